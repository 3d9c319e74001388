//! The thread that writes a recording: in whole blocks, synced often, and in several files if asked.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use super::notes::Body;
use super::recorder::{Recorder, Rotation};
use super::seam::Context;
use super::writer::{Encoder, Item, Queued};
use crate::platform::clock;
use crate::time::{Time, millis};

/// Well within the 250 ms that a crash may cost.
const WRITE_EVERY: Duration = millis(150);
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
struct Volume {
    disk: Box<dyn Disk>,
    encoder: Encoder,
    began: Time,
    size: u64,
    /// The bytes that only repeat what an earlier file holds.
    introduction: u64,
}

impl Volume {
    fn new(disk: Box<dyn Disk>, began: Time) -> io::Result<Volume> {
        Ok(Volume { disk, encoder: Encoder::new()?, began, size: 0, introduction: 0 })
    }

    /// At least half of a file is new, or a small limit would make a file of each record.
    fn is_full(&self, rotation: Rotation, now: Time) -> bool {
        let size = self.size + self.encoder.untaken() as u64;
        rotation.size.is_some_and(|limit| size >= limit.max(2 * self.introduction))
            || rotation.age.is_some_and(|limit| now - self.began >= limit)
    }
}

pub struct Scribe {
    recorder: Recorder,
    first_path: PathBuf,
    rotation: Rotation,
    part: u32,
    context: Context,
    volume: Volume,
}

impl Scribe {
    pub fn new(
        recorder: Recorder,
        disk: Box<dyn Disk>,
        path: &Path,
        rotation: Rotation,
        context: Context,
        began: Time,
    ) -> io::Result<Scribe> {
        Ok(Scribe { recorder, first_path: path.into(), rotation, part: 1, context, volume: Volume::new(disk, began)? })
    }

    pub fn run(&mut self) -> io::Result<()> {
        // A sync can take seconds, during which writing must go on.
        let (syncs, requests) = mpsc::sync_channel::<Syncer>(4);
        let syncer = std::thread::Builder::new()
            .name("sync".into())
            .spawn(move || requests.iter().try_for_each(|sync| sync()))?;
        let mut synced = clock::now();
        let mut written = self.introduce();
        while written.is_ok() && !syncer.is_finished() {
            let (batch, writing) = self.recorder.next_batch();
            written = self.write(&batch, &syncs);
            if !writing {
                break;
            } else if clock::now() - synced >= SYNC_EVERY {
                synced = clock::now();
                let _ = syncs.try_send(self.volume.disk.syncer()?);
            }
            std::thread::park_timeout(WRITE_EVERY);
        }
        drop(syncs);
        let closed = self.volume.disk.syncer().and_then(|sync| sync());
        written.and(syncer.join().unwrap_or(Ok(()))).and(closed)
    }

    fn introduce(&mut self) -> io::Result<()> {
        let Volume { encoder, began, .. } = &mut self.volume;
        let mut run_up = self.context.run_up().peekable();
        if let Some((_, first)) = run_up.peek() {
            encoder.mark(first.time(), Body::RunUp)?;
            run_up.by_ref().try_for_each(|(port, item)| encoder.add(port, &item))?;
            encoder.mark(*began, Body::Begin)?;
        }
        drop(run_up);
        self.context.standing(*began).try_for_each(|(port, item)| encoder.add(port, &item))?;
        self.volume.introduction = self.volume.encoder.untaken() as u64;
        self.flush()
    }

    fn write(&mut self, batch: &[Queued], syncs: &mpsc::SyncSender<Syncer>) -> io::Result<()> {
        for queued in batch {
            // A frame's copy stays with the bytes that it was made of.
            if let Item::Record(record) = &queued.item
                && self.volume.is_full(self.rotation, record.time)
            {
                self.rotate(record.time, syncs)?;
            }
            self.context.track(queued);
            self.volume.encoder.add(queued.port, &queued.item)?;
        }
        self.flush()
    }

    fn flush(&mut self) -> io::Result<()> {
        let blocks = self.volume.encoder.take();
        self.volume.disk.write_all(&blocks)?;
        self.volume.size += blocks.len() as u64;
        self.recorder.update(|status| status.size += blocks.len() as u64);
        Ok(())
    }

    fn rotate(&mut self, now: Time, syncs: &mpsc::SyncSender<Syncer>) -> io::Result<()> {
        // First, so that nothing more is lost if there can be no next file.
        self.flush()?;
        let (path, file) = self.create_next()?;
        self.volume.encoder.mark(now, Body::Continued)?;
        self.flush()?;
        let _ = syncs.send(self.volume.disk.syncer()?);
        self.volume = Volume::new(Box::new(file), now)?;
        self.recorder.update(|status| status.file = path);
        self.introduce()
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
