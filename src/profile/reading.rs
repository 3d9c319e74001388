//! From what the bytes of each field say to the values of a sample: validity, and derived values.

use std::collections::BTreeMap;

use crate::model::{Condition, Field, FieldId, Formula, Meaning, Place, Profile, Reason, Test, Value, rounded};

/// The counts of lost frames, which carry over from one sample to the next.
pub type Counters = BTreeMap<FieldId, Count>;

#[derive(Clone, Debug, Default)]
pub struct Count {
    counter: Option<u64>,
    lost: u64,
}

/// `values` has what the bytes of each field say, or [`Value::NOT_READ`].
pub fn complete(profile: &Profile, mut values: Vec<Value>, counters: &mut Counters) -> Vec<Value> {
    let fields = &profile.fields;
    let is_doubtful = |(_, field): &(usize, &Field)| !field.valid.is_empty() || field.swapped_with.is_some();
    let doubt = |(id, field): (usize, &Field)| {
        let unmet = || field.valid.iter().find_map(|condition| unmet(condition, fields, &values));
        let swapped = || {
            field.swapped_with.filter(|&other| looks_swapped(fields, &values, id, other)).map(|_| Reason::LooksSwapped)
        };
        if values[id].is_absent() { None } else { Some((id, unmet().or_else(swapped)?)) }
    };
    for (id, reason) in fields.iter().enumerate().filter(is_doubtful).filter_map(doubt).collect::<Vec<_>>() {
        values[id] = Value::Absent(reason);
    }
    // If a sensor is said to be good and its reading is a no-value code, the register map is in doubt. The second copy
    // of that reading then gets no value either.
    for check in &profile.cross_checks {
        if matches!(values[check.reading], Value::Absent(Reason::Given(_)))
            && fields[check.state].bands.good.as_ref() == Some(&values[check.state])
        {
            values[check.field] = values[check.reading].clone();
        }
    }
    for &id in &profile.computed {
        let field = &fields[id];
        let result = match (&field.place, field.times) {
            (Place::Derived(formula, inputs), _) => {
                let derived = derive(formula, inputs, fields, &values, counters.entry(id).or_default());
                derived.and_then(|value| {
                    field.valid.iter().find_map(|it| unmet(it, fields, &values)).map_or(Ok(value), Err)
                })
            }
            (_, Some(by)) => multiplied(&values[id], fields[by].factor(&values[by])),
            _ => continue,
        };
        values[id] = result.unwrap_or_else(Value::Absent);
    }
    values
}

pub fn multiplied(value: &Value, factor: Result<f64, Reason>) -> Result<Value, Reason> {
    Ok(Value::double(rounded(value.operand()? * factor?, 0.0)))
}

fn unmet(condition: &Condition, fields: &[Field], values: &[Value]) -> Option<Reason> {
    let value = &values[condition.field];
    let holds = match (&condition.test, value) {
        (_, Value::Absent(why @ (Reason::NotRead | Reason::Elsewhere | Reason::Failed(_)))) => {
            return Some(why.clone());
        }
        (_, Value::Absent(why)) => {
            return Some(Reason::Given(format!("{} {why}", fields[condition.field].name).into()));
        }
        (Test::Is(wanted), _) => value == wanted,
        // A word that the profile does not know may be that state, damaged.
        (Test::IsNot(unwanted), Value::Text(word))
            if let Meaning::States(states) = &fields[condition.field].coding.meaning =>
        {
            value != unwanted && states.iter().any(|state| state.1 == *word)
        }
        (Test::IsNot(unwanted), _) => value != unwanted,
        (Test::Has(flag), Value::Flags(raised)) => raised.contains(flag),
        // A word that the profile does not know may be that flag, damaged.
        (Test::Lacks(flag), Value::Flags(raised)) => match &fields[condition.field].coding.meaning {
            Meaning::Flags { names, .. } => {
                raised.iter().all(|it| it != flag && names.iter().any(|name| name.1 == *it))
            }
            _ => false,
        },
        _ => false,
    };
    let state = || match value {
        Value::Text(state) if !matches!(condition.test, Test::IsNot(_)) => state.clone(),
        _ => format!("{} is {value}", fields[condition.field].name).into(),
    };
    (!holds).then(|| Reason::Given(condition.why.clone().unwrap_or_else(state)))
}

fn looks_swapped(fields: &[Field], values: &[Value], one: usize, other: usize) -> bool {
    let inside = |value: usize, range: usize| {
        let pair = values[value].number().zip(fields[range].range);
        pair.is_some_and(|(number, [low, high])| (low..=high).contains(&number))
    };
    // A short frame has only one of the two.
    !inside(one, one) && inside(one, other) && (inside(other, one) || values[other] == Value::NOT_READ)
}

fn derive(
    formula: &Formula,
    inputs: &[usize],
    fields: &[Field],
    values: &[Value],
    memory: &mut Count,
) -> Result<Value, Reason> {
    let input = |index: usize| match inputs.get(index).map(|&id| &values[id]) {
        Some(Value::Absent(why)) => Err(why.clone()),
        value => value.and_then(Value::number).ok_or(Reason::NotANumber),
    };
    Ok(match formula {
        Formula::AirDensity => Value::double(
            air_density(input(0)?, input(1)?, input(2)?).ok_or_else(|| Reason::Given("impossible air".into()))?,
        ),
        Formula::Written(expression) => Value::Double(expression.evaluate(|index| values[inputs[index]].operand())?),
        Formula::Airspeed => {
            let (pressure, density) = (input(0)?, input(1)?);
            Value::double((2.0 * pressure.abs() / density).sqrt().copysign(pressure))
        }
        Formula::LostFrames => {
            let (counter, mask) = (input(0)? as u64, fields[inputs[0]].coding.mask());
            if let Some(before) = memory.counter.replace(counter) {
                let step = counter.wrapping_sub(before) & mask;
                // A fall is a restart, unless it is a short step over the top of the counter's range.
                if counter > before || step <= (mask / 8).min(1 << 16) {
                    memory.lost = memory.lost.saturating_add(step.saturating_sub(1));
                }
            }
            Value::integer(memory.lost.into())
        }
    })
}

/// Moist air as a mix of two ideal gases, with the vapour pressure from the Buck equation.
pub fn air_density(pascals: f64, celsius: f64, humidity: f64) -> Option<f64> {
    const DRY_AIR: f64 = 287.058;
    const VAPOUR: f64 = 461.495;
    let saturation = 611.21 * ((18.678 - celsius / 234.5) * (celsius / (257.14 + celsius))).exp();
    let vapour = saturation * humidity / 100.0;
    let density = ((pascals - vapour) / DRY_AIR + vapour / VAPOUR) / (celsius + 273.15);
    // Humidity sensors read a few percent past their ends.
    (celsius > -100.0 && pascals > vapour.max(0.0) && (-5.0..=105.0).contains(&humidity)).then_some(density)
}
