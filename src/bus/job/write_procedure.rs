//! Carries out a write: reads, plans, checks, and takes each step in turn.

use std::sync::Arc;
use std::time::Duration;

use super::address_conflict;
use super::change_address_or_baud::move_device;
use super::plan_write::{self, fields_needed, requests_of};
use super::send_write::{before_write, log_intent, log_outcome, write_preceding};
use crate::bus::driver::{StepInput, driver_of};
use crate::bus::task_handle::BusHandle;
use crate::bus::write_steps::{Method, Step, StepResult};
use crate::model::{
    Change, CrossCheck, Device, Eeprom, ErrorText, Failure, FieldId, Outcome, Profile, Reason, Report, Snapshot, Value,
    WriteJob, WriteOptions, WriteRequest,
};
use crate::time::millis;

const UNCONFIRMED: &str = "the cross-check does not confirm the register map on this unit";

#[derive(Debug, thiserror::Error)]
enum NotWritten {
    #[error("{0} cannot be read, so the change could not be checked. Nothing was written")]
    Unreadable(Arc<str>),
    #[error("{UNCONFIRMED}: {field} is {reading}, and its second copy says {copy}. Nothing was written")]
    CopyDiffers { field: String, reading: String, copy: String },
    #[error("{UNCONFIRMED}: no probe has a reading to compare. Nothing was written")]
    NoReading,
    #[error("the profile has no field in the EEPROM, so it was not read. Nothing was written")]
    NoEeprom,
    #[error("{0}. Nothing was written")]
    NoBackup(ErrorText),
}

pub trait BackupStore {
    /// Returns the file's path, once it is on the disk.
    fn save(&self, eeprom: &Eeprom) -> Result<String, ErrorText>;
}

pub async fn prepare(bus: &BusHandle, job: &WriteJob) -> Result<Snapshot, Failure> {
    driver_of(&job.device.profile).prepare(bus, job, fields_needed(&job.device, &job.write)).await
}

fn check_snapshot(device: &Device, snapshot: &Snapshot, write: &WriteRequest) -> Result<(), NotWritten> {
    for id in fields_needed(device, write) {
        if let Value::Absent(Reason::Failed(read)) = &snapshot.values[id] {
            return Err(NotWritten::Unreadable(read.clone()));
        }
    }
    cross_check(&device.profile, &snapshot.values)
}

/// Where a profile's register map is a guess, second copies of its readings must confirm it before anything is written.
fn cross_check(profile: &Profile, values: &[Value]) -> Result<(), NotWritten> {
    for check in &profile.cross_checks {
        let (copy, reading, state) = (&values[check.field], &values[check.reading], &values[check.state]);
        let has_code_for_state =
            matches!(state, Value::Text(_)) && profile.fields[check.field].coding.raw_of(state).is_ok();
        let agrees = match (copy.number(), reading.number()) {
            _ if copy.is_absent() || !matches!(state, Value::Text(_)) => false,
            (Some(copy), Some(reading)) => (copy - reading).abs() <= check.within,
            (Some(_), None) => !has_code_for_state,
            (None, _) => copy == state,
        };
        if !agrees {
            let (field, shown) = (&profile.fields[check.reading], if reading.is_absent() { state } else { reading });
            let (reading, copy) = (field.quote(shown), field.quote(copy));
            return Err(NotWritten::CopyDiffers { field: field.name.clone(), reading, copy });
        }
    }
    let has_reading = |check: &CrossCheck| !values[check.reading].is_absent();
    let is_confirmed = profile.cross_checks.is_empty() || profile.cross_checks.iter().any(has_reading);
    if is_confirmed { Ok(()) } else { Err(NotWritten::NoReading) }
}

/// Saves the EEPROM before anything overwrites it, and returns the file's path.
async fn back_up(bus: &BusHandle, snapshot: &Snapshot, store: &dyn BackupStore) -> Result<String, NotWritten> {
    let path = store.save(snapshot.eeprom.as_ref().ok_or(NotWritten::NoEeprom)?).map_err(NotWritten::NoBackup)?;
    bus.step("Saved the EEPROM to a file");
    // The disk took time, which the bus learns of only at its next step.
    bus.sleep(millis(1)).await.map_err(|failure| NotWritten::NoBackup(failure.into()))?;
    Ok(path)
}

/// Fails only before anything has been written.
pub async fn change(bus: &BusHandle, job: &WriteJob, backups: &dyn BackupStore) -> Result<Report, Failure> {
    let &WriteJob { ref device, ref write, options } = job;
    bus.step("Reading the present values");
    let snapshot = prepare(bus, job).await?;
    let plan = match plan_write::plan(device, &bus.setup(), &snapshot, write) {
        Ok(plan) => plan,
        Err(why) => return Ok(Report::invalid(why)),
    };
    if let Some(why) = &plan.damage {
        let saved = if options.dry_run { None } else { back_up(bus, &snapshot, backups).await.ok() };
        let saved = saved.map(|path| format!(". It is saved, marked as damaged, in {path}")).unwrap_or_default();
        return Ok(Report::failed(format!("{why}{saved}")));
    }
    if plan.changes_something() {
        driver_of(&device.profile).check_identity(device, &snapshot)?;
        check_snapshot(device, &snapshot, write).map_err(Failure::implausible)?;
    }
    if !options.dry_run {
        plan.writes().try_for_each(|step| bus.permit(&step.request))?;
    }
    let answers_at_both = address_conflict::check_route(bus, device, &plan).await?;
    let mut report = Report::default();
    if options.dry_run {
        return Ok(Report { planned: Some(plan.requests), snapshot: Some(snapshot), ..report });
    } else if plan.needs_backup {
        report.backup = Some(back_up(bus, &snapshot, backups).await.map_err(Failure::implausible)?);
    }
    let mut progress = Progress { bus, snapshot: &snapshot, options, here: device.clone(), answers_at_both, report };
    for step in &plan.steps {
        progress.take(step, changes_of(&device.profile, write, step, &snapshot)).await;
    }
    let Progress { here, mut report, .. } = progress;
    if report.changes.iter().map(|change| change.outcome).max() == Some(Outcome::Stored) {
        let destination = |step: &Step| if let Method::Move(there) = &step.method { Some(there.clone()) } else { None };
        report.after_power_cycle = plan.steps.iter().rev().find_map(destination);
    }
    let tells_location =
        |step: &Step| step.changes_comm_setting(&device.profile) || matches!(step.method, Method::Unchanged);
    report.device = plan.steps.iter().any(tells_location).then_some(here);
    Ok(report)
}

struct Progress<'a> {
    bus: &'a BusHandle,
    snapshot: &'a Snapshot,
    options: WriteOptions,
    /// Where the device was last known to be.
    here: Arc<Device>,
    /// Whether it answered at the destination of its first move before it was moved.
    answers_at_both: Option<bool>,
    report: Report,
}

impl Progress<'_> {
    async fn take(&mut self, step: &Step, changes: Vec<Change>) {
        let (bus, from, mut step) = (self.bus, self.here.clone(), step.clone());
        // An earlier move that was only stored has left the device where it was.
        step.request.to = from.bus_address();
        let mut is_logged = false;
        let (outcome, detail) = if self.report.changes.iter().any(|change| change.outcome > Outcome::Stored) {
            (Outcome::Skipped, "an earlier step went wrong".into())
        } else if bus.state().scheduler.is_stopping() {
            (Outcome::Skipped, "stopped before it began".into())
        } else if matches!(step.method, Method::Unchanged)
            || driver_of(&from.profile).is_already_so(bus, &from, &step).await
        {
            (Outcome::Verified, "it was so already".into())
        } else {
            is_logged = !step.request.is_read();
            if is_logged {
                log_intent(bus, &from, &changes, &requests_of(&from.profile, &step)).await;
            }
            self.carry_out(&step).await.unwrap_or_else(|result| result)
        };
        for change in changes.into_iter().map(|change| Change { outcome, detail: detail.clone(), ..change }) {
            if is_logged {
                log_outcome(bus, &from, &change);
            }
            self.report.changes.push(change);
        }
    }

    /// Fails if it ends before the write.
    async fn carry_out(&mut self, step: &Step) -> Result<StepResult, StepResult> {
        let (bus, device, options) = (self.bus, &*self.here.clone(), self.options);
        // A cancel may have come while the log was being written.
        bus.sleep(Duration::ZERO).await.map_err(|failure| (Outcome::Skipped, format!("{failure} before it began")))?;
        write_preceding(bus, device, step).await?;
        if let Method::Move(_) = step.method {
            return move_device(bus, &mut self.here, step, options, self.answers_at_both.take()).await;
        }
        before_write(bus, device, &step.request).await?;
        let input = StepInput { device, step, before: self.snapshot, options };
        Ok(driver_of(&device.profile).write(bus, input, &mut self.report).await)
    }
}

fn changes_of(profile: &Profile, write: &WriteRequest, step: &Step, snapshot: &Snapshot) -> Vec<Change> {
    let setting = |(id, new): &(FieldId, Value)| {
        let (field, old) = (&profile.fields[*id], &snapshot.values[*id]);
        let old = if old.is_absent() { None } else { Some(field.quote(old)) };
        Change { old, new: Some(field.quote(new)), ..Change::new(&field.name) }
    };
    match write {
        WriteRequest::Do { action, .. } => vec![Change::new(action)],
        WriteRequest::Set(_) => step.values.iter().map(setting).collect(),
    }
}
