//! Setting a rig's devices up with known values, and picking out what it saw.

use std::sync::Arc;

use super::rig::{Rig, START, device};
use crate::bus::{Decoder, Policy};
use crate::drivers::simulation::{Faults, Simulated};
use crate::drivers::{families, parse_profile};
use crate::model::{Device, Entry, Event, Frame, LogEvent, Note, Record, Setup, Value, Verdict};
use crate::sim::bench::Bench;
use crate::time::Time;

pub fn faults(names: &[&str]) -> Faults {
    names.iter().map(|name| name.parse().unwrap()).collect()
}

pub fn holding(device: Device, values: &[(&str, f64)]) -> Simulated {
    let pinned = values.iter().map(|(name, it)| (device.profile.field(name).unwrap(), Value::Double(*it))).collect();
    Simulated { device, pinned }
}

pub fn choosing(spec: &str, names: &[&str]) -> Device {
    device(spec).choosing(&names.iter().map(|name| name.to_string()).collect::<Vec<_>>()).unwrap()
}

/// A device at 19200 8N1, described by the rest of a profile.
pub fn described(address: u8, toml: &str) -> Device {
    let profile = parse_profile(&format!("[line]\nbaud = 19200\nframing = \"8N1\"\n{toml}"), "meter.toml").unwrap();
    Device { address, ..Device::new(Arc::new(profile), "/bench") }
}

/// The same devices on the bench and in the bus.
pub fn rig_of(simulated: &[Simulated], names: &[&str], seed: u64) -> Rig {
    let named = simulated.iter().map(|it| it.device.clone()).collect();
    Rig::on(named, Bench::new(START, simulated.to_vec(), faults(names), seed), Policy::default())
}

pub fn behind_gateway(mut simulated: Simulated) -> Simulated {
    simulated.device.port = "modbus-tcp://gateway:502".into();
    simulated
}

/// One field of every sample of the bus's device number `index`.
pub fn values(rig: &Rig, index: usize, name: &str) -> Vec<Value> {
    let device = rig.bus.setup().devices[index].clone();
    let field = device.profile.field(name).unwrap();
    rig.samples().filter(|sample| sample.device == device.id).map(|sample| sample.values[field].clone()).collect()
}

pub fn sample_times(rig: &Rig, index: usize) -> Vec<Time> {
    let id = rig.bus.setup().devices[index].id;
    rig.samples().filter(|sample| sample.device == id).map(|sample| sample.time).collect()
}

pub fn frames(rig: &Rig) -> impl Iterator<Item = &Frame> {
    rig.events.iter().filter_map(|event| if let Event::Frame(frame) = event { Some(frame) } else { None })
}

pub fn log_events(rig: &Rig) -> impl Iterator<Item = &LogEvent> {
    rig.events.iter().filter_map(|event| if let Event::Log(_, log_event) = event { Some(log_event) } else { None })
}

/// Why the first device to go offline did.
pub fn why_offline(rig: &Rig) -> Option<&str> {
    log_events(rig).find_map(|log_event| match log_event {
        LogEvent::Trouble { why, offline: true, .. } => Some(why.as_str()),
        _ => None,
    })
}

pub fn requests(rig: &Rig) -> impl Iterator<Item = (Time, &[u8])> {
    rig.records.iter().filter_map(|record| {
        if let Entry::Sent(bytes) = &record.entry { Some((record.time, &bytes[..])) } else { None }
    })
}

/// Devices on the bus that need not be those on the bench.
pub fn mistaken(named: &[&str], simulated: &[&str], names: &[&str]) -> Rig {
    Rig::with(named.iter().map(|spec| device(spec)).collect(), simulated, names, Policy::default())
}

/// A meter whose register `at` holds 1000 times its address, plus twice `at`. Its blocks are all of one size, so that
/// the reply to any of them fits the request for any other.
pub fn meter(address: u8, blocks: u16, timing: &str) -> Simulated {
    let registers: Vec<u16> = (0..blocks).flat_map(|block| [block * 100, block * 100 + 1]).collect();
    let fields: String = registers.iter().map(|at| format!("r{at} = {{ address = {at} }}\n")).collect();
    let value = |(id, at): (usize, &u16)| (id, Value::Double(f64::from(address) * 1000.0 + f64::from(*at) * 2.0));
    Simulated {
        device: described(address, &format!("[timing]\n{timing}\n[modbus]\n[fields]\n{fields}")),
        pinned: registers.iter().enumerate().map(value).collect(),
    }
}

/// The different things that one field has read as, in the order in which they first came.
pub fn readings(rig: &Rig, index: usize, name: &str) -> Vec<String> {
    let mut seen = std::collections::HashSet::new();
    values(rig, index, name).iter().map(Value::to_string).filter(|text| seen.insert(text.clone())).collect()
}

pub fn count(rig: &Rig, verdict: Verdict) -> usize {
    frames(rig).filter(|frame| frame.verdict == verdict).count()
}

pub fn seconds(time: Time) -> f64 {
    (time - START).as_secs_f64()
}

/// A decoder that only listens, and knows these devices.
pub fn listener(devices: impl IntoIterator<Item = Device>) -> Decoder {
    let devices = devices.into_iter().map(Arc::new).collect();
    families().decoder(Arc::new(Setup { listening: true, devices, ..Setup::default() }))
}

/// What a second adapter on the bus makes of a master's records: it hears the requests too.
pub fn overheard(listener: &mut Decoder, records: &[Record]) -> Vec<Event> {
    let mut events = vec![];
    for Record { time, entry } in records {
        let entry = match entry {
            Entry::Sent(bytes) | Entry::Heard(bytes) => Entry::Heard(bytes.clone()),
            Entry::Note(Note::Settled) => Entry::Note(Note::Settled),
            Entry::Note(_) => continue,
        };
        listener.feed(&Record { time: *time, entry }, &mut |event| events.push(event));
    }
    events
}
