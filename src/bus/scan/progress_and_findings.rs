//! The state of a scan in progress, and how it reports what it finds.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::adapter_echo::Echoes;
use super::search::Search;
use crate::bus::family::Families;
use crate::bus::task_handle::BusHandle;
use crate::model::{Device, DeviceAddress, Event, Finding, Frame, JobId, Line, Origin, Profile, Scan, Transport};
use crate::time::{Time, millis};

/// Long enough to hear a master that polls once a second.
pub const BRIEF_LISTEN: Duration = millis(1080);

pub struct Scanner<'a> {
    pub bus: &'a BusHandle,
    pub scan: &'a Scan,
    pub families: &'a Families,
    pub transport: Transport,
    pub echoes: Echoes,
    /// When each address was first asked at each baud. None of its replies can have taken longer than the time since.
    pub first_asked: HashMap<(DeviceAddress, u32), Time>,
    /// The latest reply from each address in this sweep that was no refusal.
    pub last_replies: HashMap<DeviceAddress, Frame>,
    /// How often garbage has come that no request explains.
    pub doubts: usize,
    id: JobId,
    pub found: Vec<(DeviceAddress, Line)>,
    /// The finds that were published. One device may be found at several lines.
    pub listed: Vec<Arc<Device>>,
    hinted: Vec<String>,
    /// The work done and the work left, in the time that it should take.
    done: Duration,
    pub left: Duration,
}

impl<'a> Scanner<'a> {
    pub fn new(bus: &'a BusHandle, id: JobId, scan: &'a Scan, families: &'a Families) -> Scanner<'a> {
        let transport = bus.setup().transport;
        Scanner {
            bus,
            scan,
            families,
            transport,
            id,
            echoes: Echoes::new(transport),
            first_asked: HashMap::new(),
            last_replies: HashMap::new(),
            doubts: 0,
            found: vec![],
            listed: vec![],
            hinted: vec![],
            done: Duration::ZERO,
            left: Duration::ZERO,
        }
    }

    pub fn search_for(&self, address: DeviceAddress) -> Option<&'static dyn Search> {
        self.families.searches().find(|(family, _)| Some(*family) == address.family()).map(|(_, search)| search)
    }

    fn publish(&self, finding: Finding) {
        self.bus.publish(Event::Scan(self.id, finding));
    }

    pub fn progress(&mut self, doing: String, worth: Duration) {
        self.publish(Finding::Progress { doing, done: self.done, left: self.left });
        (self.done, self.left) = (self.done + worth, self.left.saturating_sub(worth));
    }

    pub fn hint(&mut self, hint: String) {
        if !self.hinted.contains(&hint) && self.hinted.len() < 32 {
            self.publish(Finding::Hint(hint.clone()));
            self.hinted.push(hint);
        }
    }

    /// Unlike a hint, a warning is not about the devices.
    pub fn warn_once(&mut self, text: String) {
        if !self.hinted.contains(&text) {
            self.hinted.push(text.clone());
            self.bus.warn(text);
        }
    }

    /// A device often answers at more than one framing, so the baud is enough to know it again.
    pub fn has_found(&self, address: DeviceAddress, line: Line) -> bool {
        self.found.iter().any(|found| found.0 == address && found.1.baud == line.baud)
    }

    pub fn report(&mut self, profile: &Arc<Profile>, address: DeviceAddress, line: Line, overheard: bool) {
        self.found.push((address, line));
        let port = self.bus.setup().port.clone();
        let device = Device { address: address.number().unwrap_or(1), line, ..Device::new(profile.clone(), &port) };
        let profile_spec = match &profile.origin {
            Origin::File(path)
                if !self.scan.profiles.iter().skip(self.scan.named.len()).any(|it| it.name == profile.name) =>
            {
                path.clone()
            }
            _ => device.profile_spec.clone(),
        };
        let device = Arc::new(Device { profile_spec, ..device });
        self.listed.push(device.clone());
        self.publish(Finding::Found { device, overheard });
    }
}
