//! Joins a bus to a bench, and jumps the clock from one deadline to the next.

use std::cell::RefCell;
use std::rc::Rc;
use std::time::Duration;

use crate::bus::job::BackupStore;
use crate::bus::{Bus, Policy};
use crate::drivers::families;
use crate::drivers::simulation::Simulated;
use crate::files::profiles::Profiles;
use crate::files::sharing;
use crate::files::target::Target;
use crate::model::{
    Device, Eeprom, Entry, ErrorText, Event, Job, JobId, Line, Note, Output, Record, Report, Sample, Setup, Transport,
};
use crate::sim::bench::Bench;
use crate::sim::gateway::Gateway;
use crate::time::Time;

/// 2026-01-05 10:00 UTC.
pub const START: Time = Time(1_767_607_200_000_000_000);

#[derive(Default)]
pub struct SavedBackups {
    pub saved: RefCell<Vec<Eeprom>>,
    pub full: std::cell::Cell<bool>,
}

impl BackupStore for SavedBackups {
    fn save(&self, eeprom: &Eeprom) -> Result<String, ErrorText> {
        if self.full.get() {
            return Err(std::io::Error::other("the disk is full").into());
        }
        self.saved.borrow_mut().push(eeprom.clone());
        Ok("backup.toml".into())
    }
}

pub struct Rig {
    pub now: Time,
    pub bus: Bus,
    pub bench: Bench,
    /// Stands before the bench where the devices' port is a Modbus TCP one.
    gateway: Option<Gateway>,
    pub connections: usize,
    pub backups: Rc<SavedBackups>,
    pub records: Vec<Record>,
    pub events: Vec<Event>,
    /// Whether the request with this number, counted from 0, reaches the devices, and whether what follows it reaches us.
    pub passes: Box<dyn Fn(usize) -> (bool, bool)>,
    pub requests: usize,
    line: Line,
    jobs: u64,
}

/// `vts-co2:7` or `vts-co2:7,9600,8E1`, on the port `/bench`.
fn target(spec: &str) -> Target {
    static PROFILES: std::sync::LazyLock<Profiles> = std::sync::LazyLock::new(Profiles::built_in);
    let (who, line) = spec.split_at(spec.find(',').unwrap_or(spec.len()));
    Target::parse(&format!("{who}@/bench{line}"), &PROFILES).unwrap()
}

pub fn device(spec: &str) -> Device {
    Device::clone(&sharing::group(&[target(spec)]).unwrap()[0].setup.devices[0])
}

impl Rig {
    /// The same devices on the bench and in the bus.
    pub fn new(specs: &[&str], faults: &[&str]) -> Rig {
        Rig::with(specs.iter().map(|spec| device(spec)).collect(), specs, faults, Policy::default())
    }

    pub fn with(named: Vec<Device>, simulated: &[&str], faults: &[&str], policy: Policy) -> Rig {
        let simulated = simulated.iter().map(|spec| Simulated { device: device(spec), pinned: vec![] }).collect();
        Rig::on(
            named,
            Bench::new(START, simulated, faults.iter().map(|fault| fault.parse().unwrap()).collect(), 7),
            policy,
        )
    }

    pub fn on(named: Vec<Device>, bench: Bench, policy: Policy) -> Rig {
        let port = named.first().map_or("/bench".into(), |device| device.port.clone());
        let (transport, devices) = (Transport::of(&port).0, named.into_iter().map(Into::into).collect());
        let setup = Setup { port, transport, devices, ..Default::default() };
        let mut gateway = (transport == Transport::Gateway).then(Gateway::default);
        gateway.iter_mut().for_each(|gateway| gateway.connect(START));
        let (backups, line) = (Rc::new(SavedBackups::default()), setup.first_line());
        let mut bus = Bus::new(START, setup, policy, families(), backups.clone());
        bus.link_up(START);
        Rig {
            now: START,
            bus,
            bench,
            gateway,
            connections: 1,
            backups,
            records: vec![],
            events: vec![],
            passes: Box::new(|_| (true, true)),
            requests: 0,
            line,
            jobs: 0,
        }
    }

    /// Runs until `done`, or for `limit`. Says whether it was done.
    pub fn run_until(&mut self, limit: Duration, done: impl Fn(&Rig) -> bool) -> bool {
        let (end, mut outputs) = (self.now + limit, vec![]);
        loop {
            let wake = self.bus.step(self.now);
            self.bus.take_outputs(&mut outputs);
            outputs.drain(..).for_each(|output| self.carry_out(output));
            if done(self) || self.now >= end {
                return done(self);
            }
            if self.gateway.is_some() {
                self.run_gateway(wake.min(end));
                continue;
            }
            self.now = self.now.max(wake.min(self.bench.next_due()).min(end));
            let heard = self.bench.read(self.now, self.line);
            if !heard.is_empty() && (self.passes)(self.requests.saturating_sub(1)).1 {
                self.bus.heard(self.now, &heard);
            }
        }
    }

    fn run_gateway(&mut self, wake: Time) {
        let Some(gateway) = &mut self.gateway else { return };
        if self.bus.take_hang_up() {
            gateway.disconnect();
        }
        self.now = self.now.max(wake.min(gateway.next_due(&self.bench)).min(self.bus.link_due()));
        let (was_connected, heard) = (gateway.is_connected(), gateway.read(&mut self.bench, self.now));
        if !heard.is_empty() {
            self.bus.heard(self.now, &heard);
        }
        if was_connected && !gateway.is_connected() {
            self.bus.link_down(self.now, "the gateway closed the connection".into());
        } else if self.now >= self.bus.link_due() {
            gateway.connect(self.now);
            self.connections += 1;
            self.bus.link_up(self.now);
        }
    }

    fn carry_out(&mut self, output: Output) {
        match output {
            Output::Event(event) => self.events.push(event),
            Output::WriteLog(..) => {}
            Output::Record(record) => {
                match &record.entry {
                    Entry::Sent(bytes) => {
                        if let Some(gateway) = &mut self.gateway {
                            gateway.write(&mut self.bench, self.now, bytes);
                        } else if (self.passes)(self.requests).0 {
                            self.bench.write(self.now, self.now, self.line, bytes);
                        }
                        self.requests += 1;
                    }
                    Entry::Note(Note::Line(line)) => self.line = *line,
                    _ => {}
                }
                self.records.push(record);
            }
        }
    }

    pub fn run(&mut self, seconds: f64) {
        self.run_until(Duration::from_secs_f64(seconds), |_| false);
    }

    pub fn job(&mut self, job: Job) -> Report {
        self.jobs += 1;
        let (id, before) = (JobId(self.jobs), self.events.len());
        self.bus.submit(id, job);
        let report =
            |event: &Event| if let Event::Done(_, report) = event { Some(Report::clone(report)) } else { None };
        let seen = std::cell::Cell::new(before);
        let done = |rig: &Rig| {
            let found = rig.events[seen.get()..].iter().any(|event| matches!(event, Event::Done(..)));
            seen.set(if found { seen.get() } else { rig.events.len() });
            found
        };
        assert!(self.run_until(Duration::from_secs(3600), done), "the job never ended");
        self.events[before..].iter().find_map(report).unwrap()
    }

    pub fn samples(&self) -> impl Iterator<Item = &Sample> {
        self.events.iter().filter_map(|event| if let Event::Sample(sample) = event { Some(sample) } else { None })
    }

    pub fn sent(&self) -> impl Iterator<Item = &[u8]> {
        self.records
            .iter()
            .filter_map(|record| if let Entry::Sent(bytes) = &record.entry { Some(&bytes[..]) } else { None })
    }
}
