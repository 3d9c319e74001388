//! A device as the user named it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use super::transport::Transport;
use crate::profile::field::{FieldId, Limits, Place, Reach};
use crate::profile::raw::{self, BadName};
use crate::profile::value::Value;
use crate::profile::{Pins, Profile, Protocol, Timing, blocks};
use crate::protocol::id2hp::{self, Command};
use crate::protocol::line::{self, Line, Parity};
use crate::protocol::modbus::{Block, Envelope, Table};
use crate::protocol::request::{Request, Station};

/// Stays with a device when its address or line changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
pub struct DeviceId(pub u32);

#[derive(Clone, Debug)]
pub struct Device {
    pub id: DeviceId,
    pub profile: Arc<Profile>,
    /// The profile as a target names it: its name, or a path.
    pub profile_spec: String,
    pub port: String,
    pub address: u8,
    pub line: Line,
    pub timing: Timing,
    pub pins: Pins,
    pub label: Option<String>,
    /// The fields of its samples, and the names that they were chosen by, if they were.
    pub fields: Vec<FieldId>,
    pub chosen: Vec<String>,
    pub alarms: Vec<(FieldId, Limits)>,
}

impl Device {
    /// At address 1, with the profile's own settings.
    pub fn new(profile: Arc<Profile>, port: &str) -> Device {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        Device {
            id: DeviceId(NEXT.fetch_add(1, Ordering::Relaxed)),
            profile_spec: profile.name.clone(),
            port: port.into(),
            address: 1,
            line: profile.line,
            timing: profile.timing,
            pins: profile.pins,
            label: None,
            fields: profile.readings(),
            chosen: vec![],
            alarms: profile.fields.iter().enumerate().filter_map(|(id, field)| Some((id, field.alarm?))).collect(),
            profile,
        }
    }

    /// With only the fields named, or with all of the profile's if none is.
    pub fn choosing(self, names: &[String]) -> Result<Device, BadName> {
        if names.is_empty() {
            return Ok(self);
        }
        let (profile, fields) = raw::choose(&self.profile, names)?;
        if let Some(field) = fields.iter().map(|&id| &profile.fields[id]).find(|field| !field.is_sampled()) {
            return Err(BadName::NotAReading(field.name.clone()));
        }
        Ok(Device { profile, fields, chosen: names.to_vec(), ..self })
    }

    /// `None` removes the field's alarm.
    pub fn set_alarm(&mut self, id: FieldId, limits: Option<Limits>) -> Result<(), &'static str> {
        let field = &self.profile.fields[id];
        if !field.is_sampled() || !field.coding.is_numeric() {
            return Err("only a reading that is a number can have an alarm");
        }
        let limits = limits.map(Limits::check).transpose()?;
        self.alarms.retain(|alarm| alarm.0 != id);
        self.alarms.extend(limits.map(|limits| (id, limits)));
        Ok(())
    }

    pub fn station(&self) -> Station {
        match self.profile.protocol {
            _ if self.talks() => Station::Sole,
            Protocol::Modbus(_) => Station::Modbus(self.address),
            _ => Station::Probe(self.address),
        }
    }

    /// Whether it sends unasked, and so must have its port to itself.
    pub fn talks(&self) -> bool {
        self.profile.stream().is_some()
    }

    fn with_address(&self, profile: &str) -> String {
        self.station().address().map_or(profile.into(), |address| format!("{profile}:{address}"))
    }

    /// `vts-co2:7`.
    pub fn name(&self) -> String {
        self.with_address(&self.profile.name)
    }

    pub fn title(&self) -> String {
        self.label.clone().unwrap_or_else(|| self.name())
    }

    /// What to type to reach it.
    pub fn target(&self) -> String {
        format!("{}@{},{},{}", self.with_address(&self.profile_spec), self.port, self.line.baud, self.line.framing)
    }

    /// Its target for a message, which names no line settings that have no effect.
    pub fn brief_target(&self) -> String {
        match self.transport().sets_line() {
            true => self.target(),
            false => format!("{}@{}", self.with_address(&self.profile_spec), self.port),
        }
    }

    pub fn transport(&self) -> Transport {
        Transport::of(&self.port).0
    }

    /// `address 7, 19200 8N1`, with no line settings where they are not ours to set.
    pub fn whereabouts(&self) -> String {
        match (self.station().address(), self.transport().sets_line()) {
            (Some(address), true) => format!("address {address}, {}", self.line),
            (Some(address), false) => format!("address {address}"),
            (None, true) => self.line.to_string(),
            (None, false) => self.port.clone(),
        }
    }

    /// Whether what it is sent may reach every device on its bus.
    pub fn is_broadcast(&self) -> bool {
        self.address == 0 && !self.profile.lists_address_zero()
    }

    /// The fields to acquire: the chosen ones, and any that has an alarm.
    pub fn acquired(&self) -> Vec<FieldId> {
        self.fields.iter().copied().chain(self.alarms.iter().map(|alarm| alarm.0)).collect()
    }

    pub fn modbus(&self, pdu: Vec<u8>) -> Request {
        Request::Modbus { address: self.address, pdu }
    }

    pub fn command(&self, command: Command, data: Vec<u8>) -> Request {
        Request::Probe { address: self.station().address(), command, data }
    }

    /// Typed bytes, with the checksum or header that its protocol puts round them.
    pub fn seal(&self, envelope: Envelope, body: &[u8]) -> Vec<u8> {
        match body.split_first() {
            None => vec![],
            Some(_) if self.profile.probe().is_some() => id2hp::with_crc(body),
            Some((address, pdu)) => envelope.wrap(0, *address, pdu),
        }
    }

    /// The first request of a poll, which also serves to see whether the device is there.
    pub fn first_request(&self) -> Request {
        let Some(probe) = self.profile.probe() else {
            let first = blocks::plan(&self.profile, &self.acquired()).first().map(|read| read.block);
            return self.modbus(first.unwrap_or(Block { table: Table::Holding, start: 0, count: 1 }).read_request());
        };
        let in_short_frame =
            |id: FieldId| !matches!(self.profile.fields[id].place, Place::Frame { short_at: None, .. });
        let short =
            probe.short_frame.is_some() && self.profile.needed_for(&self.acquired()).into_iter().all(in_short_frame);
        self.command(if short { Command::Pressures } else { Command::AllSensors }, vec![])
    }

    /// A part of how it is reached, as a setting's value.
    pub fn reach(&self, part: Reach) -> Value {
        match (part, self.line.framing.parity) {
            (Reach::Address, _) => Value::Int(self.address.into()),
            (Reach::Baud, _) => Value::Int(self.line.baud.into()),
            (Reach::StopBits, _) => Value::Int(self.line.framing.stop_bits.into()),
            (Reach::Parity, Parity::None) => Value::Text("none".into()),
            (Reach::Parity, Parity::Even) => Value::Text("even".into()),
            (Reach::Parity, Parity::Odd) => Value::Text("odd".into()),
        }
    }

    /// Where it will be once `part` is `value`. `None` if that is no address or line setting.
    pub fn moved(&self, part: Reach, value: &Value) -> Option<Device> {
        let (mut moved, text) = (self.clone(), value.to_string().to_lowercase());
        match (part, text.as_str()) {
            (Reach::Address, _) => {
                moved.address = text.parse().ok().filter(|&address| address != 0 || self.profile.modbus().is_none())?
            }
            (Reach::Baud, _) => moved.line.baud = line::parse_baud(&text).ok()?,
            (Reach::Parity, "none") => moved.line.framing.parity = Parity::None,
            (Reach::Parity, "even") => moved.line.framing.parity = Parity::Even,
            (Reach::Parity, "odd") => moved.line.framing.parity = Parity::Odd,
            (Reach::Parity, _) => return None,
            (Reach::StopBits, _) => {
                moved.line.framing.stop_bits = text.parse().ok().filter(|bits| (1..=2).contains(bits))?
            }
        }
        Some(moved)
    }
}
