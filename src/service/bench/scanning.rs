//! Starts and stops the scans of the bench's ports, and gives panes to what they find.

use super::error::PortError;
use super::scan::{PortScan, ScanPhase, merge_found};
use super::state::Bench;
use crate::model::{Device, Event, Job, Level, LogEvent, PortId, Scan};
use crate::service::channels::Command;
use crate::text::counted;

impl Bench {
    pub fn start_scan(&mut self, id: PortId, options: Scan) -> Result<(), PortError> {
        let port = self.store.ports.get(&id).ok_or(PortError::Closed)?;
        if let Some(streaming) = port.setup.devices.iter().find(|device| device.streams()) {
            return Err(PortError::HasStreamingDevice(streaming.name()));
        }
        port.setup.why_silent().map_or(Ok(()), |why| Err(PortError::CannotTransmit(why)))?;
        let mut scan = PortScan::new(options);
        if port.down.is_none() {
            scan.phase = ScanPhase::Running(self.start_job(id, Job::Scan(scan.options.clone()), false)?);
        }
        self.scans.insert(id, scan);
        Ok(())
    }

    /// Returns whether a scan was running. The devices that it has found so far still get panes.
    pub fn stop_scan(&mut self, id: PortId) -> bool {
        let Some(PortScan { phase: ScanPhase::Running(job), stopped, .. }) = self.scans.get_mut(&id) else {
            return false;
        };
        *stopped = true;
        self.ports.send(id, Command::Cancel(*job))
    }

    pub(super) fn end_scan(&mut self, id: PortId) {
        self.stop_scan(id);
        self.scans.remove(&id);
    }

    /// Updates the port's scan with an event. Returns what to tell the user when the scan ends.
    pub(super) fn update_scan(&mut self, id: PortId, event: &Event) -> Option<(Level, String)> {
        let scan = self.scans.get_mut(&id)?;
        match (event, &scan.phase) {
            (Event::Log(_, LogEvent::LinkUp), ScanPhase::Waiting) => {
                let job = Job::Scan(scan.options.clone());
                self.scans.get_mut(&id)?.phase = ScanPhase::Running(self.start_job(id, job, false).ok()?);
            }
            (Event::Scan(job, finding), ScanPhase::Running(ours)) if job == ours => {
                scan.add_finding(finding.clone(), &mut self.store)
            }
            (Event::Done(job, report), ScanPhase::Running(ours)) if job == ours => {
                return self.finish_scan(id, report.why_not());
            }
            _ => {}
        }
        None
    }

    fn finish_scan(&mut self, id: PortId, failure: Option<&str>) -> Option<(Level, String)> {
        let (scan, port) = (self.scans.remove(&id)?, self.store.ports.get(&id)?);
        let (name, mut devices) = (port.name().to_string(), port.setup.devices.clone());
        if scan.found.is_empty() && (devices.is_empty() || !scan.stopped) {
            self.scans.insert(id, scan.end_empty(failure, port));
            return None;
        }
        let count = counted(scan.found.len(), "device");
        let mut notes = scan.hints;
        for found in scan.found {
            let is_answering =
                |id| self.store.watched(id).is_some_and(|watched| watched.sampled.is_some() && !watched.offline);
            notes.extend(merge_found(&mut devices, (self.tune)(Device::clone(&found)), is_answering));
        }
        if !scan.stopped {
            notes.extend(failure.map(|why| format!("The scan ended early: {why}.")));
        }
        notes.extend(scan.overheard.then(|| "Another master is on this bus, so probetop only listens.".into()));
        let opened = self.update_setup(id, |setup| {
            setup.devices = devices;
            setup.listening |= scan.overheard;
        });
        notes.extend(opened.err().map(|error| error.to_string()));
        notes.iter().for_each(|note| self.store.log(self.store.now, Level::Warning, note));
        let level = if notes.is_empty() { Level::Good } else { Level::Warning };
        Some((level, format!("Found {count} on {name}. {}", notes.join(" "))))
    }
}
