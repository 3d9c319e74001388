//! One request and what comes back to it: how long to wait, and what the frames amount to.
//!
//! Call `begin` once the request has been sent, and `observe` for every frame that is heard. Wait until `ends_at`, which
//! moves as bytes arrive, and then call `finish`. Only one transaction is open at a time.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use crate::framing::{Codecs, Framer, LONGEST_FRAME, describe};
use crate::model::{Device, DeviceAddress, Failure, Frame, Line, Request, Timing, Transport, Verdict};
use crate::time::{Time, millis};

/// USB adapters deliver one reply in pieces up to 35 ms apart.
pub const PIECE_GAP: Duration = millis(45);
/// For this long after an address has answered twice, its transactions wait for their whole timeout.
const SUSPICION: Duration = Duration::from_secs(30);
const MOST_FRAMES: usize = 8192;

#[derive(Clone, Debug)]
pub struct Transaction {
    pub request: Request,
    pub line: Line,
    pub timeout: Duration,
    pub request_delay: Duration,
    /// Any reply will do, a late one too, since no value is taken from it.
    pub presence_only: bool,
}

impl Transaction {
    pub fn of(device: &Device, request: Request) -> Transaction {
        let Timing { timeout, request_delay, .. } = device.timing;
        Transaction { request, line: device.line, timeout, request_delay, presence_only: false }
    }
}

/// The state of the line while a transaction waits for its answer.
#[derive(Clone, Copy)]
pub struct Waiting<'a> {
    pub now: Time,
    pub deadline: Time,
    pub last_heard: Time,
    /// The silence that separates frames.
    pub gap: Duration,
    /// How long to go on listening after an answer, beyond that.
    pub pause: Duration,
    pub framer: &'a Framer,
    pub has_other_client: bool,
}

#[derive(Default)]
pub struct Transactions {
    last_id: u16,
    /// The frames heard since the request of the open transaction.
    frames: Option<Vec<Frame>>,
    /// When each address last answered twice.
    answered_twice: HashMap<DeviceAddress, Time>,
    /// The addresses whose last transaction got one answer and no more.
    answered_once: HashSet<DeviceAddress>,
}

impl Transactions {
    /// The first id depends on the time, so that a reply to an earlier run does not bear one of this run's.
    pub fn new(now: Time) -> Transactions {
        Transactions { last_id: (now.0 / 1_000_000) as u16, ..Transactions::default() }
    }

    pub fn next_id(&mut self) -> u16 {
        self.last_id = self.last_id.wrapping_add(1).max(1);
        self.last_id
    }

    pub fn begin(&mut self) {
        self.frames = Some(vec![]);
    }

    /// `None` unless a transaction is open.
    pub fn frame_count(&self) -> Option<usize> {
        self.frames.as_ref().map(Vec::len)
    }

    pub fn is_answered(&self) -> bool {
        self.frames.iter().flatten().any(Frame::is_answer)
    }

    /// Whether a whole reply has come, if only a damaged one, so that no more need be awaited.
    pub fn came_whole(&self, framer: &Framer) -> bool {
        let is_damaged_line =
            |frame: &Frame| frame.kind.is_text && frame.verdict == Verdict::BadCrc && !frame.is_unsolicited();
        framer.holds_whole_reply() || self.frames.iter().flatten().any(is_damaged_line)
    }

    pub fn observe(&mut self, now: Time, frame: &Frame) {
        if frame.verdict == Verdict::Duplicate {
            let shared = frame.bus_address().filter(|address| *address != DeviceAddress::Sole);
            self.answered_twice.extend(shared.map(|address| (address, now)));
        }
        if let Some(frames) = self.frames.as_mut().filter(|frames| frames.len() < MOST_FRAMES) {
            frames.push(frame.clone());
        }
    }

    /// When to stop waiting, unless more is heard before then.
    pub fn ends_at(&self, transaction: &Transaction, waiting: &Waiting) -> Time {
        let (Waiting { deadline, last_heard, gap, pause, framer, .. }, to) = (*waiting, transaction.request.to);
        let may_answer_twice = self.answered_twice.get(&to).is_some_and(|&when| waiting.now - when < SUSPICION)
            || (waiting.has_other_client && !transaction.presence_only);
        let is_unproven = !gap.is_zero() && !self.answered_once.contains(&to);
        let ends_at = match (self.is_answered(), framer.holds_bytes()) {
            (true, false) if may_answer_twice => deadline,
            // A second device at this address would answer just behind the first, and an adapter may hold that back.
            (true, false) if is_unproven => last_heard + PIECE_GAP.max(gap + pause),
            (true, false) => last_heard + gap + pause,
            (true, true) => last_heard + PIECE_GAP,
            (false, _) if let Some(allowed) = framer.allowed_pause() => {
                return deadline.max(last_heard + allowed + PIECE_GAP);
            }
            (false, _) if self.came_whole(framer) => last_heard + PIECE_GAP,
            (false, true) => deadline.max(last_heard + PIECE_GAP),
            (false, false) => deadline,
        };
        ends_at.min(deadline + transaction.line.wire_time(LONGEST_FRAME) + PIECE_GAP + pause)
    }

    /// Ends a transaction that has no reply.
    pub fn abandon(&mut self) {
        self.frames = None;
    }

    /// Returns the answer, which may be a refusal.
    pub fn finish(&mut self, request: &Request, codecs: &Codecs, transport: Transport) -> Result<Frame, Failure> {
        let frames = self.frames.take().unwrap_or_default();
        let damaged = |frame: &Frame| Failure::Damaged(Box::new(frame.clone()), describe::summary(codecs, frame));
        let is_ours = |frame: &&Frame| frame.request.as_ref().is_some_and(|asked| asked.to == request.to);
        if let Some(second) = frames.iter().filter(is_ours).find(|frame| frame.verdict == Verdict::Duplicate) {
            return Err(damaged(second));
        } else if let Some(answer) = frames.iter().find(|frame| frame.is_answer()) {
            return Ok(answer.clone());
        }
        let is_relevant = |frame: &&Frame| match frame.verdict {
            Verdict::Late | Verdict::Other => is_ours(frame),
            _ => frame.is_damage() && !(frame.kind.is_text && frame.is_unsolicited()),
        };
        Err(match frames.iter().filter(is_relevant).min_by_key(|frame| frame.verdict == Verdict::Junk) {
            Some(frame) if frame.verdict == Verdict::Junk && !frame.kind.is_text => {
                Failure::Garbled(transport, frame.bytes.clone())
            }
            Some(frame) => damaged(frame),
            None if frames.iter().any(|frame| frame.verdict == Verdict::Echo) => Failure::OnlyEcho,
            None => Failure::Silent,
        })
    }

    pub fn set_answered_once(&mut self, address: DeviceAddress, did: bool) {
        _ = if did { self.answered_once.insert(address) } else { self.answered_once.remove(&address) };
    }
}
