//! Files that begin in mid-run: with a pre-roll, or by rotation.

use super::*;
use crate::drivers::modbus::adu::with_crc;
use crate::model::Verdict;

/// A quick stream with a tiny profile.
const STREAM: &str = "[timing]\ninterval = \"100ms\"\n[frame]\nheader = \"AA\"\nlength = 30\norder = \"big\"\n\
    checksum = \"CRC-16/MODBUS\"\n[fields]\na = { at = 1, type = \"f32\", sim = 20 }\n";

/// Runs in which frames come in pieces, and the rounds of two devices interleave.
fn runs(seconds: f64) -> Vec<Vec<Output>> {
    let pair = || vec![custom(METER, 1), custom(METER, 2)];
    let records = |devices, faults: &[&str]| run(rig_of(devices, faults), seconds).records;
    // The master that is overheard reads only part of what the profile describes.
    let choosy = |address| custom(METER, address).choosing(&["a".into(), "c".into()]).unwrap();
    let mut partial = records(vec![choosy(1)], &["split"]);
    let Entry::Note(Note::Setup(setup)) = &mut partial[0].entry else { panic!("the set-up comes first") };
    Arc::make_mut(setup).devices = vec![custom(METER, 1).into()];
    let all = [
        overheard(&partial),
        overheard(&records(pair(), &[])),
        overheard(&records(vec![custom(METER, 1)], &["split", "bias", "corrupt=0.1", "late=0.05"])),
        records(pair(), &["split"]),
        records(pair(), &["echo", "bias", "corrupt=0.1", "late=0.1"]),
        records(vec![custom(STREAM, 1)], &["split", "false-sync"]),
        overheard(&records(vec![custom(METER, 1)], &["split"])),
    ];
    all.iter().map(|records| outputs(records)).collect()
}

fn rotated(all: &[Output], rotation: Rotation) -> Vec<Vec<u8>> {
    let (folder, recorder) = (tempfile::tempdir().unwrap(), Recorder::with_pre_roll());
    // The pre-roll makes the recording begin at the simulated time.
    recorder.take(PORT, &all[..1]);
    recorder.start(&folder.path().join("run.pcapng"), rotation).unwrap();
    recorder.take(PORT, &all[1..]);
    let status = recorder.finish().unwrap();
    let mut paths: Vec<_> = std::fs::read_dir(folder.path()).unwrap().map(|it| it.unwrap().path()).collect();
    paths.sort();
    let files: Vec<_> = paths.iter().map(|path| std::fs::read(path).unwrap()).collect();
    assert_eq!((Some(&status.file), status.size, status.failure), (paths.last(), files.concat().len() as u64, None));
    files
}

#[track_caller]
fn assert_seamless(files: &[Vec<u8>], all: &[Output]) {
    let each: Vec<Vec<Seen>> = files.iter().map(|file| replay(file)).collect();
    assert!(each.iter().all(|events| matches!(events[0], Seen::Setup(_))));
    assert_same(&traffic(&each.concat()), &traffic(&live(all)));
}

#[test]
fn wherever_a_file_ends_no_frame_or_round_is_lost_or_repeated() {
    for all in runs(3.5) {
        let files = rotated(&all, Rotation { size: None, age: Some(Duration::from_nanos(1)) });
        assert!(files.len() > 20, "{}", files.len());
        assert_seamless(&files, &all);
        assert_same(&traffic(&replay(&files.concat())), &traffic(&live(&all)));
    }
}

/// Late replies are rare, and each affects the decoding of several files.
#[test]
fn a_long_dirty_run_loses_nothing_where_it_rotates() {
    let records = run(rig_of(vec![custom(METER, 1)], &["split", "bias", "corrupt=0.1", "late=0.1"]), 60.0).records;
    for all in [outputs(&overheard(&records)), outputs(&records)] {
        assert!(live(&all).iter().any(|it| matches!(it, Seen::Frame(frame) if frame.verdict == Verdict::Late)));
        assert_seamless(&rotated(&all, Rotation { size: None, age: Some(millis(700)) }), &all);
    }
}

#[test]
fn files_keep_to_their_size() {
    let all = outputs(&run(Rig::new(&BUS, &["split"]), 40.0).records);
    let files = rotated(&all, Rotation { size: Some(40_000), age: None });
    assert!(files.len() > 3 && files[..files.len() - 1].iter().all(|file| (40_000..40_500).contains(&file.len())));
    assert_seamless(&files, &all);
}

#[test]
fn a_size_below_that_of_the_profiles_does_not_make_a_file_of_each_record() {
    let all = outputs(&run(Rig::new(&BUS, &[]), 10.0).records);
    let files = rotated(&all, Rotation { size: Some(1000), age: None });
    assert!((2..10).contains(&files.len()), "{}", files.len());
    assert_seamless(&files, &all);
}

#[test]
fn files_keep_to_their_time() {
    let all = outputs(&run(Rig::new(&["svs"], &[]), 3.5).records);
    let files = rotated(&all, Rotation { size: None, age: Some(millis(1000)) });
    let counts: Vec<usize> = files.iter().map(|file| samples(&replay(file)).len()).collect();
    assert_eq!(counts, [50, 50, 50, 25]);
    assert_seamless(&files, &all);
}

#[test]
fn a_late_reply_gives_no_wrong_value_to_a_listener_whose_file_begins_just_before_it() {
    let setup = Setup { listening: true, devices: vec![custom(METER, 1).into()], ..Setup::default() };
    // Address 0 is asked for and given up, then 9 is asked for, and the answer to the first comes.
    let frames = [[1, 3, 0, 0, 0, 1].as_slice(), &[1, 3, 0, 9, 0, 1], &[1, 3, 2, 0, 77]];
    let heard = frames.into_iter().chain([frames[1], &[1, 3, 2, 0, 99]].repeat(2));
    let entries = heard.map(|body| Entry::Heard(with_crc(body)));
    let entries = [Entry::Note(Note::Setup(setup.into()))].into_iter().chain(entries);
    let records: Vec<_> =
        entries.zip(0..).map(|(entry, at)| Record { time: START + millis(700 * at), entry }).collect();
    let all = outputs(&records);
    assert!(!samples(&live(&all)).is_empty());
    assert_seamless(&rotated(&all, Rotation { size: None, age: Some(millis(1)) }), &all);
}

#[test]
fn a_taken_name_is_passed_over() {
    let (folder, recorder) = (tempfile::tempdir().unwrap(), Recorder::with_pre_roll());
    let (all, path) = (outputs(&run(Rig::new(&["svs"], &[]), 1.5).records), |name| folder.path().join(name));
    std::fs::write(path("run_0002.pcapng"), "precious").unwrap();
    recorder.take(PORT, &all);
    recorder.start(&path("run.pcapng"), Rotation { size: None, age: Some(millis(1000)) }).unwrap();
    assert_eq!(recorder.finish().unwrap().file, path("run_0003.pcapng"));
    assert_eq!(std::fs::read(path("run_0002.pcapng")).unwrap(), b"precious");
}

#[test]
fn a_pre_roll_is_the_last_ten_seconds_exactly_wherever_they_begin() {
    for all in runs(13.0) {
        let (wanted, mut beginnings) = (traffic(&live(&all)), std::collections::BTreeSet::new());
        let taps =
            || all.iter().filter_map(|it| if let Output::Record(record) = it { Some(record.time) } else { None });
        // A marker's time settles where the pre-roll begins, so each record of the second second gets its turn.
        for first in taps().filter(|time| (millis(1000)..millis(2000)).contains(&(*time - START))) {
            let pressed = first + millis(10_000);
            let at = all.iter().position(|it| matches!(it, Output::Record(record) if record.time > pressed)).unwrap();
            let (recorder, disk) = (Recorder::with_pre_roll(), MemoryDisk::default());
            recorder.take(PORT, &all[..at]);
            recorder.take(PortId(1), &[note(pressed, Note::Log(LogEvent::Marker { text: "now".into() }))]);
            disk.attach(&recorder);
            recorder.take(PORT, &all[at..]);
            assert_eq!(recorder.finish().unwrap().began, first);
            let skipped =
                all.iter().position(|it| matches!(it, Output::Record(record) if record.time >= first)).unwrap();
            assert_same(&traffic(&replay(&disk.bytes())), &wanted[traffic(&live(&all[..skipped])).len()..]);
            beginnings.insert(first);
        }
        assert!(beginnings.len() >= 3, "{}", beginnings.len());
    }
}
