//! One row of the inspector: some bytes, and what we make of them.

use std::sync::Arc;
use std::time::Duration;

use super::is_idle;
use super::modbus::shape::Role;
use super::modbus::{Envelope, Exception};
use super::request::{Request, Station};
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Sent,
    Heard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Ok,
    /// The protocol gives it no checksum.
    Unchecked,
    /// Our own request, given back by the adapter.
    Echo,
    BadCrc,
    /// The byte count is wrong, or the frame was cut short.
    BadLength,
    /// Part of no frame.
    Junk,
    /// The answer to a request that had been given up.
    Late,
    OtherAddress,
    /// A Modbus TCP reply under a transaction id that is none of ours.
    OtherTransaction,
    /// A second answer to one request.
    Duplicate,
    /// A sound frame that nobody asked for.
    Unexpected,
    /// Stands for the silence after a request, and has no bytes.
    NoReply,
}

impl Verdict {
    pub const ALL: [Verdict; 12] = {
        use Verdict::*;
        [
            Ok,
            Unchecked,
            Echo,
            BadCrc,
            BadLength,
            Junk,
            Late,
            OtherAddress,
            OtherTransaction,
            Duplicate,
            Unexpected,
            NoReply,
        ]
    };

    pub fn name(self) -> &'static str {
        match self {
            Verdict::Ok => "ok",
            Verdict::Unchecked => "unchecked",
            Verdict::Echo => "echo",
            Verdict::BadCrc => "bad-crc",
            Verdict::BadLength => "bad-length",
            Verdict::Junk => "junk",
            Verdict::Late => "late",
            Verdict::OtherAddress => "other-address",
            Verdict::OtherTransaction => "other-transaction",
            Verdict::Duplicate => "duplicate",
            Verdict::Unexpected => "unexpected",
            Verdict::NoReply => "no-reply",
        }
    }

    /// Whether values may be taken from it.
    pub fn is_good(self) -> bool {
        matches!(self, Verdict::Ok | Verdict::Unchecked)
    }

    pub fn is_bad(self) -> bool {
        !self.is_good() && self != Verdict::Echo
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Unknown,
    Modbus(Envelope, Role),
    ProbeCommand,
    UsbCommand,
    /// A probe's `#` frame, given when asked.
    ProbeFrame,
    /// A probe's reply that has no header.
    ProbeBytes,
    /// A frame sent unasked, in the layout with this index.
    Stream(usize),
}

impl Kind {
    pub fn of(request: &Request, envelope: Envelope) -> Kind {
        match request {
            Request::Modbus { .. } => Kind::Modbus(envelope, Role::Request),
            Request::Probe { address: Some(_), .. } => Kind::ProbeCommand,
            Request::Probe { .. } => Kind::UsbCommand,
            Request::Raw(_) => Kind::Unknown,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    /// When it was written, or when its last byte was read.
    pub time: Time,
    pub direction: Direction,
    pub bytes: Vec<u8>,
    pub kind: Kind,
    pub verdict: Verdict,
    /// For a bad CRC: where the checksum lies, and what it should have been.
    pub wanted: Option<(usize, Vec<u8>)>,
    /// The request that this is, answers or fails to answer.
    pub request: Option<Arc<Request>>,
    /// From the end of the request to the start of this reply.
    pub latency: Option<Duration>,
}

impl Frame {
    pub fn is_request(&self) -> bool {
        self.direction == Direction::Sent
            || matches!(self.kind, Kind::Modbus(_, Role::Request) | Kind::ProbeCommand | Kind::UsbCommand)
    }

    /// Whether this is the accepted answer to its request.
    pub fn is_answer(&self) -> bool {
        self.verdict.is_good() && self.request.is_some() && !self.is_request()
    }

    pub fn modbus(&self) -> Option<(u8, &[u8])> {
        if let Kind::Modbus(envelope, _) = self.kind { envelope.open(&self.bytes) } else { None }
    }

    /// Only from a sound frame: noise often looks like an exception.
    pub fn exception(&self) -> Option<Exception> {
        Exception::in_reply(self.modbus().filter(|_| self.checked_out())?.1)
    }

    /// Whether its bytes arrived as they were sent, even if not when or whence they should have.
    pub fn checked_out(&self) -> bool {
        !matches!(self.verdict, Verdict::BadCrc | Verdict::BadLength | Verdict::Junk | Verdict::NoReply)
    }

    /// Who sent or is sent this, as far as the bytes or their request say. An answer is from whoever was asked, even if
    /// it bears another address.
    pub fn station(&self) -> Option<Station> {
        let asked = self.request.as_ref().filter(|request| request.pdu().is_some());
        match self.kind {
            Kind::Modbus(..)
                if asked.is_some() && matches!(self.verdict, Verdict::Ok | Verdict::Late | Verdict::Duplicate) =>
            {
                asked.map(|request| request.station())
            }
            Kind::Modbus(..) => self.modbus().map(|(address, _)| Station::Modbus(address)),
            Kind::ProbeCommand | Kind::ProbeFrame => self.bytes.get(1).copied().map(Station::Probe),
            Kind::Stream(_) | Kind::UsbCommand => Some(Station::Sole),
            Kind::ProbeBytes | Kind::Unknown => self.request.as_ref().map(|request| request.station()),
        }
    }

    /// The checksum as received and as computed, where they differ.
    pub fn checksums(&self) -> Option<(&[u8], &[u8])> {
        let (at, wanted) = self.wanted.as_ref()?;
        Some((self.bytes.get(*at..at + wanted.len())?, wanted))
    }

    pub fn has_swapped_crc(&self) -> bool {
        self.checksums().is_some_and(|(got, wanted)| got != wanted && got.iter().eq(wanted.iter().rev()))
    }

    /// The stray `00` or `FF` of a bus without bias.
    pub fn is_idle_noise(&self) -> bool {
        self.verdict == Verdict::Junk && self.bytes.len() <= 3 && self.bytes.iter().all(is_idle)
    }

    /// Bytes that went wrong in a way worth keeping and reporting.
    pub fn is_damage(&self) -> bool {
        self.verdict.is_bad() && self.verdict != Verdict::NoReply && !self.is_idle_noise()
    }
}
