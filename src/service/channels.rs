//! What passes between a port and its bench: options at the start, then commands in and events out.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;

use crate::bus::Policy;
use crate::model::{Device, Event, Job, JobId, LogEvent, Pins, PortId, Setup};
use crate::time::millis;

/// About 16 seconds of one 1 kHz stream, or 2 of each of many. Past it, frames and samples are dropped and counted.
const CAPACITY: usize = 32_768;
const CAPACITY_FOR_A_PORT: usize = 4096;
/// Extra room for the rare events that must not be lost.
const RESERVE: usize = 8192;

#[derive(Debug)]
pub enum Command {
    Devices {
        devices: Vec<Arc<Device>>,
        listening: bool,
    },
    Submit {
        id: JobId,
        job: Job,
        is_read_only: bool,
    },
    Cancel(JobId),
    Log(LogEvent),
    /// Once the port has stopped, its devices leave the recording.
    Retire,
}

#[derive(Clone, Default)]
pub struct Options {
    pub policy: Policy,
    /// These levels override those in the devices' profiles.
    pub pins: Pins,
    /// Where EEPROM backups and the log of writes go.
    pub state_folder: Option<PathBuf>,
}

impl Options {
    pub fn state_folder_of(&self, port: &Setup) -> Option<PathBuf> {
        self.state_folder.clone().map(|folder| if port.is_demo { folder.join("demo") } else { folder })
    }
}

/// What was not collected in time.
#[derive(Clone, Copy, Default)]
pub struct Dropped {
    pub samples: u64,
    pub frames: u64,
}

#[derive(Default)]
struct Contents {
    events: Vec<(PortId, Event)>,
    dropped: Dropped,
    ports: usize,
}

/// Rouses whoever reads a queue.
pub type Wake = Box<dyn Fn() + Send + Sync>;

pub fn wake_this_thread() -> Wake {
    let thread = std::thread::current();
    Box::new(move || thread.unpark())
}

/// Carries events to one reader. Whoever posts never waits for it.
pub struct EventQueue {
    contents: Mutex<Contents>,
    pub wake: Wake,
}

impl EventQueue {
    pub fn new(wake: Wake) -> EventQueue {
        EventQueue { contents: Mutex::default(), wake }
    }

    /// Frames and samples wake the reader only when they pile up, since that would cost more than decoding them.
    pub fn post(&self, port: PortId, events: impl IntoIterator<Item = Event>) {
        let (mut contents, mut is_urgent) = (self.contents.lock(), false);
        contents.ports = contents.ports.max(usize::from(port.0) + 1);
        let capacity = CAPACITY.max(contents.ports * CAPACITY_FOR_A_PORT);
        for event in events {
            is_urgent |= !event.is_routine() || contents.events.len() == CAPACITY / 4;
            if contents.events.len() < capacity + if event.is_routine() { 0 } else { RESERVE } {
                contents.events.push((port, event));
            } else {
                contents.dropped.samples += u64::from(matches!(event, Event::Sample(_)));
                contents.dropped.frames += u64::from(matches!(event, Event::Frame(_)));
            }
        }
        drop(contents);
        if is_urgent {
            (self.wake)();
        }
    }

    pub fn take(&self) -> Vec<(PortId, Event)> {
        let events = &mut self.contents.lock().events;
        std::mem::replace(events, Vec::with_capacity(events.len()))
    }

    /// What has been dropped since the last call.
    pub fn take_dropped(&self) -> Dropped {
        std::mem::take(&mut self.contents.lock().dropped)
    }

    pub fn dropped(&self) -> Dropped {
        self.contents.lock().dropped
    }
}

/// What a port with a fast stream knows of its bench.
#[derive(Default)]
pub struct Consumer {
    /// Has the bench take in its events on the calling thread, unless that would mean waiting for it.
    pub take_in: OnceLock<Wake>,
    /// Somebody sees the samples as they come.
    pub is_watched: AtomicBool,
}

impl Consumer {
    pub fn offer(&self) {
        self.take_in.get().into_iter().for_each(|take_in| take_in());
    }

    /// How long a stream's bytes may wait to be decoded and recorded.
    pub fn patience(&self) -> Duration {
        if self.is_watched.load(Ordering::Relaxed) { millis(85) } else { millis(180) }
    }
}
