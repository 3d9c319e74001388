//! Changes of address, baud, parity and stop bits.

use super::*;
use crate::model::{Job, JobId, Outcome};

const MOVES: [&str; 5] =
    ["address=12", "baud=115200", "parity=odd", "stop_bits=2", "stop_bits=2 parity=even baud=9600 address=12"];

#[test]
fn a_vts_is_found_again_however_it_takes_a_move() {
    for line in LINES {
        for way in [&[][..], &["ack-from-new"], &["no-ack"], &["after-reset"], &["after-reset", "no-ack"]] {
            for text in MOVES {
                let mut rig = alone("vts-co2:7", &[line, way].concat());
                let report = expect(&mut rig, text, Outcome::Verified);
                assert_holds(&rig, text);
                assert_eq!(report.device.unwrap().target(), rig.bench.device(0).target());
                let resets = if way.contains(&"after-reset") { report.changes.len() } else { 0 };
                assert_eq!(writes(&rig).len(), report.changes.len() + resets, "{text} {way:?} {line:?}");
            }
        }
    }
}

#[test]
fn a_vts_that_stays_put_is_reported_where_it_still_is() {
    for line in LINES {
        for text in MOVES {
            let bank = if text.contains("address") { "right bank" } else { "left bank" };
            for (way, why) in [("dip-switches", bank), ("refuse-writes", "marked it as refused")] {
                let mut rig = alone("vts-co2:7", &[line, &[way]].concat());
                let report = run(&mut rig, text);
                let (tried, rest) = report.changes.split_first().unwrap();
                assert_eq!(tried.outcome, Outcome::Refused, "{}", summary(&report));
                assert!(tried.detail.contains(why) && tried.detail.contains("still at vts-co2:7@/bench,19200,8N1"));
                assert!(rest.iter().all(|change| change.outcome == Outcome::Skipped));
                assert_holds(&rig, "address=7 baud=19200 parity=none stop_bits=1");
                assert_eq!(report.device.unwrap().target(), rig.bench.device(0).target());
            }
        }
    }
}

#[test]
fn a_taken_address_is_refused_before_any_write() {
    for line in LINES {
        for (specs, named, why) in [
            (["vts-co2:7", "vts-co2:12"], 1, "already answers"),
            (["vts-co2:7", "ep5000:12,19200"], 1, "already answers"),
            (["vts-co2:7", "tmd-t4:12,19200"], 1, "already answers"),
            (["vts-co2:7", "ep5000:12"], 2, "is taken by ep5000:12"),
            ([RS485, "id2hp-rs485:12"], 1, "already answers"),
        ] {
            expect_obstacle(&mut bench(&specs, named, line, ON_DEMAND), "address=12", why);
        }
        let mut rig = bench(&["vts-co2:7", "tmd-t4:7"], 1, line, ON_DEMAND);
        expect_obstacle(&mut rig, "baud=9600", "already answers");
    }
}

#[test]
fn an_address_is_not_thought_free_because_replies_have_stopped() {
    let mut rig = bench(&["vts-co2:7", "vts-co2:12"], 1, &[], ON_DEMAND);
    rig.job(Job::Inspect { device: first(&rig), fields: vec![] });
    let inspecting = rig.requests;
    rig.passes = Box::new(move |request| (true, request < 2 * inspecting));
    expect_obstacle(&mut rig, "address=12", "no reply");
}

#[test]
fn polling_follows_a_device_and_its_neighbours_keep_their_line() {
    for line in LINES {
        for (spec, text) in [("vts-co2:7", "address=12 baud=57600 parity=even"), (RS485, "address=0 baud=115200")] {
            let mut rig = bench(&[spec, "ep5000:3"], 2, line, POLLING);
            rig.run(1.0);
            let id = first(&rig).id;
            expect(&mut rig, text, Outcome::Verified);
            assert_holds(&rig, text);
            rig.events.clear();
            rig.run(3.5);
            assert_eq!(first(&rig).id, id);
            for (index, device) in rig.bus.setup().devices.iter().enumerate() {
                assert_eq!(device.target(), rig.bench.device(index).target());
                assert!(rig.samples().filter(|sample| sample.device == device.id).count() >= 3, "{spec} {line:?}");
            }
            assert_eq!(rig.bench.device(1).location(), "address 3, 9600 8N1");
        }
    }
}

#[test]
fn a_move_warns_of_the_reset_and_of_the_neighbours_that_it_leaves() {
    let mut rig = bench(&["vts-co2:7", "ep5000:3,19200"], 2, &[], ON_DEMAND);
    let write = write_of(&first(&rig), "baud=9600");
    let warnings = plan_of(&mut rig, write).warnings.join(" ");
    assert!(warnings.contains("the device is reset") && warnings.contains("parts it from ep5000:3"), "{warnings}");
}

#[test]
fn a_move_never_passes_through_parity_with_two_stop_bits() {
    for (spec, text, order) in [
        ("vts-co2:7,8N2", "parity=even stop_bits=1", ["stop_bits", "parity"]),
        ("vts-co2:7,8E1", "stop_bits=2 parity=none", ["parity", "stop_bits"]),
    ] {
        let report = expect(&mut alone(spec, &[]), text, Outcome::Verified);
        assert_eq!(report.changes.iter().map(|change| &change.name).collect::<Vec<_>>(), order);
    }
}

#[test]
fn a_move_to_where_the_device_is_sends_nothing() {
    let mut rig = alone("vts-co2:7", &[]);
    expect(&mut rig, "address=7 baud=19200", Outcome::Verified);
    assert!(writes(&rig).is_empty() && logged(&rig).is_empty());
}

#[test]
fn a_stop_in_mid_move_ends_soon_and_logs_the_write() {
    for way in [&[][..], &["no-ack"], &["after-reset"], &["dip-switches"]] {
        for delay in [0.0, 0.03, 0.5, 2.0] {
            let mut rig = bench(&["vts-co2:7"], 1, way, POLLING);
            rig.bus.submit(JobId(1), job(&rig, "address=12 baud=9600", false));
            assert!(rig.run_until(millis(60_000), |rig| !writes(rig).is_empty()));
            rig.run(delay);
            rig.bus.stop(rig.now);
            assert!(rig.run_until(millis(1600), |rig| rig.bus.is_finished()), "{way:?} {delay}");
            assert_eq!(logged(&rig)[0].name, "address");
            for written in logged(&rig).into_iter().filter(|written| written.outcome != "unknown") {
                assert_eq!(written.outcome == "verified", written.new == Some(held(&rig, &written.name)));
            }
            if delay == 0.0 {
                assert_eq!(logged(&rig).len(), 1, "a move began after the stop");
            }
        }
    }
}

#[test]
fn a_vts_that_answers_at_every_line_is_not_in_its_own_way() {
    for way in [&[][..], &["ack-from-new"], &["no-ack"], &["echo", "bias", "split"]] {
        for text in ["baud=9600", "parity=odd", "baud=9600 stop_bits=2", "address=12 baud=115200 parity=even"] {
            let mut rig = alone("vts-co2:7", &[way, &["any-line"]].concat());
            let report = run(&mut rig, text);
            assert!(report.is_success(), "{text} {way:?}: {}", summary(&report));
            for change in report.changes.iter().filter(|change| change.name != "address") {
                assert_eq!(change.outcome, Outcome::Accepted);
                assert!(change.detail.contains("also still at"), "{}", change.detail);
            }
            assert_holds(&rig, text);
            assert_eq!(writes(&rig).len(), report.changes.len());
            assert_eq!(report.device.unwrap().target(), rig.bench.device(0).target());
        }
    }
    expect(&mut alone("vts-co2:7", &["any-line", "refuse-writes"]), "baud=9600", Outcome::Refused);
}

#[test]
fn a_probe_that_answers_at_every_line_has_its_baud_read_back() {
    for text in ["baud=115200", "address=0 baud=115200"] {
        let mut rig = alone(RS485, &["any-line"]);
        expect(&mut rig, text, Outcome::Verified);
        assert_holds(&rig, text);
    }
    let report = expect(&mut alone(RS485, &["any-line", "ignore-writes"]), "baud=9600", Outcome::Refused);
    assert!(report.changes[0].detail.contains("921600"), "{}", summary(&report));
}

#[test]
fn another_unit_of_the_same_model_at_the_new_line_is_in_the_way() {
    for (specs, text) in [
        (["vts-co2:7", "vts-co2:7,9600"], "baud=9600"),
        (["vts-co2:7", "vts-co2:7,8E1 mounting=room"], "parity=even"),
        (["vts-co2:7", "vts-co2:12,8E1"], "address=12 parity=even"),
        ([RS485, "id2hp-rs485:5,115200 serial=99"], "baud=115200"),
    ] {
        expect_obstacle(&mut bench(&specs, 1, &[], ON_DEMAND), text, "already answers");
    }
    let mut rig = bench(&["vts-co2:7", "vts-co2:12"], 1, &["any-line"], ON_DEMAND);
    expect_obstacle(&mut rig, "address=12 baud=9600", "already answers");
}
