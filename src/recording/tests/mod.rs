//! Simulated runs are recorded, and what is read back is held against what was seen live.

mod damage;
mod disk;
mod player;
mod rotation;
mod round_trip;
mod substitutes;

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Condvar, Mutex};
use std::time::{Duration, Instant};

use super::BadRecording;
use super::reader::Reader;
use super::recorder::{Recorder, Rotation};
use super::writer_thread::{Disk, Syncer};
use crate::bus::Policy;
use crate::bus::tests::rig::{Rig, START, device};
use crate::drivers::simulation::Simulated;
use crate::drivers::{families, parse_profile};
use crate::model::{Device, Entry, Event, Frame, LogEvent, Note, Output, PortId, Record, Sample, Setup};
use crate::sim::bench::Bench;
use crate::time::{Time, millis};

const PORT: PortId = PortId(0);
/// The TMD-T4 takes several reads for one sample.
const BUS: [&str; 2] = ["tmd-t4:1,19200", "vts-co2:7"];
const DIRT: [&str; 6] = ["echo", "bias", "split", "corrupt=0.1", "late=0.03", "silent=0.03"];
/// Short, so that files are small and open quickly. Its fields are too far apart for one read.
const METER: &str = "[modbus]\n[fields]\na = { address = 0, sim = 10000 }\nb = { address = 9, sim = 20000 }\n\
    c = { address = 20, sim = 30000 }\n";

/// An event that can be compared.
#[derive(Clone, Debug, PartialEq)]
enum Seen {
    Setup(String),
    Frame(Frame),
    Sample(Sample),
    LogEvent(Time, LogEvent),
}

impl Seen {
    fn of(event: &Event) -> Option<Seen> {
        let describe =
            |it: &Arc<Device>| format!("{:?}", (it.id, it.target(), &it.label, &it.fields, it.timing.interval));
        Some(match event.clone() {
            Event::Setup(setup) => {
                Seen::Setup(format!("{} {:?}", setup.port, setup.devices.iter().map(describe).collect::<Vec<_>>()))
            }
            Event::Frame(frame) => Seen::Frame(frame),
            Event::Sample(sample) => Seen::Sample(sample),
            Event::Log(time, log_event) => Seen::LogEvent(time, log_event),
            _ => return None,
        })
    }
}

fn seen(events: &[Event]) -> Vec<Seen> {
    events.iter().filter_map(Seen::of).collect()
}

/// Without what each file says afresh.
fn traffic(seen: &[Seen]) -> Vec<Seen> {
    seen.iter().filter(|it| !matches!(it, Seen::Setup(_) | Seen::LogEvent(_, LogEvent::LinkUp))).cloned().collect()
}

fn samples(seen: &[Seen]) -> Vec<&Sample> {
    seen.iter().filter_map(|it| if let Seen::Sample(sample) = it { Some(sample) } else { None }).collect()
}

#[track_caller]
fn assert_same(got: &[Seen], wanted: &[Seen]) {
    for index in 0..got.len().max(wanted.len()) {
        assert_eq!(got.get(index), wanted.get(index), "event {index} of {}", wanted.len());
    }
}

fn custom(text: &str, address: u8) -> Device {
    Device { address, ..Device::new(Arc::new(parse_profile(text, "meter.toml").unwrap()), "/bench") }
}

fn rig_of(devices: Vec<Device>, faults: &[&str]) -> Rig {
    let simulated = devices.iter().map(|device| Simulated { device: device.clone(), pinned: vec![] }).collect();
    let faults = faults.iter().map(|fault| fault.parse().unwrap()).collect();
    Rig::on(devices, Bench::new(START, simulated, faults, 7), Policy::default())
}

/// Runs for `seconds`, and stops as a port does.
fn run(mut rig: Rig, seconds: f64) -> Rig {
    rig.run(seconds);
    rig.bus.stop(rig.now);
    assert!(rig.run_until(millis(5000), |rig| rig.bus.is_finished()));
    rig
}

/// The records with their events between them, as a port hands them to the recorder.
pub fn outputs(records: &[Record]) -> Vec<Output> {
    let (mut decoder, mut outputs) = (families().decoder(Arc::default()), vec![]);
    for record in records {
        outputs.push(Output::Record(record.clone()));
        decoder.feed(record, &mut |event| outputs.push(Output::Event(event)));
    }
    outputs
}

fn live(outputs: &[Output]) -> Vec<Seen> {
    outputs.iter().filter_map(|it| if let Output::Event(event) = it { Seen::of(event) } else { None }).collect()
}

/// The same traffic, as one who only listens to the bus has it: requests come in pieces too.
fn overheard(records: &[Record]) -> Vec<Record> {
    let hear = |record: &Record| {
        let entries = match &record.entry {
            Entry::Sent(bytes) | Entry::Heard(bytes) => bytes.chunks(5).map(|it| Entry::Heard(it.into())).collect(),
            Entry::Note(Note::Setup(setup)) => {
                vec![Entry::Note(Note::Setup(Arc::new(Setup { listening: true, ..Setup::clone(setup) })))]
            }
            Entry::Note(_) => vec![],
        };
        let time = record.time;
        entries.into_iter().zip(0..).map(move |(entry, at)| Record { time: time + Duration::from_micros(at), entry })
    };
    let end = Record { time: records[records.len() - 1].time + millis(100), entry: Entry::Note(Note::Settled) };
    records.iter().flat_map(hear).chain([end]).collect()
}

fn note(time: Time, note: Note) -> Output {
    Output::Record(Record { time, entry: Entry::Note(note) })
}

#[derive(Default)]
struct DiskState {
    bytes: Vec<u8>,
    capacity: Option<usize>,
    stalled: bool,
    is_waiting: bool,
    synced: usize,
    cannot_sync: bool,
}

/// A disk in memory, which can fill up or stall.
#[derive(Clone, Default)]
struct MemoryDisk(Arc<(Mutex<DiskState>, Condvar)>);

impl MemoryDisk {
    fn with<T>(&self, change: impl FnOnce(&mut DiskState) -> T) -> T {
        let result = change(&mut self.0.0.lock().unwrap());
        self.0.1.notify_all();
        result
    }

    fn bytes(&self) -> Vec<u8> {
        self.with(|state| state.bytes.clone())
    }

    fn attach(&self, recorder: &Recorder) {
        recorder.start_on(Box::new(self.clone()), Path::new("run.pcapng"), Rotation::default()).unwrap();
    }
}

impl Write for MemoryDisk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let is_stalled = |state: &mut DiskState| {
            state.is_waiting = state.stalled;
            state.stalled
        };
        let mut state = self.0.1.wait_while(self.0.0.lock().unwrap(), is_stalled).unwrap();
        let room = state.capacity.map_or(bytes.len(), |capacity| bytes.len().min(capacity - state.bytes.len()));
        state.bytes.extend(&bytes[..room]);
        if room == 0 { Err(io::ErrorKind::StorageFull.into()) } else { Ok(room) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Disk for MemoryDisk {
    fn syncer(&self) -> io::Result<Syncer> {
        let disk = self.clone();
        Ok(Box::new(move || {
            disk.with(|state| {
                state.synced = state.bytes.len();
                if state.cannot_sync { Err(io::Error::other("the disk has gone")) } else { Ok(()) }
            })
        }))
    }
}

#[track_caller]
fn wait_until(mut ready: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !ready() {
        assert!(Instant::now() < deadline, "it never happened");
        std::thread::park_timeout(millis(2));
    }
}

pub fn record(outputs: &[Output]) -> Vec<u8> {
    let (recorder, disk) = (Recorder::default(), MemoryDisk::default());
    disk.attach(&recorder);
    recorder.take(PORT, outputs);
    assert_eq!(recorder.finish().unwrap().failure, None);
    disk.bytes()
}

fn drain(reader: &mut Reader<impl io::Read>, port: PortId) -> Result<Vec<Event>, BadRecording> {
    let mut events = vec![];
    while reader.advance(&mut |from, event| events.extend((from == port).then_some(event)))? {}
    Ok(events)
}

fn replay(file: &[u8]) -> Vec<Seen> {
    let mut reader = Reader::new(file, &[]).unwrap();
    let events = drain(&mut reader, PORT).unwrap();
    assert!(!reader.torn);
    seen(&events)
}

pub fn on_disk(file: &[u8]) -> tempfile::NamedTempFile {
    let mut temporary = tempfile::NamedTempFile::new().unwrap();
    temporary.write_all(file).unwrap();
    temporary
}

/// Where each block starts, and where the last ends.
fn boundaries(file: &[u8]) -> Vec<usize> {
    std::iter::successors(Some(0), |at| Some(at + super::format::word(file, at + 4)? as usize)).collect()
}
