//! What comes out of a bus: records of its traffic, and events for whoever watches.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::device::DeviceId;
use super::field::FieldId;
use super::frame::Frame;
use super::job::{Finding, JobId, Report};
use super::line::{Line, LineErrors};
use super::setup::Setup;
use super::value::Value;
use crate::time::Time;

/// A port's frames and samples follow from its records alone. A recording is a list of these, so it replays exactly.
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
    /// A round of polls has ended, and the replies since the last round make one sample. These reads failed.
    Polled(DeviceId, Vec<FailedRead>),
    /// What the UART reports of the bytes that are heard next.
    LineErrors(LineErrors),
    Log(LogEvent),
}

/// A read that got no usable answer: `count` items from `start` on, in one of its protocol's tables or messages.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FailedRead {
    pub table: String,
    pub start: u16,
    pub count: u16,
}

/// Something for people to know, which changes no decoding.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "note", rename_all = "kebab-case")]
pub enum LogEvent {
    /// This holds until the device's next sample.
    Trouble { device: DeviceId, why: String, offline: bool },
    /// The port has opened, at first or after being down.
    LinkUp,
    /// The port has been lost, or would not open.
    LinkDown { why: String },
    /// Something is amiss, and the run goes on.
    Warning { text: String },
    /// The known cause of whatever goes wrong on the port. It holds until the next such event.
    Cause { text: Option<String> },
    /// The user has named this moment.
    Marker { text: String },
    /// What came of a setting or an action.
    Write(Box<WriteRecord>),
    /// A field has crossed a limit, or has come back within it.
    Alarm { device: DeviceId, field: String, raised: bool, bell: bool, text: String },
    /// The disk could not keep up, and this many bytes are missing from the recording here.
    Dropped { bytes: u64 },
}

/// It is boxed in events, which are moved several times for each frame.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WriteRecord {
    pub device: String,
    pub target: String,
    pub name: String,
    pub old: Option<String>,
    pub new: Option<String>,
    pub outcome: String,
    pub detail: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub device: DeviceId,
    pub time: Time,
    /// One for each field of the profile.
    pub values: Vec<Value>,
}

impl Sample {
    /// The first of `fields` that it has. A message that comes unasked has only its own.
    pub fn first_of(&self, fields: &[FieldId]) -> Option<FieldId> {
        fields.iter().copied().find(|&id| self.values.get(id).is_some_and(|value| !value.is_elsewhere()))
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Event {
    Setup(Arc<Setup>),
    Frame(Frame),
    Sample(Sample),
    Log(Time, LogEvent),
    LineErrors(Time, LineErrors),
    /// What a job is about to do.
    Step(JobId, String),
    Scan(JobId, Finding),
    Done(JobId, Box<Report>),
}

#[derive(Clone, Debug)]
pub enum Output {
    /// To be recorded. `Sent` and `Line` are also to be carried out on the link.
    Record(Record),
    /// For the log of writes.
    WriteLog(Time, Box<WriteRecord>),
    Event(Event),
}

impl Output {
    /// Whether it is only a stream's bytes, or a good frame or sample of those, and so calls for no action.
    pub fn is_plain_stream(&self) -> bool {
        match self {
            Output::Event(Event::Frame(frame)) => !frame.verdict.is_bad(),
            other => {
                matches!(other, Output::Event(Event::Sample(_)) | Output::Record(Record { entry: Entry::Heard(_), .. }))
            }
        }
    }
}

impl Event {
    /// Whether it is of a kind that may come a thousand times a second.
    pub fn is_routine(&self) -> bool {
        matches!(self, Event::Frame(_) | Event::Sample(_) | Event::LineErrors(..))
    }
}
