//! EEPROM backups: a small TOML file whose every value is under a checksum.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::bad_file;
use crate::bus::job::BackupStore;
use crate::document::{BadFile, Document};
use crate::framing::hex_dump;
use crate::model::{Eeprom, EepromFormat, ErrorText};
use crate::platform::clock;
use crate::text::hex;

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

#[derive(Debug, thiserror::Error)]
enum NotSaved {
    #[error("the EEPROM could not be saved: there is no state folder. Set XDG_STATE_HOME")]
    NoStateFolder,
    #[error("the EEPROM could not be saved in {}: {}", .0.display(), .1)]
    Disk(PathBuf, io::Error),
}

impl BackupStore for Folder {
    fn save(&self, eeprom: &Eeprom) -> Result<String, ErrorText> {
        let folder = self.0.as_ref().ok_or(NotSaved::NoStateFolder)?.join("eeprom");
        Ok(save_in(&folder, eeprom).map_err(|error| NotSaved::Disk(folder.clone(), error))?)
    }
}

fn save_in(folder: &Path, eeprom: &Eeprom) -> io::Result<String> {
    let now = clock::now();
    let serial = eeprom.serial.map_or("unknown".into(), |serial| serial.to_string());
    let (time, damaged) = (now.timestamp().strftime("%Y%m%dT%H%M%SZ"), if eeprom.damaged { "-damaged" } else { "" });
    let stem = format!("{}-{serial}-{time}{damaged}", eeprom.model);
    let mut backup = Backup {
        format: FORMAT,
        serial,
        saved: now.to_string(),
        damaged: eeprom.damaged,
        eeprom: hex(&eeprom.bytes),
        check: String::new(),
    };
    backup.check = backup.wanted_check();
    let text = toml::to_string(&backup).map_err(io::Error::other)?;
    std::fs::create_dir_all(folder)?;
    for number in 1..100 {
        let path = folder.join(if number == 1 { format!("{stem}.toml") } else { format!("{stem}_{number}.toml") });
        match super::create_synced(&path, &text) {
            Ok(()) => return Ok(path.to_string_lossy().into()),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
    }
    Err(io::Error::other("too many backups in one second"))
}

/// The bytes of a backup that is fit to be written to a device. A file of just those bytes is taken too.
pub fn load(path: &Path, format: EepromFormat) -> Result<Vec<u8>, BadFile> {
    let damaged =
        |why: &str| bad_file(path, format!("this backup is damaged, and will not be written to a device: {why}"));
    let mut bytes = super::read(path, 1 << 20)?;
    if bytes.len() != format.length {
        let (file, text) = (path.to_string_lossy(), crate::text::decode(&bytes));
        let backup: Backup = Document { file: &file, text: &text }.parse(FORMAT).map_err(|error| BadFile {
            cause: format!("this is a damaged EEPROM backup, or none: {}", error.cause),
            ..error
        })?;
        if backup.check != backup.wanted_check() {
            return Err(damaged("it has changed since it was saved"));
        }
        bytes = hex_dump::parse(&backup.eeprom).unwrap_or_default();
    }
    if bytes.len() == format.length && (format.has_valid_checksum)(&bytes) {
        Ok(bytes)
    } else {
        Err(damaged("its EEPROM fails its CRC"))
    }
}

/// The valid backups in the state folder, the newest first.
pub fn list(state_folder: Option<&Path>, format: EepromFormat) -> Vec<PathBuf> {
    let entries =
        state_folder.and_then(|folder| std::fs::read_dir(folder.join("eeprom")).ok()).into_iter().flatten().flatten();
    let mut found: Vec<_> =
        entries.filter_map(|entry| Some((entry.metadata().ok()?.modified().ok()?, entry.path()))).collect();
    found.sort();
    found.into_iter().rev().map(|found| found.1).filter(|path| load(path, format).is_ok()).take(50).collect()
}
