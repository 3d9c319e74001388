//! Plans the writing of settings: one exchange each, in the order given unless a rule needs another.

use super::messages::Messages;
use super::pattern::{Pattern, Target, Unprintable};
use super::spec::{Purpose, Spec};
use crate::bus::job::{plan_moves, split_moves};
use crate::bus::{Method, PlanError, Planner, Step, check_rules};
use crate::model::{Device, DriverData, FieldId, Reason, Value, WriteRequest};

use crate::profile::reading::multiplied;

#[derive(Debug, thiserror::Error)]
enum BadWrite {
    #[error("{0} can only be turned over, and its present state is not known")]
    StateUnknown(String),
    #[error("{field} cannot be sent as {value}: the device takes {takes}")]
    DoesNotFit { field: String, value: Value, takes: String },
    #[error("{field} is sent along with {other}, which is not known ({why})")]
    OtherUnknown { field: String, other: String, why: Reason },
}

/// The other fields that the requests for `write` hold, which are sent as they are.
pub fn fields_sent_along(spec: &Spec, write: &WriteRequest) -> Vec<FieldId> {
    let WriteRequest::Set(values) = write else { return vec![] };
    let exchanges = values.iter().filter_map(|(id, _)| spec.exchange_for(Purpose::Setting(*id)));
    exchanges.flat_map(|id| &spec.exchanges[id].steps).flat_map(|step| step.ask.holes()).map(|hole| hole.0).collect()
}

pub fn plan_settings(messages: Messages, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
    let (device, profile, mut held) = (planner.device, messages.profile, planner.snapshot.values.clone());
    held.resize(profile.fields.len(), Value::NOT_READ);
    let (mut others, moves) = split_moves(profile, values);
    while !others.is_empty() {
        let is_safe = |value: &(FieldId, Value)| check_rules(profile, &held, std::slice::from_ref(value)).is_ok();
        let (id, value) = others.remove(others.iter().position(is_safe).unwrap_or(0));
        planner.plan.steps.push(step(messages, device, &mut held, id, value)?);
    }
    plan_moves(planner, moves, |here, there, id, value| {
        let step = step(messages, here, &mut held, id, value)?;
        let stays = (here.address, here.line) == (there.address, there.line);
        Ok(if stays { Step { method: Method::Unchanged, ..step } } else { step })
    })
}

/// `held` follows the steps, since a later request may hold this value too.
fn step(messages: Messages, device: &Device, held: &mut [Value], id: FieldId, value: Value) -> Result<Step, PlanError> {
    let (fields, exchange) = (&messages.profile.fields, messages.spec.exchange_for(Purpose::Setting(id)));
    let exchange = exchange.ok_or(PlanError::NotDescribed)?;
    let asks = || messages.spec.exchanges[exchange].steps.iter().map(|step| &step.ask);
    let before = std::mem::replace(&mut held[id], value.clone());
    // A request that does not hold the value turns it over.
    let toggles = asks().flat_map(Pattern::holes).all(|hole| hole.0 != id);
    if toggles && !matches!(before, Value::Bool(_) | Value::Text(_)) {
        return Err(PlanError::driver(BadWrite::StateUnknown(fields[id].name.clone())));
    }
    if let Some(near) = asks().find_map(|ask| nearest(messages, ask, device, held, id)) {
        held[id] = near;
    }
    let explain = |Unprintable(target, format): Unprintable| {
        let (field, Target::Field(own)) = (fields[id].name.clone(), target) else { return PlanError::NotDescribed };
        PlanError::driver(match held[own].clone() {
            Value::Absent(why) => BadWrite::OtherUnknown { field, other: fields[own].name.clone(), why },
            value => {
                let in_steps = fields[own].coding.scale.map(|scale| format!(", in steps of {}", scale.factor));
                BadWrite::DoesNotFit {
                    field: fields[own].name.clone(),
                    value,
                    takes: format.describe() + &in_steps.unwrap_or_default(),
                }
            }
        })
    };
    let mut preceding = messages.requests(exchange, device.address, held).map_err(explain)?;
    let request = preceding.pop().ok_or(PlanError::NotDescribed)?;
    let method = if toggles && before == value { Method::Unchanged } else { Method::Write(DriverData::default()) };
    Ok(Step { preceding, ..Step::new(request, method, vec![(id, value)]) })
}

/// What `ask` would round the setting to, if that is near enough by its `within`.
fn nearest(messages: Messages, ask: &Pattern, device: &Device, held: &[Value], id: FieldId) -> Option<Value> {
    let (profile, field) = (messages.profile, &messages.profile.fields[id]);
    let holes = ask.read(profile, &ask.print(profile, device.address, held).ok()?).ok()?.holes;
    let near = holes.into_iter().find(|hole| hole.target == Target::Field(id))?.value;
    let factor = field.times.map_or(Ok(1.0), |by| profile.fields[by].factor(&held[by]));
    field.holds(&multiplied(&near, factor.clone()).ok()?, &multiplied(&held[id], factor).ok()?).then_some(near)
}
