//! Checks the Modbus keys of a profile, and loads it.

use std::fmt::Display;
use std::sync::Arc;

use super::adu::{Adu, FAMILY};
use super::field_location::{FieldRegisters, overlap};
use super::pdu::{Block, MAX_READ, MAX_WRITE, Table, WRITE_REGISTER, WRITE_REGISTERS};
use super::raw_fields::{BadRegister, raw_fields};
use super::schema::{
    self, ActionKeys, ActionKind, FieldKeys, FixedWrite, IdentifyEntry, IdentityCheck, Modbus, SettingKeys,
};
use crate::bus::with_driver;
use crate::document::{BadFile, keys_of};
use crate::model::{Action, Addresses, ByteOrder, DriverData, Field, FieldId, Place, Profile, Protocol, choose_fields};
use crate::profile::load::{Keys, ProfileFile, ProtocolSchema, build, require};

const MOST_WRITES_ROUND_A_CHANGE: usize = 16;

#[derive(Debug, thiserror::Error)]
enum BadKey {
    #[error("max_read must be 1 to 125")]
    MaxRead,
    #[error("max_write must be 1 to 123")]
    MaxWrite,
    #[error("write_function must be 6 or 16")]
    WriteFunction,
    #[error("swapped_crc does not go with ascii, whose frames have no CRC")]
    SwappedLrc,
    #[error("addresses is an impossible range: give the lower first")]
    Addresses,
    #[error("the mailbox takes more than max_write registers")]
    MailboxTooLong,
    #[error("before_write and after_write take at most {MOST_WRITES_ROUND_A_CHANGE} entries each")]
    TooManyWrites,
    #[error("served holds an impossible range: give the lower address first")]
    Served,
    #[error("each entry of identify needs address and one_of, or else server_id")]
    Identify,
    #[error("a Modbus field needs an address")]
    NoAddress,
    #[error(transparent)]
    Register(#[from] BadRegister),
    #[error("a register has two bytes: use an even length, or bits = [0, 7] for one byte")]
    OddLength,
    #[error("it is longer than max_read")]
    TooLong,
    #[error("functions lacks {0}, which reads its table")]
    NoReadFunction(u8),
    #[error(
        "it cannot be a setting: that takes registers within max_write, a coil, or a 16-bit command with [modbus.mailbox]"
    )]
    NotWritable,
    #[error("write_address and write_only are for a Modbus field that has an address and no command")]
    WriteAddressMisplaced,
    #[error("a write-only setting cannot have bits: the rest of its register could not be kept")]
    WriteOnlyBits,
    #[error("an input register cannot be written: give table = \"holding\", or a write_address")]
    InputWritten,
    #[error("from write_address it runs past address 65535")]
    WritePastEnd,
    #[error("give one of write, command (with [modbus.mailbox]) and echo_test")]
    Action,
}

pub fn keys() -> Keys {
    Keys {
        sections: &[&["modbus"]],
        field: keys_of::<FieldKeys>(),
        place: &["address"],
        setting: keys_of::<SettingKeys>(),
        action: keys_of::<ActionKeys>(),
        example: "address = 0",
        ..Keys::default()
    }
}

pub fn load(file: &ProfileFile) -> Result<Profile, BadFile> {
    let written: schema::File = file.read()?;
    let (section, blame) =
        (written.modbus.get_ref(), |why: &dyn Display| file.document.error(Some(written.modbus.span()), why));
    let (spec, [first, last]) =
        (check_section(section).map_err(|why| blame(&why))?, section.addresses.unwrap_or([1, 247]));
    let protocol = Protocol {
        has_broadcast: true,
        has_gateways: true,
        is_text: section.ascii,
        polls_in_rounds: true,
        raw_fields: Some(raw_fields(section.browse.is_some())),
        overlap,
        ..Protocol::new(FAMILY, Addresses::Numbers(first..=last))
    };
    let profile = build(file, &mut Schema { written: &written, spec: &spec }, protocol)?;
    let browsed = choose_fields(&Arc::new(with_driver(profile, spec)), section.browse.as_deref().unwrap_or_default());
    Ok(Arc::unwrap_or_clone(browsed.map_err(|why| blame(&why))?.0))
}

fn check_section(written: &schema::Section) -> Result<Modbus, BadKey> {
    let (max_read, max_write) = (written.max_read.unwrap_or(MAX_READ), written.max_write.unwrap_or(MAX_WRITE));
    require((1..=MAX_READ).contains(&max_read), BadKey::MaxRead)?;
    require((1..=MAX_WRITE).contains(&max_write), BadKey::MaxWrite)?;
    require(matches!(written.write_function, None | Some(6 | 16)), BadKey::WriteFunction)?;
    require(!(written.ascii && written.swapped_crc), BadKey::SwappedLrc)?;
    require(written.addresses.is_none_or(|[first, last]| first <= last), BadKey::Addresses)?;
    require(written.mailbox.iter().all(|it| it.prefix.len() + 2 <= max_write.into()), BadKey::MailboxTooLong)?;
    let fixed_writes = written.before_write.len().max(written.after_write.len());
    require(fixed_writes <= MOST_WRITES_ROUND_A_CHANGE, BadKey::TooManyWrites)?;
    let served = |&[start, last]: &[u16; 2]| {
        require(start <= last, BadKey::Served)?;
        Ok(Block { table: written.table, start, count: (last - start).saturating_add(1) })
    };
    let check = |check: &IdentifyEntry| match (check.address, &check.one_of, &check.server_id) {
        (Some(address), Some(one_of), None) if !one_of.is_empty() => {
            let (table, mask) = (check.table.unwrap_or(written.table), check.mask.unwrap_or(u16::MAX));
            Ok(IdentityCheck::Register { table, address, mask, one_of: one_of.clone(), scan_only: check.scan_only })
        }
        (None, None, Some(text)) if (1..=200).contains(&text.len()) => Ok(IdentityCheck::ServerId(text.clone())),
        _ => Err(BadKey::Identify),
    };
    let functions = written.functions.clone().unwrap_or(vec![1, 2, 3, 4, 5, 6, 15, 16]);
    let takes_only_single = functions.contains(&WRITE_REGISTER) && !functions.contains(&WRITE_REGISTERS);
    Ok(Modbus {
        adu: if written.ascii { Adu::Ascii } else { Adu::Rtu },
        functions,
        max_read,
        max_write,
        max_gap: written.max_gap,
        served: written.served.iter().map(served).collect::<Result<_, BadKey>>()?,
        write_single: written.write_function.map_or(takes_only_single, |function| function == 6),
        swapped_crc: written.swapped_crc,
        identify: written.identify.iter().map(check).collect::<Result<_, BadKey>>()?,
        mailbox: written.mailbox.clone(),
        before_write: written.before_write.clone(),
        after_write: written.after_write.clone(),
    })
}

struct Schema<'a> {
    written: &'a schema::File,
    spec: &'a Modbus,
}

impl Schema<'_> {
    fn table(&self, id: FieldId) -> Table {
        self.written.fields[id].table.unwrap_or(self.written.modbus.get_ref().table)
    }

    fn block(&self, id: FieldId, address: u32, width: usize) -> Result<Block, BadKey> {
        let (table, start) = (self.table(id), address.try_into().map_err(|_| BadRegister::Address(Some(address)))?);
        let block = Block { table, start, count: (width / 2) as u16 };
        require(width.is_multiple_of(2), BadKey::OddLength)?;
        require(block.end() <= 0x1_0000, BadRegister::PastEnd)?;
        require(block.count <= self.spec.longest_read(block), BadKey::TooLong)?;
        let is_readable = self.spec.reads(table) || self.written.fields[id].setting.write_only;
        require(is_readable, BadKey::NoReadFunction(table.read_function())).map(|()| block)
    }

    /// Returns where the setting is written, if that is not where it is read.
    fn check_setting(&self, keys: &SettingKeys, field: &Field, block: Option<Block>) -> Result<Option<Block>, BadKey> {
        let is_writable = match block {
            _ if keys.command.is_some() => self.spec.mailbox.is_some() && field.coding.kind.width == 2,
            Some(it) => {
                (it.table != Table::Discrete || keys.write_address.is_some()) && it.count <= self.spec.max_write
            }
            None => false,
        };
        require(is_writable, BadKey::NotWritable)?;
        if keys.write_address.is_none() && !keys.write_only {
            return Ok(None);
        }
        let (Some(own), None) = (block, keys.command) else { return Err(BadKey::WriteAddressMisplaced) };
        require(!keys.write_only || field.coding.bits.is_none() || own.table.holds_bits(), BadKey::WriteOnlyBits)?;
        require(own.table != Table::Input || keys.write_address.is_some(), BadKey::InputWritten)?;
        let table = if own.table.holds_bits() { Table::Coil } else { Table::Holding };
        let block = Block { table, start: keys.write_address.unwrap_or(own.start), ..own };
        require(block.end() <= 0x1_0000, BadKey::WritePastEnd).map(|()| Some(block))
    }
}

impl ProtocolSchema for Schema<'_> {
    type Error = BadKey;

    fn byte_order(&self) -> ByteOrder {
        self.written.modbus.get_ref().order
    }

    fn is_bit(&self, id: FieldId) -> bool {
        self.written.fields[id].address.is_some() && self.table(id).holds_bits()
    }

    fn complete_field(&mut self, id: FieldId, field: &mut Field) -> Result<(), BadKey> {
        let FieldKeys { address, setting: keys, .. } = &self.written.fields[id];
        let block = address.map(|address| self.block(id, address, field.coding.kind.width)).transpose()?;
        require(block.is_some() || keys.command.is_some() || field.is_sampled(), BadKey::NoAddress)?;
        let written_at = if field.setting.is_some() { self.check_setting(keys, field, block)? } else { None };
        let read = if keys.write_only { None } else { block };
        if read.is_some() {
            field.place = Place::Sample;
        }
        field.driver_data = DriverData::new(FieldRegisters { read, written_at, command: keys.command });
        Ok(())
    }

    fn complete_action(&self, index: usize, action: &mut Action) -> Result<(), BadKey> {
        action.driver_data = DriverData::new(match self.written.actions[index] {
            ActionKeys { write: Some(FixedWrite { address, value }), .. } => ActionKind::Write { address, value },
            ActionKeys { command: Some([number, parameter]), .. } if self.spec.mailbox.is_some() => {
                ActionKind::Command { number, parameter }
            }
            ActionKeys { echo_test: true, .. } => ActionKind::EchoTest,
            _ => return Err(BadKey::Action),
        });
        Ok(())
    }
}
