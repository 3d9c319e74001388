//! The pane of a port that is being searched, or has no device.

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::{Canvas, take_right, take_top, width};
use crate::time::{brief, millis};
use crate::ui::source::{Phase, Search};
use crate::ui::store::Port;

pub fn draw(canvas: &mut Canvas, area: Rect, port: &Port, search: Option<&Search>, is_focused: bool) {
    let theme = canvas.theme;
    let inside = &mut canvas.frame(area, if is_focused { theme.accent } else { theme.border });
    let (badge, style, keys) = match (&port.down, search.map(|search| (search, &search.phase))) {
        (Some(why), _) => {
            canvas.say(inside, why, theme.warning, u16::MAX);
            ("✗ offline", theme.danger, "waiting for the port")
        }
        (_, None) => {
            let text = format!(
                "Nothing is sent. Frames heard{} show in the inspector.",
                port.setup.transport.at(port.setup.first_line())
            );
            canvas.say(inside, &text, theme.dim, u16::MAX);
            ("○ listening", theme.dim, "Enter shows the frames")
        }
        (_, Some((_, Phase::Waiting))) => ("○ waiting", theme.dim, ""),
        (_, Some((_, Phase::Ended(why)))) => {
            canvas.say(inside, why, Style::new(), 3);
            ("○ no device", theme.warning, "Enter scans again")
        }
        (_, Some((search, Phase::Running(_)))) => {
            canvas.put(take_top(inside, 1), search.doing.as_str());
            let mut row = take_top(inside, 1);
            let left = format!(" at most {} left", brief(millis(search.left.as_secs().max(1) * 1000)));
            canvas.put_right(take_right(&mut row, width(&left).max(21)), Span::styled(left, theme.dim));
            canvas.gauge(row, search.done.div_duration_f64((search.done + search.left).max(millis(1))));
            (
                "◐ scanning",
                theme.accent,
                if search.found.is_empty() { "Esc stops" } else { "Enter stops, and opens these" },
            )
        }
    };
    for device in search.iter().flat_map(|search| &search.found) {
        canvas.put(
            take_top(inside, 1),
            Span::styled(format!("✓ {}{}", device.name(), port.setup.transport.at(device.line)), theme.good),
        );
    }
    search.iter().flat_map(|search| &search.hints).for_each(|hint| canvas.say(inside, hint, theme.warning, 3));
    let name = format!("{}{}", if is_focused { "▸ " } else { "" }, port.name());
    let name = Span::styled(name, if is_focused { theme.accent.bold() } else { Style::new().bold() });
    canvas.top_edge(area, name.into(), Span::styled(badge, style).into());
    canvas.bottom_edge(area, Span::styled(keys, theme.dim).into(), Line::default());
}
