//! The master side of a pseudo-terminal, with a symbolic link by which other programs open the slave side.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, ControlModes, InputModes, OptionalActions, QueueSelector};

use crate::model::{Framing, Line, Parity};

pub struct PtyStatus {
    pub has_input: bool,
    pub has_client: bool,
}

pub struct Pty {
    pub master: File,
    slave: PathBuf,
    link: PathBuf,
}

impl Drop for Pty {
    /// Removes the link, unless it now leads to a newer terminal.
    fn drop(&mut self) {
        if std::fs::read_link(&self.link).is_ok_and(|target| target == self.slave) {
            let _ = std::fs::remove_file(&self.link);
        }
    }
}

fn open_slave(path: &Path) -> rustix::io::Result<OwnedFd> {
    rustix::fs::open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())
}

impl Pty {
    /// The terminal starts in raw mode and at `line`, so that even `cat` can read it.
    pub fn create(link: &Path, line: Line) -> io::Result<Pty> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC)?;
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let slave = PathBuf::from(pty::ptsname(&master, vec![])?.to_string_lossy().into_owned());
        let (mut settings, framing) = (termios::tcgetattr(&master)?, line.framing.in_octets());
        settings.make_raw();
        settings.set_speed(line.baud)?;
        settings.input_modes.set(InputModes::INPCK, framing.parity != Parity::None);
        settings.control_modes.set(ControlModes::PARODD, framing.parity == Parity::Odd);
        settings.control_modes.set(ControlModes::CSTOPB, framing.stop_bits == 2);
        termios::tcsetattr(open_slave(&slave)?, OptionalActions::Now, &settings)?;
        // A link that a killed simulator left behind is replaced. Anything else is not ours to remove.
        if std::fs::read_link(link).is_ok_and(|target| target.starts_with("/dev/pts") || !link.exists()) {
            std::fs::remove_file(link)?;
        }
        std::os::unix::fs::symlink(&slave, link)?;
        Ok(Pty { master: master.into(), slave, link: link.into() })
    }

    /// The client's settings. The kernel clears PARENB on a pseudo-terminal, but clients that check parity set INPCK.
    pub fn line(&self) -> io::Result<Line> {
        let settings = termios::tcgetattr(&self.master)?;
        let parity = match settings.control_modes.contains(ControlModes::PARODD) {
            true => Parity::Odd,
            false if settings.input_modes.contains(InputModes::INPCK) => Parity::Even,
            false => Parity::None,
        };
        let stop_bits = 1 + u8::from(settings.control_modes.contains(ControlModes::CSTOPB));
        Ok(Line { framing: Framing { data_bits: 8, parity, stop_bits }, ..Line::n1(settings.output_speed().max(1)) })
    }

    /// Waits for input or for `timeout`. With no client it returns at once.
    pub fn poll(&self, timeout: Duration) -> io::Result<PtyStatus> {
        let mut fds = [PollFd::new(&self.master, PollFlags::IN)];
        match poll(&mut fds, Timespec::try_from(timeout).ok().as_ref()) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        let flags = fds[0].revents();
        Ok(PtyStatus { has_input: flags.contains(PollFlags::IN), has_client: !flags.contains(PollFlags::HUP) })
    }

    /// Discards what the last client left unread. If it was killed and left the terminal locked, makes a new one.
    pub fn reset(&mut self, line: Line) -> io::Result<()> {
        match open_slave(&self.slave) {
            Ok(slave) => termios::tcflush(slave, QueueSelector::IFlush)?,
            Err(Errno::BUSY) if !self.poll(Duration::ZERO)?.has_client => *self = Pty::create(&self.link, line)?,
            Err(_) => {}
        }
        Ok(())
    }
}
