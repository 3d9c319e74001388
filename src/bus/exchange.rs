//! One request and its answer. This is the only place that sends, so what may be sent is enforced here.

use std::time::Duration;

use super::device::Device;
use super::event::{Entry, Note};
use super::failure::Failure;
use super::wire::Wire;
use crate::protocol::frame::{Frame, Verdict};
use crate::protocol::id2hp::Command;
use crate::protocol::line::Line;
use crate::protocol::modbus::Exception;
use crate::protocol::request::Request;
use crate::time::{Time, millis};

/// What a device is given to act on a command that it does not answer.
const DIGEST: Duration = millis(55);
const TRIES: usize = 3;
/// A device that says that it is busy is asked this often, for this long.
pub const BUSY_PAUSE: Duration = millis(500);
const BUSY_PATIENCE: Duration = millis(3000);
/// Long enough for whoever drives the bus to carry out what it has put out, and to report back.
pub const AN_INSTANT: Duration = Duration::from_nanos(1);

#[derive(Clone, Debug)]
pub struct Ask {
    pub request: Request,
    pub line: Line,
    pub timeout: Duration,
    pub rest: Duration,
    /// Any reply will do, a late one too, since no value is taken from it.
    pub presence_only: bool,
}

impl Ask {
    pub fn of(device: &Device, request: Request) -> Ask {
        Ask {
            request,
            line: device.line,
            timeout: device.timing.timeout,
            rest: device.timing.rest,
            presence_only: false,
        }
    }
}

impl Wire {
    /// Sends a request once, and returns its answer.
    pub async fn ask(&self, ask: &Ask) -> Result<Frame, Failure> {
        self.send(ask).await?.ok_or(Failure::Silent)
    }

    /// Asks up to three times, and more while the device is busy or starting. Only for reads: a write is never repeated.
    pub async fn read(&self, ask: &Ask) -> Result<Frame, Failure> {
        let (began, mut tries) = (self.now(), 0);
        loop {
            let is_starting = self.state().is_starting();
            match self.ask(ask).await {
                Err(failure) if failure.is_busy() && self.now() - began < BUSY_PATIENCE => {
                    self.sleep(BUSY_PAUSE).await?
                }
                Err(failure) if !failure.is_final() && tries + 1 < TRIES => tries += 1,
                Err(failure) if failure.is_absence() && is_starting => {}
                result => return result,
            }
        }
    }

    /// Sends a request once. `None` is for a request that need not be answered, and was not.
    pub async fn send(&self, ask: &Ask) -> Result<Option<Frame>, Failure> {
        self.permit(&ask.request)?;
        let stand_in = || {
            let state = self.state();
            state.backlog.stand_in_for(&ask.request, &state.setup).filter(|_| !ask.presence_only)
        };
        let takes_no_value = || ask.presence_only || stand_in().is_some();
        let free_at = || if takes_no_value() { Time::default() } else { self.state().free_at(&ask.request) };
        loop {
            self.until(free_at(), |_| false).await?;
            let _turn = self.turn().await?;
            if !ask.presence_only {
                self.judge_late_reply(ask).await?;
            }
            if self.now() < free_at() {
                continue;
            } else if self.is_superseded() {
                return Err(Failure::Stopped);
            }
            self.switch_line(ask.line).await?;
            let check = || if ask.presence_only { None } else { self.state().backlog.check_before(&ask.request) };
            if self.would_endanger_usb_probe(ask) {
                self.rule_out_usb_probe(ask).await?;
            } else if let Some(request) = stand_in() {
                match self.exchange(&Ask { request, ..ask.clone() }).await {
                    Err(failure) if !failure.is_refusal() => return Err(failure),
                    _ => {}
                }
            } else if let Some(request) = check() {
                self.check_gateway(&Ask { request, ..ask.clone() }).await?;
            } else {
                return self.exchange(ask).await;
            }
        }
    }

    /// Bytes that have come while a reply is owed may be that reply, and show that the next will be as late.
    async fn judge_late_reply(&self, ask: &Ask) -> Result<(), Failure> {
        let is_owed = self.state().holds.debt_of(ask.request.station()).is_some();
        if is_owed && self.state().decoder.framer().holds_something() {
            self.await_silence(ask).await?;
            self.state().tap(Entry::Note(Note::Settled));
        }
        Ok(())
    }

    /// Fails unless the gateway answers `check` in step, or has nothing to say to it.
    async fn check_gateway(&self, check: &Ask) -> Result<(), Failure> {
        match self.exchange(check).await {
            Err(failure) if !failure.is_absence() && !failure.is_refusal() => {
                let state = &mut *self.state();
                state.connection.abandon(state.now);
                let is_stray = |frame: &Frame| matches!(frame.verdict, Verdict::Unexpected | Verdict::BadLength);
                Err(if matches!(&failure, Failure::Damaged(frame) if is_stray(frame)) {
                    Failure::OutOfStep
                } else {
                    failure
                })
            }
            _ => Ok(()),
        }
    }

    pub fn permit(&self, request: &Request) -> Result<(), Failure> {
        let state = self.state();
        match state.setup.why_mute() {
            Some(why) => Err(Failure::Forbidden(why)),
            None if state.policy.read_only && !request.is_read() => {
                Err(Failure::Forbidden("--read-only allows no write".into()))
            }
            None => Ok(()),
        }
    }

    /// For whoever has the turn. Lets our last bytes leave first.
    pub async fn switch_line(&self, line: Line) -> Result<(), Failure> {
        let check = || self.state().why_unsupported(line).map_or(Ok(()), |why| Err(Failure::Unsupported(why)));
        check()?;
        if self.state().line != line {
            let sent_until = self.state().sent_until;
            self.until(sent_until, |_| false).await?;
            self.state().set_line(line);
            self.sleep(AN_INSTANT).await?;
        }
        check()
    }

    /// For whoever has the turn.
    pub async fn exchange(&self, ask: &Ask) -> Result<Option<Frame>, Failure> {
        self.permit(&ask.request)?;
        loop {
            self.connect(ask.request.is_read()).await?;
            let gap = self.await_silence(ask).await?;
            let (is_open, is_used) = {
                let connection = &self.state().connection;
                (connection.is_open(), connection.is_used())
            };
            if !is_open {
                continue;
            }
            match self.transact(ask, gap).await {
                // The server had done with that connection, and the request crossed its farewell.
                Err(Failure::Dropped) if is_used && ask.request.is_read() => {}
                result => return result,
            }
        }
    }

    async fn transact(&self, ask: &Ask, gap: Duration) -> Result<Option<Frame>, Failure> {
        let (sent, allowed) = self.transmit(ask);
        // A Modbus broadcast should have no answer, and many devices give one.
        if !ask.request.expects_reply() && ask.request.pdu().is_none() {
            let digested = self.sleep(allowed - ask.timeout + DIGEST).await;
            self.state().exchange = None;
            return digested.map(|()| None);
        }
        let awaited = self.await_answer(ask, sent + allowed, gap).await;
        let mut state = self.state();
        let came_whole = state.decoder.framer().holds_whole_reply();
        let answered = state.exchange.iter().flatten().any(Frame::is_answer);
        if !answered || !state.decoder.framer().unframed().is_empty() {
            state.tap(Entry::Note(Note::Settled));
        }
        let result = state.judge(&ask.request);
        let tells =
            |it: &Failure| it.is_refusal() || matches!(it, Failure::Dropped | Failure::Refused(Exception::NO_PATH));
        if !ask.request.expects_reply() && result.as_ref().is_err_and(|it| !tells(it)) {
            return awaited.map(|()| None);
        }
        state.learn(ask, sent, allowed, &result, came_whole);
        result.map(Some).map_err(|failure| awaited.err().unwrap_or(failure))
    }

    /// Returns when the request went, and how long it has for its answer.
    fn transmit(&self, ask: &Ask) -> (Time, Duration) {
        let mut state = self.state();
        state.transaction = state.transaction.wrapping_add(1).max(1);
        let bytes = ask.request.encode(state.setup.envelope(), state.transaction);
        let reply_length = if ask.request.expects_reply() { ask.request.reply_length() } else { 0 };
        let allowed = ask.line.wire_time(bytes.len() + reply_length) + ask.timeout;
        state.job.has_written |= !ask.request.is_read();
        if let Some(command @ (Command::StreamOn | Command::StreamOff)) = ask.request.command() {
            state.stream.on = Some(command == Command::StreamOn);
        }
        state.tap(Entry::Sent(bytes));
        state.exchange = Some(vec![]);
        (state.now, allowed)
    }
}
