//! A serial port. Serial libraries take several calls to go raw, and unlock a port that they failed to lock, so the
//! order of the calls is ours.

#[cfg_attr(not(target_os = "linux"), path = "other_systems.rs")]
mod driver;
mod marks;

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

use super::{LineError, LinkError, holders, nonblocking, ports};
use crate::profile::Pins;
use crate::protocol::line::{Line, LineErrors, Parity};
use driver::Driver;
use marks::Marks;

pub struct Serial {
    /// Absent while reads are batched, so that the runtime is not woken for each frame. Dropped before `file`.
    watch: Option<AsyncFd<RawFd>>,
    file: File,
    path: String,
    is_pty: bool,
    driver: Driver,
    /// The line that the port is at, and the settings that the driver made of it.
    applied: Option<(Line, Termios)>,
    marks: Marks,
}

/// Whether the kernel is asked to mark damaged bytes. A pseudo-terminal has none, and the program at its other end can
/// tell our parity only by INPCK.
fn marks_damage(line: Line, is_pty: bool) -> bool {
    !is_pty || line.framing.parity != Parity::None
}

/// Raw, with no flow control. It is built from nothing, so that it can be set without first reading the old settings.
fn raw_settings(line: Line, is_pty: bool) -> io::Result<Termios> {
    // SAFETY: it holds only integers and sets of bits.
    let mut settings: Termios = unsafe { std::mem::zeroed() };
    settings.control_modes = ControlModes::CS8 | ControlModes::CREAD | ControlModes::CLOCAL | ControlModes::HUPCL;
    settings.control_modes.set(ControlModes::PARENB, line.framing.parity != Parity::None);
    settings.control_modes.set(ControlModes::PARODD, line.framing.parity == Parity::Odd);
    settings.control_modes.set(ControlModes::CSTOPB, line.framing.stop_bits == 2);
    settings.input_modes.set(InputModes::INPCK | InputModes::PARMRK, marks_damage(line, is_pty));
    settings.special_codes[SpecialCodeIndex::VMIN] = 1;
    // The input then runs at the same baud. One of its own would outlast us, and trip the next program.
    settings.set_output_speed(line.baud)?;
    Ok(settings)
}

impl Serial {
    /// The line is not checked until [`Serial::set_line`].
    pub fn open(path: &str, line: Line) -> Result<Serial, LinkError> {
        let busy = || LinkError::Busy { port: path.into(), hint: holders::busy_hint(path) };
        let explain = |error: io::Error| match Errno::from_io_error(&error) {
            Some(Errno::NOENT) => LinkError::Missing { port: path.into(), hint: ports::missing_path_hint(path) },
            Some(Errno::ACCESS | Errno::PERM) => {
                LinkError::Denied { port: path.into(), hint: ports::denied_hint(path) }
            }
            Some(Errno::BUSY | Errno::WOULDBLOCK) => busy(),
            Some(Errno::NOTTY) => LinkError::Unusable { port: path.into(), cause: "it is another kind of file".into() },
            _ => LinkError::Unusable { port: path.into(), cause: error.to_string() },
        };
        // Opening raises DTR and RTS, so a port that is known to be taken is not even opened.
        if holders::is_locked(path) {
            return Err(busy());
        }
        Serial::take(path, line).map_err(explain)
    }

    fn take(path: &str, line: Line) -> io::Result<Serial> {
        let is_pty = std::fs::canonicalize(path)?.starts_with("/dev/pts");
        let is_open_elsewhere = !holders::rivals(path).is_empty();
        let raw = raw_settings(line, is_pty)?;
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(path, flags, Mode::empty())?);
        // Until it is raw, a terminal echoes what arrives, and NUL goes back as `^@`. So that comes before the lock,
        // unless there is another program whose settings must survive our being refused.
        if !is_open_elsewhere {
            termios::tcsetattr(&file, OptionalActions::Now, &raw)?;
            tcflush(&file, QueueSelector::OFlush)?;
        } else if driver::is_exclusive(&file) {
            return Err(Errno::BUSY.into());
        }
        flock(&file, FlockOperation::NonBlockingLockExclusive)?;
        termios::ioctl_tiocexcl(&file)?;
        let driver = Driver::new(&file);
        let serial =
            Serial { watch: None, file, path: path.into(), is_pty, driver, applied: None, marks: Marks::default() };
        if is_open_elsewhere {
            termios::tcsetattr(&serial.file, OptionalActions::Now, &raw)?;
        }
        // What came before we did has no time, and may be hours old.
        tcflush(&serial.file, QueueSelector::IFlush)?;
        Ok(serial)
    }

    /// Returns whether the port has the modem lines that were given a level.
    pub fn set_pins(&mut self, pins: Pins) -> Result<bool, LinkError> {
        let set = |pin, level: Option<bool>| {
            let request = |level| if level { libc::TIOCMBIS } else { libc::TIOCMBIC };
            // SAFETY: both requests read one `int`, which outlives the call.
            level.is_none_or(|level| unsafe { libc::ioctl(self.file.as_raw_fd(), request(level), &pin) } == 0)
        };
        let has_pins = set(libc::TIOCM_RTS, pins.rts) & set(libc::TIOCM_DTR, pins.dtr);
        match pins.rs485 {
            Some(polarity) if !self.driver.set_rs485(&self.file, polarity) => {
                Err(LinkError::NoRs485 { port: self.path.clone() })
            }
            _ => Ok(has_pins),
        }
    }

    /// Sets the line, and returns what the driver made of it.
    fn apply(&self, line: Line) -> io::Result<Termios> {
        termios::tcsetattr(&self.file, OptionalActions::Now, &raw_settings(line, self.is_pty)?)?;
        Ok(termios::tcgetattr(&self.file)?)
    }

    /// A refusal leaves the port at the line that it had.
    pub fn set_line(&mut self, line: Line) -> Result<(), LineError> {
        if self.applied.as_ref().is_some_and(|applied| applied.0 == line) {
            return Ok(());
        }
        let settings = self.apply(line)?;
        let (fastest, reported) = (driver::uart_limit(&self.file), settings.output_speed().max(1));
        let actual = fastest.map_or(reported, |fastest| fastest / ((fastest + reported / 2) / reported).max(1));
        // Some virtual ports have no baud at all, and show the same one whatever they are given.
        let shown = |baud| self.apply(Line { baud, ..line }).map(|settings| settings.output_speed());
        if line.tolerates(actual) || shown(9600)? == shown(19_200)? {
            self.applied = Some((line, settings));
            return Ok(());
        }
        self.apply(self.applied.as_ref().map_or(Line::n1(9600), |applied| applied.0))?;
        let limit = match fastest {
            Some(fastest) if line.baud > fastest => format!("its limit is {fastest}"),
            Some(fastest) => format!("it would run at {actual}, since it can only divide its limit of {fastest}"),
            None => format!("its driver gives {actual} instead"),
        };
        Err(LineError::Refused(format!("cannot do {} baud: {limit}", line.baud)))
    }

    /// Puts our settings back if another program has changed them, and says whether one had.
    pub fn restore_line(&mut self) -> bool {
        let essence = |it: &Termios| (it.output_speed(), it.control_modes, it.input_modes, it.local_modes);
        let Some(((line, ours), now)) = self.applied.as_ref().zip(termios::tcgetattr(&self.file).ok()) else {
            return false;
        };
        essence(ours) != essence(&now) && self.apply(*line).is_ok()
    }

    pub fn is_pty(&self) -> bool {
        self.is_pty
    }

    /// The other programs that have it open.
    pub fn rivals(&self) -> Vec<String> {
        holders::rivals(&self.path)
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let watch = match &mut self.watch {
                Some(watch) => watch,
                // SAFETY: `file` is never replaced, and is dropped after `watch`.
                unwatched => unwatched
                    .insert(unsafe { AsyncFd::register_with_interest(self.file.as_raw_fd(), Interest::READABLE) }?),
            };
            let mut ready = watch.readable().await?;
            match nonblocking(self.file.read(buffer))? {
                0 if ready.ready().is_read_closed() => return Err(io::ErrorKind::UnexpectedEof.into()),
                0 => ready.clear_ready(),
                count => return Ok(self.unmark(&mut buffer[..count])),
            }
        }
    }

    pub fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.watch = None;
        let count = nonblocking(self.file.read(buffer))?;
        Ok(self.unmark(&mut buffer[..count]))
    }

    fn unmark(&mut self, bytes: &mut [u8]) -> usize {
        match &self.applied {
            Some((line, _)) if marks_damage(*line, self.is_pty) => self.marks.remove(bytes),
            _ => bytes.len(),
        }
    }

    /// What has gone wrong on the line since the last call, and whether the bytes last read may show it.
    pub fn take_errors(&mut self) -> Option<LineErrors> {
        let marked = self.marks.take();
        // A mark does not say whether the parity or the stop bit was wrong. The driver's counts do, where it has any.
        let has_parity = self.applied.as_ref().is_some_and(|applied| applied.0.framing.parity != Parity::None);
        let (parity, framing) = if has_parity { (marked, 0) } else { (0, marked) };
        let counted = self.driver.take_errors(&self.file);
        let errors = counted.unwrap_or(LineErrors { parity, framing, ..LineErrors::default() });
        (marked > 0 || errors != LineErrors::default()).then_some(errors)
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        // Closing a port waits up to 30 s for what it has not sent, and stale requests must not go out later.
        self.file.write_all(bytes).inspect_err(|_| _ = tcflush(&self.file, QueueSelector::OFlush))
    }
}

/// The port may have been unplugged, so none of this need succeed.
impl Drop for Serial {
    fn drop(&mut self) {
        // The next program might not expect each FF to be doubled.
        if let Ok(mut settings) = termios::tcgetattr(&self.file) {
            settings.input_modes.remove(InputModes::PARMRK);
            let _ = termios::tcsetattr(&self.file, OptionalActions::Now, &settings);
        }
        self.driver.restore(&self.file);
        let _ = termios::ioctl_tiocnxcl(&self.file);
    }
}
