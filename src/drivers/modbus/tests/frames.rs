//! The framer on fixed bytes. The faulty frames are ones that users of other Modbus tools have reported.

use crate::bus::tests::seen::described;
use crate::drivers::modbus::adu::with_crc;
use crate::framing::Listening;
use crate::framing::tests::{PROBE_REQUEST, any_bus, as_master, heard, port, verdicts};
use crate::model::{Frame, RefusalKind, Transport};
use crate::testing::{bytes, summary_of};
use crate::text::hex;

fn crc(body: &str) -> String {
    hex(&with_crc(&bytes(body)))
}

#[test]
fn an_echo_is_labelled_and_is_no_answer() {
    let request = "7E 03 00 00 00 01 8F C5";
    assert_eq!(verdicts(&as_master(&[(request, request)])), ["echo", "no-reply"]);
    let frames = as_master(&[(request, &format!("{request} {}", crc("7E 03 02 00 2A")))]);
    assert_eq!(verdicts(&frames), ["echo", "ok"]);
    assert_eq!(summary_of(&frames[1]), "#126 holding:0 = 42");
}

#[test]
fn a_mirrored_write_is_acknowledged_only_where_it_cannot_be_an_echo() {
    let (read, value, write) = (crc("01 03 00 00 00 01"), crc("01 03 02 00 01"), crc("01 06 00 05 00 4D"));
    assert_eq!(verdicts(&as_master(&[(&write, &write)])), ["echo", "no-reply"]);
    assert_eq!(verdicts(&as_master(&[(&read, &value), (&write, &write)])), ["ok", "ok"]);
    let echoed = format!("{read} {value}");
    assert_eq!(verdicts(&as_master(&[(&read, &echoed), (&write, &write)])), ["echo", "ok", "echo", "no-reply"]);
    assert_eq!(
        verdicts(&as_master(&[(&read, &echoed), (&write, &format!("{write} {write}"))])),
        ["echo", "ok", "echo", "ok"]
    );
}

#[test]
fn an_echo_that_starts_with_a_valid_reply_gives_no_value() {
    // A request whose CRC ends in 00 is also a one-register reply followed by 00.
    let request = (0x200..0x300u16)
        .flat_map(|start| (1..=247).map(move |address| with_crc(&[address, 3, 2, start as u8, 0, 1])))
        .find(|request| request[7] == 0)
        .unwrap();
    for echo in [&request[..], &request[..7]] {
        assert!(!as_master(&[(&hex(&request), &hex(echo))]).iter().any(Frame::is_answer), "{}", hex(echo));
    }
}

#[test]
fn idle_bytes_round_a_reply_are_junk_and_the_value_stands() {
    let frames = as_master(&[(&crc("01 03 00 00 00 01"), "00 01 03 02 6D 60 94 FC")]);
    assert_eq!(verdicts(&frames), ["junk", "ok"]);
    assert_eq!(summary_of(&frames[1]), format!("#1 holding:0 = {}", 0x6D60));
}

#[test]
fn junk_does_not_hide_an_exception() {
    for frames in [
        as_master(&[(&crc("04 03 00 00 00 01"), "00 04 83 02 D0 F0 00")]),
        heard(&any_bus(Listening::ToBus), &[("", "00 04 83 02 D0 F0 00")]),
    ] {
        assert_eq!(verdicts(&frames), ["junk", "ok", "junk"]);
        assert_eq!(frames[1].refusal_kind(), Some(RefusalKind::UnknownData));
    }
}

#[test]
fn a_long_reply_in_usb_pieces_is_one_frame() {
    let reply = crc(&format!("01 03 40 {}", "12 34 ".repeat(32)));
    let frames = as_master(&[(&crc("01 03 00 00 00 20"), &reply)]);
    assert_eq!((verdicts(&frames), frames[0].bytes.len()), (vec!["ok"], 69));
}

#[test]
fn a_late_reply_is_not_the_answer_to_the_next_request() {
    let (first, second) = (crc("01 03 00 00 00 01"), crc("02 03 00 00 00 01"));
    let frames = as_master(&[(&first, ""), (&second, &format!("{} {}", crc("01 03 02 00 01"), crc("02 03 02 00 02")))]);
    assert_eq!(verdicts(&frames), ["no-reply", "late", "ok"]);
}

#[test]
fn an_address_change_may_be_acknowledged_from_the_new_address() {
    let frames = as_master(&[(&crc("01 06 40 03 00 17"), "17 06 40 03 00 17 2E F2")]);
    assert!(frames[0].is_answer());
}

#[test]
fn another_address_and_a_second_reply_are_named() {
    let request = crc("01 03 00 00 00 01");
    let frames = as_master(&[(&request, &crc("02 03 02 00 01"))]);
    assert_eq!(summary_of(&frames[0]), "another address answered: 2 where 1 was asked");
    let twins = format!("{} {}", crc("01 03 02 00 01"), crc("01 03 02 00 02"));
    assert_eq!(verdicts(&as_master(&[(&request, &twins)])), ["ok", "duplicate"]);
}

#[test]
fn a_wrong_byte_count_is_named_and_gives_no_value() {
    for (reply, summary) in [
        ("01 03 02 00 0B", "wrong byte count: 2 where 4 were asked for"),
        ("01 03 02 00 0B 00 0C", "wrong byte count: it says 2 and carries 4"),
        ("01 03 08 00 0B 00 0C", "wrong byte count: it says 8 and carries 4"),
    ] {
        let frames = as_master(&[(&crc("01 03 00 00 00 02"), &crc(reply))]);
        assert_eq!((verdicts(&frames), summary_of(&frames[0])), (vec!["bad-length"], summary.into()));
    }
}

#[test]
fn swapped_crc_bytes_are_refused_unless_the_profile_opts_in() {
    let script = [(&*crc("01 03 00 00 00 02"), "01 03 04 00 0B 02 00 91 8A")];
    assert_eq!(summary_of(&as_master(&script)[0]), "CRC bytes swapped: got 91 8A, want 8A 91");
    assert!(
        heard(
            &port(
                vec![described(1, "[modbus]\nswapped_crc = true\n[fields]\na = { address = 0 }")],
                Transport::Serial,
                Listening::No
            ),
            &script
        )[0]
        .is_answer()
    );
}

#[test]
fn garbage_is_never_an_exception() {
    let frames = as_master(&[(&crc("01 03 00 00 00 01"), "00 7F F7 C5 FF FD DD C2 00")]);
    assert_eq!(verdicts(&frames), ["junk"]);
    let frames = as_master(&[(&crc("01 03 00 00 00 01"), "01 83 02 C0 F0")]);
    assert_eq!((verdicts(&frames), frames[0].refusal_kind()), (vec!["bad-crc"], None));
}

#[test]
fn a_pasted_frame_with_any_one_bit_wrong_is_one_bad_frame_alone_or_among_others() {
    let (codecs, valid) = (any_bus(Listening::ToTranscript), "07 03 02 02 64 30 CF");
    let frames = [
        valid.into(),
        "07 03 00 00 00 0D 84 69".into(),
        "01 83 02 C0 F1".into(),
        "07 10 00 03 00 03 06 04 D2 00 01 00 0C F7 1A".into(),
        PROBE_REQUEST.into(),
    ];
    for frame in frames.map(|frame: String| bytes(&frame)) {
        for bit in 0..8 * frame.len() {
            let mut bad = frame.clone();
            bad[bit / 8] ^= 1 << (bit % 8);
            let bad = hex(&bad);
            assert_eq!(verdicts(&heard(&codecs, &[("", &bad)])), ["bad-crc"], "{bad}");
            let among = heard(&codecs, &[("", &format!("{valid} {bad} {valid}"))]);
            assert_eq!(verdicts(&among), ["ok", "bad-crc", "ok"], "{bad}");
        }
    }
}

#[test]
fn a_reply_without_its_request_claims_no_addresses() {
    for (reply, summary) in [
        ("07 03 02 02 64", "#7 reply with 1 holding register: 612"),
        ("07 04 04 00 01 00 02", "#7 reply with 2 input registers: 1 2"),
        ("07 01 01 05", "#7 reply with up to 8 coils: 1 0 1 0 0 0 0 0"),
    ] {
        assert_eq!(summary_of(&heard(&any_bus(Listening::ToTranscript), &[("", &crc(reply))])[0]), summary);
    }
}

#[test]
fn an_unknown_function_is_framed_by_its_crc() {
    let talk = format!("{} {}", crc("01 41 01 02 03"), crc("01 41 09"));
    let frames = heard(&any_bus(Listening::ToBus), &[("", &talk)]);
    assert_eq!(verdicts(&frames), ["ok", "ok"]);
    assert!(frames[1].is_answer());
}

#[test]
fn a_listener_does_not_guess_which_of_two_requests_was_answered() {
    let talk = [crc("01 03 00 00 00 01"), crc("01 03 00 09 00 01"), crc("01 03 02 00 07")].join(" ");
    let frames = heard(&any_bus(Listening::ToBus), &[("", &talk)]);
    assert_eq!(verdicts(&frames), ["ok", "ok", "late"]);
    assert!(!frames[2].is_answer());
}

#[test]
fn modbus_tcp_replies_are_matched_by_transaction() {
    let tcp = port(vec![], Transport::Gateway, Listening::No);
    let replies = "00 01 00 00 00 05 01 03 02 00 07  00 02 00 00 00 05 01 03 02 00 08";
    let frames =
        heard(&tcp, &[("00 01 00 00 00 06 01 03 00 00 00 01", ""), ("00 02 00 00 00 06 01 03 00 09 00 01", replies)]);
    assert_eq!(verdicts(&frames), ["no-reply", "late", "ok"]);
    assert_eq!(summary_of(&frames[2]), "#1 holding:9 = 8");
}
