//! Works out which RTU frame some damaged bytes were meant to be.

use super::adu::{Adu, crc_ok, crc_swapped, wanted_crc};
use super::frame_length::{answer_length, frame_length};
use super::pdu::{EXCEPTION, REPORT_ID, Table};
use super::request::pdu_of;
use crate::framing::{Fit, LONGEST_FRAME, Piece};
use crate::model::{Request, Role, Verdict, is_idle};

pub fn bad_rtu(frame: &[u8], role: Role) -> Piece {
    Piece::bad_crc(frame.len(), Adu::Rtu.kind(role), frame.len() - 2, wanted_crc(frame).to_vec())
}

/// A good CRC at a length that the function code does not give: an unknown function, or a wrong byte count. With 256
/// lengths to try, a CRC would too often match by chance. So only idle bytes, or more such frames, may follow it.
pub fn by_crc_alone(bytes: &[u8], asked: Option<&Request>) -> Option<Piece> {
    let first_crc = |bytes: &[u8]| (4..=bytes.len().min(LONGEST_FRAME)).find(|&length| crc_ok(&bytes[..length]));
    let length = first_crc(bytes)?;
    let rest = &bytes[length..];
    if bytes[1] == 0 || !(rest.iter().all(is_idle) || first_crc(rest).is_some()) {
        return None;
    }
    Some(of_unknown_shape(length, Adu::Rtu, bytes[1], asked))
}

/// Judges a frame that passes its checksum, and whose length does not follow from its function.
pub fn of_unknown_shape(length: usize, adu: Adu, function: u8, asked: Option<&Request>) -> Piece {
    let known = Table::read_by(function).is_some() || matches!(function, 5 | 6 | 15 | 16 | REPORT_ID);
    let follows_request = asked.and_then(pdu_of).is_some_and(|pdu| pdu.first() == Some(&(function & !EXCEPTION)));
    let role = if known || follows_request || function & EXCEPTION != 0 { Role::Reply } else { Role::Request };
    Piece::new(length, adu.kind(role), if known { Verdict::BadLength } else { Verdict::Ok })
}

/// Starts as the awaited answer would, and then fails its CRC or stops short.
pub fn damaged_answer(asked: &Request, bytes: &[u8]) -> Option<Piece> {
    let length = answer_length(asked.to.number()?, pdu_of(asked)?, bytes).found()?;
    let reply = Adu::Rtu.kind(Role::Reply);
    match bytes.get(..length) {
        Some(frame) if crc_ok(frame) => Some(Piece::new(length, reply, Verdict::BadLength)),
        Some(frame) => Some(bad_rtu(frame, Role::Reply)),
        None => (bytes.len() >= 4).then(|| Piece::new(bytes.len(), reply, Verdict::BadLength)),
    }
}

/// Has the length that its function code gives, and a bad CRC. If the bytes were pasted, someone took them for a
/// frame, so a known function is enough even if the length is wrong too.
pub fn by_shape_alone(bytes: &[u8], is_pasted: bool) -> Option<Piece> {
    let fitting =
        |role| frame_length(bytes, role).found().and_then(|length| bytes.get(..length)).map(|frame| (frame, role));
    let shapes: Vec<_> = [Role::Reply, Role::Request].into_iter().filter_map(fitting).collect();
    let leaves = |frame: &[u8]| &bytes[frame.len()..];
    // Noise has the top bit set half the time, so it passes for an exception too easily.
    let known = frame_length(&[1, bytes.get(1)? & !EXCEPTION], Role::Request) != Fit::No && bytes[0] != 0;
    let another_follows = |rest: &[u8]| {
        rest.len() >= 4 && [Role::Request, Role::Reply].iter().any(|&role| frame_length(rest, role).found().is_some())
    };
    let shape = |test: &dyn Fn(&[u8]) -> bool| shapes.iter().find(|(frame, _)| test(frame));
    let ends_well = |frame: &[u8]| leaves(frame).iter().all(is_idle) || another_follows(leaves(frame));
    let best = shape(&crc_swapped).or_else(|| shape(&|frame| leaves(frame).is_empty())).or_else(|| shape(&ends_well));
    match best {
        _ if !known => None,
        Some((frame, role)) => Some(bad_rtu(frame, *role)),
        None => (is_pasted && (5..=LONGEST_FRAME).contains(&bytes.len())).then(|| bad_rtu(bytes, Role::Reply)),
    }
}
