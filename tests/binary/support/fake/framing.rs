//! Modbus RTU and Modbus TCP, as a device sees them.

use super::{Link, Reply};
use crate::support::client::with_modbus_crc;

pub struct Frame {
    pub transaction: u16,
    pub unit: u8,
    pub pdu: Vec<u8>,
}

impl Frame {
    /// 0 past the end, so that a frame of any function can be recorded.
    pub fn word(&self, at: usize) -> u16 {
        self.pdu.get(at..at + 2).map_or(0, |pair| u16::from_be_bytes([pair[0], pair[1]]))
    }

    /// How many registers or coils it is about, and what it writes to them.
    pub fn contents(&self) -> (u16, Vec<u16>) {
        let count = self.word(3);
        let coil = |index: usize| self.pdu.get(6 + index / 8).map_or(0, |byte| u16::from(byte >> (index % 8) & 1));
        match self.pdu[0] {
            5 => (1, vec![u16::from(count != 0)]),
            6 => (1, vec![count]),
            15 => (count, (0..count.into()).map(coil).collect()),
            16 => (count, (0..usize::from(count)).map(|index| self.word(6 + 2 * index)).collect()),
            _ => (count, vec![]),
        }
    }
}

/// Takes the first request out of `heard`. Bytes that can be part of none go to `junk`.
pub fn take_request(link: Link, heard: &mut Vec<u8>, junk: &mut Vec<u8>) -> Option<Frame> {
    if link == Link::Gateway {
        let header: [u8; 7] = *heard.first_chunk()?;
        if header[2..5] != [0, 0, 0] || header[5] < 2 {
            junk.append(heard);
            return None;
        }
        let end = 6 + usize::from(header[5]);
        let pdu = heard.get(7..end)?.to_vec();
        heard.drain(..end);
        return Some(Frame { transaction: u16::from_be_bytes([header[0], header[1]]), unit: header[6], pdu });
    }
    let (start, length) = (0..heard.len()).find_map(|start| Some((start, rtu_length(&heard[start..])?)))?;
    junk.extend(heard.drain(..start));
    let frame: Vec<u8> = heard.drain(..length).collect();
    Some(Frame { transaction: 0, unit: frame[0], pdu: frame[1..length - 2].to_vec() })
}

/// Of the valid request with which `bytes` begin.
fn rtu_length(bytes: &[u8]) -> Option<usize> {
    let length = match bytes.get(1)? {
        1..=6 | 8 => 8,
        15 | 16 => 9 + usize::from(*bytes.get(6)?),
        17 => 4,
        _ => return None,
    };
    let frame = bytes.get(..length)?;
    (with_modbus_crc(&frame[..length - 2]) == frame).then_some(length)
}

impl Reply {
    /// As it goes on the wire, before any telnet escapes.
    pub fn bytes(&self, link: Link) -> Vec<u8> {
        let body = [&[self.unit][..], &self.pdu].concat();
        match link {
            _ if self.pdu.is_empty() => vec![],
            Link::Gateway => [&self.transaction.to_be_bytes()[..], &[0, 0, 0, body.len() as u8], &body].concat(),
            _ => with_modbus_crc(&body),
        }
    }
}
