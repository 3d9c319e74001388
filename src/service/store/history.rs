//! A week of one field in fixed memory. Buckets keep their minimum and maximum, so no spike is lost at any zoom.

use std::collections::VecDeque;
use std::time::Duration;

use crate::time::{Time, nanos};

/// Each tier's buckets: their width in nanoseconds, and how many. Each width is a multiple of the one before.
const TIERS: [(u64, u64); 7] = [
    (5_000_000, 1024),        // 5 s
    (60_000_000, 1024),       // 1 min
    (600_000_000, 1024),      // 10 min
    (7_200_000_000, 512),     // 1 h
    (21_600_000_000, 1024),   // 6 h
    (172_800_000_000, 512),   // 1 day
    (1_209_600_000_000, 512), // 1 week
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Summary {
    pub min: f64,
    pub max: f64,
    pub mean: f64,
    /// The sum of squared distances from the mean.
    squares: f64,
    pub count: u32,
}

impl Summary {
    fn of(value: f64) -> Summary {
        Summary { min: value, max: value, mean: value, squares: 0.0, count: 1 }
    }

    /// Chan's update, which stays exact for small changes on a large value.
    fn merge(self, other: Summary) -> Summary {
        let (count, step) = (self.count.saturating_add(other.count), other.mean - self.mean);
        let share = f64::from(other.count) / f64::from(count);
        Summary {
            min: self.min.min(other.min),
            max: self.max.max(other.max),
            mean: self.mean + step * share,
            squares: self.squares + other.squares + step * step * share * f64::from(self.count),
            count,
        }
    }

    /// The sample standard deviation.
    pub fn deviation(self) -> Option<f64> {
        (self.count > 1).then(|| (self.squares / f64::from(self.count - 1)).sqrt())
    }
}

#[derive(Clone, Copy)]
struct Bucket {
    /// In nanoseconds.
    start: u64,
    summary: Summary,
    /// There was a time without a value between the bucket before and this one.
    after_gap: bool,
}

impl Bucket {
    /// The same values, in a bucket of this width.
    fn widened(self, width: u64) -> Bucket {
        Bucket { start: self.start - self.start % width, ..self }
    }
}

/// A complete bucket, in two thirds of the room: these make up most of the program's memory. Its extremes are exact,
/// and its mean and spread are good to a ten-millionth of the distance between those.
#[derive(Clone, Copy)]
struct Packed {
    min: f64,
    max: f64,
    mean: f32,
    squares: f32,
    count: u32,
    /// The low 31 bits of its number in its tier, and then `after_gap`.
    slot: u32,
}

impl Packed {
    fn of(Bucket { start, summary, after_gap }: Bucket, width: u64) -> Packed {
        let Summary { min, max, mean, squares, count } = summary;
        let range = if max > min { max - min } else { 1.0 };
        let (mean, squares) = (((mean - min) / range) as f32, (squares / range / range) as f32);
        Packed { min, max, mean, squares, count, slot: ((start / width) as u32) << 1 | u32::from(after_gap) }
    }

    /// How many buckets it is before the one with the number `slot`.
    fn age(&self, slot: u64) -> u64 {
        u64::from(((slot as u32) << 1).wrapping_sub(self.slot & !1) >> 1)
    }

    /// `newest` is the number of its tier's newest complete bucket.
    fn unpacked(&self, newest: u64, width: u64) -> Bucket {
        let (&Packed { min, max, count, .. }, range) = (self, self.max - self.min);
        let (mean, squares) = (min + f64::from(self.mean) * range, f64::from(self.squares) * range * range);
        let summary = Summary { min, max, mean, squares, count };
        Bucket { start: (newest - self.age(newest)) * width, summary, after_gap: self.slot & 1 == 1 }
    }
}

#[derive(Clone, Default)]
struct Tier {
    /// It goes into the next tier once it is complete, so most samples touch only the first.
    open: Option<Bucket>,
    complete: VecDeque<Packed>,
    /// The number of the last of those.
    newest: u64,
}

impl Tier {
    fn keep(&mut self, closed: Bucket, (width, count): (u64, u64)) {
        let (slot, packed) = (closed.start / width, Packed::of(closed, width));
        while self.complete.front().is_some_and(|first| first.age(self.newest) + (slot - self.newest) >= count) {
            self.complete.pop_front();
        }
        self.complete.push_back(packed);
        self.newest = slot;
    }
}

/// What one column of a chart spans.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Column {
    pub min: f64,
    pub max: f64,
    /// Whether a line may be drawn to it from the column before.
    pub joined: bool,
}

#[derive(Clone, Default)]
pub struct History {
    interrupted: bool,
    tiers: [Tier; TIERS.len()],
}

impl History {
    pub fn add(&mut self, time: Time, value: Option<f64>) {
        // Sums and differences of the values must stay finite too.
        let Some(summary) = value.filter(|value| value.abs() < 1e150).map(Summary::of) else { return self.interrupt() };
        let mut new = Bucket { start: time.0, summary, after_gap: std::mem::take(&mut self.interrupted) };
        for (tier, (width, count)) in self.tiers.iter_mut().zip(TIERS) {
            if let Some(open) = tier.open.as_mut().filter(|open| new.start.saturating_sub(open.start) < width) {
                return open.summary = open.summary.merge(new.summary);
            }
            let Some(closed) = tier.open.replace(new.widened(width)) else { return };
            tier.keep(closed, (width, count));
            new = closed;
        }
    }

    pub fn interrupt(&mut self) {
        self.interrupted = true;
    }

    /// The buckets in the `window` that ends at `end`, and so many `before` it, from the finest tier that covers it.
    fn buckets(&self, end: Time, window: Duration, before: usize) -> Vec<Bucket> {
        let index =
            TIERS.iter().position(|(width, count)| nanos(window) <= width * (count - 1)).unwrap_or(TIERS.len() - 1);
        let (Tier { complete, newest, .. }, width) = (&self.tiers[index], TIERS[index].0);
        let unpack = |packed: &Packed| packed.unpacked(*newest, width);
        // The bucket that the window begins in is left out, since it may hold earlier values.
        let is_early = |bucket: &Bucket| bucket.start < (end - window).0;
        let first = complete.partition_point(|packed| is_early(&unpack(packed))).saturating_sub(before);
        let mut buckets: Vec<Bucket> = complete.range(first..).map(unpack).collect();
        for open in self.tiers[..=index].iter().rev().filter_map(|tier| Some(tier.open?.widened(width))) {
            match buckets.last_mut().filter(|last| last.start == open.start) {
                Some(last) => last.summary = last.summary.merge(open.summary),
                None => buckets.push(open),
            }
        }
        buckets.drain(..buckets.partition_point(is_early).saturating_sub(before));
        buckets.truncate(buckets.partition_point(|bucket| bucket.start <= end.0));
        buckets
    }

    pub fn summary(&self, end: Time, window: Duration) -> Option<Summary> {
        self.buckets(end, window, 0).iter().map(|bucket| bucket.summary).reduce(Summary::merge)
    }

    /// Returns `count` columns of `step` each, of which the last holds `end`. Columns are aligned to fixed times, so
    /// that a chart scrolls without flicker. A column between two values is interpolated, unless there was a gap.
    pub fn columns(&self, end: Time, step: Duration, count: usize) -> Vec<Option<Column>> {
        let (width, mut columns) = (nanos(step).max(1), vec![None::<Column>; count]);
        let first = i128::from(end.0 / width) + 1 - count as i128;
        let mut previous: Option<(i128, f64)> = None;
        for bucket in self.buckets(end, step * count as u32, 1) {
            let (index, Summary { min, max, mean, .. }) = (i128::from(bucket.start / width) - first, bucket.summary);
            let joined = if bucket.after_gap { None } else { previous };
            if let Some((from, level)) = joined {
                for between in (from + 1).max(0)..index {
                    let value = level + (mean - level) * (between - from) as f64 / (index - from) as f64;
                    columns[between as usize] = Some(Column { min: value, max: value, joined: true });
                }
            }
            if let Some(column) = usize::try_from(index).ok().and_then(|index| columns.get_mut(index)) {
                let old = column.unwrap_or(Column { min, max, joined: joined.is_some() });
                *column = Some(Column { min: old.min.min(min), max: old.max.max(max), ..old });
            }
            previous = Some((index, mean));
        }
        columns
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::millis;

    const START: Time = Time(3_600_000_000_000_000);

    #[test]
    fn a_spike_of_one_millisecond_shows_at_every_zoom() {
        let mut history = History::default();
        (0..5000).for_each(|at| {
            history.add(
                START + millis(at),
                Some(match at {
                    4500 => 99.0,
                    4700 => -7.0,
                    _ => 1.0,
                }),
            )
        });
        for seconds in [1, 5, 10, 60, 600, 3600, 21_600, 86_400, 604_800] {
            let columns = history.columns(START + millis(4999), millis(seconds * 10), 100);
            assert_eq!(columns.iter().flatten().filter(|column| column.max == 99.0).count(), 1, "{seconds} s");
            assert_eq!(columns.iter().flatten().filter(|column| column.min == -7.0).count(), 1, "{seconds} s");
        }
    }

    #[test]
    fn an_absent_value_leaves_a_gap_and_slow_samples_do_not() {
        let mut history = History::default();
        for (step, value) in [(0, 0.0), (2, 4.0), (4, f64::NAN), (6, 8.0)] {
            history.add(START + millis(step * 600), Some(value));
        }
        let columns = history.columns(START + millis(7 * 600), millis(600), 8);
        let highs: Vec<_> = columns.iter().map(|column| column.map(|column| column.max)).collect();
        assert_eq!(highs, [Some(0.0), Some(2.0), Some(4.0), None, None, None, Some(8.0), None]);
    }

    #[test]
    fn statistics_are_exact_for_small_changes_on_a_large_value() {
        let mut history = History::default();
        for (at, value) in (0..).zip([2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0]) {
            history.add(START + millis(at * 3), Some(1e9 + value));
        }
        let summary = history.summary(START + millis(30), millis(1000)).unwrap();
        assert_eq!((summary.min, summary.max, summary.count), (1e9 + 2.0, 1e9 + 9.0, 8));
        assert!((summary.mean - (1e9 + 5.0)).abs() < 1e-6);
        assert!((summary.deviation().unwrap() - (32.0_f64 / 7.0).sqrt()).abs() < 1e-6);
    }

    #[test]
    fn values_from_before_a_long_silence_do_not_come_back_as_recent() {
        let (mut history, later) = (History::default(), START + millis(5 << 31));
        for (from, value) in [(START, 99.0), (later, 1.0)] {
            (0..100).for_each(|at| history.add(from + millis(at), Some(value)));
        }
        let summary = history.summary(later + millis(100), millis(1000)).unwrap();
        assert_eq!((summary.max, summary.count), (1.0, 100));
    }

    #[test]
    fn memory_is_bounded_and_an_hour_is_kept() {
        let mut history = History::default();
        (0..200_000).for_each(|at| history.add(START + millis(at * 40), Some(at as f64)));
        assert!(history.tiers.iter().zip(TIERS).all(|(tier, (_, count))| tier.complete.capacity() <= count as usize));
        let count = history.summary(START + millis(8_000_000), millis(3_600_000)).unwrap().count;
        assert!((89_820..=90_000).contains(&count), "{count}");
    }

    #[test]
    fn a_week_keeps_every_sample_once_and_a_spike_in_its_column() {
        const WEEK: u64 = 7 * 86_400;
        let (mut history, spike) = (History::default(), 2 * 86_400 + 5000);
        (0..WEEK + 86_400).for_each(|at| history.add(START + millis(at * 1000), Some(f64::from(at == spike))));
        assert!(history.tiers.iter().zip(TIERS).all(|(tier, (_, count))| tier.complete.capacity() <= count as usize));
        let end = START + millis((WEEK + 86_400) * 1000);
        for seconds in [3600, 21_600, 86_400, WEEK] {
            let count = u64::from(history.summary(end, millis(seconds * 1000)).unwrap().count);
            assert!((seconds - seconds / 400..=seconds).contains(&count), "{count} of {seconds}");
        }
        let columns = history.columns(end, millis(WEEK * 1000 / 140), 140);
        let spiked: Vec<_> = (0..140).filter(|at| columns[*at].is_some_and(|column| column.max == 1.0)).collect();
        assert!(matches!(spiked[..], [20..=21]), "{spiked:?}");
    }
}
