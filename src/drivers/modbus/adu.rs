//! The ADU, which is a PDU with what goes round it: an address and a CRC in RTU, an address and an LRC in ASCII,
//! and the MBAP header in Modbus TCP.

use std::borrow::Cow;
use std::ops::Range;

use super::ascii;
use crate::model::{FamilyId, Frame, FrameKind, Request, Role};

pub const FAMILY: FamilyId = FamilyId('m');

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Adu {
    /// Address, PDU, CRC.
    #[default]
    Rtu,
    /// Transaction number, zero, length, address, PDU.
    Tcp,
    /// Address, PDU and LRC, as a line of hex digits.
    Ascii,
}

impl Adu {
    pub fn kind(self, role: Role) -> FrameKind {
        FrameKind { is_text: self == Adu::Ascii, ..FrameKind::binary(FAMILY, role, self as u8) }
    }

    /// `None` for a frame of another family.
    pub fn of(kind: FrameKind) -> Option<Adu> {
        [Adu::Rtu, Adu::Tcp, Adu::Ascii].into_iter().find(|adu| adu.kind(kind.role) == kind)
    }

    /// How `request` goes on a serial line.
    pub fn for_request(request: &Request) -> Adu {
        if (request.family, request.format) == (FAMILY, Adu::Ascii as u8) { Adu::Ascii } else { Adu::Rtu }
    }

    pub fn wrap(self, transaction: u16, address: u8, pdu: &[u8]) -> Vec<u8> {
        match self {
            Adu::Rtu => with_crc(&[&[address], pdu].concat()),
            Adu::Ascii => ascii::wrap(address, pdu),
            Adu::Tcp => {
                [&transaction.to_be_bytes(), &[0, 0], &(pdu.len() as u16 + 1).to_be_bytes(), &[address][..], pdu]
                    .concat()
            }
        }
    }

    /// The bytes that a frame stands for, which are its own unless it is text.
    pub fn decode(self, frame: &[u8]) -> Cow<'_, [u8]> {
        if self == Adu::Ascii { ascii::decode(frame).into() } else { frame.into() }
    }

    /// Where some of those bytes lie in the frame.
    pub fn place(self, decoded: Range<usize>) -> Range<usize> {
        if self == Adu::Ascii { ascii::place(decoded) } else { decoded }
    }

    /// Where the PDU lies among so many decoded bytes. The address is the byte before it.
    pub fn pdu_range(self, length: usize) -> Option<Range<usize>> {
        let range = match self {
            Adu::Rtu => 1..length.saturating_sub(2),
            Adu::Ascii => 1..length.saturating_sub(1),
            Adu::Tcp => 7..length,
        };
        (!range.is_empty()).then_some(range)
    }

    pub fn open(self, frame: &[u8]) -> Option<(u8, Cow<'_, [u8]>)> {
        let bytes = self.decode(frame);
        let range = self.pdu_range(bytes.len())?;
        let address = bytes[range.start - 1];
        Some((address, if self == Adu::Ascii { bytes[range].to_vec().into() } else { frame[range].into() }))
    }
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

/// The address and the PDU of a Modbus frame.
pub fn open(frame: &Frame) -> Option<(u8, Cow<'_, [u8]>)> {
    Adu::of(frame.kind)?.open(&frame.bytes)
}
