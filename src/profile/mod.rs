//! Device descriptions: what a TOML profile says, and how bytes become values by it. No I/O and no clock.

pub mod blocks;
pub mod catalog;
pub mod coding;
pub mod encoding;
pub mod field;
pub mod input;
pub mod load;
pub mod raw;
pub mod reading;
#[cfg(test)]
mod tests;
pub mod value;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use crate::protocol::fixed::Layout;
use crate::protocol::line::Line;
use crate::protocol::modbus::{Block, Table};
use field::{Field, FieldId, Place};
use value::Value;

#[derive(Clone, Debug)]
pub struct Profile {
    pub name: String,
    pub title: String,
    /// A caution that stands in the device's pane.
    pub notice: Option<String>,
    pub assumed: Vec<String>,
    /// Why the device lacks a setting or action that users will look for, by its name.
    pub unavailable: Vec<(String, String)>,
    pub line: Line,
    /// Other bauds that units ship at.
    pub other_bauds: Vec<u32>,
    pub pins: Pins,
    pub timing: Timing,
    pub protocol: Protocol,
    pub fields: Vec<Field>,
    pub rules: Vec<Rule>,
    pub cross_checks: Vec<CrossCheck>,
    pub actions: Vec<Action>,
    pub scene: Option<Scene>,
    /// The TOML, which recordings keep.
    pub source: Arc<str>,
    pub origin: Origin,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Origin {
    #[default]
    BuiltIn,
    File(String),
    /// A user's file that has the name of a built-in profile.
    Replacement(String),
}

/// Levels for the modem lines. `None` leaves one as the driver sets it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pins {
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    /// The kernel's RS-485 mode, in which the driver puts RTS at this level while it sends.
    pub rs485: Option<Polarity>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Polarity {
    High,
    Low,
}

impl Pins {
    /// With `other`'s levels where this gives none.
    pub fn or(self, other: Pins) -> Pins {
        Pins { dtr: self.dtr.or(other.dtr), rts: self.rts.or(other.rts), rs485: self.rs485.or(other.rs485) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    /// Between polls, or between the frames of a stream.
    pub interval: Duration,
    pub timeout: Duration,
    /// The silence that the device needs before a request.
    pub rest: Duration,
    /// How long it is silent after power-up or a reset, and how long it must be left alone after a TCP connection opens.
    pub startup: Duration,
    /// How long a written value may take to show.
    pub read_back: Duration,
}

#[derive(Clone, Debug)]
pub enum Protocol {
    Modbus(Modbus),
    /// Talks unasked and takes no commands.
    Stream(Layout),
    Probe(Probe),
}

#[derive(Clone, Debug)]
pub struct Modbus {
    pub functions: Vec<u8>,
    pub max_read: u16,
    pub max_write: u16,
    /// How many unwanted registers a read may span to save a request.
    pub max_gap: u16,
    /// Runs of addresses that the device serves whole, whether or not a field lies there.
    pub served: Vec<Block>,
    pub addresses: RangeInclusive<u8>,
    /// Write one register with function 06 rather than 16.
    pub write_single: bool,
    pub swapped_crc: bool,
    /// Registers may be written by number.
    pub browse: bool,
    pub identify: Vec<Mark>,
    pub mailbox: Option<Mailbox>,
    /// Written before and after each change, and not read back: to unlock, and to save.
    pub before_write: Vec<Write>,
    pub after_write: Vec<Write>,
}

/// A value for one holding register.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Write {
    pub address: u16,
    pub value: u16,
}

/// Something that tells this model from others.
#[derive(Clone, Debug)]
pub enum Mark {
    /// Unless it is `scan_only`, a device that fails it is not read or written under this profile.
    Register { table: Table, address: u16, mask: u16, one_of: Vec<u16>, scan_only: bool },
    /// The reply to function 17 holds this text.
    ServerId(String),
}

impl Mark {
    pub fn block(&self) -> Option<Block> {
        if let Mark::Register { table, address, .. } = *self {
            Some(Block { table, start: address, count: 1 })
        } else {
            None
        }
    }

    pub fn is_binding(&self) -> bool {
        matches!(self, Mark::Register { scan_only: false, .. })
    }

    /// `None` until its register has been read.
    pub fn holds_in(&self, image: &reading::Image) -> Option<bool> {
        let Mark::Register { mask, one_of, .. } = self else { return None };
        Some(one_of.contains(&(image.words(self.block()?).ok()?.first()? & mask)))
    }
}

/// Registers that take a command: `prefix`, then the command's number and its parameter, in one write.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mailbox {
    pub address: u16,
    #[serde(default)]
    pub prefix: Vec<u16>,
    /// Holds `refused` after a command that the device did not take.
    pub status_address: u16,
    pub refused: u16,
}

#[derive(Clone, Debug)]
pub struct Probe {
    pub usb: bool,
    pub frame: Layout,
    pub short_frame: Option<Layout>,
    /// How many bytes follow `@A`, `@B` and `@W` over USB.
    pub address_bytes: usize,
    pub baud_bytes: usize,
    pub eeprom_bytes: usize,
    /// How long a zero or a self-test may take.
    pub slow_timeout: Duration,
}

/// Two settings that must stay in order, `gap` or more apart.
#[derive(Clone, Debug)]
pub struct Rule {
    pub low: FieldId,
    pub high: FieldId,
    pub gap: Option<f64>,
}

/// A second copy of a reading, which shows that the register map is right on this unit.
#[derive(Clone, Debug)]
pub struct CrossCheck {
    pub field: FieldId,
    pub reading: FieldId,
    pub state: FieldId,
    pub within: f64,
}

#[derive(Clone, Debug)]
pub struct Action {
    pub name: String,
    pub label: String,
    pub description: String,
    /// What to warn of before running it.
    pub confirm: Option<String>,
    pub deed: Deed,
    /// What a read must show afterwards.
    pub expect: Vec<Expectation>,
    /// It restarts the device, which puts stored line settings into effect.
    pub restarts: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Deed {
    Write { address: u16, value: u16 },
    Command { number: u16, parameter: u16 },
    EchoTest,
    Probe(ProbeDeed),
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProbeDeed {
    Zero,
    ZeroPermanent,
    Status,
    SelfTest,
    StreamOn,
    StreamOff,
    EepromBackup,
    EepromRestore,
}

#[derive(Clone, Debug)]
pub enum Expectation {
    Is(FieldId, Value),
    /// Within so much of another field, or of zero.
    Near(FieldId, Option<FieldId>, f64),
}

/// What the simulator plays to the device's fields.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scene {
    WindTunnel,
    Flight,
    Room,
    Transformer,
}

impl Profile {
    /// Finds a field however its name is cased or hyphenated.
    pub fn field(&self, name: &str) -> Option<FieldId> {
        let name = name.trim().replace('-', "_");
        self.fields.iter().position(|field| field.name.replace('-', "_").eq_ignore_ascii_case(&name))
    }

    pub fn action(&self, name: &str) -> Option<&Action> {
        self.actions.iter().find(|action| action.name.eq_ignore_ascii_case(&name.trim().replace('_', "-")))
    }

    pub fn fields_where(&self, wanted: impl Fn(&Field) -> bool) -> Vec<FieldId> {
        (0..self.fields.len()).filter(|&id| wanted(&self.fields[id])).collect()
    }

    /// The fields of a sample, unless the user chooses others.
    pub fn readings(&self) -> Vec<FieldId> {
        self.fields_where(|field| !field.hidden && field.is_sampled())
    }

    /// What `get` prints.
    pub fn identity_and_settings(&self) -> Vec<FieldId> {
        let mut fields = self.fields_where(|field| !field.hidden && (field.identity || field.setting.is_some()));
        fields.sort_by_key(|&id| self.fields[id].setting.is_some());
        fields
    }

    /// `fields` and all that their values depend on.
    pub fn needed_for(&self, fields: &[FieldId]) -> Vec<FieldId> {
        let mut needed = vec![false; self.fields.len()];
        let mut waiting = fields.to_vec();
        while let Some(id) = waiting.pop() {
            if !std::mem::replace(&mut needed[id], true) {
                let field = &self.fields[id];
                waiting.extend(field.valid.iter().map(|condition| condition.field));
                if let Place::Derived(_, inputs) = &field.place {
                    waiting.extend(inputs);
                }
            }
        }
        (0..needed.len()).filter(|&id| needed[id]).collect()
    }

    /// For a setting that is read from an input register, and does not say where it is written: why the holding register of
    /// the same number may not be the place. It is, in a device that has no holding registers to read.
    pub fn doubt_about(&self, field: &Field) -> Option<String> {
        let is_direct = field.setting.as_ref().is_some_and(|setting| setting.command.is_none());
        let has_two_tables = self.modbus()?.functions.contains(&Table::Holding.read_function());
        let Block { start, .. } =
            field.write_block().filter(|it| it.table == Table::Input && is_direct && has_two_tables)?;
        Some(format!(
            "{} is read from input:{start}, and holding:{start} may be something else. Find in the manual where it is \
             written, and add that to its setting, as in: setting = {{ write_address = {start} }}",
            field.name
        ))
    }

    pub fn why_unavailable(&self, name: &str) -> Option<&str> {
        self.unavailable.iter().find(|(key, _)| key == name || key == "all").map(|(_, why)| why.as_str())
    }

    pub fn modbus(&self) -> Option<&Modbus> {
        if let Protocol::Modbus(modbus) = &self.protocol { Some(modbus) } else { None }
    }

    /// Whether Modbus address 0 is one device's own here, and not the address of all.
    pub fn lists_address_zero(&self) -> bool {
        self.modbus().is_none_or(|modbus| modbus.addresses.contains(&0))
    }

    pub fn probe(&self) -> Option<&Probe> {
        if let Protocol::Probe(probe) = &self.protocol { Some(probe) } else { None }
    }

    /// The frame that it sends unasked, if it is a device that does.
    pub fn stream(&self) -> Option<&Layout> {
        match &self.protocol {
            Protocol::Stream(layout) | Protocol::Probe(Probe { usb: true, frame: layout, .. }) => Some(layout),
            _ => None,
        }
    }
}
