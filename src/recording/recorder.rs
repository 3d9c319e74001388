//! Starts and stops recordings, and takes in the ports' traffic.

use std::fs::File;
use std::io;
use std::path::Path;
use std::thread::JoinHandle;

use super::queue::SharedQueue;
pub use super::queue::Status;
pub use super::rotation::Rotation;
use super::writer_thread::{Disk, OutputFile, WriterThread};
use crate::model::{Output, PortId};

#[derive(Debug, thiserror::Error)]
pub enum StartError {
    #[error("{0} exists already, and a recording never overwrites a file. Choose another name")]
    Exists(String),
    #[error("cannot record to {0}: {1}")]
    Unwritable(String, io::Error),
}

#[derive(Clone, Default)]
pub struct Recorder(SharedQueue);

impl Recorder {
    /// A recorder that keeps the last seconds of traffic, so that a recording can begin before it was asked for.
    pub fn with_pre_roll() -> Recorder {
        let recorder = Recorder::default();
        recorder.0.lock().keeps_pre_roll = true;
        recorder
    }

    pub fn take(&self, port: PortId, outputs: &[Output]) {
        self.0.lock().add(port, outputs);
    }

    /// For records that were held back before they were taken, and so cannot wait for the next write.
    pub fn hurry(&self) {
        self.0.lock().hurry();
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
        let mut queue = self.0.lock();
        let began = queue.start_time();
        let output = OutputFile::new(disk, began)?;
        let writer = WriterThread::new(self.0.clone(), output, path, rotation, queue.carryover.clone());
        queue.thread = Some(std::thread::Builder::new().name("recorder".into()).spawn(move || writer.run())?);
        (queue.writing, queue.status) = (true, Some(Status { file: path.into(), began, ..Status::default() }));
        Ok(())
    }

    /// The status of the recording in progress, or of one that failed.
    pub fn status(&self) -> Option<Status> {
        self.0.lock().status.clone()
    }

    /// Asks for the file to be closed, and does not wait for the disk.
    pub fn stop(&self) {
        self.0.lock().stop();
    }

    /// Whether the last recording is wholly on the disk, or has failed.
    pub fn is_closed(&self) -> bool {
        self.0.lock().thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Waits until the file is complete and closed, and returns how the recording ended.
    pub fn finish(&self) -> Option<Status> {
        self.stop();
        let thread = self.0.lock().thread.take();
        let _ = thread.map(JoinHandle::join);
        self.0.lock().status.take()
    }
}
