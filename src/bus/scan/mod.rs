//! Finds the devices on a port, unharmed: it listens first, then rules out a USB probe, and only then asks, with reads.

mod echoes;
mod identify;
mod listen;
mod order;
mod sweep;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use super::device::Device;
use super::event::{Event, JobId, Remark};
use super::failure::Failure;
use super::guard::IS_USB_PROBE;
use super::job::Report;
use super::setup::Setup;
use super::transport::Transport;
use super::wire::Wire;
use crate::profile::Profile;
use crate::protocol::line::{Framing, Line};
use crate::protocol::modbus::Table;
use crate::protocol::request::Station;
use crate::time::{Time, millis};
use echoes::Echoes;

/// Long enough to hear a master that polls once a second.
pub const BRIEF_LISTEN: Duration = millis(1080);
/// Long enough to hear an SVS that has just been powered, which is silent for 3 s and waits for firmware.
pub const LONG_LISTEN: Duration = millis(4200);

#[derive(Clone, Debug, Default)]
pub struct Scan {
    pub profiles: Vec<Arc<Profile>>,
    /// Each of these three lists is the usual choices when empty.
    pub bauds: Vec<u32>,
    pub framings: Vec<Framing>,
    pub addresses: Vec<RangeInclusive<u8>>,
    pub skip_modbus: bool,
    pub skip_probes: bool,
    pub listen: Duration,
    /// How long to wait for each address. `None` does not wait, and catches replies as they come in late.
    pub timeout: Option<Duration>,
    /// Go on to the other line settings even after a find.
    pub exhaustive: bool,
}

/// What to try when a scan has found nothing.
pub fn advice(setup: &Setup) -> String {
    match setup.transport.other_scheme() {
        Some(other) => format!("{other}{}. Check {}", Transport::of(&setup.port).1, setup.transport.checks()),
        None => "Check the power and that A and B are not swapped".into(),
    }
}

#[derive(Clone, Debug)]
pub enum Finding {
    Progress {
        doing: String,
        done: Duration,
        left: Duration,
    },
    /// `overheard` is for a device that another master is polling.
    Found {
        device: Arc<Device>,
        overheard: bool,
    },
    Hint(String),
}

struct Scanner<'a> {
    wire: &'a Wire,
    id: JobId,
    scan: &'a Scan,
    transport: Transport,
    found: Vec<(Station, Line)>,
    /// The finds that were published. One device may be found at several lines.
    listed: Vec<Arc<Device>>,
    hinted: Vec<String>,
    echoes: Echoes,
    /// When each address was first asked at each baud. No reply of its has taken longer than since then.
    first_asked: HashMap<(Station, u32), Time>,
    /// The table from which each address has given a value in this sweep.
    served: HashMap<Station, Table>,
    /// The work done and the work left, in the time that it should take.
    done: Duration,
    left: Duration,
}

/// Whether anything but us is talking, in which case we must not.
#[derive(PartialEq)]
enum Traffic {
    None,
    Heard,
}

pub(super) async fn run(wire: &Wire, id: JobId, scan: &Scan) -> Report {
    let transport = wire.state().setup.transport;
    let mut scanner = Scanner {
        wire,
        id,
        scan,
        transport,
        found: vec![],
        listed: vec![],
        hinted: vec![],
        echoes: Echoes::new(transport),
        first_asked: HashMap::new(),
        served: HashMap::new(),
        done: Duration::ZERO,
        left: Duration::ZERO,
    };
    wire.state().job.frames = Some(vec![]);
    let result = match scanner.run().await {
        // Whenever something else turns out to be talking, the asking ends and the listening begins.
        Err(Failure::NeverSilent) => scanner.identify_talker().await,
        // A slow or starting probe escapes the first look, and is caught by the guard.
        Err(Failure::Forbidden(why)) if why == IS_USB_PROBE => {
            scanner.report_usb_probe();
            Ok(())
        }
        result => result,
    };
    let mut state = wire.state();
    let setup = state.setup.clone();
    if !setup.devices.is_empty() {
        state.set_line(setup.first_line());
    }
    result.map_or_else(Report::failed, |()| Report::default())
}

impl Scanner<'_> {
    async fn run(&mut self) -> Result<(), Failure> {
        let mut sweeps = order::sweeps(self.scan, self.transport);
        self.left = self.scan.listen + sweeps.iter().map(|sweep| sweep.duration(self.scan)).sum();
        if self.transport != Transport::ModbusTcp
            && (self.listen().await? == Traffic::Heard || self.finds_usb_probe().await?)
        {
            return Ok(());
        }
        while let Some(sweep) = sweeps.pop_front() {
            match self.sweep(&sweep).await {
                Err(Failure::Unsupported(why)) => self.warn_once(format!("{why}. The scan leaves that baud out")),
                swept => swept?,
            }
            // Devices on one bus nearly always share their line settings.
            if !self.scan.exhaustive && !self.found.is_empty() {
                let has_find = |sweep: &order::Sweep| {
                    self.found.iter().any(|(station, line)| {
                        *line == sweep.line && matches!(station, Station::Probe(_)) == sweep.probes
                    })
                };
                sweeps.retain(|sweep| sweep.factory || (has_find(sweep) && !sweep.second_pass));
            }
            self.left = sweeps.iter().map(|sweep| sweep.duration(self.scan)).sum();
        }
        Ok(())
    }

    fn usb_profile(&self) -> Option<Arc<Profile>> {
        self.scan.profiles.iter().find(|profile| profile.probe().is_some_and(|probe| probe.usb)).cloned()
    }

    fn report_usb_probe(&mut self) {
        if let Some(profile) = self.usb_profile() {
            self.report(&profile, Station::Sole, profile.line, false);
        }
    }

    async fn finds_usb_probe(&mut self) -> Result<bool, Failure> {
        let line = self.usb_profile().map_or(Line::n1(921_600), |profile| profile.line);
        self.progress("Ruling out a USB probe".into(), Duration::ZERO);
        let _turn = self.wire.turn().await?;
        match self.wire.switch_line(line).await {
            // A probe's own port takes any baud.
            Err(Failure::Unsupported(_)) => return Ok(false),
            switched => switched?,
        }
        let found = self.wire.finds_usb_probe(line).await?;
        if found {
            self.report_usb_probe();
        }
        Ok(found)
    }

    fn publish(&self, finding: Finding) {
        self.wire.state().publish(Event::Scan(self.id, finding));
    }

    fn progress(&mut self, doing: String, worth: Duration) {
        self.publish(Finding::Progress { doing, done: self.done, left: self.left });
        (self.done, self.left) = (self.done + worth, self.left.saturating_sub(worth));
    }

    fn hint(&mut self, hint: String) {
        if !self.hinted.contains(&hint) && self.hinted.len() < 32 {
            self.publish(Finding::Hint(hint.clone()));
            self.hinted.push(hint);
        }
    }

    /// For what says nothing of the devices.
    fn warn_once(&mut self, text: String) {
        if !self.hinted.contains(&text) {
            self.hinted.push(text.clone());
            self.wire.state().remark(Remark::Warning { text });
        }
    }

    /// A device often answers at more than one framing, so the baud is enough to know it again.
    fn has_found(&self, station: Station, line: Line) -> bool {
        self.found.iter().any(|found| found.0 == station && found.1.baud == line.baud)
    }

    fn report(&mut self, profile: &Arc<Profile>, station: Station, line: Line, overheard: bool) {
        self.found.push((station, line));
        let port = self.wire.state().setup.port.clone();
        let device = Device { address: station.address().unwrap_or(1), line, ..Device::new(profile.clone(), &port) };
        let device = Arc::new(device);
        self.listed.push(device.clone());
        self.publish(Finding::Found { device, overheard });
    }
}
