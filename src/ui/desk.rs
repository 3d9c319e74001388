//! What actions and dialogs work on: the data, where it comes from, and a way to tell the user something.

use std::sync::Arc;
use std::time::Duration;

pub use super::source::Refusal;
use super::source::{Live, Replay, Source};
use super::store::watched::Watched;
use super::store::{Port, Store, Tile};
use super::terminal::Request;
use crate::bus::device::{Device, DeviceId};
use crate::bus::event::{Event, JobId, Remark};
use crate::bus::job::Job;
use crate::bus::setup::PortId;
use crate::profile::field::Level;
use crate::text::{counted, printable};
use crate::time::Time;

const TOAST: Duration = Duration::from_secs(6);

pub struct Toast {
    pub level: Level,
    pub text: String,
    until: Option<Time>,
}

pub struct Desk {
    pub store: Store,
    pub frozen: Option<Store>,
    pub source: Source,
    pub toast: Option<Toast>,
    pub requests: Vec<Request>,
}

impl Desk {
    pub fn new(source: Source) -> Desk {
        Desk { store: Store::default(), frozen: None, source, toast: None, requests: vec![] }
    }

    pub fn shown(&self) -> &Store {
        self.frozen.as_ref().unwrap_or(&self.store)
    }

    /// The next key clears it, if its time has not run out before.
    pub fn say(&mut self, level: Level, text: impl AsRef<str>) {
        self.toast = Some(Toast { level, text: printable(text.as_ref()).into(), until: None });
    }

    pub fn live(&mut self) -> Result<(&mut Live, &mut Store), Refusal> {
        match &mut self.source {
            Source::Live(live) => Ok((live, &mut self.store)),
            Source::Replay(_) => Err("This is a recording: there is no device to talk to.".into()),
        }
    }

    pub fn replay(&mut self) -> Result<(&mut Replay, &mut Store), Refusal> {
        match &mut self.source {
            Source::Replay(replay) => Ok((replay, &mut self.store)),
            Source::Live(_) => Err("That key is for recordings: probetop replay FILE".into()),
        }
    }

    /// A pane for each device, and for each port that has none or is being searched.
    pub fn tiles(&self) -> Vec<Tile> {
        let store = self.shown();
        // In a recording, a port that has lost its devices has been closed.
        let is_bare = |port: &Port| {
            port.setup.devices.is_empty()
                && (port.setup.listening || store.devices.is_empty() || self.source.as_live().is_some())
        };
        let bare = store.ports.iter().filter(|(id, port)| is_bare(port) || self.source.search(**id).is_some());
        store
            .devices
            .iter()
            .map(|watched| Tile::Device(watched.device.id))
            .chain(bare.map(|(id, _)| Tile::Port(*id)))
            .collect()
    }

    pub fn device(&self, id: DeviceId) -> Result<(PortId, Arc<Device>), Refusal> {
        self.store
            .watched(id)
            .map(|watched| (watched.port, watched.device.clone()))
            .ok_or("That device has been removed.".into())
    }

    pub fn submit(&mut self, port: PortId, job: Job) -> Result<JobId, Refusal> {
        self.live()?.0.submit(port, job)
    }

    /// Only the alarms on show: one that came after a freeze has not been seen.
    pub fn acknowledge(&mut self) {
        for watched in &mut self.store.devices {
            let frozen = self.frozen.as_mut().map(|frozen| frozen.watched_mut(watched.device.id));
            let is_seen = frozen.as_ref().is_none_or(|frozen| {
                let texts =
                    |watched: &Watched| watched.unacknowledged().map(|alarm| alarm.text.clone()).collect::<Vec<_>>();
                frozen.as_deref().map(texts) == Some(texts(watched))
            });
            frozen.flatten().into_iter().chain(is_seen.then_some(watched)).for_each(Watched::acknowledge);
        }
    }

    /// Takes in what has happened, and returns the steps and reports of jobs.
    pub fn tick(&mut self, now: Time) -> Vec<Event> {
        if self.frozen.is_none() {
            self.toast.take_if(|toast| now >= *toast.until.get_or_insert(now + TOAST));
        }
        let (mut of_jobs, mut news) = (vec![], vec![]);
        match &mut self.source {
            Source::Replay(replay) => news.extend(replay.tick(now, &mut self.store).map(|text| (Level::Warning, text))),
            Source::Live(live) => {
                self.store.now = now;
                let mut rings = false;
                for (port, event) in live.events() {
                    match &event {
                        Event::Frame(_) | Event::Sample(_) => {}
                        Event::Remark(_, Remark::Alarm { bell: true, .. }) => rings = true,
                        Event::Remark(_, Remark::Warning { text } | Remark::Cause { text: Some(text) }) => {
                            news.push((Level::Warning, text.clone()))
                        }
                        Event::Step(..) | Event::Done(..) => of_jobs.push(event.clone()),
                        _ => {}
                    }
                    news.extend(live.follow_search(port, &event, &mut self.store));
                    self.store.apply(port, event);
                }
                if let dropped @ 1.. = live.newly_dropped() {
                    let text = format!(
                        "The screen fell behind, and its charts and inspector lack {}. A recording has them all.",
                        counted(dropped, "item")
                    );
                    self.store.note(now, Level::Warning, &text);
                    news.push((Level::Warning, text));
                }
                self.requests.extend(rings.then_some(Request::Bell));
                news.extend(live.recording.tick(&mut self.store));
            }
        }
        news.into_iter().for_each(|(level, text)| self.say(level, text));
        of_jobs
    }
}
