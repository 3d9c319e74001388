//! Sending one command with the stream stopped, and making sure of a reply that has neither header nor CRC.

use super::commands::{Command, EEPROM_LENGTH, request_to};
use crate::bus::streaming_device::pause_stream;
use crate::bus::{BusHandle, Transaction, request_with_retry};
use crate::model::{Device, Expect, Failure};

#[derive(Debug, thiserror::Error)]
pub enum BadReply {
    #[error("the probe's {} is impossible, or differs each time", .0.meaning())]
    Unsteady(Command),
    #[error("the reply is no whole number")]
    NotWhole,
}

pub async fn query(bus: &BusHandle, device: &Device, command: Command) -> Result<Vec<u8>, Failure> {
    pause_stream(bus, device).await?;
    Ok(request_with_retry(bus, &Transaction::of(device, request_to(device.bus_address(), command, &[]))).await?.bytes)
}

/// Each run of bytes that could be the reply to `command`. A bus without bias adds a stray 00 or FF before or after it,
/// and we cannot tell those from the reply's own bytes.
pub fn candidates(command: Option<Command>, heard: Result<Vec<u8>, Failure>) -> Result<Vec<Vec<u8>>, Failure> {
    let found: Vec<Vec<u8>> = match (&heard, command.map(Command::reply)) {
        (Err(Failure::Garbled(_, junk)), Some(Expect::Unframed(length))) if length != EEPROM_LENGTH => {
            let are_strays = |bytes: &[u8]| matches!(bytes, [] | [0x00 | 0xFF]);
            let fits = |&(at, _): &(usize, _)| are_strays(&junk[..at]) && are_strays(&junk[at + length..]);
            junk.windows(length).enumerate().filter(fits).map(|(_, reply)| reply.into()).collect()
        }
        _ => vec![],
    };
    if found.is_empty() { heard.map(|bytes| vec![bytes]) } else { Ok(found) }
}

/// Accepts a reply once two in a row have exactly one `possible` candidate in common.
pub async fn query_twice(
    bus: &BusHandle,
    device: &Device,
    command: Command,
    possible: fn(&[u8]) -> bool,
) -> Result<Vec<u8>, Failure> {
    let mut last = vec![];
    for _ in 0..4 {
        let next = candidates(Some(command), query(bus, device, command).await)?;
        let mut both = next.iter().filter(|reply| last.contains(*reply) && possible(reply));
        if let Some(reply) = both.next().filter(|first| both.all(|other| other == *first)) {
            return Ok(reply.clone());
        }
        last = next;
    }
    Err(Failure::implausible(BadReply::Unsteady(command)))
}
