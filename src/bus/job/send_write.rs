//! Sends a write, once, with the writes that the profile puts before and after it, and enters it in the log of writes.

use std::time::Duration;

use crate::bus::driver::driver_of;
use crate::bus::send::AN_INSTANT;
use crate::bus::task_handle::BusHandle;
use crate::bus::transaction::Transaction;
use crate::bus::write_steps::{Step, StepResult};
use crate::model::{Change, Device, Failure, LogEvent, Outcome, Output, Profile, RefusalKind, Request, WriteRecord};
use crate::text::{excerpt, hex, visible};
use crate::time::{Time, millis};

/// `Ok(false)` is for a write that needs no acknowledgement, and had none.
pub type WriteReply = Result<bool, Failure>;

pub const RETRY_PAUSE: Duration = millis(250);

/// Until when a write that has just been sent may take to show.
pub fn effect_deadline(bus: &BusHandle, device: &Device) -> Time {
    bus.now() + device.timing.read_back.max(device.timing.startup + device.timing.timeout)
}

async fn send(bus: &BusHandle, device: &Device, request: &Request) -> WriteReply {
    let (bytes, meaning) = (bus.codecs().encode(request), bus.codecs().describe_request(request));
    let shown = match &bytes[..] {
        _ if device.profile.protocol.is_text => excerpt(&visible(&bytes)),
        long if long.len() > 16 => format!("{} …", hex(&long[..16])),
        short => hex(short),
    };
    bus.step(format!("Sending {shown} ({meaning})"));
    // An earlier write of ours, such as a save, may have made the device busy. It has then not looked at this one.
    let has_written = bus.state().scheduler.has_written();
    let give_up = if has_written { effect_deadline(bus, device) } else { bus.now() };
    loop {
        match bus.send(&Transaction::of(device, request.clone())).await {
            Err(failure) if failure.refusal_kind() == Some(RefusalKind::Busy) && bus.now() < give_up => {
                bus.sleep(RETRY_PAUSE).await?
            }
            sent => return sent.map(|answer| answer.is_some()),
        }
    }
}

/// If the device does not know the command, it has done nothing, so it is safe to try the driver's alternative.
pub async fn write(bus: &BusHandle, device: &Device, request: &Request) -> WriteReply {
    match (send(bus, device, request).await, driver_of(&device.profile).alternative_write(request)) {
        (Err(failure), Some(other)) if failure.refusal_kind() == Some(RefusalKind::UnknownCommand) => {
            send(bus, device, &other).await
        }
        (sent, _) => sent,
    }
}

/// The requests that the profile has sent before and after `request`.
pub(super) fn writes_around(profile: &Profile, request: &Request) -> [Vec<Request>; 2] {
    if request.is_read() { Default::default() } else { driver_of(profile).writes_around(request.to) }
}

/// If one of these fails, the device may be half unlocked, so `after_write` is sent to lock it again.
pub(super) async fn before_write(bus: &BusHandle, device: &Device, request: &Request) -> Result<(), StepResult> {
    let [before, _] = writes_around(&device.profile, request);
    for (taken, unlock) in before.iter().enumerate() {
        let Err(failure) = write(bus, device, unlock).await else { continue };
        if taken > 0 || !failure.changed_nothing() {
            let _ = after_write(bus, device, request).await;
        }
        let unlock = bus.codecs().describe_request(unlock);
        return Err((Outcome::Refused, format!("it was not sent, since before_write failed: {unlock}: {failure}")));
    }
    Ok(())
}

/// Any of these may be the one that changes the device, so a failure leaves the outcome open unless the first is refused.
pub(super) async fn write_preceding(bus: &BusHandle, device: &Device, step: &Step) -> Result<(), StepResult> {
    for (taken, request) in step.preceding.iter().enumerate() {
        let Err(failure) = write(bus, device, request).await else { continue };
        let outcome = if taken == 0 && failure.changed_nothing() { Outcome::Refused } else { Outcome::Unknown };
        return Err((outcome, format!("step {} of {} failed: {failure}", taken + 1, step.preceding.len() + 1)));
    }
    Ok(())
}

/// How the profile's `after_write` went: the first of its requests that failed, in words, and why.
#[must_use]
#[derive(Default)]
pub struct AfterWrite(Option<(String, Failure)>);

/// Sends all of these, whatever came of `request` or of each other, since one of them may lock the device again.
pub async fn after_write(bus: &BusHandle, device: &Device, request: &Request) -> AfterWrite {
    let ([_, after], mut saved) = (writes_around(&device.profile, request), AfterWrite::default());
    for save in after {
        saved.note(bus, &save, write(bus, device, &save).await);
    }
    saved
}

impl AfterWrite {
    /// A change that may not have been saved is no success.
    pub fn qualify(self, (outcome, detail): StepResult) -> StepResult {
        let (Some((save, failure)), true) = (self.0, outcome <= Outcome::Stored) else { return (outcome, detail) };
        let outcome = if failure.changed_nothing() { Outcome::Failed } else { Outcome::Unknown };
        (outcome, format!("{detail}, but it may not last, since after_write failed: {save}: {failure}"))
    }

    pub(super) fn note(&mut self, bus: &BusHandle, save: &Request, sent: WriteReply) {
        self.0 = self.0.take().or(sent.err().map(|failure| (bus.codecs().describe_request(save), failure)));
    }
}

/// After such a write nothing can be read back, since no one device speaks for all.
pub fn is_unanswered_broadcast(device: &Device, sent: &WriteReply) -> bool {
    device.is_broadcast() && *sent == Ok(false)
}

/// How long a write waits for its entry in the log.
const LOG_PATIENCE: Duration = Duration::from_secs(1);

fn record_of(device: &Device, change: &Change) -> WriteRecord {
    let Change { name, old, new, outcome, detail } = change.clone();
    let outcome = outcome.name().into();
    WriteRecord { device: device.name(), target: device.target(), name, old, new, outcome, detail }
}

/// This comes before `requests` are sent, so that a kill leaves a trace. A slow log is waited for only briefly, and
/// only by this job.
pub async fn log_intent(bus: &BusHandle, device: &Device, changes: &[Change], requests: &[Request]) {
    let (now, codecs) = (bus.now(), bus.codecs());
    let detail = requests.iter().map(|request| codecs.describe_request(request)).collect::<Vec<_>>().join("; ");
    for change in changes {
        let intent = WriteRecord { outcome: "sending".into(), detail: detail.clone(), ..record_of(device, change) };
        bus.state().output(Output::WriteLog(now, intent.into()));
    }
    // If the job is stopped meanwhile, the write itself will fail.
    let _ = bus.wait(now + AN_INSTANT, |_| false).await;
    let _ = bus.wait(now + LOG_PATIENCE, |state| !state.is_log_busy).await;
}

pub fn log_outcome(bus: &BusHandle, device: &Device, change: &Change) {
    let now = bus.now();
    bus.state().output(Output::WriteLog(now, record_of(device, change).into()));
    bus.state().log(LogEvent::Write(record_of(device, change).into()));
}
