//! Reading a process's CPU time and memory, and printing a figure.

use std::time::{Duration, Instant};

use crate::support::{Kept, Lab, Process, Screen, source};

pub const fn seconds(count: u64) -> Duration {
    Duration::from_secs(count)
}

/// `met` is `None` for a figure that is only there for comparison.
pub fn report(what: &str, figure: String, target: &str, met: Option<bool>) {
    println!("{what:<42} {figure:<58} {target:<14} {}", met.map_or("", |met| if met { "met" } else { "MISSED" }));
}

/// A child of ours, or a daemon.
pub trait Running {
    fn pid(&self) -> u32;
}

impl Running for Process {
    fn pid(&self) -> u32 {
        self.child.id()
    }
}

impl Running for Kept<'_> {
    fn pid(&self) -> u32 {
        self.pid
    }
}

fn cpu_time(process: &impl Running) -> f64 {
    let tasks = std::fs::read_dir(format!("/proc/{}/task", process.pid())).unwrap().flatten();
    let stats = tasks.filter_map(|task| std::fs::read_to_string(task.path().join("schedstat")).ok());
    stats.map(|text| text.split(' ').next().unwrap().parse::<f64>().unwrap() / 1e9).sum()
}

pub struct CpuMeter(Instant, f64);

impl CpuMeter {
    pub fn start(process: &impl Running) -> CpuMeter {
        CpuMeter(Instant::now(), cpu_time(process))
    }

    /// Of one core.
    pub fn percent(&self, process: &impl Running) -> f64 {
        (cpu_time(process) - self.1) / self.0.elapsed().as_secs_f64() * 100.0
    }
}

pub fn cpu_over(process: &impl Running, span: Duration) -> f64 {
    let meter = CpuMeter::start(process);
    std::thread::sleep(span);
    meter.percent(process)
}

/// Resident, in MB.
pub fn memory(process: &impl Running) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.pid())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0 / 1e6
}

pub fn percentile(figures: &mut [f64], percent: f64) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[((figures.len() - 1) as f64 * percent / 100.0).round() as usize]
}

/// Reads the terminal for so long, and returns the bytes a second.
pub fn watch(screen: &mut Screen, span: Duration) -> f64 {
    let (began, mut count) = (Instant::now(), 0);
    screen.bytes.clear();
    while let Some(left) = span.checked_sub(began.elapsed()) {
        screen.listen(left);
        count += screen.bytes.drain(..).len();
    }
    count as f64 / span.as_secs_f64()
}

impl Lab {
    /// At 120×40, in full colour.
    pub fn large_screen(&self, arguments: &str) -> Screen {
        Screen::start(self.command(arguments).env("TERM", "xterm-256color").env("COLORTERM", "truecolor"), 120, 40)
    }

    pub fn python(&self, script: &str, arguments: &str) -> std::process::Command {
        self.program("/usr/bin/python3", &format!("'{}' {arguments}", source("benches/peers").join(script).display()))
    }
}
