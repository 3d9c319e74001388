//! From a register table, as a spreadsheet saves it, to the text of a profile.

mod address;
mod allowed;
mod columns;
mod grid;
mod kind;
mod layout;
mod names;
mod number;
mod register;
#[cfg(test)]
mod tests;
mod words;
mod write;

use crate::document::{self, BadFile};
use crate::profile::load;
use crate::text::printable;

/// In bytes.
pub const LARGEST: usize = document::LARGEST;

#[derive(Clone, Debug, PartialEq)]
pub struct Imported {
    pub toml: String,
    /// What was skipped, renamed or assumed, in the order of the sheet.
    pub notes: Vec<String>,
}

/// How a sheet counts its addresses.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Numbering {
    /// As they are sent.
    Wire,
    FromOne,
    /// The first digit is the table and the rest counts from one: 40001 is holding register 0.
    Reference,
}

/// Something to tell the user, as a note or as the reason for stopping.
#[derive(Debug)]
struct Remark {
    line: Option<usize>,
    text: String,
}

impl Remark {
    fn at(line: usize, text: impl Into<String>) -> Remark {
        Remark { line: Some(line), text: text.into() }
    }

    fn overall(text: impl Into<String>) -> Remark {
        Remark { line: None, text: text.into() }
    }

    fn about(self, file: &str) -> BadFile {
        BadFile { file: printable(file).into(), line: self.line, cause: printable(&self.text).into() }
    }
}

/// `file` is only for messages. Without `numbering`, addresses are taken as sent unless they look like 40001.
pub fn import(bytes: &[u8], file: &str, numbering: Option<Numbering>) -> Result<Imported, BadFile> {
    let mut notes = vec![];
    let toml = convert(bytes, numbering, &mut notes).map_err(|fault| fault.about(file))?;
    notes.sort_by_key(|note| note.line);
    Ok(Imported { toml, notes: notes.into_iter().map(|note| note.about(file).to_string()).collect() })
}

fn convert(bytes: &[u8], numbering: Option<Numbering>, notes: &mut Vec<Remark>) -> Result<String, Remark> {
    let grid = grid::read(bytes, notes)?;
    let registers = register::read_all(&grid, notes)?;
    let blocks = address::place_all(&registers, numbering, notes)?;
    layout::check(&registers, &blocks, notes)?;
    let names = names::assign(&registers, &blocks, notes);
    let toml = write::profile(&registers, &blocks, &names, notes);
    load::parse(&toml, "").map_err(|error| {
        // The profile ends with one line for each register, so the loader's line leads back to a row.
        let preamble = toml.lines().count() - registers.len();
        let register = error.line.and_then(|line| registers.get(line.checked_sub(preamble + 1)?));
        Remark { line: register.map(|register| register.line), text: error.cause }
    })?;
    Ok(toml)
}
