//! The dialog behind every setting and action: read, edit, confirm, run, and tell the outcome.

mod state;
mod view;

use super::{Dialog, Key, Next, NextResult, TextInput, UiContext, View, moved};
use crate::bus::{CONSENT_WORD, Consent};
use crate::model::{Action, DeviceId, Event, FieldId, Job, JobId, Level, Report, Value, WriteRequest};
use state::{Row, Settings, Stage, VERIFY_KEY};

pub fn open_form(
    title: &str,
    id: DeviceId,
    fields: &[FieldId],
    at: Option<FieldId>,
    context: &mut UiContext,
) -> NextResult {
    let mut settings = Settings::new(title, id, context)?;
    settings.rows = fields.iter().map(|&field| Row { field, entry: TextInput::default() }).collect();
    settings.at = fields.iter().position(|field| Some(*field) == at).unwrap_or(0);
    settings.read(&WriteRequest::Set(fields.iter().map(|field| (*field, Value::NOT_READ)).collect()), context)?;
    Ok(Next::Open(Box::new(settings)))
}

pub fn open_action(id: DeviceId, action: Action, backup: Option<Vec<u8>>, context: &mut UiContext) -> NextResult {
    let mut settings = Settings::new(&action.label, id, context)?;
    let write = WriteRequest::Do { action: action.name, backup };
    settings.description = action.description;
    settings.action = Some(write.clone());
    settings.read(&write, context)?;
    Ok(Next::Open(Box::new(settings)))
}

impl Dialog for Settings {
    fn key(&mut self, key: &Key, context: &mut UiContext) -> Next {
        let planned = self.plan().ok().flatten();
        let needs_word = planned.as_ref().is_some_and(|(_, plan)| plan.consent == Consent::Word);
        match (key.name.as_str(), &mut self.stage) {
            ("Esc", &mut Stage::Reading { job, .. }) => {
                self.cancel(job, context);
                return Next::Close;
            }
            // The dialog stays open, because a write that has begun is not cancelled and its outcome must be seen.
            ("Esc", &mut Stage::Running { job, .. }) => self.cancel(job, context),
            ("Esc", Stage::Confirming { .. }) if self.action.is_none() => self.stage = Stage::Editing,
            ("Esc", _) | ("Enter" | "q", Stage::Done { .. }) => return Next::Close,
            (VERIFY_KEY, Stage::Editing | Stage::Reading { .. }) if self.action.is_none() => {
                self.options.no_verify ^= true
            }
            (VERIFY_KEY, Stage::Done { .. }) if self.can_skip_read => {
                (self.options.no_verify, self.can_skip_read, self.stage) = (true, false, Stage::Editing);
                self.snapshot.values = vec![Value::NOT_READ; self.device.profile.fields.len()];
            }
            ("Enter", Stage::Reading { entered, .. }) => *entered = true,
            ("Enter", Stage::Editing) => self.proceed(true, context),
            (_, Stage::Reading { entered, .. }) if !*entered => self.edit(key),
            (_, Stage::Editing) => self.edit(key),
            ("Enter", Stage::Confirming { word }) if needs_word && !word.text().eq_ignore_ascii_case(CONSENT_WORD) => {
                context.notify(Level::Warning, format!("Nothing is written unless you type the word {CONSENT_WORD}."));
            }
            (name, Stage::Confirming { .. }) if name == "Enter" || (name == "y" && !needs_word) => {
                planned.into_iter().for_each(|(write, _)| self.run(write, context));
            }
            (_, Stage::Confirming { word }) if needs_word => _ = word.edit(key),
            ("n", Stage::Confirming { .. }) => return Next::Close,
            (_, Stage::Done { report, .. }) => {
                self.at = moved(self.at, key.list_step().unwrap_or(0), report.changes.len() * 2)
            }
            _ => {}
        }
        Next::Stay
    }

    fn event(&mut self, event: &Event, context: &mut UiContext) {
        match (event, &mut self.stage) {
            (Event::Step(id, step), Stage::Running { job, steps, .. }) if id == job => steps.push(step.clone()),
            (Event::Done(id, report), Stage::Running { job, is_waiting, .. }) if id == job => {
                let device = if report.after_power_cycle.is_some() { report.device.clone() } else { None };
                let wait = device.map(|device| Job::AwaitPowerCycle { device, report: report.clone() });
                match wait.map(|wait| context.submit(self.port, wait)) {
                    Some(Ok(next)) => (*job, *is_waiting) = (next, true),
                    _ => self.end(Report::clone(report)),
                }
            }
            (Event::Done(id, report), &mut Stage::Reading { job, entered }) if *id == job => match &report.snapshot {
                None => {
                    // Registers that cannot be read may still be written.
                    let has_registers = self.device.profile.protocol.raw_fields.is_some();
                    self.can_skip_read = has_registers && self.action.is_none() && !self.options.no_verify;
                    self.end(Report::clone(report));
                }
                Some(snapshot) => {
                    (self.snapshot, self.stage) = (snapshot.clone(), Stage::Editing);
                    if entered {
                        self.proceed(false, context);
                    }
                }
            },
            _ => {}
        }
    }

    fn change(&self) -> Option<JobId> {
        if let Stage::Running { job, .. } = self.stage { Some(job) } else { None }
    }

    fn view(&self, view: &mut View, context: &UiContext) {
        view.title.clone_from(&self.title);
        match &self.stage {
            Stage::Reading { .. } if self.action.is_some() => {
                view::steps(view, &["Reading the present values".into()], true)
            }
            Stage::Reading { .. } | Stage::Editing => view::form(self, view, context),
            Stage::Confirming { word } => view::confirmation(self, view, context, word),
            Stage::Running { steps, is_waiting, .. } => {
                view::steps(view, steps, true);
                if *is_waiting {
                    view.keys = vec![("Esc", "stop waiting: the change stays stored")];
                }
            }
            Stage::Done { steps, report } => view::outcome(self, view, steps, report),
        }
    }
}
