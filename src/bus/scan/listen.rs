//! Listens for a streaming device, and for another master.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;

use super::progress_and_findings::{BRIEF_LISTEN, Scanner};
use crate::bus::family::Families;
use crate::framing::{Framer, Listening};
use crate::model::{
    Device, DeviceAddress, Failure, Frame, Framing, Line, Profile, Prohibition, Setup, Verdict, is_idle,
};
use crate::time::{Time, millis};

/// Whether it is more than the stray bytes of a bus without bias.
pub fn is_traffic(bytes: &[u8]) -> bool {
    bytes.len() >= 16 || bytes.iter().filter(|byte| !is_idle(byte)).count() >= 4
}

/// The frames in what was heard, with the codecs for `device`, or for an unknown bus.
fn frames(families: &Families, device: Option<Device>, line: Line, bytes: &[u8]) -> Vec<Frame> {
    let setup = Setup { listening: true, devices: device.into_iter().map(Arc::new).collect(), ..Setup::default() };
    let mut framer = Framer::new(Arc::new(families.codecs(&setup, Listening::ToBus)), line);
    framer.heard(Time::default(), bytes);
    framer.settle(Time::default());
    framer.take_frames().collect()
}

/// The lines to listen at: those asked for, those of the streaming devices that we know, and then the common ones.
fn likely_lines(scanner: &Scanner<'_>) -> Vec<Line> {
    let framings = if scanner.scan.framings.is_empty() { &[Framing::N1][..] } else { &scanner.scan.framings };
    let flow = scanner.scan.flow;
    let given =
        scanner.scan.bauds.iter().flat_map(|&baud| framings.iter().map(move |&framing| Line { baud, framing, flow }));
    let streaming =
        scanner.scan.profiles.iter().filter(|profile| profile.protocol.stream.is_some()).map(|profile| profile.line);
    let even = [19_200, 9600].map(|baud| Line { framing: Framing::E1, ..Line::n1(baud) });
    let common = [9600, 19_200].map(Line::n1).into_iter().chain(even).chain([38_400, 57_600, 4800, 2400].map(Line::n1));
    let lines: IndexSet<Line> = given.chain(streaming).chain(common).collect();
    lines.into_iter().take(if scanner.transport.sets_line() { usize::MAX } else { 1 }).collect()
}

async fn overhear(scanner: &Scanner<'_>, line: Line, duration: Duration) -> Result<Vec<u8>, Failure> {
    let _turn = scanner.bus.turn().await?;
    match scanner.bus.switch_line(line).await {
        // The time is still spent, so that a port that can do none of the lines is not tried without end.
        Err(Failure::Unsupported(_)) => scanner.bus.sleep(millis(1)).await.map(|()| vec![]),
        Err(failure) => Err(failure),
        Ok(()) => scanner.bus.listen(duration).await,
    }
}

/// Says whether anything else is sending, in which case we must not. That is heard at nearly any baud, if only as
/// garbage, so the time is shared among the likeliest few.
pub async fn hears_traffic(scanner: &mut Scanner<'_>) -> Result<bool, Failure> {
    let lines = likely_lines(scanner);
    let lines = &lines[..lines.len().min(4 + scanner.scan.bauds.len())];
    let (dwell, until) = (BRIEF_LISTEN / lines.len() as u32, scanner.bus.now() + scanner.scan.listen);
    for &line in lines.iter().cycle() {
        if scanner.bus.now() + millis(20) >= until {
            break;
        }
        scanner.progress(format!("Listening{}", scanner.transport.at(line)), dwell);
        let heard = overhear(scanner, line, dwell).await?;
        if is_traffic(&heard) {
            if !recognise_stream(scanner, line, &heard, dwell).await? {
                identify_sender(scanner).await?;
            }
            return Ok(true);
        }
    }
    Ok(false)
}

/// Fails if no device is found, since an empty list would say that nothing is there.
pub async fn identify_sender(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    listen_at_each_line(scanner).await?;
    if scanner.found.is_empty() { Err(Prohibition::LineInUse.into()) } else { Ok(()) }
}

async fn listen_at_each_line(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let lines = likely_lines(scanner);
    let dwells = [millis(150), millis(2300)];
    scanner.left = dwells.iter().sum::<Duration>() * lines.len() as u32;
    for dwell in dwells {
        for &line in &lines {
            scanner.progress(format!("Something is talking: listening{}", scanner.transport.at(line)), dwell);
            let mut heard = overhear(scanner, line, dwell).await?;
            if dwell < dwells[1]
                && frames(scanner.families, None, line, &heard)
                    .iter()
                    .any(|frame| frame.is_answer() || (frame.verdict == Verdict::Ok && frame.is_request()))
            {
                heard.extend(overhear(scanner, line, dwells[1]).await?);
            }
            if recognise_master(scanner, line, &heard) || recognise_stream(scanner, line, &heard, dwell).await? {
                return Ok(());
            }
        }
    }
    let cause =
        if scanner.transport.sets_line() { "A and B may be swapped" } else { "Check the bridge's own serial settings" };
    let what = "Something talks on this port, in no protocol or line setting that we know";
    scanner.hint(format!("{what}, so the scan sends nothing more. {cause}."));
    Ok(())
}

fn streaming_model(scanner: &Scanner<'_>, line: Line, heard: &[u8]) -> Option<Arc<Profile>> {
    let on_a_bus = frames(scanner.families, None, line, heard);
    let fits = |profile: &&Arc<Profile>| {
        // A model that another master polls may send the same frames as one of its family that streams.
        let is_poll =
            |frame: &Frame| frame.is_request() && frame.is_intact() && frame.kind.family == profile.protocol.family;
        let own = frames(scanner.families, Some(Device::new((*profile).clone(), "")), line, heard);
        let valid: Vec<_> = own.iter().filter(|frame| frame.verdict.is_good()).map(|frame| frame.bytes.len()).collect();
        !on_a_bus.iter().any(is_poll) && valid.len() >= 2 && valid.iter().sum::<usize>() * 2 > heard.len()
    };
    scanner.scan.profiles.iter().filter(|profile| profile.protocol.stream.is_some()).find(fits).cloned()
}

async fn recognise_stream(
    scanner: &mut Scanner<'_>,
    mut line: Line,
    heard: &[u8],
    dwell: Duration,
) -> Result<bool, Failure> {
    let Some(profile) = streaming_model(scanner, line, heard) else { return Ok(false) };
    if profile.protocol.is_usb || !scanner.transport.sets_line() {
        // USB carries no baud, and a bridge's is not ours to know.
        line = profile.line;
    } else if streaming_model(scanner, line, &overhear(scanner, line, dwell).await?).is_none() {
        // Those frames were received at the previous line settings, and had been waiting in a buffer.
        return Ok(false);
    }
    scanner.report(&profile, DeviceAddress::Sole, line, false);
    Ok(true)
}

fn recognise_master(scanner: &mut Scanner<'_>, line: Line, heard: &[u8]) -> bool {
    let frames = frames(scanner.families, None, line, heard);
    let is_valid = |frame: &&Frame| frame.verdict == Verdict::Ok;
    if !frames.iter().filter(is_valid).any(Frame::is_request)
        || frames.iter().filter(is_valid).map(|frame| frame.bytes.len()).sum::<usize>() * 2 < heard.len()
    {
        return false;
    }
    let at = scanner.transport.at(line);
    scanner
        .hint(format!("Another master is polling this bus{at}, so the scan sends nothing more. Watch it with sniff."));
    let answers = || frames.iter().filter(|frame| frame.is_answer());
    for address in answers().filter_map(Frame::bus_address) {
        let own: Vec<_> =
            answers().filter(|frame| frame.bus_address() == Some(address) && frame.refusal.is_none()).collect();
        if !scanner.has_found(address, line)
            && let Some(profile) =
                scanner.search_for(address).and_then(|it| it.identify_overheard(&own, &scanner.scan.profiles))
        {
            scanner.report(&profile, address, line, true);
        }
    }
    true
}
