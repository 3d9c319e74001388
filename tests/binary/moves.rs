//! Changes of address and line settings: the device is never lost, and the last line is the target that reaches it.

use std::io::Write;

use serde_json::json;

use crate::support::{
    Lab, PATIENCE, Process, Pty, Ran, Signal, Sim, each_when_calm, miss, tells_of_silence, when_calm, within,
};

const OLD: &str = "vts-co2:7@./bus,19200,8N1";

/// The device answers another master at the target that `ran` printed last.
#[track_caller]
fn assert_ends_at(ran: &Ran, sim: &Sim, target: &str) {
    if ran.was_late() {
        let places = sim.assert_on_the_way_to(target);
        let mut printed = ran.out.lines().last().into_iter().filter(|line| !line.contains(' '));
        assert!(printed.all(|line| places.iter().any(|place| place == line)), "{ran}");
    }
    ran.assert_unless_late(ran.lines().last() == Some(&target), target);
    assert_answers_at(sim, target);
}

#[track_caller]
fn assert_answers_at(sim: &Sim, target: &str) {
    let (who, line) = target.split_once("@./bus,").unwrap();
    let (profile, address) = who.split_once(':').unwrap();
    let (mut client, address) = (sim.client(line), address.parse().unwrap());
    match profile {
        "vts-co2" => assert_eq!(client.registers(address, 3, 2, 1), [1000]),
        _ => assert_eq!(client.eeprom(address)[48], address),
    }
}

#[test]
fn a_vts_is_followed_in_each_way_that_it_takes_a_move() {
    let ways = ["", "--fault ack-from-new", "--fault no-ack", "--fault after-reset", "--fault echo"];
    let moves = [("address=12", "vts-co2:12@./bus,19200,8N1"), ("baud=9600", "vts-co2:7@./bus,9600,8N1")];
    let framings = [("parity=even", "vts-co2:7@./bus,19200,8E1"), ("stop_bits=2", "vts-co2:7@./bus,19200,8N2")];
    let cases = ways.into_iter().flat_map(|way| moves.map(|it| (way, it))).chain(framings.map(|it| ("", it)));
    each_when_calm(cases, |(way, (change, target))| {
        let lab = Lab::new();
        let sim = lab.sim("bus", &format!("vts-co2:7 {way}"));
        let ran = lab.run(&format!("set {OLD} {change} --yes"));
        assert_ends_at(&ran, &sim, target);
        let ran = ran.ok().prints("verified").says("the device is reset");
        assert_eq!(ran.out.contains("after a reset"), way.contains("after-reset"), "{ran}");
    });
}

#[test]
fn a_move_that_is_not_taken_says_why_and_where_the_device_still_is() {
    let cases = [
        ("dip-switches", "address=12", "right bank"),
        ("dip-switches", "baud=9600", "left bank"),
        ("refuse-writes", "address=12", "refused"),
        ("refuse-writes", "address=12 baud=9600", "not tried"),
    ];
    each_when_calm(cases, |(fault, change, why)| {
        let lab = Lab::new();
        let sim = lab.sim("bus", &format!("vts-co2:7 --fault {fault}"));
        let ran = lab.run(&format!("set {OLD} {change} --yes --timeout 0.5")).exits(1);
        let logged: Vec<_> = lab.writes().iter().map(|write| write["outcome"].clone()).collect();
        assert!(logged == ["refused"] || ran.was_late() && (logged.is_empty() || logged == ["unknown"]), "{logged:?}");
        assert_ends_at(&ran, &sim, OLD);
        ran.says(why).assert_unless_late(logged == ["refused"], "a refusal");
    });
}

#[test]
fn an_unknown_outcome_still_ends_with_a_target_that_answers() {
    when_calm(|| {
        let lab = Lab::new();
        let sim = lab.sim("bus", "vts-co2:7 --fault no-ack,dip-switches");
        let ran = lab.run(&format!("set {OLD} address=12 --yes --timeout 0.4")).exits(1);
        assert_ends_at(&ran, &sim, OLD);
        ran.says("unknown");
    });
}

#[test]
fn an_address_that_is_taken_is_refused_before_any_write() {
    when_calm(|| {
        let lab = Lab::new();
        let sim = lab.sim("bus", "vts-co2:7 ep5000:3 --baud 19200");
        let ran = lab.run(&format!("set {OLD} address=3 --yes")).exits(1);
        let as_json = lab.run(&format!("set {OLD} address=3 --yes --format jsonl")).exits(1);
        assert_eq!((sim.client("19200,8N1").registers(7, 3, 3, 3), lab.writes().len()), (vec![0; 3], 0));
        let as_json = as_json.only("/target", OLD).only("/outcome", "not tried");
        assert_ends_at(&ran, &sim, OLD);
        ran.says("already answers at address 3");
        as_json.has_outcome("not tried");
    });
}

#[test]
fn several_changes_run_in_a_safe_order() {
    let cases = [
        ("id2hp-rs485:5", "baud=115200 address=0", "id2hp-rs485:0@./bus,115200,8N1"),
        ("vts-co2:7", "parity=odd baud=38400 abc=off address=247", "vts-co2:247@./bus,38400,8O1"),
        ("vts-co2:7", "address=7", OLD),
    ];
    each_when_calm(cases, |(device, changes, target)| {
        let lab = Lab::new();
        let sim = lab.sim("bus", device);
        let ran = lab.run(&format!("set {device}@./bus {changes} --yes --timeout 0.5"));
        assert_ends_at(&ran, &sim, target);
        ran.ok();
    });
}

fn on_terminal(lab: &Lab, arguments: &str) -> (Process, Pty) {
    let terminal = Pty::terminal();
    (Process::redirected(lab.command(arguments).stdin(terminal.slave()), None, Some(terminal.slave().into())), terminal)
}

/// Waits for what must be shown before anything is written.
#[track_caller]
fn wait_before_write(lab: &Lab, terminal: &mut Pty, text: &str) {
    let mut shown = || String::from_utf8_lossy(terminal.heard()).into_owned();
    if !within(PATIENCE, || shown().contains(text)) {
        assert_eq!(lab.writes().len(), 0, "it wrote without showing '{text}'");
        let shown = shown();
        assert!(tells_of_silence(&shown), "never saw '{text}' in: {shown}");
        miss(format!("never saw '{text}' in: {shown}"));
    }
}

/// With all that it said on its terminal, by which a run that was late is known.
fn with_err(mut ran: Ran, terminal: &mut Pty) -> Ran {
    terminal.slave().write_all(b"(the end)").unwrap();
    terminal.wait_for("(the end)");
    ran.err = String::from_utf8_lossy(terminal.heard()).into();
    ran
}

#[test]
fn a_move_needs_a_yes() {
    each_when_calm(["y\n", "n\n", "\n", "Ctrl-C", "no terminal"], |answer| {
        let lab = Lab::new();
        let (sim, command) = (lab.sim("bus", "vts-co2:7"), format!("set {OLD} baud=9600"));
        let ran = if answer == "no terminal" {
            lab.run(&command)
        } else {
            let (set, mut terminal) = on_terminal(&lab, &command);
            wait_before_write(&lab, &mut terminal, "parts it from");
            wait_before_write(&lab, &mut terminal, "[y/N]");
            match answer {
                "Ctrl-C" => set.signal(Signal::INT),
                _ => terminal.send(answer.as_bytes()),
            }
            with_err(set.finish(), &mut terminal)
        };
        if answer == "y\n" {
            assert_ends_at(&ran, &sim, "vts-co2:7@./bus,9600,8N1");
            ran.ok();
        } else {
            assert_eq!(sim.client("19200,8N1").registers(7, 3, 3, 3), [0; 3]);
            ran.prints_nothing().exits(2).says(if answer == "no terminal" { "--yes" } else { "" });
        }
    });
}

#[test]
fn a_move_that_a_signal_interrupts_is_finished_or_logged() {
    each_when_calm(["", "--fault no-ack", "--fault after-reset"], |way| {
        let lab = Lab::new();
        let sim = lab.sim("bus", &format!("vts-co2:7 {way}"));
        let (set, mut terminal) = on_terminal(&lab, &format!("set {OLD} address=12 --yes"));
        wait_before_write(&lab, &mut terminal, "Sending");
        let (ran, log) = (set.stop(Signal::TERM), lab.writes());
        assert_eq!((log.len(), &log[0]["new"]), (1, &json!("12")), "{log:?}");
        if log[0]["outcome"] == "verified" {
            assert_ends_at(&ran.ok(), &sim, "vts-co2:12@./bus,19200,8N1");
        } else {
            assert_eq!(log[0]["outcome"], "unknown");
            ran.exits(1).prints_nothing();
            sim.assert_on_the_way_to("vts-co2:12@./bus,19200,8N1");
            terminal.wait_for("vts-co2:12@./bus");
            terminal.wait_for(&format!("It last answered as {OLD}"));
        }
    });
}

#[test]
fn a_line_that_is_cut_in_mid_move_gives_an_unknown_outcome_and_both_targets() {
    when_calm(|| {
        let lab = Lab::new();
        let sim = lab.sim("bus", "vts-co2:7 --fault after-reset");
        let (set, mut terminal) = on_terminal(&lab, &format!("set {OLD} address=12 --yes --format jsonl"));
        wait_before_write(&lab, &mut terminal, "Sending");
        if lab.writes().first().is_some_and(|write| write["outcome"] == "verified") {
            set.finish();
            assert_answers_at(&sim, "vts-co2:12@./bus,19200,8N1");
            miss("the move was over before the line could be cut");
        }
        drop(sim);
        let ran = set.finish().exits(1).prints("vts-co2:12@./bus").prints(OLD);
        assert_eq!((ran.column("/outcome"), ran.column("/target")), (vec![json!("unknown")], vec![json!(null)]));
        assert_eq!(lab.writes()[0]["outcome"], "unknown");
    });
}
