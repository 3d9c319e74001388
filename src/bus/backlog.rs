//! The replies that a Modbus TCP gateway may be sitting on. On a serial line a late reply is heard, and is gone. A gateway
//! may keep one for any time, and hand it out as the answer to the next request, whichever unit that is for. So a read
//! that such a reply would fit is put off until a read of another length or table has shown that the gateway is in step.

use std::collections::HashMap;

use super::setup::Setup;
use crate::profile::blocks;
use crate::protocol::modbus::{Block, Table};
use crate::protocol::request::{Request, Station};
use crate::time::Time;

const MOST_OWED: usize = 64;
/// A silent unit gets its real request every so many tries, in case it ignores any other.
const REAL_TRY: u32 = 8;

struct Owed {
    request: Request,
    /// By now the reply has reached the gateway, if it ever will.
    due: Time,
    /// It has had an answer, which may have been an earlier try's. Asking it again would give old values for ever.
    is_answered: bool,
}

#[derive(Default)]
pub struct Backlog {
    owed: Vec<Owed>,
    /// Each unit's silences since its last answer. One that has never answered starts with one to its name.
    silences: HashMap<Station, u32>,
}

fn block(request: &Request) -> Option<Block> {
    Block::read_by(request.pdu()?)
}

fn read_of(station: Station, block: Block) -> Option<Request> {
    Some(Request::Modbus { address: station.address()?, pdu: block.read_request() })
}

impl Owed {
    fn looks_like(&self, read: Block) -> bool {
        block(&self.request).is_some_and(|own| own.looks_like(read))
    }

    /// An exception tells no more of its request than this.
    fn has_function(&self, function: u8) -> bool {
        self.request.pdu().and_then(<[u8]>::first) == Some(&function)
    }
}

impl Backlog {
    /// The requests whose replies would pass for the answer to `request`.
    fn rivals(&self, request: &Request) -> impl Iterator<Item = &Owed> {
        let others = self.owed.iter().filter(move |owed| owed.request != *request || owed.is_answered);
        others.filter(move |owed| block(request).is_some_and(|read| owed.looks_like(read)))
    }

    pub fn free_at(&self, request: &Request) -> Time {
        self.rivals(request).map(|owed| owed.due).max().unwrap_or_default()
    }

    /// The read that must go before `request`, if one must: a shorter one, or else one of another table, of which even a
    /// refusal cannot be mistaken.
    pub fn check_before(&mut self, request: &Request) -> Option<Request> {
        self.rivals(request).next()?;
        let wanted = block(request)?;
        let count = wanted.count.saturating_sub(if wanted.table.holds_bits() { 8 } else { 1 });
        let mut check = Block { count, ..wanted };
        if count == 0 || self.owed.iter().any(|owed| owed.looks_like(check)) {
            let age = |table: &Table| self.owed.iter().rev().position(|owed| owed.has_function(table.read_function()));
            let others = Table::ALL.into_iter().filter(|table| *table != wanted.table);
            let table = others.max_by_key(|table| age(table).unwrap_or(usize::MAX))?;
            // If even that has been asked, its reply is the likeliest to have been handed out since.
            self.owed.retain(|owed| !owed.has_function(table.read_function()));
            check = Block { table, count: 1, ..wanted };
        }
        read_of(request.station(), check)
    }

    /// What to ask a silent unit in place of `request`. Each try of that would hold up the units whose reads look like it,
    /// and a read of a length that nobody uses shows as well whether it is back.
    pub fn stand_in_for(&self, request: &Request, setup: &Setup) -> Option<Request> {
        let (wanted, station) = (block(request)?, request.station());
        self.silences.get(&station).filter(|&&silences| silences >= 2 && !silences.is_multiple_of(REAL_TRY))?;
        let others = setup.devices.iter().filter(|device| device.station() != station);
        let theirs: Vec<_> = others.flat_map(|device| blocks::plan(&device.profile, &device.acquired())).collect();
        let is_theirs = |block: &Block| theirs.iter().any(|read| read.block.looks_like(*block));
        let counts = (1..wanted.count).rev().chain(wanted.count + 1..wanted.count + 10);
        let unused =
            counts.map(|count| Block { count, ..wanted }).filter(|block| is_theirs(&wanted) && !is_theirs(block));
        unused.filter_map(|block| read_of(station, block)).find(|read| self.rivals(read).next().is_none())
    }

    /// The gateway gave `request`, sent at `sent`, an answer. Says whether that was surely its own.
    pub fn answered(&mut self, request: &Request, sent: Time, is_exception: bool) -> bool {
        self.silences.insert(request.station(), 0);
        let function = request.pdu().and_then(<[u8]>::first).copied().unwrap_or_default();
        let could_own_it = |owed: &Owed| match block(request) {
            Some(read) if !is_exception => owed.looks_like(read),
            _ => owed.has_function(function),
        };
        let is_own = !self.owed.iter().any(could_own_it);
        self.owed.retain(|owed| owed.due > sent || !is_own);
        is_own
    }

    pub fn count_silence(&mut self, station: Station) {
        let silences = self.silences.entry(station).or_insert(1);
        *silences = silences.wrapping_add(1);
    }

    /// The gateway met `request` with silence or exception 0B, which shows that it had no reply to hand out.
    pub fn gave_nothing(&mut self, request: &Request, sent: Time) {
        self.count_silence(request.station());
        self.owed.retain(|owed| owed.due > sent);
    }

    pub fn owe(&mut self, request: &Request, due: Time, is_answered: bool) {
        let earlier = self.owed.iter().position(|owed| owed.request == *request).map(|at| self.owed.remove(at));
        self.owed.drain(..self.owed.len().saturating_sub(MOST_OWED - 1));
        let due = earlier.map_or(due, |earlier| earlier.due.max(due));
        self.owed.push(Owed { request: request.clone(), due, is_answered });
    }
}
