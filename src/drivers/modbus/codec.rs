//! Builds Modbus frames, finds them among other bytes, and matches replies to requests.

use std::sync::Arc;
use std::time::Duration;

use super::adu::{Adu, FAMILY, crc_ok, crc_swapped, open};
use super::damaged_frames::{bad_rtu, by_crc_alone, by_shape_alone, damaged_answer};
use super::frame_length::{answers, fit_answer, fit_rtu, fit_tcp, may_answer, pdu_length};
use super::pdu::{Block, DIAGNOSTICS, Exception, Table, WRITE_COIL, WRITE_REGISTER};
use super::read_plan::plan_reads;
use super::request::{block_of, request_in, request_like};
use super::schema::{adu_of, spec_of};
use super::{ascii, ascii_frames};
use crate::framing::{
    Codec, Fit, FrameFinder, LONGEST_FRAME, Listening, Piece, ReplyMatcher, ReplyShape, SentRequest, fit,
};
use crate::model::{Device, DeviceAddress, Frame, FrameKind, Refusal, Request, Role, Setup, Transport, Verdict};

pub struct ModbusCodec {
    is_gateway: bool,
    /// Whether such frames are looked for.
    expects_rtu: bool,
    expects_ascii: bool,
    listening: Listening,
    /// The addresses whose profile accepts a CRC that is sent high byte first.
    swapped_crc: Vec<u8>,
    /// Whichever device hears a request to address 0 may answer it, under its own address.
    anyone_answers_zero: bool,
    devices: Vec<Arc<Device>>,
}

impl ModbusCodec {
    pub fn new(setup: &Setup, listening: Listening) -> ModbusCodec {
        let is_gateway = setup.transport == Transport::Gateway;
        let devices: Vec<_> = setup.devices.iter().filter(|it| it.profile.protocol.family == FAMILY).cloned().collect();
        let swapping = devices.iter().filter(|device| spec_of(&device.profile).is_some_and(|spec| spec.swapped_crc));
        // For pasted bytes, the profile is for whatever address they bear.
        let addresses =
            |it: &Arc<Device>| if listening == Listening::ToTranscript { 0..=255 } else { it.address..=it.address };
        let may_be_ascii = |it: &Arc<Device>| adu_of(&it.profile) == Adu::Ascii || listening == Listening::ToTranscript;
        ModbusCodec {
            is_gateway,
            expects_rtu: !is_gateway && (setup.expects_any_family() || !devices.is_empty()),
            expects_ascii: !is_gateway && (setup.expects_any_family() || devices.iter().any(may_be_ascii)),
            listening,
            swapped_crc: swapping.flat_map(addresses).collect(),
            anyone_answers_zero: !setup.listening && devices.iter().all(|it| it.address != 0 || it.is_broadcast()),
            devices,
        }
    }

    /// How `request` goes on this port.
    fn adu_for(&self, request: &Request) -> Adu {
        if self.is_gateway { Adu::Tcp } else { Adu::for_request(request) }
    }

    fn is_pasted(&self) -> bool {
        self.listening == Listening::ToTranscript
    }

    fn accepts_crc(&self, frame: &[u8]) -> bool {
        crc_ok(frame) || (self.swapped_crc.contains(&frame[0]) && crc_swapped(frame))
    }

    /// Whether `sender` may answer `request`. On Modbus TCP any may, since the transaction id decides.
    fn may_answer(&self, request: &Request, sender: u8) -> bool {
        self.is_gateway
            || (request.is_broadcast && self.anyone_answers_zero)
            || request.to.number().is_some_and(|asked| may_answer(asked, &request.body, sender))
    }

    fn is_from_addressee(&self, request: &Request, sender: u8, reply: &[u8], unanswered: &[SentRequest]) -> bool {
        let from = DeviceAddress::Number(FAMILY, sender);
        // A gateway may pass on one unit's late reply under the transaction id of a request to another.
        let is_late = |earlier: &SentRequest| earlier.request.to == from && answers(&earlier.request.body, reply);
        let is_owed_by_sender = self.is_gateway && unanswered.iter().any(is_late);
        from == request.to || (self.may_answer(request, sender) && !is_owed_by_sender)
    }

    fn is_same_transaction(&self, sent: &SentRequest, reply: &Frame) -> bool {
        !self.is_gateway || sent.bytes.get(..2) == reply.bytes.get(..2)
    }
}

impl Codec for ModbusCodec {
    fn encode(&self, request: &Request, transaction: u16) -> Vec<u8> {
        self.adu_for(request).wrap(transaction, request.to.number().unwrap_or_default(), &request.body)
    }

    fn parse_request(&self, bytes: &[u8]) -> Option<(Request, Piece)> {
        let (adu, is_whole) = match self.is_gateway {
            true => (Adu::Tcp, fit_tcp(bytes) == Fit::Yes(bytes.len())),
            false if ascii::lrc_ok(bytes) => (Adu::Ascii, true),
            false => (Adu::Rtu, crc_ok(bytes)),
        };
        let (address, pdu) = adu.open(bytes)?;
        is_whole.then(|| (request_in(adu, address, pdu.into()), Piece::valid(bytes.len(), adu.kind(Role::Request))))
    }

    /// The frame is of the kind that the device at its address speaks, or else the port's first device.
    fn seal(&self, typed: &[u8]) -> Vec<u8> {
        let Some((&address, pdu)) = typed.split_first() else { return vec![] };
        let device = self.devices.iter().find(|device| device.address == address).or(self.devices.first());
        self.encode(&request_in(device.map_or(Adu::Rtu, |device| adu_of(&device.profile)), address, pdu.into()), 0)
    }

    /// A whole ASCII frame as manuals print it, with its LRC and without its line end.
    fn parse_typed(&self, text: &str) -> Option<Vec<u8>> {
        let (text, has_ascii) = (text.trim().as_bytes(), self.devices.iter().any(|it| it.profile.protocol.is_text));
        (has_ascii && !self.is_gateway && text.first() == Some(&ascii::START)).then(|| [text, ascii::END].concat())
    }

    /// A device may be silent about registers that it lacks, so those that it is known to have come first.
    fn other_reads(&self, request: &Request) -> Vec<Request> {
        let (own, address) = (block_of(request), request.to.number().unwrap_or_default());
        let device = self.devices.iter().find(|device| device.address == address);
        let planned = device.map(|device| plan_reads(&device.profile, &device.acquired())).unwrap_or_default();
        let known = planned.into_iter().map(|read| read.block).chain(own.map(|block| Block { count: 1, ..block }));
        let first = (0..8).map(|start| Block { table: own.map_or(Table::Holding, |it| it.table), start, count: 1 });
        known.chain(first).map(|block| request_like(request, block.read_request())).collect()
    }
}

impl FrameFinder for ModbusCodec {
    fn fit_reply(&self, sent: &SentRequest, bytes: &[u8], _: bool) -> Fit<Piece> {
        let (request, pdu) = (&sent.request, &sent.request.body);
        let (adu, is_answer) =
            (self.adu_for(request), |sender, reply: &[u8]| self.may_answer(request, sender) && answers(pdu, reply));
        let found = match (adu, fit_tcp(bytes)) {
            (Adu::Ascii, _) => return ascii_frames::fit_reply(bytes, self.is_pasted(), is_answer),
            (Adu::Tcp, Fit::Yes(length)) => fit(bytes, &sent.bytes[..4], length, |frame| answers(pdu, &frame[7..])),
            (Adu::Tcp, undecided) => undecided,
            (Adu::Rtu, _) => {
                let sender = bytes.first().copied().filter(|sender| self.may_answer(request, *sender));
                fit_answer(sender.or(request.to.number()).unwrap_or_default(), pdu, bytes, |it| self.accepts_crc(it))
            }
        };
        found.map(|length| Piece::valid(length, adu.kind(Role::Reply)))
    }

    fn fit_any(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        if self.is_gateway {
            return fit_tcp(bytes).map(|length| {
                let is_request = self.listening != Listening::No
                    && pdu_length(&bytes[7..length], Role::Request) == Fit::Yes(length - 7);
                Piece::valid(length, Adu::Tcp.kind(if is_request { Role::Request } else { Role::Reply }))
            });
        }
        let as_ascii = if self.expects_ascii { ascii_frames::fit_any(bytes, self.is_pasted()) } else { Fit::No };
        as_ascii.or(ended, || {
            let found = if self.expects_rtu { fit_rtu(bytes, ended, |frame| self.accepts_crc(frame)) } else { Fit::No };
            found.map(|(length, role)| Piece::valid(length, Adu::Rtu.kind(role)))
        })
    }

    fn fit_by_checksum(&self, awaited: Option<&Request>, bytes: &[u8]) -> Option<Piece> {
        let as_ascii =
            if self.expects_ascii { ascii_frames::by_lrc_alone(bytes, self.is_pasted(), awaited) } else { None };
        as_ascii.or_else(|| if self.expects_rtu { by_crc_alone(bytes, awaited) } else { None })
    }

    fn fit_damaged(&self, awaited: Option<&Request>, bytes: &[u8], at_boundary: bool) -> Option<Piece> {
        let is_pasted = self.is_pasted();
        if self.expects_ascii
            && let Some(piece) =
                ascii_frames::by_lrc_alone(bytes, is_pasted, awaited).or_else(|| ascii_frames::damaged(bytes, awaited))
        {
            return Some(piece);
        }
        let as_answer = || damaged_answer(awaited.filter(|request| self.adu_for(request) == Adu::Rtu)?, bytes);
        let by_shape = || by_shape_alone(bytes, is_pasted);
        match (self.expects_rtu, at_boundary) {
            (false, _) => None,
            (true, false) => as_answer(),
            (true, true) => by_crc_alone(bytes, awaited).or_else(as_answer).or_else(by_shape),
        }
    }

    fn with_bad_checksum(&self, kind: FrameKind, bytes: &[u8]) -> Option<Piece> {
        (Adu::of(kind) == Some(Adu::Rtu)).then(|| bad_rtu(bytes, kind.role))
    }

    fn has_valid_checksum(&self, bytes: &[u8]) -> bool {
        crc_ok(bytes) || ascii::lrc_ok(bytes)
    }

    /// Two flipped bits can cancel out in an LRC.
    fn relies_on_parity(&self, kind: FrameKind) -> bool {
        Adu::of(kind) == Some(Adu::Ascii)
    }

    fn longest_frame(&self) -> usize {
        if self.expects_ascii { ascii::LONGEST } else { LONGEST_FRAME }
    }

    fn allowed_pause(&self, awaited: Option<&Request>, unframed: &[u8]) -> Option<Duration> {
        let may_be_ascii = self.listening != Listening::No || awaited.is_some_and(|it| self.adu_for(it) == Adu::Ascii);
        (self.expects_ascii && may_be_ascii && ascii_frames::is_under_way(unframed)).then_some(ascii::LONGEST_PAUSE)
    }
}

impl ReplyMatcher for ModbusCodec {
    fn address_in(&self, kind: FrameKind, bytes: &[u8]) -> Option<DeviceAddress> {
        Adu::of(kind)?.open(bytes).map(|(address, _)| DeviceAddress::Number(FAMILY, address))
    }

    fn refusal_in(&self, frame: &Frame) -> Option<Refusal> {
        Exception::in_reply(&open(frame)?.1).map(Exception::refusal)
    }

    fn answers(&self, sent: &SentRequest, reply: &Frame, unanswered: &[SentRequest]) -> bool {
        let (Some((sender, pdu)), request) = (open(reply), &sent.request) else { return false };
        Adu::of(reply.kind) == Some(self.adu_for(request))
            && self.is_same_transaction(sent, reply)
            && self.is_from_addressee(request, sender, &pdu, unanswered)
            && answers(&request.body, &pdu)
    }

    fn mismatch(&self, sent: &SentRequest, reply: &Frame, unanswered: &[SentRequest]) -> Verdict {
        let opened = open(reply);
        let is_its_address = match &opened {
            Some((sender, pdu)) if self.is_gateway || sent.request.is_broadcast => {
                self.is_from_addressee(&sent.request, *sender, pdu, unanswered)
            }
            _ => reply.address == Some(sent.request.to),
        };
        match opened.as_ref().map(|(_, pdu)| &pdu[..]) {
            _ if !self.is_same_transaction(sent, reply) => Verdict::OtherTransaction,
            _ if !is_its_address => Verdict::OtherAddress,
            Some([function @ 1..=4, ..]) if sent.request.body.first() == Some(function) => Verdict::BadLength,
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
        frame.address == Some(awaited.to) && open(frame).is_some_and(|(_, pdu)| is_alike(&pdu))
    }

    fn reply_shape(&self, reply: &Frame) -> Option<ReplyShape> {
        open(reply).and_then(|(address, pdu)| Some((address, *pdu.first()?, pdu.len())))
    }
}
