//! A week of the demo's five instruments, on the simulated clock.

use super::screen::Screen;
use crate::model::{Event, Sample, Value};
use crate::time::{Time, millis};

const WEEK: u64 = 7 * 86_400_000;

/// Gives the store each device's last sample again every `step` milliseconds, with `change` made to it.
fn repeat(screen: &mut Screen, span: u64, step: u64, change: impl Fn(Time, &mut Sample)) {
    let store = screen.app.context.source.store_mut();
    let last: Vec<_> = store.devices.iter().map(|it| (it.port, it.device.id, it.values.clone())).collect();
    for _ in 0..span / step {
        store.now = store.now + millis(step);
        for (port, device, values) in &last {
            let mut sample = Sample { device: *device, time: store.now, values: values.clone() };
            change(store.now, &mut sample);
            store.apply(*port, Event::Sample(sample));
        }
    }
}

#[test]
fn a_spike_of_six_days_ago_shows_only_when_the_chart_goes_back_that_far() {
    let mut screen = Screen::of(&["vts-co2:7"], &[]);
    screen.press("M start Enter").wait(0.2);
    let (began, co2) = (screen.app.context.store().now, screen.app.context.store().devices[0].shown[0]);
    repeat(&mut screen, WEEK, 20_000, |time, sample| {
        let daily = ((time - began).as_secs_f64() / 86_400.0 * std::f64::consts::TAU).sin() * 150.0;
        sample.values[co2] = Value::Int(if time - began == millis(WEEK / 7) { 1900 } else { 700 + daily as i64 });
    });
    screen.press("-----------").shows("last 3 days").shows("max 850").press("-").shows("max 1900").snapshot("week");
    screen.press("e").shows("Jan 05 10:00:03.000 Marker: start");
}

/// The samples are as far apart as each tier allows, so that every bucket is filled in a few seconds.
#[test]
#[ignore = "measures the whole process, so it must run alone: cargo bench -- week"]
fn a_simulated_week_of_the_demo_is_bounded() {
    let resident = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:")).unwrap();
        line.trim_end_matches("kB").trim().parse::<f64>().unwrap() * 1024.0 / 1e6
    };
    let mut screen = Screen::five();
    for _ in 0..70 {
        screen.wait(1.0);
        (0..3).for_each(|port| screen.rig(port).records.clear());
    }
    let (before, mut sizes) = (resident(), vec![]);
    // The polled bus takes this long to fill its inspector.
    for _ in 0..600 {
        screen.rig(2).run(1.0);
        screen.rig(2).records.clear();
        let now = screen.rig(2).now;
        screen.app.tick(now);
    }
    for _ in 0..2 {
        repeat(&mut screen, WEEK + 86_400_000, 7000, |_, _| {});
        repeat(&mut screen, 1_200_000, 500, |_, _| {});
        sizes.push(resident() - before);
    }
    println!("It grew by {:.1} MB in the first week, and by {:.1} MB in the second", sizes[0], sizes[1] - sizes[0]);
    assert!(sizes[1] - sizes[0] < 0.5);
}
