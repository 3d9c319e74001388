//! What a sketch that prints 2,000 lines a second costs, and whether its lines survive.

use std::thread::sleep;

use crate::gauge::{CpuMeter, cpu_over, percentile, report, seconds, watch};
use crate::source::Streams;
use crate::support::{Lab, Process, Signal};

fn sketch() -> Streams {
    let line = |number: usize| {
        let phase = number as f64 / 300.0;
        format!("n:{number},temp:{:.2},rh:{:.1},lux:{}\r\n", 21.0 + phase.sin(), 40.0 + phase.cos(), number % 977)
            .into()
    };
    Streams::of(1, 2000, line)
}

/// The lines missing from CSV rows, after those that were waiting when the port opened.
fn lost(rows: &str) -> usize {
    let number = |row: &str| row.split(',').nth(3).unwrap().parse::<f64>().unwrap() as usize;
    let numbers: Vec<_> = rows.lines().skip(1000).map(number).collect();
    assert!(numbers.len() > 16_000);
    numbers.windows(2).map(|pair| pair[1].abs_diff(pair[0] + 1)).sum()
}

fn script(lab: &Lab, port: &str) -> (f64, usize) {
    let mut process = Process::start(&mut lab.python("read_lines.py", port));
    process.wait_for_lines(1);
    (cpu_over(&process, seconds(8)), 0)
}

fn read(lab: &Lab, port: &str) -> (f64, usize) {
    let process = lab.spawn(&format!("read lines@{port},921600 --format csv"));
    sleep(seconds(2));
    (cpu_over(&process, seconds(8)), lost(&process.stop(Signal::INT).ok().out))
}

fn show(lab: &Lab, port: &str) -> (f64, usize) {
    let mut screen = lab.large_screen(&format!("lines@{port},921600 --record run.pcapng"));
    watch(screen.shows("● live"), seconds(2));
    let meter = CpuMeter::start(&screen.process);
    watch(&mut screen, seconds(8));
    let percent = meter.percent(&screen.process);
    screen.press("q").exits(0);
    (percent, lost(&lab.run("export run.pcapng").ok().out))
}

/// Three rounds, each program in turn.
pub fn cpu() {
    let (mut shares, mut missing) = ([vec![], vec![], vec![]], 0);
    for _ in 0..3 {
        for (shares, run) in shares.iter_mut().zip([script, read, show]) {
            let streams = sketch();
            let (share, lost) = run(&Lab::new(), &streams.paths[0]);
            streams.stop();
            shares.push(share);
            missing += lost;
        }
    }
    let [script, read, screen] = shares.map(|mut shares| percentile(&mut shares, 50.0));
    report("Lines, pyserial script", format!("{script:.2} % of a core"), "", None);
    for (what, share) in [("Lines, read to CSV", read), ("Lines, the screen and recording", screen)] {
        let figure = format!("{:.2}× ({share:.2} % of a core), {missing} lost", share / script);
        report(what, figure, "≤ 0.5×, none", Some(share / script <= 0.5 && missing == 0));
    }
}
