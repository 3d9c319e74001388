//! No frame of a 1 kHz stream is lost or repeated, while three Modbus devices share another port.

use std::time::{Duration, Instant};

use crate::support::client::with_probe_crc;
use crate::support::{Lab, PATIENCE, Pty, Signal, miss, when_calm, within};

fn frame(p1: f32) -> Vec<u8> {
    let values = [245.0, p1, 101_325.0, 15.0, 27.0, 40.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0];
    with_probe_crc(&[&b"#\x01"[..], values.map(f32::to_le_bytes).as_flattened()].concat())
}

fn every_frame_arrives(frames: usize) {
    let lab = Lab::new();
    let _usb = lab.sim("usb", "id2hp-usb --fault numbered");
    let _bus = lab.sim("bus", "vts-co2:7 ep5000:3 tmd-t4 --baud 19200");
    let read =
        lab.spawn("read id2hp-usb@./usb vts-co2:7@./bus,19200 ep5000:3@./bus tmd-t4@./bus --interval 0 --format csv");
    let polled = [",vts-co2:7,", ",ep5000:3,", ",tmd-t4:1,"];
    within(PATIENCE + Duration::from_millis(frames as u64), || {
        std::thread::sleep(Duration::from_millis(frames as u64 / 20));
        let out = read.out();
        out.matches(",id2hp-usb,").count() >= frames && polled.iter().all(|name| out.matches(name).count() >= 3)
    });
    let ran = read.stop(Signal::INT).ok();
    let p1 = ran.lines()[0].split(',').position(|name| name == "p1").unwrap();
    let rows = ran.out.lines().filter(|row| row.contains(",id2hp-usb,")).map(|row| row.split(',').collect::<Vec<_>>());
    let rows: Vec<(&str, f64)> = rows.map(|cells| (cells[0], cells[p1].parse().unwrap())).collect();
    assert!(rows.len() >= frames, "only {} frames", rows.len());
    for pair in rows.windows(2) {
        assert!(pair[1].1 == pair[0].1 + 1.0 && pair[1].0 >= pair[0].0, "{pair:?}");
    }
    assert!(polled.iter().all(|name| ran.out.matches(name).count() >= 3), "{ran}");
}

#[test]
fn three_thousand_frames_arrive() {
    every_frame_arrives(3000);
}

#[test]
#[ignore = "takes a minute"]
fn sixty_thousand_frames_arrive() {
    every_frame_arrives(60_000);
}

#[test]
fn a_frame_that_is_arriving_when_the_stream_is_stopped_is_kept() {
    when_calm(|| {
        let (lab, mut line) = (Lab::new(), Pty::line());
        let read = lab.spawn(&format!("read id2hp-usb@{} --fields p1 --format jsonl", line.path));
        line.wait_for("@D");
        // Each piece ends in mid-frame, as USB packets do. They go on until it says to stop, and one more follows.
        let stream: Vec<u8> = (0..4000).flat_map(|number| frame(number as f32)).collect();
        line.send(&stream[..20]);
        let (mut sent, mut signalled) = (0, None);
        for piece in stream[20..].chunks(52) {
            let stopped = line.heard().ends_with(b"@d");
            line.send(piece);
            sent += 1;
            if stopped {
                break;
            } else if signalled.is_none() && !read.out().is_empty() {
                signalled = Some(Instant::now());
                read.signal(Signal::INT);
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        let took = signalled.map(|at| at.elapsed());
        let (ran, all) = (read.finish(), (0..sent).map(f64::from).collect::<Vec<_>>());
        let kept = ran.column("/values/p1");
        assert_eq!(kept, all[..kept.len().min(all.len())]);
        ran.ok();
        if kept != all && took > Some(Duration::from_millis(100)) {
            miss(format!("the last piece was sent {took:?} after the signal"));
        }
        assert_eq!(kept, all);
    });
}

#[test]
fn a_frame_whose_end_is_held_up_is_kept() {
    let (lab, mut line) = (Lab::new(), Pty::line());
    let mut read = lab.spawn(&format!("read id2hp-usb@{} --fields p1 --format jsonl", line.path));
    line.wait_for("@D");
    let stream = [0.0, 1.0, 2.0].map(frame).concat();
    line.send(&stream[..70]);
    read.wait_for_lines(1);
    // As long as a busy kernel, or one lost TCP segment, can take.
    std::thread::sleep(Duration::from_millis(400));
    line.send(&stream[70..]);
    read.wait_for("the last frame", |read| read.out().contains(":2.0}"));
    assert_eq!(read.stop(Signal::INT).ok().column("/values/p1"), [0.0, 1.0, 2.0]);
}
