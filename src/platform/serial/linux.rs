//! What Linux's serial drivers offer beyond termios: low latency, the RS-485 mode, counts of errors and a UART's clock.

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;

use libc::{c_int, c_ulong};

use crate::model::{LineErrors, Polarity};

/// `struct serial_struct`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct SerialInfo {
    kind: c_int,
    _line_port_irq: [c_int; 3],
    flags: c_int,
    _fifo_and_divisor: [c_int; 2],
    baud_base: c_int,
    _close_delay: u16,
    io_type: u8,
    _hub6: c_int,
    _closing_waits: [u16; 2],
    _memory: [c_ulong; 4],
}

/// `struct serial_rs485`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Rs485 {
    flags: u32,
    _delays_and_padding: [u32; 7],
}

/// `struct serial_icounter_struct`.
#[repr(C)]
#[derive(Clone, Copy, Default)]
struct Counters {
    _modem_and_traffic: [u32; 6],
    frame: u32,
    overrun: u32,
    parity: u32,
    brk: u32,
    buf_overrun: u32,
    _reserved: [u32; 9],
}

const ASYNC_SPD_MASK: c_int = 0x1030;
const ASYNC_LOW_LATENCY: c_int = 1 << 13;
const RS485_ENABLED: u32 = 1;
const RS485_RTS_ON_SEND: u32 = 2;
const RS485_RTS_AFTER_SEND: u32 = 4;
const USB_SERIAL_MAJOR: u32 = 188;

/// Gives `argument` to the driver, and returns it as the driver left it. `T` must be what `request` takes.
unsafe fn ioctl<T>(file: &File, request: libc::Ioctl, mut argument: T) -> Option<T> {
    // SAFETY: the caller vouches for the type, and the argument outlives the call.
    (unsafe { libc::ioctl(file.as_raw_fd(), request, &raw mut argument) } == 0).then_some(argument)
}

fn serial_info(file: &File) -> Option<SerialInfo> {
    // SAFETY: it takes a `serial_struct`.
    unsafe { ioctl(file, libc::TIOCGSERIAL, SerialInfo::default()) }
}

/// Returns whether the flag was changed.
fn set_low_latency(file: &File, on: bool) -> bool {
    let Some(info) = serial_info(file).filter(|info| (info.flags & ASYNC_LOW_LATENCY != 0) != on) else { return false };
    // SAFETY: it takes a `serial_struct`.
    unsafe { ioctl(file, libc::TIOCSSERIAL, SerialInfo { flags: info.flags ^ ASYNC_LOW_LATENCY, ..info }) }.is_some()
}

fn counters(file: &File) -> Option<Counters> {
    // SAFETY: it takes a `serial_icounter_struct`.
    unsafe { ioctl(file, libc::TIOCGICOUNT, Counters::default()) }
}

/// Whether a program has claimed the port with TIOCEXCL, which does not stop root from opening it.
pub fn is_exclusive(file: &File) -> bool {
    // SAFETY: it takes an `int`.
    unsafe { ioctl::<c_int>(file, libc::TIOCGEXCL, 0) }.is_some_and(|exclusive| exclusive != 0)
}

/// What we have changed in the driver and must restore, and its error counters as last read.
pub struct Extensions {
    lowered_latency: bool,
    old_rs485: Option<Rs485>,
    counters: Option<Counters>,
}

impl Extensions {
    /// An FTDI chip holds received bytes for 16 ms unless it is asked for low latency.
    pub fn new(file: &File) -> Extensions {
        let is_usb = file.metadata().is_ok_and(|node| rustix::fs::major(node.rdev()) == USB_SERIAL_MAJOR);
        Extensions { lowered_latency: is_usb && set_low_latency(file, true), old_rs485: None, counters: counters(file) }
    }

    /// Says whether the driver has the mode, with that polarity.
    pub fn set_rs485(&mut self, file: &File, polarity: Polarity) -> bool {
        // SAFETY: it takes a `serial_rs485`.
        let Some(old) = (unsafe { ioctl(file, libc::TIOCGRS485, Rs485::default()) }) else { return false };
        let wanted = RS485_ENABLED | if polarity == Polarity::High { RS485_RTS_ON_SEND } else { RS485_RTS_AFTER_SEND };
        let flags = old.flags & !(RS485_RTS_ON_SEND | RS485_RTS_AFTER_SEND) | wanted;
        // SAFETY: it takes a `serial_rs485`, and leaves in it what the driver could do.
        let Some(granted) = (unsafe { ioctl(file, libc::TIOCSRS485, Rs485 { flags, ..old }) }) else { return false };
        self.old_rs485.get_or_insert(old);
        granted.flags & wanted == wanted
    }

    /// The line errors since the last call, or `None` if the driver does not count them.
    pub fn take_errors(&mut self, file: &File) -> Option<LineErrors> {
        let (before, now) = (self.counters?, counters(file)?);
        self.counters = Some(now);
        let rise = |count: fn(Counters) -> u32| u64::from(count(now).wrapping_sub(count(before)));
        Some(LineErrors {
            parity: rise(|it| it.parity),
            framing: rise(|it| it.frame),
            overruns: rise(|it| it.overrun) + rise(|it| it.buf_overrun),
            breaks: rise(|it| it.brk),
        })
    }

    pub fn restore(&mut self, file: &File) {
        if self.lowered_latency {
            set_low_latency(file, false);
        }
        if let Some(old) = self.old_rs485 {
            // SAFETY: it takes a `serial_rs485`.
            unsafe { ioctl(file, libc::TIOCSRS485, old) };
        }
    }
}

/// The highest baud of a classic PC UART, which makes every other baud by dividing this by a whole number. Its driver
/// reports the requested baud, not the actual one. `None` for other UARTs, whose drivers do not show their dividers.
pub fn uart_limit(file: &File) -> Option<u32> {
    let info = serial_info(file)?;
    // From the 8250 to the 16750, on an I/O port, and with no divisor set by hand.
    let is_classic = (1..=8).contains(&info.kind) && info.io_type == 0 && info.flags & ASYNC_SPD_MASK == 0;
    (is_classic && info.baud_base > 0).then_some(info.baud_base.unsigned_abs())
}
