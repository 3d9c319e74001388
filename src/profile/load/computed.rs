//! Checks the keys that make a field depend on others: `derive`, `formula`, `times` and `factors`.

use std::sync::Arc;

use super::coding::code_of;
use super::file::require;
use super::mistake::Mistake;
use super::names::{Names, folded};
use super::schema;
use crate::model::{Factors, Field, FieldId, Formula, Meaning, Place, TypeClass, Value};
use crate::profile::formula;

pub fn read_keys(written: &schema::Field, field: &mut Field, names: &Names) -> Result<(), Mistake> {
    if let Some(formula) = &written.derive {
        let wanted = match formula {
            Formula::AirDensity => 3,
            Formula::Airspeed => 2,
            _ => 1,
        };
        require(written.from.len() == wanted, Mistake::FormulaInputs(wanted))?;
        let inputs = written.from.iter().map(|name| names.find(name)).collect::<Result<_, _>>()?;
        field.place = Place::Derived(formula.clone(), inputs);
    } else if let Some(text) = &written.formula {
        // In a formula `-` is a minus, so a name is written with `_` in its place.
        let near = |name: &str| {
            names.0.get_index_of(name).or_else(|| names.0.iter().position(|it| folded(it) == folded(name)))
        };
        let (expression, inputs) = formula::parse(text, &|name| names.0.contains(name))?;
        let inputs: Vec<_> =
            inputs.iter().map(|name| near(name).map_or_else(|| names.find(name), Ok)).collect::<Result<_, _>>()?;
        require(!inputs.is_empty(), Mistake::FormulaWithoutField)?;
        let is_plain = field.coding.scale.is_none() && field.coding.missing.is_empty() && written.setting.is_none();
        require(is_plain && matches!(field.coding.meaning, Meaning::Number), Mistake::FormulaWithCoding)?;
        field.place = Place::Derived(Formula::Written(expression), inputs);
    }
    field.times = written.times.as_deref().map(|name| names.find(name)).transpose()?;
    let can_be_multiplied = field.coding.is_numeric() && field.place == Place::Nowhere;
    require(field.times.is_none() || can_be_multiplied, Mistake::TimesOnNonNumber)
}

pub fn factors(written: &schema::Field, field: &Field) -> Result<Option<Factors>, Mistake> {
    let coding = &field.coding;
    let entry = |(key, factor): (&String, &toml::Value)| {
        let is_state = matches!(&coding.meaning, Meaning::States(states) if states.iter().any(|it| *it.1 == **key));
        let value = match code_of(coding, key) {
            _ if is_state || coding.kind.class == TypeClass::Text => Value::Text(Arc::from(key.as_str())),
            Some(code) => coding.value_of(code),
            None => return Err(Mistake::Code { key: "factors", code: key.clone() }),
        };
        let factor = factor.as_float().or(factor.as_integer().map(|it| it as f64)).filter(|it| it.is_normal());
        Ok((value, factor.ok_or(Mistake::Factors)?))
    };
    match &written.factors {
        None => Ok(None),
        Some(toml::Value::String(text)) if text == "power-of-ten" && coding.is_numeric() => {
            Ok(Some(Factors::PowerOfTen))
        }
        Some(toml::Value::Table(table)) if !table.is_empty() => {
            Ok(Some(Factors::Table(table.iter().map(entry).collect::<Result<_, _>>()?)))
        }
        Some(_) => Err(Mistake::Factors),
    }
}

pub fn check_inputs(field: &Field, fields: &[Field]) -> Result<(), Mistake> {
    if field.times.is_none() && !matches!(field.place, Place::Derived(Formula::Written(_), _)) {
        return Ok(());
    }
    for input in field.inputs().iter().map(|&id| &fields[id]) {
        let is_factor = field.times.is_some() && input.factors.is_some();
        let is_number = input.coding.is_numeric() || matches!(input.coding.meaning, Meaning::Switch);
        require(is_factor || is_number, Mistake::InputIsNoNumber(input.name.clone()))?;
        require(input.is_sampled(), Mistake::InputIsNotRead(input.name.clone()))?;
    }
    Ok(())
}

/// The fields that have inputs, each after those. Fails with a field that is part of a cycle.
pub fn in_order(fields: &[Field]) -> Result<Vec<FieldId>, (FieldId, Mistake)> {
    let (mut order, mut is_done, mut is_on_path) = (vec![], vec![false; fields.len()], vec![false; fields.len()]);
    for start in 0..fields.len() {
        let mut path = vec![start];
        while let Some(&id) = path.last().filter(|_| !is_done[start]) {
            is_on_path[id] = true;
            match fields[id].inputs().iter().find(|&&input| !is_done[input]) {
                Some(&input) if is_on_path[input] => {
                    let cycle = path.iter().skip_while(|&&it| it != input).take(8).chain([&input]);
                    let names: Vec<_> = cycle.map(|&it| fields[it].name.as_str()).collect();
                    return Err((input, Mistake::Cycle(names.join(" → "))));
                }
                Some(&input) => path.push(input),
                None => {
                    is_done[id] = true;
                    order.extend(path.pop().filter(|&id| !fields[id].inputs().is_empty()));
                }
            }
        }
    }
    Ok(order)
}
