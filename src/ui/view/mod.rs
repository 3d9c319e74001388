//! The regions of the screen, a file each, and what they draw with.

mod axis;
mod chart;
pub mod detail;
mod fields;
pub mod footer;
pub mod grid;
mod log;
mod pane;
mod sparkline;

use std::ops::Range;

use ratatui::buffer::Buffer;
pub use ratatui::layout::{Margin, Rect};
pub use ratatui::style::Style;
pub use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Widget};
use unicode_width::UnicodeWidthStr;

use super::actions::Action;
pub use super::appearance::Theme;
use crate::service::store::PaneId;
use crate::text::printable;

/// What a click lands on.
#[derive(Clone, Copy)]
pub enum Hit {
    Pane(PaneId),
    Field(usize),
    Frame(u64),
    Byte(usize),
    Action(Action),
}

pub struct Canvas<'a> {
    pub buffer: &'a mut Buffer,
    pub theme: &'a Theme,
    pub hits: &'a mut Vec<(Rect, Hit)>,
    /// The link is slow, so as few cells as possible should change between redraws.
    pub low_bandwidth: bool,
    pub is_frozen: bool,
}

pub fn width(text: &str) -> u16 {
    cells(text.width())
}

pub fn cells(count: usize) -> u16 {
    count.min(10_000) as u16
}

pub fn pad(text: &str, to: u16) -> String {
    format!("{text}{:1$}", "", usize::from(to.saturating_sub(width(text))))
}

pub fn wrap(text: &str, to: u16) -> Vec<String> {
    // A target or a path must not be cut at its hyphens.
    let options = textwrap::Options::new(to.max(1).into()).word_splitter(textwrap::WordSplitter::NoHyphenation);
    textwrap::wrap(&printable(text), options).into_iter().map(String::from).collect()
}

/// Cuts up to `count` columns off the left of `area`.
pub fn take_left(area: &mut Rect, count: u16) -> Rect {
    let taken = Rect { width: count.min(area.width), ..*area };
    (area.x, area.width) = (taken.right(), area.width - taken.width);
    taken
}

pub fn take_right(area: &mut Rect, count: u16) -> Rect {
    let width = count.min(area.width);
    area.width -= width;
    Rect { x: area.right(), width, ..*area }
}

pub fn take_top(area: &mut Rect, count: u16) -> Rect {
    let taken = Rect { height: count.min(area.height), ..*area };
    (area.y, area.height) = (taken.bottom(), area.height - taken.height);
    taken
}

pub fn take_bottom(area: &mut Rect, count: u16) -> Rect {
    let height = count.min(area.height);
    area.height -= height;
    Rect { y: area.bottom(), height, ..*area }
}

/// The rows of a list to show, keeping `selected` near the middle.
pub fn window(selected: usize, length: usize, height: u16) -> Range<usize> {
    let height = usize::from(height).min(length);
    let first = selected.saturating_sub(height / 2).min(length - height);
    first..first + height
}

impl Canvas<'_> {
    /// Draws on the first row of `area`. Text that is cut ends in an ellipsis, so that a cut number is not misread.
    pub fn put<'l>(&mut self, area: Rect, line: impl Into<Line<'l>>) {
        let (area, line) = (area.intersection(self.buffer.area), line.into());
        if area.is_empty() {
            return;
        }
        let is_cut = line.width() > usize::from(area.width);
        let (x, _) = self.buffer.set_line(area.x, area.y, &line, area.width - u16::from(is_cut));
        if is_cut {
            self.buffer.set_string(x, area.y, "…", self.theme.dim);
        }
    }

    pub fn put_right<'l>(&mut self, mut area: Rect, line: impl Into<Line<'l>>) {
        let line = line.into();
        self.put(take_right(&mut area, cells(line.width())), line);
    }

    /// Wraps `text` into at most `most` rows, which it takes off the top of `area`.
    pub fn put_wrapped(&mut self, area: &mut Rect, text: &str, style: Style, most: u16) {
        let mut lines = wrap(text, area.width);
        let room = usize::from(most.min(area.height));
        if (1..lines.len()).contains(&room) {
            let rest = lines.split_off(room - 1).join(" ");
            lines.push(rest);
        }
        lines.into_iter().take(room).for_each(|line| self.put(take_top(area, 1), Span::styled(line, style)));
    }

    /// Draws a rounded box. Returns the area inside, less a column of padding on each side.
    pub fn draw_box(&mut self, area: Rect, style: Style) -> Rect {
        Block::bordered().border_type(BorderType::Rounded).border_style(style).render(area, self.buffer);
        area.inner(Margin::new(2, 1))
    }

    /// Writes into the top or bottom edge of a box. If both texts do not fit, the left one is cut.
    pub fn edge(&mut self, row: Rect, left: Line, right: Line) {
        let mut row = row.inner(Margin::new(1, 0));
        let mut place = |area: Rect, line: Line| {
            self.buffer.set_style(area, Style::reset().patch(self.theme.base));
            self.put(area, " ".repeat(area.width.into()));
            self.put(area.inner(Margin::new(1, 0)), line);
        };
        if right.width() > 0 {
            place(take_right(&mut row, cells(right.width() + 2)), right);
        }
        if left.width() > 0 && row.width > 4 {
            place(take_left(&mut row, cells(left.width() + 2)), left);
        }
    }

    pub fn top_edge(&mut self, mut area: Rect, left: Line, right: Line) {
        self.edge(take_top(&mut area, 1), left, right);
    }

    pub fn bottom_edge(&mut self, mut area: Rect, left: Line, right: Line) {
        take_top(&mut area, 1);
        self.edge(take_bottom(&mut area, 1), left, right);
    }

    pub fn clear(&mut self, area: Rect) {
        ratatui::widgets::Clear.render(area, self.buffer);
        self.buffer.set_style(area, self.theme.base);
    }

    /// Marks the selected row. Reverse video would turn each of its colours into a background of its own.
    pub fn highlight(&mut self, area: Rect) {
        let selection = self.theme.selection;
        let plain = Style { fg: self.theme.base.fg, ..Style::new().not_dim() };
        self.buffer.set_style(area, if selection.bg.is_some() { selection } else { plain.patch(selection) });
    }

    /// A bar that is `share` full.
    pub fn gauge(&mut self, area: Rect, share: f64) {
        let full = (share.clamp(0.0, 1.0) * f64::from(area.width)).round() as usize;
        let empty = "─".repeat(usize::from(area.width).saturating_sub(full));
        self.put(area, vec![Span::styled("━".repeat(full), self.theme.accent), Span::styled(empty, self.theme.border)]);
    }
}
