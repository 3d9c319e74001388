//! The log of writes: one JSON object a line, only ever appended to. It has a thread of its own, since a disk may stall.

use std::fs::OpenOptions;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};

use crate::model::WriteRecord;
use crate::time::Time;

const FILE: &str = "writes.log";
/// Enough for the longest `set`.
const QUEUE_CAPACITY: usize = 8192;

#[derive(Debug, thiserror::Error)]
pub enum LogError {
    #[error("the write could not be logged: there is no state folder. Set XDG_STATE_HOME")]
    NoStateFolder,
    #[error("the write could not be logged: {} does not take what is written to it", .0.display())]
    Stalled(PathBuf),
    #[error("the write could not be logged: {0}")]
    NoThread(io::Error),
    #[error("the write could not be logged in {}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
}

impl LogError {
    pub fn has_same_cause(&self, other: &LogError) -> bool {
        match (self, other) {
            (LogError::Io { cause: a, .. }, LogError::Io { cause: b, .. }) => a.raw_os_error() == b.raw_os_error(),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

#[derive(serde::Serialize)]
struct Line<'a> {
    time: String,
    #[serde(flatten)]
    written: &'a WriteRecord,
}

struct Writer {
    lines: SyncSender<(Time, WriteRecord)>,
    results: Receiver<Result<(), LogError>>,
}

pub struct WriteLog {
    folder: Option<PathBuf>,
    /// Started by the first write.
    writer: Option<Writer>,
    pending: usize,
}

impl WriteLog {
    pub fn new(folder: Option<PathBuf>) -> WriteLog {
        WriteLog { folder, writer: None, pending: 0 }
    }

    /// Queues a line without waiting for the disk.
    pub fn add(&mut self, time: Time, written: WriteRecord) -> Result<(), LogError> {
        let folder = self.folder.as_ref().ok_or(LogError::NoStateFolder)?;
        let writer = match &self.writer {
            Some(writer) => writer,
            None => self.writer.insert(start(folder.clone())?),
        };
        if self.pending >= QUEUE_CAPACITY || writer.lines.try_send((time, written)).is_err() {
            return Err(self.stall_error());
        }
        self.pending += 1;
        Ok(())
    }

    /// Collects the thread's results since the last call, and returns the latest failure among them.
    pub fn take_failure(&mut self) -> Option<LogError> {
        let results = self.writer.iter().flat_map(|writer| writer.results.try_iter());
        results.inspect(|_| self.pending -= 1).filter_map(Result::err).last()
    }

    /// Whether any line was still pending at the last [`WriteLog::take_failure`].
    pub fn is_busy(&self) -> bool {
        self.pending > 0
    }

    pub fn stall_error(&self) -> LogError {
        LogError::Stalled(self.folder.clone().unwrap_or_default().join(FILE))
    }
}

fn start(folder: PathBuf) -> Result<Writer, LogError> {
    let ((lines, waiting), (done, results)) = (mpsc::sync_channel(QUEUE_CAPACITY), mpsc::sync_channel(QUEUE_CAPACITY));
    let store = move || waiting.iter().try_for_each(|(time, written)| done.send(append(&folder, time, &written)));
    let thread = std::thread::Builder::new().name("log".into()).spawn(store);
    thread.map(|_| Writer { lines, results }).map_err(LogError::NoThread)
}

pub(super) fn append(folder: &Path, time: Time, written: &WriteRecord) -> Result<(), LogError> {
    let path = folder.join(FILE);
    let append = || {
        std::fs::create_dir_all(folder)?;
        // The line is written in one call, so that lines from two programs do not mix.
        let line = serde_json::to_string(&Line { time: time.to_string(), written })? + "\n";
        OpenOptions::new().create(true).append(true).open(&path)?.write_all(line.as_bytes())
    };
    append().map_err(|cause| LogError::Io { path, cause })
}
