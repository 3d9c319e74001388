//! Who answers at an address and line: nobody, a device that we know from another line, or a stranger.

use super::inspect::inspect;
use super::plan::{Method, Plan};
use crate::bus::device::Device;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::profile::value::Value;
use crate::protocol::line::Line;
use crate::protocol::modbus::{Block, Table};
use crate::protocol::request::Request;
use crate::time::millis;

/// Bauds that a device which adapts to the master is likely to know.
const COMMON_BAUDS: [u32; 4] = [38_400, 9600, 19_200, 115_200];

#[derive(Clone, Copy, PartialEq)]
enum Presence {
    Answers,
    Silent,
    Garbled,
}

async fn presence(wire: &Wire, device: &Device, request: Request) -> Result<Presence, Failure> {
    // Whatever is there may be a model that needs more rest than this one.
    let ask = Ask { presence_only: true, rest: device.timing.rest.max(millis(35)), ..Ask::of(device, request) };
    match wire.ask(&ask).await {
        Ok(_) => Ok(Presence::Answers),
        Err(failure) if failure.is_absence() => Ok(Presence::Silent),
        Err(Failure::Refused(_) | Failure::MayBeForeign) => Ok(Presence::Answers),
        Err(Failure::Damaged(frame)) if frame.checked_out() && frame.station() == Some(device.station()) => {
            Ok(Presence::Answers)
        }
        Err(failure) if failure.is_final() => Err(failure),
        Err(_) => Ok(Presence::Garbled),
    }
}

pub async fn answers(wire: &Wire, device: &Device) -> Result<bool, Failure> {
    Ok(presence(wire, device, device.first_request()).await? == Presence::Answers)
}

/// Whether its address also answers at a baud that is neither its own nor `other`, as on a virtual port.
pub async fn ignores_baud(wire: &Wire, device: &Device, other: u32) -> Result<bool, Failure> {
    for baud in COMMON_BAUDS.into_iter().filter(|baud| ![device.line.baud, other].contains(baud)).take(2) {
        match answers(wire, &Device { line: Line { baud, ..device.line }, ..device.clone() }).await {
            Ok(false) | Err(Failure::Unsupported(_)) => {}
            answered => return answered,
        }
    }
    Ok(false)
}

/// `None` where it does not answer as its model would.
async fn identity(wire: &Wire, device: &Device) -> Result<Option<Vec<Value>>, Failure> {
    let ids = device.profile.fields_where(|field| field.identity);
    if ids.is_empty() {
        return Ok(Some(vec![]));
    }
    match inspect(wire, device, &ids).await {
        Ok(snapshot) => Ok(Some(ids.iter().map(|&id| snapshot.values[id].clone()).collect())),
        Err(failure) if failure.is_fatal() || failure == Failure::NeverSilent => Err(failure),
        Err(_) => Ok(None),
    }
}

/// Whether what answers at the address of `known`, but at `line`, is that same device.
pub async fn is_same_device(wire: &Wire, known: &Device, line: Line) -> Result<bool, Failure> {
    let own = identity(wire, known).await?;
    if own.is_none() || own != identity(wire, &Device { line, ..known.clone() }).await? {
        return Ok(false);
    }
    // Two units of one model may read alike, but each is deaf at a third baud.
    Ok(line.baud == known.line.baud || ignores_baud(wire, known, line.baud).await?)
}

/// Fails if another device answers anywhere that `plan` takes this one. Says whether the device itself already answers
/// at the first of those places.
pub async fn check_route(wire: &Wire, device: &Device, plan: &Plan) -> Result<Option<bool>, Failure> {
    let mut first = None;
    for step in &plan.steps {
        if let Method::Move(there) = &step.method {
            // Whatever answers at address 0 is no rival: the move is meant for it too.
            let is_heard = if there.is_broadcast() {
                answers(wire, there).await?
            } else {
                check_free(wire, device, there).await?
            };
            first = first.or(Some(is_heard));
        }
    }
    if first.is_some() && !device.is_broadcast() {
        // Silence shows that a place is free only if replies still reach us.
        wire.read(&Ask::of(device, device.first_request()))
            .await
            .map(drop)
            .or_else(|it| if it.is_refusal() { Ok(()) } else { Err(it) })?;
    }
    Ok(first)
}

/// Fails if another device answers at `there`. `true` means that `device` itself does.
async fn check_free(wire: &Wire, device: &Device, there: &Device) -> Result<bool, Failure> {
    wire.step(format!("Checking that nothing answers at {}", there.whereabouts()));
    // Some devices stay silent for a function that they lack, so a Modbus address is asked in both usual ways.
    let asking = |table| match there.profile.modbus() {
        Some(_) => there.modbus(Block { table, start: 0, count: 1 }.read_request()),
        None => there.first_request(),
    };
    let only_framing = (device.address, device.line.baud) == (there.address, there.line.baud);
    for table in [Table::Holding, Table::Input] {
        let mut found = presence(wire, there, asking(table)).await?;
        if found == Presence::Garbled {
            found = presence(wire, there, asking(table)).await?;
        }
        match found {
            Presence::Silent => {}
            // A device may half hear its address at another parity.
            Presence::Garbled if only_framing => return Ok(false),
            Presence::Answers
                if device.address == there.address && is_same_device(wire, device, there.line).await? =>
            {
                return Ok(true);
            }
            Presence::Answers => {
                return Err(Failure::Implausible(format!(
                    "a device already answers at {}. Nothing was written",
                    there.whereabouts()
                )));
            }
            Presence::Garbled => {
                return Err(Failure::Implausible(format!(
                    "something garbled comes back at {}, so it may be taken. Nothing was written",
                    there.whereabouts()
                )));
            }
        }
    }
    wire.state().holds.clear(there.station());
    Ok(false)
}
