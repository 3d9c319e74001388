//! Listening to another master.

use crate::bus::Policy;
use crate::bus::tests::rig::{Rig, device};
use crate::bus::tests::seen::{count, frames, listener, meter, overheard, readings, why_offline};
use crate::drivers::dissectors;
use crate::drivers::modbus::adu::with_crc;
use crate::drivers::modbus::read_plan::nth_read;
use crate::model::{Device, Event, Job, Verdict};
use crate::testing::bytes;

/// A bus that listens to these frames, 20 ms apart. Each gets its CRC, which is spoilt if it begins with `!`.
fn hearing(device: Device, traffic: &[&str]) -> Rig {
    let mut rig = Rig::with(vec![], &[], &[], Policy::default());
    rig.bus.set_devices(rig.now, vec![device.into()], true);
    for text in traffic {
        let mut frame = with_crc(&bytes(text.trim_start_matches('!')));
        *frame.last_mut().unwrap() ^= u8::from(text.starts_with('!'));
        rig.bus.heard(rig.now, &frame);
        rig.run(0.02);
    }
    rig.run(0.5);
    rig
}

#[test]
fn a_listener_gets_the_samples_that_the_master_does() {
    let specs = ["vts-co2:7,9600", "ep5000:3", "tmd-t4:1", "id2hp-rs485:5,9600"];
    for line in [&[][..], &["bias"], &["split"]] {
        let mut master = Rig::new(&specs, line);
        master.run(15.0);
        master.bus.stop(master.now);
        master.run(0.5);
        let mut listener = listener(master.bus.setup().devices.iter().map(|device| Device::clone(device)));
        let events = overheard(&mut listener, &master.records);
        let heard = events.iter().filter_map(|event| if let Event::Sample(it) = event { Some(it) } else { None });
        let (heard, polled): (Vec<_>, Vec<_>) = (heard.collect(), master.samples().collect());
        assert!(polled.len() > 20);
        assert_eq!(heard, polled, "{line:?}");
    }
}

#[test]
fn replies_are_paired_with_their_requests_and_nothing_is_sent() {
    let traffic = ["07 03 0000 0002", "07 03 04 0264 0001", "09 03 0000 0002", "09 03 04 0001 0001"].repeat(3);
    let mut rig = hearing(device("vts-co2:7"), &traffic);
    assert_eq!((readings(&rig, 0, "co2"), rig.samples().count()), (vec!["612".into()], 3));
    let answers: Vec<_> = frames(&rig).filter(|frame| frame.is_answer()).collect();
    assert_eq!(answers.len(), 6);
    assert!(answers.iter().all(|frame| frame.latency.is_some_and(|latency| latency.as_millis() == 20)));
    let device = rig.bus.setup().devices[0].clone();
    assert!(!rig.job(Job::Send { bytes: dissectors().encode(&nth_read(&device, 0)), device }).is_success());
    assert_eq!((rig.requests, count(&rig, Verdict::Ok)), (0, 12));
}

#[test]
fn a_reading_has_no_value_if_the_master_never_reads_whether_it_is_valid() {
    let rig = hearing(device("vts-co2:7"), &["07 03 0000 0001", "07 03 02 0264"].repeat(3));
    assert_eq!(readings(&rig, 0, "co2"), ["not read"]);
}

#[test]
fn another_model_at_the_address_gives_a_listener_no_value() {
    // The humidity model, which differs at address 11.
    let reply = "07 03 1A 0264 0001 03E8 0000 0000 0000 0000 0000 0000 0000 0000 C080 2345";
    let rig = hearing(device("vts-co2:7"), &["07 03 0000 000D", reply].repeat(3));
    assert_eq!(rig.samples().count(), 0);
    assert!(why_offline(&rig).unwrap().starts_with("this is no vts-co2: holding:11"));
}

#[test]
fn a_reply_whose_request_is_in_doubt_gives_no_value() {
    let (ours, other, reply) = ("01 03 0000 0002", "01 03 0064 0002", "01 03 04 0007 0007");
    let damaged = format!("!{other}");
    for traffic in [&[reply][..], &[ours, &damaged, reply], &[other, ours, reply], &[other, ours, reply, ours, reply]] {
        assert_eq!(hearing(meter(1, 1, "").device, traffic).samples().count(), 0, "{traffic:?}");
    }
    assert_eq!(readings(&hearing(meter(1, 1, "").device, &[ours, ours, reply]), 0, "r0"), ["7"]);
}

#[test]
fn a_reply_one_request_behind_gives_no_value() {
    // The master retries, takes the first reply for the retry's, and moves on while the second is still to come.
    let (ours, other, reply) = ("01 03 0000 0002", "01 03 0064 0002", "01 03 04 0007 0007");
    assert_eq!(hearing(meter(1, 1, "").device, &[other, other, reply, ours, reply]).samples().count(), 0);
}
