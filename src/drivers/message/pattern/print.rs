//! Fills a pattern's holes.

use super::format::{Format, Notation};
use super::read::{address_coding, takes_words};
use super::token::{Pattern, Target, Token};
use crate::drivers::simulation::put;
use crate::model::{Coding, DataType, EncodeError, FieldId, Meaning, Profile, Reason, TypeClass, Value};

/// The value of this hole does not fit it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Unprintable(pub Target, pub Format);

impl Pattern {
    /// Numbers are rounded to the digits that their holes have.
    pub fn print(&self, profile: &Profile, address: u8, values: &[Value]) -> Result<Vec<u8>, Unprintable> {
        let mut bytes = vec![];
        for (index, token) in self.tokens.iter().enumerate() {
            match token {
                Token::Literal(own) | Token::Any(own) => bytes.extend(own),
                Token::Spaces(count) => bytes.extend(std::iter::repeat_n(b' ', *count)),
                &Token::Hole(target, format) => {
                    let own = match target {
                        Target::Address => self.address(profile, format, address),
                        Target::Field(id) => {
                            self.field(self.coding(profile, id), format, values.get(id).unwrap_or(&Value::NOT_READ))
                        }
                    };
                    let own = own.ok_or(Unprintable(target, format))?;
                    if own.is_empty() && index + 1 == self.tokens.len() {
                        bytes.truncate(bytes.trim_ascii_end().len());
                    }
                    bytes.extend(own);
                }
            }
        }
        Ok(bytes)
    }

    /// As `print`, and it fails unless each hole reads back as just its value.
    pub fn print_exactly(&self, profile: &Profile, address: u8, values: &[Value]) -> Result<Vec<u8>, Unprintable> {
        let bytes = self.print(profile, address, values)?;
        let holes = self.read(profile, &bytes).map(|captured| captured.holes).unwrap_or_default();
        let is_kept = |id: FieldId| {
            let held = holes.iter().find(|hole| hole.target == Target::Field(id));
            held.is_some_and(|hole| !hole.value.is_absent() && is_same(&hole.value, &values[id]))
        };
        match self.holes().find(|(id, _)| !is_kept(*id)) {
            Some((id, format)) => Err(Unprintable(Target::Field(id), format)),
            None => Ok(bytes),
        }
    }

    fn address(&self, profile: &Profile, format: Format, address: u8) -> Option<Vec<u8>> {
        if !self.is_text {
            let coding = address_coding(profile);
            let mut bytes = vec![0; coding.kind.width];
            return coding.encode(&Value::Int(address.into()), &mut bytes).ok().map(|()| bytes);
        }
        if matches!(format.notation, Notation::Word | Notation::Byte) {
            Some(vec![address])
        } else {
            format.write_integer(address.into()).map(Vec::from)
        }
    }

    fn field(&self, coding: &Coding, format: Format, value: &Value) -> Option<Vec<u8>> {
        if format.notation == Notation::Byte {
            let digits = spell(coding, Format { notation: Notation::Hex, width: None, ..format }, value)?;
            return Some(vec![u8::from_str_radix(&digits, 16).ok()?]);
        } else if self.is_text {
            return spell(coding, format, value).map(Vec::from);
        }
        let mut bytes = vec![0; coding.kind.width];
        put(coding, value, &mut bytes);
        Some(bytes)
    }
}

/// Whether they are equal but for their type, and the last digits of a float.
pub fn is_same(a: &Value, b: &Value) -> bool {
    let tolerance = if matches!((a, b), (Value::Single(_), _) | (_, Value::Single(_))) { 1e-6 } else { 1e-9 };
    match (a, b, a.number().zip(b.number())) {
        (Value::Int(_) | Value::Big(_), Value::Int(_) | Value::Big(_), _) | (.., None) => a == b,
        (.., Some((a, b))) => (a - b).abs() <= b.abs() * tolerance,
    }
}

fn spell(coding: &Coding, format: Format, value: &Value) -> Option<String> {
    let word = |code: u64| coding.spelling.words.iter().find(|word| word.0 == code).map(|word| &*word.1);
    let missing = |why: &str| coding.missing.iter().find(|it| *it.1 == *why).map(|it| it.0);
    let code = match (value, &coding.meaning) {
        (Value::Absent(Reason::Given(why)), _) if let Some(code) = missing(why) => code,
        (Value::Absent(_), _) => return format.write_word(""),
        (Value::Text(text), _) if coding.kind.class == TypeClass::Text => return format.write_word(text),
        (Value::Flags(_), Meaning::Flags { .. }) if takes_words(coding) => {
            let raw = coding.raw_of(value).ok()?;
            return format
                .write_word(&(0..64).filter(|bit| raw >> bit & 1 == 1).filter_map(word).collect::<Vec<_>>().join(" "));
        }
        _ => match coding.raw_of(value) {
            Err(EncodeError::TooFine(below, _)) => coding.raw_of(&below).ok()?,
            code => code.ok()?,
        },
    };
    if let Some(word) = word(code).filter(|_| !matches!(coding.meaning, Meaning::Flags { .. })) {
        return match (word.parse::<f64>().ok().filter(|it| it.is_finite()), format.notation) {
            (None, _) | (_, Notation::Word) => format.write_word(word),
            (Some(_), Notation::Free) if format == Format::default() => Some(word.into()),
            (Some(number), _) => format.write(number),
        };
    }
    let raw = code << coding.bits.map_or(0, |bits| bits.0);
    let whole = Coding { kind: coding.kind, sign: coding.sign, ..Coding::default() };
    match (coding.kind.class, format.radix()) {
        (TypeClass::DegreesMinutes, _) if format.decimals.is_none() => {
            Format { decimals: Some(8), ..format }.write(f64::from_bits(code))
        }
        (TypeClass::Decimal | TypeClass::DegreesMinutes, _) => format.write(f64::from_bits(code)),
        (_, Some(_)) => {
            let ordered = Coding {
                kind: DataType { class: TypeClass::Unsigned, ..coding.kind },
                order: coding.order,
                ..Coding::default()
            };
            let mut bytes = [0; 8];
            ordered.encode(&Value::integer(raw.into()), &mut bytes[8 - coding.kind.width..]).ok()?;
            format.write_integer(u64::from_be_bytes(bytes).into())
        }
        _ => match whole.value_of(raw) {
            Value::Int(integer) => format.write_integer(integer.into()),
            Value::Big(integer) => format.write_integer(integer.into()),
            other => format.write(other.operand().ok()?),
        },
    }
}
