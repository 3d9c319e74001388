//! The pages: events, a port's health, a device's particulars, and bytes read as numbers.

use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::page::Page;
use super::{Dialog, View};
use crate::bus::device::DeviceId;
use crate::bus::job::Job;
use crate::bus::setup::PortId;
use crate::profile::Origin;
use crate::profile::coding::{Coding, Kind, Order};
use crate::profile::value::Value;
use crate::protocol::frame::Verdict;
use crate::protocol::hex;
use crate::text::grouped;
use crate::time::{brief, wall_clock};
use crate::ui::desk::{Desk, Refusal};
use crate::ui::view::pad;

impl View<'_> {
    fn fact(&mut self, name: &str, value: &str, style: Style) {
        self.list.extend(self.hanging(Span::styled(pad(&format!("{name} "), 15), self.theme.dim), value, style));
    }
}

pub fn events() -> Box<dyn Dialog> {
    Page::new(|view, desk, _| {
        view.title = "Events, the newest first".into();
        for event in desk.shown().events.iter().rev() {
            let time = Span::styled(format!("{}  ", wall_clock(event.time)), view.theme.dim);
            view.list.extend(view.hanging(time, &event.text, view.theme.level(event.level).not_bold()));
        }
        if view.list.is_empty() {
            view.list = view.text("Nothing yet. Alarms, outages, writes and markers are listed here.", view.theme.dim);
        }
    })
}

pub fn health(id: PortId) -> Box<dyn Dialog> {
    Page::new(move |view, desk, _| {
        let (theme, store, plain) = (view.theme, desk.shown(), Style::new());
        let Some(port) = store.ports.get(&id) else { return };
        let (statistics, line) = (&port.statistics, port.setup.first_line());
        view.title = format!("Health · {}", port.name());
        view.list = port.down.iter().chain(&port.diagnoses()).flat_map(|text| view.warning(text)).collect();
        if view.list.is_empty() {
            view.list = view.text("The latest frames show no pattern of faults.", theme.good);
        }
        view.list.push(Line::default());
        view.fact("Port", &port.setup.whereabouts(), plain);
        if port.setup.transport.sets_line() {
            view.fact("Bus load", &format!("{:.1} %", statistics.load(store.now, line) * 100.0), plain);
        }
        if let Some([least, median, most]) = statistics.latency().map(|spans| spans.map(brief)) {
            view.fact("Latency", &format!("{median} (median), from {least} to {most}"), plain);
        }
        view.list.push(Line::default());
        view.fact("sent", &grouped(statistics.sent), plain);
        for verdict in
            Verdict::ALL.into_iter().filter(|verdict| *verdict == Verdict::Ok || statistics.count(*verdict) > 0)
        {
            view.fact(
                verdict.name(),
                &grouped(statistics.count(verdict)),
                if verdict.is_bad() { theme.danger } else { plain },
            );
        }
        if port.setup.transport.sets_line() {
            view.list.push(Line::default());
            for (count, name) in statistics.line_errors.named() {
                view.fact(&format!("{name}s"), &grouped(count), if count > 0 { theme.danger } else { plain });
            }
        }
    })
}

pub fn about(id: DeviceId, desk: &mut Desk) -> Result<Box<dyn Dialog>, Refusal> {
    let (port, device) = desk.device(id)?;
    let fields = device.profile.fields_where(|field| field.identity && !field.hidden);
    let can_ask = !fields.is_empty() && desk.store.ports.get(&port).is_some_and(|port| port.setup.why_mute().is_none());
    let job = can_ask
        .then(|| desk.submit(port, Job::Inspect { device: device.clone(), fields: fields.clone() }).ok())
        .flatten();
    let mut page = Page::new(move |view, _, report| {
        let (theme, profile, plain) = (view.theme, &device.profile, Style::new());
        view.title = format!("About {}", device.title());
        view.fact("Model", &profile.title, plain);
        view.fact("Target", &device.brief_target(), plain);
        match &profile.origin {
            Origin::BuiltIn => view.fact("Profile", "built in", plain),
            Origin::File(path) => view.fact("Profile", path, plain),
            Origin::Replacement(path) => {
                view.fact("Profile", &format!("{path}, which replaces the built-in one"), theme.warning)
            }
        }
        match report.map(|report| (&report.snapshot, report.why_not())) {
            Some((Some(snapshot), _)) => fields.iter().for_each(|id| {
                view.fact(&profile.fields[*id].label, &profile.fields[*id].show(&snapshot.values[*id]), plain)
            }),
            Some((_, why)) => view.fact("Identity", why.unwrap_or_default(), theme.warning),
            None if job.is_some() => view.fact("Identity", "reading…", theme.dim),
            None => {}
        }
        let of_fields =
            profile.fields.iter().filter_map(|field| Some(format!("{}: {}", field.label, field.assumed.as_ref()?)));
        for (index, assumed) in profile.assumed.iter().cloned().chain(of_fields).enumerate() {
            view.fact(if index == 0 { "Assumed" } else { "" }, &assumed, theme.warning);
        }
    });
    page.job = job;
    Ok(page)
}

/// The start of `bytes` as each type that they are long enough for.
pub fn read_as(bytes: Vec<u8>) -> Box<dyn Dialog> {
    Page::new(move |view, _, _| {
        view.title = format!("Read as · {}", hex(&bytes[..bytes.len().min(8)]));
        let row = |name: &str, values: &[String], each: usize| {
            let values = values.iter().map(|value| Span::raw(format!("{value:>each$}")));
            Line::from_iter([Span::styled(format!("{name:<6}"), view.theme.dim)].into_iter().chain(values))
        };
        let (mut narrow, mut wide) =
            (vec![row("", &Order::ALL.map(|order| order.1.into()), 16).style(view.theme.dim)], vec![]);
        for (name, kind) in
            ["u8", "i8", "u16", "i16", "u32", "i32", "f32", "u64", "i64", "f64"].map(|name| (name, Kind::named(name)))
        {
            let Some((kind, bytes)) = kind.and_then(|kind| Some((kind, bytes.get(..kind.width)?))) else { continue };
            let values =
                Order::ALL.map(|(order, _)| brief_value(&Coding { kind, order, ..Coding::default() }.decode(bytes)));
            match kind.width {
                ..=4 => narrow.push(row(name, &values, 16)),
                _ => wide.extend([0, 2].map(|at| {
                    let cell = |at: usize| {
                        [
                            Span::styled(format!("  {} ", Order::ALL[at].1), view.theme.dim),
                            Span::raw(format!("{:>25}", values[at])),
                        ]
                    };
                    Line::from_iter(
                        row(if at == 0 { name } else { "" }, &[], 0).into_iter().chain(cell(at)).chain(cell(at + 1)),
                    )
                })),
            }
        }
        narrow.extend((!wide.is_empty()).then(Line::default));
        view.list = [narrow, wide].concat();
    })
}

/// Bytes in the wrong order make floats of hundreds of digits.
fn brief_value(value: &Value) -> String {
    match (value, value.to_string()) {
        (Value::Single(number), text) if text.len() > 14 => format!("{number:e}"),
        (Value::Double(number), text) if text.len() > 22 => format!("{number:e}"),
        (_, text) => text,
    }
}
