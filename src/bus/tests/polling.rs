//! Devices that are asked: each by its own rules, and none at the cost of the others.

use std::collections::BTreeSet;

use super::rig::{Rig, device};
use super::seen::*;
use crate::bus::Policy;
use crate::model::{Entry, LogEvent, Note, Verdict};
use crate::text::hex;
use crate::time::millis;

#[test]
fn three_devices_share_a_bus_each_at_its_own_rate_and_line() {
    let mut rig = Rig::new(&["vts-co2:7", "ep5000:3", "tmd-t4:1"], &[]);
    rig.run(9.9);
    assert_eq!([0, 1, 2].map(|index| sample_times(&rig, index).len()), [10, 10, 10]);
    assert_eq!(frames(&rig).find(|frame| frame.verdict != Verdict::Ok), None);
    let mut baud = 0;
    for record in &rig.records {
        match &record.entry {
            Entry::Note(Note::Line(line)) => baud = line.baud,
            Entry::Sent(bytes) => assert_eq!(baud, if bytes[0] == 7 { 19_200 } else { 9600 }),
            _ => {}
        }
    }
}

#[test]
fn each_device_is_asked_only_what_its_manual_allows() {
    let mut rig = Rig::new(&["vts-co2:7", "ep5000:3", "tmd-t4:1", "id2hp-rs485:5"], &[]);
    rig.run(3.0);
    let asked: BTreeSet<_> = rig.sent().map(|bytes| hex(&bytes[..6])).collect();
    let tmd = ["02 72 00 02", "02 80 00 04", "02 88 00 04", "02 90 00 04", "03 00 00 04", "03 10 00 04"];
    let others = ["03 04 00 00 00 28", "07 03 00 00 00 0D", "40 05 47 00 00 00"].map(String::from);
    assert_eq!(asked, tmd.map(|block| format!("01 03 {block}")).into_iter().chain(others).collect());
}

#[test]
fn a_request_waits_for_silence_counted_from_the_last_byte_heard() {
    let mut devices = vec![device("ep5000:3"), device("vts-co2:7,9600")];
    devices.iter_mut().for_each(|device| device.timing.interval = millis(0));
    let mut rig = Rig::with(devices, &["ep5000:3", "vts-co2:7,9600"], &[], Policy::default());
    rig.run(3.0);
    let mut heard = Default::default();
    for record in &rig.records {
        match &record.entry {
            Entry::Heard(_) => heard = record.time,
            Entry::Sent(bytes) if bytes[0] == 3 => assert!(record.time - heard >= millis(30)),
            Entry::Sent(_) => assert!(record.time - heard >= rig.bus.line().frame_gap()),
            _ => {}
        }
    }
    assert_eq!(count(&rig, Verdict::NoReply), 0);
    assert!(sample_times(&rig, 0).len() >= 15 && sample_times(&rig, 1).len() >= 15);
}

#[test]
fn flat_out_polling_reaches_nine_tenths_of_what_the_wire_allows() {
    let mut vts = device("vts-co2:7");
    vts.timing.interval = millis(0);
    // Each exchange is a request of 8 bytes, its reply, and 3.5 bytes of silence after each.
    for (simulated, reply) in [(holding(vts, &[]), 31.0), (meter(1, 1, "interval = 0"), 9.0)] {
        let mut rig = rig_of(&[simulated], &[], 1);
        rig.run(10.0);
        let share = rig.samples().count() as f64 / (10.0 * 1920.0 / (8.0 + reply + 7.0));
        println!("replies of {reply} bytes: {} in 10 s, {:.1} % of the limit", rig.samples().count(), share * 100.0);
        assert!((0.9..=1.0).contains(&share), "{share}");
    }
}

#[test]
fn intervals_are_kept_without_drift() {
    let mut rig = rig_of(&[meter(1, 1, "interval = \"100ms\""), meter(2, 2, "interval = \"3s\"")], &[], 1);
    rig.run(59.99);
    assert_eq!([0, 1].map(|index| sample_times(&rig, index).len()), [600, 20]);
}

#[test]
fn a_probe_is_asked_for_its_short_frame_when_that_holds_all_that_was_chosen() {
    for (names, letter) in [(["p0", "t_ext"], b'g'), (["p0", "airspeed"], b'G')] {
        let mut rig = rig_of(&[holding(choosing("id2hp-rs485:5", &names), &[("p0", 245.0)])], &[], 1);
        rig.run(0.5);
        assert!(rig.sent().all(|bytes| bytes[2] == letter));
        assert_eq!(readings(&rig, 0, "p0"), ["245"]);
    }
}

#[test]
fn a_silent_device_goes_offline_once_is_retried_slowly_and_comes_back() {
    let mut rig = Rig::new(&["vts-co2:7"], &["silent=1"]);
    rig.run(2.9);
    assert_eq!(why_offline(&rig), None);
    rig.run(60.0);
    assert_eq!(why_offline(&rig), Some("no reply at address 7, 19200 8N1"));
    assert_eq!(log_events(&rig).filter(|it| matches!(it, LogEvent::Trouble { offline: true, .. })).count(), 1);
    assert!((10..=14).contains(&rig.requests), "{} requests", rig.requests);
    rig.bench.set_faults(vec![]);
    assert!(rig.run_until(millis(6100), |rig| rig.samples().count() == 1));
    rig.run(5.5);
    assert_eq!(rig.samples().count(), 6);
}

#[test]
fn silent_devices_do_not_starve_a_neighbour() {
    let mut rig = mistaken(&["vts-co2:7", "vts-co2:8", "vts-co2:9", "vts-co2:10", "vts-co2:11"], &["vts-co2:7"], &[]);
    rig.run(120.0);
    let times: Vec<f64> = sample_times(&rig, 0).into_iter().map(seconds).collect();
    let gaps: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    // Until each has been asked once, nothing shows that they are silent.
    assert!(gaps[0] < 4.5 && gaps[1..].iter().all(|gap| *gap < 2.1), "{gaps:.2?}");
    assert!(times.len() >= 110, "{} samples", times.len());
    assert_eq!(log_events(&rig).filter(|it| matches!(it, LogEvent::Trouble { offline: true, .. })).count(), 4);
    for address in 8..=11 {
        assert!(requests(&rig).any(|(time, bytes)| bytes[0] == address && seconds(time) > 90.0), "{address}");
    }
}

#[test]
fn one_lost_reply_is_retried_and_is_not_offline() {
    let mut rig = Rig::new(&["tmd-t4:1"], &[]);
    rig.passes = Box::new(|request| (true, request != 8));
    rig.run(10.0);
    assert_eq!((why_offline(&rig), count(&rig, Verdict::NoReply)), (None, 1));
    assert_eq!(rig.sent().nth(8), rig.sent().nth(9));
    assert!(rig.samples().count() >= 8);
}

#[test]
fn another_model_at_the_address_gives_no_sample() {
    let mut rig = mistaken(&["vts-co2:7"], &["modbus:7,19200,8N1"], &[]);
    rig.run(8.0);
    assert_eq!(rig.samples().count(), 0);
    assert!(why_offline(&rig).unwrap().starts_with("this is no vts-co2: holding:2 holds 2"));
}

#[test]
fn nothing_is_sent_while_the_link_is_down_and_polling_resumes_at_once() {
    let mut rig = Rig::new(&["vts-co2:7", "tmd-t4:1"], &[]);
    rig.run(1.1);
    rig.bus.link_down(rig.now, "unplugged".into());
    let before = rig.requests;
    rig.run(30.0);
    assert_eq!((rig.requests, why_offline(&rig)), (before, None));
    rig.events.clear();
    rig.bus.link_up(rig.now);
    assert!(rig.run_until(millis(500), |rig| rig.samples().count() == 2));
}

#[test]
fn devices_are_added_and_removed_while_it_runs() {
    let mut rig = mistaken(&["vts-co2:7"], &["vts-co2:7", "ep5000:3"], &[]);
    rig.run(1.5);
    rig.bus.set_devices(rig.now, vec![device("ep5000:3").into()], false);
    rig.records.clear();
    rig.run(2.5);
    assert_eq!(rig.sent().map(|bytes| bytes[0]).collect::<Vec<_>>(), [3, 3, 3]);
    assert_eq!(sample_times(&rig, 0).len(), 3);
}
