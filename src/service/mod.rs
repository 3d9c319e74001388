//! Runs each port's bus over its link, taps the bytes for the recorder, and publishes events. The screen and the command
//! line are two faces on this.

mod mailbox;
mod port;

use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::mpsc;

use crate::bus::Policy;
use crate::bus::device::Device;
use crate::bus::event::{Event, JobId, Remark};
use crate::bus::job::Job;
use crate::bus::setup::{PortId, Setup};
use crate::platform::clock;
use crate::profile::Pins;
use crate::recording::recorder::Recorder;
use crate::time::millis;
use mailbox::Mailbox;

const WAITING_COMMANDS: usize = 64;
/// How long the ports get to leave their devices as they were found.
const WIND_DOWN: Duration = millis(1600);

#[derive(Debug)]
pub enum Command {
    Devices {
        devices: Vec<Arc<Device>>,
        listening: bool,
    },
    Submit(JobId, Job),
    Cancel(JobId),
    Remark(Remark),
    /// Once the port has stopped, its devices leave the recording.
    Retire,
}

#[derive(Clone, Default)]
pub struct Options {
    pub policy: Policy,
    /// Levels that go before those of the devices' profiles.
    pub pins: Pins,
    /// Where EEPROM backups and the log of writes go.
    pub state_folder: Option<PathBuf>,
    /// Publish no good frames and no samples but each device's first: the recorder alone wants them.
    pub quiet: bool,
}

impl Options {
    pub fn state_folder_of(&self, port: &Setup) -> Option<PathBuf> {
        self.state_folder.clone().map(|folder| if port.is_demo { folder.join("demo") } else { folder })
    }
}

struct Port {
    /// Dropping it stops the port.
    commands: Option<mpsc::Sender<Command>>,
    thread: JoinHandle<()>,
}

pub struct Service {
    options: Options,
    ports: Vec<Port>,
    mailbox: Arc<Mailbox>,
    pub recorder: Recorder,
    jobs: u64,
}

impl Service {
    /// Its events wake the calling thread.
    pub fn new(options: Options, recorder: Recorder) -> Service {
        Service { options, ports: vec![], mailbox: Arc::new(Mailbox::for_this_thread()), recorder, jobs: 0 }
    }

    /// Each port has a thread of its own, since a USB driver can block for seconds in `open`, `close` or `tcsetattr`.
    pub fn open(&mut self, setup: Setup) -> std::io::Result<PortId> {
        let id = PortId(u16::try_from(self.ports.len()).map_err(std::io::Error::other)?);
        let (commands, inbox) = mpsc::channel(WAITING_COMMANDS);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let context = port::Context {
            id,
            options: self.options.clone(),
            mailbox: self.mailbox.clone(),
            recorder: self.recorder.clone(),
        };
        let thread = std::thread::Builder::new().name("port".into()).spawn(move || {
            runtime.block_on(port::run(context, setup, inbox));
            // A name lookup may still be blocking.
            runtime.shutdown_background();
        })?;
        self.ports.push(Port { commands: Some(commands), thread });
        Ok(id)
    }

    /// Says whether the port took it.
    pub fn send(&self, port: PortId, command: Command) -> bool {
        self.ports
            .get(usize::from(port.0))
            .and_then(|port| port.commands.as_ref())
            .is_some_and(|commands| commands.try_send(command).is_ok())
    }

    pub fn submit(&mut self, port: PortId, job: Job) -> JobId {
        self.jobs += 1;
        let id = JobId(self.jobs);
        if !self.send(port, Command::Submit(id, job)) {
            let report = crate::bus::job::Report::failed("the port is closed, or too busy to take it");
            self.mailbox.post(port, [Event::Done(id, Box::new(report))].into_iter());
        }
        id
    }

    pub fn close(&mut self, port: PortId) {
        self.send(port, Command::Retire);
        self.ports.iter_mut().skip(port.0.into()).take(1).for_each(|port| port.commands = None);
    }

    pub fn events(&self) -> Vec<(PortId, Event)> {
        self.mailbox.take()
    }

    /// Samples that were not collected in time.
    pub fn dropped_samples(&self) -> u64 {
        self.mailbox.dropped_samples()
    }

    pub fn dropped_frames(&self) -> u64 {
        self.mailbox.dropped_frames()
    }

    /// Stops every port, and waits a bounded time for them. Their last events can still be collected.
    pub fn stop(&mut self) {
        self.ports.iter_mut().for_each(|port| port.commands = None);
        let give_up = clock::now() + WIND_DOWN;
        while self.ports.iter().any(|port| !port.thread.is_finished()) && clock::now() < give_up {
            std::thread::sleep(millis(2));
        }
        self.ports.clear();
    }
}

/// Even a panic leaves the devices as they were found.
impl Drop for Service {
    fn drop(&mut self) {
        self.stop();
    }
}
