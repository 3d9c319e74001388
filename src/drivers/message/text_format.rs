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
    fn digits(&self, body: &[u8]) -> Vec<u8> {
        let value = self.checksum.value_of(body.get(self.from..).unwrap_or_default());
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
    pub fn with_checksum(&self, body: &[u8]) -> Vec<u8> {
        self.checksum.as_ref().map_or(body.into(), |it| [body, &it.around[0], &it.digits(body), &it.around[1]].concat())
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
        let Some(checksum) = &self.checksum else { return (content, Proof::None) };
        let (length, proof) = checksum.check(content).unwrap_or((content.len(), Proof::Missing));
        (&content[..length], proof)
    }
}

impl Proof {
    pub fn allows_values(&self) -> bool {
        matches!(self, Proof::None | Proof::Good(_))
    }
}
