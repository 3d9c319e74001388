//! A scan from the screen: its progress, and opening what it finds.

use std::sync::Arc;
use std::time::Duration;

use super::Live;
use super::Refusal;
use crate::bus::device::{Device, DeviceId};
use crate::bus::event::{Event, JobId, Remark};
use crate::bus::job::Job;
use crate::bus::scan::{self, Finding, Scan};
use crate::bus::setup::PortId;
use crate::files::sharing;
use crate::profile::field::Level;
use crate::service::Command;
use crate::text::counted;
use crate::ui::store::Store;

pub enum Phase {
    /// For the port to open.
    Waiting,
    Running(JobId),
    /// Without a find, for this reason.
    Ended(String),
}

pub struct Search {
    scan: Scan,
    pub phase: Phase,
    pub doing: String,
    pub done: Duration,
    pub left: Duration,
    pub found: Vec<Arc<Device>>,
    pub hints: Vec<String>,
    overheard: bool,
    stopped: bool,
}

impl Search {
    pub(super) fn new(scan: Scan) -> Search {
        Search {
            scan: Scan { listen: scan::LONG_LISTEN, ..scan },
            phase: Phase::Waiting,
            doing: "Starting".into(),
            done: Duration::ZERO,
            left: Duration::ZERO,
            found: vec![],
            hints: vec![],
            overheard: false,
            stopped: false,
        }
    }
}

impl Live {
    pub fn search(&mut self, id: PortId, scan: Scan, store: &Store) -> Result<(), Refusal> {
        let port = store.ports.get(&id).ok_or("That port has been closed.")?;
        if let Some(talker) = port.setup.devices.iter().find(|device| device.talks()) {
            return Err(format!("{} has this port to itself, so there is nothing else to find.", talker.name()));
        }
        port.setup.why_mute().map_or(Ok(()), |why| Err(format!("A scan has to transmit, and {why}.")))?;
        let mut search = Search::new(scan);
        if port.down.is_none() {
            search.phase = Phase::Running(self.submit(id, Job::Scan(search.scan.clone()))?);
        }
        self.searches.insert(id, search);
        Ok(())
    }

    /// What it has found so far is opened. Says whether a scan was running.
    pub fn stop_search(&mut self, id: PortId) -> bool {
        let Some(Search { phase: Phase::Running(job), stopped, .. }) = self.searches.get_mut(&id) else { return false };
        *stopped = true;
        self.ports.send(id, Command::Cancel(*job))
    }

    pub(super) fn end_search(&mut self, id: PortId) {
        self.stop_search(id);
        self.searches.remove(&id);
    }

    /// Returns what to tell the user when a scan ends.
    pub fn follow_search(&mut self, id: PortId, event: &Event, store: &mut Store) -> Option<(Level, String)> {
        let search = self.searches.get_mut(&id)?;
        match (event, &search.phase) {
            (Event::Remark(_, Remark::LinkUp), Phase::Waiting) => {
                search.phase = Phase::Running(self.ports.submit(id, Job::Scan(search.scan.clone())));
            }
            (Event::Scan(job, finding), Phase::Running(ours)) if job == ours => match finding.clone() {
                Finding::Progress { doing, done, left } => {
                    (search.doing, search.done, search.left) = (doing, done, left)
                }
                Finding::Hint(hint) => search.hints.push(hint),
                Finding::Found { device, overheard } => {
                    search.overheard |= overheard;
                    store.note(store.now, Level::Good, &format!("Found {}", device.brief_target()));
                    search.found.push(device);
                }
            },
            (Event::Done(job, report), Phase::Running(ours)) if job == ours => {
                return self.conclude(id, report.why_not(), store);
            }
            _ => {}
        }
        None
    }

    fn conclude(&mut self, id: PortId, failure: Option<&str>, store: &mut Store) -> Option<(Level, String)> {
        let (search, port) = (self.searches.remove(&id)?, store.ports.get(&id)?);
        let (name, mut devices) = (port.name().to_string(), port.setup.devices.clone());
        if search.found.is_empty() && (devices.is_empty() || !search.stopped) {
            let ended = |why: &str| Phase::Ended(why.into());
            let search = match failure {
                _ if search.stopped => Search { phase: ended("The scan was stopped."), ..search },
                Some(_) if port.down.is_some() => Search::new(search.scan),
                Some(why) => Search { phase: ended(why), ..search },
                None => {
                    Search { phase: ended(&format!("Nothing was found. {}.", scan::advice(&port.setup))), ..search }
                }
            };
            self.searches.insert(id, search);
            return None;
        }
        let count = counted(search.found.len(), "device");
        let mut remarks = search.hints;
        for found in search.found {
            let is_answering =
                |id| store.watched(id).is_some_and(|watched| watched.sampled.is_some() && !watched.offline);
            remarks.extend(join(&mut devices, (self.tune)(Device::clone(&found)), is_answering));
        }
        remarks.extend(failure.filter(|_| !search.stopped).map(|why| format!("The scan ended early: {why}.")));
        remarks.extend(search.overheard.then(|| "Another master is on this bus, so probetop only listens.".into()));
        let opened = self.rearrange(id, store, |setup| {
            setup.devices = devices;
            setup.listening |= search.overheard;
        });
        remarks.extend(opened.err());
        remarks.iter().for_each(|remark| store.note(store.now, Level::Warning, remark));
        let level = if remarks.is_empty() { Level::Good } else { Level::Warning };
        Some((level, format!("Found {count} on {name}. {}", remarks.join(" "))))
    }
}

/// A pane that has had no answer at that address takes the find. Returns what the user should know of it.
fn join(devices: &mut Vec<Arc<Device>>, found: Device, is_answering: impl Fn(DeviceId) -> bool) -> Option<String> {
    let Some(why) = sharing::conflict(devices, &found) else {
        devices.push(Arc::new(found));
        return None;
    };
    let Some(known) = devices.iter_mut().find(|known| known.station() == found.station()) else {
        return Some(why + ".");
    };
    let is_untold = found.profile.modbus().is_some_and(|modbus| modbus.browse);
    let is_same_model = is_untold || known.profile.name == found.profile.name;
    if is_answering(known.id) || (is_same_model && known.line == found.line) {
        return (known.line.baud != found.line.baud).then(|| format!("Another device answers as {}.", found.target()));
    }
    let was = format!("{} at {}", known.name(), known.line);
    *known = Arc::new(if is_same_model { Device { line: found.line, ..Device::clone(known) } } else { found });
    Some(format!("What was named {was} is {} at {}.", known.name(), known.line))
}
