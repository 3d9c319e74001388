//! Some of a device's registers fail, for a while or for good.

use super::{SOON, assert_only, lab_with, millis, shows_before, values};
use crate::support::fake::{Device, Fake, Link};
use crate::support::{Lab, Process, Signal, each};

const PROFILE: &str = "[modbus]\n[fields]
    volts = { address = 0, chief = true }
    energy = { address = 100, type = 'u32', chief = true }
    watts = { address = 200, type = 'u32', chief = true }";
const FIELDS: [(&str, u16); 3] = [("volts", 2301), ("energy", 77), ("watts", 4400)];

/// Reads of `bad` draw this exception, or silence.
fn bench(link: Link, bad: u16, exception: Option<u8>) -> (Lab, Fake) {
    let lab = lab_with(PROFILE);
    let fake = lab.fake(link, &[(0, 2301), (100, 0), (101, 77), (200, 0), (201, 4400)]);
    fake.script(move |device, request| match (request.reads(bad), exception) {
        (true, Some(exception)) => request.refuse(exception),
        (true, None) => request.ignore(),
        (false, _) => device.answer(request),
    });
    (lab, fake)
}

#[test]
fn the_other_values_keep_coming_and_the_bad_block_is_named() {
    let cases = [
        (Link::Serial, 100, Some(4), "energy", "holding:100-101"),
        (Link::Serial, 100, None, "energy", "holding:100-101"),
        (Link::Serial, 0, None, "volts", "holding:0"),
        (Link::Bridge, 0, Some(4), "volts", "holding:0"),
        (Link::Gateway, 200, Some(0x0B), "watts", "holding:200-201"),
    ];
    let jobs = ["read ./meter.toml@PORT --interval 50ms --count 3", "get ./meter.toml@PORT volts energy watts"];
    each(
        cases.into_iter().flat_map(|case| jobs.map(|job| (case, job))),
        |((link, bad, exception, lost, name), job)| {
            let (lab, fake) = bench(link, bad, exception);
            let job = format!("{} --timeout 500ms --format jsonl", job.replace("PORT", &fake.port));
            let ran = lab.spawn(&job).finish_within(SOON).ok().says(name);
            for (field, right) in FIELDS.into_iter().filter(|(field, _)| *field != lost) {
                assert_only(&ran, field, right);
            }
            assert_eq!(values(&ran, lost), vec![serde_json::Value::Null; ran.json().len()], "{ran}");
        },
    );
}

#[test]
fn a_bad_block_is_retried_slowly_and_comes_back() {
    each([Some(4), None], |exception| {
        let (lab, fake) = bench(Link::Serial, 100, exception);
        let mut read = lab.spawn("read ./meter.toml@./bus --interval 20ms --timeout 500ms --format jsonl");
        read.wait_for("samples", |read| read.json().len() >= 5 || read.err().contains("offline"));
        assert!(!read.err().contains("offline"), "{}", read.err());
        let (tries, samples) = (fake.count(|request| request.reads(100)), read.json().len());
        read.wait_for_lines(samples + 40);
        let retries = fake.count(|request| request.reads(100)) - tries;
        assert!(retries < 10, "it was asked for {retries} times in 40 polls");

        fake.script(Device::answer);
        read.wait_for("the block back", |read| read.out().contains("\"energy\":77"));
        let ran = read.stop(Signal::INT).ok();
        FIELDS.into_iter().for_each(|(field, right)| assert_only(&ran, field, right));
    });
}

#[test]
fn the_pane_names_a_bad_block_beside_the_other_values() {
    let (lab, _fake) = bench(Link::Serial, 100, Some(4));
    let mut screen = lab.screen("./meter.toml@./bus --interval 100ms");
    shows_before(&mut screen, "2301", "offline");
    screen.shows("4400").shows("holding:100-101").press("q").exits(0);
}

/// Polls ten registers from `first`, each of which holds its own address.
fn poll_ten(lab: &Lab, link: Link, first: u16) -> (Fake, Process) {
    let fake = lab.fake(link, &(first..first + 10).map(|address| (address, address)).collect::<Vec<_>>());
    let fields = format!("--fields holding:{first}-{}", first + 9);
    let mut read = lab.spawn(&format!("read modbus@{fake} {fields} --interval 100ms --format jsonl"));
    read.wait_for_lines(1);
    (fake, read)
}

#[test]
fn reads_that_were_split_during_a_reboot_are_merged_again() {
    // While it starts it refuses every register, or only the one that it has not loaded yet.
    each([(Link::Serial, 0, None), (Link::Gateway, 300, None), (Link::Serial, 20, Some(26))], |(link, first, only)| {
        let lab = Lab::new();
        let (fake, mut read) = poll_ten(&lab, link, first);
        let mut split_at = None;
        fake.script(move |device, request| {
            split_at = split_at.or((request.count < 10).then_some(request.at));
            let is_starting = split_at.is_none_or(|at| request.at < at + millis(1000));
            match is_starting && only.is_none_or(|address| request.reads(address)) {
                true => request.refuse(2),
                false => device.answer(request),
            }
        });
        read.wait_for("a split read", |_| fake.count(|request| request.count < 10) > 0);
        let is_merged = || {
            let since_split: Vec<_> = fake.requests().into_iter().skip_while(|request| request.count == 10).collect();
            since_split.iter().rev().take_while(|request| request.count == 10).count() >= 5
        };
        read.wait_for("whole reads", |read| is_merged() || read.out().lines().count() > 150);
        assert!(is_merged(), "it still reads {} at a time", fake.requests().last().unwrap().count);
        let ran = read.stop(Signal::INT).ok();
        for address in first..first + 10 {
            assert_only(&ran, &format!("holding:{address}"), address);
            assert_eq!(values(&ran, &format!("holding:{address}")).last().unwrap(), address);
        }
    });
}

#[test]
fn a_recording_lacks_the_same_block() {
    let (lab, _fake) = bench(Link::Serial, 100, Some(4));
    let live = lab.run("read ./meter.toml@./bus --duration 1 --interval 50ms --format jsonl --record run.pcapng").ok();
    assert_only(&live, "watts", 4400);
    assert_eq!(lab.run("export run.pcapng --format jsonl").ok().json(), live.json());
}

#[test]
fn one_failing_register_does_not_cost_those_that_are_read_with_it() {
    let lab = Lab::new();
    let fake = lab.fake(Link::Serial, &[(0, 10), (1, 11), (2, 12), (3, 13)]);
    fake.script(|device, request| if request.reads(2) { request.refuse(4) } else { device.answer(request) });
    let ran = lab.run("read modbus@./bus --fields holding:0-3 --count 1 --format jsonl").ok().says("holding:2 fails");
    assert_eq!(
        ran.column("/values"),
        [serde_json::json!({"holding:0": 10, "holding:1": 11, "holding:2": null, "holding:3": 13})]
    );
}
