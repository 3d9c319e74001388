//! Reads a fast stream in batches. Waking up costs far more than a frame does, and so does decoding with cold caches. So
//! it is read only as often as its times need, and a run of such reads is decoded together.

use std::io;
use std::time::Duration;

use crate::link::Link;
use crate::model::{Line, LineErrors};
use crate::platform::clock;
use crate::time::Time;

/// The bytes of a read came at some time since the last one. They are dated to the middle of that span, so a frame's
/// time is off by at most half of what their wire time leaves of it.
const BATCH: Duration = Duration::from_micros(9500);
const LONGEST_BATCH: Duration = Duration::from_micros(12_500);

/// What one read gave, and when.
pub struct Arrival {
    pub time: Time,
    pub count: io::Result<usize>,
    pub errors: Option<LineErrors>,
}

impl Arrival {
    pub fn of(count: io::Result<usize>, link: Option<&mut Link>) -> Arrival {
        Arrival { time: clock::now(), count, errors: link.and_then(Link::take_errors) }
    }
}

#[derive(Default)]
pub struct StreamReader {
    last_read: Time,
    next_read: Time,
}

impl StreamReader {
    /// Returns each read with its place in `buffer`. It ends early if the stream pauses, or when `must_end` says so.
    pub fn read_until(
        &mut self,
        end: Time,
        link: &mut Link,
        line: Line,
        buffer: &mut [u8],
        mut must_end: impl FnMut() -> bool,
    ) -> Vec<(usize, Arrival)> {
        let (mut arrivals, mut filled, began) = (Vec::with_capacity(32), 0, clock::now());
        let mut now = began;
        if self.next_read < now {
            (self.last_read, self.next_read) = (now, now + BATCH);
        }
        loop {
            std::thread::sleep(self.next_read - now);
            let mut arrival = Arrival::of(link.read_now(&mut buffer[filled..]), Some(link));
            let count = *arrival.count.as_ref().unwrap_or(&0);
            now = arrival.time;
            let (span, busy) = (now - self.last_read, line.wire_time(count));
            // The bus has been told that it is `began` already.
            arrival.time = began.max(now - span.saturating_sub(busy) / 2);
            (self.last_read, self.next_read) = (now, now + (BATCH + busy / 2).min(LONGEST_BATCH));
            arrivals.push((filled, arrival));
            filled += count;
            if count == 0 || now >= end || filled > buffer.len() / 2 || must_end() {
                return arrivals;
            }
        }
    }
}
