//! What `set` and `do` print.

use std::io;

use crate::bus::device::Device;
use crate::bus::job::Report;
use crate::bus::job::plan::Plan;
use crate::bus::setup::Setup;
use crate::cli::output::{Format, Rows};
use crate::cli::{Done, Stop, explain, say};
use crate::protocol::{describe, hex};

/// Where a device is after an attempt to move it.
pub enum Whereabouts {
    Answers(String),
    LastSeen(String),
}

pub fn plan(plan: &Plan, device: &Device, setup: &Setup, format: Format) -> Done {
    let mut rows = Rows::new(format, &["hex", "summary"]);
    for request in plan.requests(&device.profile) {
        let row = [hex(&request.encode(setup.envelope(), 0)).into(), describe::request(&request).into()];
        rows.print(&mut io::stdout(), &row)?;
    }
    say("Dry run: nothing was written.");
    Ok(())
}

/// Ends with the device's target, if it was to move. Fails unless every change succeeded.
pub fn report(report: &Report, device: &Device, whereabouts: Option<Whereabouts>, format: Format) -> Done {
    let target = match &whereabouts {
        Some(Whereabouts::Answers(target)) => Some(target.as_str()),
        _ => None,
    };
    let mut printed = match format {
        Format::Table => sentences(report),
        _ if report.lamps.is_empty() => changes(report, target, format),
        _ => lamps(report, device, format),
    };
    if let Some(path) = &report.backup
        && report.changes.iter().all(|change| !change.detail.contains(path))
    {
        say(format!("The EEPROM as it was is saved in {path}"));
    }
    report.changes.iter().filter(|change| !change.outcome.is_success()).for_each(|change| explain(&change.sentence()));
    match whereabouts {
        Some(Whereabouts::Answers(target)) if format == Format::Table => printed = printed.and(line(target)),
        Some(Whereabouts::LastSeen(target)) => say(format!("It may have moved. It last answered as {target}")),
        _ => {}
    }
    // What happened to the device matters more than whether anyone was reading.
    if report.is_success() { Ok(printed?) } else { Err(Stop::Explained) }
}

fn line(text: String) -> io::Result<()> {
    Rows::new(Format::Table, &[]).print(&mut io::stdout(), &[text.into()])
}

fn sentences(report: &Report) -> io::Result<()> {
    for lamp in &report.lamps {
        line(format!("{}  {}", if lamp.passed { "pass" } else { "FAIL" }, lamp.label))?;
    }
    report.changes.iter().filter(|change| change.outcome.is_success()).try_for_each(|change| line(change.sentence()))
}

fn changes(report: &Report, target: Option<&str>, format: Format) -> io::Result<()> {
    let rows = report.changes.iter().cloned().map(|change| {
        vec![
            change.name.into(),
            change.old.into(),
            change.new.into(),
            change.outcome.name().into(),
            change.detail.into(),
            target.into(),
            report.backup.clone().into(),
        ]
    });
    Rows::print_all(format, &["name", "old", "new", "outcome", "detail", "target", "backup"], &rows.collect::<Vec<_>>())
}

fn lamps(report: &Report, device: &Device, format: Format) -> io::Result<()> {
    let rows = report.lamps.iter().map(|lamp| vec![device.name().into(), lamp.name.into(), lamp.passed.into()]);
    Rows::print_all(format, &["device", "test", "passed"], &rows.collect::<Vec<_>>())
}
