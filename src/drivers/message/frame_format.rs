//! What goes round a binary message: a header, a length, a checksum, a footer and byte stuffing.

use std::borrow::Cow;
use std::ops::Range;

use crate::framing::{Fit, Layout};
use crate::model::Coding;

/// The most bytes in a frame.
pub const LONGEST_MESSAGE: usize = 4096;

#[derive(Clone, Debug)]
pub struct FrameFormat {
    /// Its length is not used.
    pub layout: Layout,
    pub length: Length,
    /// Each byte that may not stand between the header and the footer, and the two that are sent for it.
    pub escapes: Vec<(u8, [u8; 2])>,
}

#[derive(Clone, Debug)]
pub enum Length {
    Fixed(usize),
    /// The number `at` this offset, `plus` the bytes that it does not count.
    InFrame {
        at: usize,
        coding: Coding,
        plus: i64,
    },
    /// Each message has its own, or the footer ends it.
    Unstated,
}

impl FrameFormat {
    pub fn is_stuffed(&self) -> bool {
        !self.escapes.is_empty()
    }

    pub fn has_checksum(&self) -> bool {
        self.layout.checksum.width() > 0
    }

    /// The bytes of a frame that hold no data.
    pub fn overhead(&self) -> usize {
        self.layout.header.len() + self.trailer()
    }

    pub fn trailer(&self) -> usize {
        self.layout.checksum.width() + self.layout.footer.len()
    }

    /// The length of the frame that starts `plain`, as far as the format says.
    pub fn stated_length(&self, plain: &[u8]) -> Fit<usize> {
        match &self.length {
            Length::Fixed(length) => Fit::Yes(*length),
            Length::Unstated => Fit::No,
            Length::InFrame { at, coding, plus } => {
                let Some(bytes) = plain.get(*at..at + coding.kind.width) else { return Fit::More };
                let length = coding
                    .decode(bytes)
                    .number()
                    .and_then(|it| usize::try_from((it as i64).saturating_add(*plus)).ok());
                let possible = at + bytes.len() + self.trailer()..=LONGEST_MESSAGE;
                length.filter(|length| possible.contains(length)).map_or(Fit::No, Fit::Yes)
            }
        }
    }

    /// For a stuffed frame that starts `wire`: its bytes without the stuffing, and where on the wire each starts and the
    /// last ends.
    pub fn unstuff(&self, wire: &[u8]) -> Fit<(Vec<u8>, Vec<usize>)> {
        let Layout { header, footer, .. } = &self.layout;
        let mut at = header.len().min(wire.len());
        let (mut plain, mut starts) = (wire[..at].to_vec(), Vec::from_iter(0..at));
        while plain.len() < LONGEST_MESSAGE {
            let rest = &wire[at..];
            let escaped = self.escapes.iter().find(|(_, pair)| rest.starts_with(pair));
            if escaped.is_none() && rest.starts_with(footer) {
                plain.extend(footer);
                starts.extend(at..=at + footer.len());
                return Fit::Yes((plain, starts));
            }
            let is_special = |byte: &u8| {
                self.escapes.iter().any(|(own, pair)| *byte == pair[0] || (own == byte && footer.contains(own)))
            };
            let (byte, length) = match (escaped, rest) {
                (Some((byte, _)), _) => (*byte, 2),
                (None, []) => return Fit::More,
                (None, [byte]) if is_special(byte) => return Fit::More,
                (None, _) if footer.starts_with(rest) => return Fit::More,
                (None, [byte, ..]) if is_special(byte) => return Fit::No,
                (None, [byte, ..]) => (*byte, 1),
            };
            plain.push(byte);
            starts.push(at);
            at += length;
        }
        Fit::No
    }

    /// A whole frame, with any stuffing taken out.
    pub fn open<'a>(&self, wire: &'a [u8]) -> Option<OpenFrame<'a>> {
        let (plain, starts) = match self.is_stuffed() {
            true => self.unstuff(wire).found().map(|(plain, starts)| (Cow::Owned(plain), starts))?,
            false => (Cow::Borrowed(wire), vec![]),
        };
        let checksum = (plain.len() > self.trailer()).then(|| self.layout.checksum_in(plain.len()))?;
        Some(OpenFrame { plain, starts, checksum })
    }

    pub fn is_valid(&self, frame: &OpenFrame) -> bool {
        frame.plain.ends_with(&self.layout.footer)
            && frame.plain[frame.checksum.clone()] == self.layout.wanted(&frame.plain)
    }

    /// Adds the checksum and the footer to the bytes from the header on, and stuffs them.
    pub fn seal(&self, data: &[u8]) -> Vec<u8> {
        let Layout { header, footer, .. } = &self.layout;
        let checksum = self.layout.wanted(&[data, &vec![0; self.trailer()]].concat());
        let (head, rest) = data.split_at(header.len().min(data.len()));
        let stuffed = rest.iter().chain(&checksum).flat_map(|byte| {
            self.escapes.iter().find(|(own, _)| own == byte).map_or(std::slice::from_ref(byte), |(_, pair)| pair)
        });
        head.iter().chain(stuffed).chain(footer).copied().collect()
    }
}

pub struct OpenFrame<'a> {
    pub plain: Cow<'a, [u8]>,
    /// Empty if nothing is stuffed.
    starts: Vec<usize>,
    pub checksum: Range<usize>,
}

impl OpenFrame<'_> {
    /// All that comes before the checksum.
    pub fn data(&self) -> &[u8] {
        &self.plain[..self.checksum.start]
    }

    pub fn on_wire(&self, range: Range<usize>) -> Range<usize> {
        let place = |at: usize| self.starts.get(at).copied().unwrap_or(at);
        place(range.start)..place(range.end)
    }
}
