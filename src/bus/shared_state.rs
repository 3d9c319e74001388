//! The parts of one bus, and how each learns what happens on the port. Every byte passes through `record`.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use super::alarms::Alarms;
use super::decoder::Decoder;
use super::in_step::InStep;
use super::late_replies::{ExchangeResult, LateReplies, ReplyWindow};
use super::line_activity::{StreamStatus, Traffic};
use super::link_status::{LinkStatus, has_telnet_escapes};
use super::lookalike_replies::LookalikeRun;
use super::other_masters::OtherMasters;
use super::reconnect::Connection;
use super::scheduler::{Claim, Scheduler};
use super::send_guard::SendGuard;
use super::transaction::{Transaction, Transactions, Waiting};
use crate::framing::Codecs;
use crate::model::{
    DeviceId, Direction, Effect, Entry, Event, Failure, Frame, Line, LogEvent, Note, Output, Record, RefusalKind,
    Request, Sample, Setup, Transport, Verdict,
};
use crate::time::{Time, millis};

pub struct State {
    pub setup: Arc<Setup>,
    pub scheduler: Scheduler,
    pub traffic: Traffic,
    pub connection: Connection,
    pub link: LinkStatus,
    pub transactions: Transactions,
    pub late_replies: LateReplies,
    pub in_step: InStep,
    /// The devices that have been sent what starts them, since they were last lost.
    pub started: HashSet<DeviceId>,
    pub guard: SendGuard,
    pub stream: StreamStatus,
    pub other_masters: OtherMasters,
    lookalikes: LookalikeRun,
    alarms: Alarms,
    outputs: Vec<Output>,
    /// Empty, and kept for its room.
    spare_events: Vec<Event>,
    /// The log of writes has lines that it has yet to store.
    pub is_log_busy: bool,
}

impl State {
    pub fn new(now: Time, setup: Setup, decoder: Decoder, guard: SendGuard, late_replies: LateReplies) -> State {
        let mut state = State {
            setup: Arc::default(),
            scheduler: Scheduler::default(),
            traffic: Traffic::new(decoder),
            connection: Connection::new(now),
            link: LinkStatus::new(now),
            transactions: Transactions::new(now),
            late_replies,
            in_step: InStep::default(),
            started: HashSet::new(),
            guard,
            stream: StreamStatus::default(),
            other_masters: OtherMasters::default(),
            lookalikes: LookalikeRun::default(),
            alarms: Alarms::default(),
            outputs: vec![],
            spare_events: vec![],
            is_log_busy: false,
        };
        state.scheduler.set_time(now);
        state.set_up(setup);
        state.record(Entry::Note(Note::Line(state.line())));
        state
    }

    pub fn now(&self) -> Time {
        self.scheduler.now()
    }

    pub fn line(&self) -> Line {
        self.traffic.framer().line()
    }

    pub fn codecs(&self) -> Arc<Codecs> {
        self.traffic.framer().codecs().clone()
    }

    /// Whether the port is needed even while nothing is being asked.
    pub fn is_listened_to(&self) -> bool {
        let setup = &self.setup;
        setup.listening || setup.has_stream() || setup.devices.is_empty() || self.scheduler.claim() == Claim::Port
    }

    pub fn output(&mut self, output: Output) {
        self.outputs.push(output);
    }

    pub fn take_outputs(&mut self, into: &mut Vec<Output>) {
        if into.is_empty() { std::mem::swap(into, &mut self.outputs) } else { into.append(&mut self.outputs) }
    }

    pub fn log(&mut self, event: LogEvent) {
        self.record(Entry::Note(Note::Log(event)));
    }

    pub fn set_up(&mut self, setup: Setup) {
        let setup = Arc::new(setup);
        self.scheduler.retain_devices(&setup);
        self.alarms.retain(&setup);
        self.started.retain(|id| setup.device(*id).is_some());
        self.setup = setup.clone();
        self.record(Entry::Note(Note::Setup(setup.clone())));
        // Where no request will set the line, the device that is listened to does.
        if setup.devices.first().is_some_and(|device| setup.listening || device.streams()) {
            self.set_line(setup.first_line());
        }
    }

    pub fn set_line(&mut self, line: Line) {
        if self.line() != line {
            self.record(Entry::Note(Note::Line(line)));
        }
    }

    pub fn link_up(&mut self) {
        let now = self.now();
        self.connection.open(now);
        self.traffic.link_opened(now);
        if self.link.set_up(now) {
            self.scheduler.forget_retries();
            self.guard.forget();
            self.stream.is_on = None;
            self.started.clear();
            self.log(LogEvent::LinkUp);
        } else if self.is_listened_to() {
            // This tells the decoder that the next line may be heard from its middle.
            self.record(Entry::Note(Note::Line(self.line())));
        }
    }

    /// If it `may_mend`, a remote link is opened again before anyone is told.
    pub fn link_down(&mut self, why: String, may_mend: bool) {
        let (now, is_remote, was_open) = (self.now(), self.setup.transport.is_remote(), self.connection.is_open());
        let was_flowing = self.connection.is_used() && now - self.traffic.activity().last_heard < millis(1000);
        let is_asking = self.transactions.frame_count().is_some() && !self.transactions.is_answered();
        // A gateway may hang up on one device or request and serve the rest. That is then the device's trouble.
        let may_serve_others = is_asking && (self.link.has_ever_answered() || self.setup.devices.len() > 1);
        let may_mend = (self.connection.lose(now, is_asking, self.is_listened_to()) || may_serve_others) && may_mend;
        if was_open {
            self.record(Entry::Note(Note::Settled));
        }
        // A known cause may be why a server hangs up. It says nothing about a port that is not there.
        if !was_open || !is_remote {
            self.link.forget_cause();
            self.announce_cause();
        }
        if may_mend && self.link.why_down().is_none() && is_remote {
            if was_flowing && (self.setup.listening || self.setup.has_stream()) {
                self.log(LogEvent::Warning { text: format!("{why}, so frames may be missing here") });
            }
        } else if self.link.set_down(&why) {
            self.log(LogEvent::LinkDown { why });
        }
    }

    pub fn announce_cause(&mut self) {
        self.link.take_new_cause(&self.setup).into_iter().for_each(|cause| self.log(cause));
    }

    pub fn record(&mut self, entry: Entry) {
        let mut speaks_telnet = false;
        if let Entry::Heard(bytes) = &entry {
            self.connection.hear();
            let (is_greeting, framer) = (self.link.hear(bytes), self.traffic.framer());
            let is_escaped = || has_telnet_escapes(framer.codecs(), &[framer.unframed(), bytes].concat());
            let is_asking = self.transactions.frame_count().is_some();
            speaks_telnet = !self.setup.transport.sets_line() && (is_greeting || (is_asking && is_escaped()));
        }
        let record = Record { time: self.now(), entry };
        let mut events = std::mem::take(&mut self.spare_events);
        self.traffic.record(&record, &mut events);
        self.outputs.push(Output::Record(record));
        // The decoder has learnt new fields. A recording says so too, since export names its columns before it decodes.
        if !Arc::ptr_eq(&self.setup, self.traffic.decoder.setup()) {
            self.setup = self.traffic.decoder.setup().clone();
            self.outputs
                .push(Output::Record(Record { time: self.now(), entry: Entry::Note(Note::Setup(self.setup.clone())) }));
        }
        for event in events.drain(..) {
            let mut alarms = vec![];
            match &event {
                Event::Frame(frame) if frame.direction == Direction::Heard => self.observe_frame(frame),
                Event::Sample(sample) => alarms = self.observe_sample(sample),
                _ => {}
            }
            self.outputs.push(Output::Event(event));
            alarms.into_iter().for_each(|alarm| self.log(alarm));
        }
        self.spare_events = events;
        self.link.review_cause(speaks_telnet, self.other_masters.has_other_client(self.now()));
        self.announce_cause();
    }

    fn observe_frame(&mut self, frame: &Frame) {
        if frame.is_intact() && frame.verdict != Verdict::Echo {
            self.connection.hear_valid_frame();
            self.link.hear_valid_frame();
        }
        if !self.setup.listening && !frame.is_unsolicited() {
            let is_bridged = matches!(self.setup.transport, Transport::Bridge | Transport::Rfc2217);
            let codec = self.traffic.framer().codecs().of(frame.kind.family);
            // A scan draws late replies on purpose.
            self.other_masters.observe(codec, frame, is_bridged && self.scheduler.claim() != Claim::Port);
        }
        self.late_replies.observe(frame);
        self.in_step.observe(self.now(), frame);
        self.transactions.observe(self.now(), frame);
    }

    fn observe_sample(&mut self, sample: &Sample) -> Vec<LogEvent> {
        let Some(device) = self.setup.device(sample.device) else { return vec![] };
        if device.streams() {
            self.guard.note_answer(device.profile.protocol.family);
            self.stream.is_fast = sample.time - self.stream.last_frame < millis(3);
            self.stream.last_frame = sample.time;
        }
        self.alarms.check(device, sample)
    }

    /// Sends the request, and opens its transaction. Only `send.rs` calls this, once the guard has permitted it.
    pub fn transmit<'a>(&mut self, Transaction { request, line, timeout, .. }: &'a Transaction) -> ReplyWindow<'a> {
        let bytes = self.codecs().of(request.family).encode(request, self.transactions.next_id());
        let reply_length = if request.expects_reply() { request.reply_length } else { 0 };
        let allowed = line.wire_time(bytes.len() + reply_length) + *timeout;
        match request.effect {
            Effect::Read => {}
            Effect::Write => self.scheduler.note_write(),
            switch => self.stream.is_on = Some(switch == Effect::StartStream),
        }
        self.guard.note_sent(&bytes);
        self.in_step.send(self.scheduler.now(), request);
        self.record(Entry::Sent(bytes));
        self.transactions.begin();
        ReplyWindow { request, sent: self.now(), allowed }
    }

    /// When the open transaction ends, unless more is heard before then.
    pub fn transaction_ends_at(&self, transaction: &Transaction, deadline: Time, gap: Duration) -> Time {
        let (now, last_heard, framer) = (self.now(), self.traffic.activity().last_heard, self.traffic.framer());
        let is_answered = self.transactions.is_answered();
        let pause = if is_answered { self.lookalikes.pause_after_next(self.setup.transport) } else { Duration::ZERO };
        // If the answer was a doubled one, the real one must not meet another device's request.
        let pause = pause.max(self.in_step.pause_after(&transaction.request));
        let has_other_client = self.other_masters.has_other_client(now);
        if is_answered && self.setup.streams_while_asked() {
            return now;
        }
        let waiting = Waiting { now, deadline, last_heard, gap, pause, framer, has_other_client };
        if self.connection.is_open() { self.transactions.ends_at(transaction, &waiting) } else { now }
    }

    /// Closes the open transaction. `None` is for a request that needs no reply, and got none that counts.
    pub fn finish_transaction(&mut self, window: ReplyWindow, presence_only: bool) -> Result<Option<Frame>, Failure> {
        let (request, came_whole) = (window.request, self.transactions.came_whole(self.traffic.framer()));
        let is_surplus = !self.traffic.framer().unframed().is_empty() && !self.setup.streams_while_asked();
        if !self.transactions.is_answered() || is_surplus {
            self.record(Entry::Note(Note::Settled));
        }
        let result = self.check_answer(request);
        let ended = match &result {
            Err(it)
                if !request.expects_reply() && !it.changed_nothing() && !it.is_refusal() && *it != Failure::Dropped =>
            {
                return Ok(None);
            }
            Err(failure) if failure.refusal_kind() == Some(RefusalKind::NoResponse) => ExchangeResult::GatewayGaveUp,
            Ok(_) | Err(Failure::Refused(_)) => ExchangeResult::Answered,
            Err(_) if came_whole => ExchangeResult::Damaged,
            Err(_) => ExchangeResult::TimedOut,
        };
        self.transactions.set_answered_once(request.to, ended == ExchangeResult::Answered);
        if ended == ExchangeResult::Answered {
            self.guard.note_answer(request.family);
        } else {
            self.in_step.miss(self.scheduler.now(), request);
        }
        self.late_replies.record(window, ended, &result);
        if let Ok(answer) = &result {
            self.lookalikes.add(self.codecs().of(answer.kind.family).reply_shape(answer), window.sent, answer.time);
        }
        if self.setup.transport.is_remote() && !presence_only {
            if matches!(result, Err(Failure::Silent | Failure::OnlyEcho)) {
                let everyone = self.setup.devices.iter().map(|device| device.bus_address());
                self.connection.meet_silence(self.scheduler.now(), request.to, everyone);
            }
            self.link.count_request(self.setup.transport);
            self.announce_cause();
        }
        result.map(Some)
    }

    fn check_answer(&mut self, request: &Request) -> Result<Frame, Failure> {
        let codecs = self.codecs();
        let answer = match self.transactions.finish(request, &codecs, self.setup.transport) {
            Err(Failure::Silent | Failure::OnlyEcho) if !self.connection.is_open() => return Err(Failure::Dropped),
            result => result?,
        };
        if self.other_masters.may_be_theirs(codecs.of(answer.kind.family), &answer, request) {
            return Err(Failure::MayBeForeign);
        }
        if request.is_broadcast
            && self.setup.transport != Transport::Gateway
            && let Some(sender) = answer.address.filter(|sender| *sender != request.to)
            && self.other_masters.note_broadcast_answer(sender)
        {
            let text = format!("The device at address {sender} answers the requests to address {}", request.to);
            self.log(LogEvent::Warning { text });
        }
        answer.refusal.clone().map_or(Ok(answer), |refusal| Err(Failure::Refused(*refusal)))
    }
}
