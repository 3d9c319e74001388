//! How a job ended.

use std::sync::Arc;
use std::time::Duration;

use super::Snapshot;
use super::plan::Plan;
use crate::bus::device::Device;
use crate::bus::event::{Output, Remark, Written};
use crate::bus::exchange::AN_INSTANT;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::protocol::describe;
use crate::protocol::id2hp::Lamp;
use crate::protocol::request::Request;

/// How long a write waits for its entry in the log.
const LOG_PATIENCE: Duration = Duration::from_secs(1);

/// From best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// Read back, and found as ordered.
    Verified,
    /// Not refused, and there is no way to read it back.
    Accepted,
    /// The device holds a new address or line setting, and has yet to take it up.
    Stored,
    /// Not tried, since something before it went wrong.
    Skipped,
    /// The device refused or ignored it, or failed the test that it was. It is known to be as it was.
    Refused,
    /// It was done, and showed the device to be at fault.
    Failed,
    /// It may or may not have happened.
    Unknown,
}

impl Outcome {
    pub fn name(self) -> &'static str {
        match self {
            Outcome::Verified => "verified",
            Outcome::Accepted => "accepted",
            Outcome::Stored => "stored",
            Outcome::Skipped => "not tried",
            Outcome::Refused => "refused",
            Outcome::Failed => "failed",
            Outcome::Unknown => "unknown",
        }
    }

    pub fn is_success(self) -> bool {
        self <= Outcome::Accepted
    }
}

/// One setting or action, and what came of it.
#[derive(Clone, Debug)]
pub struct Change {
    pub name: String,
    pub old: Option<String>,
    pub new: Option<String>,
    pub outcome: Outcome,
    pub detail: String,
}

impl Change {
    /// One that has not been tried yet.
    pub fn new(name: impl Into<String>) -> Change {
        Change { name: name.into(), old: None, new: None, outcome: Outcome::Skipped, detail: String::new() }
    }

    /// `baud 9600 → 19200: verified, it answers at …`.
    pub fn sentence(&self) -> String {
        let values = match (&self.old, &self.new) {
            (Some(old), Some(new)) if old != new => format!(" {old} → {new}"),
            (_, Some(new)) => format!(" = {new}"),
            _ => String::new(),
        };
        format!("{}{values}: {}, {}", self.name, self.outcome.name(), self.detail)
    }

    fn written(&self, device: &Device) -> Written {
        let Change { name, old, new, outcome, detail } = self.clone();
        Written {
            device: device.name(),
            target: device.target(),
            name,
            old,
            new,
            outcome: outcome.name().into(),
            detail,
        }
    }

    pub(in crate::bus) fn log(&self, wire: &Wire, device: &Device) {
        let state = &mut *wire.state();
        state.outputs.push(Output::Log(state.now, self.written(device)));
        state.remark(Remark::Write(self.written(device)));
    }
}

/// Puts `changes` in the log before `requests` leave, so that a kill leaves a trace. A slow log is waited for only briefly,
/// and by this job alone.
pub async fn log_intent(wire: &Wire, device: &Device, changes: &[Change], requests: &[Request]) {
    let (now, detail) = (wire.now(), requests.iter().map(describe::request).collect::<Vec<_>>().join("; "));
    for change in changes {
        let intent = Written { outcome: "sending".into(), detail: detail.clone(), ..change.written(device) };
        wire.state().outputs.push(Output::Log(now, intent));
    }
    // A stop shows again as soon as the write is tried.
    let _ = wire.wait(now + AN_INSTANT, |_| false).await;
    let _ = wire.wait(now + LOG_PATIENCE, |state| !state.log_is_busy).await;
}

/// Why nothing was written.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// What was asked cannot be right.
    Invalid(String),
    /// The device, the link or the disk stood in the way.
    Failed(String),
}

#[derive(Clone, Debug, Default)]
pub struct Report {
    pub obstacle: Option<Obstacle>,
    pub changes: Vec<Change>,
    pub snapshot: Option<Snapshot>,
    /// What a dry run would have done.
    pub plan: Option<Plan>,
    pub lamps: Vec<Lamp>,
    pub backup: Option<String>,
    /// Where the device is now, after any attempt to move it.
    pub device: Option<Arc<Device>>,
    /// Where it will be once it takes up what it has stored.
    pub after_power_cycle: Option<Arc<Device>>,
}

impl Report {
    pub const STOPPED_UNWRITTEN: &str = "stopped, and nothing was written";

    pub fn failed(why: impl ToString) -> Report {
        Report { obstacle: Some(Obstacle::Failed(why.to_string())), ..Report::default() }
    }

    pub fn invalid(why: impl ToString) -> Report {
        Report { obstacle: Some(Obstacle::Invalid(why.to_string())), ..Report::default() }
    }

    /// For a job that failed before its first write.
    pub(super) fn unreached(wire: &Wire, device: &Device, failure: &Failure) -> Report {
        let (name, whereabouts, port) = (device.name(), device.whereabouts(), &device.port);
        let tried = if whereabouts == *port { whereabouts } else { format!("{whereabouts} on {port}") };
        Report::failed(match failure {
            Failure::Stopped => Report::STOPPED_UNWRITTEN.into(),
            _ if failure.is_fatal() || matches!(failure, Failure::Implausible(_)) => failure.to_string(),
            _ if failure.is_refusal() => format!("{name}: {failure}"),
            _ if wire.state().cause.is_some() => format!("{name}: {failure}. Tried {tried}"),
            _ => format!("{name}: {failure}. Tried {tried}. Check {}, or try a scan", device.transport().checks()),
        })
    }

    pub fn of_snapshot(snapshot: Snapshot) -> Report {
        Report { snapshot: Some(snapshot), ..Report::default() }
    }

    pub fn is_success(&self) -> bool {
        self.obstacle.is_none() && self.changes.iter().all(|change| change.outcome.is_success())
    }

    pub fn why_not(&self) -> Option<&str> {
        self.obstacle.as_ref().map(|(Obstacle::Invalid(why) | Obstacle::Failed(why))| why.as_str())
    }
}
