//! The framer on fixed bytes of the probe.

use crate::drivers::dissectors;
use crate::drivers::id2hp::commands::{Command, FAMILY, endangers_usb_probe, request_to};
use crate::framing::tests::{as_master, verdicts};
use crate::model::DeviceAddress;
use crate::testing::{bytes, summary_of};

#[test]
fn an_unframed_reply_is_unchecked_and_only_when_it_is_all_that_came() {
    let status = "40 05 73 00 00 00 00 77 9C";
    let frames = as_master(&[(status, "FF FF FF EF")]);
    assert_eq!((verdicts(&frames), summary_of(&frames[0])), (vec!["unchecked"], "failed: thermistor".into()));
    assert_eq!(verdicts(&as_master(&[(status, "FF FF FF FF EF")])), ["junk"]);
}

#[test]
fn dangerous_letters_are_seen_within_and_between_requests() {
    assert!(endangers_usb_probe(None, &bytes("37 03 00 00 00 28 40 42")));
    assert!(endangers_usb_probe(
        None,
        &dissectors().encode(&request_to(DeviceAddress::Number(FAMILY, 90), Command::AllSensors, &[]))
    ));
    assert!(endangers_usb_probe(Some(b'@'), b"Z\x03"));
    assert!(!endangers_usb_probe(Some(1), b"Z@N@"));
}
