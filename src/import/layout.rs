//! What the rows show only together: overlaps, the width of an `int`, and an offset that is really an address.

use std::collections::BTreeMap;

use super::Remark;
use super::kind::{Type, name_of};
use super::register::Register;
use crate::profile::coding::Kind;
use crate::protocol::modbus::Block;

pub fn check(registers: &[Register], blocks: &[Block], notes: &mut Vec<Remark>) -> Result<(), Remark> {
    check_offsets(registers)?;
    let mut placed: Vec<_> = blocks.iter().copied().zip(registers).collect();
    placed.sort_by_key(|(block, _)| *block);
    let mut guesses: BTreeMap<String, Guess> = BTreeMap::new();
    for (index, &(block, register)) in placed.iter().enumerate() {
        let next = placed.get(index + 1).filter(|(next, _)| next.table == block.table);
        let step = next.map(|(next, _)| next.start - block.start);
        if let Some((_, other)) = next.filter(|(next, _)| u32::from(next.start) < block.end())
            && (register.bits.is_none() && other.bits.is_none())
        {
            let text = format!("its address is also part of line {}: check both addresses and types", register.line);
            notes.push(Remark::at(other.line, text));
        }
        if let (Type::Usual(kind), false) = (register.kind, block.table.holds_bits()) {
            let guess = Guess { kind, line: register.line, confirmed: false, doubted: None };
            let guess = guesses.entry(name_of(kind)).or_insert(guess);
            guess.confirmed |= step == Some(block.count);
            guess.doubted = guess.doubted.or((step == Some(2 * block.count)).then_some(register.line));
        }
    }
    for (name, guess) in guesses {
        let wider = name_of(Kind { width: 2 * guess.kind.width, ..guess.kind });
        if let (Some(line), false) = (guess.doubted, guess.confirmed) {
            let why = "this type does not say its width, and the next address leaves room for either";
            return Err(Remark::at(line, format!("{why}: write {name} or {wider}")));
        }
        notes.push(Remark::at(guess.line, format!("this type does not say its width: took it as {name} throughout")));
    }
    Ok(())
}

/// The rows that have one type of unstated width.
struct Guess {
    kind: Kind,
    line: usize,
    /// Another row starts where one of these ends, so they cannot be wider.
    confirmed: bool,
    /// A line after which there is room for exactly twice the width.
    doubted: Option<usize>,
}

/// Many tables give 40001 and, as its "offset", 0. Added to the readings, those would pass for values.
fn check_offsets(registers: &[Register]) -> Result<(), Remark> {
    let base = |register: &Register| f64::from(register.address.number) - register.offset;
    let follows = |it: &Register| [0.0, 1.0].contains(&(base(it) % 10_000.0));
    match registers.iter().find(|register| register.offset != 0.0) {
        Some(register) if registers.len() > 1 && registers.iter().all(follows) => Err(Remark::at(
            register.line,
            format!(
                "offset {} follows the address, as in every row, but an offset is added to the value: \
                 remove or rename that column",
                register.offset
            ),
        )),
        _ => Ok(()),
    }
}
