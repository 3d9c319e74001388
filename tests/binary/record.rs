//! `record`: nothing is lost, however it ends.

use std::process::Stdio;

use jiff::Timestamp;

use crate::support::{Lab, Process, Pty, Signal, assert_in_time, each, time, wait_until, when_calm};

const RECORD: &str = "record id2hp-usb@./usb -o run.pcapng";

/// The number that a probe with the fault `numbered` gave each frame of a recording.
pub fn frame_numbers(lab: &Lab, file: &str) -> Vec<f64> {
    let ran = lab.run(&format!("export {file} --fields p1"));
    ran.out.lines().skip(1).map(|row| row.rsplit(',').next().unwrap().parse().unwrap()).collect()
}

#[track_caller]
pub fn assert_consecutive(numbers: &[f64]) {
    assert!(!numbers.is_empty());
    assert_eq!(
        numbers.windows(2).find(|pair| pair[1] != pair[0] + 1.0),
        None,
        "of {:?} to {:?}",
        numbers.first(),
        numbers.last()
    );
}

pub fn size(lab: &Lab) -> u64 {
    std::fs::metadata(lab.path("run.pcapng")).map_or(0, |file| file.len())
}

#[track_caller]
pub fn wait_for_growth(lab: &Lab) {
    let before = size(lab);
    wait_until("the recording grows", || size(lab) > before + 30_000);
}

#[test]
fn a_signal_closes_the_recording_whole_and_leaves_the_probe_as_it_was() {
    each([Signal::INT, Signal::TERM, Signal::HUP], |signal| {
        let lab = Lab::new();
        let sim = lab.sim("usb", "id2hp-usb --fault idle,numbered");
        // The tests themselves may be running under nohup.
        let record = Process::start(&mut lab.under("env --default-signal=HUP", RECORD));
        wait_for_growth(&lab);
        record.stop(signal).ok().prints_nothing().says("in run.pcapng");
        lab.run("export run.pcapng").ok().says_nothing();
        assert_consecutive(&frame_numbers(&lab, "run.pcapng"));
        assert!(!sim.is_streaming());
    });
}

#[test]
fn under_nohup_it_outlives_its_terminal() {
    let (lab, terminal) = (Lab::new(), Pty::terminal());
    let _sim = lab.sim("usb", "id2hp-usb --fault numbered");
    let stderr = Stdio::from(terminal.slave());
    let record = Process::redirected(&mut lab.under("nohup", RECORD), None, Some(stderr));
    wait_for_growth(&lab);
    drop(terminal);
    record.signal(Signal::HUP);
    wait_for_growth(&lab);
    wait_for_growth(&lab);
    record.stop(Signal::TERM).ok();
    assert_consecutive(&frame_numbers(&lab, "run.pcapng"));
}

#[test]
fn kill_9_costs_at_most_the_last_250_ms() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("usb", "id2hp-usb --fault numbered");
        let record = lab.spawn(RECORD);
        wait_for_growth(&lab);
        // The worst moment is just before the next write.
        std::thread::sleep(std::time::Duration::from_millis(120));
        let killed = Timestamp::now();
        assert_eq!(record.stop(Signal::KILL).code, None);
        assert_consecutive(&frame_numbers(&lab, "run.pcapng"));
        let times = lab.run("export run.pcapng --fields p1 --format jsonl").ok().column("/time");
        let loss = killed.duration_since(time(times.last().unwrap())).as_millis();
        println!("lost to kill -9: {loss} ms");
        assert_in_time(loss <= 250, "a kill costs at most 250 ms");
    });
}

#[test]
fn an_existing_file_is_never_overwritten() {
    let (lab, mut line) = (Lab::new(), Pty::line());
    lab.write("run.pcapng", "last week's run");
    for command in ["record -o run.pcapng", "read --record run.pcapng"] {
        for who in ["vts-co2@", ""] {
            lab.run(&format!("{command} {who}{}", line.path)).exits(2).says("exists already");
        }
    }
    assert_eq!((lab.read("run.pcapng").as_str(), line.heard()), ("last week's run", &[][..]));
    lab.run(&format!("record vts-co2@{} -o none/run.pcapng", line.path)).exits(1).says("cannot record to");
}

#[test]
fn a_disk_that_fills_is_a_failure_and_what_was_written_opens() {
    let lab = Lab::new();
    let sim = lab.sim("usb", "id2hp-usb --fault idle,numbered");
    Process::start(&mut lab.under("prlimit --fsize=40001", RECORD)).finish().exits(1).says("still opens");
    assert_eq!(size(&lab), 40_001);
    lab.run("export run.pcapng").ok();
    assert_consecutive(&frame_numbers(&lab, "run.pcapng"));
    assert!(!sim.is_streaming());
}

#[test]
fn rotated_files_each_stand_alone_and_together_hold_every_frame() {
    each(["--rotate-size 20kB", "--rotate-time 300ms"], |rotation| {
        let lab = Lab::new();
        let _sim = lab.sim("usb", "id2hp-usb --fault numbered");
        lab.write("run_0003.pcapng", "another run");
        let record = lab.spawn(&format!("{RECORD} {rotation}"));
        let files = || {
            let later = (2..).filter(|part| *part != 3).map(|part| format!("run_{part:04}.pcapng"));
            ["run.pcapng".into()].into_iter().chain(later).take_while(|file| lab.path(file).exists())
        };
        // A file's 300 ms can pass before the first frame comes, or while the machine stalls.
        let holding_frames = || files().filter(|file| !frame_numbers(&lab, file).is_empty());
        wait_until("four files hold frames", || holding_frames().nth(3).is_some());
        record.stop(Signal::INT).ok();
        files().for_each(|file| drop(lab.run(&format!("export {file}")).ok().says_nothing()));
        assert_consecutive(&files().flat_map(|file| frame_numbers(&lab, &file)).collect::<Vec<_>>());
        assert_eq!(lab.read("run_0003.pcapng"), "another run");
    });
}

#[test]
fn progress_is_shown_on_a_terminal_and_a_duration_ends_it() {
    let (lab, mut terminal) = (Lab::new(), Pty::terminal());
    let _sim = lab.sim("air", "svs");
    let mut command = lab.command("record svs@./air -o run.pcapng --duration 2");
    Process::redirected(&mut command, None, Some(terminal.slave().into())).finish().ok();
    terminal.wait_for("Recording 00:00:0");
    terminal.wait_for("Recorded 00:00:");
}

#[test]
fn a_device_that_never_answers_fails_the_run_and_the_requests_are_kept() {
    let (lab, line) = (Lab::new(), Pty::line());
    let ran = lab.run(&format!("record vts-co2@{} -o run.pcapng --duration 1 --timeout 50ms", line.path));
    ran.exits(1).says("no reading from vts-co2:1");
    assert_eq!(lab.run("export run.pcapng").ok().lines().len(), 1);
}
