//! Starting, naming and stopping a bench.

use serde_json::json;

use super::meter;
use crate::support::{Lab, Screen, Signal, time, wait_until};

#[test]
fn status_mark_and_stop_do_as_they_say() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    lab.run("status --format jsonl").ok().prints_nothing().says("No bench is running");
    lab.run("stop").exits(1).says("no bench is running");
    let bench = lab.serve("./meter.toml@./bus --record run.pcapng").live();
    let status = bench.status();
    assert_eq!((&status["name"], &status["recording"]), (&json!("bus"), &json!(lab.path("run.pcapng"))));
    assert_eq!((&status["devices"][0]["device"], &status["devices"][0]["port"]), (&json!("meter:1"), &json!("./bus")));
    assert!(time(&status["since"]) <= jiff::Timestamp::now());
    lab.run("status").ok().prints("bus: kept, pid").prints("meter:1    live     ./bus");
    lab.run("mark 'fan on\x1b[2J'").ok().says_nothing();
    lab.run("mark ''").exits(2);
    lab.run("stop").ok().says("Stopped the bench bus").says("Recorded run.pcapng");
    lab.run("export run.pcapng --events").ok().prints("marker,fan on\u{FFFD}[2J");
    lab.run("get ./meter.toml@./bus").ok().prints("limit  7");
    lab.run("status").ok().prints_nothing();
}

#[test]
fn several_benches_must_be_named_and_share_no_name_or_port() {
    let lab = Lab::new();
    let (_meter, _sim) = (meter(&lab), lab.sim("other", "vts-co2"));
    let (_first, second) = (lab.serve("./meter.toml@./bus --name rig"), lab.serve("--demo"));
    lab.run("serve --detach vts-co2@./other --name rig").exits(1).says("a bench named rig is running already");
    lab.run("serve --detach ./meter.toml@./bus").exits(1).says("held by the bench rig").says("probetop attach rig");
    assert_eq!(lab.serve("--demo").name, "demo-2");
    for command in ["stop", "mark x"] {
        lab.run(command).exits(2).says("name one: demo, rig");
    }
    lab.run("stop rug").exits(1).says("Did you mean 'rig'");
    lab.run("mark x --name rig").ok().says("not recording");
    lab.run("stop demo").ok();
    wait_until("it has ended", || !second.is_running());
    assert_eq!(lab.run("status --format jsonl").ok().column("/name"), ["rig"]);
}

#[test]
fn a_bench_that_cannot_start_says_why_and_leaves_nothing() {
    let lab = Lab::new();
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for (arguments, code, why) in [
        ("vts-co2@./nothing", 1, "./nothing does not exist"),
        ("nope@./bus", 2, "there is no profile 'nope'"),
        ("", 2, "name a device"),
        ("--demo --name ../up", 2, "cannot name a bench"),
        ("--demo --metrics 99999", 2, "no address to listen at"),
        ("--demo --gateway-writes", 2, "needs --gateway"),
        ("--demo --mqtt mqtts://127.0.0.1", 2, "TLS is not supported"),
        ("--demo --mqtt mqtt://me:secret@127.0.0.1", 2, "PROBETOP_MQTT_PASSWORD"),
        (
            &format!("--demo --gateway {}", taken.local_addr().unwrap().port()),
            1,
            "--gateway cannot listen at 127.0.0.1",
        ),
    ] {
        lab.run(&format!("serve --detach --record run.pcapng {arguments}")).exits(code).says(why).prints_nothing();
        assert!(!lab.path("run.pcapng").exists(), "{arguments}");
    }
    lab.run("status").ok().prints_nothing();
}

#[test]
fn serve_outlives_its_terminal_and_closes_its_recording_at_sigterm() {
    let lab = Lab::new();
    let _sim = lab.sim("usb", "id2hp-usb --fault numbered");
    let mut screen = Screen::start(&mut lab.command("serve id2hp-usb@./usb --record run.pcapng"), 80, 24);
    screen.shows("The bench usb is running");
    let process = screen.hang_up();
    process.signal(Signal::HUP);
    lab.run("mark later").ok();
    lab.run("read id2hp-usb@./usb -n 500").ok();
    process.stop(Signal::TERM).ok();
    assert!(lab.assert_no_gap() >= 500);
}

#[test]
fn serve_takes_fields_timing_rotation_and_a_duration() {
    let lab = Lab::new();
    let meter = meter(&lab);
    let options = "--fields volts --interval 20ms --record run.pcapng --rotate-time 0.5 --duration 2";
    lab.run(&format!("serve ./meter.toml@./bus {options}")).ok();
    assert!(meter.requests().iter().all(|request| request.address == 0));
    lab.run("export run_0002.pcapng --format jsonl").only("/values", json!({"volts": 230})).ok().prints("230");
}

#[test]
fn a_bench_file_holds_the_name_and_the_outputs_and_flags_override_it() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    let device = "[[device]]\ntarget = './meter.toml@./bus'";
    lab.write(
        "lab.toml",
        format!("[serve]\nname = 'north'\nmetrics = 0\ngateway = '127.0.0.1:0'\non_alarm = 'true'\n{device}"),
    );
    let bench = lab.serve("--config lab.toml --on-alarm cat").live();
    assert_eq!((&*bench.name, &*bench.address("on-alarm")), ("north", "cat"));
    assert!(bench.metrics().contains("probetop_up") && bench.address("gateway").starts_with("127.0.0.1:"));
    lab.write("bad.toml", format!("[serve]\nmetrics = 'everywhere'\n{device}"));
    lab.run("serve --config bad.toml").exits(2).says("bad.toml, line 2: 'everywhere' is no address");
}

#[test]
fn a_record_takes_markers_and_can_be_stopped_but_has_no_screen() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    let record = lab.spawn("record ./meter.toml@./bus -o run.pcapng");
    let _bench = lab.kept("bus").live();
    lab.screen("attach").shows("keeps no charts").exits(1);
    lab.run("mark here").ok();
    lab.run("stop").ok();
    record.finish().ok();
    lab.run("export run.pcapng --events").ok().prints("marker,here");
}
