//! For a device whose messages each hold only some of its fields: makes a sample of one message's fields.

use super::reading::{Counters, complete};
use crate::model::{FieldId, Place, Profile, Value};
use crate::time::Time;

#[derive(Clone, Default)]
pub struct LatestValues {
    /// For each field, what was last heard of it, and until when another message's fields may depend on that.
    latest: Vec<(Value, Time)>,
    counters: Counters,
}

impl LatestValues {
    /// For what is read only once, and is then part of every sample.
    pub fn keep(&mut self, profile: &Profile, id: FieldId, value: Value) {
        self.latest.resize(profile.fields.len(), (Value::NOT_READ, Time::default()));
        self.latest[id] = (value, Time::NEVER);
    }

    /// The values of a sample that has the fields `own`, and those worked out from them. Others serve only as inputs.
    pub fn sample(
        &mut self,
        profile: &Profile,
        time: Time,
        own: impl IntoIterator<Item = (FieldId, Value)>,
    ) -> Vec<Value> {
        self.latest.resize(profile.fields.len(), (Value::NOT_READ, Time::default()));
        let mut is_own: Vec<bool> = self.latest.iter().map(|(_, until)| *until == Time::NEVER).collect();
        let mut is_new = vec![false; is_own.len()];
        for (id, value) in own {
            self.latest[id] = (value, time + profile.timing.timeout + profile.timing.interval * 2);
            (is_own[id], is_new[id]) = (true, true);
        }
        for &id in profile.computed.iter().filter(|&&id| matches!(profile.fields[id].place, Place::Derived(..))) {
            is_new[id] = profile.fields[id].inputs().iter().any(|&input| is_new[input]);
            is_own[id] = is_new[id] || profile.fields[id].inputs().iter().all(|&input| is_own[input]);
        }
        let fresh =
            self.latest.iter().map(|(value, until)| if time <= *until { value.clone() } else { Value::NOT_READ });
        let mut values = complete(profile, fresh.collect(), &mut self.counters);
        values.iter_mut().zip(is_own).filter(|(_, is_own)| !is_own).for_each(|(value, _)| *value = Value::ELSEWHERE);
        values
    }
}
