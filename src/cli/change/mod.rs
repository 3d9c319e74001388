//! `set` and `do`.

mod confirm;
mod print;

use std::io::{self, IsTerminal};
use std::path::PathBuf;
use std::sync::Arc;

use super::args::{Global, OneDevice};
use super::output::Format;
use super::session::Session;
use super::sources::one_device;
use super::{Done, Stop, failed, say, usage};
use crate::bus::device::Device;
use crate::bus::event::Event;
use crate::bus::job::plan::{self, Plan};
use crate::bus::job::{Change, Job, Manner, Order, Outcome, Report};
use crate::bus::setup::Setup;
use crate::files::{self, backup};
use crate::profile::{Deed, ProbeDeed, input};
use crate::service::Options;
use crate::text::{self, excerpt};
use print::Whereabouts;

#[derive(clap::Args)]
struct Consent {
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
    consent: Consent,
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
    consent: Consent,
}

pub fn set(args: Set, global: &Global) -> Done {
    let (setup, device, options) = one_device(&args.device, global)?;
    let (profile, values) = input::assignments(&device.profile, &args.assignments).map_err(usage)?;
    let device = Arc::new(Device { profile, ..Device::clone(&device) });
    let (order, format) = (Order::Set(values), args.device.printing.format);
    carry_out(setup, options, &device, order, &args.consent, args.no_verify, format).map(|_| ())
}

pub fn act(args: Do, global: &Global) -> Done {
    let (setup, device, options) = one_device(&args.device, global)?;
    let (profile, name) = (&device.profile, args.action.as_deref().unwrap_or_default());
    let action = profile.action(name).ok_or_else(|| match profile.why_unavailable(name) {
        Some(why) => usage(why),
        None => {
            let choices = text::choices(name, profile.actions.iter().map(|action| action.name.as_str()));
            usage(if name.is_empty() {
                format!("name an action of {}. {choices}", profile.name)
            } else {
                format!("{} has no action '{}'. {choices}", profile.name, excerpt(name))
            })
        }
    })?;
    let mut copy_to = None;
    let backup = match (&action.deed, &args.file) {
        (Deed::Probe(ProbeDeed::EepromRestore), Some(path)) => Some(backup::load(path).map_err(usage)?),
        (Deed::Probe(ProbeDeed::EepromRestore), None) => {
            let newest = backup::list(options.state_folder.as_deref())
                .first()
                .map(|path| format!(" The newest is {}", path.display()));
            return Err(usage(format!("name the backup to restore.{}", newest.unwrap_or_default())));
        }
        (Deed::Probe(ProbeDeed::EepromBackup), Some(path)) if path.exists() => {
            return Err(usage(format!("{} exists already. Choose another name", path.display())));
        }
        (Deed::Probe(ProbeDeed::EepromBackup), path) => {
            copy_to = path.as_ref();
            None
        }
        (_, Some(_)) => return Err(usage(format!("{} takes no file", action.name))),
        (_, None) => None,
    };
    let report = carry_out(
        setup,
        options,
        &device,
        Order::Do { action: action.clone(), backup },
        &args.consent,
        false,
        args.device.printing.format,
    )?;
    if let Some((saved, copy)) = report.backup.zip(copy_to) {
        std::fs::read_to_string(saved)
            .and_then(|text| files::create_synced(copy, &text))
            .map_err(|error| failed(format!("cannot write {}: {error}", copy.display())))?;
    }
    Ok(())
}

fn carry_out(
    setup: Setup,
    options: Options,
    device: &Arc<Device>,
    order: Order,
    consent: &Consent,
    no_verify: bool,
    format: Format,
) -> Result<Report, Stop> {
    let (read_only, manner) = (options.policy.read_only, Manner { dry_run: consent.dry_run, no_verify });
    let mut session = Session::open(setup.clone(), options)?;
    let present = session.run(Job::Prepare { device: device.clone(), order: order.clone(), manner }, |_| {})?;
    let plan = plan::plan(device, &setup, &present.snapshot.unwrap_or_default(), &order).map_err(usage)?;
    if read_only && !consent.dry_run && plan.changes_something() {
        return Err(usage("--read-only allows no write. Nothing was written"));
    }
    plan.warnings.iter().for_each(say);
    if !consent.dry_run && !consent.yes {
        confirm::ask(plan.consent)?;
    }
    let shows_steps = io::stderr().is_terminal();
    let show_step = |event| match event {
        Event::Step(_, step) if shows_steps => say(format!("  {step}")),
        _ => {}
    };
    let ended = session.run(Job::Change { device: device.clone(), order, manner }, show_step);
    let moves =
        plan.steps.iter().flat_map(|step| &step.values).any(|(id, _)| device.profile.fields[*id].sets().is_some());
    let report = match ended {
        Err(Stop::Failed(why)) if moves => not_tried(&plan, device, &why),
        Ok(report) if report.after_power_cycle.is_some() && shows_steps && io::stdin().is_terminal() => {
            say("The change is stored, and waits for a power cycle. Ctrl-C stops waiting.");
            let device = report.device.clone().unwrap_or(device.clone());
            session.run(Job::AwaitPowerCycle { device, report: Box::new(report.clone()) }, show_step).unwrap_or(report)
        }
        ended => ended?,
    };
    match &report.plan {
        Some(plan) => print::plan(plan, device, &setup, format)?,
        None => print::report(&report, device, moves.then(|| locate(&mut session, &report, device, manner)), format)?,
    }
    Ok(report)
}

/// Something stood in the way of a move, before anything was written.
fn not_tried(plan: &Plan, device: &Device, why: &str) -> Report {
    let change = |(id, new): &(usize, _)| {
        let field = &device.profile.fields[*id];
        Change { new: Some(field.quote(new)), detail: why.into(), ..Change::new(&field.name) }
    };
    Report { changes: plan.steps.iter().flat_map(|step| &step.values).map(change).collect(), ..Report::default() }
}

/// After an outcome that is unknown, the last place that it was known to be counts only if it answers there again.
fn locate(session: &mut Session, report: &Report, start: &Arc<Device>, manner: Manner) -> Whereabouts {
    let device = report.device.as_ref().unwrap_or(start);
    let in_doubt = report.changes.iter().any(|change| change.outcome == Outcome::Unknown);
    if in_doubt && session.run(Job::Inspect { device: device.clone(), fields: vec![] }, |_| {}).is_err() {
        Whereabouts::LastSeen(if manner.no_verify { start } else { device }.brief_target())
    } else {
        Whereabouts::Answers(device.target())
    }
}
