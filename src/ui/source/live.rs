//! The open ports, and adding, changing and removing their devices.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::Refusal;
use super::recording::Recording;
use super::search::{Phase, Search};
use crate::bus::device::Device;
use crate::bus::event::{Event, JobId, Remark};
use crate::bus::job::Job;
use crate::bus::setup::{PortId, Setup};
use crate::files::profiles::Profiles;
use crate::files::sharing::{self, Grouped};
use crate::files::target::Target;
use crate::link::ports::{self, PortInfo};
use crate::protocol::line::Line;
use crate::recording::recorder::{Recorder, Rotation};
use crate::service::{Command, Options, Service};
use crate::sim::demo::Demo;
use crate::ui::store::{Store, Tile};

/// The service, or in tests, buses on a simulated clock.
pub trait Ports {
    fn open(&mut self, setup: Setup) -> io::Result<PortId>;
    fn send(&mut self, port: PortId, command: Command) -> bool;
    fn submit(&mut self, port: PortId, job: Job) -> JobId;
    fn close(&mut self, port: PortId);
    fn events(&mut self) -> Vec<(PortId, Event)>;
    fn stop(&mut self);
    fn dropped(&self) -> u64;
    /// The machine's serial ports.
    fn present(&self) -> Vec<PortInfo>;
}

impl Ports for Service {
    fn open(&mut self, setup: Setup) -> io::Result<PortId> {
        Service::open(self, setup)
    }

    fn send(&mut self, port: PortId, command: Command) -> bool {
        Service::send(self, port, command)
    }

    fn submit(&mut self, port: PortId, job: Job) -> JobId {
        Service::submit(self, port, job)
    }

    fn close(&mut self, port: PortId) {
        Service::close(self, port);
    }

    fn events(&mut self) -> Vec<(PortId, Event)> {
        Service::events(self)
    }

    fn stop(&mut self) {
        Service::stop(self);
    }

    fn dropped(&self) -> u64 {
        self.dropped_frames() + self.dropped_samples()
    }

    fn present(&self) -> Vec<PortInfo> {
        ports::list()
    }
}

pub struct Live {
    pub(super) ports: Box<dyn Ports>,
    open: BTreeSet<PortId>,
    pub options: Options,
    pub profiles: Profiles,
    pub recording: Recording,
    pub searches: BTreeMap<PortId, Search>,
    /// Hex that was typed and sent, the latest first, and whether a CRC was added.
    pub sent: Vec<(String, bool)>,
    /// No port may be transmitted on, whenever it is opened.
    pub only_listens: bool,
    /// Gives a device that is added or found the options of the command line.
    pub tune: Box<dyn Fn(Device) -> Device>,
    /// The one that it was started with.
    pub bench_file: Option<PathBuf>,
    dropped: u64,
    /// Runs for as long as it is kept.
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
        let recording = Recording::new(recorder, rotation);
        Live {
            ports: Box::new(ports),
            open: BTreeSet::new(),
            options,
            profiles,
            recording,
            searches: BTreeMap::new(),
            sent: vec![],
            only_listens: false,
            tune: Box::new(|device| device),
            bench_file: None,
            dropped: 0,
            demo: None,
        }
    }

    /// A port that has been closed may still have had something to say.
    pub fn events(&mut self) -> Vec<(PortId, Event)> {
        let mut events = self.ports.events();
        events.retain(|(port, _)| self.open.contains(port));
        events
    }

    pub fn stop(&mut self) {
        self.ports.stop();
    }

    pub fn submit(&mut self, port: PortId, job: Job) -> Result<JobId, Refusal> {
        match self.searches.get(&port).map(|search| &search.phase) {
            Some(Phase::Running(_)) => Err("A scan has this port. S stops it.".into()),
            _ => Ok(self.ports.submit(port, job)),
        }
    }

    pub fn send(&mut self, port: PortId, command: Command) -> Result<(), Refusal> {
        if self.ports.send(port, command) { Ok(()) } else { Err("The port is too busy. Try again.".into()) }
    }

    /// A port without devices is searched as soon as it opens.
    pub fn open(&mut self, mut port: Grouped, store: &mut Store) -> Result<Tile, Refusal> {
        if self.only_listens {
            port.listen();
        }
        let setup = port.setup.clone();
        let id = self.ports.open(setup.clone()).map_err(|error| format!("{} cannot be opened: {error}", setup.port))?;
        self.open.insert(id);
        if setup.devices.is_empty() && !setup.listening {
            self.searches.insert(id, Search::new(port.scan(&self.profiles)));
        }
        let tile = setup.devices.first().map_or(Tile::Port(id), |device| Tile::Device(device.id));
        store.apply(id, Event::Setup(Arc::new(setup)));
        port.warning.map(|text| self.send(id, Command::Remark(Remark::Warning { text }))).transpose()?;
        Ok(tile)
    }

    pub fn add(&mut self, typed: &str, store: &mut Store) -> Result<Tile, Refusal> {
        let target = Target::parse(typed, &self.profiles).map_err(|error| error.to_string())?;
        let target = Target { device: target.device.map(&self.tune), ..target };
        let mut ports = sharing::group(std::slice::from_ref(&target)).map_err(|error| error.to_string())?;
        let grouped = ports.pop().ok_or("Name a port.")?;
        let known = store.ports.iter().find(|(_, port)| sharing::same_port(&port.setup.port, &target.port));
        let Some((&id, setup)) = known.map(|(id, port)| (id, port.setup.clone())) else {
            return self.open(grouped, store);
        };
        let Some(device) = target.device else {
            return self.search(id, grouped.scan(&self.profiles), store).map(|()| Tile::Port(id));
        };
        let usual = setup.devices.first().map_or(setup.line.unwrap_or(device.line), |first| first.line);
        let line = Line { baud: target.baud.unwrap_or(usual.baud), framing: target.framing.unwrap_or(usual.framing) };
        let device = Arc::new(Device { line, port: setup.port.clone(), ..device });
        sharing::conflict(&setup.devices, &device).map_or(Ok(()), Err)?;
        self.end_search(id);
        let tile = Tile::Device(device.id);
        self.rearrange(id, store, |setup| setup.devices.push(device)).map(|()| tile)
    }

    pub fn start_demo(&mut self, store: &mut Store) -> Result<(), Refusal> {
        let demo = Demo::start().map_err(|error| format!("The demo cannot start: {error}"))?;
        let targets: Vec<_> = demo.devices.iter().cloned().map(&self.tune).map(Target::of).collect();
        let mut ports = sharing::group(&targets).map_err(|error| error.to_string())?;
        demo.claim(&mut ports);
        self.demo = Some(demo);
        ports.into_iter().try_for_each(|port| self.open(port, store).map(|_| ()))
    }

    /// How many frames and samples the screen has been too slow for since the last call.
    pub fn newly_dropped(&mut self) -> u64 {
        let dropped = self.ports.dropped();
        dropped - std::mem::replace(&mut self.dropped, dropped)
    }

    pub fn ports_present(&self) -> Vec<PortInfo> {
        self.ports.present()
    }

    pub(super) fn rearrange(
        &mut self,
        id: PortId,
        store: &mut Store,
        change: impl FnOnce(&mut Setup),
    ) -> Result<(), Refusal> {
        let mut setup = Setup::clone(&store.ports.get(&id).ok_or("That port has been closed.")?.setup);
        change(&mut setup);
        self.send(id, Command::Devices { devices: setup.devices.clone(), listening: setup.listening })?;
        store.apply(id, Event::Setup(Arc::new(setup)));
        Ok(())
    }

    pub fn replace(&mut self, port: PortId, device: Device, store: &mut Store) -> Result<(), Refusal> {
        let device = Arc::new(device);
        self.rearrange(port, store, |setup| {
            setup.devices.iter_mut().filter(|old| old.id == device.id).for_each(|old| *old = device.clone())
        })
    }

    /// A port is closed with its last pane.
    pub fn remove(&mut self, tile: Tile, store: &mut Store) -> Result<(), Refusal> {
        let id = store.port_of(tile).ok_or("That pane has been removed.")?;
        if tile == Tile::Port(id) {
            self.end_search(id);
        }
        if store.devices.iter().any(|watched| watched.port == id && Tile::Device(watched.device.id) != tile) {
            return self.rearrange(id, store, |setup| setup.devices.retain(|device| Tile::Device(device.id) != tile));
        }
        self.end_search(id);
        self.ports.close(id);
        self.open.remove(&id);
        store.remove_port(id);
        Ok(())
    }
}
