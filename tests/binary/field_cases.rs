//! What real devices, gateways and bridges do wrong, played by a scripted fake. A wrong value is worse than no value.

mod address_zero;
mod bad_blocks;
mod connections;
mod foreign_replies;
mod input_settings;
mod key_registers;
mod lost_frames;
mod read_back;
mod remote_messages;
mod stored;
mod targets;
mod telnet;
mod write_log;
mod write_order;
mod writes;

use std::time::Duration;

use serde_json::Value as Json;

use crate::support::{Lab, Ran, Screen};

/// For a run of a few seconds that never ends if the fault is there.
const SOON: Duration = Duration::from_secs(25);

/// Two settings that take a request each.
const TWO_BLOCKS: &str = "[modbus]\n[fields]
    volts = { address = 0, setting = {} }
    amps = { address = 100, setting = {} }";

fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

/// A lab that holds the profile `./meter.toml`.
fn lab_with(profile: &str) -> Lab {
    let lab = Lab::new();
    lab.write("meter.toml", profile);
    lab
}

/// What a field was in each sample.
fn values(ran: &Ran, field: &str) -> Vec<Json> {
    ran.column(&format!("/values/{field}"))
}

/// The field had a value at least once, and never another than this.
#[track_caller]
fn assert_only(ran: &Ran, field: &str, right: u16) {
    let seen: Vec<_> = values(ran, field).into_iter().filter(|value| !value.is_null()).collect();
    assert!(!seen.is_empty() && seen.iter().all(|value| value == right), "{field} is {right}, not {seen:?}: {ran}");
}

#[track_caller]
fn assert_outcomes(ran: &Ran, wanted: &[&str]) {
    assert_eq!(ran.column("/outcome"), wanted, "{ran}");
}

/// Waits for the first of these texts, and fails at once if the program ends or shows the second.
#[track_caller]
fn shows_before(screen: &mut Screen, wanted: &str, unwanted: &str) {
    screen.wait_for(wanted, |screen| {
        let has_ended = !screen.process.is_running();
        screen.listen(Duration::ZERO);
        has_ended || [wanted, unwanted].iter().any(|text| screen.text().contains(text))
    });
    assert!(screen.text().contains(wanted), "wanted '{wanted}' on:\n{}", screen.emulator.screen().contents());
}
