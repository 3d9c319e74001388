//! A thread for each port, behind the trait by which the bench drives them.

use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::mpsc;

use super::channels::{Command, Consumer, Dropped, EventQueue, Options, Wake};
use super::port;
use crate::model::{Event, PortId, Setup};
use crate::platform::clock;
use crate::platform::ports::{self, PortInfo};
use crate::recording::recorder::Recorder;
use crate::time::millis;

const COMMAND_CAPACITY: usize = 128;
/// How long the ports get to leave their devices as they were found.
const STOP_TIMEOUT: Duration = millis(1600);

/// The screen's tests implement it with buses on a simulated clock.
pub trait Ports: Send {
    fn open(&mut self, setup: Setup) -> std::io::Result<PortId>;
    /// Returns whether the port accepted the command.
    fn send(&mut self, port: PortId, command: Command) -> bool;
    fn close(&mut self, port: PortId);
    fn events(&mut self) -> Vec<(PortId, Event)>;
    /// Stops every port, and waits a bounded time for them. Their last events can still be collected.
    fn stop(&mut self);
    fn dropped(&self) -> Dropped;
    /// What the port last opened. An adapter that was plugged back in may have another name than it was given by.
    fn node(&self, port: PortId) -> Option<String>;
    /// The machine's serial ports.
    fn present(&self) -> Vec<PortInfo>;
}

struct Port {
    /// Dropping it stops the port.
    commands: Option<mpsc::Sender<Command>>,
    node: Arc<Mutex<Option<String>>>,
    thread: JoinHandle<()>,
}

pub struct PortThreads {
    options: Options,
    ports: Vec<Port>,
    events: Arc<EventQueue>,
    consumer: Arc<Consumer>,
    order: Arc<Mutex<()>>,
    recorder: Recorder,
}

impl PortThreads {
    pub fn new(options: Options, recorder: Recorder, wake: Wake, consumer: Arc<Consumer>) -> PortThreads {
        PortThreads {
            options,
            ports: vec![],
            events: Arc::new(EventQueue::new(wake)),
            consumer,
            order: Arc::default(),
            recorder,
        }
    }
}

impl Ports for PortThreads {
    /// Each port has a thread of its own, since a USB driver can block for seconds in `open`, `close` or `tcsetattr`.
    fn open(&mut self, setup: Setup) -> std::io::Result<PortId> {
        let id = PortId(u16::try_from(self.ports.len()).map_err(std::io::Error::other)?);
        let ((commands, inbox), node) = (mpsc::channel(COMMAND_CAPACITY), Arc::<Mutex<_>>::default());
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let (options, events, recorder) = (self.options.clone(), self.events.clone(), self.recorder.clone());
        let (consumer, order) = (self.consumer.clone(), self.order.clone());
        let context = port::Context { id, options, events, consumer, order, node: node.clone(), recorder };
        let thread = std::thread::Builder::new().name("port".into()).spawn(move || {
            runtime.block_on(port::run(context, setup, inbox));
            // A name lookup may still be blocking.
            runtime.shutdown_background();
        })?;
        self.ports.push(Port { commands: Some(commands), node, thread });
        Ok(id)
    }

    fn send(&mut self, port: PortId, command: Command) -> bool {
        let commands = self.ports.get(usize::from(port.0)).and_then(|port| port.commands.as_ref());
        commands.is_some_and(|commands| commands.try_send(command).is_ok())
    }

    fn close(&mut self, port: PortId) {
        self.send(port, Command::Retire);
        self.ports.iter_mut().skip(port.0.into()).take(1).for_each(|port| port.commands = None);
    }

    fn events(&mut self) -> Vec<(PortId, Event)> {
        self.events.take()
    }

    fn stop(&mut self) {
        self.ports.iter_mut().for_each(|port| port.commands = None);
        let deadline = clock::now() + STOP_TIMEOUT;
        while self.ports.iter().any(|port| !port.thread.is_finished()) && clock::now() < deadline {
            std::thread::sleep(millis(2));
        }
        self.ports.clear();
    }

    fn dropped(&self) -> Dropped {
        self.events.dropped()
    }

    fn node(&self, port: PortId) -> Option<String> {
        self.ports.get(usize::from(port.0))?.node.lock().clone()
    }

    fn present(&self) -> Vec<PortInfo> {
        ports::list()
    }
}
