//! EEPROM backups: a small TOML file whose every value is under a checksum.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::bad_file;
use crate::bus::job::{Eeprom, Vault};
use crate::document::{BadFile, Document};
use crate::platform::clock;
use crate::protocol::{dump, hex, id2hp};

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Backup {
    format: u32,
    serial: String,
    saved: String,
    damaged: bool,
    eeprom: String,
    check: String,
}

impl Backup {
    fn wanted_check(&self) -> String {
        let covered = format!("{}|{}|{}|{}|{}", self.format, self.serial, self.saved, self.damaged, self.eeprom);
        format!("{:08X}", crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(covered.as_bytes()))
    }
}

/// The state folder, if there is one.
pub struct Folder(pub Option<PathBuf>);

impl Vault for Folder {
    fn save(&self, eeprom: &Eeprom, serial: Option<u32>) -> Result<String, String> {
        let folder = self
            .0
            .as_ref()
            .ok_or("the EEPROM could not be saved: there is no state folder. Set XDG_STATE_HOME")?
            .join("eeprom");
        let failed = |error: &dyn ToString| {
            format!("the EEPROM could not be saved in {}: {}", folder.display(), error.to_string())
        };
        let now = clock::now();
        let serial = serial.map_or("unknown".into(), |serial| serial.to_string());
        let stem = format!(
            "id2hp-{serial}-{}{}",
            now.timestamp().strftime("%Y%m%dT%H%M%SZ"),
            if eeprom.damaged { "-damaged" } else { "" }
        );
        let mut backup = Backup {
            format: FORMAT,
            serial,
            saved: now.to_string(),
            damaged: eeprom.damaged,
            eeprom: hex(&eeprom.bytes),
            check: String::new(),
        };
        backup.check = backup.wanted_check();
        let text = toml::to_string(&backup).map_err(|error| failed(&error))?;
        std::fs::create_dir_all(&folder).map_err(|error| failed(&error))?;
        for number in 1..100 {
            let path = folder.join(if number == 1 { format!("{stem}.toml") } else { format!("{stem}_{number}.toml") });
            match super::create_synced(&path, &text) {
                Ok(()) => return Ok(path.to_string_lossy().into()),
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(error) => return Err(failed(&error)),
            }
        }
        Err(failed(&"too many backups in one second"))
    }
}

/// The 51 bytes of a backup that is fit to be written to a probe. A file of just those bytes is taken too.
pub fn load(path: &Path) -> Result<Vec<u8>, BadFile> {
    let damaged =
        |why: &str| bad_file(path, format!("this backup is damaged, and will not be written to a probe: {why}"));
    let mut bytes = super::read(path, 1 << 20)?;
    if bytes.len() != id2hp::EEPROM_LENGTH {
        let (file, text) = (path.to_string_lossy(), crate::text::decode(&bytes));
        let backup: Backup = Document { file: &file, text: &text }.parse(FORMAT).map_err(|error| BadFile {
            cause: format!("this is a damaged EEPROM backup, or none: {}", error.cause),
            ..error
        })?;
        if backup.check != backup.wanted_check() {
            return Err(damaged("it has changed since it was saved"));
        }
        bytes = dump::parse(&backup.eeprom).unwrap_or_default();
    }
    if bytes.len() == id2hp::EEPROM_LENGTH && id2hp::crc_ok(&bytes) {
        Ok(bytes)
    } else {
        Err(damaged("its EEPROM fails its CRC"))
    }
}

/// The sound backups in the state folder, the newest first.
pub fn list(state_folder: Option<&Path>) -> Vec<PathBuf> {
    let entries =
        state_folder.and_then(|folder| std::fs::read_dir(folder.join("eeprom")).ok()).into_iter().flatten().flatten();
    let mut found: Vec<_> =
        entries.filter_map(|entry| Some((entry.metadata().ok()?.modified().ok()?, entry.path()))).collect();
    found.sort();
    found.into_iter().rev().map(|found| found.1).filter(|path| load(path).is_ok()).take(50).collect()
}
