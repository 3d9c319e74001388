//! Breaks up long runs of replies that cannot be told apart.
//!
//! If one reply too many gets into such a run, each later request is answered by the reply to the one before, and
//! nothing shows it. So every so often we go on listening after an answer. A surplus reply then arrives, and is noticed.

use std::time::Duration;

use crate::framing::ReplyShape;
use crate::model::Transport;
use crate::time::{Time, millis};

/// How many replies a run may have. A bridge may show us another client's reply. On a serial line it takes a device
/// that repeats itself, which is rarer.
const LONGEST_BRIDGED: u32 = 8;
const LONGEST: u32 = 100;

#[derive(Default)]
pub struct LookalikeRun {
    shape: Option<ReplyShape>,
    count: u32,
    last: Time,
    /// The longest that such an answer has lately taken.
    slowest: Duration,
}

impl LookalikeRun {
    fn pause(&self) -> Duration {
        self.slowest * 5 / 4 + millis(2)
    }

    /// An answer came at `time`, to a request that was sent at `sent`.
    pub fn add(&mut self, shape: Option<ReplyShape>, sent: Time, time: Time) {
        if self.shape != shape {
            *self = LookalikeRun { shape, ..LookalikeRun::default() };
        } else if sent - self.last >= self.pause() {
            (self.count, self.slowest) = (0, self.slowest * 3 / 4);
        }
        (self.count, self.last) = (self.count.saturating_add(1), time);
        self.slowest = self.slowest.max(time - sent);
    }

    /// How long to go on listening after the next answer.
    pub fn pause_after_next(&self, transport: Transport) -> Duration {
        let longest = match transport {
            Transport::Bridge | Transport::Rfc2217 => LONGEST_BRIDGED,
            Transport::Serial => LONGEST,
            Transport::Gateway => return Duration::ZERO,
        };
        if self.shape.is_some() && self.count % longest == longest - 1 { self.pause() } else { Duration::ZERO }
    }
}
