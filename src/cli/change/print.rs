//! What `set` and `do` print.

use std::io;

use crate::cli::messages::{CommandError, CommandResult, print_error, say};
use crate::cli::output::{Format, Rows, cells};
use crate::drivers;
use crate::model::{ActionFile, Change, Device, Report, Request, Setup};
use crate::text::hex;

/// Where a device is after an attempt to change its address or line settings.
pub enum Location {
    Answers(String),
    LastSeen(String),
}

pub fn requests(requests: &[Request], setup: &Setup, format: Format) -> CommandResult {
    let (mut rows, codecs) = (Rows::new(format, &["hex", "summary"]), drivers::codecs(setup));
    for request in requests {
        rows.print(&mut io::stdout(), &cells((hex(&codecs.encode(request)), codecs.describe_request(request))))?;
    }
    say("Dry run: nothing was written.");
    Ok(())
}

/// Ends with the device's target, if `location` is given. Fails unless every change succeeded.
pub fn report(report: &Report, device: &Device, location: Option<Location>, format: Format) -> CommandResult {
    let target = match &location {
        Some(Location::Answers(target)) => Some(target.as_str()),
        _ => None,
    };
    let mut printed = match format {
        Format::Table => sentences(report),
        _ if report.self_tests.is_empty() => changes(report, target, format),
        _ => self_tests(report, device, format),
    };
    // The outcome of a backup gives the path itself.
    let is_backup = |change: &Change| {
        device.profile.action(&change.name).is_some_and(|it| matches!(it.file, Some(ActionFile::Backup)))
    };
    if let Some(path) = &report.backup
        && !report.changes.iter().any(is_backup)
    {
        say(format!("The EEPROM as it was is saved in {path}"));
    }
    for change in report.changes.iter().filter(|change| !change.outcome.is_success()) {
        print_error(&change.sentence());
    }
    match location {
        Some(Location::Answers(target)) if format == Format::Table => printed = printed.and(line(target)),
        Some(Location::LastSeen(target)) => say(format!("It may have moved. It last answered as {target}")),
        _ => {}
    }
    // A failed change decides the exit code, even if printing failed too.
    if report.is_success() { Ok(printed?) } else { Err(CommandError::AlreadyReported) }
}

fn line(text: String) -> io::Result<()> {
    Rows::new(Format::Table, &[]).print(&mut io::stdout(), &[text.into()])
}

fn sentences(report: &Report) -> io::Result<()> {
    for test in &report.self_tests {
        line(format!("{}  {}", if test.passed { "pass" } else { "FAIL" }, test.label))?;
    }
    report.changes.iter().filter(|change| change.outcome.is_success()).try_for_each(|change| line(change.sentence()))
}

fn changes(report: &Report, target: Option<&str>, format: Format) -> io::Result<()> {
    let rows = report.changes.iter().map(|Change { name, old, new, outcome, detail, .. }| {
        cells((name, old, new, outcome.name(), detail, target, &report.backup))
    });
    Rows::print_all(format, &["name", "old", "new", "outcome", "detail", "target", "backup"], rows)
}

fn self_tests(report: &Report, device: &Device, format: Format) -> io::Result<()> {
    let rows = report.self_tests.iter().map(|test| cells((device.name(), &test.name, test.passed)));
    Rows::print_all(format, &["device", "test", "passed"], rows)
}
