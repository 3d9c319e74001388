//! probetop against other people's programs. `.ci/run` installs them.

mod influxdb;
mod instruments;
mod mbpoll;
mod mosquitto;
mod prometheus;
mod pymodbus;
mod recordings;
mod ser2net;
mod sshd;

use serde_json::Value as Json;

use crate::support::{Lab, Process, Ran, Sim, source, wait_until};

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

/// The label of `awkward_bench` as it is kept: with a space for its newline.
const LABEL: &str = r#"Rig "A", a=b\ 2nd line\"#;

const PORT: &str = "./a \"b\" c=d";

/// `bench.toml`, whose label and port have all that needs escaping somewhere. CO₂ is 612. The bus also has a device at address 9.
fn awkward_bench(lab: &Lab) -> Sim {
    let sim = lab.sim("bus", "vts-co2:7 modbus:9 --framing 8N1 --set co2=612");
    std::os::unix::fs::symlink("bus", lab.path(PORT)).unwrap();
    let (target, label) = (Json::from(format!("vts-co2:7@{PORT}")), Json::from(LABEL.replace(" 2nd", "\n2nd")));
    lab.write("bench.toml", format!("[[device]]\ntarget = {target}\nlabel = {label}\ninterval = 0.2"));
    sim
}

/// The JSON that a server gives for `request`, once it is up.
fn query(address: &str, request: &str) -> Json {
    let response = crate::support::http(address, request, "").unwrap_or_default();
    response.split_once("\r\n\r\n").and_then(|(_, body)| serde_json::from_str(body).ok()).unwrap_or_default()
}
