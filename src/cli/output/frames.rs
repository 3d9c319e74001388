//! Frames, as `sniff` and `decode` print them.

use std::io::{self, Write};

use serde_json::{Map, Value as Json};

use super::rows::{Rows, cells};
use crate::bus::inspect_frame;
use crate::drivers::dissectors;
use crate::model::{Device, Frame};
use crate::outputs::format::{Format, padded};
use crate::outputs::samples::json;
use crate::text::{hex, printable};

const COLUMNS: [&str; 10] =
    ["time", "port", "latency_ms", "hex", "verdict", "summary", "role", "values", "unconfirmed", "text"];
/// Pasted bytes have no time, port or latency.
const LIVE_ONLY: usize = 3;

pub struct FramePrinter {
    rows: Rows,
    /// Also list each frame's parts.
    pub detailed: bool,
}

impl FramePrinter {
    pub fn new(format: Format, live: bool) -> FramePrinter {
        let end = COLUMNS.len() - if format == Format::Jsonl { 0 } else { 3 };
        FramePrinter { rows: Rows::new(format, &COLUMNS[if live { 0 } else { LIVE_ONLY }..end]), detailed: false }
    }

    pub fn print(
        &mut self,
        out: &mut impl Write,
        frame: &Frame,
        port: Option<&str>,
        device: Option<&Device>,
    ) -> io::Result<()> {
        let summary = inspect_frame::summary(dissectors(), frame, device);
        if self.rows.format == Format::Table {
            let clock = port.map(|_| format!("{}  ", crate::time::wall_clock(frame.time))).unwrap_or_default();
            let (verdict, bytes) = (padded(frame.verdict.name(), 9), padded(&frame.kind.show(&frame.bytes), 23));
            writeln!(out, "{clock}{verdict}  {bytes}  {}", printable(&summary))?;
            for part in if self.detailed { inspect_frame::parts(dissectors(), frame, device) } else { vec![] } {
                let shown = frame.bytes.get(part.range).map(|bytes| frame.kind.show(bytes));
                let bytes = shown.filter(|shown| shown.chars().count() <= 23).unwrap_or("…".into());
                let (bytes, name) = (padded(&bytes, 23), padded(&part.name, 14));
                writeln!(out, "{:11}{bytes}  {name} {}", "", printable(&part.value))?;
            }
            return Ok(());
        }
        let (mut values, mut unconfirmed) = (Map::new(), Map::new());
        if let Some(device) = device {
            for held in inspect_frame::fields(dissectors(), frame, device) {
                let name = &device.profile.fields[held.field].name;
                values.insert(name.clone(), json(&held.value));
                unconfirmed.extend(held.unconfirmed.map(|value| (name.clone(), json(&value))));
            }
        }
        let role = frame.is_intact().then_some(if frame.is_request() { "request" } else { "reply" });
        let latency = frame.latency.map(|latency| latency.as_micros() as f64 / 1e3);
        let (time, verdict) = (frame.time.to_string(), frame.verdict.name());
        let mut row = cells((time, port, latency, hex(&frame.bytes), verdict, summary, role));
        row.extend([values, unconfirmed].map(Json::Object));
        row.push(frame.kind.is_text.then(|| frame.kind.show(&frame.bytes)).into());
        let first = if port.is_some() { 0 } else { LIVE_ONLY };
        self.rows.print(out, &row[first..first + self.rows.columns.len()])
    }
}
