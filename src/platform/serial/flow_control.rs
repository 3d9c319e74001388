//! Sending while the device may say "wait", with CTS or XOFF. Nothing here blocks.
//!
//! Bytes that have reached a USB adapter cannot be taken back, and would go out whenever CTS rose, long after their
//! request was given up. So they are kept here for as long as CTS is low.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsRawFd;

use libc::c_int;
use rustix::termios::{self, ControlModes, InputModes, OptionalActions, QueueSelector, SpecialCodeIndex, Termios};

use crate::model::{Flow, Line};

const XON: u8 = 0x11;
pub const XOFF: u8 = 0x13;
const MOST_HELD: usize = 4096;
/// A device that restarts after its XOFF sends no XON. We stop waiting for one once so many requests have been lost.
pub const XOFF_PATIENCE: u32 = 10;

pub fn configure(settings: &mut Termios, line: Line) {
    settings.control_modes.set(ControlModes::CRTSCTS, line.flow == Flow::RtsCts);
    settings.input_modes.set(InputModes::IXON | InputModes::IXOFF, line.flow == Flow::XonXoff);
    if line.flow == Flow::XonXoff {
        // The kernel sees all eight bits, so it must know these two with their parity.
        settings.special_codes[SpecialCodeIndex::VSTART] = line.framing.to_octet(XON);
        settings.special_codes[SpecialCodeIndex::VSTOP] = line.framing.to_octet(XOFF);
    }
}

/// This also makes the kernel forget an XOFF.
pub fn switch_off(settings: &mut Termios) {
    settings.control_modes.remove(ControlModes::CRTSCTS);
    settings.input_modes.remove(InputModes::IXON | InputModes::IXOFF);
}

/// `request` must be one that writes an `int`.
unsafe fn query(file: &File, request: libc::c_ulong) -> Option<c_int> {
    let mut answer: c_int = 0;
    // SAFETY: the caller vouches for the type, and the answer outlives the call.
    (unsafe { libc::ioctl(file.as_raw_fd(), request as _, &raw mut answer) } == 0).then_some(answer)
}

/// A port that has no modem lines is always clear to send.
fn is_cts_low(file: &File) -> bool {
    // SAFETY: it writes an `int`.
    unsafe { query(file, libc::TIOCMGET as _) }.is_some_and(|lines| lines & libc::TIOCM_CTS == 0)
}

fn driver_has_unsent(file: &File) -> bool {
    // SAFETY: it writes an `int`.
    unsafe { query(file, libc::TIOCOUTQ as _) }.is_some_and(|count| count > 0)
}

/// The bytes that flow control has yet to let out.
#[derive(Default)]
pub struct SendQueue {
    held: Vec<u8>,
    /// How often bytes have been discarded since any last went out.
    discards: u32,
}

impl SendQueue {
    pub fn push(&mut self, bytes: &[u8]) {
        if self.held.len() + bytes.len() > MOST_HELD {
            self.held.clear();
        }
        self.held.extend(bytes);
    }

    /// Gives the driver what it will take. Returns whether any byte has yet to leave, from here or from the driver.
    pub fn send(&mut self, mut file: &File, flow: Flow) -> io::Result<bool> {
        let must_wait = || flow == Flow::RtsCts && is_cts_low(file);
        if !self.held.is_empty() && !must_wait() {
            match file.write(&self.held) {
                Ok(count) => drop(self.held.drain(..count)),
                Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {}
                Err(error) => return Err(error),
            }
            if self.held.is_empty() && !driver_has_unsent(file) {
                self.discards = 0;
            }
        }
        Ok(!self.held.is_empty() || driver_has_unsent(file))
    }

    /// Drops what has not left, here and in the driver. Returns whether there was any.
    pub fn discard(&mut self, file: &File, flow: Flow) -> bool {
        if self.held.is_empty() && !driver_has_unsent(file) {
            return false;
        }
        self.held.clear();
        let _ = termios::tcflush(file, QueueSelector::OFlush);
        self.discards = (self.discards + 1) % XOFF_PATIENCE;
        if self.discards == 0 && flow == Flow::XonXoff {
            let _ = forget_xoff(file);
        }
        true
    }
}

fn forget_xoff(file: &File) -> rustix::io::Result<()> {
    let settings = termios::tcgetattr(file)?;
    let mut without = settings.clone();
    switch_off(&mut without);
    termios::tcsetattr(file, OptionalActions::Now, &without)?;
    termios::tcsetattr(file, OptionalActions::Now, &settings)
}
