//! The terminal, which may stall or vanish at any moment. Threads do its I/O, so the main loop never blocks on it.

use std::io::ErrorKind::{Interrupted, WouldBlock};
use std::io::{self, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::time::{Duration, Instant};

use base64::Engine;
use crossterm::event::Event;

use super::protocol::Request;
use crate::platform::{signals, terminal};
use crate::time::millis;

/// Switches to the alternate screen, hides the cursor, turns line wrap off and turns bracketed paste on.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l\x1b[?2004h";
/// Undoes `ENTER`. It also clears the screen, for terminals that have no alternate screen.
const LEAVE: &str = "\x1b[?1000l\x1b[?1006l\x1b[?2004l\x1b[0m\x1b[2J\x1b[H\x1b[?7h\x1b[?25h\x1b[?1049l";
/// Clicks and the wheel only. Without motion reports, Shift still selects text.
const MOUSE_ON: &str = "\x1b[?1000h\x1b[?1006h";
const MOUSE_OFF: &str = "\x1b[?1000l\x1b[?1006l";
const FLUSH_TIMEOUT: Duration = millis(250);

static ENTERED: AtomicBool = AtomicBool::new(false);

#[derive(Clone)]
struct Output {
    queue: SyncSender<String>,
    unwritten: Arc<AtomicUsize>,
}

impl Output {
    fn start() -> io::Result<Output> {
        let (queue, waiting) = mpsc::sync_channel::<String>(16);
        let output = Output { queue, unwritten: Arc::default() };
        // Not `Stdout`: a stalled write would hold its lock.
        let (mut file, unwritten) = (terminal::duplicate_stdout()?, output.unwritten.clone());
        let main = std::thread::current();
        std::thread::Builder::new().name("screen".into()).spawn(move || {
            for text in waiting {
                let mut rest = text.as_bytes();
                while !rest.is_empty() {
                    match file.write(rest) {
                        Ok(count @ 1..) => rest = &rest[count..],
                        // Another program may have left the terminal non-blocking.
                        Err(error) if matches!(error.kind(), WouldBlock | Interrupted) => {
                            terminal::wait_until_writable(&file)
                        }
                        _ => return signals::end(),
                    }
                }
                unwritten.fetch_sub(1, Ordering::Relaxed);
                main.unpark();
            }
        })?;
        Ok(output)
    }

    fn write(&self, text: impl Into<String>) {
        self.unwritten.fetch_add(1, Ordering::Relaxed);
        if self.queue.try_send(text.into()).is_err() {
            self.unwritten.fetch_sub(1, Ordering::Relaxed);
        }
    }

    fn is_idle(&self) -> bool {
        self.unwritten.load(Ordering::Relaxed) == 0
    }

    /// Restores the terminal, and returns whether all output was written.
    fn leave(&self) -> bool {
        if ENTERED.swap(false, Ordering::Relaxed) {
            self.write(LEAVE);
            let began = Instant::now();
            while !self.is_idle() && !terminal::has_hung_up() && began.elapsed() < FLUSH_TIMEOUT {
                std::thread::sleep(millis(1));
            }
            let _ = crossterm::terminal::disable_raw_mode();
        }
        self.is_idle() && !terminal::has_hung_up()
    }
}

pub struct Terminal {
    output: Output,
    input: Receiver<Event>,

    mouse: bool,
}

impl Terminal {
    /// Any input, and the end of any output, unparks the calling thread.
    pub fn open(mouse: bool) -> io::Result<Terminal> {
        let (output, (keys, input)) = (Output::start()?, mpsc::sync_channel(1024));
        let (on_panic, report) = (output.clone(), std::panic::take_hook());
        std::panic::set_hook(Box::new(move |panic| {
            signals::end();
            if on_panic.leave() {
                report(panic);
            }
        }));
        let mut terminal = Terminal { output, input, mouse };
        terminal.enter()?;
        let main = std::thread::current();
        std::thread::Builder::new().name("keys".into()).spawn(move || {
            while crossterm::event::read().is_ok_and(|event| keys.send(event).is_ok()) {
                main.unpark();
            }
            signals::end();
        })?;
        Ok(terminal)
    }

    fn enter(&mut self) -> io::Result<()> {
        crossterm::terminal::enable_raw_mode()?;
        ENTERED.store(true, Ordering::Relaxed);
        self.output.write(format!("{ENTER}{}", if self.mouse { MOUSE_ON } else { "" }));
        Ok(())
    }

    pub fn next_input(&self) -> Option<Event> {
        self.input.try_recv().ok()
    }

    /// Whether all that it was given has been written.
    pub fn is_ready(&self) -> bool {
        self.output.is_idle() && ENTERED.load(Ordering::Relaxed)
    }

    pub fn show(&self, picture: String) {
        self.output.write(picture);
    }

    pub fn execute(&mut self, request: Request) -> io::Result<()> {
        match request {
            // Bells must not fill the queue of a stalled terminal.
            Request::Bell if self.output.unwritten.load(Ordering::Relaxed) > 1 => {}
            Request::Bell => self.output.write("\x07"),
            Request::Copy(text) => {
                self.output.write(format!("\x1b]52;c;{}\x07", base64::prelude::BASE64_STANDARD.encode(text)))
            }
            Request::Mouse(on) => {
                self.mouse = on;
                self.output.write(if on { MOUSE_ON } else { MOUSE_OFF });
            }

            Request::Suspend if terminal::can_suspend() => {
                self.output.leave();
                terminal::suspend()?;
                self.enter()?;
            }
            Request::Suspend | Request::Repaint => {}
        }
        Ok(())
    }

    /// Returns whether the terminal can still be written to.
    pub fn close(self) -> bool {
        self.output.leave()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.output.leave();
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;
    use std::io::Read;
    use std::process::Command;

    use rustix::fs::{Mode, OFlags};
    use rustix::pty::{self, OpenptFlags};
    use rustix::termios::{LocalModes, tcgetattr};

    use super::*;

    /// It runs itself again, on a terminal, to panic there.
    #[test]
    fn a_panic_restores_the_terminal_before_it_is_reported() {
        if std::env::var_os("PANIC_ON_THE_SCREEN").is_some() {
            std::mem::forget(Terminal::open(true).unwrap());
            panic!("on purpose");
        }
        let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
        pty::unlockpt(&master).unwrap();
        let name = pty::ptsname(&master, vec![]).unwrap();
        let slave = || {
            File::from(rustix::fs::open(&name, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap())
        };
        let mut child = Command::new(std::env::current_exe().unwrap())
            .args(["--nocapture", "a_panic_restores_the_terminal"])
            .envs([("PANIC_ON_THE_SCREEN", "1"), ("RUST_BACKTRACE", "0")])
            .stdin(slave())
            .stdout(slave())
            .stderr(slave())
            .spawn()
            .unwrap();
        let (mut master, mut written) = (File::from(master), vec![]);
        let _ = master.read_to_end(&mut written);
        assert!(!child.wait().unwrap().success());
        let written = String::from_utf8_lossy(&written);
        let places = [ENTER, LEAVE, "on purpose"].map(|text| written.find(text).unwrap());
        assert!(places.is_sorted(), "{written:?}");
        assert!(tcgetattr(&master).unwrap().local_modes.contains(LocalModes::ECHO | LocalModes::ICANON));
    }
}
