//! The five built-in instruments on three simulated ports.

use std::io;
use std::path::{Path, PathBuf};

use super::bench::Bench;
use super::serve::{self, Running};
use crate::drivers::simulation::Simulated;
use crate::files::profiles::Profiles;
use crate::files::sharing::Grouped;
use crate::model::{Device, Line};
use crate::platform::clock;

/// A profile and an address.
type Place = (&'static str, u8);

/// Each port with its faults and its devices. The odd bad CRC gives a newcomer something to find in the inspector.
const PORTS: [(&str, &[&str], &[Place]); 3] = [
    ("demo-usb", &[], &[("id2hp-usb", 1)]),
    ("demo-air", &["corrupt=0.002"], &[("svs", 1)]),
    ("demo-bus", &["corrupt=0.04@3"], &[("vts-co2", 7), ("ep5000", 3), ("tmd-t4", 1)]),
];

pub struct Demo {
    folder: PathBuf,
    ports: Vec<Running>,
    pub devices: Vec<Device>,
}

impl Demo {
    pub fn start() -> io::Result<Demo> {
        let folder = std::env::temp_dir().join(format!("probetop-{:06x}", fastrand::u32(..1 << 24)));
        std::fs::create_dir(&folder)?;
        let (profiles, mut demo) = (Profiles::built_in(), Demo { folder, ports: vec![], devices: vec![] });
        for (name, faults, devices) in PORTS {
            let link = demo.folder.join(name);
            let mut simulated = vec![];
            for &(profile, address) in devices {
                let device = Device::new(profiles.get(profile).map_err(io::Error::other)?, &link.to_string_lossy());
                let device =
                    Device { address, line: if device.streams() { device.line } else { Line::n1(19_200) }, ..device };
                demo.devices.push(device.clone());
                simulated.push(Simulated { device, pinned: vec![] });
            }
            let faults = faults.iter().filter_map(|fault| fault.parse().ok()).collect();
            demo.ports.push(serve::on_pty(Bench::new(clock::now(), simulated, faults, 1), &link)?);
        }
        Ok(demo)
    }

    /// Marks those of `ports` that are its own.
    pub fn claim(&self, ports: &mut [Grouped]) {
        ports.iter_mut().for_each(|port| port.setup.is_demo = Path::new(&port.setup.port).starts_with(&self.folder));
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        self.ports.clear();
        let _ = std::fs::remove_dir(&self.folder);
    }
}
