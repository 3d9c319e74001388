//! Where a line of text ends.

use std::ops::Range;

use memchr::{memchr2, memmem};

use super::codec::{Edges, Fit, Piece};
use crate::model::{FrameKind, Verdict, is_idle};
use crate::text::{excerpt, visible};

/// The most bytes in a line. A longer one is cut there, and none of it gives a value.
pub const LONGEST_LINE: usize = 4096;

#[derive(Clone, Debug, Default)]
pub struct LineEnd {
    /// `None` stands for any run of CR and LF. If it is empty, only silence ends a line.
    pub marker: Option<Vec<u8>>,
    /// After a CR, no LF is waited for.
    pub cr_suffices: bool,
    pub silence_suffices: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct TextLine {
    /// Without its end, and without what was left of the end of the line before it.
    pub content: Range<usize>,
    pub length: usize,
    pub is_cut: bool,
    starts_with_digit: bool,
}

pub fn is_line_break(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

impl LineEnd {
    /// The line that starts at `from`. If the bytes have `ended`, no more will come.
    pub fn next_line(&self, bytes: &[u8], from: usize, ended: bool) -> Fit<TextLine> {
        let bytes = &bytes[..bytes.len().min(from + LONGEST_LINE)];
        let (is_full, breaks) = (bytes.len() - from == LONGEST_LINE, |at: usize| {
            bytes[at..].iter().take_while(|it| is_line_break(it)).count()
        });
        let start = from + if self.is_only_silence() { 0 } else { breaks(from) };
        let found = match self.marker.as_deref() {
            Some([]) => None,
            Some(marker) => memmem::find(&bytes[from..], marker).map(|at| (from + at, from + at + marker.len())),
            None => memchr2(b'\r', b'\n', &bytes[start..]).map(|at| (start + at, start + at + breaks(start + at))),
        };
        let may_be_followed_by_lf = |&(end, length): &(usize, usize)| {
            self.marker.is_none() && !self.cr_suffices && length == bytes.len() && !bytes[end..].contains(&b'\n')
        };
        let (end, length, is_cut) = match found {
            Some(found) if ended || is_full || !may_be_followed_by_lf(&found) => (found.0, found.1, false),
            None if is_full => (bytes.len(), bytes.len(), true),
            None if ended && from == bytes.len() => return Fit::No,
            None if ended => (bytes.len(), bytes.len(), start < bytes.len() && !self.silence_suffices),
            _ => return Fit::More,
        };
        // Before a prompt comes a line break of the device's choosing.
        let trailing = if self.marker.as_ref().is_some_and(|it| !it.is_empty()) {
            bytes[..end].iter().rev().take_while(|it| is_line_break(it)).count()
        } else {
            0
        };
        let starts_with_digit = bytes.get(start).is_some_and(|byte| byte.is_ascii_digit() || *byte == b'.');
        Fit::Yes(TextLine {
            content: start.min(end)..(end - trailing).max(start.min(end)),
            length,
            is_cut,
            starts_with_digit,
        })
    }

    /// Any byte may then be part of a line.
    pub fn is_only_silence(&self) -> bool {
        self.marker.as_ref().is_some_and(Vec::is_empty)
    }

    /// Whether `bytes` hold a line that is only waiting to see if more follows.
    pub fn is_whole_at_silence(&self, bytes: &[u8]) -> bool {
        let has_content = self.is_only_silence() || !bytes.iter().all(is_line_break);
        has_content && (self.silence_suffices || (self.marker.is_none() && bytes.last().is_some_and(is_line_break)))
    }
}

impl TextLine {
    /// A frame that ends with this line, and starts at the first of the bytes.
    pub fn piece(&self, kind: FrameKind, verdict: Verdict) -> Piece {
        let edges = match self.is_cut {
            true => Edges::Cut,
            // The end of the line before shows where this one starts.
            false if self.content.start > 0 || self.content.is_empty() => Edges::Marked,
            false if self.starts_with_digit => Edges::Number,
            false => Edges::Follows,
        };
        Piece { edges, ..Piece::new(self.length, kind, if self.is_cut { Verdict::BadLength } else { verdict }) }
    }

    /// As junk, if it looks more like bytes at the wrong baud than like text.
    pub fn as_garbage(&self, bytes: &[u8]) -> Option<Piece> {
        let content = &bytes[self.content.clone()];
        let is_odd = |c: &char| c.is_control() && !matches!(c, '\t' | '\r' | '\n' | '\x1b' | '\x02'..='\x06' | '\x15');
        let odd =
            content.utf8_chunks().map(|chunk| chunk.invalid().len() + chunk.valid().chars().filter(is_odd).count());
        let edges = if self.is_cut { Edges::Cut } else { Edges::Marked };
        (odd.sum::<usize>() * 5 > content.len()).then(|| Piece { edges, ..Piece::junk(self.length) })
    }
}

/// The `00` and `FF` bytes that a bus without bias puts before a line.
pub fn fit_idle_noise(bytes: &[u8], ended: bool) -> Fit<Piece> {
    match bytes.iter().take(LONGEST_LINE).take_while(|byte| is_idle(byte)).count() {
        0 => Fit::No,
        count if count == bytes.len() && count < LONGEST_LINE && !ended => Fit::More,
        count => Fit::Yes(Piece { edges: Edges::Noise, ..Piece::junk(count) }),
    }
}

/// For a line with the verdict [`Verdict::BadLength`].
pub fn describe_cut_line(bytes: &[u8]) -> String {
    match bytes.len() {
        LONGEST_LINE.. => format!("a line longer than the limit of {LONGEST_LINE} bytes"),
        _ => format!("cut short: \"{}\" has no end", excerpt(&visible(bytes.trim_ascii()))),
    }
}
