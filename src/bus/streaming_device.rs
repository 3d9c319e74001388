//! Streaming devices: noticing their silence, collecting their samples, and stopping and starting a stream that can be
//! switched.

use std::time::Duration;

use super::shared_state::State;
use super::task_handle::BusHandle;
use super::transaction::Transaction;
use crate::model::{Device, Failure, FieldId, Request, Sample, Value};
use crate::time::{Time, millis};

/// Longer than the pause between frames at the slowest rate, 1 Hz.
pub const LONGEST_PAUSE: Duration = millis(1100);
/// How long we listen before we take a stream to be off. Less would risk leaving it off when it was on.
const LISTEN: Duration = millis(1150);
const SILENCE: Duration = millis(50);
const REPEAT: Duration = millis(200);

#[derive(Debug, thiserror::Error)]
#[error("the device does not stop streaming, so its replies cannot be told from its frames")]
struct KeepsStreaming;

fn switch_of(device: &Device) -> Option<&[Request; 2]> {
    device.profile.protocol.stream.as_ref()?.switch.as_ref()
}

/// Returns what to tell the user if no frame came.
pub(super) async fn watch_for_a_while(bus: &BusHandle, device: &Device) -> Result<Option<String>, Failure> {
    let can_switch = switch_of(device).is_some() && bus.setup().why_silent().is_none();
    let (is_stopped, timing) = (bus.state().stream.is_stopped_by_user, device.timing);
    if can_switch && is_streaming(bus).await? == is_stopped {
        switch(bus, device, !is_stopped).await?;
        // A device that has just been plugged in may be deaf until it has started.
        let up_since = bus.state().link.up_since();
        while !is_stopped
            && bus.now() < up_since + timing.startup + SILENCE * 2
            && !bus.until(bus.now() + REPEAT, |state| state.traffic.activity().last_heard > up_since).await?
        {
            switch(bus, device, true).await?;
        }
    }
    let patience =
        if is_stopped { millis(200) } else { timing.timeout + timing.startup + device.profile.timing.interval * 2 };
    let (began, last_frame) = (bus.now(), || bus.state().stream.last_frame);
    let deadline = if began - last_frame() < patience { last_frame() + patience } else { began + patience };
    let is_taken = |state: &State| state.scheduler.is_claimed(device.id) || state.setup.device(device.id).is_none();
    if bus.until(deadline, is_taken).await? || bus.now() - last_frame() < patience {
        return Ok(None);
    }
    let (now, transport, at) = (bus.now(), bus.setup().transport, device.location());
    let is_garbled = now - bus.activity().last_heard < patience;
    let has_other = now - bus.activity().last_other < patience;
    let mut state = bus.state();
    // A silent device may have restarted, and must be switched on again. Garbage may come from some other device, which
    // must be sent nothing.
    state.stream.is_on = state.stream.is_on.map(|is_on| is_on && is_garbled);
    if transport.is_remote() && !is_garbled && !is_stopped {
        state.connection.abandon(now);
    }
    Ok(Some(match is_garbled {
        _ if is_stopped => "streaming is switched off".into(),
        true if has_other => "messages arrive, but none with a value. The inspector or sniff shows them".into(),
        true if transport.sets_line() => {
            format!(
                "bytes arrive, but no valid frame, at {at}: the baud or the profile may be wrong, or A and B swapped"
            )
        }
        true => format!("bytes arrive, but no valid frame: {}, or the profile", transport.why_garbled()),
        false => format!("nothing heard at {at}"),
    }))
}

/// Listens, unless it is known already.
async fn is_streaming(bus: &BusHandle) -> Result<bool, Failure> {
    if let Some(is_on) = bus.state().stream.is_on {
        return Ok(is_on);
    }
    let since = bus.state().link.up_since();
    // Frames that fail their CRC are still a stream, and not ours to switch off.
    let is_heard = await_frame(bus, since, since + LISTEN).await? || bus.activity().last_heard > since;
    let stream = &mut bus.state().stream;
    let is_on = *stream.is_on.get_or_insert(is_heard);
    stream.leave_on.get_or_insert(is_on);
    Ok(is_on)
}

/// Says whether a frame has come after `since`, by the deadline.
pub async fn await_frame(bus: &BusHandle, since: Time, deadline: Time) -> Result<bool, Failure> {
    bus.until(deadline, |state| state.stream.last_frame > since).await
}

async fn switch(bus: &BusHandle, device: &Device, on: bool) -> Result<(), Failure> {
    let Some(requests) = switch_of(device) else { return Ok(()) };
    bus.send(&Transaction::of(device, requests[usize::from(on)].clone())).await.map(|_| ())
}

/// The command has no reply and stores nothing, so it is sent again if no frame follows it.
pub async fn start_stream(bus: &BusHandle, device: &Device) -> Result<(), Failure> {
    let asked = bus.now();
    switch(bus, device, true).await?;
    if await_frame(bus, asked, asked + LONGEST_PAUSE).await? { Ok(()) } else { switch(bus, device, true).await }
}

/// Returns once the line is silent.
pub async fn stop_stream(bus: &BusHandle, device: &Device) -> Result<(), Failure> {
    for _ in 0..3 {
        switch(bus, device, false).await?;
        let give_up = bus.now() + device.timing.timeout;
        while bus.now() < give_up {
            let silent_at = bus.activity().last_heard + SILENCE;
            if bus.now() >= silent_at {
                return Ok(());
            }
            bus.sleep_until(silent_at).await?;
        }
    }
    Err(Failure::implausible(KeepsStreaming))
}

/// Stops the stream if there is one that is on, since replies cannot be told from its bytes.
pub async fn pause_stream(bus: &BusHandle, device: &Device) -> Result<(), Failure> {
    if switch_of(device).is_some() && is_streaming(bus).await? { stop_stream(bus, device).await } else { Ok(()) }
}

/// The user wants the stream on, or off, from now on.
pub fn set_wanted(bus: &BusHandle, on: bool) {
    let stream = &mut bus.state().stream;
    (stream.leave_on, stream.is_stopped_by_user) = (Some(on), !on);
}

/// For a stream that has ignored the command to stop.
pub fn note_still_on(bus: &BusHandle) {
    bus.state().stream.is_on = Some(true);
    set_wanted(bus, true);
}

/// Collects samples until there are `least` of them and `span` has passed.
pub async fn collect_samples(
    bus: &BusHandle,
    device: &Device,
    least: usize,
    span: Duration,
) -> Result<Vec<Sample>, Failure> {
    if switch_of(device).is_some() && !is_streaming(bus).await? {
        start_stream(bus, device).await?;
    }
    bus.state().traffic.collected.samples = Some((device.id, vec![]));
    let deadline =
        bus.now() + span + device.timing.timeout + device.timing.startup + Duration::from_secs(least as u64 - 1);
    let has_enough =
        |state: &State| state.traffic.collected.samples.as_ref().is_some_and(|(_, all)| all.len() >= least);
    let enough = bus.sleep(span).await.and(bus.until(deadline, has_enough).await);
    let samples = bus.state().traffic.collected.samples.take().map(|(_, all)| all).unwrap_or_default();
    if enough? { Ok(samples) } else { Err(Failure::Silent) }
}

/// Waits for the messages that hold `fields`, or with none for any sample, and adds what they say to `values`.
pub async fn collect_fields(
    bus: &BusHandle,
    device: &Device,
    fields: &[FieldId],
    values: &mut [Value],
) -> Result<(), Failure> {
    let deadline = bus.now() + device.timing.timeout + device.timing.startup + device.profile.timing.interval * 2;
    let mut result = Err(Failure::Silent);
    while result.is_err() || fields.iter().any(|&id| values[id] == Value::NOT_READ) {
        bus.state().traffic.collected.samples = Some((device.id, vec![]));
        let has_some = |state: &State| state.traffic.collected.samples.as_ref().is_some_and(|(_, all)| !all.is_empty());
        let has_come = bus.until(deadline, has_some).await;
        let samples = bus.state().traffic.collected.samples.take().map(|(_, all)| all).unwrap_or_default();
        if !has_come? {
            break;
        }
        // A profile that learns its fields may have them in another order than the job's.
        let sampled = bus.setup().device(device.id).map_or(device.profile.clone(), |it| it.profile.clone());
        for (field, new) in samples.iter().flat_map(|sample| sampled.fields.iter().zip(&sample.values)) {
            let id = device.profile.fields.iter().position(|own| own.name == field.name);
            if let Some(held) = id.and_then(|id| values.get_mut(id)).filter(|_| !new.is_elsewhere()) {
                held.clone_from(new);
            }
        }
        result = Ok(());
    }
    result
}

/// Runs `work`, and then switches the stream back to how it should be. If the bus `is_polling`, that is on, unless the
/// user has stopped it. Otherwise it is as it was found, unless the work was to change that.
pub(super) async fn restoring_stream<T>(
    bus: &BusHandle,
    device: &Device,
    is_polling: bool,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    if switch_of(device).is_none() {
        return work.await;
    }
    is_streaming(bus).await?;
    let result = work.await;
    let stream = bus.state().stream;
    // If this fails, the bus tries again as it leaves.
    let _ = match if is_polling { Some(!stream.is_stopped_by_user) } else { stream.leave_on } {
        wanted if wanted == stream.is_on => Ok(()),
        Some(true) => start_stream(bus, device).await,
        Some(false) => stop_stream(bus, device).await,
        None => Ok(()),
    };
    result
}

pub(super) async fn leave_as_found(bus: &BusHandle) {
    let stream = bus.state().stream;
    if let Some((device, wanted)) = bus.setup().devices.first().zip(stream.leave_on)
        && stream.is_on != Some(wanted)
    {
        // A job that was abandoned may still be owed its reply, and there is no time to wait for that.
        bus.expect_no_late_reply(device.bus_address());
        // If the link has gone, nothing can be done about it.
        let _ = switch(bus, device, wanted).await;
    }
}
