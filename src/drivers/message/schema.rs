//! The `[frame]` section and a field's `at`: as they are written, and checking them. `docs/profiles.md` describes each key.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::decode_fields::FieldOffsets;
use crate::bus::{Driver, driver_as, with_driver};
use crate::document::BadFile;
use crate::framing::{Checksum, Layout, hex_dump};
use crate::model::{Action, Addresses, ByteOrder, FamilyId, Field, FieldId, Place, Profile, Protocol, Stream};
use crate::profile::load::{ProfileFile, ProtocolSchema, build, require};
use crate::text;

pub const FAMILY: FamilyId = FamilyId('s');

#[derive(Clone)]
pub struct FixedFrame {
    pub layout: Layout,
    pub offsets: FieldOffsets,
}

/// The defaults are all that a device which only streams needs.
impl Driver for FixedFrame {}

pub fn spec_of(profile: &Profile) -> Option<&FixedFrame> {
    driver_as(profile)
}

const LONGEST_LAYOUT: usize = 4096;

#[derive(Deserialize)]
struct File {
    frame: Spanned<FrameSection>,
    #[serde(default)]
    fields: IndexMap<String, FieldKeys>,
}

#[derive(Deserialize)]
struct FieldKeys {
    at: Option<u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FrameSection {
    pub header: String,
    pub footer: Option<String>,
    pub length: usize,
    pub short_length: Option<usize>,
    pub order: ByteOrder,
    pub checksum: String,
    pub checksum_from: Option<usize>,
    pub checksum_order: Option<ByteOrder>,
}

#[derive(Debug, thiserror::Error)]
pub enum BadFrame {
    #[error("{0} must be hex bytes in wire order, such as \"AA 55\"")]
    NotHex(&'static str),
    #[error("there is no checksum '{}'. {}", text::excerpt(.0), text::choices(.0, Checksum::names()))]
    UnknownChecksum(String),
    #[error("header needs at least one byte")]
    NoHeader,
    #[error("a frame may be at most {LONGEST_LAYOUT} bytes long")]
    TooLong,
    #[error("length leaves no room between the header and the checksum")]
    TooShort,
    #[error("checksum_from lies past the bytes that a checksum could cover")]
    ChecksumFrom,
    #[error("a field of a frame needs at, its offset in bytes from the start of the header")]
    NoOffset,
    #[error("bytes {first} to {last} overrun the frame, whose data ends at byte {end}")]
    Overrun { first: usize, last: usize, end: usize },
    #[error("it cannot be a setting: a frame can only be read")]
    Setting,
    #[error("a device that only sends frames has no actions")]
    Action,
}

impl FrameSection {
    pub fn layout(&self, length: usize) -> Result<Layout, BadFrame> {
        let bytes = |key, hex: &str| hex_dump::parse(hex).map_err(|_| BadFrame::NotHex(key));
        let layout = Layout {
            checksum: Checksum::named(&self.checksum)
                .ok_or_else(|| BadFrame::UnknownChecksum(self.checksum.clone()))?,
            header: bytes("header", &self.header)?,
            footer: bytes("footer", self.footer.as_deref().unwrap_or_default())?,
            length,
            checksum_from: self.checksum_from.unwrap_or(0),
            high_byte_first: self.checksum_order.unwrap_or(self.order) != ByteOrder::Dcba,
        };
        require(!layout.header.is_empty(), BadFrame::NoHeader)?;
        require(length <= LONGEST_LAYOUT, BadFrame::TooLong)?;
        require(length > layout.header.len() + layout.checksum.width() + layout.footer.len(), BadFrame::TooShort)?;
        require(layout.checksum_from < layout.checksum_range().start, BadFrame::ChecksumFrom)?;
        Ok(layout)
    }
}

/// Returns `at`, if the field fits there.
pub fn check_offset(at: u16, field: &Field, layout: &Layout) -> Result<usize, BadFrame> {
    let (first, end) = (usize::from(at), layout.checksum_range().start - 1);
    let last = first + field.coding.kind.width - 1;
    require(last <= end, BadFrame::Overrun { first, last, end }).map(|()| first)
}

pub(super) fn load(file: &ProfileFile) -> Result<Profile, BadFile> {
    let written: File = file.read()?;
    let frame = written.frame.get_ref();
    let layout = frame.layout(frame.length).map_err(|why| file.document.error(Some(written.frame.span()), why))?;
    let stream = Some(Stream { header: layout.header.clone(), length: layout.length, switch: None });
    let protocol = Protocol { stream, takes_commands: false, ..Protocol::new(FAMILY, Addresses::None) };
    let mut schema = Schema { written, spec: FixedFrame { layout, offsets: FieldOffsets::default() } };
    Ok(with_driver(build(file, &mut schema, protocol)?, schema.spec))
}

struct Schema {
    written: File,
    spec: FixedFrame,
}

impl ProtocolSchema for Schema {
    type Error = BadFrame;

    fn byte_order(&self) -> ByteOrder {
        self.written.frame.get_ref().order
    }

    fn complete_field(&mut self, id: FieldId, field: &mut Field) -> Result<(), BadFrame> {
        let at = self.written.fields[id].at.map(|at| check_offset(at, field, &self.spec.layout)).transpose()?;
        if at.is_some() {
            field.place = Place::Sample;
        }
        self.spec.offsets.0.push(at);
        require(field.is_sampled(), BadFrame::NoOffset).and(require(field.setting.is_none(), BadFrame::Setting))
    }

    fn complete_action(&self, _: usize, _: &mut Action) -> Result<(), BadFrame> {
        Err(BadFrame::Action)
    }
}
