//! A bus whose device is played from fixed bytes.

use std::collections::BTreeMap;

use crate::bus::tests::rig::Rig;
use crate::bus::tests::seen::mistaken;
use crate::model::Value;
use crate::time::millis;

/// The values of one sample, by name.
#[derive(Clone, Debug, Default)]
pub struct Values(pub BTreeMap<String, Value>);

impl Values {
    #[track_caller]
    pub fn near(&self, name: &str, wanted: f64, within: f64) {
        let is_near = self.0.get(name).and_then(Value::number).is_some_and(|it| (it - wanted).abs() <= within);
        assert!(is_near, "wanted {name} = {wanted} in {self:?}");
    }

    /// `name=value, name=value`. A field that has no value is `-` and then its reason, or `-` alone for any reason.
    #[track_caller]
    pub fn are(&self, wanted: &str) {
        for (name, wanted) in wanted.split(", ").map(|pair| pair.split_once('=').unwrap()) {
            let shown = match self.0.get(name).unwrap_or_else(|| panic!("no {name} in {self:?}")) {
                Value::Absent(_) if wanted == "-" => "-".into(),
                Value::Absent(why) => format!("-{why}"),
                value => value.to_string(),
            };
            assert_eq!(shown, wanted, "{name} in {self:?}");
        }
    }
}

pub fn samples(rig: &Rig) -> Vec<Values> {
    let profile = rig.bus.setup().devices[0].profile.clone();
    let named = |values: &[Value]| {
        let pairs = profile.fields.iter().map(|field| field.name.clone()).zip(values.iter().cloned());
        Values(pairs.filter(|(_, value)| !value.is_elsewhere()).collect())
    };
    rig.samples().map(|sample| named(&sample.values)).collect()
}

/// A bus that has been listening to silence for long enough to trust the first line.
pub fn listening(target: &str) -> Rig {
    let mut rig = mistaken(&[target], &[], &[]);
    rig.run(0.3);
    rig
}

/// The samples that `bytes` give.
pub fn hear(rig: &mut Rig, bytes: &[u8]) -> Vec<Values> {
    rig.events.clear();
    rig.bus.heard(rig.now, bytes);
    rig.run(0.3);
    samples(rig)
}

/// The one sample that a streaming device's `bytes` give, if any.
#[track_caller]
pub fn streamed(target: &str, bytes: impl AsRef<[u8]>) -> Option<Values> {
    let mut all = hear(&mut listening(target), bytes.as_ref());
    assert!(all.len() <= 1, "{all:?}");
    all.pop()
}

/// Polls for 20 s a device that gives the first reply listed for each request, and is silent to any other.
pub fn polled<B: AsRef<[u8]>>(target: &str, script: &[(B, B)]) -> Rig {
    let (mut rig, mut answered) = (mistaken(&[target], &[], &[]), 0);
    let end = rig.now + millis(20_000);
    while rig.now < end && rig.run_until(end - rig.now, |rig| rig.requests > answered) {
        let request = rig.sent().nth(answered).unwrap().to_vec();
        answered += 1;
        if let Some((_, reply)) = script.iter().find(|it| it.0.as_ref() == request) {
            rig.run(0.06);
            rig.bus.heard(rig.now, reply.as_ref());
        }
    }
    rig
}

/// The last sample of such a device.
#[track_caller]
pub fn answering<B: AsRef<[u8]>>(target: &str, script: &[(B, B)]) -> Values {
    samples(&polled(target, script)).pop().expect("it gave no sample")
}
