//! A serial port on a pseudo-terminal.

use std::io::{Read, Write};
use std::time::Duration;

use super::Serial;
use super::flow_control::{XOFF, XOFF_PATIENCE};
use crate::platform::pty::Pty;

#[test]
fn an_xoff_that_no_xon_follows_is_forgotten_in_the_end_and_no_stale_request_goes_out() {
    let (folder, line) = (tempfile::tempdir().unwrap(), "9600 8N1 xon-xoff".parse().unwrap());
    let link = folder.path().join("port");
    let mut far = Pty::create(&link, line).unwrap();
    let mut serial = Serial::open(link.to_str().unwrap(), line).unwrap();
    serial.set_line(line).unwrap();
    far.master.write_all(&[XOFF, b'!']).unwrap();
    while serial.read_now(&mut [0; 8]).unwrap() == 0 {
        std::thread::yield_now();
    }
    for _ in 0..XOFF_PATIENCE {
        serial.write(b"stale").unwrap();
        assert!(serial.send_held().unwrap() && serial.discard_held());
    }
    serial.write(b"fresh").unwrap();
    assert!(far.poll(Duration::from_secs(60)).unwrap().has_input);
    let mut heard = vec![];
    let _ = far.master.read_to_end(&mut heard);
    assert_eq!(heard, b"fresh");
}
