//! Why the bench cannot do what it is asked, in the words that the user sees.

use std::io;

use crate::files::sharing::Conflict;
use crate::files::target::BadTarget;
use crate::model::Prohibition;

#[derive(Debug, thiserror::Error)]
pub enum PortError {
    #[error("Name a port.")]
    NotNamed,
    #[error(transparent)]
    Target(#[from] BadTarget),
    #[error(transparent)]
    Conflict(#[from] Conflict),
    #[error("{0} cannot be opened: {1}")]
    Open(String, io::Error),
    #[error("The demo cannot start: {0}")]
    Demo(io::Error),
    #[error("No port is open, so there is nothing to mark.")]
    NothingToMark,
    #[error("That port has been closed.")]
    Closed,
    #[error("That pane has been removed.")]
    PaneRemoved,
    #[error("The port is too busy. Try again.")]
    Busy,
    #[error("A scan has this port. S stops it.")]
    ScanRunning,
    #[error("{0} has this port to itself, so there is nothing else to find.")]
    HasStreamingDevice(String),
    #[error("A scan has to transmit, and {0}.")]
    CannotTransmit(Prohibition),
}
