//! Reading, saving and writing the EEPROM, which holds the calibration.

use super::{hush, write_to_verify};
use crate::bus::device::Device;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::job::plan::Step;
use crate::bus::job::write::{Ending, not_taken, unknown};
use crate::bus::job::{Eeprom, Outcome, Snapshot, Vault};
use crate::bus::wire::Wire;
use crate::protocol::frame::{Kind, Verdict};
use crate::protocol::id2hp::{self, Command};
use crate::time::millis;

pub async fn read_eeprom(wire: &Wire, device: &Device) -> Result<Eeprom, Failure> {
    hush(wire, device).await?;
    let ask = Ask::of(device, device.command(Command::ReadEeprom, vec![]));
    let (mut earlier, mut tries) = (None, 0);
    loop {
        tries += 1;
        match wire.ask(&ask).await {
            Ok(frame) => return Ok(Eeprom { bytes: frame.bytes, damaged: false }),
            Err(Failure::Damaged(frame))
                if (frame.kind, frame.verdict) == (Kind::ProbeBytes, Verdict::BadCrc) && tries < 6 =>
            {
                if earlier.replace(frame.bytes.clone()).as_ref() == Some(&frame.bytes) {
                    return Ok(Eeprom { bytes: frame.bytes, damaged: true });
                }
            }
            Err(failure) if failure.is_final() || tries >= 3 => return Err(failure),
            Err(_) => {}
        }
    }
}

pub async fn back_up(wire: &Wire, snapshot: &Snapshot, vault: &dyn Vault) -> Result<String, String> {
    let eeprom = snapshot.eeprom.as_ref().ok_or("the profile has no field in the EEPROM, so it was not read")?;
    let path = vault.save(eeprom, id2hp::serial(&eeprom.bytes))?;
    wire.step("Saved the EEPROM to a file");
    // The disk took time that the bus has not been told of.
    wire.sleep(millis(1)).await.map_err(|failure| failure.to_string())?;
    Ok(path)
}

pub async fn write_eeprom(wire: &Wire, device: &Device, step: &Step, bytes: &[u8], before: &Snapshot) -> Ending {
    let sent = match write_to_verify(wire, device, &step.request).await {
        Ok(sent) => sent,
        Err(ending) => return ending,
    };
    match read_eeprom(wire, device).await {
        Ok(after) if after.bytes == bytes => (Outcome::Verified, "all 51 bytes read back, CRC ok".into()),
        Ok(after) if Some(&after) == before.eeprom.as_ref() => not_taken(&sent, "the same EEPROM as before"),
        Ok(_) => (
            Outcome::Unknown,
            "the EEPROM is now neither the old one nor the new. Put the backup back with eeprom-restore".into(),
        ),
        Err(failure) => unknown(device, &failure),
    }
}
