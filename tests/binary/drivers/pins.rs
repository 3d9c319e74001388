//! DTR, RTS, and the kernel's RS-485 mode. Opening a port raises both lines.

use super::read;
use crate::support::vm::{Machine, Vm};

/// As the FTDI chip was last told. A request has the levels in its low byte, and which of them to take in its high one.
fn dtr_and_rts(vm: &Machine) -> [Option<bool>; 2] {
    const MODEM_CONTROL: u8 = 1;
    let requests = vm.ftdi_requests(MODEM_CONTROL);
    [1, 2].map(|line| requests.iter().rfind(|&value| value >> 8 & line != 0).map(|value| value & line != 0))
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn every_command_that_opens_a_port_sets_dtr_and_rts() {
    let vm = Vm::take();
    let adapter = vm.ftdi();
    let target = format!("vts-co2:7@{adapter} --timeout 60");
    let commands = [
        target.clone(),
        format!("read {target}"),
        format!("record {target} -o /tmp/pins.pcapng"),
        format!("get {target}"),
        format!("set {target} abc=on --yes"),
        format!("do {target} reset --yes"),
        format!("scan {adapter} --timeout 60"),
        format!("sniff {adapter}"),
    ];
    // Each in turn lowers the other line, which neither opening nor closing does alone.
    let levels = [("--dtr on --rts off", [true, false]), ("--dtr off --rts on", [false, true])];
    for (command, (options, levels)) in commands.iter().zip(levels.iter().cycle()) {
        let before = adapter.heard().len();
        let (_terminal, job) = vm.screen(&format!("{command} {options}"));
        match command.starts_with("sniff") {
            true => job.wait_for_err("8N1"),
            false => job.wait_for("a request", |_| adapter.heard().len() > before),
        }
        assert_eq!(dtr_and_rts(&vm), levels.map(Some), "{command} {options}");
    }
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn sniff_can_keep_a_uarts_rts_low_so_that_it_does_not_drive_the_bus() {
    let vm = Vm::take();
    let uart = vm.uart();
    let sniff = vm.spawn(&format!("probetop sniff {uart},19200 --rts off"));
    sniff.wait_for_err("at 19200 8N1");
    let state = vm.output("grep ^1: /proc/tty/driver/serial");
    assert!(state.contains("DTR") && !state.contains("RTS"), "{state}");
}

/// None of QEMU's ports has the mode, so only the refusal is seen here.
#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn rs485_mode_is_refused_before_anything_is_sent_where_the_driver_has_none() {
    let vm = Vm::take();
    for (port, option) in [(vm.uart(), "--rs485"), (vm.ftdi(), "--rs485=low")] {
        vm.run(&format!("{} --count 1 {option}", read(&port))).exits(1).says("RS-485 mode");
        assert_eq!(port.heard_in_all(), b"");
    }
}
