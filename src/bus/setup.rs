//! One port and its devices.

use std::sync::Arc;
use std::time::Duration;

use super::device::{Device, DeviceId};
use super::transport::Transport;
use crate::profile::Protocol;
use crate::protocol::dialects::{Dialects, Listening};
use crate::protocol::id2hp::Command;
use crate::protocol::line::Line;
use crate::protocol::modbus::Envelope;
use crate::protocol::request::Station;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PortId(pub u16);

#[derive(Clone, Debug, Default)]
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

    pub fn at(&self, station: Station) -> Option<&Arc<Device>> {
        self.devices.iter().find(|device| device.station() == station)
    }

    pub fn first_line(&self) -> Line {
        self.devices.first().map(|device| device.line).or(self.line).unwrap_or(Line::n1(9600))
    }

    /// `/dev/ttyUSB0 at 9600 8N1`.
    pub fn whereabouts(&self) -> String {
        format!("{}{}", self.port, self.transport.at(self.first_line()))
    }

    /// How long its slowest device must be left alone once the port opens.
    pub fn startup(&self) -> Duration {
        self.devices.iter().map(|device| device.timing.startup).max().unwrap_or_default()
    }

    pub fn has_talker(&self) -> bool {
        self.devices.iter().any(|device| device.talks())
    }

    pub fn envelope(&self) -> Envelope {
        if self.transport == Transport::ModbusTcp { Envelope::Tcp } else { Envelope::Rtu }
    }

    pub fn has_usb_probe(&self) -> bool {
        self.devices.iter().any(|device| device.profile.probe().is_some_and(|probe| probe.usb))
    }

    /// Why nothing at all may be sent on this port, if that is so.
    pub fn why_mute(&self) -> Option<String> {
        match self.devices.iter().find(|device| matches!(device.profile.protocol, Protocol::Stream(_))) {
            Some(device) => {
                Some(format!("probetop never transmits on the port of {}, which takes no commands", device.name()))
            }
            None => self.listening.then(|| "this port is only being listened to".into()),
        }
    }

    pub fn dialects(&self) -> Dialects {
        let profiles = || self.devices.iter().map(|device| &device.profile);
        let streams: Vec<_> = profiles().filter_map(|profile| profile.stream().cloned()).collect();
        // As master of a bus we may be told to send anything, as a scan does.
        let any = streams.is_empty() && (!self.listening || self.devices.is_empty());
        let swaps = |device: &&Arc<Device>| device.profile.modbus().is_some_and(|modbus| modbus.swapped_crc);
        let frames = |probe: &crate::profile::Probe| {
            [
                Some((Command::AllSensors, probe.frame.clone())),
                probe.short_frame.clone().map(|frame| (Command::Pressures, frame)),
            ]
        };
        let dialects = Dialects {
            modbus: any || profiles().any(|profile| profile.modbus().is_some()),
            envelope: self.envelope(),
            swapped_crc: self.devices.iter().filter(swaps).map(|device| device.address).collect(),
            anyone_answers_zero: !self.listening
                && self.at(Station::Modbus(0)).is_none_or(|device| device.is_broadcast()),
            probe_frames: profiles()
                .filter_map(|profile| profile.probe())
                .filter(|probe| !probe.usb)
                .flat_map(frames)
                .flatten()
                .collect(),
            usb_probe: self.has_usb_probe(),
            streams,
            listening: if self.listening { Listening::ToBus } else { Listening::No },
        };
        if any && dialects.probe_frames.is_empty() { dialects.with_usual_probe_frames() } else { dialects }
    }
}
