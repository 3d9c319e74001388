//! What actions and dialogs work on: the data, where it comes from, and a way to tell the user something.

use std::sync::Arc;
use std::time::Duration;

use super::error::UiError;
use super::source::{Live, Replay, Source};
use super::store::{PaneId, Port, Store, WatchedDevice};
use super::terminal::Request;
use crate::model::{Device, DeviceId, Event, Job, JobId, Level, LogEvent, PortId};
use crate::text::{counted, printable};
use crate::time::Time;

const TOAST_DURATION: Duration = Duration::from_secs(6);

pub struct Toast {
    pub level: Level,
    pub text: String,
    until: Option<Time>,
}

pub struct UiContext {
    pub store: Store,
    pub frozen: Option<Store>,
    pub source: Source,
    pub toast: Option<Toast>,
    pub requests: Vec<Request>,
}

impl UiContext {
    pub fn new(source: Source) -> UiContext {
        UiContext { store: Store::default(), frozen: None, source, toast: None, requests: vec![] }
    }

    pub fn shown(&self) -> &Store {
        self.frozen.as_ref().unwrap_or(&self.store)
    }

    /// Shows a message until the next key press, or until it times out.
    pub fn notify(&mut self, level: Level, text: impl ToString) {
        self.toast = Some(Toast { level, text: printable(&text.to_string()).into(), until: None });
    }

    pub fn live(&mut self) -> Result<(&mut Live, &mut Store), UiError> {
        match &mut self.source {
            Source::Live(live) => Ok((live, &mut self.store)),
            Source::Replay(_) => Err(UiError::NotLive),
        }
    }

    pub fn replay(&mut self) -> Result<(&mut Replay, &mut Store), UiError> {
        match &mut self.source {
            Source::Replay(replay) => Ok((replay, &mut self.store)),
            Source::Live(_) => Err(UiError::NotReplaying),
        }
    }

    /// A pane for each device, and one for each port that has no device or is being scanned.
    pub fn panes(&self) -> Vec<PaneId> {
        let store = self.shown();
        // In a recording, a port that has lost its devices has been closed.
        let is_bare = |port: &Port| {
            port.setup.devices.is_empty()
                && (port.setup.listening || store.devices.is_empty() || self.source.as_live().is_some())
        };
        let bare = store.ports.iter().filter(|(id, port)| is_bare(port) || self.source.scan(**id).is_some());
        let devices = store.devices.iter().map(|watched| PaneId::Device(watched.device.id));
        devices.chain(bare.map(|(id, _)| PaneId::Port(*id))).collect()
    }

    pub fn device(&self, id: DeviceId) -> Result<(PortId, Arc<Device>), UiError> {
        self.store.watched(id).map(|watched| (watched.port, watched.device.clone())).ok_or(UiError::DeviceRemoved)
    }

    pub fn submit(&mut self, port: PortId, job: Job) -> Result<JobId, UiError> {
        Ok(self.live()?.0.submit(port, job)?)
    }

    /// Acknowledges the alarms that are shown. An alarm raised after the view was frozen has not been seen, so it
    /// stays.
    pub fn acknowledge(&mut self) {
        for watched in &mut self.store.devices {
            let frozen = self.frozen.as_mut().map(|frozen| frozen.watched_mut(watched.device.id));
            let is_seen = frozen.as_ref().is_none_or(|frozen| {
                let texts = |watched: &WatchedDevice| {
                    watched.unacknowledged().map(|alarm| alarm.text.clone()).collect::<Vec<_>>()
                };
                frozen.as_deref().map(texts) == Some(texts(watched))
            });
            frozen.flatten().into_iter().chain(is_seen.then_some(watched)).for_each(WatchedDevice::acknowledge);
        }
    }

    /// Applies new events to the store, and returns those that are steps or reports of jobs.
    pub fn tick(&mut self, now: Time) -> Vec<Event> {
        if self.frozen.is_none() {
            self.toast.take_if(|toast| now >= *toast.until.get_or_insert(now + TOAST_DURATION));
        }
        let (mut job_events, mut messages) = (vec![], vec![]);
        match &mut self.source {
            Source::Replay(replay) => {
                messages.extend(replay.tick(now, &mut self.store).map(|text| (Level::Warning, text)))
            }
            Source::Live(live) => {
                self.store.now = now;
                let mut rings_bell = false;
                for (port, event) in live.events() {
                    match &event {
                        Event::Frame(_) | Event::Sample(_) => {}
                        Event::Log(_, LogEvent::Alarm { bell: true, .. }) => rings_bell = true,
                        Event::Log(_, LogEvent::Warning { text } | LogEvent::Cause { text: Some(text) }) => {
                            messages.push((Level::Warning, text.clone()))
                        }
                        Event::Step(..) | Event::Done(..) => job_events.push(event.clone()),
                        _ => {}
                    }
                    messages.extend(live.update_scan(port, &event, &mut self.store));
                    self.store.apply(port, event);
                }
                if let dropped @ 1.. = live.newly_dropped() {
                    let items = counted(dropped, "item");
                    let text = format!(
                        "The screen fell behind, and its charts and inspector lack {items}. A recording has them all."
                    );
                    self.store.log(now, Level::Warning, &text);
                    messages.push((Level::Warning, text));
                }
                self.requests.extend(rings_bell.then_some(Request::Bell));
                messages.extend(live.recording.tick(&mut self.store));
            }
        }
        messages.into_iter().for_each(|(level, text)| self.notify(level, text));
        job_events
    }
}
