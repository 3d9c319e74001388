//! Each stage of the settings dialog, as it is shown.

use super::state::{Settings, Stage, VERIFY_KEY};
use crate::bus::{CONSENT_WORD, Consent, Plan};
use crate::drivers;
use crate::model::{FieldId, Outcome, Report, SelfTestResult, Value, WriteRequest};
use crate::profile::input;
use crate::ui::dialog::view::Lines;
use crate::ui::dialog::{TextInput, UiContext, View};
use crate::ui::view::{Line, Span, Style, cells, pad, width};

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

fn self_test_results(view: &View, results: &[SelfTestResult]) -> Lines {
    let each = results.iter().map(|result| width(&result.label) + 10).max().unwrap_or(1);
    let spans = |result: &SelfTestResult| {
        let (word, style) =
            if result.passed { ("● pass ", view.theme.good) } else { ("✗ FAIL ", view.theme.danger) };
        [Span::styled(word, style), Span::raw(pad(&result.label, each - 7))]
    };
    results.chunks(usize::from(view.width / each).max(1)).map(|row| row.iter().flat_map(spans).collect()).collect()
}

fn current_value(settings: &Settings, id: FieldId, context: &UiContext) -> String {
    let field = &settings.device.profile.fields[id];
    let accepted = context.store().watched(settings.device.id).and_then(|watched| watched.accepted.get(&field.name));
    match (settings.snapshot.values.get(id), accepted) {
        (None, _) => "…".into(),
        (Some(Value::Absent(_)), Some(accepted)) => format!("{accepted} (as last set)"),
        (Some(value), _) => field.quote(value),
    }
}

fn request_bytes(settings: &Settings, view: &View, plan: &Plan) -> Lines {
    let codecs = drivers::codecs(&settings.setup);
    let frames = plan.requests.iter().map(|request| codecs.encode(request));
    let label = |index: usize| if index == 0 { "Sends" } else { "" };
    let lines: Lines =
        frames.enumerate().flat_map(|(index, bytes)| view.bytes(label(index), &bytes, &settings.device)).collect();
    if lines.is_empty() { view.text("It is so already: nothing would be sent.", view.theme.dim) } else { lines }
}

fn mode_warnings(settings: &Settings, view: &View, context: &UiContext) -> Lines {
    let is_read_only = context.source.as_live().is_some_and(|live| live.is_read_only());
    let cautions = [
        (is_read_only, "Under --read-only, a write will be refused."),
        (settings.options.no_verify, "Nothing will be read back."),
    ];
    cautions.into_iter().filter(|(applies, _)| *applies).flat_map(|(_, text)| view.warning(text)).collect()
}

pub fn form(settings: &Settings, view: &mut View, context: &UiContext) {
    let (theme, fields) = (view.theme, &settings.device.profile.fields);
    let current: Vec<_> = settings.rows.iter().map(|row| current_value(settings, row.field, context)).collect();
    let labels = settings.rows.iter().map(|row| width(&fields[row.field].label)).fold(10, u16::max) + 2;
    let values = current.iter().map(|text| width(text)).fold(10, u16::max) + 2;
    if let Some(eeprom) = &settings.snapshot.eeprom {
        view.head.push(match eeprom.damaged {
            true => Span::styled("✗ The EEPROM fails its CRC: these values cannot be trusted.", theme.danger).into(),
            false => Span::styled("✓ The EEPROM's CRC is good.", theme.good).into(),
        });
    }
    view.head.push(Span::styled(format!("{}{}New", pad("", labels), pad("Now", values)), theme.dim).into());
    for (index, (row, current)) in settings.rows.iter().zip(current).enumerate() {
        let field = &fields[row.field];
        let is_valid = input::parse(field, row.entry.text()).is_ok() || row.entry.text().is_empty();
        let style = if is_valid { theme.accent.bold() } else { theme.danger };
        let mut line = Line::from(format!("{}{}", pad(&field.label, labels), pad(&current, values)));
        line.extend(match field.setting {
            None => vec![Span::styled("read only", theme.dim)],
            _ => row.entry.spans(index == settings.at, view.width.saturating_sub(labels + values), style),
        });
        view.list.push(line);
    }
    view.selected = Some(settings.at);
    view.foot.push(Line::default());
    let selected = settings.rows.get(settings.at).map(|row| &fields[row.field]);
    if let Some(field) = selected.filter(|field| field.setting.is_some()) {
        let assumed = field.assumed.as_ref().map(|assumed| format!("Assumed: {assumed}")).unwrap_or_default();
        view.foot.extend(view.labelled("Takes ", &input::allowed(field), Style::new()));
        let about = format!("{} {assumed}", field.description);
        if !about.trim().is_empty() {
            view.foot.extend(view.hanging("      ".into(), about.trim(), theme.dim));
        }
    }
    let planned = settings.plan();
    let is_confirmed = matches!(&planned, Ok(Some((_, plan))) if plan.consent > Consent::Implied);
    let mut preview = match planned {
        Err(why) => view.error(why),
        Ok(Some((_, plan))) => request_bytes(settings, view, &plan),
        Ok(None) if matches!(settings.stage, Stage::Reading { .. }) => {
            view.text("Reading the present values…", theme.dim)
        }
        Ok(None) => vec![Line::default()],
    };
    if preview.len() > BYTE_ROWS + 1 {
        preview.splice(BYTE_ROWS.., view.text("      …", theme.dim));
    }
    view.foot.extend(preview.into_iter().chain(mode_warnings(settings, view, context)));
    view.keys = Vec::from_iter((settings.rows.len() > 1).then_some(("↑↓", "select")));
    view.keys.extend([("Enter", if is_confirmed { "review" } else { "write" }), ("Esc", "cancel")]);
    view.keys.push((VERIFY_KEY, if settings.options.no_verify { "verify" } else { "no verify" }));
}

pub fn confirmation(settings: &Settings, view: &mut View, context: &UiContext, word: &TextInput) {
    let Ok(Some((write, plan))) = settings.plan() else { return };
    match write {
        WriteRequest::Do { .. } => view.list = view.text(&settings.description, Style::new()),
        WriteRequest::Set(values) => view.list.extend(values.iter().map(|(id, value)| {
            let field = &settings.device.profile.fields[*id];
            let new = Span::styled(field.quote(value), view.theme.accent.bold());
            Line::from(vec![Span::raw(format!("{}  {} → ", field.label, current_value(settings, *id, context))), new])
        })),
    }
    view.list.push(Line::default());
    view.list.extend(request_bytes(settings, view, &plan));
    let warnings = plan.warnings.iter().flat_map(|warning| view.warning(warning));
    view.foot = warnings.chain(mode_warnings(settings, view, context)).collect();
    if !view.foot.is_empty() {
        view.foot.insert(0, Line::default());
    }
    if plan.consent == Consent::Word {
        let ask = Line::from(vec!["Type ".into(), Span::styled(CONSENT_WORD, view.theme.danger), " to go on.".into()]);
        view.foot.extend([Line::default(), ask, view.entry(word, "")]);
    }
    view.keys = vec![("Enter", "confirm"), ("Esc", if settings.action.is_some() { "cancel" } else { "back" })];
}

pub fn outcome(settings: &Settings, view: &mut View, done: &[String], report: &Report) {
    let theme = view.theme;
    let mut outcome = self_test_results(view, &report.self_tests);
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
    outcome.extend(report.why_not().iter().flat_map(|why| view.error(why)));
    let is_sure = report.changes.iter().all(|change| change.outcome != Outcome::Unknown);
    let target = report.device.as_ref().map(|device| device.brief_target());
    let facts = [("Backup ", report.backup.clone()), (if is_sure { "Target " } else { "Last seen at " }, target)];
    for (name, text) in facts.into_iter().filter_map(|(name, text)| Some((name, text?))) {
        view.foot.extend(view.labelled(name, &text, Style::new().bold()));
    }
    steps(view, done, false);
    // Drop the earliest steps if the outcome needs their room.
    let room = usize::from(view.height.saturating_sub(cells(outcome.len() + view.foot.len() + 1)));
    view.list.drain(..view.list.len().saturating_sub(room));
    view.list.extend((!view.list.is_empty()).then(Line::default).into_iter().chain(outcome));
    (view.top, view.keys) = (settings.at, vec![("Enter", "close")]);
    view.keys.extend(settings.can_skip_read.then_some((VERIFY_KEY, "write without reading")));
}
