//! What the bus needs from the driver of one profile: how to poll it, read it on demand, and write to it. The defaults
//! describe a streaming device that takes no commands.

use std::any::Any;

use async_trait::async_trait;

use super::retry::poll_with_retry;
use super::streaming_device;
use super::task_handle::BusHandle;
use super::transaction::Transaction;
use super::write_steps::{Plan, PlanError, Step, StepResult};
use crate::model::{
    Action, Device, DeviceAddress, DriverData, Failure, FieldId, Outcome, Place, Profile, Reason, Report, Request,
    Setup, Snapshot, Value, WriteJob, WriteOptions,
};

#[async_trait(?Send)]
pub trait Driver: Any + Send + Sync {
    /// A read that shows whether the device is there. By default it is also the whole of a poll.
    fn presence_request(&self, _device: &Device) -> Request {
        Request::raw(&[])
    }

    /// Reads of which any model at the device's address would answer at least one.
    fn address_check_requests(&self, device: &Device) -> Vec<Request> {
        vec![self.presence_request(device); 2]
    }

    fn review(&self, _profile: &Profile) -> Review {
        Review::default()
    }

    fn poller(&self, device: &Device) -> Box<dyn Poller> {
        Box::new(SingleRequest(self.presence_request(device)))
    }

    /// For a streaming device: sends what the profile has for when it is first reached, and each time it has been lost.
    async fn start_stream(&self, _bus: &BusHandle, _device: &Device) -> Result<(), Failure> {
        Ok(())
    }

    /// Reads at least `fields`. With none, it only shows that the device answers.
    async fn read(&self, bus: &BusHandle, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
        let mut values = vec![Value::NOT_READ; device.profile.fields.len()];
        streaming_device::collect_fields(bus, device, fields, &mut values).await?;
        Ok(Snapshot { values, ..Snapshot::default() })
    }

    /// The fields to read before `action` is planned.
    fn fields_for_action(&self, _profile: &Profile, action: &Action) -> Vec<FieldId> {
        action.expected_fields()
    }

    /// Reads what is needed to plan `job`, of which `fields` is the part that holds for every protocol.
    async fn prepare(&self, bus: &BusHandle, job: &WriteJob, fields: Vec<FieldId>) -> Result<Snapshot, Failure> {
        inspect(bus, &job.device, &fields).await
    }

    /// Fails unless `snapshot` shows that the device is the model that its profile describes.
    fn check_identity(&self, _device: &Device, _snapshot: &Snapshot) -> Result<(), Failure> {
        Ok(())
    }

    /// Adds the steps that write `values`. `plan_moves` does the common part for addresses and line settings.
    fn plan_settings(&self, _: &mut Planner, _values: &[(FieldId, Value)]) -> Result<(), PlanError> {
        Err(PlanError::NotDescribed)
    }

    fn action_request(&self, _device: &Device, _action: &Action) -> Option<Request> {
        None
    }

    /// Adds to or changes a plan whose one step is the `action_request`.
    fn plan_action(&self, _: &mut Planner, _: &Action, _backup: Option<&[u8]>) -> Result<(), PlanError> {
        Ok(())
    }

    /// The requests that the profile has sent before and after each write to this address: to unlock, and to save.
    fn writes_around(&self, _to: DeviceAddress) -> [Vec<Request>; 2] {
        Default::default()
    }

    /// The same write by another command, for a device that does not know the first.
    fn alternative_write(&self, _request: &Request) -> Option<Request> {
        None
    }

    /// Whether a last look, just before the write, shows that there is no need for it.
    async fn is_already_so(&self, _bus: &BusHandle, _device: &Device, _step: &Step) -> bool {
        false
    }

    /// Sends a step that is no move, once, and finds out what came of it.
    async fn write(&self, _: &BusHandle, _: StepInput<'_>, _: &mut Report) -> StepResult {
        (Outcome::Skipped, PlanError::NotDescribed.to_string())
    }

    /// For a device that acknowledges every command: whether it has marked the last one as refused.
    async fn was_refused(&self, _bus: &BusHandle, _device: &Device) -> Result<bool, Failure> {
        Ok(false)
    }
}

/// Polls one device. It is replaced whenever the device's description changes or the link is made anew.
#[async_trait(?Send)]
pub trait Poller {
    /// One round. The sample comes from the replies, through the family's `Sampler`.
    async fn poll(&mut self, bus: &BusHandle, device: &Device, is_offline: bool) -> Result<(), Failure>;
}

struct SingleRequest(Request);

#[async_trait(?Send)]
impl Poller for SingleRequest {
    async fn poll(&mut self, bus: &BusHandle, device: &Device, is_offline: bool) -> Result<(), Failure> {
        let transaction = Transaction::of(device, self.0.clone());
        let answer = match is_offline {
            true => bus.request(&transaction).await,
            false => poll_with_retry(bus, device, &transaction, false).await,
        };
        answer.map(|_| ())
    }
}

/// What `profile check` says of a profile that loads.
#[derive(Default)]
pub struct Review {
    pub notes: Vec<String>,
    /// How many requests one poll takes.
    pub requests: Option<usize>,
}

/// A plan in the making, and what it is made from.
pub struct Planner<'a> {
    pub plan: Plan,
    pub device: &'a Device,
    pub setup: &'a Setup,
    pub snapshot: &'a Snapshot,
}

#[derive(Clone, Copy)]
pub struct StepInput<'a> {
    pub device: &'a Device,
    pub step: &'a Step,
    /// What the device held before the first step.
    pub before: &'a Snapshot,
    pub options: WriteOptions,
}

/// A profile holds its driver as `DriverData`, so that `model` need not know of this trait.
pub fn with_driver(profile: Profile, driver: impl Driver) -> Profile {
    Profile { driver_data: DriverData::new(Box::new(driver) as Box<dyn Driver>), ..profile }
}

pub fn driver_of(profile: &Profile) -> &dyn Driver {
    struct NoDriver;
    impl Driver for NoDriver {}
    profile.driver_data.get::<Box<dyn Driver>>().map_or(&NoDriver, Box::as_ref)
}

/// The profile's driver, if it is a `D`.
pub fn driver_as<D: Any>(profile: &Profile) -> Option<&D> {
    (driver_of(profile) as &dyn Any).downcast_ref()
}

/// What the device holds now.
pub async fn inspect(bus: &BusHandle, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
    let mut snapshot = driver_of(&device.profile).read(bus, device, fields).await?;
    let fields = device.profile.fields.iter().zip(&mut snapshot.values);
    for (field, value) in fields.filter(|(field, _)| field.place == Place::Nowhere) {
        // It has answered, so its address and line settings are those that we used.
        *value = field.sets().map_or(Value::Absent(Reason::Unknown), |part| device.comm_setting(part));
    }
    Ok(snapshot)
}
