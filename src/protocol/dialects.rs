//! What may be spoken on one port, and which sound frame starts at a given byte.

use super::fixed::Layout;
use super::frame::{Kind, Verdict};
use super::id2hp::{self, Command};
use super::modbus::{self, Envelope, shape};
use super::request::Request;
use super::{Fit, fit};

#[derive(Clone, Debug, Default)]
pub struct Dialects {
    pub modbus: bool,
    pub envelope: Envelope,
    /// Addresses whose profile accepts a CRC sent high byte first.
    pub swapped_crc: Vec<u8>,
    /// Whichever device hears a request to address 0 may answer it, under its own address.
    pub anyone_answers_zero: bool,
    /// The frames that probes give when asked over RS-485.
    pub probe_frames: Vec<(Command, Layout)>,
    pub usb_probe: bool,
    pub streams: Vec<Layout>,
    pub listening: Listening,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Listening {
    /// The requests are ours.
    #[default]
    No,
    /// Another master's requests are heard with their replies.
    ToBus,
    /// Both directions of any link, pasted as text.
    ToTranscript,
}

/// Some bytes at the front of a buffer, judged without regard to what was asked.
#[derive(Clone, Debug)]
pub struct Piece {
    pub length: usize,
    pub kind: Kind,
    pub verdict: Verdict,
    pub wanted: Option<(usize, Vec<u8>)>,
}

impl Piece {
    pub fn new(length: usize, kind: Kind, verdict: Verdict) -> Piece {
        Piece { length, kind, verdict, wanted: None }
    }

    pub fn bad_crc(length: usize, kind: Kind, at: usize, wanted: Vec<u8>) -> Piece {
        Piece { length, kind, verdict: Verdict::BadCrc, wanted: Some((at, wanted)) }
    }
}

fn sound(kind: Kind) -> impl Fn(usize) -> Piece {
    move |length| Piece::new(length, kind, Verdict::Ok)
}

impl Dialects {
    pub fn with_usual_probe_frames(mut self) -> Dialects {
        self.probe_frames
            .extend([Command::AllSensors, Command::Pressures].map(|command| (command, id2hp::usual_layout(command))));
        self
    }

    pub fn speaks_rtu(&self) -> bool {
        self.modbus && self.envelope == Envelope::Rtu
    }

    fn crc_accepted(&self, frame: &[u8]) -> bool {
        modbus::crc_ok(frame) || (self.swapped_crc.contains(&frame[0]) && modbus::crc_swapped(frame))
    }

    pub fn fit_stream(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        self.streams.iter().enumerate().fold(Fit::No, |found, (index, layout)| {
            let verdict = if layout.checksum.width() == 0 { Verdict::Unchecked } else { Verdict::Ok };
            found.or(ended, || layout.fit(bytes).map(|length| Piece::new(length, Kind::Stream(index), verdict)))
        })
    }

    /// Any sound request or reply.
    pub fn fit_any(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let mut found = Fit::No;
        if self.envelope == Envelope::Tcp {
            found = shape::fit_tcp(bytes).map(|length| {
                let is_request = self.listening != Listening::No
                    && shape::pdu_length(&bytes[7..length], shape::Role::Request) == Fit::Yes(length - 7);
                sound(Kind::Modbus(Envelope::Tcp, if is_request { shape::Role::Request } else { shape::Role::Reply }))(
                    length,
                )
            });
        }
        if !self.probe_frames.is_empty() {
            found = found.or(ended, || id2hp::fit_packet(bytes).map(sound(Kind::ProbeCommand)));
        }
        for (_, layout) in &self.probe_frames {
            found = found.or(ended, || layout.fit(bytes).map(sound(Kind::ProbeFrame)));
        }
        if self.speaks_rtu() {
            let frame = |(length, role)| sound(Kind::Modbus(Envelope::Rtu, role))(length);
            found = found.or(ended, || shape::fit_any(bytes, ended, |frame| self.crc_accepted(frame)).map(frame));
        }
        found
    }

    /// Whether `sender` may answer a request to `asked`. On Modbus TCP the transaction id decides.
    pub fn may_answer(&self, asked: u8, request: &[u8], sender: u8) -> bool {
        self.envelope == Envelope::Tcp
            || (asked == 0 && self.anyone_answers_zero)
            || shape::may_answer(asked, request, sender)
    }

    /// The answer to `request`, which went out as `sent`. A reply with no header and no CRC is never found here.
    pub fn fit_answer(&self, request: &Request, sent: &[u8], bytes: &[u8], ended: bool) -> Fit<Piece> {
        let reply = sound(Kind::Modbus(self.envelope, shape::Role::Reply));
        match request {
            Request::Modbus { pdu, .. } if self.envelope == Envelope::Tcp => match shape::fit_tcp(bytes) {
                Fit::Yes(length) => fit(bytes, &sent[..4], length, |frame| shape::answers(pdu, &frame[7..])),
                undecided => undecided,
            }
            .map(reply),
            Request::Modbus { address, pdu } => {
                let sender = bytes.first().filter(|sender| self.may_answer(*address, pdu, **sender)).unwrap_or(address);
                shape::fit_answer(*sender, pdu, bytes, |frame| self.crc_accepted(frame)).map(reply)
            }
            Request::Probe { command: Command::ReadEeprom, .. } => {
                fit(bytes, &[], id2hp::EEPROM_LENGTH, id2hp::crc_ok).map(sound(Kind::ProbeBytes))
            }
            Request::Probe { address: Some(address), command, .. }
                if bytes.get(1).is_none_or(|sender| sender == address) =>
            {
                let layouts = self.probe_frames.iter().filter(|(asked_by, _)| asked_by == command);
                layouts.fold(Fit::No, |found, (_, layout)| {
                    found.or(ended, || layout.fit(bytes).map(sound(Kind::ProbeFrame)))
                })
            }
            _ => Fit::No,
        }
    }
}
