//! Scans of the simulator. Times are those of the simulated clock, with every byte paced at its baud.

mod finding;
mod harmless;

use super::rig::Rig;
use super::seen::{mistaken, seconds};
use crate::bus::scan::BRIEF_LISTEN;
use crate::bus::scan::stages::LONG_LISTEN;
use crate::files::profiles::Profiles;
use crate::model::{Event, Finding, Framing, Job, JobId, Scan};
use crate::time::millis;

/// What `probetop scan PORT` does.
fn usual() -> Scan {
    static PROFILES: std::sync::LazyLock<Profiles> = std::sync::LazyLock::new(Profiles::built_in);
    Scan { profiles: PROFILES.iter().cloned().collect(), listen: BRIEF_LISTEN, ..Scan::default() }
}

fn at_9600(addresses: std::ops::RangeInclusive<u8>) -> Scan {
    Scan { bauds: vec![9600], framings: vec![Framing::N1], addresses: vec![addresses], ..usual() }
}

fn patient(scan: Scan) -> Scan {
    Scan { listen: LONG_LISTEN, timeout: Some(millis(1000)), ..scan }
}

fn scanned(simulated: &[&str], faults: &[&str], scan: Scan) -> Rig {
    let mut rig = mistaken(&[], simulated, faults);
    assert_eq!(rig.job(Job::Scan(scan)).why_not(), None);
    rig
}

fn begin(rig: &mut Rig, scan: Scan) -> JobId {
    rig.bus.submit(JobId(99), Job::Scan(scan));
    JobId(99)
}

fn findings(rig: &Rig) -> impl Iterator<Item = &Finding> {
    rig.events.iter().filter_map(|event| if let Event::Scan(_, finding) = event { Some(finding) } else { None })
}

/// Each find as `vts-co2:7,19200,8N1`, in alphabetical order.
fn found(rig: &Rig) -> Vec<String> {
    let target = |finding: &Finding| match finding {
        Finding::Found { device, .. } => Some(device.target().replace("@/bench", "")),
        _ => None,
    };
    let mut found: Vec<_> = findings(rig).filter_map(target).collect();
    found.sort();
    found
}

fn hints(rig: &Rig) -> Vec<&str> {
    findings(rig).filter_map(|it| if let Finding::Hint(hint) = it { Some(hint.as_str()) } else { None }).collect()
}

fn elapsed(rig: &Rig) -> f64 {
    seconds(rig.now)
}
