//! Replies that have neither header nor CRC.

use super::query;
use crate::bus::device::Device;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::protocol::id2hp::{Command, Reply};

/// What the reply to `command` can have been. A bus without bias puts a stray 00 or FF round it, which nothing tells
/// from its own bytes.
pub fn candidates(command: Option<Command>, heard: Result<Vec<u8>, Failure>) -> Result<Vec<Vec<u8>>, Failure> {
    let found: Vec<Vec<u8>> = match (&heard, command.map(Command::reply)) {
        (Err(Failure::Garbled(_, junk)), Some(Reply::Bare(length))) => {
            let are_strays = |bytes: &[u8]| matches!(bytes, [] | [0x00 | 0xFF]);
            let fits = |&(at, _): &(usize, _)| are_strays(&junk[..at]) && are_strays(&junk[at + length..]);
            junk.windows(length).enumerate().filter(fits).map(|(_, reply)| reply.into()).collect()
        }
        _ => vec![],
    };
    if found.is_empty() { heard.map(|bytes| vec![bytes]) } else { Ok(found) }
}

/// It is believed when two replies running can only have been the same.
pub async fn query_twice(
    wire: &Wire,
    device: &Device,
    command: Command,
    possible: fn(&[u8]) -> bool,
) -> Result<Vec<u8>, Failure> {
    let mut last = vec![];
    for _ in 0..4 {
        let next = candidates(Some(command), query(wire, device, command).await)?;
        let mut both = next.iter().filter(|reply| last.contains(*reply) && possible(reply));
        if let Some(reply) = both.next().filter(|first| both.all(|other| other == *first)) {
            return Ok(reply.clone());
        }
        last = next;
    }
    Err(Failure::Implausible(format!("the probe's {} is impossible, or differs each time", command.meaning())))
}
