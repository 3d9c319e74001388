//! A serial port. It uses no serial library, because the order of the system calls matters: libraries take several
//! calls to enter raw mode, and unlock a port that they failed to lock.
//!
//! The port always runs at 8 data bits, since pseudo-terminals and some adapters cannot do 7. With a 7-bit framing we
//! make and check the top bit ourselves, which also shows the parity errors that many drivers keep quiet about.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "other_systems.rs")]
mod extensions;
mod flow_control;
mod parmrk;
#[cfg(all(test, target_os = "linux"))]
mod tests;

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};

use rustix::fs::{FlockOperation, Mode, OFlags, flock};
use rustix::io::Errno;
use rustix::termios::{
    self, ControlModes, InputModes, OptionalActions, QueueSelector, SpecialCodeIndex, Termios, tcflush,
};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::{holders, nonblocking, ports};
use crate::model::{Flow, Framing, Line, LineErrors, Parity, Pins};
use extensions::Extensions;
use flow_control::SendQueue;
use parmrk::ParmrkDecoder;

#[derive(Debug, thiserror::Error)]
pub enum SerialError {
    #[error("{port} does not exist. {hint}")]
    Missing { port: String, hint: String },
    #[error("{port} is busy: {hint}")]
    Busy { port: String, hint: String },
    #[error("permission to open {port} is denied. {hint}")]
    Denied { port: String, hint: String },
    #[error("{port} cannot be opened as a serial port: it is another kind of file. To list the ports: probetop ports")]
    NotSerial { port: String },
    #[error("{port} cannot be opened as a serial port: {cause}. To list the ports: probetop ports")]
    Unusable { port: String, cause: io::Error },
    #[error(
        "{port} has no RS-485 mode, or not with that polarity. Leave rs485 out: most adapters switch by themselves"
    )]
    NoRs485 { port: String },
}

/// Except after `Io`, the port still works at other settings. The messages are written to follow the port's name.
#[derive(Debug, thiserror::Error)]
pub enum LineError {
    #[error("cannot do {baud} baud: its limit is {limit}")]
    AboveLimit { baud: u32, limit: u32 },
    #[error("cannot do {baud} baud: it would run at {actual}, since it can only divide its limit of {limit}")]
    NoDivisor { baud: u32, actual: u32, limit: u32 },
    #[error("cannot do {baud} baud: its driver gives {actual} instead")]
    DriverChanged { baud: u32, actual: u32 },
    #[error("cannot do {baud} baud: the server gives {actual} instead")]
    ServerChanged { baud: u32, actual: u32 },
    #[error("cannot do {baud} baud: the server does not confirm it")]
    Unconfirmed { baud: u32 },
    #[error(transparent)]
    Io(#[from] io::Error),
}

pub struct Serial {
    /// `None` while reads are batched, so that the runtime is not woken for each frame. Must be dropped before `file`.
    registration: Option<AsyncFd<RawFd>>,
    file: File,
    path: String,
    pub is_pty: bool,
    extensions: Extensions,
    /// The line settings in force, and the termios that the driver reported for them.
    applied: Option<(Line, Termios)>,
    parmrk: ParmrkDecoder,
    /// The wrong top bits of 7-bit characters, since the errors were last taken.
    top_bit_errors: LineErrors,
    queue: SendQueue,
}

/// Whether the kernel is asked to mark damaged bytes. A pseudo-terminal damages none, but it still needs this when
/// there is parity: INPCK is the only sign of our parity that the program at its other end can see.
fn uses_parmrk(line: Line, is_pty: bool) -> bool {
    !is_pty || line.framing.in_octets().parity != Parity::None
}

/// Raw mode. It is built from nothing, so that it can be set without first reading the old settings.
fn raw_settings(line: Line, is_pty: bool) -> io::Result<Termios> {
    // SAFETY: it holds only integers and sets of bits.
    let mut settings: Termios = unsafe { std::mem::zeroed() };
    settings.control_modes = ControlModes::CS8 | ControlModes::CREAD | ControlModes::CLOCAL | ControlModes::HUPCL;
    let framing = line.framing.in_octets();
    settings.control_modes.set(ControlModes::PARENB, framing.parity != Parity::None);
    settings.control_modes.set(ControlModes::PARODD, framing.parity == Parity::Odd);
    settings.control_modes.set(ControlModes::CSTOPB, framing.stop_bits == 2);
    settings.input_modes.set(InputModes::INPCK | InputModes::PARMRK, uses_parmrk(line, is_pty));
    settings.special_codes[SpecialCodeIndex::VMIN] = 1;
    flow_control::configure(&mut settings, line);
    // The input speed then follows the output speed. A separate one would persist and confuse the next program.
    settings.set_output_speed(line.baud)?;
    Ok(settings)
}

impl Serial {
    /// The line is not checked until [`Serial::set_line`].
    pub fn open(path: &str, line: Line) -> Result<Serial, SerialError> {
        let port = || path.to_string();
        let busy = || SerialError::Busy { port: port(), hint: holders::busy_hint(path) };
        let explain = |error: io::Error| match Errno::from_io_error(&error) {
            Some(Errno::NOENT) => SerialError::Missing { port: port(), hint: ports::missing_path_hint(path) },
            Some(Errno::ACCESS | Errno::PERM) => SerialError::Denied { port: port(), hint: ports::denied_hint(path) },
            Some(Errno::BUSY | Errno::WOULDBLOCK) => busy(),
            Some(Errno::NOTTY) => SerialError::NotSerial { port: port() },
            _ => SerialError::Unusable { port: port(), cause: error },
        };
        // Opening raises DTR and RTS, so a port that is known to be taken is not even opened.
        if holders::is_locked(path) {
            return Err(busy());
        }
        Serial::open_and_lock(path, line).map_err(explain)
    }

    fn open_and_lock(path: &str, line: Line) -> io::Result<Serial> {
        let is_pty = std::fs::canonicalize(path)?.starts_with("/dev/pts");
        let is_open_elsewhere = !holders::other_users(path).is_empty();
        let raw = raw_settings(line, is_pty)?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        // A terminal echoes its input until it is in raw mode, and NUL goes back as `^@`. So raw mode is set before the
        // lock is taken, unless another program has the port open: its settings must survive if we get no lock.
        if !is_open_elsewhere {
            termios::tcsetattr(&file, OptionalActions::Now, &raw)?;
            tcflush(&file, QueueSelector::OFlush)?;
        } else if extensions::is_exclusive(&file) {
            return Err(Errno::BUSY.into());
        }
        flock(&file, FlockOperation::NonBlockingLockExclusive)?;
        termios::ioctl_tiocexcl(&file)?;
        let (path, extensions, parmrk) = (path.into(), Extensions::new(&file), ParmrkDecoder::default());
        let (top_bit_errors, queue) = (LineErrors::default(), SendQueue::default());
        let serial =
            Serial { registration: None, file, path, is_pty, extensions, applied: None, parmrk, top_bit_errors, queue };
        if is_open_elsewhere {
            termios::tcsetattr(&serial.file, OptionalActions::Now, &raw)?;
        }
        // Bytes that arrived before the port was opened have no timestamp, and may be hours old.
        tcflush(&serial.file, QueueSelector::IFlush)?;
        Ok(serial)
    }

    /// Returns whether the port has each modem line that `pins` gives a level.
    pub fn set_pins(&mut self, pins: Pins) -> Result<bool, SerialError> {
        let set = |pin, level: Option<bool>| {
            let request = |level| if level { libc::TIOCMBIS } else { libc::TIOCMBIC };
            // SAFETY: both requests read one `int`, which outlives the call.
            level.is_none_or(|level| unsafe { libc::ioctl(self.file.as_raw_fd(), request(level), &pin) } == 0)
        };
        let has_pins = set(libc::TIOCM_RTS, pins.rts) & set(libc::TIOCM_DTR, pins.dtr);
        match pins.rs485 {
            Some(polarity) if !self.extensions.set_rs485(&self.file, polarity) => {
                Err(SerialError::NoRs485 { port: self.path.clone() })
            }
            _ => Ok(has_pins),
        }
    }

    /// Sets the line, and returns the settings that the driver then reports.
    fn apply(&self, line: Line) -> io::Result<Termios> {
        termios::tcsetattr(&self.file, OptionalActions::Now, &raw_settings(line, self.is_pty)?)?;
        Ok(termios::tcgetattr(&self.file)?)
    }

    /// If the baud is unsupported, the port keeps its previous line settings.
    pub fn set_line(&mut self, line: Line) -> Result<(), LineError> {
        if self.applied.as_ref().is_some_and(|applied| applied.0 == line) {
            return Ok(());
        }
        self.discard_held();
        let settings = self.apply(line)?;
        let (fastest, reported) = (extensions::uart_limit(&self.file), settings.output_speed().max(1));
        let actual = fastest.map_or(reported, |fastest| fastest / ((fastest + reported / 2) / reported).max(1));
        // Some virtual ports have no baud at all, and show the same one whatever they are given.
        let shown = |baud| self.apply(Line { baud, ..line }).map(|settings| settings.output_speed());
        if line.tolerates(actual) || shown(9600)? == shown(19_200)? {
            self.applied = Some((line, settings));
            return Ok(());
        }
        self.apply(self.applied.as_ref().map_or(Line::n1(9600), |applied| applied.0))?;
        let baud = line.baud;
        Err(match fastest {
            Some(limit) if baud > limit => LineError::AboveLimit { baud, limit },
            Some(limit) => LineError::NoDivisor { baud, actual, limit },
            None => LineError::DriverChanged { baud, actual },
        })
    }

    /// Puts our settings back if another program has changed them, and says whether one had.
    pub fn restore_line(&mut self) -> bool {
        let compared = |it: &Termios| (it.output_speed(), it.control_modes, it.input_modes, it.local_modes);
        let Some(((line, ours), now)) = self.applied.as_ref().zip(termios::tcgetattr(&self.file).ok()) else {
            return false;
        };
        compared(ours) != compared(&now) && self.apply(*line).is_ok()
    }

    /// The other programs that have it open.
    pub fn other_users(&self) -> Vec<String> {
        holders::other_users(&self.path)
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let registration = match &mut self.registration {
                Some(registration) => registration,
                // SAFETY: `file` is never replaced, and is dropped after `registration`.
                unregistered => unregistered
                    .insert(unsafe { AsyncFd::register_with_interest(self.file.as_raw_fd(), Interest::READABLE) }?),
            };
            let mut ready = registration.readable().await?;
            match nonblocking(self.file.read(buffer))? {
                0 if ready.ready().is_read_closed() => return Err(io::ErrorKind::UnexpectedEof.into()),
                0 => ready.clear_ready(),
                count => return Ok(self.decode(&mut buffer[..count])),
            }
        }
    }

    pub fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.registration = None;
        let count = nonblocking(self.file.read(buffer))?;
        Ok(self.decode(&mut buffer[..count]))
    }

    fn framing(&self) -> Framing {
        self.applied.as_ref().map_or(Framing::N1, |(line, _)| line.framing)
    }

    fn flow(&self) -> Flow {
        self.applied.as_ref().map_or(Flow::None, |(line, _)| line.flow)
    }

    /// Turns what the kernel gave into characters, in place, and returns how many there are.
    fn decode(&mut self, bytes: &mut [u8]) -> usize {
        let count = match &self.applied {
            Some((line, _)) if uses_parmrk(*line, self.is_pty) => self.parmrk.decode(bytes),
            _ => bytes.len(),
        };
        self.top_bit_errors += self.framing().to_characters(&mut bytes[..count]);
        count
    }

    /// The line errors since the last call. `Some` means that the bytes last read may be damaged.
    pub fn take_errors(&mut self) -> Option<LineErrors> {
        let marked = std::mem::take(&mut self.parmrk.marked);
        // A mark does not say whether the parity or the stop bit was wrong. The driver's counts do, where it has any.
        let has_parity = self.framing().in_octets().parity != Parity::None;
        let (parity, framing) = if has_parity { (marked, 0) } else { (0, marked) };
        let counted = self.extensions.take_errors(&self.file);
        let mut errors = counted.unwrap_or(LineErrors { parity, framing, ..LineErrors::default() });
        errors += std::mem::take(&mut self.top_bit_errors);
        (marked > 0 || errors != LineErrors::default()).then_some(errors)
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let octets: Vec<u8> = bytes.iter().map(|&character| self.framing().to_octet(character)).collect();
        if self.flow() != Flow::None {
            self.queue.push(&octets);
            return self.send_held().map(drop);
        }
        // Closing a port waits up to 30 s for what it has not sent, and stale requests must not go out later.
        self.file.write_all(&octets).inspect_err(|_| _ = tcflush(&self.file, QueueSelector::OFlush))
    }

    /// Sends what flow control has held back, if it now may. Returns whether any is left.
    pub fn send_held(&mut self) -> io::Result<bool> {
        let flow = self.flow();
        Ok(flow != Flow::None && self.queue.send(&self.file, flow)?)
    }

    /// Drops what flow control has held back. Returns whether there was any.
    pub fn discard_held(&mut self) -> bool {
        let flow = self.flow();
        flow != Flow::None && self.queue.discard(&self.file, flow)
    }
}

/// The port may have been unplugged, so none of this need succeed.
impl Drop for Serial {
    fn drop(&mut self) {
        self.discard_held();
        if let Ok(mut settings) = termios::tcgetattr(&self.file) {
            // The next program might not expect each FF to be doubled.
            settings.input_modes.remove(InputModes::PARMRK);
            // Closing would wait up to 30 s for CTS or XON, if an adapter still has bytes of ours.
            flow_control::switch_off(&mut settings);
            let _ = termios::tcsetattr(&self.file, OptionalActions::Now, &settings);
        }
        self.extensions.restore(&self.file);
        let _ = termios::ioctl_tiocnxcl(&self.file);
    }
}
