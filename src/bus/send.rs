//! Sends one request, once, and waits for its answer. This is the only place that sends, so the guards are enforced here.
//!
//! `send` waits until no late reply could be mistaken for the answer, takes the turn, and makes the checks that the guards
//! call for. `exchange` then puts the request on the wire.

use std::time::Duration;

use super::detect_hazard;
use super::line_activity::Activity;
use super::shared_state::State;
use super::task_handle::BusHandle;
use super::transaction::{PIECE_GAP, Transaction};
use crate::framing::LONGEST_FRAME;
use crate::model::{BadLine, Expect, Failure, Frame, Line, Note, Prohibition, Request, Transport, Verdict};
use crate::time::{Time, millis};

/// How long a device is given to act on a command that it does not answer.
const PROCESSING_TIME: Duration = millis(55);
/// How long a request waits for a pause in a stream.
const STREAM_PAUSE_WAIT: Duration = millis(200);
/// Long enough for whoever drives the bus to carry out its outputs, and to report back.
pub const AN_INSTANT: Duration = Duration::from_nanos(1);

impl BusHandle {
    /// Sends a request once, and returns its answer.
    pub async fn request(&self, transaction: &Transaction) -> Result<Frame, Failure> {
        self.send(transaction).await?.ok_or(Failure::Silent)
    }

    /// Sends a request once. `None` is for a request that need not be answered, and was not.
    pub async fn send(&self, transaction: &Transaction) -> Result<Option<Frame>, Failure> {
        let (request, takes_value) = (&transaction.request, !transaction.presence_only);
        self.permit(request)?;
        let substitute = || {
            let setup = self.setup();
            if takes_value { self.state().late_replies.gateway()?.substitute(request, &setup) } else { None }
        };
        let check = || if takes_value { self.state().late_replies.gateway()?.check_before(request) } else { None };
        let free_at = || match takes_value && substitute().is_none() {
            true => self.state().late_replies.free_at(request),
            false => Time::default(),
        };
        loop {
            self.sleep_until(free_at()).await?;
            let _turn = self.turn().await?;
            if takes_value {
                self.settle_late_reply(transaction).await?;
            }
            if self.now() < free_at() {
                continue;
            } else if self.is_superseded() {
                return Err(Failure::Stopped);
            }
            self.switch_line(transaction.line).await?;
            if let Some(hazard) = detect_hazard::hazard_for(self, request, transaction.line) {
                detect_hazard::rule_out(self, &hazard, transaction).await?;
            } else if let Some(request) = substitute() {
                match self.exchange(&Transaction { request, ..transaction.clone() }).await {
                    Err(failure) if !failure.is_refusal() => return Err(failure),
                    _ => {}
                }
            } else if let Some(request) = check() {
                self.check_gateway(&Transaction { request, ..transaction.clone() }).await?;
            } else {
                return self.exchange(transaction).await;
            }
        }
    }

    /// Bytes that have come while a reply is owed may be that reply. Framing them now tells `LateReplies` how slow the
    /// device is, before we send it more.
    async fn settle_late_reply(&self, transaction: &Transaction) -> Result<(), Failure> {
        let is_owed = self.state().late_replies.owed_until(transaction.request.to).is_some();
        if is_owed && self.state().traffic.framer().holds_bytes() {
            self.await_silence(transaction).await?;
            self.note(Note::Settled);
        }
        Ok(())
    }

    /// Fails if the gateway gives `check` a reply that is not its own. The connection is then made afresh.
    async fn check_gateway(&self, check: &Transaction) -> Result<(), Failure> {
        let failure = match self.exchange(check).await {
            Err(failure) if !failure.is_absence() && !failure.is_refusal() => failure,
            _ => return Ok(()),
        };
        let now = self.now();
        self.state().connection.abandon(now);
        match failure {
            Failure::Damaged(frame, _) if matches!(frame.verdict, Verdict::Unexpected | Verdict::BadLength) => {
                Err(Failure::OutOfStep)
            }
            failure => Err(failure),
        }
    }

    pub(super) fn permit(&self, request: &Request) -> Result<(), Prohibition> {
        let state = self.state();
        state.guard.permit(&state.setup, request, state.scheduler.is_read_only(self.task()))
    }

    /// A byte that lost its top bit would make another request of it.
    fn check_data_bits(&self, Transaction { request, line, .. }: &Transaction) -> Result<(), Failure> {
        if line.framing.data_bits == 7
            && self.setup().transport.sets_line()
            && !self.codecs().encode(request).is_ascii()
        {
            return Err(Failure::Unsupported(BadLine::BinaryInSevenBits(line.framing).to_string()));
        }
        Ok(())
    }

    /// Lets our last bytes leave first.
    pub(super) async fn switch_line(&self, line: Line) -> Result<(), Failure> {
        self.state().link.check_line(line)?;
        if self.state().line() != line {
            self.sleep_until(self.activity().sent_until).await?;
            self.state().set_line(line);
            self.sleep(AN_INSTANT).await?;
        }
        self.state().link.check_line(line)
    }

    /// `None` is for a request that need not be answered, and was not.
    pub(super) async fn exchange(&self, transaction: &Transaction) -> Result<Option<Frame>, Failure> {
        let request = &transaction.request;
        self.permit(request)?;
        self.check_data_bits(transaction)?;
        loop {
            self.connect(request.is_read()).await?;
            let gap = self.await_silence(transaction).await?;
            if !self.state().connection.is_open() {
                continue;
            }
            let was_used = self.state().connection.is_used();
            let window = self.state().transmit(transaction);
            if request.reply == Expect::Nothing {
                let slept = self.sleep(window.allowed - transaction.timeout + PROCESSING_TIME).await;
                self.state().transactions.abandon();
                return slept.map(|()| None);
            }
            let awaited = self.await_answer(transaction, window.sent + window.allowed, gap).await;
            let result = match (self.state().finish_transaction(window, transaction.presence_only), awaited) {
                (Ok(None) | Err(_), Err(interruption)) => Err(interruption),
                (result, _) => result,
            };
            // The server may have been closing that connection just as the request went out. A read can be sent again.
            if !(result == Err(Failure::Dropped) && was_used && request.is_read()) {
                return result;
            }
        }
    }

    /// Waits until a remote port has a connection that is fit to carry a request.
    async fn connect(&self, is_read: bool) -> Result<(), Failure> {
        if !self.setup().transport.is_remote() {
            return Ok(());
        }
        let (now, last_heard) = (self.now(), self.activity().last_heard);
        let closes_by = self.state().connection.prepare_request(now, last_heard, is_read);
        self.until(closes_by, |state| !state.connection.is_open()).await?;
        self.state().connection.set_wanted(true);
        let connected = self.await_connection().await;
        self.state().connection.set_wanted(false);
        connected
    }

    /// Also waits for the devices to start, and begins again if the connection is lost meanwhile.
    async fn await_connection(&self) -> Result<(), Failure> {
        loop {
            self.until(Time::NEVER, |state| state.connection.is_open()).await?;
            let startup = self.setup().startup();
            let (opened_at, ready_at) = self.state().connection.opened_and_ready_at(startup);
            if !self.until(ready_at, |state| state.connection.opened_and_ready_at(startup).0 != opened_at).await? {
                return Ok(());
            }
        }
    }

    /// Returns the gap that separates frames here. It is counted from the last byte heard, not from our own write.
    pub(super) async fn await_silence(&self, transaction: &Transaction) -> Result<Duration, Failure> {
        let (Transaction { request, line, timeout, request_delay, .. }, setup) = (transaction, self.setup());
        if setup.transport == Transport::Gateway || setup.is_usb() {
            return Ok(Duration::ZERO);
        }
        let gap = self.codecs().of(request.family).frame_gap(request, *line);
        if setup.streams_while_asked() {
            // A stream on two wires can be asked only in a pause. One that never pauses has wires of its own.
            self.sleep_until(self.activity().sent_until + *request_delay).await?;
            let give_up = self.now() + STREAM_PAUSE_WAIT;
            while self.now() < give_up.min(self.activity().last_heard + gap) {
                self.sleep_until(give_up.min(self.activity().last_heard + gap)).await?;
            }
            return Ok(gap);
        }
        let give_up = self.now() + *request_delay + line.wire_time(LONGEST_FRAME) + millis(300).max(*timeout);
        loop {
            let Activity { last_heard, last_garbage, sent_until, .. } = self.activity();
            // Bytes that make no frame may be the first piece of one, or part of a stream that pauses between frames.
            let last_unclear = if self.state().traffic.framer().holds_bytes() { last_heard } else { last_garbage };
            let silent_at = (last_heard.max(sent_until) + gap.max(*request_delay)).max(last_unclear + PIECE_GAP);
            if self.now() >= silent_at {
                return Ok(gap);
            } else if self.now() >= give_up {
                return Err(Failure::NeverSilent);
            }
            self.sleep_until(silent_at).await?;
        }
    }

    async fn await_answer(&self, transaction: &Transaction, deadline: Time, gap: Duration) -> Result<(), Failure> {
        let progress = |state: &State| {
            let (last_heard, unframed) = (state.traffic.activity().last_heard, state.traffic.framer().unframed().len());
            (last_heard, unframed, state.transactions.frame_count(), state.connection.is_open())
        };
        loop {
            let ends_at = self.state().transaction_ends_at(transaction, deadline, gap);
            if self.now() >= ends_at {
                return Ok(());
            }
            let before = progress(&self.state());
            self.until(ends_at, |state| progress(state) != before).await?;
        }
    }
}
