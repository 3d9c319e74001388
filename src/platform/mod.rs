//! Every Unix call. Another system needs its own version of these files, and of no others.

pub mod adapter;
pub mod clock;
mod holders;
pub mod ports;
pub mod process;
pub mod pty;
pub mod serial;
pub mod signals;
pub mod socket;
pub mod tcp;
pub mod terminal;

use std::io;

/// Makes a non-blocking read give `Ok(0)` if nothing has arrived, and an error if the other end has gone.
fn nonblocking(result: io::Result<usize>) -> io::Result<usize> {
    match result {
        Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
        Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => Ok(0),
        other => other,
    }
}
