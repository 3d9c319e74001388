//! Asking again when a read fails. A write is never repeated.

use std::time::Duration;

use super::task_handle::BusHandle;
use super::transaction::Transaction;
use crate::model::{Device, Failure, Frame};
use crate::time::millis;

const TRIES: usize = 3;
/// A device that says that it is busy is asked this often. A job goes on asking for this long.
const BUSY_PAUSE: Duration = millis(500);
const BUSY_PATIENCE: Duration = millis(3000);
/// A poll gives up at this many strikes. Silence counts as two, and a damaged reply as one.
const STRIKES: u32 = 6;

/// For a job. It asks up to three times, and more while the device is busy or starting.
pub async fn request_with_retry(bus: &BusHandle, transaction: &Transaction) -> Result<Frame, Failure> {
    let (began, mut tries) = (bus.now(), 0);
    loop {
        let is_starting = bus.is_starting();
        match bus.request(transaction).await {
            Err(failure) if failure.is_busy() && bus.now() - began < BUSY_PATIENCE => bus.sleep(BUSY_PAUSE).await?,
            Err(failure) if !failure.is_final() && tries + 1 < TRIES => tries += 1,
            Err(failure) if failure.is_absence() && is_starting => {}
            result => return result,
        }
    }
}

/// For a poll. It leaves the line to other devices between tries, and reports each failure unless the device `is_offline`.
pub async fn poll_with_retry(
    bus: &BusHandle,
    device: &Device,
    transaction: &Transaction,
    is_offline: bool,
) -> Result<Frame, Failure> {
    let mut strikes = 0;
    loop {
        let is_starting = bus.is_starting();
        let failure = match bus.request(transaction).await {
            Err(failure) if !failure.is_final() => failure,
            answer => return answer,
        };
        strikes += if failure.is_absence() || failure == Failure::NeverSilent { 2 } else { 1 };
        if strikes >= STRIKES && !(is_starting && failure.is_absence()) {
            return Err(failure);
        } else if !is_offline && (strikes == 1 || !failure.is_refusal()) {
            bus.report_trouble(device.id, describe_trouble(device, &failure), false);
        }
        if failure.is_busy() {
            bus.sleep(BUSY_PAUSE).await?;
        } else if strikes >= 2 && !failure.is_refusal() {
            bus.await_retry(device, false).await?;
        }
    }
}

pub fn describe_trouble(device: &Device, failure: &Failure) -> String {
    if failure.is_absence() { format!("{failure} at {}", device.location()) } else { failure.to_string() }
}
