//! When the line was last busy, and whether a stream is flowing. Every record passes through `record`, which decodes it.
//! A task can ask for the bytes, frames or samples that follow to be collected for it.

use super::decoder::Decoder;
use crate::framing::Framer;
use crate::model::{DeviceId, Direction, Entry, Event, Frame, Record, Sample, Verdict};
use crate::time::Time;

/// The most that is collected of each.
const MOST_COLLECTED: usize = 8192;

#[derive(Clone, Copy, Default)]
pub struct Activity {
    pub last_heard: Time,
    /// When bytes last came that made no valid frame, or may have come while the port was closed.
    pub last_garbage: Time,
    /// When a valid frame last came that has no value for us.
    pub last_other: Time,
    /// When our last byte leaves the wire.
    pub sent_until: Time,
}

/// Whether a streaming device's frames are coming, and whether they should be.
#[derive(Clone, Copy, Default)]
pub struct StreamStatus {
    pub last_frame: Time,
    /// Its frames come closer together than batched reads would.
    pub is_fast: bool,
    /// For a stream that can be switched: whether it is on now, and whether it should be when we leave.
    pub is_on: Option<bool>,
    pub leave_on: Option<bool>,
    pub is_stopped_by_user: bool,
}

/// Each is being collected while it is `Some`.
#[derive(Default)]
pub struct Collected {
    pub bytes: Option<Vec<u8>>,
    pub frames: Option<Vec<Frame>>,
    pub samples: Option<(DeviceId, Vec<Sample>)>,
}

pub struct Traffic {
    pub decoder: Decoder,
    activity: Activity,
    pub collected: Collected,
}

impl Traffic {
    pub fn new(decoder: Decoder) -> Traffic {
        Traffic { decoder, activity: Activity::default(), collected: Collected::default() }
    }

    pub fn framer(&self) -> &Framer {
        self.decoder.framer()
    }

    pub fn activity(&self) -> Activity {
        self.activity
    }

    /// The line may have been busy just before the link opened.
    pub fn link_opened(&mut self, now: Time) {
        (self.activity.sent_until, self.activity.last_garbage) = (now, now);
    }

    /// Adds the events that follow from it to `events`.
    pub fn record(&mut self, record: &Record, events: &mut Vec<Event>) {
        let (activity, collected) = (&mut self.activity, &mut self.collected);
        match &record.entry {
            Entry::Heard(bytes) => {
                activity.last_heard = record.time;
                if let Some(heard) = &mut collected.bytes {
                    heard.extend(bytes.iter().take(MOST_COLLECTED - heard.len()));
                }
            }
            Entry::Sent(bytes) => {
                activity.sent_until = record.time + self.decoder.framer().line().wire_time(bytes.len())
            }
            Entry::Note(_) => {}
        }

        self.decoder.feed(record, &mut |event| {
            match (&event, &mut collected.frames, &mut collected.samples) {
                (Event::Frame(frame), frames, _) if frame.direction == Direction::Heard => {
                    if frame.is_damage() && !frame.is_intact() {
                        activity.last_garbage = activity.last_garbage.max(frame.time);
                    } else if frame.verdict == Verdict::Other {
                        activity.last_other = frame.time;
                    }
                    frames.iter_mut().filter(|all| all.len() < MOST_COLLECTED).for_each(|all| all.push(frame.clone()));
                }
                (Event::Sample(sample), _, Some((id, all))) if sample.device == *id && all.len() < MOST_COLLECTED => {
                    all.push(sample.clone())
                }
                _ => {}
            }
            events.push(event)
        });
    }
}
