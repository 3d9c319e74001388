//! Mosquitto carries `--mqtt`.

use serde_json::{Value as Json, json};

use super::{LABEL, PORT, awkward_bench, run};
use crate::support::{Lab, Process, Signal, free_port, time, wait_until};

/// It lets in only the user `lab`.
fn broker(lab: &Lab, port: u16) -> Process {
    run(lab, "mosquitto_passwd", "-c -b passwords lab 'pass word:1'").ok();
    lab.write("mosquitto.conf", format!("listener {port} 127.0.0.1\nuser root\npassword_file passwords\n"));
    let mut broker = Process::start(&mut lab.program("mosquitto", "-c mosquitto.conf"));
    broker.wait_for_err("running");
    broker
}

fn subscribe(lab: &Lab, port: u16, arguments: &str) -> Process {
    Process::start(
        &mut lab.program("mosquitto_sub", &format!("-h 127.0.0.1 -p {port} -u lab -P 'pass word:1' {arguments}")),
    )
}

fn await_status(lab: &Lab, port: u16, status: &str) {
    let retained = || subscribe(lab, port, "-t probetop/bench/status -C 1 -W 1 --retained-only").finish().out;
    wait_until(status, || retained().trim() == status);
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn it_carries_samples_and_the_status_across_its_own_restart() {
    let (lab, port) = (Lab::new(), free_port());
    let (_sim, first) = (awkward_bench(&lab), broker(&lab, port));
    lab.write("login", "lab:pass word:1\r\n");
    let serve = format!("--config bench.toml --mqtt mqtt://127.0.0.1:{port} --mqtt-credentials login");
    let bench = lab.serve(&serve);
    await_status(&lab, port, "online");
    let sample = |sample: &Json| json!([sample["device"], sample["label"], sample["port"], sample["values"]["co2"]]);
    let heard = subscribe(&lab, port, "-t probetop/bench/vts-co2:7 -C 2").finish().ok().json();
    assert_eq!(sample(&heard[1]), json!(["vts-co2:7", LABEL, PORT, 612]));

    drop(first);
    wait_until("samples are dropped", || bench.status()["dropped"]["mqtt"].as_u64() >= Some(3));
    let (restarted, _second) = (jiff::Timestamp::now(), broker(&lab, port));
    let after = subscribe(&lab, port, "-t probetop/bench/vts-co2:7 -C 1").finish().ok().json();
    assert!(
        time(&after[0]["time"]) > restarted - std::time::Duration::from_millis(300),
        "a sample of the outage was sent late"
    );
    await_status(&lab, port, "online");
    bench.kill();
    await_status(&lab, port, "offline");
    let _again = lab.serve(&serve);
    await_status(&lab, port, "online");
    lab.run("stop").ok();
    await_status(&lab, port, "offline");
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_wrong_login_is_named_and_a_frozen_broker_costs_the_recording_nothing() {
    let (lab, port) = (Lab::new(), free_port());
    let (_sim, broker) = (lab.sim("usb", "id2hp-usb --fault numbered"), broker(&lab, port));
    let start = |password: &str, more: &str| {
        let mut command =
            lab.command(&format!("serve id2hp-usb@./usb --name bench --mqtt mqtt://127.0.0.1:{port} {more}"));
        Process::start(command.env("PROBETOP_MQTT_USERNAME", "lab").env("PROBETOP_MQTT_PASSWORD", password))
    };
    let mut wrong = start("guess", "");
    wrong.wait_for_err("it refuses the login");
    wrong.stop(Signal::TERM).ok();

    let serve = start("pass word:1", "--record run.pcapng");
    let heard = subscribe(&lab, port, "-t probetop/bench/id2hp-usb -C 2000").finish().ok().column("/values/p1");
    assert!(heard.windows(2).all(|pair| pair[1].as_f64() == pair[0].as_f64().map(|it| it + 1.0)));
    let bench = lab.kept("bench");
    let dropped = || bench.status()["dropped"]["mqtt"].as_u64().unwrap();
    let before = dropped();
    broker.signal(Signal::STOP);
    wait_until("samples are dropped", || dropped() > before);
    serve.stop(Signal::TERM).ok();
    assert!(lab.assert_no_gap() > 2000);
}
