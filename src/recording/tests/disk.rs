//! Disks that fill up, fail or stall.

use super::*;
use crate::recording::recorder::StartError;

fn meter(seconds: f64) -> Vec<Output> {
    outputs(&run(rig_of(vec![custom(METER, 1)], &[]), seconds).records)
}

fn stall(recorder: &Recorder) -> MemoryDisk {
    let disk = MemoryDisk::default();
    disk.with(|state| state.stalled = true);
    disk.attach(recorder);
    wait_until(|| disk.with(|state| state.is_waiting));
    disk
}

/// Fills the queue from another port, and says how many bytes that took.
fn flood(recorder: &Recorder) -> u64 {
    let read = [Output::Record(Record { time: START, entry: Entry::Heard(vec![0x55; 16 << 10]) })];
    let reads = (1..2000).find(|_| {
        recorder.take(PortId(1), &read);
        recorder.status().unwrap().dropped > 0
    });
    reads.unwrap() << 14
}

#[test]
fn bytes_reach_the_disk_unasked_and_are_synced_at_the_close() {
    let (all, recorder, disk) = (meter(1.5), Recorder::default(), MemoryDisk::default());
    disk.attach(&recorder);
    recorder.take(PORT, &all);
    let whole = record(&all);
    wait_until(|| disk.bytes() == whole);
    let status = recorder.finish().unwrap();
    assert_eq!((status.size, status.dropped, status.failure), (whole.len() as u64, 0, None));
    assert_eq!(disk.with(|state| state.synced), whole.len());
    assert_eq!(recorder.status(), None);
}

#[test]
fn a_full_disk_is_a_lasting_failure_and_what_was_written_opens() {
    let (all, recorder, disk) = (meter(5.5), Recorder::with_pre_roll(), MemoryDisk::default());
    disk.with(|state| state.capacity = Some(4001));
    disk.attach(&recorder);
    recorder.take(PORT, &all);
    wait_until(|| recorder.is_closed());
    recorder.take(PORT, &all[all.len() - 1..]);
    let failure = recorder.status().unwrap().failure.unwrap();
    assert!(failure.contains("run.pcapng has stopped: no storage space"), "{failure}");
    let file = disk.bytes();
    let mut reader = Reader::new(&file[..], &[]).unwrap();
    let (kept, wanted) = (seen(&drain(&mut reader, PORT).unwrap()), live(&all));
    assert!(reader.torn && !samples(&kept).is_empty() && samples(&wanted).starts_with(&samples(&kept)));

    let second = MemoryDisk::default();
    second.attach(&recorder);
    assert_eq!(recorder.finish().unwrap().failure, None);
    assert!(matches!(replay(&second.bytes())[0], Seen::Setup(_)));
}

#[test]
fn a_failed_sync_is_a_failure() {
    let (recorder, disk) = (Recorder::default(), MemoryDisk::default());
    disk.with(|state| state.cannot_sync = true);
    disk.attach(&recorder);
    assert!(recorder.finish().unwrap().failure.unwrap().contains("the disk has gone"));
}

#[test]
fn a_stalled_disk_holds_up_no_port_and_what_is_dropped_is_counted_and_marked() {
    let all = meter(5.5);
    let is_request = |it: &&Output| matches!(it, Output::Record(Record { entry: Entry::Sent(_), .. }));
    let requests: Vec<usize> = (0..all.len()).filter(|&at| is_request(&&all[at])).collect();
    // The gap runs from the second read of the second round to the third read of the fifth.
    let (before, during, after) = (&all[..requests[4]], &all[requests[4]..requests[14]], &all[requests[14]..]);
    let recorder = Recorder::default();
    let disk = stall(&recorder);
    recorder.take(PORT, before);
    let flooded = flood(&recorder);
    recorder.take(PORT, during);
    disk.with(|state| state.stalled = false);
    wait_until(|| recorder.status().unwrap().size > flooded / 2);
    recorder.take(PORT, after);
    let dropped = recorder.finish().unwrap().dropped;

    let file = disk.bytes();
    let (mut reader, mut kept, mut marked) = (Reader::new(&file[..], &[]).unwrap(), 0, vec![]);
    while let Some((port, record)) = reader.next_record().unwrap() {
        match record.entry {
            Entry::Sent(bytes) | Entry::Heard(bytes) => kept += bytes.len() as u64,
            Entry::Note(Note::Log(LogEvent::Dropped { bytes })) => marked.push((port, bytes)),
            Entry::Note(_) => {}
        }
    }
    // A read is 8 bytes out and 7 back.
    assert_eq!(marked, [(PORT, 10 * 15), (PortId(1), 16 << 10)]);
    assert_eq!((dropped, kept + dropped), (150 + (16 << 10), flooded + requests.len() as u64 * 15));

    let (replayed, wanted) = (replay(&file), live(&all));
    let (got, wanted) = (samples(&replayed), samples(&wanted));
    assert_eq!((got.len(), got[0], got[2]), (3, wanted[0], wanted[5]));
    assert!(got[1].values[0].is_absent(), "a value from before the gap passed for one after it");
    assert_eq!(got[1].values[2], wanted[4].values[2]);
}

#[test]
fn a_stop_on_a_stalled_disk_loses_nothing_and_adds_nothing() {
    let (all, recorder) = (meter(30.5), Recorder::with_pre_roll());
    let middle = all.iter().position(|it| matches!(it, Output::Record(it) if it.time >= START + millis(14_500)));
    let (before, after) = all.split_at(middle.unwrap());
    let disk = stall(&recorder);
    recorder.take(PORT, before);
    recorder.stop();
    recorder.take(PORT, after);
    assert!(!recorder.is_closed());
    disk.with(|state| state.stalled = false);
    assert_eq!(recorder.finish().unwrap().dropped, 0);
    assert_same(&replay(&disk.bytes()), &live(before));
}

#[test]
fn a_file_is_never_overwritten() {
    let (existing, recorder) = (on_disk(b"precious"), Recorder::default());
    assert!(matches!(recorder.start(existing.path(), Rotation::default()), Err(StartError::Exists(_))));
    let below = existing.path().join("run.pcapng");
    assert!(matches!(recorder.start(&below, Rotation::default()), Err(StartError::Unwritable(..))));
    assert_eq!((std::fs::read(existing.path()).unwrap(), recorder.status()), (b"precious".into(), None));
}
