//! `ports`. The kernel makes `ttyS0` to `ttyS3` whatever the hardware, and this machine has two UARTs.

use crate::support::vm::{Machine, Vm};

#[track_caller]
fn lists_what_exists(vm: &Machine) {
    let _adapter = vm.ftdi();
    vm.run("ls /dev/ttyS2 /dev/ttyS3").ok();
    let ran = vm.run("probetop ports --format jsonl").ok();
    assert_eq!(ran.column("/port"), ["/dev/ttyUSB0", "/dev/ttyS0", "/dev/ttyS1"]);
}

/// Without Plug and Play to claim them, the UARTs are on the platform bus, as a board's are.
#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn uarts_on_the_platform_bus_are_listed() {
    let vm = Vm::booted_as("6.1", "pnpacpi=off");
    vm.run("realpath /sys/class/tty/ttyS1/device").ok().prints("/platform/");
    lists_what_exists(&vm);
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn uarts_that_do_not_exist_are_not_listed() {
    lists_what_exists(&Vm::booted_as("6.12", ""));
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn the_stable_name_is_by_id_only_while_the_serial_number_is_unique() {
    let vm = Vm::take();
    let folders = || {
        let names = vm.run("probetop ports --format jsonl").ok().column("/stable_name");
        names.iter().filter_map(|name| Some(name.as_str()?.split('/').nth(3)?.to_string())).collect::<Vec<_>>()
    };
    let _adapters = [vm.plug(1, "A1"), vm.plug(2, "B2")];
    assert_eq!(folders(), ["by-id", "by-id"]);
    let twin = vm.plug(3, "A1");
    assert_eq!(folders(), ["by-path", "by-id", "by-path"]);
    drop(twin);
    assert_eq!(folders(), ["by-id", "by-id"]);
}
