//! Where a recording's landmarks are, and where decoding can be taken up. Its size does not grow with the file's.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::player::TORN;
use super::reader::{Bookmark, FileReader};
use crate::bus::event::{Event, Remark};
use crate::time::Time;

pub const MOST_LANDMARKS: usize = 8192;
/// Fewer, since each holds the state of the decoders.
pub const MOST_BOOKMARKS: usize = 2048;
/// Bytes between bookmarks, until there are too many.
pub const FIRST_SPACING: u64 = 256 << 10;

#[derive(Default)]
pub struct Index {
    pub bookmarks: Vec<Bookmark>,
    pub markers: Landmarks,
    /// Apart from the markers, so that a chattering alarm cannot thin those out.
    pub alarms: Landmarks,
    pub bad_frames: Landmarks,
    pub progress: Progress,
}

#[derive(Clone, Default)]
pub struct Progress {
    pub end: Time,
    /// The share of the file that has been indexed.
    pub indexed: f64,
    pub warning: Option<String>,
}

/// All that were found, or every second, fourth and so on, so that the file's start keeps as many as its end.
#[derive(Default)]
pub struct Landmarks {
    pub times: Vec<Time>,
    found: u64,
    halvings: u32,
}

impl Landmarks {
    fn add(&mut self, time: Time) {
        if self.found.trailing_zeros() >= self.halvings {
            self.halvings += u32::from(add_halving(&mut self.times, time, MOST_LANDMARKS));
        }
        self.found += 1;
    }
}

/// Says whether every other entry had to go.
fn add_halving<T>(list: &mut Vec<T>, entry: T, most: usize) -> bool {
    let full = list.len() == most;
    if full {
        *list = std::mem::take(list).into_iter().step_by(2).collect();
    }
    list.push(entry);
    full
}

pub fn lock(index: &Mutex<Index>) -> MutexGuard<'_, Index> {
    index.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn build(mut reader: FileReader, size: u64, mut spacing: u64, index: &Arc<Mutex<Index>>) {
    let mut marked = 0;
    // It stops when the player has gone.
    while Arc::strong_count(index) > 1 {
        let (mut marker, mut alarm, mut bad_frame) = (false, false, false);
        let more = reader.advance(&mut |_, event| match event {
            Event::Remark(_, Remark::Marker { .. }) => marker = true,
            Event::Remark(_, Remark::Alarm { raised: true, .. }) => alarm = true,
            Event::Frame(frame) if frame.is_damage() => bad_frame = true,
            _ => {}
        });
        let (here, ended) = (reader.bookmark(), !matches!(more, Ok(true)));
        if !(marker || alarm || bad_frame || ended) && here.offset < marked + spacing {
            continue;
        }
        let index = &mut *lock(index);
        for (found, list) in
            [(marker, &mut index.markers), (alarm, &mut index.alarms), (bad_frame, &mut index.bad_frames)]
        {
            if found {
                list.add(here.time);
            }
        }
        if here.offset >= marked + spacing && !ended {
            marked = here.offset;
            spacing *= 1 + u64::from(add_halving(&mut index.bookmarks, here.clone(), MOST_BOOKMARKS));
        }
        let warning = more
            .err()
            .map(|error| format!("The recording plays only so far: {error}"))
            .or(reader.torn.then(|| TORN.into()));
        // A file that is still being recorded outgrows the size that it had.
        let indexed = if ended { 1.0 } else { (here.offset as f64 / size.max(1) as f64).min(0.99) };
        index.progress = Progress { end: here.time, indexed, warning };
        if ended {
            return;
        }
    }
}
