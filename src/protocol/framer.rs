//! Turns the bytes of one port into frames. Every byte lands in exactly one frame,
//! and the frames do not depend on how the bytes were cut up.

use std::collections::VecDeque;
use std::sync::Arc;

use super::dialects::{Dialects, Listening, Piece};
use super::frame::{Direction, Frame, Kind, Verdict};
use super::id2hp;
use super::line::Line;
use super::pairing::{Pairing, bare_length};
use super::request::Request;
use super::{Fit, damage, fit, is_idle};
use crate::time::Time;

/// Unframed bytes are given up in runs of at most this many.
const LONGEST_GAP: usize = 1024;

#[derive(Clone)]
pub struct Framer {
    dialects: Dialects,
    line: Line,
    buffer: Vec<u8>,
    /// For each read that is still in the buffer, how many of its bytes are and when it was made.
    reads: VecDeque<(usize, Time)>,
    /// No awaited frame starts before this offset.
    scanned: usize,
    /// The UART has reported an error somewhere before this offset, or in the read that is about to come.
    harmed: usize,
    next_read_is_harmed: bool,
    latest: Time,
    pairing: Pairing,
    frames: Vec<Frame>,
}

impl Framer {
    pub fn new(dialects: Dialects, line: Line) -> Framer {
        Framer {
            dialects,
            line,
            buffer: vec![],
            reads: VecDeque::new(),
            scanned: 0,
            harmed: 0,
            next_read_is_harmed: false,
            latest: Time::default(),
            pairing: Pairing::default(),
            frames: vec![],
        }
    }

    pub fn set_dialects(&mut self, dialects: Dialects) {
        self.dialects = dialects;
    }

    pub fn set_line(&mut self, line: Line) {
        self.line = line;
    }

    pub fn take_frames(&mut self) -> std::vec::Drain<'_, Frame> {
        self.frames.drain(..)
    }

    /// The bytes that are not yet in any frame.
    pub fn unframed(&self) -> &[u8] {
        &self.buffer
    }

    pub fn sent(&mut self, time: Time, bytes: &[u8]) {
        let request = Arc::new(Request::parse(bytes, self.dialects.envelope, self.dialects.usb_probe));
        // USB carries both ways at once, so a frame that is arriving outlasts a command that draws no reply.
        if !self.dialects.usb_probe || request.expects_reply() {
            self.settle(time);
        }
        let kind = Kind::of(&request, self.dialects.envelope);
        let verdict = if matches!(kind, Kind::UsbCommand | Kind::Unknown) { Verdict::Unchecked } else { Verdict::Ok };
        let mut frame = self.frame(time, bytes.to_vec(), Piece::new(bytes.len(), kind, verdict));
        (frame.direction, frame.request) = (Direction::Sent, Some(request.clone()));
        self.frames.push(frame);
        self.pairing.await_answer(request, bytes.to_vec(), time + self.line.wire_time(bytes.len()));
    }

    /// Some byte of the next read is damaged or missing. A frame without a checksum cannot show that it was spared.
    pub fn distrust_next_read(&mut self) {
        self.next_read_is_harmed = true;
    }

    pub fn heard(&mut self, time: Time, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.buffer.extend_from_slice(bytes);
            if std::mem::take(&mut self.next_read_is_harmed) {
                self.harmed = self.buffer.len();
            }
            self.reads.push_back((bytes.len(), time));
            self.cut(false);
        }
    }

    /// No more is coming for now: judges what is left, and gives up on our own request.
    pub fn settle(&mut self, time: Time) {
        self.cut(true);
        self.give_up_gap();
        if self.dialects.listening == Listening::No
            && let Some(request) = self.pairing.give_up()
        {
            let frame = self.frame(time, vec![], Piece::new(0, Kind::Unknown, Verdict::NoReply));
            self.frames.push(Frame { request: Some(request), ..frame });
        }
    }

    /// Whether the unframed bytes amount to a whole reply, damaged or bare, so that only silence need be awaited.
    pub fn holds_whole_reply(&self) -> bool {
        let Some(asked) = self.pairing.awaited() else { return false };
        match (&**asked, bare_length(asked)) {
            (_, Some(length)) => self.buffer.len() >= length,
            (Request::Raw(_), _) => !self.buffer.is_empty(),
            (request, _) => {
                let mut rest = &self.buffer[..];
                damage::explain(&self.dialects, Some(request), rest).iter().any(|piece| {
                    let bytes = rest.split_off(..piece.length).unwrap_or_default();
                    let sender = if piece.kind == Kind::ProbeFrame { bytes.get(1) } else { bytes.first() };
                    let whole = piece.verdict != Verdict::BadLength || super::modbus::crc_ok(bytes);
                    piece.verdict != Verdict::Junk && whole && sender.copied() == request.station().address()
                })
            }
        }
    }

    fn cut(&mut self, ended: bool) {
        while self.scanned < self.buffer.len() {
            match self.recognise(&self.buffer[self.scanned..], ended) {
                Fit::Yes(piece) => {
                    self.give_up_gap();
                    self.emit(piece);
                }
                Fit::More if !ended => return,
                _ => {
                    self.scanned += 1;
                    if self.scanned >= LONGEST_GAP {
                        self.give_up_gap();
                    }
                }
            }
        }
    }

    /// As master, only what is awaited is looked for at once. Anything else waits in the gap, so that junk which
    /// starts like a long frame cannot hold up the answer behind it.
    fn recognise(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let dialects = &self.dialects;
        let mut found =
            self.pairing.fit_awaited(dialects, bytes, ended).or(ended, || dialects.fit_stream(bytes, ended));
        if dialects.listening == Listening::ToTranscript && dialects.usb_probe && self.scanned == 0 {
            found = found.or(ended, || match self.pairing.awaited().and_then(|asked| bare_length(asked)) {
                Some(length) => fit(bytes, &[], length, |_| true).map(|length| bare_piece(&bytes[..length])),
                None => {
                    id2hp::fit_usb_command(bytes).map(|length| Piece::new(length, Kind::UsbCommand, Verdict::Unchecked))
                }
            });
        }
        if dialects.listening == Listening::No { found } else { found.or(ended, || dialects.fit_any(bytes, ended)) }
    }

    /// Judges the bytes that were scanned past.
    fn give_up_gap(&mut self) {
        let gap = self.buffer[..std::mem::take(&mut self.scanned)].to_vec();
        if self.pairing.awaited().and_then(|asked| bare_length(asked)) == Some(gap.len()) {
            return self.emit(bare_piece(&gap));
        }
        let (mut start, mut at) = (0, 0);
        while start < gap.len() {
            let sound = self.dialects.fit_any(&gap[at..], true).found();
            if sound.is_none() && at < gap.len() {
                at += 1;
                continue;
            }
            let asked = self.pairing.awaited().cloned();
            for piece in
                damage::explain(&self.dialects, asked.as_deref(), &gap[start..at]).into_iter().chain(sound.clone())
            {
                self.emit(piece);
            }
            at += sound.map_or(0, |piece| piece.length);
            start = at;
        }
    }

    /// Moves a piece from the front of the buffer to a frame.
    fn emit(&mut self, mut piece: Piece) {
        if self.harmed > 0 && piece.verdict == Verdict::Unchecked {
            piece = Piece::new(piece.length, Kind::Unknown, Verdict::Junk);
        }
        self.harmed = self.harmed.saturating_sub(piece.length);
        let first_read = self.reads.front().map_or(self.latest, |read| read.1);
        let (mut time, mut behind, mut wanted) = (first_read, 0, piece.length);
        while wanted > 0
            && let Some((left, read_at)) = self.reads.front_mut()
        {
            let taken = wanted.min(*left);
            (*left, wanted) = (*left - taken, wanted - taken);
            (time, behind) = (*read_at, *left);
            self.reads.pop_front_if(|read| read.0 == 0);
        }
        // Streams are read in batches. The bytes behind a frame took at least their wire time to arrive.
        if matches!(piece.kind, Kind::Stream(_)) {
            time = time - self.line.wire_time(behind);
        }
        let bytes = self.buffer.drain(..piece.length).collect();
        let mut frame = self.frame(time, bytes, piece);
        if !matches!(frame.kind, Kind::Stream(_)) {
            self.pairing.place(&self.dialects, &mut frame, first_read);
        }
        self.frames.push(frame);
    }

    fn frame(&mut self, time: Time, bytes: Vec<u8>, piece: Piece) -> Frame {
        self.latest = self.latest.max(time);
        let Piece { kind, verdict, wanted, .. } = piece;
        Frame {
            time: self.latest,
            direction: Direction::Heard,
            bytes,
            kind,
            verdict,
            wanted,
            request: None,
            latency: None,
        }
    }

    /// Whether anything but idle noise is waiting to be judged.
    pub fn holds_something(&self) -> bool {
        self.buffer.len() > 3 || !self.buffer.iter().all(is_idle)
    }
}

fn bare_piece(bytes: &[u8]) -> Piece {
    match bytes.len() {
        id2hp::EEPROM_LENGTH if id2hp::crc_ok(bytes) => Piece::new(bytes.len(), Kind::ProbeBytes, Verdict::Ok),
        id2hp::EEPROM_LENGTH => {
            Piece::bad_crc(bytes.len(), Kind::ProbeBytes, bytes.len() - 2, id2hp::wanted_crc(bytes))
        }
        length => Piece::new(length, Kind::ProbeBytes, Verdict::Unchecked),
    }
}
