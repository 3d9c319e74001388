//! Streams from the benchmark itself, which knows when each frame was written. By default they are an ID2HP's, at 1 kHz.

use std::io::Write;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use crate::support::Pty;
use crate::support::client::with_probe_crc;

/// `p1` is its number. The other values are noisy, so that they print at full length.
pub fn frame(number: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(number as u64);
    let gust = (number as f32 / 900.0).sin() * 40.0;
    let mut values = [245.0 + gust, 0.0, 101_325.0, 15.0, 27.2, 40.7, 0.01, 0.03, 1.0, 0.5, 0.2, 0.1];
    values.iter_mut().for_each(|value| *value += random.f32() * 0.2);
    values[1] = number as f32;
    with_probe_crc(&[&b"#\x01"[..], values.map(f32::to_le_bytes).as_flattened()].concat())
}

pub struct Streams {
    pub paths: Vec<String>,
    stopped: Arc<AtomicBool>,
    thread: JoinHandle<Vec<Timestamp>>,
}

impl Streams {
    pub fn start(count: usize) -> Streams {
        Streams::of(count, 1000, frame)
    }

    pub fn of(count: usize, per_second: u32, frame: fn(usize) -> Vec<u8>) -> Streams {
        let (mut lines, stopped): (Vec<_>, _) =
            ((0..count).map(|_| Pty::line()).collect(), Arc::new(AtomicBool::new(false)));
        let (paths, is_stopped) = (lines.iter().map(|line| line.path.clone()).collect(), stopped.clone());
        let thread = std::thread::spawn(move || {
            let (began, mut written) = (Instant::now(), vec![]);
            while !is_stopped.load(Ordering::Relaxed) {
                let bytes = frame(written.len());
                let due = Duration::from_secs(written.len() as u64) / per_second;
                std::thread::sleep(due.saturating_sub(began.elapsed()));
                // As on a real line, what nobody reads in time is lost.
                lines.iter_mut().for_each(|line| drop(line.master.write(&bytes)));
                written.push(Timestamp::now());
            }
            written
        });
        Streams { paths, stopped, thread }
    }

    pub fn targets(&self) -> String {
        self.paths.iter().map(|path| format!("id2hp-usb@{path} ")).collect()
    }

    /// When each frame was written.
    pub fn stop(self) -> Vec<Timestamp> {
        self.stopped.store(true, Ordering::Relaxed);
        self.thread.join().unwrap()
    }
}
