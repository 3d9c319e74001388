//! The `[text]` section as it is written, and checking it. `docs/messages.md` describes each key.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::frame_section::{BadFrame, checksum_named};
use super::pattern::{Format, Notation};
use super::text_format::{TextChecksum, TextFormat};
use crate::document::Words;
use crate::framing::LineEnd;
use crate::profile::load::require;

const LONGEST_END: usize = 32;

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct TextSection {
    end: Option<String>,
    reply_end: Option<String>,
    checksum: Option<String>,
    checksum_from: Option<usize>,
    checksum_after: String,
    checksum_as: Option<String>,
    echo: bool,
    pub addresses: Option<Spanned<[toml::Value; 2]>>,
    pub refusals: IndexMap<Spanned<String>, Words>,
}

#[derive(Debug, thiserror::Error)]
pub enum BadText {
    #[error(transparent)]
    Checksum(#[from] BadFrame),
    #[error("end and reply_end may be at most {LONGEST_END} bytes long")]
    LongEnd,
    #[error("an end with a backslash in it needs double quotes, as in \"\\r\\n\"")]
    SingleQuotes,
    #[error("write CR as \"\\r\", LF as \"\\n\", and both as \"\\r\\n\"")]
    EndByName,
    #[error(
        "checksum_as needs one hole that is wide enough for any checksum, such as \"*{{:02X}}\", \"{{:03d}}\" or, for a raw byte, \"{{:c}}\""
    )]
    ChecksumAs,
    #[error("checksum_as, checksum_from and checksum_after need checksum")]
    NoChecksum,
}

impl TextSection {
    pub fn format(&self) -> Result<TextFormat, BadText> {
        let end = self.end.as_deref().unwrap_or("\n");
        for end in [end, self.reply_end.as_deref().unwrap_or_default()] {
            require(end.len() <= LONGEST_END, BadText::LongEnd)?;
            require(!end.contains("\\r") && !end.contains("\\n"), BadText::SingleQuotes)?;
            let letters = end.to_uppercase().replace(|c: char| !c.is_alphanumeric(), "");
            require(!["CR", "LF", "CRLF", "LFCR"].contains(&letters.as_str()), BadText::EndByName)?;
        }
        let reply_end = LineEnd {
            marker: self.reply_end.clone().map(Vec::from),
            cr_suffices: end == "\r",
            silence_suffices: self.reply_end.as_deref().unwrap_or(end).is_empty(),
        };
        Ok(TextFormat { end: end.into(), reply_end, checksum: self.checksum()?, echoes: self.echo })
    }

    fn checksum(&self) -> Result<Option<TextChecksum>, BadText> {
        let Some(checksum) = self.checksum.as_deref().map(checksum_named).transpose()?.filter(|it| it.width() > 0)
        else {
            return require(
                self.checksum_as.is_none() && self.checksum_from.is_none() && self.checksum_after.is_empty(),
                BadText::NoChecksum,
            )
            .map(|()| None);
        };
        let usual = format!("{{:0{}X}}", 2 * checksum.width());
        let (before, rest) = self.checksum_as.as_ref().unwrap_or(&usual).split_once("{:").ok_or(BadText::ChecksumAs)?;
        let (format, after) = rest.split_once('}').ok_or(BadText::ChecksumAs)?;
        let largest = (1i128 << (8 * checksum.width())) - 1;
        let can_show_any = |format: &Format| match format.notation {
            Notation::Byte => true,
            Notation::Hex | Notation::Integer if format.is_signed => false,
            Notation::Hex | Notation::Integer if format.has_zeros => format.write_integer(largest).is_some(),
            // Without a width, only what comes before it shows where it starts.
            Notation::Hex | Notation::Integer => format.width.is_none() && !before.is_empty(),
            _ => false,
        };
        let format = Format::parse(format).filter(can_show_any).ok_or(BadText::ChecksumAs)?;
        Ok(Some(TextChecksum {
            checksum,
            from: self.checksum_from.unwrap_or(0),
            after: self.checksum_after.clone().into(),
            around: [before.into(), after.into()],
            format,
        }))
    }
}
