//! The latest events, and the alarms and outages among them, for readers that each go at their own pace.

use std::collections::VecDeque;

use serde::Serialize;

use crate::model::Device;
use crate::time::Time;

const MOST_ENTRIES: usize = 1000;

#[derive(Clone)]
pub struct Journal<T> {
    entries: VecDeque<T>,
    /// How many have ever been added.
    count: u64,
}

impl<T> Default for Journal<T> {
    fn default() -> Journal<T> {
        Journal { entries: VecDeque::new(), count: 0 }
    }
}

impl<T> Journal<T> {
    pub fn add(&mut self, entry: T) {
        self.entries.drain(..self.entries.len().saturating_sub(MOST_ENTRIES - 1));
        self.entries.push_back(entry);
        self.count += 1;
    }

    pub fn extend(&mut self, entries: impl IntoIterator<Item = T>) {
        entries.into_iter().for_each(|entry| self.add(entry));
    }

    /// Oldest first.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> {
        self.entries.iter()
    }

    pub fn count(&self) -> u64 {
        self.count
    }

    /// The entries that follow the first `seen`, as far as they are still kept.
    pub fn after(&self, seen: u64) -> impl DoubleEndedIterator<Item = &T> + ExactSizeIterator {
        let unseen = usize::try_from(self.count.saturating_sub(seen)).unwrap_or(usize::MAX);
        self.entries.range(self.entries.len().saturating_sub(unseen)..)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum IncidentKind {
    Alarm,
    Cleared,
    Offline,
    Online,
    RecordingFailed,
}

/// The start or the end of an alarm or an outage. Its members are a contract with users' alarm commands.
#[derive(Clone, Debug, Serialize)]
pub struct Incident {
    pub time: String,
    pub event: IncidentKind,
    pub device: Option<String>,
    pub port: Option<String>,
    pub label: Option<String>,
    pub field: Option<String>,
    pub text: String,
}

impl Incident {
    pub fn new(time: Time, event: IncidentKind, text: &str) -> Incident {
        Incident {
            time: time.to_string(),
            event,
            device: None,
            port: None,
            label: None,
            field: None,
            text: text.into(),
        }
    }

    pub fn of(time: Time, event: IncidentKind, device: &Device, text: &str) -> Incident {
        let (port, label) = (Some(device.port.clone()), device.label.clone());
        Incident { device: Some(device.name()), port, label, ..Incident::new(time, event, text) }
    }
}
