//! Waits for the user to cycle the power, so that a stored address or line setting takes effect.

use std::time::Duration;

use super::address_conflict::answers;
use super::change_address_or_baud::follow;
use super::send_write::log_outcome;
use crate::bus::task_handle::BusHandle;
use crate::model::{Device, Failure, Outcome, Report};
use crate::time::{Time, millis};

/// How long a person is given to cycle the power.
const POWER_CYCLE: Duration = Duration::from_secs(600);

/// Looks for the device where `report` says that it will be, until it is there or the job is cancelled. Returns `None`
/// to let other jobs have their turn, and is then called again with the `began` that it has set.
pub async fn await_power_cycle(
    bus: &BusHandle,
    here: &Device,
    mut report: Report,
    began: &mut Option<Time>,
) -> Option<Report> {
    let Some(there) = report.after_power_cycle.take() else { return Some(report) };
    if began.is_none() {
        bus.step(format!("Cycle the power. Waiting for it at {}", there.location()));
    }
    let give_up = *began.get_or_insert(bus.now()) + POWER_CYCLE;
    loop {
        // The adapter may lose its power too.
        let has_moved = async { Ok::<_, Failure>(answers(bus, &there).await? && !answers(bus, here).await?) };
        if has_moved.await == Ok(true) {
            break;
        } else if bus.wait(bus.now() + millis(200), |_| false).await.is_err() || bus.now() >= give_up {
            return Some(report);
        } else if bus.state().scheduler.has_waiting_jobs {
            return None;
        }
    }
    follow(bus, &there);
    for change in report.changes.iter_mut().filter(|change| change.outcome == Outcome::Stored) {
        change.outcome = Outcome::Verified;
        change.detail = format!("it answers at {} after a power cycle", there.location());
        log_outcome(bus, here, change);
    }
    Some(Report { device: Some(there), ..report })
}
