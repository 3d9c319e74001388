//! A device as the user named it.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use serde::{Deserialize, Serialize};

use super::address::DeviceAddress;
use super::field::{BadAlarm, CommSetting, FieldId, Limits};
use super::frame::{Frame, Verdict};
use super::line::{Flow, Line, Pins, parse_baud};
use super::profile::{BadName, Profile, Timing, choose_fields};
use super::protocol::Addresses;
use super::transport::Transport;
use super::value::Value;
use crate::text::from_device;

/// Stays with a device when its address or line changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct DeviceId(pub u32);

impl DeviceId {
    pub fn unique() -> DeviceId {
        static NEXT: AtomicU32 = AtomicU32::new(1);
        DeviceId(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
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
    /// At the default address, with the profile's own settings.
    pub fn new(profile: Arc<Profile>, port: &str) -> Device {
        Device {
            id: DeviceId::unique(),
            profile_spec: profile.name.clone(),
            port: port.into(),
            address: profile.protocol.default_address(),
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
        let (profile, fields) = choose_fields(&self.profile, names)?;
        if let Some(field) = fields.iter().map(|&id| &profile.fields[id]).find(|field| !field.is_sampled()) {
            return Err(BadName::NotAReading(field.name.clone()));
        }
        Ok(Device { profile, fields, chosen: names.to_vec(), ..self })
    }

    /// With a profile that has all the fields of its own, in the same order, and more.
    pub fn with_more_fields(&self, profile: Arc<Profile>) -> Device {
        let fields = if self.chosen.is_empty() { profile.readings() } else { self.fields.clone() };
        Device { profile, fields, ..self.clone() }
    }

    /// `None` removes the field's alarm.
    pub fn set_alarm(&mut self, id: FieldId, limits: Option<Limits>) -> Result<(), BadAlarm> {
        let field = &self.profile.fields[id];
        if !field.is_sampled() || !field.coding.is_numeric() {
            return Err(BadAlarm::NotANumber);
        }
        let limits = limits.map(Limits::check).transpose()?;
        self.alarms.retain(|alarm| alarm.0 != id);
        self.alarms.extend(limits.map(|limits| (id, limits)));
        Ok(())
    }

    pub fn bus_address(&self) -> DeviceAddress {
        self.profile.protocol.address(self.address)
    }

    /// Whether it sends its frames unasked, and so must have its port to itself.
    pub fn streams(&self) -> bool {
        self.profile.protocol.stream.is_some()
    }

    fn with_address(&self, profile: &str) -> String {
        match self.bus_address() {
            DeviceAddress::Sole => profile.into(),
            address => format!("{profile}:{address}"),
        }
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
        let Line { baud, framing, flow } = self.line;
        // `none` is needed only to override a profile.
        let is_usual = flow == Flow::None && self.profile.line.flow == Flow::None;
        let flow = if is_usual { String::new() } else { format!(",{flow}") };
        format!("{}@{},{baud},{framing}{flow}", self.with_address(&self.profile_spec), self.port)
    }

    /// Its target for use in a message. Line settings are left out where they have no effect.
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
    pub fn location(&self) -> String {
        match (self.bus_address(), self.transport().sets_line()) {
            (DeviceAddress::Sole, true) => self.line.to_string(),
            (DeviceAddress::Sole, false) => self.port.clone(),
            (address, true) => format!("address {address}, {}", self.line),
            (address, false) => format!("address {address}"),
        }
    }

    /// What `frame` adds to its log: a line without values, from a device that nobody has described.
    pub fn log_line(&self, frame: &Frame) -> Option<String> {
        let line = frame.bytes.trim_ascii();
        (self.profile.protocol.learns_fields && frame.verdict == Verdict::Other && !line.is_empty())
            .then(|| from_device(line))
    }

    /// Whether what it is sent may reach every device on its bus.
    pub fn is_broadcast(&self) -> bool {
        self.profile.protocol.is_broadcast(self.address)
    }

    /// The fields to acquire: the chosen ones, and any that has an alarm.
    pub fn acquired(&self) -> Vec<FieldId> {
        self.fields.iter().copied().chain(self.alarms.iter().map(|alarm| alarm.0)).collect()
    }

    /// Its present address, baud, parity or stop bits, as a setting's value.
    pub fn comm_setting(&self, part: CommSetting) -> Value {
        match part {
            CommSetting::Address if let letter @ DeviceAddress::Letter(..) = self.bus_address() => {
                Value::Text(letter.to_string().into())
            }
            CommSetting::Address => Value::Int(self.address.into()),
            CommSetting::Baud => Value::Int(self.line.baud.into()),
            CommSetting::Parity => Value::Text(self.line.framing.parity.to_string().into()),
            CommSetting::StopBits => Value::Int(self.line.framing.stop_bits.into()),
        }
    }

    /// Where it will be once `part` is `value`. `None` if that is no address or line setting.
    pub fn moved(&self, part: CommSetting, value: &Value) -> Option<Device> {
        let (mut moved, text) = (self.clone(), value.to_string().to_lowercase());
        let (protocol, framing) = (&self.profile.protocol, &mut moved.line.framing);
        match part {
            CommSetting::Address if let Addresses::Letters(_) = protocol.addresses => {
                moved.address = protocol.parse_address(&text, "").ok()?
            }
            CommSetting::Address => {
                moved.address = text.parse().ok().filter(|&it| it != 0 || !protocol.has_broadcast)?
            }
            CommSetting::Baud => moved.line.baud = parse_baud(&text).ok()?,
            CommSetting::Parity => framing.parity = text.parse().ok()?,
            CommSetting::StopBits => framing.stop_bits = text.parse().ok().filter(|bits| (1..=2).contains(bits))?,
        }
        moved.line.framing.is_supported().then_some(moved)
    }
}
