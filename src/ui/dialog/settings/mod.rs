//! The dialog behind every setting and action: read, edit, confirm, run, and tell the outcome.

mod view;

use std::sync::Arc;

use super::entry::Entry;
use super::{Dialog, Next, View};
use crate::bus::device::{Device, DeviceId};
use crate::bus::event::{Event, JobId};
use crate::bus::job::plan::{self, Consent, Plan};
use crate::bus::job::{Job, Manner, Order, Outcome, Report, Snapshot};
use crate::bus::setup::{PortId, Setup};
use crate::profile::field::{FieldId, Level, Place};
use crate::profile::value::Value;
use crate::profile::{Action, input};
use crate::service::Command;
use crate::ui::desk::{Desk, Refusal};
use crate::ui::key::{Key, moved};

/// Switches the read-back off and on.
const VERIFY_KEY: &str = "Ctrl-R";

struct Row {
    field: FieldId,
    /// Empty leaves the setting as it is.
    entry: Entry,
}

enum Stage {
    /// Typing is allowed meanwhile, and an early Enter is kept for when the values have come.
    Reading {
        job: JobId,
        entered: bool,
    },
    Editing,
    Confirming {
        word: Entry,
    },
    Running {
        job: JobId,
        steps: Vec<String>,
        /// It has written, and only waits for the power to be cycled.
        is_waiting: bool,
    },
    Done {
        steps: Vec<String>,
        report: Box<Report>,
    },
}

pub struct Settings {
    title: String,
    port: PortId,
    setup: Arc<Setup>,
    device: Arc<Device>,
    /// An action has no rows.
    action: Option<Order>,
    rows: Vec<Row>,
    at: usize,
    snapshot: Snapshot,
    manner: Manner,
    /// The present values could not be read, which writing without a read-back does not need.
    may_go_blind: bool,
    stage: Stage,
}

impl Settings {
    pub fn form(
        title: &str,
        id: DeviceId,
        fields: &[FieldId],
        at: Option<FieldId>,
        desk: &mut Desk,
    ) -> Result<Box<dyn Dialog>, Refusal> {
        let mut settings = Settings::new(title, id, desk)?;
        settings.rows = fields.iter().map(|&field| Row { field, entry: Entry::default() }).collect();
        settings.at = fields.iter().position(|field| Some(*field) == at).unwrap_or(0);
        settings.read(&Order::Set(fields.iter().map(|field| (*field, Value::NOT_READ)).collect()), desk)?;
        Ok(Box::new(settings))
    }

    pub fn action(
        id: DeviceId,
        action: Action,
        backup: Option<Vec<u8>>,
        desk: &mut Desk,
    ) -> Result<Box<dyn Dialog>, Refusal> {
        let mut settings = Settings::new(&action.label, id, desk)?;
        let order = Order::Do { action, backup };
        settings.action = Some(order.clone());
        settings.read(&order, desk)?;
        Ok(Box::new(settings))
    }

    fn new(title: &str, id: DeviceId, desk: &Desk) -> Result<Settings, Refusal> {
        let (port, device) = desk.device(id)?;
        let setup = desk.store.ports.get(&port).map(|port| port.setup.clone()).unwrap_or_default();
        setup.why_mute().map_or(Ok(()), |why| Err(format!("Nothing can be asked of {}: {why}.", device.title())))?;
        let title = format!("{title} · {}", device.title());
        Ok(Settings {
            title,
            port,
            setup,
            device,
            action: None,
            rows: vec![],
            at: 0,
            snapshot: Snapshot::default(),
            manner: Manner::default(),
            may_go_blind: false,
            stage: Stage::Editing,
        })
    }

    fn read(&mut self, order: &Order, desk: &mut Desk) -> Result<(), Refusal> {
        if plan::needs(&self.device.profile, order).is_empty() {
            self.proceed(false, desk);
        } else {
            let (device, order) = (self.device.clone(), order.clone());
            let job = desk.submit(self.port, Job::Prepare { device, order, manner: self.manner })?;
            self.stage = Stage::Reading { job, entered: self.action.is_some() };
        }
        Ok(())
    }

    /// `None` while nothing has been typed.
    fn order(&self) -> Result<Option<Order>, Refusal> {
        let value = |row: &Row| {
            let field = &self.device.profile.fields[row.field];
            input::parse(field, row.entry.text())
                .map(|value| (row.field, value))
                .map_err(|why| format!("{}: {why}", field.label))
        };
        let values =
            self.rows.iter().filter(|row| !row.entry.text().is_empty()).map(value).collect::<Result<Vec<_>, _>>()?;
        Ok(self.action.clone().or((!values.is_empty()).then_some(Order::Set(values))))
    }

    fn plan(&self) -> Result<Option<(Order, Plan)>, Refusal> {
        let Some(order) = self.order()?.filter(|_| !matches!(self.stage, Stage::Reading { .. })) else {
            return Ok(None);
        };
        let plan = plan::plan(&self.device, &self.setup, &self.snapshot, &order)?;
        plan::damage_in_the_way(&self.snapshot, &plan).map_or(Ok(Some((order, plan))), |why| Err(why.into()))
    }

    /// Unless the user has seen the bytes, only what just reads starts without a confirmation.
    fn proceed(&mut self, is_seen: bool, desk: &mut Desk) {
        match self.plan() {
            Ok(Some((order, plan))) => {
                let is_harmless = is_seen || plan.steps.iter().all(|step| step.request.is_read());
                match plan.consent {
                    Consent::Implied if is_harmless => self.run(order, desk),
                    _ => self.stage = Stage::Confirming { word: Entry::default() },
                }
            }
            Err(why) if self.action.is_some() => self.end(Report::invalid(why)),
            _ => {}
        }
    }

    fn run(&mut self, order: Order, desk: &mut Desk) {
        match desk.submit(self.port, Job::Change { device: self.device.clone(), order, manner: self.manner }) {
            Ok(job) => self.stage = Stage::Running { job, steps: vec![], is_waiting: false },
            Err(why) => self.end(Report::failed(why)),
        }
    }

    fn end(&mut self, report: Report) {
        let steps = if let Stage::Running { steps, .. } = &mut self.stage { std::mem::take(steps) } else { vec![] };
        (self.stage, self.at) = (Stage::Done { steps, report: Box::new(report) }, 0);
    }

    /// A setting that cannot be read back is known only by what we last wrote.
    fn remember(&self, report: &Report, desk: &mut Desk) {
        let (profile, Some(watched)) = (&self.device.profile, desk.store.watched_mut(self.device.id)) else { return };
        let is_unreadable =
            |name: &str| profile.field(name).is_some_and(|id| profile.fields[id].place == Place::Nowhere);
        for change in report.changes.iter().filter(|change| is_unreadable(&change.name)) {
            match (change.outcome, &change.new) {
                (Outcome::Accepted, Some(new)) => watched.accepted.insert(change.name.clone(), new.clone()),
                (Outcome::Unknown, _) => watched.accepted.remove(&change.name),
                _ => None,
            };
        }
    }

    fn cancel(&self, job: JobId, desk: &mut Desk) {
        let _ = desk.live().map(|(live, _)| live.send(self.port, Command::Cancel(job)));
    }

    fn edit(&mut self, key: &Key) {
        match (key.stride(), self.rows.get_mut(self.at)) {
            (Some(by), _) => self.at = moved(self.at, by, self.rows.len()),
            (_, Some(row)) if self.device.profile.fields[row.field].setting.is_some() => _ = row.entry.edit(key),
            _ => {}
        }
    }
}

impl Dialog for Settings {
    fn key(&mut self, key: &Key, desk: &mut Desk) -> Next {
        let planned = self.plan().ok().flatten();
        let needs_word = planned.as_ref().is_some_and(|(_, plan)| plan.consent == Consent::Word);
        match (key.name.as_str(), &mut self.stage) {
            ("Esc", &mut Stage::Reading { job, .. }) => {
                self.cancel(job, desk);
                return Next::Close;
            }
            // It stays open: once a write has begun it goes on, and its outcome must be seen.
            ("Esc", &mut Stage::Running { job, .. }) => self.cancel(job, desk),
            ("Esc", Stage::Confirming { .. }) if self.action.is_none() => self.stage = Stage::Editing,
            ("Esc", _) | ("Enter" | "q", Stage::Done { .. }) => return Next::Close,
            (VERIFY_KEY, Stage::Editing | Stage::Reading { .. }) if self.action.is_none() => {
                self.manner.no_verify ^= true
            }
            (VERIFY_KEY, Stage::Done { .. }) if self.may_go_blind => {
                (self.manner.no_verify, self.may_go_blind, self.stage) = (true, false, Stage::Editing);
                self.snapshot.values = vec![Value::NOT_READ; self.device.profile.fields.len()];
            }
            ("Enter", Stage::Reading { entered, .. }) => *entered = true,
            ("Enter", Stage::Editing) => self.proceed(true, desk),
            (_, Stage::Reading { entered, .. }) if !*entered => self.edit(key),
            (_, Stage::Editing) => self.edit(key),
            ("Enter", Stage::Confirming { word }) if needs_word && !word.text().eq_ignore_ascii_case(plan::WORD) => {
                desk.say(Level::Warning, format!("Nothing is written unless you type the word {}.", plan::WORD));
            }
            (name, Stage::Confirming { .. }) if name == "Enter" || (name == "y" && !needs_word) => {
                planned.into_iter().for_each(|(order, _)| self.run(order, desk));
            }
            (_, Stage::Confirming { word }) if needs_word => _ = word.edit(key),
            ("n", Stage::Confirming { .. }) => return Next::Close,
            (_, Stage::Done { report, .. }) => {
                self.at = moved(self.at, key.stride().unwrap_or(0), report.changes.len() * 2)
            }
            _ => {}
        }
        Next::Stay
    }

    fn event(&mut self, event: &Event, desk: &mut Desk) {
        match (event, &mut self.stage) {
            (Event::Step(id, step), Stage::Running { job, steps, .. }) if id == job => steps.push(step.clone()),
            (Event::Done(id, report), Stage::Running { job, is_waiting, .. }) if id == job => {
                let waits = report.device.clone().filter(|_| report.after_power_cycle.is_some());
                match waits
                    .map(|device| desk.submit(self.port, Job::AwaitPowerCycle { device, report: report.clone() }))
                {
                    Some(Ok(next)) => (*job, *is_waiting) = (next, true),
                    _ => {
                        self.remember(report, desk);
                        self.end(Report::clone(report));
                    }
                }
            }
            (Event::Done(id, report), &mut Stage::Reading { job, entered }) if *id == job => match &report.snapshot {
                // Registers that cannot be read may still be written.
                None if self.action.is_none() && self.device.profile.modbus().is_some() && !self.manner.no_verify => {
                    self.end(Report::clone(report));
                    self.may_go_blind = true;
                }
                None => self.end(Report::clone(report)),
                Some(snapshot) => {
                    (self.snapshot, self.stage) = (snapshot.clone(), Stage::Editing);
                    if entered {
                        self.proceed(false, desk);
                    }
                }
            },
            _ => {}
        }
    }

    fn is_changing(&self, id: JobId) -> bool {
        matches!(self.stage, Stage::Running { job, .. } if job == id)
    }

    fn view(&self, view: &mut View, desk: &Desk) {
        view.title.clone_from(&self.title);
        match &self.stage {
            Stage::Reading { .. } if self.action.is_some() => {
                view::steps(view, &["Reading the present values".into()], true)
            }
            Stage::Reading { .. } | Stage::Editing => self.view_form(view, desk),
            Stage::Confirming { word } => self.view_confirmation(view, desk, word),
            Stage::Running { steps, is_waiting, .. } => {
                view::steps(view, steps, true);
                if *is_waiting {
                    view.keys = vec![("Esc", "stop waiting: the change stays stored")];
                }
            }
            Stage::Done { steps, report } => self.view_outcome(view, steps, report),
        }
    }
}
