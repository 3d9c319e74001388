//! What a scan finds, and how soon.

use super::*;
use crate::bus::Policy;
use crate::bus::tests::rig::{START, device};
use crate::bus::tests::seen::{count, faults, frames, holding};
use crate::drivers::parse_profile;
use crate::drivers::simulation::Simulated;
use crate::files::profiles::Profiles;
use crate::model::{Device, Finding, Job, Line, Scan, Verdict};
use crate::sim::bench::Bench;

#[test]
fn a_device_at_its_factory_settings_is_found_within_three_seconds() {
    for (target, state) in [
        ("id2hp-usb,921600,8N1", &[][..]),
        ("id2hp-usb,921600,8N1", &["idle"]),
        ("id2hp-rs485:1,921600,8N1", &[]),
        ("svs,115200,8N1", &[]),
        ("ep5000:1,9600,8N1", &[]),
        ("ep5000:1,19200,8N1", &[]),
        ("vts-co2:1,19200,8N1", &[]),
        ("tmd-t4:1,9600,8N1", &[]),
        ("modbus:1,19200,8E1", &[]),
    ] {
        let mut rig = mistaken(&[], &[target], state);
        begin(&mut rig, usual());
        rig.run_until(millis(3000), |rig| !found(rig).is_empty());
        println!("{target} {state:?}: {:.2} s", elapsed(&rig));
        assert_eq!((found(&rig), hints(&rig)), (vec![target.into()], vec![]));
    }
}

#[test]
fn all_247_addresses_take_under_fifteen_seconds_wherever_a_slow_device_and_an_ep5000_are() {
    let mut times = vec![];
    // The slow reply comes about four addresses later, so the first few pairs put the EP5000 in its way.
    for (slow, ep5000) in
        (1..=6).map(|ahead| (100, 100 + ahead)).chain([(1, 2), (2, 1), (8, 247), (247, 17), (246, 16)])
    {
        let bench = [format!("ep5000:{ep5000},9600,8N1"), format!("vts-co2:{slow},9600,8N1")];
        let rig = scanned(&[&bench[0], &bench[1]], &[&format!("slow=150ms@{slow}")], at_9600(1..=247));
        assert_eq!((found(&rig), hints(&rig)), (bench.to_vec(), vec![]));
        assert!((1..=247).all(|address| rig.sent().any(|bytes| bytes[0] == address)));
        times.push(elapsed(&rig));
    }
    println!("247 addresses: {times:.2?} s");
    assert!(times.iter().all(|time| *time < 15.0), "{times:?}");
}

#[test]
fn a_device_is_found_whatever_its_late_reply_collides_with() {
    let mut collisions = 0;
    for delay in 5..=200 {
        let bench = ["ep5000:24,9600,8N1", "tmd-t4:21,9600,8N1", "vts-co2:20,9600,8N1"];
        let rig = scanned(&bench, &[&format!("slow={delay}ms@20")], at_9600(18..=30));
        assert_eq!((found(&rig), hints(&rig)), (bench.map(String::from).to_vec(), vec![]), "{delay} ms");
        collisions += usize::from(count(&rig, Verdict::Junk) + count(&rig, Verdict::BadCrc) > 0);
    }
    assert!(collisions > 10, "only {collisions} scans met a collision");
}

#[test]
fn a_bus_full_of_slow_devices_is_found_whole() {
    let bench: Vec<String> = (20..30).map(|address| format!("vts-co2:{address},9600,8N1")).collect();
    for slow in ["slow=40ms", "slow=110ms", "slow=150ms", "slow=190ms"] {
        let rig = scanned(&bench.iter().map(String::as_str).collect::<Vec<_>>(), &[slow], at_9600(17..=40));
        assert_eq!((found(&rig), hints(&rig)), (bench.clone(), vec![]), "{slow}");
    }
}

#[test]
fn a_dirty_line_hides_no_device_and_adds_none() {
    let bench = ["ep5000:3,9600,8N1", "tmd-t4:12,9600,8N1", "vts-co2:7,9600,8N1"];
    for line in [&["echo"][..], &["bias"], &["split"], &["echo", "bias", "split"]] {
        let rig = scanned(&bench, line, at_9600(1..=20));
        assert_eq!((found(&rig), hints(&rig)), (bench.map(String::from).to_vec(), vec![]), "{line:?}");
    }
    let rig = scanned(&[], &["echo", "split"], at_9600(1..=247));
    assert_eq!((found(&rig), hints(&rig)), (vec![], vec![]));
}

#[test]
fn devices_away_from_their_factory_settings_are_found() {
    for target in
        ["vts-co2:200,38400,8E1", "ep5000:255,19200,8N1", "id2hp-rs485:90,115200,8N1", "id2hp-rs485:0,921600,8N1"]
    {
        assert_eq!(found(&scanned(&[target], &[], usual())), [target]);
    }
}

#[test]
fn other_lines_are_searched_after_a_find_only_if_asked() {
    let bench = ["tmd-t4:5,9600,8N1", "vts-co2:7,38400,8N1"];
    let scan = Scan { addresses: vec![1..=8], ..usual() };
    assert_eq!(found(&scanned(&bench, &[], scan.clone())), bench[..1]);
    assert_eq!(found(&scanned(&bench, &[], Scan { exhaustive: true, ..scan })), bench);
}

fn with_meter(source: &str, known: bool) -> Vec<String> {
    let mut profiles = Profiles::built_in();
    profiles.add("meter", "meter.toml", parse_profile(source, "meter.toml"));
    let meter = Device { address: 21, ..Device::new(profiles.get("meter").unwrap(), "/bench") };
    let mut rig = Rig::on(vec![], Bench::new(START, vec![holding(meter, &[])], vec![], 1), Policy::default());
    let scan = at_9600(20..=22);
    rig.job(Job::Scan(if known { Scan { profiles: profiles.iter().cloned().collect(), ..scan } } else { scan }));
    found(&rig)
}

#[test]
fn an_exception_shows_a_device_and_only_a_profile_names_it() {
    let source = "[line]\nbaud = 9600\nframing = \"8N1\"\n[modbus]\nidentify = [{ address = 900, one_of = [77] }]\n\
                  [fields]\nflow = { address = 500 }";
    assert_eq!(with_meter(source, false), ["modbus:21,9600,8N1"]);
    assert_eq!(with_meter(source, true), ["meter:21,9600,8N1"]);
}

#[test]
fn a_users_streaming_device_is_told_by_its_frames() {
    let source = include_str!("../../../../examples/stream.toml");
    assert_eq!(with_meter(source, true), ["meter,38400,8N1"]);
    assert_eq!(with_meter(source, false), [""; 0]);
}

#[test]
fn frames_left_in_a_buffer_are_not_credited_to_the_next_baud() {
    let mut source = Rig::new(&["svs"], &[]);
    source.run(0.1);
    let stale: Vec<u8> = frames(&source).flat_map(|frame| frame.bytes.clone()).collect();
    let mut rig = mistaken(&[], &[], &[]);
    begin(&mut rig, usual());
    assert!(rig.run_until(millis(1000), |rig| rig.bus.line().baud == 115_200));
    assert!(rig.run_until(millis(1000), |rig| rig.bus.line().baud == 9600));
    rig.bus.heard(rig.now, &stale);
    rig.run(0.26);
    rig.bench = Bench::new(rig.now, vec![holding(device("svs"), &[])], vec![], 1);
    rig.run(5.0);
    assert_eq!((found(&rig), rig.requests), (vec!["svs,115200,8N1".into()], 0));
}

#[test]
fn garbled_replies_are_a_hint_and_no_find() {
    for fault in ["swapped-wires", "swapped-crc", "corrupt=1", "twin"] {
        let rig = scanned(&["vts-co2:20,9600"], &[fault], at_9600(17..=30));
        assert_eq!(found(&rig), [""; 0], "{fault}");
        let hints = hints(&rig);
        assert!(!hints.is_empty() && hints.iter().all(|hint| hint.contains("address 20")), "{fault}: {hints:?}");
        assert!(
            hints.iter().all(|hint| hint.contains("CRC bytes are swapped") == (fault == "swapped-crc")),
            "{hints:?}"
        );
    }
}

#[test]
fn an_address_that_another_answers_for_is_not_listed() {
    let rig = scanned(&["vts-co2:20,9600"], &["other-address"], at_9600(17..=30));
    assert_eq!(found(&rig), [""; 0]);
    assert!(hints(&rig)[0].starts_with("A reply named address 21"));
}

#[test]
fn patient_mode_finds_and_tells_a_device_that_takes_most_of_a_second() {
    let bench = ["ep5000:2,9600,8N1", "tmd-t4:3,9600,8N1", "vts-co2:1,9600,8N1"];
    assert_eq!(found(&scanned(&bench, &["slow=900ms"], patient(at_9600(1..=4)))), bench);
}

#[test]
fn a_slow_device_is_never_taken_for_another_model() {
    for delay in (210..1000).step_by(37) {
        for target in ["vts-co2:1,9600,8N1", "ep5000:1,9600,8N1"] {
            let bench =
                Bench::new(START, vec![holding(device(target), &[])], faults(&[&format!("slow={delay}ms")]), delay);
            let mut rig = Rig::on(vec![], bench, Policy::default());
            rig.job(Job::Scan(at_9600(1..=40)));
            assert!(found(&rig).iter().all(|it| it == target), "{target} at {delay} ms: {:?}", found(&rig));
        }
    }
}

#[test]
fn the_time_left_is_near_the_truth() {
    let rig = scanned(&[], &[], at_9600(1..=247));
    let totals = findings(&rig).filter_map(|finding| match finding {
        Finding::Progress { done, left, .. } => Some((*done + *left).as_secs_f64()),
        _ => None,
    });
    let totals: Vec<f64> = totals.collect();
    assert!(totals.len() > 247 && totals.iter().all(|total| (total / elapsed(&rig) - 1.0).abs() < 0.15), "{totals:?}");
}

#[test]
fn a_device_that_answers_at_every_line_is_listed_once_and_two_alike_are_both_listed() {
    let scan = Scan { addresses: vec![1..=1], exhaustive: true, ..usual() };
    for model in ["vts-co2:1", "ep5000:1", "tmd-t4:1", "modbus:1", "id2hp-rs485:1"] {
        let found = found(&scanned(&[model], &["any-line"], scan.clone()));
        assert!(found.len() == 1 && found[0].starts_with(model), "{found:?}");
    }
    let pair = ["vts-co2:1,19200,8N1", "vts-co2:1,9600,8N1"];
    assert_eq!(found(&scanned(&pair, &[], scan)), pair);
}

#[test]
fn an_ep5000_that_ignores_function_03_is_found_beside_a_slow_device_in_under_fifteen_seconds() {
    let mut times = vec![];
    for (slow, ep5000) in (1..=6).map(|ahead| (100, 100 + ahead)).chain([(1, 20), (8, 247), (247, 17), (246, 9)]) {
        let bench = [format!("ep5000:{ep5000},9600,8N1"), format!("vts-co2:{slow},9600,8N1")];
        let faults = [format!("slow=150ms@{slow}"), format!("ignore-functions@{ep5000}")];
        let rig = scanned(&[&bench[0], &bench[1]], &[&faults[0], &faults[1]], at_9600(1..=247));
        assert_eq!((found(&rig), hints(&rig)), (bench.to_vec(), vec![]));
        times.push(elapsed(&rig));
    }
    println!("247 addresses, an EP5000 that ignores 03: {times:.2?} s");
    assert!(times.iter().all(|time| *time < 15.0), "{times:?}");
}

#[test]
fn a_lone_device_that_ignores_the_functions_that_it_lacks_is_found_at_any_address() {
    for model in ["ep5000", "vts-co2", "tmd-t4"] {
        for address in [8, 9, 246] {
            let target = format!("{model}:{address},9600,8N1");
            let mut rig = mistaken(&[], &[&target], &["ignore-functions"]);
            begin(&mut rig, at_9600(1..=247));
            rig.run_until(millis(25_000), |rig| !found(rig).is_empty());
            println!("{target}, ignoring: {:.2} s", elapsed(&rig));
            assert_eq!(found(&rig), [target]);
        }
    }
}

#[test]
fn devices_that_each_ignore_the_others_function_are_all_found_by_a_thorough_scan() {
    let bench = ["ep5000:20,9600,8N1", "vts-co2:22,9600,8N1"];
    for scan in [patient(at_9600(19..=23)), Scan { exhaustive: true, ..at_9600(19..=23) }] {
        assert_eq!(found(&scanned(&bench, &["ignore-functions"], scan)), bench);
    }
}

#[test]
fn a_sketch_is_found_at_its_baud_however_seldom_it_prints() {
    let ways = [(10, None), (1000, None), (1000, Some("cold")), (2000, Some("cold")), (5000, None)];
    for (baud, (interval, fault)) in [9600, 115_200, 57_600].into_iter().flat_map(|baud| ways.map(|way| (baud, way))) {
        let mut device = Device { line: Line::n1(baud), ..device("lines") };
        device.timing.interval = millis(interval);
        let bench = Bench::new(START, vec![Simulated { device, pinned: vec![] }], faults(fault.as_slice()), 1);
        let mut rig = Rig::on(vec![], bench, Policy::default());
        rig.run(0.3);
        rig.job(Job::Scan(usual()));
        println!("A line every {interval} ms at {baud}, {fault:?}: {:.1} s", elapsed(&rig));
        assert_eq!(found(&rig), [format!("lines,{baud},8N1")], "every {interval} ms, {fault:?}");
    }
}
