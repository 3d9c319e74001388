//! Bytes to frames and verdicts, in any protocol. What differs between protocols is behind [`Codec`]. No I/O and
//! no clock.

mod checksum;
mod codec;
mod codecs;
pub mod describe;
mod dissector;
mod fixed;
mod framer;
pub mod hex_dump;
mod line_end;
mod line_start;
mod pairing;
#[cfg(test)]
pub mod tests;

pub use {checksum::*, codec::*, codecs::*, dissector::*, fixed::*, framer::*, line_end::*};
