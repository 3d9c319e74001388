//! Fits a command's devices to a port that a bench holds.

use std::sync::Arc;

use super::remote::title;
use super::socket::protocol::Loan;
use crate::files::sharing::Grouped;
use crate::model::{Device, DeviceId, Pins, Prohibition, Setup, Timing};

#[derive(Debug, thiserror::Error)]
pub enum LoanError {
    #[error("{port} is held by {}, which only listens, so nothing can be sent on it. Stop that first", title(.holder))]
    Listening { port: String, holder: String },
    #[error("{port} is held by {}, which reads it as {held}. {wanted} cannot share it with that. Name the same profile and line settings, or stop the bench", title(.holder))]
    OtherDevice { port: String, holder: String, held: String, wanted: String },
    #[error("{port} is held by {}, so DTR, RTS and RS-485 mode are as that has them. Leave out --dtr, --rts and --rs485", title(.holder))]
    Pins { port: String, holder: String },
}

/// Gives a device that the bench knows the bench's line settings and timing, where the command names none.
/// Fails unless the port can serve them all.
pub fn adapt(port: &mut Grouped, pins: Pins, loan: &Loan, holder: &str, only_reads: bool) -> Result<(), LoanError> {
    let (name, holder, held) = (port.setup.port.clone(), holder.to_string(), &loan.setup);
    let applied = held.devices.iter().fold(loan.pins, |pins, device| pins.or(device.pins));
    if pins.or(applied) != applied {
        return Err(LoanError::Pins { port: name, holder });
    }
    for device in &mut port.setup.devices {
        if let Some(own) = held.at(device.bus_address()) {
            let device = Arc::make_mut(device);
            (device.line, device.timing) = (port.line.over(own.line), timing_for(device, own));
        }
        let is_shared = held.same_unit(device).is_some_and(|own| own.profile.is_same_as(&device.profile));
        let other = held.devices.iter().find(|own| own.streams() || device.streams());
        if held.why_silent() == Some(Prohibition::Listening) && !(only_reads && is_shared && device.streams()) {
            return Err(LoanError::Listening { port: name, holder });
        } else if !is_shared && (other.is_some() || device.streams()) {
            let held = other.map_or("a bare port".into(), |own| own.brief_target());
            return Err(LoanError::OtherDevice { port: name, holder, held, wanted: device.brief_target() });
        }
    }
    Ok(())
}

/// A device that needed patience of the bench needs it of a guest too.
fn timing_for(device: &Device, own: &Device) -> Timing {
    let (asked, known) = (device.timing, own.timing);
    let timeout = if asked.timeout == device.profile.timing.timeout { known.timeout } else { asked.timeout };
    let (request_delay, startup) = (asked.request_delay.max(known.request_delay), asked.startup.max(known.startup));
    Timing { timeout, request_delay, startup, ..asked }
}

/// The command's port with the bench's other devices, which the plan for a move must know of.
pub fn with_neighbours(setup: &Setup, loan: &Loan) -> Setup {
    let is_named = |own: &Arc<Device>| setup.same_unit(own).is_some();
    let neighbours = loan
        .setup
        .devices
        .iter()
        .filter(|own| !is_named(own))
        .map(|own| Arc::new(Device { id: DeviceId::unique(), ..Device::clone(own) }));
    Setup { devices: setup.devices.iter().cloned().chain(neighbours).collect(), ..Setup::clone(&loan.setup) }
}
