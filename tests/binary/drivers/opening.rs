//! A new terminal echoes what it receives, from the moment that it is opened until it is made raw.

use crate::support::vm::Vm;

/// How many bytes are echoed is a race, so this checks that the race is as short as it can be.
#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn the_first_call_on_a_new_port_ends_its_echo_and_the_second_discards_what_was_echoed() {
    let vm = Vm::take();
    let adapter = vm.ftdi();
    vm.run(&format!("stty -F {adapter} -a")).ok().prints(" echo ");
    let trace = format!("strace -f -qq -v -o /tmp/calls -P {adapter} probetop sniff {adapter},19200 --duration 0.5");
    vm.run(&trace).ok();
    let calls = vm.output("cat /tmp/calls");
    let after_opening: Vec<_> = calls.lines().skip_while(|call| !call.contains(" open")).skip(1).collect();
    let [first, second, ..] = after_opening[..] else { panic!("the port was not used:\n{calls}") };
    assert!(first.contains("TCSETS2"), "the first call sets no mode:\n{calls}");
    let local_modes = first.split_once("c_lflag=").unwrap().1.split(',').next().unwrap();
    assert!(!local_modes.split('|').any(|mode| mode == "ECHO" || mode == "ICANON"), "it is not raw:\n{calls}");
    assert!(second.contains("TCIOFLUSH") || second.contains("TCOFLUSH"), "the second discards no output:\n{calls}");
}
