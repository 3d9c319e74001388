//! The formats that rows and samples are printed in.

use unicode_width::UnicodeWidthStr;

use crate::text::printable;

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Table,
    #[value(alias = "json")]
    Jsonl,
    Csv,
    Tsv,
    Influx,
}

impl Format {
    pub fn separator(self) -> u8 {
        if self == Format::Tsv { b'\t' } else { b',' }
    }
}

/// Writes text as one cell that a spreadsheet shows and does not run.
pub fn write_cell(line: &mut Vec<u8>, text: &str, separator: u8) {
    let text = printable(text);
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    if text.bytes().any(|byte| byte == separator || byte == b'"') {
        line.extend(format!("\"{guard}{}\"", text.replace('"', "\"\"")).bytes());
    } else {
        line.extend(guard.bytes().chain(text.bytes()));
    }
}

pub fn padded(text: &str, width: usize) -> String {
    format!("{text}{}", " ".repeat(width.saturating_sub(text.width())))
}
