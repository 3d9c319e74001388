//! What crosses a bench's socket. A client sends one `Request`, and gets one `Answer`. After `Attach` the screen's own
//! messages follow, and after `Borrow` those of a guest.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::{Device, Event, Job, Pins, Setup};
use crate::service::bench::Role;

#[derive(Serialize, Deserialize)]
pub enum Request {
    Status,
    Mark(String),
    Stop,
    Attach,
    /// `port` is its `sharing::identity`.
    Borrow {
        port: String,
        is_read_only: bool,
    },
}

#[derive(Serialize, Deserialize)]
pub enum Answer {
    Status(Status),
    Marked {
        is_recording: bool,
    },
    /// What to say of the recording that it closed, and whether that failed.
    Stopped {
        recording: Option<String>,
        has_failed: bool,
    },
    Attached,
    Lent(Loan),
    NotHeld,
    Refused(String),
}

/// Its members are a contract with users' scripts.
#[derive(Serialize, Deserialize)]
pub struct Status {
    pub name: String,
    /// The client fills it in, from its connection.
    pub pid: Option<u32>,
    pub since: String,
    /// The file that is being written.
    pub recording: Option<String>,
    pub devices: Vec<DeviceStatus>,
    pub kind: String,
    pub viewers: usize,
    /// Why the recording has stopped.
    pub recording_failure: Option<String>,
    /// Where each output is, and how much each has left out.
    pub outputs: BTreeMap<String, String>,
    pub dropped: BTreeMap<String, u64>,
}

#[derive(Serialize, Deserialize)]
pub struct DeviceStatus {
    pub device: String,
    pub port: String,
    pub state: String,
    pub label: Option<String>,
    /// What is wrong, and the alarms that stand.
    pub problem: Option<String>,
    pub alarms: Vec<String>,
}

/// A port that a bench holds, as a command that uses it must know it.
#[derive(Serialize, Deserialize)]
pub struct Loan {
    pub setup: Arc<Setup>,
    pub role: Role,
    pub is_read_only: bool,
    pub pins: Pins,
}

/// A guest has one job at a time.
#[derive(Serialize, Deserialize)]
pub enum FromGuest {
    Submit(Box<Job>),
    Cancel,
    /// Asks for the samples of these devices, from now on.
    Read(Vec<Arc<Device>>),
}

#[derive(Serialize, Deserialize)]
pub enum ToGuest {
    Events(Vec<Event>),
    /// How many samples it has missed in all, by reading too slowly.
    Dropped(u64),
    /// The bench has let the port go. A job that `is_pending` has begun, and its outcome is not known.
    Released {
        is_pending: bool,
    },
}
