//! Carries events from the ports to the one thread that shows them. A port never waits for it.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::Thread;

use crate::bus::event::Event;
use crate::bus::setup::PortId;

/// About 16 seconds of a 1 kHz stream. Past it, frames and samples are dropped and counted.
const CAPACITY: usize = 32_768;
/// Room beyond that for the rare events that must not be lost.
const RESERVE: usize = 8192;

#[derive(Default)]
struct Contents {
    events: Vec<(PortId, Event)>,
    dropped_samples: u64,
    dropped_frames: u64,
}

pub struct Mailbox {
    contents: Mutex<Contents>,
    turn: Mutex<()>,
    reader: Thread,
}

impl Mailbox {
    pub fn for_this_thread() -> Mailbox {
        Mailbox { contents: Mutex::default(), turn: Mutex::default(), reader: std::thread::current() }
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Held while a port records and posts, so that a recording has the ports in the order in which they were shown.
    pub fn turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Frames and samples wait for the reader's next look. Waking it for each would cost more than decoding them.
    pub fn post(&self, port: PortId, events: impl Iterator<Item = Event>) {
        let (mut contents, mut urgent) = (self.lock(), false);
        for event in events {
            let routine = matches!(event, Event::Frame(_) | Event::Sample(_) | Event::LineErrors(..));
            urgent |= !routine;
            if contents.events.len() < CAPACITY + if routine { 0 } else { RESERVE } {
                contents.events.push((port, event));
            } else {
                contents.dropped_samples += u64::from(matches!(event, Event::Sample(_)));
                contents.dropped_frames += u64::from(matches!(event, Event::Frame(_)));
            }
        }
        if urgent {
            self.reader.unpark();
        }
    }

    pub fn take(&self) -> Vec<(PortId, Event)> {
        std::mem::take(&mut self.lock().events)
    }

    pub fn dropped_samples(&self) -> u64 {
        self.lock().dropped_samples
    }

    pub fn dropped_frames(&self) -> u64 {
        self.lock().dropped_frames
    }
}
