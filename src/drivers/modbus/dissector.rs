//! What a Modbus frame says, in a line and part by part, and which fields it holds.

use std::ops::Range;

use super::adu::{Adu, crc_ok, open};
use super::ascii;
use super::codec::ModbusCodec;
use super::field_location::ModbusField;
use super::frame_length::reply_length;
use super::pdu::{
    Block, DEVICE_ID, DIAGNOSTICS, EXCEPTION, Exception, REPORT_ID, Table, WRITE_COIL, WRITE_COILS, WRITE_REGISTER,
    WRITE_REGISTERS, word,
};
use super::read_plan::plan_reads;
use super::register_image::RegisterImage;
use super::request::{block_of, pdu_of};
use super::sampler::RegisterSampler;
use super::schema::spec_of;
use crate::framing::{Dissector, FrameFields, Part, PartKind, Sampler};
use crate::model::{Field, Frame, Profile, Request, Role, Value, Verdict};
use crate::text::{self, counted, hex};

impl Dissector for ModbusCodec {
    fn describe_request(&self, request: &Request) -> String {
        format!("#{} {}", request.to, summary(&request.body, Role::Request, None))
    }

    fn describe_frame(&self, frame: &Frame, asked: Option<&Request>) -> String {
        let (address, pdu) = open(frame).unwrap_or_default();
        format!("#{address} {}", summary(&pdu, frame.kind.role, asked.and_then(pdu_of)))
    }

    fn describe_bad_length(&self, frame: &Frame) -> String {
        let wanted = frame.request.as_deref().and_then(pdu_of).and_then(reply_length);
        let (is_whole, whole_length) = match Adu::of(frame.kind) {
            Some(Adu::Tcp) => (true, None),
            Some(Adu::Ascii) => (ascii::lrc_ok(&frame.bytes), wanted.map(ascii::frame_length)),
            _ => (crc_ok(&frame.bytes), wanted.map(|wanted| wanted + 3)),
        };
        match (&open(frame).unwrap_or_default().1[..], wanted) {
            _ if let Some(whole) = whole_length.filter(|_| !is_whole) => {
                format!("cut short: {} of {whole} bytes", frame.bytes.len())
            }
            _ if !is_whole => format!("cut short after {} bytes", frame.bytes.len()),
            ([1..=4, count, data @ ..], _) if usize::from(*count) != data.len() => {
                format!("wrong byte count: it says {count} and carries {}", data.len())
            }
            ([1..=4, count, ..], Some(wanted)) => {
                format!("wrong byte count: {count} where {} were asked for", wanted - 2)
            }
            _ => "wrong byte count: the length does not fit the function".into(),
        }
    }

    fn describe_bad_checksum(&self, frame: &Frame) -> String {
        let at = 1 + ascii::digits_in(&frame.bytes);
        match (ascii::checksums(&frame.bytes), frame.bytes.get(at..)) {
            (Some((got, wanted)), _) if got == wanted => "bad line end: LF with no CR".into(),
            (Some((got, wanted)), _) => format!("bad LRC: got {got:02X}, want {wanted:02X}"),
            (_, Some(b"\r\n" | b"\n")) => format!("bad LRC: {} hex digits make no frame", at - 1),
            _ => format!("bad LRC: character {} is no hex digit", at + 1),
        }
    }

    fn parts(&self, frame: &Frame, _: Option<&Profile>) -> Vec<Part> {
        frame_parts(frame).unwrap_or_default()
    }

    fn fields_in(&self, frame: &Frame, profile: &Profile) -> Option<FrameFields> {
        let ((block, values, at, is_guess), mut image) = (registers(frame, profile)?, RegisterImage::default());
        let adu = Adu::of(frame.kind)?;
        image.put(block, &values);
        let locate = |field: &Field| {
            let (own, value) = (field.block()?, Some(image.decode(field)).filter(|value| *value != Value::NOT_READ)?);
            Some((adu.place(bytes_of(own, block, at)), value))
        };
        let assumed_read = is_guess.then(|| block.to_string());
        Some(FrameFields { fields: profile.fields.iter().map(locate).collect(), assumed_read })
    }

    fn sampler(&self) -> Option<Box<dyn Sampler>> {
        Some(Box::new(RegisterSampler::default()))
    }
}

fn frame_parts(frame: &Frame) -> Option<Vec<Part>> {
    let adu = Adu::of(frame.kind)?;
    let bytes = &*adu.decode(&frame.bytes);
    let (range, mut parts) = (adu.pdu_range(bytes.len())?, vec![]);
    if adu == Adu::Tcp {
        parts.push(Part::new(0..2, PartKind::Length, "transaction", word(bytes, 0)?));
        parts.push(Part::new(4..6, PartKind::Length, "length", word(bytes, 4)?));
    }
    parts.push(Part::new(range.start - 1..range.start, PartKind::Address, "address", bytes[range.start - 1]));
    let is_its_reply = frame.is_answer() || frame.verdict == Verdict::Late;
    let asked = if is_its_reply { frame.request.as_deref().and_then(pdu_of) } else { None };
    let shifted = |part: Part| Part { range: part.range.start + range.start..part.range.end + range.start, ..part };
    parts.extend(pdu_parts(&bytes[range.clone()], frame.kind.role, asked).into_iter().map(shifted));
    if adu == Adu::Rtu && frame.is_intact() {
        parts.push(Part::checksum(frame, range.end..bytes.len()));
    } else if let (Adu::Ascii, Some((got, wanted))) = (adu, ascii::checksums(&frame.bytes)) {
        let value =
            if got == wanted { format!("{got:02X} ok") } else { format!("received {got:02X}, computed {wanted:02X}") };
        parts.push(Part::new(range.end..bytes.len(), PartKind::Checksum, "checksum", value));
    }
    Some(parts.into_iter().map(|part| Part { range: adu.place(part.range), ..part }).collect())
}

/// The registers that a frame carries, where they start in its decoded bytes, and whether their addresses are only a guess.
fn registers(frame: &Frame, profile: &Profile) -> Option<(Block, Vec<u16>, usize, bool)> {
    let adu = Adu::of(frame.kind)?;
    let bytes = adu.decode(&frame.bytes);
    let range = adu.pdu_range(bytes.len())?;
    let (start, pdu) = (range.start, &bytes[range]);
    if let Some((block, values)) = Block::written_by(pdu) {
        return Some((spec_of(profile)?.as_read(block), values, start + if pdu.len() == 5 { 3 } else { 6 }, false));
    } else if frame.is_request() {
        return None;
    }
    let (table, data, asked) = (Table::read_by(pdu[0])?, pdu.get(2..)?, frame.request.as_deref().and_then(block_of));
    let usual = || match &plan_reads(profile, &profile.readings())[..] {
        [read] if (read.block.table, read.block.data_length(), frame.verdict) == (table, data.len(), Verdict::Ok) => {
            Some(read.block)
        }
        _ => None,
    };
    asked.or_else(usual).map(|block| (block, block.unpack(data), start + 2, asked.is_none()))
}

fn function_name(function: u8) -> &'static str {
    match function & !EXCEPTION {
        1 => "read coils",
        2 => "read discrete inputs",
        3 => "read holding registers",
        4 => "read input registers",
        WRITE_COIL => "write coil",
        WRITE_REGISTER => "write register",
        DIAGNOSTICS => "diagnostics",
        WRITE_COILS => "write coils",
        WRITE_REGISTERS => "write registers",
        REPORT_ID => "report server ID",
        DEVICE_ID => "device identification",
        _ => "unknown function",
    }
}

fn listed(values: &[u16]) -> String {
    const SHOWN: usize = 8;
    let shown: Vec<_> = values.iter().take(SHOWN).map(u16::to_string).collect();
    shown.join(" ") + if values.len() > SHOWN { " …" } else { "" }
}

/// The objects of a device identification reply: where each lies, its name and its text.
fn objects(pdu: &[u8]) -> Vec<(Range<usize>, &'static str, String)> {
    const NAMES: [&str; 7] = ["vendor", "product code", "revision", "vendor URL", "product", "model", "application"];
    let (mut found, mut at) = (vec![], 7);
    while let Some(text) = pdu.get(at + 1).and_then(|&size| pdu.get(at + 2..at + 2 + usize::from(size))) {
        let name = NAMES.get(usize::from(pdu[at])).copied().unwrap_or("object");
        found.push((at..at + 2 + text.len(), name, text::ascii(text)));
        at += 2 + text.len();
    }
    found
}

/// The block whose values a read reply carries. Without its request, the addresses are not known.
fn block_read(reply: &[u8], request: Option<&[u8]>) -> Option<(Block, bool)> {
    let table = Table::read_by(*reply.first()?)?;
    let bytes = reply.len().checked_sub(2)? as u16;
    let unplaced =
        Block { table, start: 0, count: if table.holds_bits() { bytes.saturating_mul(8) } else { bytes / 2 } };
    Some(request.and_then(Block::read_by).map_or((unplaced, false), |block| (block, true)))
}

fn block_acknowledged(pdu: &[u8]) -> Option<Block> {
    let table =
        [(WRITE_COILS, Table::Coil), (WRITE_REGISTERS, Table::Holding)].into_iter().find(|it| it.0 == pdu[0])?.1;
    Some(Block { table, start: word(pdu, 1)?, count: word(pdu, 3)? })
}

fn summary(pdu: &[u8], role: Role, request: Option<&[u8]>) -> String {
    let Some((&function, data)) = pdu.split_first() else { return String::new() };
    if let Some(exception) = Exception::in_reply(pdu) {
        return format!("{exception} to {}", function_name(function));
    }
    if role == Role::Request
        && let Some(block) = Block::read_by(pdu)
    {
        return format!("read {} {} from {}", block.count, block.table.name(), block.start);
    }
    if let Some((block, values)) = Block::written_by(pdu) {
        let verb = if role == Role::Request { "write" } else { "acknowledged" };
        return format!("{verb} {block} = {}", listed(&values));
    }
    if role == Role::Reply
        && let Some((block, placed)) = block_read(pdu, request)
    {
        let values = listed(&block.unpack(&pdu[2..]));
        if placed {
            return format!("{block} = {values}");
        }
        let noun = function_name(function).trim_start_matches("read ").trim_end_matches('s');
        // Bits are padded to whole bytes, and only the request says how many count.
        let most = if block.table.holds_bits() { "up to " } else { "" };
        return format!("reply with {most}{}: {values}", counted(block.count, noun));
    }
    match (function, role, word(pdu, 1)) {
        (_, Role::Reply, _) if let Some(block) = block_acknowledged(pdu) => format!("acknowledged {block}"),
        (DIAGNOSTICS, _, Some(0)) => format!("echo test {}", hex(&pdu[3..])),
        (DIAGNOSTICS, _, Some(sub)) => format!("diagnostics {sub}: {}", hex(&pdu[3..])),
        (REPORT_ID | DEVICE_ID, Role::Request, ..) => function_name(function).into(),
        (REPORT_ID, Role::Reply, ..) => format!("server ID \"{}\"", text::ascii(data.get(1..).unwrap_or_default())),
        (DEVICE_ID, Role::Reply, ..) => {
            objects(pdu).iter().map(|(_, name, text)| format!("{name} \"{text}\"")).collect::<Vec<_>>().join(", ")
        }
        _ => format!("function {function} (0x{function:02X}), {}", counted(data.len(), "data byte")),
    }
}

/// Where `part` lies in a frame in which the data of `block` starts `at`.
fn bytes_of(part: Block, block: Block, at: usize) -> Range<usize> {
    let index = usize::from(part.start - block.start);
    let start = at + if block.table.holds_bits() { index / 8 } else { index * 2 };
    start..start + part.data_length()
}

fn value_parts(block: Block, placed: bool, pdu: &[u8], at: usize) -> Vec<Part> {
    let values = block.unpack(pdu.get(at..).unwrap_or_default());
    let part = |(index, (address, value)): (usize, (u16, u16))| {
        let range = bytes_of(Block { start: address, count: 1, ..block }, block, at);
        let name = if placed { format!("{}:{address}", block.table.name()) } else { format!("value {}", index + 1) };
        let reference = if placed { format!(" ({})", block.table.reference(address)) } else { String::new() };
        Part::new(range, PartKind::Data, name, format!("{value}{reference}"))
    };
    block.addresses().zip(values).enumerate().map(part).collect()
}

/// The parts of a PDU, with ranges counted from its start.
fn pdu_parts(pdu: &[u8], role: Role, request: Option<&[u8]>) -> Vec<Part> {
    let Some(&function) = pdu.first() else { return vec![] };
    let mut parts =
        vec![Part::new(0..1, PartKind::Command, "function", format!("{function:02X} {}", function_name(function)))];
    let placing = |block: Block| {
        let start = format!("{} ({})", block.start, block.table.reference(block.start));
        [Part::new(1..3, PartKind::Length, "start", start), Part::new(3..5, PartKind::Length, "count", block.count)]
    };
    let byte_count = |at: usize| Part::new(at..at + 1, PartKind::Length, "byte count", pdu[at]);
    if let Some(exception) = Exception::in_reply(pdu) {
        parts.push(Part::new(1..2, PartKind::Data, "refusal", exception));
    } else if role == Role::Request
        && let Some(block) = Block::read_by(pdu)
    {
        parts.extend(placing(block));
    } else if let Some((block, values)) = Block::written_by(pdu) {
        if let [value] = values[..]
            && pdu.len() == 5
        {
            parts.extend(placing(block).into_iter().take(1));
            parts.push(Part::new(3..5, PartKind::Data, "value", value));
        } else {
            parts.extend(placing(block).into_iter().chain([byte_count(5)]).chain(value_parts(block, true, pdu, 6)));
        }
    } else if role == Role::Reply
        && let Some((block, placed)) = block_read(pdu, request)
    {
        parts.extend([byte_count(1)].into_iter().chain(value_parts(block, placed, pdu, 2)));
    } else if let Some(block) = block_acknowledged(pdu) {
        parts.extend(placing(block));
    } else if (function, role) == (DEVICE_ID, Role::Reply) {
        parts.extend(objects(pdu).into_iter().map(|(range, name, text)| Part::new(range, PartKind::Data, name, text)));
    } else if pdu.len() > 1 {
        parts.push(Part::new(1..pdu.len(), PartKind::Data, "data", text::ascii(&pdu[1..])));
    }
    parts
}
