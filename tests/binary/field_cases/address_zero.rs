//! Unit 0, which is a gateway's own on Modbus TCP and every device's on a serial line, and replies under other units.

use super::{TWO_BLOCKS, assert_only, assert_outcomes, lab_with};
use crate::support::each;
use crate::support::fake::{Link, Reply};

const HELD: [(u16, u16); 2] = [(0, 2301), (100, 77)];
const LINKS: [Link; 3] = [Link::Serial, Link::Bridge, Link::Gateway];

#[test]
fn on_modbus_tcp_any_unit_may_be_asked_and_may_answer() {
    each([(0, 0), (0, 255), (1, 255), (17, 0)], |(asked, answers)| {
        let lab = lab_with(TWO_BLOCKS);
        let fake = lab.fake(Link::Gateway, &HELD);
        fake.script(move |device, request| Reply { unit: answers, ..device.obey(request) });
        assert_only(&lab.run(&format!("get ./meter.toml:{asked}@{fake} --format jsonl")).ok(), "amps", 77);
        let ran = lab.run(&format!("set modbus:{asked}@{fake} holding:0=5 --yes --format jsonl")).ok();
        assert_outcomes(&ran, &["verified"]);
        assert_eq!(fake.count(|request| request.unit != asked), 0);
    });
}

#[test]
fn on_a_serial_line_a_read_at_0_takes_any_sender_and_names_it() {
    let cases = [
        (Link::Serial, 7, "get ./meter.toml:0@PORT"),
        (Link::Serial, 201, "read ./meter.toml:0@PORT --count 1"),
        (Link::Bridge, 33, "get ./meter.toml:0@PORT"),
    ];
    each(cases, |(link, unit, job)| {
        let lab = lab_with(TWO_BLOCKS);
        let fake = lab.fake(link, &HELD);
        fake.script(move |device, request| Reply { unit, ..device.obey(request) });
        let ran = lab.run(&format!("{} --format jsonl", job.replace("PORT", &fake.port))).ok();
        assert_only(&ran.says(&format!("address {unit}")), "volts", 2301);
    });
}

#[test]
fn a_write_to_0_asks_first_and_with_no_reply_is_accepted() {
    each(
        LINKS.into_iter().flat_map(|link| [(link, "modbus", "holding:100"), (link, "./meter.toml", "amps")]),
        |case| {
            let (link, profile, name) = case;
            let lab = lab_with(TWO_BLOCKS);
            let fake = lab.fake(link, &HELD);
            fake.script(|_, request| request.ignore());
            let set = format!("set {profile}:0@{fake} {name}=5 --timeout 300ms --format jsonl");
            lab.run(&set).exits(2).says("--yes");
            assert_eq!(fake.writes(), [""; 0]);
            assert_outcomes(&lab.run(&format!("{set} --yes")).ok(), &["accepted"]);
            fake.wait_for_writes(1);
            assert_eq!(fake.writes(), ["100=5"]);
            assert_eq!(fake.count(|request| request.unit != 0), 0);
        },
    );
}

#[test]
fn a_write_to_0_asks_first_also_where_a_device_answers_there() {
    each(LINKS, |link| {
        let lab = lab_with(TWO_BLOCKS);
        let fake = lab.fake(link, &HELD);
        fake.device().unit = 0;
        lab.run(&format!("set ./meter.toml:0@{fake} amps=5")).exits(2).says("--yes");
        assert_eq!(fake.writes(), [""; 0]);
    });
}

#[test]
fn to_a_profile_that_lists_it_0_is_an_address_like_any_other() {
    let lab = lab_with(&TWO_BLOCKS.replace("[modbus]", "[modbus]\naddresses = [0, 247]"));
    let fake = lab.fake(Link::Serial, &HELD);
    fake.device().unit = 0;
    assert_outcomes(&lab.run("set ./meter.toml:0@./bus amps=5 --format jsonl").ok(), &["verified"]);
    fake.script(|device, request| Reply { unit: 7, ..device.obey(request) });
    lab.run("get ./meter.toml:0@./bus --timeout 200ms").exits(1).prints_nothing();
}

#[test]
fn on_a_serial_line_a_reply_from_255_answers_no_other_address() {
    each([Link::Serial, Link::Bridge], |link| {
        let lab = lab_with(TWO_BLOCKS);
        let fake = lab.fake(link, &HELD);
        fake.script(|device, request| Reply { unit: 255, ..device.obey(request) });
        lab.run(&format!("get ./meter.toml:1@{fake} --timeout 200ms")).exits(1).prints_nothing();
    });
}

#[test]
fn a_write_to_0_that_the_gateway_cannot_pass_on_is_refused() {
    let lab = lab_with(TWO_BLOCKS);
    let fake = lab.fake(Link::Gateway, &HELD);
    fake.script(|_, request| request.refuse(10));
    let ran = lab.run(&format!("set ./meter.toml:0@{fake} amps=5 --yes --format jsonl")).exits(1);
    assert_outcomes(&ran, &["refused"]);
}
