//! The screen. Keys become actions, the ports' events fill a store, and drawing only reads.

mod actions;
mod app;
mod appearance;
mod context;
mod dialog;
mod draw;
mod error;
mod input;
mod inspector;
mod key;
mod perform;
mod source;
mod store;
mod terminal;
#[cfg(test)]
mod tests;
mod view;

use std::io;
use std::time::Duration;

use crate::platform::terminal::has_hung_up;
use crate::platform::{clock, signals};
use crate::time::millis;
pub use app::App;
pub use appearance::Appearance;
pub use source::Live;
use terminal::{Request, Terminal};

/// The time between redraws, and between checks for the ports' events.
const TICK: Duration = millis(200);
/// How soon to try again when a redraw is due but the previous one is still being written.
const RETRY: Duration = millis(5);
const SLOW_TICK: Duration = millis(1000);
/// Bytes a second under `--low-bandwidth`.
const SLOW_RATE: u64 = 1300;

pub enum Parting {
    Tidy,
    /// The terminal is gone or stalled, so printing a last message would block.
    Abrupt,
}

/// The ports have stopped by the time it returns.
pub fn run(mut app: App) -> io::Result<Parting> {
    let mut terminal = Terminal::open(app.appearance.mouse)?;
    let shown = show(&mut app, &mut terminal);
    let is_usable = terminal.close();
    let outcomes = app.stop();
    if is_usable {
        outcomes.iter().for_each(|line| _ = io::Write::write_all(&mut io::stderr(), format!("{line}\n").as_bytes()));
    }
    shown.map(|()| if is_usable { Parting::Tidy } else { Parting::Abrupt })
}

fn show(app: &mut App, terminal: &mut Terminal) -> io::Result<()> {
    let mut due = clock::now();
    while !signals::ended() && !has_hung_up() {
        let now = clock::now();
        let mut needs_redraw = app.tick(now);
        while !app.has_quit
            && let Some(event) = terminal.next_input()
        {
            input::handle(app, event);
            needs_redraw = true;
        }
        if app.has_quit {
            break;
        }
        for request in app.context.requests.drain(..).chain(signals::take_suspend().then_some(Request::Suspend)) {
            needs_redraw |= request != Request::Bell;
            terminal.execute(request)?;
        }
        due = if needs_redraw { now } else { due };
        if now >= due && terminal.is_ready() {
            let bytes = terminal.show(|buffer| draw::draw(app, buffer)) as u64;
            due =
                now + if app.appearance.low_bandwidth { SLOW_TICK.max(millis(bytes * 1000 / SLOW_RATE)) } else { TICK };
        }
        // The longer the terminal has been stalled, the less often it is checked.
        let wait = if due > now { due - clock::now() } else { RETRY.max(now - due) };
        std::thread::park_timeout(wait.min(TICK));
    }
    Ok(())
}
