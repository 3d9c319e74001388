//! Checks the keys that say how a field's bytes stand for its value.

use std::collections::HashSet;
use std::sync::Arc;

use indexmap::IndexMap;

use super::file::require;
use super::mistake::Mistake;
use super::schema;
use crate::document::Words;
use crate::model::{ByteOrder, Coding, DataType, Meaning, Scale, TypeClass};
use crate::text;

fn kind(written: &schema::Field) -> Result<DataType, Mistake> {
    match (written.kind.as_deref(), written.length) {
        (Some("string"), Some(length @ 1..)) => Ok(DataType { class: TypeClass::Text, width: length.into() }),
        (Some("string"), _) => Err(Mistake::StringWithoutLength),
        (_, Some(_)) => Err(Mistake::LengthWithoutString),
        (None, None) => Ok(DataType::default()),
        (Some(name), None) => DataType::named(name).ok_or_else(|| Mistake::UnknownType(name.into())),
    }
}

/// If it `is_bit`, as a coil is, the field is one bit wide.
pub fn build(written: &schema::Field, usual_order: ByteOrder, is_bit: bool) -> Result<Coding, Mistake> {
    let kind = kind(written)?;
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
    let (mask, bit_count) = (coding.mask(), coding.bit_count());
    // A negative code is taken in two's complement, and a float's as the number it is.
    let code = |text: &str| match text::parse_integer::<i128>(text) {
        _ if kind.class == TypeClass::Float && !text.starts_with("0x") => text
            .parse::<f64>()
            .ok()
            .map(|number| if kind.width == 4 { (number as f32).to_bits().into() } else { number.to_bits() }),
        code => {
            code.filter(|code| (-i128::from(mask / 2) - 1..=mask.into()).contains(code)).map(|code| code as u64 & mask)
        }
    };
    coding.missing = named("missing", &written.missing, code)?;
    let states = named("states", &written.states, code)?;
    let names = named("flags", &written.flags, |text| text::parse_integer(text).filter(|&bit| bit < bit_count.into()))?;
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
