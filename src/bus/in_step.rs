//! Knows whether requests and replies are in step, for replies that do not say what they answer.
//!
//! A bare `12.5` fits the question for the volts as well as that for the amps. So once a reply is missing, or one too many
//! has come, no such reply is believed until an answer has been followed by silence. A driver takes a [`StepMark`] before
//! a round of requests, and keeps the answers only if it gets the same one after.

use std::collections::HashMap;
use std::time::Duration;

use crate::model::{DeviceAddress, Expect, Frame, Request, Verdict, is_idle};
use crate::time::{Time, millis};

/// Stays the same for as long as nothing casts doubt on the replies.
#[derive(Clone, Copy, PartialEq)]
pub struct StepMark(u64);

/// What is known of the replies that could pass for each other.
#[derive(Default)]
pub struct Step {
    /// How many replies have been missing or surplus, and when the last was.
    slips: u64,
    pub last_slip: Time,
    is_in_doubt: bool,
    last_request: Option<Request>,
    /// The bytes of the last answer, and whether something else has been asked since.
    last_answer: Option<(Vec<u8>, bool)>,
    /// The last answer is the same as that to the question before, and so may be that one, doubled.
    pub may_be_doubled: bool,
    /// The longest that an answer has lately taken.
    slowest: Option<Duration>,
}

impl Step {
    pub fn mark(&self) -> Option<StepMark> {
        (!self.is_in_doubt).then_some(StepMark(self.slips))
    }

    fn slip(&mut self, now: Time) {
        (self.slips, self.last_slip, self.is_in_doubt) = (self.slips + 1, now, true);
    }

    /// For when an answer has been followed by a long silence.
    pub fn clear_doubt(&mut self) {
        (self.is_in_doubt, self.last_answer) = (false, None);
    }

    /// How long a reply that is still on its way would take to come.
    pub fn pause(&self) -> Duration {
        self.slowest.unwrap_or_default() * 5 / 4 + millis(2)
    }
}

#[derive(Default)]
pub struct InStep(HashMap<DeviceAddress, Step>);

impl InStep {
    /// Replies that bear no address could be any device's, so those devices share one.
    pub fn of(&mut self, request: &Request) -> &mut Step {
        self.0.entry(if request.reply == Expect::Anonymous { DeviceAddress::Sole } else { request.to }).or_default()
    }

    pub fn send(&mut self, request: &Request) {
        let step = self.of(request);
        if step.last_request.as_ref() != Some(request) {
            step.last_request = Some(request.clone());
            step.last_answer.iter_mut().for_each(|(_, has_moved_on)| *has_moved_on = true);
        }
    }

    /// For each frame that is heard.
    pub fn observe(&mut self, now: Time, frame: &Frame) {
        use Verdict::*;
        match (frame.verdict, &frame.request) {
            (_, Some(request)) if frame.is_answer() => {
                let (step, took) = (self.of(request), frame.latency.unwrap_or_default());
                let before = step.last_answer.replace((frame.bytes.trim_ascii().into(), false));
                step.may_be_doubled =
                    before.is_some_and(|(bytes, has_moved_on)| has_moved_on && bytes == frame.bytes.trim_ascii());
                // An answer that came at once may be a surplus one, so the first pauses are long.
                step.slowest = Some((step.slowest.unwrap_or(millis(40)) * 15 / 16).max(took));
            }
            (Junk, _) if frame.bytes.iter().all(is_idle) => {}
            (Late | Duplicate, Some(request)) => self.of(request).slip(now),
            // It is not known whose this is.
            (Late | Duplicate | Unexpected | BadCrc | BadLength | Junk, _) if !frame.is_unsolicited() => {
                self.0.values_mut().for_each(|step| step.slip(now))
            }
            _ => {}
        }
    }

    /// For a request that has had no answer.
    pub fn miss(&mut self, now: Time, request: &Request) {
        self.of(request).slip(now);
    }
}
