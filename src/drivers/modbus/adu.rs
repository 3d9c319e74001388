//! The ADU, which is a PDU with what goes round it: an address and a CRC in RTU, and the MBAP header in Modbus TCP.

use std::ops::Range;

use crate::model::{FamilyId, Frame, FrameKind, Role};

pub const FAMILY: FamilyId = FamilyId('m');

static CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Adu {
    /// Address, PDU, CRC.
    #[default]
    Rtu,
    /// Transaction number, zero, length, address, PDU.
    Tcp,
}

impl Adu {
    pub fn kind(self, role: Role) -> FrameKind {
        FrameKind { family: FAMILY, role, format: self as u8 }
    }

    /// `None` for a frame of another family.
    pub fn of(kind: FrameKind) -> Option<Adu> {
        [Adu::Rtu, Adu::Tcp].into_iter().find(|adu| adu.kind(kind.role) == kind)
    }

    pub fn wrap(self, transaction: u16, address: u8, pdu: &[u8]) -> Vec<u8> {
        match self {
            Adu::Rtu => with_crc(&[&[address], pdu].concat()),
            Adu::Tcp => {
                [&transaction.to_be_bytes(), &[0, 0], &(pdu.len() as u16 + 1).to_be_bytes(), &[address][..], pdu]
                    .concat()
            }
        }
    }

    /// Where the PDU lies in a frame of this length. The address is the byte before it.
    pub fn pdu_range(self, length: usize) -> Option<Range<usize>> {
        let range = if self == Adu::Rtu { 1..length.saturating_sub(2) } else { 7..length };
        (!range.is_empty()).then_some(range)
    }

    pub fn open(self, frame: &[u8]) -> Option<(u8, &[u8])> {
        self.pdu_range(frame.len()).map(|range| (frame[range.start - 1], &frame[range]))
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
pub fn open(frame: &Frame) -> Option<(u8, &[u8])> {
    Adu::of(frame.kind)?.open(&frame.bytes)
}
