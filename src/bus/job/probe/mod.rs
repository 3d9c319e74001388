//! The ID2HP's procedures. Most of its replies have no CRC and its writes have no reply, so all is read back.

mod actions;
mod bare;
mod eeprom;
mod rate;

use std::time::Duration;

use super::plan::Step;
use super::write::{Ending, Sent, not_taken, unknown, write};
use super::{Outcome, Snapshot};
use crate::bus::device::Device;
use crate::bus::event::Sample;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::profile::field::{FieldId, Place, Reach};
use crate::profile::reading::{self, Memory, Source};
use crate::profile::value::{Reason, Value};
use crate::protocol::id2hp::{self, Command};
use crate::protocol::request::Request;
use crate::time::millis;
pub use actions::act;
use bare::query_twice;
use eeprom::read_eeprom;
pub use eeprom::{back_up, write_eeprom};
use rate::measure_rate;
pub use rate::set_rate;

/// Longer than the pause between frames at the slowest rate, 1 Hz.
const LONGEST_PAUSE: Duration = millis(1100);

fn is_usb(device: &Device) -> bool {
    device.talks() && device.profile.probe().is_some()
}

/// Runs `work`, and puts a USB probe's stream back as it was before, unless the work was to change that.
pub async fn keeping_stream<T>(
    wire: &Wire,
    device: &Device,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    if !is_usb(device) {
        return work.await;
    }
    wire.is_streaming().await?;
    let result = work.await;
    let (on, wanted) = {
        let state = wire.state();
        (state.stream.on, if state.policy.on_demand { state.stream.leave_on } else { Some(!state.stream.held_off) })
    };
    if let Some(wanted) = wanted.filter(|_| on != wanted) {
        // If this fails, the bus tries again as it leaves.
        let _ = if wanted { resume(wire, device).await } else { wire.hush(device).await };
    }
    result
}

/// The command has no reply and stores nothing, so it is sent again if no frame follows it.
async fn resume(wire: &Wire, device: &Device) -> Result<(), Failure> {
    let asked = wire.now();
    wire.set_streaming(device, true).await?;
    if !wire.until(asked + LONGEST_PAUSE, |state| state.stream.last_frame > asked).await? {
        wire.set_streaming(device, true).await?;
    }
    Ok(())
}

async fn hush(wire: &Wire, device: &Device) -> Result<(), Failure> {
    if is_usb(device) && wire.is_streaming().await? { wire.hush(device).await } else { Ok(()) }
}

async fn query(wire: &Wire, device: &Device, command: Command) -> Result<Vec<u8>, Failure> {
    hush(wire, device).await?;
    Ok(wire.read(&Ask::of(device, device.command(command, vec![]))).await?.bytes)
}

/// Collects a stream's samples until there are `least` and `span` has passed.
async fn samples(wire: &Wire, device: &Device, least: usize, span: Duration) -> Result<Vec<Sample>, Failure> {
    if is_usb(device) && !wire.is_streaming().await? {
        resume(wire, device).await?;
    }
    wire.state().job.samples = Some(vec![]);
    let deadline =
        wire.now() + span + device.timing.timeout + device.timing.startup + Duration::from_secs(least as u64 - 1);
    let waited = async {
        wire.sleep(span).await?;
        wire.until(deadline, |state| state.job.samples.as_ref().is_some_and(|samples| samples.len() >= least)).await
    };
    let enough = waited.await;
    let samples = wire.state().job.samples.take().unwrap_or_default();
    if enough? { Ok(samples) } else { Err(Failure::Silent) }
}

/// Also serves devices that only talk, whose values can be had only by waiting for a frame.
pub async fn inspect(wire: &Wire, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
    let profile = &device.profile;
    let wants = |test: fn(&Place) -> bool| fields.iter().any(|&id| test(&profile.fields[id].place));
    let mut snapshot = Snapshot { values: vec![Value::NOT_READ; profile.fields.len()], ..Snapshot::default() };
    if wants(|place| matches!(place, Place::Frame { .. } | Place::Derived(..)))
        || (fields.is_empty() && !is_usb(device))
    {
        snapshot.values = match device.talks() {
            true => samples(wire, device, 1, Duration::ZERO).await?.swap_remove(0).values,
            false => reading::read(
                profile,
                Source::Frame(&query(wire, device, Command::AllSensors).await?),
                &mut Memory::default(),
            ),
        };
    }
    if wants(|place| *place == Place::Rate) {
        let rate = Value::Int(measure_rate(wire, device).await?.round() as i64);
        for id in profile.fields_where(|field| field.place == Place::Rate) {
            snapshot.values[id] = rate.clone();
        }
    }
    if wants(|place| matches!(place, Place::Eeprom(_))) {
        let eeprom = read_eeprom(wire, device).await?;
        for id in profile.fields_where(|field| matches!(field.place, Place::Eeprom(_))) {
            snapshot.values[id] = match eeprom.damaged {
                true => Value::Absent(Reason::Given("EEPROM fails its CRC".into())),
                false => Source::Eeprom(&eeprom.bytes).decode(&profile.fields[id]),
            };
        }
        snapshot.eeprom = Some(eeprom);
    }
    Ok(snapshot)
}

/// Sends a write with the stream stopped. An outer failure means that it was not sent.
pub async fn hushed_write(wire: &Wire, device: &Device, request: &Request) -> Result<Sent, Ending> {
    hush(wire, device).await.map_err(|failure| (Outcome::Refused, format!("it was not sent: {failure}")))?;
    Ok(write(wire, device, request).await)
}

/// As [`hushed_write`], for one that is about to be read back.
async fn write_to_verify(wire: &Wire, device: &Device, request: &Request) -> Result<Sent, Ending> {
    hushed_write(wire, device, request).await.inspect(|_| wire.step("Reading it back"))
}

async fn read_setting(wire: &Wire, device: &Device, part: Reach) -> Result<Option<u32>, Failure> {
    Ok(match part {
        Reach::Address => query_twice(wire, device, Command::Address, |_| true).await?.first().copied().map(u32::from),
        _ => id2hp::whole_float(&query_twice(wire, device, Command::Baud, |_| true).await?),
    })
}

fn is_wanted(step: &Step, held: u32) -> bool {
    step.values.iter().all(|(_, value)| *value == Value::Int(held.into()))
}

/// The probe keeps these in its EEPROM, which is not rewritten for nothing.
pub async fn holds_setting(wire: &Wire, device: &Device, step: &Step, part: Reach) -> bool {
    read_setting(wire, device, part).await.is_ok_and(|held| held.is_some_and(|held| is_wanted(step, held)))
}

pub async fn write_setting(wire: &Wire, device: &Device, step: &Step, part: Reach) -> Ending {
    let sent = match write_to_verify(wire, device, &step.request).await {
        Ok(sent) => sent,
        Err(ending) => return ending,
    };
    match read_setting(wire, device, part).await {
        Ok(Some(held)) if is_wanted(step, held) => (Outcome::Verified, "read back".into()),
        Ok(Some(held)) => not_taken(&sent, &held.to_string()),
        Ok(None) => unknown(device, &Failure::Implausible("the reply is no whole number".into())),
        Err(failure) => unknown(device, &failure),
    }
}
