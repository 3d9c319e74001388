//! Looks for a model by sending its own requests. Another instrument may take those as commands, so this is done only for a
//! profile that the user has named, or that asks for it.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;

use super::progress_and_findings::Scanner;
use crate::bus::driver::driver_of;
use crate::bus::transaction::{PIECE_GAP, Transaction};
use crate::framing::{Framer, Listening};
use crate::model::{
    Addresses, Device, DeviceAddress, Effect, Expect, Failure, Line, Profile, Request, Scan, Setup, Verdict,
};
use crate::time::{Time, millis};

const OTHER_BAUDS: [u32; 8] = [9600, 19_200, 38_400, 57_600, 115_200, 4800, 2400, 1200];
/// How long each of many addresses is waited for.
const BRIEF: Duration = millis(100);

pub fn profiles(scan: &Scan) -> impl Iterator<Item = &Arc<Profile>> {
    let volunteers =
        scan.profiles.iter().filter(|it| it.is_scanned && scan.named.is_empty() && scan.families.is_empty());
    scan.named.iter().chain(volunteers).filter(|profile| profile.protocol.stream.is_none())
}

/// The places to try, the likeliest first: the usual address at each line, and then the others at each line.
fn places(scanner: &Scanner, profile: &Arc<Profile>) -> Vec<Device> {
    let (scan, usual) = (scanner.scan, Device::new(profile.clone(), ""));
    let shipped = [profile.line.baud].into_iter().chain(profile.other_bauds.iter().copied());
    let bauds: IndexSet<u32> =
        if scan.bauds.is_empty() { shipped.chain(OTHER_BAUDS).collect() } else { scan.bauds.iter().copied().collect() };
    let framings = if scan.framings.is_empty() { vec![profile.line.framing] } else { scan.framings.clone() };
    let flow = if scan.flow == Default::default() { profile.line.flow } else { scan.flow };
    let lines = bauds.iter().flat_map(|&baud| framings.iter().map(move |&framing| Line { baud, framing, flow }));
    let lines: Vec<Line> = lines.take(if scanner.transport.sets_line() { usize::MAX } else { 1 }).collect();
    let addresses = match &profile.protocol.addresses {
        Addresses::Numbers(all) => all
            .clone()
            .filter(|it| scan.addresses.is_empty() || scan.addresses.iter().any(|range| range.contains(it)))
            .collect(),
        Addresses::Letters(all) => all.clone().collect(),
        Addresses::None => vec![usual.address],
    };
    let (first, others): (Vec<u8>, Vec<u8>) = addresses.into_iter().partition(|address| *address == usual.address);
    let at = |addresses: &[u8]| {
        let at_line = |&line: &Line| addresses.iter().map(move |&address| (line, address));
        lines
            .iter()
            .flat_map(at_line)
            .map(|(line, address)| Device { line, address, ..usual.clone() })
            .collect::<Vec<_>>()
    };
    [at(&first), at(&others)].concat()
}

pub async fn search(scanner: &mut Scanner<'_>, profile: &Arc<Profile>) -> Result<(), Failure> {
    let mut places = places(scanner, profile);
    let brief =
        |device: &Device| if device.bus_address() == DeviceAddress::Sole { device.timing.timeout } else { BRIEF };
    let (timeout, mut index) = (scanner.scan.timeout, 0);
    let time_for =
        |device: &Device| timeout.unwrap_or(brief(device)) + device.timing.request_delay + device.line.wire_time(24);
    while let Some(device) = places.get(index).cloned() {
        index += 1;
        scanner.left = places[index - 1..].iter().map(time_for).sum();
        scanner
            .progress(format!("Asking for {}{}", device.name(), scanner.transport.at(device.line)), time_for(&device));
        // A late reply to the address before would pass once, but not twice.
        let is_there = async {
            Ok(answers(scanner, &device, timeout.unwrap_or(brief(&device))).await?
                && answers(scanner, &device, device.timing.timeout).await?)
        };
        match is_there.await {
            Ok(true) => scanner.report(profile, device.bus_address(), device.line, false),
            Ok(false) => continue,
            Err(Failure::Unsupported(why)) => {
                scanner.warn_once(format!("{why}. The scan leaves that out"));
                continue;
            }
            Err(failure) => return Err(failure),
        }
        // Devices on one bus nearly always share their line settings.
        let is_left =
            |other: &Device| other.address != device.address && (scanner.scan.exhaustive || other.line == device.line);
        (places, index) = (places.split_off(index).into_iter().filter(is_left).collect(), 0);
    }
    Ok(())
}

/// The port's own codecs do not know this model, so what comes back is decoded apart from them.
async fn answers(scanner: &Scanner<'_>, device: &Device, timeout: Duration) -> Result<bool, Failure> {
    let (bus, setup) = (scanner.bus, Setup { devices: vec![Arc::new(device.clone())], ..Setup::default() });
    let (codecs, request) =
        (scanner.families.codecs(&setup, Listening::No), driver_of(&device.profile).presence_request(device));
    let bytes = codecs.encode(&request);
    let framer = Framer::new(Arc::new(codecs), device.line);
    let raw = Request { effect: Effect::Read, reply: Expect::Nothing, ..Request::raw(&bytes) };
    bus.state().traffic.collected.bytes = Some(vec![]);
    bus.send(&Transaction { presence_only: true, ..Transaction::of(device, raw) }).await?;
    let (sent, heard) = (bus.activity().sent_until, || bus.state().traffic.collected.bytes.clone().unwrap_or_default());
    loop {
        let mut trial = framer.clone();
        trial.sent(Time::default(), &bytes);
        trial.heard(Time::default(), &heard());
        trial.settle(Time::default());
        // A refusal without a checksum could be any instrument's.
        let is_found =
            trial.take_frames().any(|it| it.is_answer() && (it.refusal.is_none() || it.verdict == Verdict::Ok));
        let is_quiet = bus.now() >= bus.activity().last_heard + PIECE_GAP;
        if is_found || (bus.now() >= sent + timeout && is_quiet) || bus.now() >= sent + timeout + device.timing.timeout
        {
            bus.state().traffic.collected.bytes = None;
            return Ok(is_found);
        }
        bus.sleep(millis(10)).await?;
    }
}
