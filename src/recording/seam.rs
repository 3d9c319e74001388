//! What a file that begins in mid-run needs in order to stand alone.
//!
//! A busy bus may never have a moment with no frame and no poll round under way. So a file begins with a run-up: a copy
//! of the records that the unfinished ones began in, which a reader decodes without showing.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::writer::{Item, Queued};
use crate::bus::device::DeviceId;
use crate::bus::event::{Entry, Event, Note, Output, Record, Remark};
use crate::bus::setup::{PortId, Setup};
use crate::protocol::frame::{Frame, Kind, Verdict};
use crate::time::Time;

/// As long as an unanswered request casts doubt on the replies after it.
const DOUBT: Duration = Duration::from_secs(2);
/// A device that another master has not polled for this long no longer lengthens the run-up.
const SLOWEST_MASTER: Duration = Duration::from_secs(120);
/// For each port. A round that is longer still loses its first values, which then show as not read.
const HEAVIEST_RUN_UP: usize = 1 << 20;

/// Follows one port's outputs, to know how far back its unfinished business reaches. Places are counts of bytes, sent
/// and heard alike: each byte lands in exactly one frame, in order.
#[derive(Default)]
pub struct Horizon {
    setup: Arc<Setup>,
    tapped: u64,
    framed: u64,
    /// Where the unanswered request began, and each unfinished round.
    asked: Option<u64>,
    rounds: HashMap<DeviceId, u64>,
    /// A listener knows where a round ends by the one before. So for each device: when it was last sampled, and where
    /// its last two rounds began.
    finished: HashMap<DeviceId, (Time, [u64; 2])>,
    sampled: Option<(DeviceId, Time)>,
    /// For each recent request that had no answer: when that stops mattering, and how far back it reaches.
    doubts: VecDeque<(Time, u64)>,
}

impl Horizon {
    /// How many of the last bytes it takes to finish what is under way.
    pub fn reach(&self) -> u64 {
        self.tapped.saturating_sub(self.start())
    }

    fn start(&self) -> u64 {
        self.unfinished().min(self.doubts.front().map_or(u64::MAX, |doubt| doubt.1))
    }

    fn unfinished(&self) -> u64 {
        let finished = self.finished.values().map(|(_, starts)| starts[0]);
        self.rounds.values().copied().chain(finished).chain(self.asked).fold(self.framed, u64::min)
    }

    pub fn follow(&mut self, output: &Output) {
        match output {
            Output::Tap(Record { entry: Entry::Sent(bytes) | Entry::Heard(bytes), .. }) => {
                self.tapped += bytes.len() as u64
            }
            Output::Tap(_) | Output::Log(..) => {}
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
                if let Some(start) = self.rounds.remove(&sample.device).or(self.asked).filter(|_| self.setup.listening)
                {
                    let before = self.finished.get(&sample.device).map_or(start, |(_, starts)| starts[1]);
                    self.finished.insert(sample.device, (sample.time, [before, start]));
                    self.finished.retain(|_, (time, _)| sample.time - *time < SLOWEST_MASTER);
                }
                self.sampled = Some((sample.device, sample.time));
            }
            Event::Remark(_, Remark::Trouble { device, offline: true, .. }) => {
                self.rounds.remove(device);
            }
            Event::Frame(frame) => self.follow_frame(frame),
            _ => {}
        }
    }

    fn follow_frame(&mut self, frame: &Frame) {
        if frame.is_request() && frame.verdict.is_good() {
            if self.asked.is_some() {
                self.doubts.push_back((frame.time + DOUBT, self.unfinished()));
            }
            self.asked = Some(self.framed);
        } else if frame.verdict == Verdict::Late {
            // A run-up that held this reply without the request that made it doubtful would believe it.
            let start = self.start();
            let finished = self.finished.values_mut().flat_map(|(_, starts)| starts);
            let doubts = self.doubts.iter_mut().map(|doubt| &mut doubt.1);
            self.rounds.values_mut().chain(&mut self.asked).chain(finished).chain(doubts).for_each(|it| *it = start);
        } else if frame.is_answer() || matches!(frame.kind, Kind::Stream(_)) {
            let asked = self.asked.take().unwrap_or(self.framed);
            // A sample comes just before the frame that completes it.
            if let Some(device) = frame.station().and_then(|station| self.setup.at(station))
                && frame.modbus().is_some()
                && self.sampled != Some((device.id, frame.time))
            {
                self.rounds.entry(device.id).or_insert(asked);
            }
        }
        self.framed += frame.bytes.len() as u64;
        while self.doubts.pop_front_if(|doubt| doubt.0 < frame.time).is_some() {}
    }
}

/// A port's set-up, its line, how its link stands, and any known cause of trouble.
#[derive(Clone, Default)]
struct Standing([Option<Note>; 4]);

impl Standing {
    fn update(&mut self, record: &Record) {
        let Entry::Note(note) = &record.entry else { return };
        let slot = match note {
            Note::Setup(_) => 0,
            Note::Line(_) => 1,
            Note::Remark(Remark::LinkUp | Remark::LinkDown { .. }) => 2,
            Note::Remark(Remark::Cause { .. }) => 3,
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
    before_run_up: Standing,
    run_up: VecDeque<Item>,
    weight: usize,
    bytes: u64,
    now: Standing,
}

impl Port {
    /// Lets go of all but the last `bytes`, even in the middle of a read.
    fn keep(&mut self, bytes: u64) {
        while let Some(first) = self.run_up.front_mut() {
            let (excess, length) = (self.bytes.saturating_sub(bytes), first.wire_bytes() as u64);
            if self.weight <= HEAVIEST_RUN_UP && (self.bytes < bytes || excess < length) {
                if let Item::Record(Record { entry: Entry::Heard(heard), .. }) = first {
                    heard.drain(..excess as usize);
                    (self.bytes, self.weight) = (self.bytes - excess, self.weight - excess as usize);
                }
                return;
            }
            (self.bytes, self.weight) = (self.bytes - length, self.weight - first.weight());
            if let Some(Item::Record(record)) = self.run_up.pop_front() {
                self.before_run_up.update(&record);
            }
        }
    }
}

/// All ports, as they stand after the items tracked so far.
#[derive(Clone, Default)]
pub struct Context(BTreeMap<PortId, Port>);

impl Context {
    pub fn track(&mut self, queued: &Queued) {
        let Item::Record(record) = &queued.item else { return };
        let port = self.0.entry(queued.port).or_default();
        port.now.update(record);
        match record.entry {
            Entry::Note(Note::Remark(Remark::Dropped { .. })) => port.keep(0),
            Entry::Note(Note::Remark(_)) => {}
            _ => {
                let length = queued.item.wire_bytes() as u64;
                (port.bytes, port.weight) = (port.bytes + length, port.weight + queued.item.weight());
                port.run_up.push_back(queued.item.clone());
                port.keep(queued.reach + length);
            }
        }
    }

    pub fn run_up(&self) -> impl Iterator<Item = (PortId, Item)> {
        self.0.iter().flat_map(|(&id, port)| {
            let standing = port.run_up.front().into_iter().flat_map(|first| port.before_run_up.items(first.time()));
            standing.chain(port.run_up.iter().cloned()).map(move |item| (id, item))
        })
    }

    pub fn standing(&self, time: Time) -> impl Iterator<Item = (PortId, Item)> {
        self.0.iter().flat_map(move |(&id, port)| port.now.items(time).map(move |item| (id, item)))
    }
}
