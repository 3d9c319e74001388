//! All that the screen shows, built from the ports' events. Live ports and recordings fill it alike, and freezing the
//! view is a copy of it.

pub mod frames;
pub mod history;
pub mod watched;

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crate::bus::device::DeviceId;
use crate::bus::diagnosis::Statistics;
use crate::bus::event::{Event, Remark};
use crate::bus::setup::{PortId, Setup};
use crate::link::short_name;
use crate::profile::field::Level;
use crate::protocol::frame::Verdict;
use crate::text::{self, printable};
use crate::time::Time;
use frames::Frames;
use watched::Watched;

const MOST_EVENTS: usize = 1000;

#[derive(Clone, Default)]
pub struct Port {
    pub setup: Arc<Setup>,
    /// Why its link is down.
    pub down: Option<String>,
    pub statistics: Statistics,
    pub frames: Frames,
}

impl Port {
    pub fn name(&self) -> &str {
        short_name(&self.setup.port)
    }

    /// What is known to be wrong with it, or else what probably is.
    pub fn diagnoses(&self) -> Vec<String> {
        self.statistics.cause.iter().map(|cause| format!("{cause}.")).chain(self.statistics.diagnoses()).collect()
    }
}

/// A line of the event list.
#[derive(Clone, Debug)]
pub struct Happening {
    pub time: Time,
    pub level: Level,
    pub text: String,
}

/// What has a pane: a device, or a port that has no device yet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tile {
    Device(DeviceId),
    Port(PortId),
}

#[derive(Clone, Default)]
pub struct Store {
    /// The present, or the place in a recording.
    pub now: Time,
    pub ports: BTreeMap<PortId, Port>,
    pub devices: Vec<Watched>,
    pub events: VecDeque<Happening>,
    frames: u64,
}

impl Store {
    pub fn watched(&self, id: DeviceId) -> Option<&Watched> {
        self.devices.iter().find(|watched| watched.device.id == id)
    }

    pub fn watched_mut(&mut self, id: DeviceId) -> Option<&mut Watched> {
        self.devices.iter_mut().find(|watched| watched.device.id == id)
    }

    pub fn port_of(&self, tile: Tile) -> Option<PortId> {
        match tile {
            Tile::Device(id) => self.watched(id).map(|watched| watched.port),
            Tile::Port(id) => Some(id),
        }
    }

    pub fn note(&mut self, time: Time, level: Level, text: &str) {
        self.events.drain(..self.events.len().saturating_sub(MOST_EVENTS - 1));
        self.events.push_back(Happening { time, level, text: printable(text).into() });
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
                // Silence at the addresses that a scan tries is no fault of the bus.
                let is_ours = || frame.station().is_some_and(|station| port.setup.at(station).is_some());
                if frame.verdict != Verdict::NoReply || port.setup.listening || is_ours() {
                    port.statistics.add(&frame);
                }
                port.frames.add(self.frames, id, &port.setup, frame);
            }
            Event::Sample(sample) => {
                let (time, Some(watched)) = (sample.time, self.watched_mut(sample.device)) else { return };
                let returned = watched.offline.then(|| format!("{} is online", watched.device.title()));
                watched.add(sample);
                returned.inspect(|text| self.note(time, Level::Good, text));
            }
            Event::Remark(time, remark) => {
                _ = self.remark(id, remark).map(|(level, text)| self.note(time, level, &text))
            }
            Event::Setup(_) | Event::LineErrors(..) | Event::Step(..) | Event::Scan(..) | Event::Done(..) => {}
        }
    }

    fn set_up(&mut self, id: PortId, setup: Arc<Setup>) {
        self.devices.retain(|watched| watched.port != id || setup.device(watched.device.id).is_some());
        let down = self.ports.get(&id).and_then(|port| port.down.clone());
        for device in setup.devices.iter().cloned() {
            match self.watched_mut(device.id) {
                Some(watched) => watched.follow(device),
                None => {
                    let mut watched = Watched::new(id, device);
                    down.iter().for_each(|why| watched.go_offline(why.clone()));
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

    /// Takes it in, and returns its line for the event list if it is news.
    fn remark(&mut self, id: PortId, remark: Remark) -> Option<(Level, String)> {
        let port = self.ports.get_mut(&id)?;
        let on_port = self.devices.iter_mut().filter(|watched| watched.port == id);
        match remark {
            Remark::Trouble { device, why, offline } => {
                let watched = self.watched_mut(device)?;
                let is_news = offline && (!watched.offline || watched.trouble.as_ref() != Some(&why));
                let text = format!("{} is offline: {why}", watched.device.title());
                if offline {
                    watched.go_offline(why);
                } else {
                    watched.trouble = Some(why);
                }
                is_news.then_some((Level::Danger, text))
            }
            Remark::LinkUp => {
                port.down.take()?;
                on_port
                    .for_each(|watched| watched.trouble = Some("the port is open, and no answer has come yet".into()));
                Some((Level::Good, format!("{} is open", port.name())))
            }
            Remark::LinkDown { why } => {
                on_port.for_each(|watched| watched.go_offline(why.clone()));
                port.down.replace(why.clone()).is_none().then_some((Level::Danger, why))
            }
            Remark::Warning { text } => Some((Level::Warning, text)),
            Remark::Cause { text } => Some((Level::Warning, text?)),
            Remark::Marker { text } => Some((Level::Plain, format!("Marker: {text}"))),
            Remark::Write(written) => {
                let new = written.new.map(|new| format!(" = {new}")).unwrap_or_default();
                Some((
                    Level::Plain,
                    format!("{} {}{new}: {}, {}", written.device, written.name, written.outcome, written.detail),
                ))
            }
            Remark::Alarm { device, field, raised, text, .. } => {
                let watched = self.watched_mut(device)?;
                watched.alarm(&field, raised, &text);
                Some((if raised { Level::Danger } else { Level::Good }, format!("{} {text}", watched.device.title())))
            }
            Remark::Dropped { bytes } => Some((
                Level::Warning,
                format!("{} of {} are missing here: the disk was too slow", text::size(bytes), port.name()),
            )),
        }
    }
}
