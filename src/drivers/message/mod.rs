//! Text and binary messages that a profile describes: what is sent, and what comes back or comes unasked.

mod codec;
mod dissector;
mod driver;
mod find_frames;
mod find_lines;
mod frame_format;
pub mod frame_section;
mod library;
mod load_exchanges;
mod load_profile;
mod messages;
mod pattern;
mod poller;
mod round;
mod sampler;
mod schema;
mod self_check;
mod simulator;
mod spec;
#[cfg(test)]
mod tests;
mod text_format;
mod text_section;
mod write_plan;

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
        library::PROFILES
    }

    fn keys(&self) -> Keys {
        schema::keys()
    }

    fn load(&self, file: &ProfileFile) -> Result<Profile, BadFile> {
        load_profile::load(file)
    }
}

impl Family for MessageFamily {
    fn id(&self) -> FamilyId {
        spec::FAMILY
    }

    fn codec(&self, setup: &Setup, listening: Listening) -> Box<dyn Codec> {
        Box::new(codec::MessageCodec::new(setup, listening))
    }
}

impl Simulator for MessageFamily {
    fn simulate(&self, now: Time, simulated: Simulated, faults: &mut FaultInjector) -> Option<Box<dyn Instrument>> {
        let spec = codec::messages_of(&simulated.device.profile)?.spec.clone();
        Some(Box::new(simulator::MessageDevice::new(now, simulated, spec, faults)))
    }
}
