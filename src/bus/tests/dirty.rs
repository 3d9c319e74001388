//! Each thing that goes wrong on a real wire, as a simulator fault: the right value, or none and the cause.
//! The tests of each driver have the same faults as fixed bytes.

use super::rig::{Rig, START, device};
use super::seen::*;
use crate::bus::Policy;
use crate::drivers::modbus::adu::{Adu, with_crc};
use crate::drivers::simulation::Simulated;
use crate::model::{Device, Frame, Job, LogEvent, Outcome, RefusalKind, Value, Verdict, WriteJob, WriteRequest};
use crate::sim::bench::Bench;
use crate::testing::bytes;
use crate::time::millis;

const NONE: [&str; 0] = [];

/// A Modbus device and a probe, each with a reading that is known.
fn known() -> [(Simulated, &'static str, &'static str); 2] {
    let mut probe = device("id2hp-rs485:5");
    probe.timing.interval = millis(1000);
    [(holding(device("ep5000:3"), &[("co2", 612.0)]), "co2", "612"), (holding(probe, &[("p0", 245.5)]), "p0", "245.5")]
}

fn run(simulated: Simulated, names: &[&str], seconds: f64) -> Rig {
    let mut rig = rig_of(&[simulated], names, 3);
    rig.run(seconds);
    rig
}

/// Polls a device whose first request is answered with these bytes.
fn answered(device: Device, reply: &[u8]) -> Rig {
    let mut rig = Rig::with(vec![device], &[], &[], Policy::default());
    assert!(rig.run_until(millis(500), |rig| rig.requests == 1));
    rig.run(0.01);
    rig.bus.heard(rig.now, reply);
    rig.run(0.1);
    rig
}

fn set(rig: &mut Rig, name: &str, number: i64) -> Outcome {
    let device = rig.bus.setup().devices[0].clone();
    let write = WriteRequest::Set(vec![(device.profile.field(name).unwrap(), Value::Int(number))]);
    rig.job(Job::Change(WriteJob { device, write, options: Default::default() })).changes[0].outcome
}

fn writes(rig: &Rig) -> usize {
    rig.sent().filter(|bytes| matches!(bytes[1], 6 | 16)).count()
}

#[test]
fn echo_stray_bytes_pieces_and_slowness_cost_no_sample_alone_or_together() {
    for line in [&["echo"][..], &["bias"], &["split"], &["slow"], &["echo", "bias", "split", "slow"]] {
        for (simulated, name, value) in known() {
            let rig = run(simulated, line, 19.95);
            assert_eq!((readings(&rig, 0, name), rig.samples().count()), (vec![value.into()], 20), "{line:?}");
            assert_eq!(count(&rig, Verdict::Echo), if line.contains(&"echo") { 20 } else { 0 });
            assert_eq!(count(&rig, Verdict::Junk) >= 20, line.contains(&"bias"));
            assert_eq!(frames(&rig).find(|frame| frame.is_damage()), None);
        }
    }
}

#[test]
fn an_echo_alone_is_neither_a_value_nor_an_acknowledgement() {
    let mut rig = run(holding(choosing("modbus:1", &["holding:5"]), &[]), &["echo", "silent=1"], 4.0);
    assert!(why_offline(&rig).unwrap().starts_with("no reply, only the adapter's echo"));
    let device = rig.bus.setup().devices[0].clone();
    let report = rig.job(Job::Send { bytes: Adu::Rtu.wrap(0, device.address, &bytes("06 0005 004D")), device });
    assert_eq!((report.changes[0].outcome, rig.samples().count()), (Outcome::Unknown, 0));
}

#[test]
fn stray_bytes_do_not_hide_an_exception() {
    let mut rig = Rig::with(vec![choosing("modbus:4", &["holding:500"])], &["modbus:4"], &["bias"], Policy::default());
    rig.run(1.0);
    assert_eq!(frames(&rig).find_map(|frame| frame.refusal_kind()), Some(RefusalKind::UnknownData));
    assert_eq!(why_offline(&rig), Some("holding:500 is refused with exception 02 (illegal data address)"));
}

#[test]
fn a_late_reply_never_passes_for_another_block() {
    let rig = run(meter(1, 3, "interval = 0"), &["late"], 600.0);
    assert!(count(&rig, Verdict::Late) > 50 && rig.samples().count() > 100);
    assert_eq!(["r0", "r100", "r201"].map(|name| readings(&rig, 0, name)), [["1000"], ["1200"], ["1402"]]);
}

#[test]
fn a_device_that_is_always_slower_than_its_timeout_is_never_read_one_block_behind() {
    for slow in ["slow=1100ms", "slow=1500ms", "slow=1950ms"] {
        let rig = run(meter(1, 3, "interval = 0"), &[slow], 100.0);
        assert_eq!(
            ["r0", "r100", "r201"].map(|name| readings(&rig, 0, name)),
            [["1000"], ["1200"], ["1402"]],
            "{slow}"
        );
    }
}

#[test]
fn a_neighbours_damaged_late_reply_does_not_end_the_wait_for_our_own() {
    let devices = vec![meter(3, 1, "interval = 60").device, meter(1, 2, "interval = 60").device];
    let mut rig = Rig::with(devices, &[], &[], Policy::default());
    let asked = |rig: &mut Rig, count| assert!(rig.run_until(millis(5000), |rig| rig.requests == count));
    let first_block = with_crc(&bytes("01 03 04 03E8 03EA"));
    asked(&mut rig, 2);
    // Device 3 answers late, and a flipped bit makes its address 1.
    rig.bus.heard(rig.now, &[&[1], &with_crc(&bytes("03 03 04 0BB8 0BBA"))[1..]].concat());
    let owed_since = rig.now;
    rig.bus.set_devices(rig.now, vec![rig.bus.setup().devices[1].clone()], false);
    asked(&mut rig, 3);
    rig.bus.heard(rig.now, &first_block);
    rig.run_until(owed_since + millis(1500) - rig.now, |_| false);
    rig.bus.heard(rig.now, &first_block);
    rig.run(0.1);
    assert_eq!(readings(&rig, 0, "r100"), NONE);
}

#[test]
fn a_slow_reply_shows_its_latency_and_the_timeout_can_be_raised() {
    let rig = run(meter(1, 2, "timeout = 3"), &["slow=2500ms"], 12.0);
    assert_eq!((readings(&rig, 0, "r100"), count(&rig, Verdict::NoReply)), (vec!["1200".into()], 0));
    assert!(frames(&rig).filter_map(|frame| frame.latency).all(|it| (millis(2500)..millis(2510)).contains(&it)));
}

#[test]
fn a_device_that_needs_rest_is_read_without_loss_once_it_is_given_it() {
    let hurried = run(meter(1, 2, ""), &["request-delay"], 10.0);
    assert_eq!(readings(&hurried, 0, "r100"), ["1200"]);
    assert!(count(&hurried, Verdict::NoReply) > 0);
    let rested = run(meter(1, 2, "request_delay = \"10ms\""), &["request-delay"], 9.9);
    assert_eq!((rested.samples().count(), count(&rested, Verdict::NoReply)), (10, 0));
}

#[test]
fn an_address_change_acknowledged_from_the_new_address_is_verified_and_written_once() {
    let mut rig = Rig::new(&["vts-co2:1"], &["ack-from-new"]);
    assert_eq!((set(&mut rig, "address", 23), rig.bench.device(0).address, writes(&rig)), (Outcome::Verified, 23, 1));
    assert!(frames(&rig).any(|frame| frame.is_answer() && frame.bytes.starts_with(&[23, 16])));
}

#[test]
fn faults_that_spoil_every_reply_give_no_value_and_are_named() {
    for (fault, cause, probes_too) in [
        ("other-address", "another address answered", true),
        ("byte-count", "wrong byte count", false),
        ("swapped-crc", "CRC bytes swapped", true),
        ("swapped-wires", "A and B swapped", true),
    ] {
        for (simulated, ..) in known().into_iter().take(1 + usize::from(probes_too)) {
            let rig = run(simulated, &[fault], 30.0);
            // One CRC in 256 has two equal bytes, which swapping leaves valid.
            let unharmed =
                |frame: &&Frame| matches!(frame.bytes[..], [.., low, high] if low == high) && frame.is_answer();
            let valid = if fault == "swapped-crc" { frames(&rig).filter(unharmed).count() } else { 0 };
            assert_eq!((rig.samples().count(), count(&rig, Verdict::NoReply)), (valid, 0), "{fault}");
            assert!(why_offline(&rig).unwrap().contains(cause), "{fault}: {:?}", why_offline(&rig));
            assert_eq!(frames(&rig).find_map(|frame| frame.refusal_kind()), None);
        }
    }
}

#[test]
fn two_devices_on_one_address_give_no_value() {
    let rig = run(meter(1, 1, ""), &["twin"], 120.0);
    assert_eq!(rig.samples().count(), 0);
    assert!(
        log_events(&rig).any(|it| matches!(it, LogEvent::Trouble { why, .. } if why.contains("two devices may share")))
    );
}

#[test]
fn a_profile_may_opt_in_to_swapped_crc_bytes() {
    let device = described(1, "[modbus]\nswapped_crc = true\n[fields]\nlevel = { address = 0 }");
    assert_eq!(readings(&run(holding(device, &[("level", 11.0)]), &["swapped-crc"], 2.0), 0, "level"), ["11"]);
}

#[test]
fn the_wrong_baud_or_parity_gives_no_value_and_the_settings_tried() {
    for (named, tried) in [("vts-co2:7,9600", "9600 8N1"), ("vts-co2:7,8E1", "19200 8E1")] {
        let mut rig = mistaken(&[named], &["vts-co2:7"], &[]);
        rig.run(4.0);
        assert_eq!(
            (rig.samples().count(), why_offline(&rig).unwrap()),
            (0, &*format!("no reply at address 7, {tried}"))
        );
    }
}

#[test]
fn a_write_answered_by_garbage_has_an_unknown_outcome_and_is_not_repeated() {
    let mut rig = Rig::new(&["modbus:1"], &["swapped-wires"]);
    let device = rig.bus.setup().devices[0].clone();
    let report = rig.job(Job::Send { bytes: Adu::Rtu.wrap(0, device.address, &bytes("10 0005 0001 02 004D")), device });
    assert_eq!((report.changes[0].outcome, writes(&rig)), (Outcome::Unknown, 1));
}

#[test]
fn a_write_that_is_refused_or_ignored_shows_only_what_is_read_back() {
    for fault in ["refuse-writes", "ignore-writes"] {
        let mut rig = Rig::new(&["ep5000:3"], &[fault]);
        assert_eq!(set(&mut rig, "co2_setpoint", 900), Outcome::Refused, "{fault}");
        rig.run(2.0);
        assert_eq!((readings(&rig, 0, "co2_setpoint"), writes(&rig)), (vec!["1000".into()], 1));
    }
    let refusal = answered(meter(1, 1, "").device, &with_crc(&bytes("01 86 01")));
    assert_eq!((refusal.samples().count(), count(&refusal, Verdict::Unexpected)), (0, 1));
}

#[test]
fn a_block_refused_for_its_holes_is_split_once() {
    let mut rig = run(holding(device("vts-co2:7"), &[("co2", 612.0)]), &["holes"], 0.9);
    rig.records.clear();
    rig.run(3.0);
    assert_eq!((readings(&rig, 0, "co2"), rig.samples().count(), rig.sent().count()), (vec!["612".into()], 4, 6));
}

#[test]
fn what_answers_is_kept_and_what_is_refused_has_no_value() {
    let mut rig = Rig::with(vec![choosing("modbus:1", &["holding:97-103"])], &["modbus:1"], &[], Policy::default());
    rig.run(120.0);
    let read = ["holding:97", "holding:99", "holding:100", "holding:103"].map(|name| readings(&rig, 0, name));
    assert_eq!(read, [["97"], ["99"], ["refused"], ["refused"]]);
    assert_eq!(log_events(&rig).filter(|log_event| matches!(log_event, LogEvent::Warning { .. })).count(), 1);
}

#[test]
fn addresses_248_to_255_can_be_used() {
    for address in [248, 255] {
        let spec = format!("ep5000:{address}");
        let rig = run(holding(device(&spec), &[("co2", 612.0)]), &["bias"], 9.9);
        assert_eq!((readings(&rig, 0, "co2"), rig.samples().count()), (vec!["612".into()], 10));
    }
    let rig =
        answered(choosing("modbus:255", &["holding:0"]), &[vec![0xFF], with_crc(&bytes("FF 03 02 002A"))].concat());
    assert_eq!(readings(&rig, 0, "holding:0"), ["42"]);
}

#[test]
fn nan_infinity_and_no_sensor_codes_are_no_value() {
    let [_, (probe, ..)] = known();
    let rig = run(probe, &["nan=1"], 10.0);
    assert_eq!(["p0", "airspeed"].map(|name| readings(&rig, 0, name)), [["not a number"], ["not a number"]]);
    let fields = "[modbus]\n[fields]\nt = { address = 0, type = \"i16\", missing = { 0x8000 = \"no sensor\" } }";
    assert_eq!(readings(&run(holding(described(1, fields), &[]), &["no-sensor"], 2.0), 0, "t"), ["no sensor"]);
    assert_eq!(readings(&answered(described(1, fields), &with_crc(&bytes("01 03 02 8000"))), 0, "t"), ["no sensor"]);
    for (spec, name, why) in [("vts-co2:7", "co2", "no-sensor"), ("tmd-t4:1", "t1", "open")] {
        assert_eq!(readings(&run(holding(device(spec), &[]), &["no-sensor"], 2.0), 0, name), [why]);
    }
}

#[test]
fn each_word_order_is_that_of_the_bytes_on_the_wire() {
    for (order, wire) in [("ABCD", "429B 077A"), ("CDAB", "077A 429B"), ("BADC", "9B42 7A07"), ("DCBA", "7A07 9B42")] {
        let device =
            described(1, &format!("[modbus]\n[fields]\nx = {{ address = 0, type = \"f32\", order = \"{order}\" }}"));
        let reply = with_crc(&bytes(&format!("01 03 04 {wire}")));
        assert_eq!(readings(&answered(device.clone(), &reply), 0, "x"), ["77.5146"]);
        let simulated = run(holding(device, &[("x", 77.5146)]), &[], 0.5);
        assert_eq!(frames(&simulated).last().unwrap().bytes, reply);
    }
}

#[test]
fn a_datasheets_40001_is_sent_as_typed_and_hinted_at() {
    let bench = Bench::new(START, vec![holding(device("modbus:1"), &[])], vec![], 1);
    let mut rig = Rig::on(vec![choosing("modbus:1", &["holding:40001"])], bench, Policy::default());
    rig.run(1.0);
    assert_eq!((rig.sent().next().unwrap()[2..4].to_vec(), rig.samples().count()), (bytes("9C 41"), 0));
    assert!(why_offline(&rig).unwrap().ends_with("a datasheet's 40001 is holding:0"));
}
