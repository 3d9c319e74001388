//! Changes of address and line settings: one at a time, each from where the last left the device.

use std::sync::Arc;

use super::probe::sized;
use super::registers::Run;
use super::{Consent, Method, Plan, Step};
use crate::bus::device::Device;
use crate::bus::job::Snapshot;
use crate::bus::setup::Setup;
use crate::profile::field::{FieldId, Reach};
use crate::profile::reading::{Image, Source};
use crate::profile::value::{Reason, Value};
use crate::protocol::id2hp::Command;

pub fn plan_moves(
    plan: &mut Plan,
    device: &Device,
    setup: &Setup,
    snapshot: &Snapshot,
    mut image: Image,
    moves: Vec<(FieldId, Value)>,
) -> Result<(), String> {
    let mut here = device.clone();
    for (id, value) in moves {
        let field = &device.profile.fields[id];
        let Some((part, there)) = field.sets().and_then(|part| Some((part, here.moved(part, &value)?))) else {
            return Err(format!("{value} cannot be used as {}", field.name));
        };
        // An earlier change may be stored and waiting for a power-up, which this one must undo.
        let is_stored = match Source::Registers(&image).decode(field) {
            // Where it cannot be read, the device must at least have answered here.
            Value::Absent(why) => {
                why == Reason::Refused || snapshot.values[id] == value || device.profile.probe().is_some()
            }
            held => held == value,
        };
        let stays = there.reach(part) == here.reach(part);
        let (request, in_place) = match (device.profile.probe(), part) {
            (Some(probe), Reach::Address) => {
                (here.command(Command::SetAddress, sized(vec![there.address], probe.address_bytes)), Method::Stay)
            }
            (Some(probe), _) => {
                let baud = sized((there.line.baud as f32).to_le_bytes().into(), probe.baud_bytes);
                (here.command(Command::SetBaud, baud), Method::Stay)
            }
            (None, _) => {
                let step = Run::of(&device.profile, id, value.clone()).into_step(&here, &mut image)?;
                (step.request, step.method)
            }
        };
        let method = if device.talks() {
            plan.warn(
                Consent::Yes,
                format!("This changes the probe's RS-485 {}. Over USB it is reached as before.", field.name),
            );
            Method::ProbeSetting(part)
        } else if stays && is_stored && !device.is_broadcast() {
            Method::Stay
        } else if part != Reach::Address && !setup.transport.sets_line() {
            return Err(format!(
                "the {} of {} cannot be changed from here, so the device would be lost. Nothing was written. Use a direct serial port, or rfc2217://",
                field.name, device.port
            ));
        } else if stays {
            in_place
        } else {
            here = there;
            Method::Move(Arc::new(here.clone()))
        };
        plan.steps.push(Step { request, method, values: vec![(id, value)] });
    }
    if (here.address, here.line) == (device.address, device.line) {
        return Ok(());
    }
    let others = || setup.devices.iter().filter(|other| other.id != device.id);
    if let Some(other) = others().find(|other| other.station() == here.station()) {
        return Err(format!("address {} is taken by {}", here.address, other.name()));
    }
    plan.warn(Consent::Yes, format!("The device moves from {} to {}.", device.whereabouts(), here.whereabouts()));
    if let Some(restart) = device.profile.actions.iter().find(|action| action.restarts) {
        let cost = restart.confirm.as_deref().unwrap_or_default();
        plan.warn(Consent::Yes, format!("If that takes a reset, the device is reset. {cost}").trim_end());
    }
    if here.line != device.line {
        let parted: Vec<_> = others().filter(|other| other.line != here.line).map(|other| other.name()).collect();
        let whom = if parted.is_empty() {
            format!("any other device on this bus at {}", device.line)
        } else {
            parted.join(" and ")
        };
        plan.warn(
            Consent::Yes,
            format!("This parts it from {whom}. probetop polls each at its own settings; another master may not."),
        );
    }
    Ok(())
}
