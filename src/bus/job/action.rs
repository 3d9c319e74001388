//! Runs an action, and checks what the profile expects of it.

use super::read_back::{MARKED_AS_REFUSED, UNREADABLE, not_taken, read_back, unknown, unverified};
use super::send_write::{WriteReply, after_write, is_unanswered_broadcast, write};
use crate::bus::driver::{StepInput, driver_of, inspect};
use crate::bus::task_handle::BusHandle;
use crate::bus::write_steps::StepResult;
use crate::model::{Action, Device, Expectation, Failure, FieldId, Outcome, Request, Snapshot, Value};

#[derive(Debug, thiserror::Error)]
#[error("the readings that would show it have no value")]
struct NothingToCheck;

pub async fn run(bus: &BusHandle, input: StepInput<'_>, action: &Action) -> StepResult {
    let StepInput { device, step, before, .. } = input;
    if action.restarts {
        return restart(bus, device, &step.request).await;
    }
    let sent = write(bus, device, &step.request).await;
    after_write(bus, device, &step.request).await.qualify(check(bus, device, action, &sent, before).await)
}

async fn check(bus: &BusHandle, device: &Device, action: &Action, sent: &WriteReply, before: &Snapshot) -> StepResult {
    if action.expect.is_empty()
        || sent.as_ref().is_err_and(Failure::changed_nothing)
        || is_unanswered_broadcast(device, sent)
    {
        return unverified(device, sent, UNREADABLE);
    }
    bus.step("Reading it back");
    match read_back(bus, device, sent, async || unmet(bus, device, action).await, Vec::is_empty).await {
        Err(failure) => unknown(device, &failure),
        Ok(unmet) if unmet.is_empty() => (Outcome::Verified, "read back".into()),
        Ok(unmet) if unmet.iter().all(|(id, value)| before.values[*id] == *value) => {
            not_taken(sent, &device.profile.quote(&unmet))
        }
        // The readings that it is compared with may have moved on since it was carried out.
        Ok(unmet) => (
            Outcome::Unknown,
            format!("the device has changed, but not as expected: {}. Read it with get", device.profile.quote(&unmet)),
        ),
    }
}

/// The fields that are not as the action should leave them, with what they hold.
pub async fn unmet(bus: &BusHandle, device: &Device, action: &Action) -> Result<Vec<(FieldId, Value)>, Failure> {
    if action.expect.is_empty() {
        return Ok(vec![]);
    }
    let values = inspect(bus, device, &action.expected_fields()).await?.values;
    // A comparison with a field that has no value, such as a dead probe's, says nothing.
    let judge = |expectation: &Expectation| match *expectation {
        Expectation::Is(id, ref wanted) => (!values[id].is_absent()).then(|| (id, values[id] == *wanted)),
        Expectation::Near(id, other, within) => {
            let goal = other.map_or(Some(0.0), |other| values[other].number())?;
            Some((id, (values[id].number()? - goal).abs() <= within))
        }
    };
    let judged: Vec<(FieldId, bool)> = action.expect.iter().filter_map(judge).collect();
    if judged.is_empty() {
        return Err(Failure::implausible(NothingToCheck));
    }
    Ok(judged.into_iter().filter(|(_, met)| !met).map(|(id, _)| (id, values[id].clone())).collect())
}

async fn restart(bus: &BusHandle, device: &Device, request: &Request) -> StepResult {
    let sent = write(bus, device, request).await;
    if sent.as_ref().is_err_and(Failure::changed_nothing) {
        return after_write(bus, device, request).await.qualify(unverified(device, &sent, UNREADABLE));
    } else if is_unanswered_broadcast(device, &sent) {
        return unverified(device, &sent, UNREADABLE);
    }
    bus.step("Waiting for it to come back");
    let back = async {
        bus.sleep(device.timing.startup).await?;
        read_back(bus, device, &sent, async || inspect(bus, device, &[]).await, |_| true).await?;
        driver_of(&device.profile).was_refused(bus, device).await
    };
    let doubt = match (&sent, back.await) {
        (Ok(_), Ok(true)) => return (Outcome::Refused, MARKED_AS_REFUSED.into()),
        (Ok(_), Ok(false)) => return (Outcome::Accepted, "the device did not refuse it, and answers again".into()),
        (Err(why), Ok(_)) => format!("it was not acknowledged ({why}). The device answers, but may not have restarted"),
        (_, Err(why)) => {
            let location = device.location();
            format!("it has not come back at {location}: {why}. It may have taken up a stored setting: try a scan")
        }
    };
    (Outcome::Unknown, doubt)
}
