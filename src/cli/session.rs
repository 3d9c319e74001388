//! Running jobs on one port, and waiting for each to end.

use std::time::Duration;

use super::messages::{CommandError, CommandResult, failed, print_error, say, usage};
use crate::files::sharing::Grouped;
use crate::model::{Device, Event, Job, LineErrors, LogEvent, Obstacle, PortId, Report, Setup};
use crate::platform::signals::{self, Program};
use crate::service::{CommandPorts, Launch, Lost, Options, Role};
use crate::time::millis;

/// How often the ports' events are collected when nothing urgent wakes us.
pub const WAKE_INTERVAL: Duration = millis(25);

/// One port. Unless a bench holds it, it is not polled: only jobs send anything.
pub struct Session {
    ports: CommandPorts,
    port: PortId,
    line_errors: LineErrors,
}

impl Session {
    pub fn open(port: &mut Grouped, options: Options) -> CommandResult<Session> {
        Session::start(port, options, true)
    }

    /// For a job that needs the port to itself.
    pub fn open_alone(port: &mut Grouped, options: Options) -> CommandResult<Session> {
        Session::start(port, options, false)
    }

    fn start(port: &mut Grouped, mut options: Options, may_borrow: bool) -> CommandResult<Session> {
        signals::watch(Program::Command)?;
        options.policy.on_demand = true;
        let mut ports = CommandPorts::new(Launch::of(Role::Command, options), may_borrow);
        Ok(Session { port: ports.open(port).map_err(failed)?, ports, line_errors: LineErrors::default() })
    }

    pub fn setup(&self) -> Setup {
        self.ports.setup(self.port)
    }

    /// `device`, with the line settings and timing by which it is reached here.
    pub fn reaching(&self, device: &Device) -> Device {
        let setup = self.setup();
        let Device { line, timing, .. } = *setup.device(device.id).map_or(device, |adapted| adapted);
        Device { line, timing, ..device.clone() }
    }

    pub fn read_only_holder(&self) -> Option<String> {
        self.ports.read_only_holder(self.port)
    }

    fn warn(&mut self, event: &Event) {
        match event {
            Event::Log(_, LogEvent::Warning { text } | LogEvent::Cause { text: Some(text) }) => say(text),
            Event::LineErrors(_, errors) => self.line_errors += *errors,
            _ => {}
        }
    }

    /// A signal cancels the job, and a procedure that has begun to write gets a moment to finish.
    pub fn run(&mut self, job: Job, mut observe: impl FnMut(Event)) -> CommandResult<Report> {
        if signals::ended() {
            return Err(failed(Report::STOPPED_UNWRITTEN));
        }
        self.ports.submit(self.port, job);
        let mut stopped = false;
        loop {
            let events = self.ports.events();
            events.iter().for_each(|(_, event)| self.warn(event));
            for (_, event) in events {
                match event {
                    Event::Done(_, report) => {
                        return match report.obstacle {
                            Some(Obstacle::Invalid(why)) => Err(usage(why)),
                            Some(Obstacle::Failed(why)) if self.line_errors != LineErrors::default() => {
                                Err(failed(format!("{why}\nthe driver counted {}", self.line_errors)))
                            }
                            Some(Obstacle::Failed(why)) => Err(failed(why)),
                            None => Ok(*report),
                        };
                    }
                    event => observe(event),
                }
            }
            if let Some(Lost { why, is_in_doubt: false }) = &self.ports.lost {
                return Err(failed(format!("{why}. Nothing was written")));
            } else if stopped || self.ports.lost.is_some() {
                let why = self.ports.lost.as_ref().map_or("stopped before the port had reported", |lost| &lost.why);
                print_error(&format!("{why}. If this was a write, read the device to see what it holds"));
                return Err(CommandError::AlreadyReported);
            } else if signals::ended() {
                self.ports.stop();
                stopped = true;
            } else {
                std::thread::park_timeout(WAKE_INTERVAL);
            }
        }
    }
}

/// Prints the last warnings, since appending to the write log can fail after the job has ended.
impl Drop for Session {
    fn drop(&mut self) {
        self.ports.stop();
        self.ports.events().into_iter().for_each(|(_, event)| self.warn(&event));
    }
}
