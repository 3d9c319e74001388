//! A diagnosis appears when its fault is there, and only then.

use super::rig::Rig;
use super::seen::{faults, frames, mistaken};
use crate::bus::Statistics;
use crate::model::Verdict;
use crate::time::millis;

const BUS: [&str; 3] = ["vts-co2:7,9600", "ep5000:3", "tmd-t4:1"];

fn statistics(rig: &Rig) -> Statistics {
    let mut statistics = Statistics::default();
    frames(rig).for_each(|frame| statistics.add(frame));
    statistics
}

fn assert_only(mut rig: Rig, words: &str) {
    rig.run(30.0);
    let diagnoses = statistics(&rig).diagnoses();
    assert!(diagnoses.len() == 1 && diagnoses[0].contains(words), "'{words}' is not all of {diagnoses:#?}");
}

#[test]
fn each_fault_has_its_own_diagnosis_and_no_other() {
    for (fault, words) in [
        ("echo", "The adapter echoes"),
        ("bias", "no bias"),
        ("swapped-crc", "CRC bytes arrive swapped"),
        ("swapped-wires", "A and B are probably swapped"),
        ("twin", "Two devices may share address 7"),
        ("byte-count", "wrong byte count"),
        ("other-address", "from another address"),
        ("late=0.4", "after their timeout"),
        ("silent=1", "Nothing answers"),
        ("silent=0.4", "Many requests get no reply"),
        ("slow=1300ms", "after their timeout"),
        ("corrupt=0.3", "Many frames are damaged"),
    ] {
        assert_only(Rig::new(&["vts-co2:7"], &[fault]), words);
    }
}

#[test]
fn one_faulty_device_among_valid_ones_is_diagnosed() {
    assert_only(Rig::new(&BUS, &["twin@7"]), "Two devices may share address 7");
    assert_only(Rig::new(&BUS, &["swapped-crc@3"]), "CRC bytes arrive swapped");
    assert_only(Rig::new(&BUS, &["byte-count@3"]), "wrong byte count");
    assert_only(Rig::new(&BUS, &["other-address@7"]), "from another address");
}

#[test]
fn a_wrong_baud_is_diagnosed_from_garbage_or_suggested_on_silence() {
    assert_only(mistaken(&["svs,57600"], &["svs"], &[]), "The baud or parity is probably wrong");
    assert_only(mistaken(&["vts-co2:7,9600"], &["vts-co2:7"], &[]), "the baud");
}

#[test]
fn a_clean_bus_never_has_a_diagnosis() {
    for (specs, line, seconds) in [
        (&BUS[..], &[][..], 30.0),
        (&BUS, &["split", "slow=100ms"], 30.0),
        (&["id2hp-rs485:90", "vts-co2:7"], &[], 6.0),
        (&["id2hp-usb"], &["idle"], 1.5),
        (&["svs"], &[], 3.0),
    ] {
        let (mut rig, mut statistics) = (Rig::new(specs, line), Statistics::default());
        rig.run(seconds);
        assert!(rig.samples().count() > 20);
        for frame in frames(&rig) {
            statistics.add(frame);
            assert_eq!(statistics.diagnoses(), [""; 0], "{specs:?} {line:?}");
        }
    }
}

#[test]
fn a_diagnosis_goes_once_its_cause_has() {
    let mut rig = Rig::new(&BUS, &["bias", "echo"]);
    rig.run(5.0);
    assert_eq!(statistics(&rig).diagnoses().len(), 2);
    rig.bench.set_faults(faults(&[]));
    rig.run(10.0);
    assert_eq!(statistics(&rig).diagnoses(), [""; 0]);
}

#[test]
fn counts_latency_and_load_are_those_of_the_wire() {
    let mut rig = Rig::new(&["vts-co2:7"], &["slow=100ms", "echo"]);
    rig.run(9.9);
    let statistics = statistics(&rig);
    assert_eq!([Verdict::Ok, Verdict::Echo, Verdict::Junk].map(|verdict| statistics.count(verdict)), [10, 10, 0]);
    assert_eq!(statistics.sent, 10);
    assert!(statistics.latency().unwrap().iter().all(|latency| (millis(100)..millis(107)).contains(latency)));
    // 8 bytes out and 31 back each second, of ten bits each.
    assert!((statistics.load(rig.now, rig.bus.line()) - 390.0 / 19_200.0).abs() < 1e-6);
}

#[test]
fn one_silent_device_among_others_is_named_and_our_own_requests_are_not_counted_as_ok() {
    assert_only(mistaken(&["vts-co2:7", "vts-co2:8"], &["vts-co2:7"], &[]), "Address 8 does not answer");
    let mut rig = Rig::new(&["vts-co2:7"], &["silent=1"]);
    rig.run(4.0);
    assert_eq!((statistics(&rig).sent, statistics(&rig).count(Verdict::Ok)), (3, 0));
}
