//! What a frame says, as far as its protocol tells without a profile.

use std::ops::Range;

use super::frame::{Frame, Kind, Verdict};
use super::id2hp::{self, Command};
use super::modbus::shape::{self, Role};
use super::modbus::{self, Envelope};
use super::request::Request;
use super::{hex, is_idle};
use crate::text::counted;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PartKind {
    Address,
    Command,
    Length,
    Data,
    Checksum,
}

/// Some bytes of a frame, and what they mean.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    pub range: Range<usize>,
    pub kind: PartKind,
    pub name: String,
    pub value: String,
}

impl Part {
    pub fn new(range: Range<usize>, kind: PartKind, name: impl Into<String>, value: impl ToString) -> Part {
        Part { range, kind, name: name.into(), value: value.to_string() }
    }
}

/// Printable bytes as themselves, and the rest as dots.
pub fn ascii(bytes: &[u8]) -> String {
    bytes.iter().map(|&byte| if byte.is_ascii_graphic() || byte == b' ' { char::from(byte) } else { '.' }).collect()
}

pub fn request(request: &Request) -> String {
    match request {
        Request::Modbus { address, pdu } => {
            format!("#{address} {}", modbus::describe::summary(pdu, Role::Request, None))
        }
        Request::Probe { address, command, data } => {
            let argument = match command {
                Command::SetAddress => data.first().map(u8::to_string),
                Command::SetBaud => id2hp::float(data, 0).map(|baud| baud.to_string()),
                Command::SetRate => data.first_chunk().map(|rate| format!("{} Hz", u16::from_le_bytes(*rate))),
                _ => None,
            };
            let to = address.map(|address| format!("#{address} ")).unwrap_or_default();
            format!(
                "{to}{}{}",
                command.meaning(),
                argument.map(|argument| format!(" to {argument}")).unwrap_or_default()
            )
        }
        Request::Raw(bytes) => format!("{}, in no known protocol", counted(bytes.len(), "byte")),
    }
}

fn bare_reply(command: Command, bytes: &[u8]) -> String {
    let float = |at| id2hp::float(bytes, at).unwrap_or(f32::NAN);
    match command {
        Command::Status | Command::SelfTest => match id2hp::lamps(bytes) {
            None => "not a status: bits that are always 1 are clear".into(),
            Some(lamps) if lamps.iter().all(|lamp| lamp.passed) => "all 12 tests pass".into(),
            Some(lamps) => format!(
                "failed: {}",
                lamps.iter().filter(|lamp| !lamp.passed).map(|lamp| lamp.name).collect::<Vec<_>>().join(", ")
            ),
        },
        Command::Zero | Command::ZeroPermanent => format!("offsets {} and {}", float(0), float(4)),
        Command::Serial | Command::Baud => format!("{} {}", command.meaning(), float(0)),
        Command::Address => format!("address {}", bytes.first().copied().unwrap_or_default()),
        _ => "EEPROM".into(),
    }
}

fn content(frame: &Frame) -> String {
    // Only an accepted or late reply is known to belong to its request.
    let asked = frame
        .request
        .as_deref()
        .filter(|_| frame.is_request() || matches!(frame.verdict, Verdict::Ok | Verdict::Unchecked | Verdict::Late));
    match (frame.kind, frame.modbus(), asked) {
        (_, _, Some(asked)) if frame.is_request() => request(asked),
        (Kind::Modbus(_, role), Some((address, pdu)), _) => {
            format!("#{address} {}", modbus::describe::summary(pdu, role, asked.and_then(Request::pdu)))
        }
        (Kind::ProbeBytes, _, Some(Request::Probe { command, .. })) => bare_reply(*command, &frame.bytes),
        (Kind::ProbeFrame, ..) => format!("#{} readings", frame.bytes.get(1).copied().unwrap_or_default()),
        (Kind::Stream(_), ..) => "readings".into(),
        _ => counted(frame.bytes.len(), "byte"),
    }
}

fn wrong_length(frame: &Frame) -> String {
    let wanted = frame.request.as_deref().and_then(Request::pdu).and_then(shape::reply_length);
    let sound = matches!(frame.kind, Kind::Modbus(Envelope::Tcp, _)) || modbus::crc_ok(&frame.bytes);
    match (frame.modbus(), wanted) {
        (_, Some(wanted)) if !sound => format!("cut short: {} of {} bytes", frame.bytes.len(), wanted + 3),
        _ if !sound => format!("cut short after {} bytes", frame.bytes.len()),
        (Some((_, [1..=4, count, data @ ..])), _) if usize::from(*count) != data.len() => {
            format!("wrong byte count: it says {count} and carries {}", data.len())
        }
        (Some((_, [1..=4, count, ..])), Some(wanted)) => {
            format!("wrong byte count: {count} where {} were asked for", wanted - 2)
        }
        _ => "wrong byte count: the length does not fit the function".into(),
    }
}

/// One line on what a frame means, or on what is wrong with it.
pub fn summary(frame: &Frame) -> String {
    let address = |station: Option<super::request::Station>| station.and_then(|it| it.address()).unwrap_or_default();
    match frame.verdict {
        Verdict::Ok | Verdict::Unchecked => content(frame),
        Verdict::Echo => "echo of our request".into(),
        Verdict::BadCrc => {
            let (got, wanted) = frame.checksums().unwrap_or_default();
            let what = if frame.has_swapped_crc() {
                "CRC bytes swapped"
            } else if got == wanted {
                "bad footer"
            } else {
                "bad CRC"
            };
            format!("{what}: got {}, want {}", hex(got), hex(wanted))
        }
        Verdict::BadLength => wrong_length(frame),
        Verdict::Junk if frame.bytes.iter().all(is_idle) => {
            format!("{} from an idle line", counted(frame.bytes.len(), "byte"))
        }
        Verdict::Junk => format!("{} in no frame", counted(frame.bytes.len(), "byte")),
        Verdict::Late if frame.request.is_none() => format!("may answer an earlier request: {}", content(frame)),
        Verdict::Late => format!("late reply: {}", content(frame)),
        Verdict::OtherAddress => {
            let asked = address(frame.request.as_ref().map(|request| request.station()));
            format!("another address answered: {} where {asked} was asked", address(frame.station()))
        }
        Verdict::OtherTransaction => {
            let id = modbus::word(&frame.bytes, 0).unwrap_or_default();
            format!("wrong transaction id {id}: the server does not give back the one that it was sent")
        }
        Verdict::Duplicate => {
            format!("a second reply from address {}: two devices may share it", address(frame.station()))
        }
        Verdict::Unexpected if frame.is_request() => format!("another master's request: {}", content(frame)),
        Verdict::Unexpected => format!("not asked for: {}", content(frame)),
        Verdict::NoReply => format!("no reply to {}", frame.request.as_deref().map(request).unwrap_or_default()),
    }
}

/// The parts that a frame's protocol defines. A damaged frame has no data parts: its values are not to be believed.
pub fn parts(frame: &Frame) -> Vec<Part> {
    let (bytes, length) = (&frame.bytes, frame.bytes.len());
    let mut parts = vec![];
    let mut crc = Some(length.saturating_sub(2)..length);
    match frame.kind {
        Kind::Modbus(envelope, role) => {
            let Some(range) = envelope.pdu_range(length) else { return parts };
            if envelope == Envelope::Tcp {
                parts.push(Part::new(
                    0..2,
                    PartKind::Length,
                    "transaction",
                    modbus::word(bytes, 0).unwrap_or_default(),
                ));
                parts.push(Part::new(4..6, PartKind::Length, "length", modbus::word(bytes, 4).unwrap_or_default()));
                crc = None;
            }
            parts.push(Part::new(range.start - 1..range.start, PartKind::Address, "address", bytes[range.start - 1]));
            let asked = frame
                .request
                .as_deref()
                .filter(|_| frame.is_answer() || frame.verdict == Verdict::Late)
                .and_then(Request::pdu);
            let shifted =
                |part: Part| Part { range: part.range.start + range.start..part.range.end + range.start, ..part };
            parts.extend(modbus::describe::parts(&bytes[range.clone()], role, asked).into_iter().map(shifted));
        }
        Kind::ProbeCommand | Kind::UsbCommand => {
            let at = if frame.kind == Kind::UsbCommand { 1 } else { 2 };
            crc = crc.filter(|_| frame.kind == Kind::ProbeCommand);
            parts.push(Part::new(0..1, PartKind::Length, "start", "@"));
            parts.extend(crc.is_some().then(|| Part::new(1..2, PartKind::Address, "address", bytes[1])));
            let meaning = Command::from_letter(bytes[at]).map_or("", Command::meaning);
            parts.push(Part::new(
                at..at + 1,
                PartKind::Command,
                "command",
                format!("{} {meaning}", ascii(&bytes[at..=at])),
            ));
            let data = at + 1..crc.as_ref().map_or(length, |crc| crc.start);
            parts
                .extend((!data.is_empty()).then(|| Part::new(data.clone(), PartKind::Data, "data", hex(&bytes[data]))));
        }
        Kind::ProbeBytes if length != id2hp::EEPROM_LENGTH => {
            return vec![Part::new(0..length, PartKind::Data, "reply", content(frame))];
        }
        Kind::ProbeBytes => {}
        Kind::ProbeFrame | Kind::Stream(_) | Kind::Unknown => crc = None,
    }
    if !frame.checked_out() {
        parts.retain(|part| part.kind != PartKind::Data);
    }
    let crc = frame.wanted.as_ref().map(|(at, wanted)| *at..at + wanted.len()).or(crc.filter(|_| frame.checked_out()));
    parts.extend(crc.map(|range| checksum_part(frame, range)));
    parts
}

pub fn checksum_part(frame: &Frame, range: Range<usize>) -> Part {
    let value = match frame.checksums() {
        Some((got, wanted)) => format!("received {}, computed {}", hex(got), hex(wanted)),
        None => format!("{} ok", hex(frame.bytes.get(range.clone()).unwrap_or_default())),
    };
    Part::new(range, PartKind::Checksum, "checksum", value)
}
