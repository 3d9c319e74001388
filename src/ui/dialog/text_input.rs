//! A line of text being typed.

use tui_input::{Input, InputRequest};
use unicode_width::UnicodeWidthChar;

use crate::ui::key::Key;
use crate::ui::view::{Span, Style};

/// In characters. The longest Modbus frame, written as `0x00, `, fits.
pub const MAX_INPUT_LENGTH: usize = 2000;

#[derive(Default)]
pub struct TextInput(Input);

impl TextInput {
    pub fn new(text: impl Into<String>) -> TextInput {
        TextInput(Input::new(text.into()))
    }

    pub fn text(&self) -> &str {
        self.0.value().trim()
    }

    pub fn is_empty(&self) -> bool {
        self.0.value().is_empty()
    }

    /// Returns whether the text changed.
    pub fn edit(&mut self, key: &Key) -> bool {
        let is_full = self.0.value().chars().count() >= MAX_INPUT_LENGTH;
        let request =
            key.edit.filter(|edit| !matches!(edit, InputRequest::InsertChar(typed) if is_full || typed.is_control()));
        request.and_then(|request| self.0.handle(request)).is_some_and(|changed| changed.value)
    }

    /// If it has the focus, it is scrolled so that the cursor shows within `room` columns.
    pub fn spans(&self, is_focused: bool, room: u16, style: Style) -> Vec<Span<'static>> {
        if !is_focused {
            return vec![Span::styled(self.text().to_string(), style)];
        }
        let typed: Vec<char> = self.0.value().chars().collect();
        let (before, rest) = typed.split_at(self.0.cursor().min(typed.len()));
        let mut left = usize::from(room).saturating_sub(1);
        let mut fits =
            |character: &&char| left.checked_sub(character.width().unwrap_or(0)).map(|less| left = less).is_some();
        let before: String =
            before[before.len() - before.iter().rev().take_while(&mut fits).count()..].iter().collect();
        let after: String = rest.iter().skip(1).take_while(&mut fits).collect();
        let on_character = |at: &char| Span::styled(at.to_string(), style.reversed().underlined());
        let cursor = rest.first().map_or(Span::styled("▌", style), on_character);
        vec![Span::styled(before, style), cursor, Span::styled(after, style)]
    }
}
