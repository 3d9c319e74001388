//! What a line holds: named values, bare columns, names that may head such columns, or just words.

use crate::text::parse_decimal;

/// The most values in a line, and the most fields that are made from what is heard.
pub const MOST_FIELDS: usize = 64;
const LONGEST_KEY: usize = 40;

/// A line that has one of these in it is taken for a remark, and not for the names of columns.
const REMARKS: &str = "begin boot calibrat complete connect detect done err fail found hello init loading ok ready reboot \
                       reset restart retry running setup start stop success test timeout version wait warn welcome";

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Number(f64),
    Word(String),
    /// Empty, `nan`, `inf`, `ovf` or `null`.
    Nothing,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    /// Empty for a column.
    pub key: String,
    pub cell: Cell,
    pub unit: String,
    /// Where the value is in the line, if that is known.
    pub range: std::ops::Range<usize>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Parsed {
    Named(Vec<Reading>),
    Columns(Vec<Reading>),
    /// Each with its unit.
    Header {
        names: Vec<(String, String)>,
        is_spaced: bool,
    },
    Log,
}

pub fn parse(line: &str) -> Parsed {
    let is_worthwhile = |all: &Vec<Reading>| {
        let is_unique =
            |(index, it): (usize, &Reading)| it.key.is_empty() || all[..index].iter().all(|other| other.key != it.key);
        all.len() <= MOST_FIELDS
            && all.iter().any(|it| !matches!(it.cell, Cell::Word(_)))
            && all.iter().enumerate().all(is_unique)
    };
    let named = match line.trim_start().as_bytes() {
        [b'{', ..] => json(line),
        [b'>', ..] => teleplot(line),
        _ if line.contains([':', '=']) => pairs(line),
        _ => None,
    };
    let row = || columns(line).filter(is_worthwhile).map(Parsed::Columns);
    named.filter(is_worthwhile).map(Parsed::Named).or_else(row).or_else(|| header(line)).unwrap_or(Parsed::Log)
}

/// Where `part`, which is a slice of `line`, lies in it.
fn range_in(line: &str, part: &str) -> std::ops::Range<usize> {
    let start = part.as_ptr().addr() - line.as_ptr().addr();
    start..start + part.len()
}

fn number(text: &str) -> Option<Cell> {
    let is_nothing =
        ["nan", "inf", "ovf", "null", ""].iter().any(|it| text.trim_start_matches(['+', '-']).eq_ignore_ascii_case(it));
    let starts_as_number = text.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    match is_nothing && text != "-" && text != "+" {
        true => Some(Cell::Nothing),
        false => text.parse().ok().filter(|it: &f64| it.is_finite() && starts_as_number).map(Cell::Number),
    }
}

/// Whether a sketch prints it in place of a number that it lacks.
pub fn is_excuse(word: &str) -> bool {
    let word = word.to_lowercase();
    ["na", "n/a", "nan", "none", "null", "invalid", "timeout"].contains(&word.as_str())
        || word.starts_with("err")
        || word.starts_with("fail")
}

/// Whether letters straight after digits are more likely hex than a unit, as in `3FF`.
fn is_hex(digits: &str, letters: &str) -> bool {
    let is_one_case = letters == letters.to_uppercase() || letters == letters.to_lowercase();
    let is_odd = letters.len() > 1 || (digits.len() > 1 && digits.starts_with('0'));
    is_one_case && is_odd && digits.chars().chain(letters.chars()).all(|c| c.is_ascii_hexdigit())
}

fn is_key(key: &str) -> bool {
    let is_plain = key.chars().all(|c| c.is_alphanumeric() || "_-./()[]%° ".contains(c));
    is_plain
        && key.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && key.len() <= LONGEST_KEY
        && key.split(' ').count() <= 3
}

fn is_unit(unit: &str) -> bool {
    let letters = unit.strip_suffix(['2', '3']).filter(|it| it.ends_with(['m', 's', '^'])).unwrap_or(unit);
    unit.chars().count() <= 8 && letters.chars().all(|c| c.is_alphabetic() || "%°/*^²³".contains(c))
}

fn json(line: &str) -> Option<Vec<Reading>> {
    let reading = |(key, value): (String, serde_json::Value)| {
        let cell = match value {
            serde_json::Value::Null => Cell::Nothing,
            serde_json::Value::Bool(on) => Cell::Number(u8::from(on).into()),
            serde_json::Value::Number(number) => Cell::Number(number.as_f64()?),
            serde_json::Value::String(text) => number(text.trim()).unwrap_or(Cell::Word(text)),
            _ => return None,
        };
        (!key.is_empty() && key.len() <= LONGEST_KEY).then_some(Reading { key, cell, unit: String::new(), range: 0..0 })
    };
    serde_json::from_str::<indexmap::IndexMap<String, serde_json::Value>>(line).ok()?.into_iter().map(reading).collect()
}

/// `>name:value`, with an optional time before the value, `§unit` after it, and `|flags` last. Other plotters put several
/// pairs after the `>`.
fn teleplot(line: &str) -> Option<Vec<Reading>> {
    let (body, flags) = line.trim_start()[1..].split_once('|').unwrap_or((&line.trim_start()[1..], ""));
    let (body, unit) = body.split_once('§').unwrap_or((body, ""));
    let (key, value) = match body.split(':').map(str::trim).collect::<Vec<_>>()[..] {
        _ if flags.contains("xy") => return None,
        [key, value] if number(value).is_some() => (key, value),
        [key, time, value] if time.bytes().all(|byte| byte.is_ascii_digit()) && time.len() > 2 => (key, value),
        _ => return pairs_from(line, body),
    };
    let reading =
        Reading { key: key.into(), cell: number(value)?, unit: unit.trim().into(), range: range_in(line, value) };
    (is_key(key) && is_unit(unit.trim()) && !value.is_empty()).then(|| vec![reading])
}

/// A time of day may come first.
fn pairs(line: &str) -> Option<Vec<Reading>> {
    let timed = line.split_once([' ', ',', '\t']).filter(|(first, _)| is_clock(first.trim_matches(['[', ']'])));
    let mut all = pairs_from(line, timed.map_or(line, |(_, rest)| rest))?;
    // In `Gyro X: 1, Y: 2`, the Y is the gyro's, and not that of another line.
    let mut owner = String::new();
    for reading in &mut all {
        match reading.key.rsplit_once(' ') {
            Some((first, axis)) if axis.len() == 1 => owner = format!("{first} "),
            None if reading.key.len() == 1 => reading.key.insert_str(0, &owner),
            _ => owner.clear(),
        }
    }
    Some(all)
}

/// Every part of `rest` must be a key, a value and perhaps a unit. A line with anything else in it is a remark.
fn pairs_from<'a>(line: &'a str, mut rest: &'a str) -> Option<Vec<Reading>> {
    let (mut all, parts) = (Vec::<Reading>::new(), [',', ';', '\t', '|', ' ']);
    while !rest.trim_matches(parts).is_empty() && all.len() <= MOST_FIELDS {
        let (key, after) = rest.split_once([':', '='])?;
        let (mut key, after) = (key.trim_end(), after.trim_start_matches(' '));
        // What comes between a value and the next key may be that value's unit.
        if let Some(last) = all.last_mut() {
            let split = key
                .split_once([',', ';', '\t', '|'])
                .or(key.trim_start().split_once("  "))
                .or(key.trim_start().split_once(' '));
            if let Some((unit, next)) = split.filter(|(unit, _)| last.unit.is_empty() && is_unit(unit.trim())) {
                let is_first_word = unit.trim().len() > 3
                    && key.trim_start().starts_with(&format!("{} ", unit.trim()))
                    && !key.contains("  ");
                (last.unit, key) = if is_first_word { (String::new(), key) } else { (unit.trim().into(), next) };
            }
        }
        let key = Some(key.trim_matches(parts)).filter(|key| is_key(key))?;
        let value = &after[..after.find(parts).unwrap_or(after.len())];
        let length = (1..=value.len().min(32))
            .rev()
            .find(|&end| value.get(..end).and_then(number).is_some_and(|it| it != Cell::Nothing));
        let (cell, unit) = match (number(value), length) {
            (Some(cell), _) if !value.is_empty() => (cell, ""),
            (_, Some(end)) if is_hex(&value[..end], &value[end..]) => (Cell::Word(value.into()), ""),
            (_, Some(end)) if is_unit(&value[end..]) && !value.to_lowercase().contains("0x") => {
                (number(&value[..end])?, &value[end..])
            }
            _ if value.starts_with(char::is_alphabetic) && !value.contains([':', '=']) => {
                (Cell::Word(value.into()), "")
            }
            _ => return None,
        };
        all.push(Reading {
            key: key.into(),
            cell,
            unit: unit.into(),
            range: range_in(line, &value[..value.len() - unit.len()]),
        });
        rest = &after[value.len()..];
        if let (Some(last), false) = (all.last_mut(), rest.contains([':', '='])) {
            let unit = rest.trim_matches(parts);
            (is_unit(unit) && (unit.is_empty() || last.unit.is_empty())).then_some(())?;
            last.unit.push_str(unit);
            break;
        }
    }
    Some(all)
}

/// The cells, and the character that parts them.
fn cells(line: &str) -> (Vec<&str>, char) {
    let Some(separator) = ['\t', ';', ','].into_iter().find(|it| line.contains(*it)) else {
        return (line.split(' ').filter(|cell| !cell.is_empty()).take(MOST_FIELDS + 1).collect(), ' ');
    };
    let line = line.trim_end_matches(' ');
    (
        line.strip_suffix(separator).unwrap_or(line).split(separator).map(str::trim).take(MOST_FIELDS + 1).collect(),
        separator,
    )
}

/// A date, a time of day or both.
fn is_clock(text: &str) -> bool {
    let marks = text.matches([':', '/', '-']).count();
    let is_plain = text.chars().all(|c| c.is_ascii_digit() || ":/-.TZ ".contains(c));
    is_plain && marks >= 2 && text.starts_with(|c: char| c.is_ascii_digit()) && text.len() <= LONGEST_KEY
}

fn columns(line: &str) -> Option<Vec<Reading>> {
    let (cells, separator) = cells(line);
    // A word that comes first may say what its row is about, and one beside a lone number is more likely a remark.
    let takes_words = separator != ' ' && cells.iter().filter(|cell| cell.parse::<f64>().is_ok()).count() >= 2;
    let reading = |(index, text): (usize, &&str)| {
        // Between tabs, `1,2` may be two numbers with a comma after the first, so only one with digits on both sides counts.
        let with_comma =
            || parse_decimal(text).ok().filter(|_| !text.ends_with(',') && separator != ' ').map(Cell::Number);
        let is_word = || text.len() <= LONGEST_KEY && text.chars().all(|c| c.is_alphabetic() || "_/".contains(c));
        let word = || (is_clock(text) || (takes_words && index > 0 && is_word())).then(|| Cell::Word(text.to_string()));
        let cell = number(text.strip_suffix(',').unwrap_or(text)).or_else(with_comma).or_else(word)?;
        Some(Reading { key: String::new(), cell, unit: String::new(), range: range_in(line, text) })
    };
    cells.iter().enumerate().map(reading).collect::<Option<_>>().filter(|_| cells.iter().any(|cell| !cell.is_empty()))
}

/// Whether it has as many cells as a header of these `names`: a row of units, or a damaged row.
pub fn is_as_wide(line: &str, names: usize) -> bool {
    let (cells, separator) = cells(line);
    separator != ' ' && cells.len() == names
}

fn header(line: &str) -> Option<Parsed> {
    let (cells, separator) = cells(line.trim_start().trim_start_matches('#'));
    let name = |cell: &&str| {
        let cell = cell.trim_matches('"').trim();
        let (name, unit) =
            cell.strip_suffix([')', ']']).and_then(|it| it.rsplit_once(['(', '['])).unwrap_or((cell, ""));
        (is_key(name.trim()) && !name.ends_with('.')).then(|| (name.trim().to_string(), unit.trim().to_string()))
    };
    let names: Vec<(String, String)> = cells.iter().map(name).collect::<Option<_>>()?;
    let is_remark =
        |name: &str| REMARKS.split(' ').any(|word| name.to_lowercase().starts_with(word) && !name.contains('_'));
    let remarks = names.iter().filter(|it| it.0.split(' ').any(is_remark)).count();
    let is_unique = |(index, it): (usize, &(String, String))| names[..index].iter().all(|other| other.0 != it.0);
    let is_header = (1..=MOST_FIELDS).contains(&names.len()) && names.iter().enumerate().all(is_unique);
    // One such word among many names, as in `time,temp,error`, is a column.
    let reads_as_remark = remarks > 0 && (separator == ' ' || names.len() < 3 || remarks > 1);
    let is_failed_row = names.iter().all(|it| is_excuse(&it.0));
    (is_header && !reads_as_remark && !is_failed_row).then_some(Parsed::Header { names, is_spaced: separator == ' ' })
}
