//! Decoding a recording with other profiles than those that it holds.

use std::sync::Arc;

use super::reader::BadRecording;
use crate::bus::device::Device;
use crate::profile::Profile;

/// A profile to decode with in place of the recorded one of this name. Without a name it replaces its namesake, or
/// else that of the only device which it could describe.
#[derive(Clone)]
pub struct Substitute {
    pub recorded: Option<String>,
    pub profile: Arc<Profile>,
}

impl Substitute {
    pub(super) fn replaces(&self, recorded: &Profile, address: u8) -> bool {
        let name = self.recorded.as_ref().unwrap_or(&self.profile.name);
        *name == recorded.name || *name == format!("{}:{address}", recorded.name)
    }

    /// Gives it its name. A guess among several devices would decode one with another's profile.
    pub(super) fn among(&self, devices: &[&Arc<Device>]) -> Result<Substitute, BadRecording> {
        if self.recorded.is_some()
            || devices.is_empty()
            || devices.iter().any(|device| device.profile.name == self.profile.name)
        {
            return Ok(self.clone());
        }
        let kind = |profile: &Profile| (profile.modbus().is_some(), profile.stream().map(|it| it.header.clone()));
        match devices.iter().filter(|device| kind(&device.profile) == kind(&self.profile)).collect::<Vec<_>>()[..] {
            [only] => Ok(Substitute { recorded: Some(only.profile.name.clone()), ..self.clone() }),
            _ => Err(BadRecording::Unmatched {
                profile: self.profile.name.clone(),
                recorded: devices.iter().map(|device| device.name()).collect::<Vec<_>>().join(", "),
            }),
        }
    }
}
