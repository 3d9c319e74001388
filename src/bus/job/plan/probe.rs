//! An ID2HP's rate and calibration.

use super::{Consent, Method, OVERWRITES_CALIBRATION, Plan, Step};
use crate::bus::device::Device;
use crate::bus::job::Snapshot;
use crate::profile::field::{FieldId, Place};
use crate::profile::value::Value;
use crate::profile::{Deed, Probe, ProbeDeed};
use crate::protocol::id2hp::{self, Command};

pub fn sized(mut bytes: Vec<u8>, length: usize) -> Vec<u8> {
    bytes.resize(length, 0);
    bytes
}

const DAMAGED_EEPROM: &str = "the probe's EEPROM fails its CRC. Only eeprom-restore may write to it now";

pub fn plan_probe_settings(
    plan: &mut Plan,
    device: &Device,
    probe: &Probe,
    snapshot: &Snapshot,
    values: &[(FieldId, Value)],
) -> Result<(), String> {
    let mut body = snapshot.eeprom.as_ref().map(|eeprom| eeprom.bytes[..id2hp::EEPROM_LENGTH - 2].to_vec());
    // The EEPROM is written whole, in the turn of its first field.
    let (mut stored, mut turn) = (vec![], None);
    for (id, value) in values {
        let field = &device.profile.fields[*id];
        match (&field.place, &mut body, value) {
            (Place::Rate, _, Value::Int(rate)) => {
                let request = device.command(Command::SetRate, (*rate as u16).to_le_bytes().into());
                plan.steps.push(Step { request, method: Method::Rate, values: vec![(*id, value.clone())] });
            }
            // A damaged EEPROM gives no values, so it never passes for unchanged.
            (Place::Eeprom(_), Some(_), _) if probe.usb && snapshot.values[*id] == *value => {
                let request = device.command(Command::ReadEeprom, vec![]);
                plan.steps.push(Step { request, method: Method::Stay, values: vec![(*id, value.clone())] });
            }
            (Place::Eeprom(at), Some(body), _) if probe.usb => {
                field
                    .coding
                    .encode(value, &mut body[*at..at + field.coding.kind.width])
                    .map_err(|_| format!("{} cannot hold {value}", field.name))?;
                stored.push((*id, value.clone()));
                turn.get_or_insert(plan.steps.len());
            }
            _ => return Err(format!("{} can be written only over USB", field.name)),
        }
    }
    if let Some((body, turn)) = body.zip(turn) {
        let bytes = id2hp::with_crc(&body);
        plan.warn(Consent::Word, OVERWRITES_CALIBRATION);
        let request = device.command(Command::WriteEeprom, sized(bytes.clone(), probe.eeprom_bytes));
        plan.steps.insert(turn, Step { request, method: Method::Eeprom(bytes), values: stored });
    }
    Ok(())
}

/// Whether the order is barred because it would build on a damaged EEPROM.
pub fn damage_in_the_way(snapshot: &Snapshot, plan: &Plan) -> Option<&'static str> {
    let builds_on_it = |step: &Step| match &step.method {
        Method::Action(action) => action.deed == Deed::Probe(ProbeDeed::ZeroPermanent),
        Method::Eeprom(_) => !step.values.is_empty(),
        Method::Move(_) | Method::ProbeSetting(_) => true,
        _ => false,
    };
    (snapshot.eeprom.as_ref()?.damaged && plan.steps.iter().any(builds_on_it)).then_some(DAMAGED_EEPROM)
}
