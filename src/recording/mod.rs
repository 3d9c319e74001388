//! Recordings: pcapng files that hold each port's tap, so that any run can be decoded anew.
//!
//! Interface 0 carries notes, as JSON. Port `n` has interface `2n + 1` for its bytes as they were read and written, and
//! `2n + 2` for a copy of each whole Modbus frame, which only Wireshark needs. `docs/recordings.md` has the details.

mod blocks;
mod index;
mod notes;
pub mod player;
pub mod reader;
pub mod recorder;
mod scribe;
mod seam;
mod substitute;
#[cfg(test)]
pub mod tests;
mod writer;

pub use substitute::Substitute;

const FORMAT: u32 = 1;
/// The section's comment: this, and the format's number.
const SIGNATURE: &str = "probetop recording, format ";
const LONGEST_BLOCK: usize = 1 << 20;
/// A profile is at most 4 MiB, and JSON may double it.
const LONGEST_NOTE: usize = 16 << 20;
/// Wireshark stops at a packet of over 256 KiB, so a longer note goes in pieces.
const LONGEST_PIECE: usize = 128 << 10;
/// The dissector named in each piece of a note but its last, and the bytes of tags before each piece.
const UNFINISHED_NOTE: &str = "data";
const NOTE_TAGS: usize = 16;

/// Link types.
const RAW: u32 = 147;
const EXPORTED_PDU: u32 = 252;
const NANOSECONDS: u8 = 9;
const NOTES: u32 = 0;
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;
/// Wireshark's tags for an exported PDU.
const TAG_DISSECTOR: u16 = 12;
const TAG_SOURCE_PORT: u16 = 25;
const TAG_DESTINATION_PORT: u16 = 26;
