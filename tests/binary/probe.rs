//! The ID2HP's settings and actions, and the care taken of its calibration.

use std::path::PathBuf;

use crate::settings::assert_covers;
use crate::support::client::float;
use crate::support::{
    Lab, PATIENCE, Process, Pty, assert_in_time, catch_miss, each_when_calm, hex, miss, time, when_calm, within,
};

const USB: &str = "id2hp-usb@./usb";
const OFFSETS: &str =
    "p0_offset=1.5 p1_offset=-2.5 p_atm_offset=3 t_ext_offset=4 accel_scale=1.25 wx_offset=6 wy_offset=7 wz_offset=8";

fn backups(lab: &Lab) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(lab.path("state/probetop/eeprom")).into_iter().flatten();
    entries.map(|entry| entry.unwrap().path()).collect()
}

#[track_caller]
fn assert_backed_up(lab: &Lab, eeprom: &[u8]) {
    let [backup] = &backups(lab)[..] else { panic!("{:?}", backups(lab)) };
    assert!(backup.file_name().unwrap().to_string_lossy().starts_with("id2hp-1234-2"), "{backup:?}");
    assert!(std::fs::read_to_string(backup).unwrap().contains(&hex(eeprom)));
}

#[test]
fn every_setting_and_action_has_a_test_here() {
    let shared = "address baud zero zero-permanent status self-test eeprom-backup";
    assert_covers(&Lab::new(), "id2hp-rs485", shared);
    assert_covers(&Lab::new(), "id2hp-usb", &format!("{shared} {OFFSETS} rate stream-on stream-off eeprom-restore"));
}

#[test]
fn the_eeprom_is_saved_before_it_is_written_and_a_restore_puts_back_the_same_bytes() {
    when_calm(|| {
        let lab = Lab::new();
        let sim = lab.sim("usb", "id2hp-usb");
        let before = sim.eeprom();
        let ran = lab.run(&format!("set {USB} {OFFSETS} address=90 baud=115200 --yes --format jsonl"));
        sim.assert_streaming(true);
        let after = sim.eeprom();
        let floats = [1.5, -2.5, 3.0, 4.0, 1234.0, 115_200.0, 1.25, 6.0, 7.0, 8.0];
        for (at, wanted) in [0, 4, 8, 12, 16, 20, 24, 36, 40, 44].into_iter().zip(floats) {
            let held = float(&after, at);
            assert!(held == wanted || ran.was_late() && held == float(&before, at), "{held} at {at} after {ran}");
        }
        assert!(after[48] == 90 || ran.was_late() && after[48] == before[48], "address {} after {ran}", after[48]);
        assert_eq!(after[28..36], before[28..36]);
        if after != before {
            assert_backed_up(&lab, &before);
        }
        let ran = ran.ok();
        assert_eq!(ran.column("/outcome"), ["verified"; 10]);
        lab.run(&format!("get {USB} serial address p1_offset --format csv")).gives(",1234,90,-2.5\n");

        let backup = ran.column("/backup")[0].as_str().unwrap().to_string();
        lab.run(&format!("do {USB} eeprom-restore")).exits(2).says(&backup);
        let ran = lab.run(&format!("do {USB} eeprom-restore '{backup}' --yes"));
        sim.assert_streaming(true);
        let restored = sim.eeprom();
        assert!(restored == before || ran.was_late() && restored == after, "{} after {ran}", hex(&restored));
        ran.ok().prints("verified").says("RS-485 address (1)");
        assert_eq!(backups(&lab).len(), 2);
    });
}

#[test]
fn a_damaged_backup_or_another_probes_is_refused() {
    let lab = Lab::new();
    let (sim, _other) = (lab.sim("usb", "id2hp-usb"), lab.sim("other", "id2hp-rs485 --set serial=77"));
    let before = sim.eeprom();
    lab.run("do id2hp-rs485@./other eeprom-backup other.toml").ok();
    lab.run(&format!("do {USB} eeprom-backup own.toml")).ok().prints("verified");
    lab.run(&format!("do {USB} eeprom-backup own.toml")).exits(2).says("exists already");
    lab.write("edited.toml", lab.read("own.toml").replace(&hex(&before[..4]), "00 00 00 00"));
    lab.write("cut.toml", &lab.read("own.toml")[..120]);
    for (file, why) in [("other", "another probe"), ("edited", "damaged"), ("cut", "damaged"), ("none", "none.toml")] {
        lab.run(&format!("do {USB} eeprom-restore {file}.toml --yes")).exits(2).says(why);
    }
    assert_eq!((sim.eeprom(), lab.writes().len()), (before, 0));
}

#[test]
fn a_probe_with_a_damaged_eeprom_takes_only_a_restore() {
    let lab = Lab::new();
    let sound = lab.sim("usb", "id2hp-usb");
    lab.run(&format!("do {USB} eeprom-backup good.toml")).ok();
    let before = sound.eeprom();
    drop(sound);
    let sim = lab.sim("usb", "id2hp-usb --fault damaged-eeprom");
    lab.run(&format!("get {USB} p0_offset --format csv")).exits(1).says("fails its CRC").prints("./usb,\n");
    lab.run(&format!("do {USB} status")).exits(1).prints("FAIL  EEPROM").says("fails 1 of its 12 tests: EEPROM");
    lab.run(&format!("set {USB} p0_offset=1 --yes")).exits(1).says("eeprom-restore");
    lab.run(&format!("do {USB} zero-permanent --yes")).exits(1).says("eeprom-restore");
    assert!(backups(&lab).iter().any(|path| path.to_string_lossy().contains("damaged")));
    lab.run(&format!("do {USB} eeprom-restore good.toml --yes")).ok();
    assert_eq!(sim.eeprom(), before);
}

#[test]
fn nothing_is_written_if_the_backup_cannot_be_saved() {
    let lab = Lab::new();
    let sim = lab.sim("usb", "id2hp-usb");
    let before = sim.eeprom();
    lab.write("state/probetop/eeprom", "a file, where the folder should be");
    for command in [format!("do {USB} zero-permanent --yes"), format!("set {USB} p0_offset=1 --yes")] {
        lab.run(&command).exits(1).says("could not be saved").says("Nothing was written");
    }
    assert!(sim.is_streaming());
    assert_eq!(sim.eeprom(), before);
}

#[test]
fn a_permanent_zero_needs_a_typed_word() {
    each_when_calm(["overwrite\n", "y\n", "\n"], |answer| {
        let (lab, mut terminal) = (Lab::new(), Pty::terminal());
        let sim = lab.sim("usb", "id2hp-usb");
        let before = sim.eeprom();
        let mut zero = Process::start(lab.command(&format!("do {USB} zero-permanent")).stdin(terminal.slave()));
        if let Err(missed) = catch_miss(|| zero.wait_for_err("Type overwrite")) {
            drop(zero);
            assert_eq!(sim.eeprom(), before);
            missed.raise();
        }
        terminal.send(answer.as_bytes());
        let confirmed = answer == "overwrite\n";
        let ran = zero.finish();
        sim.assert_streaming(true);
        let zeroed = sim.eeprom()[..8] != before[..8];
        assert!(zeroed == confirmed || ran.was_late() && !zeroed, "zeroed is {zeroed} after {ran}");
        if zeroed {
            assert_backed_up(&lab, &before);
        }
        ran.exits(if confirmed { 0 } else { 2 });
    });
}

#[test]
fn over_rs485_a_permanent_zero_warns_that_restoring_needs_usb() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "id2hp-rs485:5");
    let before = sim.client("921600,8N1").eeprom(5);
    lab.run("do id2hp-rs485:5@./bus zero-permanent").exits(2).says("needs USB");
    lab.run("do id2hp-rs485:5@./bus zero-permanent --dry-run").ok().prints("40 05 5A 00 00 00 00");
    for command in [
        "set id2hp-rs485:5@./bus p0_offset=1",
        "set id2hp-rs485:5@./bus rate=1",
        "do id2hp-rs485:5@./bus eeprom-restore x",
    ] {
        lab.run(command).exits(2).says("only over USB");
    }
    assert_eq!(sim.client("921600,8N1").eeprom(5), before);
    lab.run("do id2hp-rs485:5@./bus zero-permanent --yes").ok().prints("verified");
    assert_ne!(sim.client("921600,8N1").eeprom(5)[..8], before[..8]);
    assert_backed_up(&lab, &before);
}

#[test]
fn a_zero_and_the_tests_leave_the_eeprom_alone() {
    each_when_calm(["id2hp-usb", "id2hp-rs485"], |profile| {
        let lab = Lab::new();
        let sim = lab.sim("port", profile);
        let eeprom = || if profile == "id2hp-usb" { sim.eeprom() } else { sim.client("921600,8N1").eeprom(1) };
        let (before, act) = (eeprom(), |action: &str| lab.run(&format!("do {profile}@./port {action}")));
        let p0 = || lab.run(&format!("read {profile}@./port -n 1 --format jsonl")).ok().column("/values/p0");
        let done = catch_miss(|| {
            let refused = act("zero --read-only");
            assert!(refused.code != Some(0) && p0()[0].as_f64().unwrap() > 20.0, "{refused}");
            refused.exits(2);
            act("zero").ok().prints("verified");
            assert!(p0()[0].as_f64().unwrap().abs() < 20.0);
            for action in ["status", "self-test"] {
                let ran = act(&format!("{action} --format jsonl"));
                assert!(ran.column("/passed").iter().all(|passed| passed == true), "{ran}");
                assert_eq!(ran.ok().column("/passed"), [true; 12]);
            }
            act("eeprom-backup --read-only").ok();
            assert_backed_up(&lab, &before);
        });
        assert_eq!(eeprom(), before);
        done.unwrap_or_else(|missed| missed.raise());
    });
}

#[test]
fn a_write_that_the_probe_ignores_is_not_reported_as_done() {
    each_when_calm(["set p0_offset=1", "set address=9", "do zero-permanent"], |order| {
        let lab = Lab::new();
        let _sim = lab.sim("usb", "id2hp-usb --fault ignore-writes");
        let ran = lab.run(&format!("{} --yes --format jsonl", order.replace(' ', &format!(" {USB} ")))).exits(1);
        ran.has_outcome("refused");
    });
}

/// The probe streams at one of `rates`. A stall spoils a measurement but not the rate, so it is measured again.
#[track_caller]
fn assert_rate_among(lab: &Lab, rates: &[f64]) {
    let mut gaps = vec![];
    let matches = within(PATIENCE, || {
        let times = lab.run(&format!("read {USB} -n 8 --format jsonl")).column("/time");
        gaps = times.windows(2).map(|pair| time(&pair[1]).duration_since(time(&pair[0])).as_secs_f64()).collect();
        gaps.sort_by(f64::total_cmp);
        gaps.len() == 7 && rates.iter().any(|rate| (gaps[3] * rate - 1.0).abs() < 0.1)
    });
    assert!(matches, "wanted one of {rates:?} Hz, but the seconds between frames are {gaps:?}");
}

#[test]
fn the_rate_is_set_and_measured() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("usb", "id2hp-usb --set rate=20");
        let refused = lab.run(&format!("set {USB} rate=1001"));
        assert_eq!(refused.code, Some(2), "{refused}");
        refused.says("1000");
        let ran = lab.run(&format!("set {USB} rate=5Hz"));
        assert_rate_among(&lab, if ran.was_late() { &[5.0, 20.0] } else { &[5.0] });
        if ran.code == Some(1) && ran.err.contains("Hz was measured") {
            miss(format!("the rate is right, but its frames were not on time for {ran}"));
        }
        ran.ok().prints("→ 5 Hz: verified");
        let times = lab.run(&format!("read {USB} -n 6 --format jsonl")).ok().column("/time");
        assert_in_time(time(&times[5]).duration_since(time(&times[0])).as_millis() > 600, format!("{times:?}"));
    });
}

#[test]
fn streaming_stays_as_it_is_told_and_otherwise_as_it_was() {
    when_calm(|| {
        let lab = Lab::new();
        let sim = lab.sim("usb", "id2hp-usb");
        lab.run(&format!("do {USB} stream-off")).ok().prints("verified");
        assert!(!sim.is_streaming());
        let ran = lab.run(&format!("get {USB} p0 serial"));
        assert!(!sim.is_streaming());
        ran.gives("1234");
        lab.run(&format!("do {USB} stream-on --read-only")).ok().prints("verified");
        sim.assert_streaming(true);
    });
}

#[test]
fn the_wrong_profile_costs_no_calibration() {
    // The request for address 90 begins `@Z`, which over USB is a permanent zero.
    each_when_calm(["id2hp-usb", "id2hp-usb --fault idle"], |probe| {
        let lab = Lab::new();
        let (sim, twin) = (lab.sim("usb", probe), lab.sim("twin", "id2hp-usb"));
        lab.run("read id2hp-rs485:90@./usb -n 1 --timeout 0.5").exits(1).prints_nothing();
        assert_eq!(sim.eeprom(), twin.eeprom());
    });
}
