//! What a person asks of a device: reading its settings, changing them, and running its actions. Dialogs and the
//! command line both come here.

mod action;
mod change;
mod inspect;
pub(super) mod occupant;
pub mod plan;
mod power_cycle;
mod prepare;
mod probe;
mod relocate;
mod report;
mod write;

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::device::Device;
use super::event::{Event, JobId};
use super::exchange::Ask;
use super::failure::Failure;
use super::scan::{self, Scan};
use super::state::JobState;
use super::wire::Wire;
use crate::profile::Action;
use crate::profile::field::FieldId;
use crate::profile::value::Value;
use crate::protocol::describe;
pub use crate::protocol::id2hp::Lamp;
use crate::protocol::request::Request;
pub use inspect::{Eeprom, Snapshot};
pub use report::{Change, Obstacle, Outcome, Report};

#[derive(Clone, Debug)]
pub enum Job {
    Inspect {
        device: Arc<Device>,
        fields: Vec<FieldId>,
    },
    /// Reads what is needed to plan an order.
    Prepare {
        device: Arc<Device>,
        order: Order,
        manner: Manner,
    },
    Change {
        device: Arc<Device>,
        order: Order,
        manner: Manner,
    },
    /// Waits until the moves that `report` gives as stored have taken effect, or until it is cancelled.
    AwaitPowerCycle {
        device: Arc<Device>,
        report: Box<Report>,
    },
    /// Typed by hand. `device` lends its line and timing.
    Send {
        device: Arc<Device>,
        request: Request,
    },
    Scan(Scan),
}

#[derive(Clone, Debug)]
pub enum Order {
    Set(Vec<(FieldId, Value)>),
    /// `backup` is the EEPROM to restore.
    Do {
        action: Action,
        backup: Option<Vec<u8>>,
    },
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Manner {
    /// Make every check, and stop before the first write.
    pub dry_run: bool,
    /// Read no setting back.
    pub no_verify: bool,
}

/// Where calibrations are kept safe.
pub trait Vault {
    /// Returns the file's path, once it is on the disk.
    fn save(&self, eeprom: &Eeprom, serial: Option<u32>) -> Result<String, String>;
}

pub(super) async fn run(wire: Wire, id: JobId, job: Job, vault: Rc<dyn Vault>) {
    // A job may come before the port has had its first chance to open.
    let _ = wire.wait(wire.now() + Duration::from_millis(300), |state| state.down.is_none()).await;
    let report = match job {
        Job::Scan(scan) => scan::run(&wire, id, &scan).await,
        Job::Send { device, request } => send(&wire, &device, request).await,
        Job::Inspect { device, fields } => {
            let inspected = probe::keeping_stream(&wire, &device, inspect::inspect(&wire, &device, &fields)).await;
            inspected.map_or_else(|failure| Report::unreached(&wire, &device, &failure), Report::of_snapshot)
        }
        Job::Prepare { device, order, manner } => {
            let prepared =
                probe::keeping_stream(&wire, &device, prepare::prepare(&wire, &device, &order, manner)).await;
            prepared.map_or_else(|failure| Report::unreached(&wire, &device, &failure), Report::of_snapshot)
        }
        Job::AwaitPowerCycle { device, report } => power_cycle::await_power_cycle(&wire, &device, *report).await,
        Job::Change { device, order, manner } => {
            let changed =
                probe::keeping_stream(&wire, &device, change::change(&wire, &device, &order, manner, &*vault)).await;
            changed.unwrap_or_else(|failure| Report::unreached(&wire, &device, &failure))
        }
    };
    let mut state = wire.state();
    state.job = JobState::IDLE;
    state.publish(Event::Done(id, Box::new(report)));
}

async fn send(wire: &Wire, device: &Device, request: Request) -> Report {
    let mut change = Change::new(describe::request(&request));
    if let Err(failure) = wire.permit(&request) {
        return Report::failed(failure);
    } else if !request.is_read() {
        report::log_intent(wire, device, std::slice::from_ref(&change), std::slice::from_ref(&request)).await;
    }
    let result = wire.send(&Ask::of(device, request.clone())).await;
    (change.outcome, change.detail) = match &result {
        Ok(Some(answer)) => (Outcome::Accepted, describe::summary(answer)),
        Ok(None) => (Outcome::Accepted, "sent; it has no reply".into()),
        Err(failure @ (Failure::Forbidden(_) | Failure::Unsupported(_))) => return Report::failed(failure),
        Err(failure @ Failure::Refused(_)) if request.is_read() || write::was_declined(failure) => {
            (Outcome::Refused, failure.to_string())
        }
        Err(failure) => (Outcome::Unknown, failure.to_string()),
    };
    if !request.is_read() {
        change.log(wire, device);
    }
    Report { changes: vec![change], ..Report::default() }
}
