//! A request in any protocol, and a device's refusal of one.

use serde::{Deserialize, Serialize};

use super::address::{DeviceAddress, FamilyId};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Request {
    pub family: FamilyId,
    pub to: DeviceAddress,
    /// Its own bytes, or its text. The family's codec adds the address, checksum and so on.
    pub body: Vec<u8>,
    /// Which of its family's formats it is to be sent in. Only that family knows what the numbers mean.
    pub format: u8,
    pub effect: Effect,
    pub reply: Expect,
    /// About how many bytes the reply takes on the wire.
    pub reply_length: usize,
    /// Any device on the bus may act on it, and answer.
    pub is_broadcast: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Effect {
    /// It is known to change nothing.
    Read,
    Write,
    /// These two change nothing that the device stores.
    StartStream,
    StopStream,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Expect {
    Nothing,
    /// No reply is due, but many devices give one.
    Optional,
    /// A reply that the family's codec can find among other bytes.
    Frame,
    /// As `Frame`, for a reply that may not say which device it is from.
    Anonymous,
    /// So many bytes with no header. They count as the reply only if nothing else came.
    Unframed(usize),
}

impl Request {
    /// A read that one frame of a usual length answers.
    pub fn read(family: FamilyId, to: DeviceAddress, body: Vec<u8>) -> Request {
        Request {
            family,
            to,
            body,
            format: 0,
            effect: Effect::Read,
            reply: Expect::Frame,
            reply_length: 52,
            is_broadcast: false,
        }
    }

    /// Bytes that are no request in any known protocol.
    pub fn raw(bytes: &[u8]) -> Request {
        Request { effect: Effect::Write, ..Request::read(FamilyId::UNKNOWN, DeviceAddress::Sole, bytes.into()) }
    }

    /// Whether it is known to change nothing that a device stores.
    pub fn is_read(&self) -> bool {
        self.effect != Effect::Write
    }

    pub fn expects_reply(&self) -> bool {
        !matches!(self.reply, Expect::Nothing | Expect::Optional)
    }

    /// Whether a reply from any device on the bus could pass for its answer.
    pub fn any_reply_fits(&self) -> bool {
        self.is_broadcast || self.reply == Expect::Anonymous
    }

    pub fn unframed_length(&self) -> Option<usize> {
        if let Expect::Unframed(length) = self.reply { Some(length) } else { None }
    }
}

/// A valid reply that says no, as opposed to a failure of the link.
#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
#[error("{text}")]
pub struct Refusal {
    pub kind: RefusalKind,
    /// In the protocol's own terms.
    pub text: String,
    /// Its number, where the protocol numbers them.
    pub code: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum RefusalKind {
    /// The device lacks the command, lacks what the command names, or does not take the value.
    UnknownCommand,
    UnknownData,
    BadValue,
    /// Any other that would be the same at another try.
    Rejected,
    /// The device began on the request, and failed.
    DeviceFailure,
    /// It has taken the request, and needs time for it.
    StillWorking,
    /// It has not looked at the request.
    Busy,
    /// A gateway has no way to the device, and has passed nothing on.
    NoPath,
    /// A gateway has stopped waiting for the device, which may yet answer.
    NoResponse,
    /// Any other that may be different at another try.
    Other,
}

impl RefusalKind {
    pub fn is_from_gateway(self) -> bool {
        matches!(self, RefusalKind::NoPath | RefusalKind::NoResponse)
    }

    /// Asking again cannot help.
    pub fn is_final(self) -> bool {
        use RefusalKind::*;
        matches!(self, UnknownCommand | UnknownData | BadValue | Rejected)
    }
}
