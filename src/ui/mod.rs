//! The screen. Keys become actions, the ports' events fill a store, and drawing only reads.

mod actions;
mod app;
mod desk;
mod dialog;
mod hints;
mod inspector;
mod key;
mod look;
mod perform;
mod source;
mod store;
mod terminal;
#[cfg(test)]
mod tests;
mod view;

use std::io;
use std::time::Duration;

use crate::platform::clock;
use crate::platform::signals;
use crate::time::millis;
pub use app::App;
pub use look::Appearance;
pub use source::Live;
use terminal::{Request, Terminal};

/// Between pictures, and between looks at the ports' events.
const TICK: Duration = millis(200);
/// How soon to look again when a picture is due and the terminal has not taken the last.
const RETRY: Duration = millis(5);
const SLOW_TICK: Duration = millis(1000);
/// Bytes a second under `--low-bandwidth`.
const SLOW_RATE: u64 = 1300;

pub enum Parting {
    Tidy,
    /// The terminal is gone or stalled, and a last message would block.
    Abrupt,
}

/// The ports have stopped by the time it returns.
pub fn run(mut app: App) -> io::Result<Parting> {
    let mut terminal = Terminal::open(app.look.mouse)?;
    let shown = show(&mut app, &mut terminal);
    let is_there = terminal.close();
    let last_words = app.stop();
    if is_there {
        last_words.iter().for_each(|line| _ = io::Write::write_all(&mut io::stderr(), format!("{line}\n").as_bytes()));
    }
    shown.map(|()| if is_there { Parting::Tidy } else { Parting::Abrupt })
}

fn show(app: &mut App, terminal: &mut Terminal) -> io::Result<()> {
    let mut due = clock::now();
    while !signals::ended() && !terminal::is_gone() {
        let now = clock::now();
        let mut is_prompted = app.tick(now);
        while let Some(input) = terminal.next_input().filter(|_| !app.has_quit) {
            app.input(input);
            is_prompted = true;
        }
        if app.has_quit {
            break;
        }
        for request in app.desk.requests.drain(..).chain(signals::take_suspend().then_some(Request::Suspend)) {
            is_prompted |= request != Request::Bell;
            terminal.carry_out(request)?;
        }
        due = if is_prompted { now } else { due };
        if now >= due && terminal.is_ready() {
            let bytes = terminal.show(|buffer| app.draw(buffer)) as u64;
            due = now + if app.look.low_bandwidth { SLOW_TICK.max(millis(bytes * 1000 / SLOW_RATE)) } else { TICK };
        }
        // A terminal that has been stalled for a while is asked less often.
        let wait = if due > now { due - clock::now() } else { RETRY.max(now - due) };
        std::thread::park_timeout(wait.min(TICK));
    }
    Ok(())
}
