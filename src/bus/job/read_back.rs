//! Reads a write back, and says what came of it.

use super::send_write::{RETRY_PAUSE, WriteReply, after_write, effect_deadline, is_unanswered_broadcast, write};
use crate::bus::driver::{StepInput, inspect};
use crate::bus::task_handle::BusHandle;
use crate::bus::write_steps::{Step, StepResult};
use crate::model::{Device, Failure, FieldId, Outcome, Reason, RefusalKind, Snapshot, Value};

pub const NOT_VERIFIED: &str = "It was not read back";
pub const MARKED_AS_REFUSED: &str = "the device acknowledged the command, and then marked it as refused";
pub const UNREADABLE: &str = "It cannot be read back";

/// Reads until what it finds `is_done`, or the time is up. A device may show the old value meanwhile, or be busy or silent.
pub async fn read_back<T>(
    bus: &BusHandle,
    device: &Device,
    sent: &WriteReply,
    read: impl AsyncFn() -> Result<T, Failure>,
    is_done: impl Fn(&T) -> bool,
) -> Result<T, Failure> {
    let deadline =
        if sent.as_ref().is_err_and(Failure::changed_nothing) { bus.now() } else { effect_deadline(bus, device) };
    loop {
        let began = bus.now();
        match read().await {
            Ok(found) if is_done(&found) || began >= deadline => return Ok(found),
            Err(failure) if failure.is_fatal() || bus.now() >= deadline => return Err(failure),
            _ => bus.sleep(RETRY_PAUSE).await?,
        }
    }
}

/// What the device holds for each field that `step` writes. Fails if the read of any does.
pub async fn read_values(bus: &BusHandle, device: &Device, step: &Step) -> Result<Vec<(FieldId, Value)>, Failure> {
    let ids: Vec<FieldId> = step.values.iter().map(|(id, _)| *id).collect();
    let Snapshot { values, mut failures, .. } = inspect(bus, device, &ids).await?;
    failures.pop().map_or_else(|| Ok(ids.into_iter().map(|id| (id, values[id].clone())).collect()), |it| Err(it.1))
}

/// Writes the settings of a step, and reads them back unless the options rule that out.
pub async fn write_and_verify(bus: &BusHandle, input: StepInput<'_>) -> StepResult {
    let StepInput { device, step, before, options } = input;
    let sent = write(bus, device, &step.request).await;
    let saved = after_write(bus, device, &step.request).await;
    saved.qualify(match options.no_verify || is_unanswered_broadcast(device, &sent) {
        true => unverified(device, &sent, NOT_VERIFIED),
        false => verify(bus, device, step, &sent, before).await,
    })
}

async fn verify(bus: &BusHandle, device: &Device, step: &Step, sent: &WriteReply, before: &Snapshot) -> StepResult {
    bus.step("Reading it back");
    let read = async || read_values(bus, device, step).await;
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
    let is_taken = |held: &Vec<(FieldId, Value)>| {
        held.iter().zip(&step.values).all(|((id, held), (_, written))| device.profile.fields[*id].holds(held, written))
    };
    let held = match read_back(bus, device, sent, read, is_taken).await {
        Ok(held) if held == step.values => return (Outcome::Verified, "read back".into()),
        Ok(held) if is_taken(&held) => {
            return (Outcome::Verified, format!("read back as {}", device.profile.quote(&held)));
        }
        Ok(held) => held,
        Err(_) if sent.as_ref().is_err_and(Failure::changed_nothing) => return unverified(device, sent, UNREADABLE),
        Err(failure) => return unknown(device, &failure),
    };
    let holds = device.profile.quote(&held);
    if held.iter().any(|(_, value)| value.is_absent()) {
        (Outcome::Unknown, format!("it could not be read back: {holds}"))
    } else if held.iter().all(|(id, value)| before.values[*id] == *value)
        || sent.as_ref().is_err_and(Failure::changed_nothing)
    {
        let may_be_key = sent.is_ok() && held.iter().all(|(_, value)| value.number() == Some(0.0));
        let advice = if may_be_key { ". For a register that always reads 0, use --no-verify" } else { "" };
        let hint = held.iter().find_map(|(id, _)| device.profile.fields[*id].setting.as_ref()?.if_ignored.as_ref());
        let advice = hint.filter(|_| sent.is_ok()).map_or(advice.into(), |hint| format!(". {hint}"));
        not_taken(sent, &format!("{holds}{advice}"))
    } else if held.iter().any(|(id, _)| before.values[*id].is_absent()) {
        (Outcome::Unknown, format!("the device holds {holds}, which is not what was sent"))
    } else {
        (Outcome::Unknown, format!("the device holds {holds}, which is neither what it held nor what was sent"))
    }
}

/// For a write that is not read back, because of `why`.
pub fn unverified(device: &Device, sent: &WriteReply, why: &str) -> StepResult {
    match sent {
        Ok(true) => (Outcome::Accepted, format!("the device did not refuse it. {why}")),
        Ok(false) if device.is_broadcast() => {
            (Outcome::Accepted, "it was sent to address 0, and no device replied".into())
        }
        Ok(false) => (Outcome::Accepted, format!("it was sent, and has no reply. {why}")),
        Err(failure) if failure.changed_nothing() => (Outcome::Refused, failure.to_string()),
        Err(failure @ Failure::Refused(_)) if failure.is_refusal() => (Outcome::Unknown, format!("{failure}. {why}")),
        Err(failure) => {
            let advice = format!("Check the {}, then send it again", device.transport().checks());
            (Outcome::Unknown, format!("it was not acknowledged ({failure}). {why}. {advice}"))
        }
    }
}

/// For a write whose read-back has failed.
pub fn unknown(device: &Device, failure: &Failure) -> StepResult {
    let advice = match failure {
        _ if failure.is_refusal() || *failure == Failure::Stopped => "Read it later with get".into(),
        _ => format!("Check the {}, then read it with get", device.transport().checks()),
    };
    (Outcome::Unknown, format!("it could not be read back: {failure}. {advice}"))
}

/// For a write that a read shows not to have taken effect.
pub fn not_taken(sent: &WriteReply, holds: &str) -> StepResult {
    let how = match sent {
        Ok(_) => "the write was ignored".into(),
        Err(failure) if failure.refusal_kind() == Some(RefusalKind::StillWorking) => {
            let advice = "Read it later with get";
            return (Outcome::Unknown, format!("the device is still working on it, and holds {holds}. {advice}"));
        }
        Err(failure) if failure.is_refusal() => failure.to_string(),
        Err(failure) => format!("the write did not take ({failure})"),
    };
    (Outcome::Refused, format!("{how}. The device holds {holds}"))
}
