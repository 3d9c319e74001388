//! Works out what a write needs to have read, and then its plan. Dialogs call this at each key, and the job calls it
//! again on fresh values before it writes.

use std::sync::Arc;

use super::send_write::writes_around;
use crate::bus::driver::{Planner, driver_of};
use crate::bus::write_steps::{Consent, Method, Plan, PlanError, Step, check_rules};
use crate::model::{
    CommSetting, Device, EncodeError, Field, FieldId, Profile, Request, Setup, Snapshot, Value, WriteRequest, rounded,
};
use crate::profile::reading::multiplied;

/// The fields to read before `write` can be planned.
pub fn fields_needed(device: &Device, write: &WriteRequest) -> Vec<FieldId> {
    let (profile, driver) = (&device.profile, driver_of(&device.profile));
    let (mut fields, only_reads) = match write {
        WriteRequest::Set(values) => (values.iter().map(|value| value.0).collect(), false),
        WriteRequest::Do { action, .. } => {
            let Some(action) = profile.action(action) else { return vec![] };
            let only_reads = driver.action_request(device, action).is_some_and(|request| request.is_read());
            (driver.fields_for_action(profile, action), only_reads)
        }
    };
    let touched = profile.rules.iter().filter(|rule| fields.contains(&rule.low) || fields.contains(&rule.high));
    fields.extend(touched.flat_map(|rule| [rule.low, rule.high]).collect::<Vec<_>>());
    fields.extend(fields.iter().filter_map(|&id| profile.fields[id].times).collect::<Vec<_>>());
    if !only_reads {
        fields.extend(profile.cross_checks.iter().flat_map(|check| [check.field, check.reading, check.state]));
    }
    fields
}

pub fn plan(device: &Device, setup: &Setup, snapshot: &Snapshot, write: &WriteRequest) -> Result<Plan, PlanError> {
    let (profile, driver) = (&device.profile, driver_of(&device.profile));
    let mut planner = Planner { plan: Plan::default(), device, setup, snapshot };
    match write {
        WriteRequest::Do { action, backup } => {
            let action = profile.action(action).ok_or(PlanError::NotDescribed)?;
            let request = driver.action_request(device, action).ok_or(PlanError::NotDescribed)?;
            action.confirm.iter().for_each(|warning| planner.plan.warn(Consent::Yes, warning));
            planner.plan.steps.push(Step::new(request, Method::Action(action.clone()), vec![]));
            driver.plan_action(&mut planner, action, backup.as_deref())?;
        }
        WriteRequest::Set(values) => {
            check_rules(profile, &snapshot.values, values)?;
            if let Some((id, _)) =
                values.iter().find(|(id, _)| values.iter().any(|it| profile.fields[it.0].times == Some(*id)))
            {
                return Err(PlanError::FactorToo(profile.fields[*id].name.clone()));
            }
            for warning in values.iter().filter_map(|(id, _)| profile.fields[*id].setting.as_ref()?.confirm.as_ref()) {
                planner.plan.warn(Consent::Yes, warning);
            }
            plan_divided(&mut planner, values)?;
        }
    }
    let mut plan = planner.plan;
    if device.is_broadcast() && plan.changes_something() {
        plan.warn(Consent::Yes, "A write to address 0 may reach every device on this bus, and change them all.");
    }
    plan.requests = plan.writes().flat_map(|step| requests_of(profile, step)).collect();
    Ok(plan)
}

/// A driver deals in what the device holds, so it is given the fields that have `times` divided by their factors.
fn plan_divided(planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
    let (profile, held) = (&planner.device.profile, &planner.snapshot.values);
    let factor = |id: FieldId| Some(profile.fields[id].times?).map(|by| profile.fields[by].factor(&held[by]));
    let divided = |id: FieldId, value: &Value| {
        let (field, Some(factor)) = (&profile.fields[id], factor(id)) else { return Ok(value.clone()) };
        let factor = factor.map_err(|why| PlanError::NoFactor { field: field.name.clone(), why })?;
        let raw = field.coding.raw_of(&Value::double(rounded(value.operand().unwrap_or(f64::NAN) / factor, 0.0)));
        raw.map(|raw| field.coding.value_of(raw)).map_err(|error| match error {
            EncodeError::TooFine(below, above) => {
                let near = [below, above].map(|it| multiplied(&it, Ok(factor)).unwrap_or_else(Value::Absent));
                PlanError::TooFine { field: field.name.clone(), value: value.clone(), near }
            }
            _ => PlanError::does_not_fit(field, value),
        })
    };
    let values = values.iter().map(|(id, value)| Ok((*id, divided(*id, value)?))).collect::<Result<Values, _>>()?;
    let own = held.iter().enumerate().map(|(id, value)| divided(id, value).unwrap_or(Value::NOT_READ)).collect();
    let snapshot = &Snapshot { values: own, ..planner.snapshot.clone() };
    let mut inner = Planner { plan: std::mem::take(&mut planner.plan), snapshot, ..*planner };
    driver_of(profile).plan_settings(&mut inner, &values)?;
    planner.plan = inner.plan;
    for (id, value) in planner.plan.steps.iter_mut().flat_map(|step| &mut step.values) {
        if let Some(factor) = factor(*id) {
            *value = multiplied(value, factor).unwrap_or_else(Value::Absent);
        }
    }
    Ok(())
}

/// The step's request, with those that the profile has sent before and after it.
pub(super) fn requests_of(profile: &Profile, step: &Step) -> Vec<Request> {
    let [before, after] = writes_around(profile, &step.request);
    let restarts = matches!(&step.method, Method::Action(action) if action.restarts);
    [before, step.preceding.clone(), vec![step.request.clone()], if restarts { vec![] } else { after }].concat()
}

type Values = Vec<(FieldId, Value)>;

/// Separates the ordinary settings from the moves, and puts the moves in a safe order.
pub fn split_moves(profile: &Profile, values: &[(FieldId, Value)]) -> (Values, Values) {
    let (mut moves, others): (Values, Values) =
        values.iter().cloned().partition(|(id, _)| profile.fields[*id].sets().is_some());
    // Parity with two stop bits makes a 12-bit character, which devices cannot do. So we never pass through that.
    moves.sort_by_key(|(id, value)| {
        let part = profile.fields[*id].sets();
        (part == Some(CommSetting::StopBits) && *value != Value::Int(1), part == Some(CommSetting::Parity), part)
    });
    (others, moves)
}

/// Which setting `field` is, and where the device will be once that is `value`.
pub fn destination(here: &Device, field: &Field, value: &Value) -> Result<(CommSetting, Device), PlanError> {
    let moved = field.sets().and_then(|part| Some((part, here.moved(part, value)?)));
    moved.ok_or_else(|| PlanError::BadCommSetting { field: field.name.clone(), value: value.clone() })
}

/// Plans changes of address and line settings: one at a time, each from where the last left the device.
///
/// `write` is given the device before and after a move, and the setting. It returns the step as a plain write, which is
/// used as it is if the device is there already. That step should be `Unchanged` unless the device has stored some other
/// value, which would take effect at its next power-up.
pub fn plan_moves(
    &mut Planner { ref mut plan, device, setup, .. }: &mut Planner,
    moves: Values,
    mut write: impl FnMut(&Device, &Device, FieldId, Value) -> Result<Step, PlanError>,
) -> Result<(), PlanError> {
    let mut here = device.clone();
    for (id, value) in moves {
        let field = &device.profile.fields[id];
        let (part, there) = destination(&here, field, &value)?;
        let (mut step, stays) = (write(&here, &there, id, value)?, there.comm_setting(part) == here.comm_setting(part));
        let sends_nothing = stays && matches!(step.method, Method::Unchanged);
        if !sends_nothing && part != CommSetting::Address && !setup.transport.sets_line() {
            return Err(PlanError::LineNotOurs { field: field.name.clone(), port: device.port.clone() });
        } else if !stays {
            here = there;
            step.method = Method::Move(Arc::new(here.clone()));
        }
        plan.steps.push(step);
    }
    if (here.address, here.line) == (device.address, device.line) {
        return Ok(());
    }
    let others = || setup.devices.iter().filter(|other| other.id != device.id);
    if let Some(other) = others().find(|other| other.bus_address() == here.bus_address()) {
        return Err(PlanError::AddressTaken { address: here.bus_address(), device: other.name() });
    }
    plan.warn(Consent::Yes, format!("The device moves from {} to {}.", device.location(), here.location()));
    if let Some(restart) = device.profile.actions.iter().find(|action| action.restarts) {
        let cost = restart.confirm.as_deref().unwrap_or_default();
        plan.warn(Consent::Yes, format!("If that takes a reset, the device is reset. {cost}").trim_end());
    }
    if here.line != device.line {
        let parted: Vec<_> = others().filter(|other| other.line != here.line).map(|other| other.name()).collect();
        let anyone = || format!("any other device on this bus at {}", device.line);
        let whom = if parted.is_empty() { anyone() } else { parted.join(" and ") };
        let caution = "probetop polls each at its own settings; another master may not.";
        plan.warn(Consent::Yes, format!("This parts it from {whom}. {caution}"));
    }
    Ok(())
}
