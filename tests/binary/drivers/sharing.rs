//! Two programs that want one port.

use super::{SENSOR, read, reading};
use crate::support::vm::Vm;

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_program_that_has_the_port_open_without_a_lock_is_named_and_reading_goes_on() {
    let vm = Vm::take();
    let adapter = vm.ftdi().with(SENSOR);
    let other = vm.spawn(&format!("sleep 600 <{adapter}"));
    vm.wait_until(&format!("grep -qx sleep /proc/{}/comm", other.pid()));
    let ran = vm.run(&format!("{} --count 1", read(&adapter))).ok().says(&format!("sleep (pid {})", other.pid()));
    assert_eq!(ran.column("/values/co2"), [500]);
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_lock_file_keeps_the_port_busy_for_as_long_as_its_owner_lives() {
    let vm = Vm::take();
    let adapter = vm.ftdi().with(SENSOR);
    let (owner, lock) = (vm.spawn("sleep 600"), format!("/var/lock/LCK..{}", adapter.name()));
    let pid = owner.pid();
    vm.run(&format!("printf '%10d\\n' {pid} >{lock}")).ok();
    for name in [&adapter.to_string(), "$(echo /dev/serial/by-id/*)"] {
        vm.run(&format!("{} --count 1", read(name))).exits(1).says("busy").says(&format!("sleep (pid {pid})"));
    }
    assert_eq!(adapter.heard_in_all(), b"");
    drop(owner);
    assert_eq!(vm.run(&format!("{} --count 1", read(&adapter))).ok().column("/values/co2"), [500]);
    vm.run(&format!("rm -f {lock}")).ok();
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn a_second_probetop_run_as_root_shares_or_is_refused_and_leaves_the_first_ones_port_as_it_was() {
    let vm = Vm::take();
    let adapter = vm.ftdi().with(SENSOR);
    let first = reading(&vm, &adapter);
    let open_as_user = || vm.spawn_as("member", &format!("stty -F {adapter}")).finish();
    let settings = || vm.output(&format!("stty -F {adapter} -a && cat {}", adapter.latency_timer()));
    open_as_user().exits(1).says("Device or resource busy");
    let before = settings();
    vm.run(&format!("probetop sniff {adapter},9600")).exits(1).says("busy");
    vm.run(&format!("{} --count 1", read(&adapter))).ok().prints("co2");
    open_as_user().exits(1).says("Device or resource busy");
    assert_eq!(settings(), before);
    first.wait_for_lines(first.lines() + 2);
    first.stop("INT").ok();
    open_as_user().ok();
}
