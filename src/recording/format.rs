//! The recording format: its constants, and the parsing of single blocks. `pcap-file` cannot seek, since it must have
//! read every earlier block first.

use super::error::{BadRecording, Damage};
use crate::time::Time;

pub const FORMAT: u32 = 1;
/// The comment in the section header is this, followed by the format's number.
pub const SIGNATURE: &str = "probetop recording, format ";
pub const LONGEST_BLOCK: usize = 1 << 20;
/// A profile is at most 4 MiB, and JSON may double it.
pub const LONGEST_NOTE: usize = 16 << 20;
/// Wireshark stops at a packet of over 256 KiB, so a longer note goes in pieces.
pub const LONGEST_PIECE: usize = 128 << 10;
/// The dissector that is named in every piece of a note but the last.
pub const UNFINISHED_NOTE: &str = "data";
/// The length in bytes of the tags before each piece of a note.
pub const NOTE_TAGS: usize = 16;

/// Block types, and the mark of a section's byte order.
pub const SECTION: u32 = 0x0A0D_0D0A;
pub const INTERFACE: u32 = 1;
pub const PACKET: u32 = 6;
pub const LITTLE_ENDIAN: u32 = 0x1A2B_3C4D;
/// Link types.
pub const RAW: u32 = 147;
pub const EXPORTED_PDU: u32 = 252;
/// An interface's timestamp resolution.
pub const NANOSECONDS: u8 = 9;
/// The interface that carries the notes.
pub const NOTES: u32 = 0;
/// The direction flags of a packet.
pub const INBOUND: u32 = 1;
pub const OUTBOUND: u32 = 2;
/// Wireshark's tags for an exported PDU.
pub const TAG_DISSECTOR: u16 = 12;
pub const TAG_SOURCE_PORT: u16 = 25;
pub const TAG_DESTINATION_PORT: u16 = 26;

pub fn word(bytes: &[u8], at: usize) -> Option<u32> {
    Some(u32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// The values of the options with this code, in the list that starts at `at`.
fn options(block: &[u8], mut at: usize, code: u32) -> impl Iterator<Item = &[u8]> {
    let body = &block[..block.len().saturating_sub(4)];
    let all = std::iter::from_fn(move || {
        let head = word(body, at).filter(|head| head & 0xFFFF != 0)?;
        let value = body.get(at + 4..)?.get(..head as usize >> 16)?;
        at += 4 + value.len().next_multiple_of(4);
        Some((head & 0xFFFF, value))
    });
    all.filter(move |option| option.0 == code).map(|option| option.1)
}

pub fn check_section(block: &[u8]) -> Result<(), BadRecording> {
    const COMMENT: u32 = 1;
    let format = options(block, 24, COMMENT).find_map(|comment| {
        let text = str::from_utf8(comment.split(|&byte| byte == 0).next()?).ok()?;
        text.strip_prefix(SIGNATURE)?.trim().parse().ok()
    });
    let major_version = word(block, 12).map(|versions| versions & 0xFFFF);
    match (major_version, format) {
        (Some(1), Some(1..=FORMAT)) => Ok(()),
        (Some(1), Some(format @ 1..)) => Err(BadRecording::Newer { format, newest: FORMAT }),
        _ => Err(BadRecording::Foreign),
    }
}

/// Whether an interface is of the kind that its number implies. A tool that merges captures renumbers them.
pub fn is_our_interface(block: &[u8], number: u32) -> bool {
    const RESOLUTION: u32 = 9;
    const OFFSET: u32 = 14;
    let link_type = if number.is_multiple_of(2) { EXPORTED_PDU } else { RAW };
    word(block, 8).map(|word| word & 0xFFFF) == Some(link_type)
        && options(block, 16, RESOLUTION).eq([&[NANOSECONDS][..]])
        && options(block, 16, OFFSET).flatten().all(|&byte| byte == 0)
}

pub struct Packet<'a> {
    pub interface: u32,
    pub time: Time,
    pub data: &'a [u8],
    pub is_outbound: bool,
}

pub fn packet(block: &[u8], interfaces: u32) -> Result<Packet<'_>, Damage> {
    const FLAGS: u32 = 2;
    let field = |at| word(block, at).ok_or(Damage::PacketOverrun);
    let (interface, length) = (field(8)?, field(20)? as usize);
    let data = block.get(28..block.len() - 4).and_then(|body| body.get(..length)).ok_or(Damage::PacketOverrun)?;
    if interface >= interfaces {
        return Err(Damage::UnknownInterface);
    } else if field(24)? as usize > length {
        return Err(Damage::TruncatedPacket);
    }
    let flags = options(block, 28 + length.next_multiple_of(4), FLAGS).find_map(|flags| word(flags, 0));
    let time = Time(u64::from(field(12)?) << 32 | u64::from(field(16)?));
    Ok(Packet { interface, time, data, is_outbound: flags.is_some_and(|flags| flags & 3 == OUTBOUND) })
}
