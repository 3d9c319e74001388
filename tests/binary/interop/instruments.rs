//! The library against other projects' emulators of instruments. `tests/peers/install` installs them.

use std::net::TcpListener;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use crate::support::{Lab, Process, source};

fn installed(program: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("peers").join("bin").join(program)
}

/// With the path of its pseudo-terminal.
fn instrument(lab: &Lab, arguments: &str) -> (Process, String) {
    let script = source("tests/peers/instrument.py");
    let mut peer =
        Process::start(&mut lab.program(installed("python"), &format!("'{}' {arguments}", script.display())));
    peer.wait_for_lines(1);
    let port = peer.out().trim().to_string();
    (peer, port)
}

#[track_caller]
fn assert_reads(lab: &Lab, target: &str, wanted: Json) {
    let ran = lab.run(&format!("read {target} --count 2 --format jsonl")).ok();
    for (name, value) in wanted.as_object().unwrap() {
        assert_eq!(ran.column(&format!("/values/{name}")), [value.clone(), value.clone()], "{name} of {ran}");
    }
}

#[test]
#[ignore = "needs tests/peers/install"]
fn the_julabo_of_lewis_is_read_and_set() {
    let lab = Lab::new();
    let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let arguments = format!("julabo -p 'julabo-version-1: {{bind_address: 127.0.0.1, port: {port}}}'");
    let mut lewis = Process::start(&mut lab.program(installed("lewis"), &arguments));
    lewis.wait_for_err(&format!("Listening on 127.0.0.1:{port}"));
    let target = format!("julabo@tcp://127.0.0.1:{port}");
    let model = "JULABO FP50_MH Simulator, ISIS";
    assert_reads(&lab, &target, json!({"temperature": 24.0, "setpoint": 24.0, "circulation": "off", "model": model}));
    lab.run(&format!("set {target} setpoint=55.5")).ok().prints("55.5 °C: verified");
    // Above its limit, which it passes over in silence.
    lab.run(&format!("set {target} setpoint=150")).exits(1).says("ignored").says("temperature limits");
    lab.run(&format!("set {target} circulation=on --yes")).ok().prints("on: verified");
    assert_reads(&lab, &target, json!({"setpoint": 55.5, "circulation": "on"}));
    let warmer = lab.run(&format!("read {target} --count 1 --format jsonl")).ok().column("/values/temperature");
    assert!((24.01..55.5).contains(&warmer[0].as_f64().unwrap()), "{warmer:?}");
}

/// The mock acknowledges any correction, and goes on giving 1.00.
#[test]
#[ignore = "needs tests/peers/install"]
fn the_ppt100_mock_is_read_and_its_acknowledgement_is_not_taken_for_success() {
    let lab = Lab::new();
    let (peer, port) = instrument(&lab, "ppt100");
    let target = format!("pfeiffer-ppt100:1@{port}");
    assert_reads(&lab, &target, json!({"pressure": 1000.0, "error": "ok", "correction": 1.0, "firmware": "010100"}));
    lab.run(&format!("set {target} correction=1.6")).exits(1).says("the write was ignored");
    assert_eq!(peer.out().matches("0011074206000160028").count(), 1);
    lab.run(&format!("set {target} correction=1")).ok().prints("verified");
}

#[test]
#[ignore = "needs tests/peers/install"]
fn the_ppt100_mock_is_read_through_its_noise_and_gives_no_pressure_with_a_bad_sensor() {
    for (state, wanted) in [
        ("noisy", json!({"pressure": 1000.0, "error": "ok"})),
        ("bad-sensor", json!({"pressure": null, "error": "bad-sensor"})),
    ] {
        let lab = Lab::new();
        let (_peer, port) = instrument(&lab, &format!("ppt100 {state}"));
        assert_reads(&lab, &format!("pfeiffer-ppt100:1@{port}"), wanted);
    }
}

#[test]
#[ignore = "needs tests/peers/install"]
fn the_supply_of_pyvisa_sim_is_read_and_set() {
    let lab = Lab::new();
    let (_peer, port) = instrument(&lab, "supply");
    lab.copy("tests/data/pyvisa-sim-supply.toml");
    let target = format!("tests/data/pyvisa-sim-supply.toml@{port}");
    assert_reads(&lab, &target, json!({"setpoint": 1.0, "current_limit": 1.0, "rail": "low", "model": "MOCK"}));
    let set = lab.run(&format!("set {target} setpoint=2.5 current_limit=4 rail=high --format jsonl")).ok();
    assert_eq!(set.column("/outcome"), ["verified"; 3]);
    lab.run(&format!("set {target} setpoint=7")).exits(1).says("the write was ignored");
    assert_reads(&lab, &target, json!({"setpoint": 2.5, "current_limit": 4.0, "rail": "high"}));
}

/// It is silent to `MEAS:VOLT?` and `VOLT?`, which must not take the answers to other questions.
#[test]
#[ignore = "needs tests/peers/install"]
fn the_built_in_supply_has_what_pyvisa_sim_shares_with_it_and_no_more() {
    let lab = Lab::new();
    let (_peer, port) = instrument(&lab, "supply");
    let target = format!("scpi-supply@{port}");
    lab.run(&format!("set {target} output=on --yes")).ok().prints("off → on: verified");
    assert_reads(&lab, &target, json!({"output": "on", "model": "MOCK", "voltage": null, "setpoint": null}));
}
