//! Joins a bus to a device that a test plays by hand, and which so shares no code with the simulator.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use super::rig::{START, SavedBackups};
use crate::bus::{Bus, Policy};
use crate::drivers::{families, parse_profile};
use crate::model::*;
use crate::profile::input;
use crate::time::{Time, millis};

/// From a request and its time, to the bytes that come back, each with its delay.
pub type Script = Box<dyn FnMut(Time, &[u8]) -> Vec<(Duration, Vec<u8>)>>;

pub struct Scripted {
    pub now: Time,
    pub bus: Bus,
    pub devices: Vec<Arc<Device>>,
    pub script: Script,
    /// In order of time.
    due: Vec<(Time, Vec<u8>)>,
    pub sent: Vec<Vec<u8>>,
    pub records: Vec<Record>,
    pub events: Vec<Event>,
}

pub fn device_of(source: &str) -> Device {
    Device::new(Arc::new(parse_profile(source, "test.toml").unwrap()), "/bench")
}

/// A device that answers each of these requests after 10 ms.
pub fn answering(table: &'static [(&[u8], &[u8])]) -> Script {
    Box::new(|_, request| table.iter().filter(|it| it.0 == request).map(|it| (millis(10), it.1.to_vec())).collect())
}

impl Scripted {
    pub fn new(source: &str, script: Script) -> Scripted {
        Scripted::with(vec![device_of(source)], Policy::default(), script)
    }

    /// It sends only what a job sends.
    pub fn on_demand(source: &str, script: Script) -> Scripted {
        Scripted::with(vec![device_of(source)], Policy { on_demand: true, ..Policy::default() }, script)
    }

    pub fn with(devices: Vec<Device>, policy: Policy, script: Script) -> Scripted {
        let devices: Vec<_> = devices.into_iter().map(Arc::new).collect();
        let setup = Setup { port: "/bench".into(), devices: devices.clone(), ..Setup::default() };
        let mut bus = Bus::new(START, setup, policy, families(), Rc::new(SavedBackups::default()));
        bus.link_up(START);
        Scripted { now: START, bus, devices, script, due: vec![], sent: vec![], records: vec![], events: vec![] }
    }

    /// The device sends these unasked, so many milliseconds from now.
    pub fn say(&mut self, delay: u64, bytes: impl AsRef<[u8]>) -> &mut Scripted {
        self.queue(self.now + millis(delay), bytes.as_ref().into());
        self
    }

    fn queue(&mut self, time: Time, bytes: Vec<u8>) {
        self.due.insert(self.due.partition_point(|(other, _)| *other <= time), (time, bytes));
    }

    fn run_until(&mut self, end: Time, is_done: impl Fn(&Event) -> bool) {
        let mut outputs = vec![];
        loop {
            let (wake, before) = (self.bus.step(self.now), self.events.len());
            self.bus.take_outputs(&mut outputs);
            for output in outputs.drain(..) {
                match output {
                    Output::Event(event) => self.events.push(event),
                    Output::Record(record) => self.carry_out(record),
                    Output::WriteLog(..) => {}
                }
            }
            if self.now >= end || self.events[before..].iter().any(&is_done) {
                return;
            }
            self.now = self.now.max(wake.min(end).min(self.due.first().map_or(Time::NEVER, |it| it.0)));
            while self.due.first().is_some_and(|it| it.0 <= self.now) {
                let (_, bytes) = self.due.remove(0);
                self.bus.heard(self.now, &bytes);
            }
        }
    }

    fn carry_out(&mut self, record: Record) {
        if let Entry::Sent(bytes) = &record.entry {
            let ended = self.now + self.bus.line().wire_time(bytes.len());
            (self.script)(ended, bytes).into_iter().for_each(|(delay, bytes)| self.queue(ended + delay, bytes));
            self.sent.push(bytes.clone());
        }
        self.records.push(record);
    }

    pub fn run(&mut self, seconds: f64) -> &mut Scripted {
        self.run_until(self.now + Duration::from_secs_f64(seconds), |_| false);
        self
    }

    pub fn job(&mut self, job: Job) -> Report {
        self.bus.submit(JobId(1), job);
        self.run_until(self.now + Duration::from_secs(3600), |event| matches!(event, Event::Done(..)));
        let report =
            |event: &Event| if let Event::Done(_, report) = event { Some(Report::clone(report)) } else { None };
        self.events.iter().rev().find_map(report).unwrap()
    }

    /// `assignments` are `NAME=VALUE`, parted by spaces.
    pub fn set(&mut self, assignments: &str) -> Report {
        let (device, pairs) = (self.devices[0].clone(), assignments.split(' ').map(String::from).collect::<Vec<_>>());
        let write = WriteRequest::Set(input::assignments(&device.profile, &pairs).unwrap().1);
        self.job(Job::Change(WriteJob { device, write, options: WriteOptions::default() }))
    }

    pub fn act(&mut self, action: &str) -> Report {
        let write = WriteRequest::Do { action: action.into(), backup: None };
        self.job(Job::Change(WriteJob { device: self.devices[0].clone(), write, options: WriteOptions::default() }))
    }

    /// Each sample as `name=value` for its own fields, with `-` for no value.
    pub fn samples(&self) -> Vec<String> {
        samples_in(&self.events)
    }

    /// Of the frames that were heard.
    pub fn verdicts(&self) -> Vec<&'static str> {
        self.frames().filter(|frame| frame.direction == Direction::Heard).map(|frame| frame.verdict.name()).collect()
    }

    pub fn frames(&self) -> impl Iterator<Item = &Frame> {
        self.events.iter().filter_map(|event| if let Event::Frame(frame) = event { Some(frame) } else { None })
    }

    pub fn sent_text(&self) -> Vec<String> {
        self.sent.iter().map(|bytes| crate::text::visible(bytes)).collect()
    }

    pub fn warnings(&self) -> Vec<&str> {
        let texts = self.events.iter().filter_map(|event| match event {
            Event::Log(_, LogEvent::Warning { text } | LogEvent::Trouble { why: text, .. }) => Some(text.as_str()),
            _ => None,
        });
        texts.collect()
    }
}

pub fn samples_in(events: &[Event]) -> Vec<String> {
    let (mut setup, mut samples) = (Arc::default(), vec![]);
    for event in events {
        match event {
            Event::Setup(new) => setup = Arc::clone(new),
            Event::Sample(sample) => {
                let device = Setup::device(&setup, sample.device).unwrap();
                let own = device.fields.iter().map(|&id| (&device.profile.fields[id].name, &sample.values[id]));
                let show = |(name, value): (&String, &Value)| match value {
                    Value::Absent(_) => format!("{name}=-"),
                    _ => format!("{name}={value}"),
                };
                samples.push(own.filter(|it| !it.1.is_elsewhere()).map(show).collect::<Vec<_>>().join(" "));
            }
            _ => {}
        }
    }
    samples
}
