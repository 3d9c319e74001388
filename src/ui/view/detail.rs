//! One device on the whole screen: all its fields, and charts of those chosen.

use super::chart::{Chart, series_style};
use super::fields::Columns;
use super::{Canvas, Hit, Line, Rect, Span, cells, log, pane, take_bottom, take_left, take_top, window, wrap};
use crate::model::{FieldId, Limits};
use crate::service::store::{Store, WatchedDevice};
use crate::text::counted;
use crate::time::{brief, millis};
use crate::ui::key::moved;

const HOUR: u64 = 3600;
const WINDOWS: [u64; 17] =
    [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, HOUR, 2 * HOUR, 6 * HOUR, 12 * HOUR, 24 * HOUR, 72 * HOUR, 168 * HOUR];
const MIN_CHART_HEIGHT: u16 = 7;
const MIN_CHART_WIDTH: u16 = 24;

pub struct Detail {
    pub selected: usize,
    /// The fields that stay charted when the selection moves.
    kept: Vec<FieldId>,
    window: usize,
}

impl Default for Detail {
    fn default() -> Detail {
        Detail { selected: 0, kept: vec![], window: 4 }
    }
}

impl Detail {
    pub fn field(&self, watched: &WatchedDevice) -> Option<FieldId> {
        watched.shown.get(moved(self.selected, 0, watched.shown.len())).copied()
    }

    pub fn toggle(&mut self, field: FieldId) {
        match self.kept.iter().position(|kept| *kept == field) {
            Some(index) => _ = self.kept.remove(index),
            None => self.kept.push(field),
        }
    }

    pub fn forget_fields(&mut self) {
        (self.selected, self.kept) = (0, vec![]);
    }

    pub fn zoom(&mut self, by: isize) {
        self.window = moved(self.window, by, WINDOWS.len());
    }

    pub fn draw(&self, canvas: &mut Canvas, area: Rect, store: &Store, watched: &WatchedDevice) {
        let window = millis(WINDOWS[self.window] * 1000);
        let mut inside = pane::draw_border(canvas, area, store, watched, true, &format!("last {}", brief(window)));
        if let Some(why) = pane::stale_reason(watched, store) {
            canvas.put_wrapped(&mut inside, &why, pane::stale_style(watched, canvas.theme), 3);
        }
        let most_log = if watched.shown.is_empty() { inside.height } else { inside.height / 4 };
        log::draw(canvas, &mut inside, watched, most_log);
        let Some(selected) = self.field(watched) else { return };
        let notes = wrap(&notes(watched, selected), inside.width);
        let mut foot = take_bottom(&mut inside, if area.height >= 16 { 2 } else { 0 });
        take_top(&mut foot, 2 - cells(notes.len()).min(2));
        canvas.put_wrapped(&mut foot, &notes.join(" "), canvas.theme.dim, 2);
        let columns = Columns::of(watched, &watched.shown, (inside.width / 2).max(inside.width.min(30)));
        let wanted = (columns.width() + 2).max((inside.width / 4).min(44));
        let list_width = if inside.width < wanted + MIN_CHART_WIDTH { inside.width } else { wanted };
        self.draw_list(canvas, take_left(&mut inside, list_width), store, watched, &columns);
        take_left(&mut inside, 2);
        let mut charted: Vec<_> =
            watched.shown.iter().copied().filter(|id| self.kept.contains(id) || *id == selected).collect();
        let wanted = charted.len();
        while charted.len() > usize::from(inside.height / MIN_CHART_HEIGHT).max(1) {
            charted.remove(usize::from(charted[0] == selected));
        }
        if let hidden @ 1.. = wanted - charted.len() {
            let text = format!("no room for {} · last {}", counted(hidden, "more chart"), brief(window));
            canvas.bottom_edge(area, Line::default(), Span::styled(text, canvas.theme.dim).into());
        }
        for (index, &field) in charted.iter().enumerate() {
            let height = inside.height / cells(charted.len() - index);
            Chart { watched, field, end: store.now, window }.draw(canvas, take_top(&mut inside, height), true);
        }
    }

    fn draw_list(&self, canvas: &mut Canvas, area: Rect, store: &Store, watched: &WatchedDevice, columns: &Columns) {
        let at = moved(self.selected, 0, watched.shown.len());
        let rows = window(at, watched.shown.len(), area.height);
        for (whole, index) in area.rows().zip(rows.clone()) {
            let (id, mut row) = (watched.shown[index], whole);
            let mark = match index {
                _ if self.kept.contains(&id) => Span::styled("●", series_style(canvas.theme, watched, id, store.now)),
                _ if index == at => Span::styled("▸", canvas.theme.accent),
                _ if index == rows.start && index > 0 => Span::styled("↑", canvas.theme.dim),
                _ if index + 1 == rows.end && rows.end < watched.shown.len() => Span::styled("↓", canvas.theme.dim),
                _ => Span::raw(""),
            };
            canvas.put(take_left(&mut row, 2), mark);
            columns.draw(canvas, row, store.now, watched, id);
            canvas.hits.push((whole, Hit::Field(index)));
            if index == at {
                canvas.highlight(whole);
            }
        }
    }
}

/// The field's name for scripts, and whatever its row has no room for.
fn notes(watched: &WatchedDevice, id: FieldId) -> String {
    let (field, value) = (watched.field(id), &watched.values[id]);
    let limits = |Limits { low, high, .. }: Limits| {
        let each = [low.map(|low| format!("below {low}")), high.map(|high| format!("above {high}"))];
        format!("Alarm {}", each.into_iter().flatten().collect::<Vec<_>>().join(" or "))
    };
    let text = if value.number().is_some() { String::new() } else { format!(": {}", field.format(value)) };
    let notes = [
        Some(format!("{}{text}", field.name)),
        Some(field.description.clone()).filter(|text| !text.is_empty()),
        watched.device.alarms.iter().find(|alarm| alarm.0 == id).map(|alarm| limits(alarm.1)),
        field.assumed.as_ref().map(|assumed| format!("Assumed: {assumed}")),
    ];
    notes.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}
