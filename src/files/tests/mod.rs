mod backup;
mod bench;
mod target;

use std::path::{Path, PathBuf};

use crate::bus::event::Written;
use crate::time::Time;

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// The ways in which Windows editors save it.
fn windows_forms(text: &str) -> [Vec<u8>; 4] {
    let crlf = text.replace('\n', "\r\n");
    let marked = format!("\u{FEFF}{crlf}");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(bytes).collect();
    let legacy = encoding_rs::WINDOWS_1252.encode(&crlf).0.into_owned();
    [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), legacy, marked.clone().into_bytes()]
}

#[test]
fn the_write_log_only_grows_by_a_line_a_write() {
    let folder = tempfile::tempdir().unwrap();
    let state = folder.path().join("state");
    let written = Written {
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
