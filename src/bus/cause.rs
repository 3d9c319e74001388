//! Causes of trouble on a port that are known, where a diagnosis could only guess from the frames.

use super::event::Remark;
use super::setup::Setup;
use super::state::State;
use super::transport::Transport;
use crate::protocol::modbus;

#[derive(Clone, Debug, PartialEq)]
pub enum Cause {
    /// They have the serial port open too.
    Programs(Vec<String>),
    Telnet,
    OtherClient,
    /// A server takes connections, and has never given a sound frame.
    NeverAnswered,
}

impl Cause {
    pub fn text(&self, setup: &Setup) -> String {
        let (port, (_, address)) = (&setup.port, Transport::of(&setup.port));
        match self {
            Cause::Programs(names) => format!(
                "{port} is also open in {}, which may take its bytes or change its settings. Close that",
                names.join(" and ")
            ),
            Cause::Telnet => {
                format!("{port} speaks telnet, which spoils every frame that holds an FF. Use rfc2217://{address}")
            }
            Cause::OtherClient => format!(
                "{port} passes on replies to another client, or from a second device at one address. No value is taken \
                 from a reply that looks like those. Disconnect the other"
            ),
            Cause::NeverAnswered => {
                let is_modbus = setup.devices.iter().all(|device| device.profile.modbus().is_some());
                let other = setup.transport.other_scheme().filter(|_| is_modbus);
                let other = other.map(|other| format!(" {other}{address}.")).unwrap_or_default();
                let checks = setup.transport.checks();
                format!("{port} connects, and gives no sound reply.{other} Check {checks}. Another client may have it")
            }
        }
    }
}

impl State {
    pub fn set_cause(&mut self, cause: Option<Cause>) {
        if self.cause != cause {
            self.cause = cause;
            self.remark(Remark::Cause { text: self.cause.as_ref().map(|cause| cause.text(&self.setup)) });
        }
    }

    pub fn review_cause(&mut self, speaks_telnet: bool) {
        let has_other_client = self.foreign.is_present(self.now);
        match self.cause {
            _ if speaks_telnet => self.set_cause(Some(Cause::Telnet)),
            Some(Cause::Telnet | Cause::Programs(_)) => {}
            _ if has_other_client => self.set_cause(Some(Cause::OtherClient)),
            Some(Cause::NeverAnswered) if self.fruitless.is_some() => {}
            _ => self.set_cause(None),
        }
    }

    pub fn speaks_telnet(&mut self, heard: &[u8]) -> bool {
        let is_first = !std::mem::replace(&mut self.has_heard, true);
        !self.setup.transport.sets_line()
            && ((is_first && is_telnet_greeting(heard))
                || (self.exchange.is_some() && has_telnet_escapes(&[self.decoder.framer().unframed(), heard].concat())))
    }
}

/// Whether the first bytes of a connection open a telnet negotiation: IAC, then WILL, WONT, DO or DONT.
fn is_telnet_greeting(bytes: &[u8]) -> bool {
    matches!(bytes, [0xFF, 0xFB..=0xFE, _, ..])
}

/// Whether a frame would be sound if each FF had not been doubled.
fn has_telnet_escapes(frame: &[u8]) -> bool {
    if frame.len() > 2 * modbus::LONGEST_FRAME || !frame.windows(2).any(|pair| pair == [0xFF; 2]) {
        return false;
    }
    let runs = frame.chunk_by(|one, next| (*one, *next) == (0xFF, 0xFF));
    let plain: Vec<u8> = runs.flat_map(|run| &run[..run.len().div_ceil(2)]).copied().collect();
    modbus::crc_ok(&plain)
}
