//! `export --events`: what happened during a recording, for people to read beside its samples.

use std::collections::{HashMap, HashSet};
use std::io::{self, BufWriter, Write};
use std::ops::Range;

use crate::cli::output::{Format, Rows, cells};
use crate::model::{DeviceId, Event, LogEvent, PortId, WriteRecord};
use crate::platform::signals;
use crate::recording::{BadRecording, FileReader};
use crate::text::counted;
use crate::time::Time;

#[derive(Default)]
struct Log {
    ports: HashMap<PortId, String>,
    titles: HashMap<DeviceId, String>,
    offline: HashSet<DeviceId>,
    down: HashSet<PortId>,
}

impl Log {
    fn with_title(&self, device: DeviceId, text: &str) -> String {
        self.titles.get(&device).map_or(text.into(), |title| format!("{title}: {text}"))
    }

    /// The time, kind and text of an event that is worth a row. An outage gets a row at its start and its end.
    fn row(&mut self, port: PortId, event: Event) -> Option<(Time, &'static str, String)> {
        let (time, log_event) = match event {
            Event::Log(time, log_event) => (time, log_event),
            Event::Sample(sample) if self.offline.remove(&sample.device) => {
                return Some((sample.time, "online", self.with_title(sample.device, "it answers again")));
            }
            Event::Setup(setup) => {
                self.ports.insert(port, setup.port.clone());
                self.titles.extend(setup.devices.iter().map(|device| (device.id, device.title())));
                return None;
            }
            _ => return None,
        };
        let (kind, text) = match log_event {
            LogEvent::Marker { text } => ("marker", text),
            LogEvent::Alarm { device, raised, text, .. } => {
                (if raised { "alarm" } else { "alarm-cleared" }, self.with_title(device, &text))
            }
            LogEvent::Write(written) => ("write", sentence(&written)),
            LogEvent::Trouble { device, why, offline: true } if self.offline.insert(device) => {
                ("offline", self.with_title(device, &why))
            }
            LogEvent::LinkDown { why } if self.down.insert(port) => ("link-down", why),
            LogEvent::LinkUp if self.down.remove(&port) => ("link-up", "the port is open again".into()),
            LogEvent::Dropped { bytes } => ("dropped", format!("{} lost to a slow disk", counted(bytes, "byte"))),
            _ => return None,
        };
        Some((time, kind, text))
    }
}

fn sentence(WriteRecord { device, name, old, new, outcome, detail, .. }: &WriteRecord) -> String {
    let values = match (old, new) {
        (Some(old), Some(new)) => format!(" {old} → {new}"),
        (None, Some(new)) => format!(" = {new}"),
        _ => String::new(),
    };
    format!("{device}: {name}{values}: {outcome}, {detail}")
}

/// Returns the result of printing, and the result of reading, which is `true` if the file was truncated.
pub fn print_all(
    mut reader: FileReader,
    range: Range<Time>,
    format: Format,
    out: Box<dyn Write>,
) -> (io::Result<()>, Result<bool, BadRecording>) {
    let (mut rows, mut out) = (Rows::new(format, &["time", "port", "kind", "text"]), BufWriter::new(out));
    let (mut log, mut printed) = (Log::default(), rows.start(&mut out));
    loop {
        let more = reader.advance(&mut |port, event| {
            if let Some((time, kind, text)) = log.row(port, event).filter(|row| range.contains(&row.0))
                && printed.is_ok()
            {
                printed = rows.print(&mut out, &cells((time.to_string(), log.ports.get(&port), kind, text)));
            }
        });
        if !matches!(more, Ok(true)) || printed.is_err() || signals::ended() {
            return (printed.and_then(|()| out.flush()), more.map(|_| reader.torn));
        }
    }
}
