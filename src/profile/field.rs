//! One named value of a device: where it lies, when it is valid, and how it is set.

use std::sync::Arc;

use serde::Deserialize;

use super::coding::Coding;
use super::value::Value;
use crate::protocol::modbus::Block;

/// An index into a profile's fields, and into the values of its samples.
pub type FieldId = usize;

#[derive(Clone, Debug, Default)]
pub struct Field {
    pub name: String,
    pub label: String,
    pub unit: String,
    pub description: String,
    pub assumed: Option<String>,
    pub decimals: Option<usize>,
    pub place: Place,
    pub coding: Coding,
    pub valid: Vec<Condition>,
    /// On show without a key press.
    pub chief: bool,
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

#[derive(Clone, Debug, Default, PartialEq)]
pub enum Place {
    Registers(Block),
    /// Byte offsets in the frame, and in a probe's short frame.
    Frame {
        at: usize,
        short_at: Option<usize>,
    },
    Eeprom(usize),
    Derived(Formula, Vec<FieldId>),
    /// A stream's frames a second, which can only be measured.
    Rate,
    /// A setting that cannot be read.
    #[default]
    Nowhere,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Formula {
    /// From pressure (Pa), temperature (°C) and relative humidity (%).
    AirDensity,
    /// From dynamic pressure (Pa) and density (kg/m³).
    Airspeed,
    /// From a counter that rises by one a frame.
    LostFrames,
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

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, serde::Serialize)]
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

impl Limits {
    pub fn check(self) -> Result<Limits, &'static str> {
        let (low, high) = (self.low.unwrap_or(f64::MIN), self.high.unwrap_or(f64::MAX));
        if self.low.is_none() && self.high.is_none() {
            Err("an alarm needs a low limit, a high limit or both")
        } else if !(low.is_finite() && high.is_finite() && low < high) {
            Err("the alarm's low limit must be below its high limit")
        } else if !(0.0..high - low).contains(&self.hysteresis) {
            Err("the hysteresis must be 0 or more, and less than the distance between the limits")
        } else {
            Ok(self)
        }
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Setting {
    pub min: Option<f64>,
    pub max: Option<f64>,
    #[serde(default)]
    pub choices: Vec<f64>,
    /// Set through the mailbox, with this command number.
    pub command: Option<u16>,
    /// The part of how the device is reached that this changes.
    pub sets: Option<Reach>,
    /// What to warn of before writing it.
    pub confirm: Option<String>,
    /// What to check when the device takes the write and does not change.
    pub if_ignored: Option<String>,
    /// The holding register or coil that takes it, if that is not where it is read.
    pub write_address: Option<u16>,
    /// It is never read, as a key or a command is not.
    #[serde(default)]
    pub write_only: bool,
    /// What those two come to.
    #[serde(skip)]
    pub written_at: Option<Block>,
}

/// In the order in which several are changed: a device moves to a free address before it meets other devices' bauds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reach {
    Address,
    Baud,
    Parity,
    StopBits,
}

impl Field {
    /// Whether polling or listening gives it a value.
    pub fn is_sampled(&self) -> bool {
        matches!(self.place, Place::Registers(_) | Place::Frame { .. } | Place::Derived(..))
    }

    pub fn block(&self) -> Option<Block> {
        if let Place::Registers(block) = self.place { Some(block) } else { None }
    }

    /// Where it is written, if it is a setting in registers.
    pub fn write_block(&self) -> Option<Block> {
        self.setting.as_ref()?.written_at.or(self.block())
    }

    /// The registers that it is written to, if they hold bits that are not its own.
    pub fn shared_block(&self) -> Option<Block> {
        let block = self.setting.as_ref().and_then(|_| self.write_block());
        block.filter(|block| !block.table.holds_bits() && !self.coding.fills_its_bytes())
    }

    /// Whether two whole-register fields share a register.
    pub fn overlaps(&self, other: &Field) -> bool {
        let whole = self.coding.bits.is_none() || other.coding.bits.is_none();
        self.write_block()
            .zip(other.write_block())
            .is_some_and(|(a, b)| whole && a.table == b.table && u32::from(a.start.max(b.start)) < a.end().min(b.end()))
    }

    pub fn sets(&self) -> Option<Reach> {
        self.setting.as_ref()?.sets
    }

    /// For people: rounded to the field's decimals, without its unit.
    pub fn format(&self, value: &Value) -> String {
        match (value, value.number(), self.decimals.or(self.coding.decimals())) {
            (Value::Bool(yes), ..) if self.setting.is_none() && !self.coding.is_wide_switch() => {
                if *yes { "yes" } else { "no" }.into()
            }
            (Value::Single(_) | Value::Double(_), Some(number), _) if number.abs() >= 1e12 => format!("{number:.4e}"),
            (Value::Single(_) | Value::Double(_), Some(number), decimals) => {
                let significant =
                    if number == 0.0 { 1 } else { (5 - number.abs().log10().floor() as i32).clamp(0, 6) as usize };
                let text = format!("{number:.*}", decimals.unwrap_or(significant));
                if text.bytes().all(|byte| b"-0.".contains(&byte)) { text.trim_start_matches('-').into() } else { text }
            }
            _ => value.to_string(),
        }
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
        if value.number().is_some() && !self.unit.is_empty() {
            format!("{value} {}", self.unit)
        } else {
            value.to_string()
        }
    }

    /// `values` is the sample that `value` is part of, since a band may begin at another field's value.
    pub fn level(&self, value: &Value, values: &[Value]) -> Level {
        let Bands { above, below, good } = &self.bands;
        if let Some(good) = good.as_ref().filter(|_| !value.is_absent()) {
            return if value == good { Level::Good } else { Level::Warning };
        }
        let Some(number) = value.number().filter(|_| !above.is_empty() || !below.is_empty()) else {
            return Level::Plain;
        };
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
