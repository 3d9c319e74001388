//! The codecs of every family, set up for one port, and what they make of bytes between them.

use super::codec::{Codec, Fit, FrameFinder, LONGEST_FRAME, Listening, Piece, ReplyMatcher, SentRequest};
use super::dissector::Dissector;
use crate::model::{FamilyId, Frame, FrameKind, Request, Setup, Transport, Verdict, is_idle};

pub struct Codecs {
    /// Where a frame could be of two families, the first has it.
    all: Vec<(FamilyId, Box<dyn Codec>)>,
    pub(super) listening: Listening,
    pub(super) is_gateway: bool,
    pub(super) is_usb: bool,
    pub(super) streams_while_asked: bool,
}

/// For bytes in no known protocol. Any frame may be the answer to them.
struct Unknown;

impl Codec for Unknown {}

impl FrameFinder for Unknown {}

impl Dissector for Unknown {}

impl ReplyMatcher for Unknown {
    fn answers(&self, _: &SentRequest, _: &Frame, _: &[SentRequest]) -> bool {
        true
    }
}

impl Codecs {
    pub fn new(all: Vec<(FamilyId, Box<dyn Codec>)>, setup: &Setup, listening: Listening) -> Codecs {
        let (is_gateway, is_usb) = (setup.transport == Transport::Gateway, setup.is_usb());
        Codecs { all, listening, is_gateway, is_usb, streams_while_asked: setup.streams_while_asked() }
    }

    pub fn iter(&self) -> impl Iterator<Item = &dyn Codec> {
        self.all.iter().map(|(_, codec)| codec.as_ref())
    }

    pub fn of(&self, family: FamilyId) -> &dyn Codec {
        self.all.iter().find(|(id, _)| *id == family).map_or(&Unknown, |(_, codec)| codec.as_ref())
    }

    /// The first frame that `fit` finds with any codec.
    pub(super) fn first_fit(&self, ended: bool, fit: impl Fn(&dyn Codec) -> Fit<Piece>) -> Fit<Piece> {
        let is_ruled_out = |found: &Fit<Piece>| matches!((found, ended), (Fit::No, _) | (Fit::More, true));
        self.iter().map(fit).find(|found| !is_ruled_out(found)).unwrap_or(Fit::No)
    }

    pub(super) fn fit_unsolicited(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        self.first_fit(ended, |codec| codec.fit_unsolicited(bytes, ended))
    }

    pub(super) fn fit_any(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        self.first_fit(ended, |codec| codec.fit_any(bytes, ended))
    }

    /// The bytes of `request`, with transaction number 0.
    pub fn encode(&self, request: &Request) -> Vec<u8> {
        self.of(request.family).encode(request, 0)
    }

    /// Reads `bytes` as one whole request.
    pub fn parse_request(&self, bytes: &[u8]) -> (Request, Piece) {
        let unknown = || (Request::raw(bytes), Piece::new(bytes.len(), FrameKind::UNKNOWN, Verdict::Unchecked));
        self.iter().find_map(|codec| codec.parse_request(bytes)).unwrap_or_else(unknown)
    }

    pub fn describe_request(&self, request: &Request) -> String {
        self.of(request.family).describe_request(request)
    }

    /// Cuts `bytes` into damaged frames and junk.
    pub(super) fn explain_damage(&self, awaited: Option<&Request>, bytes: &[u8]) -> Vec<Piece> {
        let mut pieces: Vec<Piece> = vec![];
        let mut at = 0;
        while at < bytes.len() {
            let at_boundary = pieces.last().is_none_or(|last| {
                last.verdict != Verdict::Junk || (last.length <= 3 && bytes[at - last.length..at].iter().all(is_idle))
            });
            let piece = self.damaged_frame(awaited, &bytes[at..], at_boundary).unwrap_or(Piece::junk(1));
            at += piece.length;
            match pieces.last_mut() {
                Some(last) if last.verdict == Verdict::Junk && piece.verdict == Verdict::Junk => last.length += 1,
                _ => pieces.push(piece),
            }
        }
        pieces
    }

    fn damaged_frame(&self, awaited: Option<&Request>, bytes: &[u8], at_boundary: bool) -> Option<Piece> {
        if at_boundary
            && self.listening == Listening::ToTranscript
            && self.iter().all(|codec| codec.fit_by_checksum(awaited, bytes).is_none())
            && let Some(piece) = self.with_one_bit_corrected(bytes)
        {
            return Some(piece);
        }
        self.iter().find_map(|codec| codec.fit_damaged(awaited, bytes, at_boundary))
    }

    /// Damage to a header, command or byte count hides where a frame ends, and pasted bytes have no pauses to show it. If
    /// flipping one bit there gives a valid frame, we take its length. The frame still counts as damaged.
    fn with_one_bit_corrected(&self, bytes: &[u8]) -> Option<Piece> {
        /// The bytes that decide a frame's length are among the first so many.
        const HEADER: usize = 7;
        let longest = self.iter().map(|codec| codec.longest_frame()).fold(LONGEST_FRAME, usize::max);
        let mut trial = bytes[..bytes.len().min(longest)].to_vec();
        let pieces = (0..8 * bytes.len().min(HEADER)).filter_map(|bit| {
            trial[bit / 8] ^= 1 << (bit % 8);
            let valid = self.fit_unsolicited(&trial, true).or(true, || self.fit_any(&trial, true)).found();
            trial[bit / 8] = bytes[bit / 8];
            let Piece { length, kind, .. } = valid.filter(|piece| piece.verdict == Verdict::Ok)?;
            self.of(kind.family).with_bad_checksum(kind, &bytes[..length])
        });
        pieces.min_by_key(|piece| piece.length != bytes.len())
    }
}
