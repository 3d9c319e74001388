//! Builds Modbus frames, finds them among other bytes, and matches replies to requests.

use std::sync::Arc;

use super::adu::{Adu, FAMILY, crc_ok, crc_swapped, open};
use super::damaged_frames::{bad_rtu, by_crc_alone, by_shape_alone, damaged_answer};
use super::frame_length::{answers, fit_answer, fit_rtu, fit_tcp, may_answer, pdu_length};
use super::pdu::{Block, DIAGNOSTICS, Exception, Table, WRITE_COIL, WRITE_REGISTER};
use super::read_plan::plan_reads;
use super::request::{block_of, read_request, request_to};
use super::schema::spec_of;
use crate::framing::{Codec, Fit, FrameFinder, Listening, Piece, ReplyMatcher, ReplyShape, SentRequest, fit};
use crate::model::{Device, DeviceAddress, Frame, FrameKind, Refusal, Request, Role, Setup, Transport, Verdict};

pub struct ModbusCodec {
    adu: Adu,
    /// Whether RTU frames are looked for.
    expects_rtu: bool,
    listening: Listening,
    /// The addresses whose profile accepts a CRC that is sent high byte first.
    swapped_crc: Vec<u8>,
    /// Whichever device hears a request to address 0 may answer it, under its own address.
    anyone_answers_zero: bool,
    devices: Vec<Arc<Device>>,
}

impl ModbusCodec {
    pub fn new(setup: &Setup, listening: Listening) -> ModbusCodec {
        let adu = if setup.transport == Transport::Gateway { Adu::Tcp } else { Adu::Rtu };
        let devices: Vec<_> = setup.devices.iter().filter(|it| it.profile.protocol.family == FAMILY).cloned().collect();
        let swapping = devices.iter().filter(|device| spec_of(&device.profile).is_some_and(|spec| spec.swapped_crc));
        // For pasted bytes, the profile is for whatever address they bear.
        let addresses =
            |it: &Arc<Device>| if listening == Listening::ToTranscript { 0..=255 } else { it.address..=it.address };
        ModbusCodec {
            adu,
            expects_rtu: adu == Adu::Rtu && (setup.expects_any_family() || !devices.is_empty()),
            listening,
            swapped_crc: swapping.flat_map(addresses).collect(),
            anyone_answers_zero: !setup.listening && devices.iter().all(|it| it.address != 0 || it.is_broadcast()),
            devices,
        }
    }

    fn accepts_crc(&self, frame: &[u8]) -> bool {
        crc_ok(frame) || (self.swapped_crc.contains(&frame[0]) && crc_swapped(frame))
    }

    /// Whether `sender` may answer `request`. On Modbus TCP any may, since the transaction id decides.
    fn may_answer(&self, request: &Request, sender: u8) -> bool {
        self.adu == Adu::Tcp
            || (request.is_broadcast && self.anyone_answers_zero)
            || request.to.number().is_some_and(|asked| may_answer(asked, &request.body, sender))
    }

    fn is_from_addressee(&self, request: &Request, (sender, reply): (u8, &[u8]), unanswered: &[SentRequest]) -> bool {
        let from = DeviceAddress::Number(FAMILY, sender);
        // A gateway may pass on one unit's late reply under the transaction id of a request to another.
        let is_late = |earlier: &SentRequest| earlier.request.to == from && answers(&earlier.request.body, reply);
        let is_owed_by_sender = self.adu == Adu::Tcp && unanswered.iter().any(is_late);
        from == request.to || (self.may_answer(request, sender) && !is_owed_by_sender)
    }

    fn is_same_transaction(&self, sent: &SentRequest, reply: &Frame) -> bool {
        self.adu == Adu::Rtu || sent.bytes.get(..2) == reply.bytes.get(..2)
    }
}

impl Codec for ModbusCodec {
    fn encode(&self, request: &Request, transaction: u16) -> Vec<u8> {
        self.adu.wrap(transaction, request.to.number().unwrap_or_default(), &request.body)
    }

    fn parse_request(&self, bytes: &[u8]) -> Option<(Request, Piece)> {
        let is_whole = if self.adu == Adu::Tcp { fit_tcp(bytes) == Fit::Yes(bytes.len()) } else { crc_ok(bytes) };
        let (address, pdu) = self.adu.open(bytes)?;
        is_whole.then(|| (request_to(address, pdu.into()), Piece::valid(bytes.len(), self.adu.kind(Role::Request))))
    }

    fn seal(&self, typed: &[u8]) -> Vec<u8> {
        typed.split_first().map(|(address, pdu)| self.adu.wrap(0, *address, pdu)).unwrap_or_default()
    }

    /// A device may be silent about registers that it lacks, so those that it is known to have come first.
    fn other_reads(&self, request: &Request) -> Vec<Request> {
        let (own, address) = (block_of(request), request.to.number().unwrap_or_default());
        let device = self.devices.iter().find(|device| device.address == address);
        let planned = device.map(|device| plan_reads(&device.profile, &device.acquired())).unwrap_or_default();
        let known = planned.into_iter().map(|read| read.block).chain(own.map(|block| Block { count: 1, ..block }));
        let first = (0..8).map(|start| Block { table: own.map_or(Table::Holding, |it| it.table), start, count: 1 });
        known.chain(first).map(|block| read_request(address, block)).collect()
    }
}

impl FrameFinder for ModbusCodec {
    fn fit_reply(&self, sent: &SentRequest, bytes: &[u8], _: bool) -> Fit<Piece> {
        let (request, pdu) = (&sent.request, &sent.request.body);
        let found = match (self.adu, fit_tcp(bytes)) {
            (Adu::Tcp, Fit::Yes(length)) => fit(bytes, &sent.bytes[..4], length, |frame| answers(pdu, &frame[7..])),
            (Adu::Tcp, undecided) => undecided,
            (Adu::Rtu, _) => {
                let sender = bytes.first().copied().filter(|sender| self.may_answer(request, *sender));
                fit_answer(sender.or(request.to.number()).unwrap_or_default(), pdu, bytes, |it| self.accepts_crc(it))
            }
        };
        found.map(|length| Piece::valid(length, self.adu.kind(Role::Reply)))
    }

    fn fit_any(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let found = match self.adu {
            Adu::Tcp => fit_tcp(bytes).map(|length| {
                let is_request = self.listening != Listening::No
                    && pdu_length(&bytes[7..length], Role::Request) == Fit::Yes(length - 7);
                (length, if is_request { Role::Request } else { Role::Reply })
            }),
            Adu::Rtu if self.expects_rtu => fit_rtu(bytes, ended, |frame| self.accepts_crc(frame)),
            Adu::Rtu => Fit::No,
        };
        found.map(|(length, role)| Piece::valid(length, self.adu.kind(role)))
    }

    fn fit_by_checksum(&self, awaited: Option<&Request>, bytes: &[u8]) -> Option<Piece> {
        if self.expects_rtu { by_crc_alone(bytes, awaited) } else { None }
    }

    fn fit_damaged(&self, awaited: Option<&Request>, bytes: &[u8], at_boundary: bool) -> Option<Piece> {
        let as_answer = || damaged_answer(awaited?, bytes);
        let by_shape = || by_shape_alone(bytes, self.listening == Listening::ToTranscript);
        match (self.expects_rtu, at_boundary) {
            (false, _) => None,
            (true, false) => as_answer(),
            (true, true) => by_crc_alone(bytes, awaited).or_else(as_answer).or_else(by_shape),
        }
    }

    fn with_bad_checksum(&self, kind: FrameKind, bytes: &[u8]) -> Option<Piece> {
        (self.adu == Adu::Rtu).then(|| bad_rtu(bytes, kind.role))
    }

    fn has_valid_checksum(&self, bytes: &[u8]) -> bool {
        crc_ok(bytes)
    }
}

impl ReplyMatcher for ModbusCodec {
    fn address_in(&self, _: FrameKind, bytes: &[u8]) -> Option<DeviceAddress> {
        self.adu.open(bytes).map(|(address, _)| DeviceAddress::Number(FAMILY, address))
    }

    fn refusal_in(&self, frame: &Frame) -> Option<Refusal> {
        Exception::in_reply(open(frame)?.1).map(Exception::refusal)
    }

    fn answers(&self, sent: &SentRequest, reply: &Frame, unanswered: &[SentRequest]) -> bool {
        let fits = |it: (u8, &[u8])| {
            self.is_from_addressee(&sent.request, it, unanswered) && answers(&sent.request.body, it.1)
        };
        self.is_same_transaction(sent, reply) && open(reply).is_some_and(fits)
    }

    fn mismatch(&self, sent: &SentRequest, reply: &Frame, unanswered: &[SentRequest]) -> Verdict {
        let is_its_address = match open(reply) {
            Some(opened) if self.adu == Adu::Tcp || sent.request.is_broadcast => {
                self.is_from_addressee(&sent.request, opened, unanswered)
            }
            _ => reply.address == Some(sent.request.to),
        };
        match open(reply) {
            _ if !self.is_same_transaction(sent, reply) => Verdict::OtherTransaction,
            _ if !is_its_address => Verdict::OtherAddress,
            Some((_, [function @ 1..=4, ..])) if sent.request.body.first() == Some(function) => Verdict::BadLength,
            _ => Verdict::Unexpected,
        }
    }

    fn is_mirrored(&self, request: &Request) -> bool {
        matches!(request.body[..], [WRITE_COIL | WRITE_REGISTER, ..] | [DIAGNOSTICS, 0, 0, ..])
    }

    /// Nothing in a frame of an unknown function says which way it goes. If it follows a request with the same address
    /// and function, we take it for the reply.
    fn is_really_reply(&self, frame: &Frame, awaited: &Request) -> bool {
        let is_alike = |pdu: &[u8]| pdu.first() == awaited.body.first() && pdu_length(pdu, Role::Request) == Fit::No;
        frame.address == Some(awaited.to) && open(frame).is_some_and(|(_, pdu)| is_alike(pdu))
    }

    fn reply_shape(&self, reply: &Frame) -> Option<ReplyShape> {
        open(reply).and_then(|(address, pdu)| Some((address, *pdu.first()?, pdu.len())))
    }
}
