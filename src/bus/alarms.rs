//! Limits on fields, checked on every sample so that the briefest crossing counts.

use std::collections::HashMap;

use crate::model::{Device, DeviceId, FieldId, LogEvent, Sample, Setup};

#[derive(Clone, Copy, PartialEq)]
enum Side {
    Above,
    Below,
}

#[derive(Default)]
pub struct Alarms {
    raised: HashMap<(DeviceId, FieldId), Side>,
}

impl Alarms {
    pub fn check(&mut self, device: &Device, sample: &Sample) -> Vec<LogEvent> {
        let mut changes = vec![];
        for &(id, limits) in &device.alarms {
            let (field, value) = (&device.profile.fields[id], &sample.values[id]);
            // With no value, an alarm stays as it was.
            let Some(number) = value.number() else { continue };
            let was = self.raised.get(&(device.id, id)).copied();
            let margin = |side| if was == Some(side) { limits.hysteresis } else { 0.0 };
            let over = |margin| limits.high.filter(|high| number > high - margin).map(|high| (Side::Above, high));
            let under = |margin| limits.low.filter(|low| number < low + margin).map(|low| (Side::Below, low));
            let crossed = over(0.0).or(under(0.0)).or(over(margin(Side::Above))).or(under(margin(Side::Below)));
            if crossed.map(|(side, _)| side) != was {
                let raised = crossed.is_some();
                self.raised.remove(&(device.id, id));
                self.raised.extend(crossed.map(|(side, _)| ((device.id, id), side)));
                let state = match crossed {
                    Some((Side::Above, limit)) => format!("above {limit}"),
                    Some((Side::Below, limit)) => format!("below {limit}"),
                    None => "back within limits".into(),
                };
                let text = format!("{} {state}: {} {}", field.label, field.format(value), field.unit).trim_end().into();
                let (device, field, bell) = (device.id, field.name.clone(), raised && limits.bell);
                changes.push(LogEvent::Alarm { device, field, raised, bell, text });
            }
        }
        changes
    }

    /// Forgets alarms whose limits have been removed.
    pub fn retain(&mut self, setup: &Setup) {
        self.raised.retain(|&(id, field), _| {
            setup.device(id).is_some_and(|it| it.alarms.iter().any(|alarm| alarm.0 == field))
        });
    }
}
