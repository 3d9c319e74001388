//! What the driver reports of the line, and the requests of a second master on it.

use super::rig::Rig;
use super::seen::{described, meter, readings, rig_of};
use crate::bus::{Policy, Statistics};
use crate::drivers::modbus::adu::with_crc;
use crate::model::{LineErrors, Note};
use crate::time::millis;

const NONE: LineErrors = LineErrors { parity: 0, framing: 0, overruns: 0, breaks: 0 };

#[test]
fn the_drivers_counts_decide_what_garbage_is_blamed_on() {
    for (errors, words) in [
        (LineErrors { parity: 4, ..NONE }, "The parity is probably wrong"),
        (LineErrors { framing: 4, ..NONE }, "The baud or parity is probably wrong"),
        (LineErrors { framing: 2, breaks: 1, ..NONE }, "A and B are probably swapped"),
    ] {
        let mut rig = Rig::new(&["vts-co2:7"], &["silent=1"]);
        for request in 1..=5 {
            assert!(rig.run_until(millis(9000), |rig| rig.requests == request));
            rig.bus.note(rig.now, Note::LineErrors(errors));
            rig.bus.heard(rig.now, &[0x00, 0x9C, 0xE3, 0x7B, 0xD1, 0x00]);
        }
        rig.run(1.5);
        let mut statistics = Statistics::default();
        rig.events.iter().for_each(|event| statistics.observe(event));
        assert!(matches!(&statistics.diagnoses()[..], [only] if only.contains(words)), "{:?}", statistics.diagnoses());
        assert_eq!(statistics.line_errors.parity, errors.parity * 5);
    }
}

#[test]
fn a_frame_with_no_checksum_gives_no_value_if_the_driver_saw_an_error_in_it() {
    let stream = "[frame]\nheader = 'AA'\nlength = 3\norder = 'big'\nchecksum = 'NONE'\n[fields]\nlevel = { at = 1 }";
    let mut rig = Rig::with(vec![described(1, stream)], &[], &[], Policy::default());
    rig.bus.heard(rig.now, &[0xAA, 0, 1, 0xAA, 0]);
    rig.bus.note(rig.now, Note::LineErrors(LineErrors { parity: 1, ..NONE }));
    rig.bus.heard(rig.now, &[99]);
    rig.bus.heard(rig.now, &[0xAA, 0, 3]);
    rig.run(0.1);
    assert_eq!(readings(&rig, 0, "level"), ["1", "3"]);
}

#[test]
fn the_reply_to_another_masters_request_is_not_taken_for_ours() {
    let mut rig = rig_of(&[meter(1, 1, "interval = 1")], &[], 1);
    rig.run(0.93);
    rig.bus.heard(rig.now, &with_crc(&[1, 3, 0, 50, 0, 2]));
    // The device is busy with that, and misses our request.
    rig.passes = Box::new(|request| (request != 1, true));
    assert!(rig.run_until(millis(200), |rig| rig.requests == 2));
    rig.bus.heard(rig.now, &with_crc(&[1, 3, 4, 0, 7, 0, 7]));
    rig.run(3.0);
    assert_eq!(readings(&rig, 0, "r0"), ["1000"]);
    assert!(rig.samples().count() >= 3);
}
