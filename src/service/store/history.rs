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

/// Packed, because these make up most of the program's memory.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(Rust, packed(4))]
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
    /// Each tier's newest bucket. It goes into the next tier once it is complete, so a sample touches only the first.
    open: [Option<Bucket>; TIERS.len()],
    interrupted: bool,
    complete: [VecDeque<Bucket>; TIERS.len()],
}

impl History {
    pub fn add(&mut self, time: Time, value: Option<f64>) {
        // Sums and differences of the values must stay finite too.
        let Some(summary) = value.filter(|value| value.abs() < 1e150).map(Summary::of) else { return self.interrupt() };
        let mut new = Bucket { start: time.0, summary, after_gap: std::mem::take(&mut self.interrupted) };
        for ((open, complete), (width, count)) in self.open.iter_mut().zip(&mut self.complete).zip(TIERS) {
            if let Some(open) = open.as_mut().filter(|open| new.start.saturating_sub(open.start) < width) {
                return open.summary = open.summary.merge(new.summary);
            }
            let Some(closed) = open.replace(new.widened(width)) else { return };
            while complete.front().is_some_and(|first| first.start + width * count <= closed.start) {
                complete.pop_front();
            }
            complete.push_back(closed);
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
        let (complete, width) = (&self.complete[index], TIERS[index].0);
        // The bucket that the window begins in is left out, since it may hold earlier values.
        let is_early = |bucket: &Bucket| bucket.start < (end - window).0;
        let first = complete.partition_point(is_early).saturating_sub(before);
        let mut buckets: Vec<Bucket> = complete.range(first..).copied().collect();
        for open in self.open[..=index].iter().rev().flatten().map(|open| open.widened(width)) {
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
    fn memory_is_bounded_and_an_hour_is_kept() {
        let mut history = History::default();
        (0..200_000).for_each(|at| history.add(START + millis(at * 40), Some(at as f64)));
        assert!(history.complete.iter().zip(TIERS).all(|(tier, (_, count))| tier.capacity() <= count as usize));
        let count = history.summary(START + millis(8_000_000), millis(3_600_000)).unwrap().count;
        assert!((89_820..=90_000).contains(&count), "{count}");
    }

    #[test]
    fn a_week_keeps_every_sample_once_and_a_spike_in_its_column() {
        const WEEK: u64 = 7 * 86_400;
        let (mut history, spike) = (History::default(), 2 * 86_400 + 5000);
        (0..WEEK + 86_400).for_each(|at| history.add(START + millis(at * 1000), Some(f64::from(at == spike))));
        assert!(history.complete.iter().zip(TIERS).all(|(tier, (_, count))| tier.capacity() <= count as usize));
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
