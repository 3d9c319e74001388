//! `--on-alarm`.

use serde_json::{Value as Json, json};

use super::meter;
use crate::support::{Lab, wait_until};

const BENCH: &str = "[[device]]\ntarget = './meter.toml@./bus'\ntimeout = 0.3\nalarms.volts = { high = 250 }
    label = '$(touch pwned); `touch pwned`'";

#[test]
fn it_gets_each_alarm_and_outage_on_standard_input_and_nothing_else() {
    let lab = Lab::new();
    let meter = meter(&lab);
    lab.write("bench.toml", BENCH);
    let _bench = lab.serve("--config bench.toml --on-alarm 'echo \"$# $(env)\" >> environment; cat >> events'").live();
    let events = || lab.read("events").lines().map(|line| serde_json::from_str(line).unwrap()).collect::<Vec<Json>>();
    let next = |kind: &str| wait_until(kind, || events().last().is_some_and(|event| event["event"] == kind));
    meter.device().holding.insert(0, 260);
    next("alarm");
    meter.device().holding.insert(0, 230);
    next("cleared");
    meter.script(|_, request| request.ignore());
    next("offline");
    meter.script(crate::support::fake::Device::answer);
    next("online");
    let mut first = events().remove(0);
    crate::support::time(&first["time"].take());
    let label = "$(touch pwned); `touch pwned`";
    let wanted = json!({"bench": "bench", "time": null, "event": "alarm", "device": "meter:1", "port": "./bus", "label": label, "field": "volts", "text": "volts above 250: 260 V"});
    assert_eq!((first, events().len()), (wanted, 4));
    let environment = lab.read("environment");
    assert!(environment.starts_with("0 ") && !environment.contains("pwned") && !lab.path("pwned").exists());
}

#[test]
fn a_flood_runs_four_at_once_and_the_rest_are_counted() {
    let lab = Lab::new();
    let meter = meter(&lab);
    lab.write("bench.toml", BENCH);
    let mut is_high = false;
    meter.script(move |_, request| {
        is_high ^= true;
        request.give(&[if is_high { 260 } else { 230 }])
    });
    let bench =
        lab.serve("--config bench.toml --fields volts --interval 0 --on-alarm 'sleep 600 & echo $! >> pids; wait'");
    wait_until("events are dropped", || bench.status()["dropped"]["on-alarm"].as_u64() > Some(0));
    let pids = lab.read("pids");
    assert_eq!(pids.lines().count(), 4);
    lab.run("stop").ok();
    let is_running =
        |pid: &str| std::fs::read_to_string(format!("/proc/{pid}/stat")).is_ok_and(|stat| !stat.contains(") Z "));
    wait_until("what the commands started has ended", || !pids.lines().any(is_running));
}
