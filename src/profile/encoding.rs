//! Finds text that is neither UTF-8 nor UTF-16, and judges whether Windows-1252 is a fair guess for it.

use crate::text;

#[derive(Clone, Copy, PartialEq)]
pub enum Legacy {
    Western,
    /// Reading it all as Windows-1252 would garble the part that is UTF-8.
    Mixed,
    /// Whole words outside ASCII, as in Cyrillic or Chinese. Western words have an accent here and there.
    OtherScript,
}

fn starts_other_script(bytes: &[u8]) -> bool {
    let is_letter = |byte: &u8| !byte.is_ascii() && *byte != 0xA0;
    // The second byte of a Shift JIS character may be ASCII.
    let is_japanese = |pair: &[u8]| matches!(pair, [0x81..=0x9F, 0x40..=0xFC]);
    bytes.get(..4).is_some_and(|run| run.iter().all(is_letter))
        || bytes.get(..6).is_some_and(|run| run.chunks(2).all(is_japanese))
}

/// With the first line that shows it.
pub fn legacy(bytes: &[u8]) -> Option<(Legacy, usize)> {
    let is_utf16 = bytes.iter().take(400).filter(|&&byte| byte == 0).count() > bytes.len().min(400) / 4
        || matches!(bytes, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
    let first = if is_utf16 { return None } else { str::from_utf8(bytes).err()?.valid_up_to() };
    let valid = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars()).filter(|c| !c.is_ascii()).count();
    let (kind, at) = if valid >= bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count() {
        (Legacy::Mixed, first)
    } else {
        (0..bytes.len())
            .find(|&at| starts_other_script(&bytes[at..]))
            .map_or((Legacy::Western, first), |at| (Legacy::OtherScript, at))
    };
    Some((kind, text::decode(&bytes[..at]).matches('\n').count() + 1))
}
