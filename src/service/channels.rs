//! What passes between a port and the screen or command line: options at the start, then commands in and events out.

use std::path::PathBuf;
use std::sync::Arc;
use std::thread::Thread;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use crate::bus::Policy;
use crate::model::{Device, Event, Job, JobId, LogEvent, Pins, PortId, Setup};

/// About 16 seconds of a 1 kHz stream. Past it, frames and samples are dropped and counted.
const CAPACITY: usize = 32_768;
/// Extra room for the rare events that must not be lost.
const RESERVE: usize = 8192;

#[derive(Debug, Serialize, Deserialize)]
pub enum Command {
    Devices {
        devices: Vec<Arc<Device>>,
        listening: bool,
    },
    Submit(JobId, Job),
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
    /// Publishes only bad frames and each device's first sample. The recorder still gets everything.
    pub quiet: bool,
}

impl Options {
    pub fn state_folder_of(&self, port: &Setup) -> Option<PathBuf> {
        self.state_folder.clone().map(|folder| if port.is_demo { folder.join("demo") } else { folder })
    }
}

#[derive(Default)]
pub struct Contents {
    pub events: Vec<(PortId, Event)>,
    pub dropped_samples: u64,
    pub dropped_frames: u64,
}

/// Carries events from the ports to the one thread that shows them. A port never waits for it.
pub struct EventQueue {
    pub contents: Mutex<Contents>,
    /// Held while a port records and posts, so that a recording has the ports in the order in which they were shown.
    pub order: Mutex<()>,
    reader: Thread,
}

impl EventQueue {
    pub fn for_this_thread() -> EventQueue {
        EventQueue { contents: Mutex::default(), order: Mutex::default(), reader: std::thread::current() }
    }

    /// Frames and samples do not wake the reader, since that would cost more than decoding them. Other events do.
    pub fn post(&self, port: PortId, events: impl Iterator<Item = Event>) {
        let (mut contents, mut urgent) = (self.contents.lock(), false);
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
}
