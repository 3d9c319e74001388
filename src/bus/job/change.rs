//! Carries out an order: reads, checks, writes each step once, and reads back.

use std::sync::Arc;

use super::inspect::{read_block, read_values};
use super::plan::{self, Method, Step};
use super::prepare::{check_fitness, prepare};
use super::report::log_intent;
use super::write::{
    Ending, Sent, after_write, already_so, before_write, not_taken, read_back, unknown, unverified, was_declined, write,
};
use super::{Change, Manner, Order, Outcome, Report, Snapshot, Vault, action, occupant, probe, relocate};
use crate::bus::device::Device;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::profile::field::FieldId;
use crate::profile::value::{Reason, Value};
use crate::profile::{Deed, ProbeDeed, Profile};
use crate::protocol::modbus::{Block, Table};
use crate::protocol::request::Request;

pub const NOT_VERIFIED: &str = "It was not read back";
pub const UNREADABLE: &str = "It cannot be read back";

/// Fails only before anything has been written.
pub async fn change(
    wire: &Wire,
    device: &Arc<Device>,
    order: &Order,
    manner: Manner,
    vault: &dyn Vault,
) -> Result<Report, Failure> {
    wire.step("Reading the present values");
    let snapshot = prepare(wire, device, order, manner).await?;
    let setup = wire.state().setup.clone();
    let plan = match plan::plan(device, &setup, &snapshot, order) {
        Ok(plan) => plan,
        Err(why) => return Ok(Report::invalid(why)),
    };
    if let Some(why) = plan::damage_in_the_way(&snapshot, &plan) {
        let saved = if manner.dry_run {
            String::new()
        } else {
            probe::back_up(wire, &snapshot, vault)
                .await
                .map(|path| format!(". It is saved, marked as damaged, in {path}"))
                .unwrap_or_default()
        };
        return Ok(Report::failed(format!("{why}{saved}")));
    }
    if plan.changes_something() {
        check_fitness(device, &snapshot, order).map_err(Failure::Implausible)?;
    }
    if !manner.dry_run {
        plan.writes().try_for_each(|step| wire.permit(&step.request))?;
    }
    let mut report = Report::default();
    let heard_either_way = occupant::check_route(wire, device, &plan).await?;
    if manner.dry_run {
        return Ok(Report { plan: Some(plan), snapshot: Some(snapshot), ..report });
    }
    if plan.steps.iter().any(needs_backup) {
        report.backup = Some(
            probe::back_up(wire, &snapshot, vault)
                .await
                .map_err(|why| Failure::Implausible(format!("{why}. Nothing was written")))?,
        );
    }
    let mut work = Work { wire, snapshot: &snapshot, manner, here: device.clone(), heard_either_way, report };
    for step in &plan.steps {
        work.take(step, changes(&device.profile, order, step, &snapshot)).await;
    }
    let Work { here, mut report, .. } = work;
    let mut places =
        plan.steps.iter().filter_map(|step| if let Method::Move(there) = &step.method { Some(there) } else { None });
    let is_stored = report.changes.iter().map(|change| change.outcome).max() == Some(Outcome::Stored);
    report.after_power_cycle = places.next_back().filter(|_| is_stored).cloned();
    let moves = |step: &Step| step.values.iter().any(|(id, _)| device.profile.fields[*id].sets().is_some());
    report.device = plan.steps.iter().any(|step| moves(step) || matches!(step.method, Method::Stay)).then_some(here);
    Ok(report)
}

struct Work<'a> {
    wire: &'a Wire,
    snapshot: &'a Snapshot,
    manner: Manner,
    /// Where the device was last known to be.
    here: Arc<Device>,
    /// Whether it answered at the place of its first move before that was made.
    heard_either_way: Option<bool>,
    report: Report,
}

impl Work<'_> {
    async fn take(&mut self, step: &Step, changes: Vec<Change>) {
        let from = self.here.clone();
        let mut step = step.clone();
        // A move that is only stored has left the device where it was.
        if let Request::Modbus { address, .. } = &mut step.request {
            *address = from.address;
        }
        let mut is_logged = false;
        let (outcome, detail) = match step.method {
            _ if self.report.changes.iter().any(|change| change.outcome > Outcome::Stored) => {
                (Outcome::Skipped, "an earlier step went wrong".into())
            }
            _ if self.wire.state().stopping => (Outcome::Skipped, "stopped before it began".into()),
            Method::Stay => already_so(),
            Method::ProbeSetting(part) if probe::holds_setting(self.wire, &from, &step, part).await => already_so(),
            _ => {
                is_logged = !step.request.is_read();
                if is_logged {
                    log_intent(self.wire, &from, &changes, &step.requests(&from.profile)).await;
                }
                self.carry_out(&step).await.unwrap_or_else(|ending| ending)
            }
        };
        for change in changes.into_iter().map(|change| Change { outcome, detail: detail.clone(), ..change }) {
            if is_logged {
                change.log(self.wire, &from);
            }
            self.report.changes.push(change);
        }
    }

    /// Fails if it ends before the write.
    async fn carry_out(&mut self, step: &Step) -> Result<Ending, Ending> {
        let (wire, device, before, request) = (self.wire, self.here.clone(), self.snapshot, &step.request);
        // A cancel may have come while the log was being written.
        wire.sleep(Default::default())
            .await
            .map_err(|failure| (Outcome::Skipped, format!("{failure} before it began")))?;
        if let Method::Move(_) = step.method {
            let heard_either_way = self.heard_either_way.take();
            return relocate::relocate(wire, &mut self.here, step, self.manner, heard_either_way).await;
        }
        before_write(wire, &device, request).await?;
        Ok(match &step.method {
            Method::Action(action) => action::run(wire, &device, action, request, before, &mut self.report).await,
            _ if self.manner.no_verify && device.profile.probe().is_some() => {
                unverified(&device, &probe::hushed_write(wire, &device, request).await?, NOT_VERIFIED)
            }
            Method::ProbeSetting(part) => probe::write_setting(wire, &device, step, *part).await,
            Method::Rate => probe::set_rate(wire, &device, step, before).await,
            Method::Eeprom(bytes) => probe::write_eeprom(wire, &device, step, bytes, before).await,
            Method::Command if !self.manner.no_verify => send_command(wire, &device, request).await,
            method => {
                let sent = write(wire, &device, request).await;
                after_write(wire, &device, request).await.qualify(match method {
                    Method::WriteOnly => unverified(&device, &sent, UNREADABLE),
                    _ if self.manner.no_verify || is_unheard_broadcast(&device, &sent) => {
                        unverified(&device, &sent, NOT_VERIFIED)
                    }
                    _ => verify(wire, &device, step, &sent, before).await,
                })
            }
        })
    }
}

/// Nothing could be read back that would speak for every device.
pub fn is_unheard_broadcast(device: &Device, sent: &Sent) -> bool {
    device.is_broadcast() && *sent == Ok(false)
}

fn needs_backup(step: &Step) -> bool {
    match &step.method {
        Method::Action(action) => {
            matches!(action.deed, Deed::Probe(ProbeDeed::ZeroPermanent | ProbeDeed::EepromBackup))
        }
        method => matches!(method, Method::Eeprom(_)),
    }
}

fn changes(profile: &Profile, order: &Order, step: &Step, snapshot: &Snapshot) -> Vec<Change> {
    let setting = |(id, new): &(FieldId, Value)| {
        let (field, old) = (&profile.fields[*id], &snapshot.values[*id]);
        Change {
            old: (!old.is_absent()).then(|| field.quote(old)),
            new: Some(field.quote(new)),
            ..Change::new(&field.name)
        }
    };
    match order {
        Order::Set(_) => step.values.iter().map(setting).collect(),
        Order::Do { action, .. } => vec![Change::new(&action.name)],
    }
}

async fn verify(wire: &Wire, device: &Device, step: &Step, sent: &Sent, before: &Snapshot) -> Ending {
    wire.step("Reading it back");
    let read = async || read_values(wire, device, &step.values).await;
    let is_refused = |value: &Value| *value == Value::Absent(Reason::Refused);
    // Waiting will not make a register readable.
    if step.values.iter().any(|(id, _)| is_refused(&before.values[*id]))
        && read().await.ok().is_none_or(|held| held.iter().any(|(_, value)| is_refused(value)))
    {
        return match sent {
            Ok(_) => (Outcome::Unknown, "it cannot be read back. For such a register, use --no-verify".into()),
            Err(_) => unverified(device, sent, UNREADABLE),
        };
    }
    let held = match read_back(wire, device, sent, read, |held| *held == step.values).await {
        Ok(held) if held == step.values => return (Outcome::Verified, "read back".into()),
        Ok(held) => held,
        Err(_) if sent.as_ref().is_err_and(was_declined) => return unverified(device, sent, UNREADABLE),
        Err(failure) => return unknown(device, &failure),
    };
    let holds = quote(&device.profile, &held);
    if held.iter().any(|(_, value)| value.is_absent()) {
        (Outcome::Unknown, format!("it could not be read back: {holds}"))
    } else if held.iter().all(|(id, value)| before.values[*id] == *value) || sent.as_ref().is_err_and(was_declined) {
        let may_be_key = sent.is_ok() && held.iter().all(|(_, value)| value.number() == Some(0.0));
        not_taken(
            sent,
            &if may_be_key { format!("{holds}. For a register that always reads 0, use --no-verify") } else { holds },
        )
    } else if held.iter().any(|(id, _)| before.values[*id].is_absent()) {
        (Outcome::Unknown, format!("the device holds {holds}, which is not what was sent"))
    } else {
        (Outcome::Unknown, format!("the device holds {holds}, which is neither what it held nor what was sent"))
    }
}

/// `alarm1 = 90 °C, trip1 = 120 °C`.
pub fn quote(profile: &Profile, values: &[(FieldId, Value)]) -> String {
    let one = |(id, value): &(FieldId, Value)| {
        let field = &profile.fields[*id];
        format!("{} = {}", field.name, field.quote(value))
    };
    values.iter().map(one).collect::<Vec<_>>().join(", ")
}

/// Whether the device's mailbox shows that it refused its last command.
pub async fn was_refused(wire: &Wire, device: &Device) -> Result<bool, Failure> {
    let Some(mailbox) = device.profile.modbus().and_then(|modbus| modbus.mailbox.as_ref()) else { return Ok(false) };
    Ok(read_block(wire, device, Block { table: Table::Holding, start: mailbox.status_address, count: 1 }).await?
        == [mailbox.refused])
}

/// For a mailbox command whose effect cannot be read.
pub async fn send_command(wire: &Wire, device: &Device, request: &Request) -> Ending {
    let sent = write(wire, device, request).await;
    let ending = match sent {
        Ok(_) if !is_unheard_broadcast(device, &sent) => {
            wire.step("Checking that it was not refused");
            match was_refused(wire, device).await {
                Ok(false) => unverified(device, &Ok(true), UNREADABLE),
                Ok(true) => (
                    Outcome::Refused,
                    "the device acknowledged the command, and then marked it as refused. It is as it was".into(),
                ),
                Err(failure) => unknown(device, &failure),
            }
        }
        // Unacknowledged, it may never have arrived, and the mailbox would then tell of an older command.
        _ => unverified(device, &sent, UNREADABLE),
    };
    after_write(wire, device, request).await.qualify(ending)
}
