//! From a value to its bytes.

use super::coding::{Coding, Meaning, Sign, TypeClass};
use super::value::{Value, rounded};

#[derive(Debug, PartialEq)]
pub enum EncodeError {
    Range,
    /// It lies between these two values that the field can hold.
    TooFine(Value, Value),
    Kind,
}

impl Coding {
    fn integer_range(&self) -> (i128, i128) {
        let most = i128::from(self.mask());
        match (self.kind.class, self.sign) {
            (TypeClass::Bcd, _) => (0, 10i128.pow(self.bit_count() / 4) - 1),
            (TypeClass::Signed, Sign::TwosComplement) => (-most / 2 - 1, most / 2),
            (TypeClass::Signed, Sign::Magnitude) => (-most / 2, most / 2),
            (TypeClass::Signed, Sign::Either) => (-most / 4, most / 2),
            _ => (0, most),
        }
    }

    fn raw_of_integer(&self, integer: i128) -> u64 {
        match self.kind.class {
            TypeClass::Bcd => u64::from_str_radix(&integer.to_string(), 16).unwrap_or_default(),
            TypeClass::Signed if integer < 0 && self.sign != Sign::TwosComplement => {
                -integer as u64 | 1 << (self.bit_count() - 1)
            }
            _ => integer as u64 & self.mask(),
        }
    }

    /// The least and the most that the field can hold, if it is an integer or has so many digits.
    pub fn span(&self) -> Option<[f64; 2]> {
        let ends = match self.kind.class {
            TypeClass::Float | TypeClass::DegreesMinutes => return None,
            TypeClass::Decimal => self.spelling.span?.map(f64::to_bits),
            _ => <[i128; 2]>::from(self.integer_range()).map(|end| self.raw_of_integer(end)),
        };
        let (a, b) = (self.number_of(ends[0]).number()?, self.number_of(ends[1]).number()?);
        Some([a.min(b), a.max(b)])
    }

    /// The raw code for `value`, which must be one that the field holds exactly. A float takes its nearest.
    pub fn raw_of(&self, value: &Value) -> Result<u64, EncodeError> {
        let scale = self.scale.unwrap_or_default();
        let unscaled = value.number().map(|number| (number - scale.offset) / scale.factor);
        let integer = match (value, &self.meaning, unscaled) {
            (Value::Bool(on), Meaning::Switch, _) => return Ok(if *on { self.mask() } else { 0 }),
            (Value::Text(name), Meaning::States(states), _) => {
                return states.iter().find(|state| state.1 == *name).map(|state| state.0).ok_or(EncodeError::Kind);
            }
            (Value::Text(text), Meaning::Nibbles(pattern), _) => return self.raw_of_nibbles(pattern, text),
            (Value::Flags(raised), Meaning::Flags { names, inverted }, _) => {
                let set = names.iter().filter(|(_, name)| raised.contains(name) != *inverted);
                return Ok(set.map(|(bit, _)| 1 << bit).sum());
            }
            (_, _, None) => return Err(EncodeError::Kind),
            (_, _, Some(number)) if self.kind.class.is_digits() => {
                let number = self.scale.map_or(number + 0.0, |scale| rounded(number, scale.offset / scale.factor));
                let digits = match self.kind.class {
                    TypeClass::DegreesMinutes => rounded(number.trunc() * 100.0 + number.fract() * 60.0, 0.0),
                    _ => number,
                };
                return if digits.is_finite() { Ok(digits.to_bits()) } else { Err(EncodeError::Range) };
            }
            (_, _, Some(number)) if self.kind.class == TypeClass::Float => {
                let raw = if self.kind.width == 4 { (number as f32).to_bits().into() } else { number.to_bits() };
                return if self.number_of(raw).is_absent() { Err(EncodeError::Range) } else { Ok(raw) };
            }
            (Value::Int(number), ..) if self.scale.is_none() => i128::from(*number),
            (Value::Big(number), ..) if self.scale.is_none() => i128::from(*number),
            (_, _, Some(number)) if (number - number.round()).abs() < 1e-6 => number.round() as i128,
            (_, _, Some(number)) => {
                let (least, most) = self.integer_range();
                let step = |near: f64| self.number_of(self.raw_of_integer(near as i128));
                let too_fine = || EncodeError::TooFine(step(number.floor()), step(number.ceil()));
                return Err(if (least as f64..most as f64).contains(&number) {
                    too_fine()
                } else {
                    EncodeError::Range
                });
            }
        };
        let (least, most) = self.integer_range();
        if (least..=most).contains(&integer) { Ok(self.raw_of_integer(integer)) } else { Err(EncodeError::Range) }
    }

    fn raw_of_nibbles(&self, pattern: &str, text: &str) -> Result<u64, EncodeError> {
        let nibbles = pattern.chars().zip(text.chars()).filter_map(|(place, c)| match place {
            '9' => Some(u64::from(c).wrapping_sub('0'.into())),
            'a' => Some(u64::from(c).wrapping_sub('a'.into())),
            _ => None,
        });
        let raw =
            nibbles.zip((0..self.bit_count() / 4).rev()).map(|(nibble, index)| (nibble & 15) << (index * 4)).sum();
        if self.value_of(raw) == Value::Text(text.into()) { Ok(raw) } else { Err(EncodeError::Kind) }
    }

    /// The bits of its raw code that a value decides. Flags leave alone those that have no name.
    fn own_bits(&self) -> u64 {
        match &self.meaning {
            Meaning::Flags { names, .. } => names.iter().fold(0, |bits, (bit, _)| bits | 1 << bit),
            _ => self.mask(),
        }
    }

    pub fn fills_its_bytes(&self) -> bool {
        self.kind.class == TypeClass::Text || self.own_bits().count_ones() as usize == self.kind.width * 8
    }

    /// The raw code in the field's bytes.
    pub fn raw_in(&self, bytes: &[u8]) -> u64 {
        self.whole(bytes) >> self.bits.map_or(0, |bits| bits.0) & self.mask()
    }

    /// Writes `value` into the field's bytes, keeping the bits that are not its own.
    pub fn encode(&self, value: &Value, bytes: &mut [u8]) -> Result<(), EncodeError> {
        let width = bytes.len();
        let ordered = match (self.kind.class, value) {
            (TypeClass::Text, Value::Text(text)) if text.len() <= width && text.is_ascii() => {
                text.bytes().chain(std::iter::repeat(0)).take(width).collect()
            }
            (TypeClass::Text, _) => return Err(EncodeError::Range),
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
