//! Each stage of the settings dialog, as it is shown.

use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::{Settings, Stage, VERIFY_KEY};
use crate::bus::job::plan::{self, Consent, Plan};
use crate::bus::job::{Lamp, Order, Outcome, Report};
use crate::profile::field::FieldId;
use crate::profile::input;
use crate::profile::value::Value;

use crate::ui::desk::Desk;
use crate::ui::dialog::View;
use crate::ui::dialog::entry::Entry;
use crate::ui::dialog::view::Lines;
use crate::ui::view::{cells, pad, width};

/// While typing, the bytes get no more rows than this.
const BYTE_ROWS: usize = 3;

pub fn steps(view: &mut View, steps: &[String], is_running: bool) {
    for (index, step) in steps.iter().enumerate() {
        let is_current = is_running && index + 1 == steps.len();
        let (mark, style) = if is_current { ("▸ ", view.theme.accent) } else { ("· ", view.theme.dim) };
        view.list.extend(view.hanging(Span::styled(mark, style), step, style));
    }
    (view.top, view.reserved) = (usize::MAX, 1);
    view.keys = vec![("Esc", "cancel, if nothing has been written")];
}

fn lamps(view: &View, lamps: &[Lamp]) -> Lines {
    let each = lamps.iter().map(|lamp| width(lamp.label) + 10).max().unwrap_or(1);
    let lamp = |lamp: &Lamp| {
        let (word, style) = if lamp.passed { ("● pass ", view.theme.good) } else { ("✗ FAIL ", view.theme.danger) };
        [Span::styled(word, style), Span::raw(pad(lamp.label, each - 7))]
    };
    lamps.chunks(usize::from(view.width / each).max(1)).map(|row| row.iter().flat_map(lamp).collect()).collect()
}

impl Settings {
    fn present(&self, id: FieldId, desk: &Desk) -> String {
        let field = &self.device.profile.fields[id];
        let accepted = desk.store.watched(self.device.id).and_then(|watched| watched.accepted.get(&field.name));
        match (self.snapshot.values.get(id), accepted) {
            (None, _) => "…".into(),
            (Some(Value::Absent(_)), Some(accepted)) => format!("{accepted} (as last set)"),
            (Some(value), _) => field.quote(value),
        }
    }

    fn bytes(&self, view: &View, plan: &Plan) -> Lines {
        let frames =
            plan.requests(&self.device.profile).into_iter().map(|request| request.encode(self.setup.envelope(), 0));
        let lines: Lines = frames
            .enumerate()
            .flat_map(|(index, bytes)| view.bytes(if index == 0 { "Sends" } else { "" }, &bytes))
            .collect();
        if lines.is_empty() { view.text("It is so already: nothing would be sent.", view.theme.dim) } else { lines }
    }

    fn cautions(&self, view: &View, desk: &Desk) -> Lines {
        let is_read_only = desk.source.as_live().is_some_and(|live| live.options.policy.read_only);
        let cautions = [
            (is_read_only, "Under --read-only, a write will be refused."),
            (self.manner.no_verify, "Nothing will be read back."),
        ];
        cautions.into_iter().filter(|(applies, _)| *applies).flat_map(|(_, text)| view.warning(text)).collect()
    }

    pub(super) fn view_form(&self, view: &mut View, desk: &Desk) {
        let (theme, fields) = (view.theme, &self.device.profile.fields);
        let present: Vec<_> = self.rows.iter().map(|row| self.present(row.field, desk)).collect();
        let labels = self.rows.iter().map(|row| width(&fields[row.field].label)).fold(10, u16::max) + 2;
        let values = present.iter().map(|text| width(text)).fold(10, u16::max) + 2;
        if let Some(eeprom) = &self.snapshot.eeprom {
            view.head.push(match eeprom.damaged {
                true => {
                    Span::styled("✗ The EEPROM fails its CRC: these values cannot be trusted.", theme.danger).into()
                }
                false => Span::styled("✓ The EEPROM's CRC is good.", theme.good).into(),
            });
        }
        view.head.push(Span::styled(format!("{}{}New", pad("", labels), pad("Now", values)), theme.dim).into());
        for (index, (row, present)) in self.rows.iter().zip(present).enumerate() {
            let field = &fields[row.field];
            let is_valid = input::parse(field, row.entry.text()).is_ok() || row.entry.text().is_empty();
            let style = if is_valid { theme.accent.bold() } else { theme.danger };
            let mut line = Line::from(format!("{}{}", pad(&field.label, labels), pad(&present, values)));
            line.extend(match field.setting {
                None => vec![Span::styled("read only", theme.dim)],
                _ if index == self.at => row.entry.spans(view.width.saturating_sub(labels + values), style),
                _ => vec![Span::styled(row.entry.text().to_string(), style)],
            });
            view.list.push(line);
        }
        view.selected = Some(self.at);
        view.foot.push(Line::default());
        if let Some(field) =
            self.rows.get(self.at).map(|row| &fields[row.field]).filter(|field| field.setting.is_some())
        {
            let assumed = field.assumed.as_ref().map(|assumed| format!("Assumed: {assumed}")).unwrap_or_default();
            view.foot.extend(view.hanging(Span::styled("Takes ", theme.dim), &input::allowed(field), Style::new()));
            let about = format!("{} {assumed}", field.description);
            view.foot.extend(
                Some(about.trim())
                    .filter(|it| !it.is_empty())
                    .into_iter()
                    .flat_map(|it| view.hanging("      ".into(), it, theme.dim))
                    .collect::<Lines>(),
            );
        }
        let mut verdict = match self.plan() {
            Err(why) => view.objection(&why),
            Ok(Some((_, plan))) => self.bytes(view, &plan),
            Ok(None) if matches!(self.stage, Stage::Reading { .. }) => {
                view.text("Reading the present values…", theme.dim)
            }
            Ok(None) => vec![Line::default()],
        };
        if verdict.len() > BYTE_ROWS + 1 {
            verdict.splice(BYTE_ROWS.., view.text("      …", theme.dim));
        }
        view.foot.extend(verdict.into_iter().chain(self.cautions(view, desk)));
        let is_confirmed =
            self.plan().is_ok_and(|planned| planned.is_some_and(|(_, plan)| plan.consent > Consent::Implied));
        view.keys = Vec::from_iter((self.rows.len() > 1).then_some(("↑↓", "select")));
        view.keys.extend([("Enter", if is_confirmed { "review" } else { "write" }), ("Esc", "cancel")]);
        view.keys.push((VERIFY_KEY, if self.manner.no_verify { "verify" } else { "no verify" }));
    }

    pub(super) fn view_confirmation(&self, view: &mut View, desk: &Desk, word: &Entry) {
        let Ok(Some((order, plan))) = self.plan() else { return };
        match order {
            Order::Do { action, .. } => view.list = view.text(&action.description, Style::new()),
            Order::Set(values) => view.list.extend(values.iter().map(|(id, value)| {
                let field = &self.device.profile.fields[*id];
                let new = Span::styled(field.quote(value), view.theme.accent.bold());
                Line::from(vec![Span::raw(format!("{}  {} → ", field.label, self.present(*id, desk))), new])
            })),
        }
        view.list.push(Line::default());
        view.list.extend(self.bytes(view, &plan));
        view.foot =
            plan.warnings.iter().flat_map(|warning| view.warning(warning)).chain(self.cautions(view, desk)).collect();
        if !view.foot.is_empty() {
            view.foot.insert(0, Line::default());
        }
        if plan.consent == Consent::Word {
            let ask =
                Line::from(vec!["Type ".into(), Span::styled(plan::WORD, view.theme.danger), " to go on.".into()]);
            view.foot.extend([Line::default(), ask, view.entry(word, "")]);
        }
        view.keys = vec![("Enter", "confirm"), ("Esc", if self.action.is_some() { "cancel" } else { "back" })];
    }

    pub(super) fn view_outcome(&self, view: &mut View, done: &[String], report: &Report) {
        let theme = view.theme;
        let mut outcome = lamps(view, &report.lamps);
        outcome.extend((!outcome.is_empty()).then(Line::default));
        for change in &report.changes {
            let (mark, style) = match change.outcome {
                Outcome::Verified | Outcome::Accepted => ("✓ ", theme.good),
                Outcome::Skipped => ("· ", theme.dim),
                Outcome::Refused | Outcome::Failed => ("✗ ", theme.danger.not_bold()),
                Outcome::Stored => ("▲ ", theme.warning),
                Outcome::Unknown => ("? ", theme.warning),
            };
            outcome.extend(view.hanging(Span::styled(mark, style), &change.sentence(), style));
        }
        outcome.extend(report.why_not().iter().flat_map(|why| view.objection(why)));
        let is_sure = report.changes.iter().all(|change| change.outcome != Outcome::Unknown);
        let facts = [
            ("Backup ", report.backup.clone()),
            (
                if is_sure { "Target " } else { "Last seen at " },
                report.device.as_ref().map(|device| device.brief_target()),
            ),
        ];
        for (name, text) in facts.into_iter().filter_map(|(name, text)| Some((name, text?))) {
            view.foot.extend(view.hanging(Span::styled(name, theme.dim), &text, Style::new().bold()));
        }
        steps(view, done, false);
        // The steps give way to the outcome.
        let room = usize::from(view.height.saturating_sub(cells(outcome.len() + view.foot.len() + 1)));
        view.list.drain(..view.list.len().saturating_sub(room));
        view.list.extend((!view.list.is_empty()).then(Line::default).into_iter().chain(outcome));
        (view.top, view.keys) = (self.at, vec![("Enter", "close")]);
        view.keys.extend(self.may_go_blind.then_some((VERIFY_KEY, "write without reading")));
    }
}
