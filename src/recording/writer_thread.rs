//! The thread that writes a recording: in whole blocks, synced often, and in several files if asked.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use super::encoder::{Encoder, Item, Queued};
use super::notes::NoteBody;
use super::queue::SharedQueue;
use super::rotation::{Carryover, Rotation};
use crate::platform::clock;
use crate::time::{Time, millis};

/// A crash may lose at most 250 ms of traffic, and this is within that.
const WRITE_EVERY: Duration = millis(200);
const SYNC_EVERY: Duration = Duration::from_secs(3);

pub type Syncer = Box<dyn Fn() -> io::Result<()> + Send>;

/// Where a recording's bytes go. Tests put a failing disk here.
pub trait Disk: Write + Send {
    /// A way to sync it from another thread.
    fn syncer(&self) -> io::Result<Syncer>;
}

impl Disk for File {
    fn syncer(&self) -> io::Result<Syncer> {
        let file = self.try_clone()?;
        Ok(Box::new(move || file.sync_data()))
    }
}

/// One file of a recording.
pub struct OutputFile {
    disk: Box<dyn Disk>,
    encoder: Encoder,
    began: Time,
    size: u64,
    /// The size of the preamble, which only repeats what an earlier file holds.
    preamble_size: u64,
}

impl OutputFile {
    pub fn new(disk: Box<dyn Disk>, began: Time) -> io::Result<OutputFile> {
        Ok(OutputFile { disk, encoder: Encoder::new()?, began, size: 0, preamble_size: 0 })
    }

    /// A file is not full until at least half of it is new data. Otherwise a small limit would give each record a file.
    fn is_full(&self, rotation: Rotation, now: Time) -> bool {
        let size = self.size + self.encoder.buffered() as u64;
        rotation.size.is_some_and(|limit| size >= limit.max(2 * self.preamble_size))
            || rotation.age.is_some_and(|limit| now - self.began >= limit)
    }
}

pub struct WriterThread {
    queue: SharedQueue,
    first_path: PathBuf,
    rotation: Rotation,
    part: u32,
    carryover: Carryover,
    output: OutputFile,
}

impl WriterThread {
    pub fn new(queue: SharedQueue, output: OutputFile, path: &Path, rotation: Rotation, carryover: Carryover) -> Self {
        WriterThread { queue, first_path: path.into(), rotation, part: 1, carryover, output }
    }

    pub fn run(mut self) {
        if let Err(error) = self.write_until_stopped() {
            self.queue.lock().fail(&error);
        }
    }

    fn write_until_stopped(&mut self) -> io::Result<()> {
        // A sync can take seconds, during which writing must go on.
        let (syncs, requests) = mpsc::sync_channel::<Syncer>(4);
        let run_syncs = move || requests.iter().try_for_each(|sync| sync());
        let syncer = std::thread::Builder::new().name("sync".into()).spawn(run_syncs)?;
        let mut synced = clock::now();
        let mut written = self.write_preamble();
        while written.is_ok() && !syncer.is_finished() {
            let (batch, writing) = self.queue.lock().next_batch();
            written = self.write(&batch, &syncs);
            if !writing {
                break;
            } else if clock::now() - synced >= SYNC_EVERY {
                synced = clock::now();
                let _ = syncs.try_send(self.output.disk.syncer()?);
            }
            std::thread::park_timeout(WRITE_EVERY);
        }
        drop(syncs);
        let closed = self.output.disk.syncer().and_then(|sync| sync());
        written.and(syncer.join().unwrap_or(Ok(()))).and(closed)
    }

    fn write_preamble(&mut self) -> io::Result<()> {
        let OutputFile { encoder, began, .. } = &mut self.output;
        let mut run_up = self.carryover.run_up().peekable();
        if let Some((_, first)) = run_up.peek() {
            encoder.mark(first.time(), NoteBody::RunUp)?;
            run_up.by_ref().try_for_each(|(port, item)| encoder.add(port, &item))?;
            encoder.mark(*began, NoteBody::Begin)?;
        }
        drop(run_up);
        self.carryover.current_state(*began).try_for_each(|(port, item)| encoder.add(port, &item))?;
        self.output.preamble_size = self.output.encoder.buffered() as u64;
        self.flush()
    }

    fn write(&mut self, batch: &[Queued], syncs: &mpsc::SyncSender<Syncer>) -> io::Result<()> {
        for queued in batch {
            // Rotate only before a record, so that a frame's copy stays in the same file as its raw bytes.
            if let Item::Record(record) = &queued.item
                && self.output.is_full(self.rotation, record.time)
            {
                self.rotate(record.time, syncs)?;
            }
            self.carryover.track(queued);
            self.output.encoder.add(queued.port, &queued.item)?;
        }
        self.flush()
    }

    fn flush(&mut self) -> io::Result<()> {
        let blocks = self.output.encoder.take();
        self.output.disk.write_all(&blocks)?;
        self.output.size += blocks.len() as u64;
        self.queue.lock().status.iter_mut().for_each(|status| status.size += blocks.len() as u64);
        Ok(())
    }

    fn rotate(&mut self, now: Time, syncs: &mpsc::SyncSender<Syncer>) -> io::Result<()> {
        // Flush first, so that nothing more is lost if the next file cannot be created.
        self.flush()?;
        let (path, file) = self.create_next()?;
        self.output.encoder.mark(now, NoteBody::Continued)?;
        self.flush()?;
        let _ = syncs.send(self.output.disk.syncer()?);
        self.output = OutputFile::new(Box::new(file), now)?;
        self.queue.lock().status.iter_mut().for_each(|status| status.file = path.clone());
        self.write_preamble()
    }

    /// `run.pcapng` is followed by `run_0002.pcapng`, which sorts after it. Names that are taken are passed over.
    fn create_next(&mut self) -> io::Result<(PathBuf, File)> {
        let stem = self.first_path.file_stem().unwrap_or_default().to_string_lossy();
        let extension = self.first_path.extension().map(|it| format!(".{}", it.to_string_lossy())).unwrap_or_default();
        loop {
            self.part += 1;
            let path = self.first_path.with_file_name(format!("{stem}_{:04}{extension}", self.part));
            match File::create_new(&path) {
                Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
                file => return Ok((path, file?)),
            }
        }
    }
}
