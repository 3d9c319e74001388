//! Samples in InfluxDB's line protocol.
//!
//! InfluxDB refuses a field that changes its type within a measurement. So each profile is a measurement, every number
//! is a float, and a field that has named states is always a string.

use std::fmt::Write;

use crate::model::{Device, FieldId, Meaning, Sample, Value};
use crate::text::printable;
use crate::time::Time;

struct Column {
    id: FieldId,
    key: String,
    has_states: bool,
}

/// One device's points.
#[derive(Default)]
pub struct Series {
    /// The measurement and the tags.
    key: String,
    columns: Vec<Column>,
    last: Time,
}

/// Versions of InfluxDB differ on what a backslash means here, so it becomes a slash.
fn escaped(text: &str, special: &[char]) -> String {
    let text = printable(text).replace('\\', "/");
    special.iter().fold(text, |text, c| text.replace(*c, &format!("\\{c}")))
}

fn tag(text: &str) -> String {
    escaped(text, &[',', '=', ' '])
}

fn string(text: &str) -> String {
    format!("\"{}\"", printable(text).replace('\\', "\\\\").replace('"', "\\\""))
}

impl Series {
    pub fn describe(&mut self, device: &Device) {
        // A line that starts with `#` is a comment, and names that start with `_` are reserved.
        let name = escaped(device.profile.name.trim_start_matches(['#', '_']), &[',', ' ']);
        let label = device.label.as_deref().map(|label| format!(",label={}", tag(label))).unwrap_or_default();
        let measurement = if name.is_empty() { "probetop" } else { &name };
        self.key = format!("{measurement},device={}{label},port={}", tag(&device.name()), tag(&device.port));
        let column = |&id: &FieldId| {
            let field = &device.profile.fields[id];
            let is_taken = ["time", "device", "label", "port"].contains(&&*field.name) || field.name.starts_with('_');
            let key = format!("{}{}", if is_taken { "values." } else { "" }, tag(&field.name));
            Column { id, key, has_states: matches!(field.coding.meaning, Meaning::States(_)) }
        };
        self.columns = device.fields.iter().map(column).collect();
    }

    /// Empty if the sample has no value.
    pub fn line(&mut self, sample: &Sample) -> String {
        let (mut line, mut separator) = (self.key.clone(), ' ');
        for Column { id, key, has_states } in &self.columns {
            let _ = match sample.values.get(*id) {
                None | Some(Value::Absent(_)) => continue,
                Some(Value::Bool(on)) => write!(line, "{separator}{key}={on}"),
                Some(value) if value.number().is_some() && !has_states => write!(line, "{separator}{key}={value}"),
                Some(value) => write!(line, "{separator}{key}={}", string(&value.to_string())),
            };
            separator = ',';
        }
        // A point would replace an earlier one that has the same time.
        self.last = sample.time.max(Time(self.last.0.saturating_add(1)));
        if separator == ' ' { String::new() } else { format!("{line} {}\n", self.last.0) }
    }
}
