//! Says what is probably wrong with each port, once. Some faults cost no reading, and would otherwise go unmentioned.

use std::collections::{BTreeMap, HashSet};

use crate::bus::diagnosis::Statistics;
use crate::bus::event::Event;
use crate::bus::setup::PortId;
use crate::cli::say;
use crate::platform::clock;
use crate::time::{Time, millis};

#[derive(Default)]
struct Port {
    name: String,
    statistics: Statistics,
    /// A sentence can vary only by an address, so there are few.
    said: HashSet<String>,
}

#[derive(Default)]
pub struct Diagnoses {
    ports: BTreeMap<PortId, Port>,
    next_look: Time,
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

    /// Weighs the evidence once a second, and at the end of the run.
    pub fn say_new(&mut self, at_the_end: bool) {
        if !at_the_end && clock::now() < self.next_look {
            return;
        }
        self.next_look = clock::now() + millis(1000);
        for Port { name, statistics, said } in self.ports.values_mut() {
            for text in statistics.diagnoses().into_iter().filter(|text| said.insert(text.clone())) {
                say(format!("{name}: {text}"));
            }
            statistics
                .driver_counts()
                .filter(|_| at_the_end)
                .iter()
                .for_each(|counts| say(format!("{name}: {counts}")));
        }
    }
}
