//! `read`, `get`, `set` and `do` on a port that another probetop holds.

use serde_json::json;

use super::{meter, millis};
use crate::support::fake::{Link, Reply};
use crate::support::{Lab, Pty, Signal, each, wait_until, when_calm};

#[test]
fn commands_give_the_same_output_and_exit_codes_as_on_a_free_port() {
    let commands = [
        "get ./meter.toml@./bus",
        "get ./meter.toml@./bus holding:7",
        "get ./meter.toml:9@./bus --timeout 0.1",
        "get modbus:1@./bus holding:0-1",
        "set ./meter.toml@./bus limit=8 --format jsonl",
        "set ./meter.toml@./bus limit=9 --dry-run",
        "set ./meter.toml@./bus limit=9 --read-only",
        "set ./meter.toml@./bus limit=70000",
        "set ./meter.toml@./bus span=13",
        "do ./meter.toml@./bus zero",
    ];
    let outcomes = |owner: Option<&str>| {
        let lab = Lab::new();
        let meter = meter(&lab);
        meter.script(|device, request| if request.values == [13] { request.refuse(3) } else { device.answer(request) });
        let _owner = owner.map(|owner| {
            (lab.screen(&format!("{owner} ./meter.toml@./bus")), wait_until("it polls", || meter.count(|_| true) > 0))
        });
        (commands.map(|command| lab.run(command)).map(|ran| (ran.code, ran.out, ran.err)), meter.writes())
    };
    let direct = outcomes(None);
    assert_eq!(direct.0.clone().map(|ran| ran.0.unwrap()), [0, 1, 1, 0, 0, 0, 2, 2, 1, 2]);
    each(["", "serve", "read --interval 1", "record -o run.pcapng"], |owner| assert_eq!(outcomes(Some(owner)), direct));
}

#[test]
fn read_shares_the_benchs_polls_and_reads_whatever_those_lack() {
    let lab = Lab::new();
    let meter = meter(&lab);
    let bench = lab.serve("./meter.toml@./bus,19200 --fields volts --record run.pcapng").live();
    let absolute = format!("read ./meter.toml@{} --fields volts -n 3 --format jsonl", lab.path("bus").display());
    assert_eq!(lab.run(&absolute).only("/port", json!(lab.path("bus"))).ok().column("/values/volts"), [230; 3]);
    assert_eq!(lab.run("read ./bus -n 1 --format jsonl").ok().column("/values"), [json!({"volts": 230})]);
    assert!(meter.requests().iter().all(|request| request.count == 1 && request.baud == Some(19_200)));
    let ran = lab.run("read modbus:1@./bus --fields holding:0-1,holding:200 -n 20 --interval 0 --format jsonl").ok();
    assert_eq!(ran.column("/values"), vec![json!({"holding:0": 230, "holding:1": 50, "holding:200": 9}); 20]);
    lab.run("read ./meter.toml:9@./bus -n 1 --timeout 0.1").exits(1).says("no reading from");
    lab.run("read ./meter.toml@./bus -n 1 --record own.pcapng").exits(1).says("./bus is busy");
    assert_eq!(bench.status()["devices"].as_array().unwrap().len(), 1);
    lab.run("stop").ok();
    lab.run("export run.pcapng --format jsonl").only("/values", json!({"volts": 230})).ok();
}

#[test]
fn a_stream_is_shared_whole_and_only_under_its_own_profile() {
    let lab = Lab::new();
    let _sim = lab.sim("usb", "id2hp-usb --fault numbered");
    let _bench = lab.serve("id2hp-usb@./usb --fields p0").live();
    let ran = lab.run("read id2hp-usb@./usb -n 1500 --format jsonl").ok();
    let numbers: Vec<_> = ran.column("/values/p1").iter().map(|it| it.as_f64().unwrap()).collect();
    assert!(numbers.len() == 1500 && numbers.windows(2).all(|pair| pair[1] == pair[0] + 1.0), "{numbers:?}");
    when_calm(|| _ = lab.run("do id2hp-usb@./usb zero --format jsonl").has_outcome("verified").ok());
    for command in ["read svs@./usb", "get vts-co2@./usb"] {
        lab.run(command).exits(1).says("which reads it as id2hp-usb@");
    }
}

#[test]
fn learnt_fields_reach_a_guest_by_name() {
    let (lab, mut line) = (Lab::new(), Pty::line());
    let _bench = lab.serve(&format!("lines@{}", line.path));
    for (command, wanted) in
        [("read -n 1", json!({"a": 1, "b": 2})), ("read -n 1 --fields b", json!({"b": 2})), ("get", json!({"b": 2}))]
    {
        let field = if command == "get" { "b" } else { "" };
        let mut guest = lab.spawn(&format!("{command} lines@{} {field} --format jsonl", line.path));
        guest.wait_for("a sample", |guest| {
            line.send(b"a:1,b:2\n");
            !guest.out().is_empty()
        });
        let numbers = |it: &serde_json::Value| {
            it.as_object().unwrap().iter().map(|(key, it)| (key.clone(), it.as_f64())).collect::<Vec<_>>()
        };
        assert_eq!(numbers(&guest.finish().ok().json()[0]["values"]), numbers(&wanted), "{command}");
    }
}

#[test]
fn a_pane_follows_a_scripts_move_and_the_plan_knows_its_neighbours() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", "vts-co2:7 ep5000:3 --baud 19200");
        let mut screen = lab.screen("vts-co2:7@./bus,19200 ep5000:3@./bus");
        screen.shows("● live");
        lab.run("set vts-co2:7@./bus address=3 --yes --format jsonl")
            .has_outcome("not tried")
            .exits(1)
            .says("ep5000:3");
        lab.run("set vts-co2:7@./bus address=12").exits(2).says("Add --yes");
        lab.run("set vts-co2:7@./bus address=12 --yes --format jsonl").has_outcome("verified").ok();
        screen.shows("vts-co2:12").press("e").shows("address = 12: verified");
        lab.kept("bus").wait_for("/devices/0/device", "vts-co2:12").wait_for("/devices/0/state", "live");
    });
}

#[test]
fn a_read_only_bench_binds_its_guests_and_one_that_listens_sends_for_nobody() {
    each(["--read-only", "serve --sniff", "--sniff", "sniff"], |owner| {
        let lab = Lab::new();
        let meter = meter(&lab);
        let _owner = lab.screen(&format!("{owner} ./meter.toml@./bus"));
        wait_until("it has the port", || lab.run("status").out.contains("./bus"));
        if owner == "--read-only" {
            lab.run("set ./meter.toml@./bus limit=8 --yes").exits(1).says("--read-only allows no write");
            lab.run("set ./meter.toml@./bus limit=8 --dry-run").ok();
            lab.run("get ./meter.toml@./bus").ok().prints("limit  7");
            assert_eq!(meter.writes(), [""; 0]);
        } else {
            let commands = ["get ./meter.toml@./bus", "read ./meter.toml@./bus -n 1", "set ./meter.toml@./bus limit=8"];
            for command in commands {
                lab.run(command).exits(1).says("which only listens");
            }
            assert_eq!(meter.count(|_| true), 0);
        }
    });
}

#[test]
fn writes_that_come_at_once_never_interleave_with_or_without_a_bench() {
    each([true, false], |has_bench| {
        let lab = Lab::new();
        let meter = meter(&lab);
        meter.script(|device, request| Reply { delay: millis(10), ..device.answer(request) });
        let _bench = has_bench.then(|| lab.serve("./meter.toml@./bus"));
        let sets: Vec<_> = (21..29)
            .map(|it| lab.spawn(&format!("set ./meter.toml@./bus limit={it} span={it} --format jsonl")))
            .collect();
        sets.into_iter().for_each(|set| assert_eq!(set.finish().ok().column("/outcome"), ["verified"; 2]));
        let writes = meter.writes();
        assert!(writes.len() == 16 && writes.chunks(2).all(|pair| pair[0][3..] == pair[1][3..]), "{writes:?}");
    });
}

#[test]
fn a_read_takes_over_from_a_command_that_ends_but_not_from_a_bench_that_is_stopped() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    let mut holder = lab.spawn("read ./meter.toml@./bus");
    holder.wait_for_lines(2);
    for signal in [Signal::INT, Signal::KILL] {
        let mut next = lab.spawn("read ./meter.toml@./bus");
        next.wait_for_lines(2);
        holder.stop(signal);
        next.wait_for_lines(next.out().lines().count() + 5);
        holder = next;
    }
    holder.stop(Signal::INT).ok();
    let _bench = lab.serve("./meter.toml@./bus");
    let mut third = lab.spawn("read ./meter.toml@./bus");
    third.wait_for_lines(2);
    lab.run("stop").ok();
    third.finish().exits(1).says("the bench bus no longer holds ./bus");
}

#[test]
fn a_stop_waits_for_a_guests_write_and_a_kill_leaves_it_in_doubt() {
    each([true, false], |is_killed| {
        let lab = Lab::new();
        let meter = meter(&lab);
        meter.script(|device, request| Reply {
            delay: millis(if request.is_write() { 2000 } else { 0 }),
            ..device.answer(request)
        });
        let bench = lab.serve("./meter.toml@./bus");
        let set = lab.spawn("set ./meter.toml@./bus limit=8");
        meter.wait_for_writes(1);
        if is_killed {
            bench.kill();
            set.finish().exits(1).says("has gone. If this was a write, read the device").prints_nothing();
        } else {
            lab.run("stop").ok();
            set.finish().ok().prints("verified");
        }
        assert_eq!(meter.writes(), ["100=8"]);
    });
}

#[test]
fn a_bridge_gets_no_second_connection() {
    let lab = Lab::new();
    let bridge = lab.fake(Link::Bridge, &[(0, 230)]);
    let _bench = lab.serve(&format!("modbus@{} --fields holding:0", bridge.port)).live();
    lab.run(&format!("get modbus@{} holding:0", bridge.port)).ok().prints("230");
    assert_eq!(bridge.device().connections, 1);
}

#[test]
fn a_bench_that_waits_for_its_port_still_binds_whoever_comes_as_it_is_plugged_in() {
    let lab = Lab::new();
    let mut sim = lab.sim("bus", "ep5000:3");
    let bench = lab.serve("--read-only ep5000:3@./bus").live();
    for _ in 0..3 {
        drop(sim);
        bench.wait_for("/devices/0/state", "offline");
        lab.run("get ep5000:3@./bus").exits(1).says("./bus does not exist");
        lab.run("serve ep5000:3@./bus").exits(1).says("probetop attach bus");
        sim = lab.sim("bus", "ep5000:3");
        lab.run("set ep5000:3@./bus co2_setpoint=703").exits(1).says("--read-only allows no write");
        bench.wait_for("/devices/0/state", "live");
    }
}

#[test]
fn a_read_follows_a_move_and_is_told_of_a_stream_that_is_off() {
    when_calm(|| {
        let lab = Lab::new();
        let _sims = (lab.sim("bus", "vts-co2:7"), lab.sim("usb", "id2hp-usb"));
        let bench = lab.serve("vts-co2:7@./bus id2hp-usb@./usb").live();
        let mut read = lab.spawn("read ./bus --format jsonl");
        read.wait_for_lines(1);
        lab.run("set vts-co2:7@./bus address=12 --yes --format jsonl").has_outcome("verified").ok();
        read.wait_for("the new address", |read| read.out().contains("vts-co2:12"));
        lab.run("do id2hp-usb@./usb stream-off").ok();
        bench.wait_for("/devices/1/problem", "streaming is switched off");
        lab.run("read id2hp-usb@./usb -n 1").exits(1).says("streaming is switched off");
    });
}
