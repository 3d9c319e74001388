//! The pane of a device, and that of a port which is being scanned or has no device.

use super::chart::Chart;
use super::fields::Columns;
use super::{Canvas, Line, Rect, Span, Style, Theme, cells, log, take_left, take_right, take_top, width, wrap};
use crate::model::{DeviceId, Origin, Place, PortId};
use crate::service::ScanPhase;
use crate::service::store::{Freshness, Store, WatchedDevice};
use crate::time::{brief, millis};
use crate::ui::context::UiContext;

/// Fields go side by side once each column can be this wide.
const COLUMN: u16 = 36;
const MIN_CHART_HEIGHT: u16 = 6;

fn title(name: &str, is_focused: bool, theme: &Theme) -> Line<'static> {
    let (mark, style) = if is_focused { ("▸ ", theme.accent) } else { ("", Style::new()) };
    Span::styled(format!("{mark}{name}"), style.bold()).into()
}

fn badge(canvas: &Canvas, watched: &WatchedDevice, state: Freshness) -> Span<'static> {
    let theme = canvas.theme;
    match (state, watched.rate) {
        (Freshness::Waiting, _) => Span::styled("○ waiting", theme.dim),
        (Freshness::Stale, _) => Span::styled("◐ stale", theme.warning),
        (Freshness::Offline, _) => Span::styled("✗ offline", theme.danger),
        (Freshness::Live, _) if canvas.is_frozen => Span::styled("○ frozen", theme.accent),
        (Freshness::Live, None) => Span::styled("● live", theme.good),
        (Freshness::Live, Some(rate @ ..0.5)) => Span::styled(format!("● live 1/{:.0} s", 1.0 / rate), theme.good),
        (Freshness::Live, Some(rate)) => {
            // The last digit of a measured rate only flickers.
            let step = match rate {
                200.0.. => 10.0,
                9.5.. => 1.0,
                _ => 0.1,
            };
            let digits = format!("{:.1}", (rate / step).round() * step);
            Span::styled(format!("● live {}/s", digits.trim_end_matches(".0")), theme.good)
        }
    }
}

/// Draws the box with its title, status and notes, and `corner` at the bottom right. Returns the area inside.
pub fn draw_border(
    canvas: &mut Canvas,
    area: Rect,
    store: &Store,
    watched: &WatchedDevice,
    is_focused: bool,
    corner: &str,
) -> Rect {
    let (theme, device, state) = (canvas.theme, &watched.device, watched.state(store.now));
    let alarm = watched.unacknowledged().last();
    let normal = if is_focused { theme.accent } else { theme.border };
    let inside = canvas.draw_box(area, if alarm.is_some() { Style { fg: theme.danger.fg, ..normal } } else { normal });
    let badge = badge(canvas, watched, state);
    let mut title = title(&device.title(), is_focused, theme);
    let port = format!(" · {}", store.ports.get(&watched.port).map_or("", |port| port.name()));
    if cells(title.width() + badge.width() + 6) + width(&port) <= area.width {
        title.push_span(Span::styled(port, theme.dim));
    }
    canvas.top_edge(area, title, badge.into());
    let age = watched.sampled.map(|time| millis((store.now - time).as_secs().max(1) * 1000));
    let is_derived = |id: &usize| matches!(device.profile.fields[*id].place, Place::Derived(..));
    let failed = watched.failed_blocks();
    let note = match (alarm, age, &device.profile.origin, &device.profile.notice) {
        (_, Some(age), ..) if state != Freshness::Live => {
            Span::styled(format!("values are {} old", brief(age)), theme.warning)
        }
        (Some(alarm), ..) => {
            Span::styled(format!("▲ {}{}", if alarm.active { "" } else { "earlier: " }, alarm.text), theme.danger)
        }
        _ if !failed.is_empty() => Span::styled(format!("✗ cannot read {}", failed.join(", ")), theme.warning),
        (.., Origin::Replacement(_), _) => Span::styled("your profile, not the built-in", theme.warning),
        (.., Some(notice)) => Span::styled(notice.clone(), theme.warning),
        _ if watched.sampled.is_some() && watched.shown.iter().any(is_derived) => Span::styled("* derived", theme.dim),
        _ if is_focused && let Some(basis) = device.profile.basis => {
            Span::styled(format!("rests on {}", basis.text()), theme.dim)
        }
        _ => Span::raw(""),
    };
    let fits = cells(note.width() + 6) + width(corner) <= area.width;
    canvas.bottom_edge(area, note.into(), Span::styled(if fits { corner } else { "" }, theme.dim).into());
    inside
}

/// Why there is no fresh value, if there is none.
pub fn stale_reason(watched: &WatchedDevice, store: &Store) -> Option<String> {
    let port = store.ports.get(&watched.port);
    let is_listening = port.is_some_and(|port| port.setup.listening);
    let cause = port.and_then(|port| port.statistics.cause.as_ref());
    Some(match (watched.state(store.now), &watched.problem) {
        (Freshness::Live, _) => return None,
        (_, Some(why)) => cause.map_or(why.clone(), |cause| format!("{why}. {cause}")),
        _ if is_listening && !watched.device.streams() => "Listening for another master to ask it".into(),
        (Freshness::Waiting, _) if watched.device.streams() => format!("Listening at {}", watched.device.location()),
        (Freshness::Waiting, _) => format!("Asking at {}", watched.device.location()),
        _ => "No new reading has come".into(),
    })
}

pub fn stale_style(watched: &WatchedDevice, theme: &Theme) -> Style {
    if watched.problem.is_some() { theme.warning } else { theme.dim }
}

pub fn draw_device(canvas: &mut Canvas, area: Rect, context: &UiContext, id: DeviceId, is_focused: bool) {
    let store = context.shown();
    let Some(watched) = store.watched(id) else { return };
    let is_scanning = context.source.scan(watched.port).is_some_and(|scan| matches!(scan.phase, ScanPhase::Running(_)));
    let stale_reason = stale_reason(watched, store)
        .map(|why| if is_scanning { "Not polled while the port is scanned".into() } else { why });
    let (room, height) = (area.width.saturating_sub(4), area.height.saturating_sub(2));
    let fields = if watched.sampled.is_some() { &watched.shown[..] } else { &[] };
    let most_lines = height.saturating_sub(cells(fields.len()).min(2));
    let lines = stale_reason.as_ref().map_or(0, |why| cells(wrap(why, room).len()).min(most_lines));
    let rows = usize::from(height - lines).max(1);
    let columns = fields.len().div_ceil(rows).clamp(1, usize::from((room + 2) / (COLUMN + 2)).max(1));
    let (visible, rest) = fields.split_at(fields.len().min(rows * columns));
    let more = if rest.is_empty() { String::new() } else { format!("{} more", rest.len()) };
    let mut inside = draw_border(canvas, area, store, watched, is_focused, &more);
    if let Some(why) = stale_reason {
        canvas.put_wrapped(&mut inside, &why, stale_style(watched, canvas.theme), lines);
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
    let most_log = if fields.is_empty() { inside.height } else { inside.height.min(3).max(inside.height / 4) };
    log::draw(canvas, &mut inside, watched, most_log);
    let charted = visible.iter().copied().find(|id| watched.field(*id).coding.is_numeric());
    let has_room = inside.height > MIN_CHART_HEIGHT && !canvas.low_bandwidth;
    if has_room && let Some(field) = charted {
        take_top(&mut inside, 1);
        let window = millis(if watched.period() < millis(100) { 30_000 } else { 60_000 });
        Chart { watched, field, end: store.now, window }.draw(canvas, inside, false);
    }
}

pub fn draw_port(canvas: &mut Canvas, area: Rect, context: &UiContext, id: PortId, is_focused: bool) {
    let Some(port) = context.shown().ports.get(&id) else { return };
    let (theme, scan) = (canvas.theme, context.source.scan(id));
    let inside = &mut canvas.draw_box(area, if is_focused { theme.accent } else { theme.border });
    let (badge, style, keys) = match (&port.down, scan.map(|scan| (scan, &scan.phase))) {
        (Some(why), _) => {
            canvas.put_wrapped(inside, why, theme.warning, u16::MAX);
            ("✗ offline", theme.danger, "waiting for the port")
        }
        (_, None) => {
            let at = port.setup.transport.at(port.setup.first_line());
            let text = format!("Nothing is sent. Frames heard{at} show in the inspector.");
            canvas.put_wrapped(inside, &text, theme.dim, u16::MAX);
            ("○ listening", theme.dim, "Enter shows the frames")
        }
        (_, Some((_, ScanPhase::Waiting))) => ("○ waiting", theme.dim, ""),
        (_, Some((_, ScanPhase::Ended(why)))) => {
            canvas.put_wrapped(inside, why, Style::new(), 3);
            ("○ no device", theme.warning, "Enter scans again")
        }
        (_, Some((scan, ScanPhase::Running(_)))) => {
            canvas.put(take_top(inside, 1), scan.doing.as_str());
            let mut row = take_top(inside, 1);
            let left = format!(" at most {} left", brief(millis(scan.left.as_secs().max(1) * 1000)));
            canvas.put_right(take_right(&mut row, width(&left).max(21)), Span::styled(left, theme.dim));
            canvas.gauge(row, scan.done.div_duration_f64((scan.done + scan.left).max(millis(1))));
            let keys = if scan.found.is_empty() { "Esc stops" } else { "Enter stops, and opens these" };
            ("◐ scanning", theme.accent, keys)
        }
    };
    for device in scan.iter().flat_map(|scan| &scan.found) {
        let text = format!("✓ {}{}", device.name(), port.setup.transport.at(device.line));
        canvas.put(take_top(inside, 1), Span::styled(text, theme.good));
    }
    scan.iter().flat_map(|scan| &scan.hints).for_each(|hint| canvas.put_wrapped(inside, hint, theme.warning, 3));
    canvas.top_edge(area, title(port.name(), is_focused, theme), Span::styled(badge, style).into());
    canvas.bottom_edge(area, Span::styled(keys, theme.dim).into(), Line::default());
}
