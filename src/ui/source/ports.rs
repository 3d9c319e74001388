//! What the screen needs from the service that runs the ports.

use std::io;

use crate::link::ports::{self, PortInfo};
use crate::model::{Event, Job, JobId, PortId, Setup};
use crate::service::{Command, Service};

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
