//! Queues the ports' taps for the disk, so that a slow disk never holds up a port.

use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;
use std::time::Duration;

use super::scribe::{Disk, Scribe};
use super::seam::{Context, Horizon};
use super::writer::{Item, Queued};
use crate::bus::event::{Entry, Note, Output, Record, Remark};
use crate::bus::setup::PortId;
use crate::platform::clock;
use crate::text::size;
use crate::time::Time;

/// Minutes of a 1 kHz stream. Past it, bytes are dropped and counted.
const QUEUE_LIMIT: usize = 16 << 20;
const PRE_ROLL: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, Default)]
pub struct Rotation {
    pub size: Option<u64>,
    pub age: Option<Duration>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    pub file: PathBuf,
    pub began: Time,
    pub size: u64,
    pub dropped: u64,
    pub failure: Option<String>,
}

impl Status {
    /// For a recording that has been closed.
    pub fn summary(&self) -> String {
        let dropped = if self.dropped > 0 {
            format!(". The disk was too slow for {}, and the gaps are marked", size(self.dropped))
        } else {
            String::new()
        };
        format!("Recorded {} ({}){dropped}", self.file.display(), size(self.size))
    }
}

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("{0} exists already, and a recording never overwrites a file. Choose another name")]
    Exists(String),
    #[error("cannot record to {0}: {1}")]
    Unwritable(String, io::Error),
}

#[derive(Default)]
struct Shared {
    queue: VecDeque<Queued>,
    weight: usize,
    /// As it stood before the first item of the queue.
    context: Context,
    horizons: BTreeMap<PortId, Horizon>,
    /// What was queued at the stop. It is kept apart, since the queue goes back to forgetting all but the pre-roll.
    last_batch: Vec<Queued>,
    keeps_pre_roll: bool,
    writing: bool,
    /// Bytes dropped from each port since the last that was kept.
    missing: BTreeMap<PortId, u64>,
    status: Option<Status>,
    thread: Option<JoinHandle<()>>,
}

impl Shared {
    fn push(&mut self, port: PortId, item: Item) {
        self.weight += item.weight();
        let reach = self.horizons.get(&port).map_or(0, Horizon::reach);
        self.queue.push_back(Queued { port, item, reach });
    }

    fn pop(&mut self) -> Option<Queued> {
        let queued = self.queue.pop_front()?;
        self.weight -= queued.item.weight();
        self.context.track(&queued);
        Some(queued)
    }

    fn pop_all(&mut self) -> Vec<Queued> {
        std::iter::from_fn(|| self.pop()).collect()
    }

    fn offer(&mut self, port: PortId, item: Item) {
        let note = if let Item::Record(Record { entry: Entry::Note(note), .. }) = &item { Some(note) } else { None };
        let essential = matches!(note, Some(Note::Setup(_) | Note::Line(_) | Note::Remark(_)));
        let limit = match note {
            // Without it, later bytes could be taken for another device's.
            Some(Note::Setup(_)) => usize::MAX,
            _ if essential => QUEUE_LIMIT * 2,
            // Once dropping, go on until there is real room, so that one stall leaves one gap.
            _ if self.missing.contains_key(&port) => QUEUE_LIMIT / 2,
            _ => QUEUE_LIMIT,
        };
        if self.writing && self.weight > limit {
            *self.missing.entry(port).or_default() += item.wire_bytes() as u64;
            self.status.iter_mut().for_each(|status| status.dropped += item.wire_bytes() as u64);
            return;
        }
        let time = item.time();
        if !essential {
            self.mark_missing(port, time);
        }
        self.push(port, item);
        let is_old = |first: &Queued| time - first.item.time() > PRE_ROLL;
        while !self.writing && (self.weight > QUEUE_LIMIT / 4 || self.queue.front().is_some_and(is_old)) {
            self.pop();
        }
    }

    fn mark_missing(&mut self, port: PortId, time: Time) {
        if let Some(bytes) = self.missing.remove(&port) {
            for note in [Note::Settled, Note::Remark(Remark::Dropped { bytes })] {
                self.push(port, Item::Record(Record { time, entry: Entry::Note(note) }));
            }
        }
    }
}

#[derive(Clone, Default)]
pub struct Recorder(Arc<Mutex<Shared>>);

impl Recorder {
    /// One that keeps the last seconds, so that a recording can begin before it was asked for.
    pub fn with_pre_roll() -> Recorder {
        Recorder(Arc::new(Mutex::new(Shared { keeps_pre_roll: true, ..Shared::default() })))
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn take(&self, port: PortId, outputs: &[Output]) {
        let mut shared = self.lock();
        if !shared.writing && !shared.keeps_pre_roll {
            return;
        }
        for output in outputs {
            if let Some(item) = Item::of(output) {
                shared.offer(port, item);
            }
            shared.horizons.entry(port).or_default().follow(output);
        }
    }

    pub fn start(&self, path: &Path, rotation: Rotation) -> Result<(), StartError> {
        let name = crate::text::printable(&path.to_string_lossy()).into_owned();
        let file = File::create_new(path).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => StartError::Exists(name.clone()),
            _ => StartError::Unwritable(name.clone(), error),
        })?;
        self.start_on(Box::new(file), path, rotation).map_err(|error| StartError::Unwritable(name, error))
    }

    pub(super) fn start_on(&self, disk: Box<dyn Disk>, path: &Path, rotation: Rotation) -> io::Result<()> {
        self.finish();
        let mut shared = self.lock();
        let began = shared.queue.front().map_or_else(clock::now, |first| first.item.time());
        let mut scribe = Scribe::new(self.clone(), disk, path, rotation, shared.context.clone(), began)?;
        let recorder = self.clone();
        shared.thread = Some(std::thread::Builder::new().name("recorder".into()).spawn(move || {
            if let Err(error) = scribe.run() {
                recorder.fail(&error);
            }
        })?);
        (shared.writing, shared.status) = (true, Some(Status { file: path.into(), began, ..Status::default() }));
        Ok(())
    }

    /// What has come in since the last batch, and whether more will.
    pub(super) fn next_batch(&self) -> (Vec<Queued>, bool) {
        let mut shared = self.lock();
        if shared.writing { (shared.pop_all(), true) } else { (std::mem::take(&mut shared.last_batch), false) }
    }

    pub(super) fn update(&self, change: impl FnOnce(&mut Status)) {
        self.lock().status.as_mut().map(change);
    }

    fn fail(&self, error: &io::Error) {
        let mut shared = self.lock();
        (shared.writing, shared.last_batch) = (false, vec![]);
        if let Some(status) = &mut shared.status {
            status.failure = Some(format!(
                "recording to {} has stopped: {error}. What was written still opens",
                status.file.display()
            ));
        }
    }

    /// Of the recording in progress, or of one that failed.
    pub fn status(&self) -> Option<Status> {
        self.lock().status.clone()
    }

    /// Asks for the file to be closed, and does not wait for the disk.
    pub fn stop(&self) {
        let mut shared = self.lock();
        for port in shared.missing.keys().copied().collect::<Vec<_>>() {
            shared.mark_missing(port, clock::now());
        }
        if std::mem::take(&mut shared.writing) {
            shared.last_batch = shared.pop_all();
        }
        shared.thread.iter().for_each(|thread| thread.thread().unpark());
    }

    /// Whether the last recording is wholly on the disk, or has failed.
    pub fn is_closed(&self) -> bool {
        self.lock().thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Closes the file whole, and says how the recording ended.
    pub fn finish(&self) -> Option<Status> {
        self.stop();
        let thread = self.lock().thread.take();
        let _ = thread.map(JoinHandle::join);
        self.lock().status.take()
    }
}
