//! A driver that cannot make a baud reports no error: it keeps the old one, or takes another.

use super::{SENSOR, read};
use crate::support::vm::{Machine, Port, Vm};

#[track_caller]
fn is_refused(vm: &Machine, port: &Port, baud: u32, instead: &str) {
    vm.run(&format!("probetop read vts-co2:7@{port},{baud} --count 1")).exits(1).says("cannot").says(instead);
    assert_eq!(port.heard_in_all(), b"");
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_baud_above_a_uarts_limit_is_refused_with_the_limit() {
    let vm = Vm::take();
    is_refused(&vm, &vm.uart(), 921_600, "115200");
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_baud_between_a_uarts_divisors_is_refused_with_the_nearest() {
    let vm = Vm::take();
    is_refused(&vm, &vm.uart(), 76_800, "57600");
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_baud_above_an_adapters_limit_is_refused() {
    let vm = Vm::take();
    is_refused(&vm, &vm.ftdi(), 12_000_000, "12000000");
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_device_is_not_moved_to_a_baud_at_which_the_port_could_not_follow_it() {
    let vm = Vm::take();
    let profile = include_str!("../../../profiles/vts-co2.toml").replace("57600, 115200]", "76800, 921600]");
    let profile_path = vm.share("fast.toml", &profile);
    let uart = vm.uart().with(SENSOR);
    for (baud, instead) in [(921_600, "115200"), (76_800, "57600")] {
        let ran = vm.run(&format!("probetop set {profile_path}:7@{uart} baud={baud} --yes --timeout 5"));
        let is_write = |bytes: &[u8]| matches!(bytes, [7, 6 | 16, 0]);
        assert!(!uart.heard_in_all().windows(3).any(is_write), "a write was sent by {ran}");
        ran.exits(1).says("cannot").says(instead);
    }
    vm.run(&format!("{} --count 1", read(&uart))).ok();
}

/// After a refusal the port is still at its old baud, where the device would answer and be listed at the wrong one.
#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_scan_skips_the_bauds_that_the_port_cannot_make_and_finds_the_device_at_its_own() {
    let vm = Vm::take();
    let uart = vm.uart().with("vts-co2:7 --baud 57600");
    let bauds = "--baud 921600,76800,57600 --framing 8N1 --protocol modbus --address 7";
    let ran = vm.run(&format!("probetop scan {uart} {bauds} --all --timeout 3")).ok();
    assert_eq!(ran.lines(), [format!("vts-co2:7@{uart},57600,8N1")], "{ran}");
}

/// Settings outlive the program. `stty` changes only the output speed, and fails if an input speed was left beside it.
#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn the_next_program_can_change_the_baud() {
    let vm = Vm::take();
    for port in [vm.uart(), vm.ftdi()] {
        vm.run(&format!("probetop sniff {port},38400 --duration 0.1")).ok();
        vm.run(&format!("stty -F {port} 19200")).ok();
    }
}
