//! Starting a recording, for the commands that make one.

use std::path::Path;

use super::{Stop, failed, usage};
use crate::recording::recorder::{Recorder, Rotation, StartError};

pub fn start_recording(recorder: &Recorder, path: &Path, rotation: Rotation) -> Result<(), Stop> {
    recorder
        .start(path, rotation)
        .map_err(|error| if matches!(error, StartError::Exists(_)) { usage(error) } else { failed(error) })
}
