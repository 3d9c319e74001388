//! A task's handle on its bus: the time, waiting, and taking turns on the line.

use std::cell::{RefCell, RefMut};
use std::future::poll_fn;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use super::device::{Device, DeviceId};
use super::event::{Event, JobId, Remark};
use super::failure::Failure;
use super::state::State;
use crate::time::Time;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Device(DeviceId),
    Job(JobId),
    /// Tidies up once all else has stopped.
    Exit,
}

pub struct Wire {
    state: Rc<RefCell<State>>,
    role: Role,
}

/// The right to transmit, or a place in the queue for it.
pub struct Turn<'a>(&'a Wire);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.queue.retain(|role| *role != self.0.role);
        state.progressed = true;
    }
}

impl Wire {
    pub fn new(state: Rc<RefCell<State>>, role: Role) -> Wire {
        Wire { state, role }
    }

    /// Not to be held across an `await`.
    pub fn state(&self) -> RefMut<'_, State> {
        self.state.borrow_mut()
    }

    pub fn now(&self) -> Time {
        self.state().now
    }

    pub fn device(&self, id: DeviceId) -> Option<Arc<Device>> {
        self.state().setup.device(id).cloned()
    }

    pub fn trouble(&self, device: DeviceId, why: String, offline: bool) {
        self.state().remark(Remark::Trouble { device, why, offline });
    }

    /// Tells whoever asked for this job what it is about to do.
    pub fn step(&self, text: impl Into<String>) {
        if let Role::Job(id) = self.role {
            self.state().publish(Event::Step(id, text.into()));
        }
    }

    /// Waits for `ready`, or until the deadline, which gives `false`. Fails once the task must stop or the link is down.
    pub async fn until(&self, deadline: Time, ready: impl Fn(&State) -> bool) -> Result<bool, Failure> {
        let outcome = self.wait(deadline, |state| state.down.is_some() || ready(state)).await?;
        self.state().down.clone().map_or(Ok(outcome), |why| Err(Failure::Link(why)))
    }

    /// As [`Wire::until`], whatever the link does.
    pub async fn wait(&self, deadline: Time, ready: impl Fn(&State) -> bool) -> Result<bool, Failure> {
        poll_fn(|_| {
            let mut state = self.state();
            let halt_at = match self.role {
                Role::Device(_) if state.stopping => state.now,
                Role::Job(_) => state.job.halt_at,
                _ => Time::NEVER,
            };
            if state.now >= halt_at {
                return Poll::Ready(Err(Failure::Stopped));
            }
            let is_ready = ready(&state);
            if is_ready || state.now >= deadline {
                return Poll::Ready(Ok(is_ready));
            }
            state.wake = state.wake.min(deadline).min(halt_at);
            Poll::Pending
        })
        .await
    }

    pub async fn sleep(&self, duration: Duration) -> Result<(), Failure> {
        self.until(self.now() + duration, |_| false).await.map(|_| ())
    }

    /// Waits until the link is up and no job has the device. `None` when the device is gone or the bus is stopping.
    pub async fn unclaimed(&self, id: DeviceId) -> Option<Arc<Device>> {
        self.wait(Time::NEVER, |state| {
            state.setup.device(id).is_none() || (state.down.is_none() && !state.job.claims(id))
        })
        .await
        .ok()?;
        self.device(id)
    }

    /// Devices take turns in order. A job goes next, since a person is waiting for it.
    pub async fn turn(&self) -> Result<Turn<'_>, Failure> {
        {
            let queue = &mut self.state().queue;
            queue.insert(if matches!(self.role, Role::Job(_)) { queue.len().min(1) } else { queue.len() }, self.role);
        }
        let turn = Turn(self);
        self.until(Time::NEVER, |state| state.queue.front() == Some(&self.role)).await?;
        Ok(turn)
    }

    /// A silent device holds the line for a whole timeout. While others answer, all such devices together get half of
    /// the line's time, and a fifth once they are offline. A job does not wait.
    pub async fn await_retry(&self, device: &Device, is_offline: bool) -> Result<(), Failure> {
        let slot = {
            let mut state = self.state();
            state.live.remove(&device.id);
            if state.live.is_empty() || self.role != Role::Device(device.id) {
                return Ok(());
            }
            let timeout = device.timing.timeout;
            let slot = state.next_retry.max(state.now + timeout);
            state.next_retry = slot + timeout * if is_offline { 5 } else { 2 };
            slot
        };
        self.until(slot, |_| false).await.map(|_| ())
    }

    /// Whether a job has taken this task's device since it last looked.
    pub fn is_superseded(&self) -> bool {
        let state = self.state();
        matches!(self.role, Role::Device(id) if state.job.claims(id) || state.setup.device(id).is_none())
    }
}
