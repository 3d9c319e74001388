//! A field as a row: label, value, unit and sparkline, each holding its column.

use super::chart::label;
use super::{Canvas, Rect, Span, Style, pad, sparkline, take_left, width};
use crate::model::{FieldId, Value};
use crate::service::store::{Freshness, WatchedDevice};
use crate::time::{Time, brief, millis};

const MIN_VALUE_WIDTH: u16 = 7;
const MIN_SPARKLINE_WIDTH: u16 = 4;

pub struct Columns {
    label: u16,
    value: u16,
    unit: u16,
}

impl Columns {
    /// If room is short, labels are cut and numbers never are.
    pub fn of(watched: &WatchedDevice, ids: &[FieldId], room: u16) -> Columns {
        let fields = || ids.iter().map(|id| watched.field(*id));
        let numbers =
            ids.iter().filter(|id| watched.values[**id].number().is_some()).map(|id| width(&watched.format(*id)));
        let value = numbers.fold(MIN_VALUE_WIDTH, u16::max);
        let unit = fields().map(|field| width(&field.unit)).max().unwrap_or(0).min(10);
        let label = fields().map(|field| width(&label(field))).max().unwrap_or(0);
        Columns { label: label.min(room.saturating_sub(value + unit + 2)), value, unit }
    }

    pub fn width(&self) -> u16 {
        self.label + self.value + self.unit + 2
    }

    pub fn draw(&self, canvas: &mut Canvas, mut row: Rect, now: Time, watched: &WatchedDevice, id: FieldId) {
        let (theme, field, value) = (canvas.theme, watched.field(id), &watched.values[id]);
        let age = watched.overdue(id, now).filter(|_| watched.state(now) == Freshness::Live);
        let is_fresh = watched.state(now) == Freshness::Live && age.is_none();
        let is_alarmed = watched.alarms.iter().any(|alarm| alarm.field == id);
        let normal = if is_fresh { Style::new() } else { theme.dim };
        let label_style = if is_alarmed { theme.danger } else { normal };
        canvas.put(take_left(&mut row, self.label), Span::styled(label(field), label_style));
        take_left(&mut row, self.label.min(1));
        let (from_value, number) = (row, take_left(&mut row, self.value));
        take_left(&mut row, 1);
        let (from_unit, unit) = (row, take_left(&mut row, self.unit));
        take_left(&mut row, 1);
        let is_measured = value.number().is_some() || (value.is_absent() && field.coding.is_numeric());
        let is_constant = field.identity || (field.setting.is_some() && watched.device.chosen.is_empty());
        if let Some(age) = age {
            canvas.put_right(
                row,
                Span::styled(format!("{} old", brief(millis(age.as_secs().max(1) * 1000))), theme.warning),
            );
        } else if is_measured && !is_constant && row.width >= MIN_SPARKLINE_WIDTH {
            sparkline::draw(canvas, row, now, watched, id);
        }
        let style = match theme.level(watched.level(id)) {
            _ if !is_fresh => theme.dim,
            style if field.primary => style.bold(),
            style => style,
        };
        let text = watched.format(id);
        match value {
            Value::Absent(why) => {
                canvas.put_right(number, Span::styled("–", theme.dim));
                let is_cramped = width(&why.to_string()) + MIN_SPARKLINE_WIDTH >= from_unit.width;
                let room = if is_cramped { from_unit.width } else { width(&text) + 1 };
                canvas.put(from_unit, Span::styled(pad(&why.to_string(), room), theme.dim));
            }
            _ if width(&text) > self.value => canvas.put(from_value, Span::styled(text, style)),
            _ => canvas.put_right(number, Span::styled(text, style)),
        }
        if value.number().is_some() {
            canvas.put(unit, Span::styled(&field.unit, theme.dim));
        }
    }
}
