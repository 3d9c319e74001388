//! Each profile of the library, against its own simulator.

use super::script::samples;
use crate::bus::tests::jobs::{POLLING, alone, bench, expect, held, is_write};
use crate::bus::tests::seen::{log_events, mistaken, requests, sample_times};
use crate::drivers::message::library::PROFILES;
use crate::files::profiles::Profiles;
use crate::model::{
    Event, Finding, Job, LogEvent,
    Outcome::{self, Accepted, Refused, Verified},
    Scan,
};
use crate::testing::{bytes, profile};
use crate::time::millis;

fn library() -> impl Iterator<Item = &'static str> {
    PROFILES.iter().map(|it| it.0).filter(|name| *name != "svs").chain(["sdm120", "pzem-004t"])
}

/// Each setting and action, what comes of it, and the last request that it sends. Where a source has that request, these
/// are its bytes.
const WRITES: &[(&str, &str, Outcome, &str)] = &[
    ("ubx", "period=200", Accepted, "B5 62 06 08 06 00 C8 00 01 00 01 00 DE 6A"),
    ("ubx", "stream", Accepted, "B5 62 06 01 03 00 01 07 01 13 51"),
    ("alicat", "setpoint=12.5", Verified, "AS12.500\r"),
    ("alicat", "address=B", Verified, "A@=B\r"),
    ("alicat", "tare", Verified, "AV\r"),
    ("alicat", "close", Accepted, "AHC\r"),
    ("alicat", "resume", Accepted, "AC\r"),
    ("pfeiffer-ppt100", "correction=1.6", Verified, "0011074206000160028\r"),
    ("mt-sics", "zero", Accepted, "Z\r\n"),
    ("mt-sics", "tare", Accepted, "T\r\n"),
    ("mt-sics", "clear-tare", Accepted, "TAC\r\n"),
    ("kern", "tare", Accepted, "T \r\n"),
    ("kern", "stream", Accepted, "O1\r\n"),
    ("lakeshore", "setpoint=77.35", Verified, "SETP 1,77.35\r\n"),
    ("julabo", "setpoint=55.5", Verified, "OUT_SP_00 55.50\r"),
    ("julabo", "setpoint=-10", Verified, "OUT_SP_00 -10.00\r"),
    ("julabo", "circulation=off", Verified, "OUT_MODE_05 0\r"),
    ("adam-4000", "range=10V", Verified, "%0101080600\r"),
    ("adam-4000:35 range=2.5V", "address=36", Verified, "%2324050600\r"),
    ("scpi-supply", "setpoint=5", Verified, "VOLT 5.000\n"),
    ("scpi-supply", "current_limit=0.25", Verified, "CURR 0.250\n"),
    ("scpi-supply", "output=off", Verified, "OUTP 0\n"),
    ("scpi-supply output=off", "output=on", Verified, "OUTP 1\n"),
    ("scpi-supply", "remote", Accepted, "SYST:REM 1\n"),
    ("mh-z19", "self_calibration=on", Accepted, "FF 01 79 A0 00 00 00 00 E6"),
    ("mh-z19", "self_calibration=off", Accepted, "FF 01 79 00 00 00 00 00 86"),
    ("mh-z19", "zero", Accepted, "FF 01 87 00 00 00 00 00 78"),
    ("pms5003", "sleep", Accepted, "42 4D E4 00 00 01 73"),
    ("pms5003", "wake", Accepted, "42 4D E4 00 01 01 74"),
    ("pms5003", "stream", Accepted, "42 4D E1 00 01 01 71"),
    ("sds011", "sleep", Accepted, "AA B4 06 01 00 00 00 00 00 00 00 00 00 00 00 FF FF 05 AB"),
    ("sds011", "wake", Accepted, "AA B4 06 01 01 00 00 00 00 00 00 00 00 00 00 FF FF 06 AB"),
    ("sds011", "stream", Accepted, "AA B4 08 01 00 00 00 00 00 00 00 00 00 00 00 FF FF 07 AB"),
    ("sps30", "start", Accepted, "7E 00 00 02 01 03 F9 7E"),
    ("sps30", "stop", Accepted, "7E 00 01 00 FE 7E"),
    ("sps30", "clean", Accepted, "7E 00 56 00 A9 7E"),
    ("pzem-004t", "alarm_threshold=2400", Verified, "01 06 00 01 09 60 DE 72"),
    ("pzem-004t", "address=5", Verified, "01 06 00 02 00 05 E8 09"),
];

#[test]
fn each_profile_says_what_it_is_and_what_it_rests_on() {
    assert_eq!(library().count(), 16);
    for profile in library().map(profile) {
        let is_described = profile.basis.is_some() && !profile.sources.is_empty() && !profile.keywords.is_empty();
        assert!(is_described && profile.title != profile.name, "{}", profile.name);
        assert!(profile.fields.iter().any(|field| field.primary), "{}", profile.name);
        for field in profile.fields.iter().filter(|field| !field.hidden) {
            assert_ne!(field.label, field.name, "{}", profile.name);
        }
    }
}

#[test]
fn each_profile_reads_its_sim_values_from_its_simulator() {
    for name in library() {
        let (mut rig, profile) = (bench(&[name], 1, &[], POLLING), profile(name));
        rig.run(20.0);
        let all = samples(&rig);
        for field in profile.readings().into_iter().map(|id| &profile.fields[id]) {
            let read: Vec<_> = all.iter().filter_map(|sample| sample.0.get(&field.name)).collect();
            assert!(read.len() >= 8, "{name} {}: {read:?}", field.name);
            // The supply's power is the product of two readings that wander.
            let (wanted, within) = field.simulated.as_ref().map_or((None, 0.021), |it| (Some(it), 0.02));
            assert!(wanted.is_some() || (name, &*field.name) == ("scpi-supply", "power"), "{name} {}", field.name);
            for value in read {
                let is_right = match wanted.map_or(Some(6.0), |it| it.number()).zip(value.number()) {
                    Some((wanted, value)) => (value - wanted).abs() <= wanted.abs() * within,
                    None => Some(value) == wanted,
                };
                assert!(is_right, "{name} {}: {value:?}, not {wanted:?}", field.name);
            }
        }
        assert!(!log_events(&rig).any(|event| matches!(event, LogEvent::Trouble { .. })), "{name}");
        assert!(!rig.sent().any(|request| is_write(&rig, request)), "{name}");
    }
}

#[test]
fn each_setting_and_action_sends_its_request_and_is_verified_or_accepted() {
    for &(spec, write, outcome, request) in WRITES {
        let mut rig = alone(spec, &[]);
        expect(&mut rig, write, outcome);
        let request = if request.ends_with(['\r', '\n']) { request.into() } else { bytes(request) };
        assert!(rig.sent().any(|sent| sent == request), "{spec} {write}: {:02X?}", rig.sent().collect::<Vec<_>>());
        if let Some((name, value)) = write.split_once('=') {
            assert_eq!(held(&rig, name), value, "{spec}");
        }
    }
}

#[test]
fn no_setting_or_action_is_left_untried() {
    for profile in library().map(profile) {
        let settings = profile.fields.iter().filter(|field| field.setting.is_some()).map(|field| &field.name);
        for name in settings.chain(profile.actions.iter().map(|action| &action.name)) {
            let first = |text: &'static str| text.split([':', ' ', '=']).next().unwrap();
            let is_tried = WRITES.iter().any(|it| first(it.0) == profile.name && first(it.1) == name);
            assert!(is_tried, "{} {name}", profile.name);
        }
    }
}

#[test]
fn a_write_that_local_mode_drops_is_refused_with_the_way_out() {
    for (name, advice) in [("julabo", "remote mode"), ("scpi-supply", "action remote"), ("alicat", "setpoint source")] {
        let report = expect(&mut alone(name, &["ignore-writes"]), "setpoint=15", Refused);
        assert!(report.changes[0].detail.contains(advice), "{name}: {}", report.changes[0].detail);
    }
}

#[test]
fn slow_devices_get_their_rest_between_requests() {
    for (name, rest) in [("julabo", 250), ("lakeshore", 50)] {
        let mut rig = bench(&[name], 1, &[], POLLING);
        rig.run(10.0);
        let times: Vec<_> = requests(&rig).map(|it| it.0).collect();
        assert!(times.len() > 15 && times.array_windows().all(|[a, b]| *b - *a >= millis(rest)), "{name}");
    }
}

#[test]
fn the_sps30_is_started_once_and_never_asked_before_it_has_a_new_reading() {
    let mut rig = bench(&["sps30"], 1, &[], POLLING);
    rig.run(10.0);
    let sent: Vec<_> = requests(&rig).collect();
    assert_eq!(sent[0].1, bytes("7E 00 00 02 01 03 F9 7E"));
    assert!(sent[1..].iter().all(|it| it.1 == bytes("7E 00 03 00 FC 7E")));
    assert!(
        sample_times(&rig, 0).len() >= 4 && sent.array_windows().all(|[a, b]| b.0 - a.0 > millis(1100)),
        "{sent:?}"
    );
}

#[test]
fn a_scan_names_each_device_that_talks_unasked() {
    let profiles: Vec<_> = Profiles::built_in().iter().cloned().collect();
    let found = |name: &str| {
        let mut rig = mistaken(&[], &[name], &[]);
        rig.job(Job::Scan(Scan { profiles: profiles.clone(), listen: millis(3000), ..Scan::default() }));
        let target = |event: &Event| match event {
            Event::Scan(_, Finding::Found { device, .. }) => Some(device.target()),
            _ => None,
        };
        rig.events.iter().filter_map(target).collect::<String>()
    };
    assert_eq!(
        ["nmea", "kern", "ubx", "pms5003", "sds011"].map(found),
        [
            "nmea@/bench,4800,8N1",
            "kern@/bench,1200,8N2",
            "ubx@/bench,9600,8N1",
            "pms5003@/bench,9600,8N1",
            "sds011@/bench,9600,8N1"
        ]
    );
}
