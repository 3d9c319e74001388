//! Polls one device at its interval, or watches its stream, for as long as it is on the bus, and says when it goes offline.

use std::sync::Arc;
use std::time::Duration;

use super::driver::{Poller, driver_of};
use super::retry::describe_trouble;
use super::shared_state::State;
use super::streaming_device::watch_for_a_while;
use super::task_handle::BusHandle;
use crate::model::{Device, DeviceId, Failure};

pub const OFFLINE_RETRY: Duration = Duration::from_secs(5);

pub async fn poll(bus: BusHandle, id: DeviceId) {
    while let Some(device) = bus.await_unclaimed(id).await {
        poll_until_changed(&bus, &device).await;
    }
}

/// Ends when the device's description changes or the link is made anew, since what its poller knows may then be wrong.
async fn poll_until_changed(bus: &BusHandle, device: &Arc<Device>) {
    let up_since = bus.state().link.up_since();
    let (mut poller, mut due) = (driver_of(&device.profile).poller(device), bus.now());
    let has_changed = |state: &State| {
        state.link.up_since() != up_since || state.setup.device(device.id).is_none_or(|now| !Arc::ptr_eq(now, device))
    };
    // While it is offline, what was last said of it, so that a lasting fault is not announced at every retry.
    let mut announced = None;
    while bus.await_unclaimed(device.id).await.is_some() && !has_changed(&bus.state()) {
        if bus.now() < due {
            let _ = bus.until(due, has_changed).await;
            continue;
        }
        let is_offline = announced.is_some();
        let slot = if is_offline { bus.await_retry(device, true).await } else { Ok(()) };
        let result = if slot.is_ok() { round(bus, device, &mut *poller, is_offline).await } else { slot };
        due = match result {
            Ok(()) => {
                announced = None;
                bus.state().scheduler.set_answering(device.id, true);
                (due + device.timing.interval).max(bus.now())
            }
            Err(Failure::Stopped | Failure::Link(_)) => bus.now(),
            Err(failure) => {
                bus.state().scheduler.set_answering(device.id, false);
                bus.set_started(device, false);
                let why = describe_trouble(device, &failure);
                if announced.replace(why.clone()).as_ref() != Some(&why) {
                    bus.report_trouble(device.id, why, true);
                }
                bus.now() + OFFLINE_RETRY
            }
        };
    }
}

async fn round(bus: &BusHandle, device: &Device, poller: &mut dyn Poller, is_offline: bool) -> Result<(), Failure> {
    if bus.is_superseded() {
        return Err(Failure::Stopped);
    }
    bus.state().scheduler.begin_round(device.id);
    let result = poller.poll(bus, device, is_offline).await;
    bus.state().scheduler.end_round(device.id);
    result
}

/// For a streaming device.
pub async fn watch(bus: BusHandle, id: DeviceId) {
    let mut announced = None;
    while let Some(device) = bus.await_unclaimed(id).await {
        let watched = async {
            driver_of(&device.profile).start_stream(&bus, &device).await?;
            watch_for_a_while(&bus, &device).await
        };
        let why = match watched.await {
            Ok(None) | Err(Failure::Link(_) | Failure::Stopped) => None,
            Ok(why) => why,
            Err(failure) => Some(failure.to_string()),
        };
        if why.is_some() {
            bus.set_started(&device, false);
        }
        if why != announced
            && let Some(why) = &why
        {
            let is_stopped = bus.state().stream.is_stopped_by_user;
            bus.report_trouble(id, why.clone(), !is_stopped);
        }
        announced = why;
    }
}
