//! Prints the samples of a run. A header must name every column, so where fields are made from what is heard, the first
//! rows are held back until those have had time to show.

use std::collections::HashSet;
use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use crate::cli::messages::say;
use crate::cli::output::{Format, SamplePrinter};
use crate::model::{Device, Sample};
use crate::time::{Time, millis};

const HOLD: Duration = millis(1500);
const MOST_HELD: usize = 20_000;

pub struct HeldRows {
    printer: SamplePrinter,
    /// `None` once rows are printed as they come.
    held: Option<Vec<Sample>>,
    /// When a device that learns its fields first had some.
    first_heard: Option<Time>,
    left_out: HashSet<String>,
}

impl HeldRows {
    pub fn new(format: Format, devices: &[Arc<Device>]) -> HeldRows {
        let printer = SamplePrinter::new(format, devices, false);
        let may_grow = devices.iter().any(|device| device.profile.protocol.learns_fields && device.chosen.is_empty());
        HeldRows {
            held: (may_grow && printer.has_header()).then(Vec::new),
            printer,
            first_heard: None,
            left_out: HashSet::new(),
        }
    }

    pub fn describe(&mut self, device: &Arc<Device>, now: Time) {
        if device.profile.protocol.learns_fields && !device.fields.is_empty() {
            self.first_heard.get_or_insert(now);
        }
        for name in self.printer.add_columns(device).into_iter().filter(|name| self.left_out.insert(name.clone())) {
            say(format!(
                "{name} came after the header, and has no column. Name it with --fields, or use --format jsonl"
            ));
        }
        self.printer.describe(device);
    }

    pub fn print(&mut self, out: &mut impl Write, sample: Sample) -> io::Result<()> {
        match &mut self.held {
            Some(held) => held.push(sample),
            None => self.printer.print(out, &sample)?,
        }
        Ok(())
    }

    /// `Time::NEVER` is for the end of the run.
    pub fn release(&mut self, out: &mut impl Write, now: Time) -> io::Result<()> {
        let is_due = now == Time::NEVER || self.first_heard.is_some_and(|first| now >= first + HOLD);
        let held = self.held.take_if(|held| is_due || held.len() >= MOST_HELD).unwrap_or_default();
        held.iter().try_for_each(|sample| self.printer.print(out, sample))
    }
}
