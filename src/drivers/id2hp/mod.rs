//! The Surrey Sensors ID2HP probe, over USB and RS-485. Most of its replies have no CRC and its writes have no reply, so
//! all is read back.

mod actions;
mod codec;
pub mod commands;
mod decode_fields;
mod dissector;
mod driver;
mod measure_rate;
mod read_eeprom;
mod schema;
mod search;
mod simulator;
#[cfg(test)]
mod tests;
mod unchecked_replies;
mod write_plan;

use super::simulation::{FaultInjector, Instrument, Simulated, Simulator};
use crate::bus::scan::Search;
use crate::bus::{Family, Hazard};
use crate::document::BadFile;
use crate::framing::{Codec, Listening};
use crate::model::{DeviceAddress, FamilyId, Line, Profile, Setup};
use crate::profile::load::{Keys, Loader, ProfileFile};
use crate::time::{Time, millis};

pub struct Id2hpFamily;

impl Loader for Id2hpFamily {
    fn built_in_profiles(&self) -> &'static [(&'static str, &'static str)] {
        &[
            ("id2hp-usb", include_str!("../../../profiles/id2hp-usb.toml")),
            ("id2hp-rs485", include_str!("../../../profiles/id2hp-rs485.toml")),
        ]
    }

    fn keys(&self) -> Keys {
        schema::keys()
    }

    fn load(&self, file: &ProfileFile) -> Result<Profile, BadFile> {
        schema::load(file)
    }
}

impl Family for Id2hpFamily {
    fn id(&self) -> FamilyId {
        commands::FAMILY
    }

    fn codec(&self, setup: &Setup, listening: Listening) -> Box<dyn Codec> {
        Box::new(codec::Id2hpCodec::new(setup, listening))
    }

    /// Over USB it obeys `@` and a letter wherever they appear. An RS-485 request for address 90, which begins `@Z`,
    /// would erase its calibration.
    fn hazard(&self) -> Option<Hazard> {
        Some(Hazard {
            family: commands::FAMILY,
            name: "USB ID2HP",
            warning: "this is an ID2HP on USB, which would take part of the request as a command to change itself. It was \
                      not sent. Use the profile id2hp-usb",
            is_harmed_by: commands::endangers_usb_probe,
            frame: commands::usual_layout(commands::Command::AllSensors),
            query: commands::request_to(DeviceAddress::Sole, commands::Command::Serial, &[]),
            line: Line::n1(921_600),
            power_up: millis(2100),
        })
    }

    fn search(&self) -> Option<&dyn Search> {
        Some(&search::Id2hpSearch)
    }
}

impl Simulator for Id2hpFamily {
    fn simulate(&self, now: Time, simulated: Simulated, faults: &mut FaultInjector) -> Option<Box<dyn Instrument>> {
        let spec = schema::spec_of(&simulated.device.profile)?.clone();
        Some(Box::new(simulator::SimulatedProbe::new(now, simulated, spec, faults)))
    }
}
