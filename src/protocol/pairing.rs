//! Which request a reply belongs to. Modbus RTU replies do not say, so this is where wrong values are kept out.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::dialects::{Dialects, Listening, Piece};
use super::frame::{Frame, Kind, Verdict};
use super::id2hp::{self, Reply};
use super::modbus::shape::{self, Role};
use super::modbus::{Envelope, Exception};
use super::request::{Request, Station};
use super::{Fit, fit};
use crate::time::Time;

const REMEMBERED_REQUESTS: usize = 64;
/// How long another master's unanswered request casts doubt on the replies after it.
const DOUBT: Duration = Duration::from_secs(2);
/// How long a reply can still be called late.
const MEMORY: Duration = Duration::from_secs(20);

#[derive(Clone)]
struct Asked {
    request: Arc<Request>,
    bytes: Vec<u8>,
    /// When its last byte left the wire.
    ended: Time,
    echoed: bool,
    /// Something other than an answer came back.
    disturbed: bool,
    /// What came back looked like its answer, damaged.
    spoilt: bool,
}

impl Asked {
    /// Part of an echo can pass for a short reply.
    fn may_echo_as(&self, bytes: &[u8], echoes: Option<bool>) -> bool {
        !self.echoed && echoes != Some(false) && bytes.len() < self.bytes.len() && self.bytes.starts_with(bytes)
    }
}

#[derive(Clone, Default)]
pub struct Pairing {
    pending: Option<Asked>,
    answered: Option<Asked>,
    unanswered: VecDeque<Asked>,
    /// Whether the adapter gives back what we send, once an exchange has shown it.
    echoes: Option<bool>,
}

impl Pairing {
    pub fn awaited(&self) -> Option<&Arc<Request>> {
        self.pending.as_ref().map(|asked| &asked.request)
    }

    /// Stops waiting. Returns the request if it met nothing but silence.
    pub fn give_up(&mut self) -> Option<Arc<Request>> {
        let asked = self.pending.take().filter(|asked| asked.request.expects_reply())?;
        let unheard = (!asked.disturbed).then(|| asked.request.clone());
        if unheard.is_some() {
            self.echoes.get_or_insert(asked.echoed);
        }
        self.remember(asked);
        unheard
    }

    /// The awaited answer or the request's echo, if one of them starts `bytes`.
    pub fn fit_awaited(&self, dialects: &Dialects, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let Some(asked) = &self.pending else { return Fit::No };
        self.fit_repeat(dialects, asked, bytes)
            .or(ended, || dialects.fit_answer(&asked.request, &asked.bytes, bytes, ended))
    }

    /// The request itself again: an echo of ours, or another master's retry.
    fn fit_repeat(&self, dialects: &Dialects, asked: &Asked, bytes: &[u8]) -> Fit<Piece> {
        let mirrored = asked.request.pdu().is_some_and(shape::is_mirrored);
        let kind = Kind::of(&asked.request, dialects.envelope);
        let ours = dialects.listening == Listening::No;
        let possible = if ours {
            let has_adapter = dialects.envelope == Envelope::Rtu && !dialects.usb_probe;
            let must_be_answer = mirrored && self.echoes == Some(false);
            has_adapter && !asked.echoed && !must_be_answer
        } else {
            !mirrored && kind != Kind::UsbCommand
        };
        let verdict = if ours { Verdict::Echo } else { Verdict::Ok };
        if possible {
            fit(bytes, &asked.bytes, asked.bytes.len(), |_| true).map(|length| Piece::new(length, kind, verdict))
        } else {
            Fit::No
        }
    }

    /// Relates a heard frame to the requests before it.
    pub fn place(&mut self, dialects: &Dialects, frame: &mut Frame, began: Time) {
        let listening = dialects.listening != Listening::No;
        // Nothing in a frame of an unknown function says which way it goes, except that it follows its like.
        if let (Some((sender, pdu)), Some(Request::Modbus { address, pdu: asked })) =
            (frame.modbus(), self.awaited().map(Arc::as_ref))
            && (sender, pdu.first()) == (*address, asked.first())
            && shape::pdu_length(pdu, Role::Request) == Fit::No
        {
            frame.kind = Kind::Modbus(dialects.envelope, Role::Reply);
        }
        let asked = if frame.verdict == Verdict::Echo {
            self.echoes = Some(true);
            self.pending.iter_mut().for_each(|asked| asked.echoed = true);
            frame.request = self.pending.as_ref().map(|asked| asked.request.clone());
            return;
        } else if !frame.checked_out() {
            if !frame.is_idle_noise() {
                self.pending.iter_mut().for_each(|asked| {
                    asked.disturbed = true;
                    asked.spoilt |= frame.station() == Some(asked.request.station());
                });
            }
            self.pending.clone().filter(|_| !frame.is_idle_noise() && !frame.is_request())
        } else if frame.is_request() {
            let request = Arc::new(Request::parse(&frame.bytes, dialects.envelope, frame.kind == Kind::UsbCommand));
            frame.request = Some(request.clone());
            if listening {
                self.await_answer(request, frame.bytes.clone(), frame.time);
            } else {
                frame.verdict = Verdict::Unexpected;
            }
            return;
        } else {
            self.place_reply(dialects, frame)
        };
        if let Some(asked) = asked {
            frame.latency = Some(began - asked.ended).filter(|_| frame.verdict != Verdict::Junk);
            frame.request = Some(asked.request);
        }
    }

    fn place_reply(&mut self, dialects: &Dialects, frame: &mut Frame) -> Option<Asked> {
        let listening = dialects.listening != Listening::No;
        let now = frame.time;
        self.unanswered.retain(|asked| now - asked.ended < MEMORY);
        let is_tcp = dialects.envelope == Envelope::Tcp;
        let same_transaction = |asked: &Asked| !is_tcp || asked.bytes.get(..2) == frame.bytes.get(..2);
        // A gateway may pass one unit's late reply on under the transaction id of a request to another.
        let is_owed_by_sender = frame.modbus().is_some_and(|(sender, reply)| {
            let requests = self.unanswered.iter().map(|asked| &asked.request);
            let mut owed = requests.filter(|request| request.station() == Station::Modbus(sender));
            is_tcp && owed.any(|request| request.pdu().is_some_and(|pdu| shape::answers(pdu, reply)))
        });
        let fits = |asked: &Asked| match (&*asked.request, frame.modbus()) {
            (Request::Modbus { address, pdu }, Some((sender, reply))) => {
                let is_from_it =
                    sender == *address || (dialects.may_answer(*address, pdu, sender) && !is_owed_by_sender);
                same_transaction(asked) && is_from_it && shape::answers(pdu, reply)
            }
            (Request::Raw(_), _) => true,
            (request, _) if frame.kind == Kind::ProbeBytes => bare_length(request) == Some(frame.bytes.len()),
            (request, _) => dialects.fit_answer(request, &asked.bytes, &frame.bytes, true).found().is_some(),
        };
        // A server that is always one id behind is not late.
        let late = self.unanswered.iter().rposition(|asked| fits(asked) && !(is_tcp && asked.spoilt));
        if let Some(asked) =
            self.pending.take_if(|asked| fits(asked) && (listening || !asked.may_echo_as(&frame.bytes, self.echoes)))
        {
            // Another master may not wait out a late reply, and its request may be what was damaged.
            let rival = |other: &Asked| other.request != asked.request && now - other.ended < DOUBT && fits(other);
            if listening && (asked.disturbed || self.unanswered.iter().any(rival)) {
                frame.verdict = if asked.disturbed { Verdict::Ok } else { Verdict::Late };
                self.remember(asked);
                return None;
            }
            if !asked.disturbed && !listening && !asked.request.pdu().is_some_and(shape::is_mirrored) {
                self.echoes = Some(asked.echoed);
            }
            match frame.exception() {
                Some(Exception::NO_RESPONSE) if !listening => self.remember(asked.clone()),
                _ => self.answered = Some(asked.clone()),
            }
            return Some(asked);
        }
        let repeats = self.answered.as_ref().is_some_and(fits);
        // Twins collide as often as they follow each other, and a request that drew a collision is owed nothing more.
        if let Some(index) = late.filter(|&index| !(repeats && self.unanswered[index].spoilt)) {
            frame.verdict = Verdict::Late;
            return self.unanswered.remove(index);
        }
        if listening && self.pending.is_none() {
            return None;
        }
        let asked = if repeats { self.answered.as_mut() } else { self.pending.as_mut() };
        let same_function = |asked: &Asked| {
            asked.request.pdu().zip(frame.modbus()).is_some_and(|(pdu, (_, reply))| pdu.first() == reply.first())
        };
        let is_its_station = |asked: &Asked| match (&*asked.request, frame.modbus()) {
            (Request::Modbus { address, pdu }, Some((sender, _))) if is_tcp || *address == 0 => {
                sender == *address || (dialects.may_answer(*address, pdu, sender) && !is_owed_by_sender)
            }
            (request, _) => frame.station() == Some(request.station()),
        };
        frame.verdict = match &asked {
            Some(_) if repeats => Verdict::Duplicate,
            Some(asked) if !same_transaction(asked) => Verdict::OtherTransaction,
            Some(asked) if !is_its_station(asked) => Verdict::OtherAddress,
            Some(asked) if same_function(asked) && matches!(frame.modbus(), Some((_, [1..=4, ..]))) => {
                Verdict::BadLength
            }
            _ => Verdict::Unexpected,
        };
        asked.map(|asked| {
            asked.disturbed = true;
            asked.spoilt |= frame.verdict == Verdict::OtherTransaction;
            asked.clone()
        })
    }

    pub fn await_answer(&mut self, request: Arc<Request>, bytes: Vec<u8>, ended: Time) {
        let asked = Asked { request, bytes, ended, echoed: false, disturbed: false, spoilt: false };
        if let Some(earlier) = self.pending.replace(asked) {
            self.remember(earlier);
        }
    }

    fn remember(&mut self, asked: Asked) {
        if self.unanswered.len() == REMEMBERED_REQUESTS {
            self.unanswered.pop_front();
        }
        if !matches!(*asked.request, Request::Raw(_)) && bare_length(&asked.request).is_none() {
            self.unanswered.push_back(asked);
        }
    }
}

/// The length of a reply that has no header, and so is known only by being all that came.
pub fn bare_length(request: &Request) -> Option<usize> {
    match request.command()?.reply() {
        Reply::Bare(length) => Some(length),
        Reply::Eeprom => Some(id2hp::EEPROM_LENGTH),
        Reply::Nothing | Reply::Frame => None,
    }
}
