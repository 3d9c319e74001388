//! Devices that always answer after the timeout, and stops that come while a reply is owed.

use super::rig::{Rig, device};
use super::seen::{holding, rig_of, values};
use crate::model::{Entry, Job, JobId, Record, WriteJob, WriteRequest};
use crate::time::millis;

#[test]
fn a_device_that_is_always_late_never_gives_one_registers_value_for_another() {
    for latency in (1100..3000).step_by(100) {
        let device = holding(device("tmd-t4"), &[("t1", 78.0), ("t1_max", 92.0)]);
        let mut rig = rig_of(&[device], &[&format!("slow={latency}ms")], 1);
        rig.run(180.0);
        for (name, held) in [("t1", 78.0), ("alarm1", 90.0), ("trip1", 120.0)] {
            let read = values(&rig, 0, name);
            assert!(
                !read.is_empty() && read.iter().all(|value| value.number() == Some(held)),
                "{latency} {name} {read:?}"
            );
        }
    }
}

#[test]
fn a_reply_that_is_owed_is_not_left_for_the_next_program() {
    let mut rig = Rig::new(&["vts-co2:7"], &["slow=1200ms"]);
    assert!(rig.run_until(millis(5000), |rig| rig.samples().count() == 1));
    let stopped = rig.now;
    rig.bus.stop(stopped);
    assert!(rig.run_until(millis(1500), |rig| rig.bus.is_finished()));
    let heard = |record: &Record| if let Entry::Heard(bytes) = &record.entry { bytes.len() } else { 0 };
    assert_eq!((rig.requests, rig.records.iter().map(heard).sum::<usize>()), (2, 2 * 31));
}

#[test]
fn a_stop_during_a_slow_zero_still_tells_the_probe_to_stream_again() {
    let mut rig = Rig::new(&["id2hp-usb"], &[]);
    rig.run(0.5);
    let device = rig.bus.setup().devices[0].clone();
    let write = WriteRequest::Do { action: device.profile.action("zero").unwrap().name.clone(), backup: None };
    rig.bus.submit(JobId(1), Job::Change(WriteJob { device, write, options: Default::default() }));
    assert!(rig.run_until(millis(5000), |rig| rig.sent().any(|bytes| bytes == b"@z")));
    rig.passes = Box::new(|_| (true, false));
    rig.bus.stop(rig.now);
    assert!(rig.run_until(millis(1500), |rig| rig.bus.is_finished()));
    assert_eq!(rig.sent().last(), Some(&b"@D"[..]));
}
