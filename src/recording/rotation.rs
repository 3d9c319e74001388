//! Rotation, and what a file that begins in mid-run needs in order to be decoded on its own.
//!
//! A busy bus may always have a frame or a poll round in progress. So a file begins with a run-up: a copy of the
//! earlier records from where those began, which a reader decodes but does not show.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::encoder::{Item, Queued};
use crate::model::{DeviceId, Entry, Event, Frame, LogEvent, Note, Output, PortId, Record, Setup, Verdict};
use crate::time::Time;

/// For this long after a request goes unanswered, any reply could be a late reply to it.
const LATE_REPLY_WINDOW: Duration = Duration::from_secs(2);
/// A device that another master has not polled for this long no longer lengthens the run-up.
const SLOWEST_MASTER: Duration = Duration::from_secs(120);
/// The most memory for one port's run-up. A longer round loses its first values, which then show as not read.
const RUN_UP_LIMIT: usize = 1 << 20;

/// When a recording moves on to its next file.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rotation {
    pub size: Option<u64>,
    pub age: Option<Duration>,
}

/// Tracks how far back the unfinished frames, requests and poll rounds of one port began. A position is a count of
/// bytes, sent and received alike. That works because each byte belongs to exactly one frame, in order.
#[derive(Default)]
pub struct PendingTracker {
    setup: Arc<Setup>,
    total_bytes: u64,
    framed_bytes: u64,
    /// The length of the last frame, if it was a line. A reader needs that line to know where the next one starts.
    last_line: u64,
    /// Where the request that is awaiting its reply began.
    request_start: Option<u64>,
    /// Where each unfinished poll round began.
    rounds: HashMap<DeviceId, u64>,
    /// When only listening, the end of a round is recognised from the round before it. So this holds, for each device,
    /// when it was last sampled and where its last two rounds began.
    finished: HashMap<DeviceId, (Time, [u64; 2])>,
    sampled: Option<(DeviceId, Time)>,
    /// For each recent unanswered request: until when a late reply may come, and where its run-up must start.
    unanswered: VecDeque<(Time, u64)>,
}

impl PendingTracker {
    /// How many of the latest bytes a decoder needs in order to complete what is in progress.
    pub fn pending_bytes(&self) -> u64 {
        self.total_bytes.saturating_sub(self.start())
    }

    fn start(&self) -> u64 {
        let unanswered = self.unanswered.front().map_or(u64::MAX, |request| request.1);
        self.unfinished().min(unanswered).min(self.framed_bytes - self.last_line)
    }

    fn unfinished(&self) -> u64 {
        let finished = self.finished.values().map(|(_, starts)| starts[0]);
        self.rounds.values().copied().chain(finished).chain(self.request_start).fold(self.framed_bytes, u64::min)
    }

    pub fn follow(&mut self, output: &Output) {
        match output {
            Output::Record(Record { entry: Entry::Sent(bytes) | Entry::Heard(bytes), .. }) => {
                self.total_bytes += bytes.len() as u64
            }
            Output::Record(_) | Output::WriteLog(..) => {}
            Output::Event(event) => self.follow_event(event),
        }
    }

    fn follow_event(&mut self, event: &Event) {
        match event {
            Event::Setup(setup) => {
                self.rounds.retain(|id, _| setup.device(*id).is_some());
                self.finished.retain(|id, _| setup.listening && setup.device(*id).is_some());
                self.setup = setup.clone();
            }
            Event::Sample(sample) => {
                let start = self.rounds.remove(&sample.device).or(self.request_start);
                if let (Some(start), true) = (start, self.setup.listening) {
                    let before = self.finished.get(&sample.device).map_or(start, |(_, starts)| starts[1]);
                    self.finished.insert(sample.device, (sample.time, [before, start]));
                    self.finished.retain(|_, (time, _)| sample.time - *time < SLOWEST_MASTER);
                }
                self.sampled = Some((sample.device, sample.time));
            }
            Event::Log(_, LogEvent::Trouble { device, offline: true, .. }) => {
                self.rounds.remove(device);
            }
            Event::Frame(frame) => self.follow_frame(frame),
            _ => {}
        }
    }

    fn follow_frame(&mut self, frame: &Frame) {
        if frame.is_request() && frame.verdict.is_good() {
            if self.request_start.is_some() {
                self.unanswered.push_back((frame.time + LATE_REPLY_WINDOW, self.unfinished()));
            }
            self.request_start = Some(self.framed_bytes);
        } else if frame.verdict == Verdict::Late {
            // A run-up with this reply must also include the unanswered request, or a reader would accept the reply.
            let start = self.start();
            let finished = self.finished.values_mut().flat_map(|(_, starts)| starts);
            let unanswered = self.unanswered.iter_mut().map(|request| &mut request.1);
            let starts = self.rounds.values_mut().chain(&mut self.request_start).chain(finished).chain(unanswered);
            starts.for_each(|it| *it = start);
        } else if frame.is_answer() || frame.is_unsolicited() {
            let request_start = self.request_start.take().unwrap_or(self.framed_bytes);
            // A sample comes just before the frame that completes it.
            if let Some(device) = frame.bus_address().and_then(|address| self.setup.at(address))
                && device.profile.protocol.polls_in_rounds
                && self.sampled != Some((device.id, frame.time))
            {
                self.rounds.entry(device.id).or_insert(request_start);
            }
        }
        self.framed_bytes += frame.bytes.len() as u64;
        self.last_line = if frame.kind.is_text { frame.bytes.len() as u64 } else { 0 };
        while self.unanswered.pop_front_if(|request| request.0 < frame.time).is_some() {}
    }
}

/// The latest note of each kind that stays in force: a port's set-up, line, link state and cause of trouble.
#[derive(Clone, Default)]
struct PortState([Option<Note>; 4]);

impl PortState {
    fn update(&mut self, record: &Record) {
        let Entry::Note(note) = &record.entry else { return };
        let slot = match note {
            Note::Setup(_) => 0,
            Note::Line(_) => 1,
            Note::Log(LogEvent::LinkUp | LogEvent::LinkDown { .. }) => 2,
            Note::Log(LogEvent::Cause { .. }) => 3,
            _ => return,
        };
        self.0[slot] = Some(note.clone());
    }

    fn items(&self, time: Time) -> impl Iterator<Item = Item> {
        self.0.iter().flatten().map(move |note| Item::Record(Record { time, entry: Entry::Note(note.clone()) }))
    }
}

#[derive(Clone, Default)]
struct Port {
    before_run_up: PortState,
    run_up: VecDeque<Item>,
    memory_size: usize,
    bytes: u64,
    now: PortState,
}

impl Port {
    /// Discards all but the last `bytes`, even if that splits a read.
    fn keep(&mut self, bytes: u64) {
        while let Some(first) = self.run_up.front_mut() {
            let (excess, length) = (self.bytes.saturating_sub(bytes), first.wire_bytes() as u64);
            if self.memory_size <= RUN_UP_LIMIT && (self.bytes < bytes || excess < length) {
                if let Item::Record(Record { entry: Entry::Heard(heard), .. }) = first {
                    heard.drain(..excess as usize);
                    (self.bytes, self.memory_size) = (self.bytes - excess, self.memory_size - excess as usize);
                }
                return;
            }
            (self.bytes, self.memory_size) = (self.bytes - length, self.memory_size - first.memory_size());
            if let Some(Item::Record(record)) = self.run_up.pop_front() {
                self.before_run_up.update(&record);
            }
        }
    }
}

/// The state and run-up of every port, after the items tracked so far.
#[derive(Clone, Default)]
pub struct Carryover(BTreeMap<PortId, Port>);

impl Carryover {
    pub fn track(&mut self, queued: &Queued) {
        let Item::Record(record) = &queued.item else { return };
        let port = self.0.entry(queued.port).or_default();
        port.now.update(record);
        match record.entry {
            Entry::Note(Note::Log(LogEvent::Dropped { .. })) => port.keep(0),
            Entry::Note(Note::Log(ref event)) if !matches!(event, LogEvent::LinkUp) => {}
            _ => {
                let length = queued.item.wire_bytes() as u64;
                (port.bytes, port.memory_size) = (port.bytes + length, port.memory_size + queued.item.memory_size());
                port.run_up.push_back(queued.item.clone());
                port.keep(queued.pending_bytes + length);
            }
        }
    }

    pub fn run_up(&self) -> impl Iterator<Item = (PortId, Item)> {
        self.0.iter().flat_map(|(&id, port)| {
            let state = port.run_up.front().into_iter().flat_map(|first| port.before_run_up.items(first.time()));
            state.chain(port.run_up.iter().cloned()).map(move |item| (id, item))
        })
    }

    pub fn current_state(&self, time: Time) -> impl Iterator<Item = (PortId, Item)> {
        self.0.iter().flat_map(move |(&id, port)| port.now.items(time).map(move |item| (id, item)))
    }
}
