//! A backup gives back the same bytes, or none.

use super::*;
use crate::bus::job::BackupStore;
use crate::files::backup::{Folder, list, load};
use crate::framing::Checksum;
use crate::model::{ActionFile, Eeprom, EepromFormat};
use crate::testing::profile;

fn calibration() -> Vec<u8> {
    let floats = [12.5, -3.25, 20.0, 0.5, 1234.0, 921_600.0, 1.0, 0.0, 0.0, 0.125, -0.25, 0.375];
    let body = [&floats.map(f32::to_le_bytes).concat()[..], &[5]].concat();
    body.iter().copied().chain(Checksum::crc16_ccitt().of(&body)).collect()
}

fn format() -> EepromFormat {
    let Some(ActionFile::Restore(format)) = profile("id2hp-usb").action("eeprom-restore").unwrap().file else {
        panic!()
    };
    format
}

fn load_bytes(bytes: &[u8]) -> Result<Vec<u8>, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    load(file.path(), format()).map_err(|error| error.cause)
}

fn version_1() -> String {
    std::fs::read_to_string(sample("backup-v1.toml")).unwrap()
}

#[test]
fn a_backup_in_format_1_opens_whole_however_it_was_saved_again() {
    assert_eq!(load(&sample("backup-v1.toml"), format()), Ok(calibration()));
    for form in windows_forms(&version_1()) {
        assert_eq!(load_bytes(&form), Ok(calibration()));
    }
}

#[test]
fn each_backup_is_a_new_file_named_by_its_serial_number_and_only_valid_ones_are_offered() {
    let state = tempfile::tempdir().unwrap();
    let save = |eeprom: &Eeprom| PathBuf::from(Folder(Some(state.path().into())).save(eeprom).unwrap());
    let mut eeprom = Eeprom { bytes: calibration(), damaged: false, model: "id2hp".into(), serial: Some(1234) };
    let mut valid = [save(&eeprom), save(&eeprom)];
    assert_ne!(valid[0], valid[1]);
    for path in &valid {
        assert!(path.file_name().unwrap().to_string_lossy().starts_with("id2hp-1234-20"));
        assert_eq!(load(path, format()), Ok(calibration()));
    }
    (eeprom.bytes[2], eeprom.damaged) = (0xEE, true);
    let damaged = save(&eeprom);
    assert!(damaged.to_string_lossy().ends_with("-damaged.toml"));
    assert!(load(&damaged, format()).unwrap_err().cause.contains("fails its CRC"));
    // However many damaged ones have been saved since.
    (0..60).for_each(|copy| drop(std::fs::copy(&damaged, damaged.with_file_name(format!("{copy}.toml")))));
    let mut listed = list(Some(state.path()), format());
    listed.sort();
    valid.sort();
    assert_eq!(listed, valid);
}

#[test]
fn a_backup_that_cannot_be_saved_says_why() {
    let eeprom = Eeprom { bytes: calibration(), damaged: false, model: "id2hp".into(), serial: Some(1234) };
    assert!(Folder(None).save(&eeprom).unwrap_err().to_string().contains("XDG_STATE_HOME"));
    let file = tempfile::NamedTempFile::new().unwrap();
    assert!(Folder(Some(file.path().into())).save(&eeprom).unwrap_err().to_string().contains("could not be saved in"));
}

#[test]
fn a_backup_that_is_changed_or_cut_anywhere_is_refused() {
    let whole = version_1().trim_end().as_bytes().to_vec();
    for at in 0..whole.len() {
        let mut changed = whole.clone();
        changed[at] ^= 1;
        assert!(load_bytes(&changed).unwrap_err().contains("damaged"), "changed at {at}");
        assert!(load_bytes(&whole[..at]).unwrap_err().contains("damaged"), "cut at {at}");
    }
    assert!(load_bytes(version_1().replace("format = 1", "format = 2").as_bytes()).unwrap_err().contains("Upgrade"));
}

#[test]
fn the_bare_bytes_are_taken_if_their_crc_holds() {
    let mut bytes = calibration();
    assert_eq!(load_bytes(&bytes), Ok(calibration()));
    bytes[7] ^= 0x80;
    assert!(load_bytes(&bytes).unwrap_err().contains("fails its CRC"));
}
