//! Devices that talk unasked: noticing their silence, and starting, pausing and restoring a USB probe's stream.

use std::time::Duration;

use super::device::{Device, DeviceId};
use super::exchange::Ask;
use super::failure::Failure;
use super::wire::Wire;
use crate::protocol::id2hp::Command;
use crate::time::millis;

/// Long enough to hear a probe at its slowest rate, 1 Hz. Less would risk leaving its stream off when it was on.
const LISTEN: Duration = millis(1150);
const SILENCE: Duration = millis(50);
const REMINDER: Duration = millis(200);

pub async fn watch(wire: Wire, id: DeviceId) {
    let mut complaint = None;
    while let Some(device) = wire.unclaimed(id).await {
        let why = match attend(&wire, &device).await {
            Ok(None) | Err(Failure::Link(_) | Failure::Stopped) => None,
            Ok(why) => why,
            Err(failure) => Some(failure.to_string()),
        };
        if why != complaint
            && let Some(why) = &why
        {
            let held_off = wire.state().stream.held_off;
            wire.trouble(id, why.clone(), !held_off);
        }
        complaint = why;
    }
}

/// Waits out one stretch, and says what was wrong in it.
async fn attend(wire: &Wire, device: &Device) -> Result<Option<String>, Failure> {
    let commanded = device.profile.probe().is_some() && wire.state().setup.why_mute().is_none();
    let held_off = wire.state().stream.held_off;
    if commanded && wire.is_streaming().await? == held_off {
        wire.set_streaming(device, !held_off).await?;
        // A probe that has just been plugged in may be deaf until its power-up test is over.
        let linked_at = wire.state().linked_at;
        while !held_off
            && wire.now() < linked_at + device.timing.startup + SILENCE * 2
            && !wire.until(wire.now() + REMINDER, |state| state.last_heard > linked_at).await?
        {
            wire.set_streaming(device, true).await?;
        }
    }
    let timing = device.timing;
    let patience =
        if held_off { millis(200) } else { timing.timeout + timing.startup + device.profile.timing.interval * 2 };
    let began = wire.now();
    let last_frame = || wire.state().stream.last_frame;
    let deadline = if began - last_frame() < patience { last_frame() + patience } else { began + patience };
    if wire.until(deadline, |state| state.job.claims(device.id) || state.setup.device(device.id).is_none()).await?
        || wire.now() - last_frame() < patience
    {
        return Ok(None);
    }
    let mut state = wire.state();
    let garbled = state.now - state.last_heard < patience;
    // A probe that restarted has to be told again. Something else that talks must be told nothing.
    state.stream.on = state.stream.on.map(|on| on && garbled);
    let transport = state.setup.transport;
    if transport.is_remote() && !garbled && !held_off {
        let now = state.now;
        state.connection.abandon(now);
    }
    let at = device.whereabouts();
    Ok(Some(match garbled {
        _ if held_off => "streaming is switched off".into(),
        true if transport.sets_line() => {
            format!(
                "bytes arrive, but no sound frame, at {at}: the baud or the profile may be wrong, or A and B swapped"
            )
        }
        true => format!("bytes arrive, but no sound frame: {}, or the profile", transport.why_garbled()),
        false => format!("nothing heard at {at}"),
    }))
}

pub async fn leave_as_found(wire: &Wire) {
    let (setup, on, wanted) = {
        let state = wire.state();
        (state.setup.clone(), state.stream.on, state.stream.leave_on)
    };
    if let Some((device, wanted)) = setup.devices.first().zip(wanted.filter(|_| on != wanted)) {
        // A zero that was abandoned may still owe its reply, and there is no time to wait for that.
        wire.state().holds.clear(device.station());
        // With the link gone there is nothing to be done about it.
        let _ = wire.set_streaming(device, wanted).await;
    }
}

impl Wire {
    /// Listens, unless it is known already.
    pub async fn is_streaming(&self) -> Result<bool, Failure> {
        let (known, since) = {
            let state = self.state();
            (state.stream.on, state.linked_at)
        };
        if let Some(on) = known {
            return Ok(on);
        }
        let on = self.until(since + LISTEN, |state| state.stream.last_frame > since).await?;
        let mut state = self.state();
        // Frames that fail their CRC are still a stream, and not ours to switch off.
        let heard = on || state.last_heard > since;
        let on = *state.stream.on.get_or_insert(heard);
        state.stream.leave_on.get_or_insert(on);
        Ok(on)
    }

    pub async fn set_streaming(&self, device: &Device, on: bool) -> Result<(), Failure> {
        let command = if on { Command::StreamOn } else { Command::StreamOff };
        self.send(&Ask::of(device, device.command(command, vec![]))).await.map(|_| ())
    }

    /// Stops the stream and waits for silence, since replies cannot be told from stream bytes.
    pub async fn hush(&self, device: &Device) -> Result<(), Failure> {
        for _ in 0..3 {
            self.set_streaming(device, false).await?;
            let give_up = self.now() + device.timing.timeout;
            while self.now() < give_up {
                let silent_at = self.state().last_heard + SILENCE;
                if self.now() >= silent_at {
                    return Ok(());
                }
                self.until(silent_at, |_| false).await?;
            }
        }
        Err(Failure::Implausible(
            "the probe does not stop streaming, so its replies cannot be told from its frames".into(),
        ))
    }
}
