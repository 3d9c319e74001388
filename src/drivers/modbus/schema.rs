//! The keys that Modbus adds to a profile: as they are written, and what they say once `load_profile.rs` has checked them.
//! `docs/profiles.md` describes each.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::adu::Adu;
use super::pdu::{Block, MAX_READ_BITS, Table};
use super::register_image::RegisterImage;
use crate::bus::driver_as;
use crate::model::{Action, ByteOrder, Profile};

#[derive(Deserialize)]
pub struct File {
    pub modbus: Spanned<Section>,
    #[serde(default)]
    pub fields: IndexMap<String, FieldKeys>,
    #[serde(default)]
    pub actions: IndexMap<String, ActionKeys>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Section {
    pub ascii: bool,
    pub table: Table,
    pub order: ByteOrder,
    pub functions: Option<Vec<u8>>,
    pub max_read: Option<u16>,
    pub max_write: Option<u16>,
    pub max_gap: u16,
    pub served: Vec<[u16; 2]>,
    pub addresses: Option<[u8; 2]>,
    pub write_function: Option<u8>,
    pub swapped_crc: bool,
    pub browse: Option<Vec<String>>,
    pub identify: Vec<IdentifyEntry>,
    pub mailbox: Option<Mailbox>,
    pub before_write: Vec<FixedWrite>,
    pub after_write: Vec<FixedWrite>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct IdentifyEntry {
    pub table: Option<Table>,
    pub address: Option<u16>,
    pub mask: Option<u16>,
    pub one_of: Option<Vec<u16>>,
    pub server_id: Option<String>,
    #[serde(default)]
    pub scan_only: bool,
}

#[derive(Deserialize)]
pub struct FieldKeys {
    pub address: Option<u32>,
    pub table: Option<Table>,
    #[serde(default)]
    pub setting: SettingKeys,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct SettingKeys {
    pub command: Option<u16>,
    pub write_address: Option<u16>,
    pub write_only: bool,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct ActionKeys {
    pub write: Option<FixedWrite>,
    pub command: Option<[u16; 2]>,
    pub echo_test: bool,
}

#[derive(Clone, Debug)]
pub struct Modbus {
    /// What it speaks on a serial line: RTU or ASCII.
    pub adu: Adu,
    pub functions: Vec<u8>,
    pub max_read: u16,
    pub max_write: u16,
    /// How many unwanted registers a read may span to save a request.
    pub max_gap: u16,
    /// Runs of addresses that the device serves whole, whether or not a field lies there.
    pub served: Vec<Block>,
    /// Write one register with function 06 rather than 16.
    pub write_single: bool,
    pub swapped_crc: bool,
    pub identify: Vec<IdentityCheck>,
    pub mailbox: Option<Mailbox>,
    /// Written before and after each change, and not read back: to unlock, and to save.
    pub before_write: Vec<FixedWrite>,
    pub after_write: Vec<FixedWrite>,
}

/// A value for one holding register.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FixedWrite {
    pub address: u16,
    pub value: u16,
}

/// Something that tells this model from others.
#[derive(Clone, Debug)]
pub enum IdentityCheck {
    /// Unless it is `scan_only`, a device that fails it is not read or written under this profile.
    Register { table: Table, address: u16, mask: u16, one_of: Vec<u16>, scan_only: bool },
    /// The reply to function 17 holds this text.
    ServerId(String),
}

impl IdentityCheck {
    pub fn block(&self) -> Option<Block> {
        let IdentityCheck::Register { table, address, .. } = *self else { return None };
        Some(Block { table, start: address, count: 1 })
    }

    pub fn is_binding(&self) -> bool {
        matches!(self, IdentityCheck::Register { scan_only: false, .. })
    }

    /// `None` until its register has been read.
    pub fn holds_in(&self, image: &RegisterImage) -> Option<bool> {
        let IdentityCheck::Register { mask, one_of, .. } = self else { return None };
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

impl Mailbox {
    pub fn block(&self) -> Block {
        Block { table: Table::Holding, start: self.address, count: self.prefix.len() as u16 + 2 }
    }
}

/// What a Modbus action has as its `driver_data`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ActionKind {
    Write { address: u16, value: u16 },
    Command { number: u16, parameter: u16 },
    EchoTest,
}

pub fn kind_of(action: &Action) -> Option<ActionKind> {
    action.driver_data.get().copied()
}

pub fn spec_of(profile: &Profile) -> Option<&Modbus> {
    driver_as(profile)
}

pub fn adu_of(profile: &Profile) -> Adu {
    spec_of(profile).map_or(Adu::Rtu, |spec| spec.adu)
}

impl Modbus {
    pub fn reads(&self, table: Table) -> bool {
        self.functions.contains(&table.read_function())
    }

    pub fn longest_read(&self, block: Block) -> u16 {
        if block.table.holds_bits() { MAX_READ_BITS } else { self.max_read }
    }

    /// Where what is written to `block` shows. A device that has no holding registers to read shows it in the input
    /// registers of the same numbers.
    pub fn as_read(&self, block: Block) -> Block {
        let shows_as_input = block.table == Table::Holding && !self.reads(Table::Holding);
        if shows_as_input { Block { table: Table::Input, ..block } } else { block }
    }
}
