//! The keys that the ID2HP adds to a profile: as they are written, and checking them. `docs/profiles.md` describes each.

use std::time::Duration;

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::commands::{Command, EEPROM_LENGTH, FAMILY, crc_ok, request_to};
use super::decode_fields::FieldOffsets;
use crate::bus::{driver_as, with_driver};
use crate::document::{BadFile, Span, keys_of};
use crate::drivers::message::frame_section::{BadFrame, FrameSection, check_offset};
use crate::framing::Layout;
use crate::model::{
    Action, ActionFile, Addresses, ByteOrder, CommSetting, DeviceAddress, DriverData, EepromFormat, Field, FieldId,
    Place, Profile, Protocol, Stream,
};
use crate::profile::load::{Keys, ProfileFile, ProtocolSchema, build, require};

#[derive(Clone)]
pub struct Id2hp {
    pub usb: bool,
    pub frame: Layout,
    pub short_frame: Option<Layout>,
    /// Where the fields are in each of the two frames, and in the EEPROM.
    pub in_frame: FieldOffsets,
    pub in_short_frame: FieldOffsets,
    pub in_eeprom: FieldOffsets,
    /// How many bytes follow `@A`, `@B` and `@W` over USB.
    pub address_bytes: usize,
    pub baud_bytes: usize,
    pub eeprom_bytes: usize,
    /// How long a zero or a self-test may take.
    pub slow_timeout: Duration,
}

/// What an action has as its `driver_data`.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ActionKind {
    Zero,
    ZeroPermanent,
    Status,
    SelfTest,
    StreamOn,
    StreamOff,
    EepromBackup,
    EepromRestore,
}

pub fn kind_of(action: &Action) -> Option<ActionKind> {
    action.driver_data.get().copied()
}

pub fn spec_of(profile: &Profile) -> Option<&Id2hp> {
    driver_as(profile)
}

#[derive(Deserialize)]
struct File {
    id2hp: Section,
    frame: Spanned<FrameSection>,
    #[serde(default)]
    fields: IndexMap<String, FieldKeys>,
    #[serde(default)]
    actions: IndexMap<String, ActionKeys>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Link {
    Usb,
    Rs485,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Section {
    link: Link,
    address_bytes: Option<u8>,
    baud_bytes: Option<u8>,
    eeprom_bytes: Option<u8>,
    slow_timeout: Option<Span>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct FieldKeys {
    at: Option<u16>,
    short_at: Option<u16>,
    eeprom_at: Option<u16>,
    measured_rate: bool,
}

#[derive(Deserialize)]
struct ActionKeys {
    id2hp: Option<ActionKind>,
}

#[derive(Debug, thiserror::Error)]
enum BadKey {
    #[error(transparent)]
    Frame(#[from] BadFrame),
    #[error("short_at needs short_length in [frame]")]
    NoShortFrame,
    #[error("it overruns the EEPROM")]
    EepromOverrun,
    #[error(
        "it cannot be a setting: only the rate and what is in the EEPROM can, and the probe has no parity or stop bits to set"
    )]
    NotWritable,
    #[error("give id2hp, to say which of the probe's commands it is")]
    NoCommand,
    #[error("this works only with link = \"usb\"")]
    NeedsUsb,
}

pub fn keys() -> Keys {
    Keys {
        sections: &[&["frame", "id2hp"]],
        field: keys_of::<FieldKeys>(),
        place: &["at", "eeprom_at", "measured_rate"],
        action: keys_of::<ActionKeys>(),
        example: "at = 2",
        ..Keys::default()
    }
}

pub fn load(file: &ProfileFile) -> Result<Profile, BadFile> {
    let written: File = file.read()?;
    let (section, frame) = (&written.id2hp, written.frame.get_ref());
    let layout = |length| frame.layout(length).map_err(|why| file.document.error(Some(written.frame.span()), why));
    let spec = Id2hp {
        usb: section.link == Link::Usb,
        frame: layout(frame.fixed_length().unwrap_or_default())?,
        short_frame: frame.short_length.map(layout).transpose()?,
        in_frame: FieldOffsets::default(),
        in_short_frame: FieldOffsets::default(),
        in_eeprom: FieldOffsets::default(),
        address_bytes: section.address_bytes.map_or(1, usize::from),
        baud_bytes: section.baud_bytes.map_or(4, usize::from),
        eeprom_bytes: section.eeprom_bytes.map_or(EEPROM_LENGTH, usize::from),
        slow_timeout: section.slow_timeout.map_or(Duration::from_secs(10), |span| span.0),
    };
    let switch = Some([Command::StreamOff, Command::StreamOn].map(|it| request_to(DeviceAddress::Sole, it, &[])));
    let stream = Some(Stream { header: spec.frame.header.clone(), length: spec.frame.length, switch });
    let protocol = match spec.usb {
        true => Protocol { stream, is_usb: true, ..Protocol::new(FAMILY, Addresses::None) },
        false => Protocol::new(FAMILY, Addresses::Numbers(0..=255)),
    };
    let mut schema = Schema { written, spec };
    Ok(with_driver(build(file, &mut schema, protocol)?, schema.spec))
}

struct Schema {
    written: File,
    spec: Id2hp,
}

impl ProtocolSchema for Schema {
    type Error = BadKey;

    fn byte_order(&self) -> ByteOrder {
        self.written.frame.get_ref().order
    }

    fn complete_field(&mut self, id: FieldId, field: &mut Field) -> Result<(), BadKey> {
        let (keys, spec) = (&self.written.fields[id], &mut self.spec);
        let in_short_frame =
            |at| Ok::<_, BadKey>(check_offset(at, field, spec.short_frame.as_ref().ok_or(BadKey::NoShortFrame)?)?);
        let (at, eeprom_at) =
            (keys.at.map(|at| check_offset(at, field, &spec.frame)).transpose()?, keys.eeprom_at.map(usize::from));
        let short_at = at.and(keys.short_at).map(in_short_frame).transpose()?;
        require(eeprom_at.is_none_or(|at| at + field.coding.kind.width <= EEPROM_LENGTH - 2), BadKey::EepromOverrun)?;
        match (at, eeprom_at) {
            (Some(_), _) => field.place = Place::Sample,
            (_, Some(_)) => field.place = Place::Eeprom,
            _ if keys.measured_rate && spec.usb => field.place = Place::Rate,
            _ => require(field.is_sampled(), BadFrame::NoOffset)?,
        }
        spec.in_frame.0.push(at);
        spec.in_short_frame.0.push(short_at);
        spec.in_eeprom.0.push(eeprom_at);
        let is_writable =
            !field.is_sampled() && matches!(field.sets(), None | Some(CommSetting::Address | CommSetting::Baud));
        require(field.setting.is_none() || is_writable, BadKey::NotWritable)
    }

    fn complete_action(&self, index: usize, action: &mut Action) -> Result<(), BadKey> {
        use ActionKind::*;
        let kind = self.written.actions[index].id2hp.ok_or(BadKey::NoCommand)?;
        action.driver_data = DriverData::new(kind);
        action.file = match kind {
            EepromBackup => Some(ActionFile::Backup),
            EepromRestore => {
                Some(ActionFile::Restore(EepromFormat { length: EEPROM_LENGTH, has_valid_checksum: crc_ok }))
            }
            _ => None,
        };
        require(self.spec.usb || !matches!(kind, StreamOn | StreamOff | EepromRestore), BadKey::NeedsUsb)
    }
}
