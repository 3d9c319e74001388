//! Finds out whether the port leads to a device that our bytes could harm. The caller has the turn.

use std::rc::Rc;
use std::time::Duration;

use super::send_guard::Hazard;
use super::task_handle::BusHandle;
use super::transaction::Transaction;
use crate::model::{Failure, Line, Prohibition, Request, is_idle};
use crate::time::millis;

const LISTEN: Duration = millis(60);
/// After an unclear answer, which may have been another master's traffic.
const LISTEN_AGAIN: Duration = millis(1100);
const BRIEF: Duration = millis(200);
const PATIENT: Duration = millis(1000);

pub fn hazard_for(bus: &BusHandle, request: &Request, line: Line) -> Option<Rc<Hazard>> {
    let state = bus.state();
    state.guard.hazard_for(&state.setup, state.traffic.framer().codecs(), request, line)
}

/// A quick look. A slow or starting device can escape it, so it rules nothing out.
pub async fn glance(bus: &BusHandle, hazard: &Hazard, line: Line) -> Result<bool, Failure> {
    is_present(bus, hazard, line, BRIEF).await
}

/// Only silence gives `false`. Anything unclear is a failure.
async fn is_present(bus: &BusHandle, hazard: &Hazard, line: Line, timeout: Duration) -> Result<bool, Failure> {
    let request = hazard.query.clone();
    let query = Transaction { request, line, timeout, request_delay: Duration::ZERO, presence_only: true };
    let mut unclear = Failure::Silent;
    for listen in [LISTEN, LISTEN_AGAIN, LISTEN] {
        let heard = bus.listen(listen).await?;
        if (0..heard.len()).filter(|&at| hazard.frame.fit(&heard[at..]).found().is_some()).count() >= 2 {
            return Ok(true);
        } else if listen == LISTEN_AGAIN && !heard.iter().all(is_idle) {
            return Err(Failure::NeverSilent);
        }
        match bus.exchange(&query).await {
            Ok(_) => return Ok(true),
            Err(failure) if failure.is_absence() => return Ok(false),
            Err(failure) if failure.is_final() || failure == Failure::NeverSilent => return Err(failure),
            Err(failure) => unclear = failure,
        }
    }
    Err(Prohibition::HazardNotRuledOut { device: hazard.name.into(), why: Box::new(unclear) }.into())
}

/// Fails unless it is safe to go on with `transaction`.
pub async fn rule_out(bus: &BusHandle, hazard: &Hazard, transaction: &Transaction) -> Result<(), Failure> {
    let Transaction { request, line, timeout, .. } = transaction;
    // The quickest proof is any answer, even a refusal, from the device that the request is for.
    let reads = bus.codecs().of(request.family).other_reads(request);
    if !transaction.presence_only
        && let Some(request) = reads.into_iter().find(|read| hazard_for(bus, read, *line).is_none())
        && bus.listen(LISTEN).await?.iter().all(is_idle)
    {
        match bus.exchange(&Transaction { request, presence_only: true, ..transaction.clone() }).await {
            Err(failure) if failure.is_fatal() => return Err(failure),
            _ if bus.state().guard.is_ruled_out(hazard) => return Ok(()),
            _ => {}
        }
    }
    let up_since = bus.state().link.up_since();
    let starting_for = up_since + hazard.power_up - bus.now();
    if is_present(bus, hazard, *line, PATIENT.max(*timeout).max(starting_for)).await?
        || (!starting_for.is_zero() && is_present(bus, hazard, *line, BRIEF * 2).await?)
    {
        return Err(Prohibition::Hazard { family: hazard.family, warning: hazard.warning.into() }.into());
    }
    bus.state().guard.rule_out(hazard, *line);
    Ok(())
}
