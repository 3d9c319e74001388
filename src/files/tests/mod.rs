mod backup;
mod bench;
mod target;

use std::path::{Path, PathBuf};

use crate::model::WriteRecord;
use crate::time::Time;

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// The text as it is, and in the ways in which Windows editors save it.
pub fn windows_forms(text: &str) -> [Vec<u8>; 6] {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{FEFF}{crlf}");
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let legacy = encoding_rs::WINDOWS_1252.encode(&crlf).0.into_owned();
    let (little, big) = (utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes));
    [text.into(), marked.into(), little, big, utf16(&crlf, u16::to_le_bytes), legacy]
}

#[test]
fn the_write_log_only_grows_by_a_line_a_write() {
    let folder = tempfile::tempdir().unwrap();
    let state = folder.path().join("state");
    let written = WriteRecord {
        device: "vts-co2:7".into(),
        target: "vts-co2:7@/bench".into(),
        name: "abc".into(),
        old: None,
        new: Some("on".into()),
        outcome: "accepted".into(),
        detail: "two\nlines".into(),
    };
    (0..2).for_each(|_| super::write_log::append(&state, Time(0), &written).unwrap());
    let line = r#"{"time":"1970-01-01T00:00:00.000000Z","device":"vts-co2:7","target":"vts-co2:7@/bench","name":"abc","old":null,"new":"on","outcome":"accepted","detail":"two\nlines"}"#;
    assert_eq!(std::fs::read_to_string(state.join("writes.log")).unwrap(), format!("{line}\n{line}\n"));
    assert!(super::write_log::append(&state.join("writes.log"), Time(0), &written).is_err());
}
