//! What an order would send, and what to warn of first. Dialogs call this at each key, and the job again on fresh
//! values before it writes.

mod actions;
mod moves;
mod probe;
mod registers;

use std::sync::Arc;

use super::{Order, Snapshot};
use crate::bus::device::Device;
use crate::bus::setup::Setup;
use crate::profile::field::{FieldId, Place, Reach};
use crate::profile::value::Value;
use crate::profile::{Action, Deed, ProbeDeed, Profile};
use crate::protocol::modbus;
use crate::protocol::request::Request;
pub use actions::action_request;
use actions::plan_action;
use moves::plan_moves;
pub use probe::damage_in_the_way;
use probe::plan_probe_settings;
pub use registers::round_about;
use registers::{broken_rule, plan_registers, warn_of_write_only};

/// What must be typed to overwrite a calibration.
pub const WORD: &str = "overwrite";
const OVERWRITES_CALIBRATION: &str = "This overwrites the factory calibration. The EEPROM is saved to a file first.";
pub const ECHO_TEST: [u8; 5] = [modbus::DIAGNOSTICS, 0, 0, 0xF1, 0xA7];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Consent {
    #[default]
    Implied,
    Yes,
    Word,
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub steps: Vec<Step>,
    pub warnings: Vec<String>,
    pub consent: Consent,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub request: Request,
    pub method: Method,
    pub values: Vec<(FieldId, Value)>,
}

#[derive(Clone, Debug)]
pub enum Method {
    Registers,
    /// To registers that cannot be read back.
    WriteOnly,
    Command,
    /// A change of address or line setting, after which the device is here.
    Move(Arc<Device>),
    /// Already so: nothing is sent.
    Stay,
    /// A USB probe's RS-485 address or baud, which does not change how we reach it.
    ProbeSetting(Reach),
    Rate,
    Eeprom(Vec<u8>),
    Action(Action),
}

impl Plan {
    fn warn(&mut self, consent: Consent, warning: impl Into<String>) {
        let warning = warning.into();
        self.consent = self.consent.max(consent);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The steps that send something.
    pub fn writes(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(|step| !matches!(step.method, Method::Stay))
    }

    /// Whether it sends anything that is not a read.
    pub fn changes_something(&self) -> bool {
        self.writes().any(|step| !step.request.is_read())
    }

    pub fn requests(&self, profile: &Profile) -> Vec<Request> {
        self.writes().flat_map(|step| step.requests(profile)).collect()
    }
}

impl Step {
    /// Its request, with what the profile has sent round it.
    pub fn requests(&self, profile: &Profile) -> Vec<Request> {
        let [before, after] = round_about(profile, &self.request);
        let restarts = matches!(&self.method, Method::Action(action) if action.restarts);
        [before, vec![self.request.clone()], if restarts { vec![] } else { after }].concat()
    }
}

/// The fields to read before `order` can be planned.
pub fn needs(profile: &Profile, order: &Order) -> Vec<FieldId> {
    let mut fields: Vec<FieldId> = match order {
        Order::Set(values) => values.iter().map(|value| value.0).collect(),
        Order::Do { action, .. } => match action.deed {
            Deed::Probe(ProbeDeed::ZeroPermanent | ProbeDeed::EepromBackup | ProbeDeed::EepromRestore) => {
                profile.fields_where(|field| matches!(field.place, Place::Eeprom(_)))
            }
            Deed::Probe(_) => vec![],
            _ => super::action::witnesses(action),
        },
    };
    let touched = profile.rules.iter().filter(|rule| fields.contains(&rule.low) || fields.contains(&rule.high));
    fields.extend(touched.flat_map(|rule| [rule.low, rule.high]).collect::<Vec<_>>());
    if !matches!(order, Order::Do { action: Action { deed: Deed::EchoTest, .. }, .. }) {
        fields.extend(profile.cross_checks.iter().flat_map(|check| [check.field, check.reading, check.state]));
    }
    fields
}

/// Fails, in words for the user, when the order cannot be right.
pub fn plan(device: &Device, setup: &Setup, snapshot: &Snapshot, order: &Order) -> Result<Plan, String> {
    let mut plan = Plan::default();
    match order {
        Order::Do { action, backup } => plan_action(&mut plan, device, snapshot, action, backup.as_deref())?,
        Order::Set(values) => {
            let profile = &device.profile;
            if let Some(doubt) = values.iter().find_map(|(id, _)| profile.doubt_about(&profile.fields[*id]))
                && !snapshot.has_one_map
            {
                return Err(doubt);
            }
            let mut after = snapshot.values.clone();
            values.iter().for_each(|(id, value)| after[*id] = value.clone());
            broken_rule(profile, &after, values).map_or(Ok(()), Err)?;
            for warning in values.iter().filter_map(|(id, _)| profile.fields[*id].setting.as_ref()?.confirm.as_ref()) {
                plan.warn(Consent::Yes, warning);
            }
            warn_of_write_only(&mut plan, profile, values);
            let (mut moves, others): (Vec<_>, Vec<_>) =
                values.iter().cloned().partition(|(id, _)| profile.fields[*id].sets().is_some());
            // A move may share its register with a setting that is written before it.
            let mut image = snapshot.image.clone();
            match profile.probe() {
                Some(probe) => plan_probe_settings(&mut plan, device, probe, snapshot, &others)?,
                None => plan_registers(&mut plan, device, snapshot, &mut image, others)?,
            }
            // Parity with two stop bits makes a 12-bit character, which devices lack: do not pass through it.
            moves.sort_by_key(|(id, value)| {
                let part = profile.fields[*id].sets();
                (part == Some(Reach::StopBits) && *value != Value::Int(1), part == Some(Reach::Parity), part)
            });
            plan_moves(&mut plan, device, setup, snapshot, image, moves)?;
        }
    }
    if device.is_broadcast() && plan.changes_something() {
        plan.warn(Consent::Yes, "A write to address 0 may reach every device on this bus, and change them all.");
    }
    Ok(plan)
}
