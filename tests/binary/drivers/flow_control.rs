//! RTS/CTS, on ports whose CTS is always low.

use super::read;
use crate::support::vm::Vm;

#[test]
#[ignore = "needs QEMU and a kernel, from tests/vm/fetch"]
fn with_cts_low_nothing_is_sent_and_the_port_still_closes() {
    let vm = Vm::take();
    for port in [vm.uart(), vm.ftdi()] {
        let trace = format!("strace -f -qq -v -e trace=ioctl -o /tmp/calls -P {port}");
        let command = read(format!("{port},rts-cts")).replace("--timeout 5", "--timeout 0.3 --count 1");
        vm.run(&format!("{trace} {command}")).exits(1).says(&format!("a request was not sent on {port}: CTS is low"));
        assert_eq!(port.heard_in_all(), b"");
        let calls = vm.output("cat /tmp/calls");
        let has_it = |call: &str| call.contains("CRTSCTS");
        assert!(calls.lines().filter(|call| call.contains("TCGETS")).any(has_it), "{calls}");
        vm.run(&format!("stty -F {port} -a")).ok().prints("-crtscts");
    }
}
