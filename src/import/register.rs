//! Which rows describe a register, and what each says of it.

use super::address::Written;
use super::allowed::Allowed;
use super::columns::{Header, Role};
use super::grid::{Grid, Row};
use super::kind::{Size, Type};
use super::words::{self, Access, Ordering, key, listed};
use super::{Remark, number};
use crate::profile::coding::{Class, Order};
use crate::profile::load::MOST_FIELDS;
use crate::protocol::modbus::Table;
use crate::text::{counted, excerpt};

pub struct Register<'a> {
    pub line: usize,
    pub name: Option<&'a str>,
    pub label: Option<&'a str>,
    pub unit: Option<&'a str>,
    pub description: Option<&'a str>,
    pub address: Written,
    pub table: Option<Table>,
    /// The table that the last heading above names, such as `Input registers`.
    pub section: Option<Table>,
    pub kind: Type,
    pub order: Order,
    pub bits: Option<[u32; 2]>,
    pub scale: f64,
    pub offset: f64,
    pub access: Access,
    pub sim: Option<&'a str>,
    pub allowed: Allowed<'a>,
}

impl Register<'_> {
    pub fn is_scaled(&self) -> bool {
        (self.scale, self.offset) != (1.0, 0.0)
    }
}

pub fn read_all<'a>(grid: &'a Grid, notes: &mut Vec<Remark>) -> Result<Vec<Register<'a>>, Remark> {
    let header = &grid.header;
    let numbers = |row| [Role::Scale, Role::Divisor, Role::Offset].map(|role| header.cell(row, role));
    let decimal_commas = grid.rows.iter().flat_map(numbers).flatten().any(|cell| cell.contains(','));
    let table_heading = |row: &Row| row.filled().next().and_then(words::table_named);
    let mut section = grid.titles.last().and_then(table_heading);
    let mut registers: Vec<Register> = vec![];
    let (mut little_endian, mut unscaled) = (None, vec![]);
    for (index, row) in grid.rows.iter().enumerate() {
        let cells = Cells { header, row, decimal_commas };
        if let Some(why) = cells.why_no_register() {
            section = table_heading(row).or(section);
            notes.push(row.skipped(why));
        } else if index + 1 == grid.rows.len() && cells.is_total_of(&registers) {
            notes.push(row.skipped("it adds up the rows above"));
        } else if registers.len() == MOST_FIELDS {
            return Err(Remark::at(row.line, format!("this is past the limit of {}", counted(MOST_FIELDS, "field"))));
        } else {
            let register = cells.register(section)?;
            let by_name = cells.read(Role::Order, |cell, _| words::ordering(cell))? == Some(Ordering::Little);
            if by_name && register.kind.kind().width > 2 && cells.text(Role::WordOrder).is_none() {
                little_endian.get_or_insert(row.line);
            }
            let is_number = register.kind != Type::Bool && register.kind.kind().class != Class::Text;
            if is_number && [Role::Scale, Role::Divisor].iter().any(|&role| header.is_not_available(row, role)) {
                unscaled.push(row.line);
            }
            registers.push(register);
        }
    }
    let caution = "took little-endian as DCBA. Some makers mean only that the low word comes first, which is CDAB";
    notes.extend(little_endian.map(|line| Remark::at(line, caution)));
    if let Some((&line, others)) = unscaled.split_first() {
        let more =
            if others.is_empty() { "".into() } else { format!(", here and in {}", counted(others.len(), "more row")) };
        notes.push(Remark::at(line, format!("took the scale n/a as 1{more}")));
    }
    if registers.is_empty() {
        return Err(Remark::at(header.line, "there is no register below this header"));
    }
    Ok(registers)
}

struct Cells<'a> {
    header: &'a Header,
    row: &'a Row,
    decimal_commas: bool,
}

impl<'a> Cells<'a> {
    fn text(&self, role: Role) -> Option<&'a str> {
        self.header.cell(self.row, role)
    }

    /// `parse` gets the cell and the word that heads it. Its error goes on from the column and the value.
    fn read<T, E: ToString>(
        &self,
        role: Role,
        parse: impl Fn(&str, &str) -> Result<T, E>,
    ) -> Result<Option<T>, Remark> {
        let (Some(column), Some(cell)) = (self.header.column(role), self.text(role)) else { return Ok(None) };
        parse(cell, &column.word).map(Some).map_err(|why| self.fault(&column.heading, Some(cell), &why.to_string()))
    }

    fn fault(&self, heading: &str, cell: Option<&str>, why: &str) -> Remark {
        let value = cell.map(|cell| format!(" '{}'", excerpt(cell))).unwrap_or_default();
        Remark::at(self.row.line, format!("{}{value} {why}", excerpt(heading)))
    }

    fn address(&self) -> Result<Written, Remark> {
        let bare_hex = self.header.column(Role::Address).is_some_and(|column| column.mentions("hex"));
        let missing =
            || self.fault("the register", self.text(Role::Name), "has no address: give one, or remove the row");
        self.read(Role::Address, |cell, _| Written::parse(cell, bare_hex))?.ok_or_else(missing)
    }

    fn why_no_register(&self) -> Option<&'static str> {
        let has_details =
            [Role::Type, Role::Scale, Role::Unit, Role::Access].iter().any(|&role| self.text(role).is_some());
        let name = self.text(Role::Name).map(key);
        if self.header.is_repeated_by(self.row) {
            Some("it repeats the header")
        } else if name.as_ref().is_some_and(|name| listed("reserved unused notused", name)) {
            Some("it is not in use")
        } else if self.text(Role::Address).is_none() {
            (name.is_none() || !has_details).then_some("it has no address")
        } else {
            (self.row.filled().count() == 1 && self.address().is_err()).then_some("it has no address")
        }
    }

    /// A register may well be named `total`, so this asks for the sum too, and for no type where the others have one.
    fn is_total_of(&self, above: &[Register]) -> bool {
        let sum: u64 = above.iter().map(|register| u64::from(register.address.number)).sum();
        self.text(Role::Name).is_some_and(|name| listed("total totals sum", &key(name)))
            && self.text(Role::Type).is_none()
            && above.len() > 1
            && above.iter().all(|register| register.kind != Type::Unstated)
            && self.address().is_ok_and(|address| u64::from(address.number) == sum)
    }

    fn size(&self) -> Result<Option<Size>, Remark> {
        let Some(column) = self.header.column(Role::Size) else { return Ok(None) };
        self.read(Role::Size, |cell, _| {
            let plain = words::narrow(cell);
            let (digits, unit) = plain.split_at(plain.find(char::is_alphabetic).unwrap_or(plain.len()));
            let count = number::whole(digits.trim()).ok_or("is not a count of registers or bytes")? as usize;
            let unit = key(if unit.is_empty() { &column.heading } else { unit });
            Ok::<_, &str>(match ["reg", "word", "byte", "bit"].into_iter().find(|word| unit.contains(word)) {
                Some("bit") => Size::Bytes(count.div_ceil(8)),
                Some("byte") => Size::Bytes(count),
                Some(_) => Size::Registers(count),
                None => Size::Either(count),
            })
        })
    }

    fn register(&self, section: Option<Table>) -> Result<Register<'a>, Remark> {
        let address = self.address()?;
        let size = address.count.map(Size::Registers).or(self.size()?);
        let named = self.text(Role::Type);
        let kind = Type::parse(named, size).map_err(|why| self.fault("type", named, &why))?;
        let scale = |role| self.read(role, |cell, heading| number::scale(cell, heading, self.decimal_commas));
        let ordering = |role| self.read(role, |cell, _| words::ordering(cell));
        let register = Register {
            line: self.row.line,
            name: self.text(Role::Name),
            label: self.text(Role::Label),
            unit: self.text(Role::Unit),
            description: self.text(Role::Description),
            address,
            table: match self.read(Role::Table, |cell, _| words::table(cell, false))? {
                None => self.read(Role::Function, |cell, _| words::table(cell, true))?,
                table => table,
            },
            section,
            kind,
            order: words::order(ordering(Role::Order)?, ordering(Role::WordOrder)?),
            bits: self.read(Role::Bit, |cell, _| bits(cell).ok_or("is not a bit: write one such as 3, or 0-7"))?,
            scale: scale(Role::Scale)?.unwrap_or(1.0) / scale(Role::Divisor)?.unwrap_or(1.0),
            offset: self.read(Role::Offset, |cell, _| number::decimal(cell, self.decimal_commas))?.unwrap_or(0.0),
            access: self.read(Role::Access, words::access)?.unwrap_or_default(),
            sim: self.text(Role::Sim),
            allowed: Allowed {
                range: self.text(Role::Range),
                ends: [Role::Min, Role::Max].map(|role| self.text(role)),
                values: self.text(Role::Values),
                decimal_commas: self.decimal_commas,
            },
        };
        if register.is_scaled() && (kind == Type::Bool || kind.kind().class == Class::Text) {
            return Err(self.fault("type", named, "is not a number: clear its scale and offset"));
        }
        Ok(register)
    }
}

fn bits(cell: &str) -> Option<[u32; 2]> {
    let plain = words::narrow(cell).replace("..", "-");
    let (one, other) = plain.split_once(['-', ':']).unwrap_or((&plain, &plain));
    let (one, other) = (number::whole(one.trim())?, number::whole(other.trim())?);
    Some([one.min(other), one.max(other)]).filter(|bits| bits[1] < 64)
}
