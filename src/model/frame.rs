//! One row of the inspector: some bytes, and what we make of them.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use strum::{EnumCount, EnumIter, IntoStaticStr};

use super::address::{DeviceAddress, FamilyId};
use super::line::is_idle;
use super::request::{Refusal, RefusalKind, Request};
use crate::text::{hex, visible};
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Direction {
    Sent,
    Heard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, EnumCount, EnumIter, IntoStaticStr)]
#[strum(serialize_all = "kebab-case")]
pub enum Verdict {
    Ok,
    /// The protocol gives it no checksum.
    Unchecked,
    /// Our own request, given back by the adapter or the device.
    Echo,
    /// Nothing is wrong with it, and the profile takes no value from it.
    Other,
    /// A line that matches no pattern, and has no checksum to show that it is whole.
    Unmatched,
    BadCrc,
    /// The byte count is wrong, or the frame was cut short.
    BadLength,
    /// Part of no frame.
    Junk,
    /// The answer to a request that had been given up.
    Late,
    OtherAddress,
    /// A gateway's reply under a transaction id that is none of ours.
    OtherTransaction,
    /// A second answer to one request.
    Duplicate,
    /// A valid frame that nobody asked for.
    Unexpected,
    /// Stands for the silence after a request, and has no bytes.
    NoReply,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether values may be taken from it.
    pub fn is_good(self) -> bool {
        matches!(self, Verdict::Ok | Verdict::Unchecked)
    }

    pub fn is_bad(self) -> bool {
        !self.is_good() && !matches!(self, Verdict::Echo | Verdict::Other)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Role {
    Request,
    Reply,
    /// Part of a stream.
    Unsolicited,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrameKind {
    pub family: FamilyId,
    pub role: Role,
    /// Which of its family's formats it has. Only that family knows what the numbers mean.
    pub format: u8,
    pub is_text: bool,
}

impl FrameKind {
    pub const UNKNOWN: FrameKind = FrameKind::binary(FamilyId::UNKNOWN, Role::Reply, 0);

    pub const fn binary(family: FamilyId, role: Role, format: u8) -> FrameKind {
        FrameKind { family, role, format, is_text: false }
    }

    pub const fn text(family: FamilyId, role: Role, format: u8) -> FrameKind {
        FrameKind { family, role, format, is_text: true }
    }

    /// Some bytes of such a frame, for people: as text, or in hex.
    pub fn show(self, bytes: &[u8]) -> String {
        if self.is_text { visible(bytes) } else { hex(bytes) }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Frame {
    /// When it was written, or when its last byte was read.
    pub time: Time,
    pub direction: Direction,
    pub bytes: Vec<u8>,
    pub kind: FrameKind,
    /// The address that its bytes bear.
    pub address: Option<DeviceAddress>,
    /// Only an intact frame has one, since noise often looks like a refusal.
    pub refusal: Option<Box<Refusal>>,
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
        self.direction == Direction::Sent || self.kind.role == Role::Request
    }

    /// Whether this is the accepted answer to its request.
    pub fn is_answer(&self) -> bool {
        self.verdict.is_good() && self.request.is_some() && !self.is_request()
    }

    pub fn is_unsolicited(&self) -> bool {
        self.kind.role == Role::Unsolicited
    }

    pub fn refusal_kind(&self) -> Option<RefusalKind> {
        self.refusal.as_ref().map(|refusal| refusal.kind)
    }

    /// Whether its bytes arrived as they were sent, though perhaps late or from the wrong device.
    pub fn is_intact(&self) -> bool {
        use Verdict::*;
        !matches!(self.verdict, BadCrc | BadLength | Unmatched | Junk | NoReply)
    }

    /// The device that it is from or for. An answer counts as from the device that was asked, even if it bears another
    /// address.
    pub fn bus_address(&self) -> Option<DeviceAddress> {
        let is_answer = self.verdict.is_good() || matches!(self.verdict, Verdict::Late | Verdict::Duplicate);
        match &self.request {
            Some(request) if is_answer && request.family == self.kind.family => Some(request.to),
            request => self.address.or(request.as_ref().map(|request| request.to)),
        }
    }

    /// The checksum as received and as computed, where they differ.
    pub fn checksums(&self) -> Option<(&[u8], &[u8])> {
        let (at, wanted) = self.wanted.as_ref()?;
        Some((self.bytes.get(*at..at + wanted.len())?, wanted))
    }

    pub fn has_swapped_crc(&self) -> bool {
        let is_swapped = |(got, wanted): (&[u8], &[u8])| got != wanted && got.iter().eq(wanted.iter().rev());
        !self.kind.is_text && self.checksums().is_some_and(is_swapped)
    }

    /// Whether it is only the stray `00` or `FF` that a bus without bias gives.
    pub fn is_idle_noise(&self) -> bool {
        self.verdict == Verdict::Junk && self.bytes.len() <= 3 && self.bytes.iter().all(is_idle)
    }

    /// Whether it went wrong in a way that is worth keeping and reporting.
    pub fn is_damage(&self) -> bool {
        self.verdict.is_bad() && self.verdict != Verdict::NoReply && !self.is_idle_noise()
    }
}
