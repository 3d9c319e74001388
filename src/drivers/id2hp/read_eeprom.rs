//! Reading the EEPROM, which holds the calibration.

use super::commands::{Command, UNFRAMED, request_to, serial};
use crate::bus::job::{WriteReply, not_taken};
use crate::bus::streaming_device::pause_stream;
use crate::bus::{BusHandle, StepResult, Transaction};
use crate::model::{Device, Eeprom, Failure, Outcome, Snapshot, Verdict};

pub async fn read_eeprom(bus: &BusHandle, device: &Device) -> Result<Eeprom, Failure> {
    pause_stream(bus, device).await?;
    let transaction = Transaction::of(device, request_to(device.bus_address(), Command::ReadEeprom, &[]));
    let eeprom = |bytes: Vec<u8>, damaged| Eeprom { model: "id2hp".into(), serial: serial(&bytes), bytes, damaged };
    let (mut earlier, mut tries) = (None, 0);
    loop {
        tries += 1;
        match bus.request(&transaction).await {
            Ok(frame) => return Ok(eeprom(frame.bytes, false)),
            Err(Failure::Damaged(frame, _))
                if (frame.kind, frame.verdict) == (UNFRAMED, Verdict::BadCrc) && tries < 6 =>
            {
                if earlier.replace(frame.bytes.clone()).as_ref() == Some(&frame.bytes) {
                    return Ok(eeprom(frame.bytes, true));
                }
            }
            Err(failure) if failure.is_final() || tries >= 3 => return Err(failure),
            Err(_) => {}
        }
    }
}

/// What came of a write, given what the EEPROM holds `after` it.
pub fn judge_eeprom(after: &Eeprom, written: &[u8], before: &Snapshot, sent: &WriteReply) -> StepResult {
    if after.bytes == written {
        (Outcome::Verified, "all 51 bytes read back, CRC ok".into())
    } else if Some(after) == before.eeprom.as_ref() {
        not_taken(sent, "the same EEPROM as before")
    } else {
        let advice = "Put the backup back with eeprom-restore";
        (Outcome::Unknown, format!("the EEPROM is now neither the old one nor the new. {advice}"))
    }
}
