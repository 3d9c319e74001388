//! Binary messages: lengths, stuffing, addresses and replies that have no header.

use crate::bus::tests::scripted::{Scripted, answering};
use crate::model::Outcome;
use crate::testing::bytes;
use crate::time::millis;

const MH_Z19: &str = include_str!("../../../../tests/data/messages/mh-z19b.toml");
const UBX: &str = include_str!("../../../../tests/data/messages/ubx.toml");

#[test]
fn a_request_gets_its_checksum_and_a_setting_that_cannot_be_read_is_accepted() {
    // From PyPMS's captured data, and ESPHome's mhz19.cpp.
    let sensor = answering(&[(b"\xFF\x01\x86\0\0\0\0\0\x79", b"\xFF\x86\x02\x7C\x42\0\0\0\xBA")]);
    let mut rig = Scripted::new(MH_Z19, sensor);
    assert_eq!(rig.run(0.5).samples(), ["co2=636 temperature=26"]);
    assert_eq!(rig.set("self_calibration=on").changes[0].outcome, Outcome::Accepted);
    assert!(rig.sent.contains(&bytes("FF 01 79 A0 00 00 00 00 E6")));
}

#[test]
fn a_frame_gives_its_own_length_and_another_length_is_another_message() {
    // From gpsd's ublox-neo-m8n.log, and then the same class and id with no payload.
    let time = "B5 62 01 20 10 00 30 98 58 11 26 78 FE FF A6 07 12 07 03 00 00 00 C6 F8";
    let mut rig = Scripted::new(
        UBX,
        answering(&[(b"\xB5\x62\x06\x08\x06\0\xC8\0\x01\0\x01\0\xDE\x6A", b"\xB5\x62\x05\x01\x02\0\x06\x08\x16\x3F")]),
    );
    rig.say(0, bytes(&format!("{time} B5 62 01 20 00 00 21 64 {} {time}", time.replace("12 07", "13 07")))).run(0.5);
    assert_eq!(rig.samples(), ["leap_seconds=18"; 2]);
    assert_eq!(rig.verdicts(), ["ok", "other", "bad-crc", "ok"]);
    assert_eq!(rig.set("period=200").changes[0].outcome, Outcome::Accepted);
    rig.script = answering(&[]);
    assert_eq!(rig.set("period=200").changes[0].outcome, Outcome::Unknown);
}

#[test]
fn stuffing_is_taken_out_before_the_fields_and_put_into_requests() {
    let source = |escape| {
        let frame = format!(
            "frame = {{ header = '7E', footer = '7E', escape = {escape}, order = 'big', checksum = 'SUM_8_INVERTED', checksum_from = 1 }}"
        );
        format!("{frame}\n[messages]\nm = {{ ask = '7E 11', reply = '7E 01' }}\n[fields]\nx = {{ at = 2 }}")
    };
    for escape in ["'SHDLC'", "{ 7E = '7D 5E', 7D = '7D 5D', 11 = '7D 31' }"] {
        let mut rig = Scripted::new(
            &source(escape),
            answering(&[(b"\x7E\x7D\x31\xEE\x7E", b"\x7E\x01\x7D\x5E\x03\x7D\x5D\x7E")]),
        );
        assert_eq!(rig.run(0.5).samples(), ["x=32259"]);
    }
}

#[test]
fn replies_without_a_header_are_told_apart_only_by_their_order() {
    let source = "frame = { length = 2, order = 'little', checksum = 'NONE' }\n\
                  [messages]\na = { ask = '01', reply = '' }\nb = { ask = '02', reply = '' }\n\
                  [fields]\na = { in = 'a', at = 0 }\nb = { in = 'b', at = 0 }";
    let mut count = 0;
    let device = move |_, request: &[u8]| {
        count += 1;
        let reply = vec![request[0] + 16, 1];
        match count % 9 {
            3 => vec![(millis(1400), reply)],
            8 => vec![(millis(10), [&[7], &reply[..]].concat())],
            _ => vec![(millis(10), reply)],
        }
    };
    let samples = Scripted::new(source, Box::new(device)).run(120.0).samples();
    assert!(samples.len() > 5 && samples.iter().all(|it| it == "a=273 b=274"), "{samples:?}");
}

#[test]
fn an_address_among_bytes_must_be_the_devices_own() {
    let source = "frame = { header = 'AA', length = 4, order = 'big', checksum = 'XOR_8', addresses = [1, 9], refusals = { 'AA {=00} FF' = 'busy' } }\n\
                  [messages]\nm = { ask = 'AA {address}', reply = 'AA {address}' }\n[fields]\nx = { at = 2, type = 'u8' }";
    let heard = |reply: &'static str| {
        let mut rig = Scripted::new(source, Box::new(move |_, _| vec![(millis(10), bytes(reply))]));
        (rig.run(0.5).samples(), rig.verdicts()[0])
    };
    assert_eq!(heard("AA 01 07 AC"), (vec!["x=7".into()], "ok"));
    assert_eq!(heard("AA 02 07 AF"), (vec![], "other-address"));
    assert_eq!(heard("AA 01 FF 54"), (vec!["x=-".into()], "ok"));
}

#[test]
fn a_setting_that_is_read_from_one_bit_is_sent_as_its_own_value() {
    let source = "frame = { header = 'CA', length = 3, order = 'big', checksum = 'NONE' }\n[messages]\nm = { ask = 'CA 09', reply = 'CA 09' }\n\
                  [fields]\nrunning = { at = 2, type = 'u8', bit = 3, setting = { send = 'CA 81 {value}' } }";
    let mut rig = Scripted::on_demand(source, answering(&[(b"\xCA\x09", b"\xCA\x09\x18")]));
    let report = rig.set("running=on");
    assert_eq!(report.changes.first().map(|it| &it.outcome), Some(&Outcome::Verified), "{report:?}");
    assert_eq!(rig.sent[1], bytes("CA 81 01"));
}

#[test]
fn a_reply_that_begins_with_its_request_is_told_from_an_echo() {
    let source = "frame = { header = 'CA', length = 3, order = 'big', checksum = 'NONE' }\n\
                  [messages]\nm = { ask = 'CA 09', reply = 'CA 09' }\n[fields]\nx = { at = 2, type = 'u8' }";
    for (heard, sample) in
        [("CA 09 18", "x=24"), ("CA 09 CA 09 18", "x=24"), ("CA 09 CA", "x=202"), ("CA 09 CA 09 CA", "x=202")]
    {
        let one_by_one =
            move |_, _: &[u8]| (10..).map(millis).zip(bytes(heard).into_iter().map(|byte| vec![byte])).collect();
        let mut rig = Scripted::new(source, Box::new(one_by_one));
        assert_eq!(rig.run(1.9).samples().first().map(String::as_str), Some(sample), "{heard}");
    }
}
