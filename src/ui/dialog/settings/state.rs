//! The state of the settings dialog, and the jobs that it submits.

use std::sync::Arc;

use crate::bus::job::plan_write;
use crate::bus::{Consent, Plan};
use crate::model::{
    Device, DeviceId, FieldId, Job, JobId, PortId, Report, Setup, Snapshot, WriteJob, WriteOptions, WriteRequest,
};
use crate::profile::input;

use crate::ui::dialog::{Key, TextInput, UiContext, UiError, moved};
use crate::ui::error::DeviceError;

/// Switches the read-back off and on.
pub const VERIFY_KEY: &str = "Ctrl-R";

pub struct Row {
    pub field: FieldId,
    /// If this is empty, the setting is left as it is.
    pub entry: TextInput,
}

pub enum Stage {
    /// The current values are being read. The user may type, and an early Enter takes effect once they arrive.
    Reading { job: JobId, entered: bool },
    /// The user types new values.
    Editing,
    /// `word` is what has been typed, where the plan needs the word of consent.
    Confirming { word: TextInput },
    /// If it `is_waiting`, the write is done, and the job is only waiting for a power cycle.
    Running { job: JobId, steps: Vec<String>, is_waiting: bool },
    /// The outcome is shown, under the steps that led to it.
    Done { steps: Vec<String>, report: Box<Report> },
}

pub struct Settings {
    pub title: String,
    pub port: PortId,
    pub setup: Arc<Setup>,
    pub device: Arc<Device>,
    /// Set if the dialog runs an action, in which case it has no rows.
    pub action: Option<WriteRequest>,
    pub description: String,
    pub rows: Vec<Row>,
    pub at: usize,
    pub snapshot: Snapshot,
    pub options: WriteOptions,
    /// Reading the current values failed, so the user is offered a write without any reading.
    pub can_skip_read: bool,
    pub stage: Stage,
}

impl Settings {
    pub fn new(title: &str, id: DeviceId, context: &UiContext) -> Result<Settings, UiError> {
        let (port, device) = context.device(id)?;
        let setup = context.store().ports.get(&port).map(|port| port.setup.clone()).unwrap_or_default();
        setup.why_silent().map_or(Ok(()), |why| Err(DeviceError::CannotTransmit { device: device.title(), why }))?;
        Ok(Settings {
            title: format!("{title} · {}", device.title()),
            port,
            setup,
            device,
            action: None,
            description: String::new(),
            rows: vec![],
            at: 0,
            snapshot: Snapshot::default(),
            options: WriteOptions::default(),
            can_skip_read: false,
            stage: Stage::Editing,
        })
    }

    fn job(&self, write: WriteRequest) -> WriteJob {
        WriteJob { device: self.device.clone(), write, options: self.options }
    }

    pub fn read(&mut self, write: &WriteRequest, context: &mut UiContext) -> Result<(), UiError> {
        if plan_write::fields_needed(&self.device, write).is_empty() {
            self.proceed(false, context);
        } else {
            let job = context.submit(self.port, Job::Prepare(self.job(write.clone())))?;
            self.stage = Stage::Reading { job, entered: self.action.is_some() };
        }
        Ok(())
    }

    /// `None` while nothing has been typed.
    fn write(&self) -> Result<Option<WriteRequest>, DeviceError> {
        let value = |row: &Row| {
            let field = &self.device.profile.fields[row.field];
            input::parse(field, row.entry.text())
                .map(|value| (row.field, value))
                .map_err(|error| DeviceError::Value { label: field.label.clone(), error })
        };
        let values =
            self.rows.iter().filter(|row| !row.entry.text().is_empty()).map(value).collect::<Result<Vec<_>, _>>()?;
        Ok(self.action.clone().or((!values.is_empty()).then_some(WriteRequest::Set(values))))
    }

    pub fn plan(&self) -> Result<Option<(WriteRequest, Plan)>, DeviceError> {
        let is_reading = matches!(self.stage, Stage::Reading { .. });
        let (Some(write), false) = (self.write()?, is_reading) else { return Ok(None) };
        let plan = plan_write::plan(&self.device, &self.setup, &self.snapshot, &write).map_err(DeviceError::Plan)?;
        plan.damage.clone().map_or(Ok(Some((write, plan))), |why| Err(DeviceError::DamagedEeprom(why)))
    }

    /// Runs the change, or asks for confirmation. Unless the user has seen the bytes, every write is confirmed.
    pub fn proceed(&mut self, is_seen: bool, context: &mut UiContext) {
        match self.plan() {
            Ok(Some((write, plan))) => {
                let is_harmless = is_seen || plan.steps.iter().all(|step| step.request.is_read());
                match plan.consent {
                    Consent::Implied if is_harmless => self.run(write, context),
                    _ => self.stage = Stage::Confirming { word: TextInput::default() },
                }
            }
            Err(why) if self.action.is_some() => self.end(Report::invalid(why)),
            _ => {}
        }
    }

    pub fn run(&mut self, write: WriteRequest, context: &mut UiContext) {
        match context.submit(self.port, Job::Change(self.job(write))) {
            Ok(job) => self.stage = Stage::Running { job, steps: vec![], is_waiting: false },
            Err(why) => self.end(Report::failed(why)),
        }
    }

    pub fn end(&mut self, report: Report) {
        let steps = if let Stage::Running { steps, .. } = &mut self.stage { std::mem::take(steps) } else { vec![] };
        (self.stage, self.at) = (Stage::Done { steps, report: Box::new(report) }, 0);
    }

    pub fn cancel(&self, job: JobId, context: &mut UiContext) {
        let _ = context.live().map(|live| live.cancel(self.port, job));
    }

    pub fn edit(&mut self, key: &Key) {
        match (key.list_step(), self.rows.get_mut(self.at)) {
            (Some(by), _) => self.at = moved(self.at, by, self.rows.len()),
            (_, Some(row)) if self.device.profile.fields[row.field].setting.is_some() => _ = row.entry.edit(key),
            _ => {}
        }
    }
}
