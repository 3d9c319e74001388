//! What is written, to whom, and by which function.

use super::{assert_outcomes, lab_with};
use crate::support::fake::{Link, Request};
use crate::support::{Lab, each};

#[test]
fn a_flags_setting_keeps_the_bits_that_it_does_not_name() {
    let cases: [(_, _, &[u16], &[u16]); 5] = [
        ("flags = { 0 = 'fan', 1 = 'pump' }", "fan,pump", &[0xF001], &[0xF003]),
        ("flags = { 0 = 'fan', 1 = 'pump' }", "none", &[0x0A53], &[0x0A50]),
        ("flags = { 2 = 'fan', 9 = 'pump' }", "pump", &[0x80F5], &[0x82F1]),
        ("flags = { 0 = 'fan', 1 = 'pump' }, inverted = true", "fan", &[0x0F01], &[0x0F02]),
        ("flags = { 0 = 'fan', 17 = 'pump' }, type = 'u32'", "pump", &[0x8000, 0x4401], &[0x8002, 0x4400]),
    ];
    each(cases, |(coding, typed, before, after)| {
        let lab = lab_with(&format!("[modbus]\n[fields]\nmode = {{ address = 5, {coding}, setting = {{}} }}"));
        let fake = lab.fake(Link::Serial, &(5..).zip(before.iter().copied()).collect::<Vec<_>>());
        let ran = lab.run(&format!("set ./meter.toml@./bus mode={typed} --format jsonl")).ok();
        assert_eq!(fake.device().holding.values().copied().collect::<Vec<_>>(), after);
        assert_outcomes(&ran, &["verified"]);
    });
}

#[test]
fn a_device_that_refuses_its_identifying_register_is_not_written() {
    const PROFILE: &str = "[modbus]
        identify = [{ address = 80, one_of = [0x1234] }, { address = 90, one_of = [7] }]
        [fields]
        limit = { address = 0, setting = {} }
        [actions.clear]
        write = { address = 0, value = 1 }";
    let set = "set ./meter.toml@./bus limit=60";
    each([(set, 80, 2), (set, 90, 2), (set, 80, 3), ("do ./meter.toml@./bus clear", 90, 2)], |(job, refused, code)| {
        let lab = lab_with(PROFILE);
        let fake = lab.fake(Link::Serial, &[(0, 50), (80, 0x1234), (90, 7)]);
        fake.script(move |device, request| match request.reads(refused) {
            true => request.refuse(code),
            false => device.answer(request),
        });
        let ran = lab.run(&format!("{job} --yes"));
        assert_eq!(fake.writes(), [""; 0], "{ran}");
        ran.exits(1);

        fake.script(|device, request| device.answer(request));
        lab.run(&format!("{job} --yes")).ok();
        assert_eq!(fake.writes().len(), 1);
    });
}

#[test]
fn a_raw_write_uses_function_16_once_06_is_refused_as_unknown() {
    each([(Link::Serial, 5, 77), (Link::Gateway, 4000, 65535), (Link::Bridge, 0, 256)], |(link, address, value)| {
        let lab = Lab::new();
        let fake = lab.fake(link, &[(address, 1)]);
        fake.script(|device, request| if request.function == 6 { request.refuse(1) } else { device.answer(request) });
        let ran = lab.run(&format!("set modbus@{fake} holding:{address}={value} --format jsonl")).ok();
        assert_outcomes(&ran, &["verified"]);
        let functions: Vec<_> = fake.requests().into_iter().filter(Request::is_write).map(|it| it.function).collect();
        assert_eq!((functions, fake.holds(address)), (vec![6, 16], value));
    });
}

#[test]
fn no_other_answer_to_function_06_leads_to_a_second_write() {
    each([None, Some(2), Some(3), Some(4)], |exception| {
        let lab = Lab::new();
        let fake = lab.fake(Link::Serial, &[(5, 1)]);
        fake.script(move |device, request| match (request.function, exception) {
            (6, Some(exception)) => request.refuse(exception),
            (6, None) => request.ignore(),
            _ => device.answer(request),
        });
        lab.run("set modbus@./bus holding:5=77").exits(1);
        assert_eq!(fake.writes(), ["5=77"]);
    });
}
