//! `export --events`: what happened during a recording, for people to read beside its samples.

use std::collections::{HashMap, HashSet};
use std::io::{self, BufWriter, Write};
use std::ops::Range;

use crate::bus::device::DeviceId;
use crate::bus::event::{Event, Remark, Written};
use crate::bus::setup::PortId;
use crate::cli::output::{Format, Rows};
use crate::platform::signals;
use crate::recording::reader::{BadRecording, FileReader};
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
    fn about(&self, device: DeviceId, text: &str) -> String {
        self.titles.get(&device).map_or(text.into(), |title| format!("{title}: {text}"))
    }

    /// The time, kind and text of an event that is worth a row. An outage has just one at each end.
    fn take(&mut self, port: PortId, event: Event) -> Option<(Time, &'static str, String)> {
        let (time, remark) = match event {
            Event::Remark(time, remark) => (time, remark),
            Event::Sample(sample) if self.offline.remove(&sample.device) => {
                return Some((sample.time, "online", self.about(sample.device, "it answers again")));
            }
            Event::Setup(setup) => {
                self.ports.insert(port, setup.port.clone());
                self.titles.extend(setup.devices.iter().map(|device| (device.id, device.title())));
                return None;
            }
            _ => return None,
        };
        let (kind, text) = match remark {
            Remark::Marker { text } => ("marker", text),
            Remark::Alarm { device, raised, text, .. } => {
                (if raised { "alarm" } else { "alarm-cleared" }, self.about(device, &text))
            }
            Remark::Write(written) => ("write", sentence(&written)),
            Remark::Trouble { device, why, offline: true } if self.offline.insert(device) => {
                ("offline", self.about(device, &why))
            }
            Remark::LinkDown { why } if self.down.insert(port) => ("link-down", why),
            Remark::LinkUp if self.down.remove(&port) => ("link-up", "the port is open again".into()),
            Remark::Dropped { bytes } => ("dropped", format!("{} lost to a slow disk", counted(bytes, "byte"))),
            _ => return None,
        };
        Some((time, kind, text))
    }
}

fn sentence(Written { device, name, old, new, outcome, detail, .. }: &Written) -> String {
    let values = match (old, new) {
        (Some(old), Some(new)) => format!(" {old} → {new}"),
        (None, Some(new)) => format!(" = {new}"),
        _ => String::new(),
    };
    format!("{device}: {name}{values}: {outcome}, {detail}")
}

/// Gives how the printing went, and how the reading did: whether the file was torn, or what is wrong with it.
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
            if let Some((time, kind, text)) = log.take(port, event).filter(|row| range.contains(&row.0))
                && printed.is_ok()
            {
                let row = [time.to_string().into(), log.ports.get(&port).cloned().into(), kind.into(), text.into()];
                printed = rows.print(&mut out, &row);
            }
        });
        if !matches!(more, Ok(true)) || printed.is_err() || signals::ended() {
            return (printed.and_then(|()| out.flush()), more.map(|_| reader.torn));
        }
    }
}
