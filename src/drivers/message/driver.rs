//! How the bus polls, reads and writes a device that a profile's messages describe.

use async_trait::async_trait;

use super::messages::Messages;
use super::poller::MessagePoller;
use super::round::{Asker, Retry};
use super::sampler::answer_values;
use super::spec::{Cause, Purpose, Spec};
use super::write_plan;
use crate::bus::job::{UNREADABLE, action, unverified, write, write_and_verify};
use crate::bus::streaming_device::collect_fields;
use crate::bus::{BusHandle, Driver, Method, PlanError, Planner, Poller, Review, StepInput, StepResult, inspect};
use crate::model::{
    Action, Device, Failure, FieldId, Place, Profile, Reason, Report, Request, Snapshot, Value, WriteJob,
};
use crate::profile::reading::{self, Counters};

#[derive(Debug, thiserror::Error)]
#[error(
    "it may not be the model that {profile} describes, since its {message} does not match: {why}. Nothing was written"
)]
struct OtherModel {
    profile: String,
    message: String,
    why: Failure,
}

impl Spec {
    fn of<'a>(&'a self, profile: &'a Profile) -> Messages<'a> {
        Messages { profile, spec: self }
    }

    /// The `once` messages that give values, which say what the device is.
    fn identity(&self) -> impl Iterator<Item = usize> {
        (0..self.exchanges.len())
            .filter(|&id| self.exchanges[id].purpose == Purpose::Once && self.fields_of(id).next().is_some())
    }
}

#[async_trait(?Send)]
impl Driver for Spec {
    /// The read whose reply best shows the model.
    fn presence_request(&self, device: &Device) -> Request {
        let is_simple = |id: &usize| self.exchanges[*id].steps.len() == 1;
        let known_by =
            |id: &usize| self.exchanges[*id].replies().iter().map(|&it| self.messages[it].literal_length()).min();
        let reads = (0..self.exchanges.len()).filter(|&id| self.fields_of(id).next().is_some());
        let is_anonymous =
            |id: &usize| self.exchanges[*id].replies().iter().any(|&it| !self.messages[it].has_address());
        let best = reads
            .min_by_key(|id| (!is_simple(id), is_anonymous(id), std::cmp::Reverse(known_by(id).map(|it| it.min(4)))));
        let requests = best.and_then(|id| self.of(&device.profile).requests(id, device.address, &[]).ok());
        requests.and_then(|all| all.into_iter().next()).unwrap_or(Request::raw(&[]))
    }

    fn review(&self, profile: &Profile) -> Review {
        let polled =
            self.exchanges_with(&profile.needed_for(&profile.readings())).into_iter().map(|id| &self.exchanges[id]);
        let requests: usize = polled.filter(|it| it.purpose == Purpose::Poll).map(|it| it.steps.len()).sum();
        Review { notes: vec![], requests: (requests > 0).then_some(requests) }
    }

    fn poller(&self, _: &Device) -> Box<dyn Poller> {
        Box::new(MessagePoller::default())
    }

    async fn start_stream(&self, bus: &BusHandle, device: &Device) -> Result<(), Failure> {
        if bus.is_started(device) || bus.setup().listening {
            return Ok(());
        }
        let asker = Asker { bus, device, messages: self.of(&device.profile) };
        let started = async {
            // What it is comes first, since it may not answer once it streams.
            let identity: Vec<usize> = self.identity().collect();
            if !identity.is_empty() {
                MessagePoller::default()
                    .round(asker, &identity, true)
                    .await
                    .or_else(|it| if it.is_fatal() { Err(it) } else { Ok(()) })?;
            }
            asker.start(true, Retry::AsPoll).await
        };
        // Its stream shows whether it is there.
        let failure = started.await.err().filter(Failure::is_fatal);
        bus.set_started(device, failure.is_none());
        failure.map_or(Ok(()), Err)
    }

    async fn read(&self, bus: &BusHandle, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
        let (profile, messages) = (&device.profile, self.of(&device.profile));
        let (asker, needed) = (Asker { bus, device, messages }, profile.needed_for(fields));
        if asker.start(true, Retry::AsJob).await? && !device.streams() {
            bus.sleep(profile.timing.interval.min(device.timing.timeout * 2)).await?;
        }
        let mut exchanges = self.exchanges_with(&needed);
        let is_unasked =
            |id: &FieldId| profile.fields[*id].place == Place::Sample && self.exchanges_with(&[*id]).is_empty();
        let unasked: Vec<FieldId> =
            fields.iter().copied().filter(|&id| profile.needed_for(&[id]).iter().any(is_unasked)).collect();
        if exchanges.is_empty() && unasked.is_empty() {
            exchanges.extend(self.exchange_for(Purpose::Poll));
        }
        let mut snapshot = Snapshot { values: vec![Value::NOT_READ; profile.fields.len()], ..Snapshot::default() };
        for (id, answer) in asker.round(&exchanges, &[], Retry::AsJob, false).await? {
            let name = &self.exchanges[id].name;
            let all = |why: Reason| self.fields_of(id).map(|field| (field, Value::Absent(why.clone()))).collect();
            let values = match answer {
                Ok(frame) => answer_values(messages, id, &frame),
                Err(Failure::Refused(refusal)) => all(Reason::Given(refusal.text.trim_matches('"').into())),
                Err(failure) => {
                    snapshot.failures.push((name.clone(), failure));
                    all(Reason::Failed(name.as_str().into()))
                }
            };
            values.into_iter().for_each(|(id, value)| snapshot.values[id] = value);
        }
        snapshot.values = reading::complete(profile, snapshot.values, &mut Counters::default());
        if !unasked.is_empty() || (exchanges.is_empty() && self.has(Cause::Unasked)) {
            collect_fields(bus, device, &unasked, &mut snapshot.values).await?;
        }
        Ok(snapshot)
    }

    async fn prepare(&self, bus: &BusHandle, job: &WriteJob, mut fields: Vec<FieldId>) -> Result<Snapshot, Failure> {
        let device = &job.device;
        if job.options.dry_run && !bus.is_started(device) {
            Asker { bus, device, messages: self.of(&device.profile) }.start(false, Retry::AsJob).await?;
        }
        fields.extend(write_plan::fields_sent_along(self, &job.write));
        fields.extend(self.identity().flat_map(|id| self.fields_of(id)));
        // A streaming device may be asleep, and this may be what wakes it.
        if device.streams() && fields.iter().all(|&id| !device.profile.fields[id].is_sampled()) {
            return Ok(Snapshot {
                values: vec![Value::Absent(Reason::Unknown); device.profile.fields.len()],
                ..Snapshot::default()
            });
        }
        inspect(bus, device, &fields).await
    }

    fn check_identity(&self, device: &Device, snapshot: &Snapshot) -> Result<(), Failure> {
        let is_identity = |name: &str| self.identity().any(|id| self.exchanges[id].name == name);
        let mismatch =
            snapshot.failures.iter().find(|(name, why)| is_identity(name) && matches!(why, Failure::Damaged(..)));
        let Some((message, why)) = mismatch.cloned() else { return Ok(()) };
        Err(Failure::implausible(OtherModel { profile: device.profile.name.clone(), message, why }))
    }

    fn plan_settings(&self, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
        write_plan::plan_settings(self.of(&planner.device.profile), planner, values)
    }

    fn action_request(&self, device: &Device, action: &Action) -> Option<Request> {
        self.of(&device.profile).requests(*action.driver_data.get()?, device.address, &[]).ok()?.pop()
    }

    fn plan_action(&self, planner: &mut Planner, action: &Action, _: Option<&[u8]>) -> Result<(), PlanError> {
        let (device, exchange) = (planner.device, action.driver_data.get().ok_or(PlanError::NotDescribed)?);
        let mut requests =
            self.of(&device.profile).requests(*exchange, device.address, &[]).map_err(|_| PlanError::NotDescribed)?;
        requests.pop();
        planner.plan.steps.iter_mut().for_each(|step| step.preceding.clone_from(&requests));
        Ok(())
    }

    async fn write(&self, bus: &BusHandle, input: StepInput<'_>, _: &mut Report) -> StepResult {
        let StepInput { device, step, .. } = input;
        match &step.method {
            Method::Action(own) => action::run(bus, input, own).await,
            _ if step.values.iter().all(|(id, _)| device.profile.fields[*id].is_sampled()) => {
                write_and_verify(bus, input).await
            }
            _ => unverified(device, &write(bus, device, &step.request).await, UNREADABLE),
        }
    }
}
