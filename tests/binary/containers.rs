//! In a PID namespace, the kernel gives 0 for the id of every process, group and session that is outside it.

use crate::support::{Lab, Process, Screen, Signal};

const INSIDE: &str = "unshare --pid --fork --mount-proc --kill-child";

#[test]
#[ignore = "needs the right to make a PID namespace"]
fn the_screen_starts_though_its_session_began_outside() {
    let lab = Lab::new();
    Process::start(&mut lab.under(INSIDE, "--demo")).finish().exits(2).says("probetop read");
    Screen::start(&mut lab.under(INSIDE, "--demo"), 100, 30).shows("● live").press("\x03").exits(0);
}

#[test]
#[ignore = "needs the right to make a PID namespace"]
fn a_command_inside_uses_a_bench_outside() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 --set co2=612");
    let _bench = lab.serve("vts-co2:7@./bus").live();
    let inside = |arguments| Process::start(&mut lab.under(INSIDE, arguments)).finish().ok();
    inside("read vts-co2:7@./bus --count 1 --format jsonl").only("/values/co2", 612);
    assert!(inside("status --format jsonl").json()[0]["pid"].is_null());
    inside("stop");
    lab.run("status").ok().prints_nothing();
}

#[test]
#[ignore = "needs the right to make a PID namespace"]
fn a_command_outside_uses_a_bench_inside() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 --set co2=612");
    let mut bench = Process::start(&mut lab.under(INSIDE, "serve vts-co2:7@./bus"));
    bench.wait_for_err("is running");
    lab.run("read vts-co2:7@./bus --count 1 --format jsonl").ok().only("/values/co2", 612);
    // It is pid 1 to itself. The pid that `status` gives must be the one that ends it from here.
    let kept = lab.kept("bus");
    kept.signal(Signal::TERM);
    bench.finish().ok();
}
