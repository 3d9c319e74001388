//! The terminal that the screen is drawn on.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{self, Signal};

/// A second handle to standard output, which has neither the lock nor the buffer of `Stdout`.
pub fn duplicate_stdout() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

pub fn wait_until_writable(file: &File) {
    let _ = poll(&mut [PollFd::new(file, PollFlags::OUT)], None);
}

/// Whether the terminal has gone away. Crossterm does not report this: it spins instead.
pub fn has_hung_up() -> bool {
    let stdin = io::stdin();
    let mut polled = [PollFd::new(&stdin, PollFlags::empty())];
    poll(&mut polled, Some(&Timespec::default())).is_ok() && !polled[0].revents().is_empty()
}

/// Columns and rows. A serial console reports no size.
pub fn size() -> Option<(u16, u16)> {
    let size = rustix::termios::tcgetwinsize(io::stdout()).ok()?;
    (size.ws_col > 0 && size.ws_row > 0).then_some((size.ws_col, size.ws_row))
}

/// Whether there is a shell that could resume us. Under `ssh -t host probetop` there is none.
pub fn can_suspend() -> bool {
    // Either id is 0 if its leader is outside our PID namespace, which rustix's `Pid` cannot hold.
    // SAFETY: neither call takes a pointer, and neither can fail for the calling process.
    unsafe { libc::getsid(0) != libc::getpgrp() }
}

/// Stops our process group, and returns when the shell resumes it.
pub fn suspend() -> io::Result<()> {
    Ok(process::kill_current_process_group(Signal::STOP)?)
}
