//! A scan of one of the bench's ports: its progress, and the devices that it finds.

use std::sync::Arc;
use std::time::Duration;

use crate::bus::scan;
use crate::files::sharing;
use crate::model::{Device, DeviceId, Finding, JobId, Level, Scan};
use crate::service::store::{Port, Store};

#[derive(Default)]
pub enum ScanPhase {
    /// The port is not open yet.
    #[default]
    Waiting,
    Running(JobId),
    /// No device was found. Holds the explanation for the user.
    Ended(String),
}

#[derive(Default)]
pub struct PortScan {
    pub(super) options: Scan,
    pub phase: ScanPhase,
    pub doing: String,
    pub done: Duration,
    pub left: Duration,
    pub found: Vec<Arc<Device>>,
    pub hints: Vec<String>,
    /// Another master was heard on the bus.
    pub(super) overheard: bool,
    pub(super) stopped: bool,
}

impl PortScan {
    pub(super) fn new(options: Scan) -> PortScan {
        let options = Scan { listen: scan::LONG_LISTEN, ..options };
        PortScan { options, doing: "Starting".into(), ..PortScan::default() }
    }

    pub(super) fn add_finding(&mut self, finding: Finding, store: &mut Store) {
        match finding {
            Finding::Progress { doing, done, left } => (self.doing, self.done, self.left) = (doing, done, left),
            Finding::Hint(hint) => self.hints.push(hint),
            Finding::Found { device, overheard } => {
                self.overheard |= overheard;
                store.log(store.now, Level::Good, &format!("Found {}", device.brief_target()));
                self.found.push(device);
            }
        }
    }

    /// The next state after a scan that found nothing. If the port went down, the scan restarts when it is back.
    pub(super) fn end_empty(self, failure: Option<&str>, port: &Port) -> PortScan {
        let why = match failure {
            _ if self.stopped => "The scan was stopped.".into(),
            Some(_) if port.down.is_some() => return PortScan::new(self.options),
            Some(why) => why.into(),
            None => format!("Nothing was found. {}.", scan::advice(&port.setup)),
        };
        PortScan { phase: ScanPhase::Ended(why), ..self }
    }
}

/// Adds `found` to `devices`, or corrects a device at the same address that is not answering. Returns a note for the
/// user.
pub fn merge_found(
    devices: &mut Vec<Arc<Device>>,
    found: Device,
    is_answering: impl Fn(DeviceId) -> bool,
) -> Option<String> {
    let Some(why) = sharing::conflict(devices, &found) else {
        devices.push(Arc::new(found));
        return None;
    };
    let Some(known) = devices.iter_mut().find(|known| known.bus_address() == found.bus_address()) else {
        return Some(format!("{why}."));
    };
    let is_generic = found.profile.protocol.is_generic();
    let is_same_model = is_generic || known.profile.name == found.profile.name;
    if is_answering(known.id) || (is_same_model && known.line == found.line) {
        return (known.line.baud != found.line.baud).then(|| format!("Another device answers as {}.", found.target()));
    }
    let was = format!("{} at {}", known.name(), known.line);
    *known = Arc::new(if is_same_model { Device { line: found.line, ..Device::clone(known) } } else { found });
    Some(format!("What was named {was} is {} at {}.", known.name(), known.line))
}
