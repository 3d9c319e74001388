//! What the simulated sensors measure as time goes by.

use std::collections::HashMap;
use std::f64::consts::TAU;
use std::sync::Arc;

use super::factors::divide_out;
use super::faults::{Fault, FaultInjector};
use super::traits::Simulated;
use crate::model::{
    Coding, DataType, EncodeError, Field, FieldId, Formula, Meaning, Place, Profile, Reason, Scale, Scene, Test,
    TypeClass, Value, rounded,
};
use crate::profile::reading::air_density;
use crate::time::Time;

/// A value for each field of one device. Scenes name the fields that they move, and pass over any that a profile lacks.
pub struct SimulatedValues {
    profile: Arc<Profile>,
    ids: HashMap<String, FieldId>,
    /// As the device sends them: a field with `times` has yet to be multiplied.
    pub held: Vec<Value>,
    pinned: Vec<(FieldId, Value)>,
    began: Time,
    /// The first reading has no value until then.
    pub warm_at: Time,
    pub frames: u64,
}

fn wave(t: f64, period: f64) -> f64 {
    (TAU * t / period).sin()
}

/// Smooth and never quite repeating, between -1 and 1.
fn wander(t: f64, period: f64) -> f64 {
    0.55 * wave(t, period) + 0.3 * wave(t + 11.0, period / 2.7) + 0.15 * wave(t + 5.0, period / 6.1)
}

/// A reading within about 1 % of `number`, in the steps that a device would give. `swing` is between -1 and 1.
fn near(coding: &Coding, number: f64, swing: f64) -> f64 {
    let Scale { factor, offset } = coding.scale.unwrap_or_default();
    let step = match coding.kind.class {
        TypeClass::Float => return number * (1.0 + 0.01 * swing),
        TypeClass::DegreesMinutes => 1e-4 / 60.0,
        TypeClass::Decimal => {
            let five_digits = 10f64.powf(number.abs().max(1e-30).log10().floor() - 4.0);
            coding.spelling.decimals.map_or(five_digits, |decimals| factor.abs() / 10f64.powi(decimals as i32))
        }
        _ => factor.abs(),
    };
    // A position has many digits, and does not move by a hundredth.
    let moved = number + (number * 0.01).clamp(-500.0 * step, 500.0 * step) * swing;
    let [least, most] = coding.span().unwrap_or([f64::MIN, f64::MAX]);
    rounded(((moved - offset) / step).round() * step + offset, offset).clamp(least, most)
}

/// Writes the nearest value that the field can hold. A number given for a named state is its code.
pub fn put(coding: &Coding, value: &Value, bytes: &mut [u8]) {
    if let (Value::Double(number), 4) = (value, bytes.len())
        && !number.is_finite()
    {
        let kind = DataType { class: TypeClass::Unsigned, width: 4 };
        let unscaled = Coding { kind, scale: None, ..coding.clone() };
        let _ = unscaled.encode(&Value::Int((*number as f32).to_bits().into()), bytes);
    } else if let Err(EncodeError::TooFine(below, _)) = coding.encode(value, bytes) {
        let _ = coding.encode(&below, bytes);
    }
}

impl SimulatedValues {
    pub fn new(now: Time, simulated: &Simulated) -> SimulatedValues {
        let profile = simulated.device.profile.clone();
        let first = |(id, field): (usize, &Field)| match (&field.simulated, field.sets()) {
            (_, Some(part)) if !simulated.device.streams() || field.simulated.is_none() => {
                simulated.device.comm_setting(part)
            }
            (Some(value), _) => value.clone(),
            _ if field.coding.kind.class == TypeClass::Text => {
                Value::Text("SIMULATED"[..field.coding.kind.width.min(9)].into())
            }
            _ if profile.scene.is_some() || field.identity => Value::NOT_READ,
            _ => match (&field.coding.meaning, &field.setting) {
                (Meaning::Number, None) => Value::Double(
                    field.coding.span().map_or(f64::MAX, |span| span[1] / 2.0).min(20.0 + 10.0 * (id % 9) as f64),
                ),
                (Meaning::States(states), _) => {
                    states.first().map_or(Value::NOT_READ, |state| Value::Text(state.1.clone()))
                }
                (_, Some(it)) => it.choices.first().copied().or(it.min).map_or(Value::NOT_READ, Value::Double),
                (_, None) => Value::NOT_READ,
            },
        };
        let mut values: Vec<Value> = profile.fields.iter().enumerate().map(first).collect();
        // Among bytes, a field that is given nothing reads as 0. In text it would be empty.
        for (field, value) in
            profile.fields.iter().zip(&mut values).filter(|it| it.0.coding.spelling.is_spelt && it.1.is_absent())
        {
            *value = match &field.coding.meaning {
                Meaning::States(states) => states.first().map_or(Value::NOT_READ, |state| Value::Text(state.1.clone())),
                _ => Coding { missing: vec![], ..field.coding.clone() }.value_of(0),
            };
        }
        for condition in profile.fields.iter().flat_map(|field| &field.valid) {
            match (&condition.test, &mut values[condition.field]) {
                (Test::Is(wanted), value) => *value = wanted.clone(),
                (Test::Has(flag), Value::Flags(raised)) => {
                    // Each once, and in the order in which they are read back.
                    if let Meaning::Flags { names, .. } = &profile.fields[condition.field].coding.meaning {
                        let names = names.iter().map(|name| name.1.clone());
                        *raised = names.filter(|name| name == flag || raised.contains(name)).collect();
                    }
                }
                (Test::Has(flag), value) => *value = Value::Flags(vec![flag.clone()]),
                (Test::IsNot(unwanted), value) if value == unwanted => {
                    if let Meaning::States(states) = &profile.fields[condition.field].coding.meaning {
                        let mut others = states.iter().map(|state| Value::Text(state.1.clone()));
                        *value = others.find(|other| other != unwanted).unwrap_or(Value::NOT_READ);
                    }
                }
                (Test::Lacks(_) | Test::IsNot(_), _) => {}
            }
        }
        simulated.pinned.iter().for_each(|(id, value)| values[*id] = value.clone());
        let ids = profile.fields.iter().enumerate().map(|(id, field)| (field.name.clone(), id)).collect();
        let is_given =
            |id: FieldId| profile.fields[id].simulated.is_some() || simulated.pinned.iter().any(|it| it.0 == id);
        divide_out(&profile, &mut values, is_given);
        let readings = simulated.pinned.iter().filter(|(id, _)| profile.fields[*id].setting.is_none());
        let pinned = readings.map(|(id, _)| (*id, values[*id].clone())).collect();
        SimulatedValues { profile, ids, held: values, pinned, began: now, warm_at: now, frames: 0 }
    }

    pub fn id(&self, name: &str) -> Option<FieldId> {
        self.ids.get(name).copied()
    }

    pub fn get(&self, name: &str) -> f64 {
        self.id(name).and_then(|id| self.held[id].number()).unwrap_or_default()
    }

    pub fn set(&mut self, name: &str, number: f64) {
        if let Some(id) = self.id(name) {
            self.held[id] = Value::Double(number);
        }
    }

    /// For what a write or an action changes, even if it was pinned.
    pub fn hold(&mut self, id: FieldId, value: Value) {
        self.pinned.retain(|(pinned, _)| *pinned != id);
        self.held[id] = value;
    }

    /// The values at `now`, with whatever faults do to them.
    pub fn at(&mut self, now: Time, faults: &mut FaultInjector) -> Vec<Value> {
        let (t, profile) = ((now - self.began).as_secs_f64(), self.profile.clone());
        let mut noise = || faults.rng.f64() + faults.rng.f64() - 1.0;
        match profile.scene {
            Some(Scene::WindTunnel) => self.wind_tunnel(t, &mut noise),
            Some(Scene::Flight) => self.flight(t, &mut noise),
            Some(Scene::Room) => self.room(t, &mut noise),
            Some(Scene::Transformer) => self.transformer(t),
            None => {}
        }
        let mut values = self.held.clone();
        let is_reading = |field: &Field| field.setting.is_none() && field.is_sampled();
        for (id, field) in profile.fields.iter().enumerate().filter(|(_, field)| is_reading(field) && !field.identity) {
            let is_relied_on = || {
                let relies = |other: &Field| other.times == Some(id) || other.valid.iter().any(|it| it.field == id);
                profile.fields.iter().any(relies)
            };
            if let Some(number) = values[id].number()
                && profile.scene.is_none()
                && field.factors.is_none()
                && (profile.fields.len() > 200 || !is_relied_on())
            {
                values[id] = Value::Double(near(&field.coding, number, wander(t + 7.0 * id as f64, 40.0)));
            }
            if let Place::Derived(Formula::LostFrames, inputs) = &field.place {
                self.pinned.retain(|(pinned, _)| *pinned != inputs[0]);
                self.pinned
                    .push((inputs[0], Value::integer((self.frames & profile.fields[inputs[0]].coding.mask()).into())));
            }
        }
        self.pinned.iter().for_each(|(id, value)| values[*id] = value.clone());
        let is_float = |field: &Field| is_reading(field) && field.coding.kind.class == TypeClass::Float;
        if let Some(id) = profile.fields.iter().position(is_float)
            && faults.strikes(Fault::Nan)
        {
            values[id] = Value::Double(if faults.rng.bool() { f64::NAN } else { f64::INFINITY });
        }
        if faults.strikes(Fault::NoSensor) {
            self.invalidate(&mut values, &["no-sensor", "open"]);
        } else if now < self.warm_at {
            self.invalidate(&mut values, &["warming-up"]);
        }
        values
    }

    /// Takes the first reading that can be invalid, and makes it so: by one of `states` if it goes by a state.
    fn invalidate(&self, values: &mut [Value], states: &[&str]) {
        let fields = &self.profile.fields;
        let can_be_invalid = |it: &Field| !it.valid.is_empty() || (!it.coding.missing.is_empty() && !it.identity);
        let Some(id) = fields.iter().position(can_be_invalid) else { return };
        let Some(condition) = fields[id].valid.first() else {
            let plain = Coding { missing: vec![], ..fields[id].coding.clone() };
            let (code, why) = fields[id].coding.missing[0].clone();
            // A word has no number to stand for it.
            values[id] =
                Some(plain.value_of(code)).filter(|it| !it.is_absent()).unwrap_or(Value::Absent(Reason::Given(why)));
            return;
        };
        let is_known = |state: &Value| fields[condition.field].coding.raw_of(state).is_ok();
        let named = states.iter().map(|&state| Value::Text(state.into())).find(is_known);
        let warming = states.len() == 1;
        match (&condition.test, &mut values[condition.field], named) {
            (_, value, Some(state)) => *value = state,
            _ if warming => {}
            (Test::Is(Value::Bool(wanted)), value, _) => *value = Value::Bool(!wanted),
            (Test::Has(flag), Value::Flags(raised), _) => raised.retain(|raised| raised != flag),
            (Test::IsNot(unwanted), value, _) => *value = unwanted.clone(),
            (Test::Lacks(flag), value, _) => *value = Value::Flags(vec![flag.clone()]),
            (_, value, _) => *value = Value::Double(value.number().unwrap_or_default() + 1.0),
        }
    }

    fn wind_tunnel(&mut self, t: f64, noise: &mut impl FnMut() -> f64) {
        let gust = (wave(t + 2.0, 13.0).max(0.0)).powi(8) * 4.0 * (1.0 + 0.2 * wave(t, 0.7));
        let speed = 20.0 + 1.6 * wander(t, 19.0) + gust + 0.02 * noise();
        let (pascals, celsius, humidity) =
            (101_325.0 + 12.0 * wander(t, 170.0), 19.5 + 0.3 * wander(t, 90.0), 42.0 + 1.5 * wander(t, 120.0));
        let density = air_density(pascals, celsius, humidity).unwrap_or(1.2);
        for (name, value) in [
            ("p0", density * speed * speed / 2.0),
            ("p1", -1.5 - 0.4 * gust + 0.05 * noise()),
            ("p_atm", pascals + 0.3 * noise()),
            ("t_ext", celsius + 0.002 * noise()),
            ("t_int", 27.0 + 0.4 * wander(t, 200.0)),
            ("rh", humidity),
            ("ax", 0.016 + 0.001 * gust + 0.0005 * noise()),
            ("ay", -0.031 + 0.0005 * noise()),
            ("az", 1.0 + 0.002 * gust * wave(t, 0.031) + 0.0005 * noise()),
            ("wx", 0.1 * gust * wave(t, 0.045) + 0.005 * noise()),
            ("wy", -0.02 + 0.005 * noise()),
            ("wz", 0.01 + 0.005 * noise()),
        ] {
            self.set(name, value);
        }
    }

    /// A climb of 1000 m over five minutes, and back, in the standard atmosphere.
    fn flight(&mut self, t: f64, noise: &mut impl FnMut() -> f64) {
        let altitude = 800.0 + 500.0 * wave(t - 60.0, 600.0) + 1.5 * wander(t, 9.0);
        let ias = 31.0 + 2.0 * wander(t, 23.0) + 0.03 * noise();
        let temperature_ratio = 1.0 - 2.25577e-5 * altitude;
        for (name, value) in [
            ("altitude", altitude),
            ("ias", ias),
            ("tas", ias / temperature_ratio.powf(4.25588).sqrt()),
            ("p_static", 101_325.0 * temperature_ratio.powf(5.25588)),
            ("p_dynamic", 1.225 * ias * ias / 2.0),
        ] {
            self.set(name, value);
        }
    }

    /// People come in for a meeting, and leave again, every five minutes.
    fn room(&mut self, t: f64, noise: &mut impl FnMut() -> f64) {
        let full = 0.5 + 0.5 * wave(t - 30.0, 300.0) + 0.02 * wander(t, 17.0);
        let (co2, celsius, humidity) = (460.0 + 900.0 * full + 2.0 * noise(), 21.2 + 2.2 * full, 39.0 + 12.0 * full);
        let dust = 7.0 + 6.0 * full + 2.0 * wander(t, 31.0);
        let demand = |excess: f64| (excess * 50.0).clamp(0.0, 100.0);
        for (name, value) in [
            ("co2", co2),
            ("voc", 120.0 + 380.0 * full + 25.0 * wander(t, 27.0)),
            ("temperature", celsius),
            ("humidity", humidity),
            ("absolute_humidity", humidity / 100.0 * 18.4 * (1.058f64).powf(celsius - 21.0)),
            ("pressure", 1008.4 + 0.5 * wander(t, 210.0)),
            ("pm10", dust * 1.6),
            ("pm2_5", dust),
            ("pm1", dust * 0.6),
            ("noise_avg", 38.0 + 18.0 * full + 2.0 * noise()),
            ("noise_peak", 50.0 + 22.0 * full + 5.0 * noise()),
            ("lux", 420.0 + 40.0 * wander(t, 55.0)),
            ("colour_temperature", 4000.0),
            ("flicker", 3.0),
            ("fan1", if co2 > self.get("co2_setpoint") { 255.0 } else { 0.0 }),
            ("ventilation", (10.0 + (co2 - 600.0) / 9.0).clamp(10.0, 100.0)),
            ("heating", demand(self.get("heating_setpoint") - celsius)),
            ("cooling", demand(celsius - self.get("cooling_setpoint"))),
            ("cognitivity", 97.0 - 22.0 * full),
            ("sleep_quality", 92.0 - 30.0 * full),
            ("health", 95.0 - 12.0 * full),
        ] {
            self.set(name, value);
        }
    }

    /// Three windings and the core, under a load that swings past the alarm level.
    fn transformer(&mut self, t: f64) {
        for (probe, base, swing) in [(1, 74.0, 14.0), (2, 78.0, 15.0), (3, 72.0, 13.0), (4, 58.0, 7.0)] {
            let celsius =
                (base + swing * wave(t - f64::from(probe), 140.0) + wander(t + f64::from(probe * 9), 21.0)).round();
            let (name, max) = (format!("t{probe}"), format!("t{probe}_max"));
            self.set(&name, celsius);
            let pinned =
                self.pinned.iter().find(|(id, _)| Some(*id) == self.id(&name)).and_then(|(_, value)| value.number());
            let before = if self.get(&max) == 0.0 { base + swing + 4.0 } else { self.get(&max) };
            self.set(&max, before.max(pinned.unwrap_or(celsius)));
        }
    }
}
