//! The terminal's end of a screen: sends keys to the viewer, and writes the pictures that come back. It is the same
//! whether the viewer is in this process or in a bench's.

use std::io::{self, Write};
use std::time::Duration;

use crossterm::event::Event;

use super::actions::Action;
use super::key::Key;
use super::protocol::{FromTerminal, Preferences, Request, ToTerminal};
use super::terminal::Terminal;
use crate::platform::{clock, signals, terminal};
use crate::service::socket::{Connection, ConnectionError, Duplex};
use crate::text::printable;
use crate::time::{Time, millis};

/// The time between checks that the terminal is still there.
const TICK: Duration = millis(250);
/// Quitting is the viewer's to do, unless it is silent for this long.
const QUIT_PATIENCE: Duration = millis(3000);
/// How long to wait for the viewer's last words. It has them once a bench that is stopping has stopped.
const FAREWELL_PATIENCE: Duration = Duration::from_secs(20);
const BRIEF_PATIENCE: Duration = millis(500);

#[derive(Debug, thiserror::Error)]
pub enum RelayError {
    #[error("the bench {0}")]
    Bench(#[from] ConnectionError),
    #[error(transparent)]
    Terminal(#[from] io::Error),
}

pub enum Parting {
    Tidy,
    /// The terminal is gone or stalled, so printing a last message would block.
    Abrupt,
}

/// `on_close` runs once the terminal is restored, and before the viewer's last words are printed.
pub fn relay(
    connection: Connection,
    preferences: &Preferences,
    on_close: impl FnOnce(),
) -> Result<Parting, RelayError> {
    connection.send(preferences)?;
    let (link, mut terminal) = (connection.duplex()?, Terminal::open(preferences.mouse)?);
    let passed = pass_on(&link, &mut terminal);
    let is_usable = terminal.close();
    link.stop_sending();
    on_close();
    passed?;
    let patience = || if signals::ended() { BRIEF_PATIENCE } else { FAREWELL_PATIENCE };
    for message in std::iter::from_fn(|| link.wait(patience()).filter(|_| is_usable)).take(1000) {
        if let ToTerminal::Say(line) = message {
            let _ = writeln!(io::stderr(), "{}", printable(&line));
        }
    }
    Ok(if is_usable { Parting::Tidy } else { Parting::Abrupt })
}

fn is_quit(event: &Event) -> bool {
    matches!(event, Event::Key(key) if Action::of(&Key::pressed(*key).name) == Some(Action::Quit))
}

fn pass_on(link: &Duplex<ToTerminal>, terminal: &mut Terminal) -> Result<(), RelayError> {
    let (mut size, mut is_showing, mut give_up) = (None, false, Time::NEVER);
    // A viewer that has closed shows as such below, after its last messages.
    let send = |message: FromTerminal| drop(link.send(&message));
    while !signals::ended() && !terminal::has_hung_up() {
        // A terminal that reports no size is assumed to have 80 columns and 24 rows.
        let (columns, rows) = terminal::size().unwrap_or((80, 24));
        if size.replace((columns, rows)) != Some((columns, rows)) {
            send(FromTerminal::Size(columns, rows));
        }
        let mut requests = Vec::from_iter(signals::take_suspend().then_some(Request::Suspend));
        while let Some(message) = link.next()? {
            give_up = Time::NEVER;
            match message {
                ToTerminal::Picture(picture) => (is_showing, ()) = (true, terminal.show(picture)),
                ToTerminal::Request(request) => requests.push(request),
                ToTerminal::Close | ToTerminal::Say(_) => return Ok(()),
            }
        }
        for request in requests {
            let needs_repaint = matches!(request, Request::Suspend | Request::Repaint);
            terminal.execute(request)?;
            needs_repaint.then(|| send(FromTerminal::Repaint));
        }
        if is_showing && terminal.is_ready() {
            is_showing = false;
            send(FromTerminal::Shown);
        }
        while let Some(event) = terminal.next_input() {
            give_up = if is_quit(&event) && !is_showing { give_up.min(clock::now() + QUIT_PATIENCE) } else { give_up };
            send(FromTerminal::Input(event));
        }
        if clock::now() >= give_up {
            return Err(ConnectionError::Silent.into());
        }
        std::thread::park_timeout(TICK);
    }
    Ok(())
}
