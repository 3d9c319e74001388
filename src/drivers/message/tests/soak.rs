//! Bare numbers that come late, twice, cut or never, for a long time: no value may land in the wrong field.
//!
//! The thousands of each reply say which question it answers, and its decimals repeat its units, so any shifted or cut
//! reply shows.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::Duration;

use crate::bus::Policy;
use crate::bus::tests::scripted::{Script, Scripted, device_of};
use crate::model::{Device, Event};
use crate::time::{Time, millis};

const SUPPLY: &str = r#"
timing = { interval = 0 }
[text]
[messages]
a = { ask = "Q1?", reply = "{a}" }
b = { ask = "Q2?", reply = "{b}" }
c = { ask = "Q3?", reply = "{c}" }
d = { ask = "Q4?", reply = "{d}" }
[fields]
a = {}
b = {}
c = {}
d = {}
"#;

/// Its replies do not say which module they are from.
const MODULE: &str = r##"
timing = { interval = 0 }
text = { end = "\r", addresses = [1, 9] }
[messages]
a = { ask = "#{address:1d}1", reply = ">{a}" }
b = { ask = "#{address:1d}2", reply = ">{b}" }
[fields]
a = {}
b = {}
"##;

#[derive(Clone, Copy)]
struct Faults {
    /// Of each kind, for each request.
    chance: f64,
    /// The most that a reply is late, in milliseconds. The timeout is 1000.
    latest: u64,
    /// The device answers in order, so that a late reply holds up those behind it.
    is_in_order: bool,
}

type Counts = BTreeMap<&'static str, usize>;

fn faulty(faults: Faults, seed: u64, counts: Rc<RefCell<Counts>>) -> Script {
    let (mut rng, mut busy_until) = (fastrand::Rng::with_seed(seed), Time::default());
    Box::new(move |now, request| {
        let strikes = |rng: &mut fastrand::Rng, name| {
            let does = rng.f64() < faults.chance;
            *counts.borrow_mut().entry(name).or_default() += usize::from(does);
            does
        };
        let question: String =
            request.iter().filter(|byte| byte.is_ascii_digit()).map(|&byte| char::from(byte)).collect();
        let (start, end, units) =
            if request[0] == b'#' { (">", "\r", rng.u32(..1000)) } else { ("", "\r\n", rng.u32(..1000)) };
        let line = format!("{start}{question}{units:03}.{units:03}1{end}").into_bytes();
        let mut pieces: Vec<(u64, Vec<u8>)> = vec![];
        let delay = if strikes(&mut rng, "late") { rng.u64(1020..faults.latest) } else { rng.u64(2..30) };
        if strikes(&mut rng, "banner") {
            pieces.push((1, format!("READY{end}").into()));
        }
        if strikes(&mut rng, "lost") {
        } else if strikes(&mut rng, "cut") {
            // The rest comes after the timeout, or never.
            let (head, tail) = line.split_at(rng.usize(1..line.len() - end.len()));
            pieces.push((delay, head.into()));
            pieces.extend((rng.bool() && faults.is_in_order).then(|| (rng.u64(1100..faults.latest), tail.into())));
        } else {
            // An adapter may deliver it in two pieces.
            let (head, tail) = line.split_at(rng.usize(..line.len()));
            pieces.extend([(delay, head.into()), (if faults.is_in_order { rng.u64(..17) } else { 0 }, tail.into())]);
            pieces.extend(strikes(&mut rng, "doubled").then(|| (rng.u64(..60), line.clone())));
        }
        let mut time = if faults.is_in_order { busy_until.max(now) } else { now };
        let timed = |(delay, bytes): (u64, Vec<u8>)| {
            time = time + millis(delay);
            (time - now, bytes)
        };
        let pieces: Vec<(Duration, Vec<u8>)> = pieces.into_iter().map(timed).collect();
        busy_until = time;
        pieces
    })
}

fn soak(devices: Vec<Device>, faults: Faults, exchanges: usize, seed: u64) {
    let counts = Rc::new(RefCell::new(Counts::new()));
    let mut rig = Scripted::with(devices.clone(), Policy::default(), faulty(faults, seed, counts.clone()));
    let (mut sent, mut right, mut absent, mut wrong) = (0, 0, 0, vec![]);
    while sent < exchanges {
        rig.run(60.0);
        sent += std::mem::take(&mut rig.sent).len();
        rig.records.clear();
        for event in rig.events.drain(..) {
            let Event::Sample(sample) = event else { continue };
            let device = devices.iter().find(|device| device.id == sample.device).unwrap();
            let module = if devices.len() > 1 { 10 * u32::from(device.address) } else { 0 };
            for (question, value) in (module + 1..).zip(&sample.values) {
                let is_right = |number: f64| {
                    let units = number as u32 % 1000;
                    format!("{question}{units:03}.{units:03}1") == format!("{number}")
                };
                match value.number() {
                    None => absent += 1,
                    Some(number) if is_right(number) => right += 1,
                    Some(number) => wrong.push(format!("{}: {number} for question {question}", sample.time)),
                }
            }
        }
    }
    println!(
        "{sent} exchanges, {right} right values, {absent} left out, {} wrong, with {:?}",
        wrong.len(),
        counts.borrow()
    );
    assert_eq!(wrong, [""; 0]);
    assert!(right * 3 > sent && absent * 20 < right, "too little got through");
    assert!(
        counts.borrow().values().all(|count| *count as f64 > sent as f64 * faults.chance * 0.7),
        "too few faults struck"
    );
}

#[test]
fn no_value_lands_in_the_wrong_field_in_a_hundred_thousand_exchanges() {
    soak(vec![device_of(SUPPLY)], Faults { chance: 0.02, latest: 5000, is_in_order: true }, 100_000, 1);
}

#[test]
fn nor_if_later_replies_overtake_a_late_one() {
    soak(vec![device_of(SUPPLY)], Faults { chance: 0.02, latest: 1900, is_in_order: false }, 20_000, 2);
}

#[test]
fn nor_in_another_device_whose_replies_bear_no_address() {
    let modules = [1, 2].map(|address| Device { address, ..device_of(MODULE) });
    soak(modules.into(), Faults { chance: 0.02, latest: 1900, is_in_order: false }, 20_000, 3);
}

#[test]
#[ignore = "takes minutes: cargo test --lib million -- --ignored --nocapture"]
fn no_value_lands_in_the_wrong_field_in_a_million_exchanges() {
    soak(vec![device_of(SUPPLY)], Faults { chance: 0.02, latest: 5000, is_in_order: true }, 1_000_000, 2026);
}
