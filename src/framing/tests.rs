//! Plays bytes to the framer. Whatever they are, the frames must not depend on how the bytes were cut up.

use std::sync::Arc;

use proptest::prelude::*;

use super::checksum::Checksum;
use super::codec::Listening;
use super::codecs::Codecs;
use super::describe;
use super::framer::Framer;
use crate::drivers::modbus::adu::with_crc;
use crate::drivers::{dissectors, families};
use crate::model::{Device, Direction, Frame, Line, Setup, Transport, Verdict};
use crate::testing::{bytes, profile, seeded, summary_of};
use crate::time::Time;

/// A status request to the ID2HP at address 5.
pub const PROBE_REQUEST: &str = "40 05 73 00 00 00 00 77 9C";

pub fn port(devices: Vec<Device>, transport: Transport, listening: Listening) -> Arc<Codecs> {
    let devices = devices.into_iter().map(Arc::new).collect();
    let setup = Setup { transport, devices, listening: listening != Listening::No, ..Setup::default() };
    Arc::new(families().codecs(&setup, listening))
}

pub fn any_bus(listening: Listening) -> Arc<Codecs> {
    port(vec![], Transport::Serial, listening)
}

fn stream() -> Arc<Codecs> {
    port(vec![Device::new(profile("id2hp-usb"), "")], Transport::Serial, Listening::No)
}

/// Plays (sent, heard) pairs, giving the framer `step` bytes at a time.
fn play(codecs: &Arc<Codecs>, script: &[(Vec<u8>, Vec<u8>)], step: usize) -> Vec<Frame> {
    let mut framer = Framer::new(codecs.clone(), Line::n1(9600));
    for (sent, heard) in script {
        if !sent.is_empty() {
            framer.sent(Time(0), sent);
        }
        heard.chunks(step).for_each(|chunk| framer.heard(Time(0), chunk));
    }
    framer.settle(Time(0));
    framer.take_frames().filter(|frame| frame.direction == Direction::Heard).collect()
}

/// The frames heard, which must be the same whole, byte by byte and in small pieces.
pub fn heard(codecs: &Arc<Codecs>, script: &[(&str, &str)]) -> Vec<Frame> {
    let script: Vec<_> = script.iter().map(|(sent, heard)| (bytes(sent), bytes(heard))).collect();
    let whole = play(codecs, &script, usize::MAX);
    for step in [1, 2, 3, 32] {
        assert_eq!(play(codecs, &script, step), whole, "in pieces of {step}");
    }
    whole
}

pub fn verdicts(frames: &[Frame]) -> Vec<&str> {
    frames.iter().map(|frame| frame.verdict.name()).collect()
}

pub fn as_master(script: &[(&str, &str)]) -> Vec<Frame> {
    heard(&any_bus(Listening::No), script)
}

fn stream_frame() -> impl Strategy<Value = Vec<u8>> {
    prop::collection::vec(prop_oneof![Just(b'#'), any::<u8>()], 49)
        .prop_map(|body| [b"#", &body[..]].concat())
        .prop_map(|it| it.iter().copied().chain(Checksum::crc16_ccitt().of(&it)).collect())
}

fn traffic() -> impl Strategy<Value = Vec<u8>> {
    let valid =
        (1..3u8, prop::sample::select(vec!["03 00 00 00 01", "03 02 00 07", "83 02", "06 00 01 00 02", "41 07", "11"]));
    let piece = prop_oneof![
        valid.prop_map(|(address, pdu)| with_crc(&[vec![address], bytes(pdu)].concat())),
        prop::collection::vec(prop_oneof![0..4u8, any::<u8>()], 0..40),
        stream_frame(),
        Just(bytes(PROBE_REQUEST)),
    ];
    prop::collection::vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_byte_lands_in_one_row_however_it_is_cut(input in traffic(), step in 1..70usize, which in 0..4usize) {
        let codecs = [any_bus(Listening::No), any_bus(Listening::ToBus), any_bus(Listening::ToTranscript), stream()][which].clone();
        let sent = if which == 0 { with_crc(&bytes("01 03 00 00 00 01")) } else { vec![] };
        let script = [(sent, input.clone())];
        let frames = play(&codecs, &script, step);
        prop_assert_eq!(frames.iter().flat_map(|frame| frame.bytes.clone()).collect::<Vec<_>>(), input);
        prop_assert!(frames.iter().all(|frame| !summary_of(frame).is_empty()));
        prop_assert!(frames.iter().all(|frame| describe::parts(dissectors(), frame, None).iter().all(|part| part.range.end <= frame.bytes.len())));
        prop_assert_eq!(frames, play(&codecs, &script, usize::MAX));
    }

    #[test]
    fn no_intact_stream_frame_is_lost_to_damage_round_it(
        parts in prop::collection::vec((stream_frame(), stream_frame(), 0..50usize, 0..50usize), 1..8),
        step in 1..200usize,
    ) {
        let input = parts.iter().flat_map(|(good, torn, from, to)| [&torn[*from.min(to)..*from.max(to)], good].concat()).collect();
        let frames = play(&stream(), &[(vec![], input)], step);
        let found: Vec<_> = frames.iter().filter(|frame| frame.verdict == Verdict::Ok).map(|frame| &frame.bytes).collect();
        prop_assert_eq!(found, parts.iter().map(|part| &part.0).collect::<Vec<_>>());
    }
}
