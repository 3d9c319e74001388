//! Procedures, judged by what the simulated device really holds afterwards.

mod cuts;
mod guards;
mod moves;
mod settings;
mod vectors;

use std::sync::Arc;

use super::rig::{Rig, START, device};
use crate::bus::job::plan_write;
use crate::bus::{Plan, Policy};
use crate::drivers;
use crate::drivers::simulation::Simulated;
use crate::model::{
    Device, Event, FieldId, Job, LogEvent, Outcome, Report, Value, WriteJob, WriteOptions, WriteRecord, WriteRequest,
};
use crate::profile::input;
use crate::sim::bench::Bench;
use crate::time::{Time, millis};

pub const ON_DEMAND: Policy = Policy { read_only: false, on_demand: true };
pub const POLLING: Policy = Policy { read_only: false, on_demand: false };
pub const LINES: [&[&str]; 5] = [&[], &["echo"], &["bias"], &["split"], &["echo", "bias", "split"]];
/// Slow enough to keep the tests quick.
pub const USB: &str = "id2hp-usb rate=50";
pub const RS485: &str = "id2hp-rs485:5";

/// `name=value name=value`.
pub fn values(device: &Device, text: &str) -> Vec<(FieldId, Value)> {
    let value = |pair: &str| {
        let (name, typed) = pair.split_once('=').unwrap();
        let id = device.profile.field(name).unwrap();
        (id, input::parse(&device.profile.fields[id], typed).unwrap())
    };
    text.split_whitespace().map(value).collect()
}

/// Each spec is a target, and then any values that the device starts with. Only the first `named` are known to the bus.
pub fn bench(specs: &[&str], named: usize, faults: &[&str], policy: Policy) -> Rig {
    let simulate = |spec: &&str| {
        let (target, pinned) = spec.split_once(' ').unwrap_or((spec, ""));
        let device = device(target);
        Simulated { pinned: values(&device, pinned), device }
    };
    let simulated: Vec<Simulated> = specs.iter().map(simulate).collect();
    let named = simulated.iter().take(named).map(|it| it.device.clone()).collect();
    let faults = faults.iter().map(|fault| fault.parse().unwrap()).collect();
    Rig::on(named, Bench::new(START, simulated, faults, 7), policy)
}

pub fn alone(spec: &str, faults: &[&str]) -> Rig {
    bench(&[spec], 1, faults, ON_DEMAND)
}

pub fn first(rig: &Rig) -> Arc<Device> {
    rig.bus.setup().devices[0].clone()
}

/// Settings as `name=value`, or the name of an action.
pub fn write_of(device: &Device, text: &str) -> WriteRequest {
    match device.profile.action(text) {
        Some(action) => WriteRequest::Do { action: action.name.clone(), backup: None },
        None => WriteRequest::Set(values(device, text)),
    }
}

pub fn job(rig: &Rig, text: &str, dry_run: bool) -> Job {
    let device = first(rig);
    Job::Change(WriteJob {
        write: write_of(&device, text),
        device,
        options: WriteOptions { dry_run, no_verify: false },
    })
}

/// The plan for `write`, from what a dry run reads.
pub fn plan_of(rig: &mut Rig, write: WriteRequest) -> Plan {
    let (device, options) = (first(rig), WriteOptions { dry_run: true, no_verify: false });
    let report = rig.job(Job::Change(WriteJob { device: device.clone(), write: write.clone(), options }));
    plan_write::plan(&device, &rig.bus.setup(), &report.snapshot.unwrap(), &write).unwrap()
}

pub fn run(rig: &mut Rig, text: &str) -> Report {
    rig.job(job(rig, text, false))
}

pub fn restore(rig: &mut Rig, backup: &[u8]) -> Report {
    let device = first(rig);
    let action = device.profile.action("eeprom-restore").unwrap().name.clone();
    rig.job(Job::Change(WriteJob {
        device,
        write: WriteRequest::Do { action, backup: Some(backup.into()) },
        options: Default::default(),
    }))
}

/// A probe's EEPROM, as a backup of it would hold it.
pub fn eeprom_of(spec: &str) -> Vec<u8> {
    let mut rig = alone(spec, &[]);
    expect(&mut rig, "eeprom-backup", Outcome::Verified);
    rig.backups.saved.take().remove(0).bytes
}

pub fn summary(report: &Report) -> String {
    format!("{:?} {:?}", report.obstacle, report.changes)
}

#[track_caller]
pub fn expect(rig: &mut Rig, text: &str, outcome: Outcome) -> Report {
    let report = run(rig, text);
    let as_expected = !report.changes.is_empty() && report.changes.iter().all(|change| change.outcome == outcome);
    assert!(as_expected, "{} {text}: wanted {outcome:?}, got {}", first(rig).name(), summary(&report));
    report
}

#[track_caller]
pub fn expect_obstacle(rig: &mut Rig, text: &str, why: &str) -> Report {
    let report = run(rig, text);
    assert!(report.why_not().is_some_and(|said| said.contains(why)), "{text}: {}", summary(&report));
    assert_eq!(writes(rig), [] as [Vec<u8>; 0], "{text}");
    report
}

/// What the first device really holds. Where it is counts, and not what it has stored for later.
pub fn held(rig: &Rig, name: &str) -> String {
    let place = rig.bench.device(0);
    match place.profile.fields[place.profile.field(name).unwrap()].sets() {
        Some(part) if !place.streams() => place.comm_setting(part).to_string(),
        _ => rig.bench.holds(0, name).to_string(),
    }
}

#[track_caller]
pub fn assert_holds(rig: &Rig, text: &str) {
    for (name, value) in text.split_whitespace().filter_map(|pair| pair.split_once('=')) {
        assert_eq!(held(rig, name), value, "{name}");
    }
}

pub fn is_write(rig: &Rig, bytes: &[u8]) -> bool {
    !drivers::codecs(&rig.bus.setup()).parse_request(bytes).0.is_read()
}

pub fn writes(rig: &Rig) -> Vec<Vec<u8>> {
    rig.sent().filter(|bytes| is_write(rig, bytes)).map(Vec::from).collect()
}

pub fn logged(rig: &Rig) -> Vec<&WriteRecord> {
    let written =
        |event| if let &Event::Log(_, LogEvent::Write(ref written)) = event { Some(&**written) } else { None };
    rig.events.iter().filter_map(written).collect()
}

/// Asks the bench and not the bus. The rig is of no use afterwards.
pub fn is_streaming(rig: &mut Rig) -> bool {
    rig.bench.read(rig.now + millis(200), rig.bus.line());
    rig.bench.device(0).streams() && rig.bench.next_due() != Time::NEVER
}

/// The states of the line in which a device is tried. USB has no adapter to echo and no bias to lack.
pub fn lines_of(spec: &str) -> impl Iterator<Item = &'static [&'static str]> {
    let is_usb = spec.starts_with("id2hp-usb");
    LINES.into_iter().filter(move |faults| !is_usb || faults.iter().all(|fault| *fault == "split"))
}
