//! Whether a streaming device's frames are coming, and whether they should be.

use crate::time::Time;

#[derive(Clone, Copy, Default)]
pub struct StreamStatus {
    pub last_frame: Time,
    /// Its frames come closer together than batched reads would.
    pub is_fast: bool,
    /// For a stream that can be switched: whether it is on now, and whether it should be when we leave.
    pub is_on: Option<bool>,
    pub leave_on: Option<bool>,
    pub is_stopped_by_user: bool,
}
