//! Bad arguments are exit 2 and ports that will not open exit 1, each with what would be right.

use std::fs::{Permissions, set_permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;

use crate::support::{Lab, Process, Ran, binary};

#[test]
fn bad_arguments_say_what_would_be_right() {
    let lab = Lab::new();
    for (command, message) in [
        ("read", "PROFILE:ADDRESS@PORT"),
        ("read vts@./bus", "Did you mean 'vts-co2'?"),
        ("read ./none.toml@./bus", "none.toml"),
        ("read vts-co2:7", "the port is missing"),
        ("read vts-co2:256@./bus", "1 to 247"),
        ("read vts-co2@./bus,fast", "[PROFILE[:ADDRESS]@]PORT[,BAUD][,FRAMING]"),
        ("read vts-co2@./bus svs@./bus", "needs a port of its own"),
        ("read vts-co2@./bus ep5000@./bus", "its own address"),
        ("read vts-co2@./bus --fields co3", "Did you mean 'co2'?"),
        ("read vts-co2@./bus --count 0", "--count"),
        ("read vts-co2@./bus --duration soon", "200ms"),
        ("read vts-co2@./bus --format xml", "table, jsonl, csv, tsv"),
        ("raed vts-co2@./bus", "Did you mean 'read'?"),
        ("get ./bus", "probetop scan ./bus"),
        ("set vts-co2@./bus abc", "="),
        ("do vts-co2@./bus", "reset, reset-sensor"),
        ("do vts-co2@./bus rest", "Did you mean 'reset'?"),
        ("do vts-co2@./bus reset file", "takes no file"),
        ("scan vts-co2@./bus", "bare port"),
        ("scan ./bus --address 9-3", "1-32"),
        ("sim vts-co2 --link ./bus --fault ecko", "echo"),
        ("sim vts-co2 svs --link ./bus", "needs a port of its own"),
        ("sim vts-co2 --link . ", "Choose another path"),
        ("vts-co2@./bus", "probetop read"),
    ] {
        lab.run(command).exits(2).prints_nothing().says(message);
    }
}

#[test]
fn a_missing_port_is_said_by_every_command() {
    let lab = Lab::new();
    for command in ["read", "record -o run.pcapng", "get", "sniff"] {
        lab.run(&format!("{command} vts-co2@./bus")).exits(1).prints_nothing().says("./bus does not exist");
    }
    for command in ["scan ./bus", "set vts-co2@./bus address=2 --yes", "do vts-co2@./bus reset --yes"] {
        lab.run(command).exits(1).prints_nothing().says("./bus does not exist");
    }
    assert!(!lab.path("run.pcapng").exists(), "an empty recording would be in the way of the next try");
}

#[test]
fn a_file_that_is_no_port_is_left_alone() {
    let lab = Lab::new();
    lab.write("notes.txt", "mine");
    lab.run("read vts-co2@./notes.txt").exits(1).says("cannot be opened as a serial port: it is another kind of file");
    assert_eq!(lab.read("notes.txt"), "mine");
}

/// Root is refused nothing, so under root this runs a copy of the binary as `nobody`.
fn run_unprivileged(lab: &Lab, arguments: &str) -> Ran {
    if !rustix::process::geteuid().is_root() {
        return lab.run(arguments);
    }
    // By another process: a file that this one had open for writing could not be run while any test forks.
    Process::start(lab.program("install", "-m 755").arg(binary()).arg("probetop")).finish().ok();
    set_permissions(lab.path(""), Permissions::from_mode(0o755)).unwrap();
    Process::start(lab.program(lab.path("probetop"), arguments).uid(65534).gid(65534)).finish()
}

#[test]
fn a_busy_port_names_its_holder_who_reads_on() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "vts-co2");
    set_permissions(&sim.link, Permissions::from_mode(0o666)).unwrap();
    let mut holder = lab.spawn("read vts-co2@./bus --interval 50ms");
    holder.wait_for_lines(2);
    for command in ["scan ./bus", "sniff ./bus", "record vts-co2@./bus -o run.pcapng"] {
        lab.run(command).exits(1).says("./bus is busy").says(&format!("(pid {})", holder.child.id()));
    }
    assert!(!lab.path("run.pcapng").exists());
    run_unprivileged(&lab, "read vts-co2@./bus").exits(1).says("./bus is busy");
    holder.wait_for_lines(holder.out().lines().count() + 2);
}

#[test]
fn a_denied_port_says_so() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "vts-co2");
    set_permissions(&sim.link, Permissions::from_mode(0o000)).unwrap();
    run_unprivileged(&lab, "read vts-co2@./bus").exits(1).says("permission to open ./bus is denied").says("group");
}
