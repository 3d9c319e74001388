//! Devices that talk text: `lines`, and profiles with `[text]`. Where it can be, the device is played here, from fixed text.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use serde_json::json;

use crate::record::assert_consecutive;
use crate::support::{Lab, Pty, Signal, each, wait_until, when_calm};

/// Prints `line(0)`, `line(1)` and so on at `./sketch`, until it is dropped.
struct Sketch {
    pty: Pty,
    printed: Arc<AtomicUsize>,
    stopped: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Sketch {
    fn start(lab: &Lab, line: impl Fn(usize) -> String + Send + 'static) -> Sketch {
        let (pty, printed, stopped) = (Pty::line(), Arc::new(AtomicUsize::new(0)), Arc::new(AtomicBool::new(false)));
        std::os::unix::fs::symlink(&pty.path, lab.path("sketch")).unwrap();
        let (mut master, count, is_stopped) = (pty.master.try_clone().unwrap(), printed.clone(), stopped.clone());
        let thread = std::thread::spawn(move || {
            while !is_stopped.load(Ordering::Relaxed) {
                // As on a real line, what nobody reads in time is lost.
                let _ = master.write(line(count.fetch_add(1, Ordering::Relaxed)).as_bytes());
                std::thread::sleep(Duration::from_millis(30));
            }
        });
        Sketch { pty, printed, stopped, thread: Some(thread) }
    }

    fn wait_for_more(&self, lines: usize) {
        let wanted = self.printed.load(Ordering::Relaxed) + lines;
        wait_until("it has printed them", || self.printed.load(Ordering::Relaxed) >= wanted);
    }
}

impl Drop for Sketch {
    fn drop(&mut self) {
        self.stopped.store(true, Ordering::Relaxed);
        self.thread.take().map(JoinHandle::join);
    }
}

#[test]
fn each_way_of_printing_numbers_gives_fields() {
    let named = json!({"temp": 21.5, "rh": 40.0});
    let bare = json!({"value1": 21.5, "value2": 40.0});
    let cases = [
        ("temp:21.5,rh:40\r\n", &named),
        ("temp=21.5 rh=40\n", &named),
        ("{\"temp\": 21.5, \"rh\": 40}\n", &named),
        (">temp:21.5\n", &json!({"temp": 21.5})),
        ("21.5,40\r\n", &bare),
        ("21.5\t40\r", &bare),
    ];
    each(cases, |(line, wanted)| {
        let lab = Lab::new();
        let mut sketch = Sketch::start(&lab, move |_| line.into());
        let ran = lab.run("read lines@./sketch -n 3 --format jsonl").ok();
        assert_eq!(ran.column("/values"), vec![wanted.clone(); 3]);
        assert_eq!(sketch.pty.heard(), b"");
    });
}

#[test]
fn other_lines_are_a_log_and_stay_text() {
    let lab = Lab::new();
    let _sketch = Sketch::start(&lab, |_| "Heater \x1b[31mon\r\ntemp:21.5\r\nrh:40\r\n".into());
    let ran = lab.run("read lines@./sketch -n 6 --format csv").ok().says("Heater");
    assert!(!ran.err.contains('\x1b') && !ran.out.contains("Heater"), "{ran}");
    assert!(["time,device,port,temp,rh", "time,device,port,rh,temp"].contains(&ran.lines()[0]), "{ran}");
    lab.run("read lines@./sketch -n 2 --fields rh --format jsonl").only("/values", json!({"rh": 40.0})).ok();
}

#[test]
fn a_header_that_comes_late_costs_no_row() {
    let (lab, has_reset) = (Lab::new(), Arc::new(AtomicBool::new(false)));
    let resets = has_reset.clone();
    let header = move || if resets.swap(false, Ordering::Relaxed) { "count,temp\r\n" } else { "" };
    let sketch = Sketch::start(&lab, move |count| format!("{}{count},21.5\r\n", header()));
    let mut read = lab.spawn("read lines@./sketch --format csv --record run.pcapng");
    read.wait_for_lines(3);
    has_reset.store(true, Ordering::Relaxed);
    read.wait_for_err("count,temp");
    sketch.wait_for_more(10);
    let printed = read.stop(Signal::INT).ok();
    let exported = lab.run("export run.pcapng").ok();
    assert_eq!(printed.lines()[0], "time,device,port,value1,value2");
    assert_eq!(exported.lines()[0], "time,device,port,value1,value2,count,temp");
    for ran in [printed, exported] {
        let count = |row: &str| row.split(',').skip(3).find_map(|cell| cell.parse().ok()).unwrap();
        assert_consecutive(&ran.out.lines().skip(1).map(count).collect::<Vec<_>>());
    }
}

#[test]
fn rotation_loses_no_line_and_each_file_knows_the_columns() {
    let (lab, has_reset) = (Lab::new(), Arc::new(AtomicBool::new(false)));
    let resets = has_reset.clone();
    let header = move || if resets.swap(false, Ordering::Relaxed) { "count,temp\r\n" } else { "" };
    // Each write ends in the middle of a line.
    let _sketch = Sketch::start(&lab, move |count| format!(".5\r\n{}{count},21", header()));
    let files = || {
        let names = std::fs::read_dir(lab.path("")).unwrap().flatten().map(|it| it.file_name().into_string().unwrap());
        let mut names: Vec<_> = names.filter(|name| name.ends_with(".pcapng")).collect();
        names.sort();
        names
    };
    let record = lab.spawn("record lines@./sketch -o run.pcapng --rotate-time 1s");
    wait_until("it rotates", || files().len() >= 2);
    has_reset.store(true, Ordering::Relaxed);
    wait_until("it rotates again", || files().len() >= 5);
    record.stop(Signal::INT).ok();
    let samples: Vec<_> = files()
        .iter()
        .flat_map(|file| lab.run(&format!("export {file} --format jsonl")).ok().column("/values"))
        .collect();
    let cell =
        |sample: &serde_json::Value, names: [&str; 2]| names.iter().find_map(|name| sample[name].as_f64()).unwrap();
    assert_consecutive(&samples.iter().map(|it| cell(it, ["count", "value1"])).collect::<Vec<_>>());
    assert!(samples.iter().all(|it| cell(it, ["temp", "value2"]) == 21.5));
    assert_eq!(samples.last().unwrap()["temp"], 21.5);
}

#[test]
fn a_port_that_talks_text_is_recognised_with_its_baud() {
    when_calm(|| {
        each([("lines", "115200"), ("lines", "9600"), ("nmea", "38400")], |(profile, baud)| {
            let lab = Lab::new();
            let _sim = lab.sim("port", &format!("{profile} --baud {baud}"));
            lab.run("read ./port -n 1").ok().says(&format!("Found {profile}@./port,{baud},8N1"));
        });
    });
}

#[test]
fn a_scan_sends_text_only_if_it_is_asked_to() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("port", "alicat:C");
        lab.run("scan ./port --protocol alicat").gives("alicat:C@./port,19200,8N1");
    });
    let (lab, mut line) = (Lab::new(), Pty::line());
    lab.run(&format!("scan {} --baud 19200 --address 1-3", line.path)).exits(1);
    let ends_as_text = |bytes: &[u8]| bytes[..2].iter().all(u8::is_ascii_graphic) && b"\r\n".contains(&bytes[2]);
    assert!(!line.heard().is_empty() && !line.heard().windows(3).any(ends_as_text), "{:02X?}", line.heard());
}

#[test]
fn a_text_device_is_set_zeroed_moved_recorded_and_exported() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("port", "alicat");
        lab.run("set alicat@./port setpoint=3.25 --yes --format jsonl").has_outcome("verified").ok();
        lab.run("set alicat@./port address=D --yes --format jsonl").has_outcome("verified").ok();
        lab.run("read alicat:A@./port -n 1").exits(1);
        let read = lab.run("read alicat:D@./port -n 2 --format jsonl --record run.pcapng");
        let read = read.only("/values/setpoint", 3.25).only("/values/gas", "Air").ok();
        assert_eq!(lab.run("export run.pcapng --format jsonl").ok().column("/values")[..2], read.column("/values"));
    });
}

#[test]
fn decode_takes_lines_as_they_are() {
    let lab = Lab::new();
    // The example sentence of Wikipedia's "NMEA 0183".
    let fix = "$GPGGA,092750.000,5321.6802,N,00630.3372,W,1,8,1.03,61.7,M,55.2,M,,*76";
    lab.write("log.txt", format!("{fix}\r\n{}\r\n", fix.replace("61.7", "67.7")));
    let ran = lab.run("decode --profile nmea --file log.txt --format jsonl");
    assert_eq!(ran.column("/verdict"), ["ok", "bad-crc"]);
    assert_eq!(ran.column("/values/altitude"), [61.7]);
    assert!((ran.column("/values/longitude")[0].as_f64().unwrap() + 6.50562).abs() < 1e-6, "{ran}");
    lab.run(&format!("decode --profile nmea {fix}")).ok().prints("53.361337");
    lab.run("decode --profile pfeiffer-ppt100 0011074006100023025").ok().prints("1000 hPa if error allows");
    lab.run("decode :1103006B00037E").ok().prints("ok");
}

#[test]
fn sniff_shows_lines_and_sends_nothing() {
    let lab = Lab::new();
    let mut sketch = Sketch::start(&lab, |_| "temp:21.5\r\n".into());
    let mut bare = lab.spawn("sniff ./sketch");
    bare.wait_for_lines(3);
    bare.stop(Signal::INT).says("Open the port as lines@PORT");
    let mut sniff = lab.spawn("sniff lines@./sketch --format jsonl");
    sniff.wait_for_lines(4);
    let ran = sniff.stop(Signal::INT).ok();
    assert_eq!((&ran.json()[2]["text"], &ran.json()[2]["verdict"]), (&json!("temp:21.5\\r\\n"), &json!("unchecked")));
    assert_eq!(sketch.pty.heard(), b"");
}

#[test]
fn profile_list_finds_by_a_word_and_says_what_each_rests_on() {
    let lab = Lab::new();
    lab.run("profile list gps --format jsonl").finds("/name", &["nmea", "ubx"]).only("/rests_on", "capture");
    lab.run("profile list MFC").ok().prints("alicat").prints("a manual alone").prints("No totalizer");
    lab.run("profile list theremin").exits(1).says("no profile mentions 'theremin'");
}

#[test]
fn the_screen_plots_a_sketch_and_sends_it_a_typed_line() {
    let lab = Lab::new();
    let line = |count| format!("temp:{}\r\nReady to heat\r\n", if count % 2 == 0 { "21.25" } else { "21.50" });
    let mut sketch = Sketch::start(&lab, line);
    let mut screen = lab.screen("./sketch");
    screen.shows("● live").shows("temp 21.50").shows("Ready to heat").press("i").shows("temp:21.25\\r\\n");
    screen.press(":LED 1\r").shows("Send it?").press("y");
    sketch.pty.wait_for("LED 1\n");
    assert_eq!(sketch.pty.heard(), b"LED 1\n");
}
