//! Devices that take their time over a write.

use std::time::Instant;

use super::{TWO_BLOCKS, assert_outcomes, lab_with, millis};
use crate::support::each;
use crate::support::fake::{Fake, Link};

#[derive(Clone, Copy, Debug)]
enum Meanwhile {
    OldValue,
    Busy,
    Silent,
}

/// A write is acknowledged at once, and shows `wait` ms later.
fn store_slowly(fake: &Fake, meanwhile: Meanwhile, wait: u64) {
    let mut storing = None;
    fake.script(move |device, request| {
        if let Some((write, _)) = storing.take_if(|(_, done): &mut (_, Instant)| *done <= request.at) {
            device.answer(&write);
        }
        if request.is_write() {
            storing = Some((request.clone(), request.at + millis(wait)));
            return request.acknowledge();
        }
        match meanwhile {
            Meanwhile::Busy if storing.is_some() => request.refuse(6),
            Meanwhile::Silent if storing.is_some() => request.ignore(),
            _ => device.answer(request),
        }
    });
}

#[test]
fn a_write_that_shows_late_is_verified_and_sent_once() {
    let cases = [
        (Link::Serial, Meanwhile::OldValue, 1000),
        (Link::Gateway, Meanwhile::OldValue, 2000),
        (Link::Serial, Meanwhile::Busy, 600),
        (Link::Bridge, Meanwhile::Busy, 1800),
        (Link::Serial, Meanwhile::Silent, 1500),
    ];
    each(cases, |(link, meanwhile, wait)| {
        let lab = lab_with(TWO_BLOCKS);
        let fake = lab.fake(link, &[(0, 1), (100, 2)]);
        store_slowly(&fake, meanwhile, wait);
        let ran = lab.run(&format!("set ./meter.toml@{fake} amps=77 --timeout 400ms --format jsonl")).ok();
        assert_outcomes(&ran, &["verified"]);
        assert_eq!(fake.writes(), ["100=77"]);
    });
}

#[test]
fn a_profile_can_lengthen_the_read_back() {
    each([Meanwhile::OldValue, Meanwhile::Busy], |meanwhile| {
        let lab = lab_with(&format!("[timing]\nread_back = '30s'\n{TWO_BLOCKS}"));
        let fake = lab.fake(Link::Serial, &[(0, 1), (100, 2)]);
        store_slowly(&fake, meanwhile, 6000);
        assert_outcomes(&lab.run("set ./meter.toml@./bus volts=230 --format jsonl").ok(), &["verified"]);
        assert_eq!(fake.writes(), ["0=230"]);
    });
}

#[test]
fn a_write_that_never_shows_is_still_refused_or_unknown() {
    each([(Meanwhile::OldValue, "refused"), (Meanwhile::Busy, "unknown")], |(meanwhile, outcome)| {
        let lab = lab_with(TWO_BLOCKS);
        let fake = lab.fake(Link::Serial, &[(0, 1), (100, 2)]);
        store_slowly(&fake, meanwhile, 3_600_000);
        let ran = lab.run("set ./meter.toml@./bus volts=230 --format jsonl").exits(1);
        assert_outcomes(&ran, &[outcome]);
        assert_eq!(fake.writes(), ["0=230"]);
        assert!(!format!("{}{}", ran.out, ran.err).contains("wiring"), "the device answered every request: {ran}");
    });
}
