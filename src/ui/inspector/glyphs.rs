//! A text frame's bytes as they are drawn: each character as itself, and each control byte as its escape.

use crate::text::visible;

/// Each with the offset of its first byte, and whether it is an escape.
pub fn glyphs(bytes: &[u8]) -> Vec<(usize, String, bool)> {
    let (mut glyphs, mut at) = (vec![], 0);
    while at < bytes.len() {
        let first =
            bytes[at..bytes.len().min(at + 4)].utf8_chunks().next().and_then(|chunk| chunk.valid().chars().next());
        let length = first.map_or(1, char::len_utf8);
        let text = visible(&bytes[at..at + length]);
        glyphs.push((at, text.clone(), text.starts_with('\\')));
        at += length;
    }
    glyphs
}
