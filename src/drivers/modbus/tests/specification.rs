//! What the Modbus Application Protocol Specification V1.1b3 asks of a write, on both sides of the line.

use crate::bus::tests::jobs::{ON_DEMAND, alone, assert_holds, expect, first, writes};
use crate::bus::tests::rig::{Rig, START};
use crate::drivers::modbus::adu::with_crc;
use crate::drivers::parse_profile;
use crate::drivers::simulation::Simulated;
use crate::model::{Device, Job, Outcome};
use crate::sim::bench::Bench;
use crate::testing::bytes;

fn custom(text: &str) -> Rig {
    let profile = parse_profile(text, "unit.toml").unwrap();
    let device = Device::new(profile.into(), "/bench");
    let simulated = Simulated { device: device.clone(), pinned: vec![] };
    Rig::on(vec![device], Bench::new(START, vec![simulated], vec![], 7), ON_DEMAND)
}

fn send(rig: &mut Rig, request: &str) -> (Outcome, String) {
    let change = rig.job(Job::Send { device: first(rig), bytes: with_crc(&bytes(request)) }).changes.remove(0);
    (change.outcome, change.detail)
}

/// Section 7: 04 comes "while attempting" the action, and 05 once it has been accepted.
#[test]
fn exceptions_04_and_05_do_not_show_that_nothing_changed() {
    for way in ["fail-midway", "still-working"] {
        expect(&mut alone("ep5000:3", &[way]), "co2_setpoint=900", Outcome::Verified);
        expect(&mut alone("tmd-t4", &[way]), "reset-max", Outcome::Verified);
        expect(&mut alone("vts-co2:7", &[way]), "address=12", Outcome::Verified);
        expect(&mut alone("vts-co2:7", &[way]), "abc=on", Outcome::Unknown);
        assert_eq!(send(&mut alone("modbus:1", &[way]), "01 06 0005 004D").0, Outcome::Unknown);
    }
    expect(&mut alone("ep5000:3", &["fail-midway", "ignore-writes"]), "co2_setpoint=900", Outcome::Refused);
    expect(&mut alone("ep5000:3", &["still-working", "ignore-writes"]), "co2_setpoint=900", Outcome::Unknown);
}

#[test]
fn coils_are_written_only_with_functions_that_the_device_takes() {
    let fields = "[fields]\nlevel = { address = 0 }\na = { table = \"coil\", address = 0, setting = {} }\n\
        b = { table = \"coil\", address = 1, setting = {} }";
    for (keys, wanted) in [
        ("functions = [1, 3, 5]", &[5, 5][..]),
        ("functions = [1, 3, 15]", &[15]),
        ("functions = [1, 3, 6, 15]\nwrite_function = 6", &[15, 15]),
    ] {
        let mut rig = custom(&format!("[modbus]\n{keys}\n{fields}"));
        expect(&mut rig, "a=on b=on", Outcome::Verified);
        assert_holds(&rig, "a=on b=on");
        assert_eq!(writes(&rig).iter().map(|frame| frame[1]).collect::<Vec<_>>(), wanted, "{keys}");
    }
}

#[test]
fn a_device_without_function_16_is_written_with_06() {
    let fields = "level = { address = 0 }\na = { address = 1, setting = {} }\nb = { address = 2, setting = {} }";
    let mut rig = custom(&format!("[modbus]\nfunctions = [3, 6]\n[fields]\n{fields}"));
    expect(&mut rig, "a=5 b=6", Outcome::Verified);
    assert_holds(&rig, "a=5 b=6");
}

#[test]
fn a_move_does_not_undo_a_setting_in_its_register() {
    let mut rig = custom(
        "[modbus]\n[fields]\nlevel = { address = 0 }\nlamp = { address = 1, bit = 8, setting = {} }\n\
        address = { address = 1, bits = [0, 7], setting = { sets = \"address\", min = 1, max = 247 } }",
    );
    expect(&mut rig, "lamp=on address=9", Outcome::Verified);
    assert_holds(&rig, "lamp=on address=9");
}

/// The state diagrams of sections 6.5, 6.11 and 6.12.
#[test]
fn the_simulator_refuses_malformed_writes() {
    let mut rig = custom(
        "[modbus]\n[fields]\nlevel = { address = 0 }\nlast = { address = 0xFFFF, setting = {} }\n\
        pump = { table = \"coil\", address = 0, setting = {}, sim = true }\n\
        [actions]\nclear = { write = { address = 7, value = 1 } }",
    );
    let too_many_coils = format!("01 0F 0000 07B1 F7 {}", "00".repeat(0xF7));
    for (request, exception) in [
        ("01 05 0000 0001", "exception 03"),
        (&too_many_coils, "exception 03"),
        ("01 10 FFFF 0002 04 0001 0002", "exception 02"),
        ("01 05 0007 FF00", "exception 02"),
    ] {
        let (outcome, detail) = send(&mut rig, request);
        assert!(outcome == Outcome::Refused && detail.contains(exception), "{request}: {detail}");
    }
    assert_holds(&rig, "pump=on");
}
