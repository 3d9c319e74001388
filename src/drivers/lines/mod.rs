//! Lines of text that nobody has described, as an Arduino prints them. Fields are made from what is heard.

mod codec;
mod parse;
mod sampler;
mod schema;
mod simulator;
#[cfg(test)]
mod tests;

pub use schema::LinesFamily;

use super::simulation::{FaultInjector, Instrument, Simulated, Simulator};
use crate::bus::Family;
use crate::framing::{Codec, Listening};
use crate::model::{FamilyId, Setup};
use crate::time::Time;

impl Family for LinesFamily {
    fn id(&self) -> FamilyId {
        schema::FAMILY
    }

    fn codec(&self, setup: &Setup, listening: Listening) -> Box<dyn Codec> {
        Box::new(codec::LineCodec::new(setup, listening))
    }
}

impl Simulator for LinesFamily {
    fn simulate(&self, now: Time, simulated: Simulated, faults: &mut FaultInjector) -> Option<Box<dyn Instrument>> {
        Some(Box::new(simulator::Sketch::new(now, simulated, faults)?))
    }
}
