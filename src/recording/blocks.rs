//! Takes whole pcapng blocks apart. `pcap-file` needs every block before the one that it reads, and so cannot seek.

use super::reader::BadRecording;
use super::*;
use crate::time::Time;

pub const SECTION: u32 = 0x0A0D_0D0A;
pub const INTERFACE: u32 = 1;
pub const PACKET: u32 = 6;
pub const LITTLE_ENDIAN: u32 = 0x1A2B_3C4D;
pub const FOREIGN: BadRecording = BadRecording::Foreign("it is a pcapng file from another program");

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
        (Some(1), Some(newer @ 1..)) => Err(BadRecording::Newer(newer)),
        _ => Err(FOREIGN),
    }
}

/// Whether an interface is what its number says. A tool that merges captures renumbers them.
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

pub fn packet(block: &[u8], interfaces: u32) -> Result<Packet<'_>, &'static str> {
    const FLAGS: u32 = 2;
    const OVERRUN: &str = "a packet overruns its block";
    let field = |at| word(block, at).ok_or(OVERRUN);
    let (interface, length) = (field(8)?, field(20)? as usize);
    let data = block.get(28..block.len() - 4).and_then(|body| body.get(..length)).ok_or(OVERRUN)?;
    if interface >= interfaces {
        return Err("a packet belongs to no interface");
    } else if field(24)? as usize > length {
        return Err("a packet has been cut short");
    }
    let flags = options(block, 28 + length.next_multiple_of(4), FLAGS).find_map(|flags| word(flags, 0));
    let time = Time(u64::from(field(12)?) << 32 | u64::from(field(16)?));
    Ok(Packet { interface, time, data, is_outbound: flags.is_some_and(|flags| flags & 3 == OUTBOUND) })
}
