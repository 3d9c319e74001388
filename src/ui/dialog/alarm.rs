//! Setting a field's alarm limits.

use super::menu::{Item, Menu};
use super::{Dialog, Key, Next, NextResult, TextInput, UiContext, UiError, View, moved};
use crate::model::{Device, DeviceId, FieldId, Level, Limits};
use crate::text::parse_decimal;
use crate::ui::error::DeviceError;
use crate::ui::view::{Line, Span, Style};

const LABELS: [&str; 3] = ["High limit", "Low limit", "Hysteresis"];

struct AlarmForm {
    device: DeviceId,
    field: FieldId,
    entries: [TextInput; 3],
    bell: bool,
    /// The bell's row comes after the entries.
    at: usize,
}

/// Asks which field, unless one is selected.
pub fn open(device: &Device, selected: Option<FieldId>) -> NextResult {
    let (id, fields) = (device.id, &device.profile.fields);
    let numeric: Vec<_> = device.fields.iter().copied().filter(|id| fields[*id].coding.is_numeric()).collect();
    let item = |&field: &FieldId| {
        let about = if device.alarms.iter().any(|alarm| alarm.0 == field) { "has an alarm" } else { "" };
        Item::new(["", &fields[field].label, about], move |context| Ok(AlarmForm::open(&context.device(id)?.1, field)))
    };
    match (selected.filter(|field| numeric.contains(field)), &numeric[..]) {
        (_, []) => Err(DeviceError::NoNumericField(device.title()).into()),
        (Some(field), _) | (_, &[field]) => Ok(AlarmForm::open(device, field)),
        _ => Ok(Menu::new(format!("Alarms · {}", device.title()), numeric.iter().map(item).collect()).open()),
    }
}

impl AlarmForm {
    fn open(device: &Device, field: FieldId) -> Next {
        let limits = device.alarms.iter().find(|alarm| alarm.0 == field).map(|alarm| alarm.1).unwrap_or_default();
        let numbers = [limits.high, limits.low, Some(limits.hysteresis).filter(|it| *it != 0.0)];
        let entries = numbers.map(|number| TextInput::new(number.map(|it| it.to_string()).unwrap_or_default()));
        Next::Open(Box::new(AlarmForm { device: device.id, field, entries, bell: limits.bell, at: 0 }))
    }

    fn limits(&self) -> Result<Option<Limits>, DeviceError> {
        let number =
            |entry: &TextInput| Some(entry.text()).filter(|text| !text.is_empty()).map(parse_decimal).transpose();
        let [high, low, hysteresis] =
            self.entries.each_ref().map(|entry| number(entry).map_err(DeviceError::LimitNumber));
        let limits = Limits { high: high?, low: low?, hysteresis: hysteresis?.unwrap_or(0.0), bell: self.bell };
        let is_set = limits.high.is_some() || limits.low.is_some();
        is_set.then(|| limits.check()).transpose().map_err(DeviceError::Alarm)
    }

    fn apply(&self, context: &mut UiContext) -> Result<(), UiError> {
        let ((port, device), limits) = (context.device(self.device)?, self.limits()?);
        let mut device = Device::clone(&device);
        device.set_alarm(self.field, limits).map_err(DeviceError::Alarm)?;
        let state = if limits.is_some() { "has an alarm" } else { "has no alarm" };
        let text = format!("{} {state}. w saves the bench.", device.profile.fields[self.field].label);
        context.live()?.replace(port, device)?;
        context.notify(Level::Good, text);
        Ok(())
    }
}

impl Dialog for AlarmForm {
    fn key(&mut self, key: &Key, context: &mut UiContext) -> Next {
        match (key.name.as_str(), key.list_step()) {
            ("Esc", _) => return Next::Close,
            ("Enter", _) if self.limits().is_ok() => {
                self.apply(context).unwrap_or_else(|why| context.notify(Level::Warning, why));
                return Next::Close;
            }
            (_, Some(by)) => self.at = moved(self.at, by, LABELS.len() + 1),
            (name, _) => match self.entries.get_mut(self.at) {
                Some(entry) => _ = entry.edit(key),
                None => self.bell ^= matches!(name, "Space" | "Left" | "Right"),
            },
        }
        Next::Stay
    }

    fn view(&self, view: &mut View, context: &UiContext) {
        let (theme, Some(watched)) = (view.theme, context.store().watched(self.device)) else { return };
        let field = watched.field(self.field);
        view.title = format!("Alarm on {} · {}", field.label, watched.device.title());
        let last = field.show(&watched.values[self.field]);
        view.head = view.text(&format!("Last read: {last}. Leave both limits empty for no alarm."), theme.dim);
        view.head.push(Line::default());
        for (index, (label, entry)) in LABELS.iter().zip(&self.entries).enumerate() {
            let mut line = Line::from(format!("{label:<13}"));
            line.extend(entry.spans(index == self.at, 24, Style::new()));
            let unit = if entry.text().is_empty() && index != self.at { "" } else { &field.unit };
            line.push_span(Span::styled(format!(" {unit}"), theme.dim));
            view.list.push(line);
        }
        view.list.push(format!("{:<13}{}", "Bell", if self.bell { "on" } else { "off" }).into());
        view.selected = Some(self.at);
        view.foot = self.limits().err().iter().flat_map(|why| view.error(why)).collect();
        view.keys = vec![("↑↓", "select"), ("Enter", "apply"), ("Esc", "cancel")];
        view.keys.extend((self.at == LABELS.len()).then_some(("Space", "switch")));
    }
}
