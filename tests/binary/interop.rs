//! probetop against other people's programs. `.ci/run` installs them.

mod instruments;
mod mbpoll;
mod pymodbus;
mod recordings;
mod ser2net;

use serde_json::Value as Json;

use crate::support::{Lab, Process, Ran, source, wait_until};

/// A script of `tests/peers`, under the Python that Debian's packages are installed for.
fn python(lab: &Lab, script: &str, arguments: &str) -> Process {
    let script = source("tests/peers").join(script);
    Process::start(&mut lab.program("/usr/bin/python3", &format!("'{}' {arguments}", script.display())))
}

fn run(lab: &Lab, program: &str, arguments: &str) -> Ran {
    Process::start(&mut lab.program(program, arguments)).finish()
}

/// A null-modem cable from `./near` to `./far`.
fn cable(lab: &Lab) -> Process {
    let socat = Process::start(&mut lab.program("socat", "pty,raw,echo=0,link=near pty,raw,echo=0,link=far"));
    wait_until("socat has made its terminals", || lab.path("near").exists() && lab.path("far").exists());
    socat
}

/// `place` is a serial port and its baud, or empty for TCP. The server prints where it is.
fn pymodbus(lab: &Lab, registers: &Json, place: &str) -> Process {
    lab.write("registers.json", registers.to_string());
    let mut server = python(lab, "modbus_server.py", &format!("registers.json {place}"));
    server.wait_for_lines(1);
    server
}
