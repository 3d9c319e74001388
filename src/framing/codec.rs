//! What a protocol family must say for its frames to be built, found and matched to their requests. Each default is
//! right for a family that has no such thing.

use std::sync::Arc;
use std::time::Duration;

use super::dissector::Dissector;
use crate::model::{DeviceAddress, Frame, FrameKind, Line, Refusal, Request, Verdict};
use crate::time::Time;

/// One family's rules, as they apply to the devices of one port.
pub trait Codec: FrameFinder + ReplyMatcher + Dissector + Send + Sync {
    /// The bytes to send. `transaction` is for a protocol that numbers its requests.
    fn encode(&self, request: &Request, _transaction: u16) -> Vec<u8> {
        request.body.clone()
    }

    /// The reverse of `encode`, if `bytes` is one whole request of this family. Recordings hold only the bytes.
    fn parse_request(&self, _bytes: &[u8]) -> Option<(Request, Piece)> {
        None
    }

    /// For a request whose meaning depends on the one before it: the same, with a `format` that says which it has.
    fn in_context(&self, request: Request, _before: &Request) -> Request {
        request
    }

    /// A line that has been typed to be decoded, with the end that it would have on the wire.
    fn with_line_end(&self, line: &[u8]) -> Vec<u8> {
        [line, b"\r\n"].concat()
    }

    /// Typed bytes, with the checksum or header that the protocol adds.
    fn seal(&self, typed: &[u8]) -> Vec<u8> {
        typed.into()
    }

    /// Whether a request is typed as a line, and not in hex.
    fn is_typed_as_text(&self) -> bool {
        false
    }

    /// The bytes of a whole frame that has been typed as text, if `text` is meant as one.
    fn parse_typed(&self, _text: &str) -> Option<Vec<u8>> {
        None
    }

    /// The silence that must come before `request`.
    fn frame_gap(&self, _request: &Request, line: Line) -> Duration {
        line.frame_gap()
    }

    /// Other reads that the device which `request` is for is likely to answer, the likeliest first.
    fn other_reads(&self, _request: &Request) -> Vec<Request> {
        vec![]
    }
}

/// Each `fit` method says whether a frame starts at the first of `bytes`. If they have `ended`, no more will come.
pub trait FrameFinder {
    /// The reply to `sent`. This is tried as bytes arrive.
    fn fit_reply(&self, _sent: &SentRequest, _bytes: &[u8], _ended: bool) -> Fit<Piece> {
        Fit::No
    }

    /// A valid frame of a stream. This is tried as bytes arrive.
    fn fit_unsolicited(&self, _bytes: &[u8], _ended: bool) -> Fit<Piece> {
        Fit::No
    }

    /// Any valid request or reply.
    fn fit_any(&self, _bytes: &[u8], _ended: bool) -> Fit<Piece> {
        Fit::No
    }

    /// A frame that nothing marks the start of, such as a line. This is tried only where the frame before it ended.
    fn fit_at_boundary(&self, _awaited: Option<&Request>, _bytes: &[u8], _ended: bool) -> Fit<Piece> {
        Fit::No
    }

    /// Whether `bytes` would be a whole frame, if silence showed that no more is coming.
    fn is_whole_at_silence(&self, _awaited: Option<&Request>, _bytes: &[u8]) -> bool {
        false
    }

    /// Judges a reply that was expected as [`Expect::Unframed`], and has come at the right length.
    fn unframed_reply(&self, bytes: &[u8]) -> Piece {
        Piece::junk(bytes.len())
    }

    /// A frame whose checksum is valid, though its shape is not a known one.
    fn fit_by_checksum(&self, _awaited: Option<&Request>, _bytes: &[u8]) -> Option<Piece> {
        None
    }

    /// A damaged frame. Unless the bytes start `at_boundary` they follow junk, and a likeness is probably chance.
    fn fit_damaged(&self, _awaited: Option<&Request>, _bytes: &[u8], _at_boundary: bool) -> Option<Piece> {
        None
    }

    /// `bytes` as one frame of `kind` that has failed its checksum. `None` if it has not.
    fn with_bad_checksum(&self, _kind: FrameKind, _bytes: &[u8]) -> Option<Piece> {
        None
    }

    /// Whether `bytes` passes the checksum as one frame, whatever its length should have been.
    fn has_valid_checksum(&self, _bytes: &[u8]) -> bool {
        false
    }

    /// Whether the checksum is too weak to vouch for a frame that came with a line error.
    fn relies_on_parity(&self, _kind: FrameKind) -> bool {
        false
    }

    fn longest_frame(&self) -> usize {
        LONGEST_FRAME
    }

    /// If `unframed` ends in part of a frame, and the protocol lets the sender pause there: for how long. It must be
    /// `None` from some length on, since a reply is awaited beyond its timeout for as long as this is not.
    fn allowed_pause(&self, _awaited: Option<&Request>, _unframed: &[u8]) -> Option<Duration> {
        None
    }
}

/// The longest frame of most families, which also bounds how long a busy line is waited for.
pub const LONGEST_FRAME: usize = 256;

/// Keeps a reply from being taken for the answer to the wrong request.
pub trait ReplyMatcher {
    fn address_in(&self, _kind: FrameKind, _bytes: &[u8]) -> Option<DeviceAddress> {
        None
    }

    fn refusal_in(&self, _frame: &Frame) -> Option<Refusal> {
        None
    }

    /// Whether the intact frame `reply` can be the answer to `sent`. `unanswered` holds the earlier requests that got none.
    fn answers(&self, _sent: &SentRequest, _reply: &Frame, _unanswered: &[SentRequest]) -> bool {
        false
    }

    /// The verdict on an intact frame that is not the answer to `sent`.
    fn mismatch(&self, sent: &SentRequest, reply: &Frame, _unanswered: &[SentRequest]) -> Verdict {
        if reply.address == Some(sent.request.to) { Verdict::Unexpected } else { Verdict::OtherAddress }
    }

    /// Whether a device acknowledges `request` by repeating it, so that an adapter's echo looks the same.
    fn is_mirrored(&self, _request: &Request) -> bool {
        false
    }

    /// Whether the reply to `request` may begin with the request's own bytes. They are then an echo only if they come twice.
    fn begins_its_reply(&self, _request: &Request) -> bool {
        false
    }

    /// Whether a frame that was taken for a request is really the reply to `awaited`.
    fn is_really_reply(&self, _frame: &Frame, _awaited: &Request) -> bool {
        false
    }

    /// For a reply that does not say what was asked. Two replies with one shape cannot be told apart.
    fn reply_shape(&self, _reply: &Frame) -> Option<ReplyShape> {
        None
    }
}

/// An address, a command and a length.
pub type ReplyShape = (u8, u8, usize);

/// Whose requests are on the port.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Listening {
    /// They are ours.
    No,
    /// They are another master's, and are heard with their replies.
    ToBus,
    /// Both directions of some link have been pasted as text.
    ToTranscript,
}

/// A request that has gone out on the line, from us or from another master.
#[derive(Clone)]
pub struct SentRequest {
    pub request: Arc<Request>,
    pub bytes: Vec<u8>,
    pub(super) kind: FrameKind,
    pub(super) verdict: Verdict,
    /// When its last byte left the wire.
    pub(super) ended: Time,
    pub(super) was_echoed: bool,
    /// Something other than its answer came back.
    pub(super) was_disturbed: bool,
    /// What came back looked like its answer, but damaged.
    pub(super) had_damaged_reply: bool,
}

impl SentRequest {
    pub fn new(request: Arc<Request>, frame: &Frame, ended: Time) -> SentRequest {
        let (bytes, kind, verdict) = (frame.bytes.clone(), frame.kind, frame.verdict);
        SentRequest {
            request,
            bytes,
            kind,
            verdict,
            ended,
            was_echoed: false,
            was_disturbed: false,
            had_damaged_reply: false,
        }
    }
}

/// A frame that has been found at the front of a buffer, and not yet matched to a request.
#[derive(Clone, Debug)]
pub struct Piece {
    pub length: usize,
    pub kind: FrameKind,
    pub verdict: Verdict,
    pub wanted: Option<(usize, Vec<u8>)>,
    pub edges: Edges,
}

/// What shows where a frame starts and ends.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Edges {
    /// Its own bytes: a header, or a checksum.
    Marked,
    /// It starts wherever the frame before it ended.
    Follows,
    /// As `Follows`, and it begins with a number, which would still be one without its first byte.
    Number,
    /// As `Follows`, and its end never came.
    Cut,
    /// It lies between frames, and shows nothing.
    Noise,
}

impl Piece {
    pub fn new(length: usize, kind: FrameKind, verdict: Verdict) -> Piece {
        Piece { length, kind, verdict, wanted: None, edges: Edges::Marked }
    }

    pub fn valid(length: usize, kind: FrameKind) -> Piece {
        Piece::new(length, kind, Verdict::Ok)
    }

    pub fn junk(length: usize) -> Piece {
        Piece::new(length, FrameKind::UNKNOWN, Verdict::Junk)
    }

    /// The checksum that starts `at` should have been `wanted`.
    pub fn bad_crc(length: usize, kind: FrameKind, at: usize, wanted: Vec<u8>) -> Piece {
        Piece { wanted: Some((at, wanted)), ..Piece::new(length, kind, Verdict::BadCrc) }
    }
}

/// What the bytes at one position turn out to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fit<T> {
    Yes(T),
    No,
    /// The bytes so far fit, but there are too few to tell.
    More,
}

impl<T> Fit<T> {
    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Fit<U> {
        match self {
            Fit::Yes(found) => Fit::Yes(convert(found)),
            Fit::No => Fit::No,
            Fit::More => Fit::More,
        }
    }

    /// Tries `next` only once this has been ruled out. `More` is ruled out when the input has `ended`. Because the
    /// candidates are tried in a fixed order, the frames do not depend on how the input was cut up.
    pub fn or(self, ended: bool, next: impl FnOnce() -> Fit<T>) -> Fit<T> {
        match self {
            Fit::No => next(),
            Fit::More if ended => next(),
            decided => decided,
        }
    }

    pub fn found(self) -> Option<T> {
        if let Fit::Yes(found) = self { Some(found) } else { None }
    }
}

/// Whether `bytes` starts with `length` bytes that begin with `head` and pass `check`.
pub fn fit(bytes: &[u8], head: &[u8], length: usize, check: impl FnOnce(&[u8]) -> bool) -> Fit<usize> {
    if bytes.iter().zip(head).any(|(a, b)| a != b) {
        return Fit::No;
    }
    match bytes.get(..length).map(check) {
        Some(true) => Fit::Yes(length),
        Some(false) => Fit::No,
        None => Fit::More,
    }
}
