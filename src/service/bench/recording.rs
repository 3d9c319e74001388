//! Starts and stops the recorder without ever waiting for the disk.

use std::path::Path;

use crate::model::Level;
use crate::recording::recorder::{Recorder, Rotation, StartError, Status};
use crate::service::store::{Incident, IncidentKind, Store};

#[derive(Default)]
pub struct Recording {
    pub recorder: Recorder,
    rotation: Rotation,
    /// The status of the recording in progress, or of one that failed.
    pub status: Option<Status>,
    pub is_closing: bool,
    /// How the recording ended that was closed when the bench stopped.
    pub last: Option<Status>,
}

impl Recording {
    pub fn new(recorder: Recorder, rotation: Rotation) -> Recording {
        Recording { status: recorder.status(), recorder, rotation, is_closing: false, last: None }
    }

    pub fn is_running(&self) -> bool {
        self.status.as_ref().is_some_and(|status| status.failure.is_none())
    }

    pub fn start(&mut self, path: &Path) -> Result<(), StartError> {
        self.recorder.start(path, self.rotation)?;
        self.status = self.recorder.status();
        Ok(())
    }

    pub fn stop(&mut self) {
        self.recorder.stop();
        self.is_closing = true;
    }

    /// Returns what to tell the user once a file is closed. A failure stays in `status`, for the banner.
    pub fn tick(&mut self, store: &mut Store) -> Option<(Level, String)> {
        let (was_running, is_closed) = (self.is_running(), self.is_closing && self.recorder.is_closed());
        self.status = self.recorder.status();
        self.is_closing &= !is_closed;
        match &self.status.as_ref()?.failure {
            Some(why) if was_running => {
                store.log(store.now, Level::Danger, why);
                store.incidents.add(Incident::new(store.now, IncidentKind::RecordingFailed, why));
            }
            None if is_closed => {
                let (status, _) = (self.recorder.finish()?, self.status.take());
                let level = if status.dropped > 0 { Level::Danger } else { Level::Good };
                store.log(store.now, level, &status.summary());
                return Some((level, status.summary()));
            }
            _ => {}
        }
        None
    }
}
