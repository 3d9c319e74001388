//! What the screen costs a link, a user's patience, and memory.

use std::time::{Duration, Instant};

use crate::gauge::{memory, percentile, report, seconds, watch};
use crate::support::{Lab, source};

/// Once the charts are full, when they cost the most.
pub fn bytes() {
    std::thread::scope(|scope| {
        for (flag, most) in [("", 8.0), (" --low-bandwidth", 1.5)] {
            scope.spawn(move || {
                let lab = Lab::new();
                let mut screen = lab.large_screen(&format!("--demo{flag}"));
                watch(&mut screen, seconds(60));
                let rate = watch(&mut screen, seconds(30)) / 1e3;
                report(
                    &format!("Bytes, --demo{flag}"),
                    format!("{rate:.2} kB/s"),
                    &format!("≤ {most} kB/s"),
                    Some(rate <= most),
                );
                watch(screen.press(" ").shows("FROZEN"), seconds(1));
                let rate = watch(&mut screen, seconds(5));
                report(&format!("Bytes, --demo{flag}, frozen"), format!("{rate} B/s"), "none", Some(rate == 0.0));
                screen.press("q").exits(0);
            });
        }
    });
}

/// From writing a key to seeing its dialog, with the demo recording and the inspector open.
pub fn keys() {
    let lab = Lab::new();
    let mut screen = lab.large_screen("--demo --record run.pcapng");
    watch(screen.shows("● live").press("i"), seconds(5));
    let press = |count: u64| {
        watch(&mut screen, Duration::from_millis(30 + count * 7 % 60));
        let began = Instant::now();
        screen.press("e").wait_for("the events", |screen| screen.text().contains("Events") == count.is_multiple_of(2));
        began.elapsed().as_secs_f64() * 1e3
    };
    let mut delays: Vec<_> = (0..200).map(press).collect();
    let [median, most] = [50.0, 100.0].map(|percent| percentile(&mut delays, percent));
    report(
        "Key press to screen",
        format!("median {median:.1} ms, most {most:.1} ms, of 200"),
        "≤ 50 ms",
        Some(most <= 50.0),
    );
    screen.press("q").exits(0);
}

pub fn start() {
    let run = |_| {
        let (lab, began) = (Lab::new(), Instant::now());
        let mut screen = lab.large_screen("--demo --record run.pcapng");
        screen.shows("q quit");
        let first = began.elapsed();
        screen.shows("● live");
        let began = Instant::now();
        screen.hang_up().finish().ok();
        [first, began.elapsed()].map(|span| span.as_secs_f64() * 1e3)
    };
    let runs: Vec<_> = (0..20).map(run).collect();
    for (index, what, limit) in [(0, "First screen, --demo", 100.0), (1, "Exit when the terminal goes", 2000.0)] {
        let mut spans: Vec<_> = runs.iter().map(|run| run[index]).collect();
        let [median, most] = [50.0, 100.0].map(|percent| percentile(&mut spans, percent));
        report(
            what,
            format!("median {median:.0} ms, most {most:.0} ms, of 20"),
            &format!("≤ {limit} ms"),
            Some(most <= limit),
        );
    }
}

/// Histories grow for the first hour anyway, so it is set beside a terminal that is read.
pub fn stall() {
    let lab = Lab::new();
    let [mut stalled, mut read] = ["a", "b"].map(|name| lab.large_screen(&format!("--demo --record {name}.pcapng")));
    stalled.shows("● live").stall(true);
    watch(&mut read, seconds(60));
    let (with, without) = (memory(&stalled.process), memory(&read.process));
    report(
        "Memory after a minute's stall",
        format!("{with:.1} MB, against {without:.1} MB unstalled"),
        "no more",
        Some(with <= without * 1.05),
    );
    stalled.stall(false);
    [stalled, read].iter_mut().for_each(|screen| _ = screen.press("q").exits(0));
}

/// From starting the process to a screen with every pane, on a bench whose charts and inspector are full.
pub fn attach() {
    let lab = Lab::new();
    let _bench = lab.serve("--demo --record run.pcapng");
    std::thread::sleep(seconds(60));
    let attach = |_| {
        let began = Instant::now();
        let mut screen = lab.large_screen("attach");
        screen.wait_for("it all", |screen| {
            screen.text().matches("● live").count() == 5 && screen.text().contains("q detach")
        });
        let span = began.elapsed().as_secs_f64() * 1e3;
        screen.shows("▂").press("q").exits(0);
        span
    };
    let mut spans: Vec<_> = (0..20).map(attach).collect();
    let [median, most] = [50.0, 100.0].map(|percent| percentile(&mut spans, percent));
    report(
        "attach, to a full screen",
        format!("median {median:.0} ms, most {most:.0} ms, of 20"),
        "≤ 200 ms",
        Some(most <= 200.0),
    );
    lab.run("stop").ok();
}

/// What real processes hold after 70 s, and what a store gains from then until a simulated week has passed.
pub fn week() {
    let lab = Lab::new();
    let mut cargo = std::process::Command::new(env!("CARGO"));
    cargo.args("test --lib a_simulated_week -- --ignored --nocapture".split(' ')).current_dir(source(""));
    let printed = String::from_utf8(cargo.output().unwrap().stdout).unwrap();
    let growth: f64 = printed.split_once("grew by ").unwrap().1.split(' ').next().unwrap().parse().unwrap();
    let bench = lab.serve("--demo");
    let mut screen = lab.large_screen("attach");
    watch(&mut screen, seconds(70));
    let (owner, terminal) = (memory(&bench), memory(&screen.process));
    let figure =
        format!("{:.1} MB: {owner:.1} + {growth:.1} for the week, attach {terminal:.1}", owner + growth + terminal);
    report("Memory, a week of --demo, attached", figure, "≤ 40 MB", Some(owner + growth + terminal <= 40.0));
    lab.run("stop").ok();
}

/// The histories of the first hour are full after 62 minutes.
pub fn hour() {
    let lab = Lab::new();
    let mut screen = lab.large_screen("--demo");
    let sizes = [62, 3, 3].map(|minutes| {
        watch(&mut screen, seconds(minutes * 60));
        memory(&screen.process)
    });
    let figure = format!("{:.1}, {:.1} and {:.1} MB", sizes[0], sizes[1], sizes[2]);
    report(
        "Memory, --demo, at 62, 65 and 68 min",
        figure,
        "≤ 30 MB, flat",
        Some(sizes[2] <= 30.0 && sizes[2] <= sizes[0] * 1.02),
    );
    screen.press("q").exits(0);
}
