//! A field's history in braille dots, with axes. Each column of dots spans its minimum to its maximum.

use std::time::Duration;

use super::axis::{Axis, decimals, number, resolution};
use super::{Canvas, Rect, Span, Style, Theme, cells, take_bottom, take_left, take_right, take_top, width};
use crate::model::{Field, FieldId, Place};
use crate::service::store::{Column, Freshness, WatchedDevice};
use crate::time::{Time, brief};

/// The bit of each dot of a braille cell, by its column and row.
const DOTS: [[u8; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

pub fn label(field: &Field) -> String {
    format!("{}{}", field.label, if matches!(field.place, Place::Derived(..)) { "*" } else { "" })
}

pub fn series_style(theme: &Theme, watched: &WatchedDevice, id: FieldId, now: Time) -> Style {
    let index = watched.shown.iter().position(|shown| *shown == id).unwrap_or_default();
    if watched.state(now) == Freshness::Live { theme.series(index) } else { theme.dim }
}

pub struct Chart<'a> {
    pub watched: &'a WatchedDevice,
    pub field: FieldId,
    pub end: Time,
    pub window: Duration,
}

impl Chart<'_> {
    pub fn draw(&self, canvas: &mut Canvas, mut area: Rect, with_statistics: bool) {
        let (theme, field) = (canvas.theme, self.watched.field(self.field));
        let (style, value) =
            (series_style(theme, self.watched, self.field, self.end), &self.watched.values[self.field]);
        let title = vec![Span::styled(label(field), style.bold()), Span::styled(format!(" {}", field.unit), theme.dim)];
        let mut head = take_top(&mut area, 1);
        canvas.put(take_left(&mut head, cells(title.iter().map(Span::width).sum()) + 2), title);
        let Some(history) = self.watched.history(self.field) else {
            let text = "Too many fields to keep a history of each. Choose fewer with f.";
            return canvas.put_wrapped(&mut area, text, theme.dim, 2);
        };
        let Some(summary) = history.summary(self.end, self.window) else {
            let text = format!("No number to chart in the last {}.", brief(self.window));
            return canvas.put_wrapped(&mut area, &text, theme.dim, 2);
        };
        if with_statistics {
            let digits = decimals(field, value);
            let figures = [
                ("min", number(summary.min, digits)),
                ("max", number(summary.max, digits)),
                ("mean", number(summary.mean, digits + 1)),
                ("sd", summary.deviation().map_or("–".into(), |deviation| number(deviation, digits + 1))),
            ];
            let needed: u16 = figures.iter().map(|(name, figure)| width(name) + width(figure) + 3).sum();
            let mut row =
                if needed - 2 > head.width { take_top(&mut area, 1) } else { take_right(&mut head, needed - 2) };
            for (name, figure) in figures {
                let length = width(name) + width(&figure) + 1;
                row = if length > row.width { take_top(&mut area, 1) } else { row };
                let spans = vec![Span::styled(name, theme.dim), Span::raw(format!(" {figure}"))];
                canvas.put(take_left(&mut row, length + 2), spans);
            }
        }
        let mut times = take_bottom(&mut area, 1);
        if area.height < 2 {
            return;
        }
        let Some(axis) = Axis::of(summary.min, summary.max, resolution(field, value), area.height) else { return };
        let margin = (0..area.height).filter_map(|row| Some(width(&axis.label(row)?))).fold(4, u16::max);
        for (mut row, label) in take_left(&mut area, margin + 1).rows().zip((0..).map(|row| axis.label(row))) {
            let axis_line = Span::styled(if label.is_some() { "┤" } else { "│" }, theme.border);
            canvas.put_right(take_left(&mut row, margin), Span::styled(label.unwrap_or_default(), theme.dim));
            canvas.put(row, axis_line);
        }
        take_left(&mut times, margin);
        self.draw_times(canvas, times);
        if area.width > 0 {
            let count = area.width * 2;
            plot(canvas, area, &history.columns(self.end, self.window / count.into(), count.into()), &axis, style);
        }
    }

    fn draw_times(&self, canvas: &mut Canvas, row: Rect) {
        let theme = canvas.theme;
        canvas
            .put(row, Span::styled(format!("╰{}", "─".repeat(usize::from(row.width.saturating_sub(1)))), theme.border));
        let ago = |span: Duration| Span::styled(format!(" -{} ", brief(span)), theme.dim);
        if row.width >= 16 {
            canvas.put(Rect { x: row.x + 1, width: row.width - 1, ..row }, ago(self.window));
            canvas.put_right(row, Span::styled(" now", theme.dim));
        }
        if row.width >= 36 {
            let label = ago(self.window / 2);
            let x = row.x + (row.width - cells(label.width())).div_ceil(2);
            canvas.put(Rect { x, width: row.width / 3, ..row }, label);
        }
    }
}

fn plot(canvas: &mut Canvas, area: Rect, columns: &[Option<Column>], axis: &Axis, style: Style) {
    let mut dots = vec![0_u8; area.area() as usize];
    let mut before: Option<(u16, u16)> = None;
    for (x, column) in columns.iter().enumerate() {
        let own = column.map(|column| (axis.dot(column.max), axis.dot(column.min)));
        if let Some((top, bottom)) = own {
            let joined = if column.is_some_and(|column| column.joined) { before } else { None };
            let (top, bottom) =
                joined.map_or((top, bottom), |last| (top.min(last.1 + 1), bottom.max(last.0.saturating_sub(1))));
            for y in usize::from(top)..=usize::from(bottom) {
                dots[y / 4 * usize::from(area.width) + x / 2] |= DOTS[x % 2][y % 4];
            }
        }
        before = own;
    }
    for (position, bits) in area.positions().zip(dots).filter(|cell| cell.1 != 0) {
        let symbol = char::from_u32(0x2800 + u32::from(bits)).unwrap_or(' ');
        canvas.buffer.cell_mut(position).map(|cell| cell.set_char(symbol).set_style(style));
    }
}
