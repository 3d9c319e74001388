//! Errors that only the UART sees. QEMU can make breaks and overruns, but no parity or framing errors.

use super::{SENSOR, reading};
use crate::support::client::with_modbus_crc;
use crate::support::vm::{Machine, Port, Vm};
use crate::support::{PATIENCE, hex, within};

/// One by one, since the chip has only a flag for them.
fn send_breaks(vm: &Machine, uart: &Port, count: u32) {
    let counted = "awk -F brk: '/^1:/ { print $2 + 0 }' /proc/tty/driver/serial";
    let before: u32 = vm.output(counted).parse().unwrap();
    for sent in 1..=count {
        uart.send_break();
        vm.wait_until(&format!("[ $({counted}) = {} ]", before + sent));
    }
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn read_ends_by_giving_the_breaks_of_its_own_run_only() {
    let vm = Vm::take();
    let uart = vm.uart().with(SENSOR);
    // The driver's counts go on from one program to the next.
    for count in [3, 2] {
        let reader = reading(&vm, &uart);
        send_breaks(&vm, &uart, count);
        reader.wait_for_lines(reader.lines() + 2);
        let ran = reader.stop("INT").ok().says("the driver counted").says(&format!(" {count} breaks"));
        assert!(ran.column("/values/co2").iter().all(|co2| co2 == 500), "{ran}");
    }
    let ran = reading(&vm, &uart).stop("INT").ok();
    assert!(!ran.err.contains("the driver counted"), "{ran}");
}

/// The kernel marks an error with FF 00, and so doubles each FF that is data.
#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn sniff_counts_breaks_and_overruns_and_takes_no_data_for_the_mark_of_one() {
    let vm = Vm::take();
    let uart = vm.uart();
    let sniff = vm.spawn(&format!("probetop sniff modbus:7@{uart},19200,8N1 --format jsonl"));
    sniff.wait_for_err("at 19200 8N1");
    let request = with_modbus_crc(&[7, 3, 0, 0xFF, 0, 4]);
    let reply = with_modbus_crc(&[7, 3, 8, 0xFF, 0x00, 0x00, 0xFF, 0xFF, 0xFF, 0x00, 0x41]);
    uart.send(&[&request[..], &reply].concat());
    sniff.wait_for_lines(2);
    send_breaks(&vm, &uart, 3);
    uart.overrun();
    vm.wait_until("grep -q '^1:.* oe:' /proc/tty/driver/serial");
    let ran = sniff.stop("INT").ok();
    assert_eq!(ran.column("/hex")[..2], [hex(&request), hex(&reply)]);
    ran.says("the driver counted").says(" 3 breaks").says(" 1 overrun");
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn the_health_page_shows_the_drivers_counts() {
    let vm = Vm::take();
    let uart = vm.uart().with(SENSOR);
    let (mut terminal, screen) = vm.screen(&format!("vts-co2:7@{uart} --timeout 5"));
    terminal.wait_for("ppm");
    send_breaks(&vm, &uart, 3);
    terminal.send(b"p");
    let rows = ["parity errors 0", "framing errors 0", "overruns 0", "breaks 3"];
    let mut text = String::new();
    let is_shown = within(PATIENCE, || {
        let mut emulator = vt100::Parser::new(24.try_into().unwrap(), 80.try_into().unwrap(), 0);
        emulator.process(terminal.heard());
        text = emulator.screen().contents();
        let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
        rows.iter().all(|row| words.contains(row))
    });
    assert!(is_shown, "never saw {rows:?} on:\n{text}\n{}", screen.err());
}
