//! Modbus ASCII on fixed text, and against its simulator. The rules are those of Modbus over Serial Line V1.02.

use std::sync::Arc;

use crate::bus::tests::jobs::{LINES, ON_DEMAND, alone, assert_holds, expect, first, values};
use crate::bus::tests::rig::{Rig, START, device};
use crate::bus::tests::seen::{behind_gateway, choosing, count, faults, listener, overheard, readings, rig_of};
use crate::bus::{Policy, Statistics, inspect_frame};
use crate::drivers::modbus::ascii::wrap;
use crate::drivers::simulation::Simulated;
use crate::drivers::{dissectors, parse_profile};
use crate::framing::Listening;
use crate::framing::tests::{any_bus, heard, verdicts};
use crate::model::{Device, Event, Frame, Job, LineErrors, Note, Outcome, Verdict};
use crate::sim::bench::Bench;
use crate::testing::{bytes, profile, summary_of};
use crate::text::hex;
use crate::time::millis;

/// The application protocol's example of function 03, at address 17.
const READ: &str = ":1103006B00037E\r\n";
const REPLY: &str = ":110306022B0000006455\r\n";

fn play(listening: Listening, sent: &str, text: &str) -> Vec<Frame> {
    heard(&any_bus(listening), &[(&hex(sent.as_bytes()), &hex(text.as_bytes()))])
}

fn after_read(text: &str) -> Vec<(&'static str, String)> {
    play(Listening::No, READ, text).iter().map(|frame| (frame.verdict.name(), summary_of(frame))).collect()
}

/// A built-in model, as if it spoke ASCII.
fn in_ascii(spec: &str) -> Device {
    let device = device(spec);
    let source = device.profile.source.replace("[modbus]\n", "[modbus]\nascii = true\n");
    Device { profile: Arc::new(parse_profile(&source, "ascii.toml").unwrap()), ..device }
}

#[test]
fn frames_are_built_as_specified() {
    assert_eq!(wrap(0x11, &bytes("03 006B 0003")), READ.as_bytes());
    assert_eq!(wrap(0xF7, &bytes("03 1389 000A")), b":F7031389000A60\r\n");
    assert_eq!(wrap(0x0A, &bytes("81 02")), b":0A810273\r\n");
    assert_eq!(wrap(1, &[0x41; 253]).len(), 513);
}

#[test]
fn each_reply_gets_its_verdict() {
    for (text, verdict, summary) in [
        (REPLY, "ok", "#17 holding:107-109 = 555 0 100"),
        (":110306022b0000006455\r\n", "ok", "#17 holding:107-109 = 555 0 100"),
        (":1183026A\r\n", "ok", "#17 exception 02 (illegal data address) to read holding registers"),
        (":110306022B0000006456\r\n", "bad-crc", "bad LRC: got 56, want 55"),
        (":110306022B00O0006455\r\n", "bad-crc", "bad LRC: character 14 is no hex digit"),
        (":110306022B000006455\r\n", "bad-crc", "bad LRC: 19 hex digits make no frame"),
        (":110306022B0000006455\n", "bad-crc", "bad line end: LF with no CR"),
        // The LRC cannot see that a zero is lost.
        (":110306022B00006455\r\n", "bad-length", "wrong byte count: it says 6 and carries 5"),
        (":110304012C0A4170\r\n", "bad-length", "wrong byte count: 4 where 6 were asked for"),
        (":110306022B00", "bad-length", "cut short: 13 of 23 bytes"),
        (":120306022B0000006454\r\n", "other-address", "another address answered: 18 where 17 was asked"),
    ] {
        assert_eq!(after_read(text), [(verdict, summary.into())], "{text}");
    }
}

#[test]
fn a_colon_starts_the_frame_anew() {
    let frames = play(Listening::No, READ, &format!("{READ}:110306022B{REPLY}"));
    assert_eq!(verdicts(&frames), ["echo", "bad-length", "ok"]);
    assert!(frames[2].is_answer());
}

#[test]
fn an_rtu_reply_does_not_answer_an_ascii_request() {
    let rtu = hex(&crate::drivers::modbus::adu::with_crc(&bytes("11 03 06 022B 0000 0064")));
    assert!(!heard(&any_bus(Listening::No), &[(&hex(READ.as_bytes()), &rtu)]).iter().any(Frame::is_answer));
}

#[test]
fn no_flipped_bit_or_lost_character_gives_another_answer() {
    let good = REPLY.as_bytes();
    let flipped = (0..good.len() * 8).map(|bit| {
        let mut text = good.to_vec();
        text[bit / 8] ^= 1 << (bit % 8);
        text
    });
    let lost = (1..=4).flat_map(|run| (0..=good.len() - run).map(move |at| [&good[..at], &good[at + run..]].concat()));
    for text in flipped.chain(lost).filter(|text| !text.eq_ignore_ascii_case(good)) {
        let frames = heard(&any_bus(Listening::No), &[(&hex(READ.as_bytes()), &hex(&text))]);
        assert!(!frames.iter().any(Frame::is_answer), "{}", text.escape_ascii());
    }
}

#[test]
fn a_frame_has_at_most_513_characters() {
    let text = |length| String::from_utf8(wrap(1, &vec![0x41; length])).unwrap();
    assert_eq!(verdicts(&play(Listening::ToBus, "", &text(253))), ["ok"]);
    assert!(!verdicts(&play(Listening::ToBus, "", &text(254))).contains(&"ok"));
}

#[test]
fn pasted_lines_may_end_in_lf_and_are_paired() {
    let frames = play(Listening::ToTranscript, "", &[READ, REPLY, ":110304012C0A4170\n"].concat().replace('\r', ""));
    let wanted = [
        "#17 read 3 holding from 107",
        "#17 holding:107-109 = 555 0 100",
        "#17 reply with 2 holding registers: 300 2625",
    ];
    assert_eq!(frames.iter().map(summary_of).collect::<Vec<_>>(), wanted);
}

#[test]
fn parts_and_fields_lie_at_their_characters() {
    let meter = parse_profile("[modbus]\nascii = true\n[fields]\nlevel = { address = 109 }", "meter.toml").unwrap();
    let meter = Device::new(Arc::new(meter), "");
    let parts = |text: &str| -> Vec<String> {
        let parts = inspect_frame::parts(dissectors(), &play(Listening::No, READ, text)[0], Some(&meter));
        parts.into_iter().map(|part| format!("{} {} {}", &text[part.range], part.name, part.value)).collect()
    };
    let head = ["11 address 17", "03 function 03 read holding registers", "06 byte count 6"];
    let data = ["022B holding:107 555 (40108)", "0000 holding:108 0 (40109)", "0064 level 100", "55 checksum 55 ok"];
    assert_eq!(parts(REPLY), [&head[..], &data].concat());
    assert_eq!(parts(":110306022B0000006456\r\n"), [&head[..], &["56 checksum received 56, computed 55"]].concat());
}

#[test]
fn an_lrc_whose_digits_are_swapped_is_not_blamed_on_byte_order() {
    let mut statistics = Statistics::default();
    for _ in 0..2 {
        play(Listening::No, READ, ":118302A6\r\n").iter().for_each(|frame| statistics.add(frame));
    }
    assert_eq!((statistics.count(Verdict::BadCrc), statistics.diagnoses()), (2, vec![]));
}

/// A master that has just sent `READ` to a device that the test plays.
fn asking() -> Rig {
    let mut rig = Rig::with(vec![choosing("modbus-ascii:17", &["holding:107-109"])], &[], &[], Policy::default());
    assert!(rig.run_until(millis(1000), |rig| rig.sent().eq([READ.as_bytes()])));
    rig
}

#[test]
fn a_reply_may_pause_for_a_second_between_characters_and_no_longer() {
    for (pause, wanted) in [(0.99, &["555"][..]), (1.2, &[])] {
        let mut rig = asking();
        for character in REPLY.bytes() {
            rig.bus.heard(rig.now, &[character]);
            rig.run(pause);
        }
        assert_eq!(readings(&rig, 0, "holding:107"), wanted);
    }
}

#[test]
fn a_listener_waits_as_long() {
    let mut rig = Rig::with(vec![], &[], &[], Policy::default());
    rig.bus.set_devices(rig.now, vec![choosing("modbus-ascii:17", &["holding:107-109"]).into()], true);
    for character in [READ, REPLY].concat().bytes() {
        rig.bus.heard(rig.now, &[character]);
        rig.run(0.99);
    }
    assert_eq!(readings(&rig, 0, "holding:109"), ["100"]);
}

#[test]
fn a_sender_that_never_ends_its_frame_does_not_hold_the_bus() {
    let mut rig = asking();
    for _ in 0..200 {
        rig.bus.heard(rig.now, b":1103");
        rig.run(0.1);
    }
    assert!(rig.requests > 1);
}

#[test]
fn a_good_lrc_does_not_excuse_a_parity_error() {
    let mut rig = asking();
    rig.bus.note(rig.now, Note::LineErrors(LineErrors { parity: 2, ..LineErrors::default() }));
    // One bit is lost in 2B, and the same one gained in 64.
    rig.bus.heard(rig.now, b":110306022A0000006555\r\n");
    rig.run(1.5);
    assert_eq!((rig.samples().count(), count(&rig, Verdict::Junk)), (0, 1));
}

#[test]
fn moves_go_in_ascii() {
    for line in LINES {
        for text in ["address=12", "baud=9600", "stop_bits=2 parity=odd"] {
            let vts = Device { line: "19200 7E1".parse().unwrap(), ..in_ascii("vts-co2:7") };
            let pinned = values(&vts, "parity=even");
            let bench = Bench::new(START, vec![Simulated { device: vts.clone(), pinned }], faults(line), 7);
            let mut rig = Rig::on(vec![vts], bench, ON_DEMAND);
            expect(&mut rig, text, Outcome::Verified);
            assert_holds(&rig, text);
            assert!(rig.sent().all(|bytes| bytes.starts_with(b":") && bytes.ends_with(b"\r\n")), "{text}");
        }
    }
}

#[test]
fn a_write_is_read_back_and_an_echo_does_not_pass_for_its_acknowledgement() {
    for line in LINES {
        for (fault, outcome) in [(&[][..], Outcome::Verified), (&["refuse-writes"], Outcome::Refused)] {
            let device = in_ascii("ep5000:3");
            let bench = Bench::new(
                START,
                vec![Simulated { device: device.clone(), pinned: vec![] }],
                faults(&[line, fault].concat()),
                7,
            );
            let setting =
                device.profile.fields.iter().find(|field| field.name.contains("co2") && field.setting.is_some());
            let text = format!("{}=900", setting.unwrap().name);
            expect(&mut Rig::on(vec![device], bench, ON_DEMAND), &text, outcome);
        }
    }
}

#[test]
fn a_device_is_not_moved_to_7n1() {
    let vts = Device { line: "19200 7E1".parse().unwrap(), ..in_ascii("vts-co2:7") };
    let mut rig = rig_of(&[Simulated { device: vts, pinned: vec![] }], &[], 1);
    let report = rig.job(crate::bus::tests::jobs::job(&rig, "parity=none", false));
    assert!(report.why_not().is_some() && rig.bench.device(0).line == first(&rig).line, "{report:?}");
}

#[test]
fn bytes_that_do_not_fit_in_seven_bits_are_not_sent() {
    let mut rig = alone("modbus-ascii:1", &[]);
    let report = rig.job(Job::Send { device: first(&rig), bytes: bytes("01 03 0000 0001 840A") });
    assert!(report.why_not().unwrap().contains("7 data bits") && rig.requests == 0, "{report:?}");
}

#[test]
fn ascii_and_rtu_devices_share_a_bus_and_a_listener_reads_both() {
    let devices = ["modbus-ascii:1,19200,8N1", "modbus:58,19200,8N1"].map(|spec| choosing(spec, &["holding:7"]));
    let mut rig = rig_of(&devices.clone().map(|device| Simulated { device, pinned: vec![] }), &[], 1);
    rig.run(3.5);
    assert_eq!([0, 1].map(|index| readings(&rig, index, "holding:7")), [["7"]; 2]);
    let events = overheard(&mut listener(devices), &rig.records);
    assert_eq!(events.iter().filter(|event| matches!(event, Event::Sample(_))).count(), rig.samples().count());
}

#[test]
fn a_gateway_is_asked_in_modbus_tcp() {
    let device = choosing("modbus-ascii:1", &["holding:7"]);
    let mut rig = rig_of(&[behind_gateway(Simulated { device, pinned: vec![] })], &[], 1);
    rig.run(1.0);
    assert_eq!(readings(&rig, 0, "holding:7"), ["7"]);
    assert_eq!(rig.sent().next().unwrap()[2..], bytes("0000 0006 01 03 0007 0001"));
}

#[test]
fn only_a_text_profile_may_have_seven_bits_or_xon_xoff() {
    let load = |line: &str, keys: &str| {
        parse_profile(&format!("[line]\n{line}\n[modbus]\n{keys}\n[fields]\na = {{ address = 0 }}"), "a.toml")
    };
    let line = load("framing = '7O2'\nflow = 'xon-xoff'", "ascii = true").unwrap().line;
    assert_eq!((line.to_string().as_str(), profile("modbus-ascii").protocol.is_text), ("9600 7O2 xon-xoff", true));
    for (line, keys, why) in [
        ("framing = '7E1'", "", "7 data bits"),
        ("flow = 'xon-xoff'", "", "XON and XOFF"),
        ("flow = 'hardware'", "", "use rts-cts"),
        ("", "ascii = true\nswapped_crc = true", "no CRC"),
    ] {
        assert!(load(line, keys).unwrap_err().to_string().contains(why), "{line} {keys}");
    }
}
