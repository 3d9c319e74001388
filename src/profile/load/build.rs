//! Checks the keys that every protocol shares, and makes the profile.

use std::fmt::Display;
use std::time::Duration;

use toml::Spanned;

use super::field::{self, literal};
use super::file::{MOST_FIELDS, ProfileFile, ProtocolSchema, name_from_file, require};
use super::mistake::Mistake;
use super::names::{Names, check_name};
use super::{computed, schema};
use crate::document::{BadFile, Document, Span, Words};
use crate::model::{
    Action, CrossCheck, DriverData, Expectation, Field, Framing, Line, Origin, Pins, Profile, Protocol, Rule, Timing,
    parse_baud,
};
use crate::time::millis;

/// The caller has yet to give the profile its driver.
pub fn build(file: &ProfileFile, own: &mut impl ProtocolSchema, protocol: Protocol) -> Result<Profile, BadFile> {
    let (document, written) = (file.document, file.read::<schema::File>()?);
    if written.fields.len() > MOST_FIELDS {
        return Err(document.error(None, Mistake::TooManyFields { count: written.fields.len(), limit: MOST_FIELDS }));
    }
    let name = match &written.name {
        Some(name) => check_name(name, document)?,
        None => name_from_file(document.file),
    };
    let (line, other_bauds, pins) = line_of(written.line.as_ref().map(|line| line.get_ref()), protocol.is_text)
        .map_err(|why| document.error(written.line.as_ref().map(|line| line.span()), why))?;

    let names = Names(written.fields.keys().map(|name| name.get_ref().as_str()).collect());
    let fields = field::build_all(&written, own, &names, document)?;
    let computed = computed::in_order(&fields).map_err(|(id, why)| field::blame(&written, id, why, document))?;
    let rule = |rule: &Rule<String>| {
        require(rule.gap.is_none_or(|gap| gap.is_finite() && gap >= 0.0) && rule.low != rule.high, Mistake::Rule)?;
        Ok(Rule { low: names.find(&rule.low)?, high: names.find(&rule.high)?, gap: rule.gap })
    };
    let cross_check = |CrossCheck { field, reading, state, within }: &CrossCheck<String>| {
        let [field, reading, state] = [field, reading, state].map(|name| names.find(name));
        Ok(CrossCheck { field: field?, reading: reading?, state: state?, within: *within })
    };
    let action = |(index, (name, written)): (usize, (&Spanned<String>, _))| {
        check_name(name, document)?;
        let blame = |why: &dyn Display| document.error(Some(name.span()), format!("action {name}: {why}"));
        let mut action = action_of(name.get_ref(), written, &fields, &names).map_err(|why| blame(&why))?;
        own.complete_action(index, &mut action).map_err(|why| blame(&why))?;
        Ok(action)
    };
    let texts = |all: &[Words]| all.iter().map(|words| words.0.clone()).collect();
    let span = |given: Option<Span>, default| given.map_or(default, |span| span.0);
    Ok(Profile {
        title: written.title.clone().map_or(name.clone(), |title| title.0),
        name,
        notice: written.notice.clone().map(|notice| notice.0),
        basis: written.basis,
        sources: texts(&written.sources),
        keywords: texts(&written.keywords),
        assumed: texts(&written.assumed),
        unavailable: written.unavailable.iter().map(|(name, why)| (name.clone(), why.0.clone())).collect(),
        line,
        other_bauds,
        pins,
        timing: Timing {
            interval: span(written.timing.interval, millis(1000)),
            timeout: span(written.timing.timeout, millis(1000)).max(millis(1)),
            request_delay: span(written.timing.request_delay, Duration::ZERO),
            startup: span(written.timing.startup, Duration::ZERO),
            read_back: span(written.timing.read_back, millis(4000)),
        },
        rules: each(&written.rules, document, rule)?,
        cross_checks: each(&written.cross_checks, document, cross_check)?,
        actions: written.actions.iter().enumerate().map(action).collect::<Result<_, _>>()?,
        scene: written.scene,
        is_scanned: written.scan,
        add_field: None,
        protocol,
        driver_data: DriverData::default(),
        fields,
        computed,
        source: document.text.into(),
        origin: Origin::BuiltIn,
    })
}

fn action_of(name: &str, written: &schema::Action, fields: &[Field], names: &Names) -> Result<Action, Mistake> {
    let expectation = |written: &schema::Expectation| {
        let field = names.find(&written.field)?;
        match (&written.is, written.within) {
            (Some(value), None) => {
                Ok(Expectation::Is(field, literal(&format!("the test of {}", written.field), &fields[field], value)?))
            }
            (None, Some(within)) => {
                Ok(Expectation::Near(field, written.near.as_deref().map(|name| names.find(name)).transpose()?, within))
            }
            _ => Err(Mistake::Expectation),
        }
    };
    Ok(Action {
        name: name.replace('_', "-"),
        label: written.label.clone().map_or(name.into(), |label| label.0),
        description: written.description.0.clone(),
        confirm: written.confirm.clone().map(|confirm| confirm.0),
        driver_data: DriverData::default(),
        file: None,
        expect: written.expect.iter().map(expectation).collect::<Result<_, _>>()?,
        restarts: written.restarts,
    })
}

fn each<A, B>(
    written: &[Spanned<A>],
    document: Document,
    build: impl Fn(&A) -> Result<B, Mistake>,
) -> Result<Vec<B>, BadFile> {
    written.iter().map(|item| build(item.get_ref()).map_err(|why| document.error(Some(item.span()), why))).collect()
}

fn line_of(written: Option<&schema::Line>, is_text: bool) -> Result<(Line, Vec<u32>, Pins), Mistake> {
    let usual = schema::Line::default();
    let written = written.unwrap_or(&usual);
    let checked = |baud: &u32| parse_baud(&baud.to_string());
    let framing = written.framing.as_deref().map_or(Ok(Framing::N1), str::parse)?;
    let flow = written.flow.as_deref().map(str::parse).transpose()?.unwrap_or_default();
    let line = Line { baud: checked(&written.baud.unwrap_or(9600))?, framing, flow };
    if !is_text {
        line.check_binary()?;
    }
    let pins = Pins { dtr: written.dtr, rts: written.rts, rs485: written.rs485 };
    Ok((line, written.other_bauds.iter().map(checked).collect::<Result<_, _>>()?, pins))
}
