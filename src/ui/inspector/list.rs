//! The inspector's rows, under its counts and over any diagnosis.

use std::rc::Rc;

use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::filter::Source;
use super::{Inspector, Size};
use crate::bus::explain;
use crate::protocol::frame::{Frame, Verdict};
use crate::text::grouped;
use crate::time::{brief, wall_clock};
use crate::ui::look::Theme;
use crate::ui::store::frames::Row;
use crate::ui::store::{Port, Store, Tile};
use crate::ui::view::{Canvas, Hit, cells, take_bottom, take_left, take_top, width, window, wrap};

pub fn verdict(frame: &Frame, theme: &Theme) -> Span<'static> {
    let (mark, style) = match frame.verdict {
        Verdict::Ok if frame.exception().is_some() => ("!", theme.warning),
        Verdict::Ok => ("✓", theme.good),
        Verdict::Unchecked | Verdict::Echo => ("·", theme.dim),
        _ if frame.is_damage() => ("✗", theme.danger),
        _ => ("✗", theme.warning),
    };
    Span::styled(format!("{mark} {}", frame.verdict.name()), style)
}

/// Below this width the hour goes, and a reply's latency takes the place of its gap.
const ROOMY: u16 = 96;

/// The widths of the columns. One that has no room is 0.
struct Columns([u16; 7]);

impl Columns {
    fn of(room: u16, port: u16, verdict: u16) -> Columns {
        let from = |least: u16, width: u16| if room >= least { width } else { 0 };
        let (time, gap, latency) = (from(48, 9) + from(ROOMY, 3), from(72, 6), from(ROOMY, 7));
        let hex = (room.saturating_sub(52) / 9).clamp(if room >= 72 { 8 } else { 4 }, 24) * 3 - 1;
        Columns([
            time,
            gap,
            from(60, port),
            1,
            if port > 0 && room < ROOMY { hex.min(14) } else { hex },
            verdict,
            latency,
        ])
    }

    fn draw(&self, canvas: &mut Canvas, mut row: Rect, cells: [Line; 8]) {
        let [rest @ .., meaning] = cells;
        for (index, (cell, width)) in rest.into_iter().zip(self.0).enumerate().filter(|(_, (_, width))| *width > 0) {
            match (index, take_left(&mut row, width)) {
                (1 | 6, place) => canvas.put_right(place, cell),
                (_, place) => canvas.put(place, cell),
            }
            take_left(&mut row, 1 + u16::from(index == 6));
        }
        canvas.put(row, meaning);
    }
}

fn hex_line(inspector: &Inspector, row: &Row, room: u16, theme: &Theme) -> Line<'static> {
    let bytes = &row.frame.bytes;
    let fitting = if bytes.len() * 3 > usize::from(room) + 1 { usize::from(room - 1) / 3 } else { bytes.len() };
    let byte = |at: usize| {
        let style = match () {
            () if inspector.filter.is_match(bytes, at) => theme.accent.reversed(),
            () if inspector.marks_changes && row.has_changed(at) => theme.warning.underlined(),
            () => Style::new(),
        };
        [Span::raw(if at > 0 { " " } else { "" }), Span::styled(format!("{:02X}", bytes[at]), style)]
    };
    (0..fitting).flat_map(byte).chain((fitting < bytes.len()).then(|| Span::styled(" …", theme.dim))).collect()
}

fn draw_edges(
    canvas: &mut Canvas,
    area: Rect,
    inspector: &Inspector,
    store: &Store,
    focus: Option<Tile>,
    ports: &[&Port],
) {
    let theme = canvas.theme;
    let device = if let Some(Tile::Device(id)) = focus { store.watched(id) } else { None };
    let source = match (inspector.filter.source, device) {
        (Source::All, _) => "all ports".into(),
        (Source::Device, Some(watched)) => watched.device.title(),
        _ => ports.first().map(|port| port.name().to_string()).unwrap_or_default(),
    };
    let title = vec![Span::styled("Frames", theme.accent.bold()), Span::styled(format!(" · {source}"), theme.dim)];
    let count = |test: fn(Verdict) -> bool| -> u64 {
        let verdicts = Verdict::ALL.into_iter().filter(|verdict| test(*verdict));
        verdicts.flat_map(|verdict| ports.iter().map(move |port| port.statistics.count(verdict))).sum()
    };
    let bad = count(Verdict::is_bad);
    let mut counts = Line::from(vec![
        Span::styled(format!("{} ok · ", grouped(count(Verdict::is_good))), theme.dim),
        Span::styled(format!("{} bad", grouped(bad)), if bad > 0 { theme.danger } else { theme.dim }),
    ]);
    if let [port] = ports
        && port.setup.transport.sets_line()
    {
        let load = port.statistics.load(store.now, port.setup.first_line());
        counts.push_span(Span::styled(format!(" · bus {:.0} %", load * 100.0), theme.dim));
    }
    canvas.top_edge(area, title.into(), counts);
    let terms = inspector.filter.terms();
    let terms = if terms.is_empty() { String::new() } else { format!("only {}", terms.join(", ")) };
    let state = match &inspector.held {
        Some(held) => Span::styled(
            format!("paused · {} of {}", grouped(held.at as u64 + 1), grouped(held.rows.len() as u64)),
            theme.warning,
        ),
        None => Span::styled("following", theme.dim),
    };
    canvas.bottom_edge(area, Span::styled(terms, theme.warning).into(), state.into());
}

pub fn draw(canvas: &mut Canvas, area: Rect, inspector: &Inspector, store: &Store, focus: Option<Tile>) {
    let (theme, ports) = (canvas.theme, inspector.filter.ports(store, focus));
    let mut inside = canvas.frame(area, if inspector.is_in_dump() { theme.border } else { theme.accent });
    draw_edges(canvas, area, inspector, store, focus, &ports);
    let diagnosis = ports.iter().find_map(|port| {
        Some(format!(
            "▲ {}{}",
            if ports.len() > 1 { format!("{}: ", port.name()) } else { String::new() },
            port.diagnoses().first()?
        ))
    });
    if let Some(text) = diagnosis.filter(|_| inside.height > 4) {
        let height = cells(wrap(&text, inside.width).len()).min(2);
        canvas.say(&mut take_bottom(&mut inside, height), &text, theme.warning, 2);
    }
    let head = take_top(&mut inside, u16::from(inspector.size == Size::Full || area.height > 10));
    let rows: Vec<Rc<Row>> = match &inspector.held {
        Some(held) => held.rows[window(held.at, held.rows.len(), inside.height)].into(),
        None => inspector.filter.newest(inside.height.into(), store, focus),
    };
    if rows.is_empty() {
        let why = if inspector.filter.terms().is_empty() { "No frame yet." } else { "No frame passes the filter." };
        return canvas.put(inside, Span::styled(why, theme.dim));
    }
    let port_width = ports
        .iter()
        .filter(|_| ports.len() > 1 || inside.width >= 110)
        .map(|port| width(port.name()).clamp(4, 14))
        .max();
    let verdict_width = rows
        .iter()
        .map(|row| cells(verdict(&row.frame, theme).width()))
        .fold(if inside.width >= ROOMY || head.height > 0 { 9 } else { 4 }, u16::max);
    let columns = Columns::of(inside.width, port_width.unwrap_or(0), verdict_width);
    let dim = |text: String| Line::from(Span::styled(text, theme.dim));
    let is_roomy = inside.width >= ROOMY;
    columns.draw(
        canvas,
        head,
        [
            if is_roomy { "Time" } else { "Min:sec" },
            if is_roomy { "Gap" } else { "Delay" },
            "Port",
            "",
            "Bytes",
            "Verdict",
            "Latency",
            "Meaning",
        ]
        .map(|name| dim(name.into())),
    );
    for (place, row) in inside.rows().zip(&rows) {
        let frame = &row.frame;
        let arrow =
            if frame.is_request() { Span::styled("→", theme.accent) } else { Span::styled("←", theme.series(0)) };
        let cells = [
            dim(wall_clock(frame.time).split_off(if is_roomy { 0 } else { 3 })),
            dim(frame.latency.filter(|_| !is_roomy).or(row.gap).map(brief).unwrap_or_default()),
            dim(store.ports.get(&row.port).map_or("", Port::name).into()),
            arrow.into(),
            hex_line(inspector, row, columns.0[4], theme),
            verdict(frame, theme).into(),
            dim(frame.latency.map(brief).unwrap_or_default()),
            explain::summary(frame, row.device.as_deref()).trim_start_matches("bad CRC: ").to_string().into(),
        ];
        columns.draw(canvas, place, cells);
        canvas.hits.push((place, Hit::Frame(row.number)));
        if inspector.selected().is_some_and(|selected| selected.number == row.number) {
            canvas.highlight(place);
            canvas.put(Rect { x: place.x - 1, width: 1, ..place }, Span::styled("▸", theme.accent));
        }
    }
}
