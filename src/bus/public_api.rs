//! The bus of one port, as its owner sees it.
//!
//! Tell it what happens, each time with the time. Then call `step`, carry out what `take_outputs` gives, and call `step`
//! again at the time that it returned, or when something else happens. To end, call `stop`, and go on until `is_finished`.

use std::cell::{RefCell, RefMut};

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Waker};
use std::time::Duration;

use super::family::Families;
use super::job::BackupStore;
use super::job::runner::{JobRunner, WaitingJob};
use super::late_replies::LateReplies;
use super::link_status::Cause;
use super::scheduler::{Claim, TaskId};
use super::send_guard::SendGuard;
use super::shared_state::State;
use super::task_handle::BusHandle;
use super::{poll, streaming_device};
use crate::model::{Device, Entry, Event, Job, JobId, Line, Note, Output, Report, Setup, Transport};
use crate::time::{Time, millis};

/// Bytes that nothing is waiting for are judged after this much silence.
const IDLE: Duration = millis(100);
/// A stream's frames need no silence to tell them apart, and the end of one may be held up by a network or a busy host.
const STREAM_IDLE: Duration = millis(3000);
/// How long a port stays open after a stop, for a reply that is still owed.
const LINGER: Duration = millis(1300);
const MOST_WAITING_JOBS: usize = 64;

#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    pub read_only: bool,
    /// Do not poll: send only what a job sends.
    pub on_demand: bool,
}

struct Task {
    id: TaskId,
    future: Pin<Box<dyn Future<Output = ()>>>,
}

pub struct Bus {
    state: Rc<RefCell<State>>,
    tasks: Vec<Task>,

    runner: Rc<JobRunner>,
    stopped_at: Time,
    has_begun_exit: bool,
}

impl Bus {
    /// The link counts as down until [`Bus::link_up`].
    pub fn new(now: Time, setup: Setup, policy: Policy, families: Families, backups: Rc<dyn BackupStore>) -> Bus {
        let hazards = families.0.iter().filter_map(|family| family.hazard()).map(Rc::new).collect();
        let is_gateway = setup.transport == Transport::Gateway;
        let gateway = if is_gateway { families.0.iter().find_map(|family| family.gateway_guard()) } else { None };
        let (decoder, guard) = (families.decoder(Arc::new(setup.clone())), SendGuard::new(policy.read_only, hazards));
        Bus {
            state: Rc::new(RefCell::new(State::new(now, setup, decoder, guard, LateReplies::new(gateway)))),
            tasks: vec![],

            runner: Rc::new(JobRunner {
                waiting: RefCell::default(),
                families,
                backups,
                is_polling: !policy.on_demand,
            }),
            stopped_at: Time::NEVER,
            has_begun_exit: false,
        }
    }

    fn state_at(&self, now: Time) -> RefMut<'_, State> {
        let mut state = self.state.borrow_mut();
        state.scheduler.set_time(now);
        state
    }

    pub fn setup(&self) -> Arc<Setup> {
        self.state.borrow().setup.clone()
    }

    pub fn line(&self) -> Line {
        self.state.borrow().line()
    }

    pub fn set_devices(&mut self, now: Time, devices: Vec<Arc<Device>>, listening: bool) {
        let old = self.setup();
        // Whoever made the list may not have heard of the latest fields yet.
        let with_learnt_fields = |device: Arc<Device>| match old.device(device.id).map(|old| &old.profile) {
            Some(known) if known.protocol.learns_fields && known.fields.len() >= device.profile.fields.len() => {
                Arc::new(device.with_more_fields(known.clone()))
            }
            _ => device,
        };
        let setup =
            Setup { devices: devices.into_iter().map(with_learnt_fields).collect(), listening, ..Setup::clone(&old) };
        self.state_at(now).set_up(setup);
    }

    /// For a server that turns out not to take line settings.
    pub fn set_transport(&mut self, transport: Transport) {
        let setup = Setup { transport, ..Setup::clone(&self.setup()) };
        self.state.borrow_mut().set_up(setup);
    }

    /// When the link should next be opened.
    pub fn link_due(&self) -> Time {
        let state = self.state.borrow();
        let is_needed = state.link.why_down().is_some() || state.is_listened_to();
        state.connection.due(is_needed && !state.scheduler.is_stopping())
    }

    /// Whether the link should be closed now, to be opened afresh.
    pub fn take_hang_up(&mut self) -> bool {
        self.state.borrow_mut().connection.take_hang_up()
    }

    /// The port cannot run at this baud. Nothing is sent at it from now on.
    pub fn refuse_baud(&mut self, baud: u32, why: String) {
        self.state.borrow_mut().link.refuse_baud(baud, why);
    }

    /// The other programs that have the port open.
    pub fn set_other_programs(&mut self, names: Vec<String>) {
        let mut state = self.state.borrow_mut();
        state.link.set_cause((!names.is_empty()).then_some(Cause::Programs(names)));
        state.announce_cause();
    }

    /// A write waits a moment for its entry in the log.
    pub fn set_log_busy(&mut self, is_busy: bool) {
        self.state.borrow_mut().is_log_busy = is_busy;
    }

    pub fn link_up(&mut self, now: Time) {
        self.state_at(now).link_up();
    }

    /// The link has gone, or would not open. A remote one gets another try before anyone is told.
    pub fn link_down(&mut self, now: Time, why: String) {
        self.state_at(now).link_down(why, true);
    }

    /// As [`Bus::link_down`], for what another try would not mend.
    pub fn link_fails(&mut self, now: Time, why: String) {
        self.state_at(now).link_down(why, false);
    }

    pub fn heard(&mut self, now: Time, bytes: &[u8]) {
        self.state_at(now).record(Entry::Heard(bytes.to_vec()));
    }

    pub fn note(&mut self, now: Time, note: Note) {
        self.state_at(now).record(Entry::Note(note));
    }

    /// Jobs run one at a time, in order.
    pub fn submit(&mut self, id: JobId, job: Job) {
        self.enqueue(WaitingJob { id, job, is_read_only: false, began: None });
    }

    /// The job is held to `--read-only`, whatever the port's policy.
    pub fn submit_read_only(&mut self, id: JobId, job: Job) {
        self.enqueue(WaitingJob { id, job, is_read_only: true, began: None });
    }

    fn enqueue(&mut self, job: WaitingJob) {
        if self.runner.waiting.borrow().len() < MOST_WAITING_JOBS && !self.state.borrow().scheduler.is_stopping() {
            self.runner.waiting.borrow_mut().push_back(job);
        } else {
            self.report(job.id, Report::failed("the port is too busy to take it"));
        }
    }

    /// A job that has begun to write is not cancelled.
    pub fn cancel(&mut self, id: JobId) {
        let index = self.runner.waiting.borrow().iter().position(|job| job.id == id);
        if let Some(waiting) = index.and_then(|index| self.runner.waiting.borrow_mut().remove(index)) {
            self.withdraw(waiting);
        } else if self.is_running(TaskId::Job(id)) {
            self.state.borrow_mut().scheduler.cancel_job();
        }
    }

    /// A wait for a power cycle ends with the report of the write that it follows.
    fn withdraw(&mut self, WaitingJob { id, job, .. }: WaitingJob) {
        self.report(
            id,
            match job {
                Job::AwaitPowerCycle { report, .. } => Report { after_power_cycle: None, ..*report },
                _ => Report::failed(Report::STOPPED_UNWRITTEN),
            },
        );
    }

    fn report(&mut self, id: JobId, report: Report) {
        self.state.borrow_mut().output(Output::Event(Event::Done(id, Box::new(report))));
    }

    pub fn stop(&mut self, now: Time) {
        self.runner.waiting.take().into_iter().for_each(|waiting| self.withdraw(waiting));
        self.stopped_at = now;
        self.state.borrow_mut().scheduler.stop(now);
    }

    pub fn is_finished(&self) -> bool {
        self.has_begun_exit && self.tasks.is_empty()
    }

    /// Whether reads may be batched: a fast stream is flowing, and nothing waits on a prompt answer.
    pub fn is_only_streaming(&self) -> bool {
        let state = self.state.borrow();
        let is_flowing = state.now() - state.stream.last_frame < millis(14) && state.stream.is_fast;
        is_flowing && !self.has_job() && !state.scheduler.is_stopping()
    }

    fn is_running(&self, id: TaskId) -> bool {
        self.tasks.iter().any(|task| task.id == id)
    }

    fn has_job(&self) -> bool {
        self.tasks.iter().any(|task| matches!(task.id, TaskId::Job(_)))
    }

    /// Does all that can be done at `now`, and returns when to step again if nothing happens before.
    pub fn step(&mut self, now: Time) -> Time {
        drop(self.state_at(now));
        // Between two jobs the polls get a pass, in which those that are due begin their rounds.
        let mut had_job = false;
        loop {
            self.start_tasks(!had_job);
            let was_held = std::mem::replace(&mut had_job, self.has_job()) && !had_job;
            let running = self.tasks.len();
            self.state.borrow_mut().scheduler.begin_pass();
            let context = &mut Context::from_waker(Waker::noop());
            self.tasks.retain_mut(|task| task.future.as_mut().poll(context).is_pending());
            if self.tasks.len() == running && !was_held && !self.state.borrow().scheduler.has_progressed() {
                break;
            }
        }
        let mut state = self.state.borrow_mut();
        if state.transactions.frame_count().is_none() && !state.traffic.framer().unframed().is_empty() {
            let may_go_on = state.setup.has_stream() && !state.traffic.framer().is_whole_at_silence();
            let pause = state.traffic.framer().allowed_pause().unwrap_or_default();
            let idle_at = state.traffic.activity().last_heard + pause + if may_go_on { STREAM_IDLE } else { IDLE };
            if now < idle_at && !self.is_finished() {
                return state.scheduler.wake_by(idle_at);
            }
            state.record(Entry::Note(Note::Settled));
        }
        state.scheduler.wake_by(Time::NEVER)
    }

    pub fn take_outputs(&mut self, into: &mut Vec<Output>) {
        self.state.borrow_mut().take_outputs(into);
    }

    fn start_tasks(&mut self, may_start_job: bool) {
        if self.state.borrow().scheduler.is_stopping() {
            if self.tasks.is_empty() && !std::mem::replace(&mut self.has_begun_exit, true) {
                let latest = self.stopped_at + LINGER;
                self.start(TaskId::Exit, move |bus| exit(bus, latest));
            }
            return;
        }
        let next = if may_start_job && !self.has_job() { self.runner.waiting.borrow_mut().pop_front() } else { None };
        if let Some(next) = next {
            let (runner, claim) =
                (self.runner.clone(), next.job.device().map_or(Claim::Port, |it| Claim::Device(it.id)));
            self.state.borrow_mut().scheduler.set_claim(claim, next.is_read_only);
            self.start(TaskId::Job(next.id), move |bus| async move { runner.run(&bus, next).await });
        }
        self.state.borrow_mut().scheduler.has_waiting_jobs = !self.runner.waiting.borrow().is_empty();
        let setup = self.setup();
        for device in &setup.devices {
            let (id, task) = (device.id, TaskId::Device(device.id));
            match (self.runner.is_polling && !self.is_running(task), device.streams()) {
                (true, true) => self.start(task, move |bus| poll::watch(bus, id)),
                (true, false) if !setup.listening => self.start(task, move |bus| poll::poll(bus, id)),
                _ => {}
            }
        }
    }

    fn start<F: Future<Output = ()> + 'static>(&mut self, id: TaskId, task: impl FnOnce(BusHandle) -> F) {
        self.tasks.push(Task { id, future: Box::pin(task(BusHandle::new(self.state.clone(), id))) });
    }
}

async fn exit(bus: BusHandle, latest: Time) {
    streaming_device::leave_as_found(&bus).await;
    // The next program to open the port would take an owed reply for the answer to its own first request.
    let owed_until = bus.state().late_replies.any_owed_until();
    let _ = bus.sleep_until(owed_until.min(latest)).await;
}
