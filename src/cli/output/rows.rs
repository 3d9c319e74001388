//! Rows with fixed columns, in each format that has a form for them.

use std::io::{self, Write};

use serde::Serialize;
use serde_json::{Value as Json, json};
use unicode_width::UnicodeWidthStr;

use crate::outputs::format::{Format, padded, write_cell};
use crate::text::printable;

/// A row, from a tuple of its cells.
pub fn cells(tuple: impl Serialize) -> Vec<Json> {
    match json!(tuple) {
        Json::Array(cells) => cells,
        cell => vec![cell],
    }
}

fn plain(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        Json::Array(items) => items.iter().map(plain).collect::<Vec<_>>().join(", "),
        other => other.to_string(),
    }
}

type Columns = &'static [&'static str];

/// Prints rows as they come. CSV and TSV get a header, and a table's columns are as wide as `widths`.
pub struct Rows {
    pub format: Format,
    pub columns: Columns,
    widths: Vec<usize>,
    started: bool,
}

impl Rows {
    pub fn new(format: Format, columns: Columns) -> Rows {
        Rows { format, columns, widths: vec![], started: false }
    }

    pub fn print_all(format: Format, columns: Columns, rows: impl Iterator<Item = Vec<Json>>) -> io::Result<()> {
        let rows: Vec<_> = rows.collect();
        let width = |column: usize| {
            rows.iter().map(|row| plain(&row[column]).width()).chain([columns[column].len()]).max().unwrap_or_default()
        };
        let mut printer = Rows { widths: (0..columns.len()).map(width).collect(), ..Rows::new(format, columns) };
        let out = &mut io::stdout().lock();
        if format == Format::Table && !rows.is_empty() {
            let headings: Vec<_> = columns.iter().map(|name| name.to_uppercase().replace('_', " ").into()).collect();
            printer.print(out, &headings)?;
        }
        rows.iter().try_for_each(|row| printer.print(out, row))
    }

    /// Prints the header, if the format has one that is still due.
    pub fn start(&mut self, out: &mut impl Write) -> io::Result<()> {
        if matches!(self.format, Format::Csv | Format::Tsv) && !std::mem::replace(&mut self.started, true) {
            writeln!(out, "{}", self.columns.join(&char::from(self.format.separator()).to_string()))?;
        }
        Ok(())
    }

    pub fn print(&mut self, out: &mut impl Write, row: &[Json]) -> io::Result<()> {
        let (mut line, separator) = (vec![], self.format.separator());
        match self.format {
            Format::Table => {
                let cell = |(index, value)| {
                    padded(&printable(&plain(value)), self.widths.get(index).copied().unwrap_or_default())
                };
                line.extend(row.iter().enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end().bytes());
            }
            Format::Jsonl | Format::Influx => {
                let pairs = self.columns.iter().zip(row).map(|(name, value)| format!("\"{name}\":{value}"));
                line.extend(format!("{{{}}}", pairs.collect::<Vec<_>>().join(",")).bytes());
            }
            Format::Csv | Format::Tsv => {
                self.start(&mut line)?;
                for value in row {
                    match value {
                        Json::Number(number) => write!(line, "{number}")?,
                        _ => write_cell(&mut line, &plain(value), separator),
                    }
                    line.push(separator);
                }
                line.pop();
            }
        }
        line.push(b'\n');
        out.write_all(&line)
    }
}
