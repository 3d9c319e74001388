//! The registers in which a field is read and written.

use super::pdu::Block;
use crate::model::Field;

/// What a Modbus field has as its `driver_data`.
#[derive(Clone, Copy, Default)]
pub struct FieldRegisters {
    pub read: Option<Block>,
    /// Where a setting is written, if that is not where it is read.
    pub written_at: Option<Block>,
    /// For a setting that is written through the mailbox: the number of its command.
    pub command: Option<u16>,
}

pub trait ModbusField {
    fn registers(&self) -> FieldRegisters;

    /// Where it is read.
    fn block(&self) -> Option<Block> {
        self.registers().read
    }

    /// Where it is written, if it is a setting in registers.
    fn write_block(&self) -> Option<Block>;

    /// The registers that it is written to, if they hold bits that are not its own.
    fn shared_block(&self) -> Option<Block>;
}

impl ModbusField for Field {
    fn registers(&self) -> FieldRegisters {
        self.driver_data.get().copied().unwrap_or_default()
    }

    fn write_block(&self) -> Option<Block> {
        self.setting.as_ref().and(self.registers().written_at.or(self.block()))
    }

    fn shared_block(&self) -> Option<Block> {
        self.write_block().filter(|block| !block.table.holds_bits() && !self.coding.fills_its_bytes())
    }
}

/// Whether two settings are written to the same register, and one of them takes all its bits.
pub fn overlap(one: &Field, other: &Field) -> bool {
    let is_whole = one.coding.bits.is_none() || other.coding.bits.is_none();
    let meet = |(a, b): (Block, Block)| a.table == b.table && u32::from(a.start.max(b.start)) < a.end().min(b.end());
    is_whole && one.write_block().zip(other.write_block()).is_some_and(meet)
}
