//! Merges fields into the fewest reads that a device allows.

use super::field_location::ModbusField;
use super::pdu::{Block, Table};
use super::request::request_for;
use super::schema::{Modbus, spec_of};
use crate::model::{Device, FieldId, Profile, Request};

/// One request, and the pieces that it may be split into without tearing a value.
#[derive(Clone, Debug, PartialEq)]
pub struct Read {
    pub block: Block,
    pieces: Vec<Block>,
}

fn joined(first: Block, last: Block) -> Block {
    Block { count: (first.end().max(last.end()) - u32::from(first.start)).min(u16::MAX.into()) as u16, ..first }
}

impl Read {
    fn over(pieces: &[Block]) -> Option<Read> {
        Some(Read { block: pieces.iter().copied().reduce(joined)?, pieces: pieces.to_vec() })
    }

    pub fn pieces(&self) -> &[Block] {
        &self.pieces
    }

    /// Two smaller reads for when the device refuses this one, parted at its widest gap or else in the middle.
    pub fn split(&self) -> Option<[Read; 2]> {
        let gap = |at: usize| u32::from(self.pieces[at].start).saturating_sub(self.pieces[at - 1].end());
        let at = (1..self.pieces.len()).max_by_key(|&at| (gap(at), at.min(self.pieces.len() - at)))?;
        Some([Read::over(&self.pieces[..at])?, Read::over(&self.pieces[at..])?])
    }
}

fn may_join(spec: &Modbus, block: Block, next: Block) -> bool {
    let whole = joined(block, next);
    let served = |run: &Block| run.table == whole.table && run.start <= whole.start && whole.end() <= run.end();
    block.table == next.table
        && whole.count <= spec.longest_read(whole)
        && (u32::from(next.start) <= block.end() + u32::from(spec.max_gap) || spec.served.iter().any(served))
}

/// The reads that give `fields` their values.
pub fn plan_reads(profile: &Profile, fields: &[FieldId]) -> Vec<Read> {
    let Some(modbus) = spec_of(profile) else { return vec![] };
    let mut pieces: Vec<Block> =
        profile.needed_for(fields).into_iter().filter_map(|id| profile.fields[id].block()).collect();
    // What tells the model is read with the rest, so that another model's registers are never shown as this one's.
    pieces.extend(modbus.identify.iter().filter(|check| check.is_binding()).filter_map(|check| check.block()));
    pieces.sort();
    pieces.dedup();
    let mut reads: Vec<Read> = vec![];
    for piece in pieces {
        match reads.last_mut() {
            Some(read) if may_join(modbus, read.block, piece) => {
                read.block = joined(read.block, piece);
                read.pieces.push(piece);
            }
            _ => reads.extend(Read::over(&[piece])),
        }
    }
    reads
}

/// One of the reads of a poll, counting round and round. Any of them shows whether the device is there.
pub fn nth_read(device: &Device, n: usize) -> Request {
    let reads = plan_reads(&device.profile, &device.acquired());
    let block = n.checked_rem(reads.len()).map(|index| reads[index].block);
    request_for(device, block.unwrap_or(Block { table: Table::Holding, start: 0, count: 1 }).read_request())
}
