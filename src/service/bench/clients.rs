//! Whoever uses the bench: which events each is sent, and which jobs are whose.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use crate::model::{Event, JobId, PortId};
use crate::service::channels::{EventQueue, Wake};

/// Says which frames and samples a client wants. It is shown every event.
type Filter = Box<dyn FnMut(PortId, &Event) -> bool + Send>;

#[derive(Clone, Copy, PartialEq)]
pub struct ClientKind {
    /// The screen or command that started the bench. The bench does not outlive it.
    pub is_host: bool,
    pub is_viewer: bool,
    /// It shows or prints samples as they come.
    pub is_watching: bool,
    pub is_read_only: bool,
}

impl ClientKind {
    pub const PLAIN: ClientKind =
        ClientKind { is_host: false, is_viewer: false, is_watching: false, is_read_only: false };
}

/// Dropping it cancels those of its jobs that have not begun to write.
pub struct Client {
    pub events: Arc<EventQueue>,
    pub kind: ClientKind,
}

struct Entry {
    events: Weak<EventQueue>,
    kind: ClientKind,
    wants: Filter,
}

struct JobEntry {
    port: PortId,
    events: Weak<EventQueue>,
    is_hosts: bool,
    is_cancelled: bool,
}

#[derive(Default)]
pub struct Clients {
    entries: Vec<Entry>,
    jobs: HashMap<JobId, JobEntry>,
}

impl Clients {
    /// It gets the steps and reports of its own jobs, the frames and samples that it `wants`, and all else.
    pub fn join(
        &mut self,
        kind: ClientKind,
        wake: Wake,
        wants: impl FnMut(PortId, &Event) -> bool + Send + 'static,
    ) -> Client {
        let events = Arc::new(EventQueue::new(wake));
        self.entries.push(Entry { events: Arc::downgrade(&events), kind, wants: Box::new(wants) });
        Client { events, kind }
    }

    pub fn viewers(&self) -> usize {
        self.entries.iter().filter(|entry| entry.kind.is_viewer && entry.events.strong_count() > 0).count()
    }

    pub fn is_watched(&self) -> bool {
        self.entries.iter().any(|entry| entry.kind.is_watching)
    }

    pub fn has_jobs_of_guests(&self) -> bool {
        self.jobs.values().any(|job| !job.is_hosts)
    }

    pub fn wake_all(&self) {
        self.entries.iter().filter_map(|entry| entry.events.upgrade()).for_each(|events| (events.wake)());
    }

    pub(super) fn add_job(&mut self, id: JobId, port: PortId, client: &Client) {
        let events = Arc::downgrade(&client.events);
        self.jobs.insert(id, JobEntry { port, events, is_hosts: client.kind.is_host, is_cancelled: false });
    }

    pub(super) fn deliver(&mut self, port: PortId, event: &Event) {
        if let Event::Step(id, _) | Event::Scan(id, _) | Event::Done(id, _) = event {
            let events = self.jobs.get(id).and_then(|job| job.events.upgrade());
            events.inspect(|events| events.post(port, [event.clone()]));
            if matches!(event, Event::Done(..)) {
                self.jobs.remove(id);
            }
            return;
        }
        for entry in &mut self.entries {
            if ((entry.wants)(port, event) || !event.is_routine())
                && let Some(events) = entry.events.upgrade()
            {
                events.post(port, [event.clone()]);
            }
        }
    }

    /// Forgets the clients that have gone, and returns the jobs that they have left behind since the last call.
    pub(super) fn take_abandoned_jobs(&mut self) -> Vec<(PortId, JobId)> {
        self.entries.retain(|entry| entry.events.strong_count() > 0);
        let abandoned = self.jobs.iter_mut().filter(|(_, job)| job.events.strong_count() == 0);
        abandoned
            .filter_map(|(id, job)| (!std::mem::replace(&mut job.is_cancelled, true)).then_some((job.port, *id)))
            .collect()
    }
}
