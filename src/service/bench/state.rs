//! What a bench holds, and how jobs and markers reach its ports.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use serde::{Deserialize, Serialize};

use super::clients::{Client, Clients};
use super::error::PortError;
use super::recording::Recording;
use super::scan::{PortScan, ScanPhase};
use crate::files::profiles::Profiles;
use crate::files::serving::Serving;
use crate::files::sharing;
use crate::model::{Device, DeviceId, Event, Job, JobId, Level, LogEvent, PortId, Setup};
use crate::service::channels::{Command, Options};
use crate::service::ports::Ports;
use crate::service::store::{Journal, Port, Store};
use crate::sim::demo::Demo;
use crate::text::printable;
use crate::time::Time;

pub type SharedBench = Arc<Mutex<Bench>>;

/// What started the bench.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Role {
    /// `serve`, or `--keep`. It runs until it is stopped.
    Kept,
    Screen,
    Record,
    Read,
    Sniff,
    /// `get`, `set`, `do` or `scan`.
    Command,
}

impl Role {
    /// Whether it keeps what a screen shows.
    pub fn has_screen(self) -> bool {
        matches!(self, Role::Kept | Role::Screen)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Phase {
    Running,
    /// It is to stop, once its guests' jobs have ended.
    Stopping,
    /// The ports and the recording are closed.
    Stopped,
}

pub struct HeldPort {
    pub id: PortId,
    pub name: String,
    /// The `sharing::identity` of what it has open, or is about to. `None` while it waits for a serial port.
    pub node: Option<String>,
}

pub struct Bench {
    pub name: String,
    pub role: Role,
    pub since: Time,
    pub phase: Phase,
    /// When it is to stop by itself.
    pub until: Time,
    pub store: Store,
    pub ports: Box<dyn Ports>,
    pub clients: Clients,
    pub options: Options,
    pub profiles: Profiles,
    pub recording: Recording,
    pub scans: BTreeMap<PortId, PortScan>,
    /// If set, nothing is transmitted on any port, including ports that are opened later.
    pub only_listens: bool,
    /// Applies the command line's options to a device that is added or found.
    pub tune: Box<dyn Fn(Device) -> Device + Send>,
    /// The bench file that probetop was started with.
    pub bench_file: Option<PathBuf>,
    pub serving: Serving,
    /// Where each output is, and how much each has had to leave out, by its name.
    pub outputs: BTreeMap<&'static str, String>,
    pub dropped: BTreeMap<&'static str, u64>,
    /// What each screen should say at once.
    pub notices: Journal<(Level, String)>,
    /// The simulated devices, which run until this is dropped.
    pub demo: Option<Demo>,
}

impl Bench {
    pub fn new(now: Time, role: Role, ports: impl Ports + 'static, options: Options, profiles: Profiles) -> Bench {
        let mut store = Store::default();
        (store.now, store.is_brief) = (now, !role.has_screen());
        Bench {
            name: String::new(),
            role,
            since: now,
            phase: Phase::Running,
            until: Time::NEVER,
            store,
            ports: Box::new(ports),
            clients: Clients::default(),
            options,
            profiles,
            recording: Recording::default(),
            scans: BTreeMap::new(),
            only_listens: false,
            tune: Box::new(|device| device),
            bench_file: None,
            serving: Serving::default(),
            outputs: BTreeMap::new(),
            dropped: BTreeMap::new(),
            notices: Journal::default(),
            demo: None,
        }
    }

    /// Puts it in the event list, and on every screen.
    pub fn announce(&mut self, level: Level, text: &str) {
        self.store.log(self.store.now, level, text);
        self.notices.add((level, text.into()));
    }

    pub fn count_dropped(&mut self, output: &'static str, count: u64) {
        *self.dropped.entry(output).or_default() += count;
    }

    pub fn request_stop(&mut self) {
        if self.phase == Phase::Running {
            self.phase = Phase::Stopping;
            self.clients.wake_all();
        }
    }

    pub fn open_port(&mut self, setup: Setup) -> io::Result<PortId> {
        let id = self.ports.open(setup.clone())?;
        self.store.apply(id, Event::Setup(Arc::new(setup)));
        Ok(id)
    }

    pub fn held(&self) -> Vec<HeldPort> {
        let held = |(&id, port): (&PortId, &Port)| {
            let (name, is_up) = (port.setup.port.clone(), port.down.is_none() || port.setup.transport.is_remote());
            HeldPort { id, node: is_up.then(|| self.ports.node(id).unwrap_or_else(|| sharing::identity(&name))), name }
        };
        self.store.ports.iter().map(held).collect()
    }

    pub fn send(&mut self, port: PortId, command: Command) -> Result<(), PortError> {
        if self.ports.send(port, command) { Ok(()) } else { Err(PortError::Busy) }
    }

    /// Its steps and its report go to `client`. Each port runs its jobs one at a time, whoever they are from.
    pub fn submit(&mut self, client: &Client, port: PortId, mut job: Job) -> Result<JobId, PortError> {
        let setup = &self.store.ports.get(&port).ok_or(PortError::Closed)?.setup;
        // By its id the port knows which polls to pause, and which pane follows a move.
        if let Some(device) = job.device_mut() {
            let id = setup.same_unit(device).map_or_else(DeviceId::unique, |own| own.id);
            Arc::make_mut(device).id = id;
        }
        let id = self.start_job(port, job, client.kind.is_read_only)?;
        self.clients.add_job(id, port, client);
        Ok(id)
    }

    pub(super) fn start_job(&mut self, port: PortId, job: Job, is_read_only: bool) -> Result<JobId, PortError> {
        if self.scans.get(&port).is_some_and(|scan| matches!(scan.phase, ScanPhase::Running(_))) {
            return Err(PortError::ScanRunning);
        }
        let id = JobId::unique();
        self.send(port, Command::Submit { id, job, is_read_only }).map(|()| id)
    }

    /// A job that has begun to write goes on.
    pub fn cancel(&mut self, port: PortId, job: JobId) {
        self.ports.send(port, Command::Cancel(job));
    }

    /// Names this moment in the event list and the recording. With no `port`, it goes with the first.
    pub fn mark(&mut self, port: Option<PortId>, text: &str) -> Result<(), PortError> {
        let port = port.or(self.store.ports.keys().next().copied()).ok_or(PortError::NothingToMark)?;
        self.send(port, Command::Log(LogEvent::Marker { text: printable(text).into() }))
    }
}
