//! Builds a probe's commands, finds its frames among other bytes, and matches replies to commands.

use std::time::Duration;

use super::commands::{
    Command, EEPROM_LENGTH, FAMILY, PACKET, PACKET_LENGTH, READINGS, START, STREAMED, UNFRAMED, USB_COMMAND,
    command_of, crc_ok, fit_packet, fit_usb_command, request_to, usual_layout, wanted_crc, with_crc,
};
use super::schema::spec_of;
use crate::framing::{Codec, Fit, FrameFinder, Layout, Listening, Piece, ReplyMatcher, SentRequest, fit};
use crate::model::{DeviceAddress, Frame, FrameKind, Line, Request, Setup, Transport, Verdict};

pub struct Id2hpCodec {
    /// The frames that probes give over RS-485, each with the command that asks for it.
    replies: Vec<(Command, Layout)>,
    /// The frame of a probe on USB.
    stream: Option<Layout>,
    is_pasted: bool,
    is_gateway: bool,
}

impl Id2hpCodec {
    pub fn new(setup: &Setup, listening: Listening) -> Id2hpCodec {
        let specs = || setup.devices.iter().filter_map(|device| spec_of(&device.profile));
        let mut replies = vec![];
        for spec in specs().filter(|spec| !spec.usb) {
            replies.push((Command::AllSensors, spec.frame.clone()));
            replies.extend(spec.short_frame.clone().map(|frame| (Command::Pressures, frame)));
        }
        if replies.is_empty() && setup.expects_any_family() {
            replies = [Command::AllSensors, Command::Pressures].map(|command| (command, usual_layout(command))).into();
        }
        let (stream, is_gateway) =
            (specs().find(|it| it.usb).map(|it| it.frame.clone()), setup.transport == Transport::Gateway);
        Id2hpCodec { replies, stream, is_pasted: listening == Listening::ToTranscript, is_gateway }
    }

    /// The layouts of the replies to `request`, or of all replies.
    fn replies_to(&self, request: Option<&Request>) -> impl Iterator<Item = &Layout> {
        let command = request.map(command_of);
        self.replies.iter().filter(move |it| command.is_none_or(|command| command == Some(it.0))).map(|it| &it.1)
    }

    fn fit_readings(&self, request: Option<&Request>, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let found = self.replies_to(request).fold(Fit::No, |found, layout| found.or(ended, || layout.fit(bytes)));
        found.map(|length| Piece::valid(length, READINGS))
    }
}

fn bad_crc(kind: FrameKind, bytes: &[u8]) -> Piece {
    Piece::bad_crc(bytes.len(), kind, bytes.len() - 2, wanted_crc(bytes))
}

impl Codec for Id2hpCodec {
    fn encode(&self, request: &Request, _: u16) -> Vec<u8> {
        let Some(address) = request.to.number() else { return [&[START], &request.body[..]].concat() };
        let mut body = [&[START, address], &request.body[..]].concat();
        body.resize(PACKET_LENGTH - 2, 0);
        with_crc(&body)
    }

    /// A USB command has no CRC to go by, so one with data is recognised only on the port of a USB probe.
    fn parse_request(&self, bytes: &[u8]) -> Option<(Request, Piece)> {
        let unchecked = |kind| Piece::new(bytes.len(), kind, Verdict::Unchecked);
        match bytes {
            _ if self.is_gateway => None,
            [START, letter, data @ ..] if self.stream.is_some() || data.is_empty() => {
                Some(match Command::from_letter(*letter) {
                    Some(command) => (request_to(DeviceAddress::Sole, command, data), unchecked(USB_COMMAND)),
                    None => (Request::raw(bytes), unchecked(FrameKind::UNKNOWN)),
                })
            }
            [_, address, letter, data @ .., _, _] if fit_packet(bytes) == Fit::Yes(bytes.len()) => {
                let request = request_to(DeviceAddress::Number(FAMILY, *address), Command::from_letter(*letter)?, data);
                Some((request, Piece::valid(bytes.len(), PACKET)))
            }
            _ => None,
        }
    }

    fn seal(&self, typed: &[u8]) -> Vec<u8> {
        if typed.is_empty() { vec![] } else { with_crc(typed) }
    }

    fn frame_gap(&self, request: &Request, line: Line) -> Duration {
        if request.to == DeviceAddress::Sole { line.frame_gap() } else { line.wire_time(4) }
    }
}

impl FrameFinder for Id2hpCodec {
    fn fit_reply(&self, sent: &SentRequest, bytes: &[u8], ended: bool) -> Fit<Piece> {
        match (command_of(&sent.request), sent.request.to.number()) {
            (Some(Command::ReadEeprom), _) => {
                fit(bytes, &[], EEPROM_LENGTH, crc_ok).map(|it| Piece::valid(it, UNFRAMED))
            }
            (_, Some(address)) if bytes.get(1).is_none_or(|it| *it == address) => {
                self.fit_readings(Some(&sent.request), bytes, ended)
            }
            _ => Fit::No,
        }
    }

    fn fit_unsolicited(&self, bytes: &[u8], _: bool) -> Fit<Piece> {
        self.stream.as_ref().map_or(Fit::No, |layout| layout.fit_piece(STREAMED, bytes))
    }

    fn fit_any(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let packet = if self.replies.is_empty() { Fit::No } else { fit_packet(bytes) };
        packet.map(|length| Piece::valid(length, PACKET)).or(ended, || self.fit_readings(None, bytes, ended))
    }

    /// In pasted USB traffic, a command is followed directly by its reply.
    fn fit_at_boundary(&self, awaited: Option<&Request>, bytes: &[u8], _: bool) -> Fit<Piece> {
        match awaited.and_then(Request::unframed_length) {
            _ if !self.is_pasted || self.stream.is_none() => Fit::No,
            Some(length) => fit(bytes, &[], length, |_| true).map(|length| self.unframed_reply(&bytes[..length])),
            None => fit_usb_command(bytes).map(|length| Piece::new(length, USB_COMMAND, Verdict::Unchecked)),
        }
    }

    fn unframed_reply(&self, bytes: &[u8]) -> Piece {
        match bytes.len() {
            EEPROM_LENGTH if crc_ok(bytes) => Piece::valid(bytes.len(), UNFRAMED),
            EEPROM_LENGTH => bad_crc(UNFRAMED, bytes),
            length => Piece::new(length, UNFRAMED, Verdict::Unchecked),
        }
    }

    fn fit_damaged(&self, awaited: Option<&Request>, bytes: &[u8], at_boundary: bool) -> Option<Piece> {
        let streamed = self.stream.as_ref().and_then(|layout| layout.fit_damaged(STREAMED, bytes));
        let packet = || match bytes.get(..PACKET_LENGTH)? {
            packet @ [START, _, letter, ..] if at_boundary && !self.replies.is_empty() => {
                Command::from_letter(*letter).map(|_| bad_crc(PACKET, packet))
            }
            _ => None,
        };
        streamed
            .or_else(|| self.replies_to(awaited).find_map(|layout| layout.fit_damaged(READINGS, bytes)))
            .or_else(packet)
    }

    fn with_bad_checksum(&self, kind: FrameKind, bytes: &[u8]) -> Option<Piece> {
        match kind {
            PACKET => Some(bad_crc(kind, bytes)),
            STREAMED => self.stream.as_ref()?.with_bad_checksum(kind, bytes),
            _ => self.replies_to(None).find(|layout| layout.length == bytes.len())?.with_bad_checksum(kind, bytes),
        }
    }

    fn longest_frame(&self) -> usize {
        self.stream.as_ref().map_or(0, |layout| layout.length)
    }
}

impl ReplyMatcher for Id2hpCodec {
    fn address_in(&self, kind: FrameKind, bytes: &[u8]) -> Option<DeviceAddress> {
        match kind {
            PACKET | READINGS => bytes.get(1).map(|address| DeviceAddress::Number(FAMILY, *address)),
            UNFRAMED => None,
            _ => Some(DeviceAddress::Sole),
        }
    }

    fn answers(&self, sent: &SentRequest, reply: &Frame, _: &[SentRequest]) -> bool {
        match reply.kind {
            UNFRAMED => sent.request.unframed_length() == Some(reply.bytes.len()),
            _ => self.fit_reply(sent, &reply.bytes, true).found().is_some(),
        }
    }
}
