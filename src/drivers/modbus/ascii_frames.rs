//! Finds Modbus ASCII frames among other bytes. Their text says where they end, but the LRC is only a sum, to which a lost
//! `00` makes no difference. So a frame must also have the length that its function gives.

use super::adu::Adu;
use super::ascii::{LONGEST, START, decode, digits_in, fit_text, lrc, lrc_ok};
use super::damaged_frames::of_unknown_shape;
use super::frame_length::{answers, fit_rtu};
use crate::framing::{Fit, Piece};
use crate::model::{Request, Role, Verdict};

/// Which way the frame goes that `decode` gave as `bytes`, if its length suits a function that we know.
fn role_of(bytes: &[u8]) -> Option<Role> {
    // With one more byte it is as long as the same frame in RTU.
    let padded = [bytes, &[0]].concat();
    fit_rtu(&padded, true, |frame| frame.len() == padded.len()).found().map(|(_, role)| role)
}

/// A frame with a good LRC, if `judge` gives its decoded bytes a role.
fn fit_valid(bytes: &[u8], is_pasted: bool, judge: impl Fn(&[u8]) -> Option<Role>) -> Fit<Piece> {
    match fit_text(bytes, is_pasted).map(|length| (length, decode(&bytes[..length]))) {
        Fit::Yes((length, decoded)) if lrc(&decoded) == 0 => {
            judge(&decoded).map_or(Fit::No, |role| Fit::Yes(Piece::valid(length, Adu::Ascii.kind(role))))
        }
        Fit::More => Fit::More,
        _ => Fit::No,
    }
}

/// A valid frame whose address and PDU pass `is_answer`.
pub fn fit_reply(bytes: &[u8], is_pasted: bool, is_answer: impl Fn(u8, &[u8]) -> bool) -> Fit<Piece> {
    fit_valid(bytes, is_pasted, |decoded| match decoded {
        [sender, pdu @ .., _lrc] if is_answer(*sender, pdu) => Some(Role::Reply),
        _ => None,
    })
}

pub fn fit_any(bytes: &[u8], is_pasted: bool) -> Fit<Piece> {
    fit_valid(bytes, is_pasted, role_of)
}

/// A good LRC, with an unknown function or a wrong byte count.
pub fn by_lrc_alone(bytes: &[u8], is_pasted: bool, asked: Option<&Request>) -> Option<Piece> {
    let frame = &bytes[..fit_text(bytes, is_pasted).found()?];
    let function = *decode(frame).get(1)?;
    lrc_ok(frame).then(|| of_unknown_shape(frame.len(), Adu::Ascii, function, asked))
}

/// Begins as a frame does, and fails its LRC, holds another character, or stops short. The next colon ends it.
pub fn damaged(bytes: &[u8], asked: Option<&Request>) -> Option<Piece> {
    /// The address and the function.
    const HEAD_DIGITS: usize = 4;
    if bytes.first() != Some(&START) || digits_in(bytes) < HEAD_DIGITS {
        return None;
    }
    let bytes = &bytes[..bytes.len().min(LONGEST)];
    let end = (1..bytes.len()).find(|&at| bytes[at] == START || bytes[at - 1] == b'\n').unwrap_or(bytes.len());
    let frame = &bytes[..end];
    let looks_like_answer =
        Adu::Ascii.open(frame).zip(asked).is_some_and(|((_, pdu), asked)| answers(&asked.body, &pdu));
    let (role, verdict) = match frame.ends_with(b"\n") {
        true if looks_like_answer => (Role::Reply, Verdict::BadCrc),
        true => (role_of(&decode(frame)).unwrap_or(Role::Reply), Verdict::BadCrc),
        false => (Role::Reply, Verdict::BadLength),
    };
    Some(Piece::new(end, Adu::Ascii.kind(role), verdict))
}

/// Whether `bytes` ends in the first part of a frame. A sender that keeps starting again is not waited for.
pub fn is_under_way(bytes: &[u8]) -> bool {
    let start = || bytes.iter().rposition(|byte| *byte == START);
    bytes.len() <= LONGEST && start().is_some_and(|start| fit_text(&bytes[start..], false) == Fit::More)
}
