//! The simulated line, and a master that the tests of simulated devices drive it with.

use std::time::Duration;

use super::bench::Bench;
use crate::bus::tests::rig::{START, device};
use crate::drivers::modbus::adu::{crc_ok, with_crc};
use crate::drivers::simulation::{FaultSetting, KINDS, Simulated};
use crate::model::{Framing, Line};
use crate::testing::bytes;
use crate::text::hex;
use crate::time::{Time, millis};

/// A master that sends whatever it is told, at once.
pub struct Master {
    pub bench: Bench,
    pub now: Time,
    pub line: Line,
}

impl Master {
    pub fn of(spec: &str, faults: &[&str]) -> Master {
        let device = device(spec);
        let (line, faults) = (device.line, faults.iter().map(|fault| fault.parse().unwrap()).collect());
        Master { bench: Bench::new(START, vec![Simulated { device, pinned: vec![] }], faults, 1), now: START, line }
    }

    pub fn write(&mut self, bytes: &[u8]) {
        self.bench.write(self.now, self.now, self.line, bytes);
    }

    pub fn listen(&mut self, duration: Duration) -> Vec<u8> {
        self.now = self.now + duration;
        self.bench.read(self.now, self.line)
    }

    /// All that comes back, up to the moment of its last byte.
    pub fn reply(&mut self) -> Vec<u8> {
        let mut heard = vec![];
        while self.bench.next_due() != Time::NEVER {
            heard.extend(self.listen(self.bench.next_due() - self.now));
        }
        heard
    }

    pub fn ask(&mut self, request: &[u8]) -> Vec<u8> {
        self.listen(millis(100));
        self.write(request);
        self.reply()
    }

    /// Adds the request's CRC, and checks and drops the reply's.
    pub fn modbus(&mut self, request: &str) -> String {
        let reply = self.ask(&with_crc(&bytes(request)));
        assert!(reply.is_empty() || crc_ok(&reply));
        hex(&reply[..reply.len().saturating_sub(2)])
    }

    /// Each reply must begin as given, and an empty one is silence.
    pub fn expect(&mut self, exchanges: &[(&str, &str)]) {
        for (request, wanted) in exchanges {
            let (reply, wanted) = (self.modbus(request), hex(&bytes(wanted)));
            assert!(reply.starts_with(&wanted) && reply.is_empty() == wanted.is_empty(), "{request} drew '{reply}'");
        }
    }
}

#[test]
fn devices_are_deaf_at_another_baud_or_framing() {
    for (spec, request) in
        [("vts-co2:7", with_crc(&bytes("07 03 0002 0001"))), ("id2hp-rs485:5", bytes("40 05 47 00 00 00 00 9F 19"))]
    {
        let mut master = Master::of(spec, &[]);
        let right = master.line;
        for line in [Line::n1(right.baud / 2), Line { framing: Framing::E1, ..right }, right] {
            master.line = line;
            assert_eq!(!master.ask(&request).is_empty(), line == right, "{spec} at {line}");
        }
    }
}

#[test]
fn a_reply_is_paced_at_its_baud() {
    let mut master = Master::of("ep5000:3", &[]);
    master.write(&with_crc(&bytes("03 04 0000 0028")));
    assert_eq!(master.reply().len(), 85);
    // 8 bytes, 3.5 of silence and 85, at 960 a second.
    assert_eq!((master.now - START).as_millis(), 100);
}

#[test]
fn talking_over_a_reply_spoils_both() {
    let (mut master, request) = (Master::of("vts-co2:7", &[]), with_crc(&bytes("07 03 0000 000D")));
    master.write(&request);
    let mut heard = master.listen(millis(10));
    master.write(&request);
    heard.extend(master.reply());
    assert_eq!((heard.len(), crc_ok(&heard)), (31, false));
}

#[test]
fn faults_are_named_with_an_amount_and_an_address() {
    assert!(KINDS.iter().all(|kind| kind.1.parse::<FaultSetting>().is_ok()));
    for (text, cause) in
        [("ecko", "Did you mean 'echo'?"), ("late=2", "0 to 1"), ("slow=x", "duration"), ("echo@300", "255")]
    {
        assert!(text.parse::<FaultSetting>().unwrap_err().to_string().contains(cause), "{text}");
    }
    Master::of("vts-co2:7", &["silent=1@8"]).expect(&[("07 03 0002 0001", "07 03 02 03E8")]);
    Master::of("vts-co2:7", &["silent=1@7"]).expect(&[("07 03 0002 0001", "")]);
}
