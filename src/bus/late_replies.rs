//! Keeps a late reply from being taken for the answer to a later request.
//!
//! Most replies do not say what was asked. So while a reply from a device may still be on its way, that device is sent
//! nothing but the same request again. Call `record` after each exchange, and send no request before its `free_at`.

use std::collections::HashMap;
use std::time::Duration;

use crate::model::{DeviceAddress, Failure, Frame, Request, Setup, Verdict};
use crate::time::{Time, millis};

/// An answer that takes longer than this may be the late reply to the request before.
const PROMPT: Duration = millis(100);

#[derive(Clone, Copy, PartialEq)]
pub enum ExchangeResult {
    /// With values, or with a refusal.
    Answered,
    /// The reply came, and was no good.
    Damaged,
    TimedOut,
    /// A gateway stopped waiting sooner than we would have.
    GatewayGaveUp,
}

/// A time for which one device is sent no different request.
struct Hold {
    /// The request that may still be repeated. `None` if not even that is safe.
    repeatable: Option<Request>,
    /// Any device may be the one that replies, so this holds back the requests to all.
    is_for_all: bool,
    sent: Time,
    until: Time,
    /// After a timeout the device may be one reply behind: each reply that we accept could belong to the previous
    /// request. We keep assuming so until we have paused for long enough that no reply can still be coming.
    is_reply_owed: bool,
    /// The last request was answered.
    has_answered: bool,
}

/// A gateway can keep a late reply for any time, and give it as the answer to a request for any device. Waiting is not
/// enough then, so a family that has gateways supplies one of these.
pub trait GatewayGuard {
    /// When every reply that would fit `request` has reached the gateway.
    fn free_at(&self, request: &Request) -> Time;

    /// A request to send to a silent device in place of `request`, which would hold up other devices.
    fn substitute(&self, request: &Request, setup: &Setup) -> Option<Request>;

    /// A request that must be answered before `request` is sent, to show that the gateway is keeping no reply.
    fn check_before(&mut self, request: &Request) -> Option<Request>;

    /// `owed_until` is given if the device may be one reply behind.
    fn record(&mut self, window: ReplyWindow, result: &Result<Frame, Failure>, owed_until: Option<Time>);
}

/// A request, when it was sent, and how long it was given for its answer.
#[derive(Clone, Copy)]
pub struct ReplyWindow<'a> {
    pub request: &'a Request,
    pub sent: Time,
    pub allowed: Duration,
}

pub struct LateReplies {
    holds: HashMap<DeviceAddress, Hold>,
    gateway: Option<Box<dyn GatewayGuard>>,
}

impl LateReplies {
    pub fn new(gateway: Option<Box<dyn GatewayGuard>>) -> LateReplies {
        LateReplies { holds: HashMap::new(), gateway }
    }

    /// When no late reply could be taken for the answer to `request` any more.
    pub fn free_at(&self, request: &Request) -> Time {
        let applies = |(to, hold): &(&DeviceAddress, &Hold)| {
            (**to == request.to || hold.is_for_all || request.any_reply_fits())
                && hold.repeatable.as_ref() != Some(request)
        };
        let held_until = self.holds.iter().filter(applies).map(|(_, hold)| hold.until);
        held_until.chain(self.gateway.as_ref().map(|gateway| gateway.free_at(request))).max().unwrap_or_default()
    }

    pub fn gateway(&mut self) -> Option<&mut Box<dyn GatewayGuard>> {
        self.gateway.as_mut()
    }

    /// Until when a reply may come from `address`, if it owes one.
    pub fn owed_until(&self, address: DeviceAddress) -> Option<Time> {
        self.holds.get(&address).filter(|hold| hold.is_reply_owed).map(|hold| hold.until)
    }

    /// Until when any device that is known to be there may owe a reply.
    pub fn any_owed_until(&self) -> Time {
        let owing = self.holds.values().filter(|hold| hold.is_reply_owed && hold.has_answered);
        owing.map(|hold| hold.until).max().unwrap_or_default()
    }

    pub fn record(&mut self, window: ReplyWindow, ended: ExchangeResult, result: &Result<Frame, Failure>) {
        let request = window.request;
        self.hold(window, ended);
        // A device that is always late would go unnoticed, since each of its replies would answer the repeat that follows.
        // So after a slow answer, we send it nothing at all until its last reply has had time to come.
        if result.as_ref().is_ok_and(|answer| answer.latency > Some(PROMPT))
            && let Some(hold) = self.holds.get_mut(&request.to).filter(|hold| hold.is_reply_owed)
        {
            hold.repeatable = None;
        }
        let owed_until = self.owed_until(request.to);
        self.gateway.iter_mut().for_each(|gateway| gateway.record(window, result, owed_until));
    }

    /// Starts, lengthens or ends the hold on the device that the request was for.
    pub fn hold(&mut self, ReplyWindow { request, sent, allowed }: ReplyWindow, ended: ExchangeResult) {
        use ExchangeResult::*;
        let earlier = self.holds.remove(&request.to).filter(|hold| hold.until > sent);
        // If another device owes a reply, the damaged one may have been that, and this device's may be still to come.
        let is_in_doubt = ended == Damaged && self.holds.values().any(|hold| hold.is_reply_owed && hold.until > sent);
        let was_owed = earlier.as_ref().is_some_and(|hold| hold.is_reply_owed);
        let is_reply_owed = matches!(ended, TimedOut | GatewayGaveUp) || is_in_doubt || was_owed;
        let until = match &earlier {
            // When a gateway gives up early, our tries follow each other quickly, and queue up in the device.
            Some(hold) if ended == GatewayGaveUp => {
                (hold.until + allowed).clamp(sent + allowed * 2, sent + allowed * 4)
            }
            _ if is_reply_owed => sent + allowed * 2,
            None if ended == Answered => return,
            Some(hold) if hold.has_answered && ended == Answered => hold.until,
            _ => sent + allowed,
        };
        let is_same_request = earlier.as_ref().is_none_or(|hold| hold.repeatable.as_ref() == Some(request));
        let hold = Hold {
            repeatable: is_same_request.then(|| request.clone()),
            is_for_all: request.any_reply_fits(),
            sent,
            until: earlier.map_or(until, |hold| hold.until.max(until)),
            is_reply_owed,
            has_answered: ended == Answered,
        };
        self.holds.insert(request.to, hold);
    }

    /// A late reply shows how slow its device is. The reply to the latest request may be as slow.
    pub fn observe(&mut self, frame: &Frame) {
        if frame.verdict == Verdict::Late
            && let Some((address, latency)) = frame.bus_address().zip(frame.latency)
            && let Some(hold) = self.holds.get_mut(&address).filter(|hold| hold.is_reply_owed)
        {
            hold.until = hold.until.max(hold.sent + latency.mul_f32(1.1));
        }
    }

    /// For an address from which no reply can be coming.
    pub fn release(&mut self, address: DeviceAddress) {
        self.holds.remove(&address);
    }
}
