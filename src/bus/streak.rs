//! Answers that look alike, and follow each other with no pause. After one reply too many, each would pass for the next
//! request's for as long as that went on. So every streak is ended by a pause, in which the last reply would show.

use std::time::Duration;

use super::foreign::{Look, look};
use super::transport::Transport;
use crate::protocol::frame::Frame;
use crate::time::{Time, millis};

/// A bridge may copy us another client's reply. On a serial line it takes a device that repeats itself, which is rarer.
const LONGEST_BRIDGED: u32 = 8;
const LONGEST: u32 = 100;

#[derive(Default)]
pub struct Streak {
    look: Option<Look>,
    count: u32,
    last: Time,
    /// The longest that such an answer has lately taken.
    slowest: Duration,
}

impl Streak {
    fn pause(&self) -> Duration {
        self.slowest * 5 / 4 + millis(2)
    }

    /// `answer` is to a request that went at `sent`.
    pub fn add(&mut self, answer: &Frame, sent: Time) {
        if self.look != look(answer) {
            *self = Streak { look: look(answer), ..Streak::default() };
        } else if sent - self.last >= self.pause() {
            (self.count, self.slowest) = (0, self.slowest * 3 / 4);
        }
        (self.count, self.last) = (self.count.saturating_add(1), answer.time);
        self.slowest = self.slowest.max(answer.time - sent);
    }

    /// How long to go on listening after the next answer.
    pub fn pause_after_next(&self, transport: Transport) -> Duration {
        let longest = match transport {
            Transport::Bridge | Transport::Rfc2217 => LONGEST_BRIDGED,
            Transport::Serial => LONGEST,
            Transport::ModbusTcp => return Duration::ZERO,
        };
        if self.look.is_some() && self.count % longest == longest - 1 { self.pause() } else { Duration::ZERO }
    }
}
