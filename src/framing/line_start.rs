//! Whether the next byte is known to begin a frame. A line without a checksum can be believed only then: `3.5` is a
//! good number, and also the end of `23.5`.

use std::time::Duration;

use super::codec::{Edges, Piece};
use crate::model::Verdict;
use crate::time::{Time, millis};

/// Longer than an adapter or a network holds back part of a line.
const SILENCE: Duration = millis(100);
/// Longer than even a busy machine does.
const CUT: Duration = millis(600);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LineStart {
    Known,
    /// Nothing has been heard since we began to listen, at this time.
    Unheard(Time),
    /// A stray 00 or FF came between lines, at this time. A UART also makes those of a damaged byte.
    AfterNoise(Time),
    /// We are in the middle of a line, or may be.
    Unknown,
}

impl LineStart {
    /// Bytes have come, the first of which went on the wire at `began`.
    pub fn hear(&mut self, began: Time) {
        if let LineStart::Unheard(since) = *self {
            *self = if began - since >= SILENCE { LineStart::Known } else { LineStart::Unknown };
        } else if matches!(*self, LineStart::AfterNoise(time) if began - time >= SILENCE) {
            *self = LineStart::Known;
        }
    }

    /// We have sent a request on a silent line.
    pub fn ask(&mut self) {
        if let LineStart::Unheard(_) | LineStart::AfterNoise(_) = self {
            *self = LineStart::Known;
        }
    }

    /// Makes junk of a frame that may have lost its start. The UART may have reported that it `has_line_error`.
    pub fn judge(&mut self, now: Time, piece: &mut Piece, has_line_error: bool) {
        let may_have_lost_start = match (*self, piece.edges) {
            (LineStart::Known, _) | (_, Edges::Marked | Edges::Noise) => false,
            (LineStart::AfterNoise(_), edges) => edges == Edges::Number,
            _ => true,
        };
        if may_have_lost_start {
            (piece.verdict, piece.wanted) = (Verdict::Junk, None);
        }
        *self = match (*self, piece.edges) {
            (_, Edges::Marked | Edges::Follows | Edges::Number) => LineStart::Known,
            (_, Edges::Cut) => LineStart::Unknown,
            _ if has_line_error => LineStart::Unknown,
            (LineStart::Known | LineStart::AfterNoise(_), Edges::Noise) => LineStart::AfterNoise(now),
            (other, Edges::Noise) => other,
        };
    }
}

/// Whether a pause between these two bytes falls within a number. A number is printed in one go, so its line was cut
/// there, as by a reset, and what follows is another's.
pub fn splits_number(before: u8, pause: Duration, after: u8) -> bool {
    pause >= CUT && [before, after].iter().all(|byte| byte.is_ascii_digit() || b".-".contains(byte))
}
