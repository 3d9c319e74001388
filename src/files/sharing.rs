//! Groups targets by port, and checks that the devices on each port can share it.

use std::sync::Arc;

use super::profiles::Profiles;
use super::target::{GivenLine, Target};
use crate::model::{BadLine, Device, DeviceAddress, Line, Scan, Setup, Transport};

/// The port's name from any folder. It stays the same while the port is unplugged, or its link leads elsewhere.
pub fn absolute_name(port: &str) -> String {
    let path = if Transport::of(port).0.is_remote() { None } else { std::path::absolute(port).ok() };
    path.map_or(port.into(), |path| path.to_string_lossy().into())
}

/// What is the same for every path that leads to a port now.
pub fn identity(port: &str) -> String {
    std::fs::canonicalize(port).map_or_else(|_| absolute_name(port), |path| path.to_string_lossy().into())
}

/// Whether two names lead to one port.
pub fn same_port(a: &str, b: &str) -> bool {
    a == b || identity(a) == identity(b)
}

#[derive(Debug, thiserror::Error)]
pub enum Conflict {
    #[error("{first} and {second} cannot share {port}: {profile} is a streaming device, so it needs a port of its own")]
    Streaming { first: String, second: String, port: String, profile: String },
    #[error("{first} and {second} cannot share {port}, since neither has an address")]
    NoAddress { first: String, second: String, port: String },
    #[error("{first} and {second} are both at address {address} on {port}. Each device needs its own address")]
    SameAddress { first: String, second: String, port: String, address: DeviceAddress },
    #[error("{device} cannot be used at {line}, because {why}")]
    Line { device: String, line: Line, why: BadLine },
}

/// Why `device` cannot join `others` on their port, if it cannot.
pub fn conflict(others: &[Arc<Device>], device: &Device) -> Option<Conflict> {
    if !device.profile.protocol.is_text
        && let Err(why) = device.line.check_binary()
    {
        return Some(Conflict::Line { device: device.name(), line: device.line, why });
    }
    let other = others
        .iter()
        .find(|other| other.streams() || device.streams() || other.bus_address() == device.bus_address())?;
    let (first, second, port) = (other.name(), device.name(), device.port.clone());
    Some(match [device, other].into_iter().find(|device| device.streams()) {
        Some(streaming) => Conflict::Streaming { first, second, port, profile: streaming.profile.name.clone() },
        None if device.bus_address() == DeviceAddress::Sole => Conflict::NoAddress { first, second, port },
        None => Conflict::SameAddress { first, second, port, address: device.bus_address() },
    })
}

/// A port with its devices, and the line settings that were given for it.
#[derive(Clone)]
pub struct Grouped {
    pub setup: Setup,
    pub line: GivenLine,
    pub warning: Option<String>,
}

impl Grouped {
    /// A search of this port, within the line settings that were given for it.
    pub fn scan(&self, profiles: &Profiles) -> Scan {
        let profiles = profiles.iter().cloned().collect();
        let (bauds, framings) = (Vec::from_iter(self.line.baud), Vec::from_iter(self.line.framing));
        Scan { profiles, bauds, framings, flow: self.line.flow.unwrap_or_default(), ..Scan::default() }
    }

    /// Makes it a port that is only listened to.
    pub fn listen(&mut self) {
        self.setup.listening = true;
        self.setup.line = Some(self.line.over(Line::n1(9600)));
    }
}

pub fn group(targets: &[Target]) -> Result<Vec<Grouped>, Conflict> {
    let mut ports: Vec<Grouped> = vec![];
    for first in targets {
        if ports.iter().any(|port| same_port(&port.setup.port, &first.port)) {
            continue;
        }
        let sharing: Vec<_> = targets.iter().filter(|target| same_port(&target.port, &first.port)).collect();
        let line = sharing.iter().fold(GivenLine::default(), |line, target| line.or(target.line));
        let mut setup = Setup { port: first.port.clone(), transport: Transport::of(&first.port).0, ..Setup::default() };
        for (target, device) in sharing.iter().filter_map(|target| Some((target, target.device.as_ref()?))) {
            let device = Device { line: target.line.or(line).over(device.line), ..device.clone() };
            conflict(&setup.devices, &device).map_or(Ok(()), Err)?;
            setup.devices.push(Arc::new(device));
        }
        let differ =
            setup.transport.sets_line() && setup.devices.iter().any(|device| device.line != setup.first_line());
        let warning = differ.then(|| {
            let each: Vec<_> = setup.devices.iter().map(|it| format!("{} at {}", it.name(), it.line)).collect();
            let each = each.join(", ");
            format!("the devices on {} differ in line settings, so each is polled at its own: {each}", setup.port)
        });
        ports.push(Grouped { setup, line, warning });
    }
    Ok(ports)
}
