//! What a dialog shows: a head, a list that scrolls, a foot, and its keys.

use super::text_input::TextInput;
use crate::model::Device;
use crate::text::{hex, visible};
use crate::ui::view::{Canvas, Line, Rect, Span, Style, Theme, cells, pad, take_bottom, take_top, width, window, wrap};

const MAX_WIDTH: u16 = 80;

pub type Lines = Vec<Line<'static>>;

pub struct View<'a> {
    pub theme: &'a Theme,
    /// The most room that there is inside the box.
    pub width: u16,
    pub height: u16,
    pub title: String,
    pub head: Lines,
    pub list: Lines,
    pub selected: Option<usize>,
    /// The first row of the list to show while none is selected.
    pub top: usize,
    /// Rows to keep for the list, so that the box holds still while it is filtered.
    pub reserved: usize,
    pub foot: Lines,
    pub keys: Vec<(&'static str, &'static str)>,
}

impl View<'_> {
    pub fn text(&self, text: &str, style: Style) -> Lines {
        wrap(text, self.width).into_iter().map(|line| Line::from(Span::styled(line, style))).collect()
    }

    /// Wraps `text` with a hanging indent, after a mark or a label.
    pub fn hanging(&self, mark: Span<'static>, text: &str, style: Style) -> Lines {
        let indent = width(&mark.content);
        let lead = |index: usize| if index == 0 { mark.clone() } else { Span::raw(" ".repeat(indent.into())) };
        let lines = wrap(text, self.width.saturating_sub(indent)).into_iter().enumerate();
        lines.map(|(index, line)| Line::from(vec![lead(index), Span::styled(line, style)])).collect()
    }

    pub fn labelled(&self, label: &str, text: &str, style: Style) -> Lines {
        self.hanging(Span::styled(label.to_string(), self.theme.dim), text, style)
    }

    pub fn error(&self, error: impl ToString) -> Lines {
        self.hanging(Span::styled("✗ ", self.theme.danger), &error.to_string(), self.theme.danger.not_bold())
    }

    pub fn warning(&self, text: &str) -> Lines {
        self.hanging(Span::styled("▲ ", self.theme.warning), text, self.theme.warning)
    }

    pub fn entry(&self, entry: &TextInput, placeholder: &str) -> Line<'static> {
        let mut spans = vec![Span::styled("> ", self.theme.accent)];
        spans.extend(entry.spans(true, self.width.saturating_sub(2), Style::new()));
        spans.extend(entry.is_empty().then(|| Span::styled(placeholder.to_string(), self.theme.dim)));
        spans.into()
    }

    /// Adds a row with a name and a value to the list.
    pub fn fact(&mut self, name: &str, value: &str, style: Style) {
        self.list.extend(self.labelled(&pad(&format!("{name} "), 15), value, style));
    }

    pub fn bytes(&self, label: &str, bytes: &[u8], device: &Device) -> Lines {
        let shown = if device.profile.protocol.is_text && bytes.is_ascii() { visible(bytes) } else { hex(bytes) };
        self.labelled(&format!("{label:<6}"), &shown, self.theme.series(0))
    }
}

pub fn draw(canvas: &mut Canvas, area: Rect, fill: impl FnOnce(&mut View)) {
    let (theme, outer_width) = (canvas.theme, area.width.min(MAX_WIDTH));
    let mut view = View {
        theme,
        width: outer_width.saturating_sub(4),
        height: area.height.saturating_sub(2).min(32),
        title: String::new(),
        head: vec![],
        list: vec![],
        selected: None,
        top: 0,
        reserved: 0,
        foot: vec![],
        keys: vec![],
    };
    fill(&mut view);
    let height = cells(view.head.len() + view.list.len().max(view.reserved) + view.foot.len()).min(view.height) + 2;
    // The top edge is fixed, so that the text being typed does not move as the box grows.
    let y = area.y + (area.height / 5).min(area.height.saturating_sub(height));
    let place = Rect::new(area.x + (area.width - outer_width) / 2, y, outer_width, height).intersection(area);
    canvas.clear(place);
    let mut inside = canvas.draw_box(place, theme.accent);
    let head = take_top(&mut inside, cells(view.head.len()));
    let for_foot = cells(view.foot.len()).min(inside.height.saturating_sub(cells(view.list.len()).min(1)));
    let foot = take_bottom(&mut inside, for_foot);
    // If the foot does not fit, show its end, because that is where the user is asked something.
    let unseen = view.foot.len() - usize::from(foot.height);
    head.rows().zip(view.head).for_each(|(row, line)| canvas.put(row, line));
    foot.rows().zip(view.foot.into_iter().skip(unseen)).for_each(|(row, line)| canvas.put(row, line));
    let (length, middle) = (view.list.len(), view.top.saturating_add(usize::from(inside.height) / 2));
    let shown = window(view.selected.unwrap_or(middle), length, inside.height);
    for (row, (index, line)) in inside.rows().zip(view.list.into_iter().enumerate().skip(shown.start)) {
        canvas.put(row, line);
        if view.selected == Some(index) {
            canvas.highlight(row);
        }
    }
    let more = [(shown.start, "↑"), (length - shown.end, "↓")].into_iter().filter(|it| it.0 > 0);
    let more = more.map(|(count, arrow)| format!("{arrow} {count}")).collect::<Vec<_>>().join(" ");
    canvas.top_edge(place, Span::styled(view.title, theme.accent.bold()).into(), Span::styled(more, theme.dim).into());
    let hint = |(key, does): &(&'static str, &str)| {
        [Span::raw("   "), Span::styled(*key, theme.accent), Span::styled(format!(" {does}"), theme.dim)]
    };
    canvas.bottom_edge(place, view.keys.iter().flat_map(hint).skip(1).collect(), Line::default());
}
