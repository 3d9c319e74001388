//! Fields that are named by their registers, such as `holding:5`, `input:0-9` and `holding:10:f32:CDAB`.

use super::field_location::FieldRegisters;
use super::pdu::{Block, Table};
use crate::model::{
    ByteOrder, Coding, DataType, DriverData, Field, MOST_RAW_FIELDS, Meaning, Place, RawFields, Setting,
};
use crate::text;

#[derive(Debug, thiserror::Error)]
pub enum BadRegister {
    #[error("the tables are holding, input, coil and discrete")]
    Table,
    #[error("{}", .0.and_then(reference_hint).unwrap_or("an address is 0 to 65535".into()))]
    Address(Option<u32>),
    #[error("the types are u16, i16, u32, i32, u64, i64, f32, f64, bcd16, bcd32 and bcd64")]
    Type,
    #[error("the orders are ABCD, CDAB, BADC and DCBA")]
    ByteOrder,
    #[error("the range runs backwards")]
    Backwards,
    #[error("it has too many parts")]
    TooManyParts,
    #[error("it runs past address 65535")]
    PastEnd,
}

#[derive(Debug, thiserror::Error)]
#[error("{0}. Write TABLE:ADDRESS[-LAST][:TYPE[:ORDER]], such as holding:5, input:0-9 or holding:10:f32:CDAB")]
struct BadRawField(BadRegister);

pub fn raw_fields(is_generic: bool) -> RawFields {
    let hint = |name: &str, is_generic: bool| match name.parse().ok().and_then(reference_hint) {
        Some(hint) => Some(format!("Name a register with its table; {hint}.")),
        None => is_generic.then(|| "Name registers as holding:5, input:0-9, coil:3 or holding:10:f32:CDAB.".into()),
    };
    RawFields { is_generic, parse: |name, writable| Ok(fields_named(name, writable).map_err(BadRawField)?), hint }
}

/// For a number that looks like a datasheet's 40001: what it would be on the bus. We hint, and never convert.
pub fn reference_hint(number: u32) -> Option<String> {
    let (prefix, index) =
        if number >= 100_000 { (number / 100_000, number % 100_000) } else { (number / 10_000, number % 10_000) };
    // A coil's reference cannot be told from a plain address.
    let table = Table::of_reference_prefix(prefix).filter(|table| *table != Table::Coil)?;
    let address = u16::try_from(index.checked_sub(1)?).ok()?;
    Some(format!("addresses count from 0 here: a datasheet's {number} is {}:{address}", table.name()))
}

fn fields_named(name: &str, writable: bool) -> Result<Vec<Field>, BadRegister> {
    let mut parts = name.split(':').map(str::trim);
    let word = parts.next().unwrap_or_default().to_lowercase();
    let table = Table::ALL.into_iter().find(|table| table.name() == word.trim_end_matches('s'));
    let table = table.ok_or(BadRegister::Table)?;
    let address = |text: &str| text::parse_integer::<u16>(text).ok_or(BadRegister::Address(text::parse_integer(text)));
    let range = parts.next().unwrap_or_default();
    let (first, last) = range.split_once('-').unwrap_or((range, range));
    let (first, last) = (address(first)?, address(last)?);
    let mut coding = Coding::default();
    let mut suffix = String::new();
    if table.holds_bits() {
        (coding.bits, coding.meaning) = (Some((0, 0)), Meaning::Switch);
    } else if let Some(kind) = parts.next() {
        let whole_registers = DataType::named(kind).filter(|kind| kind.width % 2 == 0);
        coding.kind = whole_registers.ok_or(BadRegister::Type)?;
        suffix = format!(":{}", kind.to_lowercase());
        if let Some(order) = parts.next() {
            let (order, name) =
                ByteOrder::ALL.into_iter().find(|it| it.1.eq_ignore_ascii_case(order)).ok_or(BadRegister::ByteOrder)?;
            (coding.order, suffix) = (order, format!("{suffix}:{name}"));
        }
    }
    let count = coding.kind.width as u16 / 2;
    if parts.next().is_some() || first > last {
        return Err(if first > last { BadRegister::Backwards } else { BadRegister::TooManyParts });
    }
    let field = |start: u16| {
        let (block, name) = (Block { table, start, count }, format!("{}:{start}{suffix}", table.name()));
        let field = Field {
            label: format!("{name} ({})", table.reference(start)),
            name,
            place: Place::Sample,
            driver_data: DriverData::new(FieldRegisters { read: Some(block), ..FieldRegisters::default() }),
            coding: coding.clone(),
            setting: (writable && matches!(table, Table::Holding | Table::Coil)).then(Setting::default),
            ..Field::default()
        };
        if block.end() > 0x1_0000 { Err(BadRegister::PastEnd) } else { Ok(field) }
    };
    (first..=last).step_by(count.into()).take(MOST_RAW_FIELDS + 1).map(field).collect()
}
