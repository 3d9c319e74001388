//! Limits, checked on every sample of a stream.

use super::rig::{Rig, device};
use super::seen::{holding, log_events, rig_of};
use crate::bus::Policy;
use crate::drivers::id2hp::commands::with_crc;
use crate::model::{Device, Limits, LogEvent};

const LIMITS: Limits = Limits { low: Some(10.0), high: Some(100.0), hysteresis: 5.0, bell: true };

fn alarmed(mut device: Device, name: &str) -> Device {
    device.set_alarm(device.profile.field(name).unwrap(), Some(LIMITS)).unwrap();
    device
}

fn alarms(rig: &Rig) -> Vec<(bool, String)> {
    let alarm = |log_event: &LogEvent| {
        let LogEvent::Alarm { raised, bell, text, .. } = log_event else { return None };
        assert_eq!(raised, bell);
        Some((*raised, text.clone()))
    };
    log_events(rig).filter_map(alarm).collect()
}

/// The alarms for these pressures, all of which arrive in one read.
fn assert_alarms(pressures: &[f32], wanted: &[(bool, &str)]) {
    let mut rig = Rig::with(vec![alarmed(device("id2hp-usb"), "p0")], &[], &[], Policy::default());
    let frame = |p0: &f32| with_crc(&[&b"#\x01"[..], &p0.to_le_bytes(), &[0; 44]].concat());
    rig.bus.heard(rig.now, &pressures.iter().flat_map(frame).collect::<Vec<_>>());
    rig.run(0.01);
    assert_eq!(alarms(&rig).iter().map(|(raised, text)| (*raised, text.as_str())).collect::<Vec<_>>(), wanted);
}

#[test]
fn a_crossing_of_one_sample_is_reported() {
    assert_alarms(
        &[50.0, 100.0, 10.0, 100.5, 50.0, 50.0],
        &[(true, "P0 above 100: 100.5 Pa"), (false, "P0 back within limits: 50.0 Pa")],
    );
}

#[test]
fn a_value_that_hovers_at_a_limit_raises_one_alarm() {
    assert_alarms(
        &[101.0, 99.0, 102.0, 95.5, 101.0, 94.0, 99.0],
        &[(true, "P0 above 100: 101.0 Pa"), (false, "P0 back within limits: 94.0 Pa")],
    );
    assert_alarms(
        &[9.0, 11.0, 8.0, 14.5, 16.0, 11.0],
        &[(true, "P0 below 10: 9.0 Pa"), (false, "P0 back within limits: 16.0 Pa")],
    );
}

#[test]
fn a_jump_from_one_limit_past_the_other_is_a_new_alarm() {
    assert_alarms(&[101.0, 9.0], &[(true, "P0 above 100: 101.0 Pa"), (true, "P0 below 10: 9.0 Pa")]);
}

#[test]
fn hysteresis_holds_only_at_the_limit_that_was_crossed() {
    assert_alarms(&[101.0, 12.0], &[(true, "P0 above 100: 101.0 Pa"), (false, "P0 back within limits: 12.0 Pa")]);
}

#[test]
fn a_missing_value_neither_raises_nor_ends_an_alarm() {
    assert_alarms(&[f32::INFINITY, 50.0, 101.0, f32::NAN, 102.0], &[(true, "P0 above 100: 101.0 Pa")]);
}

#[test]
fn a_field_with_an_alarm_is_read_even_if_it_was_not_chosen() {
    let device = alarmed(super::seen::choosing("tmd-t4:1", &["t1"]), "t2_max");
    let mut rig = rig_of(&[holding(device, &[("t2_max", 131.0)])], &[], 1);
    rig.run(3.0);
    assert_eq!(alarms(&rig), [(true, "T2 max above 100: 131 °C".into())]);
}
