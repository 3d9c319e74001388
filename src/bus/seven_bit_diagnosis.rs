//! Tells when one end of a line uses seven data bits and the other does not.

use crate::model::{Framing, LineErrors, Parity};

/// Fewer characters than this agree with a parity too often by chance.
const CONVINCING: usize = 8;

/// The 7-bit framing in which these bytes, which were received as eight bits, would be text.
pub fn framing_of_text(octets: &[u8]) -> Option<Framing> {
    let is_text = |octet: &u8| matches!(octet & 0x7F, b' '..=b'~' | b'\r' | b'\n');
    if octets.len() < CONVINCING || octets.is_ascii() || !octets.iter().all(is_text) {
        return None;
    }
    let framings = [(Parity::Even, 1), (Parity::Odd, 1), (Parity::None, 2)];
    let mut framings = framings.into_iter().map(|(parity, stop_bits)| Framing { data_bits: 7, parity, stop_bits });
    framings.find(|framing| octets.iter().all(|&octet| framing.to_octet(octet) == octet))
}

/// For a port at `framing` on which `heard` bytes came with these errors. Noise spoils far fewer than a fifth.
pub fn missing_parity(framing: Framing, errors: LineErrors, heard: usize) -> Option<String> {
    let wrong = if framing.parity == Parity::None { errors.framing } else { errors.parity };
    let is_so = framing.data_bits == 7 && wrong >= (heard / 5).max(CONVINCING / 2) as u64 && errors.breaks == 0;
    is_so.then(|| {
        format!(
            "Many characters have the wrong parity or stop bit for {framing}. The other end may send no parity bit, as \
             on a virtual port: try 8N1. If not, check the parity and the baud."
        )
    })
}
