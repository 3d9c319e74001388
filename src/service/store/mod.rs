//! What is known of the ports and their devices, built from the ports' events. Live ports and recordings fill it in the
//! same way. Screens and outputs read it, and freezing a screen makes a copy of it.

mod frames;
mod history;
mod journal;
mod watched;

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::bus::Statistics;
use crate::link::short_name;
use crate::model::{DeviceId, Event, Level, LogEvent, PortId, Setup, Verdict};
use crate::text::{self, printable};
use crate::time::Time;
pub use frames::{Frames, Row};
pub use history::Column;
pub use journal::{Incident, IncidentKind, Journal};
pub use watched::{Freshness, WatchedDevice};

#[derive(Clone, Default)]
pub struct Port {
    pub setup: Arc<Setup>,
    /// Why its link is down.
    pub down: Option<String>,
    pub has_opened: bool,
    pub statistics: Statistics,
    pub frames: Frames,
}

impl Port {
    pub fn name(&self) -> &str {
        short_name(&self.setup.port)
    }

    /// The known cause of the port's errors, followed by the likely ones.
    pub fn diagnoses(&self) -> Vec<String> {
        self.statistics.cause.iter().map(|cause| format!("{cause}.")).chain(self.statistics.diagnoses()).collect()
    }
}

/// A line of the event list.
#[derive(Clone)]
pub struct EventEntry {
    pub time: Time,
    pub level: Level,
    pub text: String,
}

/// Identifies a pane by what it shows: a device, or a port that has no device or is being scanned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PaneId {
    Device(DeviceId),
    Port(PortId),
}

#[derive(Clone, Default)]
pub struct Store {
    /// The current time, or the position in a recording.
    pub now: Time,
    pub ports: BTreeMap<PortId, Port>,
    pub devices: Vec<WatchedDevice>,
    pub events: Journal<EventEntry>,
    pub incidents: Journal<Incident>,
    /// Keeps no frames and no histories, since no screen will show them.
    pub is_brief: bool,
    frames: u64,
}

impl Store {
    pub fn watched(&self, id: DeviceId) -> Option<&WatchedDevice> {
        self.devices.iter().find(|watched| watched.device.id == id)
    }

    pub fn watched_mut(&mut self, id: DeviceId) -> Option<&mut WatchedDevice> {
        self.devices.iter_mut().find(|watched| watched.device.id == id)
    }

    pub fn device_of(&self, pane: Option<PaneId>) -> Option<&WatchedDevice> {
        if let Some(PaneId::Device(id)) = pane { self.watched(id) } else { None }
    }

    pub fn port_of(&self, pane: PaneId) -> Option<PortId> {
        match pane {
            PaneId::Device(id) => self.watched(id).map(|watched| watched.port),
            PaneId::Port(id) => Some(id),
        }
    }

    pub fn log(&mut self, time: Time, level: Level, text: &str) {
        self.events.add(EventEntry { time, level, text: printable(text).into() });
    }

    pub fn apply(&mut self, id: PortId, event: Event) {
        if let Event::Setup(setup) = &event {
            self.set_up(id, setup.clone());
        }
        let Some(port) = self.ports.get_mut(&id) else { return };
        if !matches!(event, Event::Frame(_)) {
            port.statistics.observe(&event);
        }
        match event {
            Event::Frame(frame) => {
                self.frames += 1;
                // A scan tries addresses that have no device, so those timeouts do not count as errors of the bus.
                let is_ours = || frame.bus_address().is_some_and(|address| port.setup.at(address).is_some());
                if frame.verdict != Verdict::NoReply || port.setup.listening || is_ours() {
                    port.statistics.add(&frame);
                }
                for watched in
                    self.devices.iter_mut().filter(|watched| frame.verdict == Verdict::Other && watched.port == id)
                {
                    watched.device.log_line(&frame).into_iter().for_each(|line| watched.add_to_log(frame.time, line));
                }
                if !self.is_brief {
                    port.frames.add(self.frames, id, &port.setup, frame);
                }
            }
            Event::Sample(sample) => {
                let (time, Some(watched)) = (sample.time, self.watched_mut(sample.device)) else { return };
                let returned =
                    watched.offline.then(|| Incident::of(time, IncidentKind::Online, &watched.device, "online"));
                let title = returned.as_ref().map(|_| watched.device.title());
                watched.add(sample);
                if let Some((incident, title)) = returned.zip(title) {
                    self.incidents.add(incident);
                    self.log(time, Level::Good, &format!("{title} is online"));
                }
            }
            Event::Log(time, log_event) => {
                _ = self.apply_log_event(id, time, log_event).map(|(level, text)| self.log(time, level, &text))
            }
            Event::Setup(_) | Event::LineErrors(..) | Event::Step(..) | Event::Scan(..) | Event::Done(..) => {}
        }
    }

    fn set_up(&mut self, id: PortId, setup: Arc<Setup>) {
        self.devices.retain(|watched| watched.port != id || setup.device(watched.device.id).is_some());
        let down = self.ports.get(&id).and_then(|port| port.down.clone());
        for device in setup.devices.iter().cloned() {
            match self.watched_mut(device.id) {
                Some(watched) => watched.update_device(device),
                None => {
                    let mut watched = WatchedDevice::new(id, device, !self.is_brief);
                    down.iter().for_each(|why| self.incidents.extend(watched.go_offline(self.now, why)));
                    self.devices.push(watched);
                }
            }
        }
        self.ports.entry(id).or_default().setup = setup;
    }

    pub fn remove_port(&mut self, id: PortId) {
        self.ports.remove(&id);
        self.devices.retain(|watched| watched.port != id);
    }

    /// Updates the store, and returns a line for the event list if anything has changed.
    fn apply_log_event(&mut self, id: PortId, time: Time, log_event: LogEvent) -> Option<(Level, String)> {
        let port = self.ports.get_mut(&id)?;
        let mut on_port = self.devices.iter_mut().filter(|watched| watched.port == id);
        match log_event {
            LogEvent::Trouble { device, why, offline } => {
                let watched = on_port.find(|watched| watched.device.id == device)?;
                let is_news = offline && (!watched.offline || watched.problem.as_ref() != Some(&why));
                let text = format!("{} is offline: {why}", watched.device.title());
                if offline {
                    self.incidents.extend(watched.go_offline(time, &why));
                } else {
                    watched.problem = Some(why);
                }
                is_news.then_some((Level::Danger, text))
            }
            LogEvent::LinkUp => {
                port.has_opened = true;
                port.down.take()?;
                on_port
                    .for_each(|watched| watched.problem = Some("the port is open, and no answer has come yet".into()));
                Some((Level::Good, format!("{} is open", port.name())))
            }
            LogEvent::LinkDown { why } => {
                self.incidents.extend(on_port.filter_map(|watched| watched.go_offline(time, &why)));
                port.down.replace(why.clone()).is_none().then_some((Level::Danger, why))
            }
            LogEvent::Warning { text } => Some((Level::Warning, text)),
            LogEvent::Cause { text } => Some((Level::Warning, text?)),
            LogEvent::Marker { text } => Some((Level::Plain, format!("Marker: {text}"))),
            LogEvent::Write(written) => {
                on_port.filter(|it| it.device.name() == written.device).for_each(|it| it.remember(&written));
                let new = written.new.map(|new| format!(" = {new}")).unwrap_or_default();
                let text = format!("{} {}{new}: {}, {}", written.device, written.name, written.outcome, written.detail);
                Some((Level::Plain, text))
            }
            LogEvent::Alarm { device, field, raised, text, .. } => {
                let watched = on_port.find(|watched| watched.device.id == device)?;
                watched.update_alarm(&field, raised, &text);
                let kind = if raised { IncidentKind::Alarm } else { IncidentKind::Cleared };
                self.incidents.add(Incident { field: Some(field), ..Incident::of(time, kind, &watched.device, &text) });
                Some((if raised { Level::Danger } else { Level::Good }, format!("{} {text}", watched.device.title())))
            }
            LogEvent::Dropped { bytes } => Some((
                Level::Warning,
                format!("{} of {} are missing here: the disk was too slow", text::size(bytes), port.name()),
            )),
        }
    }
}
