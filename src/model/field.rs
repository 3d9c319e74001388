//! One named value of a device: where it lies, when it is valid, and how it is set.

use std::any::Any;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::coding::Coding;
use super::expression::Expression;
use super::value::{Reason, Value, rounded};

/// An index into a profile's fields, and into the values of its samples.
pub type FieldId = usize;

#[derive(Clone, Debug, Default)]
pub struct Field {
    pub name: String,
    /// What its values went by until the device named them.
    pub former_name: Option<String>,
    pub label: String,
    pub unit: String,
    pub description: String,
    pub assumed: Option<String>,
    pub decimals: Option<usize>,
    pub place: Place,
    /// Where its driver finds it.
    pub driver_data: DriverData,
    pub coding: Coding,
    /// The field that it is multiplied by.
    pub times: Option<FieldId>,
    /// What it multiplies others by, if that is not simply its value.
    pub factors: Option<Factors>,
    pub valid: Vec<Condition>,
    /// Shown in the pane without a key press.
    pub primary: bool,
    /// Part of what `get` prints.
    pub identity: bool,
    /// Read only when something needs it.
    pub hidden: bool,
    pub bands: Bands,
    pub alarm: Option<Limits>,
    /// What the sensor can measure. Two fields that each lie in the other's range look swapped.
    pub range: Option<[f64; 2]>,
    pub swapped_with: Option<FieldId>,
    pub setting: Option<Setting>,
    /// What the simulator holds here at first.
    pub simulated: Option<Value>,
}

/// Room for what only one driver understands: a value of any type. The driver that stored it reads it back.
#[derive(Clone, Debug, Default)]
pub struct DriverData(Option<Arc<dyn Any + Send + Sync>>);

impl DriverData {
    pub fn new(value: impl Any + Send + Sync) -> DriverData {
        DriverData(Some(Arc::new(value)))
    }

    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.as_deref()?.downcast_ref()
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Place {
    /// Each poll, or each frame of the stream, gives it.
    Sample,
    /// It is read only on demand, with the rest of the EEPROM.
    Eeprom,
    Derived(Formula, Vec<FieldId>),
    /// A stream's frames a second, which can only be measured.
    Rate,
    /// A setting that cannot be read.
    #[default]
    Nowhere,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Formula {
    /// From pressure (Pa), temperature (°C) and relative humidity (%).
    AirDensity,
    /// From dynamic pressure (Pa) and density (kg/m³).
    Airspeed,
    /// From a counter that rises by one a frame.
    LostFrames,
    /// The profile's own.
    #[serde(skip)]
    Written(Expression),
}

#[derive(Clone, Debug)]
pub enum Factors {
    PowerOfTen,
    Table(Vec<(Value, f64)>),
}

#[derive(Clone, Debug)]
pub struct Condition {
    pub field: FieldId,
    pub test: Test,
    pub why: Option<Arc<str>>,
}

#[derive(Clone, Debug)]
pub enum Test {
    Is(Value),
    IsNot(Value),
    Has(Arc<str>),
    Lacks(Arc<str>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    #[default]
    Plain,
    Good,
    Warning,
    Danger,
    Critical,
}

/// What colours a value.
#[derive(Clone, Debug, Default)]
pub struct Bands {
    /// Where warning, danger and critical begin, going up and going down.
    pub above: Vec<Threshold>,
    pub below: Vec<Threshold>,
    /// The state in which all is well.
    pub good: Option<Value>,
}

#[derive(Clone, Copy, Debug)]
pub enum Threshold {
    Fixed(f64),
    Field(FieldId),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Limits {
    pub low: Option<f64>,
    pub high: Option<f64>,
    /// How far back inside a limit the value must come before the alarm ends.
    #[serde(default)]
    pub hysteresis: f64,
    #[serde(default)]
    pub bell: bool,
}

#[derive(Debug, thiserror::Error)]
pub enum BadAlarm {
    #[error("only a reading that is a number can have an alarm")]
    NotANumber,
    #[error("an alarm needs a low limit, a high limit or both")]
    NoLimit,
    #[error("the alarm's low limit must be below its high limit")]
    Crossed,
    #[error("the hysteresis must be 0 or more, and less than the distance between the limits")]
    Hysteresis,
}

impl Limits {
    pub fn check(self) -> Result<Limits, BadAlarm> {
        let (low, high) = (self.low.unwrap_or(f64::MIN), self.high.unwrap_or(f64::MAX));
        if self.low.is_none() && self.high.is_none() {
            Err(BadAlarm::NoLimit)
        } else if !(low.is_finite() && high.is_finite() && low < high) {
            Err(BadAlarm::Crossed)
        } else if !(0.0..high - low).contains(&self.hysteresis) {
            Err(BadAlarm::Hysteresis)
        } else {
            Ok(self)
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Setting {
    pub min: Option<f64>,
    pub max: Option<f64>,
    pub choices: Vec<f64>,
    /// How far what is read back may be from what was written, for a device that rounds.
    pub within: Option<f64>,
    pub sets: Option<CommSetting>,
    /// What to warn of before writing it.
    pub confirm: Option<String>,
    /// What to check when the device takes the write and does not change.
    pub if_ignored: Option<String>,
}

/// A setting that decides how a device is reached. Several are changed in this order, so that a device has a free
/// address before it comes to a baud that other devices use.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CommSetting {
    Address,
    Baud,
    Parity,
    StopBits,
}

impl Field {
    /// Whether polling or listening gives it a value.
    pub fn is_sampled(&self) -> bool {
        matches!(self.place, Place::Sample | Place::Derived(..))
    }

    /// Whether it was named by its place, and is not in the profile's text.
    pub fn is_raw(&self) -> bool {
        self.name.contains(':')
    }

    pub fn sets(&self) -> Option<CommSetting> {
        self.setting.as_ref()?.sets
    }

    /// The fields that its value is worked out from.
    pub fn inputs(&self) -> &[FieldId] {
        if let Place::Derived(_, inputs) = &self.place { inputs } else { self.times.as_slice() }
    }

    /// What it multiplies another field by, while it holds `value`.
    pub fn factor(&self, value: &Value) -> Result<f64, Reason> {
        let unknown = || Reason::Given(format!("{} is {value}", self.name).into());
        match (&self.factors, value) {
            (_, Value::Absent(why @ (Reason::NotRead | Reason::Elsewhere | Reason::Failed(_)))) => Err(why.clone()),
            (_, Value::Absent(why)) => Err(Reason::Given(format!("{} {why}", self.name).into())),
            (Some(Factors::Table(table)), _) => {
                table.iter().find(|it| it.0 == *value).map(|it| it.1).ok_or_else(unknown)
            }
            (Some(Factors::PowerOfTen), _) => {
                let exponent = value.number().filter(|it| it.fract() == 0.0 && it.abs() <= 100.0);
                exponent.map(|it| rounded(10f64.powi(it as i32), 0.0)).ok_or_else(unknown)
            }
            (None, _) => value.operand(),
        }
    }

    /// Whether reading `held` shows that `written` has been taken.
    pub fn holds(&self, held: &Value, written: &Value) -> bool {
        match (self.setting.as_ref().and_then(|setting| setting.within), held.number(), written.number()) {
            (Some(within), Some(held), Some(written)) => rounded((held - written).abs(), written) <= within,
            _ => held == written,
        }
    }

    /// For people: rounded to the field's decimals, without its unit.
    pub fn format(&self, value: &Value) -> String {
        let decimals = self.decimals.or_else(|| if self.times.is_some() { None } else { self.coding.decimals() });
        let number = match *value {
            Value::Bool(yes) if self.setting.is_none() && !self.coding.is_wide_switch() => {
                return if yes { "yes" } else { "no" }.into();
            }
            Value::Single(number) => number.into(),
            Value::Double(number) => number,
            _ => return value.to_string(),
        };
        if number.abs() >= 1e12 || (decimals.is_none() && number != 0.0 && number.abs() < 1e-3) {
            return format!("{number:.4e}");
        }
        // A decimal that the device spelt out, or scaled by a power of ten, keeps its own digits and gains none.
        let is_decimal = self.coding.kind.class.is_digits() || self.times.is_some();
        if decimals.is_none() && is_decimal && number.to_string().len() <= 10 {
            return number.to_string();
        }
        let significant =
            if number == 0.0 { 1 } else { (5 - number.abs().log10().floor() as i32).clamp(0, 6) as usize };
        let text = format!("{number:.*}", decimals.unwrap_or(significant));
        if text.bytes().all(|byte| b"-0.".contains(&byte)) { text.trim_start_matches('-').into() } else { text }
    }

    /// For people, with its unit or the reason that there is no value.
    pub fn show(&self, value: &Value) -> String {
        match value {
            Value::Absent(why) => format!("- ({why})"),
            _ if value.number().is_some() && !self.unit.is_empty() => format!("{} {}", self.format(value), self.unit),
            _ => self.format(value),
        }
    }

    /// Exactly, with its unit: `24.5 °C`.
    pub fn quote(&self, value: &Value) -> String {
        let has_unit = value.number().is_some() && !self.unit.is_empty();
        if has_unit { format!("{value} {}", self.unit) } else { value.to_string() }
    }

    /// `values` is the sample that `value` is part of, since a band may begin at another field's value.
    pub fn level(&self, value: &Value, values: &[Value]) -> Level {
        let Bands { above, below, good } = &self.bands;
        if let Some(good) = good
            && !value.is_absent()
        {
            return if value == good { Level::Good } else { Level::Warning };
        }
        let has_bands = !above.is_empty() || !below.is_empty();
        let (Some(number), true) = (value.number(), has_bands) else { return Level::Plain };
        let limit = |threshold: &Threshold| match *threshold {
            Threshold::Fixed(limit) => Some(limit),
            Threshold::Field(id) => values.get(id)?.number(),
        };
        let over = above.iter().rposition(|it| limit(it).is_some_and(|limit| number >= limit));
        let under = below.iter().rposition(|it| limit(it).is_some_and(|limit| number <= limit));
        match over.max(under) {
            None => Level::Good,
            Some(0) => Level::Warning,
            Some(1) => Level::Danger,
            Some(_) => Level::Critical,
        }
    }
}
