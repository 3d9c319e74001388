//! Runs a device's actions, and checks what can be checked of them.

use super::change::{UNREADABLE, is_unheard_broadcast, quote, send_command, was_refused};
use super::inspect::inspect;
use super::write::{Ending, Sent, after_write, not_taken, read_back, unknown, unverified, was_declined, write};
use super::{Outcome, Report, Snapshot, probe};
use crate::bus::device::Device;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::profile::field::FieldId;
use crate::profile::value::Value;
use crate::profile::{Action, Deed, Expectation};
use crate::protocol::request::Request;

pub async fn run(
    wire: &Wire,
    device: &Device,
    action: &Action,
    request: &Request,
    before: &Snapshot,
    report: &mut Report,
) -> Ending {
    match action.deed {
        Deed::Probe(deed) => probe::act(wire, device, action, deed, request, before, report)
            .await
            .unwrap_or_else(|failure| unknown(device, &failure)),
        Deed::EchoTest => echo_test(wire, device, request).await,
        _ if action.restarts => restart(wire, device, request).await,
        Deed::Command { .. } if action.expect.is_empty() => send_command(wire, device, request).await,
        _ => {
            let sent = write(wire, device, request).await;
            after_write(wire, device, request).await.qualify(check(wire, device, action, &sent, before).await)
        }
    }
}

async fn check(wire: &Wire, device: &Device, action: &Action, sent: &Sent, before: &Snapshot) -> Ending {
    if action.expect.is_empty() || sent.as_ref().is_err_and(was_declined) || is_unheard_broadcast(device, sent) {
        return unverified(device, sent, UNREADABLE);
    }
    wire.step("Reading it back");
    match read_back(wire, device, sent, async || unmet(wire, device, action).await, Vec::is_empty).await {
        Err(failure) => unknown(device, &failure),
        Ok(unmet) if unmet.is_empty() => (Outcome::Verified, "read back".into()),
        Ok(unmet) if unmet.iter().all(|(id, value)| before.values[*id] == *value) => {
            not_taken(sent, &quote(&device.profile, &unmet))
        }
        // The readings that it is compared with may have moved on since it was carried out.
        Ok(unmet) => (
            Outcome::Unknown,
            format!(
                "the device has changed, but not as expected: {}. Read it with get",
                quote(&device.profile, &unmet)
            ),
        ),
    }
}

/// The fields that show whether `action` was carried out.
pub fn witnesses(action: &Action) -> Vec<FieldId> {
    let fields_of = |expectation: &Expectation| match *expectation {
        Expectation::Is(id, _) => [Some(id), None],
        Expectation::Near(id, other, _) => [Some(id), other],
    };
    action.expect.iter().flat_map(fields_of).flatten().collect()
}

/// The fields that are not as the action should leave them, with what they hold.
pub async fn unmet(wire: &Wire, device: &Device, action: &Action) -> Result<Vec<(FieldId, Value)>, Failure> {
    if action.expect.is_empty() {
        return Ok(vec![]);
    }
    let values = inspect(wire, device, &witnesses(action)).await?.values;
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
        return Err(Failure::Implausible("the readings that would show it have no value".into()));
    }
    Ok(judged.into_iter().filter(|(_, met)| !met).map(|(id, _)| (id, values[id].clone())).collect())
}

async fn echo_test(wire: &Wire, device: &Device, request: &Request) -> Ending {
    match wire.read(&Ask::of(device, request.clone())).await {
        Ok(answer) if answer.modbus().map(|(_, pdu)| pdu) == request.pdu() => {
            (Outcome::Verified, "the device repeated the test bytes".into())
        }
        Ok(_) => (Outcome::Refused, "the device answered with other bytes than it was sent".into()),
        Err(failure) if failure.is_refusal() => (Outcome::Refused, failure.to_string()),
        Err(failure) => (Outcome::Unknown, format!("{failure}. Check {}", device.transport().checks())),
    }
}

async fn restart(wire: &Wire, device: &Device, request: &Request) -> Ending {
    let sent = write(wire, device, request).await;
    if sent.as_ref().is_err_and(was_declined) {
        return after_write(wire, device, request).await.qualify(unverified(device, &sent, UNREADABLE));
    } else if is_unheard_broadcast(device, &sent) {
        return unverified(device, &sent, UNREADABLE);
    }
    wire.step("Waiting for it to come back");
    let back = async {
        wire.sleep(device.timing.startup).await?;
        read_back(wire, device, &sent, async || inspect(wire, device, &[]).await, |_| true).await?;
        was_refused(wire, device).await
    };
    match (&sent, back.await) {
        (Ok(_), Ok(true)) => {
            (Outcome::Refused, "the device acknowledged the command, and then marked it as refused".into())
        }
        (Ok(_), Ok(false)) => (Outcome::Accepted, "the device did not refuse it, and answers again".into()),
        (Err(failure), Ok(_)) => (
            Outcome::Unknown,
            format!("it was not acknowledged ({failure}). The device answers, but may not have restarted"),
        ),
        (_, Err(failure)) => (
            Outcome::Unknown,
            format!(
                "it has not come back at {}: {failure}. It may have taken up a stored setting: try a scan",
                device.whereabouts()
            ),
        ),
    }
}
