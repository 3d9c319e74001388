//! A simulated sketch: it prints its name, and then a line of values at each interval. It repeats what it is sent.

use std::time::Duration;

use super::schema::{NewField, extended, spec_of};
use crate::drivers::simulation::{Fault, FaultInjector, Instrument, Reply, Simulated, SimulatedValues};
use crate::model::{Device, Value};
use crate::time::{Time, millis};

/// What it prints if its profile names no field.
const USUAL: [&str; 3] = ["temp", "rh", "light"];
/// It prints a remark after this many lines.
const REMARK_EVERY: u64 = 50;

pub struct Sketch {
    device: Device,
    values: SimulatedValues,
    next: Time,
}

impl Sketch {
    pub fn new(now: Time, mut simulated: Simulated, faults: &mut FaultInjector) -> Option<Sketch> {
        if simulated.device.profile.fields.is_empty() {
            let usual = USUAL.map(|key| NewField { key, unit: "", is_word: false });
            simulated.device = simulated
                .device
                .with_more_fields(extended(&simulated.device.profile, &usual, &Default::default())?.into());
        }
        let next = if faults.strikes(Fault::Cold) { now + simulated.device.timing.startup } else { now };
        Some(Sketch { values: SimulatedValues::new(now, &simulated), device: simulated.device, next })
    }
}

impl Instrument for Sketch {
    fn device(&self) -> &Device {
        &self.device
    }

    fn hear(&mut self, _: Time, _: Duration, bytes: &[u8], _: &mut FaultInjector) -> Vec<Reply> {
        vec![Reply { bytes: [b"got ", bytes.trim_ascii(), b"\r\n"].concat(), delay: millis(3), line: self.device.line }]
    }

    fn next_frame_at(&self) -> Time {
        self.next
    }

    fn next_frame(&mut self, faults: &mut FaultInjector) -> Vec<u8> {
        let (profile, values) = (&self.device.profile, self.values.at(self.next, faults));
        let pair = |(id, key): (usize, &Option<String>)| {
            let number = profile.fields[id].coding.raw_of(&values[id]).ok().map(f64::from_bits);
            Some(match (&values[id], number) {
                (Value::Text(word), None) => format!("{}:{word}", key.as_ref()?),
                (_, number) => format!("{}:{:.2}", key.as_ref()?, number.unwrap_or(f64::NAN)),
            })
        };
        let pairs: Vec<_> =
            spec_of(profile).iter().flat_map(|spec| spec.keys.iter().enumerate()).filter_map(pair).collect();
        let remark = match self.values.frames {
            count if count % REMARK_EVERY == 0 => format!("Simulated sketch, after {count} readings\r\n"),
            _ => String::new(),
        };
        let text = format!("{remark}{}\r\n", pairs.join(","));
        self.values.frames += 1;
        self.next = self.next + self.device.timing.interval.max(self.device.line.wire_time(text.len()));
        text.into()
    }

    #[cfg(test)]
    fn holds(&self, field: crate::model::FieldId) -> Value {
        self.values.held[field].clone()
    }
}
