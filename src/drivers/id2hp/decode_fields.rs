//! Decodes the fields that lie at fixed offsets in a frame, and makes a sample of each such frame.

use std::ops::Range;

use crate::drivers::simulation::put;
use crate::framing::{FrameFields, Sampler};
use crate::model::{Device, Event, Field, FieldId, Frame, Profile, Sample, Value};
use crate::profile::reading::{self, Counters};

/// For each field of the profile, where it starts, if it is in the frame.
#[derive(Clone, Default)]
pub struct FieldOffsets(pub Vec<Option<usize>>);

impl FieldOffsets {
    pub fn range(&self, id: FieldId, field: &Field) -> Option<Range<usize>> {
        let at = (*self.0.get(id)?)?;
        Some(at..at + field.coding.kind.width)
    }

    /// What the bytes say of each field, whether or not it is valid.
    pub fn decode(&self, profile: &Profile, bytes: &[u8]) -> Vec<Value> {
        let decode = |(id, field): (FieldId, &Field)| match self.range(id, field).and_then(|range| bytes.get(range)) {
            Some(bytes) => field.coding.decode(bytes),
            None => Value::NOT_READ,
        };
        profile.fields.iter().enumerate().map(decode).collect()
    }

    pub fn locate(&self, profile: &Profile, bytes: &[u8]) -> FrameFields {
        let locate = |(id, field): (FieldId, &Field)| {
            let range = self.range(id, field)?;
            Some((range.clone(), field.coding.decode(bytes.get(range)?)))
        };
        FrameFields { fields: profile.fields.iter().enumerate().map(locate).collect(), assumed_read: None }
    }

    /// For a simulator: writes each of `values` that has a place in the frame.
    pub fn fill(&self, profile: &Profile, values: &[Value], frame: &mut [u8]) {
        for (id, (field, value)) in profile.fields.iter().zip(values).enumerate() {
            if let Some(bytes) = self.range(id, field).and_then(|range| frame.get_mut(range)) {
                put(&field.coding, value, bytes);
            }
        }
    }
}

/// Makes a sample of each frame that has fields.
#[derive(Clone)]
pub struct FrameSampler {
    pub offsets_in: for<'a> fn(&Frame, &'a Profile) -> Option<&'a FieldOffsets>,
    pub counters: Counters,
}

impl Sampler for FrameSampler {
    fn take(&mut self, device: &Device, frame: &Frame, _: bool, emit: &mut dyn FnMut(Event)) {
        if let Some(offsets) = (self.offsets_in)(frame, &device.profile) {
            let values =
                reading::complete(&device.profile, offsets.decode(&device.profile, &frame.bytes), &mut self.counters);
            emit(Event::Sample(Sample { device: device.id, time: frame.time, values }));
        }
    }
}
