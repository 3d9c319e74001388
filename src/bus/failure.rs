//! Why a request got no usable answer.

use super::transport::Transport;
use crate::protocol::describe;
use crate::protocol::frame::Frame;
use crate::protocol::modbus::Exception;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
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
    /// Something came back, and this frame best says what was wrong with it.
    #[error("{}", describe::summary(.0))]
    Damaged(Box<Frame>),
    #[error("refused with {0}")]
    Refused(Exception),
    #[error("the line never falls silent: a device that talks unasked, or another master, is on it")]
    NeverSilent,
    /// Sound replies that cannot be what the profile describes.
    #[error("{0}")]
    Implausible(String),
    /// Nothing was sent.
    #[error("{0}")]
    Forbidden(String),
    /// The port cannot run at the line, so nothing was sent.
    #[error("{0}")]
    Unsupported(String),
    #[error("{0}")]
    Link(String),
    #[error("stopped")]
    Stopped,
}

impl Failure {
    /// Nothing is at that address, as far as this request shows.
    pub fn is_absence(&self) -> bool {
        match self {
            Failure::Refused(exception) => exception.is_from_gateway(),
            _ => matches!(self, Failure::Silent | Failure::OnlyEcho),
        }
    }

    /// The device itself said no, which also shows that it is there.
    pub fn is_refusal(&self) -> bool {
        matches!(self, Failure::Refused(_)) && !self.is_absence()
    }

    /// The device asks for time.
    pub fn is_busy(&self) -> bool {
        matches!(self, Failure::Refused(Exception::STILL_WORKING | Exception::BUSY))
    }

    /// No other request would fare better.
    pub fn is_fatal(&self) -> bool {
        matches!(self, Failure::Forbidden(_) | Failure::Unsupported(_) | Failure::Link(_) | Failure::Stopped)
    }

    /// Asking again cannot help.
    pub fn is_final(&self) -> bool {
        match self {
            Failure::Refused(exception) => exception.0 <= 3,
            _ => self.is_fatal(),
        }
    }
}
