//! Knows whether requests and replies are in step, for replies that do not say what they answer.
//!
//! A bare `12.5` fits the question for the volts as well as that for the amps. So once a reply is missing, or one too many
//! has come, no such reply is believed until an answer has been followed by silence. A driver takes a [`StepMark`] before
//! a round of requests, and keeps the answers only if it gets the same one after.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use crate::model::{DeviceAddress, Expect, Frame, Request, Verdict, is_idle};
use crate::time::{Time, millis};

/// Stays the same for as long as nothing casts doubt on the replies.
#[derive(Clone, Copy, PartialEq)]
pub struct StepMark(u64);

/// How many answers are kept, to know a doubled one by.
const REMEMBERED: usize = 4;
/// For this long after a reply has slipped, the device counts as one that does such things.
const MISTRUST: Duration = Duration::from_secs(600);

/// A request, and the other one that came before it. Questions that take several steps may end in the same request.
type Question = [Option<Request>; 2];

/// What is known of the replies that could pass for each other.
#[derive(Default)]
pub struct Step {
    /// How many replies have been missing or surplus, and when the last was.
    slips: u64,
    pub last_slip: Time,
    /// When the request was sent that first cast doubt, while there is any.
    doubt_since: Option<Time>,
    question: Question,
    asked_at: Time,
    answers: VecDeque<(Question, Vec<u8>)>,
    /// The last answer is the same as that to another question just before, and so may be that one, doubled.
    pub may_be_doubled: bool,
    /// The longest that an answer has lately taken, and that a late one has.
    slowest: Option<Duration>,
    pub latest: Duration,
}

impl Step {
    pub fn mark(&self) -> Option<StepMark> {
        self.doubt_since.is_none().then_some(StepMark(self.slips))
    }

    fn slip(&mut self, now: Time) {
        (self.slips, self.last_slip) = (self.slips + 1, now);
        self.doubt_since.get_or_insert(self.asked_at);
    }

    /// For a reply too many. If some request is still owed one, this shows how late replies can be.
    fn add_surplus(&mut self, now: Time) {
        self.latest = self.latest.max(self.doubt_since.map_or(Duration::ZERO, |since| now - since));
        self.slip(now);
    }

    pub fn has_slipped_lately(&self, now: Time) -> bool {
        self.slips > 0 && now - self.last_slip < MISTRUST
    }

    /// For when an answer has been followed by a long silence.
    pub fn clear_doubt(&mut self) {
        (self.doubt_since, self.latest) = (None, self.latest.mul_f32(0.99));
    }

    /// How long a reply that is still on its way would take to come.
    pub fn pause(&self) -> Duration {
        self.slowest.unwrap_or_default() * 5 / 4 + millis(2)
    }

    fn add_answer(&mut self, frame: &Frame) {
        let bytes = frame.bytes.trim_ascii();
        self.may_be_doubled =
            self.answers.iter().any(|(question, earlier)| earlier == bytes && *question != self.question);
        self.answers.truncate(REMEMBERED - 1);
        self.answers.push_front((self.question.clone(), bytes.into()));
        // An answer that came at once may be a surplus one, so the first pauses are long.
        self.slowest = Some((self.slowest.unwrap_or(millis(40)) * 31 / 32).max(frame.latency.unwrap_or_default()));
    }
}

#[derive(Default)]
pub struct InStep(HashMap<DeviceAddress, Step>);

impl InStep {
    /// Replies that bear no address could be any device's, so those devices share one.
    pub fn of(&mut self, request: &Request) -> &mut Step {
        self.0.entry(if request.reply == Expect::Anonymous { DeviceAddress::Sole } else { request.to }).or_default()
    }

    /// How long to keep the line after the answer to `request`.
    pub fn pause_after(&self, request: &Request) -> Duration {
        let is_shared = request.reply == Expect::Anonymous && request.to != DeviceAddress::Sole;
        self.0
            .get(&DeviceAddress::Sole)
            .filter(|step| is_shared && step.may_be_doubled)
            .map_or(Duration::ZERO, Step::pause)
    }

    pub fn send(&mut self, now: Time, request: &Request) {
        let step = self.of(request);
        step.asked_at = now;
        if step.question[0].as_ref() != Some(request) {
            step.question = [Some(request.clone()), step.question[0].take()];
        }
    }

    /// For each frame that is heard.
    pub fn observe(&mut self, now: Time, frame: &Frame) {
        use Verdict::*;
        match (frame.verdict, &frame.request) {
            (_, Some(request)) if frame.is_answer() => self.of(request).add_answer(frame),
            (Junk, _) if frame.bytes.iter().all(is_idle) => {}
            (Late | Duplicate, Some(request)) => self.of(request).add_surplus(now),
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
