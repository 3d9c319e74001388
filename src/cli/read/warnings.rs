//! Warnings during a run, held to a number that people can read.

use std::collections::{BTreeMap, HashSet};

use crate::bus::Statistics;
use crate::cli::messages::say;
use crate::model::{Event, PortId};
use crate::platform::clock;
use crate::time::{Time, millis};

#[derive(Default)]
struct Port {
    name: String,
    statistics: Statistics,
    /// The diagnoses that have been printed. They vary only by address, so the set stays small.
    said: HashSet<String>,
}

/// Says what is probably wrong with each port, once. Some faults cost no reading, and would otherwise go unmentioned.
#[derive(Default)]
pub struct Diagnoses {
    ports: BTreeMap<PortId, Port>,
    next_check: Time,
}

impl Diagnoses {
    pub fn add_port(&mut self, id: PortId, name: &str) {
        self.ports.insert(id, Port { name: name.into(), ..Port::default() });
    }

    pub fn add(&mut self, id: PortId, event: &Event) {
        if let Some(port) = self.ports.get_mut(&id) {
            port.statistics.observe(event);
        }
    }

    /// Prints any new diagnoses, at most once a second and at the end of the run.
    pub fn say_new(&mut self, at_the_end: bool) {
        if !at_the_end && clock::now() < self.next_check {
            return;
        }
        self.next_check = clock::now() + millis(1000);
        for Port { name, statistics, said } in self.ports.values_mut() {
            for text in statistics.diagnoses().into_iter().filter(|text| said.insert(text.clone())) {
                say(format!("{name}: {text}"));
            }
            if at_the_end && let Some(counts) = statistics.driver_counts() {
                say(format!("{name}: {counts}"));
            }
        }
    }
}

const MAX_PER_SECOND: u32 = 20;

/// Names bad frames, without flooding the terminal when a stream is at the wrong baud.
#[derive(Default)]
pub struct RateLimitedLog {
    since: Time,
    count: u32,
}

impl RateLimitedLog {
    pub fn add(&mut self, text: String) {
        if clock::now() - self.since > millis(1000) {
            *self = RateLimitedLog { since: clock::now(), count: 0 };
        }
        self.count += 1;
        if self.count <= MAX_PER_SECOND {
            say(text);
        } else if self.count == MAX_PER_SECOND + 1 {
            say("(and more like these)");
        }
    }
}
