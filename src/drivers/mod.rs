//! The protocol families. Each has a folder that holds all that is particular to it. No I/O and no clock.

pub mod id2hp;
mod lines;
mod message;
pub mod modbus;
pub mod simulation;

use std::sync::{Arc, LazyLock};

use serde::Deserialize;

use crate::bus::{Families, Family};
use crate::document::BadFile;
use crate::framing::{Codecs, Listening};
use crate::model::{Profile, ProfileText, Setup, choose_fields};
use crate::profile::load::{Loader, name_from_file, parse};
use crate::time::Time;
use simulation::{FaultInjector, Instrument, Simulated, Simulator};

/// Where a frame could be of two families, the first has it, so those that look only for the frames of the port's own
/// devices come first, and then those whose frames have a header.
const REGISTRY: &[&dyn Registered] =
    &[&lines::LinesFamily, &message::MessageFamily, &id2hp::Id2hpFamily, &modbus::ModbusFamily];

trait Registered: Loader + Family + Simulator {}

impl<T: Loader + Family + Simulator> Registered for T {}

pub fn families() -> Families {
    Families(REGISTRY.iter().map(|family| *family as &dyn Family).collect())
}

/// For describing a frame or a request, which needs no particular port.
pub fn dissectors() -> &'static Codecs {
    static CODECS: LazyLock<Codecs> = LazyLock::new(|| codecs(&Setup::default()));
    &CODECS
}

/// For building the requests of one port.
pub fn codecs(setup: &Setup) -> Codecs {
    families().codecs(setup, Listening::No)
}

/// Each with its name.
pub fn built_in_profiles() -> impl Iterator<Item = (&'static str, &'static str)> {
    REGISTRY.iter().flat_map(|family| family.built_in_profiles()).copied()
}

/// `file` names it in errors, and its stem names the profile unless the text does.
pub fn parse_profile(source: &str, file: &str) -> Result<Profile, BadFile> {
    parse(&REGISTRY.iter().map(|family| *family as &dyn Loader).collect::<Vec<_>>(), source, file)
}

pub fn simulate(now: Time, simulated: Simulated, faults: &mut FaultInjector) -> Option<Box<dyn Instrument>> {
    let id = simulated.device.profile.protocol.family;
    REGISTRY.iter().find(|family| family.id() == id)?.simulate(now, simulated, faults)
}

impl<'de> Deserialize<'de> for Profile {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Profile, D::Error> {
        let ProfileText { name, origin, source, raw_fields } = ProfileText::deserialize(deserializer)?;
        let loaded = parse_profile(&source, &name).map_err(serde::de::Error::custom)?;
        let profile = Arc::new(Profile { name: name_from_file(&name), origin, ..loaded });
        Ok(Arc::unwrap_or_clone(choose_fields(&profile, &raw_fields).map_err(serde::de::Error::custom)?.0))
    }
}
