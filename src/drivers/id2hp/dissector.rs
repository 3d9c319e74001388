//! What a probe's frames say, in a line and part by part, and which fields they hold.

use super::codec::Id2hpCodec;
use super::commands::{
    Command, EEPROM_LENGTH, PACKET, READINGS, STREAMED, UNFRAMED, USB_COMMAND, command_of, float, self_tests,
    whole_float,
};
use super::decode_fields::{FieldOffsets, FrameSampler};
use super::schema::spec_of;
use crate::framing::{Dissector, FrameFields, Part, PartKind, Sampler};
use crate::model::{Frame, Profile, Request, Value};
use crate::profile::reading::Counters;
use crate::text::{ascii, counted, hex};

impl Dissector for Id2hpCodec {
    fn describe_request(&self, request: &Request) -> String {
        let Some((command, data)) = command_of(request).zip(request.body.get(1..)) else { return String::new() };
        let argument = match command {
            Command::SetAddress => data.first().map(u8::to_string),
            Command::SetBaud => float(data, 0).map(|baud| baud.to_string()),
            Command::SetRate => data.first_chunk().map(|rate| format!("{} Hz", u16::from_le_bytes(*rate))),
            _ => None,
        };
        let to = request.to.number().map(|address| format!("#{address} ")).unwrap_or_default();
        format!("{to}{}{}", command.meaning(), argument.map(|it| format!(" to {it}")).unwrap_or_default())
    }

    fn describe_frame(&self, frame: &Frame, asked: Option<&Request>) -> String {
        match (frame.kind, asked.and_then(command_of)) {
            (UNFRAMED, Some(command)) => describe_unframed(command, &frame.bytes),
            (READINGS, _) => format!("#{} readings", frame.bytes.get(1).copied().unwrap_or_default()),
            (STREAMED, _) => "readings".into(),
            _ => counted(frame.bytes.len(), "byte"),
        }
    }

    fn parts(&self, frame: &Frame, profile: Option<&Profile>) -> Vec<Part> {
        let (bytes, length, spec) = (&frame.bytes, frame.bytes.len(), profile.and_then(spec_of));
        let crc = || frame.is_intact().then(|| Part::checksum(frame, length - 2..length));
        let address = || Part::new(1..2, PartKind::Address, "address", bytes[1]);
        let command = |at: usize, end: usize| {
            let meaning = Command::from_letter(bytes[at]).map_or("", Command::meaning);
            let letter =
                Part::new(at..at + 1, PartKind::Command, "command", format!("{} {meaning}", ascii(&bytes[at..=at])));
            [
                Some(letter),
                (at + 1 < end).then(|| Part::new(at + 1..end, PartKind::Data, "data", hex(&bytes[at + 1..end]))),
            ]
        };
        let start = Some(Part::new(0..1, PartKind::Length, "start", "@"));
        let mut layouts = spec.into_iter().flat_map(|spec| [Some(&spec.frame), spec.short_frame.as_ref()]).flatten();
        let parts = match (frame.kind, layouts.find(|layout| layout.length == length)) {
            (PACKET, _) => [&[start, Some(address())][..], &command(2, length - 2), &[crc()]].concat(),
            (USB_COMMAND, _) => [&[start][..], &command(1, length)].concat(),
            (UNFRAMED, _) if length == EEPROM_LENGTH => vec![crc()],
            (UNFRAMED, _) => {
                let meaning = self.describe_frame(frame, frame.request.as_deref());
                vec![Some(Part::new(0..length, PartKind::Data, "reply", meaning))]
            }
            (_, Some(layout)) => layout.parts(frame).into_iter().chain([address()]).map(Some).collect(),
            _ => vec![],
        };
        parts.into_iter().flatten().collect()
    }

    fn fields_in(&self, frame: &Frame, profile: &Profile) -> Option<FrameFields> {
        match (frame.kind, frame.request.as_deref().and_then(command_of)) {
            (UNFRAMED, Some(Command::ReadEeprom)) => Some(spec_of(profile)?.in_eeprom.locate(profile, &frame.bytes)),
            (UNFRAMED, Some(Command::Serial)) => {
                let mut fields = vec![None; profile.fields.len()];
                fields[profile.field("serial")?] = Some((0..4, Value::Int(whole_float(&frame.bytes)?.into())));
                Some(FrameFields { fields, assumed_read: None })
            }
            _ => Some(readings_in(frame, profile)?.locate(profile, &frame.bytes)),
        }
    }

    fn sampler(&self) -> Option<Box<dyn Sampler>> {
        Some(Box::new(FrameSampler { offsets_in: readings_in, counters: Counters::default() }))
    }
}

fn describe_unframed(command: Command, bytes: &[u8]) -> String {
    let number = |at| float(bytes, at).unwrap_or(f32::NAN);
    match command {
        Command::Status | Command::SelfTest => match self_tests(bytes) {
            None => "not a status: bits that are always 1 are clear".into(),
            Some(tests) => {
                let failed: Vec<_> = tests.iter().filter(|test| !test.passed).map(|test| &*test.name).collect();
                if failed.is_empty() { "all 12 tests pass".into() } else { format!("failed: {}", failed.join(", ")) }
            }
        },
        Command::Zero | Command::ZeroPermanent => format!("offsets {} and {}", number(0), number(4)),
        Command::Serial | Command::Baud => format!("{} {}", command.meaning(), number(0)),
        Command::Address => format!("address {}", bytes.first().copied().unwrap_or_default()),
        _ => "EEPROM".into(),
    }
}

/// Where the readings are in a frame that has any. The short frame is known by its request, or else by its length.
fn readings_in<'a>(frame: &Frame, profile: &'a Profile) -> Option<&'a FieldOffsets> {
    let (spec, asked) = (spec_of(profile)?, frame.request.as_deref().and_then(command_of));
    match frame.kind {
        READINGS if asked == Some(Command::Pressures) || frame.bytes.len() != spec.frame.length => {
            Some(&spec.in_short_frame)
        }
        READINGS | STREAMED => Some(&spec.in_frame),
        _ => None,
    }
}
