//! What actions and dialogs work on: the data, where it comes from, and a way to tell the user something.

use std::sync::Arc;
use std::time::Duration;

use super::error::UiError;
use super::protocol::Request;
use super::source::{Live, Replay, Source};
use crate::model::{Device, DeviceId, Event, Job, JobId, Level, LogEvent, PortId};
use crate::service::store::{PaneId, Port, Store, WatchedDevice};
use crate::text::printable;
use crate::time::Time;

const TOAST_DURATION: Duration = Duration::from_secs(6);

pub struct Toast {
    pub level: Level,
    pub text: String,
    until: Option<Time>,
}

pub struct UiContext {
    pub frozen: Option<Store>,
    pub source: Source,
    pub toast: Option<Toast>,
    pub requests: Vec<Request>,
}

impl UiContext {
    pub fn new(source: Source) -> UiContext {
        UiContext { frozen: None, source, toast: None, requests: vec![] }
    }

    pub fn store(&self) -> &Store {
        self.source.store()
    }

    pub fn shown(&self) -> &Store {
        self.frozen.as_ref().unwrap_or(self.store())
    }

    /// Shows a message until the next key press, or until it times out.
    pub fn notify(&mut self, level: Level, text: impl ToString) {
        self.toast = Some(Toast { level, text: printable(&text.to_string()).into(), until: None });
    }

    pub fn live(&mut self) -> Result<&mut Live, UiError> {
        match &mut self.source {
            Source::Live(live) => Ok(live),
            Source::Replay(..) => Err(UiError::NotLive),
        }
    }

    pub fn replay(&mut self) -> Result<(&mut Replay, &mut Store), UiError> {
        match &mut self.source {
            Source::Replay(replay, store) => Ok((replay, store)),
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
        self.store().watched(id).map(|watched| (watched.port, watched.device.clone())).ok_or(UiError::DeviceRemoved)
    }

    pub fn submit(&mut self, port: PortId, job: Job) -> Result<JobId, UiError> {
        Ok(self.live()?.submit(port, job)?)
    }

    /// Acknowledges the alarms that are shown. An alarm raised after the view was frozen has not been seen, so it
    /// stays.
    pub fn acknowledge(&mut self) {
        for watched in &mut self.source.store_mut().devices {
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

    /// Brings the store up to date, and returns the steps and reports of this viewer's jobs.
    pub fn tick(&mut self, now: Time) -> Vec<Event> {
        if self.frozen.is_none() {
            self.toast.take_if(|toast| now >= *toast.until.get_or_insert(now + TOAST_DURATION));
        }
        let (mut events, notice) = match &mut self.source {
            Source::Replay(replay, store) => (vec![], replay.tick(now, store).map(|text| (Level::Warning, text))),
            Source::Live(live) => {
                live.tick(now);
                (live.client.events.take().into_iter().map(|(_, event)| event).collect(), live.take_notice())
            }
        };
        notice.into_iter().for_each(|(level, text)| self.notify(level, text));
        let rings_bell = events.iter().any(|event| matches!(event, Event::Log(_, LogEvent::Alarm { bell: true, .. })));
        self.requests.extend(rings_bell.then_some(Request::Bell));
        events.retain(|event| matches!(event, Event::Step(..) | Event::Done(..)));
        events
    }
}
