//! Finds the frames of a binary protocol among other bytes, and gives each its verdict.

use super::find_lines::{Awaited, UNKNOWN_MESSAGE};
use super::frame_format::{FrameFormat, Length};
use super::messages::Messages;
use super::pattern::Pattern;
use super::spec::{Cause, FAMILY, MessageId};
use crate::framing::{Edges, Fit, Piece, fit};
use crate::model::{FrameKind, Role, Verdict};

#[derive(Clone, Copy)]
pub struct FrameFinder<'a> {
    pub messages: Messages<'a>,
    pub format: &'a FrameFormat,
}

impl FrameFinder<'_> {
    fn good(self, length: usize, role: Role) -> Piece {
        let verdict = if self.format.has_checksum() { Verdict::Ok } else { Verdict::Unchecked };
        Piece::new(length, FrameKind::binary(FAMILY, role, 0), verdict)
    }

    fn is_valid(self, frame: &[u8]) -> bool {
        self.format.open(frame).is_some_and(|frame| self.format.is_valid(&frame))
    }

    /// How many bytes the pattern takes, if they start `bytes`.
    fn fit_pattern(self, pattern: &Pattern, bytes: &[u8]) -> Fit<usize> {
        match pattern.read(self.messages.profile, bytes) {
            Ok(captured) => Fit::Yes(captured.length),
            Err(mismatch) if mismatch.at == bytes.len() => Fit::More,
            Err(_) => Fit::No,
        }
    }

    /// The length on the wire of the frame that starts `bytes`, whether or not it is valid.
    fn length(self, bytes: &[u8], ended: bool) -> Fit<usize> {
        let Messages { spec, .. } = self.messages;
        match fit(bytes, &self.format.layout.header, self.format.layout.header.len(), |_| true) {
            Fit::Yes(_) if self.format.is_stuffed() => {
                self.format.unstuff(bytes).map(|(_, starts)| starts[starts.len() - 1])
            }
            Fit::Yes(_) if matches!(self.format.length, Length::InFrame { .. }) => self.format.stated_length(bytes),
            Fit::Yes(_) => {
                let own = |id: MessageId| {
                    let message = &spec.messages[id];
                    message
                        .length
                        .map_or(Fit::No, |length| self.fit_pattern(&message.patterns[0], bytes).map(|_| length))
                };
                let found = self.messages.all().fold(Fit::No, |found, id| found.or(ended, || own(id)));
                found.or(ended, || self.format.stated_length(bytes))
            }
            undecided => undecided,
        }
    }

    /// A valid frame from the device.
    pub fn fit_frame(self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let length = match self.length(bytes, ended) {
            Fit::Yes(length) => {
                fit(bytes, &[], length, |frame| length > self.format.overhead() && self.is_valid(frame))
            }
            undecided => undecided,
        };
        let Fit::Yes(length) = length else { return length.map(Piece::junk) };
        match self
            .messages
            .find(self.messages.all(), &bytes[..length])
            .map(|(id, _)| self.messages.spec.messages[id].cause)
        {
            Some(Cause::Unasked) => Fit::Yes(self.good(length, Role::Unsolicited)),
            Some(_) => Fit::Yes(self.good(length, Role::Reply)),
            None if self.format.has_checksum() => Fit::Yes(Piece::new(length, self.unknown_kind(), Verdict::Other)),
            None => Fit::No,
        }
    }

    fn unknown_kind(self) -> FrameKind {
        let role = if self.messages.spec.has(Cause::Unasked) { Role::Unsolicited } else { Role::Reply };
        FrameKind::binary(FAMILY, role, UNKNOWN_MESSAGE)
    }

    /// One of the profile's requests.
    pub fn fit_request(self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let spec = self.messages.spec;
        let whole = |length: Fit<usize>| match length {
            Fit::Yes(length) => fit(bytes, &[], length, |frame| self.messages.asked(frame).is_some()),
            undecided => undecided,
        };
        let found = match self.format.is_stuffed() {
            // A request may have another header than a reply.
            true if spec
                .steps()
                .all(|id| self.fit_pattern(&spec.step(id).ask, &bytes[..bytes.len().min(1)]) == Fit::No) =>
            {
                Fit::No
            }
            true => whole(self.format.unstuff(bytes).map(|(_, starts)| starts[starts.len() - 1])),
            false => spec.steps().fold(Fit::No, |found, id| {
                found.or(ended, || {
                    whole(self.fit_pattern(&spec.step(id).ask, bytes).map(|length| length + self.format.trailer()))
                })
            }),
        };
        found.map(|length| self.good(length, Role::Request))
    }

    /// A reply that has no header, and so can be found only straight after its request.
    pub fn fit_headless(self, awaited: &Awaited, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let own = |id: MessageId| match self
            .messages
            .length_of(id)
            .map_or_else(|| self.format.stated_length(bytes), Fit::Yes)
        {
            Fit::Yes(length) => {
                fit(bytes, &[], length, |frame| self.is_valid(frame) && self.messages.read(id, frame).is_ok())
            }
            undecided => undecided,
        };
        let found = self.messages.answers_to(&awaited.steps).fold(Fit::No, |found, id| found.or(ended, || own(id)));
        match found {
            Fit::More if ended => Fit::No,
            found => found.map(|length| Piece {
                edges: if self.format.has_checksum() { Edges::Marked } else { Edges::Follows },
                ..self.good(length, Role::Reply)
            }),
        }
    }

    /// A frame that has failed its checksum. If one `is_awaited`, also a frame that has stopped short.
    pub fn fit_damaged(self, bytes: &[u8], is_awaited: bool) -> Option<Piece> {
        let kind =
            FrameKind { role: if is_awaited { Role::Reply } else { self.unknown_kind().role }, ..self.unknown_kind() };
        let length = self.length(bytes, true).found().filter(|length| *length > self.format.overhead())?;
        let Some(frame) = bytes.get(..length) else {
            return is_awaited.then(|| Piece::new(bytes.len(), kind, Verdict::BadLength));
        };
        let frame = self.format.open(frame).filter(|frame| !self.format.is_valid(frame))?;
        Some(Piece::bad_crc(
            length,
            kind,
            frame.on_wire(frame.checksum.clone()).start,
            self.format.layout.wanted(&frame.plain),
        ))
    }
}
