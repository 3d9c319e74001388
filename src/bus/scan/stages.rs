//! The stages of a scan, from listening to the last sweep.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::progress_and_findings::Scanner;
use super::search::{Pass, Sweep, in_order};
use super::sweep_addresses::run_sweep;
use super::{ask_by_profile, listen};
use crate::bus::detect_hazard;
use crate::bus::family::Families;
use crate::bus::task_handle::BusHandle;
use crate::model::{DeviceAddress, Failure, FamilyId, JobId, Profile, Prohibition, Report, Scan, Setup, Transport};
use crate::time::millis;

/// Long enough to hear an SVS that has just been powered, which is silent for 3 s and waits for firmware.
pub const LONG_LISTEN: Duration = millis(4200);

/// What to try when a scan has found nothing.
pub fn advice(setup: &Setup) -> String {
    match setup.transport.other_scheme() {
        Some(other) => format!("{other}{}. Check the {}", Transport::of(&setup.port).1, setup.transport.checks()),
        None => "Check the power and that A and B are not swapped".into(),
    }
}

pub(in crate::bus) async fn run_scan(bus: &BusHandle, id: JobId, scan: &Scan, families: &Families) -> Report {
    let scanner = &mut Scanner::new(bus, id, scan, families);
    bus.state().traffic.collected.frames = Some(vec![]);
    let result = match run_stages(scanner).await {
        // Whenever something else turns out to be sending, we stop asking and listen.
        Err(Failure::NeverSilent) => listen::identify_sender(scanner).await,
        // A slow or starting device escaped the first look, and the send guard has found it.
        Err(Failure::Forbidden(Prohibition::Hazard { family, .. })) => {
            report_stream(scanner, family);
            Ok(())
        }
        result => result,
    };
    let setup = bus.setup();
    if !setup.devices.is_empty() {
        bus.state().set_line(setup.first_line());
    }
    result.map_or_else(Report::failed, |()| Report::default())
}

async fn run_stages(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let (scan, transport) = (scanner.scan, scanner.transport);
    let asks_all = scan.families.is_empty() && scan.named.is_empty();
    let searches = scanner.families.searches().filter(|(id, _)| asks_all || scan.families.contains(id));
    let mut sweeps = in_order(searches.flat_map(|(_, search)| search.sweeps(scan, transport)).collect());
    let time_for = |sweeps: &VecDeque<Sweep>| sweeps.iter().map(|sweep| sweep.duration(scan)).sum();
    scanner.left = scan.listen + time_for(&sweeps);
    if transport != Transport::Gateway {
        if listen::hears_traffic(scanner).await? || (!sweeps.is_empty() && finds_hazard(scanner).await?) {
            return Ok(());
        }
        for profile in ask_by_profile::profiles(scan) {
            ask_by_profile::search(scanner, profile).await?;
        }
    }
    if sweeps.is_empty() && ask_by_profile::profiles(scan).next().is_none() && scan.named.is_empty() {
        scanner.warn_once(
            "Nothing was asked: those line settings suit only text. Name its profile with --protocol".into(),
        );
    }
    while let Some(sweep) = sweeps.pop_front() {
        match run_sweep(scanner, &sweep).await {
            Err(Failure::Unsupported(why)) => scanner.warn_once(format!("{why}. The scan leaves that baud out")),
            swept => swept?,
        }
        // Devices on one bus nearly always share their line settings.
        if !scan.exhaustive && !scanner.found.is_empty() {
            let has_find = |sweep: &Sweep| {
                scanner.found.iter().any(|it| (it.0.family(), it.1) == (Some(sweep.family), sweep.line))
            };
            sweeps.retain(|sweep| {
                sweep.pass == Pass::Factory || (matches!(sweep.pass, Pass::First(_)) && has_find(sweep))
            });
        }
        scanner.left = time_for(&sweeps);
    }
    Ok(())
}

fn stream_profile(scan: &Scan, family: FamilyId) -> Option<&Arc<Profile>> {
    scan.profiles.iter().find(|profile| profile.protocol.family == family && profile.protocol.stream.is_some())
}

fn report_stream(scanner: &mut Scanner, family: FamilyId) {
    if let Some(profile) = stream_profile(scanner.scan, family) {
        scanner.report(profile, DeviceAddress::Sole, profile.line, false);
    }
}

async fn finds_hazard(scanner: &mut Scanner<'_>) -> Result<bool, Failure> {
    let bus = scanner.bus;
    let hazards = bus.state().guard.hazards().to_vec();
    for hazard in hazards {
        let line = stream_profile(scanner.scan, hazard.family).map_or(hazard.line, |profile| profile.line);
        scanner.progress(format!("Ruling out a {}", hazard.name), Duration::ZERO);
        let _turn = bus.turn().await?;
        match bus.switch_line(line).await {
            // Such a device's own port could run at its line.
            Err(Failure::Unsupported(_)) => continue,
            switched => switched?,
        }
        if detect_hazard::glance(bus, &hazard, line).await? {
            report_stream(scanner, hazard.family);
            return Ok(true);
        }
    }
    Ok(false)
}
