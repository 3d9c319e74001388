//! Why a request got no usable answer.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::address::FamilyId;
use super::frame::Frame;
use super::request::{Refusal, RefusalKind};
use super::transport::Transport;

#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum Failure {
    #[error("no reply")]
    Silent,
    #[error("no reply, only the adapter's echo")]
    OnlyEcho,
    #[error("the connection closed with no reply")]
    Dropped,
    #[error("garbled reply: {}", .0.why_garbled())]
    Garbled(Transport, Vec<u8>),
    #[error("the reply could be to another master's request")]
    MayBeForeign,
    #[error("the gateway gave the reply to an earlier request, so it may need a longer timeout of its own")]
    OutOfStep,
    #[error("its replies come late or twice, and do not say what they answer, so none can be believed")]
    Shifted,
    /// Something came back. This is the frame that best shows what was wrong with it, and its summary.
    #[error("{1}")]
    Damaged(Box<Frame>, String),
    #[error("refused with {0}")]
    Refused(Refusal),
    #[error("the line never falls silent: a streaming device, or another master, is on it")]
    NeverSilent,
    /// The replies are valid, but do not fit the profile or rule out what was asked.
    #[error("{0}")]
    Implausible(ErrorText),
    /// Nothing was sent.
    #[error(transparent)]
    Forbidden(#[from] Prohibition),
    /// The port cannot run at the line settings, so nothing was sent. The text is the link's.
    #[error("{0}")]
    Unsupported(String),
    /// The link is down. The text is the link's.
    #[error("{0}")]
    Link(String),
    #[error("stopped")]
    Stopped,
}

/// Why a request may not be sent.
#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum Prohibition {
    #[error("--read-only allows no write")]
    ReadOnly,
    #[error("this port is only being listened to")]
    Listening,
    #[error("probetop never transmits on the port of {device}, which takes no commands")]
    TakesNoCommands { device: String },
    /// A device of `family` is on the port, and the request would harm it.
    #[error("{warning}")]
    Hazard { family: FamilyId, warning: String },
    #[error("nothing was sent, since a {device} could not be ruled out on this port ({why})")]
    HazardNotRuledOut { device: String, why: Box<Failure> },
    #[error("no device was identified: something else is talking on this port, so the scan could not ask")]
    LineInUse,
}

impl Failure {
    pub fn implausible(error: impl std::error::Error) -> Failure {
        Failure::Implausible(error.into())
    }

    pub fn refusal_kind(&self) -> Option<RefusalKind> {
        if let Failure::Refused(refusal) = self { Some(refusal.kind) } else { None }
    }

    /// Nothing is at that address, as far as this request shows.
    pub fn is_absence(&self) -> bool {
        matches!(self, Failure::Silent | Failure::OnlyEcho)
            || self.refusal_kind().is_some_and(RefusalKind::is_from_gateway)
    }

    /// The device itself said no, which also shows that it is there.
    pub fn is_refusal(&self) -> bool {
        matches!(self, Failure::Refused(_)) && !self.is_absence()
    }

    /// The device asks for time.
    pub fn is_busy(&self) -> bool {
        matches!(self.refusal_kind(), Some(RefusalKind::StillWorking | RefusalKind::Busy))
    }

    /// No other request would fare better.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Failure::Forbidden(_) | Failure::Unsupported(_) | Failure::Link(_) | Failure::Stopped)
    }

    /// Asking again cannot help.
    pub fn is_final(&self) -> bool {
        self.is_fatal() || self.refusal_kind().is_some_and(RefusalKind::is_final)
    }

    /// Whether a write that failed in this way has certainly changed nothing: the device said no, or it was never sent.
    pub fn changed_nothing(&self) -> bool {
        match self.refusal_kind() {
            Some(RefusalKind::DeviceFailure | RefusalKind::StillWorking | RefusalKind::NoResponse) => false,
            Some(_) => true,
            None => matches!(self, Failure::Forbidden(_) | Failure::Unsupported(_) | Failure::NeverSilent),
        }
    }
}

/// An error whose type `model` does not know, such as a driver's, as the text that users see. Only an error converts
/// to one, and nothing is decided by what it says.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ErrorText(String);

impl<E: std::error::Error> From<E> for ErrorText {
    fn from(error: E) -> ErrorText {
        ErrorText(error.to_string())
    }
}

impl fmt::Display for ErrorText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
