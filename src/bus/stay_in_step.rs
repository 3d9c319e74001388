//! The waits and repeated requests that keep a round of replies from being shifted by one. `in_step.rs` has the reasons.

use std::time::Duration;

use super::in_step::StepMark;
use super::task_handle::BusHandle;
use super::transaction::{PIECE_GAP, Transaction};
use crate::model::{Failure, Frame, Note};

/// One try at a round of requests to one device. When a method gives `false`, drop its answers and begin another.
pub struct CheckedRound<'a> {
    bus: &'a BusHandle,
    /// Any of the round's transactions.
    like: &'a Transaction,
    began: Option<StepMark>,
    checked: usize,
}

impl<'a> CheckedRound<'a> {
    pub fn begin(bus: &'a BusHandle, like: &'a Transaction) -> CheckedRound<'a> {
        let began = bus.state().in_step.of(&like.request).mark();
        CheckedRound { bus, like, began, checked: 0 }
    }

    fn is_in_step(&self) -> bool {
        self.began.is_some() && self.began == self.bus.state().in_step.of(&self.like.request).mark()
    }

    /// For an answer that could belong to another question. It may be replaced by that of `ask_again`.
    pub async fn check(
        &mut self,
        answer: &mut Result<Frame, Failure>,
        ask_again: impl AsyncFn() -> Result<Frame, Failure>,
    ) -> Result<bool, Failure> {
        self.checked += 1;
        // If the real answer was lost as well, nothing else would show a doubled line.
        if self.is_in_step() && self.bus.state().in_step.of(&self.like.request).may_be_doubled && self.pause().await? {
            let now = self.bus.now();
            let bytes = |answer: &Result<Frame, Failure>| answer.clone().map(|frame| frame.bytes);
            let first = bytes(&std::mem::replace(answer, ask_again().await));
            match answer {
                Err(failure) if failure.is_fatal() => return Err(failure.clone()),
                Err(failure) if !failure.is_refusal() => return Ok(false),
                // The value has moved, or the first was doubled and one more answer is on its way.
                _ if bytes(answer) != first
                    && self.bus.state().in_step.of(&self.like.request).has_slipped_lately(now) =>
                {
                    self.await_quiet(self.quiet()).await?
                }
                _ => true,
            };
        }
        if self.is_in_step() {
            return Ok(true);
        }
        if self.await_quiet(self.quiet()).await? {
            self.bus.state().in_step.of(&self.like.request).clear_doubt();
        }
        Ok(false)
    }

    /// The silence that shows that no more replies are coming: twice the timeout, or as long as late ones have taken.
    fn quiet(&self) -> Duration {
        let (latest, timeout) = (self.bus.state().in_step.of(&self.like.request).latest, self.like.timeout);
        latest.mul_f32(1.1).clamp(timeout * 2, timeout * 6)
    }

    /// If the answers were shifted by one, the last is still to come, so this listens for it.
    pub async fn end(self) -> Result<bool, Failure> {
        Ok(match self.checked {
            0 => true,
            1 => self.is_in_step(),
            _ => self.is_in_step() && self.pause().await?,
        })
    }

    /// Says whether the round is still in step afterwards.
    async fn pause(&self) -> Result<bool, Failure> {
        let pause = self.bus.state().in_step.of(&self.like.request).pause();
        let _turn = self.bus.turn().await?;
        self.bus.sleep(pause).await?;
        self.judge_unframed().await?;
        Ok(self.is_in_step())
    }

    /// Keeps the line until no reply has slipped for `span`. Gives up if they keep on.
    async fn await_quiet(&self, span: Duration) -> Result<bool, Failure> {
        let _turn = self.bus.turn().await?;
        let last_slip = || self.bus.state().in_step.of(&self.like.request).last_slip;
        let began = self.bus.now();
        while self.bus.now() < began + span * 4 {
            let quiet_since = began.max(last_slip());
            self.bus.sleep_until(quiet_since + span).await?;
            self.judge_unframed().await?;
            if last_slip() <= quiet_since {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A reply that has only begun to come counts too. This fails if a job has taken the device, and may have asked it more.
    async fn judge_unframed(&self) -> Result<(), Failure> {
        let holds_bytes = || self.bus.state().traffic.framer().holds_bytes();
        if holds_bytes() && !self.bus.setup().has_stream() {
            self.bus.sleep(PIECE_GAP).await?;
            if holds_bytes() {
                self.bus.note(Note::Settled);
            }
        }
        if self.bus.is_superseded() { Err(Failure::Stopped) } else { Ok(()) }
    }
}
