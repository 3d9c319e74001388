//! `set` and `do`.

mod print;

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::sync::Arc;

use super::args::{Global, OneDevice, Printing};
use super::messages::{CommandError, CommandResult, failed, say, usage};
use super::output::Format;
use super::session::{Session, WAKE_INTERVAL};
use super::sources::one_device;
use crate::bus::job::plan_write;
use crate::bus::{CONSENT_WORD, Consent, Plan};
use crate::files::sharing::Grouped;
use crate::files::{self, backup};
use crate::model::{
    ActionFile, Change, Device, Event, Job, Outcome, Profile, Report, WriteJob, WriteOptions, WriteRequest,
};
use crate::platform::signals;
use crate::profile::input;
use crate::service::Options;
use crate::text::{self, excerpt};
use print::Location;

#[derive(clap::Args)]
struct ConfirmOptions {
    /// Go ahead without asking
    #[arg(long, short)]
    yes: bool,
    /// Make every check, print the frames, and write nothing
    #[arg(long)]
    dry_run: bool,
}

#[derive(clap::Args)]
pub struct Set {
    #[command(flatten)]
    device: OneDevice,
    /// The settings and their new values
    #[arg(value_name = "NAME=VALUE", required = true)]
    assignments: Vec<String>,
    /// Do not read back: the outcome is accepted, not verified
    #[arg(long)]
    no_verify: bool,
    #[command(flatten)]
    consent: ConfirmOptions,
    #[command(flatten)]
    printing: Printing,
}

#[derive(clap::Args)]
pub struct Do {
    #[command(flatten)]
    device: OneDevice,
    /// The action. Leave it out to see the device's
    action: Option<String>,
    /// For eeprom-restore, the backup to put back. For eeprom-backup, where to put a copy
    file: Option<PathBuf>,
    #[command(flatten)]
    consent: ConfirmOptions,
    #[command(flatten)]
    printing: Printing,
}

pub fn set(args: Set, global: &Global) -> CommandResult {
    let (port, device, options) = one_device(&args.device, global)?;
    let (profile, values) = input::assignments(&device.profile, &args.assignments).map_err(usage)?;
    let device = Arc::new(Device { profile, ..Device::clone(&device) });
    let write_options = WriteOptions { dry_run: args.consent.dry_run, no_verify: args.no_verify };
    let job = WriteJob { device, write: WriteRequest::Set(values), options: write_options };
    execute(port, options, job, args.consent.yes, args.printing.format).map(|_| ())
}

pub fn action(args: Do, global: &Global) -> CommandResult {
    let (port, device, options) = one_device(&args.device, global)?;
    let (profile, name) = (&device.profile, args.action.as_deref().unwrap_or_default());
    let action = profile.action(name).ok_or_else(|| no_such_action(profile, name))?;
    let backup = match (action.file, &args.file) {
        (Some(ActionFile::Restore(format)), Some(path)) => Some(backup::load(path, format).map_err(usage)?),
        (Some(ActionFile::Restore(format)), None) => {
            let newest = backup::list(options.state_folder.as_deref(), format)
                .first()
                .map(|path| format!(" The newest is {}", path.display()));
            return Err(usage(format!("name the backup to restore.{}", newest.unwrap_or_default())));
        }
        (Some(ActionFile::Backup), Some(path)) if path.exists() => {
            return Err(usage(format!("{} exists already. Choose another name", path.display())));
        }
        (Some(ActionFile::Backup), _) | (_, None) => None,
        (_, Some(_)) => return Err(usage(format!("{} takes no file", action.name))),
    };
    let write = WriteRequest::Do { action: action.name.clone(), backup };
    let write_options = WriteOptions { dry_run: args.consent.dry_run, no_verify: false };
    let job = WriteJob { device: device.clone(), write, options: write_options };
    let report = execute(port, options, job, args.consent.yes, args.printing.format)?;
    if let (Some(ActionFile::Backup), Some(saved), Some(copy)) = (action.file, report.backup, &args.file) {
        std::fs::read_to_string(saved)
            .and_then(|text| files::create_synced(copy, &text))
            .map_err(|error| failed(format!("cannot write {}: {error}", copy.display())))?;
    }
    Ok(())
}

fn no_such_action(profile: &Profile, name: &str) -> CommandError {
    let choices = text::choices(name, profile.actions.iter().map(|action| action.name.as_str()));
    match profile.why_unavailable(name) {
        Some(why) => usage(why),
        None if name.is_empty() => usage(format!("name an action of {}. {choices}", profile.name)),
        None => usage(format!("{} has no action '{}'. {choices}", profile.name, excerpt(name))),
    }
}

fn execute(mut port: Grouped, options: Options, job: WriteJob, yes: bool, format: Format) -> CommandResult<Report> {
    let (read_only, mut session) = (options.policy.read_only, Session::open(&mut port, options)?);
    let (job, setup) = (WriteJob { device: Arc::new(session.reaching(&job.device)), ..job }, session.setup());
    let WriteJob { ref device, ref write, options } = job;
    let present = session.run(Job::Prepare(job.clone()), |_| {})?;
    let snapshot = present.snapshot.unwrap_or_default();
    let alone = plan_write::plan(device, &port.setup, &snapshot, write).map_err(usage)?;
    // A bench knows of the other devices on the port. Without one, a taken address would be found by asking.
    let plan = match plan_write::plan(device, &setup, &snapshot, write) {
        Ok(plan) => plan,
        Err(why) => {
            let report = not_tried(&alone, device, &format!("{why}. Nothing was written"));
            return print::report(&report, device, Some(Location::Answers(device.target())), format).map(|()| report);
        }
    };
    if read_only && !options.dry_run && plan.changes_something() {
        return Err(usage("--read-only allows no write. Nothing was written"));
    } else if let Some(holder) = session.read_only_holder().filter(|_| !options.dry_run && plan.changes_something()) {
        return Err(failed(format!(
            "{} is held by {holder}, whose --read-only allows no write. Nothing was written",
            device.port
        )));
    }
    plan.warnings.iter().for_each(say);
    if !options.dry_run && !yes {
        confirm(plan.consent)?;
    }
    let shows_steps = io::stderr().is_terminal();
    let show_step = |event| match event {
        Event::Step(_, step) if shows_steps => say(format!("  {step}")),
        _ => {}
    };
    let ended = session.run(Job::Change(job.clone()), show_step);
    let changes_comms = plan.steps.iter().any(|step| step.changes_comm_setting(&device.profile));
    let report = match ended {
        Err(CommandError::Failed(why)) if changes_comms => not_tried(&plan, device, &why),
        Ok(report) if report.after_power_cycle.is_some() && shows_steps && io::stdin().is_terminal() => {
            say("The change is stored, and waits for a power cycle. Ctrl-C stops waiting.");
            let device = report.device.clone().unwrap_or(device.clone());
            session.run(Job::AwaitPowerCycle { device, report: Box::new(report.clone()) }, show_step).unwrap_or(report)
        }
        ended => ended?,
    };
    if let Some(requests) = &report.planned {
        print::requests(requests, &setup, format)?;
    } else {
        let location = changes_comms.then(|| locate(&mut session, &report, device, options));
        print::report(&report, device, location, format)?;
    }
    Ok(report)
}

/// Asks before a change that needs it.
fn confirm(consent: Consent) -> CommandResult {
    let (prompt, answers) = match consent {
        Consent::Implied => return Ok(()),
        Consent::Yes => ("Go ahead? [y/N] ".into(), ["y", "yes"]),
        Consent::Word => (format!("Type {CONSENT_WORD} to go ahead: "), [CONSENT_WORD; 2]),
    };
    if !io::stdin().is_terminal() {
        return Err(usage("this needs confirming, and there is no terminal to ask on. Add --yes. Nothing was written"));
    }
    write!(io::stderr(), "{prompt}").map_err(|_| usage("this needs confirming. Add --yes. Nothing was written"))?;
    // Read on another thread, since a signal does not interrupt the read.
    let answer = std::thread::Builder::new().spawn(|| io::stdin().lines().next().and_then(Result::ok))?;
    while !answer.is_finished() && !signals::ended() {
        std::thread::park_timeout(WAKE_INTERVAL);
    }
    let answer = if signals::ended() { None } else { answer.join().ok().flatten() };
    if answer.is_some_and(|answer| answers.contains(&answer.trim().to_lowercase().as_str())) {
        Ok(())
    } else {
        Err(usage("not confirmed. Nothing was written"))
    }
}

/// The report for a change of address or line settings that failed before anything was written.
fn not_tried(plan: &Plan, device: &Device, why: &str) -> Report {
    let change = |(id, new): &(usize, _)| {
        let field = &device.profile.fields[*id];
        Change { new: Some(field.quote(new)), detail: why.into(), ..Change::new(&field.name) }
    };
    Report { changes: plan.steps.iter().flat_map(|step| &step.values).map(change).collect(), ..Report::default() }
}

/// Where the device is now. If the outcome of a write is unknown, the device must answer there to confirm it.
fn locate(session: &mut Session, report: &Report, start: &Arc<Device>, options: WriteOptions) -> Location {
    let device = report.device.as_ref().unwrap_or(start);
    let in_doubt = report.changes.iter().any(|change| change.outcome == Outcome::Unknown);
    if in_doubt && session.run(Job::Inspect { device: device.clone(), fields: vec![] }, |_| {}).is_err() {
        Location::LastSeen(if options.no_verify { start } else { device }.brief_target())
    } else {
        Location::Answers(device.target())
    }
}
