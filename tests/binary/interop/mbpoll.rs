//! mbpoll as a master: of the simulator, and of a pymodbus server while `sniff` listens.

use std::io::{Read, Write};

use serde_json::json;

use super::{pymodbus, run};
use crate::support::{Lab, Process, Pty, Ran, Signal};

const ONCE: &str = "-m rtu -P none -0 -1 -o 5";

/// mbpoll prints a register as `[5]: 612`.
fn registers(ran: &Ran) -> Vec<u16> {
    let rows = ran.out.lines().filter(|line| line.starts_with('['));
    rows.map(|row| row.split_whitespace().nth(1).unwrap().parse().unwrap()).collect()
}

#[test]
#[ignore = "needs mbpoll"]
fn mbpoll_reads_each_simulated_device() {
    let lab = Lab::new();
    for (device, request, held) in [
        ("vts-co2:7 --set co2=612", "-b 19200 -a 7 -t 4 -r 0 -c 3", &[612, 1, 1000][..]),
        (
            "ep5000:3 --set co2=800 --set voc=120 --set temperature=21.5",
            "-b 9600 -a 3 -t 3 -r 5 -c 3",
            &[800, 120, 215],
        ),
        ("tmd-t4 --set t1=41 --set t2=42", "-b 9600 -a 1 -t 4 -r 640 -c 2", &[41, 42]),
        ("modbus:9 --framing 8N1", "-b 19200 -a 9 -t 3 -r 0 -c 2", &[1000, 1001]),
    ] {
        let _sim = lab.sim("bus", device);
        assert_eq!(registers(&run(&lab, "mbpoll", &format!("{ONCE} {request} ./bus")).ok()), held);
    }
}

#[test]
#[ignore = "needs mbpoll"]
fn the_simulator_is_as_strict_with_mbpoll_as_the_manuals_are() {
    let lab = Lab::new();
    for (device, request, complaint) in [
        ("vts-co2", "-b 19200 -t 4 -r 12 -c 2", "Illegal data address"),
        ("ep5000", "-b 9600 -t 4 -r 0", "Illegal function"),
        ("tmd-t4", "-b 9600 -t 4 -r 0", "Illegal data address"),
        ("vts-co2", "-b 9600 -t 4 -r 0", "timed out"),
    ] {
        let _sim = lab.sim("bus", device);
        run(&lab, "mbpoll", &format!("{ONCE} {request} ./bus")).exits(1).says(complaint);
    }
}

#[test]
#[ignore = "needs mbpoll and python3-pymodbus"]
fn sniff_decodes_mbpoll_talking_to_pymodbus() {
    let (lab, mut wire) = (Lab::new(), [Pty::line(), Pty::line(), Pty::line()]);
    let _server = pymodbus(&lab, &json!({"7": {"holding": [612, 1, 1000, 0]}}), &format!("{} 19200", wire[0].path));
    let mut sniff = lab.spawn(&format!("sniff vts-co2:7@{} --format jsonl", wire[2].path));
    sniff.wait_for_err("Listening");
    for (request, value) in [("-r 0 -c 3", ""), ("-r 3", "77"), ("-r 50", "")] {
        let arguments = format!("{ONCE} -b 19200 -a 7 {request} {} {value}", wire[1].path);
        let mut mbpoll = Process::start(&mut lab.program("mbpoll", &arguments));
        crate::support::wait_until("mbpoll has its answer", || {
            // As on two wires, what one sends the others hear.
            for from in [0, 1] {
                let mut bytes = vec![];
                let _ = wire[from].master.read_to_end(&mut bytes);
                [1 - from, 2].into_iter().for_each(|to| wire[to].master.write_all(&bytes).unwrap());
            }
            !mbpoll.is_running()
        });
    }
    sniff.wait_for_lines(6);
    let ran = sniff.stop(Signal::INT).ok().prints("illegal data address");
    assert_eq!(ran.column("/verdict"), ["ok"; 6]);
    assert_eq!(ran.column("/role"), ["request", "reply"].repeat(3));
    assert_eq!(ran.column("/values/co2"), [612]);
    assert_eq!(wire[2].heard(), b"");
}

#[test]
#[ignore = "needs mbpoll"]
fn mbpoll_reads_through_the_gateway_and_writes_only_if_allowed() {
    let lab = Lab::new();
    let _sim = super::awkward_bench(&lab);
    for (flag, code) in [("", 1), ("--gateway-writes", 0)] {
        let bench = lab.serve(&format!("--config bench.toml --gateway 0 {flag}")).live();
        let port = bench.address("gateway").rsplit(':').next().unwrap().to_string();
        let mbpoll = |arguments: &str| run(&lab, "mbpoll", &format!("-m tcp -p {port} -0 -1 -o 5 {arguments}"));
        assert_eq!(registers(&mbpoll("-a 7 -r 0 -c 3 127.0.0.1").ok()), [612, 1, 1000]);
        mbpoll("-a 9 -r 2 127.0.0.1 900").exits(code);
        assert_eq!(registers(&mbpoll("-a 9 -r 2 127.0.0.1").ok()) == [900], code == 0);
        lab.run("stop").ok();
    }
}
