//! An FTDI chip holds bytes back for as long as its latency timer says, and the timer outlives the program.

use super::{SENSOR, read, reading};
use crate::support::vm::Vm;

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn the_latency_timer_is_1_ms_while_the_port_is_open_and_is_put_back_at_a_normal_end() {
    const SET_LATENCY_TIMER: u8 = 9;
    let vm = Vm::take();
    let adapter = vm.ftdi().with(SENSOR);
    let before = vm.ftdi_requests(SET_LATENCY_TIMER).len();
    vm.run(&format!("{} --count 1", read(&adapter))).ok();
    assert_eq!(vm.ftdi_requests(SET_LATENCY_TIMER)[before..].first(), Some(&1), "what the chip was told");
    assert_eq!(vm.ftdi_requests(SET_LATENCY_TIMER).last(), Some(&16), "what the chip was left with");
    assert_eq!(vm.output(&format!("cat {}", adapter.latency_timer())), "16");
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn the_owners_own_latency_is_put_back_after_each_signal_for_root_and_for_a_user() {
    let vm = Vm::take();
    let adapter = vm.ftdi().with(SENSOR);
    let timer = adapter.latency_timer();
    vm.run(&format!("echo 8 >{timer}")).ok();
    for user in ["root", "member"] {
        for signal in ["INT", "TERM", "HUP"] {
            let reader = vm.spawn_as(user, &read(&adapter));
            reader.wait_for_lines(1);
            assert_eq!(vm.output(&format!("cat {timer}")), "1", "while {user} has it open");
            let ran = reader.stop(signal);
            assert_eq!(vm.output(&format!("cat {timer}")), "8", "after SIG{signal} to {ran}");
        }
    }
}

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn an_adapter_that_is_plugged_in_again_gets_the_low_latency_again() {
    let vm = Vm::take();
    let adapter = vm.ftdi().with(SENSOR);
    let reader = reading(&vm, &adapter);
    drop(adapter);
    reader.wait_for_err("unplugged");
    let before = reader.lines();
    // Paused, so that it cannot open the port before the timer is at a real chip's 16 ms.
    reader.signal("STOP");
    let adapter = vm.ftdi().with(SENSOR);
    reader.signal("CONT");
    reader.wait_for_lines(before + 1);
    assert_eq!(vm.output(&format!("cat {}", adapter.latency_timer())), "1");
    reader.stop("INT").ok();
    assert_eq!(vm.output(&format!("cat {}", adapter.latency_timer())), "16");
}
