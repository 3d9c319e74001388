//! The simulated devices are as strict as their manuals, so that what works against them should work on a bench.

use crate::drivers::modbus::adu::with_crc;
use crate::sim::tests::Master;
use crate::testing::bytes;
use crate::time::millis;

#[test]
fn the_ep5000_reads_with_04_and_writes_with_16_from_28_to_39() {
    Master::of("ep5000:3", &[]).expect(&[
        ("03 04 0000 0028", "03 04 50 0003 000B"),
        ("03 04 0000 0029", "03 84 02"),
        ("03 04 0000 0000", "03 84 03"),
        ("03 03 0000 0001", "03 83 01"),
        ("03 06 001D 0384", "03 86 01"),
        ("03 11", "03 91 01"),
        ("03 10 0005 0001 02 0384", "03 90 02"),
        ("03 10 001B 0002 04 0000 0000", "03 90 02"),
        ("03 10 001D 0001 02 0384", "03 10 001D 0001"),
        ("03 04 001D 0001", "03 04 02 0384"),
    ]);
}

#[test]
fn the_ep5000_keeps_cooling_five_degrees_above_heating() {
    Master::of("ep5000:3", &[]).expect(&[
        ("03 10 0024 0001 02 0104", "03 90 03"),
        ("03 04 0024 0002", "03 04 04 00D1 0121"),
        ("03 10 0024 0002 04 0104 0135", "03 90 03"),
        ("03 10 0024 0002 04 0104 0136", "03 10 0024 0002"),
        ("03 04 0024 0002", "03 04 04 0104 0136"),
    ]);
}

#[test]
fn the_ep5000_misses_a_request_that_comes_without_its_rest() {
    for (rest, answers) in [(4, false), (25, false), (30, true)] {
        let (mut master, request) = (Master::of("ep5000:3", &[]), with_crc(&bytes("03 04 0000 0001")));
        assert_eq!(master.ask(&request).len(), 7);
        master.listen(millis(rest));
        master.write(&request);
        assert_eq!(!master.reply().is_empty(), answers, "after {rest} ms");
    }
}

#[test]
fn the_vts_has_thirteen_registers_and_three_functions() {
    Master::of("vts-co2:7", &[]).expect(&[
        ("07 03 0000 000D", "07 03 1A"),
        ("07 03 0002 0001", "07 03 02 03E8"),
        ("07 03 000B 0002", "07 03 04 C100 2345"),
        ("07 03 0000 000E", "07 83 02"),
        ("07 03 000D 0001", "07 83 02"),
        ("07 04 0000 0001", "07 84 01"),
        ("07 01 0000 0001", "07 81 01"),
        ("07 06 0000 0001", "07 86 02"),
    ]);
}

#[test]
fn the_vts_acknowledges_a_refused_command_and_shows_it_only_at_address_4() {
    Master::of("vts-co2:7", &[]).expect(&[
        ("07 10 0003 0003 06 04D2 0001 00F8", "07 10 0003 0003"),
        ("07 03 0004 0001", "07 03 02 EEEE"),
        // Without the password nothing happens.
        ("07 10 0003 0003 06 0000 0001 000C", "07 10 0003 0003"),
        ("0C 03 0002 0001", ""),
        ("07 10 0003 0003 06 04D2 0001 000C", "07 10 0003 0003"),
        ("07 03 0002 0001", ""),
        ("0C 03 0002 0001", "0C 03 02 03E8"),
    ]);
}

#[test]
fn the_tmd_t4_keeps_to_its_sizes_and_has_gaps() {
    Master::of("tmd-t4:1", &[]).expect(&[
        ("01 11", "01 11 0A 54 FF 24 43 74 74 36 73 03 00"),
        ("01 03 0280 0004", "01 03 08"),
        ("01 03 0280 0011", "01 83 03"),
        ("01 03 0280 0009", "01 83 02"),
        ("01 03 0000 0005", "01 83 02"),
        ("01 04 0280 0001", "01 84 01"),
        ("01 06 0300 0050", "01 86 01"),
        ("01 10 0300 0004 08 0050 0050 0050 0050", "01 10 0300 0004"),
        ("01 10 0300 0005 0A 0050 0050 0050 0050 0050", "01 90 03"),
        ("01 10 0280 0001 02 0050", "01 90 02"),
        ("01 08 0000 F1A7", "01 08 0000 F1A7"),
        ("01 08 0000 0102030405060708090A", "01 08 0000 0102030405060708090A"),
        ("01 08 0000 0102030405060708090A0B0C", "01 88 03"),
        ("01 08 0001 0000", "01 88 01"),
    ]);
}

#[test]
fn modbus_devices_ignore_other_addresses_and_bad_crcs_and_obey_broadcasts_silently() {
    let mut master = Master::of("modbus:1", &[]);
    assert_eq!(master.ask(&bytes("01 03 00 00 00 01 0A 84")), b"");
    master.expect(&[
        ("02 03 0000 0001", ""),
        ("00 06 0005 004D", ""),
        ("01 03 0005 0001", "01 03 02 004D"),
        ("01 03 0000 007E", "01 83 03"),
        ("01 41 00", "01 C1 01"),
    ]);
}

#[test]
fn a_request_with_a_long_gap_in_it_is_no_request() {
    for (gap, answers) in [(0, true), (50, false)] {
        let (mut master, request) = (Master::of("vts-co2:7", &[]), with_crc(&bytes("07 03 0002 0001")));
        master.write(&request[..4]);
        master.listen(millis(gap));
        master.write(&request[4..]);
        assert_eq!(!master.reply().is_empty(), answers);
    }
}
