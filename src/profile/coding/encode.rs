//! From a value to its bytes.

use super::{Class, Coding, Meaning, Scale, Sign};
use crate::profile::value::Value;

#[derive(Debug, PartialEq)]
pub enum Unfit {
    Range,
    /// It lies between these two values that the field can hold.
    TooFine(Value, Value),
    Kind,
}

impl Coding {
    fn integer_range(&self) -> (i128, i128) {
        let most = i128::from(self.mask());
        match (self.kind.class, self.sign) {
            (Class::Bcd, _) => (0, 10i128.pow(self.bit_count() / 4) - 1),
            (Class::Signed, Sign::TwosComplement) => (-most / 2 - 1, most / 2),
            (Class::Signed, Sign::Magnitude) => (-most / 2, most / 2),
            (Class::Signed, Sign::Either) => (-most / 4, most / 2),
            _ => (0, most),
        }
    }

    fn raw_of_integer(&self, integer: i128) -> u64 {
        match self.kind.class {
            Class::Bcd => u64::from_str_radix(&integer.to_string(), 16).unwrap_or_default(),
            Class::Signed if integer < 0 && self.sign != Sign::TwosComplement => {
                -integer as u64 | 1 << (self.bit_count() - 1)
            }
            _ => integer as u64 & self.mask(),
        }
    }

    /// The least and the most that an integer field can hold.
    pub fn span(&self) -> Option<[f64; 2]> {
        let (least, most) = self.integer_range();
        let end = |integer| self.number_of(self.raw_of_integer(integer)).number();
        let (a, b) = (end(least)?, end(most)?);
        (self.kind.class != Class::Float).then(|| [a.min(b), a.max(b)])
    }

    /// The raw code for `value`, which must be one that the field holds exactly. A float takes its nearest.
    pub fn raw_of(&self, value: &Value) -> Result<u64, Unfit> {
        let scale = self.scale.unwrap_or(Scale { factor: 1.0, offset: 0.0 });
        let unscaled = value.number().map(|number| (number - scale.offset) / scale.factor);
        let integer = match (value, &self.meaning, unscaled) {
            (Value::Bool(on), Meaning::Switch, _) => return Ok(if *on { self.mask() } else { 0 }),
            (Value::Text(name), Meaning::States(states), _) => {
                return states.iter().find(|state| state.1 == *name).map(|state| state.0).ok_or(Unfit::Kind);
            }
            (Value::Text(text), Meaning::Nibbles(pattern), _) => return self.raw_of_nibbles(pattern, text),
            (Value::Flags(raised), Meaning::Flags { names, inverted }, _) => {
                return Ok(names
                    .iter()
                    .filter(|(_, name)| raised.contains(name) != *inverted)
                    .map(|(bit, _)| 1 << bit)
                    .sum());
            }
            (_, _, None) => return Err(Unfit::Kind),
            (_, _, Some(number)) if self.kind.class == Class::Float => {
                let raw = if self.kind.width == 4 { (number as f32).to_bits().into() } else { number.to_bits() };
                return if self.number_of(raw).is_absent() { Err(Unfit::Range) } else { Ok(raw) };
            }
            (Value::Int(number), ..) if self.scale.is_none() => i128::from(*number),
            (Value::Big(number), ..) if self.scale.is_none() => i128::from(*number),
            (_, _, Some(number)) if (number - number.round()).abs() < 1e-6 => number.round() as i128,
            (_, _, Some(number)) => {
                let (least, most) = self.integer_range();
                let step = |near: f64| self.number_of(self.raw_of_integer(near as i128));
                let inside = (least as f64..most as f64).contains(&number);
                return Err(if inside {
                    Unfit::TooFine(step(number.floor()), step(number.ceil()))
                } else {
                    Unfit::Range
                });
            }
        };
        let (least, most) = self.integer_range();
        if (least..=most).contains(&integer) { Ok(self.raw_of_integer(integer)) } else { Err(Unfit::Range) }
    }

    fn raw_of_nibbles(&self, pattern: &str, text: &str) -> Result<u64, Unfit> {
        let nibbles = pattern.chars().zip(text.chars()).filter_map(|(place, c)| match place {
            '9' => Some(u64::from(c).wrapping_sub('0'.into())),
            'a' => Some(u64::from(c).wrapping_sub('a'.into())),
            _ => None,
        });
        let raw =
            nibbles.zip((0..self.bit_count() / 4).rev()).map(|(nibble, index)| (nibble & 15) << (index * 4)).sum();
        if self.value_of(raw) == Value::Text(text.into()) { Ok(raw) } else { Err(Unfit::Kind) }
    }

    /// The bits of its raw code that a value decides. Flags leave alone those that have no name.
    fn own_bits(&self) -> u64 {
        match &self.meaning {
            Meaning::Flags { names, .. } => names.iter().fold(0, |bits, (bit, _)| bits | 1 << bit),
            _ => self.mask(),
        }
    }

    pub fn fills_its_bytes(&self) -> bool {
        self.kind.class == Class::Text || self.own_bits().count_ones() as usize == self.kind.width * 8
    }

    /// The raw code in the field's bytes.
    pub fn raw_in(&self, bytes: &[u8]) -> u64 {
        self.whole(bytes) >> self.bits.map_or(0, |bits| bits.0) & self.mask()
    }

    /// Writes `value` into the field's bytes, keeping the bits that are not its own.
    pub fn encode(&self, value: &Value, bytes: &mut [u8]) -> Result<(), Unfit> {
        let width = bytes.len();
        let ordered = match (self.kind.class, value) {
            (Class::Text, Value::Text(text)) if text.len() <= width && text.is_ascii() => {
                text.bytes().chain(std::iter::repeat(0)).take(width).collect()
            }
            (Class::Text, _) => return Err(Unfit::Range),
            _ => {
                let shift = self.bits.map_or(0, |bits| bits.0);
                let whole = self.whole(bytes) & !(self.own_bits() << shift) | self.raw_of(value)? << shift;
                whole.to_be_bytes()[8 - width..].to_vec()
            }
        };
        for (index, byte) in ordered.into_iter().enumerate() {
            bytes[self.order.position(index, width)] = byte;
        }
        Ok(())
    }
}
