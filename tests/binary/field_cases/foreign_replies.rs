//! Valid replies that answer some other request than ours.

use std::fs::File;
use std::time::Instant;

use super::{SOON, assert_only, lab_with, millis, values};
use crate::support::fake::{Fake, Link, Reply};
use crate::support::{Process, Signal, each, within};

const THREE_BLOCKS: &str = "[modbus]\n[fields]
    volts = { address = 0 }
    amps = { address = 100 }
    watts = { address = 200 }";
const HELD: [(u16, u16); 3] = [(0, 2301), (100, 77), (200, 4400)];

/// The gateway gives up on the first and third reads of `slow`, whose replies come `lag` ms later. A request that it
/// is serving by then gets that reply, and its own is late in turn. One that comes while it is idle is dropped.
fn give_up_early(fake: &Fake, slow: u16, lag: u64) {
    let (mut coming, mut reads): (Option<(Vec<u8>, Instant)>, _) = (None, 0);
    fake.script(move |device, request| {
        let own = device.answer(request);
        if let Some((late, due)) = coming.take().filter(|(_, due)| request.at < *due) {
            coming = Some((own.pdu, due + millis(lag)));
            return Reply { delay: due - request.at, ..request.reply(late) };
        }
        reads += usize::from(request.reads(slow));
        if request.reads(slow) && [1, 3].contains(&reads) {
            coming = Some((own.pdu, request.at + millis(lag)));
            return request.refuse(0x0B);
        }
        own
    });
}

#[test]
fn a_reply_that_a_gateway_gave_up_on_is_not_taken_for_the_next() {
    each([(0, 150), (100, 300), (200, 200)], |(slow, lag)| {
        let lab = lab_with(THREE_BLOCKS);
        let fake = lab.fake(Link::Gateway, &HELD);
        give_up_early(&fake, slow, lag);
        let ran = lab.run(&format!("read ./meter.toml@{fake} --interval 20ms --count 4 --format jsonl")).ok();
        for (field, right) in [("volts", 2301), ("amps", 77), ("watts", 4400)] {
            assert_only(&ran, field, right);
        }
    });
}

#[test]
fn get_is_not_misled_by_a_reply_that_a_gateway_gave_up_on() {
    let lab = lab_with(THREE_BLOCKS);
    let fake = lab.fake(Link::Gateway, &[(7, 11), (50, 22), (900, 33)]);
    give_up_early(&fake, 7, 250);
    let ran = lab.run(&format!("get modbus@{fake} holding:7 holding:50 holding:900 --format jsonl")).ok();
    for (field, right) in [("holding:7", 11), ("holding:50", 22), ("holding:900", 33)] {
        assert_only(&ran, field, right);
    }
}

#[test]
fn once_another_client_is_seen_on_a_bridge_none_of_its_values_is_taken() {
    const THEIRS: u16 = 31337;
    // Before every so many of our replies, and so many ms ahead, comes one of the same size for the other client.
    each([(2, 30), (3, 5), (3, 120)], |(every, lead)| {
        let lab = lab_with("[modbus]\n[fields]\nvolts = { address = 0 }");
        let fake = lab.fake(Link::Bridge, &HELD);
        fake.script(move |device, request| match device.requests.len() % every {
            0 => Reply {
                preceded_by: request.give(&[THEIRS]).bytes(Link::Bridge),
                delay: millis(lead),
                ..device.answer(request)
            },
            _ => device.answer(request),
        });
        // One file for both outputs keeps their order.
        let both = File::create(lab.path("both")).unwrap();
        let mut command = lab.command(&format!("read ./meter.toml@{fake} --interval 250ms --format jsonl"));
        let mut read = Process::redirected(&mut command, Some(both.try_clone().unwrap().into()), Some(both.into()));
        read.wait_for("a warning", |_| lab.read("both").contains("another client") || fake.requests().len() > 20);
        assert!(lab.read("both").contains("another client"), "{}", lab.read("both"));

        let before = fake.requests().len();
        assert!(within(SOON, || fake.requests().len() > before + 2 * every), "{}", lab.read("both"));
        read.stop(Signal::INT);
        let said = lab.read("both");
        let since = said.split_once("another client").unwrap().1;
        assert!(!since.contains(&format!("\"volts\":{THEIRS}")), "{said}");
    });
}

#[test]
fn one_reply_too_many_does_not_shift_the_values_of_unbroken_polling_for_ever() {
    each([(Link::Bridge, 8), (Link::Serial, 100)], |(link, streak)| {
        let lab = lab_with(THREE_BLOCKS);
        let fake = lab.fake(link, &HELD);
        // Each reply takes 20 ms, so the one that is out of turn leaves the next request to wait behind ours.
        fake.script(move |device, request| Reply {
            preceded_by: if device.requests.len() == 11 { request.give(&[31337]).bytes(link) } else { vec![] },
            delay: millis(20),
            ..device.answer(request)
        });
        let mut read = lab.spawn(&format!("read ./meter.toml@{fake} --interval 0 --format jsonl"));
        read.wait_for("a warning", |read| read.err().contains("second reply") || fake.requests().len() > 400);
        let ran = read.stop(Signal::INT).says("second reply");
        let count = |(field, right): (&str, u16)| values(&ran, field).iter().filter(|it| **it != right).count();
        let wrong: usize = [("volts", 2301), ("amps", 77), ("watts", 4400)].map(count).iter().sum();
        // On a busy machine the last reply can miss a pause, and show only in a later one.
        assert!(wrong <= 3 * streak, "{wrong} wrong values: {ran}");
    });
}
