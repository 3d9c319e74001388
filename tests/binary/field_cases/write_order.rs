//! Devices give meaning to the order of writes: change, then save.

use super::{assert_outcomes, lab_with};
use crate::support::each;
use crate::support::fake::Link;

const PROFILE: &str = "[modbus]\n[fields]
    level = { address = 20 }
    gain = { address = 9, setting = {} }
    low = { address = 4, setting = {} }
    high = { address = 5, setting = {} }
    save = { address = 0, setting = {} }";
const HELD: [(u16, u16); 7] = [(0, 0), (3, 0), (4, 10), (5, 20), (7, 1), (9, 0), (20, 0)];

/// Each change is verified, and the write requests are these.
fn assert_sends(profile: &str, target: &str, typed: &str, wanted: &[&str]) {
    let lab = lab_with(profile);
    let fake = lab.fake(Link::Serial, &HELD);
    let ran = lab.run(&format!("set {target}@./bus {typed} --format jsonl")).ok();
    assert_eq!(fake.writes(), wanted);
    assert_outcomes(&ran, &vec!["verified"; typed.split(' ').count()]);
}

#[test]
fn a_change_is_made_before_the_save_that_was_typed_after_it() {
    let lab = lab_with(PROFILE);
    let fake = lab.fake(Link::Serial, &HELD);
    fake.device().unit = 80;
    // Register 9 stands for the EEPROM.
    fake.script(|device, request| {
        if request.is_write() && request.address == 0 {
            device.holding.insert(9, device.holding[&3]);
        }
        device.answer(request)
    });
    lab.run("set modbus:80@./bus holding:3=8 holding:0=1").ok();
    assert_eq!(fake.holds(9), 8, "{:?}", fake.writes());
}

#[test]
fn writes_go_in_the_order_typed() {
    let cases: [(_, _, &[&str]); 3] = [
        ("modbus", "holding:9=1 holding:0=2 holding:5=3", &["9=1", "0=2", "5=3"]),
        ("./meter.toml", "gain=1 save=2", &["9=1", "0=2"]),
        ("./meter.toml", "high=30 gain=1 low=15", &["5=30", "9=1", "4=15"]),
    ];
    each(cases, |(target, typed, wanted)| assert_sends(PROFILE, target, typed, wanted));
}

#[test]
fn neighbours_typed_next_to_each_other_share_a_request_in_either_order() {
    each(["gain=1 low=15 high=30 save=2", "gain=1 high=30 low=15 save=2"], |typed| {
        assert_sends(PROFILE, "./meter.toml", typed, &["9=1", "4=15,30", "0=2"]);
    });
}

#[test]
fn a_rule_of_the_profile_overrides_the_order_typed() {
    let profile = format!("{PROFILE}\n[[rules]]\nlow = 'save'\nhigh = 'low'");
    // Each first change alone would put the pair out of order.
    assert_sends(&profile, "./meter.toml", "save=50 low=60", &["4=60", "0=50"]);
    // What has no part in the rule keeps its place behind the change that waits.
    assert_sends(&profile, "./meter.toml", "save=50 gain=1 low=60", &["4=60", "0=50", "9=1"]);
}

#[test]
fn a_move_goes_last_wherever_it_is_typed() {
    let lab = lab_with(&format!("{PROFILE}\naddress = {{ address = 7, setting = {{ sets = 'address' }} }}"));
    let fake = lab.fake(Link::Serial, &HELD);
    fake.script(|device, request| {
        let reply = device.answer(request);
        device.unit = device.holding[&7] as u8;
        reply
    });
    lab.run("set ./meter.toml@./bus address=12 gain=1 save=2 --yes").ok();
    assert_eq!(fake.writes(), ["9=1", "0=2", "7=12"]);
}

#[test]
fn a_dialog_writes_from_top_to_bottom() {
    let lab = lab_with(PROFILE);
    let fake = lab.fake(Link::Serial, &HELD);
    let mut screen = lab.screen("./meter.toml@./bus");
    screen.shows("● live").press("s").shows("Takes").press("1\t15\t\t2").shows("Sends").press("\r");
    fake.wait_for_writes(3);
    assert_eq!(fake.writes(), ["9=1", "4=15", "0=2"]);
}
