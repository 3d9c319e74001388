//! The queue between the ports and the thread that writes a recording, so that a slow disk never holds up a port.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;

use super::encoder::{Item, Queued};
use super::rotation::{Carryover, PendingTracker};
use crate::model::{Entry, LogEvent, Note, Output, PortId, Record};
use crate::platform::clock;
use crate::text::size;
use crate::time::Time;

/// Enough for minutes of a 1 kHz stream. Beyond it, bytes are dropped and counted.
const QUEUE_LIMIT: usize = 16 << 20;
const OVERDUE: Duration = Duration::from_millis(160);
const PRE_ROLL: Duration = Duration::from_secs(10);

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Status {
    pub file: PathBuf,
    pub began: Time,
    pub size: u64,
    pub dropped: u64,
    pub failure: Option<String>,
}

impl Status {
    /// The message for a recording that has been closed.
    pub fn summary(&self) -> String {
        let recorded = format!("Recorded {} ({})", self.file.display(), size(self.size));
        match self.dropped {
            0 => recorded,
            dropped => format!("{recorded}. The disk was too slow for {}, and the gaps are marked", size(dropped)),
        }
    }
}

#[derive(Default)]
pub struct Queue {
    items: VecDeque<Queued>,
    memory_size: usize,
    /// The ports as they were before the first item of the queue.
    pub carryover: Carryover,
    pending: BTreeMap<PortId, PendingTracker>,
    /// What was queued when the recording stopped. It is set aside, since `items` then keeps only the pre-roll.
    last_batch: Vec<Queued>,
    pub keeps_pre_roll: bool,
    pub writing: bool,
    /// Bytes dropped from each port since the last that was kept.
    missing: BTreeMap<PortId, u64>,
    pub status: Option<Status>,
    pub thread: Option<JoinHandle<()>>,
}

pub type SharedQueue = Arc<Mutex<Queue>>;

impl Queue {
    pub fn add(&mut self, port: PortId, outputs: &[Output]) {
        if !self.writing && !self.keeps_pre_roll {
            return;
        }
        for output in outputs {
            if let Some(item) = Item::of(output) {
                self.offer(port, item);
            }
            self.pending.entry(port).or_default().follow(output);
        }
    }

    /// Has the writer begin at once, if what is queued could not wait for another run of reads.
    pub fn hurry(&self) {
        if !self.writing || clock::now() - self.start_time() >= OVERDUE {
            self.thread.iter().for_each(|thread| thread.thread().unpark());
        }
    }

    /// The time at which a recording that starts now begins, which is earlier if there is a pre-roll.
    pub fn start_time(&self) -> Time {
        self.items.front().map_or_else(clock::now, |first| first.item.time())
    }

    /// What has been queued since the last batch, and whether more will follow.
    pub fn next_batch(&mut self) -> (Vec<Queued>, bool) {
        if self.writing { (self.pop_all(), true) } else { (std::mem::take(&mut self.last_batch), false) }
    }

    pub fn stop(&mut self) {
        for port in self.missing.keys().copied().collect::<Vec<_>>() {
            self.mark_missing(port, clock::now());
        }
        if std::mem::take(&mut self.writing) {
            self.last_batch = self.pop_all();
        }
        self.hurry();
    }

    pub fn fail(&mut self, error: &io::Error) {
        (self.writing, self.last_batch) = (false, vec![]);
        if let Some(Status { file, failure, .. }) = &mut self.status {
            let file = file.display();
            *failure = Some(format!("recording to {file} has stopped: {error}. What was written still opens"));
        }
    }

    fn push(&mut self, port: PortId, item: Item) {
        self.memory_size += item.memory_size();
        let pending_bytes = self.pending.get(&port).map_or(0, PendingTracker::pending_bytes);
        self.items.push_back(Queued { port, item, pending_bytes });
    }

    fn pop(&mut self) -> Option<Queued> {
        let queued = self.items.pop_front()?;
        self.memory_size -= queued.item.memory_size();
        self.carryover.track(&queued);
        Some(queued)
    }

    fn pop_all(&mut self) -> Vec<Queued> {
        std::iter::from_fn(|| self.pop()).collect()
    }

    fn offer(&mut self, port: PortId, item: Item) {
        let note = if let Item::Record(Record { entry: Entry::Note(note), .. }) = &item { Some(note) } else { None };
        let essential = matches!(note, Some(Note::Setup(_) | Note::Line(_) | Note::Log(_)));
        let limit = match note {
            // A set-up is never dropped: without it, later bytes could be given to the wrong device.
            Some(Note::Setup(_)) => usize::MAX,
            _ if essential => QUEUE_LIMIT * 2,
            // Once dropping, go on until there is real room, so that one stall leaves one gap.
            _ if self.missing.contains_key(&port) => QUEUE_LIMIT / 2,
            _ => QUEUE_LIMIT,
        };
        if self.writing && self.memory_size > limit {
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
        while !self.writing && (self.memory_size > QUEUE_LIMIT / 4 || self.items.front().is_some_and(is_old)) {
            self.pop();
        }
    }

    fn mark_missing(&mut self, port: PortId, time: Time) {
        if let Some(bytes) = self.missing.remove(&port) {
            for note in [Note::Settled, Note::Log(LogEvent::Dropped { bytes })] {
                self.push(port, Item::Record(Record { time, entry: Entry::Note(note) }));
            }
        }
    }
}
