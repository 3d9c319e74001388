//! Keeps track of the late replies that a Modbus TCP gateway may be holding.
//!
//! On a serial line a late reply is heard, and is gone. A gateway may keep one for any time, and hand it out as the answer
//! to the next request, for whichever unit. So before a read that such a reply would fit, we make a read of another
//! length or table. If that is answered properly, the gateway is holding nothing.

use std::collections::HashMap;

use super::pdu::{Block, Table};
use super::read_plan::plan_reads;
use super::request::{block_of, request_like};
use crate::bus::{GatewayGuard, ReplyWindow};
use crate::model::{DeviceAddress, Failure, Frame, RefusalKind, Request, Setup};
use crate::time::Time;

const MOST_OWED: usize = 64;
/// A silent unit gets its real request every so many tries, in case it ignores any other.
const REAL_TRY: u32 = 8;

struct Owed {
    request: Request,
    /// By now the reply has reached the gateway, if it ever will.
    due: Time,
    /// It was answered, but perhaps by the reply to an earlier try. If we simply repeated it, we could stay one reply
    /// behind for ever, so it counts as its own rival.
    is_answered: bool,
}

#[derive(Default)]
pub struct Backlog {
    owed: Vec<Owed>,
    /// How often each unit has been silent since its last answer. A unit that has never answered starts at 1.
    silences: HashMap<DeviceAddress, u32>,
}

impl Owed {
    fn looks_like(&self, read: Block) -> bool {
        block_of(&self.request).is_some_and(|own| own.looks_like(read))
    }

    /// An exception shows only the function of its request.
    fn has_function(&self, function: u8) -> bool {
        self.request.body.first() == Some(&function)
    }
}

impl Backlog {
    /// The requests whose replies could be mistaken for the answer to `request`.
    fn rivals(&self, request: &Request) -> impl Iterator<Item = &Owed> {
        let others = self.owed.iter().filter(move |owed| owed.request != *request || owed.is_answered);
        others.filter(move |owed| block_of(request).is_some_and(|read| owed.looks_like(read)))
    }

    /// The gateway gave `request`, sent at `sent`, an answer. Says whether that was surely its own.
    fn answered(&mut self, request: &Request, sent: Time, is_exception: bool) -> bool {
        self.silences.insert(request.to, 0);
        let function = request.body.first().copied().unwrap_or_default();
        let could_own_it = |owed: &Owed| match block_of(request) {
            Some(read) if !is_exception => owed.looks_like(read),
            _ => owed.has_function(function),
        };
        let is_own = !self.owed.iter().any(could_own_it);
        self.owed.retain(|owed| owed.due > sent || !is_own);
        is_own
    }

    fn count_silence(&mut self, address: DeviceAddress) {
        let silences = self.silences.entry(address).or_insert(1);
        *silences = silences.wrapping_add(1);
    }

    fn owe(&mut self, request: &Request, due: Time, is_answered: bool) {
        let earlier = self.owed.iter().position(|owed| owed.request == *request).map(|at| self.owed.remove(at));
        self.owed.drain(..self.owed.len().saturating_sub(MOST_OWED - 1));
        let due = earlier.map_or(due, |earlier| earlier.due.max(due));
        self.owed.push(Owed { request: request.clone(), due, is_answered });
    }
}

impl GatewayGuard for Backlog {
    fn free_at(&self, request: &Request) -> Time {
        self.rivals(request).map(|owed| owed.due).max().unwrap_or_default()
    }

    /// This is a shorter read. Failing that, it is a read of another table, where even a refusal cannot be mistaken.
    fn check_before(&mut self, request: &Request) -> Option<Request> {
        self.rivals(request).next()?;
        let wanted = block_of(request)?;
        let count = wanted.count.saturating_sub(if wanted.table.holds_bits() { 8 } else { 1 });
        let mut check = Block { count, ..wanted };
        if count == 0 || self.owed.iter().any(|owed| owed.looks_like(check)) {
            let age = |table: &Table| self.owed.iter().rev().position(|owed| owed.has_function(table.read_function()));
            let others = Table::ALL.into_iter().filter(|table| *table != wanted.table);
            let table = others.max_by_key(|table| age(table).unwrap_or(usize::MAX))?;
            // If every table has a reply owed, we drop the oldest, which the gateway has most likely handed out by now.
            self.owed.retain(|owed| !owed.has_function(table.read_function()));
            check = Block { table, count: 1, ..wanted };
        }
        Some(request_like(request, check.read_request()))
    }

    /// Each unanswered try would hold up the units whose reads look like it. A read of a length that no other unit uses
    /// shows just as well whether this one is back.
    fn substitute(&self, request: &Request, setup: &Setup) -> Option<Request> {
        let (wanted, address) = (block_of(request)?, request.to);
        self.silences.get(&address).filter(|&&silences| silences >= 2 && !silences.is_multiple_of(REAL_TRY))?;
        let others = setup.devices.iter().filter(|device| device.bus_address() != address);
        let theirs: Vec<_> = others.flat_map(|device| plan_reads(&device.profile, &device.acquired())).collect();
        let is_theirs = |block: &Block| theirs.iter().any(|read| read.block.looks_like(*block));
        let counts = (1..wanted.count).rev().chain(wanted.count + 1..wanted.count + 10);
        let unused =
            counts.map(|count| Block { count, ..wanted }).filter(|block| is_theirs(&wanted) && !is_theirs(block));
        unused.map(|block| request_like(request, block.read_request())).find(|read| self.rivals(read).next().is_none())
    }

    fn record(&mut self, window: ReplyWindow, result: &Result<Frame, Failure>, owed_until: Option<Time>) {
        let request = window.request;
        let is_settled = match result {
            // Silence or exception 0B shows that the gateway had no reply to hand out.
            Err(failure) if failure.is_absence() => {
                self.count_silence(request.to);
                self.owed.retain(|owed| owed.due > window.sent);
                false
            }
            Err(Failure::Dropped) => {
                self.count_silence(request.to);
                false
            }
            Err(failure) if !failure.is_refusal() => false,
            _ => self.answered(request, window.sent, result.is_err()),
        };
        if !is_settled || owed_until.is_some() {
            let refusal = result.as_ref().err().map(Failure::refusal_kind);
            let is_answered = !matches!(refusal, Some(None | Some(RefusalKind::NoResponse)));
            self.owe(request, owed_until.unwrap_or(window.sent + window.allowed * 2), is_answered);
        }
    }
}
