//! How a port is reached, and so what can be set, and what is worth checking, when it fails.

use serde::{Deserialize, Serialize};

use super::line::Line;

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Transport {
    #[default]
    Serial,
    /// Raw bytes over TCP to a serial port whose line settings are not ours to change.
    Bridge,
    /// A bridge that takes its line settings from us.
    Rfc2217,
    /// A server that speaks Modbus TCP, and asks the devices for us.
    #[serde(rename = "modbus-tcp")]
    Gateway,
}

impl Transport {
    /// A port's transport, and its name without the scheme.
    pub fn of(port: &str) -> (Transport, &str) {
        let schemes =
            [("tcp://", Transport::Bridge), ("rfc2217://", Transport::Rfc2217), ("modbus-tcp://", Transport::Gateway)];
        let remote = schemes.into_iter().find_map(|(scheme, transport)| {
            let (head, address) = port.split_at_checked(scheme.len())?;
            head.eq_ignore_ascii_case(scheme).then_some((transport, address))
        });
        remote.unwrap_or((Transport::Serial, port))
    }

    pub fn is_remote(self) -> bool {
        self != Transport::Serial
    }

    /// Whether the baud and framing are ours to set, and so worth naming.
    pub fn sets_line(self) -> bool {
        matches!(self, Transport::Serial | Transport::Rfc2217)
    }

    /// ` at 9600 8N1`, or nothing where the line is not ours to set.
    pub fn at(self, line: Line) -> String {
        if self.sets_line() { format!(" at {line}") } else { String::new() }
    }

    /// What to check when a device is silent. It follows the words "check the".
    pub fn checks(self) -> &'static str {
        match self {
            Transport::Serial | Transport::Rfc2217 => "wiring and power",
            Transport::Bridge => "device's power, and the bridge's own serial settings",
            Transport::Gateway => "unit id, the device's power, and the gateway's own serial settings",
        }
    }

    /// Why bytes may come that make no frame.
    pub fn why_garbled(self) -> &'static str {
        match self {
            Transport::Serial | Transport::Rfc2217 => "the baud or parity may be wrong, or A and B swapped",
            Transport::Bridge => "the bridge's own serial settings may be wrong",
            Transport::Gateway => "the server may not speak Modbus TCP",
        }
    }

    /// Advice to try the scheme that this one is easily mistaken for.
    pub fn other_scheme(self) -> Option<&'static str> {
        match self {
            Transport::Serial | Transport::Rfc2217 => None,
            Transport::Bridge => Some("If it is a Modbus TCP gateway, use modbus-tcp://"),
            Transport::Gateway => Some("If it is a raw serial bridge, use tcp://"),
        }
    }
}
