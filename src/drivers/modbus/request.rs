//! Modbus requests, as the bus takes them.

use super::adu::{Adu, FAMILY, open};
use super::ascii;
use super::frame_length::reply_length;
use super::pdu::{Block, is_read};
use super::schema::adu_of;
use crate::bus::Transaction;
use crate::framing::LONGEST_FRAME;
use crate::model::{Device, DeviceAddress, Effect, Expect, Frame, Request};

/// `adu` is what the device speaks on its serial line. A gateway is asked in Modbus TCP whatever that is.
pub fn request_in(adu: Adu, address: u8, pdu: Vec<u8>) -> Request {
    let is_ascii = adu == Adu::Ascii;
    Request {
        family: FAMILY,
        format: if is_ascii { Adu::Ascii } else { Adu::Rtu } as u8,
        to: DeviceAddress::Number(FAMILY, address),
        effect: if is_read(&pdu) { Effect::Read } else { Effect::Write },
        reply: if address != 0 || is_read(&pdu) { Expect::Frame } else { Expect::Optional },
        reply_length: match reply_length(&pdu) {
            length if is_ascii => length.map_or(ascii::LONGEST, ascii::frame_length),
            length => length.map_or(LONGEST_FRAME, |length| length + 3),
        },
        is_broadcast: address == 0,
        body: pdu,
    }
}

pub fn request_for(device: &Device, pdu: Vec<u8>) -> Request {
    request_in(adu_of(&device.profile), device.address, pdu)
}

/// Another request to the device that `request` is for.
pub fn request_like(request: &Request, pdu: Vec<u8>) -> Request {
    request_in(Adu::for_request(request), request.to.number().unwrap_or_default(), pdu)
}

pub fn read_transaction(device: &Device, block: Block) -> Transaction {
    Transaction::of(device, request_for(device, block.read_request()))
}

pub fn pdu_of(request: &Request) -> Option<&[u8]> {
    (request.family == FAMILY).then_some(&request.body)
}

/// The block that `request` reads.
pub fn block_of(request: &Request) -> Option<Block> {
    Block::read_by(pdu_of(request)?)
}

/// The values in the answer to a read of `block`.
pub fn unpack(block: Block, answer: &Frame) -> Vec<u16> {
    block.unpack(open(answer).unwrap_or_default().1.get(2..).unwrap_or_default())
}
