//! Encodes the difference between two screens in few bytes. Ratatui's backends are not used, because they write named
//! colours as 256-colour codes and block on a stalled terminal.

use std::fmt::Write;

use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::{Position, Rect};
use ratatui::style::{Color, Modifier};
use unicode_width::UnicodeWidthStr;

use crate::text::printable;

const MODIFIERS: [(Modifier, &str); 4] =
    [(Modifier::BOLD, "1"), (Modifier::DIM, "2"), (Modifier::UNDERLINED, "4"), (Modifier::REVERSED, "7")];

#[derive(Clone, Copy, Default, PartialEq)]
struct CellStyle {
    foreground: Color,
    background: Color,
    modifier: Modifier,
}

/// `base` is 30 for the foreground and 40 for the background.
fn colour_code(colour: Color, base: u8) -> String {
    match colour {
        Color::Rgb(red, green, blue) => format!("{};2;{red};{green};{blue}", base + 8),
        Color::Indexed(index @ ..8) => (base + index).to_string(),
        Color::Indexed(index @ ..16) => (base + 52 + index).to_string(),
        Color::Indexed(index) => format!("{};5;{index}", base + 8),
        _ => (base + 9).to_string(),
    }
}

fn is_wide(cell: &Cell) -> bool {
    cell.symbol().len() > 2 && cell.symbol().width() > 1
}

impl CellStyle {
    fn of(cell: &Cell) -> CellStyle {
        CellStyle { foreground: cell.fg, background: cell.bg, modifier: cell.modifier }
    }

    fn shows_on_a_space(self) -> bool {
        self.modifier.intersects(Modifier::UNDERLINED | Modifier::REVERSED)
    }

    fn change_to(&mut self, wanted: CellStyle, out: &mut String) {
        let mut codes = vec![];
        // A VT100 can only switch all attributes off at once.
        if !wanted.modifier.contains(self.modifier) || wanted == CellStyle::default() {
            codes.push("0".into());
            *self = CellStyle::default();
        }
        let added = wanted.modifier - self.modifier;
        codes.extend(MODIFIERS.iter().filter(|it| added.contains(it.0)).map(|it| it.1.to_string()));
        codes.extend((wanted.foreground != self.foreground).then(|| colour_code(wanted.foreground, 30)));
        codes.extend((wanted.background != self.background).then(|| colour_code(wanted.background, 40)));
        let _ = write!(out, "\x1b[{}m", codes.join(";"));
        *self = wanted;
    }
}

#[derive(Default)]
pub struct Painter {
    shown: Buffer,
    next: Buffer,
    style: CellStyle,
}

impl Painter {
    /// Makes the next `paint` redraw every cell.
    pub fn invalidate(&mut self) {
        self.shown.resize(Rect::ZERO);
    }

    pub fn paint(&mut self, area: Rect, draw: impl FnOnce(&mut Buffer)) -> String {
        let mut out = String::new();
        if self.shown.area != area {
            (self.shown, self.style) = (Buffer::empty(area), CellStyle::default());
            out += "\x1b[0m\x1b[2J";
        }
        self.next.resize(area);
        self.next.reset();
        draw(&mut self.next);
        // Terminals differ in what they leave when half of a wide character is overwritten, so resend the next cell
        // too.
        let (mut cursor, mut is_covered, mut was_split) = (None, false, false);
        for (Position { x, y }, (before, cell)) in
            area.positions().zip(self.shown.content.iter().zip(&self.next.content))
        {
            let is_forced = std::mem::replace(&mut was_split, is_wide(before) && before != cell);
            if std::mem::replace(&mut is_covered, false) {
                continue;
            }
            is_covered = is_wide(cell);
            let wanted = CellStyle::of(cell);
            let looks_blank = |style: CellStyle| {
                cell.symbol() == " "
                    && !wanted.shows_on_a_space()
                    && !style.shows_on_a_space()
                    && style.background == wanted.background
            };
            if !is_forced && (before == cell || (before.symbol() == " " && looks_blank(CellStyle::of(before)))) {
                continue;
            }
            let _ = match cursor {
                Some(at) if at == (x, y) => Ok(()),
                Some((column, row)) if row == y && column < x => write!(out, "\x1b[{}C", x - column),
                _ => write!(out, "\x1b[{};{}H", y + 1, x + 1),
            };
            if wanted != self.style && !looks_blank(self.style) {
                self.style.change_to(wanted, &mut out);
            }
            out += &printable(cell.symbol());
            // Terminals disagree on the width of wide characters, so after one the cursor is placed afresh.
            cursor = (!is_covered).then_some((x + 1, y));
        }
        std::mem::swap(&mut self.shown, &mut self.next);
        out
    }
}

#[cfg(test)]
mod tests {
    use ratatui::style::Style;

    use super::*;

    #[test]
    fn an_independent_terminal_shows_each_picture_as_drawn() {
        let (mut painter, mut terminal) =
            (Painter::default(), vt100::Parser::new(4.try_into().unwrap(), 20.try_into().unwrap(), 0));
        let (area, mut random) = (Rect::new(0, 0, 20, 4), fastrand::Rng::with_seed(1));
        let plain = Style::new();
        let styles =
            [plain, plain.bold(), plain.reversed(), plain.fg(Color::Indexed(9)), plain.bg(Color::Rgb(1, 2, 3))];
        for _ in 0..300 {
            let mut picture = Buffer::empty(area);
            for row in 0..4 {
                let mut at = 0;
                while at < 16 {
                    let word = ["ab", " ", "  ", "▅", "温", "°C"][random.usize(..6)];
                    at = picture.set_stringn(at, row, word, 4, styles[random.usize(..5)]).0;
                }
            }
            terminal.process(painter.paint(area, |buffer| *buffer = picture.clone()).as_bytes());
            for (index, cell) in picture.content.iter().enumerate() {
                let shown = terminal.screen().cell(index as u16 / 20, index as u16 % 20).unwrap();
                assert_eq!(shown.contents().trim(), cell.symbol().trim());
                if !shown.is_wide_continuation() {
                    assert_eq!(shown.inverse(), cell.modifier.contains(Modifier::REVERSED));
                    assert_eq!(shown.bgcolor() == vt100::Color::Rgb(1, 2, 3), cell.bg != Color::Reset);
                }
                if cell.symbol() != " " {
                    assert_eq!(shown.bold(), cell.modifier.contains(Modifier::BOLD));
                    assert_eq!(shown.fgcolor() == vt100::Color::Idx(9), cell.fg != Color::Reset);
                }
            }
            assert_eq!(painter.paint(area, |buffer| *buffer = picture.clone()), "", "the same picture costs nothing");
        }
    }
}
