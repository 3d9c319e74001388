//! Procedures, judged by what the simulated device really holds afterwards.

mod cuts;
mod guards;
mod keys;
mod moves;
mod probe;
mod protocol;
mod settings;
mod vectors;

use std::sync::Arc;

use super::rig::{Rig, START, device};
use crate::bus::Policy;
use crate::bus::device::Device;
use crate::bus::event::{Event, Remark, Written};
use crate::bus::job::{Job, Manner, Order, Outcome, Report};
use crate::profile::field::FieldId;
use crate::profile::input;
use crate::profile::value::Value;
use crate::protocol::modbus::Envelope;
use crate::protocol::request::Request;
use crate::sim::{Bench, Simulated};
use crate::time::{Time, millis};

const ON_DEMAND: Policy = Policy { read_only: false, on_demand: true };
const POLLING: Policy = Policy { read_only: false, on_demand: false };
const LINES: [&[&str]; 5] = [&[], &["echo"], &["bias"], &["split"], &["echo", "bias", "split"]];
/// Slow enough to keep the tests quick.
const USB: &str = "id2hp-usb rate=50";
const RS485: &str = "id2hp-rs485:5";

/// `name=value name=value`.
fn values(device: &Device, text: &str) -> Vec<(FieldId, Value)> {
    let value = |pair: &str| {
        let (name, typed) = pair.split_once('=').unwrap();
        let id = device.profile.field(name).unwrap();
        (id, input::parse(&device.profile.fields[id], typed).unwrap())
    };
    text.split_whitespace().map(value).collect()
}

/// Each spec is a target, and then any values that the device starts with. Only the first `named` are known to the bus.
fn bench(specs: &[&str], named: usize, faults: &[&str], policy: Policy) -> Rig {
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

fn alone(spec: &str, faults: &[&str]) -> Rig {
    bench(&[spec], 1, faults, ON_DEMAND)
}

fn first(rig: &Rig) -> Arc<Device> {
    rig.bus.setup().devices[0].clone()
}

/// Settings as `name=value`, or the name of an action.
fn order(device: &Device, text: &str) -> Order {
    match device.profile.action(text) {
        Some(action) => Order::Do { action: action.clone(), backup: None },
        None => Order::Set(values(device, text)),
    }
}

fn job(rig: &Rig, text: &str, dry_run: bool) -> Job {
    let device = first(rig);
    Job::Change { order: order(&device, text), device, manner: Manner { dry_run, no_verify: false } }
}

fn run(rig: &mut Rig, text: &str) -> Report {
    rig.job(job(rig, text, false))
}

fn restore(rig: &mut Rig, backup: &[u8]) -> Report {
    let device = first(rig);
    let action = device.profile.action("eeprom-restore").unwrap().clone();
    rig.job(Job::Change {
        device,
        order: Order::Do { action, backup: Some(backup.into()) },
        manner: Default::default(),
    })
}

/// A probe's EEPROM, as a backup of it would hold it.
fn eeprom_of(spec: &str) -> Vec<u8> {
    let mut rig = alone(spec, &[]);
    expect(&mut rig, "eeprom-backup", Outcome::Verified);
    rig.shelf.saved.take().remove(0).bytes
}

fn summary(report: &Report) -> String {
    format!("{:?} {:?}", report.obstacle, report.changes)
}

#[track_caller]
fn expect(rig: &mut Rig, text: &str, outcome: Outcome) -> Report {
    let report = run(rig, text);
    let as_expected = !report.changes.is_empty() && report.changes.iter().all(|change| change.outcome == outcome);
    assert!(as_expected, "{} {text}: wanted {outcome:?}, got {}", first(rig).name(), summary(&report));
    report
}

#[track_caller]
fn expect_obstacle(rig: &mut Rig, text: &str, why: &str) -> Report {
    let report = run(rig, text);
    assert!(report.why_not().is_some_and(|said| said.contains(why)), "{text}: {}", summary(&report));
    assert_eq!(writes(rig), [] as [Vec<u8>; 0], "{text}");
    report
}

/// What the first device really holds. Where it is counts, and not what it has stored for later.
fn held(rig: &Rig, name: &str) -> String {
    let place = rig.bench.place(0);
    match place.profile.fields[place.profile.field(name).unwrap()].sets() {
        Some(part) if !place.talks() => place.reach(part).to_string(),
        _ => rig.bench.holds(0, name).to_string(),
    }
}

#[track_caller]
fn assert_holds(rig: &Rig, text: &str) {
    for (name, value) in text.split_whitespace().filter_map(|pair| pair.split_once('=')) {
        assert_eq!(held(rig, name), value, "{name}");
    }
}

fn is_write(rig: &Rig, bytes: &[u8]) -> bool {
    !Request::parse(bytes, Envelope::Rtu, first(rig).talks()).is_read()
}

fn writes(rig: &Rig) -> Vec<Vec<u8>> {
    rig.sent().filter(|bytes| is_write(rig, bytes)).map(Vec::from).collect()
}

fn logged(rig: &Rig) -> Vec<&Written> {
    let written = |event| if let &Event::Remark(_, Remark::Write(ref written)) = event { Some(written) } else { None };
    rig.events.iter().filter_map(written).collect()
}

/// Asks the bench and not the bus. The rig is of no use afterwards.
fn is_streaming(rig: &mut Rig) -> bool {
    rig.bench.read(rig.now + millis(200), rig.bus.line());
    rig.bench.place(0).talks() && rig.bench.next_due() != Time::NEVER
}

/// The states of the line in which a device is tried. USB has no adapter to echo and no bias to lack.
fn lines_of(spec: &str) -> impl Iterator<Item = &'static [&'static str]> {
    let is_usb = spec.starts_with("id2hp-usb");
    LINES.into_iter().filter(move |faults| !is_usb || faults.iter().all(|fault| *fault == "split"))
}
