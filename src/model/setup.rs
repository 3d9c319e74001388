//! One port and its devices.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::address::DeviceAddress;
use super::device::{Device, DeviceId};
use super::failure::Prohibition;
use super::line::Line;
use super::transport::Transport;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct PortId(pub u16);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Setup {
    pub port: String,
    pub transport: Transport,
    /// Never transmit, and decode another master's traffic.
    pub listening: bool,
    pub devices: Vec<Arc<Device>>,
    /// The line to listen at while there is no device to give one.
    pub line: Option<Line>,
    /// Its devices are the demo's, whose backups and writes are kept apart from those of real ones.
    pub is_demo: bool,
}

impl Setup {
    pub fn device(&self, id: DeviceId) -> Option<&Arc<Device>> {
        self.devices.iter().find(|device| device.id == id)
    }

    pub fn at(&self, address: DeviceAddress) -> Option<&Arc<Device>> {
        self.devices.iter().find(|device| device.bus_address() == address)
    }

    /// Its own description of the unit that `device` would reach, perhaps by another profile.
    pub fn same_unit(&self, device: &Device) -> Option<&Arc<Device>> {
        let has_line = |own: &&Arc<Device>| own.line == device.line || !self.transport.sets_line();
        self.at(device.bus_address()).filter(has_line)
    }

    pub fn first_line(&self) -> Line {
        self.devices.first().map(|device| device.line).or(self.line).unwrap_or(Line::n1(9600))
    }

    /// `/dev/ttyUSB0 at 9600 8N1`.
    pub fn location(&self) -> String {
        format!("{}{}", self.port, self.transport.at(self.first_line()))
    }

    /// How long its slowest device must be left alone once the port opens.
    pub fn startup(&self) -> Duration {
        self.devices.iter().map(|device| device.timing.startup).max().unwrap_or_default()
    }

    pub fn has_stream(&self) -> bool {
        self.devices.iter().any(|device| device.streams())
    }

    /// Whether requests and their replies must find their way between the frames of a stream.
    pub fn streams_while_asked(&self) -> bool {
        self.has_stream() && !self.is_usb()
    }

    /// Whether the port is a device's own USB port.
    pub fn is_usb(&self) -> bool {
        self.devices.iter().any(|device| device.profile.protocol.is_usb)
    }

    /// Why nothing at all may be sent on this port, if that is so.
    pub fn why_silent(&self) -> Option<Prohibition> {
        match self.devices.iter().find(|device| !device.profile.protocol.takes_commands) {
            Some(device) => Some(Prohibition::TakesNoCommands { device: device.name() }),
            None => self.listening.then_some(Prohibition::Listening),
        }
    }

    /// Whether frames of every polled family are looked for, and not only those of the devices. A master may be told to
    /// send anything, as by a scan, and a listener without devices does not know what it will hear.
    pub fn expects_any_family(&self) -> bool {
        !self.has_stream() && (!self.listening || self.devices.is_empty())
    }
}
