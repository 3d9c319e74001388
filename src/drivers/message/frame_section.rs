//! The `[frame]` section as it is written, and checking it. `docs/messages.md` describes each key.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::frame_format::{FrameFormat, LONGEST_MESSAGE, Length};
use crate::document::Words;
use crate::framing::{Checksum, Layout, hex_dump};
use crate::model::{ByteOrder, Coding, DataType, Field};
use crate::profile::load::require;
use crate::text;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FrameSection {
    #[serde(default)]
    pub header: String,
    pub footer: Option<String>,
    length: Option<toml::Value>,
    pub short_length: Option<usize>,
    pub order: ByteOrder,
    pub checksum: String,
    pub checksum_from: Option<usize>,
    pub checksum_order: Option<ByteOrder>,
    escape: Option<toml::Value>,
    pub addresses: Option<Spanned<[toml::Value; 2]>>,
    #[serde(default)]
    pub refusals: IndexMap<Spanned<String>, Words>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LengthField {
    at: u16,
    #[serde(rename = "type")]
    kind: Option<String>,
    order: Option<ByteOrder>,
    #[serde(default)]
    plus: i16,
}

#[derive(Debug, thiserror::Error)]
pub enum BadFrame {
    #[error("{0} must be hex bytes in wire order, such as \"AA 55\"")]
    NotHex(&'static str),
    #[error("there is no checksum '{}'. {}", text::excerpt(.0), text::choices(.0, Checksum::names()))]
    UnknownChecksum(String),
    #[error("header needs at least one byte")]
    NoHeader,
    #[error("a frame may be at most {LONGEST_MESSAGE} bytes long")]
    TooLong,
    #[error("length leaves no room between the header and the checksum")]
    TooShort,
    #[error("length is a number of bytes, or where the frame gives it: {{ at = 2, type = \"u16\", plus = 4 }}")]
    Length,
    #[error("checksum_from lies past the bytes that a checksum could cover")]
    ChecksumFrom,
    #[error(
        "escape is \"SHDLC\", \"HDLC\", \"SLIP\" or \"DLE\", or each byte with its two: {{ 7E = \"7D 5E\", 7D = \"7D 5D\" }}"
    )]
    Escape,
    #[error("escape needs a header and a footer, which are what it keeps out of the data")]
    EscapeWithoutFooter,
    #[error("a field of a frame needs at, its offset in bytes from the start of the header")]
    NoOffset,
    #[error("bytes {first} to {last} overrun the frame, whose data ends at byte {end}")]
    Overrun { first: usize, last: usize, end: usize },
}

pub fn checksum_named(name: &str) -> Result<Checksum, BadFrame> {
    Checksum::named(name).ok_or_else(|| BadFrame::UnknownChecksum(name.into()))
}

impl FrameSection {
    pub fn fixed_length(&self) -> Option<usize> {
        usize::try_from(self.length.as_ref()?.as_integer()?).ok()
    }

    /// For frames that have a header and this length.
    pub fn layout(&self, length: usize) -> Result<Layout, BadFrame> {
        let layout = Layout { length, ..self.layout_of_any_length()? };
        require(!layout.header.is_empty(), BadFrame::NoHeader)?;
        check_length(&layout, length).map(|()| layout)
    }

    fn layout_of_any_length(&self) -> Result<Layout, BadFrame> {
        let bytes = |key, hex: &str| hex_dump::parse(hex).map_err(|_| BadFrame::NotHex(key));
        Ok(Layout {
            checksum: checksum_named(&self.checksum)?,
            header: bytes("header", &self.header)?,
            footer: bytes("footer", self.footer.as_deref().unwrap_or_default())?,
            length: 0,
            checksum_from: self.checksum_from.unwrap_or(0),
            high_byte_first: self.checksum_order.unwrap_or(self.order) != ByteOrder::Dcba,
        })
    }

    pub fn format(&self) -> Result<FrameFormat, BadFrame> {
        let layout = self.layout_of_any_length()?;
        let length = match (self.fixed_length(), self.length.clone()) {
            (Some(length), _) => check_length(&layout, length).map(|()| Length::Fixed(length))?,
            (_, None) => Length::Unstated,
            (_, Some(table)) => {
                let LengthField { at, kind, order, plus } = table.try_into().map_err(|_| BadFrame::Length)?;
                let kind = DataType::named(kind.as_deref().unwrap_or("u8")).filter(|kind| kind.class.is_integer());
                let coding = Coding {
                    kind: kind.ok_or(BadFrame::Length)?,
                    order: order.unwrap_or(self.order),
                    ..Coding::default()
                };
                require(usize::from(at) + coding.kind.width < LONGEST_MESSAGE, BadFrame::TooLong)?;
                Length::InFrame { at: at.into(), coding, plus: plus.into() }
            }
        };
        let escapes = self.escape.as_ref().map_or(Some(vec![]), escapes).ok_or(BadFrame::Escape)?;
        let is_delimited = !layout.header.is_empty() && !layout.footer.is_empty();
        require(escapes.is_empty() || is_delimited, BadFrame::EscapeWithoutFooter)?;
        Ok(FrameFormat { layout, length, escapes })
    }
}

fn escapes(written: &toml::Value) -> Option<Vec<(u8, [u8; 2])>> {
    let flipped = |bytes: &[u8]| bytes.iter().map(|&byte| (byte, [0x7D, byte ^ 0x20])).collect();
    let entry = |(byte, pair): (&String, &toml::Value)| {
        let ([byte], pair) = (hex_dump::parse(byte).ok()?.try_into().ok()?, hex_dump::parse(pair.as_str()?).ok()?);
        Some((byte, pair.try_into().ok()?))
    };
    match written.as_str().map(str::to_uppercase).as_deref() {
        Some("SHDLC") => Some(flipped(&[0x7E, 0x7D, 0x11, 0x13])),
        Some("HDLC") => Some(flipped(&[0x7E, 0x7D])),
        Some("SLIP") => Some(vec![(0xC0, [0xDB, 0xDC]), (0xDB, [0xDB, 0xDD])]),
        Some("DLE") => Some(vec![(0x10, [0x10, 0x10])]),
        _ => written.as_table()?.iter().map(entry).collect(),
    }
}

pub fn check_length(layout: &Layout, length: usize) -> Result<(), BadFrame> {
    require(length <= LONGEST_MESSAGE, BadFrame::TooLong)?;
    require(length > layout.header.len() + layout.checksum.width() + layout.footer.len(), BadFrame::TooShort)?;
    require(layout.checksum_from < layout.checksum_in(length).start, BadFrame::ChecksumFrom)
}

/// Returns `at`, if the field fits there in a frame of the layout's length.
pub fn check_offset(at: u16, field: &Field, layout: &Layout) -> Result<usize, BadFrame> {
    let (first, end) = (usize::from(at), layout.checksum_range().start - 1);
    let last = first + field.coding.kind.width - 1;
    require(last <= end, BadFrame::Overrun { first, last, end }).map(|()| first)
}
