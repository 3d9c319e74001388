//! What is known of one device: its last values, their history, and whether they are still fresh.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;

use super::history::History;
use super::journal::{Incident, IncidentKind};
use crate::model::{Device, Field, FieldId, Level, Outcome, Place, PortId, Reason, Sample, Value, WriteRecord};
use crate::time::{Time, millis};

/// A device keeps histories for this many of its fields, the primary ones first.
const MAX_HISTORIES: usize = 256;
const CHECKPOINTS: usize = 6;
const MAX_LOG: usize = 100;
/// How many of a field's values show how many decimals it has.
const FIRST_VALUES: u64 = 100;
/// How long a field that has been heard only once counts as fresh.
const FIRST_GAP: Duration = millis(5000);

#[derive(Clone, Copy, Debug, PartialEq, strum::IntoStaticStr)]
#[strum(serialize_all = "lowercase")]
pub enum Freshness {
    Waiting,
    Live,
    Stale,
    Offline,
}

#[derive(Clone, Debug)]
pub struct Alarm {
    pub field: FieldId,
    pub text: String,
    /// The value is still past its limit.
    pub active: bool,
    pub acknowledged: bool,
}

/// When a field has had values.
#[derive(Clone, Copy, Default)]
struct Arrivals {
    last: Option<Time>,
    /// The longest that it has lately gone without one, in nanoseconds. This is updated for each field of each sample.
    gap: Option<u64>,
    count: u64,
    /// The most decimals that its first values had, where the device chooses them.
    decimals: usize,
}

impl Arrivals {
    fn add(&mut self, time: Time) {
        self.gap = self.last.replace(time).map(|last| time.0.saturating_sub(last.0).max(self.gap.unwrap_or(0) / 4 * 3));
        self.count += 1;
    }

    /// Its age, if a value is overdue.
    fn overdue(&self, now: Time) -> Option<Duration> {
        let allowed = self.gap.map_or(FIRST_GAP, |gap| (Duration::from_nanos(gap) * 5 / 2).max(millis(500)));
        self.last.map(|last| now - last).filter(|age| *age > allowed)
    }
}

fn charted(value: &Value) -> Option<f64> {
    if let Value::Bool(on) = value { Some(u8::from(*on).into()) } else { value.number() }
}

/// `None` if it has an exponent.
fn decimals_in(number: &str) -> Option<usize> {
    (!number.contains('e')).then(|| number.split_once('.').map_or(0, |(_, decimals)| decimals.len()))
}

#[derive(Clone)]
pub struct WatchedDevice {
    pub port: PortId,
    pub device: Arc<Device>,
    /// Its fields in the order in which they are shown.
    pub shown: Vec<FieldId>,
    pub values: Vec<Value>,
    pub sampled: Option<Time>,
    /// One for each field, since a message that comes unasked has only some of them.
    arrivals: Vec<Arrivals>,
    /// It has sent such a message, or has gained fields. Until then its fields all come together.
    has_messages: bool,
    /// The latest lines that held no value, oldest first.
    pub log: VecDeque<(Time, String)>,
    /// What has gone wrong since the last sample.
    pub problem: Option<String>,
    pub offline: bool,
    pub alarms: Vec<Alarm>,
    /// What we last wrote to settings that cannot be read back.
    pub accepted: HashMap<String, String>,
    histories: Vec<(FieldId, History)>,
    keeps_history: bool,
    pub samples: u64,
    /// Samples a second: the median of the last seconds, so that one pause does not count.
    pub rate: Option<f64>,
    /// The total number of samples at times about a second or more apart, from which the rate is measured.
    checkpoints: VecDeque<(Time, u64)>,
}

impl WatchedDevice {
    pub fn new(port: PortId, device: Arc<Device>, keeps_history: bool) -> WatchedDevice {
        let mut watched = WatchedDevice {
            port,
            device: device.clone(),
            shown: vec![],
            values: vec![],
            sampled: None,
            arrivals: vec![],
            has_messages: false,
            log: VecDeque::new(),
            problem: None,
            offline: false,
            alarms: vec![],
            accepted: HashMap::new(),
            histories: vec![],
            keeps_history,
            samples: 0,
            rate: None,
            checkpoints: VecDeque::new(),
        };
        watched.update_device(device);
        watched
    }

    /// Applies a new address, line, alarm or choice of fields, and keeps the histories.
    pub fn update_device(&mut self, device: Arc<Device>) {
        if device.profile.fields.len() != self.device.profile.fields.len() && self.sampled.is_some() {
            self.follow_each_field();
        }
        let (old, new) = (&self.device.profile.fields, &device.profile.fields);
        let same = |id: FieldId| old.get(id).zip(new.get(id)).is_some_and(|(old, new)| old.name == new.name);
        self.shown = device.fields.clone();
        if device.chosen.is_empty() {
            self.shown.sort_by_key(|&id| (!new[id].primary, new[id].identity));
        }
        let mut histories: HashMap<_, _> = self.histories.drain(..).filter(|(id, _)| same(*id)).collect();
        let most = if self.keeps_history { MAX_HISTORIES } else { 0 };
        self.histories.extend(self.shown.iter().take(most).map(|id| (*id, histories.remove(id).unwrap_or_default())));
        let kept = |id| if same(id) { self.values.get(id).cloned() } else { None }.unwrap_or(Value::NOT_READ);
        self.values = (0..new.len()).map(kept).collect();
        self.arrivals =
            (0..new.len()).map(|id| self.arrivals.get(id).filter(|_| same(id)).copied().unwrap_or_default()).collect();
        self.alarms.retain(|alarm| same(alarm.field) && device.alarms.iter().any(|limits| limits.0 == alarm.field));
        self.device = device;
    }

    pub fn add(&mut self, sample: Sample) {
        if sample.values.len() != self.values.len() {
            return;
        }
        if self.rate.is_some() && self.state(sample.time) != Freshness::Live {
            self.interrupt();
        }
        let time = sample.time;
        if self.samples >= FIRST_VALUES && !self.has_messages && !sample.values.iter().any(Value::is_elsewhere) {
            // Every field comes in every sample, so their own arrivals tell nothing.
            self.histories.iter_mut().for_each(|(id, history)| history.add(time, charted(&sample.values[*id])));
            (self.values, self.samples) = (sample.values, self.samples + 1);
        } else {
            self.add_each_field(sample);
        }
        if self.checkpoints.back().is_none_or(|checkpoint| time - checkpoint.0 >= millis(950)) {
            self.update_rate(time);
        }
        (self.sampled, self.problem, self.offline) = (Some(time), None, false);
    }

    /// Brings the fields' own arrivals up to date, and keeps them so from now on.
    fn follow_each_field(&mut self) {
        if !std::mem::replace(&mut self.has_messages, true) {
            self.arrivals.iter_mut().for_each(|it| (it.last, it.count) = (self.sampled, self.samples));
        }
    }

    fn add_each_field(&mut self, sample: Sample) {
        if sample.values.iter().any(Value::is_elsewhere) {
            self.follow_each_field();
        }
        for (id, history) in self.histories.iter_mut().filter(|(id, _)| !sample.values[*id].is_elsewhere()) {
            let arrivals = self.arrivals[*id];
            if arrivals.last != self.sampled && arrivals.gap.is_some() && arrivals.overdue(sample.time).is_some() {
                history.interrupt();
            }
            history.add(sample.time, charted(&sample.values[*id]));
        }
        let fields = self.device.profile.fields.iter().zip(&mut self.arrivals);
        for ((held, (field, arrivals)), value) in self.values.iter_mut().zip(fields).zip(sample.values) {
            if !value.is_elsewhere() {
                if arrivals.count < FIRST_VALUES && field.coding.kind.class.is_digits() && value.number().is_some() {
                    arrivals.decimals = arrivals.decimals.max(decimals_in(&field.format(&value)).unwrap_or(0));
                }
                *held = value;
                arrivals.add(sample.time);
                // The rate is that of the most frequent field.
                self.samples = self.samples.max(arrivals.count);
            } else if *held == Value::NOT_READ {
                *held = Value::Absent(Reason::Given("not heard".into()));
            }
        }
    }

    /// A field's value, with the trailing zeros that keep its decimal point still.
    pub fn format(&self, id: FieldId) -> String {
        let (text, wanted) = (self.field(id).format(&self.values[id]), self.arrivals[id].decimals);
        match decimals_in(&text).filter(|own| *own < wanted && self.values[id].number().is_some()) {
            Some(own) => format!("{text}{}{}", if own == 0 { "." } else { "" }, "0".repeat(wanted - own)),
            None => text,
        }
    }

    /// How old a field's value is, if its own message has stopped coming while others go on.
    pub fn overdue(&self, id: FieldId, now: Time) -> Option<Duration> {
        self.arrivals.get(id).filter(|it| self.has_messages && it.last != self.sampled)?.overdue(now)
    }

    pub fn add_to_log(&mut self, time: Time, line: String) {
        self.log.drain(..self.log.len().saturating_sub(MAX_LOG - 1));
        self.log.push_back((time, line));
    }

    /// The blocks that failed in its last poll, while others gave values.
    pub fn failed_blocks(&self) -> Vec<String> {
        let failed =
            |value: &Value| if let Value::Absent(Reason::Failed(block)) = value { Some(block.clone()) } else { None };
        self.values.iter().filter_map(failed).collect::<IndexSet<_>>().iter().map(ToString::to_string).collect()
    }

    fn interrupt(&mut self) {
        self.histories.iter_mut().for_each(|(_, history)| history.interrupt());
    }

    /// Returns the outage, if it begins now.
    pub fn go_offline(&mut self, time: Time, why: &str) -> Option<Incident> {
        self.problem = Some(why.into());
        self.interrupt();
        self.checkpoints.clear();
        let was_offline = std::mem::replace(&mut self.offline, true);
        (!was_offline).then(|| Incident::of(time, IncidentKind::Offline, &self.device, why))
    }

    /// Keeps what was written to a setting that cannot be read back, since nothing else tells its value.
    pub fn remember(&mut self, written: &WriteRecord) {
        let is_unreadable =
            self.device.profile.field(&written.name).is_some_and(|id| self.field(id).place == Place::Nowhere);
        match &written.new {
            Some(new) if is_unreadable && written.outcome == Outcome::Accepted.name() => {
                self.accepted.insert(written.name.clone(), new.clone());
            }
            _ if written.outcome == Outcome::Unknown.name() => _ = self.accepted.remove(&written.name),
            _ => {}
        }
    }

    /// A field's value, unless it is stale or there is none.
    pub fn current(&self, id: FieldId, now: Time) -> Option<&Value> {
        let is_fresh = self.state(now) == Freshness::Live && self.overdue(id, now).is_none();
        self.values.get(id).filter(|value| is_fresh && !value.is_absent())
    }

    pub fn field(&self, id: FieldId) -> &Field {
        &self.device.profile.fields[id]
    }

    pub fn history(&self, field: FieldId) -> Option<&History> {
        self.histories.iter().find(|(id, _)| *id == field).map(|(_, history)| history)
    }

    fn update_rate(&mut self, time: Time) {
        self.checkpoints.drain(..self.checkpoints.len().saturating_sub(CHECKPOINTS - 1));
        self.checkpoints.push_back((time, self.samples));
        let spans = self.checkpoints.iter().zip(self.checkpoints.iter().skip(1));
        let mut rates: Vec<_> =
            spans.map(|(from, to)| (to.1 - from.1) as f64 / (to.0 - from.0).as_secs_f64()).collect();
        rates.sort_by(f64::total_cmp);
        self.rate = rates.get(rates.len() / 2).copied();
    }

    /// The time that is to be expected between samples.
    pub fn period(&self) -> Duration {
        let measured =
            self.rate.filter(|rate| *rate > 0.0).and_then(|rate| Duration::try_from_secs_f64(1.0 / rate).ok());
        measured.unwrap_or(self.device.timing.interval.max(millis(400)))
    }

    pub fn state(&self, now: Time) -> Freshness {
        match self.sampled {
            _ if self.offline => Freshness::Offline,
            None => Freshness::Waiting,
            Some(time) if now - time > millis(500) && now - time > self.period().mul_f32(2.5) => Freshness::Stale,
            Some(_) => Freshness::Live,
        }
    }

    pub fn update_alarm(&mut self, field: &str, raised: bool, text: &str) {
        let Some(field) = self.device.profile.field(field) else { return };
        if raised {
            self.alarms.retain(|alarm| alarm.field != field);
            self.alarms.push(Alarm { field, text: text.into(), active: true, acknowledged: false });
        } else {
            self.alarms.iter_mut().filter(|alarm| alarm.field == field).for_each(|alarm| alarm.active = false);
            self.alarms.retain(|alarm| alarm.active || !alarm.acknowledged);
        }
    }

    pub fn acknowledge(&mut self) {
        self.alarms.retain(|alarm| alarm.active);
        self.alarms.iter_mut().for_each(|alarm| alarm.acknowledged = true);
    }

    pub fn unacknowledged(&self) -> impl Iterator<Item = &Alarm> {
        self.alarms.iter().filter(|alarm| !alarm.acknowledged)
    }

    pub fn level(&self, id: FieldId) -> Level {
        let alarmed = self.alarms.iter().any(|alarm| alarm.field == id && alarm.active);
        let level = self.field(id).level(&self.values[id], &self.values);
        if alarmed { level.max(Level::Danger) } else { level }
    }
}
