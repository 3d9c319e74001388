//! Modbus: tables, requests, exceptions, and the two envelopes that carry them.

pub mod describe;
pub mod shape;

use std::fmt;
use std::ops::Range;

use crc::Crc;

pub const WRITE_COIL: u8 = 5;
pub const WRITE_REGISTER: u8 = 6;
pub const DIAGNOSTICS: u8 = 8;
pub const WRITE_COILS: u8 = 15;
pub const WRITE_REGISTERS: u8 = 16;
pub const REPORT_ID: u8 = 17;
pub const DEVICE_ID: u8 = 43;
pub const EXCEPTION: u8 = 0x80;

pub const MAX_READ: u16 = 125;
pub const MAX_READ_BITS: u16 = 2000;
pub const MAX_WRITE: u16 = 123;
pub const LONGEST_FRAME: usize = 256;

static CRC: Crc<u16> = Crc::<u16>::new(&crc::CRC_16_MODBUS);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Table {
    Coil,
    Discrete,
    #[default]
    Holding,
    Input,
}

impl Table {
    pub const ALL: [Table; 4] = [Table::Coil, Table::Discrete, Table::Holding, Table::Input];

    pub fn read_function(self) -> u8 {
        self as u8 + 1
    }

    pub fn read_by(function: u8) -> Option<Table> {
        Table::ALL.into_iter().find(|table| table.read_function() == function)
    }

    pub fn name(self) -> &'static str {
        ["coil", "discrete", "holding", "input"][self as usize]
    }

    pub fn holds_bits(self) -> bool {
        matches!(self, Table::Coil | Table::Discrete)
    }

    fn reference_prefix(self) -> u32 {
        [0, 1, 4, 3][self as usize]
    }

    pub fn of_reference_prefix(prefix: u32) -> Option<Table> {
        Table::ALL.into_iter().find(|table| table.reference_prefix() == prefix)
    }

    /// An address as many datasheets print it: holding register 0 is 40001.
    pub fn reference(self, address: u16) -> String {
        let (prefix, number) = (self.reference_prefix(), u32::from(address) + 1);
        if number < 10_000 { format!("{prefix}{number:04}") } else { format!("{prefix}{number:05}") }
    }
}

/// A run of registers or bits in one table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Block {
    pub table: Table,
    pub start: u16,
    pub count: u16,
}

impl Block {
    pub fn end(self) -> u32 {
        u32::from(self.start) + u32::from(self.count)
    }

    pub fn addresses(self) -> impl Iterator<Item = u16> {
        (self.start..=u16::MAX).take(self.count.into())
    }

    pub fn data_length(self) -> usize {
        if self.table.holds_bits() { usize::from(self.count).div_ceil(8) } else { usize::from(self.count) * 2 }
    }

    /// Whether the reply to a read of either would pass for the reply to a read of the other.
    pub fn looks_like(self, other: Block) -> bool {
        (self.table, self.data_length()) == (other.table, other.data_length())
    }

    pub fn read_request(self) -> Vec<u8> {
        pdu(self.table.read_function(), &[self.start, self.count])
    }

    pub fn read_by(request: &[u8]) -> Option<Block> {
        let table = Table::read_by(*request.first().filter(|_| request.len() == 5)?)?;
        Some(Block { table, start: word(request, 1)?, count: word(request, 3)? })
    }

    /// One number for each address, from the data bytes of a reply.
    pub fn unpack(self, data: &[u8]) -> Vec<u16> {
        let bit = |index: usize| data.get(index / 8).map(|byte| u16::from(byte >> (index % 8) & 1));
        let indices = 0..usize::from(self.count);
        if self.table.holds_bits() {
            indices.map_while(bit).collect()
        } else {
            indices.map_while(|index| word(data, index * 2)).collect()
        }
    }

    pub fn pack(self, values: &[u16]) -> Vec<u8> {
        if self.table.holds_bits() {
            values
                .chunks(8)
                .map(|bits| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit != 0)))
                .collect()
        } else {
            values.iter().flat_map(|value| value.to_be_bytes()).collect()
        }
    }

    /// `single` asks for function 05 or 06, which can carry only one value.
    pub fn write_request(self, values: &[u16], single: bool) -> Vec<u8> {
        match (self.table.holds_bits(), values) {
            (true, [bit]) if single => pdu(WRITE_COIL, &[self.start, if *bit == 0 { 0 } else { 0xFF00 }]),
            (false, [value]) if single => pdu(WRITE_REGISTER, &[self.start, *value]),
            (bits, _) => {
                let head = pdu(if bits { WRITE_COILS } else { WRITE_REGISTERS }, &[self.start, self.count]);
                [head, vec![self.data_length() as u8], self.pack(values)].concat()
            }
        }
    }

    /// What a write request puts where.
    pub fn written_by(request: &[u8]) -> Option<(Block, Vec<u16>)> {
        let (start, second) = (word(request, 1)?, word(request, 3)?);
        let table = if matches!(request[0], WRITE_COIL | WRITE_COILS) { Table::Coil } else { Table::Holding };
        match request[0] {
            WRITE_COIL => Some((Block { table, start, count: 1 }, vec![u16::from(second == 0xFF00)])),
            WRITE_REGISTER => Some((Block { table, start, count: 1 }, vec![second])),
            WRITE_COILS | WRITE_REGISTERS => {
                let block = Block { table, start, count: second };
                request
                    .get(6..)
                    .filter(|data| data.len() == block.data_length())
                    .map(|data| (block, block.unpack(data)))
            }
            _ => None,
        }
    }
}

impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.table.name(), self.start)?;
        if self.count > 1 { write!(f, "-{}", self.end() - 1) } else { Ok(()) }
    }
}

/// A device's refusal, as opposed to a failure of the link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exception(pub u8);

impl Exception {
    pub const FUNCTION: Exception = Exception(1);
    pub const ADDRESS: Exception = Exception(2);
    pub const VALUE: Exception = Exception(3);
    pub const DEVICE_FAILURE: Exception = Exception(4);
    pub const STILL_WORKING: Exception = Exception(5);
    pub const BUSY: Exception = Exception(6);
    /// A gateway has no way to the device, and has passed nothing on.
    pub const NO_PATH: Exception = Exception(10);
    /// A gateway has stopped waiting for the device, which may yet answer.
    pub const NO_RESPONSE: Exception = Exception(11);

    pub fn in_reply(pdu: &[u8]) -> Option<Exception> {
        matches!(pdu, [function, _] if function & EXCEPTION != 0).then(|| Exception(pdu[1]))
    }

    /// A gateway speaking for a device that it could not reach.
    pub fn is_from_gateway(self) -> bool {
        matches!(self, Exception::NO_PATH | Exception::NO_RESPONSE)
    }
}

impl fmt::Display for Exception {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self.0 {
            1 => "illegal function",
            2 => "illegal data address",
            3 => "illegal data value",
            4 => "device failure",
            5 => "acknowledged, still working",
            6 => "device busy",
            7 => "negative acknowledge",
            8 => "memory parity error",
            10 => "gateway path unavailable",
            11 => "gateway target did not respond",
            _ => "not a standard code",
        };
        write!(f, "exception {:02X} ({name})", self.0)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Envelope {
    /// Address, PDU, CRC.
    #[default]
    Rtu,
    /// Transaction number, zero, length, address, PDU.
    Tcp,
}

impl Envelope {
    pub fn wrap(self, transaction: u16, address: u8, pdu: &[u8]) -> Vec<u8> {
        match self {
            Envelope::Rtu => with_crc(&[&[address], pdu].concat()),
            Envelope::Tcp => {
                [&transaction.to_be_bytes(), &[0, 0], &(pdu.len() as u16 + 1).to_be_bytes(), &[address][..], pdu]
                    .concat()
            }
        }
    }

    /// Where the PDU lies in a frame of this length. The address is the byte before it.
    pub fn pdu_range(self, length: usize) -> Option<Range<usize>> {
        let range = if self == Envelope::Rtu { 1..length.saturating_sub(2) } else { 7..length };
        (!range.is_empty()).then_some(range)
    }

    pub fn open(self, frame: &[u8]) -> Option<(u8, &[u8])> {
        self.pdu_range(frame.len()).map(|range| (frame[range.start - 1], &frame[range]))
    }
}

pub fn pdu(function: u8, words: &[u16]) -> Vec<u8> {
    std::iter::once(function).chain(words.iter().flat_map(|word| word.to_be_bytes())).collect()
}

pub fn word(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

pub fn with_crc(body: &[u8]) -> Vec<u8> {
    [body, &CRC.checksum(body).to_le_bytes()].concat()
}

/// The CRC that should end `frame`.
pub fn wanted_crc(frame: &[u8]) -> [u8; 2] {
    CRC.checksum(&frame[..frame.len().saturating_sub(2)]).to_le_bytes()
}

pub fn crc_ok(frame: &[u8]) -> bool {
    frame.len() >= 4 && frame.ends_with(&wanted_crc(frame))
}

pub fn crc_swapped(frame: &[u8]) -> bool {
    let [low, high] = wanted_crc(frame);
    frame.len() >= 4 && frame.ends_with(&[high, low])
}

/// Whether a request is known to change nothing in the device.
pub fn is_read(pdu: &[u8]) -> bool {
    matches!(pdu, [1..=4, _, _, _, _] | [7 | 11 | 12 | REPORT_ID] | [DIAGNOSTICS, 0, 0, ..] | [DEVICE_ID, 14, _, _])
}
