//! Checks that no other device has the address and line settings that a device is about to be given.

use crate::bus::driver::{driver_of, inspect};
use crate::bus::retry::request_with_retry;
use crate::bus::task_handle::BusHandle;
use crate::bus::transaction::Transaction;
use crate::bus::write_steps::{Method, Plan};
use crate::model::{Device, Failure, Line, Request, Value};
use crate::time::millis;

/// Bauds that a device which adapts to the master is likely to know.
const COMMON_BAUDS: [u32; 4] = [38_400, 9600, 19_200, 115_200];

#[derive(Debug, thiserror::Error)]
enum Conflict {
    #[error("a device already answers at {0}. Nothing was written")]
    Taken(String),
    #[error("something garbled comes back at {0}, so it may be taken. Nothing was written")]
    Garbled(String),
}

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Answers,
    Silent,
    Garbled,
}

async fn presence(bus: &BusHandle, device: &Device, request: Request) -> Result<Presence, Failure> {
    // Whatever is there may be a model that needs a longer delay than this one.
    let request_delay = device.timing.request_delay.max(millis(35));
    match bus.request(&Transaction { presence_only: true, request_delay, ..Transaction::of(device, request) }).await {
        Ok(_) => Ok(Presence::Answers),
        Err(failure) if failure.is_absence() => Ok(Presence::Silent),
        Err(Failure::Refused(_) | Failure::MayBeForeign) => Ok(Presence::Answers),
        Err(Failure::Damaged(frame, _)) if frame.is_intact() && frame.bus_address() == Some(device.bus_address()) => {
            Ok(Presence::Answers)
        }
        Err(failure) if failure.is_final() => Err(failure),
        Err(_) => Ok(Presence::Garbled),
    }
}

pub async fn answers(bus: &BusHandle, device: &Device) -> Result<bool, Failure> {
    Ok(presence(bus, device, driver_of(&device.profile).presence_request(device)).await? == Presence::Answers)
}

/// Whether its address also answers at a baud that is neither its own nor `other`, as on a virtual port.
pub async fn ignores_baud(bus: &BusHandle, device: &Device, other: u32) -> Result<bool, Failure> {
    for baud in COMMON_BAUDS.into_iter().filter(|baud| ![device.line.baud, other].contains(baud)).take(2) {
        match answers(bus, &Device { line: Line { baud, ..device.line }, ..device.clone() }).await {
            Ok(false) | Err(Failure::Unsupported(_)) => {}
            answered => return answered,
        }
    }
    Ok(false)
}

/// `None` where it does not answer as its model would.
async fn identity(bus: &BusHandle, device: &Device) -> Result<Option<Vec<Value>>, Failure> {
    let ids = device.profile.fields_where(|field| field.identity);
    if ids.is_empty() {
        return Ok(Some(vec![]));
    }
    match inspect(bus, device, &ids).await {
        Ok(snapshot) => Ok(Some(ids.iter().map(|&id| snapshot.values[id].clone()).collect())),
        Err(failure) if failure.is_fatal() || failure == Failure::NeverSilent => Err(failure),
        Err(_) => Ok(None),
    }
}

/// Whether what answers at the address of `known`, but at `line`, is that same device.
pub async fn is_same_device(bus: &BusHandle, known: &Device, line: Line) -> Result<bool, Failure> {
    let own = identity(bus, known).await?;
    if own.is_none() || own != identity(bus, &Device { line, ..known.clone() }).await? {
        return Ok(false);
    }
    // Two units of one model may read alike. But neither would answer at a third baud, as one on a virtual port does.
    Ok(line.baud == known.line.baud || ignores_baud(bus, known, line.baud).await?)
}

/// Fails if another device answers anywhere that `plan` takes this one. Says whether the device itself already answers
/// at the first of those places.
pub async fn check_route(bus: &BusHandle, device: &Device, plan: &Plan) -> Result<Option<bool>, Failure> {
    let mut first = None;
    for step in &plan.steps {
        if let Method::Move(there) = &step.method {
            // A device that answers at address 0 is no conflict, since the move is meant for it too.
            let is_heard =
                if there.is_broadcast() { answers(bus, there).await? } else { check_free(bus, device, there).await? };
            first = first.or(Some(is_heard));
        }
    }
    if first.is_some() && !device.is_broadcast() {
        // Silence shows that a place is free only if replies still reach us.
        let presence = Transaction::of(device, driver_of(&device.profile).presence_request(device));
        request_with_retry(bus, &presence).await.err().filter(|failure| !failure.is_refusal()).map_or(Ok(()), Err)?;
    }
    Ok(first)
}

/// Fails if another device answers at `there`. `true` means that `device` itself does.
async fn check_free(bus: &BusHandle, device: &Device, there: &Device) -> Result<bool, Failure> {
    bus.step(format!("Checking that nothing answers at {}", there.location()));
    let only_framing = (device.address, device.line.baud) == (there.address, there.line.baud);
    for request in driver_of(&there.profile).address_check_requests(there) {
        let mut found = presence(bus, there, request.clone()).await?;
        if found == Presence::Garbled {
            found = presence(bus, there, request.clone()).await?;
        }
        match found {
            Presence::Silent => {}
            // At another parity, the device itself may hear enough to answer.
            Presence::Garbled if only_framing => return Ok(false),
            Presence::Answers if device.address == there.address && is_same_device(bus, device, there.line).await? => {
                return Ok(true);
            }
            Presence::Answers => return Err(Failure::implausible(Conflict::Taken(there.location()))),
            Presence::Garbled => return Err(Failure::implausible(Conflict::Garbled(there.location()))),
        }
    }
    bus.expect_no_late_reply(there.bus_address());
    Ok(false)
}
