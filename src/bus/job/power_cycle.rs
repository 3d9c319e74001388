//! Waits for a stored move to take effect.

use std::time::Duration;

use super::occupant::answers;
use super::relocate::follow;
use super::{Outcome, Report};
use crate::bus::device::Device;
use crate::bus::failure::Failure;
use crate::bus::wire::Wire;
use crate::time::millis;

/// How long a person is given to cycle the power.
const POWER_CYCLE: Duration = Duration::from_secs(600);

/// Looks for the device where `report` says that it will be, until it is there or the job is cancelled.
pub async fn await_power_cycle(wire: &Wire, here: &Device, mut report: Report) -> Report {
    let Some(there) = report.after_power_cycle.take() else { return report };
    wire.step(format!("Cycle the power. Waiting for it at {}", there.whereabouts()));
    let give_up = wire.now() + POWER_CYCLE;
    loop {
        // The adapter may lose its power too.
        let has_moved = async { Ok::<_, Failure>(answers(wire, &there).await? && !answers(wire, here).await?) };
        if has_moved.await == Ok(true) {
            break;
        } else if wire.wait(wire.now() + millis(200), |_| false).await.is_err() || wire.now() >= give_up {
            return report;
        }
    }
    follow(wire, &there);
    for change in report.changes.iter_mut().filter(|change| change.outcome == Outcome::Stored) {
        change.outcome = Outcome::Verified;
        change.detail = format!("it answers at {} after a power cycle", there.whereabouts());
        change.log(wire, here);
    }
    Report { device: Some(there), ..report }
}
