//! Registers that unlock or save, and do not give back what was written.

use super::{assert_outcomes, lab_with};
use crate::support::fake::{Fake, Link, Request};
use crate::support::{Lab, each};

const KEY: u16 = 50;
const SAVE: u16 = 60;

#[derive(Clone, Copy, Debug)]
enum Reads {
    Zero,
    Refused,
    Silent,
}

/// It refuses other writes until 4660 is written to the key, and locks again on a save.
fn locked_device(lab: &Lab, reads: Reads) -> Fake {
    let fake = lab.fake(Link::Serial, &[(0, 1), (5, 2)]);
    let mut is_open = false;
    fake.script(move |device, request| match (request.address, request.is_write(), reads) {
        (KEY | SAVE, true, _) => {
            is_open = request.address == KEY && request.values == [4660];
            request.acknowledge()
        }
        (KEY | SAVE, false, Reads::Zero) => request.give(&[0]),
        (KEY | SAVE, false, Reads::Refused) => request.refuse(2),
        (KEY | SAVE, false, Reads::Silent) => request.ignore(),
        (_, true, _) if !is_open => request.refuse(3),
        _ => device.answer(request),
    });
    fake
}

/// The requests from the first write on: a write as its address, and a read as `read`.
fn from_first_write(fake: &Fake) -> Vec<String> {
    let show = |request: Request| if request.is_write() { request.address.to_string() } else { "read".into() };
    let mut shown: Vec<_> = fake.requests().into_iter().skip_while(|request| !request.is_write()).map(show).collect();
    shown.dedup_by(|one, other| one == "read" && other == "read");
    shown
}

#[test]
fn no_verify_sends_every_write_and_reads_none_back() {
    each([Reads::Zero, Reads::Refused], |reads| {
        let lab = Lab::new();
        let fake = locked_device(&lab, reads);
        let ran = lab.run("set modbus@./bus holding:50=4660 holding:5=77 holding:60=1 --no-verify --format jsonl").ok();
        assert_outcomes(&ran, &["accepted"; 3]);
        assert_eq!(from_first_write(&fake), ["50", "5", "60"]);
        assert_eq!(fake.holds(5), 77);
    });
}

#[test]
fn no_verify_still_reports_a_refusal() {
    let lab = Lab::new();
    let fake = locked_device(&lab, Reads::Zero);
    let ran = lab.run("set modbus@./bus holding:5=77 holding:60=1 --no-verify --format jsonl").exits(1);
    assert_eq!(ran.column("/outcome")[0], "refused", "{ran}");
    assert_eq!(fake.writes(), ["5=77"]);
}

#[test]
fn a_write_only_setting_is_accepted_and_never_read() {
    const PROFILE: &str = "[modbus]\n[fields]
        limit = { address = 5, setting = {} }
        key = { address = 50, setting = { write_only = true } }";
    each([Reads::Zero, Reads::Refused, Reads::Silent], |reads| {
        let lab = lab_with(PROFILE);
        let fake = locked_device(&lab, reads);
        let ran = lab.run("set ./meter.toml@./bus key=4660 limit=77 --format jsonl").ok();
        assert_outcomes(&ran, &["accepted", "verified"]);
        assert_eq!(fake.writes(), ["50=4660", "5=77"]);
        for job in ["get ./meter.toml@./bus", "read ./meter.toml@./bus --count 1"] {
            assert_eq!(lab.run(&format!("{job} --format jsonl")).ok().column("/values/limit"), [77]);
        }
        assert_eq!(fake.count(|request| request.reads(KEY)), 0);
    });
}

fn wrapped(key: u16) -> Lab {
    lab_with(&format!(
        "[modbus]
        before_write = [{{ address = 50, value = {key} }}]
        after_write = [{{ address = 60, value = 1 }}, {{ address = 50, value = 0 }}]
        [fields]
        gain = {{ address = 0, setting = {{}} }}
        limit = {{ address = 5, setting = {{}} }}"
    ))
}

#[test]
fn before_write_and_after_write_go_round_each_write_and_the_read_back_follows() {
    each([Reads::Zero, Reads::Silent], |reads| {
        let lab = wrapped(4660);
        let fake = locked_device(&lab, reads);
        let ran = lab.run("set ./meter.toml@./bus limit=77 gain=8 --format jsonl").ok();
        assert_outcomes(&ran, &["verified"; 2]);
        assert_eq!(fake.writes(), ["50=4660", "5=77", "60=1", "50=0", "50=4660", "0=8", "60=1", "50=0"]);
        assert_eq!(from_first_write(&fake), ["50", "5", "60", "50", "read", "50", "0", "60", "50", "read"]);
        assert_eq!(fake.count(|request| request.reads(KEY) || request.reads(SAVE)), 0);
    });
}

#[test]
fn a_refused_unlock_stops_the_write() {
    let lab = wrapped(1);
    let fake = lab.fake(Link::Serial, &[(0, 1), (5, 2), (SAVE, 0)]);
    let ran = lab.run("set ./meter.toml@./bus limit=77").exits(1);
    assert_eq!((fake.writes()[0].as_str(), fake.holds(5)), ("50=1", 2), "{ran}");
}

#[test]
fn a_dry_run_shows_the_unlock_and_the_save_and_sends_neither() {
    let lab = wrapped(4660);
    let fake = locked_device(&lab, Reads::Zero);
    let ran = lab.run("set ./meter.toml@./bus limit=77 --dry-run --format jsonl").ok();
    let addresses: Vec<_> = ran.column("/hex").iter().map(|hex| hex.as_str().unwrap()[6..11].to_owned()).collect();
    assert_eq!(addresses, ["00 32", "00 05", "00 3C", "00 32"], "{ran}");
    assert_eq!(fake.writes(), [""; 0]);
}

#[test]
fn a_dialog_can_write_without_reading_back() {
    let lab = lab_with("[modbus]\n[fields]\nlevel = { address = 0 }\nkey = { address = 50, setting = {} }");
    let fake = locked_device(&lab, Reads::Zero);
    let mut screen = lab.screen("./meter.toml@./bus");
    screen.shows("● live").press("s").shows("Ctrl-R no verify").press("4660\x12").shows("Nothing will be read back");
    screen.shows("Sends").press("\r").shows("accepted");
    assert_eq!(fake.writes(), ["50=4660"]);
}

#[test]
fn a_register_that_cannot_be_read_points_to_no_verify() {
    for (values, writes) in [("holding:50=4660", &[][..]), ("holding:50=4660 holding:5=77", &["50=4660"])] {
        let lab = Lab::new();
        let fake = locked_device(&lab, Reads::Refused);
        lab.run(&format!("set modbus@./bus {values}")).exits(1).says("--no-verify");
        assert_eq!(fake.writes(), writes);
    }
}

#[test]
fn a_device_that_is_half_unlocked_or_refuses_a_restart_is_locked_again() {
    let cases = [("51", "set ./meter.toml@./bus limit=7", "51=2"), ("5", "do ./meter.toml@./bus reboot --yes", "70=1")];
    each(cases, |(second_key, command, refused)| {
        let lab = lab_with(&format!(
            "[modbus]
            before_write = [{{ address = 50, value = 1 }}, {{ address = {second_key}, value = 2 }}]
            after_write = [{{ address = 50, value = 0 }}]
            [fields]
            limit = {{ address = 0, setting = {{}} }}
            [actions]
            reboot = {{ write = {{ address = 70, value = 1 }}, restarts = true }}"
        ));
        let fake = lab.fake(Link::Serial, &[(0, 1), (5, 2), (KEY, 0)]);
        let ran = lab.run(command).exits(1);
        assert!(fake.writes().ends_with(&[refused.into(), "50=0".into()]), "{:?} {ran}", fake.writes());
    });
}

#[test]
fn a_write_that_finds_the_device_busy_with_our_last_one_goes_again() {
    let lab = wrapped(4660);
    let fake = lab.fake(Link::Serial, &[(0, 1), (5, 2), (KEY, 0), (SAVE, 0)]);
    let mut busy_for = 0;
    fake.script(move |device, request| {
        if busy_for > 0 {
            busy_for -= 1;
            return request.refuse(6);
        }
        busy_for = if request.is_write() && request.address == 5 { 2 } else { 0 };
        device.answer(request)
    });
    assert_outcomes(&lab.run("set ./meter.toml@./bus limit=77 --format jsonl").ok(), &["verified"]);
    assert_eq!(fake.writes(), ["50=4660", "5=77", "60=1", "60=1", "60=1", "50=0"]);
    let intent = lab.write_log()[0]["detail"].to_string();
    assert!(intent.contains("4660") && intent.contains("60 ="), "{intent}");
}

const MOVER: &str = "[fields]
    address = { address = 10, setting = { sets = 'address' } }
    save = { address = 60, setting = { write_only = true } }";

#[test]
fn where_the_save_makes_the_move_the_lock_follows_the_device() {
    each([("", true), ("", false), ("--no-verify", true), ("--no-verify", false)], |(flag, acknowledges)| {
        let lab = lab_with(&format!(
            "[modbus]\nafter_write = [{{ address = 60, value = 1 }}, {{ address = 50, value = 0 }}]\n{MOVER}"
        ));
        let fake = lab.fake(Link::Serial, &[(10, 1), (KEY, 9), (SAVE, 0)]);
        fake.script(move |device, request| {
            let (reply, saves) = (device.answer(request), request.is_write() && request.address == SAVE);
            device.unit = if saves { device.holding[&10] as u8 } else { device.unit };
            if saves && !acknowledges { request.ignore() } else { reply }
        });
        let ran = lab.run(&format!("set ./meter.toml@./bus address=12 --yes --timeout 500ms {flag}")).ok();
        assert_eq!((fake.writes(), fake.holds(KEY)), (vec!["10=12".into(), "60=1".into(), "50=0".into()], 0), "{ran}");
    });
}

#[test]
fn a_save_that_a_move_would_overtake_is_warned_of() {
    let lab = lab_with(&format!("[modbus]\n{MOVER}"));
    let _fake = lab.fake(Link::Serial, &[(10, 1), (SAVE, 0)]);
    lab.run("set ./meter.toml@./bus address=12 save=1 --dry-run").ok().says("save is written before address");
}

#[test]
fn an_address_that_was_not_read_is_not_said_to_be_so_already() {
    let lab = lab_with(&format!("[modbus]\n{MOVER}"));
    let fake = lab.fake(Link::Serial, &[(10, 12)]);
    assert_outcomes(&lab.run("set ./meter.toml@./bus address=1 --no-verify --format jsonl").ok(), &["accepted"]);
    assert_eq!(fake.holds(10), 1);
}

#[test]
fn write_only_flags_ask_before_they_clear_the_other_bits() {
    let lab = lab_with(
        "[modbus]\n[fields]\nlevel = { address = 0 }
        reset = { address = 5, flags = { 0 = 'energy', 1 = 'peak' }, setting = { write_only = true } }",
    );
    let fake = lab.fake(Link::Serial, &[(0, 1), (5, 0)]);
    lab.run("set ./meter.toml@./bus reset=peak").says("written as 0");
    lab.run("set ./meter.toml@./bus reset=peak --yes").ok();
    assert_eq!(fake.writes(), ["5=2"]);
}
