//! The log of writes: one JSON object a line, only ever appended to. It has a thread of its own, since a disk may stall.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, SyncSender};

use crate::bus::event::Written;
use crate::time::Time;

const FILE: &str = "writes.log";
/// Enough for the longest `set`.
const WAITING_LINES: usize = 8192;

#[derive(serde::Serialize)]
struct Line<'a> {
    time: String,
    #[serde(flatten)]
    written: &'a Written,
}

struct Writer {
    lines: SyncSender<(Time, Written)>,
    results: Receiver<Result<(), String>>,
}

pub struct WriteLog {
    folder: Option<PathBuf>,
    /// Started by the first write.
    writer: Option<Writer>,
    unstored: usize,
}

impl WriteLog {
    pub fn new(folder: Option<PathBuf>) -> WriteLog {
        WriteLog { folder, writer: None, unstored: 0 }
    }

    /// Never waits.
    pub fn add(&mut self, time: Time, written: Written) -> Result<(), String> {
        let folder = self
            .folder
            .as_ref()
            .ok_or("the write could not be logged: there is no state folder. Set XDG_STATE_HOME")?;
        let writer = match &self.writer {
            Some(writer) => writer,
            None => self.writer.insert(start(folder.clone())?),
        };
        if self.unstored >= WAITING_LINES || writer.lines.try_send((time, written)).is_err() {
            return Err(self.stall());
        }
        self.unstored += 1;
        Ok(())
    }

    /// Why any line since the last call could not be stored.
    pub fn take_failure(&mut self) -> Option<String> {
        let results = self.writer.iter().flat_map(|writer| writer.results.try_iter());
        results.inspect(|_| self.unstored -= 1).filter_map(Result::err).last()
    }

    /// As of the last [`WriteLog::take_failure`].
    pub fn is_busy(&self) -> bool {
        self.unstored > 0
    }

    pub fn stall(&self) -> String {
        let path = self.folder.clone().unwrap_or_default().join(FILE);
        format!("the write could not be logged: {} does not take what is written to it", path.display())
    }
}

fn start(folder: PathBuf) -> Result<Writer, String> {
    let ((lines, waiting), (done, results)) = (mpsc::sync_channel(WAITING_LINES), mpsc::sync_channel(WAITING_LINES));
    let store = move || waiting.iter().try_for_each(|(time, written)| done.send(append(&folder, time, &written)));
    let thread = std::thread::Builder::new().name("log".into()).spawn(store);
    thread.map(|_| Writer { lines, results }).map_err(|error| format!("the write could not be logged: {error}"))
}

pub(super) fn append(folder: &Path, time: Time, written: &Written) -> Result<(), String> {
    let path = folder.join(FILE);
    let append = || {
        std::fs::create_dir_all(folder)?;
        // In one piece, so that lines from two programs do not mix.
        let line = serde_json::to_string(&Line { time: time.to_string(), written })? + "\n";
        OpenOptions::new().create(true).append(true).open(&path)?.write_all(line.as_bytes())
    };
    append().map_err(|error| format!("the write could not be logged in {}: {error}", path.display()))
}
