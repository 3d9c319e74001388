//! One port's state machine. Bytes and the time go in; bytes to send, events and the next deadline come out.
//!
//! Polling, procedures and scans are written as `async` functions, so that they read in the order in which they happen.
//! No runtime is involved: [`Bus::step`] polls them all, and they wait only on [`wire::Wire`].

mod alarm;
mod backlog;
pub mod cause;
mod connection;
pub mod decoder;
pub mod device;
pub mod diagnosis;
pub mod event;
mod exchange;
pub mod explain;
pub mod failure;
mod foreign;
mod guard;
mod holds;
pub mod job;
mod judge;
mod pauses;
mod poll;
mod registers;
pub mod scan;
pub mod setup;
mod state;
mod streak;
mod stream;
#[cfg(test)]
pub mod tests;
pub mod transport;
mod wire;

use std::cell::RefCell;
use std::collections::VecDeque;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use crate::protocol::line::Line;
use crate::time::{Time, millis};
use cause::Cause;
use device::{Device, DeviceId};
use event::{Entry, Event, JobId, Note, Output};
use job::{Job, Report, Vault};
use setup::Setup;
use state::State;
use transport::Transport;
use wire::{Role, Wire};

/// Bytes that nothing is waiting for are judged after this much silence.
const IDLE: Duration = millis(100);
/// A stream's frames need no silence to tell them apart, and the end of one may be held up by a network or a busy host.
const STREAM_IDLE: Duration = millis(3000);
/// How long a procedure that has begun to write may go on after a stop.
const GRACE: Duration = millis(1200);
/// How long a port stays open after a stop, for a reply that is still owed.
const LINGER: Duration = millis(1300);
const MOST_WAITING_JOBS: usize = 16;

#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    pub read_only: bool,
    /// Ask only what a job asks.
    pub on_demand: bool,
}

struct Task {
    role: Role,
    future: Pin<Box<dyn Future<Output = ()>>>,
}

pub struct Bus {
    state: Rc<RefCell<State>>,
    tasks: Vec<Task>,
    waiting_jobs: VecDeque<(JobId, Job)>,
    vault: Rc<dyn Vault>,
    stopped_at: Time,
    left_tidy: bool,
}

impl Bus {
    /// The link counts as down until [`Bus::link_up`].
    pub fn new(now: Time, setup: Setup, policy: Policy, vault: Rc<dyn Vault>) -> Bus {
        let state = Rc::new(RefCell::new(State::new(now, setup, policy)));
        Bus { state, tasks: vec![], waiting_jobs: VecDeque::new(), vault, stopped_at: Time::NEVER, left_tidy: false }
    }

    pub fn setup(&self) -> Arc<Setup> {
        self.state.borrow().setup.clone()
    }

    /// For a port that is only recorded. See [`decoder::Decoder::skips_values`].
    pub fn skip_values(&mut self, skips: bool) {
        self.state.borrow_mut().decoder.skips_values = skips;
    }

    pub fn line(&self) -> Line {
        self.state.borrow().line
    }

    pub fn set_devices(&mut self, now: Time, devices: Vec<Arc<Device>>, listening: bool) {
        let mut state = self.state.borrow_mut();
        state.now = now;
        let setup = Setup { devices, listening, ..Setup::clone(&state.setup) };
        state.set_up(setup);
    }

    /// For a server that turns out not to take line settings.
    pub fn set_transport(&mut self, transport: Transport) {
        let mut state = self.state.borrow_mut();
        let setup = Setup { transport, ..Setup::clone(&state.setup) };
        state.set_up(setup);
    }

    /// When the link should next be opened.
    pub fn link_due(&self) -> Time {
        let state = self.state.borrow();
        state.connection.due(!state.stopping && (state.down.is_some() || state.is_listened_to()))
    }

    /// Whether the link should be closed now, to be opened afresh.
    pub fn take_hang_up(&mut self) -> bool {
        std::mem::take(&mut self.state.borrow_mut().connection.is_abandoned)
    }

    /// The port cannot run at this baud. Nothing is sent at it from now on.
    pub fn refuse_baud(&mut self, baud: u32, why: String) {
        self.state.borrow_mut().unsupported.insert(baud, why);
    }

    /// The other programs that have the port open.
    pub fn set_rivals(&mut self, names: Vec<String>) {
        self.state.borrow_mut().set_cause((!names.is_empty()).then_some(Cause::Programs(names)));
    }

    /// A write waits a moment for its entry in the log.
    pub fn set_log_busy(&mut self, is_busy: bool) {
        self.state.borrow_mut().log_is_busy = is_busy;
    }

    pub fn link_up(&mut self, now: Time) {
        let mut state = self.state.borrow_mut();
        state.now = now;
        state.link_up();
    }

    /// The link has gone, or would not open. A remote one gets another try before anyone is told.
    pub fn link_down(&mut self, now: Time, why: String) {
        let mut state = self.state.borrow_mut();
        state.now = now;
        state.link_down(why, true);
    }

    /// As [`Bus::link_down`], for what another try would not mend.
    pub fn link_fails(&mut self, now: Time, why: String) {
        let mut state = self.state.borrow_mut();
        state.now = now;
        state.link_down(why, false);
    }

    pub fn heard(&mut self, now: Time, bytes: &[u8]) {
        self.tap(now, Entry::Heard(bytes.to_vec()));
    }

    pub fn note(&mut self, now: Time, note: Note) {
        self.tap(now, Entry::Note(note));
    }

    fn tap(&mut self, now: Time, entry: Entry) {
        let mut state = self.state.borrow_mut();
        state.now = now;
        state.tap(entry);
    }

    /// Jobs run one at a time, in order.
    pub fn submit(&mut self, id: JobId, job: Job) {
        if self.waiting_jobs.len() < MOST_WAITING_JOBS && !self.state.borrow().stopping {
            self.waiting_jobs.push_back((id, job));
        } else {
            self.drop_job(id, "the port is too busy to take it");
        }
    }

    /// A procedure that has begun to write is not cancelled: it would leave the device in doubt.
    pub fn cancel(&mut self, id: JobId) {
        if let Some(index) = self.waiting_jobs.iter().position(|job| job.0 == id) {
            self.waiting_jobs.remove(index);
            self.drop_job(id, Report::STOPPED_UNWRITTEN);
        } else if self.tasks.iter().any(|task| task.role == Role::Job(id)) {
            let mut state = self.state.borrow_mut();
            if !state.job.has_written {
                state.job.halt_at = state.now;
            }
        }
    }

    fn drop_job(&mut self, id: JobId, why: &str) {
        self.state.borrow_mut().publish(Event::Done(id, Box::new(Report::failed(why))));
    }

    /// Begins to wind down. Keep stepping until [`Bus::is_finished`].
    pub fn stop(&mut self, now: Time) {
        while let Some((id, _)) = self.waiting_jobs.pop_front() {
            self.drop_job(id, Report::STOPPED_UNWRITTEN);
        }
        let mut state = self.state.borrow_mut();
        (state.stopping, self.stopped_at) = (true, now);
        state.job.halt_at = state.job.halt_at.min(if state.job.has_written { now + GRACE } else { now });
    }

    pub fn is_finished(&self) -> bool {
        self.left_tidy && self.tasks.is_empty()
    }

    /// Whether reads may be batched: a fast stream is flowing, and nothing waits on a prompt answer.
    pub fn is_only_streaming(&self) -> bool {
        let state = self.state.borrow();
        state.now - state.stream.last_frame < millis(6) && state.stream.is_fast && !self.has_job() && !state.stopping
    }

    fn has_job(&self) -> bool {
        self.tasks.iter().any(|task| matches!(task.role, Role::Job(_)))
    }

    /// Does all that can be done at `now`, and returns when to step again if nothing is heard before.
    pub fn step(&mut self, now: Time) -> Time {
        self.state.borrow_mut().now = now;
        loop {
            self.spawn();
            let running = self.tasks.len();
            self.state.borrow_mut().begin_pass();
            self.tasks
                .retain_mut(|task| task.future.as_mut().poll(&mut Context::from_waker(Waker::noop())).is_pending());
            if self.tasks.len() == running && !self.state.borrow().progressed {
                break;
            }
        }
        let mut state = self.state.borrow_mut();
        if state.exchange.is_none() && !state.decoder.framer().unframed().is_empty() {
            let idle_at = state.last_heard + if state.setup.has_talker() { STREAM_IDLE } else { IDLE };
            if now >= idle_at || self.is_finished() {
                state.tap(Entry::Note(Note::Settled));
            } else {
                state.wake = state.wake.min(idle_at);
            }
        }
        state.wake
    }

    pub fn take_outputs(&mut self, into: &mut Vec<Output>) {
        into.append(&mut self.state.borrow_mut().outputs);
    }

    fn spawn(&mut self) {
        let (stopping, polls, setup) = {
            let state = self.state.borrow();
            (state.stopping, !state.policy.on_demand, state.setup.clone())
        };
        if stopping {
            if self.tasks.is_empty() && !std::mem::replace(&mut self.left_tidy, true) {
                let latest = self.stopped_at + LINGER;
                self.start(Role::Exit, move |wire| leave(wire, latest));
            }
            return;
        }
        if !self.has_job()
            && let Some((id, job)) = self.waiting_jobs.pop_front()
        {
            let vault = self.vault.clone();
            self.state.borrow_mut().job = state::JobState::for_job(&job);
            self.start(Role::Job(id), move |wire| job::run(wire, id, job, vault));
        }
        let watched = |id: DeviceId, tasks: &[Task]| tasks.iter().any(|task| task.role == Role::Device(id));
        for device in setup.devices.iter().filter(|device| polls && (device.talks() || !setup.listening)) {
            let id = device.id;
            match watched(id, &self.tasks) {
                true => {}
                false if device.talks() => self.start(Role::Device(id), move |wire| stream::watch(wire, id)),
                false => self.start(Role::Device(id), move |wire| poll::poll(wire, id)),
            }
        }
    }

    fn start<F: Future<Output = ()> + 'static>(&mut self, role: Role, task: impl FnOnce(Wire) -> F) {
        self.tasks.push(Task { role, future: Box::pin(task(Wire::new(self.state.clone(), role))) });
    }
}

async fn leave(wire: Wire, latest: Time) {
    stream::leave_as_found(&wire).await;
    // The next program to open the port would take that reply for the answer to its own first request.
    let owed_until = wire.state().holds.owed_until();
    let _ = wire.until(owed_until.min(latest), |_| false).await;
}
