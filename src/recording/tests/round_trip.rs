//! What is replayed is what was seen live.

use super::*;
use crate::model::{Job, Value, WriteJob, WriteRecord, WriteRequest};

#[test]
fn every_device_replays_as_it_was_seen_live_on_a_clean_line_and_a_dirty_one() {
    let dirty_stream = ["corrupt=0.1", "false-sync", "nan", "silent=0.1"];
    for (specs, dirt, seconds) in [
        (&["tmd-t4", "vts-co2:7", "ep5000:3", "modbus:9"][..], &DIRT[..], 30.0),
        (&["id2hp-rs485:5"], &DIRT, 10.0),
        (&["id2hp-usb"], &dirty_stream, 0.2),
        (&["svs"], &dirty_stream, 2.0),
    ] {
        for faults in [&[], dirt] {
            let rig = run(Rig::new(specs, faults), seconds);
            let wanted = seen(&rig.events);
            assert!(samples(&wanted).len() >= 10, "{specs:?} {faults:?}");
            let is_damage = |it: &Seen| matches!(it, Seen::Frame(frame) if frame.is_damage());
            assert!(faults.is_empty() || wanted.iter().any(is_damage), "{specs:?}");
            assert_same(&replay(&record(&outputs(&rig.records))), &wanted);
        }
    }
}

#[test]
fn labels_chosen_fields_markers_and_a_move_are_kept() {
    let chosen = device("modbus:9").choosing(&["holding:10:f32:CDAB".into(), "coil:0-3".into()]).unwrap();
    let mut rig = rig_of(vec![Device { label: Some("Büro 2".into()), ..device("vts-co2:7") }, chosen], &[]);
    rig.run(1.5);
    rig.bus.note(rig.now, Note::Log(LogEvent::Marker { text: "door \"A\" open".into() }));
    let device = rig.bus.setup().devices[0].clone();
    let write = WriteRequest::Set(vec![(device.profile.field("address").unwrap(), Value::Int(12))]);
    assert!(rig.job(Job::Change(WriteJob { device, write, options: Default::default() })).is_success());
    let rig = run(rig, 2.0);
    let replayed = replay(&record(&outputs(&rig.records)));
    assert_same(&replayed, &seen(&rig.events));
    assert!(replayed.iter().any(|it| matches!(it, Seen::Setup(text) if text.contains("vts-co2:12@"))));
    assert!(replayed.iter().any(|it| matches!(it, Seen::LogEvent(_, LogEvent::Write(_)))));
}

#[test]
fn ports_stay_apart_in_one_file_whichever_speaks_first() {
    let rigs = [run(Rig::new(&BUS, &["split"]), 3.0), run(Rig::new(&["svs"], &["split"]), 1.0)];
    let (recorder, disk) = (Recorder::default(), MemoryDisk::default());
    disk.attach(&recorder);
    let [bus, stream] = rigs.each_ref().map(|rig| outputs(&rig.records));
    for index in 0..bus.len().max(stream.len()) {
        recorder.take(PortId(1), stream.get(index..=index).unwrap_or_default());
        recorder.take(PortId(0), bus.get(index..=index).unwrap_or_default());
    }
    recorder.finish();
    for (port, rig) in [PortId(0), PortId(1)].into_iter().zip(&rigs) {
        let events = drain(&mut Reader::new(&disk.bytes()[..], &[]).unwrap(), port).unwrap();
        assert_same(&seen(&events), &seen(&rig.events));
    }
}

/// Wireshark refuses a file that has a packet of over 262,144 bytes, and an option's length is 16 bits.
#[test]
fn a_huge_profile_and_a_huge_marker_make_no_huge_packet() {
    let text = format!("{METER}{}", "# a long comment, with a µ in it\n".repeat(20_000));
    let mut rig = rig_of(vec![custom(&text, 1)], &[]);
    rig.bus.note(START, Note::Log(LogEvent::Marker { text: "é".repeat(50_000) }));
    let rig = run(rig, 1.5);
    let file = record(&outputs(&rig.records));
    assert_same(&replay(&file), &seen(&rig.events));
    assert!(boundaries(&file).windows(2).all(|block| block[1] - block[0] < 262_144));
}

#[test]
fn no_text_from_a_recording_can_steer_a_terminal() {
    let bad = || String::from("a\x1b]0;title\x07\u{9b}2J\r\u{202E}");
    let in_toml = r"\u001b[2J";
    let text = format!(
        "title = \"{in_toml}\"\n[modbus]\n[fields]\na = {{ address = 0, label = \"{in_toml}\", unit = \"{in_toml}\" }}"
    );
    let mut device = Device { port: bad(), label: Some(bad()), chosen: vec!["holding:5\r".into()], ..custom(&text, 1) };
    Arc::make_mut(&mut device.profile).name = bad();
    let (id, some) = (device.id, Some(bad()));
    let written = WriteRecord {
        device: bad(),
        target: bad(),
        name: bad(),
        old: some.clone(),
        new: some,
        outcome: bad(),
        detail: bad(),
    };
    let log_events = [
        LogEvent::Trouble { device: id, why: bad(), offline: true },
        LogEvent::LinkDown { why: bad() },
        LogEvent::Warning { text: bad() },
        LogEvent::Marker { text: bad() },
        LogEvent::Write(Box::new(written)),
        LogEvent::Alarm { device: id, field: bad(), raised: true, bell: false, text: bad() },
    ];
    let setup = Note::Setup(Arc::new(Setup { port: bad(), devices: vec![device.into()], ..Setup::default() }));
    let notes: Vec<_> = [setup].into_iter().chain(log_events.map(Note::Log)).map(|it| note(START, it)).collect();
    let events = drain(&mut Reader::new(&record(&notes)[..], &[]).unwrap(), PORT).unwrap();
    assert_eq!(events.len(), notes.len());
    for event in events {
        let shown = match event {
            // The profile's source is whole, line ends and all, and is not shown.
            Event::Setup(setup) => {
                let it = &setup.devices[0];
                format!(
                    "{:?}",
                    (&setup.port, it.target(), it.title(), &it.chosen, &it.profile.title, &it.profile.fields)
                )
            }
            other => format!("{other:?}"),
        };
        assert!(!shown.contains("\\u{") && !shown.contains("\\r"), "{shown}");
    }
}

/// The middle file of a rotated recording. It must open for as long as format 1 is read: never write it anew.
#[test]
fn a_recording_in_format_1_opens_whole() {
    let file = include_bytes!("../../../tests/data/recording-v1.pcapng");
    let port = |port| {
        let mut reader = Reader::new(&file[..], &[]).unwrap();
        let events = seen(&drain(&mut reader, port).unwrap());
        assert_eq!((reader.torn, reader.bookmark().offset), (false, file.len() as u64));
        events
    };
    let (bus, stream) = (port(PortId(0)), port(PortId(1)));
    let rows = |seen: &[Seen]| {
        let row = |it: &Sample| format!("{} {} {}", (it.time - START).as_millis(), it.values[0], it.values[1]);
        samples(seen).into_iter().map(row).collect::<Vec<_>>()
    };
    let kind = |it: &Seen| match it {
        Seen::LogEvent(_, log_event) => serde_json::to_value(log_event).unwrap()["note"].as_str().map(String::from),
        Seen::Frame(frame) if frame.is_damage() => Some(frame.verdict.name().into()),
        _ => None,
    };
    assert_eq!(rows(&bus), ["2027 670 ok", "3039 679 ok", "3592 689 ok"]);
    assert_eq!(rows(&stream), ["2025 31.846235 506.97336", "2044 31.85979 507.04352", "2072 31.812286 507.1127"]);
    assert_eq!(
        bus.iter().chain(&stream).filter_map(kind).collect::<Vec<_>>().join(" "),
        "link-up marker write alarm warning dropped link-down link-up bad-crc trouble link-up"
    );
}
