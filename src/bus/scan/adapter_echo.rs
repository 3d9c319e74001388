//! Tells the adapter's echo of our requests from another master's poll, which may have the very same bytes.

use std::collections::VecDeque;
use std::time::Duration;

use crate::model::{Frame, Transport, Verdict};
use crate::time::{Time, millis};

/// So many requests without one echo show that the adapter gives none.
const PROOF: usize = 4;

pub struct Echoes {
    /// The longest that an echo takes.
    lag: Duration,
    /// The requests that may yet come back, oldest first, each with when it left the wire.
    owed: VecDeque<(Time, Vec<u8>)>,
    missed: usize,
    any_came: bool,
}

impl Echoes {
    pub fn new(transport: Transport) -> Echoes {
        let lag = millis(if transport == Transport::Serial { 250 } else { 1000 });
        Echoes { lag, owed: VecDeque::new(), missed: 0, any_came: false }
    }

    pub fn expect(&mut self, left_at: Time, request: Vec<u8>) {
        self.owed.push_back((left_at, request));
    }

    /// Gives up the echoes that should have come by `now`.
    fn expire(&mut self, now: Time) {
        while self.owed.front().is_some_and(|(left_at, _)| *left_at + self.lag < now) {
            self.owed.pop_front();
            self.missed += 1;
        }
    }

    /// Whether a request that was heard is our own. Each comes back at most once, and soon.
    pub fn explains(&mut self, frame: &Frame) -> bool {
        self.expire(frame.time);
        let owed = self.owed.iter().position(|(_, bytes)| *bytes == frame.bytes).and_then(|at| self.owed.remove(at));
        let may_echo = self.any_came || self.missed < PROOF;
        // The framer knows the echo of the request in progress, whoever sent that.
        let is_ours = if owed.is_some() { may_echo } else { frame.verdict == Verdict::Echo };
        self.any_came |= is_ours;
        is_ours
    }
}
