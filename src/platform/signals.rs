//! Records the signals that end or suspend the program, so that the main thread can clean up first.

use std::fs::File;
use std::io;
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Signal, getpid, kill_process};
use rustix::stdio;
use tokio::signal::unix::{SignalKind, signal};

use crate::time::millis;

static ENDED: AtomicBool = AtomicBool::new(false);
static SUSPENDED: AtomicBool = AtomicBool::new(false);

/// Whether SIGHUP was set to be ignored, as `nohup` does.
fn hangup_is_ignored() -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    ignored.is_some_and(|mask| mask & 1 == 1)
}

/// A signal does not end a write to a pipe or terminal that nobody reads. So a stalled output is replaced with
/// `/dev/null`, and a second signal makes the write restart there.
pub fn abandon_stalled_output() {
    const STALL_TIMEOUT: Timespec = Timespec { tv_sec: 0, tv_nsec: 300_000_000 };
    static ONCE: Once = Once::new();
    let is_stalled =
        |output| poll(&mut [PollFd::from_borrowed_fd(output, PollFlags::OUT)], Some(&STALL_TIMEOUT)) == Ok(0);
    let watch = move || -> io::Result<()> {
        let null = File::options().write(true).open("/dev/null")?;
        loop {
            if is_stalled(stdio::stdout()) {
                stdio::dup2_stdout(&null)?;
            } else if is_stalled(stdio::stderr()) {
                stdio::dup2_stderr(&null)?;
            } else {
                std::thread::sleep(millis(50));
                continue;
            }
            kill_process(getpid(), Signal::TERM)?;
        }
    };
    ONCE.call_once(|| drop(std::thread::Builder::new().name("stall".into()).spawn(watch)));
}

/// What the program is, which decides what it does at a signal.
#[derive(Clone, Copy, PartialEq)]
pub enum Program {
    Command,
    /// It also catches SIGTSTP, to restore the terminal first.
    Screen,
    /// It outlives its terminal, so SIGHUP does nothing.
    Server,
}

/// Wakes the calling thread at each signal.
pub fn watch(program: Program) -> io::Result<()> {
    static WATCHING: AtomicBool = AtomicBool::new(false);
    if WATCHING.swap(true, Ordering::Relaxed) {
        return Ok(());
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
    let has_screen = program == Program::Screen;
    let hangup = (program != Program::Server && !hangup_is_ignored()).then(SignalKind::hangup);
    let ending =
        [SignalKind::interrupt(), SignalKind::terminate()].into_iter().chain(hangup).map(|kind| (kind, &ENDED));
    let suspending = has_screen.then(|| (SignalKind::from_raw(Signal::TSTP.as_raw()), &SUSPENDED));
    // A file-size limit must fail the write that meets it, not kill us with the recording unclosed.
    let entered = runtime.enter();
    drop(signal(SignalKind::from_raw(Signal::XFSZ.as_raw()))?);
    if program == Program::Server {
        drop(signal(SignalKind::hangup())?);
    }
    for (kind, flag) in ending.chain(suspending) {
        let (mut arrivals, main) = (signal(kind)?, std::thread::current());
        runtime.spawn(async move {
            while arrivals.recv().await.is_some() {
                flag.store(true, Ordering::Relaxed);
                main.unpark();
                if !has_screen {
                    abandon_stalled_output();
                }
            }
        });
    }
    drop(entered);
    std::thread::Builder::new().name("signals".into()).spawn(move || runtime.block_on(std::future::pending::<()>()))?;
    Ok(())
}

/// Ends the run as a signal would.
pub fn end() {
    ENDED.store(true, Ordering::Relaxed);
}

pub fn ended() -> bool {
    ENDED.load(Ordering::Relaxed)
}

pub fn take_suspend() -> bool {
    SUSPENDED.swap(false, Ordering::Relaxed)
}
