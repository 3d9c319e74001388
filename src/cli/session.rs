//! Running jobs on one port, and waiting for each to end.

use std::time::Duration;

use super::messages::{CommandError, CommandResult, failed, print_error, say, usage};
use crate::model::{Event, Job, LineErrors, LogEvent, Obstacle, PortId, Report, Setup};
use crate::platform::signals;
use crate::recording::recorder::Recorder;
use crate::service::{Command, Options, Ports, Service};
use crate::time::millis;

/// How often the ports' events are collected when nothing urgent wakes us.
pub const WAKE_INTERVAL: Duration = millis(25);

/// One open port. It is not polled: only jobs send anything.
pub struct Session {
    service: Service,
    port: PortId,
    line_errors: LineErrors,
}

impl Session {
    pub fn open(setup: Setup, mut options: Options) -> CommandResult<Session> {
        signals::watch(false)?;
        options.policy.on_demand = true;
        let mut service = Service::new(options, Recorder::default());
        let port = service.open(setup)?;
        Ok(Session { service, port, line_errors: LineErrors::default() })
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
        let id = self.service.submit(self.port, job);
        let mut stopped = false;
        loop {
            let events = self.service.events();
            events.iter().for_each(|(_, event)| self.warn(event));
            for (_, event) in events {
                match event {
                    Event::Done(done, report) if done == id => {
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
            if stopped {
                print_error(
                    "stopped before the port had reported. If this was a write, read the device to see what it holds",
                );
                return Err(CommandError::AlreadyReported);
            } else if signals::ended() {
                self.service.send(self.port, Command::Cancel(id));
                self.service.stop();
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
        self.service.stop();
        self.service.events().into_iter().for_each(|(_, event)| self.warn(&event));
    }
}
