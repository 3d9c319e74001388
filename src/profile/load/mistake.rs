//! What can be wrong with the keys that every protocol shares. The file and line are added later.

use crate::model::{BadAlarm, BadLine, DataType, ErrorText};
use crate::profile::formula::BadFormula;
use crate::profile::input::BadValue;
use crate::text::{self, excerpt};

#[derive(Debug, thiserror::Error)]
pub enum Mistake {
    #[error("a profile needs either {0}")]
    NoProtocol(String),
    #[error("it has no field to read. Add one under [fields], such as: level = {{ {0} }}")]
    NoReading(&'static str),
    #[error("it has {count} fields, and the limit is {limit}")]
    TooManyFields { count: usize, limit: usize },
    #[error("'{}' cannot be a name: use up to 64 ASCII letters, digits, _ and -, starting with a letter or digit", excerpt(.0))]
    Name(String),
    #[error("duplicate name: another field differs from it only in case or in - and _")]
    DuplicateName,
    #[error("there is no field '{}'. {choices}", excerpt(name))]
    UnknownField { name: String, choices: String },
    #[error("in {place}, {error}")]
    Value { place: String, error: BadValue },
    #[error(transparent)]
    Line(#[from] BadLine),
    #[error(transparent)]
    Alarm(#[from] BadAlarm),
    /// In a key of the protocol's own.
    #[error("{0}")]
    Protocol(ErrorText),
    #[error("a rule needs two fields, and a gap of 0 or more")]
    Rule,
    #[error("each entry of expect needs is or within")]
    Expectation,

    #[error("a string needs its length, in bytes")]
    StringWithoutLength,
    #[error("length is only for type = \"string\"")]
    LengthWithoutString,
    #[error("there is no type '{}'. {}", excerpt(.0), text::choices(.0, DataType::NAMES.into_iter().chain(["string"])))]
    UnknownType(String),
    #[error("degrees-minutes is only for a profile with [text]")]
    DegreesMinutesInBytes,
    #[error("a field may have at most 64 flags")]
    TooManyFlags,
    #[error("a coil or discrete input takes no type or bits")]
    TypedBit,
    #[error("give bit or bits, not both")]
    BitAndBits,
    #[error("bits can only be taken from an integer")]
    BitsOfNonInteger,
    #[error("bits must run upwards within 0 to {highest}")]
    BitsOutOfRange { highest: usize },
    #[error("scale and offset must be numbers, and scale cannot be 0")]
    Scale,
    #[error("give only one of whole, switch, states, flags and nibbles")]
    TwoMeanings,
    #[error("switch, flags and nibbles need an integer type")]
    MeaningNeedsInteger,
    #[error("in {key}, '{}' is not a number that this field can hold", excerpt(code))]
    Code { key: &'static str, code: String },
    #[error("in {key}, one number is given twice")]
    DuplicateCode { key: &'static str },

    #[error("range is impossible: give the lower end first")]
    Range,
    #[error("only a number can have an alarm")]
    AlarmOnNonNumber,
    #[error("this formula takes {0} fields in from")]
    FormulaInputs(usize),
    #[error("a field with nibbles cannot be a setting: remove setting, or remove nibbles to write it as a number")]
    NibblesSetting,
    #[error("the setting's range is impossible: min {min} is above max {max}")]
    MinAboveMax { min: f64, max: f64 },
    #[error("the setting's range is impossible: the field holds only {least} to {most}")]
    BeyondType { least: f64, most: f64 },
    #[error("within must be 0 or more")]
    Within,
    #[error(transparent)]
    Formula(#[from] BadFormula),
    #[error("the formula uses no field")]
    FormulaWithoutField,
    #[error("a formula gives a plain number: it takes no scale, offset, states, flags, missing or setting")]
    FormulaWithCoding,
    #[error("it depends on itself, in a cycle: {0}")]
    Cycle(String),
    #[error("only a number that is read from the device can have times")]
    TimesOnNonNumber,
    #[error(
        "factors is \"power-of-ten\" on a number, or a table of codes and factors other than 0, such as {{ 0 = 1, 1 = 0.1 }}"
    )]
    Factors,
    #[error("{0} is not a number. To multiply by it, give it factors, and use times")]
    InputIsNoNumber(String),
    #[error("{0} is not a reading, so nothing can be worked out from it")]
    InputIsNotRead(String),
    #[error("valid can test only a field that is read as it stands, and not a derived or multiplied one")]
    ValidWithDerived,
    #[error("{field} has no flag '{flag}'")]
    UnknownFlag { field: String, flag: String },
    #[error("each entry of valid needs one of is, is_not, has and lacks")]
    Condition,
    #[error("warn_above and warn_below take up to three limits, the mildest first")]
    Thresholds,
    #[error("swapped_with needs a range on both fields")]
    SwappedWithoutRange,
}
