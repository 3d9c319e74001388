//! A new address or baud that reads back at once, and applies at the next power-up.

use super::{assert_outcomes, lab_with, shows_before};
use crate::support::fake::{Fake, Link};
use crate::support::{Lab, Screen, each};

const PROFILE: &str = "[modbus]\n[fields]
    level = { address = 0 }
    address = { address = 10, setting = { sets = 'address', min = 1, max = 247 } }
    baud = { address = 20, scale = 100, setting = { sets = 'baud', choices = [9600, 19200] } }";

fn bench(link: Link) -> (Lab, Fake) {
    let lab = lab_with(PROFILE);
    let fake = lab.fake(link, &[(0, 5), (10, 1), (20, 96)]);
    fake.device().baud = Some(9600);
    (lab, fake)
}

/// `set`, on a terminal, once it has asked for the power to be cycled and is looking for the device.
fn waiting(lab: &Lab, fake: &Fake, change: &str) -> Screen {
    let mut screen = lab.screen(&format!("set ./meter.toml@./bus {change} --yes --timeout 500ms"));
    fake.wait_for_writes(1);
    shows_before(&mut screen, "power", "refused");
    let before = fake.requests().len();
    screen.wait_for("it looking", |screen| fake.requests().len() >= before + 2 || !screen.process.is_running());
    assert!(screen.process.is_running(), "it did not wait: {}", screen.text());
    screen
}

fn last_logged(lab: &Lab) -> serde_json::Value {
    lab.writes().last().unwrap()["outcome"].clone()
}

#[test]
fn a_move_that_waits_for_a_power_up_is_stored() {
    let cases = [
        (Link::Serial, "address=12", "10=12"),
        (Link::Bridge, "address=200", "10=200"),
        (Link::Serial, "baud=19200", "20=192"),
    ];
    each(cases, |(link, change, write)| {
        let (lab, fake) = bench(link);
        let ran = lab.run(&format!("set ./meter.toml@{fake} {change} --yes --timeout 500ms --format jsonl")).exits(1);
        assert_outcomes(&ran, &["stored"]);
        assert!(ran.column("/detail")[0].as_str().unwrap().contains("power"), "{ran}");
        assert_eq!(fake.writes(), [write]);
        assert_eq!(last_logged(&lab), "stored");
    });
}

#[test]
fn on_a_terminal_a_stored_move_is_verified_after_the_power_up() {
    each([("address=12", ":12@./bus,9600"), ("baud=19200", ":1@./bus,19200")], |(change, target)| {
        let (lab, fake) = bench(Link::Serial);
        let mut screen = waiting(&lab, &fake, change);
        let mut device = fake.device();
        (device.unit, device.baud) = (device.holding[&10] as u8, Some(u32::from(device.holding[&20]) * 100));
        drop(device);
        let said = screen.exits(0).text();
        assert!(said.contains("verified") && said.contains(target), "{said}");
        assert_eq!((fake.writes().len(), last_logged(&lab)), (1, "verified".into()));
    });
}

#[test]
fn ctrl_c_leaves_a_move_stored() {
    let (lab, fake) = bench(Link::Serial);
    let said = waiting(&lab, &fake, "address=12").press("\x03").exits(1).text();
    assert!(said.contains("stored") && !said.contains("verified"), "{said}");
    assert_eq!((fake.writes().len(), last_logged(&lab)), (1, "stored".into()));
}

#[test]
fn a_dialog_waits_for_the_power_up_too_and_the_pane_follows() {
    let (lab, fake) = bench(Link::Serial);
    let mut screen = lab.screen("./meter.toml@./bus --timeout 500ms");
    screen.shows("● live").press("a").shows("Takes").press("12").shows("Sends").press("\r");
    screen.shows("Enter confirm").press("\r");
    shows_before(&mut screen, "Cycle the power", "refused");
    fake.device().unit = 12;
    screen.shows("verified").press("\r").shows("meter:12").shows("● live");
    assert_eq!((fake.writes().len(), last_logged(&lab)), (1, "verified".into()));
}
