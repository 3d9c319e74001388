//! Checks the `[fields]` section, and the names by which other parts of a profile refer to it.

use std::collections::HashSet;

use indexmap::IndexSet;
use toml::Spanned;

use super::file::{ProtocolSchema, require};
use super::mistake::Mistake;
use super::{coding, schema};
use crate::document::{BadFile, Document};
use crate::model::{Bands, Condition, Field, FieldId, Formula, Meaning, Place, Setting, Test, Threshold, Value};
use crate::profile::input;
use crate::text::{self, printable};

pub fn build_all(
    file: &schema::File,
    own: &mut impl ProtocolSchema,
    names: &Names,
    document: Document,
) -> Result<Vec<Field>, BadFile> {
    let blame = |name: &Spanned<String>, why: Mistake| {
        document.error(Some(name.span()), format!("field {}: {why}", name.get_ref()))
    };
    let mut seen = HashSet::new();
    let mut fields = vec![];
    for (id, (name, written)) in file.fields.iter().enumerate() {
        require(seen.insert(folded(&check_name(name, document)?)), Mistake::DuplicateName)
            .and_then(|()| build(id, name.get_ref(), written, own, names))
            .map(|field| fields.push(field))
            .map_err(|why| blame(name, why))?;
    }
    for (id, (name, written)) in file.fields.iter().enumerate() {
        fields[id] = relate(id, written, &fields, names).map_err(|why| blame(name, why))?;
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
        coding: coding::build(written, own.byte_order(), own.is_bit(id))?,
        primary: written.primary,
        identity: written.identity,
        hidden: written.hidden,
        alarm: written.alarm.map(|limits| limits.check()).transpose()?,
        range: written.range,
        ..Field::default()
    };
    require(written.range.is_none_or(|[low, high]| low < high), Mistake::Range)?;
    require(field.alarm.is_none() || field.coding.is_numeric(), Mistake::AlarmOnNonNumber)?;
    if let Some(formula) = written.derive {
        let wanted = match formula {
            Formula::AirDensity => 3,
            Formula::Airspeed => 2,
            Formula::LostFrames => 1,
        };
        require(written.from.len() == wanted, Mistake::FormulaInputs(wanted))?;
        field.place =
            Place::Derived(formula, written.from.iter().map(|name| names.find(name)).collect::<Result<_, _>>()?);
    }
    field.setting = written.setting.as_ref().map(|setting| check_setting(setting, &field)).transpose()?;
    own.complete_field(id, &mut field).map_err(|error| Mistake::Protocol(error.into()))?;
    field.simulated = written.sim.as_ref().map(|value| literal("sim", &field, value)).transpose()?;
    Ok(field)
}

fn check_setting(written: &Setting, field: &Field) -> Result<Setting, Mistake> {
    require(!matches!(field.coding.meaning, Meaning::Nibbles(_)), Mistake::NibblesSetting)?;
    let [least, most] = field.coding.span().unwrap_or([f64::MIN, f64::MAX]);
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
    let derived_from = |id: &usize| if let Place::Derived(_, inputs) = &fields[*id].place { &inputs[..] } else { &[] };
    let too_deep = derived_from(&id).iter().flat_map(derived_from).any(|input| !derived_from(input).is_empty());
    require(!too_deep, Mistake::DerivedTooDeep)?;
    let condition = |written: &schema::Condition| {
        let other = names.find(&written.field)?;
        require(derived_from(&id).is_empty() && derived_from(&other).is_empty(), Mistake::ValidWithDerived)?;
        let flag = |name: &str| match &fields[other].coding.meaning {
            Meaning::Flags { names, .. } if names.iter().any(|known| *known.1 == *name) => Ok(name.into()),
            _ => Err(Mistake::UnknownFlag { field: written.field.clone(), flag: name.into() }),
        };
        let test = match (&written.is, &written.has, &written.lacks) {
            (Some(value), None, None) => {
                Test::Is(literal(&format!("the test of {}", written.field), &fields[other], value)?)
            }
            (None, Some(name), None) => Test::Has(flag(name)?),
            (None, None, Some(name)) => Test::Lacks(flag(name)?),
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

pub const LONGEST_NAME: usize = 64;

/// Names end up in file names, column headers and command lines.
pub fn is_name(name: &str) -> bool {
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    is_plain && name.starts_with(|c: char| c.is_ascii_alphanumeric()) && name.len() <= LONGEST_NAME
}

/// Names that differ only in case, or in `-` and `_`, count as the same.
pub fn folded(name: &str) -> String {
    name.to_lowercase().replace('-', "_")
}

pub fn check_name(name: &Spanned<String>, document: Document) -> Result<String, BadFile> {
    let (span, name) = (Some(name.span()), name.get_ref().clone());
    if is_name(&name) { Ok(name) } else { Err(document.error(span, Mistake::Name(name))) }
}

/// The names of the fields, in order.
pub struct Names<'a>(pub IndexSet<&'a str>);

impl Names<'_> {
    pub fn find(&self, name: &str) -> Result<FieldId, Mistake> {
        let choices = || text::choices(name, self.0.iter().copied());
        self.0.get_index_of(name).ok_or_else(|| Mistake::UnknownField { name: name.into(), choices: choices() })
    }
}

/// A value written in the profile, as `field` would read it. `place` says where, in an error.
pub fn literal(place: &str, field: &Field, written: &toml::Value) -> Result<Value, Mistake> {
    let word = |value: &toml::Value| value.as_str().map_or_else(|| value.to_string(), str::to_string);
    let typed =
        written.as_array().map_or_else(|| word(written), |flags| flags.iter().map(word).collect::<Vec<_>>().join(" "));
    input::parse(field, &typed).map_err(|error| Mistake::Value { place: place.into(), error })
}
