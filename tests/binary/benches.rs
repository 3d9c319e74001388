//! Benches that outlive their terminal, and serve viewers, commands and other programs.

mod alarm_command;
mod gateway;
mod guests;
mod lifetime;
mod metrics;
mod socket;
mod viewers;

use std::time::Duration;

use crate::support::Lab;
use crate::support::fake::{Fake, Link};

const METER: &str = "[timing]\ninterval = 0.1\ntimeout = 3\n[modbus]\n[fields]
    volts = { address = 0, unit = 'V', missing = { 65535 = 'no sensor' } }
    limit = { address = 100, setting = {} }
    span = { address = 200, setting = {} }";

/// `./meter.toml@./bus`, which shares no code with probetop.
fn meter(lab: &Lab) -> Fake {
    lab.write("meter.toml", METER);
    lab.fake(Link::Serial, &[(0, 230), (1, 50), (100, 7), (200, 9)])
}

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}
