//! What the frames of one exchange amount to, and what that teaches about the line.

use std::time::Duration;

use super::cause::Cause;
use super::event::Remark;
use super::exchange::Ask;
use super::failure::Failure;
use super::holds::Ending;
use super::state::State;
use super::transport::Transport;
use crate::protocol::frame::{Frame, Verdict};
use crate::protocol::modbus::Exception;
use crate::protocol::request::{Request, Station};
use crate::time::{Time, millis};

/// An answer that comes this soon is hardly ever an earlier request's, by chance.
const PROMPT: Duration = millis(100);

impl State {
    /// Ends the exchange in progress.
    pub fn judge(&mut self, request: &Request) -> Result<Frame, Failure> {
        let frames = self.exchange.take().unwrap_or_default();
        let is_ours = |frame: &&Frame| frame.request.as_ref().is_some_and(|asked| asked.station() == request.station());
        if let Some(twin) = frames.iter().filter(is_ours).find(|frame| frame.verdict == Verdict::Duplicate) {
            return Err(Failure::Damaged(Box::new(twin.clone())));
        }
        if let Some(answer) = frames.iter().find(|frame| frame.is_answer()) {
            if self.foreign.may_own(answer, request) {
                return Err(Failure::MayBeForeign);
            }
            self.name_sender(answer, request);
            return answer.exception().map_or_else(|| Ok(answer.clone()), |exception| Err(Failure::Refused(exception)));
        }
        let is_telling = |frame: &&Frame| frame.is_damage() && (frame.verdict != Verdict::Late || is_ours(frame));
        match frames.iter().filter(is_telling).min_by_key(|frame| frame.verdict == Verdict::Junk) {
            Some(frame) if frame.verdict == Verdict::Junk => {
                Err(Failure::Garbled(self.setup.transport, frame.bytes.clone()))
            }
            Some(frame) => Err(Failure::Damaged(Box::new(frame.clone()))),
            None if !self.connection.is_open() => Err(Failure::Dropped),
            None if frames.iter().any(|frame| frame.verdict == Verdict::Echo) => Err(Failure::OnlyEcho),
            None => Err(Failure::Silent),
        }
    }

    /// Says who answers at address 0, whenever that changes.
    fn name_sender(&mut self, answer: &Frame, request: &Request) {
        let is_broadcast = request.station() == Station::Modbus(0) && self.setup.transport != Transport::ModbusTcp;
        let Some((sender @ 1.., _)) = answer.modbus().filter(|_| is_broadcast) else { return };
        let before = self.answers_zero.replace(sender);
        if before != Some(sender) {
            self.doubts += u64::from(before.is_some());
            let text = format!("The device at address {sender} answers the requests to address 0");
            self.remark(Remark::Warning { text });
        }
    }

    /// `came_whole` is whether something of a reply's length came, if only damaged.
    pub fn learn(
        &mut self,
        ask: &Ask,
        sent: Time,
        allowed: Duration,
        result: &Result<Frame, Failure>,
        came_whole: bool,
    ) {
        let (request, station, transport) = (&ask.request, ask.request.station(), self.setup.transport);
        let ending = match result {
            Err(Failure::Refused(Exception::NO_RESPONSE)) => Ending::GivenUp,
            Ok(_) | Err(Failure::Refused(_)) => Ending::Answered,
            Err(_) if came_whole => Ending::Damaged,
            Err(_) => Ending::TimedOut,
        };
        match ending {
            Ending::Answered => self.answered_alone.insert(station),
            _ => self.answered_alone.remove(&station),
        };
        self.has_modbus_answer |= ending == Ending::Answered && request.pdu().is_some();
        self.holds.update(request, sent, allowed, ending);
        result.iter().for_each(|answer| self.streak.add(answer, sent));
        if result.as_ref().is_ok_and(|answer| answer.latency > Some(PROMPT)) {
            self.holds.doubt(station);
        }
        if transport == Transport::ModbusTcp {
            let is_settled = match result {
                Err(failure) if failure.is_absence() => {
                    self.backlog.gave_nothing(request, sent);
                    false
                }
                Err(Failure::Dropped) => {
                    self.backlog.count_silence(station);
                    false
                }
                Err(failure) if !failure.is_refusal() => false,
                _ => self.backlog.answered(request, sent, result.is_err()),
            };
            let debt = self.holds.debt_of(station);
            if !is_settled || debt.is_some() {
                self.backlog.owe(request, debt.unwrap_or(sent + allowed * 2), ending == Ending::Answered);
            }
        }
        if transport.is_remote() && !ask.presence_only {
            if matches!(result, Err(Failure::Silent | Failure::OnlyEcho)) {
                let everyone = self.setup.devices.iter().map(|device| device.station());
                self.connection.meet_silence(self.now, station, everyone);
            }
            self.fruitless = self.fruitless.map(|count| count.saturating_add(1));
            if self.fruitless == Some(2) && self.cause.is_none() && transport.other_scheme().is_some() {
                self.set_cause(Some(Cause::NeverAnswered));
            }
        }
    }
}
