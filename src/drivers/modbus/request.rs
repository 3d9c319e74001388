//! Modbus requests, as the bus takes them.

use super::adu::{FAMILY, open};
use super::frame_length::reply_length;
use super::pdu::{Block, is_read};
use crate::bus::Transaction;
use crate::framing::LONGEST_FRAME;
use crate::model::{Device, DeviceAddress, Effect, Expect, Frame, Request};

pub fn request_to(address: u8, pdu: Vec<u8>) -> Request {
    Request {
        family: FAMILY,
        to: DeviceAddress::Number(FAMILY, address),
        effect: if is_read(&pdu) { Effect::Read } else { Effect::Write },
        reply: if address != 0 || is_read(&pdu) { Expect::Frame } else { Expect::Optional },
        reply_length: reply_length(&pdu).map_or(LONGEST_FRAME, |length| length + 3),
        is_broadcast: address == 0,
        body: pdu,
    }
}

pub fn read_request(address: u8, block: Block) -> Request {
    request_to(address, block.read_request())
}

pub fn read_transaction(device: &Device, block: Block) -> Transaction {
    Transaction::of(device, read_request(device.address, block))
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
    block.unpack(open(answer).and_then(|(_, pdu)| pdu.get(2..)).unwrap_or_default())
}
