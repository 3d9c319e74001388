//! The ID2HP's actions, its calibration and its stream.

use crate::bus::tests::jobs::{
    ON_DEMAND, POLLING, RS485, USB, alone, assert_holds, bench, eeprom_of, expect, expect_obstacle, first, held,
    is_streaming, lines_of, logged, plan_of, restore, writes,
};
use crate::bus::tests::rig::Rig;
use crate::drivers::id2hp::commands::with_crc;
use crate::model::{Outcome, WriteRequest};
use crate::time::millis;

fn both_links() -> impl Iterator<Item = (&'static str, &'static [&'static str])> {
    [USB, RS485].into_iter().flat_map(|spec| lines_of(spec).map(move |line| (spec, line)))
}

#[test]
fn status_and_self_test_give_twelve_results() {
    for (spec, line) in both_links() {
        for action in ["status", "self-test"] {
            expect(&mut alone(spec, line), action, Outcome::Verified);
            let report = expect(&mut alone(spec, &[line, &["no-sensor"]].concat()), action, Outcome::Failed);
            let failed: Vec<_> = report.self_tests.iter().filter(|test| !test.passed).map(|test| &*test.name).collect();
            assert_eq!((report.self_tests.len(), failed), (12, vec!["thermistor"]));
        }
    }
}

#[test]
fn a_zero_leaves_the_calibration_alone() {
    for (spec, line) in both_links() {
        let mut rig = alone(spec, line);
        expect(&mut rig, "zero", Outcome::Verified);
        assert_holds(&rig, "p0=0 p0_offset=12.5");
    }
}

#[test]
fn a_zero_that_does_not_show_in_the_pressure_is_no_success() {
    expect(&mut alone(RS485, &["ignore-writes"]), "zero", Outcome::Unknown);
}

#[test]
fn the_calibration_is_saved_before_it_is_overwritten() {
    for (spec, line) in both_links() {
        let mut rig = alone(spec, line);
        let report = expect(&mut rig, "zero-permanent", Outcome::Verified);
        assert!(report.backup.is_some());
        assert_ne!(held(&rig, "p0_offset"), "12.5");
        assert_eq!(rig.backups.saved.borrow()[0].bytes, eeprom_of(spec));
    }
    let mut rig = alone(USB, &[]);
    expect(&mut rig, "p0_offset=1", Outcome::Verified);
    assert_eq!(rig.backups.saved.borrow()[0].bytes, eeprom_of(USB));
}

#[test]
fn nothing_is_overwritten_when_the_backup_fails() {
    for (spec, text) in [(USB, "zero-permanent"), (RS485, "zero-permanent"), (USB, "rate=100 p0_offset=1")] {
        let mut rig = alone(spec, &[]);
        rig.backups.full.set(true);
        expect_obstacle(&mut rig, text, "the disk is full");
    }
    let mut rig = alone(USB, &[]);
    rig.backups.full.set(true);
    assert!(restore(&mut rig, &eeprom_of("id2hp-usb p0_offset=1")).obstacle.is_some() && writes(&rig).is_empty());
}

#[test]
fn a_restore_puts_back_the_same_bytes_and_a_write_keeps_the_reserved_ones() {
    let mut body = eeprom_of(USB)[..49].to_vec();
    body[28..36].copy_from_slice(b"reserved");
    let backup = with_crc(&body);
    for line in lines_of(USB) {
        let mut rig = alone("id2hp-usb rate=50 p0_offset=7 address=9", line);
        assert!(restore(&mut rig, &backup).is_success());
        assert_holds(&rig, "p0_offset=12.5 address=1");
        expect(&mut rig, "wx_offset=2", Outcome::Verified);
        expect(&mut rig, "eeprom-backup", Outcome::Verified);
        let saved = rig.backups.saved.take();
        assert_eq!((&saved[1].bytes, &saved[2].bytes[28..36]), (&backup, &b"reserved"[..]));
    }
}

#[test]
fn a_damaged_eeprom_is_saved_and_can_only_be_restored() {
    for line in lines_of(USB) {
        let mut rig = alone(USB, &[line, &["damaged-eeprom"]].concat());
        for text in ["zero-permanent", "p1_offset=1", "address=9", "baud=9600"] {
            expect_obstacle(&mut rig, text, "Only eeprom-restore");
        }
        expect(&mut rig, "eeprom-backup", Outcome::Failed);
        assert!(restore(&mut rig, &eeprom_of(USB)).is_success());
        assert_holds(&rig, "p0_offset=12.5");
        assert_eq!(rig.backups.saved.take().iter().map(|saved| saved.damaged).collect::<Vec<_>>(), [true; 6]);
    }
    expect_obstacle(&mut alone(RS485, &["damaged-eeprom"]), "zero-permanent", "Only eeprom-restore");
}

#[test]
fn another_probes_backup_and_a_damaged_one_are_refused() {
    let (foreign, mut damaged) = (eeprom_of("id2hp-usb serial=77"), eeprom_of(USB));
    damaged[3] ^= 1;
    for faults in [&[][..], &["damaged-eeprom"]] {
        for (backup, why) in [(&foreign, "another probe"), (&damaged, "a valid backup")] {
            let mut rig = alone(USB, faults);
            assert!(restore(&mut rig, backup).why_not().unwrap().contains(why));
            assert!(writes(&rig).is_empty());
        }
    }
}

fn leave(rig: &mut Rig) {
    rig.bus.stop(rig.now);
    assert!(rig.run_until(millis(1600), |rig| rig.bus.is_finished()));
}

#[test]
fn the_stream_is_left_as_it_was_found() {
    for policy in [ON_DEMAND, POLLING] {
        for (faults, streamed) in [(&[][..], true), (&["split"], true), (&["idle"], false), (&["idle", "split"], false)]
        {
            for text in ["status", "zero", "zero-permanent", "rate=100", "address=9", "p0_offset=1"] {
                let after_job = || {
                    let mut rig = bench(&[USB], 1, faults, policy);
                    expect(&mut rig, text, Outcome::Verified);
                    rig
                };
                // A probe that is being watched streams for as long as it is.
                assert_eq!(is_streaming(&mut after_job()), streamed || !policy.on_demand, "{text} {faults:?}");
                let mut rig = after_job();
                leave(&mut rig);
                assert_eq!(is_streaming(&mut rig), streamed, "{text} {faults:?} {policy:?}");
            }
        }
    }
}

#[test]
fn the_stream_resumes_even_if_the_command_for_it_is_lost() {
    let mut rig = alone(USB, &[]);
    expect(&mut rig, "status", Outcome::Verified);
    let last = rig.requests - 1;
    let mut rig = alone(USB, &[]);
    rig.passes = Box::new(move |request| (request != last, true));
    expect(&mut rig, "status", Outcome::Verified);
    assert!(is_streaming(&mut rig));
}

#[test]
fn a_stream_that_was_switched_stays_so() {
    for policy in [ON_DEMAND, POLLING] {
        for (faults, text) in [(&["idle"][..], "stream-on"), (&[], "stream-off")] {
            let mut rig = bench(&[USB], 1, faults, policy);
            expect(&mut rig, text, Outcome::Verified);
            expect(&mut rig, "zero", Outcome::Verified);
            rig.run(4.0);
            leave(&mut rig);
            assert_eq!(is_streaming(&mut rig), text == "stream-on", "{policy:?}");
        }
    }
}

#[test]
fn the_slowest_and_the_fastest_rate_are_measured() {
    let mut rig = alone("id2hp-usb", &[]);
    for text in ["rate=1", "rate=2", "rate=1000"] {
        expect(&mut rig, text, Outcome::Verified);
        assert_holds(&rig, text);
    }
    expect(&mut alone(USB, &["ignore-writes"]), "rate=51", Outcome::Refused);
}

#[test]
fn a_value_that_the_eeprom_holds_is_not_written_again() {
    let mut rig = alone("id2hp-usb rate=50 wx_offset=0.1", &[]);
    expect(&mut rig, "p0_offset=12.5 wx_offset=0.1 address=1", Outcome::Verified);
    assert!(writes(&rig).is_empty() && logged(&rig).is_empty() && rig.backups.saved.borrow().is_empty());
    expect(&mut rig, "p0_offset=12.5 p1_offset=2", Outcome::Verified);
    assert_holds(&rig, "p0_offset=12.5 p1_offset=2");
}

#[test]
fn a_restore_says_beforehand_what_it_changes() {
    for (spec, warning) in [
        ("id2hp-usb rate=50 p0_offset=7 address=9", "It changes: RS-485 address 9 → 1; P0 offset 7 → 12.5."),
        (USB, "Nothing differs: the probe holds this backup already."),
    ] {
        let mut rig = alone(spec, &[]);
        let device = first(&rig);
        let action = device.profile.action("eeprom-restore").unwrap().name.clone();
        let write = WriteRequest::Do { action, backup: Some(eeprom_of(USB)) };
        let plan = plan_of(&mut rig, write);
        assert_eq!(plan.warnings.last().unwrap(), warning);
    }
}
