//! Merges fields into the fewest reads that a device allows.

use super::field::FieldId;
use super::{Modbus, Profile};
use crate::protocol::modbus::{Block, MAX_READ_BITS};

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

impl Modbus {
    pub fn longest_read(&self, block: Block) -> u16 {
        if block.table.holds_bits() { MAX_READ_BITS } else { self.max_read }
    }

    fn may_join(&self, block: Block, next: Block) -> bool {
        let whole = joined(block, next);
        let served = |run: &Block| run.table == whole.table && run.start <= whole.start && whole.end() <= run.end();
        block.table == next.table
            && whole.count <= self.longest_read(whole)
            && (u32::from(next.start) <= block.end() + u32::from(self.max_gap) || self.served.iter().any(served))
    }
}

/// The reads that give `fields` their values.
pub fn plan(profile: &Profile, fields: &[FieldId]) -> Vec<Read> {
    let Some(modbus) = profile.modbus() else { return vec![] };
    let mut pieces: Vec<Block> =
        profile.needed_for(fields).into_iter().filter_map(|id| profile.fields[id].block()).collect();
    // What tells the model is read with the rest, so that another model's registers are never shown as this one's.
    pieces.extend(modbus.identify.iter().filter(|mark| mark.is_binding()).filter_map(|mark| mark.block()));
    pieces.sort();
    pieces.dedup();
    let mut reads: Vec<Read> = vec![];
    for piece in pieces {
        match reads.last_mut() {
            Some(read) if modbus.may_join(read.block, piece) => {
                read.block = joined(read.block, piece);
                read.pieces.push(piece);
            }
            _ => reads.extend(Read::over(&[piece])),
        }
    }
    reads
}
