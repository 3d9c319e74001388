//! Notes as a recording stores them.

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Substitute;
use crate::bus::device::{Device, DeviceId};
use crate::bus::event::{Note, Remark};
use crate::bus::setup::{PortId, Setup};
use crate::bus::transport::Transport;
use crate::profile::{Origin, Profile, load};
use crate::protocol::line::LineErrors;
use crate::protocol::modbus::Block;
use crate::text::printable;

/// Several times as many as a bench file may have devices.
const MOST_PROFILES: usize = 4096;

#[derive(Serialize, Deserialize)]
pub struct Stored {
    pub port: u16,
    #[serde(flatten)]
    pub body: Body,
}

#[derive(Serialize, Deserialize)]
#[serde(tag = "note", rename_all = "kebab-case")]
pub enum Body {
    /// Given once in each file, before the first device that uses it.
    Profile {
        number: usize,
        name: String,
        text: String,
    },
    Setup {
        name: String,
        transport: Transport,
        listening: bool,
        devices: Vec<StoredDevice>,
    },
    Line {
        line: String,
    },
    Settled,
    Polled {
        device: DeviceId,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        failed: Vec<Block>,
    },
    LineErrors(LineErrors),
    /// The records from here to `Begin` are decoded and not shown: they come before this file's time.
    RunUp,
    Begin,
    /// The next file finishes what is under way.
    Continued,
    #[serde(untagged)]
    Remark(Remark),
}

#[derive(Serialize, Deserialize)]
pub struct StoredDevice {
    id: DeviceId,
    target: String,
    profile: usize,
    port: String,
    address: u8,
    line: String,
    label: Option<String>,
    interval: f64,
    fields: Vec<String>,
}

/// The profiles that one file holds so far.
#[derive(Default)]
pub struct Packer(Vec<Arc<Profile>>);

impl Packer {
    pub fn pack(&mut self, port: PortId, note: &Note) -> Vec<Stored> {
        let mut bodies = vec![];
        let body = match note {
            Note::Setup(setup) => Body::Setup {
                name: setup.port.clone(),
                transport: setup.transport,
                listening: setup.listening,
                devices: setup.devices.iter().map(|device| self.device(device, &mut bodies)).collect(),
            },
            Note::Line(line) => Body::Line { line: line.to_string() },
            Note::Settled => Body::Settled,
            Note::Polled(device, failed) => Body::Polled { device: *device, failed: failed.clone() },
            Note::LineErrors(errors) => Body::LineErrors(*errors),
            Note::Remark(remark) => Body::Remark(remark.clone()),
        };
        bodies.into_iter().chain([body]).map(|body| Stored { port: port.0, body }).collect()
    }

    fn device(&mut self, device: &Device, before: &mut Vec<Body>) -> StoredDevice {
        let profile = &device.profile;
        let number = self
            .0
            .iter()
            .position(|known| known.name == profile.name && known.source == profile.source)
            .unwrap_or_else(|| {
                before.push(Body::Profile {
                    number: self.0.len(),
                    name: profile.name.clone(),
                    text: profile.source.to_string(),
                });
                self.0.push(profile.clone());
                self.0.len() - 1
            });
        StoredDevice {
            id: device.id,
            target: device.target(),
            profile: number,
            port: device.port.clone(),
            address: device.address,
            line: device.line.to_string(),
            label: device.label.clone(),
            interval: device.timing.interval.as_secs_f64(),
            fields: device.chosen.clone(),
        }
    }
}

#[derive(Clone, Default)]
pub struct Unpacker {
    profiles: HashMap<usize, Arc<Profile>>,
    pub substitutes: Vec<Substitute>,
}

impl Unpacker {
    /// `None` for what only prepares later notes.
    pub fn unpack(&mut self, body: Body) -> Result<Option<Note>, String> {
        Ok(Some(match body {
            Body::Profile { number: MOST_PROFILES.., .. } => return Err("it holds absurdly many profiles".into()),
            Body::Profile { number, name, text } => {
                let profile = load::parse(&text, &format!("its profile {name}")).map_err(|error| error.to_string())?;
                let profile = Profile { name: load::name_from_file(&name), origin: Origin::BuiltIn, ..profile };
                self.profiles.insert(number, Arc::new(profile));
                return Ok(None);
            }
            Body::Setup { name, transport, listening, devices } => {
                let devices =
                    devices.iter().map(|device| self.device(device).map(Arc::new)).collect::<Result<_, _>>()?;
                Note::Setup(Arc::new(Setup { port: clean(&name), transport, listening, devices, ..Setup::default() }))
            }
            Body::Line { line } => Note::Line(line.parse().map_err(|_| "a line setting is not readable")?),
            Body::Settled => Note::Settled,
            Body::Polled { failed, .. }
                if failed.iter().map(|block| usize::from(block.count)).sum::<usize>() > 4 << 16 =>
            {
                return Err("more registers fail in it than a device has".into());
            }
            Body::Polled { device, failed } => Note::Polled(device, failed),
            Body::LineErrors(errors) => Note::LineErrors(errors),
            Body::Remark(remark) => Note::Remark(clean_remark(&remark).map_err(|error| error.to_string())?),
            Body::RunUp | Body::Begin | Body::Continued => return Ok(None),
        }))
    }

    fn device(&self, stored: &StoredDevice) -> Result<Device, String> {
        let recorded = self.profiles.get(&stored.profile).ok_or("a device's profile is missing")?;
        let replaces = |substitute: &&Substitute| substitute.replaces(recorded, stored.address);
        let profile = self.substitutes.iter().find(replaces).map_or(recorded, |substitute| &substitute.profile);
        let mut device = Device::new(profile.clone(), &clean(&stored.port));
        (device.id, device.address, device.label) = (stored.id, stored.address, stored.label.as_deref().map(clean));
        device.line = stored.line.parse().map_err(|_| "a line setting is not readable")?;
        device.timing.interval = std::time::Duration::try_from_secs_f64(stored.interval.min(1e8)).unwrap_or_default();
        // Another profile may lack the fields that were chosen, and then gives all of its own.
        let fields: Vec<String> = stored.fields.iter().map(|name| clean(name)).collect();
        Ok(device.clone().choosing(&fields).unwrap_or(device))
    }
}

/// A recording can come from anyone, and its text goes to a terminal.
fn clean(text: &str) -> String {
    printable(text).into_owned()
}

/// By way of JSON, so that no kind of remark can be forgotten.
fn clean_remark(remark: &Remark) -> serde_json::Result<Remark> {
    let mut json = serde_json::to_value(remark)?;
    for value in json.as_object_mut().into_iter().flat_map(|object| object.values_mut()) {
        if let serde_json::Value::String(text) = value {
            *text = clean(text);
        }
    }
    serde_json::from_value(json)
}
