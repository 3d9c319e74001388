//! From a frame or a set of registers to one value for each field: decoding, validity and derived values.

use std::collections::BTreeMap;

use super::Profile;
use super::field::{Condition, Field, FieldId, Formula, Place, Test};
use super::value::{Reason, Value};
use crate::protocol::modbus::{Block, Table};

/// Registers and bits as last read, or why they could not be.
#[derive(Clone, Debug, Default)]
pub struct Image(BTreeMap<(Table, u16), Result<u16, Reason>>);

impl Image {
    pub fn put(&mut self, block: Block, values: &[u16]) {
        self.0.extend(block.addresses().zip(values).map(|(address, &value)| ((block.table, address), Ok(value))));
    }

    pub fn put_bytes(&mut self, block: Block, bytes: &[u8]) {
        self.put(block, &Block { table: Table::Holding, ..block }.unpack(bytes));
    }

    pub fn refuse(&mut self, block: Block) {
        self.lack(block, Reason::Refused);
    }

    pub fn lack(&mut self, block: Block, why: Reason) {
        self.0.extend(block.addresses().map(|address| ((block.table, address), Err(why.clone()))));
    }

    /// Forgets the values, so that none can pass for part of a later reading.
    pub fn forget(&mut self) {
        self.0.retain(|_, value| *value == Err(Reason::Refused));
    }

    pub fn words(&self, block: Block) -> Result<Vec<u16>, Reason> {
        let word = |address| self.0.get(&(block.table, address)).ok_or(Reason::NotRead)?.clone();
        block.addresses().map(word).collect()
    }

    /// Two bytes for each address, a bit's too.
    pub fn bytes(&self, block: Block) -> Result<Vec<u8>, Reason> {
        Ok(self.words(block)?.into_iter().flat_map(u16::to_be_bytes).collect())
    }
}

#[derive(Clone, Copy)]
pub enum Source<'a> {
    Registers(&'a Image),
    Frame(&'a [u8]),
    ShortFrame(&'a [u8]),
    Eeprom(&'a [u8]),
}

impl Source<'_> {
    /// Where a field starts in these bytes.
    pub fn offset(self, field: &Field) -> Option<usize> {
        match (self, &field.place) {
            (Source::Frame(_), Place::Frame { at, .. }) | (Source::Eeprom(_), Place::Eeprom(at)) => Some(*at),
            (Source::ShortFrame(_), Place::Frame { short_at, .. }) => *short_at,
            _ => None,
        }
    }

    /// What the bytes say, whether or not it is valid.
    pub fn decode(self, field: &Field) -> Value {
        match (self, field.block()) {
            (Source::Registers(image), Some(block)) => {
                image.bytes(block).map_or_else(Value::Absent, |bytes| field.coding.decode(&bytes))
            }
            (Source::Frame(bytes) | Source::ShortFrame(bytes) | Source::Eeprom(bytes), _) => {
                let bytes = self.offset(field).and_then(|at| bytes.get(at..at + field.coding.kind.width));
                bytes.map_or(Value::NOT_READ, |bytes| field.coding.decode(bytes))
            }
            _ => Value::NOT_READ,
        }
    }
}

/// What each derived value remembers from one frame to the next.
pub type Memory = BTreeMap<FieldId, Count>;

#[derive(Clone, Debug, Default)]
pub struct Count {
    counter: Option<u64>,
    lost: u64,
}

pub fn read(profile: &Profile, source: Source, memory: &mut Memory) -> Vec<Value> {
    let fields = &profile.fields;
    let mut values: Vec<Value> = fields.iter().map(|field| source.decode(field)).collect();
    let is_doubtful = |(_, field): &(usize, &Field)| !field.valid.is_empty() || field.swapped_with.is_some();
    let doubt = |(id, field): (usize, &Field)| {
        let unmet = || field.valid.iter().find_map(|condition| unmet(condition, fields, &values));
        let swapped = || {
            field.swapped_with.filter(|&other| looks_swapped(fields, &values, id, other)).map(|_| Reason::LooksSwapped)
        };
        Some((id, unmet().or_else(swapped).filter(|_| !values[id].is_absent())?))
    };
    for (id, reason) in fields.iter().enumerate().filter(is_doubtful).filter_map(doubt).collect::<Vec<_>>() {
        values[id] = Value::Absent(reason);
    }
    // A good sensor whose register holds a no-value code belies the map, so its second copy can confirm nothing.
    for check in &profile.cross_checks {
        if matches!(values[check.reading], Value::Absent(Reason::Given(_)))
            && fields[check.state].bands.good.as_ref() == Some(&values[check.state])
        {
            values[check.field] = values[check.reading].clone();
        }
    }
    // A derived field may use another, one level deep.
    for second_level in [false, true] {
        for (id, field) in fields.iter().enumerate() {
            if let Place::Derived(formula, inputs) = &field.place
                && inputs.iter().any(|&input| matches!(fields[input].place, Place::Derived(..))) == second_level
            {
                let memory = memory.entry(id).or_default();
                values[id] = derive(*formula, inputs, fields, &values, memory).unwrap_or_else(Value::Absent);
            }
        }
    }
    values
}

fn unmet(condition: &Condition, fields: &[Field], values: &[Value]) -> Option<Reason> {
    let value = &values[condition.field];
    let holds = match (&condition.test, value) {
        (_, Value::Absent(why @ (Reason::NotRead | Reason::Failed(_)))) => return Some(why.clone()),
        (_, Value::Absent(why)) => {
            return Some(Reason::Given(format!("{} {why}", fields[condition.field].name).into()));
        }
        (Test::Is(wanted), _) => value == wanted,
        (Test::Has(flag), Value::Flags(raised)) => raised.contains(flag),
        (Test::Lacks(flag), Value::Flags(raised)) => !raised.contains(flag),
        _ => false,
    };
    let state = || match value {
        Value::Text(state) => state.clone(),
        _ => format!("{} is {value}", fields[condition.field].name).into(),
    };
    (!holds).then(|| Reason::Given(condition.why.clone().unwrap_or_else(state)))
}

fn looks_swapped(fields: &[Field], values: &[Value], one: usize, other: usize) -> bool {
    let inside = |value: usize, range: usize| {
        values[value]
            .number()
            .zip(fields[range].range)
            .is_some_and(|(number, [low, high])| (low..=high).contains(&number))
    };
    // A short frame has only one of the two.
    !inside(one, one) && inside(one, other) && (inside(other, one) || values[other] == Value::NOT_READ)
}

fn derive(
    formula: Formula,
    inputs: &[usize],
    fields: &[Field],
    values: &[Value],
    memory: &mut Count,
) -> Result<Value, Reason> {
    let input = |index: usize| match inputs.get(index).map(|&id| &values[id]) {
        Some(Value::Absent(why)) => Err(why.clone()),
        value => value.and_then(Value::number).ok_or(Reason::NotANumber),
    };
    Ok(match formula {
        Formula::AirDensity => Value::double(
            air_density(input(0)?, input(1)?, input(2)?).ok_or_else(|| Reason::Given("impossible air".into()))?,
        ),
        Formula::Airspeed => {
            let (pressure, density) = (input(0)?, input(1)?);
            Value::double((2.0 * pressure.abs() / density).sqrt().copysign(pressure))
        }
        Formula::LostFrames => {
            let (counter, mask) = (input(0)? as u64, fields[inputs[0]].coding.mask());
            if let Some(before) = memory.counter.replace(counter) {
                let step = counter.wrapping_sub(before) & mask;
                // A fall is a restart, unless it is a short step over the top of the counter's range.
                if counter > before || step <= (mask / 8).min(1 << 16) {
                    memory.lost = memory.lost.saturating_add(step.saturating_sub(1));
                }
            }
            Value::integer(memory.lost.into())
        }
    })
}

/// Moist air as a mix of two ideal gases, with the vapour pressure from the Buck equation.
pub fn air_density(pascals: f64, celsius: f64, humidity: f64) -> Option<f64> {
    const DRY_AIR: f64 = 287.058;
    const VAPOUR: f64 = 461.495;
    let saturation = 611.21 * ((18.678 - celsius / 234.5) * (celsius / (257.14 + celsius))).exp();
    let vapour = saturation * humidity / 100.0;
    let density = ((pascals - vapour) / DRY_AIR + vapour / VAPOUR) / (celsius + 273.15);
    // Humidity sensors read a few percent past their ends.
    (celsius > -100.0 && pascals > vapour.max(0.0) && (-5.0..=105.0).contains(&humidity)).then_some(density)
}
