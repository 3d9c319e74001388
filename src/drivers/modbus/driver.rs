//! How the bus polls, reads and writes a Modbus device.

use async_trait::async_trait;

use super::adu::open;
use super::field_location::ModbusField;
use super::model_check::{IdentityError, unread_check};
use super::pdu::{Block, DIAGNOSTICS, Table, WRITE_COILS, WRITE_REGISTERS};
use super::poller::RegisterPoller;
use super::raw_fields::reference_hint;
use super::read_on_demand::{prepare, read_block, read_fields};
use super::read_plan::{nth_read, plan_reads};
use super::register_image::RegisterState;
use super::request::{pdu_of, request_for, request_in, request_like};
use super::schema::{ActionKind, FixedWrite, Modbus, kind_of};
use super::write_plan::{WriteKind, mailbox_request, plan_settings, register_pdu, unclear_write_address};
use crate::bus::job::{
    MARKED_AS_REFUSED, UNREADABLE, action, after_write, is_unanswered_broadcast, unknown, unverified, write,
    write_and_verify,
};
use crate::bus::{
    BusHandle, Driver, Method, PlanError, Planner, Poller, Review, StepInput, StepResult, Transaction,
    request_with_retry,
};
use crate::model::{
    Action, Device, DeviceAddress, Failure, Field, FieldId, Outcome, Profile, Report, Request, Snapshot, Value,
    WriteJob,
};

const ECHO_TEST: [u8; 5] = [DIAGNOSTICS, 0, 0, 0xF1, 0xA7];

#[async_trait(?Send)]
impl Driver for Modbus {
    fn presence_request(&self, device: &Device) -> Request {
        nth_read(device, 0)
    }

    /// Some devices stay silent for a function that they lack, so the address is asked in both usual ways.
    fn address_check_requests(&self, device: &Device) -> Vec<Request> {
        let read = |table| request_for(device, Block { table, start: 0, count: 1 }.read_request());
        vec![read(Table::Holding), read(Table::Input)]
    }

    fn review(&self, profile: &Profile) -> Review {
        let hint = |field: &Field| {
            let start = field.block()?.start;
            Some(format!("Note: {} is at wire address {start}; {}", field.name, reference_hint(start.into())?))
        };
        let unclear = profile.fields.iter().filter_map(|field| unclear_write_address(profile, field));
        let notes = profile.fields.iter().filter_map(hint).take(3).chain(unclear.map(|it| format!("Warning: {it}")));
        Review { notes: notes.collect(), requests: Some(plan_reads(profile, &profile.readings()).len()) }
    }

    fn poller(&self, device: &Device) -> Box<dyn Poller> {
        Box::new(RegisterPoller::new(device))
    }

    async fn read(&self, bus: &BusHandle, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
        read_fields(bus, device, fields).await
    }

    async fn prepare(&self, bus: &BusHandle, job: &WriteJob, fields: Vec<FieldId>) -> Result<Snapshot, Failure> {
        prepare(bus, job, fields).await
    }

    fn check_identity(&self, device: &Device, snapshot: &Snapshot) -> Result<(), Failure> {
        let Some((block, why)) = unread_check(&device.profile, &RegisterState::of(snapshot).image) else {
            return Ok(());
        };
        Err(Failure::implausible(IdentityError::Unconfirmed { profile: device.profile.name.clone(), block, why }))
    }

    fn plan_settings(&self, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
        plan_settings(self, planner, values)
    }

    fn action_request(&self, device: &Device, action: &Action) -> Option<Request> {
        Some(match kind_of(action)? {
            ActionKind::Write { address, value } => {
                request_for(device, register_pdu(self, FixedWrite { address, value }))
            }
            ActionKind::Command { number, parameter } => {
                mailbox_request(device, self.mailbox.as_ref()?, number, parameter)
            }
            ActionKind::EchoTest => request_for(device, ECHO_TEST.into()),
        })
    }

    fn writes_around(&self, to: DeviceAddress) -> [Vec<Request>; 2] {
        let request = |write: &FixedWrite| Some(request_in(self.adu, to.number()?, register_pdu(self, *write)));
        [&self.before_write, &self.after_write].map(|writes| writes.iter().filter_map(request).collect())
    }

    /// Function 06 for 16, 05 for 15, and the reverse, unless the profile rules that out.
    fn alternative_write(&self, request: &Request) -> Option<Request> {
        let (block, words) = Block::written_by(&request.body)?;
        let other = block.write_request(&words, matches!(request.body[0], WRITE_COILS | WRITE_REGISTERS));
        (other != request.body && self.functions.contains(&other[0])).then(|| request_like(request, other))
    }

    async fn write(&self, bus: &BusHandle, input: StepInput<'_>, _: &mut Report) -> StepResult {
        let (device, request) = (input.device, &input.step.request);
        match &input.step.method {
            Method::Action(action) => match kind_of(action) {
                Some(ActionKind::EchoTest) => echo_test(bus, device, request).await,
                Some(ActionKind::Command { .. }) if action.expect.is_empty() && !action.restarts => {
                    send_command(self, bus, device, request).await
                }
                _ => action::run(bus, input, action).await,
            },
            Method::Write(kind) if kind.get() == Some(&WriteKind::Command) && !input.options.no_verify => {
                send_command(self, bus, device, request).await
            }
            Method::Write(kind) if kind.get() == Some(&WriteKind::WriteOnly) => {
                let sent = write(bus, device, request).await;
                after_write(bus, device, request).await.qualify(unverified(device, &sent, UNREADABLE))
            }
            _ => write_and_verify(bus, input).await,
        }
    }

    async fn was_refused(&self, bus: &BusHandle, device: &Device) -> Result<bool, Failure> {
        let Some(mailbox) = &self.mailbox else { return Ok(false) };
        let status = Block { table: Table::Holding, start: mailbox.status_address, count: 1 };
        Ok(read_block(bus, device, status).await? == [mailbox.refused])
    }
}

async fn echo_test(bus: &BusHandle, device: &Device, request: &Request) -> StepResult {
    match request_with_retry(bus, &Transaction::of(device, request.clone())).await {
        Ok(answer) if open(&answer).map(|(_, pdu)| pdu).as_deref() == pdu_of(request) => {
            (Outcome::Verified, "the device repeated the test bytes".into())
        }
        Ok(_) => (Outcome::Refused, "the device answered with other bytes than it was sent".into()),
        Err(failure) if failure.is_refusal() => (Outcome::Refused, failure.to_string()),
        Err(failure) => (Outcome::Unknown, format!("{failure}. Check the {}", device.transport().checks())),
    }
}

/// For a mailbox command whose effect cannot be read.
async fn send_command(spec: &Modbus, bus: &BusHandle, device: &Device, request: &Request) -> StepResult {
    let sent = write(bus, device, request).await;
    let result = match sent {
        Ok(_) if !is_unanswered_broadcast(device, &sent) => {
            bus.step("Checking that it was not refused");
            match spec.was_refused(bus, device).await {
                Ok(false) => unverified(device, &Ok(true), UNREADABLE),
                Ok(true) => (Outcome::Refused, format!("{MARKED_AS_REFUSED}. It is as it was")),
                Err(failure) => unknown(device, &failure),
            }
        }
        // If it was not acknowledged it may never have arrived, and the status would then be that of an older command.
        _ => unverified(device, &sent, UNREADABLE),
    };
    after_write(bus, device, request).await.qualify(result)
}
