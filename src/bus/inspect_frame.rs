//! What a frame says in the terms of its device's profile, for the inspector and for `decode`.

use std::ops::Range;

use crate::framing::{Codecs, FrameFields, Part, PartKind, describe};
use crate::model::{Device, DeviceAddress, FieldId, Formula, Frame, Place, Profile, Value};
use crate::profile::reading::{self, Counters};

/// A field that a frame holds.
pub struct FieldInFrame {
    pub field: FieldId,
    pub range: Range<usize>,
    /// Absent where it is invalid, or where its validity depends on a field that the frame does not hold.
    pub value: Value,
    /// What the bytes say, where only such a field is missing.
    pub unconfirmed: Option<Value>,
    /// What they say, where the frame does not hold what it is multiplied by.
    unscaled: Option<Value>,
}

fn locate(codecs: &Codecs, frame: &Frame, profile: &Profile) -> Option<FrameFields> {
    if frame.verdict.is_good() { codecs.of(frame.kind.family).fields_in(frame, profile) } else { None }
}

pub fn fields(codecs: &Codecs, frame: &Frame, device: &Device) -> Vec<FieldInFrame> {
    let profile = &device.profile;
    let Some(FrameFields { fields: located, .. }) = locate(codecs, frame, profile) else { return vec![] };
    let plain = located.iter().map(|it| it.as_ref().map_or(Value::NOT_READ, |(_, value)| value.clone()));
    let values = reading::complete(profile, plain.collect(), &mut Counters::default());
    let one = |(field, (located, value)): (FieldId, (Option<_>, Value))| {
        let (range, plain) = match profile.fields[field].place {
            Place::Derived(Formula::LostFrames, _) => return None,
            Place::Derived(..) if value != Value::NOT_READ => (0..0, Value::NOT_READ),
            _ => located?,
        };
        let factor = profile.fields[field].times.map(|by| profile.fields[by].factor(&values[by]));
        let (unconfirmed, unscaled) = match factor {
            _ if value != Value::NOT_READ => (None, None),
            None => (Some(plain), None),
            Some(Ok(factor)) => (reading::multiplied(&plain, Ok(factor)).ok(), None),
            Some(Err(_)) => (None, Some(plain).filter(|plain| !plain.is_absent())),
        };
        Some(FieldInFrame { field, range, value, unconfirmed, unscaled })
    };
    located.into_iter().zip(values.iter().cloned()).enumerate().filter_map(one).collect()
}

fn shown(held: &FieldInFrame, device: &Device) -> String {
    let field = &device.profile.fields[held.field];
    if let Some((value, by)) = held.unscaled.as_ref().zip(field.times) {
        return format!("{value}, to be multiplied as {} says", device.profile.fields[by].name);
    }
    match (held.unconfirmed.as_ref().unwrap_or(&held.value), field.valid.first()) {
        (Value::Absent(why), _) => format!("none ({why})"),
        (value, Some(condition)) if held.unconfirmed.is_some() => {
            format!("{} if {} allows", field.show(value), device.profile.fields[condition.field].name)
        }
        (value, _) => field.show(value),
    }
}

pub fn summary(codecs: &Codecs, frame: &Frame, device: Option<&Device>) -> String {
    const LISTED: usize = 6;
    let device = device.filter(|device| !device.profile.protocol.is_generic());
    let by_profile = || codecs.of(frame.kind.family).describe_by(frame, &device?.profile);
    let mut held = device.map(|device| fields(codecs, frame, device)).unwrap_or_default();
    // A unit's letter or an exponent says nothing by itself.
    if held.len() > 1 {
        held.retain(|held| {
            device.is_none_or(|it| {
                it.profile.fields[held.field].factors.is_none() || !it.profile.fields[held.field].hidden
            })
        });
    }
    let (Some(device), false) = (device, held.is_empty()) else {
        return by_profile().unwrap_or_else(|| describe::summary(codecs, frame));
    };
    let named = |held: &FieldInFrame| format!("{} {}", device.profile.fields[held.field].name, shown(held, device));
    let list = held.iter().take(LISTED).map(named).collect::<Vec<_>>().join(", ")
        + if held.len() > LISTED { ", …" } else { "" };
    let from = match frame.bus_address() {
        None | Some(DeviceAddress::Sole) => String::new(),
        Some(address) => format!("#{address} "),
    };
    match locate(codecs, frame, &device.profile).and_then(|located| located.assumed_read) {
        Some(read) => format!("{from}{list} (assuming {read} was read)"),
        None if frame.is_request() => format!("{from}write {list}"),
        None => format!("{from}{list}"),
    }
}

/// The parts of a frame in wire order, with the profile's fields in place of bare data.
pub fn parts(codecs: &Codecs, frame: &Frame, device: Option<&Device>) -> Vec<Part> {
    let mut parts = describe::parts(codecs, frame, device.map(|device| &*device.profile));
    let Some(device) = device else { return parts };
    let held = fields(codecs, frame, device);
    parts.retain(|part| part.kind != PartKind::Data || !held.iter().any(|held| held.range.contains(&part.range.start)));
    let part = |held: &FieldInFrame| {
        Part::new(held.range.clone(), PartKind::Data, &device.profile.fields[held.field].name, shown(held, device))
    };
    parts.extend(held.iter().map(part));
    parts.sort_by_key(|part| (part.range.is_empty(), part.range.start));
    parts
}
