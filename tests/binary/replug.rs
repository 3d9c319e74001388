//! An adapter that is pulled out, and put back.

use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::support::{Lab, Process, Signal, Sim, assert_in_time, catch_miss, each_when_calm, time, wait_until};

const GONE: &str = "Waiting for it to come back";

#[track_caller]
fn unplug(sim: Sim, reader: &mut Process) {
    let before = reader.err().matches(GONE).count();
    drop(sim);
    reader.wait_for("the loss", |reader| reader.err().matches(GONE).count() > before);
}

#[track_caller]
fn wait_until_back(reader: &mut Process) {
    reader.wait_for("the return", |reader| reader.err().rfind("is back") > reader.err().rfind(GONE));
}

#[test]
fn readings_resume_within_two_seconds_and_a_usb_probe_is_told_to_stream_again() {
    let cases = [("id2hp-usb", "--fault idle --set rate=50"), ("vts-co2", ""), ("svs", "")];
    each_when_calm(cases, |(profile, options)| {
        let lab = Lab::new();
        let plug = || lab.sim("port", &format!("{profile} {options}"));
        let mut sim = Some(plug());
        let mut read = lab.spawn(&format!("read {profile}@./port --duration 1h --format jsonl --record run.pcapng"));
        let resumed = catch_miss(|| {
            read.wait_for_lines(1);
            unplug(sim.take().unwrap(), &mut read);
            // Long enough for the pauses between attempts to have grown to their longest.
            std::thread::sleep(Duration::from_secs(1));
            let (before, plugged) = (read.json().len(), Timestamp::now());
            sim = Some(plug());
            read.wait_for_lines(before + 1);
            let delay = time(&read.json()[before]["time"]).duration_since(plugged);
            println!("{profile} resumed after {delay:?}");
            assert_in_time(delay.as_millis() < 2000, "readings resume within 2 s");
        });
        let live = read.stop(Signal::INT);
        assert_eq!(lab.run("export run.pcapng --format jsonl").ok().json(), live.json());
        resumed.unwrap_or_else(|missed| missed.raise());
        live.ok();
    });
}

#[test]
fn a_recording_waits_for_its_port_on_under_two_percent_of_a_core() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "vts-co2 --set co2=500");
    let mut record = lab.spawn("record vts-co2@./bus --fields co2 -o run.pcapng");
    let holds = |text: &str| {
        let ran = lab.run("export run.pcapng");
        assert!(ran.out.lines().skip(1).all(|row| row.ends_with(",500") || row.ends_with(text.trim_end())), "{ran}");
        ran.out.contains(text)
    };
    wait_until("a reading is recorded", || holds(",500\n"));
    unplug(sim, &mut record);
    let used = || {
        let stat = std::fs::read_to_string(record.proc("stat")).unwrap();
        // User and system time, in hundredths of a second.
        stat.rsplit(')').next().unwrap().split(' ').skip(12).take(2).map(|it| it.parse::<u64>().unwrap()).sum::<u64>()
    };
    let (before, began) = (used(), Instant::now());
    std::thread::sleep(Duration::from_secs(3));
    let percent = (used() - before) as f64 / began.elapsed().as_secs_f64();
    println!("{percent:.1} % of a core while unplugged");
    assert!(percent < 2.0);
    let _sim = lab.sim("bus", "vts-co2 --set co2=900");
    wait_until("the new reading is recorded", || holds(",900\n"));
    assert_eq!(record.stop(Signal::INT).ok().err.matches(GONE).count(), 1);
}

#[test]
fn with_a_count_an_unplug_ends_the_run_as_a_failure() {
    let lab = Lab::new();
    let sim = lab.sim("air", "svs");
    let mut read = lab.spawn("read svs@./air --count 1000000");
    read.wait_for_lines(2);
    drop(sim);
    read.finish().exits(1).says("went offline after").says("./air was unplugged");
}

fn unplugs_leak_nothing(unplugs: usize) {
    let lab = Lab::new();
    let mut sim = lab.sim("bus", "vts-co2");
    let mut read = lab.spawn("read vts-co2@./bus");
    read.wait_for_lines(2);
    let held = |read: &Process| ["fd", "task"].map(|folder| std::fs::read_dir(read.proc(folder)).unwrap().count());
    let before = held(&read);
    for _ in 0..unplugs {
        unplug(sim, &mut read);
        // A descriptor that is still held would make a real adapter come back under another name.
        let open = std::fs::read_dir(read.proc("fd")).unwrap().filter_map(|fd| fd.ok()?.path().read_link().ok());
        assert_eq!(open.filter(|path| path.starts_with("/dev/pts")).count(), 0);
        sim = lab.sim("bus", "vts-co2");
        wait_until_back(&mut read);
    }
    println!("descriptors and threads: {before:?} before {unplugs} unplugs, {:?} after", held(&read));
    assert_eq!(held(&read), before);
    read.stop(Signal::INT).ok();
}

#[test]
fn five_unplugs_leak_no_descriptor_or_thread() {
    unplugs_leak_nothing(5);
}

#[test]
#[ignore = "takes half a minute"]
fn a_hundred_unplugs_leak_no_descriptor_or_thread() {
    unplugs_leak_nothing(100);
}
