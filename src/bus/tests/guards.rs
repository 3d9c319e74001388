//! What must never reach the wire.

use std::sync::Arc;

use super::rig::{Rig, device};
use super::seen::*;
use crate::bus::Policy;
use crate::drivers::modbus::adu::with_crc;
use crate::drivers::{dissectors, families, id2hp};
use crate::model::{Job, Report, Value, WriteJob, WriteRequest};
use crate::testing::bytes;
use crate::text::hex;

const ON_DEMAND: Policy = Policy { read_only: false, on_demand: true };
const READ_ONLY: Policy = Policy { read_only: true, on_demand: true };

fn send(rig: &mut Rig, typed: &[u8]) -> Report {
    let device = rig.bus.setup().devices[0].clone();
    rig.job(Job::Send { device, bytes: typed.to_vec() })
}

#[test]
fn a_usb_probe_taken_for_another_device_is_sent_no_command_that_changes_it() {
    // The first request begins `@Z`, and the second ends `@B`.
    for taken_for in [device("id2hp-rs485:90"), choosing("modbus:55,921600,8N1", &["holding:0-39"])] {
        for state in [&[][..], &["idle"], &["idle", "cold"], &["cold"], &["idle", "slow=800ms"]] {
            let named = taken_for.name();
            let mut rig = Rig::with(vec![taken_for.clone()], &["id2hp-usb"], state, Policy::default());
            rig.run(if state.is_empty() { 0.5 } else { 12.0 });
            let others: Vec<u8> = rig.sent().filter(|bytes| *bytes != b"@N").flatten().copied().collect();
            assert!(!others.contains(&b'@'), "{named} {state:?}");
            assert!(why_offline(&rig).unwrap().ends_with("Use the profile id2hp-usb"), "{named} {state:?}");
            assert_eq!(rig.bench.holds(0, "p0_offset").number(), Some(12.5));
        }
    }
}

#[test]
fn a_usb_probe_is_ruled_out_once_and_again_after_a_replug() {
    for line in [&[][..], &["echo", "bias"]] {
        let mut rig = Rig::new(&["id2hp-rs485:90"], line);
        let checks = |rig: &Rig| rig.sent().filter(|bytes| bytes == b"@N").count();
        // It is asked at once, and again when its power-up test would be over.
        rig.run(3.5);
        assert_eq!((rig.sent().next(), checks(&rig)), (Some(&b"@N"[..]), 2));
        assert!(rig.samples().count() > 30);
        rig.bus.link_down(rig.now, "unplugged".into());
        rig.run(1.0);
        rig.bus.link_up(rig.now);
        rig.run(3.5);
        assert_eq!(checks(&rig), 4);
    }
}

#[test]
fn a_command_that_spans_two_requests_is_guarded_too() {
    let ends_in_at =
        (0..=u16::MAX).map(|at| with_crc(&[1, 3, (at >> 8) as u8, at as u8, 0, 1])).find(|it| it[7] == b'@').unwrap();
    let mut rig = Rig::with(vec![device("modbus:1,921600,8N1")], &["id2hp-usb"], &["idle"], ON_DEMAND);
    send(&mut rig, &ends_in_at);
    assert!(send(&mut rig, &with_crc(&[b'Z', 3, 0, 0, 0, 1])).why_not().is_some());
    let hazard = families().0.iter().find_map(|family| family.hazard()).unwrap();
    assert!(!(hazard.is_harmed_by)(None, &rig.sent().collect::<Vec<_>>().concat()));
}

#[test]
fn nothing_is_sent_to_an_svs_even_by_hand() {
    let mut rig = Rig::new(&["svs"], &["cold"]);
    let report = send(&mut rig, &bytes("01 03 00 00 00 01 84 0A"));
    assert!(report.why_not().unwrap().contains("never transmits"));
    rig.run(5.0);
    assert_eq!(rig.requests, 0);
}

#[test]
fn nothing_is_sent_to_a_talking_svs_that_was_taken_for_another_device() {
    for named in ["vts-co2:7", "tmd-t4:1,115200", "id2hp-rs485:5", "id2hp-usb", "id2hp-usb,115200"] {
        let mut rig = mistaken(&[named], &["svs"], &[]);
        rig.run(15.0);
        rig.bus.stop(rig.now);
        rig.run(1.0);
        assert_eq!((rig.requests, rig.samples().count()), (0, 0), "{named}");
        let why = why_offline(&rig).unwrap();
        assert!(why.contains("a streaming device") || why.contains("the profile may be wrong"), "{named}: {why}");
    }
}

#[test]
fn polling_stops_when_something_begins_to_talk() {
    let mut rig = mistaken(&["vts-co2:7"], &["svs"], &["cold"]);
    rig.run(30.0);
    assert_eq!(requests(&rig).find(|(time, _)| seconds(*time) > 3.01), None);
}

#[test]
fn read_only_lets_no_typed_write_reach_the_wire() {
    let pdus = ["05 0001 FF00", "06 0001 0002", "0F 0001 0001 01 01", "10 0001 0001 02 0002", "08 0001 0000", "41 00"];
    let modbus = pdus.map(|pdu| with_crc(&bytes(&format!("01 {pdu}"))));
    let probe = b"ABzZ".map(|letter| id2hp::commands::with_crc(&[b'@', 5, letter, 9, 0, 0, 0]));
    let read = bytes("01 03 00 00 00 01 84 0A");
    let others = [with_crc(&bytes("00 06 0001 0002")), [&read[..], &modbus[1]].concat(), b"hello".to_vec()];
    let mut rig = Rig::with(vec![device("modbus:1")], &["modbus:1"], &[], READ_ONLY);
    for typed in modbus.iter().chain(&probe).chain(&others) {
        assert_eq!(send(&mut rig, typed).why_not(), Some("--read-only allows no write"), "{}", hex(typed));
    }
    assert!(send(&mut rig, &read).is_success());
    assert_eq!(rig.sent().collect::<Vec<_>>(), [read]);

    let mut rig = Rig::with(vec![device("id2hp-usb")], &["id2hp-usb"], &["idle"], READ_ONLY);
    for typed in [&b"@Z"[..], b"@z", b"@F\x0A\x00", b"@N@Z"] {
        assert!(!send(&mut rig, typed).is_success());
    }
    assert_eq!(rig.requests, 0);
}

#[test]
fn read_only_lets_no_setting_be_written() {
    for (spec, name) in [("vts-co2:7", "address"), ("ep5000:3", "co2_setpoint"), ("id2hp-rs485:5", "address")] {
        let mut rig = Rig::with(vec![device(spec)], &[spec], &[], Policy { read_only: true, on_demand: false });
        let device = Arc::clone(&rig.bus.setup().devices[0]);
        let write = WriteRequest::Set(vec![(device.profile.field(name).unwrap(), Value::Int(12))]);
        let before = rig.bench.holds(0, name);
        assert!(!rig.job(Job::Change(WriteJob { device, write, options: Default::default() })).is_success(), "{spec}");
        rig.run(1.5);
        assert!(rig.samples().count() > 0);
        assert!(rig.sent().all(|bytes| dissectors().parse_request(bytes).0.is_read()), "{spec}");
        assert_eq!(rig.bench.holds(0, name), before);
    }
}
