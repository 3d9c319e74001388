//! One device's pane.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::chart::Chart;
use super::fields::Columns;
use super::{Canvas, cells, take_left, take_top};
use crate::profile::Origin;
use crate::profile::field::Place;
use crate::time::{brief, millis};
use crate::ui::desk::Desk;
use crate::ui::look::Theme;
use crate::ui::source::Phase;
use crate::ui::store::Store;
use crate::ui::store::watched::{State, Watched};

/// Fields go side by side once each column can be this wide.
const COLUMN: u16 = 36;
const LOWEST_CHART: u16 = 6;

fn badge(watched: &Watched, store: &Store, theme: &Theme) -> Span<'static> {
    match (watched.state(store.now), watched.rate()) {
        (State::Waiting, _) => Span::styled("○ waiting", theme.dim),
        (State::Stale, _) => Span::styled("◐ stale", theme.warning),
        (State::Offline, _) => Span::styled("✗ offline", theme.danger),
        (State::Live, None) => Span::styled("● live", theme.good),
        (State::Live, Some(rate @ ..0.5)) => Span::styled(format!("● live 1/{:.0} s", 1.0 / rate), theme.good),
        (State::Live, Some(rate)) => {
            // The last digit of a measured rate only flickers.
            let step = if rate >= 200.0 {
                10.0
            } else if rate >= 9.5 {
                1.0
            } else {
                0.1
            };
            let digits = format!("{:.1}", (rate / step).round() * step);
            Span::styled(format!("● live {}/s", digits.trim_end_matches(".0")), theme.good)
        }
    }
}

/// Draws the box with all that stands in its edges but `corner`, and returns the room inside.
pub fn frame(
    canvas: &mut Canvas,
    area: Rect,
    store: &Store,
    watched: &Watched,
    is_focused: bool,
    corner: &str,
) -> Rect {
    let (theme, device, state) = (canvas.theme, &watched.device, watched.state(store.now));
    let alarm = watched.unacknowledged().last();
    let calm = if is_focused { theme.accent } else { theme.border };
    let inside = canvas.frame(area, if alarm.is_some() { Style { fg: theme.danger.fg, ..calm } } else { calm });
    let badge = if canvas.is_frozen && state == State::Live {
        Span::styled("○ frozen", theme.accent)
    } else {
        badge(watched, store, theme)
    };
    let name = format!("{}{}", if is_focused { "▸ " } else { "" }, device.title());
    let mut title = Line::from(Span::styled(name, if is_focused { theme.accent.bold() } else { Style::new().bold() }));
    let port = format!(" · {}", store.ports.get(&watched.port).map_or("", |port| port.name()));
    if cells(title.width() + badge.width() + 6) + super::width(&port) <= area.width {
        title.push_span(Span::styled(port, theme.dim));
    }
    canvas.top_edge(area, title, badge.into());
    let age =
        watched.sampled.filter(|_| state != State::Live).map(|time| millis((store.now - time).as_secs().max(1) * 1000));
    let is_derived = |id: &usize| matches!(device.profile.fields[*id].place, Place::Derived(..));
    let failed = watched.failed_blocks();
    let note = match (alarm, age, &device.profile.origin, &device.profile.notice) {
        (_, Some(age), ..) => Span::styled(format!("values are {} old", brief(age)), theme.warning),
        (Some(alarm), ..) => {
            Span::styled(format!("▲ {}{}", if alarm.active { "" } else { "earlier: " }, alarm.text), theme.danger)
        }
        _ if !failed.is_empty() => Span::styled(format!("✗ cannot read {}", failed.join(", ")), theme.warning),
        (.., Origin::Replacement(_), _) => Span::styled("your profile, not the built-in", theme.warning),
        (.., Some(notice)) => Span::styled(notice.clone(), theme.warning),
        _ if watched.sampled.is_some() && watched.shown.iter().any(is_derived) => Span::styled("* derived", theme.dim),
        _ => Span::raw(""),
    };
    let fits = cells(note.width() + 6) + super::width(corner) <= area.width;
    canvas.bottom_edge(area, note.into(), Span::styled(if fits { corner } else { "" }, theme.dim).into());
    inside
}

/// Why there is no fresh value, if there is none.
pub fn excuse(watched: &Watched, store: &Store) -> Option<String> {
    let port = store.ports.get(&watched.port);
    let is_listening = port.is_some_and(|port| port.setup.listening);
    let cause = port.and_then(|port| port.statistics.cause.as_ref());
    Some(match (watched.state(store.now), &watched.trouble) {
        (State::Live, _) => return None,
        (_, Some(why)) => cause.map_or(why.clone(), |cause| format!("{why}. {cause}")),
        _ if is_listening && !watched.device.talks() => "Listening for another master to ask it".into(),
        (State::Waiting, _) if watched.device.talks() => format!("Listening at {}", watched.device.whereabouts()),
        (State::Waiting, _) => format!("Asking at {}", watched.device.whereabouts()),
        _ => "No new reading has come".into(),
    })
}

pub fn excuse_style(watched: &Watched, theme: &Theme) -> Style {
    if watched.trouble.is_some() { theme.warning } else { theme.dim }
}

pub fn draw(canvas: &mut Canvas, area: Rect, desk: &Desk, watched: &Watched, is_focused: bool) {
    let store = desk.shown();
    let is_searched = desk.source.search(watched.port).is_some_and(|search| matches!(search.phase, Phase::Running(_)));
    let excuse =
        excuse(watched, store).map(|why| if is_searched { "Not polled while the port is scanned".into() } else { why });
    let (width, height) = (area.width.saturating_sub(4), area.height.saturating_sub(2));
    let fields = if watched.sampled.is_some() { &watched.shown[..] } else { &[] };
    let most_lines = height.saturating_sub(cells(fields.len()).min(2));
    let lines = excuse.as_ref().map_or(0, |why| cells(super::wrap(why, width).len()).min(most_lines));
    let rows = usize::from(height - lines).max(1);
    let columns = fields.len().div_ceil(rows).clamp(1, usize::from((width + 2) / (COLUMN + 2)).max(1));
    let (visible, rest) = fields.split_at(fields.len().min(rows * columns));
    let more = if rest.is_empty() { String::new() } else { format!("{} more", rest.len()) };
    let mut inside = frame(canvas, area, store, watched, is_focused, &more);
    if let Some(why) = excuse {
        canvas.say(&mut inside, &why, excuse_style(watched, canvas.theme), lines);
    }
    let in_a_column = visible.len().div_ceil(columns).max(1);
    let mut table = take_top(&mut inside, cells(in_a_column));
    for (index, ids) in visible.chunks(in_a_column).enumerate() {
        let count = cells(columns - index);
        let each = (table.width + 3).saturating_sub(3 * count) / count;
        let place = take_left(&mut table, each);
        take_left(&mut table, 3);
        let layout = Columns::of(watched, ids, place.width);
        place.rows().zip(ids).for_each(|(row, id)| layout.draw(canvas, row, store.now, watched, *id));
    }
    let charted = visible.iter().copied().find(|id| watched.device.profile.fields[*id].coding.is_numeric());
    if let Some(field) = charted.filter(|_| inside.height > LOWEST_CHART && !canvas.is_thrifty) {
        take_top(&mut inside, 1);
        let window = millis(if watched.period() < millis(100) { 30_000 } else { 60_000 });
        Chart { watched, field, end: store.now, window }.draw(canvas, inside, false);
    }
}
