//! A decoded value, or the reason that there is none.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Value {
    Absent(Reason),
    Bool(bool),
    Int(i64),
    /// Only for what does not fit `Int`.
    Big(u64),
    /// Kept apart from `Double` so that 246.1 does not print as 246.10000610351562.
    Single(f32),
    Double(f64),
    Text(Arc<str>),
    /// The names of the bits that are raised.
    Flags(Vec<Arc<str>>),
}

#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
pub enum Reason {
    #[error("not read")]
    NotRead,
    /// The sample is of one message, and the field is in another.
    #[error("not in this message")]
    Elsewhere,
    #[error("refused")]
    Refused,
    /// The read that is named here gets no usable answer, though the device answers others.
    #[error("{0} fails")]
    Failed(Arc<str>),
    /// The device has no way to report it.
    #[error("unknown")]
    Unknown,
    #[error("not a number")]
    NotANumber,
    #[error("looks swapped")]
    LooksSwapped,
    #[error("{0}")]
    Given(Arc<str>),
}

impl Value {
    pub const NOT_READ: Value = Value::Absent(Reason::NotRead);

    pub const ELSEWHERE: Value = Value::Absent(Reason::Elsewhere);

    pub fn integer(number: i128) -> Value {
        i64::try_from(number).map_or(Value::Big(number as u64), Value::Int)
    }

    pub fn double(number: f64) -> Value {
        if number.is_finite() { Value::Double(number) } else { Value::Absent(Reason::NotANumber) }
    }

    pub fn number(&self) -> Option<f64> {
        match *self {
            Value::Int(number) => Some(number as f64),
            Value::Big(number) => Some(number as f64),
            Value::Single(number) => Some(number.into()),
            Value::Double(number) => Some(number),
            _ => None,
        }
    }

    /// As it takes part in arithmetic: a switch is 0 or 1, and an `f32` is the decimal that it prints as.
    pub fn operand(&self) -> Result<f64, Reason> {
        match self {
            Value::Absent(why) => Err(why.clone()),
            Value::Bool(on) => Ok(u8::from(*on).into()),
            Value::Single(number) => number.to_string().parse().map_err(|_| Reason::NotANumber),
            other => other.number().ok_or(Reason::NotANumber),
        }
    }

    pub fn is_elsewhere(&self) -> bool {
        matches!(self, Value::Absent(Reason::Elsewhere))
    }

    pub fn is_absent(&self) -> bool {
        matches!(self, Value::Absent(_))
    }
}

/// Takes the noise of binary arithmetic off a decimal result, so that 57 × 0.01 is 0.57. `added` is a term that went into
/// it, whose size limits how many of its digits mean anything. Whole numbers are left as they are.
pub fn rounded(number: f64, added: f64) -> f64 {
    if number.fract() == 0.0 && number.abs() < 1e16 {
        // Adding 0 turns -0 into 0.
        return number + 0.0;
    }
    let lost = (added / number).abs().log10().clamp(0.0, 13.0).ceil() as usize;
    format!("{number:.*e}", 14 - lost).parse().unwrap_or(number)
}

/// At full precision, and as `set` takes it back.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Absent(reason) => reason.fmt(f),
            Value::Bool(on) => f.write_str(if *on { "on" } else { "off" }),
            Value::Int(number) => number.fmt(f),
            Value::Big(number) => number.fmt(f),
            Value::Single(number) => number.fmt(f),
            Value::Double(number) => number.fmt(f),
            Value::Text(text) => f.write_str(text),
            Value::Flags(names) if names.is_empty() => f.write_str("none"),
            Value::Flags(names) => f.write_str(&names.join(" ")),
        }
    }
}
