//! Messages that a profile describes byte by byte: frames of one length, which a device sends unasked.

mod codec;
pub mod decode_fields;
pub mod schema;
mod simulator;
#[cfg(test)]
mod tests;

use super::simulation::{FaultInjector, Instrument, Simulated, Simulator};
use crate::bus::Family;
use crate::document::BadFile;
use crate::framing::{Codec, Listening};
use crate::model::{FamilyId, Profile, Setup};
use crate::profile::load::{Keys, Loader, ProfileFile};
use crate::time::Time;

pub struct MessageFamily;

impl Loader for MessageFamily {
    fn built_in_profiles(&self) -> &'static [(&'static str, &'static str)] {
        &[("svs", include_str!("../../../profiles/svs.toml"))]
    }

    fn keys(&self) -> Keys {
        Keys { sections: &[&["frame"]], field: &["at"], place: &["at"], example: "at = 2", ..Keys::default() }
    }

    fn load(&self, file: &ProfileFile) -> Result<Profile, BadFile> {
        schema::load(file)
    }
}

impl Family for MessageFamily {
    fn id(&self) -> FamilyId {
        schema::FAMILY
    }

    fn codec(&self, setup: &Setup, _: Listening) -> Box<dyn Codec> {
        Box::new(codec::MessageCodec::new(setup))
    }
}

impl Simulator for MessageFamily {
    fn simulate(&self, now: Time, simulated: Simulated, faults: &mut FaultInjector) -> Option<Box<dyn Instrument>> {
        let spec = schema::spec_of(&simulated.device.profile)?.clone();
        Some(Box::new(simulator::StreamingDevice::new(now, simulated, spec, faults)))
    }
}
