//! From TOML to a checked [`Profile`]. Whatever passes here cannot index out of bounds later.

mod action;
mod coding;
mod field;
mod protocol;
mod schema;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::field::{Field, FieldId};
use super::value::Value;
use super::{CrossCheck, Origin, Pins, Profile, Protocol, Rule, Timing, input, raw};
use crate::document::{BadFile, Document, Span};
use crate::protocol::line::{self, Framing, Line};
use crate::text;
use crate::time::millis;

pub const FORMAT: u32 = 1;
pub const MOST_FIELDS: usize = 10_000;

/// What is wrong, before it is known where.
type Checked<T> = Result<T, String>;

fn require(holds: bool, otherwise: impl ToString) -> Checked<()> {
    if holds { Ok(()) } else { Err(otherwise.to_string()) }
}

/// Names end up in file names, column headers and command lines.
fn check_name(name: &str) -> Checked<()> {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    require(
        plain && name.len() <= 64 && name.starts_with(|c: char| c.is_ascii_alphanumeric()),
        format!(
            "'{}' cannot be a name: use up to 64 ASCII letters, digits, _ and -, starting with a letter or digit",
            text::excerpt(name)
        ),
    )
}

/// The fields by name, for those that refer to others.
struct Names<'a>(HashMap<&'a str, FieldId>);

impl Names<'_> {
    fn find(&self, name: &str) -> Checked<FieldId> {
        self.0.get(name).copied().ok_or_else(|| {
            let mut known: Vec<_> = self.0.iter().collect();
            known.sort_by_key(|entry| entry.1);
            format!(
                "there is no field '{}'. {}",
                text::excerpt(name),
                text::choices(name, known.into_iter().map(|entry| *entry.0))
            )
        })
    }
}

/// A value written in the profile, as `field` would read it. `place` says where, in an error.
fn literal(place: &str, field: &Field, written: &toml::Value) -> Checked<Value> {
    let word = |value: &toml::Value| value.as_str().map_or_else(|| value.to_string(), str::to_string);
    let typed =
        written.as_array().map_or_else(|| word(written), |flags| flags.iter().map(word).collect::<Vec<_>>().join(" "));
    input::parse(field, &typed).map_err(|error| format!("in {place}, {error}"))
}

/// `file` names it in errors, and its stem names the profile unless the text does.
pub fn parse(source: &str, file: &str) -> Result<Profile, BadFile> {
    let document = Document { file, text: source };
    let written: schema::File = document.parse(FORMAT)?;
    if written.fields.len() > MOST_FIELDS {
        return Err(
            document.error(None, format!("it has {} fields, and the limit is {MOST_FIELDS}", written.fields.len()))
        );
    }
    let name = match &written.name {
        Some(name) => check_name(name.get_ref())
            .map(|()| name.get_ref().clone())
            .map_err(|why| document.error(Some(name.span()), why))?,
        None => name_from_file(file),
    };
    let protocol = protocol::build(&written, document)?;
    let (line, other_bauds, pins) = line_of(written.line.as_ref().map(|line| line.get_ref()))
        .map_err(|why| document.error(written.line.as_ref().map(|line| line.span()), why))?;

    let names = Names(written.fields.keys().enumerate().map(|(id, name)| (name.get_ref().as_str(), id)).collect());
    let fields = field::build_all(&written, &protocol, &names, document)?;
    let rule = |rule: &schema::Rule| {
        require(
            rule.gap.is_none_or(|gap| gap.is_finite() && gap >= 0.0) && rule.low != rule.high,
            "a rule needs two fields, and a gap of 0 or more",
        )?;
        Ok(Rule { low: names.find(&rule.low)?, high: names.find(&rule.high)?, gap: rule.gap })
    };
    let cross_check = |check: &schema::CrossCheck| {
        Ok(CrossCheck {
            field: names.find(&check.field)?,
            reading: names.find(&check.reading)?,
            state: names.find(&check.state)?,
            within: check.within,
        })
    };
    let action = |(name, action): (&toml::Spanned<String>, _)| {
        action::build(name.get_ref(), action, &protocol, &fields, &names)
            .map_err(|why| document.error(Some(name.span()), why))
    };
    let span = |given: Option<Span>, default| given.map_or(default, |span| span.0);
    let profile = Profile {
        title: written.title.clone().map_or(name.clone(), |title| title.0),
        name,
        notice: written.notice.clone().map(|notice| notice.0),
        assumed: written.assumed.iter().map(|words| words.0.clone()).collect(),
        unavailable: written.unavailable.iter().map(|(name, why)| (name.clone(), why.0.clone())).collect(),
        line,
        other_bauds,
        pins,
        timing: Timing {
            interval: span(written.timing.interval, millis(1000)),
            timeout: span(written.timing.timeout, millis(1000)).max(millis(1)),
            rest: span(written.timing.rest, Duration::ZERO),
            startup: span(written.timing.startup, Duration::ZERO),
            read_back: span(written.timing.read_back, millis(4000)),
        },
        rules: each(&written.rules, document, rule)?,
        cross_checks: each(&written.cross_checks, document, cross_check)?,
        actions: written.actions.iter().map(action).collect::<Result<_, _>>()?,
        scene: written.scene,
        protocol,
        fields,
        source: source.into(),
        origin: Origin::BuiltIn,
    };
    let browsed = written.modbus.as_ref().and_then(|modbus| modbus.get_ref().browse.as_deref()).unwrap_or_default();
    let (profile, _) = raw::choose(&Arc::new(profile), browsed)
        .map_err(|why| document.error(written.modbus.as_ref().map(|it| it.span()), why))?;
    if profile.readings().is_empty() {
        let example = if matches!(profile.protocol, Protocol::Modbus(_)) { "address = 0" } else { "at = 2" };
        return Err(document.error(
            None,
            format!("it has no field to read. Add one under [fields], such as: level = {{ {example} }}"),
        ));
    }
    Ok(Arc::unwrap_or_clone(profile))
}

pub fn name_from_file(file: &str) -> String {
    let stem = std::path::Path::new(file).file_stem().unwrap_or_default().to_string_lossy();
    let name: String =
        stem.chars().take(64).map(|c| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' }).collect();
    Some(name.trim_matches(['-', '_'])).filter(|name| !name.is_empty()).unwrap_or("device").into()
}

fn each<A, B>(
    written: &[toml::Spanned<A>],
    document: Document,
    build: impl Fn(&A) -> Checked<B>,
) -> Result<Vec<B>, BadFile> {
    written.iter().map(|item| build(item.get_ref()).map_err(|why| document.error(Some(item.span()), why))).collect()
}

fn line_of(written: Option<&schema::Line>) -> Checked<(Line, Vec<u32>, Pins)> {
    let usual = schema::Line::default();
    let written = written.unwrap_or(&usual);
    let checked = |baud: &u32| line::parse_baud(&baud.to_string()).map_err(|error| error.to_string());
    let framing = written.framing.as_deref().map_or(Ok(Framing::N1), str::parse).map_err(|error| error.to_string())?;
    let line = Line { baud: checked(&written.baud.unwrap_or(9600))?, framing };
    Ok((
        line,
        written.other_bauds.iter().map(checked).collect::<Checked<_>>()?,
        Pins { dtr: written.dtr, rts: written.rts, rs485: written.rs485 },
    ))
}
