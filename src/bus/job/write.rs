//! Sends a write, once, and waits for it to show.

use std::time::Duration;

use super::Outcome;
use super::plan::round_about;
use crate::bus::device::Device;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::protocol::modbus::{self, Block, Exception};
use crate::protocol::request::Request;
use crate::protocol::{describe, hex};
use crate::time::{Time, millis};

const READ_BACK_PAUSE: Duration = millis(250);

/// What came of one step, and why we say so.
pub type Ending = (Outcome, String);

/// `Ok(false)` is a write that needs no acknowledgement, and had none.
pub type Sent = Result<bool, Failure>;

async fn send(wire: &Wire, device: &Device, request: &Request) -> Sent {
    let envelope = wire.state().setup.envelope();
    let bytes = request.encode(envelope, 0);
    let shown = if bytes.len() > 16 { format!("{} …", hex(&bytes[..16])) } else { hex(&bytes) };
    wire.step(format!("Sending {shown} ({})", describe::request(request)));
    // An earlier write of ours, such as a save, may have made it busy. It has then not looked at this one.
    let give_up = if wire.state().job.has_written { patience(wire, device) } else { wire.now() };
    loop {
        match wire.send(&Ask::of(device, request.clone())).await {
            Err(Failure::Refused(Exception::BUSY)) if wire.now() < give_up => wire.sleep(READ_BACK_PAUSE).await?,
            sent => return sent.map(|answer| answer.is_some()),
        }
    }
}

/// The same write by its other function, 06 for 16 or 05 for 15 and the reverse, unless the profile rules that out.
fn by_other_function(device: &Device, request: &Request) -> Option<Request> {
    let pdu = request.pdu()?;
    let (block, words) = Block::written_by(pdu)?;
    let other = block.write_request(&words, matches!(pdu[0], modbus::WRITE_COILS | modbus::WRITE_REGISTERS));
    (other != pdu && device.profile.modbus()?.functions.contains(&other[0])).then(|| device.modbus(other))
}

/// Exception 01 leads to a second request, since it proves that the first did nothing.
pub async fn write(wire: &Wire, device: &Device, request: &Request) -> Sent {
    match (send(wire, device, request).await, by_other_function(device, request)) {
        (Err(Failure::Refused(Exception::FUNCTION)), Some(other)) => send(wire, device, &other).await,
        (sent, _) => sent,
    }
}

/// Sends what the profile has sent before `request`. A device that is left half unlocked is locked again.
pub async fn before_write(wire: &Wire, device: &Device, request: &Request) -> Result<(), Ending> {
    let [before, _] = round_about(&device.profile, request);
    for (taken, unlock) in before.iter().enumerate() {
        let Err(failure) = write(wire, device, unlock).await else { continue };
        if taken > 0 || !was_declined(&failure) {
            let _ = after_write(wire, device, request).await;
        }
        let why = format!("it was not sent, since before_write failed: {}: {failure}", describe::request(unlock));
        return Err((Outcome::Refused, why));
    }
    Ok(())
}

/// How the profile's `after_write` went: the first of its requests that failed.
#[must_use]
#[derive(Default)]
pub struct Saved(Option<(Request, Failure)>);

/// Sends all that the profile has sent after `request`, whatever came of it: one of those may lock the device again.
pub async fn after_write(wire: &Wire, device: &Device, request: &Request) -> Saved {
    let ([_, after], mut saved) = (round_about(&device.profile, request), Saved::default());
    for save in after {
        let sent = write(wire, device, &save).await;
        saved.note(save, sent);
    }
    saved
}

impl Saved {
    /// A change that may not have been saved is no success.
    pub fn qualify(self, (outcome, detail): Ending) -> Ending {
        let Some((request, failure)) = self.0.filter(|_| outcome <= Outcome::Stored) else { return (outcome, detail) };
        let outcome = if was_declined(&failure) { Outcome::Failed } else { Outcome::Unknown };
        (
            outcome,
            format!(
                "{detail}, but it may not last, since after_write failed: {}: {failure}",
                describe::request(&request)
            ),
        )
    }

    pub fn note(&mut self, save: Request, sent: Sent) {
        self.0 = self.0.take().or(sent.err().map(|failure| (save, failure)));
    }
}

/// Whether a write that failed so has certainly changed nothing: the device said no, or it was never sent.
pub fn was_declined(failure: &Failure) -> bool {
    match failure {
        // These come after the device has begun on a request.
        Failure::Refused(Exception::DEVICE_FAILURE | Exception::STILL_WORKING) => false,
        Failure::Refused(Exception::NO_PATH) => true,
        Failure::Forbidden(_) | Failure::Unsupported(_) | Failure::NeverSilent => true,
        _ => failure.is_refusal(),
    }
}

/// Until when a write that has just been sent may take to show.
pub fn patience(wire: &Wire, device: &Device) -> Time {
    wire.now() + device.timing.read_back.max(device.timing.startup + device.timing.timeout)
}

/// Reads until what it finds `is_done`, or the time is up. A device may show the old value meanwhile, or be busy or silent.
pub async fn read_back<T>(
    wire: &Wire,
    device: &Device,
    sent: &Sent,
    read: impl AsyncFn() -> Result<T, Failure>,
    is_done: impl Fn(&T) -> bool,
) -> Result<T, Failure> {
    let deadline = if sent.as_ref().is_err_and(was_declined) { wire.now() } else { patience(wire, device) };
    loop {
        let began = wire.now();
        match read().await {
            Ok(found) if is_done(&found) || began >= deadline => return Ok(found),
            Err(failure) if failure.is_fatal() || wire.now() >= deadline => return Err(failure),
            _ => wire.sleep(READ_BACK_PAUSE).await?,
        }
    }
}

/// The ending of a step that had nothing to send.
pub fn already_so() -> Ending {
    (Outcome::Verified, "it was so already".into())
}

/// For a write that is not read back, because of `why`.
pub fn unverified(device: &Device, sent: &Sent, why: &str) -> Ending {
    match sent {
        Ok(true) => (Outcome::Accepted, format!("the device did not refuse it. {why}")),
        Ok(false) if device.is_broadcast() => {
            (Outcome::Accepted, "it was sent to address 0, and no device replied".into())
        }
        Ok(false) => (Outcome::Accepted, format!("it was sent, and has no reply. {why}")),
        Err(failure) if was_declined(failure) => (Outcome::Refused, failure.to_string()),
        Err(failure @ Failure::Refused(_)) if failure.is_refusal() => (Outcome::Unknown, format!("{failure}. {why}")),
        Err(failure) => {
            let checks = device.transport().checks();
            (
                Outcome::Unknown,
                format!("it was not acknowledged ({failure}). {why}. Check {checks}, then send it again"),
            )
        }
    }
}

pub fn unknown(device: &Device, failure: &Failure) -> Ending {
    let advice = match failure {
        _ if failure.is_refusal() || *failure == Failure::Stopped => "Read it later with get".into(),
        _ => format!("Check {}, then read it with get", device.transport().checks()),
    };
    (Outcome::Unknown, format!("it could not be read back: {failure}. {advice}"))
}

/// For a write that a read shows not to have taken effect.
pub fn not_taken(sent: &Sent, holds: &str) -> Ending {
    let how = match sent {
        Ok(_) => "the write was ignored".into(),
        Err(Failure::Refused(Exception::STILL_WORKING)) => {
            let advice = "Read it later with get";
            return (Outcome::Unknown, format!("the device is still working on it, and holds {holds}. {advice}"));
        }
        Err(failure) if failure.is_refusal() => failure.to_string(),
        Err(failure) => format!("the write did not take ({failure})"),
    };
    (Outcome::Refused, format!("{how}. The device holds {holds}"))
}
