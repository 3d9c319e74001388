//! Takes in the ports' events, and passes them on to the store and the clients.

use super::state::Bench;
use crate::model::{Event, Level, LogEvent};
use crate::text::counted;
use crate::time::Time;

/// The name under which frames and samples that never reached the store are counted.
const HISTORY: &str = "history";

impl Bench {
    /// Any client may call it, to have the latest.
    pub fn tick(&mut self, now: Time) {
        self.store.now = now.max(self.store.now);
        if now >= self.until {
            self.request_stop();
        }
        self.take_in_events();
        for (port, job) in self.clients.take_abandoned_jobs() {
            self.cancel(port, job);
        }
        let dropped = self.ports.dropped();
        if let count @ 1.. = dropped.frames + dropped.samples - self.dropped.get(HISTORY).unwrap_or(&0) {
            self.count_dropped(HISTORY, count);
            let items = counted(count, "item");
            let text =
                format!("probetop fell behind, and its charts and inspector lack {items}. A recording has them all.");
            self.announce(Level::Warning, &text);
        }
        self.notices.extend(self.recording.tick(&mut self.store));
    }

    pub fn take_in_events(&mut self) {
        for (port, event) in self.ports.events() {
            self.clients.deliver(port, &event);
            // A port that has been closed may still post.
            if !self.store.ports.contains_key(&port) {
                continue;
            } else if let Event::Log(_, LogEvent::Warning { text } | LogEvent::Cause { text: Some(text) }) = &event {
                self.notices.add((Level::Warning, text.clone()));
            } else if !event.is_routine() {
                let ended = self.update_scan(port, &event);
                self.notices.extend(ended);
            }
            self.store.apply(port, event);
        }
    }
}
