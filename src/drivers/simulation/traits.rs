//! What a protocol family must say for its devices to be simulated.

use std::time::Duration;

use super::faults::FaultInjector;
use crate::model::{Device, FieldId, Line, Value};
use crate::time::Time;

pub trait Simulator: Sync {
    /// `None` for a device of another family.
    fn simulate(&self, now: Time, simulated: Simulated, faults: &mut FaultInjector) -> Option<Box<dyn Instrument>>;
}

/// A device, with the values that it is made to hold whatever its scene does.
#[derive(Clone)]
pub struct Simulated {
    pub device: Device,
    pub pinned: Vec<(FieldId, Value)>,
}

pub struct Reply {
    pub bytes: Vec<u8>,
    pub delay: Duration,
    pub line: Line,
}

pub trait Instrument: Send {
    /// With the address and line settings that it has now.
    fn device(&self) -> &Device;

    /// Takes bytes that ended at `now` and came after `silence`.
    fn hear(&mut self, _now: Time, _silence: Duration, _bytes: &[u8], _: &mut FaultInjector) -> Vec<Reply> {
        vec![]
    }

    fn next_frame_at(&self) -> Time {
        Time::NEVER
    }

    fn next_frame(&mut self, _faults: &mut FaultInjector) -> Vec<u8> {
        vec![]
    }

    #[cfg(test)]
    fn holds(&self, field: FieldId) -> Value;
}
