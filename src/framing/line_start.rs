//! Whether the next byte is known to begin a frame. A line without a checksum can be believed only then: `3.5` is a
//! good number, and also the end of `23.5`.

use std::time::Duration;

use super::codec::{Edges, Piece};
use crate::model::Verdict;
use crate::time::{Time, millis};

/// Longer than an adapter or a network holds back part of a line.
const SILENCE: Duration = millis(100);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LineStart {
    Known,
    /// Nothing has been heard since we began to listen, at this time.
    Unheard(Time),
    /// We are in the middle of a line, or may be.
    Unknown,
}

impl LineStart {
    /// Bytes have come, the first of which went on the wire at `began`.
    pub fn hear(&mut self, began: Time) {
        if let LineStart::Unheard(since) = *self {
            *self = if began - since >= SILENCE { LineStart::Known } else { LineStart::Unknown };
        }
    }

    /// We have sent a request on a silent line.
    pub fn ask(&mut self) {
        if let LineStart::Unheard(_) = self {
            *self = LineStart::Known;
        }
    }

    /// Makes junk of a frame that may have lost its start. The UART may have reported that it `has_line_error`.
    pub fn judge(&mut self, piece: &mut Piece, has_line_error: bool) {
        if matches!(piece.edges, Edges::Follows | Edges::Cut) && *self != LineStart::Known {
            (piece.verdict, piece.wanted) = (Verdict::Junk, None);
        }
        *self = match piece.edges {
            Edges::Marked | Edges::Follows => LineStart::Known,
            Edges::Noise if !has_line_error => *self,
            Edges::Noise | Edges::Cut => LineStart::Unknown,
        };
    }
}
