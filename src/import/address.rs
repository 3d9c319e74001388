//! From the addresses that a sheet gives to those that go on the wire.

use super::kind::Type;
use super::register::Register;
use super::words::narrow;
use super::{Numbering, Remark, number};
use crate::profile::coding::Class;
use crate::protocol::modbus::{Block, Table};

/// An address as the sheet has it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Written {
    pub number: u32,
    /// How many addresses a range such as `10-11` covers.
    pub count: Option<usize>,
    /// With its leading zeros, which tell coil 00001 from address 1. Hex has none that matter.
    decimal_digits: Option<usize>,
}

impl Written {
    /// `bare_hex` is for a column that is headed as hex.
    pub fn parse(cell: &str, bare_hex: bool) -> Result<Written, &'static str> {
        let plain = narrow(cell).to_lowercase().replace("..", "-");
        let one = |text: &str| {
            Written::one(text.trim(), bare_hex).ok_or(
                "is not an address: write a whole number such as 16 or 0x10. For hex without 0x, head the column 'address (hex)'",
            )
        };
        let Some((first, last)) = plain.split_once(['-', '~']) else { return one(&plain) };
        let (first, last) = (one(first)?, one(last)?);
        let span = last.number.checked_sub(first.number).ok_or("runs backwards: give the first address alone")?;
        Ok(Written { count: Some(span as usize + 1), ..first })
    }

    fn one(text: &str, bare_hex: bool) -> Option<Written> {
        let marked = ["0x", "&h", "16#", "$"].into_iter().find_map(|prefix| text.strip_prefix(prefix));
        if let Some(digits) = marked.or(text.strip_suffix('h')).or(bare_hex.then_some(text)) {
            // Manuals print the high and the low byte apart.
            let number = u32::from_str_radix(&digits.replace(' ', ""), 16).ok()?;
            return Some(Written { number, count: None, decimal_digits: None });
        }
        let digits = match text.split_once([',', '.', ' ', '\'']) {
            // `1.000` could be one, shown with three decimals.
            Some((high, low)) if high.len() <= 3 && low.len() == 3 && (low != "000" || !text.contains(['.', ','])) => {
                format!("{high}{low}")
            }
            Some((whole, _)) => number::whole(text).map(|_| whole.to_string())?,
            None => text.into(),
        };
        Some(Written { number: digits.parse().ok()?, count: None, decimal_digits: Some(digits.len()) })
    }

    fn as_reference(self) -> Option<(Table, u16)> {
        let step = if self.decimal_digits? >= 6 { 100_000 } else { 10_000 };
        let table = Table::of_reference_prefix(self.number / step)?;
        Some((table, (self.number % step).checked_sub(1)?.try_into().ok()?))
    }
}

pub fn place_all(
    registers: &[Register],
    numbering: Option<Numbering>,
    notes: &mut Vec<Remark>,
) -> Result<Vec<Block>, Remark> {
    let numbering = numbering.map_or_else(|| infer(registers, notes), Ok)?;
    let padded = |it: &&Register| it.address.decimal_digits == Some(4) && (10..1000).contains(&it.address.number);
    notes.extend(registers.iter().find(padded).map(|register| {
        let number = register.address.number;
        Remark::at(register.line, format!("read {number:04} as decimal. If it is hex, head the column 'address (hex)'"))
    }));
    registers.iter().map(|it| place(it, numbering).map_err(|why| Remark::at(it.line, why))).collect()
}

fn infer(registers: &[Register], notes: &mut Vec<Remark>) -> Result<Numbering, Remark> {
    if registers.iter().all(|it| it.address.number > u16::MAX.into() && it.address.as_reference().is_some()) {
        notes.push(Remark::overall("six-digit addresses are references: 400001 is holding register 0"));
        return Ok(Numbering::Reference);
    }
    let counts_from_zero = registers.iter().any(|register| register.address.number == 0);
    for register in registers {
        let Written { number, decimal_digits: Some(digits @ 5..), .. } = register.address else { continue };
        let Some((table, address)) = register.address.as_reference() else { continue };
        // Plain addresses run past 10000 often enough, so those count only where the row could be a bit.
        let could_be_bit = register.table.map_or(register.kind.may_be_a_bit(), |given| given == table);
        if !table.holds_bits() || (could_be_bit && !counts_from_zero) {
            let reference = format!("{}:{address}", table.name());
            return Err(Remark::at(
                register.line,
                format!(
                    "{number:0digits$} could be a reference to {reference}, or address {number} itself. \
                     Say which with --numbering reference or --numbering wire"
                ),
            ));
        }
    }
    Ok(Numbering::Wire)
}

fn place(register: &Register, numbering: Numbering) -> Result<Block, String> {
    let number = register.address.number;
    let (table, start) = match numbering {
        Numbering::Reference => reference(register)?,
        Numbering::Wire | Numbering::FromOne => {
            let from_zero = number.checked_sub((numbering == Numbering::FromOne).into());
            let from_zero = from_zero.ok_or("address 0 shows that the sheet counts from 0: use --numbering wire")?;
            let too_high = |_| format!("address {number} is past 65535. For 400001-style, use --numbering reference");
            (table_of(register)?, from_zero.try_into().map_err(too_high)?)
        }
    };
    let kind = register.kind.kind();
    if table.holds_bits() && (kind.width > 2 || kind.class == Class::Text || register.is_scaled()) {
        return Err(format!("a {} is one bit: clear its type, scale and offset, or change its table", table.name()));
    }
    Ok(Block { table, start, count: kind.width.div_ceil(2) as u16 })
}

fn table_of(register: &Register) -> Result<Table, String> {
    match (register.table, register.section) {
        (None, Some(section)) if section != Table::Holding => Err(format!(
            "the row gives no table, which means holding, but a heading above says {0}: put {0} in a table column",
            section.name()
        )),
        (table, _) => Ok(table.unwrap_or_default()),
    }
}

fn reference(register: &Register) -> Result<(Table, u16), String> {
    let Written { number, decimal_digits, .. } = register.address;
    let shown = if decimal_digits.is_some() { number.to_string() } else { format!("{number:#06X}") };
    let fix = "correct the row, or use --numbering wire or from-one";
    let (table, start) =
        register.address.as_reference().ok_or(format!("{shown} is not a reference such as 40001 or 30001: {fix}"))?;
    match (register.table, register.kind) {
        (Some(given), _) if given != table => {
            Err(format!("reference {shown} is in the {} table, but the row says {}: {fix}", table.name(), given.name()))
        }
        (None, Type::Exact(_) | Type::Usual(_)) if table.holds_bits() => {
            Err(format!("reference {shown} is a {} bit, but the row's type is not bool: {fix}", table.name()))
        }
        _ => Ok((table, start)),
    }
}
