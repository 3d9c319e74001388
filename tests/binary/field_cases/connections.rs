//! Gateways and bridges that close, drop or forget their connections.

use std::time::Instant;

use super::{SOON, TWO_BLOCKS, assert_only, assert_outcomes, lab_with, millis, values};
use crate::support::fake::{Fake, Link, Reply};
use crate::support::{Lab, Signal, each};

const BOTH: [Link; 2] = [Link::Gateway, Link::Bridge];
const ONE_BLOCK: &str = "[modbus]\n[fields]\nvolts = { address = 0 }";

fn bench(profile: &str, link: Link) -> (Lab, Fake) {
    let lab = lab_with(profile);
    let fake = lab.fake(link, &[(0, 2301), (100, 77)]);
    (lab, fake)
}

#[test]
fn a_server_that_closes_after_each_reply_is_read_quietly() {
    // Where the close comes a little later, the next request has already been sent.
    each(BOTH.into_iter().flat_map(|link| [(link, 0), (link, 40)]), |(link, wait)| {
        let (lab, fake) = bench(TWO_BLOCKS, link);
        fake.script(move |device, request| Reply { hang_up: Some(millis(wait)), ..device.answer(request) });
        let read = lab.spawn(&format!("read ./meter.toml@{fake} --interval 50ms --count 4 --format jsonl"));
        let ran = read.finish_within(SOON).ok().says_nothing();
        assert_eq!([values(&ran, "volts"), values(&ran, "amps")], [[2301; 4], [77; 4]]);
    });
}

#[test]
fn writes_through_a_server_that_closes_after_each_reply_are_verified_and_sent_once() {
    each(BOTH, |link| {
        let (lab, fake) = bench(TWO_BLOCKS, link);
        fake.script(|device, request| Reply { hang_up: Some(millis(0)), ..device.answer(request) });
        let ran = lab.run(&format!("set ./meter.toml@{fake} volts=5 amps=6 --format jsonl")).ok();
        assert_outcomes(&ran, &["verified"; 2]);
        assert_eq!(fake.writes(), ["0=5", "100=6"]);
    });
}

#[test]
fn a_write_is_not_sent_again_when_the_server_closes_in_place_of_its_reply() {
    each(BOTH, |link| {
        let (lab, fake) = bench(TWO_BLOCKS, link);
        fake.script(|device, request| match device.answer(request) {
            _ if request.is_write() => Reply { hang_up: Some(millis(0)), ..request.ignore() },
            reply => reply,
        });
        let ran = lab.run(&format!("set ./meter.toml@{fake} volts=5 --format jsonl"));
        assert_eq!(fake.writes(), ["0=5"]);
        assert_outcomes(&ran, &["verified"]);
    });
}

#[test]
fn a_server_that_drops_idle_connections_is_polled_at_the_interval_and_quietly() {
    each([(Link::Gateway, 200), (Link::Bridge, 500)], |(link, idle)| {
        let (lab, fake) = bench(ONE_BLOCK, link);
        fake.device().idle_limit = Some(millis(idle));
        let began = Instant::now();
        let ran = lab.run(&format!("read ./meter.toml@{fake} --interval 2500ms --count 3 --format jsonl")).ok();
        // A busy machine can only make it longer.
        assert!(began.elapsed() >= millis(4900), "three polls took {:?}: {ran}", began.elapsed());
        assert_eq!(values(&ran.says_nothing(), "volts"), [2301; 3]);
        assert_eq!(fake.requests().len(), 3);
        assert!(fake.device().connections >= 2);
    });
}

#[test]
fn the_startup_time_is_kept_after_each_connection() {
    let cases = [
        (Link::Gateway, "[timing]\nstartup = '2s'", "./meter.toml@PORT"),
        (Link::Bridge, "[timing]\nstartup = '2s'", "./meter.toml@PORT"),
        (Link::Gateway, "", "./meter.toml@PORT --startup 2"),
        (Link::Gateway, "", "--config bench.toml"),
    ];
    each(cases, |(link, timing, devices)| {
        let (lab, fake) = bench(&format!("{timing}\n{ONE_BLOCK}"), link);
        lab.write("bench.toml", format!("[[device]]\ntarget = './meter.toml@{fake}'\nstartup = '2s'"));
        // It closes on a request that comes too early, and once after its second reply.
        fake.script(|device, request| match request.at < request.connected_at + millis(1000) {
            true => Reply { hang_up: Some(millis(0)), ..request.ignore() },
            false => Reply { hang_up: (device.requests.len() == 2).then_some(millis(0)), ..device.answer(request) },
        });
        let devices = devices.replace("PORT", &fake.port);
        let ran = lab.spawn(&format!("read {devices} --interval 50ms --count 4 --format jsonl")).finish_within(SOON);
        assert_eq!(fake.count(|request| request.at < request.connected_at + millis(1000)), 0, "{ran}");
        assert_eq!(values(&ran.ok(), "volts"), [2301; 4]);
        assert_eq!(fake.device().connections, 2);
    });
}

#[test]
fn a_connection_on_which_every_device_has_gone_silent_is_made_anew() {
    each([(Link::Gateway, 1), (Link::Bridge, 1), (Link::Gateway, 2)], |(link, devices)| {
        let (lab, fake) = bench(ONE_BLOCK, link);
        fake.script(|device, request| match request.connection == 1 && device.requests.len() > 4 {
            true => request.ignore(),
            false => device.obey(request),
        });
        let targets: Vec<_> = (1..=devices).map(|unit| format!("./meter.toml:{unit}@{fake}")).collect();
        let mut read = lab.spawn(&format!("read {} --interval 50ms --timeout 400ms --format jsonl", targets.join(" ")));
        let is_anew = || fake.device().connections > 1;
        read.wait_for("a new connection", |_| is_anew() || fake.requests().len() >= 4 + 6 * devices);
        assert!(is_anew(), "it keeps asking on the dead connection: {}", read.err());
        read.wait_for_lines(4 + 3 * devices);
        assert_only(&read.stop(Signal::INT).ok(), "volts", 2301);
    });
}

#[test]
fn a_connection_is_kept_while_one_device_on_it_answers() {
    each(BOTH, |link| {
        let (lab, fake) = bench(ONE_BLOCK, link);
        let targets = format!("./meter.toml:1@{fake} ./meter.toml:2@{fake}");
        let mut read = lab.spawn(&format!("read {targets} --interval 50ms --timeout 500ms --format jsonl"));
        read.wait_for_err("offline");
        read.wait_for_lines(read.json().len() + 10);
        assert_eq!(fake.device().connections, 1);
    });
}

#[test]
fn a_gateway_that_hangs_up_on_one_unit_still_serves_the_other() {
    let (lab, fake) = bench(ONE_BLOCK, Link::Gateway);
    fake.script(|device, request| Reply {
        hang_up: (request.unit == 2).then_some(millis(0)),
        ..device.answer(request)
    });
    let targets = format!("./meter.toml:2@{fake} ./meter.toml:1@{fake}");
    let mut read = lab.spawn(&format!("read {targets} --interval 50ms --timeout 500ms --format jsonl"));
    read.wait_for_err("meter:2 is offline");
    read.wait_for_lines(read.json().len() + 10);
    let ran = read.stop(Signal::INT);
    assert_only(&ran, "volts", 2301);
    assert!(!ran.err.contains("Waiting for it"), "{ran}");
}
