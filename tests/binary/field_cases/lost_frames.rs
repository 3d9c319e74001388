//! A stream with more than one frame counter.

use super::{lab_with, values};
use crate::support::{Pty, Ran, Signal, each};

/// The second counter begins at `offset`, and skips `skipped` counts once 30 samples are out.
fn stream(second_from: &str, offset: u16, skipped: u16) -> Ran {
    let lab = lab_with(&format!(
        "[frame]\nheader = 'AA 55'\nlength = 7\norder = 'big'\nchecksum = 'SUM_8'\n[fields]
        first = {{ at = 2 }}
        second = {{ at = 4 }}
        lost_first = {{ derive = 'lost-frames', from = ['first'] }}
        lost_second = {{ derive = 'lost-frames', from = ['{second_from}'] }}"
    ));
    let mut line = Pty::line();
    let mut read = lab.spawn(&format!("read ./meter.toml@{} --format jsonl", line.path));
    let (mut count, mut since_skip) = (0u16, None);
    read.wait_for("samples after the skip", |read| {
        let samples = read.json();
        count += 1;
        since_skip = since_skip.or((samples.len() >= 30).then_some(count));
        let second = count.wrapping_add(offset).wrapping_add(since_skip.map_or(0, |_| skipped));
        let frame = [[0xAA, 0x55], count.to_be_bytes(), second.to_be_bytes()].concat();
        line.send(&[&frame[..], &[frame.iter().fold(0, |sum: u8, byte| sum.wrapping_add(*byte))]].concat());
        samples.last().zip(since_skip).is_some_and(|(last, at)| last["values"]["first"].as_u64() >= Some(at.into()))
    });
    read.stop(Signal::INT).ok()
}

#[test]
fn two_counts_of_lost_frames_stay_at_zero_on_a_clean_stream() {
    each([("second", 1000), ("second", 65520), ("first", 0)], |(from, offset)| {
        let ran = stream(from, offset, 0);
        for field in ["lost_first", "lost_second"] {
            let lost = values(&ran, field);
            assert!(lost.len() >= 30 && lost.iter().all(|count| count == 0), "{field}: {lost:?}");
        }
    });
}

#[test]
fn a_skip_of_one_counter_is_counted_for_that_one_alone() {
    let ran = stream("second", 1000, 3);
    let most = |field| values(&ran, field).iter().filter_map(|count| count.as_u64()).max();
    assert_eq!((most("lost_first"), most("lost_second")), (Some(0), Some(3)));
}
