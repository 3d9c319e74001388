//! A key press, by the name that the help gives it.

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use tui_input::InputRequest;

pub struct Key {
    /// Empty for a pasted character, which must never act as a command.
    pub name: String,
    /// What it does to a line of text.
    pub edit: Option<InputRequest>,
}

impl Key {
    pub fn pressed(event: KeyEvent) -> Key {
        let name = match event.code {
            KeyCode::Char(letter) if event.modifiers.contains(KeyModifiers::CONTROL) => match letter {
                'j' => "Enter".into(),
                _ => format!("Ctrl-{}", letter.to_ascii_uppercase()),
            },
            KeyCode::Char(' ') => "Space".into(),
            KeyCode::Char(letter) => letter.into(),
            KeyCode::BackTab => "Shift-Tab".into(),
            KeyCode::F(number) => format!("F{number}"),
            code => format!("{code:?}"),
        };
        Key { name, edit: tui_input::backend::crossterm::to_input_request(&Event::Key(event)) }
    }

    pub fn pasted(character: char) -> Key {
        let character = if character.is_control() { ' ' } else { character };
        Key { name: String::new(), edit: Some(InputRequest::InsertChar(character)) }
    }

    /// How many rows this key moves in a dialog's list. Letters do not move there, because they are typed as text.
    pub fn list_step(&self) -> Option<isize> {
        match self.name.as_str() {
            "Up" | "Shift-Tab" | "Ctrl-P" => Some(-1),
            "Down" | "Tab" | "Ctrl-N" => Some(1),
            "PageUp" => Some(-PAGE),
            "PageDown" => Some(PAGE),
            _ => None,
        }
    }
}

pub const PAGE: isize = 10;

/// Adds `by` to the index `at`, and clamps the result to a list of `length` items.
pub fn moved(at: usize, by: isize, length: usize) -> usize {
    at.saturating_add_signed(by).min(length.saturating_sub(1))
}
