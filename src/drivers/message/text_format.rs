//! What goes round a line's content: its checksum and its end.

use std::ops::Range;

use super::pattern::{Format, Notation};
use crate::framing::{Checksum, LineEnd, is_line_break};

#[derive(Clone, Debug)]
pub struct TextFormat {
    /// Of what is sent.
    pub end: Vec<u8>,
    pub reply_end: LineEnd,
    pub checksum: Option<TextChecksum>,
    pub echoes: bool,
}

#[derive(Clone, Debug)]
pub struct TextChecksum {
    pub checksum: Checksum,
    pub from: usize,
    /// If there are any, `from` counts from after the first of these in a line. A line with none of them has no checksum.
    pub after: Vec<u8>,
    /// What is written before it and after it. Neither is summed.
    pub around: [Vec<u8>; 2],
    pub format: Format,
}

/// What a line's checksum says of it. The ranges are within its content.
#[derive(Clone, Debug, PartialEq)]
pub enum Proof {
    /// The protocol has no checksum.
    None,
    Good(Range<usize>),
    /// With what it should have been.
    Bad(Range<usize>, Vec<u8>),
    Missing,
}

impl TextChecksum {
    fn start(&self, line: &[u8]) -> Option<usize> {
        let marked = || line.iter().position(|byte| self.after.contains(byte)).map(|at| at + 1);
        Some(self.from + if self.after.is_empty() { 0 } else { marked()? })
    }

    fn digits(&self, body: &[u8]) -> Vec<u8> {
        let value = self.checksum.value_of(self.start(body).and_then(|start| body.get(start..)).unwrap_or_default());
        match self.format.notation {
            Notation::Byte => value.to_be_bytes()[16 - self.checksum.width()..].into(),
            _ => self.format.write_integer(value as i128).unwrap_or_default().into(),
        }
    }

    /// The length of the body, and the proof.
    fn check(&self, content: &[u8]) -> Option<(usize, Proof)> {
        let [before, after] = &self.around;
        let (rest, radix) = (content.strip_suffix(&after[..])?, self.format.radix().unwrap_or(10));
        let digits = rest.iter().rev().take_while(|byte| char::from(**byte).is_digit(radix)).count();
        let count = match (self.format.notation, self.format.width) {
            (Notation::Byte, _) => self.checksum.width(),
            (_, Some(width)) => Some(width).filter(|width| digits >= *width)?,
            (_, None) => Some(digits).filter(|digits| *digits > 0)?,
        };
        let range = rest.len().checked_sub(count)?..rest.len();
        let body = rest[..range.start].strip_suffix(&before[..])?;
        let (got, wanted) = (&rest[range.clone()], self.digits(body));
        let is_good = got == wanted || (self.format.notation == Notation::Hex && got.eq_ignore_ascii_case(&wanted));
        Some((body.len(), if is_good { Proof::Good(range) } else { Proof::Bad(range, wanted) }))
    }
}

impl TextFormat {
    fn checksum_of(&self, line: &[u8]) -> Option<&TextChecksum> {
        self.checksum.as_ref().filter(|checksum| checksum.start(line).is_some())
    }

    /// A raw byte may be a CR or an LF. So where nothing ends a request, only silence ends a reply that has one.
    pub fn allow_raw_bytes(&mut self, in_holes: bool) {
        let in_checksum = self.checksum.as_ref().is_some_and(|it| it.format.notation == Notation::Byte);
        if self.end.is_empty() && (in_holes || in_checksum) {
            self.reply_end.marker.get_or_insert_default();
        }
    }

    pub fn is_checked(&self, content: &[u8]) -> bool {
        matches!(self.open(content).1, Proof::Good(_))
    }

    pub fn with_checksum(&self, body: &[u8]) -> Vec<u8> {
        self.checksum_of(body).map_or(body.into(), |it| [body, &it.around[0], &it.digits(body), &it.around[1]].concat())
    }

    pub fn seal_request(&self, body: &[u8]) -> Vec<u8> {
        [self.with_checksum(body), self.end.clone()].concat()
    }

    /// What ends a simulated reply.
    pub fn usual_reply_end(&self) -> &[u8] {
        match &self.reply_end.marker {
            Some(marker) => marker,
            None if self.ends_in_line_break() => &self.end,
            None => b"\r\n",
        }
    }

    fn ends_in_line_break(&self) -> bool {
        !self.end.is_empty() && self.end.iter().all(is_line_break)
    }

    /// Where a request ends. Another master may end its lines in another way than we do.
    pub fn request_end(&self) -> LineEnd {
        let marker = (!self.ends_in_line_break()).then(|| self.end.clone());
        LineEnd { marker, cr_suffices: self.reply_end.cr_suffices, silence_suffices: self.end.is_empty() }
    }

    /// Parts a line's content into what its pattern must match, and the proof.
    pub fn open<'a>(&self, content: &'a [u8]) -> (&'a [u8], Proof) {
        let Some(checksum) = self.checksum_of(content) else { return (content, Proof::None) };
        let (length, proof) = checksum.check(content).unwrap_or((content.len(), Proof::Missing));
        (&content[..length], proof)
    }
}

impl Proof {
    pub fn allows_values(&self) -> bool {
        matches!(self, Proof::None | Proof::Good(_))
    }
}
