//! The text of a Modbus ASCII frame: a colon, then the address, the PDU and the LRC as pairs of hex digits, then CR LF.

use std::ops::Range;
use std::time::Duration;

use crate::framing::Fit;

pub const START: u8 = b':';
pub const END: &[u8] = b"\r\n";
pub const LONGEST: usize = 513;
/// The silence that is allowed between two characters of a frame.
pub const LONGEST_PAUSE: Duration = Duration::from_secs(1);
/// An address, a function and the LRC.
const FEWEST_DIGITS: usize = 6;
const MOST_DIGITS: usize = LONGEST - 3;

/// The byte that brings the sum of `bytes` to zero.
pub fn lrc(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum: u8, byte| sum.wrapping_sub(*byte))
}

pub fn wrap(address: u8, pdu: &[u8]) -> Vec<u8> {
    let body = [&[address], pdu].concat();
    let digits: String = body.iter().chain([&lrc(&body)]).map(|byte| format!("{byte:02X}")).collect();
    [&[START], digits.as_bytes(), END].concat()
}

/// The length of a frame whose PDU has this many bytes.
pub fn frame_length(pdu_length: usize) -> usize {
    place(0..pdu_length + 2).end + END.len()
}

/// Where these bytes of [`decode`]'s lie in the text.
pub fn place(bytes: Range<usize>) -> Range<usize> {
    1 + 2 * bytes.start..1 + 2 * bytes.end
}

/// How many hex digits follow the first character, up to one more than a frame can have.
pub fn digits_in(frame: &[u8]) -> usize {
    frame.iter().skip(1).take(MOST_DIGITS + 1).take_while(|character| character.is_ascii_hexdigit()).count()
}

/// The address, the PDU and the LRC. Of a damaged frame, the bytes before the damage.
pub fn decode(frame: &[u8]) -> Vec<u8> {
    let digit = |character: u8| char::from(character).to_digit(16);
    let pairs = frame.get(1..).unwrap_or_default().chunks_exact(2);
    pairs.map_while(|pair| Some((digit(pair[0])? << 4 | digit(pair[1])?) as u8)).collect()
}

/// The length of the well-formed frame that starts `bytes`, whatever its LRC. If they were pasted, LF alone may end it.
pub fn fit_text(bytes: &[u8], is_pasted: bool) -> Fit<usize> {
    if bytes.first().is_some_and(|first| *first != START) {
        return Fit::No;
    }
    let digits = digits_in(bytes);
    let may_end = digits.is_multiple_of(2) && (FEWEST_DIGITS..=MOST_DIGITS).contains(&digits);
    match bytes.get(1 + digits..).unwrap_or_default() {
        [] if digits <= MOST_DIGITS => Fit::More,
        [b'\r'] if may_end => Fit::More,
        [b'\r', b'\n', ..] if may_end => Fit::Yes(digits + 3),
        [b'\n', ..] if may_end && is_pasted => Fit::Yes(digits + 2),
        _ => Fit::No,
    }
}

/// Whether `frame` is one well-formed frame, with either line end.
pub fn is_well_formed(frame: &[u8]) -> bool {
    fit_text(frame, true) == Fit::Yes(frame.len())
}

pub fn lrc_ok(frame: &[u8]) -> bool {
    is_well_formed(frame) && lrc(&decode(frame)) == 0
}

/// The LRC of a well-formed frame, as received and as computed.
pub fn checksums(frame: &[u8]) -> Option<(u8, u8)> {
    let bytes = if is_well_formed(frame) { decode(frame) } else { return None };
    bytes.split_last().map(|(got, body)| (*got, lrc(body)))
}
