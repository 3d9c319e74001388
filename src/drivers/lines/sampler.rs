//! Makes fields from the lines that are heard, and a sample of each line.

use std::collections::HashMap;

use super::parse::{Cell, MOST_FIELDS, Parsed, Reading, is_as_wide, is_excuse, parse};
use super::schema::{Heard, Lines, NewField, column_name, extended, spec_of};
use crate::framing::Sampler;
use crate::model::{
    Device, Event, Field, FieldId, Frame, LogEvent, Profile, Reason, Sample, TypeClass, Value, Verdict,
};
use crate::profile::input::plain_unit;
use crate::profile::latest::LatestValues;
use crate::text::printable;

/// How often a profile may change. Each version of it is kept in a recording.
const MOST_CHANGES: usize = 256;

#[derive(Clone, Default)]
pub struct LineSampler {
    /// The line before, if it may name the columns of this one, and whether only spaces parted its names.
    header: Option<(Vec<(String, String)>, bool)>,
    /// How many columns the rows have, and how many the last row had.
    columns: Option<usize>,
    last_row: usize,
    /// What `learn` has found in the line that `take` gets next.
    readings: Vec<Reading>,
    are_named: bool,
    /// For each field, the unit that its first number came with, if only none.
    units: HashMap<FieldId, String>,
    changes: usize,
    has_warned: bool,
    latest: LatestValues,
}

/// The places of the values are those in `bytes`.
pub fn parse_frame(bytes: &[u8]) -> Parsed {
    let line = bytes.trim_ascii_end();
    let start = line.iter().take_while(|byte| matches!(byte, b'\r' | b'\n')).count();

    let mut parsed = match str::from_utf8(&line[start..]) {
        Ok(text) => parse(text),
        Err(_) => return without_places(parse(&crate::text::decode(&line[start..]))),
    };
    if let Parsed::Named(all) | Parsed::Columns(all) = &mut parsed {
        all.iter_mut().for_each(|it| it.range = it.range.start + start..it.range.end + start);
    }
    parsed
}

fn without_places(mut parsed: Parsed) -> Parsed {
    if let Parsed::Named(all) | Parsed::Columns(all) = &mut parsed {
        all.iter_mut().for_each(|it| it.range = 0..0);
    }
    parsed
}

pub fn name_columns(spec: &Lines, row: &mut [Reading]) {
    let names = spec.names_for(row.len());
    for (index, reading) in row.iter_mut().enumerate() {
        reading.key = names.map_or_else(|| column_name(index), |names| names[index].clone());
    }
}

fn in_other_unit(unit: &str) -> Value {
    let why = if unit.is_empty() { "now without its unit".into() } else { format!("now in {}", printable(unit)) };
    Value::Absent(Reason::Given(why.into()))
}

pub fn value_of(field: &Field, reading: &Reading) -> Value {
    let coding = &field.coding;
    let is_other_unit = reading.unit != field.unit && !reading.unit.is_empty() && !field.unit.is_empty();
    match &reading.cell {
        // A profile that scales a field gives the unit of the result.
        _ if is_other_unit && coding.scale.is_none() && plain_unit(&reading.unit) != plain_unit(&field.unit) => {
            in_other_unit(&reading.unit)
        }
        Cell::Nothing => Value::Absent(Reason::NotANumber),
        Cell::Word(word) if coding.kind.class == TypeClass::Text => Value::Text(printable(word).into()),
        Cell::Number(number) if coding.kind.class == TypeClass::Text => Value::Text(number.to_string().into()),
        Cell::Word(word) => match coding.spelling.words.iter().find(|known| *known.1 == **word) {
            Some((code, _)) => coding.value_of(*code),
            None => Value::Absent(Reason::Given(printable(word).into())),
        },
        Cell::Number(number) => coding.value_of((number + 0.0).to_bits()),
    }
}

impl LineSampler {
    /// Names a row's cells, and returns any new header. A row with another count of columns may have lost some, and would
    /// put values in the wrong fields. So it gives none, unless the row before it was the same.
    fn name_row(&mut self, spec: &Lines, row: &mut Vec<Reading>) -> Option<Heard> {
        let count = row.len();
        // Among rows, a few words are more likely a remark than a header.
        let is_likely =
            |(names, is_spaced): &(Vec<_>, bool)| names.len() == count && (self.columns != Some(count) || !is_spaced);
        let header = self.header.take().filter(is_likely).filter(|_| spec.columns[0].len() != count);
        let expected = self.columns.or(spec.columns.iter().map(Vec::len).find(|count| *count > 0));
        if std::mem::replace(&mut self.last_row, count) != count
            && header.is_none()
            && expected.is_some_and(|it| it != count)
        {
            row.clear();
            return None;
        }
        self.columns = Some(count);
        name_columns(spec, row);
        let Some((names, _)) = header else {
            // Rows of another width than the header's need their numbered fields again.
            let is_bare =
                !spec.has_bare_rows && ![0, count].contains(&spec.columns[1].len()) && spec.columns[0].len() != count;
            return is_bare.then(|| Heard { columns: spec.columns[1].clone(), bare_rows: true });
        };
        row.iter_mut().zip(&names).for_each(|(it, (name, unit))| (it.key, it.unit) = (name.clone(), unit.clone()));
        let columns = names.into_iter().map(|(name, _)| name).collect();
        Some(Heard { columns, bare_rows: spec.has_bare_rows }).filter(|heard| heard.columns != spec.columns[1])
    }
}

impl Sampler for LineSampler {
    fn learn(&mut self, profile: &Profile, frame: &Frame) -> Option<Profile> {
        let (spec, mut header) = (spec_of(profile)?, None);
        let parsed = parse_frame(&frame.bytes);
        self.are_named = matches!(parsed, Parsed::Named(_));
        self.readings = match parsed {
            Parsed::Named(all) => all,
            Parsed::Columns(mut row) => {
                header = self.name_row(spec, &mut row);
                row
            }
            _ => vec![],
        };
        self.header = None;
        let unknown =
            self.readings.iter().filter(|it| spec.field(&it.key).is_none() && profile.fields.len() < MOST_FIELDS);
        let new: Vec<_> = unknown
            .map(|it| NewField {
                key: &it.key,
                unit: &it.unit,
                is_word: matches!(&it.cell, Cell::Word(word) if !is_excuse(word)),
            })
            .collect();
        if (new.is_empty() && header.is_none()) || self.changes >= MOST_CHANGES {
            return None;
        }
        self.changes += 1;
        let heard = header.unwrap_or_else(|| Heard { columns: spec.columns[1].clone(), bare_rows: spec.has_bare_rows });
        extended(profile, &new, &heard)
    }

    fn take(&mut self, device: &Device, frame: &Frame, _: bool, emit: &mut dyn FnMut(Event)) {
        let (profile, Some(spec)) = (&device.profile, spec_of(&device.profile)) else { return };
        let known = |it: &Reading| {
            let id = spec.field(&it.key)?;
            let first = (self.are_named && matches!(it.cell, Cell::Number(_)))
                .then(|| self.units.entry(id).or_insert_with(|| it.unit.clone()));
            let is_same = first.is_none_or(|first| *first == it.unit || plain_unit(first) == plain_unit(&it.unit));
            Some((id, if is_same { value_of(&profile.fields[id], it) } else { in_other_unit(&it.unit) }))
        };
        let own: Vec<_> = self.readings.iter().filter_map(known).collect();
        if own.len() < self.readings.len() && !std::mem::replace(&mut self.has_warned, true) {
            let text =
                format!("{} has more than the limit of {MOST_FIELDS} fields, and the rest are left out", device.name());
            emit(Event::Log(frame.time, LogEvent::Warning { text }));
        }
        if !own.is_empty() {
            emit(Event::Sample(Sample {
                device: device.id,
                time: frame.time,
                values: self.latest.sample(profile, frame.time, own),
            }));
        }
    }

    fn observe(&mut self, _: &Device, frame: &Frame, _: bool, _: &mut dyn FnMut(Event)) {
        if !frame.is_request() && !frame.bytes.trim_ascii().is_empty() {
            let line = String::from_utf8_lossy(frame.bytes.trim_ascii());
            let under = self.header.take().filter(|(names, is_spaced)| !is_spaced && is_as_wide(&line, names.len()));
            self.header = match parse_frame(&frame.bytes) {
                Parsed::Header { names, is_spaced } if frame.verdict == Verdict::Other => Some((names, is_spaced)),
                _ => under,
            };
        }
    }
}
