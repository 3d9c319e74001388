//! Zeroing, testing, and switching the stream.

use std::time::Duration;

use super::bare::{candidates, query_twice};
use super::{LONGEST_PAUSE, hush, query, read_eeprom, resume, samples};
use crate::bus::device::Device;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::job::action::unmet;
use crate::bus::job::change::quote;
use crate::bus::job::write::{Ending, not_taken};
use crate::bus::job::{Outcome, Report, Snapshot};
use crate::bus::wire::Wire;
use crate::profile::{Action, ProbeDeed};
use crate::protocol::id2hp::{self, Command};
use crate::protocol::request::Request;

pub async fn act(
    wire: &Wire,
    device: &Device,
    action: &Action,
    deed: ProbeDeed,
    request: &Request,
    before: &Snapshot,
    report: &mut Report,
) -> Result<Ending, Failure> {
    match deed {
        ProbeDeed::Status => status(wire, device, report).await,
        ProbeDeed::SelfTest => {
            ask_slowly(wire, device, request).await?;
            status(wire, device, report).await
        }
        ProbeDeed::Zero => zero(wire, device, action, request).await,
        ProbeDeed::ZeroPermanent => zero_permanently(wire, device, request, before).await,
        ProbeDeed::StreamOn => start_stream(wire, device).await,
        ProbeDeed::StreamOff => stop_stream(wire, device).await,
        ProbeDeed::EepromBackup | ProbeDeed::EepromRestore => {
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

async fn ask_slowly(wire: &Wire, device: &Device, request: &Request) -> Result<Vec<Vec<u8>>, Failure> {
    let timeout = device.profile.probe().map_or(device.timing.timeout, |probe| probe.slow_timeout);
    hush(wire, device).await?;
    wire.step(format!("Waiting for the {}", request.command().map_or("probe", Command::meaning)));
    let heard = wire.ask(&Ask { timeout, ..Ask::of(device, request.clone()) }).await;
    let replies = candidates(request.command(), heard.map(|frame| frame.bytes))?;
    // The reply has come, even if the bus took it for junk, so there is no late one to wait out.
    wire.state().holds.clear(device.station());
    Ok(replies)
}

fn offsets(bytes: &[u8]) -> String {
    let at = |index| id2hp::float(bytes, index).unwrap_or_default();
    format!("offsets {} and {}", at(0), at(4))
}

async fn status(wire: &Wire, device: &Device, report: &mut Report) -> Result<Ending, Failure> {
    let status = query_twice(wire, device, Command::Status, |reply| id2hp::lamps(reply).is_some()).await?;
    report.lamps = id2hp::lamps(&status).unwrap_or_default();
    let failed: Vec<_> = report.lamps.iter().filter(|lamp| !lamp.passed).map(|lamp| lamp.label).collect();
    Ok(match failed.len() {
        0 => (Outcome::Verified, "12 of 12 tests pass".into()),
        count => (Outcome::Failed, format!("the probe fails {count} of its 12 tests: {}", failed.join(", "))),
    })
}

async fn zero(wire: &Wire, device: &Device, action: &Action, request: &Request) -> Result<Ending, Failure> {
    let offsets = match &ask_slowly(wire, device, request).await?[..] {
        [reply] => offsets(reply),
        _ => "new offsets".into(),
    };
    if !action.expect.is_empty() {
        wire.step("Reading it back");
    }
    let unmet = unmet(wire, device, action).await?;
    Ok(if action.expect.is_empty() {
        (Outcome::Accepted, offsets)
    } else if unmet.is_empty() {
        (Outcome::Verified, format!("{offsets}, and the pressure reads zero"))
    } else {
        let holds = quote(&device.profile, &unmet);
        (Outcome::Unknown, format!("the probe reports {offsets}, but {holds} now. Stop the flow, and zero it again"))
    })
}

async fn zero_permanently(
    wire: &Wire,
    device: &Device,
    request: &Request,
    before: &Snapshot,
) -> Result<Ending, Failure> {
    let reply = ask_slowly(wire, device, request).await;
    wire.step("Reading the EEPROM back");
    let after = read_eeprom(wire, device).await?;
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

fn leave_streaming(wire: &Wire, on: bool) {
    let stream = &mut wire.state().stream;
    (stream.leave_on, stream.held_off) = (Some(on), !on);
}

async fn start_stream(wire: &Wire, device: &Device) -> Result<Ending, Failure> {
    leave_streaming(wire, true);
    resume(wire, device).await?;
    samples(wire, device, 1, Duration::ZERO).await?;
    Ok((Outcome::Verified, "frames are arriving".into()))
}

async fn stop_stream(wire: &Wire, device: &Device) -> Result<Ending, Failure> {
    leave_streaming(wire, false);
    // At a low rate, a lost command is followed by a pause that passes for silence.
    for _ in 0..2 {
        wire.hush(device).await?;
        // Silence alone could be a cut cable, so the probe must answer both before and after it.
        let hushed = wire.now();
        query(wire, device, Command::Serial).await?;
        if !wire.until(wire.now() + LONGEST_PAUSE, |state| state.stream.last_frame > hushed).await? {
            query(wire, device, Command::Serial).await?;
            return Ok((Outcome::Verified, "the probe is silent, and still answers".into()));
        }
    }
    wire.state().stream.on = Some(true);
    leave_streaming(wire, true);
    Ok((Outcome::Refused, "the probe goes on streaming".into()))
}
