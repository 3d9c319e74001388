//! What comes out of a bus: the records of its tap, and events for whoever watches.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::device::DeviceId;
use super::job::Report;
use super::scan::Finding;
use super::setup::Setup;
use crate::profile::value::Value;
use crate::protocol::frame::Frame;
use crate::protocol::line::{Line, LineErrors};
use crate::protocol::modbus::Block;
use crate::time::Time;

/// All that a port's frames and samples follow from. A recording is a list of these, so it replays exactly.
#[derive(Clone, Debug)]
pub struct Record {
    pub time: Time,
    pub entry: Entry,
}

#[derive(Clone, Debug)]
pub enum Entry {
    Sent(Vec<u8>),
    Heard(Vec<u8>),
    Note(Note),
}

#[derive(Clone, Debug)]
pub enum Note {
    Setup(Arc<Setup>),
    Line(Line),
    /// The bytes heard so far are all that will come, and the request is given up.
    Settled,
    /// The registers read since the last of these make one sample, but for these blocks, which have failed.
    Polled(DeviceId, Vec<Block>),
    /// What the UART reports of the bytes that are heard next.
    LineErrors(LineErrors),
    Remark(Remark),
}

/// Something for people to know, which changes no decoding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "note", rename_all = "kebab-case")]
pub enum Remark {
    /// Stands until the device's next sample.
    Trouble {
        device: DeviceId,
        why: String,
        offline: bool,
    },
    LinkUp,
    LinkDown {
        why: String,
    },
    Warning {
        text: String,
    },
    /// The known cause of whatever goes wrong on the port. It stands until the next of these.
    Cause {
        text: Option<String>,
    },
    Marker {
        text: String,
    },
    Write(Written),
    Alarm {
        device: DeviceId,
        field: String,
        raised: bool,
        bell: bool,
        text: String,
    },
    /// The disk could not keep up, and this many bytes are missing from the recording here.
    Dropped {
        bytes: u64,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Written {
    pub device: String,
    pub target: String,
    pub name: String,
    pub old: Option<String>,
    pub new: Option<String>,
    pub outcome: String,
    pub detail: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    pub device: DeviceId,
    pub time: Time,
    /// One for each field of the profile, or none at all on a port that is only recorded.
    pub values: Vec<Value>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct JobId(pub u64);

#[derive(Clone, Debug)]
pub enum Event {
    Setup(Arc<Setup>),
    Frame(Frame),
    Sample(Sample),
    Remark(Time, Remark),
    LineErrors(Time, LineErrors),
    /// What a job is about to do.
    Step(JobId, String),
    Scan(JobId, Finding),
    Done(JobId, Box<Report>),
}

#[derive(Clone, Debug)]
pub enum Output {
    /// To be recorded, and for `Sent` and `Line`, to be carried out.
    Tap(Record),
    /// For the log of writes.
    Log(Time, Written),
    Event(Event),
}
