//! `get`: a device's identity and settings, as one sample.

use std::io::{self, Write};
use std::sync::Arc;

use super::args::{Global, OneDevice, SamplePrinting};
use super::messages::{CommandResult, failed, say, usage};
use super::output::{Format, SamplePrinter};
use super::session::Session;
use super::sources::one_device;
use crate::model::{Device, Field, Job, Reason, Sample, Value, choose_fields};
use crate::platform::clock;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    device: OneDevice,
    /// Only these settings, fields or registers
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    #[command(flatten)]
    printing: SamplePrinting,
}

pub fn run(args: Arguments, global: &Global) -> CommandResult {
    let (mut port, device, options) = one_device(&args.device, global)?;
    let (profile, mut fields) = choose_fields(&device.profile, &args.names).map_err(usage)?;
    if fields.is_empty() {
        fields = profile.identity_and_settings();
    }
    if fields.is_empty() {
        fields = profile.readings();
    }
    let mut session = Session::open(&mut port, options)?;
    let device = Arc::new(Device { profile, fields: fields.clone(), ..session.reaching(&device) });
    let report = session.run(Job::Inspect { device: device.clone(), fields }, |_| {})?;
    let snapshot = report.snapshot.unwrap_or_default();
    let sample = Sample { device: device.id, time: clock::now(), values: snapshot.values };
    let shown = || device.fields.iter().map(|&id| (&device.profile.fields[id], &sample.values[id]));
    let out = &mut io::stdout().lock();
    if args.printing.format == Format::Table {
        let name = |field: &Field| if field.name.contains(':') { field.label.clone() } else { field.name.clone() };
        let width = shown().map(|(field, _)| name(field).len()).max().unwrap_or_default();
        for (field, value) in shown() {
            let text = if value.is_absent() { field.show(value) } else { field.quote(value) };
            writeln!(out, "{:width$}  {text}", name(field))?;
        }
    } else {
        let mut printer = SamplePrinter::new(args.printing.format, std::slice::from_ref(&device), false);
        printer.describe(&device);
        printer.print(out, &sample)?;
    }
    let refused: Vec<_> = shown()
        .filter(|(_, value)| **value == Value::Absent(Reason::Refused))
        .map(|(field, _)| field.name.as_str())
        .collect();
    if !refused.is_empty() {
        say(format!("The device refuses to give {}", crate::text::excerpt(&refused.join(", "))));
    }
    for (block, failure) in &snapshot.failures {
        say(format!("{}: {block} fails: {failure}", device.name()));
    }
    match snapshot.eeprom {
        Some(eeprom) if eeprom.damaged => Err(failed(
            "the probe's EEPROM fails its CRC. Put a backup back, over USB, with: probetop do TARGET eeprom-restore FILE",
        )),
        _ => Ok(()),
    }
}
