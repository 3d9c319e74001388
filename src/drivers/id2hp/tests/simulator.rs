//! The simulated probe, on both its links.

use std::time::Duration;

use crate::drivers::id2hp::commands::with_crc;
use crate::sim::tests::Master;
use crate::testing::bytes;
use crate::text::hex;
use crate::time::millis;

#[test]
fn the_rs485_probe_answers_only_valid_packets_for_its_own_address() {
    let mut master = Master::of("id2hp-rs485:5", &[]);
    let packet = |address, letter, data| with_crc(&[b'@', address, letter, data, 0, 0, 0]);
    let lengths = b"GgsSzNabRD".map(|letter| master.ask(&packet(5, letter, 0)).len());
    assert_eq!(lengths, [52, 16, 4, 4, 8, 4, 1, 4, 51, 0]);
    for ignored in [packet(0, b'G', 0), packet(6, b'G', 0), bytes("40 05 47 00 00 00 00 19 9F"), packet(5, b'A', 9)] {
        assert_eq!(master.ask(&ignored), b"", "{}", hex(&ignored));
    }
    assert_eq!([5, 9].map(|address| master.ask(&packet(address, b'a', 0))), [vec![], vec![9]]);
}

#[test]
fn the_usb_probe_obeys_a_command_wherever_it_appears() {
    let mut master = Master::of("id2hp-usb", &["idle"]);
    assert_eq!(master.ask(b"xx@Nxx"), bytes("00 40 9A 44"));
    master.ask(&with_crc(b"@ZG\0\0\0\0"));
    assert_ne!(master.bench.holds(0, "p0_offset").number(), Some(12.5));
}

#[test]
fn the_usb_probe_streams_at_the_rate_that_it_is_given_until_told_to_stop() {
    let mut master = Master::of("id2hp-usb", &[]);
    assert_eq!(master.listen(Duration::from_micros(99_900)).len(), 100 * 52);
    for (command, frames) in [(&b"@F\x64\x00"[..], 100), (b"@F\x00\x00", 100), (b"@d", 0), (b"@D", 100)] {
        master.write(command);
        master.listen(millis(105));
        assert_eq!(master.listen(millis(1000)).len(), frames * 52, "{}", hex(command));
    }
}
