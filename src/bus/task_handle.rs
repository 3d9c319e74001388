//! A task's handle on its bus: the time, waiting, taking turns on the line, and telling the user. Drivers have nothing
//! else of the bus. `send.rs` adds the methods that transmit.

use std::cell::{RefCell, RefMut};
use std::future::poll_fn;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use super::line_activity::Activity;
use super::scheduler::TaskId;
use super::shared_state::State;
use crate::framing::Codecs;
use crate::model::{Device, DeviceAddress, DeviceId, Entry, Event, Failure, LogEvent, Note, Output, Setup};
use crate::time::Time;

pub struct BusHandle {
    state: Rc<RefCell<State>>,
    task: TaskId,
}

/// The right to transmit, or a place in the queue for it.
pub(super) struct Turn<'a>(&'a BusHandle);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.state().scheduler.dequeue(self.0.task);
    }
}

impl BusHandle {
    pub(super) fn new(state: Rc<RefCell<State>>, task: TaskId) -> BusHandle {
        BusHandle { state, task }
    }

    /// Not to be held across an `await`.
    pub(super) fn state(&self) -> RefMut<'_, State> {
        self.state.borrow_mut()
    }

    pub(super) fn task(&self) -> TaskId {
        self.task
    }

    pub fn now(&self) -> Time {
        self.state().now()
    }

    pub fn setup(&self) -> Arc<Setup> {
        self.state().setup.clone()
    }

    pub(super) fn codecs(&self) -> Arc<Codecs> {
        self.state().codecs()
    }

    pub(super) fn activity(&self) -> Activity {
        self.state().traffic.activity()
    }

    /// Whether a device may still be starting, as one that resets when its port opens would be.
    pub fn is_starting(&self) -> bool {
        let state = self.state();
        state.now() < state.link.up_since() + state.setup.startup()
    }

    /// If this rises during a round of polls, replies that were accepted in it may have been somebody else's.
    pub fn doubts(&self) -> u64 {
        self.state().other_masters.doubts()
    }

    /// For an address from which no late reply can be coming.
    pub fn expect_no_late_reply(&self, address: DeviceAddress) {
        self.state().late_replies.release(address);
    }

    /// Whether the device has been sent what starts it, since its port opened or it was last lost.
    pub fn is_started(&self, device: &Device) -> bool {
        self.state().started.contains(&device.id)
    }

    pub fn set_started(&self, device: &Device, is_started: bool) {
        let started = &mut self.state().started;
        _ = if is_started { started.insert(device.id) } else { started.remove(&device.id) };
    }

    pub fn note(&self, note: Note) {
        self.state().record(Entry::Note(note));
    }

    pub fn warn(&self, text: String) {
        self.state().log(LogEvent::Warning { text });
    }

    pub(super) fn report_trouble(&self, device: DeviceId, why: String, offline: bool) {
        self.state().log(LogEvent::Trouble { device, why, offline });
    }

    pub(super) fn publish(&self, event: Event) {
        self.state().output(Output::Event(event));
    }

    /// Tells whoever asked for this job what it is about to do.
    pub fn step(&self, text: impl Into<String>) {
        if let TaskId::Job(id) = self.task {
            self.publish(Event::Step(id, text.into()));
        }
    }

    /// Waits for `ready`, or until the deadline, which gives `false`. Fails once the task must stop or the link is down.
    pub(super) async fn until(&self, deadline: Time, ready: impl Fn(&State) -> bool) -> Result<bool, Failure> {
        let outcome = self.wait(deadline, |state| state.link.why_down().is_some() || ready(state)).await?;
        self.state().link.why_down().map_or(Ok(outcome), |why| Err(Failure::Link(why.clone())))
    }

    /// As [`BusHandle::until`], whether or not the link is up.
    pub(super) async fn wait(&self, deadline: Time, ready: impl Fn(&State) -> bool) -> Result<bool, Failure> {
        poll_fn(|_| {
            let mut state = self.state();
            let (now, halt_at) = (state.now(), state.scheduler.halt_at(self.task));
            if now >= halt_at {
                return Poll::Ready(Err(Failure::Stopped));
            }
            let is_ready = ready(&state);
            if is_ready || now >= deadline {
                return Poll::Ready(Ok(is_ready));
            }
            state.scheduler.wake_by(deadline.min(halt_at));
            Poll::Pending
        })
        .await
    }

    pub async fn sleep_until(&self, time: Time) -> Result<(), Failure> {
        self.until(time, |_| false).await.map(|_| ())
    }

    pub async fn sleep(&self, duration: Duration) -> Result<(), Failure> {
        self.sleep_until(self.now() + duration).await
    }

    /// Waits until the link is up and no job has the device. `None` when the device is gone or the bus is stopping.
    pub(super) async fn await_unclaimed(&self, id: DeviceId) -> Option<Arc<Device>> {
        let is_free = |state: &State| state.link.why_down().is_none() && !state.scheduler.is_claimed(id);
        self.wait(Time::NEVER, |state| state.setup.device(id).is_none() || is_free(state)).await.ok()?;
        self.setup().device(id).cloned()
    }

    pub(super) async fn turn(&self) -> Result<Turn<'_>, Failure> {
        self.state().scheduler.enqueue(self.task);
        let turn = Turn(self);
        self.until(Time::NEVER, |state| state.scheduler.has_turn(self.task)).await?;
        Ok(turn)
    }

    /// Waits until a silent device may be asked again without starving those that answer. A job does not wait.
    pub async fn await_retry(&self, device: &Device, is_offline: bool) -> Result<(), Failure> {
        let slot = self.state().scheduler.book_retry(self.task, device, is_offline);
        let Some(slot) = slot else { return Ok(()) };
        self.sleep_until(slot).await
    }

    /// For whoever has the turn: the bytes that arrive in a while.
    pub(super) async fn listen(&self, duration: Duration) -> Result<Vec<u8>, Failure> {
        self.state().traffic.collected.bytes = Some(vec![]);
        let slept = self.sleep(duration).await;
        let heard = self.state().traffic.collected.bytes.take().unwrap_or_default();
        slept.map(|()| heard)
    }

    /// Whether this task's device has been removed, or claimed by a job.
    pub(super) fn is_superseded(&self) -> bool {
        let state = self.state();
        matches!(self.task, TaskId::Device(id) if state.scheduler.is_superseded(id) || state.setup.device(id).is_none())
    }
}
