//! A setting that is read from the input table. Modbus has no write for that table, and the holding register of the
//! same number may be something else altogether.

use super::{assert_outcomes, lab_with};
use crate::support::fake::{Fake, Link};
use crate::support::{Lab, each};

/// `limit` is input 0, and `level` input 40.
fn profile(modbus: &str, setting: &str) -> String {
    format!(
        "[modbus]\n{modbus}\n[fields]
        limit = {{ table = 'input', address = 0, setting = {{ {setting} }} }}
        level = {{ table = 'input', address = 40 }}"
    )
}

fn two_tables(lab: &Lab, input: [u16; 2], holding: [u16; 2]) -> Fake {
    let fake = lab.fake(Link::Serial, &[(0, holding[0]), (40, holding[1]), (300, input[0])]);
    fake.device().input = [(0, input[0]), (40, input[1])].into();
    fake
}

/// What is written to holding `address` shows in input 0.
fn show_in_input(fake: &Fake, address: u16, refuses_03: bool) {
    fake.script(move |device, request| {
        let reply = if refuses_03 && request.function == 3 { request.refuse(1) } else { device.answer(request) };
        device.input.insert(0, device.holding[&address]);
        reply
    });
}

#[test]
fn it_is_not_written_where_the_holding_register_may_be_another() {
    // The tables differ; agree only on the setting; agree only elsewhere; or agree by holding nothing.
    let cases = [([50, 7], [1234, 9]), ([50, 7], [50, 9]), ([50, 7], [51, 7]), ([0, 0], [0, 0])];
    each(cases, |(input, holding)| {
        let lab = lab_with(&profile("", ""));
        let fake = two_tables(&lab, input, holding);
        let ran = lab.run("set ./meter.toml@./bus limit=60 --yes");
        assert_eq!(fake.writes(), [""; 0], "{ran}");
        assert_ne!(ran.says("write_address").code, Some(0));
    });
}

#[test]
fn silence_or_a_failure_in_answer_to_function_03_does_not_show_one_map() {
    each([None, Some(4), Some(6)], |exception| {
        let lab = lab_with(&profile("", ""));
        let fake = two_tables(&lab, [50, 7], [1234, 9]);
        fake.script(move |device, request| match (request.function, exception) {
            (3, Some(exception)) => request.refuse(exception),
            (3, None) => request.ignore(),
            _ => device.answer(request),
        });
        let ran = lab.run("set ./meter.toml@./bus limit=60 --yes --timeout 500ms");
        assert_eq!(fake.writes(), [""; 0], "{ran}");
        assert_ne!(ran.code, Some(0));
    });
}

#[test]
fn it_is_written_at_its_write_address() {
    let lab = lab_with(&profile("", "write_address = 300"));
    let fake = two_tables(&lab, [50, 7], [1234, 9]);
    show_in_input(&fake, 300, false);
    assert_outcomes(&lab.run("set ./meter.toml@./bus limit=60 --format jsonl").ok(), &["verified"]);
    assert_eq!(fake.writes(), ["300=60"]);
}

#[test]
fn it_is_written_in_place_where_the_profile_or_the_device_shows_one_map() {
    each([("functions = [4, 6, 16]", true), ("", true), ("", false)], |(modbus, refuses_03)| {
        let lab = lab_with(&profile(modbus, ""));
        let fake = two_tables(&lab, [50, 0], [50, 0]);
        show_in_input(&fake, 0, refuses_03);
        assert_outcomes(&lab.run("set ./meter.toml@./bus limit=60 --format jsonl").ok(), &["verified"]);
        assert_eq!(fake.writes(), ["0=60"]);
    });
}

#[test]
fn the_profile_still_loads_and_check_warns_only_where_there_is_doubt() {
    let lab = lab_with(&profile("", ""));
    let _fake = two_tables(&lab, [50, 7], [1234, 9]);
    assert_eq!(lab.run("get ./meter.toml@./bus limit --format jsonl").ok().column("/values/limit"), [50]);
    lab.run("profile check meter.toml").ok().says("write_address");
    for safe in [profile("functions = [4, 6, 16]", ""), profile("", "write_address = 300")] {
        let ran = lab_with(&safe).run("profile check meter.toml").ok();
        assert!(!ran.err.contains("write_address"), "{ran}");
    }
}

#[test]
fn the_bits_that_are_kept_are_those_of_the_register_that_is_written() {
    const PROFILE: &str = "[modbus]\n[fields]
        pump = { table = 'input', address = 0, bits = [0, 0], setting = { write_address = 300 } }";
    let lab = lab_with(PROFILE);
    let fake = lab.fake(Link::Serial, &[(300, 0x0A00)]);
    fake.script(|device, request| match request.function {
        4 => request.give(&[0xF000 | device.holding[&300] & 1]),
        _ => device.answer(request),
    });
    assert_outcomes(&lab.run("set ./meter.toml@./bus pump=1 --format jsonl").ok(), &["verified"]);
    assert_eq!(fake.holds(300), 0x0A01);

    fake.script(|_, request| match request.function {
        4 => request.give(&[0xF000]),
        3 => request.refuse(2),
        _ => request.acknowledge(),
    });
    let ran = lab.run("set ./meter.toml@./bus pump=1 --no-verify").says("holding:300");
    assert!(ran.code != Some(0) && fake.writes().len() == 1, "{ran}");
}

#[test]
fn a_register_that_both_tables_lack_does_not_hide_one_map() {
    let lab = lab_with(&profile("", ""));
    let fake = lab.fake(Link::Serial, &[(0, 50)]);
    show_in_input(&fake, 0, false);
    fake.device().input = [(0, 50)].into();
    assert_outcomes(&lab.run("set ./meter.toml@./bus limit=60 --format jsonl").ok(), &["verified"]);
}
