//! Playing, stepping, seeking and jumping.

use super::*;
use crate::recording::index::{self, MOST_BOOKMARKS, MOST_LANDMARKS};
use crate::recording::player::{Landmark, Player, UNINDEXED_SEEK_LIMIT};
use crate::recording::{TORN, reader};

fn at(ms: u64) -> Time {
    START + millis(ms)
}

fn indexed(file: &[u8]) -> Player {
    let player = Player::open(on_disk(file).path(), &[]).unwrap();
    wait_until(|| player.progress().indexed == 1.0);
    player
}

fn gather(play: impl FnOnce(&mut dyn FnMut(PortId, Event))) -> Vec<Seen> {
    let mut events = vec![];
    play(&mut |_, event| events.push(event));
    seen(&events)
}

fn play_to(player: &mut Player, goal: Time, budget: usize) -> Vec<Seen> {
    gather(|mut emit| player.play_to(goal, budget, &mut emit))
}

/// What had been seen live by `goal`.
fn live_until(records: &[Record], goal: Time) -> Vec<Seen> {
    live(&outputs(&records[..records.partition_point(|record| record.time <= goal)]))
}

#[test]
fn playing_gives_each_event_when_it_is_due_and_no_more_than_the_budget_allows() {
    let rig = run(Rig::new(&BUS, &DIRT), 10.0);
    let mut player = indexed(&record(&outputs(&rig.records)));
    assert_eq!((player.start, player.progress().end), (START, rig.records.last().unwrap().time));
    let mut played = vec![];
    for goal in (0..6000).step_by(170).map(at) {
        played.extend(play_to(&mut player, goal, usize::MAX));
        assert_same(&played, &live_until(&rig.records, goal));
        assert_eq!((player.position, player.at_end), (goal, false));
    }
    played.extend(play_to(&mut player, Time::NEVER, 3));
    assert!(!player.at_end && player.position < player.progress().end);
    played.extend(play_to(&mut player, Time::NEVER, usize::MAX));
    assert_same(&played, &seen(&rig.events));
    assert_eq!((player.position, player.at_end, player.progress().warning), (player.progress().end, true, None));
}

#[test]
fn a_step_is_one_frame() {
    let rig = run(Rig::new(&BUS, &DIRT), 3.0);
    let mut player = indexed(&record(&outputs(&rig.records)));
    let wanted = seen(&rig.events);
    for step in wanted.split_inclusive(|it| matches!(it, Seen::Frame(_))) {
        assert_same(&gather(|mut emit| player.step(&mut emit)), step);
    }
    assert_same(&gather(|mut emit| player.step(&mut emit)), &[]);
    assert!(player.at_end);
}

#[test]
fn a_seek_shows_what_playing_would_have_without_decoding_it_all() {
    // The count of lost frames depends on all that went before.
    let rig = run(Rig::new(&["svs"], &["split", "silent=0.05"]), 130.0);
    let mut player = indexed(&record(&outputs(&rig.records)));
    for (goal, skips) in [(at(125_000), true), (at(1000), false), (Time::NEVER, true), (Time(0), false)] {
        let shown = gather(|mut emit| player.seek(goal, &mut emit));
        let (got, wanted) = (traffic(&shown), traffic(&live_until(&rig.records, goal.max(START))));
        assert!(matches!(shown[0], Seen::Setup(_)));
        assert_same(&got, &wanted[wanted.len() - got.len()..]);
        assert_eq!(got.len() < wanted.len(), skips);
        assert!(!skips || samples(&got).len() > 55 * 45, "the charts get a minute");
        assert_eq!(player.position, goal.clamp(START, player.progress().end));
        assert_eq!(player.at_end, goal == Time::NEVER);
    }
}

#[test]
fn too_many_bookmarks_are_thinned_evenly_and_seeks_still_show_what_playing_would() {
    let rig = run(Rig::new(&["svs"], &["split", "silent=0.05"]), 130.0);
    assert!(rig.records.len() > 2 * MOST_BOOKMARKS);
    let file = on_disk(&record(&outputs(&rig.records)));
    let (size, open) = (file.as_file().metadata().unwrap().len(), || reader::open(file.path(), &[]).unwrap());
    let mut player = Player::unindexed(open()).unwrap();
    index::build(open(), size, 32, &player.index.clone());
    let offsets: Vec<u64> = player.index.lock().bookmarks.iter().map(|bookmark| bookmark.offset).collect();
    assert!((MOST_BOOKMARKS / 2..=MOST_BOOKMARKS).contains(&offsets.len()), "{}", offsets.len());
    for tenth in 0..10 {
        let within = offsets.iter().filter(|offset| **offset * 10 / size == tenth).count();
        assert!(within > offsets.len() / 40, "{within} of {} are in tenth {tenth}", offsets.len());
    }
    for goal in [at(125_000), at(70_000)] {
        let got = traffic(&gather(|mut emit| player.seek(goal, &mut emit)));
        let wanted = traffic(&live_until(&rig.records, goal));
        assert!((55 * 45..62 * 50).contains(&samples(&got).len()), "{}", samples(&got).len());
        assert_same(&got, &wanted[wanted.len() - got.len()..]);
    }
}

#[test]
fn jumps_visit_each_marker_alarm_and_bad_frame_in_both_directions() {
    let mut rig = Rig::new(&["svs"], &["corrupt=0.02"]);
    let alarm = |raised| {
        let device = rig.bus.setup().devices[0].id;
        LogEvent::Alarm { device, field: "ias".into(), raised, bell: false, text: "fast".into() }
    };
    for log_event in
        [LogEvent::Marker { text: "one".into() }, alarm(true), alarm(false), LogEvent::Marker { text: "".into() }]
    {
        rig.run(1.0);
        rig.bus.note(rig.now, Note::Log(log_event));
    }
    let rig = run(rig, 1.0);
    let damage = seen(&rig.events).iter().filter(|it| matches!(it, Seen::Frame(frame) if frame.is_damage())).count();
    let mut player = indexed(&record(&outputs(&rig.records)));
    let mut tour = |kind, forwards| {
        player.seek(if forwards { START } else { Time::NEVER }, &mut |_, _| {});
        let jump = || {
            let goal = player.landmark(kind, forwards)?;
            Some((goal, gather(|mut emit| player.seek(goal, &mut emit))))
        };
        std::iter::from_fn(jump).collect::<Vec<_>>()
    };
    let times = |tour: Vec<(Time, _)>| tour.into_iter().map(|stop| stop.0).collect::<Vec<_>>();
    assert_eq!(times(tour(Landmark::Marker, true)), [1000, 2000, 4000].map(at));
    assert_eq!(times(tour(Landmark::Marker, false)), [4000, 2000, 1000].map(at));
    let stops = tour(Landmark::BadFrame, true);
    assert!(damage > 1 && stops.len() == damage, "{damage} {}", stops.len());
    for (_, shown) in stops {
        assert!(shown.iter().rev().take(3).any(|it| matches!(it, Seen::Frame(frame) if frame.is_damage())));
    }
}

#[test]
fn a_torn_or_damaged_file_plays_as_far_as_it_can_and_says_so() {
    let rig = run(Rig::new(&["svs"], &[]), 1.0);
    let mut file = record(&outputs(&rig.records));
    let cut = boundaries(&file)[30];
    let wanted = replay(&file[..cut]);
    file[cut + 7] = 0x7F;
    for (file, warning) in [(&file[..cut + 5], TORN), (&file, "plays only so far")] {
        let mut player = indexed(file);
        assert!(player.progress().warning.unwrap().contains(warning));
        assert_same(&play_to(&mut player, Time::NEVER, usize::MAX), &wanted);
        assert_same(&gather(|mut emit| player.step(&mut emit)), &[]);
        assert_same(&gather(|mut emit| player.seek(Time::NEVER, &mut emit)), &wanted);
    }
}

/// One a millisecond, from the first.
fn markers(count: usize) -> Vec<u8> {
    let setup = note(START, Note::Setup(Arc::default()));
    let marker = |ms| note(at(ms as u64), Note::Log(LogEvent::Marker { text: "".into() }));
    record(&[setup].into_iter().chain((1..=count).map(marker)).collect::<Vec<_>>())
}

#[test]
fn a_file_is_read_only_as_far_as_it_is_played() {
    let all = outputs(&run(Rig::new(&["svs"], &[]), 40.0).records);
    let (file, goal) = (on_disk(&record(&all)), at(100));
    let mut player = Player::unindexed(reader::open(file.path(), &[]).unwrap()).unwrap();
    assert!(!samples(&play_to(&mut player, goal, usize::MAX)).is_empty());
    // What has not been read yet can still be taken away.
    file.as_file().set_len(0).unwrap();
    play_to(&mut player, Time::NEVER, usize::MAX);
    assert!(player.at_end && player.position < at(20_000), "{:?}", player.position - START);
}

#[test]
fn a_seek_past_the_index_does_not_decode_the_rest_of_the_file() {
    let file = on_disk(&markers(UNINDEXED_SEEK_LIMIT + 100));
    let mut player = Player::unindexed(reader::open(file.path(), &[]).unwrap()).unwrap();
    player.seek(at(500), &mut |_, _| {});
    assert_eq!(player.position, at(500));
    player.seek(Time::NEVER, &mut |_, _| {});
    assert!(!player.at_end && (at(500)..at(UNINDEXED_SEEK_LIMIT as u64)).contains(&player.position));
}

#[test]
fn too_many_landmarks_are_thinned_evenly() {
    let mut player = indexed(&markers(3 * MOST_LANDMARKS));
    let jump = || {
        player.position = player.landmark(Landmark::Marker, true)?;
        Some(player.position)
    };
    let stops: Vec<Time> = std::iter::from_fn(jump).collect();
    assert_eq!(stops, (1..=3 * MOST_LANDMARKS as u64).step_by(4).map(at).collect::<Vec<_>>());
}
