//! Cuts the bytes of a text protocol into requests, replies and unasked messages, and gives each its verdict.

use super::messages::Messages;
use super::pattern::{Target, Token};
use super::spec::{Cause, FAMILY, MessageId, StepId};
use super::text_format::{Proof, TextFormat};
use crate::framing::{Edges, Fit, Listening, Piece, TextLine, fit_idle_noise};
use crate::model::{FrameKind, Request, Role, Verdict};

/// The `format` of a frame that is none of the profile's messages.
pub const UNKNOWN_MESSAGE: u8 = 1;

/// The request that is waiting for its reply, and the steps that it could be. A typed one may be none.
pub struct Awaited<'a> {
    pub request: &'a Request,
    pub steps: Vec<StepId>,
}

pub struct LineFinder<'a> {
    pub messages: Messages<'a>,
    pub text: &'a TextFormat,
    pub awaited: Option<Awaited<'a>>,
    pub listening: Listening,
}

impl LineFinder<'_> {
    pub fn fit(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let request = || {
            if self.listening == Listening::No { self.fit_echo(bytes, ended) } else { self.fit_request(bytes, ended) }
        };
        let noise = if self.text.reply_end.is_only_silence() { Fit::No } else { fit_idle_noise(bytes, ended) };
        noise.or(ended, request).or(ended, || self.fit_message(bytes, ended))
    }

    /// Pasted text has no pauses, so the frames must not depend on where its reads end.
    fn next_line(&self, end: &crate::framing::LineEnd, bytes: &[u8], from: usize, ended: bool) -> Fit<TextLine> {
        match end.next_line(bytes, from, ended) {
            Fit::Yes(line) if self.listening == Listening::ToTranscript && !ended && line.length == bytes.len() => {
                Fit::More
            }
            found => found,
        }
    }

    fn good(&self, bytes: &[u8], line: &TextLine, role: Role) -> Piece {
        let kind = FrameKind::text(FAMILY, role, 0);
        if self.text.is_checked(&bytes[line.content.clone()]) {
            Piece::valid(line.length, kind)
        } else {
            line.piece(kind, Verdict::Unchecked)
        }
    }

    /// A device that repeats a request may end it in its own way.
    fn fit_echo(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let (Some(awaited), true) = (&self.awaited, self.text.echoes) else { return Fit::No };
        let Some(sent) = self.text.request_end().next_line(&awaited.request.body, 0, true).found() else {
            return Fit::No;
        };
        let is_mirrored = self.messages.is_mirrored(&awaited.steps, &awaited.request.body);
        match self.text.request_end().next_line(bytes, 0, ended) {
            Fit::Yes(line) if bytes[line.content.clone()] == awaited.request.body[sent.content] && !is_mirrored => {
                Fit::Yes(Piece::new(line.length, FrameKind::text(FAMILY, Role::Request, 0), Verdict::Echo))
            }
            _ => Fit::No,
        }
    }

    /// Another master's.
    fn fit_request(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let Messages { spec, profile } = self.messages;
        // These have no end to be found by, so they are known by their bytes.
        let unended = spec.steps().map(|id| spec.step(id)).filter(|step| step.is_bare || self.text.end.is_empty());
        for step in unended.filter(|step| step.ask.holes().next().is_none()) {
            let Ok(body) = step.ask.print(profile, profile.protocol.default_address(), &[]) else { continue };
            let length = if step.is_bare { body.len() } else { self.text.seal_request(&body).len() };
            let may_be_reply = |own: &[u8]| self.awaited.as_ref().is_some_and(|it| it.request.body == own);
            if bytes.get(..length).is_some_and(|own| self.messages.asked(own).is_some() && !may_be_reply(own)) {
                return Fit::Yes(Piece::new(length, FrameKind::text(FAMILY, Role::Request, 0), Verdict::Unchecked));
            }
        }
        let Fit::Yes(line) = self.next_line(&self.text.request_end(), bytes, 0, ended) else { return Fit::No };
        let own = &bytes[..line.length];
        // A write may look just like a reply, as in Pfeiffer's protocol.
        let awaited = self.awaited.iter().flat_map(|awaited| self.messages.answers_to(&awaited.steps));
        let is_reply = self.messages.find(awaited.filter(|&id| spec.messages[id].literal_length() > 0), own).is_some();
        let is_lone_reply = || {
            self.listening == Listening::ToTranscript
                && self
                    .messages
                    .find(spec.messages_with(Cause::Asked).filter(|&id| spec.messages[id].literal_length() > 0), own)
                    .is_some()
        };
        let is_request =
            !is_reply && self.messages.asked(own).is_some() && !(self.awaited.is_none() && is_lone_reply());
        if is_request { Fit::Yes(self.good(bytes, &line, Role::Request)) } else { Fit::No }
    }

    fn fit_message(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let (spec, end) = (self.messages.spec, &self.text.reply_end);
        let first = match self.next_line(end, bytes, 0, ended) {
            Fit::Yes(line) => line,
            undecided => return undecided.map(|line| Piece::junk(line.length)),
        };
        let awaited: Vec<MessageId> = self.awaited.iter().flat_map(|it| self.messages.answers_to(&it.steps)).collect();
        let is_whole = !first.is_cut || self.text.is_checked(&bytes[first.content.clone()]);
        // An acknowledgement's pattern is often loose, and would hide that a line is damaged.
        // So would a reply that may be any word.
        let is_word =
            || str::from_utf8(bytes[first.content.clone()].trim_ascii()).is_ok_and(|it| it.parse::<f64>().is_err());
        let others = self.messages.all().filter(|&id| match spec.messages[id].cause {
            Cause::Acknowledges => false,
            Cause::Asked => {
                awaited.is_empty()
                    || spec.messages[id].literal_length() > 0
                    || spec.messages[id].fields().count() > 1
                    || !is_word()
            }
            _ => true,
        });
        for id in awaited.iter().copied().chain(others).filter(|_| is_whole) {
            let (message, mut last) = (&spec.messages[id], first.clone());
            // Each further line is waited for only once those before it have matched.
            for index in 1..message.patterns.len() {
                let body = self.text.open(&bytes[last.content.clone()]).0;
                if message.patterns[index - 1].read(self.messages.profile, body).is_err() {
                    break;
                }
                match self.next_line(end, bytes, last.length, ended) {
                    Fit::Yes(line) if !line.is_cut => last = line,
                    Fit::More => return Fit::More,
                    _ => break,
                }
            }
            if self.messages.read(id, &bytes[..last.length]).is_ok() {
                let role = if message.cause == Cause::Unasked { Role::Unsolicited } else { Role::Reply };
                let piece = self.good(bytes, &first, role);
                let is_fixed = matches!(
                    message.patterns[0].tokens.first(),
                    Some(Token::Literal(_) | Token::Hole(Target::Address, _))
                );
                let edges = if is_fixed && piece.edges == Edges::Number { Edges::Follows } else { piece.edges };
                return Fit::Yes(Piece { length: last.length, edges, ..piece });
            }
        }
        Fit::Yes(self.unknown(bytes, &first))
    }

    /// For a line that is none of the messages.
    fn unknown(&self, bytes: &[u8], line: &TextLine) -> Piece {
        let is_typed = self.awaited.as_ref().is_some_and(|awaited| awaited.steps.is_empty());
        let is_unasked = line.content.is_empty() || (self.messages.spec.has(Cause::Unasked) && !is_typed);
        let kind = FrameKind::text(FAMILY, if is_unasked { Role::Unsolicited } else { Role::Reply }, UNKNOWN_MESSAGE);
        match self.text.open(&bytes[line.content.clone()]).1 {
            _ if line.content.is_empty() => line.piece(kind, Verdict::Other),
            Proof::Good(_) => Piece::new(line.length, kind, if is_typed { Verdict::Ok } else { Verdict::Other }),
            _ if let Some(garbage) = line.as_garbage(bytes) => garbage,
            Proof::Bad(range, wanted) if !line.is_cut => {
                let damaged = Piece::bad_crc(line.length, kind, line.content.start + range.start, wanted);
                Piece { edges: Edges::Follows, ..damaged }
            }
            Proof::None if is_typed => line.piece(kind, Verdict::Unchecked),
            _ => line.piece(kind, Verdict::Unmatched),
        }
    }
}
