//! Checks the keys that say how a field's bytes stand for its value.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use super::file::require;
use super::mistake::Mistake;
use super::schema;
use crate::document::Words;
use crate::model::{ByteOrder, Coding, DataType, Meaning, Scale, TypeClass};
use crate::text;

/// The most characters of a string in text, unless it gives its length.
const USUAL_LENGTH: usize = 255;

fn kind(written: &schema::Field, is_text: bool) -> Result<DataType, Mistake> {
    let has_bits = written.bit.is_some() || written.bits.is_some() || written.switch || !written.flags.is_empty();
    let in_text = |class| Ok(DataType { class, width: 8 });
    match (written.kind.as_deref(), written.length) {
        (Some("string"), Some(length @ 1..)) => Ok(DataType { class: TypeClass::Text, width: length.into() }),
        (Some("string"), None) if is_text => Ok(DataType { class: TypeClass::Text, width: USUAL_LENGTH }),
        (Some("string"), _) => Err(Mistake::StringWithoutLength),
        (_, Some(_)) => Err(Mistake::LengthWithoutString),
        (Some("degrees-minutes"), None) if is_text => in_text(TypeClass::DegreesMinutes),
        (Some("degrees-minutes"), None) => Err(Mistake::DegreesMinutesInBytes),
        (None, None) if is_text && written.formula.is_none() => {
            in_text(if has_bits { TypeClass::Unsigned } else { TypeClass::Decimal })
        }
        (None, None) => Ok(DataType::default()),
        (Some(name), None) => DataType::named(name).ok_or_else(|| Mistake::UnknownType(name.into())),
    }
}

/// The raw code that a key of `states`, `missing` or `factors` stands for. A negative code is taken in two's complement,
/// and a float's as the number it is.
pub fn code_of(coding: &Coding, key: &str) -> Option<u64> {
    let (mask, integer) = (coding.mask(), text::parse_integer::<i128>(key));
    if let Some((code, _)) = coding.spelling.words.iter().find(|word| *word.1 == *key) {
        Some(*code)
    } else if coding.kind.class.is_digits() {
        number_in(key).map(f64::to_bits)
    } else if coding.kind.class == TypeClass::Float && !key.starts_with("0x") {
        let number: f64 = key.parse().ok()?;
        Some(if coding.kind.width == 4 { (number as f32).to_bits().into() } else { number.to_bits() })
    } else {
        integer.filter(|code| (-i128::from(mask / 2) - 1..=mask.into()).contains(code)).map(|code| code as u64 & mask)
    }
}

fn number_in(key: &str) -> Option<f64> {
    let number = text::parse_integer::<i64>(key).map(|integer| integer as f64).or(key.parse().ok());
    number.filter(|number| number.is_finite()).map(|number| number + 0.0)
}

/// The keys of a field in text, each with its code. Flags that are words are numbered in order.
fn words(written: &schema::Field, coding: &Coding) -> Result<Vec<(u64, Arc<str>)>, Mistake> {
    if written.switch && coding.bits.is_none() {
        return Ok(vec![(0, "0".into()), (coding.mask(), "1".into())]);
    } else if written.flags.keys().any(|key| number_in(key).is_none()) {
        require(written.flags.len() <= 64, Mistake::TooManyFlags)?;
        return Ok((0..).zip(written.flags.keys().map(|key| key.as_str().into())).collect());
    } else if !coding.kind.class.is_digits() {
        return Ok(vec![]);
    }
    let is_state = |key: &&String| written.states.values().any(|name| name.0 == **key);
    let factors = written.factors.iter().filter_map(toml::Value::as_table).flat_map(toml::Table::keys);
    let keys: IndexSet<_> =
        written.states.keys().chain(written.missing.keys()).chain(factors.filter(|key| !is_state(key))).collect();
    let word = |(index, key): (u64, &String)| {
        (number_in(key).map_or(f64::NAN.to_bits() + index, f64::to_bits), key.as_str().into())
    };
    Ok((1..).zip(keys.into_iter().filter(|key| !key.starts_with("0x"))).map(word).collect())
}

/// If it `is_bit`, as a coil is, the field is one bit wide. If it `is_text`, its value is spelt out.
pub fn build(written: &schema::Field, usual_order: ByteOrder, is_bit: bool, is_text: bool) -> Result<Coding, Mistake> {
    let kind = kind(written, is_text)?;
    let is_integer = matches!(kind.class, TypeClass::Unsigned | TypeClass::Signed);
    require(!is_bit || (written.kind.is_none() && written.bit.is_none() && written.bits.is_none()), Mistake::TypedBit)?;
    require(written.bit.is_none() || written.bits.is_none(), Mistake::BitAndBits)?;
    let bits =
        if is_bit { Some((0, 0)) } else { written.bit.map(|bit| (bit, bit)).or(written.bits.map(<(u8, u8)>::from)) };
    if let Some((low, high)) = bits {
        require(is_integer, Mistake::BitsOfNonInteger)?;
        let highest = kind.width * 8 - 1;
        require(low <= high && usize::from(high) <= highest, Mistake::BitsOutOfRange { highest })?;
    }
    let scale = Scale { factor: written.scale.unwrap_or(1.0), offset: written.offset.unwrap_or(0.0) };
    require(scale.factor.is_normal() && scale.offset.is_finite(), Mistake::Scale)?;
    let scale = if (scale.factor, scale.offset) == (1.0, 0.0) { None } else { Some(scale) };
    // Devices that swap the words of a number keep a string's in order.
    let usual_order = if kind.class == TypeClass::Text || is_bit { ByteOrder::Abcd } else { usual_order };
    let order = written.order.unwrap_or(usual_order);
    let mut coding = Coding { kind, order, bits, sign: written.sign, scale, ..Coding::default() };
    if is_text {
        (coding.spelling.is_spelt, coding.spelling.words) = (true, words(written, &coding)?);
    }
    coding.missing = named("missing", &written.missing, |key| code_of(&coding, key))?;
    let mut states = named("states", &written.states, |key| code_of(&coding, key))?;
    // A word that only `factors` has is a state of that name.
    let is_unnamed = |(code, _): &&(u64, Arc<str>)| {
        kind.class.is_digits()
            && f64::from_bits(*code).is_nan()
            && !states.iter().chain(&coding.missing).any(|it| it.0 == *code)
    };
    let unnamed: Vec<_> = coding.spelling.words.iter().filter(is_unnamed).cloned().collect();
    states.extend(unnamed);
    let bit = |key: &str| {
        let word = coding.spelling.words.iter().find(|word| *word.1 == *key).map(|word| word.0);
        word.or(text::parse_integer(key)).filter(|&bit| bit < coding.bit_count().into())
    };
    let names = named("flags", &written.flags, bit)?;
    let meanings = [
        written.whole.then_some(Meaning::Whole),
        written.switch.then_some(Meaning::Switch),
        (!states.is_empty()).then_some(Meaning::States(states)),
        (!names.is_empty()).then_some(Meaning::Flags { names, inverted: written.inverted }),
        written.nibbles.clone().map(|pattern| Meaning::Nibbles(pattern.0)),
    ];
    let mut meanings = meanings.into_iter().flatten();
    coding.meaning =
        meanings.next().unwrap_or(if is_bit || written.bit.is_some() { Meaning::Switch } else { Meaning::Number });
    require(meanings.next().is_none(), Mistake::TwoMeanings)?;
    let needs_integer = matches!(coding.meaning, Meaning::Switch | Meaning::Flags { .. } | Meaning::Nibbles(_));
    require(is_integer || !needs_integer, Mistake::MeaningNeedsInteger)?;
    Ok(coding)
}

fn named(
    key: &'static str,
    written: &IndexMap<String, Words>,
    code: impl Fn(&str) -> Option<u64>,
) -> Result<Vec<(u64, Arc<str>)>, Mistake> {
    let entry = |(text, name): (&String, &Words)| {
        Ok::<_, Mistake>((code(text).ok_or_else(|| Mistake::Code { key, code: text.clone() })?, name.0.as_str().into()))
    };
    let entries: Vec<(u64, Arc<str>)> = written.iter().map(entry).collect::<Result<_, _>>()?;
    let codes: HashSet<_> = entries.iter().map(|entry| entry.0).collect();
    require(codes.len() == entries.len(), Mistake::DuplicateCode { key })?;
    Ok(entries)
}
