//! Adapters that udev cannot tell apart. They share one by-id link, which goes to whichever is left.

use std::time::Duration;

use super::{SENSOR, reading};
use crate::support::vm::{Job, Machine, Port, Vm};
use crate::support::within;

/// The same model at the same address, on the twin's bus.
const OTHER_SENSOR: &str = "vts-co2:7 --set co2=900";
/// Several times the longest pause between attempts to open a port.
const TIME_TO_GO_WRONG: Duration = Duration::from_secs(2);

/// Unplugs the reader's adapter, and puts it back in the same socket.
#[track_caller]
fn waits_for_its_own(vm: &Machine, reader: Job, own: Port, (socket, serial_number): (u8, &str), twin: &Port) {
    let losses = reader.err().matches("unplugged").count();
    drop(own);
    reader.wait_for("the loss", |reader| reader.err().matches("unplugged").count() > losses);
    assert_eq!(vm.output("realpath /dev/serial/by-id/*"), twin.to_string());
    let before = reader.lines();
    within(TIME_TO_GO_WRONG, || reader.lines() > before);
    let _own = vm.plug(socket, serial_number).with(SENSOR);
    reader.wait_for_lines(before + 2);
    let ran = reader.stop("INT").ok();
    assert!(ran.column("/values/co2").iter().all(|co2| co2 == 500), "the twin's values were taken by {ran}");
    assert_eq!(twin.heard_in_all(), b"");
}

/// The link's name, which must lead to `adapter`.
fn by_id(vm: &Machine, adapter: &Port) -> String {
    vm.run(&format!("udevadm trigger --action add --settle {adapter}")).ok();
    assert_eq!(vm.output("realpath /dev/serial/by-id/*"), adapter.to_string());
    vm.output("echo /dev/serial/by-id/*")
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn an_unplugged_adapter_is_not_replaced_by_one_with_the_same_serial_number() {
    let vm = Vm::take();
    let (twin, own) = (vm.plug(2, "A1").with(OTHER_SENSOR), vm.plug(1, "A1").with(SENSOR));
    by_id(&vm, &own);
    waits_for_its_own(&vm, reading(&vm, &own), own, (1, "A1"), &twin);
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn an_adapter_named_by_its_by_id_link_is_not_replaced_by_its_twin() {
    let vm = Vm::take();
    let (twin, own) = (vm.plug(2, "A1").with(OTHER_SENSOR), vm.plug(1, "A1").with(SENSOR));
    waits_for_its_own(&vm, reading(&vm, by_id(&vm, &own)), own, (1, "A1"), &twin);
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn an_adapter_without_a_serial_number_is_not_replaced_by_its_twin_however_it_was_named() {
    let vm = Vm::take();
    let twin = vm.plug(2, "").with(OTHER_SENSOR);
    vm.run("test -e /sys/bus/usb/devices/1-2/idVendor -a ! -e /sys/bus/usb/devices/1-2/serial").ok();
    for is_named_by_link in [false, true] {
        let own = vm.plug(1, "").with(SENSOR);
        let link = by_id(&vm, &own);
        let name = if is_named_by_link { link } else { own.to_string() };
        waits_for_its_own(&vm, reading(&vm, name), own, (1, ""), &twin);
    }
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn an_adapter_is_followed_to_another_socket_until_a_twin_is_plugged_in() {
    let vm = Vm::take();
    let own = vm.plug(1, "A1").with(SENSOR);
    let reader = reading(&vm, &own);
    drop(own);
    reader.wait_for_err("unplugged");
    let before = reader.lines();
    let own = vm.plug(3, "A1").with(SENSOR);
    reader.wait_for_lines(before + 1);
    let twin = vm.plug(2, "A1").with(OTHER_SENSOR);
    waits_for_its_own(&vm, reader, own, (3, "A1"), &twin);
}
