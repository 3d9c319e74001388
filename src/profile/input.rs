//! A value as a user types it, checked against its setting.

use std::sync::Arc;

use crate::model::{BadName, Coding, EncodeError, Field, FieldId, Meaning, Profile, TypeClass, Value, choose_fields};
use crate::text::{self, BadNumber, excerpt};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadValue {
    #[error(transparent)]
    Number(#[from] BadNumber),
    #[error("'{typed}' is not allowed: use {allowed}")]
    NotAllowed { typed: String, allowed: String },
    #[error("{typed} is finer than the device can hold: use {below} or {above}")]
    TooFine { typed: String, below: Value, above: Value },
    #[error("'{typed}' is not this setting's unit: give it in {unit}")]
    Unit { typed: String, unit: String },
}

/// What may be typed, for prompts and messages: `5 to 35 °C`, `none, even or odd`.
pub fn allowed(field: &Field) -> String {
    let one_of = |names| text::list(names, "or");
    let choices = field.setting.as_ref().map_or(&[][..], |setting| &setting.choices);
    match (&field.coding.meaning, limits(field)) {
        _ if field.coding.kind.class == TypeClass::Text => {
            format!("up to {} ASCII characters", field.coding.kind.width)
        }
        (Meaning::Switch, _) => "on or off".into(),
        (Meaning::States(states), _) if states.len() > 8 && states.iter().all(|state| state.1.len() == 1) => {
            format!("{} to {}", states[0].1, states[states.len() - 1].1)
        }
        (Meaning::States(states), _) => one_of(states.iter().map(|state| state.1.to_string()).collect()),
        (Meaning::Flags { names, .. }, _) => {
            format!("none, or any of {}", one_of(names.iter().map(|name| name.1.to_string()).collect()))
        }
        _ if !choices.is_empty() => one_of(choices.iter().map(f64::to_string).collect()),
        (_, [Some(min), Some(max)]) => format!("{min} to {max} {}", field.unit).trim_end().into(),
        (_, [Some(min), None]) => format!("{min} or more"),
        (_, [None, Some(max)]) => format!("up to {max}"),
        (_, [None, None]) => "any number".into(),
    }
}

/// What the field can hold, unless that depends on other fields.
pub fn span(field: &Field) -> Option<[f64; 2]> {
    if field.inputs().is_empty() { field.coding.span() } else { None }
}

fn limits(field: &Field) -> [Option<f64>; 2] {
    let (setting, span) = (field.setting.as_ref(), span(field));
    let [least, most] = span.map_or([None; 2], |span| span.map(Some));
    [setting.and_then(|it| it.min).or(least), setting.and_then(|it| it.max).or(most)]
}

fn switch(word: &str) -> Option<bool> {
    match word {
        "on" | "true" | "yes" | "1" | "enabled" => Some(true),
        "off" | "false" | "no" | "0" | "disabled" => Some(false),
        _ => None,
    }
}

/// A unit as it is typed on any keyboard: `µg/m³` is `ug/m3`, and `°C` is `c`.
pub fn plain_unit(unit: &str) -> String {
    let bare = unit.to_lowercase().replace(['°', 'º', ' '], "").replace("deg", "");
    bare.replace(['µ', 'μ'], "u").replace('³', "3").replace('²', "2")
}

fn holds_three_decimals(coding: &Coding) -> bool {
    let is_finer_than_hundredths = |step: f64| ((step * 100.0).round() - step * 100.0).abs() > step.abs() * 1e-9;
    match coding.kind.class {
        TypeClass::Float | TypeClass::DegreesMinutes => !matches!(coding.meaning, Meaning::Whole),
        TypeClass::Decimal => coding.decimals().is_none_or(|decimals| decimals >= 3),
        _ => coding.scale.is_some_and(|scale| [scale.factor, scale.offset].into_iter().any(is_finer_than_hundredths)),
    }
}

fn number(field: &Field, typed: &str) -> Result<Value, BadValue> {
    if let Some(integer) =
        text::parse_integer::<i128>(typed).filter(|integer| (i64::MIN.into()..=u64::MAX.into()).contains(integer))
    {
        return Ok(Value::integer(integer));
    }
    let is_exponent = |at: usize| {
        typed[at..].starts_with(['e', 'E'])
            && typed[at + 1..].trim_start_matches(['-', '+']).starts_with(|c: char| c.is_ascii_digit())
    };
    let unit_starts = |&(at, c): &(usize, char)| !(c.is_ascii_digit() || "+-−., ".contains(c) || is_exponent(at));
    let (digits, unit) = typed.split_at(typed.char_indices().find(unit_starts).map_or(typed.len(), |(at, _)| at));
    // Much of the world writes a thousand as `1.000`. That is likelier than three decimals in a setting that has none.
    if text::could_group_thousands(digits.trim(), '.')
        && field.inputs().is_empty()
        && !holds_three_decimals(&field.coding)
    {
        return Err(BadNumber::Ambiguous(digits.trim().into()).into());
    }
    let not_a_number = || BadNumber::NotANumber(excerpt(typed));
    let number = text::parse_decimal(digits.trim())
        .map_err(|error| if matches!(error, BadNumber::Ambiguous(_)) { error } else { not_a_number() })?;
    match plain_unit(unit) {
        given if given.is_empty() || given == plain_unit(&field.unit) => Ok(Value::Double(number)),
        _ if field.unit.is_empty() => Err(not_a_number().into()),
        _ => Err(BadValue::Unit { typed: excerpt(unit), unit: field.unit.clone() }),
    }
}

#[derive(Debug, thiserror::Error)]
pub enum BadAssignment {
    #[error("'{}' is not NAME=VALUE. Put no space round the =", excerpt(.0))]
    Form(String),
    #[error(transparent)]
    Name(#[from] BadName),
    #[error("{0} is several registers. Give each its own NAME=VALUE")]
    Several(String),
    #[error("{field} cannot be set. {hint}")]
    NotASetting { field: String, hint: String },
    #[error("{0} is given twice")]
    Twice(String),
    #[error("{field}: {error}")]
    Value { field: String, error: BadValue },
}

type Assignments = (Arc<Profile>, Vec<(FieldId, Value)>);

/// Reads `NAME=VALUE` pairs. Registers named by number are added to a copy of the profile.
pub fn assignments(profile: &Arc<Profile>, pairs: &[String]) -> Result<Assignments, BadAssignment> {
    let (mut profile, mut values) = (profile.clone(), Vec::<(FieldId, Value)>::new());
    for pair in pairs {
        let (name, typed) = pair.split_once('=').ok_or_else(|| BadAssignment::Form(pair.clone()))?;
        let (extended, ids) = choose_fields(&profile, &[name.into()])?;
        profile = extended;
        let &[id] = &ids[..] else { return Err(BadAssignment::Several(name.into())) };
        let field = &profile.fields[id];
        if field.setting.is_none() {
            let settings = profile.fields.iter().filter(|it| it.setting.is_some()).map(|it| it.name.as_str());
            let list = format!("The settings of {}: {}", profile.name, text::choices("", settings));
            let hint = profile.why_unavailable("setpoints").map_or(list, String::from);
            return Err(BadAssignment::NotASetting { field: field.name.clone(), hint });
        }
        if values.iter().any(|(other, _)| *other == id || (profile.protocol.overlap)(&profile.fields[*other], field)) {
            return Err(BadAssignment::Twice(field.name.clone()));
        }
        let value = parse(field, typed).map_err(|error| BadAssignment::Value { field: field.name.clone(), error })?;
        values.push((id, value));
    }
    Ok((profile, values))
}

/// The value that `typed` stands for, exactly as the field would read once it holds it.
pub fn parse(field: &Field, typed: &str) -> Result<Value, BadValue> {
    let (typed, coding) = (typed.trim(), &field.coding);
    let word = typed.to_lowercase();
    let not_allowed = || BadValue::NotAllowed { typed: excerpt(typed), allowed: allowed(field) };
    let same = |name: &str, word: &str| name.to_lowercase().replace(['_', ' '], "-") == word.replace(['_', ' '], "-");
    let value = match &coding.meaning {
        _ if coding.kind.class == TypeClass::Text => {
            let fits = typed.len() <= coding.kind.width && typed.bytes().all(|byte| (b' '..=b'~').contains(&byte));
            return if fits { Ok(Value::Text(typed.into())) } else { Err(not_allowed()) };
        }
        Meaning::Switch => Value::Bool(switch(&word).ok_or_else(not_allowed)?),
        Meaning::States(states) => {
            // Where states are named by numbers, such as bauds, a bare code would be a guess.
            let numbered = states.iter().any(|state| state.1.parse::<f64>().is_ok());
            let as_switch = if coding.bit_count() == 1 { switch(&word).map(u64::from) } else { None };
            let spelt = coding.spelling.words.iter().find(|it| it.1.eq_ignore_ascii_case(typed)).map(|it| it.0);
            let code =
                if coding.kind.class.is_digits() { spelt } else { text::parse_integer::<u64>(&word).or(as_switch) };
            let by_code = || states.iter().find(|state| !numbered && Some(state.0) == code);
            Value::Text(
                states.iter().find(|state| same(&state.1, &word)).or_else(by_code).ok_or_else(not_allowed)?.1.clone(),
            )
        }
        Meaning::Flags { names, .. } => {
            let words = word.split([' ', ',', '+', '|']).filter(|word| !word.is_empty() && *word != "none");
            let flag =
                |word| names.iter().find(|name| same(&name.1, word)).map(|name| name.1.clone()).ok_or_else(not_allowed);
            Value::Flags(words.map(flag).collect::<Result<_, _>>()?)
        }
        Meaning::Nibbles(_) if coding.raw_of(&Value::Text(typed.into())).is_ok() => Value::Text(typed.into()),
        _ => number(field, typed)?,
    };
    if let Some(number) = value.number() {
        let [min, max] = limits(field);
        let chosen = field.setting.iter().all(|it| it.choices.is_empty() || it.choices.contains(&number));
        if !chosen || min.is_some_and(|min| number < min) || max.is_some_and(|max| number > max) {
            return Err(not_allowed());
        } else if !field.inputs().is_empty() {
            // Whether the device can hold it is known only once its factor has been read.
            return Ok(Value::Double(number));
        }
    }
    match coding.raw_of(&value).map(|raw| coding.value_of(raw)) {
        Err(EncodeError::TooFine(below, above)) => Err(BadValue::TooFine { typed: excerpt(typed), below, above }),
        Ok(Value::Absent(_)) | Err(_) => Err(not_allowed()),
        Ok(held) => Ok(held),
    }
}
