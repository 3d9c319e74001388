//! Names bad frames on standard error, without flooding the terminal when a stream is at the wrong baud.

use crate::cli::say;
use crate::platform::clock;
use crate::time::{Time, millis};

const MOST_A_SECOND: u32 = 20;

#[derive(Default)]
pub struct Complaints {
    since: Time,
    count: u32,
}

impl Complaints {
    pub fn add(&mut self, text: String) {
        if clock::now() - self.since > millis(1000) {
            *self = Complaints { since: clock::now(), count: 0 };
        }
        self.count += 1;
        if self.count <= MOST_A_SECOND {
            say(text);
        } else if self.count == MOST_A_SECOND + 1 {
            say("(and more like these)");
        }
    }
}
