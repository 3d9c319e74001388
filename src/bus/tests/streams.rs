//! Streaming devices.

use super::rig::{Rig, device};
use super::seen::*;
use crate::bus::Policy;
use crate::model::Verdict;
use crate::sim::bench::Bench;
use crate::time::{Time, millis};

fn numbers(rig: &Rig, name: &str) -> Vec<f64> {
    values(rig, 0, name).iter().map(|value| value.number().unwrap()).collect()
}

fn stop(rig: &mut Rig) {
    rig.bus.stop(rig.now);
    assert!(rig.run_until(millis(500), |rig| rig.bus.is_finished()));
    rig.run(0.1);
}

fn is_streaming(rig: &Rig) -> bool {
    rig.bench.next_due() != Time::NEVER
}

fn replug(rig: &mut Rig, names: &[&str]) {
    rig.bus.link_down(rig.now, "unplugged".into());
    rig.bench = Bench::new(rig.now, vec![], vec![], 1);
    rig.run(5.0);
    rig.bench = Bench::new(rig.now, vec![holding(device("id2hp-usb"), &[])], faults(names), 1);
    rig.events.clear();
    rig.bus.link_up(rig.now);
}

#[test]
fn torn_frames_and_false_sync_bytes_cost_no_good_frame() {
    for (spec, counter, seconds, least) in [("id2hp-usb", "p1", 1.0, 990), ("svs", "counter", 10.0, 499)] {
        let mut rig = Rig::new(&[spec], &["numbered", "false-sync=0.3", "bias=0.1"]);
        rig.run(seconds);
        let counted = numbers(&rig, counter);
        assert!(counted.len() >= least && counted.windows(2).all(|pair| pair[1] == pair[0] + 1.0), "{spec}");
        assert!(count(&rig, Verdict::Junk) > 100);
    }
}

#[test]
fn a_stream_joined_at_any_byte_gives_every_whole_frame_after_it() {
    let mut source = Rig::new(&["svs"], &[]);
    source.run(0.07);
    let stream: Vec<u8> = frames(&source).flat_map(|frame| frame.bytes.clone()).collect();
    for skipped in 1..56 {
        let mut rig = mistaken(&["svs"], &[], &[]);
        rig.bus.heard(rig.now, &stream[skipped..]);
        rig.run(0.01);
        assert_eq!(numbers(&rig, "counter"), [15_001.0, 15_002.0, 15_003.0]);
    }
}

#[test]
fn damaged_and_missing_frames_are_counted_as_lost() {
    let mut rig = Rig::new(&["svs"], &["corrupt=0.1", "silent=0.1"]);
    rig.run(10.0);
    let counted = numbers(&rig, "counter");
    let missing = counted[counted.len() - 1] - counted[0] + 1.0 - counted.len() as f64;
    assert!(missing > 50.0);
    assert_eq!(numbers(&rig, "lost_frames").last(), Some(&missing));
}

#[test]
fn a_streaming_device_is_given_its_start_up_time_before_it_is_offline() {
    let mut rig = Rig::new(&["svs"], &["cold"]);
    rig.run(5.0);
    assert_eq!((why_offline(&rig), rig.samples().count()), (None, 100));
    rig.bench.set_faults(faults(&["silent=1"]));
    rig.run(4.5);
    assert_eq!((why_offline(&rig), rig.requests), (Some("nothing heard at 115200 8N1"), 0));
}

#[test]
fn a_streaming_device_at_another_baud_gives_no_value_and_the_cause() {
    let mut rig = mistaken(&["svs,57600"], &["svs"], &[]);
    rig.run(5.0);
    assert_eq!(rig.samples().count(), 0);
    assert!(why_offline(&rig).unwrap().starts_with("bytes arrive, but no valid frame, at 57600 8N1"));
}

#[test]
fn a_probe_found_streaming_is_sent_nothing_and_left_streaming() {
    let mut rig = Rig::new(&["id2hp-usb"], &[]);
    rig.run(1.5);
    stop(&mut rig);
    assert_eq!((rig.requests, is_streaming(&rig)), (0, true));
}

#[test]
fn a_probe_found_silent_is_started_and_left_silent_even_when_read_only() {
    let policy = Policy { read_only: true, ..Policy::default() };
    let mut rig = Rig::with(vec![device("id2hp-usb")], &["id2hp-usb"], &["idle"], policy);
    rig.run(2.0);
    assert!(rig.samples().count() > 800);
    stop(&mut rig);
    assert_eq!((rig.sent().collect::<Vec<_>>(), is_streaming(&rig)), (vec![&b"@D"[..], b"@d"], false));
}

#[test]
fn a_stop_at_any_moment_leaves_a_silent_probe_silent() {
    for after in [0, 500, 1149, 1150, 1151, 1180, 1300] {
        let mut rig = Rig::new(&["id2hp-usb"], &["idle"]);
        rig.run_until(millis(after), |_| false);
        stop(&mut rig);
        assert!(!is_streaming(&rig), "stopped after {after} ms");
    }
}

#[test]
fn a_replugged_probe_is_told_to_stream_again() {
    for (first, was_streaming) in [(&[][..], true), (&["idle"], false)] {
        let mut rig = Rig::new(&["id2hp-usb"], first);
        rig.run(1.3);
        replug(&mut rig, &["idle"]);
        assert!(rig.run_until(millis(2000), |rig| rig.samples().next().is_some()));
        stop(&mut rig);
        assert_eq!(is_streaming(&rig), was_streaming);
    }
}

#[test]
fn a_probe_that_is_deaf_during_its_power_up_test_streams_soon_after() {
    let mut rig = Rig::new(&["id2hp-usb"], &[]);
    rig.run(0.1);
    replug(&mut rig, &["idle", "cold"]);
    assert!(rig.run_until(millis(2000 + 400), |rig| rig.samples().next().is_some()));
    assert_eq!(why_offline(&rig), None);
}

#[test]
fn a_probe_that_restarts_on_a_live_link_is_told_to_stream_again() {
    let mut rig = Rig::new(&["id2hp-usb"], &[]);
    rig.run(0.1);
    rig.bench = Bench::new(rig.now, vec![holding(device("id2hp-usb"), &[])], faults(&["idle"]), 1);
    rig.events.clear();
    assert!(rig.run_until(millis(3500), |rig| rig.samples().next().is_some()));
}
