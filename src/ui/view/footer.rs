//! The bottom of the screen: what state we are in, a few keys, and messages.

use super::{
    Action, Canvas, Hit, Line, Margin, Rect, Span, Style, Theme, cells, take_bottom, take_left, take_right, width, wrap,
};
use crate::recording::recorder::Status;
use crate::text::{self, counted, printable};
use crate::time::{stopwatch, wall_clock};
use crate::ui::context::UiContext;
use crate::ui::source::{Replay, Source};

const GAP: u16 = 3;

/// Returns the room that is left above it.
pub fn draw(canvas: &mut Canvas, mut area: Rect, context: &UiContext, hints: &[(Action, &str)]) -> Rect {
    let theme = canvas.theme;
    let take_row = |area: &mut Rect| take_bottom(area, 1).inner(Margin::new(1, 0));
    let mut row = take_row(&mut area);
    for badge in badges(context, theme) {
        canvas.put(take_left(&mut row, cells(badge.width()) + 2), badge);
    }
    draw_hints(canvas, row, hints);
    match &context.source {
        Source::Replay(replay, _) => draw_timeline(canvas, take_row(&mut area), replay),
        Source::Live(live) => match &live.recording.status {
            Some(Status { failure: Some(why), .. }) => {
                banner(canvas, &mut area, &format!("✗ {why}"), theme.danger.reversed())
            }
            Some(status) => draw_recording(canvas, take_row(&mut area), context, status, live.recording.is_closing),
            None => {}
        },
    }
    area
}

fn badges(context: &UiContext, theme: &Theme) -> impl Iterator<Item = Span<'static>> {
    let alarms = context.store().devices.iter().flat_map(|watched| watched.unacknowledged()).count();
    let is_read_only = context.source.as_live().is_some_and(|live| live.is_read_only());
    let live = context.source.as_live();
    let name =
        live.filter(|live| !live.is_host()).map(|live| Span::styled(format!("{:.16}", live.name), theme.accent.bold()));
    let viewers = live.map(|live| live.clients.viewers()).filter(|count| *count > 1 && context.frozen.is_none());
    let frozen = |store: &crate::service::store::Store| format!(" FROZEN at {:.8} ", wall_clock(store.now));
    let badges = [
        name,
        viewers.map(|count| Span::styled(counted(count, "viewer"), theme.dim)),
        context.frozen.as_ref().map(|store| Span::styled(frozen(store), theme.accent.reversed())),
        (alarms > 0).then(|| Span::styled(format!("▲ {}", counted(alarms, "alarm")), theme.danger)),
        is_read_only.then(|| Span::styled("read-only", theme.warning)),
    ];
    badges.into_iter().flatten()
}

/// Drops hints from the end until they fit, but keeps the last two, help and quit, for longest.
fn draw_hints(canvas: &mut Canvas, mut row: Rect, hints: &[(Action, &str)]) {
    let key = |action: Action| match action {
        Action::Move(_) => "↑↓",
        Action::Sideways(_) => "←→",
        _ => action.key(),
    };
    let length = |(action, text): &(Action, &str)| width(key(*action)) + 1 + width(text);
    let mut hints = hints.to_vec();
    while !hints.is_empty() && hints.iter().map(|hint| length(hint) + GAP).sum::<u16>() > row.width + GAP {
        hints.remove(hints.len().checked_sub(3).unwrap_or(hints.len() - 1));
    }
    for hint in &hints {
        let place = take_left(&mut row, length(hint) + GAP);
        let text = Span::styled(format!(" {}", hint.1), canvas.theme.dim);
        canvas.put(place, vec![Span::styled(key(hint.0), canvas.theme.accent), text]);
        canvas.hits.push((place, Hit::Action(hint.0)));
    }
}

fn draw_recording(canvas: &mut Canvas, mut row: Rect, context: &UiContext, status: &Status, is_closing: bool) {
    let theme = canvas.theme;
    let mut line = Line::from(Span::styled(if is_closing { "● closing" } else { "● REC" }, theme.danger));
    // A frozen screen must not change, so it shows no running time.
    if context.frozen.is_none() {
        line.push_span(format!(" {}  {}", stopwatch(context.store().now - status.began), text::size(status.size)));
    }
    if status.dropped > 0 {
        line.push_span(Span::styled(format!("  slow disk: {} dropped", text::size(status.dropped)), theme.danger));
    }
    canvas.put(take_left(&mut row, cells(line.width()) + 2), line);
    let whole = status.file.to_string_lossy();
    let name =
        if width(&whole) > row.width { status.file.file_name().unwrap_or_default().to_string_lossy() } else { whole };
    canvas.put(row, Span::styled(printable(&name), theme.dim));
}

fn draw_timeline(canvas: &mut Canvas, mut row: Rect, replay: &Replay) {
    let (theme, player, progress) = (canvas.theme, &replay.player, &replay.progress);
    let (played, whole) = (player.position - player.start, progress.end.max(player.position) - player.start);
    let state = match () {
        () if player.at_end => " END ".into(),
        () if replay.is_paused => " PAUSED ".into(),
        () => format!(" REPLAY {}× ", replay.speed()),
    };
    canvas.put(take_left(&mut row, width(&state).max(11) + 1), Span::styled(state, theme.accent.reversed()));
    let rest = match progress.indexed {
        share @ ..1.0 => format!("+ (indexed {:.0} %)", (share * 100.0).floor()),
        _ if progress.warning.is_some() => " (cut off)".into(),
        _ => String::new(),
    };
    let times = format!(" {} / {}{rest}", stopwatch(played), stopwatch(whole));
    let times =
        Line::from(vec![Span::raw(times), Span::styled(format!("  {}", wall_clock(player.position)), theme.dim)]);
    canvas.put(take_right(&mut row, cells(times.width())), times);
    canvas.gauge(row, if whole.is_zero() { 0.0 } else { played.div_duration_f64(whole) * progress.indexed });
}

fn banner(canvas: &mut Canvas, area: &mut Rect, text: &str, style: Style) {
    let place = take_bottom(area, cells(wrap(text, area.width.saturating_sub(2)).len()).min(4));
    canvas.clear(place);
    canvas.buffer.set_style(place, style);
    canvas.put_wrapped(&mut place.inner(Margin::new(1, 0)), text, style, u16::MAX);
}

/// Draws over the footer, or above it if the view is frozen. A long message takes more rows.
pub fn draw_toast(canvas: &mut Canvas, mut area: Rect, context: &UiContext) {
    take_bottom(&mut area, context.frozen.is_some().into());
    if let Some(toast) = &context.toast {
        banner(canvas, &mut area, &toast.text, canvas.theme.level(toast.level));
    }
}
