//! With the line cut at each request of each procedure in turn, nothing untrue is reported and no write is repeated.

use super::*;
use crate::model::{Change, Entry, Job, Note, Outcome};

type Ways = &'static [&'static [&'static str]];

const MOVING: Ways = &[
    &[],
    &["ack-from-new"],
    &["no-ack"],
    &["after-reset"],
    &["after-reset", "no-ack"],
    &["dip-switches"],
    &["refuse-writes"],
    &["ignore-writes"],
    &["fail-midway"],
    &["still-working"],
    &["echo"],
];
const WRITING: Ways =
    &[&[], &["no-ack"], &["refuse-writes"], &["ignore-writes"], &["fail-midway"], &["still-working"], &["echo"]];
/// A command that cannot be read back, and is ignored without a sign, is "accepted" by definition.
const COMMANDING: Ways = &[&[], &["no-ack"], &["refuse-writes"], &["fail-midway"], &["still-working"], &["echo"]];
const PROBING: Ways = &[&[], &["ignore-writes"], &["echo"]];
const STREAMING: Ways = &[&[], &["ignore-writes"], &["idle"]];
/// Slower still than elsewhere, since timeouts pass here.
const SLOW_USB: &str = "id2hp-usb rate=10";

#[derive(Clone, Copy, Debug)]
struct Cut {
    at: usize,
    for_good: bool,
    loses_requests: bool,
    loses_replies: bool,
}

impl Cut {
    fn all(requests: usize) -> impl Iterator<Item = Cut> {
        let kinds = [(true, false), (false, true), (true, true)];
        let places = (0..requests).flat_map(|at| [(at, false), (at, true)]);
        places.flat_map(move |(at, for_good)| {
            kinds.map(|(loses_requests, loses_replies)| Cut { at, for_good, loses_requests, loses_replies })
        })
    }

    fn passes(self, request: usize) -> (bool, bool) {
        let cut = request == self.at || (self.for_good && request > self.at);
        (!(cut && self.loses_requests), !(cut && self.loses_replies))
    }
}

/// The part of the device's real state that a setting or action is about.
fn state(rig: &mut Rig, name: &str) -> String {
    match name {
        "zero" => held(rig, "p0"),
        "zero-permanent" | "eeprom-restore" => held(rig, "p0_offset"),
        "acknowledge-registration" => held(rig, "registration"),
        // The simulator sets its first maxima when it is first read, well above any temperature.
        "reset-max" => rig.bench.holds(0, "t2_max").number().is_some_and(|max| max < 97.0).to_string(),
        "stream-on" | "stream-off" => is_streaming(rig).to_string(),
        "reset" | "reset-sensor" => has_restarted(rig).to_string(),
        "status" | "self-test" | "echo-test" | "eeprom-backup" => String::new(),
        setting => held(rig, setting),
    }
}

fn has_restarted(rig: &mut Rig) -> bool {
    rig.passes = Box::new(|_| (true, true));
    let status = first(rig).profile.field("status").unwrap();
    let report = rig.job(Job::Inspect { device: first(rig), fields: vec![status] });
    report.snapshot.unwrap().values[status].to_string() == "warming-up"
}

/// Whether a device in the state `now` has done what was ordered.
fn is_done(text: &str, name: &str, before: &str, now: &str) -> bool {
    let wanted = text.split(' ').find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='));
    match name {
        "stream-on" => now == "true",
        "stream-off" => now == "false",
        _ => wanted.map_or(now != before || now.is_empty(), |wanted| now == wanted),
    }
}

/// A reset after each of two moves has the same bytes, but goes out at another line.
fn repeats_a_write(rig: &Rig) -> bool {
    let (mut line, mut seen) = (None, vec![]);
    for record in &rig.records {
        match &record.entry {
            Entry::Note(Note::Line(new)) => line = Some(*new),
            Entry::Sent(bytes) if is_write(rig, bytes) => seen.push((line, bytes)),
            _ => {}
        }
    }
    (1..seen.len()).any(|index| seen[..index].contains(&seen[index]))
}

fn sweep(spec: &str, text: &str, way: &[&str]) -> usize {
    let backup = (text == "eeprom-restore").then(|| eeprom_of("id2hp-usb p0_offset=1"));
    let carry_out = |rig: &mut Rig| match &backup {
        Some(backup) => restore(rig, backup),
        None => run(rig, text),
    };
    let names: Vec<&str> = text.split(' ').map(|pair| pair.split('=').next().unwrap()).collect();
    let before: Vec<String> = names.iter().map(|name| state(&mut alone(spec, way), name)).collect();
    let mut whole = alone(spec, way);
    carry_out(&mut whole);
    for cut in Cut::all(whole.requests) {
        let mut rig = alone(spec, way);
        rig.passes = Box::new(move |request| cut.passes(request));
        let report = carry_out(&mut rig);
        let case = format!("{spec} {text} {way:?} {cut:?}: {}", summary(&report));
        assert!(!repeats_a_write(&rig), "{case}");
        assert!(report.obstacle.is_none() || writes(&rig).is_empty(), "{case}");
        assert!(report.obstacle.is_some() || report.changes.len() == names.len(), "{case}");
        let is_unknown = |change: &Change| change.outcome == Outcome::Unknown;
        if let Some(device) = report.device.as_ref().filter(|_| !report.changes.iter().any(is_unknown)) {
            assert_eq!(device.target(), rig.bench.device(0).target(), "{case}");
            assert_eq!(first(&rig).target(), device.target(), "{case}");
        }
        for (name, before) in names.iter().zip(&before) {
            let now = state(&mut rig, name);
            match report.changes.iter().find(|change| change.name == *name).map(|change| change.outcome) {
                Some(Outcome::Unknown) => {}
                Some(Outcome::Verified | Outcome::Accepted | Outcome::Stored) => {
                    assert!(is_done(text, name, before, &now), "{case}")
                }
                Some(Outcome::Refused | Outcome::Failed | Outcome::Skipped) | None => {
                    assert_eq!(&now, before, "{case}")
                }
            }
        }
    }
    Cut::all(whole.requests).count()
}

fn sweep_all(spec: &str, orders: &[&str], ways: Ways) {
    let cases: usize = orders.iter().flat_map(|text| ways.iter().map(move |way| sweep(spec, text, way))).sum();
    println!("{cases} cuts");
    assert!(cases >= 6 * orders.len() * ways.len());
}

#[test]
fn no_cut_makes_a_vts_move_report_an_untruth() {
    sweep_all("vts-co2:7", &["address=12", "baud=9600", "parity=even", "stop_bits=2"], MOVING);
}

#[test]
fn no_cut_makes_several_moves_report_an_untruth() {
    sweep_all("vts-co2:7", &["address=12 baud=9600 parity=even"], MOVING);
}

#[test]
fn no_cut_makes_a_vts_command_report_an_untruth() {
    sweep_all("vts-co2:7", &["abc=on", "reset", "reset-sensor"], COMMANDING);
}

#[test]
fn no_cut_makes_an_ep5000_write_report_an_untruth() {
    let orders = ["heating_setpoint=30 cooling_setpoint=36", "co2_setpoint=900 led_at_night=off"];
    sweep_all("ep5000:3", &[&orders[..], &["acknowledge-registration"]].concat(), WRITING);
}

#[test]
fn no_cut_makes_a_tmd_write_report_an_untruth() {
    sweep_all("tmd-t4", &["alarm1=150 trip1=160", "reset-max", "echo-test"], WRITING);
}

#[test]
fn no_cut_makes_an_rs485_probe_report_an_untruth() {
    let orders = ["address=9", "address=0 baud=115200", "zero", "zero-permanent", "self-test", "eeprom-backup"];
    sweep_all(RS485, &orders, PROBING);
}

#[test]
fn no_cut_makes_a_usb_probes_setting_report_an_untruth() {
    sweep_all(SLOW_USB, &["address=9", "baud=9600", "rate=20", "p0_offset=1"], STREAMING);
}

#[test]
fn no_cut_makes_a_usb_probes_action_report_an_untruth() {
    sweep_all(SLOW_USB, &["zero", "zero-permanent", "eeprom-restore", "stream-on", "stream-off", "status"], STREAMING);
}
