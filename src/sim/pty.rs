//! Puts a bench on a pseudo-terminal that any program can open.

use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, ControlModes, InputModes, OptionalActions, QueueSelector};

use super::Bench;
use super::running::Running;
use crate::platform::clock;
use crate::protocol::line::{Framing, Line, Parity};
use crate::time::{Time, millis};

/// What is kept for a client that has fallen behind: some seconds of the fastest stream.
const BACKLOG: usize = 256 << 10;

struct Terminal {
    master: OwnedFd,
    slave: PathBuf,
    link: PathBuf,
}

impl Drop for Terminal {
    /// Unless a newer terminal has taken the link over.
    fn drop(&mut self) {
        if std::fs::read_link(&self.link).is_ok_and(|target| target == self.slave) {
            let _ = std::fs::remove_file(&self.link);
        }
    }
}

fn open_slave(path: &Path) -> rustix::io::Result<OwnedFd> {
    rustix::fs::open(path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty())
}

impl Terminal {
    /// Raw and at `line`, so that even `cat` can read it.
    fn create(link: &Path, line: Line) -> io::Result<Terminal> {
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY)?;
        rustix::io::fcntl_setfd(&master, rustix::io::FdFlags::CLOEXEC)?;
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        let slave = PathBuf::from(pty::ptsname(&master, vec![])?.to_string_lossy().into_owned());
        let mut settings = termios::tcgetattr(&master)?;
        settings.make_raw();
        settings.set_speed(line.baud)?;
        settings.input_modes.set(InputModes::INPCK, line.framing.parity != Parity::None);
        settings.control_modes.set(ControlModes::PARODD, line.framing.parity == Parity::Odd);
        settings.control_modes.set(ControlModes::CSTOPB, line.framing.stop_bits == 2);
        termios::tcsetattr(open_slave(&slave)?, OptionalActions::Now, &settings)?;
        // A link that a killed simulator left behind is replaced. Anything else is not ours to remove.
        if std::fs::read_link(link).is_ok_and(|target| target.starts_with("/dev/pts") || !link.exists()) {
            std::fs::remove_file(link)?;
        }
        std::os::unix::fs::symlink(&slave, link)?;
        Ok(Terminal { master, slave, link: link.into() })
    }

    /// The client's settings. The kernel clears PARENB on a pseudo-terminal, but clients that check parity set INPCK.
    fn line(&self) -> io::Result<Line> {
        let settings = termios::tcgetattr(&self.master)?;
        let parity = match (
            settings.input_modes.contains(InputModes::INPCK),
            settings.control_modes.contains(ControlModes::PARODD),
        ) {
            (_, true) => Parity::Odd,
            (true, false) => Parity::Even,
            (false, false) => Parity::None,
        };
        let stop_bits = 1 + u8::from(settings.control_modes.contains(ControlModes::CSTOPB));
        Ok(Line { baud: settings.output_speed().max(1), framing: Framing { parity, stop_bits } })
    }

    fn poll(&self, timeout: Duration) -> io::Result<PollFlags> {
        let mut fds = [PollFd::new(&self.master, PollFlags::IN)];
        match poll(&mut fds, Timespec::try_from(timeout).ok().as_ref()) {
            Ok(_) | Err(Errno::INTR) => Ok(fds[0].revents()),
            Err(error) => Err(error.into()),
        }
    }
}

pub fn start(bench: Bench, link: &Path) -> io::Result<Running> {
    let terminal = Terminal::create(link, bench.first_line().unwrap_or(Line::n1(9600)))?;
    Running::spawn(move |stop| serve(bench, terminal, stop))
}

fn serve(mut bench: Bench, mut terminal: Terminal, stop: &AtomicBool) -> io::Result<()> {
    let (mut backlog, mut buffer) = (Vec::new(), [0; 4096]);
    let (mut attached, mut looked, mut last_request) = (false, clock::now(), Time::default());
    while !stop.load(Ordering::Relaxed) {
        let now = clock::now();
        // Looking often while requests come keeps their times sharp enough to judge the gaps between them.
        let longest = millis(if now - last_request < millis(100) || !backlog.is_empty() { 4 } else { 50 });
        let flags = terminal.poll((bench.next_due() - now).min(longest))?;
        let (now, line) = (clock::now(), terminal.line()?);
        let heard = bench.read(now, line);
        if flags.contains(PollFlags::IN)
            && let Ok(count @ 1..) = rustix::io::read(&terminal.master, &mut buffer)
        {
            bench.write(looked, now, line, &buffer[..count]);
            last_request = now;
        }
        looked = now;
        if !flags.contains(PollFlags::HUP) {
            attached = true;
            backlog.extend(heard.into_iter().take(BACKLOG - backlog.len()));
            if !backlog.is_empty()
                && let Ok(count) = rustix::io::write(&terminal.master, &backlog)
            {
                backlog.drain(..count);
            }
        } else if std::mem::take(&mut attached) {
            // A wire keeps nothing for the next listener. A killed client also leaves the terminal locked.
            backlog.clear();
            match open_slave(&terminal.slave) {
                Ok(slave) => termios::tcflush(slave, QueueSelector::IFlush)?,
                Err(Errno::BUSY) if terminal.poll(Duration::ZERO)?.contains(PollFlags::HUP) => {
                    terminal = Terminal::create(&terminal.link, line)?
                }
                Err(_) => {}
            }
        } else if !flags.contains(PollFlags::IN) {
            // With no client, poll returns at once.
            std::thread::sleep(millis(4));
        }
    }
    Ok(())
}
