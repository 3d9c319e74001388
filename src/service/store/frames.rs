//! One port's latest frames. Old bad frames move to buffers of their own, so that good ones cannot push them out.

use std::collections::VecDeque;

use std::sync::Arc;
use std::time::Duration;

use crate::bus::inspect_frame;
use crate::drivers::dissectors;
use crate::framing::Part;
use crate::model::{Device, Frame, PortId, Setup};
use crate::time::Time;

const RECENT: usize = 4096;
const DAMAGED: usize = 2048;
/// How many old timeouts and bursts of idle noise are kept. Both can be very numerous.
const MINOR: usize = 512;
const KINDS: usize = 128;

pub struct Row {
    /// A sequence number, counted across all ports.
    pub number: u64,
    pub port: PortId,
    pub frame: Frame,
    /// The device as it was configured when the frame arrived.
    pub device: Option<Arc<Device>>,
    /// The time since the previous frame on this port.
    pub gap: Option<Duration>,
    /// A bit for each byte that differs from the last frame of its kind.
    changed: [u64; 4],
}

impl Row {
    pub fn has_changed(&self, at: usize) -> bool {
        self.changed.get(at / 64).is_some_and(|bits| bits >> (at % 64) & 1 == 1)
    }

    pub fn order(&self) -> (Time, u64) {
        (self.frame.time, self.number)
    }

    pub fn parts(&self) -> Vec<Part> {
        inspect_frame::parts(dissectors(), &self.frame, self.device.as_deref())
    }

    pub fn summary(&self) -> String {
        inspect_frame::summary(dissectors(), &self.frame, self.device.as_deref())
    }
}

/// Frames of one kind have the same direction, length and address. Replies must also answer the same request.
fn is_same_kind(a: &Frame, b: &Frame) -> bool {
    (a.direction, a.kind, a.bytes.len(), a.bus_address()) == (b.direction, b.kind, b.bytes.len(), b.bus_address())
        && (a.is_request() || a.request == b.request)
}

#[derive(Clone, Default)]
pub struct Frames {
    recent: VecDeque<Arc<Row>>,
    damaged: VecDeque<Arc<Row>>,
    minor: VecDeque<Arc<Row>>,
    /// The last good frame of each kind.
    kinds: VecDeque<Arc<Row>>,
}

/// Returns the row that had to go.
fn push(ring: &mut VecDeque<Arc<Row>>, limit: usize, row: Arc<Row>) -> Option<Arc<Row>> {
    let oldest = if ring.len() == limit { ring.pop_front() } else { None };
    ring.push_back(row);
    oldest
}

impl Frames {
    pub fn add(&mut self, number: u64, port: PortId, setup: &Setup, frame: Frame) {
        let kind = self.kinds.iter().position(|row| is_same_kind(&row.frame, &frame));
        let mut changed = [0; 4];
        let earlier = kind.map_or(&[][..], |index| &self.kinds[index].frame.bytes);
        for (bits, (old, new)) in changed.iter_mut().zip(earlier.chunks(64).zip(frame.bytes.chunks(64))) {
            *bits = old.iter().zip(new).rev().fold(0, |bits, (old, new)| bits << 1 | u64::from(old != new));
        }
        // A streaming device has its port to itself, so even unrecognised bytes there belong to it.
        let device = frame
            .bus_address()
            .and_then(|address| setup.at(address))
            .or(setup.devices.first().filter(|it| it.streams()));
        let gap = self.recent.back().map(|last| frame.time - last.frame.time);
        let row = Arc::new(Row { number, port, device: device.cloned(), gap, changed, frame });
        match kind {
            _ if !row.frame.verdict.is_good() => {}
            Some(index) => self.kinds[index] = row.clone(),
            None => _ = push(&mut self.kinds, KINDS, row.clone()),
        }
        match push(&mut self.recent, RECENT, row) {
            Some(old) if old.frame.is_damage() => _ = push(&mut self.damaged, DAMAGED, old),
            Some(old) if old.frame.verdict.is_bad() => _ = push(&mut self.minor, MINOR, old),
            _ => {}
        }
    }

    /// The rows that are `wanted`, in no order. They include the newest `count` of them, and possibly more.
    pub fn newest<'a>(&'a self, count: usize, wanted: &'a dyn Fn(&Row) -> bool) -> impl Iterator<Item = &'a Arc<Row>> {
        [&self.recent, &self.damaged, &self.minor]
            .into_iter()
            .flat_map(move |ring| ring.iter().rev().filter(move |row| wanted(row)).take(count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Direction, FrameKind, Role, Verdict};

    fn frame(verdict: Verdict, bytes: &[u8]) -> Frame {
        let (direction, kind) = (Direction::Heard, FrameKind { role: Role::Unsolicited, ..FrameKind::UNKNOWN });
        Frame {
            time: Time(0),
            direction,
            bytes: bytes.into(),
            kind,
            verdict,
            address: None,
            refusal: None,
            wanted: None,
            request: None,
            latency: None,
        }
    }

    #[test]
    fn a_bad_frame_outlives_600_000_good_ones_and_a_flood_of_timeouts() {
        let (mut frames, setup) = (Frames::default(), Setup::default());
        frames.add(0, PortId(0), &setup, frame(Verdict::BadCrc, &[0xBA, 0xD0]));
        for number in 1..=610_000 {
            frames.add(
                number,
                PortId(0),
                &setup,
                frame(if number > 600_000 { Verdict::NoReply } else { Verdict::Ok }, &[]),
            );
        }
        let kept: Vec<_> = frames.newest(usize::MAX, &|_| true).collect();
        assert_eq!(kept.len(), RECENT + MINOR + 1);
        assert!(kept.iter().any(|row| row.frame.bytes == [0xBA, 0xD0]));
    }

    #[test]
    fn changes_are_against_the_last_good_frame_of_the_kind() {
        let (mut frames, setup) = (Frames::default(), Setup::default());
        for (verdict, bytes) in [
            (Verdict::Ok, &[1, 2, 3][..]),
            (Verdict::BadCrc, &[9, 9, 9]),
            (Verdict::Ok, &[7]),
            (Verdict::Ok, &[1, 5, 3]),
        ] {
            frames.add(0, PortId(0), &setup, frame(verdict, bytes));
        }
        let last = frames.recent.back().unwrap();
        assert_eq!([0, 1, 2].map(|at| last.has_changed(at)), [false, true, false]);
    }
}
