//! Lays the panes out to suit the terminal, in pages when there are too many, and keeps the focus.

use super::{Canvas, Hit, Line, PaneId, Rect, Span, cells, pane, take_bottom};
use crate::ui::context::UiContext;
use crate::ui::key::{PAGE, moved};

/// Room for four readings with their sparklines.
const MIN_PANE: (u16, u16) = (38, 6);
/// The ratio of columns to rows at which a pane looks best.
const IDEAL_ASPECT: f64 = 3.2;

#[derive(Default)]
pub struct Grid {
    focus: Option<PaneId>,
    /// The position that gets the focus if the focused pane is removed.
    index: usize,
    /// The layout as it was last drawn.
    columns: usize,
    on_a_page: usize,
}

/// Columns and rows for `count` panes, or for as many as fit.
fn shape(area: Rect, count: usize) -> (usize, usize) {
    let most = (usize::from(area.width / MIN_PANE.0).max(1), usize::from(area.height / MIN_PANE.1).max(1));
    let cost = |&(columns, rows): &(usize, usize)| {
        let shape = f64::from(area.width) * rows as f64 / (f64::from(area.height) * columns as f64);
        (shape / IDEAL_ASPECT).ln().abs() + 0.15 * (columns * rows - count) as f64
    };
    let shapes = (1..=most.0.min(count)).map(|columns| (columns, count.div_ceil(columns))).filter(|it| it.1 <= most.1);
    shapes.min_by(|a, b| cost(a).total_cmp(&cost(b))).unwrap_or(most)
}

/// The start and length of one of `parts` equal shares of `whole`.
fn share(whole: u16, part: usize, parts: usize) -> (u16, u16) {
    let edge = |part: usize| cells((usize::from(whole) * part).div_ceil(parts));
    (edge(part), edge(part + 1) - edge(part))
}

impl Grid {
    fn position(&self, panes: &[PaneId]) -> usize {
        panes.iter().position(|pane| Some(*pane) == self.focus).unwrap_or(moved(self.index, 0, panes.len()))
    }

    pub fn focus(&self, panes: &[PaneId]) -> Option<PaneId> {
        panes.get(self.position(panes)).copied()
    }

    pub fn select(&mut self, pane: PaneId, panes: &[PaneId]) {
        self.focus = Some(pane);
        self.index = self.position(panes);
    }

    fn go(&mut self, index: usize, panes: &[PaneId]) {
        (self.focus, self.index) = (panes.get(index).copied(), index);
    }

    pub fn cycle(&mut self, by: isize, panes: &[PaneId]) {
        self.go((self.position(panes) as isize + by).rem_euclid(panes.len().max(1) as isize) as usize, panes);
    }

    /// Moves by one row if `by` is 1 or -1, and otherwise by whole pages.
    pub fn move_down(&mut self, by: isize, panes: &[PaneId]) {
        let (at, columns) = (self.position(panes), self.columns.max(1));
        let by = match by {
            -1 if at < columns => 0,
            1 if at / columns == panes.len().saturating_sub(1) / columns => 0,
            -1 | 1 => by * columns as isize,
            _ => (by / PAGE).saturating_mul(self.on_a_page as isize),
        };
        self.go(moved(at, by, panes.len()), panes);
    }

    pub fn draw(&mut self, canvas: &mut Canvas, mut area: Rect, context: &UiContext) {
        let panes = context.panes();
        if panes.is_empty() {
            return;
        }
        let (mut columns, mut rows) = shape(area, panes.len());
        let at = self.position(&panes);
        if columns * rows < panes.len() && area.height > MIN_PANE.1 {
            let pager = take_bottom(&mut area, 1);
            (columns, rows) = shape(area, panes.len());
            draw_pager(canvas, pager, context, &panes, at, columns * rows);
        }
        (self.columns, self.on_a_page) = (columns, columns * rows);
        let page = panes.chunks(self.on_a_page).nth(at / self.on_a_page).unwrap_or_default();
        for (row, in_row) in page.chunks(columns).enumerate() {
            let (y, height) = share(area.height, row, page.len().div_ceil(columns));
            for (column, &pane) in in_row.iter().enumerate() {
                let (x, width) = share(area.width, column, in_row.len());
                let (place, is_focused) = (Rect::new(area.x + x, area.y + y, width, height), pane == panes[at]);
                canvas.hits.push((place, Hit::Pane(pane)));
                match pane {
                    PaneId::Device(id) => pane::draw_device(canvas, place, context, id, is_focused),
                    PaneId::Port(id) => pane::draw_port(canvas, place, context, id, is_focused),
                }
            }
        }
    }
}

/// Shows the page number, and how many devices on other pages are offline.
fn draw_pager(canvas: &mut Canvas, row: Rect, context: &UiContext, panes: &[PaneId], at: usize, on_a_page: usize) {
    let page = at / on_a_page;
    let is_offline = |(index, pane): &(usize, &PaneId)| {
        index / on_a_page != page
            && matches!(pane, PaneId::Device(id) if context.shown().watched(*id).is_some_and(|it| it.offline))
    };
    let text = format!(" Page {} of {}", page + 1, panes.len().div_ceil(on_a_page));
    let mut line = Line::from(Span::styled(text, canvas.theme.dim));
    if let offline @ 1.. = panes.iter().enumerate().filter(is_offline).count() {
        line.push_span(Span::styled(format!("  ✗ {offline} offline on other pages"), canvas.theme.danger));
    }
    canvas.put(row, line);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_grid_suits_the_terminal() {
        for (width, height, count, wanted) in [
            (80, 23, 1, (1, 1)),
            (80, 23, 5, (2, 3)),
            (160, 47, 5, (3, 2)),
            (160, 47, 4, (2, 2)),
            (80, 23, 32, (2, 3)),
            (1, 1, 9, (1, 1)),
        ] {
            assert_eq!(shape(Rect::new(0, 0, width, height), count), wanted, "{count} in {width}×{height}");
        }
    }
}
