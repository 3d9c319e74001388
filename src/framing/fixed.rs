//! Frames of one length, with a header and a checksum.

use std::ops::Range;

use super::checksum::Checksum;
use super::codec::{Fit, Piece, fit};
use super::dissector::{Part, PartKind};
use crate::model::{Frame, FrameKind, Verdict};
use crate::text::hex;

#[derive(Clone, Debug)]
pub struct Layout {
    pub header: Vec<u8>,
    pub footer: Vec<u8>,
    pub length: usize,
    pub checksum: Checksum,
    /// The first byte that the checksum covers. It covers everything from there up to itself.
    pub checksum_from: usize,
    pub high_byte_first: bool,
}

impl Layout {
    pub fn checksum_range(&self) -> Range<usize> {
        self.checksum_in(self.length)
    }

    /// Where the checksum lies in a frame of any length that has room for it.
    pub fn checksum_in(&self, length: usize) -> Range<usize> {
        let end = length - self.footer.len();
        end - self.checksum.width()..end
    }

    /// The checksum that a whole frame should carry, in wire order.
    pub fn wanted(&self, frame: &[u8]) -> Vec<u8> {
        let covered = frame.get(self.checksum_from..self.checksum_in(frame.len()).start);
        let low_first = self.checksum.of(covered.unwrap_or_default());
        if self.high_byte_first { low_first.rev().collect() } else { low_first.collect() }
    }

    pub fn fit(&self, bytes: &[u8]) -> Fit<usize> {
        fit(bytes, &self.header, self.length, |frame| {
            frame.ends_with(&self.footer) && frame[self.checksum_range()] == self.wanted(frame)
        })
    }

    /// A valid frame of `kind`.
    pub fn fit_piece(&self, kind: FrameKind, bytes: &[u8]) -> Fit<Piece> {
        let verdict = if self.checksum.width() == 0 { Verdict::Unchecked } else { Verdict::Ok };
        self.fit(bytes).map(|length| Piece::new(length, kind, verdict))
    }

    /// A damaged frame of `kind`, if `bytes` starts with the header and is long enough.
    pub fn fit_damaged(&self, kind: FrameKind, bytes: &[u8]) -> Option<Piece> {
        let frame = bytes.get(..self.length).filter(|frame| frame.starts_with(&self.header))?;
        Some(Piece::bad_crc(self.length, kind, self.checksum_range().start, self.wanted(frame)))
    }

    /// `None` if the checksum is right. It can be, in a frame with a damaged header that it does not cover.
    pub fn with_bad_checksum(&self, kind: FrameKind, frame: &[u8]) -> Option<Piece> {
        let (range, wanted) = (self.checksum_range(), self.wanted(frame.get(..self.length)?));
        (wanted != frame[range.clone()]).then(|| Piece::bad_crc(self.length, kind, range.start, wanted))
    }

    /// The header and the checksum of a frame of the right length.
    pub fn parts(&self, frame: &Frame) -> Vec<Part> {
        let mut parts = vec![Part::new(0..self.header.len(), PartKind::Command, "header", hex(&self.header))];
        parts.extend((self.checksum.width() > 0).then(|| Part::checksum(frame, self.checksum_range())));
        parts
    }

    /// Puts the header, checksum and footer round the fields of a frame of the right length.
    pub fn seal(&self, frame: &mut [u8]) {
        let checksum = self.checksum_range();
        frame[..self.header.len()].copy_from_slice(&self.header);
        frame[checksum.end..].copy_from_slice(&self.footer);
        let wanted = self.wanted(frame);
        frame[checksum].copy_from_slice(&wanted);
    }
}
