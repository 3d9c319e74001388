//! Polling through a Modbus TCP gateway, one fault at a time.

use crate::bus::tests::rig::Rig;
use crate::bus::tests::seen::{
    behind_gateway, faults, frames, log_events, meter, readings, rig_of, sample_times, seconds,
};
use crate::model::{LogEvent, Value};
use crate::testing::summary_of;
use crate::time::{Time, millis};

const SEEDS: u64 = 200;

fn meters(addresses: &[u8], timing: &str, names: &[&str], seed: u64) -> Rig {
    let bench: Vec<_> = addresses.iter().map(|&address| behind_gateway(meter(address, 3, timing))).collect();
    rig_of(&bench, names, seed)
}

#[track_caller]
fn assert_right(rig: &Rig, index: usize, address: u32) {
    for at in [0, 100, 201] {
        let mut read = readings(rig, index, &format!("r{at}"));
        read.retain(|text| !text.ends_with("fails"));
        assert_eq!(read, [(address * 1000 + at * 2).to_string()]);
    }
}

/// The frames of the 15 s up to `end`.
fn history(rig: &Rig, end: Time) -> String {
    let recent = frames(rig).filter(|frame| frame.time <= end && end - frame.time < millis(15_000));
    recent.map(|frame| format!("{:.3} {}\n", seconds(frame.time), summary_of(frame))).collect()
}

fn complaints(rig: &Rig) -> Vec<&LogEvent> {
    log_events(rig).filter(|log_event| **log_event != LogEvent::LinkUp).collect()
}

/// Some of a gateway's and its devices' faults. No reply takes twice the timeout.
fn some_faults(rng: &mut fastrand::Rng) -> Vec<String> {
    let all = [
        (4, format!("relabels={}", [1.0, 1.0, 0.9, 0.5][rng.usize(..4)])),
        (3, format!("gives-up={}ms", rng.u32(60..940))),
        (1, format!("slow={}ms@{}", rng.u32(10..1850), rng.u8(1..3))),
        (2, format!("late={}", [0.02, 0.1, 0.3][rng.usize(..3)])),
        (2, "silent=0.05".into()),
        (1, "closes=0.3".into()),
        (1, "idles".into()),
    ];
    all.into_iter().filter(|(quarters, _)| rng.u8(..4) < *quarters).map(|(_, name)| name).collect()
}

#[test]
fn a_relabelled_reply_is_taken_for_no_other_block_or_unit_whatever_the_timing() {
    for seed in 0..SEEDS {
        let mut rng = fastrand::Rng::with_seed(seed);
        let names = some_faults(&mut rng);
        let one_register = rng.bool();
        let unit = |address| {
            let timing = format!("interval = {}", [0, 1, 5][rng.usize(..3)]);
            let mut simulated = behind_gateway(meter(address, rng.u16(1..4), &timing));
            simulated.device.fields.retain(|id| id % 2 == 0 || !one_register);
            simulated
        };
        let bench: Vec<_> = (1..=1 + seed as u8 % 3).map(unit).collect();
        let mut rig = rig_of(&bench, &names.iter().map(String::as_str).collect::<Vec<_>>(), seed);
        rig.run(100.0);
        for sample in rig.samples() {
            let held = &bench.iter().find(|it| it.device.id == sample.device).unwrap().pinned;
            let is_right =
                |(id, held): &(usize, Value)| sample.values[*id].number().is_none_or(|it| Some(it) == held.number());
            assert!(held.iter().all(is_right), "{seed} {names:?}: {sample:?} after\n{}", history(&rig, sample.time));
        }
        let is_hopeless = names.iter().any(|name| name.starts_with("slow"));
        assert!(is_hopeless || rig.samples().any(|sample| seconds(sample.time) > 50.0), "{seed} {names:?}: no values");
    }
}

#[test]
fn a_gateway_that_closes_or_idles_changes_neither_the_interval_nor_what_is_said() {
    for (fault, connections) in [("closes", 30), ("idles", 10)] {
        let mut rig = meters(&[1], "interval = 3", &[fault], 1);
        rig.run(29.0);
        let whole_seconds: Vec<_> = sample_times(&rig, 0).into_iter().map(|time| seconds(time) as u32).collect();
        assert_eq!(whole_seconds, (0..30).step_by(3).collect::<Vec<_>>(), "{fault}");
        assert_eq!((rig.requests, rig.connections, complaints(&rig)), (30, connections, vec![]), "{fault}");
    }
}

#[test]
fn a_startup_longer_than_a_gateway_lets_a_connection_idle_is_cut_short() {
    let mut rig = meters(&[1], "startup = 2", &["idles"], 1);
    rig.run(10.0);
    assert!(rig.samples().count() >= 9 && complaints(&rig).is_empty(), "{:?}", complaints(&rig));
}

#[test]
fn a_mute_connection_is_made_anew_before_any_device_is_offline() {
    let mut rig = meters(&[1, 2], "interval = 1", &["mute=1"], 1);
    rig.run(0.5);
    rig.bench.set_faults(faults(&[]));
    rig.run(15.0);
    assert_right(&rig, 0, 1);
    assert_right(&rig, 1, 2);
    assert_eq!(rig.connections, 2);
    assert!(
        !log_events(&rig).any(|it| matches!(it, LogEvent::Trouble { offline: true, .. } | LogEvent::LinkDown { .. }))
    );
}

#[test]
fn a_mute_connection_is_made_anew_without_waiting_for_a_device_that_is_seldom_polled() {
    let bench =
        [(1, "interval = 1"), (2, "interval = 600")].map(|(unit, timing)| behind_gateway(meter(unit, 1, timing)));
    let mut rig = rig_of(&bench, &[], 1);
    rig.run(2.5);
    rig.bench.set_faults(faults(&["mute=1"]));
    rig.run(1.0);
    rig.bench.set_faults(faults(&[]));
    rig.run(45.0);
    assert!(rig.connections == 2 && sample_times(&rig, 0).len() > 10);
}

#[test]
fn a_unit_that_was_never_there_does_not_hold_up_the_others() {
    let mut rig = meters(&[1, 2], "interval = 1", &["gives-up", "silent=1@2"], 1);
    rig.run(60.0);
    assert!(sample_times(&rig, 0).len() >= 55);
    assert_eq!(rig.connections, 1);
}
