//! Modbus RTU, ASCII and TCP.

pub mod adu;
mod ascii;
mod ascii_frames;
mod block_reader;
mod codec;
mod damaged_frames;
mod dissector;
mod driver;
pub mod field_location;
pub mod frame_length;
mod gateway_backlog;
mod load_profile;
mod model_check;
pub mod pdu;
mod poller;
mod raw_fields;
mod read_on_demand;
pub mod read_plan;
pub mod register_image;
pub mod request;
mod sampler;
mod schema;
mod search;
mod simulator;
#[cfg(test)]
mod tests;
mod write_plan;

use std::sync::Arc;

use super::simulation::{FaultInjector, Instrument, Simulated, Simulator};
use crate::bus::scan::Search;
use crate::bus::{Family, GatewayGuard};
use crate::document::BadFile;
use crate::framing::{Codec, Listening};
use crate::model::{FamilyId, Profile, Setup, Transport};
use crate::profile::load::{Keys, Loader, ProfileFile};
use crate::time::Time;

pub struct ModbusFamily;

/// The profile for a device that nobody has described, on the same bus as one of `neighbour`'s.
pub fn generic_profile_like<'a>(
    neighbour: &Profile,
    mut known: impl Iterator<Item = &'a Arc<Profile>>,
) -> Option<Arc<Profile>> {
    let speaks_alike = |profile: &Profile| {
        profile.protocol.family == adu::FAMILY && schema::adu_of(profile) == schema::adu_of(neighbour)
    };
    known.find(|profile| profile.protocol.is_generic() && speaks_alike(profile)).cloned()
}

impl Loader for ModbusFamily {
    fn built_in_profiles(&self) -> &'static [(&'static str, &'static str)] {
        &[
            ("ep5000", include_str!("../../../profiles/ep5000.toml")),
            ("vts-co2", include_str!("../../../profiles/vts-co2.toml")),
            ("tmd-t4", include_str!("../../../profiles/tmd-t4.toml")),
            ("sdm120", include_str!("../../../examples/sdm120.toml")),
            ("pzem-004t", include_str!("../../../examples/pzem-004t.toml")),
            ("modbus", include_str!("../../../profiles/modbus.toml")),
            ("modbus-ascii", include_str!("../../../profiles/modbus-ascii.toml")),
        ]
    }

    fn keys(&self) -> Keys {
        load_profile::keys()
    }

    fn load(&self, file: &ProfileFile) -> Result<Profile, BadFile> {
        load_profile::load(file)
    }
}

impl Family for ModbusFamily {
    fn id(&self) -> FamilyId {
        adu::FAMILY
    }

    fn codec(&self, setup: &Setup, listening: Listening) -> Box<dyn Codec> {
        Box::new(codec::ModbusCodec::new(setup, listening))
    }

    fn gateway_guard(&self) -> Option<Box<dyn GatewayGuard>> {
        Some(Box::new(gateway_backlog::Backlog::default()))
    }

    fn search(&self) -> Option<&dyn Search> {
        Some(&search::ModbusSearch)
    }
}

impl Simulator for ModbusFamily {
    fn simulate(&self, now: Time, mut simulated: Simulated, faults: &mut FaultInjector) -> Option<Box<dyn Instrument>> {
        let mut spec = schema::spec_of(&simulated.device.profile)?.clone();
        // The simulated gateway asks in RTU, which its client cannot tell.
        if simulated.device.transport() == Transport::Gateway {
            (spec.adu, simulated.device.line.framing) = (adu::Adu::Rtu, simulated.device.line.framing.in_octets());
        }
        Some(Box::new(simulator::Server::new(now, simulated, spec, faults)))
    }
}
