//! What the tasks of one bus share, and the tap that every byte passes.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Arc;

use super::Policy;
use super::alarm::Alarms;
use super::backlog::Backlog;
use super::cause::Cause;
use super::connection::Connection;
use super::decoder::Decoder;
use super::device::DeviceId;
use super::event::{Entry, Event, Note, Output, Record, Remark, Sample};
use super::foreign::Foreign;
use super::holds::Holds;
use super::job::Job;
use super::setup::Setup;
use super::streak::Streak;
use super::transport::Transport;
use super::wire::Role;
use crate::protocol::frame::{Direction, Frame, Verdict};
use crate::protocol::line::Line;
use crate::protocol::request::{Request, Station};
use crate::time::{Time, millis};

/// The most that is collected for a task that is watching.
const MOST_WATCHED: usize = 8192;

#[derive(Default)]
pub struct StreamState {
    pub last_frame: Time,
    /// Its frames come closer together than batched reads would.
    pub is_fast: bool,
    /// Whether a USB probe is streaming now, and whether it should be when we leave.
    pub on: Option<bool>,
    pub leave_on: Option<bool>,
    /// The user stopped it.
    pub held_off: bool,
}

pub struct JobState {
    pub claim: Claim,
    pub halt_at: Time,
    pub has_written: bool,
    pub samples: Option<Vec<Sample>>,
    pub frames: Option<Vec<Frame>>,
}

/// What is not polled while a job runs.
#[derive(Clone, Copy, PartialEq)]
pub enum Claim {
    Nothing,
    Device(DeviceId),
    Port,
}

impl JobState {
    pub const IDLE: JobState =
        JobState { claim: Claim::Nothing, halt_at: Time::NEVER, has_written: false, samples: None, frames: None };

    pub fn for_job(job: &Job) -> JobState {
        let claim = match job {
            Job::Inspect { device, .. }
            | Job::Prepare { device, .. }
            | Job::Change { device, .. }
            | Job::AwaitPowerCycle { device, .. } => Claim::Device(device.id),
            Job::Send { .. } => Claim::Nothing,
            Job::Scan(_) => Claim::Port,
        };
        JobState { claim, ..JobState::IDLE }
    }

    pub fn claims(&self, device: DeviceId) -> bool {
        self.claim == Claim::Port || self.claim == Claim::Device(device)
    }
}

pub struct State {
    pub now: Time,
    pub wake: Time,
    /// Something changed that another task may be waiting for.
    pub progressed: bool,
    pub outputs: Vec<Output>,
    pub setup: Arc<Setup>,
    pub policy: Policy,
    pub decoder: Decoder,
    alarms: Alarms,
    pub stopping: bool,
    /// Why the link is down.
    pub down: Option<String>,
    /// When the link last came up after being down.
    pub linked_at: Time,
    pub connection: Connection,
    /// Whether anything has been heard since the connection was made.
    pub has_heard: bool,
    /// How many requests there have been, for as long as no sound frame has come.
    pub fruitless: Option<u32>,
    pub cause: Option<Cause>,
    pub line: Line,
    /// The bauds that the port cannot run at, and why.
    pub unsupported: HashMap<u32, String>,
    /// Whoever is first has the line.
    pub queue: VecDeque<Role>,
    pub last_heard: Time,
    /// When bytes last came that made no sound frame, or may have come while the port was closed.
    pub last_garbage: Time,
    pub sent_until: Time,
    pub last_sent_byte: Option<u8>,
    pub transaction: u16,
    /// The frames heard since the request of the exchange in progress.
    pub exchange: Option<Vec<Frame>>,
    /// The bytes heard, while a task is listening to the line.
    pub overheard: Option<Vec<u8>>,
    pub holds: Holds,
    pub backlog: Backlog,
    pub foreign: Foreign,
    pub streak: Streak,
    /// Rises whenever replies that have been taken turn out to be doubtful.
    pub doubts: u64,
    /// The address from which requests to address 0 were last answered.
    pub answers_zero: Option<u8>,
    /// When an address last answered twice.
    pub answered_twice: HashMap<Station, Time>,
    /// The addresses whose last exchange drew one answer and no more.
    pub answered_alone: HashSet<Station>,
    /// The lines at which a USB probe has been ruled out.
    pub safe_lines: Vec<Line>,
    /// That rules one out at every line.
    pub has_modbus_answer: bool,
    pub live: HashSet<DeviceId>,
    /// When a device that is not answering may next take the line from those that are.
    pub next_retry: Time,
    pub stream: StreamState,
    pub job: JobState,
    /// The log of writes has lines that it has yet to store.
    pub log_is_busy: bool,
}

impl State {
    pub fn new(now: Time, setup: Setup, policy: Policy) -> State {
        let mut state = State {
            now,
            wake: Time::NEVER,
            progressed: false,
            outputs: vec![],
            decoder: Decoder::new(Arc::new(setup.clone())),
            line: setup.first_line(),
            setup: Arc::default(),
            policy,
            alarms: Alarms::default(),
            stopping: false,
            down: Some("the port is not open yet".into()),
            linked_at: now,
            connection: Connection::new(now),
            has_heard: false,
            fruitless: Some(0),
            cause: None,
            unsupported: HashMap::new(),
            queue: VecDeque::new(),
            last_heard: Time::default(),
            last_garbage: Time::default(),
            sent_until: Time::default(),
            last_sent_byte: None,
            // A reply that is owed to an earlier run should not bear one of this run's ids.
            transaction: (now.0 / 1_000_000) as u16,
            exchange: None,
            overheard: None,
            holds: Holds::default(),
            backlog: Backlog::default(),
            foreign: Foreign::default(),
            streak: Streak::default(),
            doubts: 0,
            answers_zero: None,
            answered_twice: HashMap::new(),
            answered_alone: HashSet::new(),
            safe_lines: vec![],
            has_modbus_answer: false,
            live: HashSet::new(),
            next_retry: now,
            stream: StreamState::default(),
            job: JobState::IDLE,
            log_is_busy: false,
        };
        state.set_up(setup);
        state.tap(Entry::Note(Note::Line(state.line)));
        state
    }

    pub fn begin_pass(&mut self) {
        (self.wake, self.progressed) = (Time::NEVER, false);
    }

    pub fn set_up(&mut self, setup: Setup) {
        let setup = Arc::new(setup);
        self.live.retain(|id| setup.device(*id).is_some());
        self.alarms.retain(|id, field| {
            setup.device(id).is_some_and(|device| device.alarms.iter().any(|alarm| alarm.0 == field))
        });
        self.setup = setup.clone();
        self.tap(Entry::Note(Note::Setup(setup.clone())));
        // Where no request will set the line, the device that is listened to does.
        if setup.devices.first().is_some_and(|device| setup.listening || device.talks()) {
            self.set_line(setup.first_line());
        }
    }

    pub fn set_line(&mut self, line: Line) {
        if std::mem::replace(&mut self.line, line) != line {
            self.tap(Entry::Note(Note::Line(line)));
        }
    }

    pub fn why_unsupported(&self, line: Line) -> Option<String> {
        self.unsupported.get(&line.baud).cloned()
    }

    /// When no late reply could pass for the answer to `request` any more.
    pub fn free_at(&self, request: &Request) -> Time {
        self.holds.free_at(request).max(self.backlog.free_at(request))
    }

    /// Whether a device may still be starting, as one that resets when its port opens would be.
    pub fn is_starting(&self) -> bool {
        self.now < self.linked_at + self.setup.startup()
    }

    /// Whether the port is needed even while nothing is being asked.
    pub fn is_listened_to(&self) -> bool {
        let setup = &self.setup;
        setup.listening || setup.has_talker() || setup.devices.is_empty() || self.job.claim == Claim::Port
    }

    pub fn remark(&mut self, remark: Remark) {
        self.tap(Entry::Note(Note::Remark(remark)));
    }

    pub fn publish(&mut self, event: Event) {
        self.outputs.push(Output::Event(event));
    }

    pub fn tap(&mut self, entry: Entry) {
        match &entry {
            Entry::Heard(bytes) => {
                self.last_heard = self.now;
                self.connection.hear();
                self.overheard
                    .iter_mut()
                    .for_each(|heard| heard.extend(bytes.iter().take(MOST_WATCHED.saturating_sub(heard.len()))));
            }
            Entry::Sent(bytes) => {
                (self.sent_until, self.last_sent_byte) =
                    (self.now + self.line.wire_time(bytes.len()), bytes.last().copied())
            }
            Entry::Note(_) => {}
        }
        let speaks_telnet = matches!(&entry, Entry::Heard(bytes) if self.speaks_telnet(bytes));
        let record = Record { time: self.now, entry };
        let mut events = vec![];
        self.decoder.feed(&record, &mut |event| events.push(event));
        self.outputs.push(Output::Tap(record));
        for event in events {
            let alarms = match &event {
                Event::Frame(frame) if frame.direction == Direction::Heard => {
                    self.observe_frame(frame);
                    vec![]
                }
                Event::Sample(sample) => self.observe_sample(sample),
                _ => vec![],
            };
            self.publish(event);
            alarms.into_iter().for_each(|alarm| self.remark(alarm));
        }
        self.review_cause(speaks_telnet);
    }

    fn observe_frame(&mut self, frame: &Frame) {
        if frame.checked_out() && frame.verdict != Verdict::Echo {
            self.connection.hear_sound_frame();
            self.fruitless = None;
        }
        if !self.setup.listening {
            let is_bridged = matches!(self.setup.transport, Transport::Bridge | Transport::Rfc2217);
            self.doubts += u64::from(self.foreign.observe(frame, is_bridged && self.job.claim != Claim::Port));
        }
        if frame.is_damage() && !frame.checked_out() {
            self.last_garbage = self.last_garbage.max(frame.time);
        }
        if let Some((station, latency)) = frame.station().zip(frame.latency).filter(|_| frame.verdict == Verdict::Late)
        {
            self.holds.came_late(station, latency);
        }
        if let Some(station) = frame.station().filter(|_| frame.verdict == Verdict::Duplicate) {
            self.answered_twice.insert(station, self.now);
        }
        for frames in [&mut self.exchange, &mut self.job.frames]
            .into_iter()
            .flatten()
            .filter(|frames| frames.len() < MOST_WATCHED)
        {
            frames.push(frame.clone());
        }
    }

    fn observe_sample(&mut self, sample: &Sample) -> Vec<Remark> {
        let Some(device) = self.setup.device(sample.device) else { return vec![] };
        if device.talks() {
            self.stream.is_fast = sample.time - self.stream.last_frame < millis(3);
            self.stream.last_frame = sample.time;
        }
        if let Some(samples) = self
            .job
            .samples
            .as_mut()
            .filter(|samples| samples.len() < MOST_WATCHED && self.job.claim == Claim::Device(device.id))
        {
            samples.push(sample.clone());
        }
        self.alarms.check(device, sample)
    }
}
