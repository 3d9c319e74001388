//! Runs each port's bus over its link, passes the bytes to the recorder, and publishes events. Both the screen and the
//! command line are built on this.

mod channels;
mod port;

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::mpsc;

use crate::model::{Event, Job, JobId, PortId, Report, Setup};
use crate::platform::clock;
use crate::platform::ports::{self, PortInfo};
use crate::recording::recorder::Recorder;
use crate::time::millis;
use channels::EventQueue;
pub use channels::{Command, Options};

const COMMAND_CAPACITY: usize = 64;
/// How long the ports get to leave their devices as they were found.
const STOP_TIMEOUT: Duration = millis(1600);

/// What a client can ask of the service. The screen's tests implement it with buses on a simulated clock.
pub trait Ports {
    fn open(&mut self, setup: Setup) -> std::io::Result<PortId>;
    /// Returns whether the port accepted the command.
    fn send(&mut self, port: PortId, command: Command) -> bool;
    fn submit(&mut self, port: PortId, job: Job) -> JobId;
    fn close(&mut self, port: PortId);
    fn events(&mut self) -> Vec<(PortId, Event)>;
    /// Stops every port, and waits a bounded time for them. Their last events can still be collected.
    fn stop(&mut self);
    /// The frames and samples that were not collected in time.
    fn dropped(&self) -> u64;
    /// The machine's serial ports.
    fn present(&self) -> Vec<PortInfo>;
}

struct Port {
    /// Dropping it stops the port.
    commands: Option<mpsc::Sender<Command>>,
    thread: JoinHandle<()>,
}

pub struct Service {
    options: Options,
    ports: Vec<Port>,
    events: Arc<EventQueue>,
    pub recorder: Recorder,
    jobs: u64,
}

impl Service {
    /// Events will wake the calling thread.
    pub fn new(options: Options, recorder: Recorder) -> Service {
        Service { options, ports: vec![], events: Arc::new(EventQueue::for_this_thread()), recorder, jobs: 0 }
    }

    /// Samples that were not collected in time.
    pub fn dropped_samples(&self) -> u64 {
        self.events.contents.lock().dropped_samples
    }

    pub fn dropped_frames(&self) -> u64 {
        self.events.contents.lock().dropped_frames
    }
}

impl Ports for Service {
    /// Each port has a thread of its own, since a USB driver can block for seconds in `open`, `close` or `tcsetattr`.
    fn open(&mut self, setup: Setup) -> std::io::Result<PortId> {
        let id = PortId(u16::try_from(self.ports.len()).map_err(std::io::Error::other)?);
        let (commands, inbox) = mpsc::channel(COMMAND_CAPACITY);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (options, events, recorder) = (self.options.clone(), self.events.clone(), self.recorder.clone());
        let context = port::Context { id, options, events, recorder };
        let thread = std::thread::Builder::new().name("port".into()).spawn(move || {
            runtime.block_on(port::run(context, setup, inbox));
            // A name lookup may still be blocking.
            runtime.shutdown_background();
        })?;
        self.ports.push(Port { commands: Some(commands), thread });
        Ok(id)
    }

    fn send(&mut self, port: PortId, command: Command) -> bool {
        let commands = self.ports.get(usize::from(port.0)).and_then(|port| port.commands.as_ref());
        commands.is_some_and(|commands| commands.try_send(command).is_ok())
    }

    fn submit(&mut self, port: PortId, job: Job) -> JobId {
        self.jobs += 1;
        let id = JobId(self.jobs);
        if !self.send(port, Command::Submit(id, job)) {
            let report = Report::failed("the port is closed, or too busy to take it");
            self.events.post(port, [Event::Done(id, Box::new(report))].into_iter());
        }
        id
    }

    fn close(&mut self, port: PortId) {
        self.send(port, Command::Retire);
        self.ports.iter_mut().skip(port.0.into()).take(1).for_each(|port| port.commands = None);
    }

    fn events(&mut self) -> Vec<(PortId, Event)> {
        std::mem::take(&mut self.events.contents.lock().events)
    }

    fn stop(&mut self) {
        self.ports.iter_mut().for_each(|port| port.commands = None);
        let deadline = clock::now() + STOP_TIMEOUT;
        while self.ports.iter().any(|port| !port.thread.is_finished()) && clock::now() < deadline {
            std::thread::sleep(millis(2));
        }
        self.ports.clear();
    }

    fn dropped(&self) -> u64 {
        self.dropped_frames() + self.dropped_samples()
    }

    fn present(&self) -> Vec<PortInfo> {
        ports::list()
    }
}

/// Even a panic leaves the devices as they were found.
impl Drop for Service {
    fn drop(&mut self) {
        self.stop();
    }
}
