//! Which task runs, which has the line, and when to step again.
//!
//! The bus sets the time, calls `begin_pass` and polls every task, until a pass makes no progress. A task that waits
//! calls `wake_by`. A task may transmit only while it `has_turn`.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::Duration;

use crate::model::{Device, DeviceId, JobId, Setup};
use crate::time::{Time, millis};

/// How long a job that has begun to write may go on after a stop.
const GRACE: Duration = millis(1200);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TaskId {
    /// Polls one device, or watches its stream.
    Device(DeviceId),
    Job(JobId),
    /// Tidies up once all else has stopped.
    Exit,
}

/// What is not polled while a job runs.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Claim {
    #[default]
    Nothing,
    Device(DeviceId),
    Port,
}

#[derive(Default)]
struct RunningJob {
    claim: Claim,
    halt_at: Option<Time>,
    has_written: bool,
    is_read_only: bool,
}

#[derive(Default)]
pub struct Scheduler {
    now: Time,
    wake: Time,
    /// Something changed in this pass that another task may be waiting for.
    has_progressed: bool,
    is_stopping: bool,
    /// The tasks that want the line. The first has it.
    queue: VecDeque<TaskId>,
    job: RunningJob,
    pub has_waiting_jobs: bool,
    answering: HashSet<DeviceId>,
    /// The devices that are in the middle of a round of polls, and whether a job has broken into it.
    rounds: HashMap<DeviceId, bool>,
    /// When a device that is not answering may next take the line from those that are.
    next_retry: Time,
}

impl Scheduler {
    pub fn now(&self) -> Time {
        self.now
    }

    pub fn set_time(&mut self, now: Time) {
        self.now = now;
    }

    pub fn begin_pass(&mut self) {
        (self.wake, self.has_progressed) = (Time::NEVER, false);
    }

    pub fn has_progressed(&self) -> bool {
        self.has_progressed
    }

    /// Asks for a step at `deadline`, and returns the earliest that has been asked for in this pass.
    pub fn wake_by(&mut self, deadline: Time) -> Time {
        self.wake = self.wake.min(deadline);
        self.wake
    }

    /// Devices take turns in order. A job goes next, since a person is waiting for it.
    pub fn enqueue(&mut self, task: TaskId) {
        let place = if matches!(task, TaskId::Job(_)) { self.queue.len().min(1) } else { self.queue.len() };
        self.queue.insert(place, task);
    }

    pub fn has_turn(&self, task: TaskId) -> bool {
        self.queue.front() == Some(&task)
    }

    pub fn dequeue(&mut self, task: TaskId) {
        self.queue.retain(|queued| *queued != task);
        self.has_progressed = true;
    }

    /// A job begins. `Claim::Nothing` also serves for the end of one.
    pub fn set_claim(&mut self, claim: Claim, is_read_only: bool) {
        self.job = RunningJob { claim, is_read_only, ..RunningJob::default() };
    }

    /// Whether `task` is the job of a client that asked for `--read-only`.
    pub fn is_read_only(&self, task: TaskId) -> bool {
        matches!(task, TaskId::Job(_)) && self.job.is_read_only
    }

    pub fn begin_round(&mut self, device: DeviceId) {
        self.rounds.insert(device, false);
    }

    pub fn end_round(&mut self, device: DeviceId) {
        self.rounds.remove(&device);
        self.has_progressed = true;
    }

    /// A round of a device that answers is let finish. Otherwise a run of jobs would leave it without samples.
    pub fn must_await_round(&self, device: DeviceId) -> bool {
        self.rounds.contains_key(&device) && self.answering.contains(&device)
    }

    /// The round is abandoned, since the job's replies would become part of its sample.
    pub fn interrupt_round(&mut self, device: DeviceId) {
        self.rounds.entry(device).and_modify(|is_interrupted| *is_interrupted = true);
    }

    /// Whether the device's own task must send no more.
    pub fn is_superseded(&self, device: DeviceId) -> bool {
        self.rounds.get(&device).map_or(self.is_claimed(device), |it| *it || self.job.claim == Claim::Port)
    }

    pub fn claim(&self) -> Claim {
        self.job.claim
    }

    pub fn is_claimed(&self, device: DeviceId) -> bool {
        [Claim::Port, Claim::Device(device)].contains(&self.job.claim)
    }

    pub fn note_write(&mut self) {
        self.job.has_written = true;
    }

    pub fn has_written(&self) -> bool {
        self.job.has_written
    }

    /// A job that has begun to write is not cancelled, since that would leave the device in an unknown state.
    pub fn cancel_job(&mut self) {
        if !self.job.has_written {
            self.job.halt_at = Some(self.now);
        }
    }

    pub fn stop(&mut self, now: Time) {
        self.is_stopping = true;
        let halt_at = if self.job.has_written { now + GRACE } else { now };
        self.job.halt_at = Some(self.job.halt_at.map_or(halt_at, |earlier| earlier.min(halt_at)));
    }

    pub fn is_stopping(&self) -> bool {
        self.is_stopping
    }

    /// From when every wait of `task` fails with [`Failure::Stopped`].
    pub fn halt_at(&self, task: TaskId) -> Time {
        match task {
            TaskId::Device(_) if self.is_stopping => self.now,
            TaskId::Job(_) => self.job.halt_at.unwrap_or(Time::NEVER),
            _ => Time::NEVER,
        }
    }

    pub fn set_answering(&mut self, device: DeviceId, is_answering: bool) {
        _ = if is_answering { self.answering.insert(device) } else { self.answering.remove(&device) };
    }

    pub fn retain_devices(&mut self, setup: &Setup) {
        self.answering.retain(|id| setup.device(*id).is_some());
    }

    /// Books a time to ask a silent device again, which takes the line for a whole timeout. While other devices answer,
    /// all silent ones together get half of the line's time, or a fifth once they are offline. `None` is at once.
    pub fn book_retry(&mut self, task: TaskId, device: &Device, is_offline: bool) -> Option<Time> {
        self.answering.remove(&device.id);
        if self.answering.is_empty() || task != TaskId::Device(device.id) {
            return None;
        }
        let slot = self.next_retry.max(self.now + device.timing.timeout);
        self.next_retry = slot + device.timing.timeout * if is_offline { 5 } else { 2 };
        Some(slot)
    }

    pub fn forget_retries(&mut self) {
        self.next_retry = self.now;
    }
}
