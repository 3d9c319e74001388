//! A scan changes nothing, and talks over nobody.

use super::*;
use crate::bus::Policy;
use crate::bus::tests::rig::device;
use crate::bus::tests::seen::{choosing, readings, requests};
use crate::drivers::dissectors;
use crate::drivers::modbus::adu::{FAMILY, with_crc};
use crate::model::{Entry, Event, Job, Scan};

fn settings(rig: &Rig, devices: usize) -> Vec<String> {
    let of = |index: usize| {
        let place = rig.bench.device(index);
        let fields = place.profile.fields.iter().filter(|field| field.setting.is_some() || field.name == "p0_offset");
        let held: Vec<_> = fields.map(|field| rig.bench.holds(index, &field.name)).collect();
        format!("{} {held:?}", place.target())
    };
    (0..devices).map(of).collect()
}

#[test]
fn a_scan_of_every_line_sends_only_reads_and_changes_no_device() {
    let bench = ["ep5000:55", "id2hp-rs485:90", "modbus:64", "tmd-t4:1", "vts-co2:7"];
    let mut rig = mistaken(&[], &bench, &[]);
    let before = settings(&rig, bench.len());
    rig.job(Job::Scan(Scan { exhaustive: true, ..usual() }));
    println!("every line: {:.0} s, {} requests", elapsed(&rig), rig.requests);
    assert_eq!(found(&rig).iter().map(|it| it.split(',').next().unwrap()).collect::<Vec<_>>(), bench);
    assert!(rig.sent().all(|bytes| dissectors().parse_request(bytes).0.is_read()));
    assert_eq!(settings(&rig, bench.len()), before);
}

#[test]
fn a_streaming_device_is_found_and_sent_nothing() {
    for target in ["svs,115200,8N1", "id2hp-usb,921600,8N1", "svs,57600,8N1"] {
        for scan in [usual(), at_9600(1..=247)] {
            let rig = scanned(&[target], &[], scan);
            assert_eq!((found(&rig), rig.requests), (vec![target.into()], 0));
        }
    }
}

#[test]
fn a_streaming_device_that_cannot_be_understood_is_sent_nothing() {
    let mut rig = mistaken(&[], &["svs"], &["swapped-wires"]);
    assert!(rig.job(Job::Scan(usual())).why_not().unwrap().contains("something else is talking"));
    assert_eq!((found(&rig), rig.requests), (vec![], 0));
    assert!(hints(&rig)[0].starts_with("Something talks on this port"));
}

#[test]
fn the_asking_stops_when_a_streaming_device_starts() {
    // The SVS begins 3 s after its power does, which may have been at any time before the scan.
    for powered_for in (0..1900).step_by(41) {
        let mut rig = mistaken(&[], &["svs"], &["cold"]);
        rig.run_until(millis(powered_for), |_| false);
        assert_eq!(rig.job(Job::Scan(usual())).why_not(), None, "{powered_for} ms");
        assert_eq!(found(&rig), ["svs,115200,8N1"], "{powered_for} ms");
        let began = rig.records.iter().find(|record| matches!(record.entry, Entry::Heard(_))).unwrap().time;
        assert_eq!(requests(&rig).find(|(time, _)| *time > began), None, "{powered_for} ms");
    }
}

#[test]
fn patient_mode_sends_nothing_to_an_svs_that_has_just_been_powered() {
    let rig = scanned(&["svs"], &["cold"], patient(usual()));
    assert_eq!((found(&rig), rig.requests), (vec!["svs,115200,8N1".into()], 0));
}

#[test]
fn a_silent_usb_probe_is_asked_its_serial_number_and_nothing_else() {
    for scan in [usual(), at_9600(1..=247), Scan { families: vec![FAMILY], ..usual() }] {
        let mut rig = mistaken(&[], &["id2hp-usb"], &["idle"]);
        let before = settings(&rig, 1);
        rig.job(Job::Scan(scan));
        assert_eq!((found(&rig), rig.sent().collect()), (vec!["id2hp-usb,921600,8N1".into()], vec![&b"@N"[..]]));
        assert_eq!(settings(&rig, 1), before);
    }
}

#[test]
fn a_slow_or_starting_usb_probe_is_found_unharmed() {
    for fault in ["slow=400ms", "cold"] {
        let mut rig = mistaken(&[], &["id2hp-usb"], &["idle", fault]);
        let before = settings(&rig, 1);
        rig.job(Job::Scan(usual()));
        assert_eq!((found(&rig), settings(&rig, 1)), (vec!["id2hp-usb,921600,8N1".into()], before), "{fault}");
    }
}

/// A scan of a bus on which another master, from `after` seconds on, polls a VTS once a second.
fn beside_a_master(after: f64) -> Rig {
    let mut master = Rig::new(&["vts-co2:7"], &[]);
    master.run(60.0);
    let mut rig = mistaken(&[], &[], &[]);
    begin(&mut rig, usual());
    for record in master.records.iter().filter(|record| seconds(record.time) >= after) {
        if let Entry::Sent(bytes) | Entry::Heard(bytes) = &record.entry {
            rig.run_until(record.time - rig.now, |_| false);
            let garbled: Vec<u8> = bytes.iter().map(|byte| byte.rotate_left(3) ^ 0x5A).collect();
            rig.bus.heard(rig.now, if rig.bus.line() == master.bus.line() { bytes } else { &garbled });
        }
    }
    rig
}

#[test]
fn another_master_is_overheard_and_not_talked_over() {
    let rig = beside_a_master(0.0);
    assert_eq!((found(&rig), rig.requests), (vec!["vts-co2:7,19200,8N1".into()], 0));
    assert!(hints(&rig)[0].starts_with("Another master is polling this bus at 19200 8N1"));
}

#[test]
fn the_asking_stops_when_another_master_starts() {
    for after in [2, 3, 5, 9, 20].map(f64::from) {
        let rig = beside_a_master(after);
        assert!(hints(&rig).iter().any(|hint| hint.starts_with("Another master")), "{after}: {:?}", hints(&rig));
        // At another baud its first frames are garbage, which a late reply may be too.
        let last = seconds(requests(&rig).last().unwrap().0);
        assert!(last < after + 1.0, "it began at {after} s, and was talked over at {last} s");
    }
}

#[test]
fn a_cancelled_scan_ends_at_once_and_polling_resumes() {
    for after in [0.5, 1.2, 4.0] {
        let mut rig = Rig::new(&["vts-co2:7"], &[]);
        let id = begin(&mut rig, usual());
        rig.run(after);
        rig.bus.cancel(id);
        rig.records.clear();
        assert!(rig.run_until(millis(0), |rig| rig.events.iter().any(|event| matches!(event, Event::Done(..)))));
        rig.run(4.0);
        assert!(rig.sent().all(|bytes| bytes[0] == 7) && rig.samples().count() >= 2, "{after}");
    }
}

#[test]
fn a_slow_reply_to_a_cancelled_scan_is_not_taken_for_a_reading() {
    let named = vec![choosing("modbus:20,9600,8N1", &["holding:5"])];
    let mut rig = Rig::with(named, &["modbus:20,9600,8N1"], &["slow"], Policy::default());
    let id = begin(&mut rig, at_9600(20..=30));
    assert!(rig.run_until(millis(3000), |rig| rig.sent().any(|bytes| bytes[0] == 21)));
    rig.bus.cancel(id);
    rig.run(6.0);
    assert_eq!(readings(&rig, 0, "holding:5"), ["5"]);
    assert_eq!(rig.bus.line(), device("modbus:20,9600,8N1").line);
}

#[test]
fn a_master_whose_poll_is_one_of_our_own_requests_is_no_echo() {
    // An adapter that echoes has done so by then, and one that does not has shown it.
    for (line, delay) in [(&[][..], 20), (&[], 120), (&[], 900), (&["echo"], 20), (&["echo"], 120), (&["echo"], 900)] {
        let mut rig = mistaken(&[], &[], line);
        begin(&mut rig, at_9600(1..=247));
        assert!(rig.run_until(millis(9000), |rig| rig.sent().any(|bytes| bytes[0] == 30)));
        let poll = rig.sent().last().unwrap().to_vec();
        assert_eq!(poll, with_crc(&poll[..6]));
        rig.run_until(millis(delay), |_| false);
        // Between two of our requests, so that it arrives whole.
        let asked = rig.requests;
        rig.run_until(millis(if delay > 20 { 100 } else { 0 }), |rig| rig.requests > asked);
        rig.run_until(millis(if delay > 20 { 20 } else { 0 }), |_| false);
        let before = rig.requests;
        for _ in 0..40 {
            rig.bus.heard(rig.now, &poll);
            rig.run(0.5);
        }
        assert!(rig.requests <= before + 1, "{line:?} {delay} ms: {} more", rig.requests - before);
        assert!(hints(&rig)[0].starts_with("Another master"), "{:?}", hints(&rig));
        let ended = |event: &Event| matches!(event, Event::Done(_, report) if report.why_not().is_some_and(|why| why.contains("talking")));
        assert!(rig.events.iter().any(ended));
    }
}

#[test]
fn a_scan_sends_no_ascii_and_nothing_binary_in_seven_bits() {
    let framings = vec![Framing::N1, "7E1".parse().unwrap()];
    let rig = scanned(&["modbus-ascii:1,19200,8N1"], &[], Scan { framings, addresses: vec![1..=2], ..usual() });
    assert!(rig.requests > 10 && rig.sent().all(|bytes| !bytes.starts_with(b":01")));
    assert!(!findings(&rig).any(|finding| matches!(finding, Finding::Found { .. } | Finding::Hint(_))));
}
