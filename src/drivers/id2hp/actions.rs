//! Zeroing, testing, and switching the stream.

use std::time::Duration;

use super::commands::{Command, command_of, float, self_tests};
use super::read_eeprom::read_eeprom;
use super::schema::{ActionKind, spec_of};
use super::unchecked_replies::{candidates, query, query_twice};
use crate::bus::job::action::unmet;
use crate::bus::job::not_taken;
use crate::bus::streaming_device::{
    LONGEST_PAUSE, await_frame, collect_samples, note_still_on, pause_stream, set_wanted, start_stream, stop_stream,
};
use crate::bus::{BusHandle, Step, StepInput, StepResult, Transaction};
use crate::model::{Action, Device, Failure, Outcome, Report, Request};

pub async fn act(
    bus: &BusHandle,
    input @ StepInput { device, step: Step { request, .. }, before, .. }: StepInput<'_>,
    action: &Action,
    kind: ActionKind,
    report: &mut Report,
) -> Result<StepResult, Failure> {
    match kind {
        ActionKind::Status => status(bus, device, report).await,
        ActionKind::SelfTest => {
            request_slowly(bus, device, request).await?;
            status(bus, device, report).await
        }
        ActionKind::Zero => zero(bus, device, action, request).await,
        ActionKind::ZeroPermanent => zero_permanently(bus, input).await,
        ActionKind::StreamOn => switch_on(bus, device).await,
        ActionKind::StreamOff => switch_off(bus, device).await,
        ActionKind::EepromBackup | ActionKind::EepromRestore => {
            let path = report.backup.as_deref().unwrap_or_default();
            Ok(match before.eeprom.as_ref().is_some_and(|eeprom| eeprom.damaged) {
                true => {
                    (Outcome::Failed, format!("the EEPROM fails its CRC. It is saved, marked as damaged, in {path}"))
                }
                false => (Outcome::Verified, format!("CRC ok, saved in {path}")),
            })
        }
    }
}

async fn request_slowly(bus: &BusHandle, device: &Device, request: &Request) -> Result<Vec<Vec<u8>>, Failure> {
    let timeout = spec_of(&device.profile).map_or(device.timing.timeout, |probe| probe.slow_timeout);
    pause_stream(bus, device).await?;
    bus.step(format!("Waiting for the {}", command_of(request).map_or("probe", Command::meaning)));
    let heard = bus.request(&Transaction { timeout, ..Transaction::of(device, request.clone()) }).await;
    let replies = candidates(command_of(request), heard.map(|frame| frame.bytes))?;
    // The reply has come, even if the bus took it for junk, so there is no late one to wait out.
    bus.expect_no_late_reply(device.bus_address());
    Ok(replies)
}

fn offsets(bytes: &[u8]) -> String {
    let at = |index| float(bytes, index).unwrap_or_default();
    format!("offsets {} and {}", at(0), at(4))
}

async fn status(bus: &BusHandle, device: &Device, report: &mut Report) -> Result<StepResult, Failure> {
    let status = query_twice(bus, device, Command::Status, |reply| self_tests(reply).is_some()).await?;
    report.self_tests = self_tests(&status).unwrap_or_default();
    let failed: Vec<_> = report.self_tests.iter().filter(|test| !test.passed).map(|test| &*test.label).collect();
    Ok(match failed.len() {
        0 => (Outcome::Verified, "12 of 12 tests pass".into()),
        count => (Outcome::Failed, format!("the probe fails {count} of its 12 tests: {}", failed.join(", "))),
    })
}

async fn zero(bus: &BusHandle, device: &Device, action: &Action, request: &Request) -> Result<StepResult, Failure> {
    let offsets = match &request_slowly(bus, device, request).await?[..] {
        [reply] => offsets(reply),
        _ => "new offsets".into(),
    };
    if !action.expect.is_empty() {
        bus.step("Reading it back");
    }
    let unmet = unmet(bus, device, action).await?;
    Ok(if action.expect.is_empty() {
        (Outcome::Accepted, offsets)
    } else if unmet.is_empty() {
        (Outcome::Verified, format!("{offsets}, and the pressure reads zero"))
    } else {
        let holds = device.profile.quote(&unmet);
        (Outcome::Unknown, format!("the probe reports {offsets}, but {holds} now. Stop the flow, and zero it again"))
    })
}

async fn zero_permanently(bus: &BusHandle, input: StepInput<'_>) -> Result<StepResult, Failure> {
    let StepInput { device, step, before, .. } = input;
    let reply = request_slowly(bus, device, &step.request).await;
    bus.step("Reading the EEPROM back");
    let after = read_eeprom(bus, device).await?;
    let offsets = offsets(&after.bytes);
    Ok(match reply {
        _ if after.damaged => {
            (Outcome::Unknown, "the EEPROM now fails its CRC. Put the backup back with eeprom-restore".into())
        }
        Ok(replies) if replies.iter().any(|reply| after.bytes.starts_with(reply)) => {
            (Outcome::Verified, format!("{offsets} are in the EEPROM"))
        }
        reply if Some(&after) == before.eeprom.as_ref() => {
            not_taken(&reply.map(|_| true), &format!("{offsets} in its EEPROM, as before"))
        }
        _ => (Outcome::Verified, format!("new {offsets} are in the EEPROM")),
    })
}

async fn switch_on(bus: &BusHandle, device: &Device) -> Result<StepResult, Failure> {
    set_wanted(bus, true);
    start_stream(bus, device).await?;
    collect_samples(bus, device, 1, Duration::ZERO).await?;
    Ok((Outcome::Verified, "frames are arriving".into()))
}

async fn switch_off(bus: &BusHandle, device: &Device) -> Result<StepResult, Failure> {
    set_wanted(bus, false);
    // At a low rate the pause between frames looks like silence, so a lost command would go unnoticed at first.
    for _ in 0..2 {
        stop_stream(bus, device).await?;
        // Silence alone could be a cut cable, so the probe must answer both before and after it.
        let stopped_at = bus.now();
        query(bus, device, Command::Serial).await?;
        if !await_frame(bus, stopped_at, bus.now() + LONGEST_PAUSE).await? {
            query(bus, device, Command::Serial).await?;
            return Ok((Outcome::Verified, "the probe is silent, and still answers".into()));
        }
    }
    note_still_on(bus);
    Ok((Outcome::Refused, "the probe goes on streaming".into()))
}
