//! An index of a recording: the times to jump to, and the places where decoding can resume. Its size is bounded.

use std::sync::Arc;

use parking_lot::Mutex;

use super::error::TORN;
use super::reader::{Bookmark, FileReader};
use crate::model::{Event, LogEvent};
use crate::time::Time;

pub const MOST_LANDMARKS: usize = 8192;
/// There are fewer bookmarks than landmarks, since each holds the state of the decoders.
pub const MOST_BOOKMARKS: usize = 2048;
/// The initial distance between bookmarks, in bytes. It doubles whenever there are too many.
pub const FIRST_SPACING: u64 = 256 << 10;

#[derive(Default)]
pub struct Index {
    pub bookmarks: Vec<Bookmark>,
    pub markers: Landmarks,
    /// Kept apart from the markers, so that a chattering alarm cannot cause those to be thinned out.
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

/// The times of one kind of event. When there are too many, only every second, fourth and so on is kept.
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

/// Adds `entry`, first dropping every other entry if the list is full. Returns whether it was full.
fn add_halving<T>(list: &mut Vec<T>, entry: T, most: usize) -> bool {
    let full = list.len() == most;
    if full {
        *list = std::mem::take(list).into_iter().step_by(2).collect();
    }
    list.push(entry);
    full
}

pub fn build(mut reader: FileReader, size: u64, mut spacing: u64, index: &Arc<Mutex<Index>>) {
    let mut marked = 0;
    // Indexing stops once the player has been dropped.
    while Arc::strong_count(index) > 1 {
        let (mut marker, mut alarm, mut bad_frame) = (false, false, false);
        let more = reader.advance(&mut |_, event| match event {
            Event::Log(_, LogEvent::Marker { .. }) => marker = true,
            Event::Log(_, LogEvent::Alarm { raised: true, .. }) => alarm = true,
            Event::Frame(frame) if frame.is_damage() => bad_frame = true,
            _ => {}
        });
        let (here, ended) = (reader.bookmark(), !matches!(more, Ok(true)));
        if !(marker || alarm || bad_frame || ended) && here.offset < marked + spacing {
            continue;
        }
        let index = &mut *index.lock();
        let lists = [(marker, &mut index.markers), (alarm, &mut index.alarms), (bad_frame, &mut index.bad_frames)];
        lists.into_iter().filter(|(found, _)| *found).for_each(|(_, list)| list.add(here.time));
        if here.offset >= marked + spacing && !ended {
            marked = here.offset;
            spacing *= 1 + u64::from(add_halving(&mut index.bookmarks, here.clone(), MOST_BOOKMARKS));
        }
        let damage = more.err().map(|error| format!("The recording plays only so far: {error}"));
        let warning = damage.or(reader.torn.then(|| TORN.into()));
        // A file that is still being recorded outgrows the size that it had.
        let indexed = if ended { 1.0 } else { (here.offset as f64 / size.max(1) as f64).min(0.99) };
        index.progress = Progress { end: here.time, indexed, warning };
        if ended {
            return;
        }
    }
}
