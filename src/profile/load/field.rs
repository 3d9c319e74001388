//! Checks the `[fields]` section.

use std::collections::HashSet;

use super::file::{ProtocolSchema, require};
use super::mistake::Mistake;
use super::names::{Names, check_name, folded};
use super::{coding, computed, schema};
use crate::document::{BadFile, Document};
use crate::model::{Bands, Condition, Field, FieldId, Meaning, Place, Setting, Test, Threshold, Value};
use crate::profile::input;
use crate::text::printable;

pub fn blame(file: &schema::File, id: FieldId, why: Mistake, document: Document) -> BadFile {
    let name = &file.fields.keys()[id];
    document.error(Some(name.span()), format!("field {}: {why}", name.get_ref()))
}

pub fn build_all(
    file: &schema::File,
    own: &mut impl ProtocolSchema,
    names: &Names,
    document: Document,
) -> Result<Vec<Field>, BadFile> {
    let mut seen = HashSet::new();
    let mut fields = vec![];
    for (id, (name, written)) in file.fields.iter().enumerate() {
        require(seen.insert(folded(&check_name(name, document)?)), Mistake::DuplicateName)
            .and_then(|()| build(id, name.get_ref(), written, own, names))
            .map(|field| fields.push(field))
            .map_err(|why| blame(file, id, why, document))?;
    }
    for (id, written) in file.fields.values().enumerate() {
        fields[id] = relate(id, written, &fields, names).map_err(|why| blame(file, id, why, document))?;
    }
    Ok(fields)
}

fn build(
    id: FieldId,
    name: &str,
    written: &schema::Field,
    own: &mut impl ProtocolSchema,
    names: &Names,
) -> Result<Field, Mistake> {
    let mut field = Field {
        name: name.into(),
        label: written.label.clone().map_or(name.into(), |label| label.0),
        unit: written.unit.0.clone(),
        description: written.description.0.clone(),
        assumed: written.assumed.clone().map(|assumed| assumed.0),
        decimals: written.decimals.map(|decimals| decimals.min(12).into()),
        coding: coding::build(written, own.byte_order(), own.is_bit(id), own.is_text())?,
        primary: written.primary,
        identity: written.identity,
        hidden: written.hidden,
        former_name: None,
        alarm: written.alarm.map(|limits| limits.check()).transpose()?,
        range: written.range,
        ..Field::default()
    };
    require(written.range.is_none_or(|[low, high]| low < high), Mistake::Range)?;
    require(field.alarm.is_none() || field.coding.is_numeric(), Mistake::AlarmOnNonNumber)?;
    computed::read_keys(written, &mut field, names)?;
    field.setting = written.setting.as_ref().map(|setting| check_setting(setting, &field)).transpose()?;
    own.complete_field(id, &mut field).map_err(|error| Mistake::Protocol(error.into()))?;
    field.factors = computed::factors(written, &field)?;
    field.simulated = written.sim.as_ref().map(|value| literal("sim", &field, value)).transpose()?;
    Ok(field)
}

fn check_setting(written: &Setting, field: &Field) -> Result<Setting, Mistake> {
    require(!matches!(field.coding.meaning, Meaning::Nibbles(_)), Mistake::NibblesSetting)?;
    require(written.within.is_none_or(|within| within >= 0.0), Mistake::Within)?;
    let [least, most] = input::span(field).unwrap_or([f64::MIN, f64::MAX]);
    let (min, max) = (written.min.unwrap_or(least), written.max.unwrap_or(most));
    require(min <= max, Mistake::MinAboveMax { min, max })?;
    let held = [min, max].iter().chain(&written.choices).all(|number| (least..=most).contains(number));
    require(held, Mistake::BeyondType { least, most })?;
    let clean = |text: &Option<String>| text.as_deref().map(|text| printable(text.trim()).into());
    let (confirm, if_ignored) = (clean(&written.confirm), clean(&written.if_ignored));
    Ok(Setting { confirm, if_ignored, ..written.clone() })
}

/// Fills in what refers to other fields, now that all are known.
fn relate(id: usize, written: &schema::Field, fields: &[Field], names: &Names) -> Result<Field, Mistake> {
    let field = &fields[id];
    computed::check_inputs(field, fields)?;
    let is_derived = |field: &Field| matches!(field.place, Place::Derived(..));
    let condition = |written: &schema::Condition| {
        let other = names.find(&written.field)?;
        require(fields[other].inputs().is_empty() && !is_derived(&fields[other]), Mistake::ValidWithDerived)?;
        let flag = |name: &str| match &fields[other].coding.meaning {
            Meaning::Flags { names, .. } if names.iter().any(|known| *known.1 == *name) => Ok(name.into()),
            _ => Err(Mistake::UnknownFlag { field: written.field.clone(), flag: name.into() }),
        };
        let value = |value| literal(&format!("the test of {}", written.field), &fields[other], value);
        let test = match (&written.is, &written.is_not, &written.has, &written.lacks) {
            (Some(is), None, None, None) => Test::Is(value(is)?),
            (None, Some(is_not), None, None) => Test::IsNot(value(is_not)?),
            (None, None, Some(name), None) => Test::Has(flag(name)?),
            (None, None, None, Some(name)) => Test::Lacks(flag(name)?),
            _ => return Err(Mistake::Condition),
        };
        Ok(Condition { field: other, test, why: written.why.as_ref().map(|why| why.0.as_str().into()) })
    };
    let thresholds = |written: &[toml::Value], rising: bool| {
        let number = |value: &toml::Value| value.as_float().or(value.as_integer().map(|number| number as f64));
        let numbers: Vec<f64> = written.iter().filter_map(number).collect();
        let ordered = numbers.is_sorted_by(|a, b| if rising { a < b } else { a > b });
        require(written.len() <= 3 && ordered, Mistake::Thresholds)?;
        let threshold = |value: &toml::Value| match number(value) {
            Some(limit) => Ok(Threshold::Fixed(limit)),
            None => names.find(value.as_str().unwrap_or_default()).map(Threshold::Field),
        };
        written.iter().map(threshold).collect::<Result<Vec<_>, _>>()
    };
    let swapped_with = written.swapped_with.as_deref().map(|name| names.find(name)).transpose()?;
    let has_ranges = swapped_with.is_none_or(|other| field.range.and(fields[other].range).is_some());
    require(has_ranges, Mistake::SwappedWithoutRange)?;
    Ok(Field {
        valid: written.valid.iter().map(condition).collect::<Result<_, _>>()?,
        bands: Bands {
            above: thresholds(&written.warn_above, true)?,
            below: thresholds(&written.warn_below, false)?,
            good: written.good.as_ref().map(|value| literal("good", field, value)).transpose()?,
        },
        swapped_with,
        ..field.clone()
    })
}

/// A value written in the profile, as `field` would read it. `place` says where, in an error.
pub fn literal(place: &str, field: &Field, written: &toml::Value) -> Result<Value, Mistake> {
    let word = |value: &toml::Value| value.as_str().map_or_else(|| value.to_string(), str::to_string);
    let typed =
        written.as_array().map_or_else(|| word(written), |flags| flags.iter().map(word).collect::<Vec<_>>().join(" "));
    input::parse(field, &typed).map_err(|error| Mistake::Value { place: place.into(), error })
}
