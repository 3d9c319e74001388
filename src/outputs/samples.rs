//! Samples, as `read`, `get` and `export` print them and MQTT carries them. A long export spends its time here, so rows are built as bytes.

use std::collections::HashMap;
use std::io::{self, Write};
use std::sync::Arc;

use indexmap::IndexSet;
use serde_json::Value as Json;
use unicode_width::UnicodeWidthStr;

use super::format::{Format, padded, write_cell};
use super::influx::Series;
use crate::model::{Device, DeviceId, Field, FieldId, Sample, Value};
use crate::time::{Time, wall_clock};

pub fn json(value: &Value) -> Json {
    match value {
        Value::Absent(_) => Json::Null,
        Value::Bool(on) => (*on).into(),
        Value::Int(number) => (*number).into(),
        Value::Big(number) => (*number).into(),
        Value::Single(number) => number.to_string().parse::<f64>().ok().into(),
        Value::Double(number) => (*number).into(),
        Value::Text(text) => (**text).into(),
        Value::Flags(names) => names.iter().map(|name| &**name).collect(),
    }
}

/// How one device's rows are laid out.
struct Layout {
    device: Arc<Device>,
    /// What follows the time in each row.
    prefix: Vec<u8>,
    /// For each column, what goes before it and the field that fills it.
    cells: Vec<(Vec<u8>, Option<FieldId>)>,
}

#[derive(Default)]
pub struct SamplePrinter {
    format: Format,
    decimal_comma: bool,
    columns: IndexSet<String>,
    labelled: bool,
    layouts: HashMap<DeviceId, Layout>,
    series: HashMap<DeviceId, Series>,
    single_device: bool,
    started: bool,
    /// How many fields a table's last heading had. A device may gain more.
    headed: usize,
    /// The last second that was printed, up to its decimal point.
    second: (Option<u64>, Vec<u8>),
    line: Vec<u8>,
}

impl SamplePrinter {
    /// `devices` are all that will be printed: CSV and TSV have a column for each field name among them.
    pub fn new(format: Format, devices: &[Arc<Device>], decimal_comma: bool) -> SamplePrinter {
        let fields = devices.iter().flat_map(|device| device.fields.iter().map(|&id| &device.profile.fields[id]));
        let columns = fields.map(|field| field.name.clone()).collect();
        let labelled = devices.iter().any(|device| device.label.is_some());
        let single_device = devices.iter().all(|device| device.id == devices[0].id);
        SamplePrinter { format, decimal_comma, columns, labelled, single_device, ..SamplePrinter::default() }
    }

    fn separator(&self) -> u8 {
        if self.decimal_comma && self.format == Format::Csv { b';' } else { self.format.separator() }
    }

    /// The fields of `device` that it is too late to give a column, once the header has been printed.
    pub fn add_columns(&mut self, device: &Device) -> Vec<String> {
        let fields = device.fields.iter().map(|&id| &device.profile.fields[id]);
        let names: Vec<String> =
            fields.filter(|field| self.column_of(field).is_none()).map(|field| field.name.clone()).collect();
        if self.started && self.has_header() {
            return names;
        }
        self.columns.extend(names);
        for device in self.layouts.values().map(|layout| layout.device.clone()).collect::<Vec<_>>() {
            self.describe(&device);
        }
        vec![]
    }

    fn column_of(&self, field: &Field) -> Option<usize> {
        let former = || self.columns.get_index_of(field.former_name.as_ref().filter(|_| self.started)?);
        self.columns.get_index_of(&field.name).or_else(former)
    }

    pub fn has_header(&self) -> bool {
        matches!(self.format, Format::Csv | Format::Tsv)
    }

    /// To be called for each device, and again when it changes.
    pub fn describe(&mut self, device: &Arc<Device>) {
        if self.format == Format::Influx {
            return self.series.entry(device.id).or_default().describe(device);
        }
        let name = |id: &FieldId| &device.profile.fields[*id].name;
        let (mut prefix, separator) = (vec![], self.separator());
        let cells = if self.format == Format::Jsonl {
            let label =
                device.label.as_deref().map(|label| format!(",\"label\":{}", Json::from(label))).unwrap_or_default();
            let (device_name, port) = (Json::from(device.name()), Json::from(&*device.port));
            prefix.extend(format!("\",\"device\":{device_name},\"port\":{port}{label},\"values\":{{").bytes());
            let key = |id: &FieldId| (format!("\"{}\":", name(id)).into_bytes(), Some(*id));
            device.fields.iter().map(key).collect()
        } else {
            let label = self.labelled.then(|| device.label.clone().unwrap_or_default());
            for text in [device.name(), device.port.clone()].into_iter().chain(label) {
                prefix.push(separator);
                write_cell(&mut prefix, &text, separator);
            }
            let mut cells = vec![(vec![separator], None); self.columns.len()];
            for (column, id) in
                device.fields.iter().filter_map(|id| Some((self.column_of(&device.profile.fields[*id])?, id)))
            {
                cells[column].1 = Some(*id);
            }
            cells
        };
        self.layouts.insert(device.id, Layout { device: device.clone(), prefix, cells });
    }

    /// Prints the header, if the format has one and it has not been printed.
    pub fn start(&mut self, out: &mut impl Write) -> io::Result<()> {
        if std::mem::replace(&mut self.started, true) || !self.has_header() {
            return Ok(());
        }
        let own = &["time", "device", "port", "label"][..if self.labelled { 4 } else { 3 }];
        let unique = |name: &String| if own.contains(&name.as_str()) { format!("values.{name}") } else { name.clone() };
        let names: Vec<String> =
            own.iter().map(|name| name.to_string()).chain(self.columns.iter().map(unique)).collect();
        writeln!(out, "{}", names.join(&char::from(self.separator()).to_string()))
    }

    pub fn print(&mut self, out: &mut impl Write, sample: &Sample) -> io::Result<()> {
        if self.format == Format::Table {
            return self.print_table_row(out, sample);
        } else if let Some(series) = self.series.get_mut(&sample.device) {
            return out.write_all(series.line(sample).as_bytes());
        }
        self.start(out)?;
        let (is_json, separator) = (self.format == Format::Jsonl, self.separator());
        self.line.clear();
        self.line.extend_from_slice(if is_json { b"{\"time\":\"" } else { b"" });
        self.write_time(sample.time);
        let (Some(layout), line) = (self.layouts.get(&sample.device), &mut self.line) else { return Ok(()) };
        line.extend_from_slice(&layout.prefix);
        let (mut floats, first) = (zmij::Buffer::new(), line.len());
        for (before, id) in &layout.cells {
            let value = id.and_then(|id| sample.values.get(id)).filter(|value| !value.is_elsewhere());
            if is_json && value.is_some() && line.len() > first {
                line.push(b',');
            }
            if !is_json || value.is_some() {
                line.extend_from_slice(before);
            }
            let (start, Some(value)) = (line.len(), value) else { continue };
            match value {
                Value::Single(number) => line.extend_from_slice(floats.format(*number).as_bytes()),
                Value::Double(number) => line.extend_from_slice(floats.format(*number).as_bytes()),
                Value::Text(_) | Value::Flags(_) | Value::Absent(_) if is_json => {
                    serde_json::to_writer(&mut *line, &json(value))?
                }
                Value::Absent(_) => {}
                Value::Text(_) | Value::Flags(_) => write_cell(line, &value.to_string(), separator),
                Value::Bool(on) => write!(line, "{on}")?,
                Value::Int(_) | Value::Big(_) => write!(line, "{value}")?,
            }
            if self.decimal_comma && !is_json && value.number().is_some() {
                line[start..].iter_mut().filter(|byte| **byte == b'.').for_each(|byte| *byte = b',');
            }
        }
        line.extend_from_slice(if is_json { b"}}\n" } else { b"\n" });
        out.write_all(line)
    }

    fn write_time(&mut self, time: Time) {
        let (second, micros) = (time.0 / 1_000_000_000, time.0 / 1000 % 1_000_000);
        if self.second.0 != Some(second) {
            self.second = (Some(second), time.to_string().split_inclusive('.').next().unwrap_or_default().into());
        }
        self.line.extend_from_slice(&self.second.1);
        self.line.extend([100_000, 10_000, 1000, 100, 10, 1].map(|place| b'0' + (micros / place % 10) as u8));
        self.line.push(b'Z');
    }

    /// One device gets a column for each field. The rows of several devices are mixed, so each row names its fields.
    fn print_table_row(&mut self, out: &mut impl Write, sample: &Sample) -> io::Result<()> {
        let Some(Layout { device, .. }) = self.layouts.get(&sample.device) else { return Ok(()) };
        let fields = || {
            device
                .fields
                .iter()
                .map(|&id| (&device.profile.fields[id], sample.values.get(id).unwrap_or(&Value::ELSEWHERE)))
        };
        if !self.single_device {
            let cells: Vec<_> = fields()
                .filter(|(_, value)| !value.is_elsewhere())
                .map(|(field, value)| format!("{} {}", field.name, field.show(value)))
                .collect();
            return writeln!(out, "{}  {}  {}", wall_clock(sample.time), padded(&device.title(), 12), cells.join(", "));
        }
        let heading = |field: &Field| {
            if field.unit.is_empty() { field.name.clone() } else { format!("{} ({})", field.name, field.unit) }
        };
        let right = |text: &str, heading: &str| {
            format!("  {}{text}", " ".repeat(heading.width().max(8).saturating_sub(text.width())))
        };
        if std::mem::replace(&mut self.headed, device.fields.len()) != device.fields.len() {
            let headings: String = fields().map(|(field, _)| right(&heading(field), &heading(field))).collect();
            writeln!(out, "{}{headings}", padded("time", 12))?;
        }
        let cells = fields().map(|(field, value)| {
            let text =
                if value.is_absent() { "-"[usize::from(value.is_elsewhere())..].into() } else { field.format(value) };
            right(&text, &heading(field))
        });
        writeln!(out, "{}{}", wall_clock(sample.time), cells.collect::<String>().trim_end())
    }
}
