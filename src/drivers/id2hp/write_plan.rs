//! Plans the writing of a probe's settings, and the actions that touch its EEPROM.

use super::commands::{
    Command, EEPROM_ADDRESS, EEPROM_BAUD, EEPROM_LENGTH, EEPROM_SERIAL, command_of, crc_ok, float, request_to, serial,
    with_crc,
};
use super::schema::Id2hp;
use crate::bus::job::{destination, plan_moves, split_moves};
use crate::bus::{Consent, Method, PlanError, Planner, Step};
use crate::model::{CommSetting, Device, DriverData, Eeprom, FieldId, Place, Profile, Value};

const OVERWRITES_CALIBRATION: &str = "This overwrites the factory calibration. The EEPROM is saved to a file first.";

/// What a step has as its `Method::Write`.
pub enum WriteKind {
    /// The RS-485 address or baud of a probe that we reach over USB.
    CommSetting(CommSetting),
    Rate,
    /// With the bytes that should then be read back.
    Eeprom(Vec<u8>),
}

#[derive(Debug, thiserror::Error)]
pub enum BadWrite {
    #[error("{0} can be written only over USB")]
    NeedsUsb(String),
    #[error("the probe's EEPROM fails its CRC. Only eeprom-restore may write to it now")]
    DamagedEeprom,
    #[error("give a valid backup file to restore")]
    NoBackup,
    #[error("the probe's EEPROM has not been read")]
    EepromNotRead,
    #[error("that backup is of another probe: its serial number is {theirs}, and this probe's is {ours}")]
    OtherProbe { theirs: String, ours: String },
}

fn write_step(device: &Device, command: Command, mut data: Vec<u8>, length: usize, kind: WriteKind) -> Step {
    data.resize(length, 0);
    let request = request_to(device.bus_address(), command, &data);
    Step::new(request, Method::Write(DriverData::new(kind)), vec![])
}

fn overwrite_step(spec: &Id2hp, planner: &mut Planner, bytes: Vec<u8>) -> Step {
    planner.plan.needs_backup = true;
    write_step(planner.device, Command::WriteEeprom, bytes.clone(), spec.eeprom_bytes, WriteKind::Eeprom(bytes))
}

/// The probe keeps its address and baud in the EEPROM, so those too would build on a damaged one.
fn bar_if_damaged(Planner { plan, snapshot, .. }: &mut Planner) {
    if snapshot.eeprom.as_ref().is_some_and(|eeprom| eeprom.damaged) {
        plan.damage = Some(BadWrite::DamagedEeprom.into());
    }
}

pub fn plan_settings(spec: &Id2hp, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
    let (device, (others, moves)) = (planner.device, split_moves(&planner.device.profile, values));
    plan_rate_and_eeprom(spec, planner, &others)?;
    let move_step = |here: &Device, there: &Device, id: FieldId, value| {
        let step = match device.profile.fields[id].sets() {
            Some(part @ CommSetting::Address) => {
                let address = vec![there.address];
                write_step(here, Command::SetAddress, address, spec.address_bytes, WriteKind::CommSetting(part))
            }
            _ => {
                let baud = (there.line.baud as f32).to_le_bytes().into();
                write_step(here, Command::SetBaud, baud, spec.baud_bytes, WriteKind::CommSetting(CommSetting::Baud))
            }
        };
        Step { values: vec![(id, value)], ..step }
    };
    if spec.usb {
        for (id, value) in moves {
            let field = &device.profile.fields[id];
            let warning = format!("This changes the probe's RS-485 {}. Over USB it is reached as before.", field.name);
            planner.plan.warn(Consent::Yes, warning);
            planner.plan.steps.push(move_step(device, &destination(device, field, &value)?.1, id, value));
        }
    } else {
        plan_moves(planner, moves, |here, there, id, value| {
            Ok(Step { method: Method::Unchanged, ..move_step(here, there, id, value) })
        })?;
    }
    if planner.plan.writes().any(|step| command_of(&step.request) != Some(Command::SetRate)) {
        bar_if_damaged(planner);
    }
    Ok(())
}

fn plan_rate_and_eeprom(spec: &Id2hp, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
    let Planner { device, snapshot, .. } = *planner;
    let mut body = snapshot.eeprom.as_ref().map(|eeprom| eeprom.bytes[..EEPROM_LENGTH - 2].to_vec());
    // The EEPROM is written in one step, at the position of its first field.
    let (mut stored, mut position) = (vec![], None);
    for (id, value) in values.iter().cloned() {
        let field = &device.profile.fields[id];
        match (spec.in_eeprom.range(id, field), &mut body, &value) {
            (_, _, Value::Int(rate)) if field.place == Place::Rate => {
                let step =
                    write_step(device, Command::SetRate, (*rate as u16).to_le_bytes().into(), 2, WriteKind::Rate);
                planner.plan.steps.push(Step { values: vec![(id, value)], ..step });
            }
            // A damaged EEPROM gives no values, so it is never taken to be unchanged.
            (Some(_), Some(_), _) if spec.usb && snapshot.values[id] == value => {
                let request = request_to(device.bus_address(), Command::ReadEeprom, &[]);
                planner.plan.steps.push(Step::new(request, Method::Unchanged, vec![(id, value)]));
            }
            (Some(range), Some(body), _) if spec.usb => {
                field.coding.encode(&value, &mut body[range]).map_err(|_| PlanError::does_not_fit(field, &value))?;
                stored.push((id, value));
                position.get_or_insert(planner.plan.steps.len());
            }
            _ => return Err(PlanError::driver(BadWrite::NeedsUsb(field.name.clone()))),
        }
    }
    if let Some((body, position)) = body.zip(position) {
        planner.plan.warn(Consent::Word, OVERWRITES_CALIBRATION);
        let step = overwrite_step(spec, planner, with_crc(&body));
        planner.plan.steps.insert(position, Step { values: stored, ..step });
    }
    Ok(())
}

pub fn plan_permanent_zero(spec: &Id2hp, planner: &mut Planner) {
    planner.plan.needs_backup = true;
    planner.plan.warn(Consent::Word, OVERWRITES_CALIBRATION);
    if !spec.usb {
        planner.plan.warn(Consent::Word, "Restoring that backup needs USB: it cannot be written back over RS-485.");
    }
    bar_if_damaged(planner);
}

pub fn plan_restore(spec: &Id2hp, planner: &mut Planner, backup: Option<&[u8]>) -> Result<(), BadWrite> {
    let backup = backup.filter(|bytes| bytes.len() == EEPROM_LENGTH && crc_ok(bytes)).ok_or(BadWrite::NoBackup)?;
    let present = planner.snapshot.eeprom.as_ref().ok_or(BadWrite::EepromNotRead)?;
    check_same_probe(present, backup)?;
    let (address, baud) = (backup[EEPROM_ADDRESS], float(backup, EEPROM_BAUD).unwrap_or_default());
    let plan = &mut planner.plan;
    plan.warn(Consent::Word, "This overwrites the probe's calibration. The present EEPROM is saved to a file first.");
    plan.warn(Consent::Word, format!("It also puts back the backup's RS-485 address ({address}) and baud ({baud})."));
    plan.warn(Consent::Word, differences(spec, &planner.device.profile, present, backup));
    planner.plan.steps = vec![overwrite_step(spec, planner, backup.into())];
    Ok(())
}

/// What a restore would change. It is one warning, so that a dialog has room for every field.
fn differences(spec: &Id2hp, profile: &Profile, present: &Eeprom, backup: &[u8]) -> String {
    let [old, new] = [&present.bytes[..], backup].map(|bytes| spec.in_eeprom.decode(profile, bytes));
    let changed = profile.fields.iter().zip(old.iter().zip(&new)).filter(|(_, (old, new))| old != new);
    let changes: Vec<_> =
        changed.map(|(it, (old, new))| format!("{} {} → {}", it.label, it.quote(old), it.quote(new))).collect();
    match &changes[..] {
        _ if present.bytes == backup => "Nothing differs: the probe holds this backup already.".into(),
        [] => "No field differs, only reserved bytes or the CRC.".into(),
        _ => format!("It changes: {}.", changes.join("; ")),
    }
}

fn check_same_probe(present: &Eeprom, backup: &[u8]) -> Result<(), BadWrite> {
    let (ours, theirs) = (serial(&present.bytes), serial(backup));
    // The damage may be in the serial number itself. Then either it is no valid number, or the CRC is right again with
    // the backup's number in its place.
    let mut mended = present.bytes.clone();
    mended[EEPROM_SERIAL..][..4].copy_from_slice(&backup[EEPROM_SERIAL..][..4]);
    if ours == theirs || (present.damaged && (ours.is_none_or(|serial| serial == 0) || crc_ok(&mended))) {
        return Ok(());
    }
    let name = |serial: Option<u32>| serial.map_or("unknown".into(), |serial| serial.to_string());
    Err(BadWrite::OtherProbe { theirs: name(theirs), ours: name(ours) })
}
