//! A simulated device that sends a fixed frame unasked, and hears nothing.

use super::schema::FixedFrame;
use crate::drivers::simulation::{Fault, FaultInjector, Instrument, Simulated, SimulatedValues};
use crate::model::Device;
use crate::time::Time;

pub struct StreamingDevice {
    device: Device,
    spec: FixedFrame,
    values: SimulatedValues,
    next: Time,
}

impl StreamingDevice {
    pub fn new(now: Time, simulated: Simulated, spec: FixedFrame, faults: &mut FaultInjector) -> StreamingDevice {
        let mut values = SimulatedValues::new(now, &simulated);
        let cold = faults.strikes(Fault::Cold);
        values.frames = if cold { 0 } else { 15_000 };
        let next = if cold { now + simulated.device.timing.startup } else { now };
        StreamingDevice { device: simulated.device, spec, values, next }
    }
}

impl Instrument for StreamingDevice {
    fn device(&self) -> &Device {
        &self.device
    }

    fn next_frame_at(&self) -> Time {
        self.next
    }

    fn next_frame(&mut self, faults: &mut FaultInjector) -> Vec<u8> {
        let mut frame = vec![0; self.spec.layout.length];
        self.spec.offsets.fill(&self.device.profile, &self.values.at(self.next, faults), &mut frame);
        self.spec.layout.seal(&mut frame);
        self.values.frames += 1;
        self.next = self.next + self.device.timing.interval.max(self.device.line.wire_time(frame.len()));
        frame
    }

    #[cfg(test)]
    fn holds(&self, field: crate::model::FieldId) -> crate::model::Value {
        self.values.held[field].clone()
    }
}
