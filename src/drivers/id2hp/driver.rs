//! How the bus polls, reads and writes a probe.

use std::time::Duration;

use async_trait::async_trait;

use super::actions::act;
use super::commands::{Command, request_to, whole_float};
use super::measure_rate::{measure_rate, verify_rate};
use super::read_eeprom::{judge_eeprom, read_eeprom};
use super::schema::{ActionKind, Id2hp, kind_of};
use super::unchecked_replies::{BadReply, query, query_twice};
use super::write_plan::{WriteKind, plan_permanent_zero, plan_restore, plan_settings};
use crate::bus::job::{NOT_VERIFIED, not_taken, unknown, unverified, write};
use crate::bus::streaming_device::{collect_samples, pause_stream};
use crate::bus::{BusHandle, Driver, Method, PlanError, Planner, Step, StepInput, StepResult};
use crate::model::{
    Action, CommSetting, Device, Failure, FieldId, Outcome, Place, Profile, Reason, Report, Request, Snapshot, Value,
};
use crate::profile::reading::{self, Counters};

#[async_trait(?Send)]
impl Driver for Id2hp {
    /// Asks for the short frame if that has all the fields that are wanted.
    fn presence_request(&self, device: &Device) -> Request {
        let needs_long = |id: FieldId| self.in_frame.0[id].is_some() && self.in_short_frame.0[id].is_none();
        let is_short =
            self.short_frame.is_some() && !device.profile.needed_for(&device.acquired()).into_iter().any(needs_long);
        request_to(device.bus_address(), if is_short { Command::Pressures } else { Command::AllSensors }, &[])
    }

    async fn read(&self, bus: &BusHandle, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
        let profile = &device.profile;
        let wants = |place: Place| fields.iter().any(|&id| profile.fields[id].place == place);
        let mut snapshot = Snapshot { values: vec![Value::NOT_READ; profile.fields.len()], ..Snapshot::default() };
        if fields.iter().any(|&id| profile.fields[id].is_sampled()) || (fields.is_empty() && !self.usb) {
            snapshot.values = if self.usb {
                collect_samples(bus, device, 1, Duration::ZERO).await?.swap_remove(0).values
            } else {
                let frame = query(bus, device, Command::AllSensors).await?;
                reading::complete(profile, self.in_frame.decode(profile, &frame), &mut Counters::default())
            };
        }
        if wants(Place::Rate) {
            let rate = Value::Int(measure_rate(bus, device).await?.round() as i64);
            for id in profile.fields_where(|field| field.place == Place::Rate) {
                snapshot.values[id] = rate.clone();
            }
        }
        if wants(Place::Eeprom) {
            let eeprom = read_eeprom(bus, device).await?;
            let (held, damaged) =
                (self.in_eeprom.decode(profile, &eeprom.bytes), Reason::Given("EEPROM fails its CRC".into()));
            for id in profile.fields_where(|field| field.place == Place::Eeprom) {
                snapshot.values[id] = if eeprom.damaged { Value::Absent(damaged.clone()) } else { held[id].clone() };
            }
            snapshot.eeprom = Some(eeprom);
        }
        Ok(snapshot)
    }

    fn fields_for_action(&self, profile: &Profile, action: &Action) -> Vec<FieldId> {
        let needs_eeprom = action.file.is_some() || kind_of(action) == Some(ActionKind::ZeroPermanent);
        profile.fields_where(|field| needs_eeprom && field.place == Place::Eeprom)
    }

    fn plan_settings(&self, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
        plan_settings(self, planner, values)
    }

    fn action_request(&self, device: &Device, action: &Action) -> Option<Request> {
        let command = match kind_of(action)? {
            ActionKind::Zero => Command::Zero,
            ActionKind::ZeroPermanent => Command::ZeroPermanent,
            ActionKind::Status => Command::Status,
            ActionKind::SelfTest => Command::SelfTest,
            ActionKind::StreamOn => Command::StreamOn,
            ActionKind::StreamOff => Command::StreamOff,
            ActionKind::EepromBackup => Command::ReadEeprom,
            ActionKind::EepromRestore => Command::WriteEeprom,
        };
        Some(request_to(device.bus_address(), command, &[]))
    }

    fn plan_action(&self, planner: &mut Planner, action: &Action, backup: Option<&[u8]>) -> Result<(), PlanError> {
        match kind_of(action) {
            Some(ActionKind::ZeroPermanent) => plan_permanent_zero(self, planner),
            Some(ActionKind::EepromBackup) => planner.plan.needs_backup = true,
            Some(ActionKind::EepromRestore) => plan_restore(self, planner, backup).map_err(PlanError::driver)?,
            _ => {}
        }
        Ok(())
    }

    /// The probe keeps its address and baud in its EEPROM, which is not rewritten for nothing.
    async fn is_already_so(&self, bus: &BusHandle, device: &Device, step: &Step) -> bool {
        let Some(&WriteKind::CommSetting(part)) = write_kind(step) else { return false };
        read_setting(bus, device, part).await.is_ok_and(|held| is_wanted(step, held))
    }

    async fn write(&self, bus: &BusHandle, input: StepInput<'_>, report: &mut Report) -> StepResult {
        let StepInput { device, step, before, options } = input;
        if let Method::Action(action) = &step.method
            && let Some(kind) = kind_of(action)
        {
            return act(bus, input, action, kind, report).await.unwrap_or_else(|failure| unknown(device, &failure));
        } else if let Err(failure) = pause_stream(bus, device).await {
            return (Outcome::Refused, format!("it was not sent: {failure}"));
        }
        let sent = write(bus, device, &step.request).await;
        let (Some(kind), false) = (write_kind(step), options.no_verify) else {
            return unverified(device, &sent, NOT_VERIFIED);
        };
        bus.step("Reading it back");
        let verified = match kind {
            WriteKind::CommSetting(part) => match read_setting(bus, device, *part).await {
                Ok(held) if is_wanted(step, held) => Ok((Outcome::Verified, "read back".into())),
                held => held.map(|held| not_taken(&sent, &held.to_string())),
            },
            WriteKind::Rate => verify_rate(bus, input, &sent).await,
            WriteKind::Eeprom(bytes) => {
                read_eeprom(bus, device).await.map(|it| judge_eeprom(&it, bytes, before, &sent))
            }
        };
        verified.unwrap_or_else(|failure| unknown(device, &failure))
    }
}

fn write_kind(step: &Step) -> Option<&WriteKind> {
    if let Method::Write(kind) = &step.method { kind.get() } else { None }
}

async fn read_setting(bus: &BusHandle, device: &Device, part: CommSetting) -> Result<u32, Failure> {
    let held = match part {
        CommSetting::Address => query_twice(bus, device, Command::Address, |_| true).await?.pop().map(u32::from),
        _ => whole_float(&query_twice(bus, device, Command::Baud, |_| true).await?),
    };
    held.ok_or(Failure::implausible(BadReply::NotWhole))
}

fn is_wanted(step: &Step, held: u32) -> bool {
    step.values.iter().all(|(_, value)| *value == Value::Int(held.into()))
}
