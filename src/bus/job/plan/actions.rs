//! The request of each action, and its warnings.

use super::probe::sized;
use super::registers::{command, register_pdu};
use super::{Consent, ECHO_TEST, Method, OVERWRITES_CALIBRATION, Plan, Step};
use crate::bus::device::Device;
use crate::bus::job::{Eeprom, Snapshot};
use crate::profile::field::Field;
use crate::profile::reading::Source;
use crate::profile::{Action, Deed, ProbeDeed, Profile, Write};
use crate::protocol::id2hp::{self, Command};
use crate::protocol::request::Request;

pub fn action_request(device: &Device, action: &Action) -> Option<Request> {
    let modbus = device.profile.modbus();
    Some(match action.deed {
        Deed::Write { address, value } => device.modbus(register_pdu(modbus?, Write { address, value })),
        Deed::Command { number, parameter } => command(device, modbus?.mailbox.as_ref()?, number, parameter),
        Deed::EchoTest => device.modbus(ECHO_TEST.into()),
        Deed::Probe(deed) => {
            let command = match deed {
                ProbeDeed::Zero => Command::Zero,
                ProbeDeed::ZeroPermanent => Command::ZeroPermanent,
                ProbeDeed::Status => Command::Status,
                ProbeDeed::SelfTest => Command::SelfTest,
                ProbeDeed::StreamOn => Command::StreamOn,
                ProbeDeed::StreamOff => Command::StreamOff,
                ProbeDeed::EepromBackup => Command::ReadEeprom,
                ProbeDeed::EepromRestore => Command::WriteEeprom,
            };
            device.command(command, vec![])
        }
    })
}

pub fn plan_action(
    plan: &mut Plan,
    device: &Device,
    snapshot: &Snapshot,
    action: &Action,
    backup: Option<&[u8]>,
) -> Result<(), String> {
    let mut step = Step {
        request: action_request(device, action).ok_or("the profile does not say how to do that")?,
        method: Method::Action(action.clone()),
        values: vec![],
    };
    action.confirm.iter().for_each(|warning| plan.warn(Consent::Yes, warning));
    match (&action.deed, device.profile.probe()) {
        (Deed::Probe(ProbeDeed::ZeroPermanent), Some(probe)) => {
            plan.warn(Consent::Word, OVERWRITES_CALIBRATION);
            if !probe.usb {
                plan.warn(Consent::Word, "Restoring that backup needs USB: it cannot be written back over RS-485.");
            }
        }
        (Deed::Probe(ProbeDeed::EepromRestore), Some(probe)) => {
            let backup = backup
                .filter(|bytes| bytes.len() == id2hp::EEPROM_LENGTH && id2hp::crc_ok(bytes))
                .ok_or("give a sound backup file to restore")?;
            let present = snapshot.eeprom.as_ref().ok_or("the probe's EEPROM has not been read")?;
            check_same_probe(present, backup)?;
            let (address, baud) =
                (backup[id2hp::EEPROM_ADDRESS], id2hp::float(backup, id2hp::EEPROM_BAUD).unwrap_or_default());
            plan.warn(
                Consent::Word,
                "This overwrites the probe's calibration. The present EEPROM is saved to a file first.",
            );
            plan.warn(
                Consent::Word,
                format!("It also puts back the backup's RS-485 address ({address}) and baud ({baud})."),
            );
            plan.warn(Consent::Word, differences(&device.profile, present, backup));
            step.request = device.command(Command::WriteEeprom, sized(backup.into(), probe.eeprom_bytes));
            step.method = Method::Eeprom(backup.into());
        }
        _ => {}
    }
    plan.steps.push(step);
    Ok(())
}

/// What a restore would change. It is one warning, so that a dialog has room for every field.
fn differences(profile: &Profile, present: &Eeprom, backup: &[u8]) -> String {
    let change = |field: &Field| {
        let [old, new] = [&present.bytes[..], backup].map(|bytes| Source::Eeprom(bytes).decode(field));
        (old != new).then(|| format!("{} {} → {}", field.label, field.quote(&old), field.quote(&new)))
    };
    let changes: Vec<String> = profile.fields.iter().filter_map(change).collect();
    match &changes[..] {
        _ if present.bytes == backup => "Nothing differs: the probe holds this backup already.".into(),
        [] => "No field differs, only reserved bytes or the CRC.".into(),
        _ => format!("It changes: {}.", changes.join("; ")),
    }
}

fn check_same_probe(present: &Eeprom, backup: &[u8]) -> Result<(), String> {
    let (ours, theirs) = (id2hp::serial(&present.bytes), id2hp::serial(backup));
    // The damage may be in the serial number itself: then it is no serial, or the backup's mends the CRC.
    let mut mended = present.bytes.clone();
    mended[id2hp::EEPROM_SERIAL..][..4].copy_from_slice(&backup[id2hp::EEPROM_SERIAL..][..4]);
    if ours == theirs || (present.damaged && (ours.is_none_or(|serial| serial == 0) || id2hp::crc_ok(&mended))) {
        return Ok(());
    }
    let name = |serial: Option<u32>| serial.map_or("unknown".into(), |serial| serial.to_string());
    Err(format!(
        "that backup is of another probe: its serial number is {}, and this probe's is {}",
        name(theirs),
        name(ours)
    ))
}
