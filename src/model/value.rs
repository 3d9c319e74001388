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

    pub fn is_absent(&self) -> bool {
        matches!(self, Value::Absent(_))
    }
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
