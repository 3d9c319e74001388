//! Settings that are written elsewhere than they are read, or between an unlock and a save.

use crate::bus::tests::jobs::{ON_DEMAND, expect, first, held, run, summary, writes};
use crate::bus::tests::rig::{Rig, START};
use crate::bus::tests::seen::{described, faults};
use crate::drivers::parse_profile;
use crate::drivers::simulation::Simulated;
use crate::model::Outcome;
use crate::sim::bench::Bench;

const LOCKED: &str = "[modbus]
    before_write = [{ address = 50, value = 4660 }]
    after_write = [{ address = 60, value = 1 }]
    [fields]
    level = { address = 0 }
    limit = { table = 'input', address = 0, setting = { write_address = 300 } }
    key = { address = 70, setting = { write_only = true } }
    address = { address = 10, sim = 1, setting = { sets = 'address' } }";

fn locked(names: &[&str]) -> Rig {
    let device = described(1, LOCKED);
    let bench = Bench::new(START, vec![Simulated { device: device.clone(), pinned: vec![] }], faults(names), 7);
    Rig::on(vec![device], bench, ON_DEMAND)
}

/// The device and the register of each write.
fn written(rig: &Rig) -> Vec<(u8, u16)> {
    writes(rig).iter().map(|bytes| (bytes[0], u16::from_be_bytes([bytes[2], bytes[3]]))).collect()
}

#[test]
fn each_setting_goes_to_its_own_register_between_the_unlock_and_the_save() {
    let mut rig = locked(&[]);
    expect(&mut rig, "limit=77", Outcome::Verified);
    expect(&mut rig, "key=5", Outcome::Accepted);
    assert_eq!([held(&rig, "limit"), held(&rig, "key")], ["77", "5"]);
    assert_eq!(written(&rig), [(1, 50), (1, 300), (1, 60), (1, 50), (1, 70), (1, 60)]);
}

#[test]
fn a_move_is_saved_once_and_at_the_address_where_the_device_is() {
    for (names, outcome, saved_at) in [(&[][..], Outcome::Verified, 12), (&["after-reset"], Outcome::Stored, 1)] {
        let mut rig = locked(names);
        let report = expect(&mut rig, "address=12", outcome);
        assert_eq!(written(&rig), [(1, 50), (1, 10), (saved_at, 60)]);
        assert_eq!(first(&rig).address, saved_at);
        assert_eq!(report.after_power_cycle.map(|device| device.address), (saved_at == 1).then_some(12));
    }
}

#[test]
fn a_stored_move_is_undone_by_setting_the_present_address() {
    let mut rig = locked(&["after-reset"]);
    expect(&mut rig, "address=12", Outcome::Stored);
    expect(&mut rig, "address=1", Outcome::Verified);
    assert_eq!(rig.bench.holds(0, "address").to_string(), "1");
}

#[test]
fn a_change_whose_save_is_not_acknowledged_is_no_success() {
    let mut rig = locked(&[]);
    // The reads before it, the unlock and the write all get through.
    expect(&mut rig, "limit=1", Outcome::Verified);
    let save = rig.requests * 2 - 2;
    rig.passes = Box::new(move |request| (request != save, true));
    let report = run(&mut rig, "limit=2");
    let change = &report.changes[0];
    assert!(change.outcome == Outcome::Unknown && change.detail.contains("after_write"), "{}", summary(&report));
}

#[test]
fn a_setting_that_could_not_be_written_safely_does_not_load() {
    for (field, words) in [
        ("{ address = 1, bits = [0, 3], setting = { write_only = true } }", "cannot have bits"),
        ("{ address = 1, table = 'input', setting = { write_only = true } }", "write_address"),
        ("{ address = 1, type = 'u32', setting = { write_address = 65535 } }", "past address 65535"),
    ] {
        let text = format!("[modbus]\n[fields]\nlevel = {{ address = 0 }}\nkey = {field}");
        let error = parse_profile(&text, "meter.toml").unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
