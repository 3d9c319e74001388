//! Files that are torn, damaged, foreign or too new.

use super::*;

fn small() -> (Vec<u8>, Vec<Seen>) {
    let rig = run(rig_of(vec![custom(METER, 1)], &["split"]), 1.5);
    (record(&outputs(&rig.records)), seen(&rig.events))
}

fn open(file: &[u8]) -> Result<(Vec<Seen>, bool), String> {
    let mut reader = Reader::new(file, &[]).map_err(|error| error.to_string())?;
    let events = drain(&mut reader, PORT).map_err(|error| error.to_string())?;
    Ok((seen(&events), reader.torn))
}

#[track_caller]
fn assert_refused(file: &[u8], why: &str) {
    let error = open(file).unwrap_err();
    assert!(error.contains(why) && !error.contains(char::is_control), "{error}");
}

fn with_word(file: &[u8], at: usize, word: u32) -> Vec<u8> {
    [&file[..at], &word.to_le_bytes(), &file[at + 4..]].concat()
}

fn find(file: &[u8], wanted: &[u8]) -> usize {
    file.windows(wanted.len()).position(|bytes| bytes == wanted).unwrap()
}

fn replacing(file: &[u8], old: &str, new: &str) -> Vec<u8> {
    let at = find(file, old.as_bytes());
    [&file[..at], new.as_bytes(), &file[at + old.len()..]].concat()
}

#[test]
fn a_file_torn_at_any_byte_opens_up_to_its_last_whole_block() {
    let (file, whole) = small();
    let (blocks, mut so_far) = (boundaries(&file), vec![]);
    for length in 1..=file.len() {
        let (events, torn) = open(&file[..length]).unwrap_or_else(|error| panic!("at {length}: {error}"));
        assert_eq!(torn, !blocks.contains(&length), "at {length}");
        if !torn {
            so_far = events.clone();
        }
        assert_same(&events, &so_far);
        assert!(samples(&whole).starts_with(&samples(&events)), "at {length}");
    }
    assert_same(&so_far, &whole);
    assert_eq!(samples(&whole).len(), 2);
}

#[test]
fn zeros_left_by_a_power_cut_count_as_a_tear() {
    let (file, _) = small();
    for length in (boundaries(&file)[1]..file.len()).step_by(4) {
        let zeroed = [&file[..length], &vec![0; file.len() - length + 4096]].concat();
        assert_eq!(open(&zeroed), Ok((open(&file[..length]).unwrap().0, true)), "at {length}");
    }
}

#[test]
fn what_is_no_recording_is_named_so() {
    let (file, _) = small();
    assert_refused(b"", "it is empty");
    assert_refused(b"time,co2\n10:00,612\n", "not a pcapng file");
    assert_refused(&[0; 100], "not a pcapng file");
    assert_refused(&with_word(&file, 0, 0xA1B2_C3D4), "not a pcapng file");
    assert_refused(&with_word(&file, 8, 0x4D3C_2B1A), "from another program");
    assert_refused(&with_word(&file, 12, 2), "from another program");
    assert_refused(&replacing(&file, "probetop recording", "somebody recording"), "from another program");
    assert_refused(&replacing(&file, "format 1", "format 0"), "from another program");
}

#[test]
fn a_newer_format_asks_for_an_upgrade() {
    let (file, _) = small();
    let newer = replacing(&file, "format 1", "format 2");
    assert_refused(&newer, "it is in format 2, and this probetop reads up to format 1. Upgrade");
    assert_refused(&[file, newer].concat(), "it is in format 2");
}

#[test]
fn an_absurd_block_length_is_refused_before_the_block_is_read() {
    let (file, _) = small();
    for at in [0, boundaries(&file)[9]] {
        for length in [0xFFFF_FFFC, 0x7FFF_FFF0, 8, 33] {
            let damaged = with_word(&file, at + 4, length);
            assert_refused(&damaged[..at + 12], &format!("damaged at byte {at}: a block claims the absurd length"));
        }
    }
}

#[test]
fn a_damaged_block_is_named_and_nothing_after_it_is_decoded() {
    let (file, _) = small();
    let blocks = boundaries(&file);
    let (at, end) = (blocks[9], blocks[10]);
    for (damaged, why) in [
        (with_word(&file, end - 4, 16), "two lengths disagree"),
        (with_word(&file, at + 8, 3), "belongs to no interface"),
        (with_word(&file, at + 20, u32::MAX), "overruns its block"),
        (with_word(&file, at + 24, 5000), "cut short"),
        (replacing(&file, "\"polled\"", "\"pulled\""), "a note is not readable"),
        (replacing(&file, "[modbus]", "[modbis]"), "unknown key 'modbis'"),
        // The first interface with another link type, and with its times in microseconds.
        (with_word(&file, blocks[1] + 8, 1), "changed its interfaces"),
        (with_word(&file, find(&file, &[9, 0, 1, 0, 9, 0, 0, 0]) + 4, 6), "changed its interfaces"),
    ] {
        assert_refused(&damaged, why);
        let mut reader = Reader::new(&damaged[..], &[]).unwrap();
        assert!(drain(&mut reader, PORT).is_err());
        assert!(reader.next_record().unwrap().is_none(), "{why}");
    }
}

#[test]
fn no_changed_word_makes_the_reader_panic_or_invent_a_frames_value() {
    let (file, whole) = small();
    let known: Vec<_> = samples(&whole).into_iter().flat_map(|sample| sample.values.clone()).collect();
    for at in (0..file.len()).step_by(4) {
        for word in [0, u32::MAX] {
            let (events, _) = open(&with_word(&file, at, word)).unwrap_or_default();
            let mut values = samples(&events).into_iter().flat_map(|sample| &sample.values);
            assert!(values.all(|value| value.is_absent() || known.contains(value)), "{word} at {at}");
        }
    }
}

#[test]
fn blocks_of_other_kinds_are_passed_over() {
    let (file, whole) = small();
    let (before, after) = file.split_at(boundaries(&file)[9]);
    let statistics = [5u32, 24, 0, 0, 0, 24].map(u32::to_le_bytes).concat();
    assert_same(&replay(&[before, &statistics, after].concat()), &whole);
}

#[test]
fn a_round_does_not_run_on_into_a_recording_that_is_joined_on() {
    let (file, whole) = small();
    let all = outputs(&run(rig_of(vec![custom(METER, 1)], &[]), 0.5).records);
    let polled =
        all.iter().position(|it| matches!(it, Output::Record(Record { entry: Entry::Note(Note::Polled(..)), .. })));
    let (reads, rest) = all.split_at(polled.unwrap());
    let joined = [record(reads), record(&[&all[..2], rest].concat())].concat();
    assert_eq!(samples(&replay(&joined)).len(), 0);
    assert_same(&replay(&[&file[..], &file].concat()), &[&whole[..], &whole].concat());
}

#[test]
fn a_file_cannot_pile_up_profiles_without_end() {
    let (file, _) = small();
    assert_refused(&replacing(&file, r#""number":0,"name":"meter""#, r#""number":99999,"name":"m""#), "absurdly many");
}

#[test]
fn a_file_saved_with_only_its_modbus_frames_is_refused() {
    let (file, _) = small();
    let blocks = boundaries(&file);
    let is_kept = |block: &&[u8]| block[0] != 6 || block[8] == 2;
    let kept: Vec<&[u8]> = blocks.windows(2).map(|ends| &file[ends[0]..ends[1]]).filter(is_kept).collect();
    assert_refused(&kept.concat(), "removed its notes");
}
