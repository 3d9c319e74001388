//! Notices replies that are meant for another master, so that no value is taken from them.
//!
//! On a serial line we hear the other master's requests too. A raw bridge shows us only the replies to its other
//! clients, and we can tell those only because we did not ask for them. `observe` every frame that is heard, and ask
//! `may_be_theirs` of every answer.

use std::collections::HashMap;
use std::time::Duration;

use crate::framing::{Codec, ReplyShape, SentRequest};
use crate::model::{DeviceAddress, Frame, Request, Verdict};
use crate::time::Time;

/// For this long after another client's reply, no reply of the same shape is trusted.
const DISTRUST: Duration = Duration::from_secs(30);
/// For this long after one, every exchange waits for its whole timeout, in case a second reply follows the first.
const SUSPICION: Duration = Duration::from_secs(300);
/// How long another master's request may wait for its reply.
const PENDING: Duration = Duration::from_secs(2);
const MOST_SHAPES: usize = 1024;

#[derive(Default)]
pub struct OtherMasters {
    /// When a reply of each shape last came unasked.
    replies: HashMap<ReplyShape, Time>,
    last_reply: Option<Time>,
    /// Another master's last request, until its reply is heard.
    request: Option<(SentRequest, Time)>,
    /// The device that last answered a broadcast.
    answers_broadcasts: Option<DeviceAddress>,
    doubts: u64,
}

impl OtherMasters {
    pub fn observe(&mut self, codec: &dyn Codec, frame: &Frame, is_bridged: bool) {
        use Verdict::*;
        if frame.is_request() {
            if let (Some(request), Unexpected) = (&frame.request, frame.verdict) {
                self.request = Some((SentRequest::new(request.clone(), frame, frame.time), frame.time));
            }
        } else if matches!(frame.verdict, Duplicate | Unexpected | OtherAddress | BadLength)
            && codec.has_valid_checksum(&frame.bytes)
            && let Some(shape) = codec.reply_shape(frame)
            && self.request.take().is_none()
            && is_bridged
        {
            self.doubts += u64::from(!self.has_other_client(frame.time));
            self.replies.retain(|_, seen| frame.time - *seen < DISTRUST);
            if self.replies.len() < MOST_SHAPES || self.replies.contains_key(&shape) {
                self.replies.insert(shape, frame.time);
            }
            self.last_reply = Some(frame.time);
        }
    }

    /// Whether a bridge has lately shown us a reply to another client.
    pub fn has_other_client(&self, now: Time) -> bool {
        self.last_reply.is_some_and(|seen| now - seen < SUSPICION)
    }

    /// Whether what seems to be the answer to `ours` could be the answer to another master's request.
    pub fn may_be_theirs(&mut self, codec: &dyn Codec, answer: &Frame, ours: &Request) -> bool {
        let Some(shape) = codec.reply_shape(answer) else { return false };
        let fits = |(theirs, _): &mut (SentRequest, Time)| {
            answer.address == Some(theirs.request.to) && codec.answers(theirs, answer, &[])
        };
        let is_awaited =
            |(theirs, asked): (SentRequest, Time)| *theirs.request != *ours && answer.time - asked < PENDING;
        // The acknowledgement of a write repeats what it acknowledges, so it cannot be mistaken.
        let is_distrusted =
            ours.is_read() && self.replies.get(&shape).is_some_and(|seen| answer.time - *seen < DISTRUST);
        self.request.take_if(fits).is_some_and(is_awaited) || is_distrusted
    }

    /// Says whether it is another device than last time.
    pub fn note_broadcast_answer(&mut self, sender: DeviceAddress) -> bool {
        let before = self.answers_broadcasts.replace(sender);
        self.doubts += u64::from(before.is_some_and(|before| before != sender));
        before != Some(sender)
    }

    /// Rises whenever replies that have already been accepted turn out to be doubtful.
    pub fn doubts(&self) -> u64 {
        self.doubts
    }
}
