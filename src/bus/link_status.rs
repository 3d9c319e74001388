//! Whether the link is up, and what is known to be wrong with it.
//!
//! It is told of each change of the link, and of what is heard. A known cause of trouble makes a diagnosis from the
//! frames needless: `take_new_cause` gives it once for each change.

use std::collections::HashMap;

use crate::framing::{Codecs, LONGEST_FRAME};
use crate::model::{Failure, Line, LogEvent, Setup, Transport};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// These programs have the serial port open too.
    Programs(Vec<String>),
    Telnet,
    OtherClient,
    /// A server takes connections, and has never given a valid frame.
    NeverAnswered,
}

#[derive(Default)]
pub struct LinkStatus {
    /// Why the link is down, in the link's words.
    down: Option<String>,
    /// When the link last came up after being down.
    up_since: Time,
    /// The bauds that the port cannot run at, and why.
    unsupported: HashMap<u32, String>,
    /// Whether anything has been heard since the connection was made.
    has_heard: bool,
    /// How many requests have been made without any valid frame ever coming. `None` once one has come.
    unanswered: Option<u32>,
    cause: Option<Cause>,
    is_cause_new: bool,
}

impl LinkStatus {
    pub fn new(now: Time) -> LinkStatus {
        let down = Some("the port is not open yet".into());
        LinkStatus { down, up_since: now, unanswered: Some(0), ..LinkStatus::default() }
    }

    pub fn why_down(&self) -> Option<&String> {
        self.down.as_ref()
    }

    pub fn up_since(&self) -> Time {
        self.up_since
    }

    /// Says whether it had been down.
    pub fn set_up(&mut self, now: Time) -> bool {
        self.has_heard = false;
        let was_down = self.down.take().is_some();
        if was_down {
            self.up_since = now;
            self.unsupported.clear();
        }
        was_down
    }

    /// Says whether there is something new to tell the user.
    pub fn set_down(&mut self, why: &str) -> bool {
        self.down.replace(why.into()).as_deref() != Some(why)
    }

    pub fn refuse_baud(&mut self, baud: u32, why: String) {
        self.unsupported.insert(baud, why);
    }

    pub fn check_line(&self, line: Line) -> Result<(), Failure> {
        self.unsupported.get(&line.baud).map_or(Ok(()), |why| Err(Failure::Unsupported(why.clone())))
    }

    /// Says whether `bytes` are the first of the connection, and open a telnet negotiation: IAC, then WILL to DONT.
    pub fn hear(&mut self, bytes: &[u8]) -> bool {
        !std::mem::replace(&mut self.has_heard, true) && matches!(bytes, [0xFF, 0xFB..=0xFE, _, ..])
    }

    pub fn hear_valid_frame(&mut self) {
        self.unanswered = None;
    }

    pub fn has_ever_answered(&self) -> bool {
        self.unanswered.is_none()
    }

    /// For each request to a remote port.
    pub fn count_request(&mut self, transport: Transport) {
        self.unanswered = self.unanswered.map(|count| count.saturating_add(1));
        if self.unanswered == Some(2) && self.cause.is_none() && transport.other_scheme().is_some() {
            self.set_cause(Some(Cause::NeverAnswered));
        }
    }

    pub fn has_cause(&self) -> bool {
        self.cause.is_some()
    }

    pub fn set_cause(&mut self, cause: Option<Cause>) {
        self.is_cause_new |= self.cause != cause;
        self.cause = cause;
    }

    pub fn forget_cause(&mut self) {
        self.unanswered = self.unanswered.and(Some(0));
        self.set_cause(None);
    }

    pub fn review_cause(&mut self, speaks_telnet: bool, has_other_client: bool) {
        match self.cause {
            _ if speaks_telnet => self.set_cause(Some(Cause::Telnet)),
            Some(Cause::Telnet | Cause::Programs(_)) => {}
            _ if has_other_client => self.set_cause(Some(Cause::OtherClient)),
            Some(Cause::NeverAnswered) if self.unanswered.is_some() => {}
            _ => self.set_cause(None),
        }
    }

    pub fn take_new_cause(&mut self, setup: &Setup) -> Option<LogEvent> {
        let is_new = std::mem::take(&mut self.is_cause_new);
        is_new.then(|| LogEvent::Cause { text: self.cause.as_ref().map(|cause| cause.text(setup)) })
    }
}

impl Cause {
    fn text(&self, setup: &Setup) -> String {
        let (port, (_, address)) = (&setup.port, Transport::of(&setup.port));
        match self {
            Cause::Programs(names) => {
                let names = names.join(" and ");
                format!("{port} is also open in {names}, which may take its bytes or change its settings. Close that")
            }
            Cause::Telnet => {
                format!("{port} speaks telnet, which spoils every frame that holds an FF. Use rfc2217://{address}")
            }
            Cause::OtherClient => format!(
                "{port} passes on replies to another client, or from a second device at one address. No value is taken \
                 from a reply that looks like those. Disconnect the other"
            ),
            Cause::NeverAnswered => {
                let could_be_gateway = setup.devices.iter().all(|device| device.profile.protocol.has_gateways);
                let other = if could_be_gateway { setup.transport.other_scheme() } else { None };
                let other = other.map(|advice| format!(" {advice}{address}.")).unwrap_or_default();
                let advice = format!("Check the {}. Another client may have it", setup.transport.checks());
                format!("{port} connects, and gives no valid reply.{other} {advice}")
            }
        }
    }
}

/// Whether `frame` would pass a checksum if telnet had not doubled each FF in it.
pub fn has_telnet_escapes(codecs: &Codecs, frame: &[u8]) -> bool {
    if frame.len() > 2 * LONGEST_FRAME || !frame.windows(2).any(|pair| pair == [0xFF; 2]) {
        return false;
    }
    let runs = frame.chunk_by(|one, next| (*one, *next) == (0xFF, 0xFF));
    let plain: Vec<u8> = runs.flat_map(|run| &run[..run.len().div_ceil(2)]).copied().collect();
    codecs.iter().any(|codec| codec.has_valid_checksum(&plain))
}
