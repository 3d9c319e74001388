//! Replies that are meant for somebody else. On a serial line another master's requests are heard too. A raw bridge
//! copies to us only the replies to its other clients, and one of those is known only by being one too many.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use crate::protocol::frame::{Frame, Verdict};
use crate::protocol::modbus::{self, shape};
use crate::protocol::request::Request;
use crate::time::Time;

/// How long after another client's reply any that looks like it is distrusted.
const BAR: Duration = Duration::from_secs(30);
/// How long after one every exchange waits out its timeout, in case a second reply follows the first.
const SUSPICION: Duration = Duration::from_secs(300);
/// How long another master's request may wait for its reply.
const PENDING: Duration = Duration::from_secs(2);
const MOST_LOOKS: usize = 1024;

/// All that tells one reply from another: its address, function and length.
pub type Look = (u8, u8, usize);

pub fn look(frame: &Frame) -> Option<Look> {
    frame.modbus().and_then(|(address, pdu)| Some((address, *pdu.first()?, pdu.len())))
}

#[derive(Default)]
pub struct Foreign {
    replies: HashMap<Look, Time>,
    last_reply: Option<Time>,
    /// Another master's last request, until its reply is heard.
    request: Option<(Arc<Request>, Time)>,
}

impl Foreign {
    /// Says whether it casts doubt on replies that have already been taken.
    pub fn observe(&mut self, frame: &Frame, is_bridged: bool) -> bool {
        if frame.is_request() {
            let request = frame.request.clone().filter(|_| frame.verdict == Verdict::Unexpected);
            self.request = request.map(|request| (request, frame.time)).or(self.request.take());
            return false;
        }
        let is_stray = matches!(
            frame.verdict,
            Verdict::Duplicate | Verdict::Unexpected | Verdict::OtherAddress | Verdict::BadLength
        );
        let Some(look) = look(frame).filter(|_| is_stray && modbus::crc_ok(&frame.bytes)) else { return false };
        if self.request.take().is_some() || !is_bridged {
            return false;
        }
        let is_news = !self.is_present(frame.time);
        self.replies.retain(|_, seen| frame.time - *seen < BAR);
        if self.replies.len() < MOST_LOOKS || self.replies.contains_key(&look) {
            self.replies.insert(look, frame.time);
        }
        self.last_reply = Some(frame.time);
        is_news
    }

    /// Whether a bridge has lately copied us another client's reply.
    pub fn is_present(&self, now: Time) -> bool {
        self.last_reply.is_some_and(|seen| now - seen < SUSPICION)
    }

    /// Whether what was taken for the answer to `ours` could be somebody else's.
    pub fn may_own(&mut self, answer: &Frame, ours: &Request) -> bool {
        let Some((sender, reply)) = answer.modbus() else { return false };
        let fits = |(request, _): &mut (Arc<Request>, Time)| matches!(&**request, Request::Modbus { address, pdu } if *address == sender && shape::answers(pdu, reply));
        let is_awaited =
            self.request.take_if(fits).is_some_and(|(theirs, asked)| *theirs != *ours && answer.time - asked < PENDING);
        // The acknowledgement of a write repeats what it acknowledges.
        let seen = look(answer).and_then(|look| self.replies.get(&look)).filter(|_| ours.is_read());
        is_awaited || seen.is_some_and(|seen| answer.time - *seen < BAR)
    }
}
