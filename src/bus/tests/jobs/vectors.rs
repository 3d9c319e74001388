//! The procedures send the bytes that the makers' manuals give, and the simulator answers as they do.

use super::*;
use crate::model::{Entry, Job};
use crate::testing::bytes;

/// The request and the reply of the vector whose description starts so.
fn vector(profile: &str, what: &str) -> (Vec<u8>, Vec<u8>) {
    let all: serde_json::Value = serde_json::from_str(include_str!("../../../../tests/data/frames.json")).unwrap();
    let is_it = |it: &&serde_json::Value| it["profile"] == profile && it["what"].as_str().unwrap().starts_with(what);
    let found = all["vectors"].as_array().unwrap().iter().find(is_it).unwrap();
    let part = |key: &str| found[key].as_str().map(bytes).unwrap_or_default();
    (part("request"), part("reply"))
}

/// What was heard between the last sending of `request` and the next request.
fn reply_to(rig: &Rig, request: &[u8]) -> Vec<u8> {
    let is_request = |entry: &Entry| matches!(entry, Entry::Sent(sent) if sent == request);
    let at = rig.records.iter().rposition(|record| is_request(&record.entry));
    let after = &rig.records[at.unwrap_or_else(|| panic!("{request:02X?} was not sent")) + 1..];
    let mut reply = vec![];
    for record in after {
        match &record.entry {
            Entry::Heard(bytes) => reply.extend(bytes),
            Entry::Sent(_) => break,
            Entry::Note(_) => {}
        }
    }
    reply
}

#[test]
fn orders_make_the_exchanges_of_the_vectors() {
    for (spec, faults, text, what) in [
        (USB, &[][..], "rate=500", "set the rate"),
        ("id2hp-usb rate=50 address=5", &[], "eeprom-backup", "EEPROM"),
        (USB, &[], "stream-off", "serial number"),
        (RS485, &["no-sensor"], "status", "status"),
        (RS485, &[], "address=9", "set the address"),
        (RS485, &[], "baud=115200", "set the baud"),
        ("ep5000:3", &[], "heating_setpoint=21 cooling_setpoint=27", "heating 21.0"),
        ("ep5000:3 cooling_setpoint=35", &["refuse-writes"], "heating_setpoint=26", "heating 26.0"),
        ("vts-co2:7", &[], "address=12", "set the address"),
        ("vts-co2:7", &[], "baud=115200", "set the baud"),
        ("vts-co2:7", &["refuse-writes"], "abc=on", "the last command"),
        ("tmd-t4", &[], "echo-test", "echo test"),
    ] {
        let mut rig = alone(spec, faults);
        run(&mut rig, text);
        let (request, reply) = vector(&first(&rig).profile.name, what);
        assert_eq!(reply_to(&rig, &request), reply, "{spec} {text}");
    }
}

#[test]
fn a_zero_sends_the_request_of_its_vector() {
    let mut rig = alone(RS485, &[]);
    run(&mut rig, "zero");
    assert_eq!(writes(&rig), [vector("id2hp-rs485", "temporary zero").0]);
}

#[test]
fn the_simulated_ep5000_itself_refuses_setpoints_that_are_too_near() {
    let (request, reply) = vector("ep5000", "heating 26.0");
    let mut rig = alone("ep5000:3", &[]);
    rig.job(Job::Send { device: first(&rig), bytes: request.clone() });
    assert_eq!(reply_to(&rig, &request), reply);
}
