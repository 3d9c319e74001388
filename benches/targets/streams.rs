//! What 1 kHz streams cost, and whether their frames and times survive.

use std::collections::HashMap;
use std::thread::sleep;

use jiff::Timestamp;

use crate::gauge::{CpuMeter, cpu_over, percentile, report, seconds, watch};
use crate::source::Streams;
use crate::support::{Lab, Process, Signal};

/// Each port's frames, by time and number, without those that were waiting when it opened.
fn recorded(lab: &Lab) -> Vec<Vec<(Timestamp, usize)>> {
    let mut ports: HashMap<String, Vec<_>> = HashMap::new();
    for row in lab.run("export run.pcapng --fields p1").ok().out.lines().skip(1) {
        let cells: Vec<_> = row.split(',').collect();
        ports
            .entry(cells[2].into())
            .or_default()
            .push((cells[0].parse().unwrap(), cells[3].parse::<f64>().unwrap() as usize));
    }
    ports.into_values().map(|mut frames| frames.split_off(500)).collect()
}

fn lost(ports: &[Vec<(Timestamp, usize)>]) -> usize {
    ports.iter().flat_map(|frames| frames.windows(2)).map(|pair| pair[1].1.abs_diff(pair[0].1 + 1)).sum()
}

/// Its share of a core.
fn record(lab: &Lab, streams: &Streams) -> f64 {
    let process = lab.spawn(&format!("record {} -o run.pcapng", streams.targets()));
    sleep(seconds(2));
    let percent = cpu_over(&process, seconds(8));
    process.stop(Signal::INT).ok();
    percent
}

fn show_and_record(lab: &Lab, streams: &Streams) -> f64 {
    let mut screen = lab.large_screen(&format!("{} --record run.pcapng", streams.targets()));
    watch(screen.shows("● live"), seconds(2));
    let meter = CpuMeter::start(&screen.process);
    watch(&mut screen, seconds(8));
    let percent = meter.percent(&screen.process);
    screen.press("q").exits(0);
    percent
}

fn serve(lab: &Lab, streams: &Streams) -> f64 {
    let bench = lab.serve(&format!("{} --record run.pcapng", streams.targets()));
    sleep(seconds(2));
    let percent = cpu_over(&bench, seconds(8));
    lab.run("stop").ok();
    percent
}

/// The bench and its terminal's process together.
fn serve_and_attach(lab: &Lab, streams: &Streams) -> f64 {
    let bench = lab.serve(&format!("{} --record run.pcapng", streams.targets()));
    let mut screen = lab.large_screen("attach");
    watch(screen.shows("● live"), seconds(2));
    let meters = (CpuMeter::start(&bench), CpuMeter::start(&screen.process));
    watch(&mut screen, seconds(8));
    let percent = meters.0.percent(&bench) + meters.1.percent(&screen.process);
    lab.run("stop").ok();
    percent
}

type Run = fn(&Lab, &Streams) -> f64;

/// Each with the most that it may cost beside the script.
const RUNS: [(&str, Run, f64); 4] = [
    ("record", record, 0.25),
    ("serve, recording", serve, 0.25),
    ("the screen, recording", show_and_record, 0.5),
    ("serve and attach, recording", serve_and_attach, 0.5),
];

fn script() -> f64 {
    let (lab, streams) = (Lab::new(), Streams::start(1));
    let mut process = Process::start(&mut lab.python("read_stream.py", &streams.paths[0]));
    process.wait_for_lines(1);
    let percent = cpu_over(&process, seconds(8));
    drop(process);
    streams.stop();
    percent
}

/// Three rounds, each program in turn.
pub fn cpu() {
    let (mut shares, mut delays, mut backwards, mut missing) = ([const { vec![] }; 1 + RUNS.len()], vec![], 0, 0);
    for _ in 0..3 {
        shares[0].push(script());
        for (shares, (_, run, _)) in shares[1..].iter_mut().zip(RUNS) {
            let (lab, streams) = (Lab::new(), Streams::start(1));
            shares.push(run(&lab, &streams));
            let (written, ports) = (streams.stop(), recorded(&lab));
            delays.extend(
                ports[0].iter().map(|(time, number)| time.duration_since(written[*number]).as_secs_f64().abs() * 1e3),
            );
            backwards += ports[0].windows(2).filter(|pair| pair[1].0 < pair[0].0).count();
            missing += lost(&ports);
        }
    }
    let [script, shares @ ..] = shares.map(|mut shares| percentile(&mut shares, 50.0));
    report("CPU, pyserial script", format!("{script:.2} % of a core"), "", None);
    for ((what, _, most), share) in RUNS.into_iter().zip(shares) {
        let figure = format!("{:.2}× ({share:.2} % of a core)", share / script);
        report(&format!("CPU, {what}"), figure, &format!("≤ {most}×"), Some(share / script <= most && missing == 0));
    }
    let [median, high, most] = [50.0, 99.9, 100.0].map(|percent| percentile(&mut delays, percent));
    let late = delays.iter().filter(|delay| **delay > 5.0).count();
    report(
        "Timestamps, after the write",
        format!("median {median:.1} ms, 99.9 % {high:.1} ms, most {most:.1} ms"),
        "≤ 5 ms",
        Some(late == 0),
    );
    let figure = format!("{late} over 5 ms, {backwards} backwards, {missing} lost, of {}", delays.len());
    report("Frames meanwhile", figure, "none", Some(backwards + missing + late == 0));
}

pub fn scale() {
    for (what, run, _) in RUNS {
        let runs = [1, 16, 64].map(|count| {
            let (lab, streams) = (Lab::new(), Streams::start(count));
            let share = run(&lab, &streams);
            streams.stop();
            let ports = recorded(&lab);
            assert_eq!(ports.len(), count);
            (share, lost(&ports))
        });
        let ([one, some, many], missing) = (runs.map(|run| run.0), runs.iter().map(|run| run.1).sum::<usize>());
        let figure = format!("{one:.2}, {some:.1} and {many:.1} % of a core ({:.1}×), {missing} lost", many / one);
        report(&format!("1, 16, 64 ports, {what}"), figure, "≤ 64×, none", Some(many <= one * 64.0 && missing == 0));
    }
}
