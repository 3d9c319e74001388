//! How several targets come to share ports.

use std::sync::Arc;

use super::profiles::Profiles;
use super::target::{BadTarget, Target};
use crate::bus::device::Device;
use crate::bus::scan::Scan;
use crate::bus::setup::Setup;
use crate::bus::transport::Transport;
use crate::protocol::line::{Framing, Line};

/// Whether two names lead to one port.
pub fn same_port(a: &str, b: &str) -> bool {
    a == b || std::fs::canonicalize(a).is_ok_and(|a| std::fs::canonicalize(b).is_ok_and(|b| a == b))
}

/// Why `device` cannot join `others` on their port, if it cannot.
pub fn conflict(others: &[Arc<Device>], device: &Device) -> Option<String> {
    let other = others.iter().find(|other| other.talks() || device.talks() || other.station() == device.station())?;
    Some(match [device, other].into_iter().find(|device| device.talks()) {
        Some(talker) => format!(
            "{} and {} cannot share {}: {} talks unasked, so it needs a port of its own",
            other.name(),
            device.name(),
            device.port,
            talker.profile.name
        ),
        None => format!(
            "{} and {} are both at address {} on {}. Each device needs its own address",
            other.name(),
            device.name(),
            device.address,
            device.port
        ),
    })
}

/// A port with its devices, and the line settings that were given for it.
pub struct Grouped {
    pub setup: Setup,
    pub baud: Option<u32>,
    pub framing: Option<Framing>,
    pub warning: Option<String>,
}

impl Grouped {
    /// A search of this port, within the line settings that were given for it.
    pub fn scan(&self, profiles: &Profiles) -> Scan {
        let profiles = profiles.catalog.profiles().cloned().collect();
        Scan { profiles, bauds: Vec::from_iter(self.baud), framings: Vec::from_iter(self.framing), ..Scan::default() }
    }

    /// Makes it a port that is only listened to.
    pub fn listen(&mut self) {
        self.setup.listening = true;
        self.setup.line = Some(Line { baud: self.baud.unwrap_or(9600), framing: self.framing.unwrap_or(Framing::N1) });
    }
}

pub fn group(targets: &[Target]) -> Result<Vec<Grouped>, BadTarget> {
    let mut ports: Vec<Grouped> = vec![];
    for first in targets {
        if ports.iter().any(|port| same_port(&port.setup.port, &first.port)) {
            continue;
        }
        let sharing: Vec<_> = targets.iter().filter(|target| same_port(&target.port, &first.port)).collect();
        let (baud, framing) =
            (sharing.iter().find_map(|target| target.baud), sharing.iter().find_map(|target| target.framing));
        let mut setup = Setup { port: first.port.clone(), transport: Transport::of(&first.port).0, ..Setup::default() };
        for (target, device) in sharing.iter().filter_map(|target| Some((target, target.device.as_ref()?))) {
            let line = Line {
                baud: target.baud.or(baud).unwrap_or(device.line.baud),
                framing: target.framing.or(framing).unwrap_or(device.line.framing),
            };
            conflict(&setup.devices, device).map_or(Ok(()), |why| Err(BadTarget::Conflict(why)))?;
            setup.devices.push(Arc::new(Device { line, ..device.clone() }));
        }
        let differ =
            setup.transport.sets_line() && setup.devices.iter().any(|device| device.line != setup.first_line());
        let each = || {
            setup
                .devices
                .iter()
                .map(|device| format!("{} at {}", device.name(), device.line))
                .collect::<Vec<_>>()
                .join(", ")
        };
        let warning = differ.then(|| {
            format!("the devices on {} differ in line settings, so each is polled at its own: {}", setup.port, each())
        });
        ports.push(Grouped { setup, baud, framing, warning });
    }
    Ok(ports)
}
