//! The replies that a Modbus TCP gateway may be sitting on. On a serial line a late reply is heard, and is gone. A gateway
//! may keep one for any time, and hand it out as the answer to the next request. So a read that such a reply would fit
//! is put off until a read of another length has shown that the gateway is in step.

use std::collections::HashMap;

use crate::protocol::modbus::{Block, MAX_READ};
use crate::protocol::request::{Request, Station};
use crate::time::Time;

const MOST_OWED: usize = 64;
/// After so many failures in a row a unit counts as gone, and no longer holds up the others.
const FAILURES: u8 = 5;

struct Owed {
    request: Request,
    /// By now the reply has reached the gateway, if it ever will.
    due: Time,
    /// Its unit is known to be there, so it is feared under other units' requests too.
    is_likely: bool,
}

#[derive(Default)]
pub struct Backlog {
    owed: Vec<Owed>,
    /// For each unit that has answered, its failures since.
    failures: HashMap<Station, u8>,
}

fn block(request: &Request) -> Option<Block> {
    Block::read_by(request.pdu()?)
}

fn look_alike(one: Option<Block>, other: Option<Block>) -> bool {
    one.zip(other).is_some_and(|(one, other)| one.looks_like(other))
}

impl Backlog {
    /// The other requests whose replies would pass for the answer to `request`.
    fn rivals(&self, request: &Request) -> impl Iterator<Item = &Owed> {
        self.owed.iter().filter(move |owed| {
            owed.request != *request
                && (owed.is_likely || owed.request.station() == request.station())
                && look_alike(block(&owed.request), block(request))
        })
    }

    pub fn free_at(&self, request: &Request) -> Time {
        self.rivals(request).map(|owed| owed.due).max().unwrap_or_default()
    }

    /// The read that must go before `request`, if one must. It begins at the same address, and is shorter if it can be.
    pub fn check_before(&self, request: &Request) -> Option<Request> {
        self.rivals(request).next()?;
        let (wanted, address) = (block(request)?, request.station().address()?);
        let step = if wanted.table.holds_bits() { 8 } else { 1 };
        let counts = (1..wanted.count).rev().chain(wanted.count + 1..=MAX_READ * step);
        let is_unlike_any =
            |check: &Block| self.owed.iter().all(|owed| !look_alike(block(&owed.request), Some(*check)));
        let check = counts.map(|count| Block { count, ..wanted }).find(is_unlike_any)?;
        Some(Request::Modbus { address, pdu: check.read_request() })
    }

    /// The gateway gave `request`, sent at `sent`, its answer.
    pub fn answered(&mut self, request: &Request, sent: Time) {
        self.failures.insert(request.station(), 0);
        self.owed.retain(|owed| owed.due > sent || look_alike(block(&owed.request), block(request)));
    }

    /// `gave_nothing` is silence or exception 0B, which shows that the gateway had no reply to hand out.
    pub fn failed(&mut self, request: &Request, sent: Time, gave_nothing: bool) {
        self.failures.entry(request.station()).and_modify(|failures| *failures = failures.saturating_add(1));
        self.owed.retain(|owed| owed.due > sent || !gave_nothing);
    }

    pub fn owe(&mut self, request: &Request, due: Time) {
        let is_likely = self.failures.get(&request.station()).is_some_and(|failures| *failures <= FAILURES);
        self.owed.retain(|owed| (&owed.request, owed.is_likely) != (request, is_likely));
        self.owed.drain(..self.owed.len().saturating_sub(MOST_OWED - 1));
        self.owed.push(Owed { request: request.clone(), due, is_likely });
    }
}
