//! What passes between a terminal and its viewer, which runs in the bench's process. The terminal sends its
//! `Preferences` first.

use std::collections::BTreeMap;

use crossterm::event::Event;
use serde::{Deserialize, Serialize};

/// How one user wants the screen, and what their terminal can do.
#[derive(Default, Serialize, Deserialize)]
pub struct Preferences {
    pub theme: Option<String>,
    pub ascii: bool,
    pub low_bandwidth: bool,
    pub mouse: bool,
    /// The environment's variables that describe the terminal.
    pub variables: BTreeMap<String, String>,
    /// What the user's paths are relative to.
    pub folder: String,
    pub can_suspend: bool,
    /// This viewer may change no device, whatever the bench allows others.
    pub is_read_only: bool,
}

impl Preferences {
    /// Those that come from the environment.
    pub fn of_this_terminal() -> Preferences {
        let variable = |name: &str| Some((name.into(), std::env::var(name).ok().filter(|value| !value.is_empty())?));
        let names = ["TERM", "COLORTERM", "NO_COLOR", "LC_ALL", "LC_CTYPE", "LANG"];
        Preferences {
            variables: names.into_iter().filter_map(variable).collect(),
            folder: std::env::current_dir().unwrap_or_default().to_string_lossy().into(),
            can_suspend: crate::platform::terminal::can_suspend(),
            ..Preferences::default()
        }
    }
}

#[derive(Serialize, Deserialize)]
pub enum FromTerminal {
    Input(Event),
    /// Columns and rows.
    Size(u16, u16),
    /// The last picture has been written. Until then no other is drawn, so a stalled terminal costs nothing.
    Shown,
    Repaint,
}

#[derive(Serialize, Deserialize)]
pub enum ToTerminal {
    /// What has changed since the last one, as bytes for the terminal.
    Picture(String),
    Request(Request),
    /// The screen is over. Only `Say` follows.
    Close,
    Say(String),
}

/// What the screen asks of the terminal, other than drawing.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Request {
    Bell,
    Copy(String),
    Mouse(bool),
    Repaint,
    Suspend,
}
