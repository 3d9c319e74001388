//! The open ports, and adding, changing and removing their devices.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use super::recording::Recording;
use super::scan::{PortScan, ScanPhase, merge_found};
use crate::files::profiles::Profiles;
use crate::files::sharing::{self, Grouped};
use crate::files::target::Target;
use crate::model::{Device, Event, Job, JobId, Level, Line, LogEvent, PortId, Scan, Setup};
use crate::recording::recorder::{Recorder, Rotation};
use crate::service::{Command, Options, Ports};
use crate::sim::demo::Demo;
use crate::text::counted;
use crate::ui::error::PortError;
use crate::ui::store::{PaneId, Store};

pub struct Live {
    pub(in crate::ui) ports: Box<dyn Ports>,
    open: BTreeSet<PortId>,
    pub options: Options,
    pub profiles: Profiles,
    pub recording: Recording,
    pub scans: BTreeMap<PortId, PortScan>,
    /// Hex that was typed and sent, the latest first, and whether a CRC was added.
    pub sent: Vec<(String, bool)>,
    /// If set, nothing is transmitted on any port, including ports that are opened later.
    pub only_listens: bool,
    /// Applies the command line's options to a device that is added or found.
    pub tune: Box<dyn Fn(Device) -> Device>,
    /// The bench file that probetop was started with.
    pub bench_file: Option<PathBuf>,
    dropped: u64,
    /// The simulated devices, which run until this is dropped.
    pub demo: Option<Demo>,
}

impl Live {
    pub fn new(
        ports: impl Ports + 'static,
        options: Options,
        profiles: Profiles,
        recorder: Recorder,
        rotation: Rotation,
    ) -> Live {
        Live {
            ports: Box::new(ports),
            open: BTreeSet::new(),
            options,
            profiles,
            recording: Recording::new(recorder, rotation),
            scans: BTreeMap::new(),
            sent: vec![],
            only_listens: false,
            tune: Box::new(|device| device),
            bench_file: None,
            dropped: 0,
            demo: None,
        }
    }

    /// Leaves out late events from ports that have been closed.
    pub fn events(&mut self) -> Vec<(PortId, Event)> {
        let mut events = self.ports.events();
        events.retain(|(port, _)| self.open.contains(port));
        events
    }

    pub fn submit(&mut self, port: PortId, job: Job) -> Result<JobId, PortError> {
        match self.scans.get(&port).map(|scan| &scan.phase) {
            Some(ScanPhase::Running(_)) => Err(PortError::ScanRunning),
            _ => Ok(self.ports.submit(port, job)),
        }
    }

    pub fn send(&mut self, port: PortId, command: Command) -> Result<(), PortError> {
        if self.ports.send(port, command) { Ok(()) } else { Err(PortError::Busy) }
    }

    /// A port without devices is scanned as soon as it opens.
    pub fn open(&mut self, mut port: Grouped, store: &mut Store) -> Result<PaneId, PortError> {
        if self.only_listens {
            port.listen();
        }
        let setup = port.setup.clone();
        let id = self.ports.open(setup.clone()).map_err(|error| PortError::Open(setup.port.clone(), error))?;
        self.open.insert(id);
        if setup.devices.is_empty() && !setup.listening {
            self.scans.insert(id, PortScan::new(port.scan(&self.profiles)));
        }
        let pane = setup.devices.first().map_or(PaneId::Port(id), |device| PaneId::Device(device.id));
        store.apply(id, Event::Setup(Arc::new(setup)));
        port.warning.map(|text| self.send(id, Command::Log(LogEvent::Warning { text }))).transpose()?;
        Ok(pane)
    }

    pub fn add(&mut self, typed: &str, store: &mut Store) -> Result<PaneId, PortError> {
        let target = Target::parse(typed, &self.profiles)?;
        let target = Target { device: target.device.map(&self.tune), ..target };
        let mut ports = sharing::group(std::slice::from_ref(&target))?;
        let grouped = ports.pop().ok_or(PortError::NotNamed)?;
        let known = store.ports.iter().find(|(_, port)| sharing::same_port(&port.setup.port, &target.port));
        let Some((&id, setup)) = known.map(|(id, port)| (id, port.setup.clone())) else {
            return self.open(grouped, store);
        };
        let Some(device) = target.device else {
            return self.start_scan(id, grouped.scan(&self.profiles), store).map(|()| PaneId::Port(id));
        };
        let usual = setup.devices.first().map_or(setup.line.unwrap_or(device.line), |first| first.line);
        let line = target.line.over(Line { flow: device.line.flow, ..usual });
        let device = Arc::new(Device { line, port: setup.port.clone(), ..device });
        sharing::conflict(&setup.devices, &device).map_or(Ok(()), Err)?;
        self.end_scan(id);
        let pane = PaneId::Device(device.id);
        self.update_setup(id, store, |setup| setup.devices.push(device)).map(|()| pane)
    }

    pub fn start_demo(&mut self, store: &mut Store) -> Result<(), PortError> {
        let demo = Demo::start().map_err(PortError::Demo)?;
        let targets: Vec<_> = demo.devices.iter().cloned().map(&self.tune).map(Target::of).collect();
        let mut ports = sharing::group(&targets)?;
        demo.claim(&mut ports);
        self.demo = Some(demo);
        ports.into_iter().try_for_each(|port| self.open(port, store).map(|_| ()))
    }

    /// How many frames and samples were dropped since the last call, because the screen was too slow.
    pub fn newly_dropped(&mut self) -> u64 {
        let dropped = self.ports.dropped();
        dropped - std::mem::replace(&mut self.dropped, dropped)
    }

    fn update_setup(&mut self, id: PortId, store: &mut Store, edit: impl FnOnce(&mut Setup)) -> Result<(), PortError> {
        let mut setup = Setup::clone(&store.ports.get(&id).ok_or(PortError::Closed)?.setup);
        edit(&mut setup);
        self.send(id, Command::Devices { devices: setup.devices.clone(), listening: setup.listening })?;
        store.apply(id, Event::Setup(Arc::new(setup)));
        Ok(())
    }

    pub fn replace(&mut self, port: PortId, device: Device, store: &mut Store) -> Result<(), PortError> {
        let device = Arc::new(device);
        self.update_setup(port, store, |setup| {
            setup.devices.iter_mut().filter(|old| old.id == device.id).for_each(|old| *old = device.clone())
        })
    }

    /// Removing a port's last pane also closes the port.
    pub fn remove(&mut self, pane: PaneId, store: &mut Store) -> Result<(), PortError> {
        let id = store.port_of(pane).ok_or(PortError::PaneRemoved)?;
        if pane == PaneId::Port(id) {
            self.end_scan(id);
        }
        if store.devices.iter().any(|watched| watched.port == id && PaneId::Device(watched.device.id) != pane) {
            return self
                .update_setup(id, store, |setup| setup.devices.retain(|device| PaneId::Device(device.id) != pane));
        }
        self.end_scan(id);
        self.ports.close(id);
        self.open.remove(&id);
        store.remove_port(id);
        Ok(())
    }

    pub fn start_scan(&mut self, id: PortId, options: Scan, store: &Store) -> Result<(), PortError> {
        let port = store.ports.get(&id).ok_or(PortError::Closed)?;
        if let Some(streaming) = port.setup.devices.iter().find(|device| device.streams()) {
            return Err(PortError::HasStreamingDevice(streaming.name()));
        }
        port.setup.why_silent().map_or(Ok(()), |why| Err(PortError::CannotTransmit(why)))?;
        let mut scan = PortScan::new(options);
        if port.down.is_none() {
            scan.phase = ScanPhase::Running(self.submit(id, Job::Scan(scan.options.clone()))?);
        }
        self.scans.insert(id, scan);
        Ok(())
    }

    /// Returns whether a scan was running. The devices that it has found so far still get panes.
    pub fn stop_scan(&mut self, id: PortId) -> bool {
        let Some(PortScan { phase: ScanPhase::Running(job), stopped, .. }) = self.scans.get_mut(&id) else {
            return false;
        };
        *stopped = true;
        self.ports.send(id, Command::Cancel(*job))
    }

    fn end_scan(&mut self, id: PortId) {
        self.stop_scan(id);
        self.scans.remove(&id);
    }

    /// Updates the port's scan with an event. Returns what to tell the user when the scan ends.
    pub fn update_scan(&mut self, id: PortId, event: &Event, store: &mut Store) -> Option<(Level, String)> {
        let scan = self.scans.get_mut(&id)?;
        match (event, &scan.phase) {
            (Event::Log(_, LogEvent::LinkUp), ScanPhase::Waiting) => {
                scan.phase = ScanPhase::Running(self.ports.submit(id, Job::Scan(scan.options.clone())));
            }
            (Event::Scan(job, finding), ScanPhase::Running(ours)) if job == ours => {
                scan.add_finding(finding.clone(), store)
            }
            (Event::Done(job, report), ScanPhase::Running(ours)) if job == ours => {
                return self.finish_scan(id, report.why_not(), store);
            }
            _ => {}
        }
        None
    }

    fn finish_scan(&mut self, id: PortId, failure: Option<&str>, store: &mut Store) -> Option<(Level, String)> {
        let (scan, port) = (self.scans.remove(&id)?, store.ports.get(&id)?);
        let (name, mut devices) = (port.name().to_string(), port.setup.devices.clone());
        if scan.found.is_empty() && (devices.is_empty() || !scan.stopped) {
            self.scans.insert(id, scan.end_empty(failure, port));
            return None;
        }
        let count = counted(scan.found.len(), "device");
        let mut notes = scan.hints;
        for found in scan.found {
            let is_answering =
                |id| store.watched(id).is_some_and(|watched| watched.sampled.is_some() && !watched.offline);
            notes.extend(merge_found(&mut devices, (self.tune)(Device::clone(&found)), is_answering));
        }
        if !scan.stopped {
            notes.extend(failure.map(|why| format!("The scan ended early: {why}.")));
        }
        notes.extend(scan.overheard.then(|| "Another master is on this bus, so probetop only listens.".into()));
        let opened = self.update_setup(id, store, |setup| {
            setup.devices = devices;
            setup.listening |= scan.overheard;
        });
        notes.extend(opened.err().map(|error| error.to_string()));
        notes.iter().for_each(|note| store.log(store.now, Level::Warning, note));
        let level = if notes.is_empty() { Level::Good } else { Level::Warning };
        Some((level, format!("Found {count} on {name}. {}", notes.join(" "))))
    }
}
