//! Causes of trouble on a port that are known, where a diagnosis could only guess from the frames.

use super::setup::Setup;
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
                format!("{port} connects, and gives no sound reply.{other} Check {}", setup.transport.checks())
            }
        }
    }
}

/// Whether the first bytes of a connection open a telnet negotiation: IAC, then WILL, WONT, DO or DONT.
pub fn is_telnet_greeting(bytes: &[u8]) -> bool {
    matches!(bytes, [0xFF, 0xFB..=0xFE, _, ..])
}

/// Whether a frame would be sound if each FF had not been doubled.
pub fn has_telnet_escapes(frame: &[u8]) -> bool {
    if frame.len() > 2 * modbus::LONGEST_FRAME || !frame.windows(2).any(|pair| pair == [0xFF; 2]) {
        return false;
    }
    let runs = frame.chunk_by(|one, next| (*one, *next) == (0xFF, 0xFF));
    let plain: Vec<u8> = runs.flat_map(|run| &run[..run.len().div_ceil(2)]).copied().collect();
    modbus::crc_ok(&plain)
}
