//! Targets as users type them.

use std::path::Path;

use crate::bus::device::Device;
use crate::bus::transport::Transport;
use crate::files::expand_home;
use crate::files::profiles::{Profiles, is_path};
use crate::profile::catalog::NoProfile;
use crate::protocol::line::{self, Framing};
use crate::text::{self, excerpt};

const FORM: &str = "Write [PROFILE[:ADDRESS]@]PORT[,BAUD][,FRAMING], such as vts-co2:7@/dev/ttyUSB0,19200,8N1";

#[derive(Debug, thiserror::Error)]
pub enum BadTarget {
    #[error("'{target}' is not a target: {why}. {FORM}")]
    Malformed { target: String, why: String },
    #[error(transparent)]
    Profile(#[from] NoProfile),
    #[error("{0}")]
    Conflict(String),
}

/// One target, before the others on its port have had their say.
#[derive(Clone, Debug)]
pub struct Target {
    pub port: String,
    /// `None` for a bare port.
    pub device: Option<Device>,
    pub baud: Option<u32>,
    pub framing: Option<Framing>,
}

impl Target {
    pub fn parse(text: &str, profiles: &Profiles) -> Result<Target, BadTarget> {
        Target::parse_in(Path::new(""), text, profiles)
    }

    /// A profile's path is taken from `folder`.
    pub fn parse_in(folder: &Path, text: &str, profiles: &Profiles) -> Result<Target, BadTarget> {
        let malformed = |why: &dyn ToString| BadTarget::Malformed { target: excerpt(text), why: why.to_string() };
        let (who, rest) = split_profile(folder, text.trim(), profiles);
        let (port, settings) = split_port(rest);
        let mut target = Target { port: expand_home(port.trim()), device: None, baud: None, framing: None };
        for part in settings.split(',').skip(1).map(str::trim) {
            let repeated = match part.bytes().all(|byte| byte.is_ascii_digit()) {
                true => target.baud.replace(line::parse_baud(part).map_err(|error| malformed(&error))?).is_some(),
                false => {
                    target.framing.replace(part.parse().map_err(|error: line::BadLine| malformed(&error))?).is_some()
                }
            };
            if repeated {
                return Err(malformed(&"it gives the baud or the framing twice"));
            }
        }
        let (transport, address) = Transport::of(&target.port);
        let has_port_number =
            address.rsplit_once(':').is_some_and(|(host, number)| !host.is_empty() && number.parse::<u16>().is_ok());
        match transport {
            _ if address.is_empty() || address.contains(char::is_control) => {
                return Err(malformed(&"the port is missing"));
            }
            Transport::Serial if address.contains("://") => {
                return Err(malformed(
                    &"a remote port is tcp://HOST:PORT, rfc2217://HOST:PORT or modbus-tcp://HOST:PORT",
                ));
            }
            Transport::Serial
                if who.is_none() && profiles.catalog.get(address.split(':').next().unwrap_or_default()).is_ok() =>
            {
                return Err(malformed(&"that is a profile, and the port is missing"));
            }
            Transport::ModbusTcp if !address.contains(':') => target.port.push_str(":502"),
            Transport::Bridge | Transport::Rfc2217 | Transport::ModbusTcp if !has_port_number => {
                return Err(malformed(&"a remote port needs HOST:PORT"));
            }
            _ => {}
        }
        target.device = who.map(|who| device(&who, &target.port, profiles)).transpose()?;
        if transport == Transport::ModbusTcp
            && target.device.as_ref().is_some_and(|device| device.profile.modbus().is_none())
        {
            return Err(malformed(&"only Modbus devices can be behind a Modbus gateway; a raw bridge is tcp://"));
        }
        Ok(target)
    }

    pub fn of(device: Device) -> Target {
        Target {
            port: device.port.clone(),
            baud: Some(device.line.baud),
            framing: Some(device.line.framing),
            device: Some(device),
        }
    }
}

fn split_address(who: &str) -> (&str, Option<&str>) {
    let split = who.rsplit_once(':').filter(|(_, after)| !after.contains(['/', '.']));
    split.map_or((who, None), |(spec, address)| (spec, Some(address)))
}

/// Parts `PROFILE[:ADDRESS]` from the rest. The path of a profile and that of a port may both hold an `@`, so the split is
/// at the first that follows a profile.
fn split_profile<'a>(folder: &Path, text: &'a str, profiles: &Profiles) -> (Option<String>, &'a str) {
    let located = |who: &str| match is_path(split_address(who).0) && !who.starts_with("~/") {
        true => folder.join(who).to_string_lossy().into(),
        false => who.to_string(),
    };
    let is_profile = |who: &str| match split_address(who).0 {
        spec if is_path(spec) => Path::new(&expand_home(spec)).is_file(),
        spec => profiles.catalog.get(spec).is_ok(),
    };
    let splits = || text.match_indices('@').map(|(at, _)| (located(&text[..at]), &text[at + 1..]));
    let is_bare_port = || exists(split_port(text).0) || text.starts_with("/dev/");
    // Failing that, the split that gives the most useful error.
    let unknown = || splits().find(|(who, _)| !is_path(who)).or(splits().next_back()).filter(|_| !is_bare_port());
    splits().find(|(who, _)| is_profile(who)).or_else(unknown).map_or((None, text), |(who, rest)| (Some(who), rest))
}

fn exists(port: &str) -> bool {
    Path::new(&expand_home(port)).exists()
}

/// Parts a port from the line settings, which begin with a comma. The path of a port that exists may hold one too.
fn split_port(text: &str) -> (&str, &str) {
    let ends = || text.match_indices(',').map(|(at, _)| at).chain([text.len()]);
    text.split_at(ends().find(|&end| exists(&text[..end])).or(ends().next()).unwrap_or_default())
}

/// `PROFILE[:ADDRESS]`.
pub fn device(who: &str, port: &str, profiles: &Profiles) -> Result<Device, BadTarget> {
    let malformed = |why: String| BadTarget::Malformed { target: excerpt(who), why };
    let (spec, address) = split_address(who);
    let profile = profiles.resolve(spec)?;
    let allowed = match profile.modbus() {
        Some(modbus) => modbus.addresses.clone(),
        None if profile.stream().is_some() && address.is_some() => {
            return Err(malformed(format!("{} talks unasked and has no address", profile.name)));
        }
        None => 0..=255,
    };
    // Addresses above 247 are reserved on paper, and used in practice. 0 is every device's, and a gateway's own.
    let usable = |address: &u8| allowed.contains(address) || matches!(address, 0 | 248..);
    let bad_address =
        || malformed(format!("an address of {} is {} to {}", profile.name, allowed.start(), allowed.end()));
    let address =
        address.map_or(Some(1), |address| text::parse_integer(address).filter(usable)).ok_or_else(bad_address)?;
    let profile_spec = if spec.eq_ignore_ascii_case(&profile.name) { profile.name.clone() } else { expand_home(spec) };
    Ok(Device { address, profile_spec, ..Device::new(profile, port) })
}
