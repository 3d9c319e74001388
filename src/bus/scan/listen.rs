//! Listens for a streaming device, and for another master.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexSet;

use super::progress_and_findings::{BRIEF_LISTEN, Scanner};
use crate::bus::family::Families;
use crate::framing::{Framer, Listening};
use crate::model::{
    Device, DeviceAddress, Failure, Frame, Framing, Line, Origin, Profile, Prohibition, Setup, Verdict, is_idle,
};
use crate::time::{Time, millis};

/// Long enough to hear two whole frames of a stream that sends one a second.
const LONG_DWELL: Duration = millis(2300);
/// The longest pause that is waited out, of something that is known to talk.
pub const LONGEST_PAUSE: Duration = millis(5500);
/// What comes this soon after a change of line may have been received before it.
const STALE: Duration = millis(20);
/// The first of them may be only a part.
const LINES_WANTED: usize = 3;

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
    let streams = || scanner.scan.profiles.iter().filter(|profile| profile.protocol.stream.is_some());
    let shipped = |it: &Arc<Profile>| {
        it.other_bauds.iter().map(|&baud| Line { baud, ..it.line }).chain([it.line]).collect::<Vec<_>>()
    };
    // A slow line is heard at any baud, if only as garbage. A fast one may not be.
    let mut fast: Vec<Line> = streams().map(|profile| profile.line).filter(|line| line.baud > 57_600).collect();
    fast.sort_by_key(|line| std::cmp::Reverse(line.baud));
    let even = [19_200, 9600].map(|baud| Line { framing: Framing::E1, ..Line::n1(baud) });
    let common = [9600, 19_200].map(Line::n1).into_iter().chain(even).chain([38_400, 57_600, 4800, 2400].map(Line::n1));
    let lines: IndexSet<Line> = given.chain(fast).chain(common).chain(streams().flat_map(shipped)).collect();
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

/// Adds to `heard` while it is text of too few lines to judge, and while it is next to nothing if `is_patient`.
async fn hear_out(scanner: &Scanner<'_>, line: Line, mut heard: Vec<u8>, is_patient: bool) -> Result<Vec<u8>, Failure> {
    let wants_more = |heard: &[u8]| {
        let printable = heard.iter().filter(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()).count();
        let ends = heard.windows(2).filter(|pair| !b"\r\n".contains(&pair[0]) && b"\r\n".contains(&pair[1])).count();
        let is_short_text = printable * 10 >= heard.len() * 9 && ends < LINES_WANTED && heard.len() < 2048;
        if is_traffic(heard) { is_short_text } else { is_patient }
    };
    let (began, mut last) = (scanner.bus.now(), scanner.bus.now());
    while wants_more(&heard)
        && scanner.bus.now() < (last + LONGEST_PAUSE).min(began + LONGEST_PAUSE * LINES_WANTED as u32)
    {
        let more = overhear(scanner, line, millis(100)).await?;
        last = if more.iter().all(is_idle) { last } else { scanner.bus.now() };
        heard.extend(more);
    }
    Ok(heard)
}

/// Only what is sent from now on.
async fn hear_afresh(scanner: &Scanner<'_>, line: Line, dwell: Duration, is_patient: bool) -> Result<Vec<u8>, Failure> {
    overhear(scanner, line, STALE).await?;
    hear_out(scanner, line, overhear(scanner, line, dwell).await?, is_patient).await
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
            let heard = hear_out(scanner, line, heard, false).await?;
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
    let dwells = [millis(150), LONG_DWELL];
    scanner.left = dwells.iter().sum::<Duration>() * lines.len() as u32;
    for dwell in dwells {
        for &line in &lines {
            scanner.progress(format!("Something is talking: listening{}", scanner.transport.at(line)), dwell);
            let mut heard = hear_afresh(scanner, line, dwell, dwell == LONG_DWELL).await?;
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
        // And a profile that takes any line would take another master's too.
        let is_poll = |frame: &Frame| {
            let is_own_family = frame.kind.family == profile.protocol.family;
            frame.is_request()
                && frame.is_intact()
                && (is_own_family || (profile.protocol.learns_fields && frame.kind.is_text))
        };
        let own = frames(scanner.families, Some(Device::new((*profile).clone(), "")), line, heard);
        let is_valid = |frame: &&Frame| {
            (frame.verdict.is_good() || frame.verdict == Verdict::Other) && !frame.bytes.trim_ascii().is_empty()
        };
        let valid: Vec<_> = own.iter().filter(is_valid).map(|frame| frame.bytes.len()).collect();
        // The first line and the last may be only parts, and say nothing against it.
        let is_part =
            |frame: &&Frame| frame.kind.is_text && matches!(frame.verdict, Verdict::Junk | Verdict::BadLength);
        let parts: usize =
            [own.first(), own.last()].into_iter().flatten().filter(is_part).map(|frame| frame.bytes.len()).sum();
        let is_enough = valid.len() >= 2 || (profile.protocol.is_text && !valid.is_empty() && parts > 0);
        !on_a_bus.iter().any(is_poll) && is_enough && valid.iter().sum::<usize>() * 2 + parts > heard.len()
    };
    let mut streams: Vec<_> =
        scanner.scan.profiles.iter().filter(|profile| profile.protocol.stream.is_some()).collect();
    streams.sort_by_key(|profile| {
        (profile.protocol.learns_fields, profile.origin == Origin::BuiltIn && profile.protocol.is_text)
    });
    streams.into_iter().find(fits).cloned()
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
    } else if !profile.protocol.is_text {
        // Those frames may have been received at the previous line settings, and have been waiting in a buffer.
        if streaming_model(scanner, line, &overhear(scanner, line, dwell).await?).is_none() {
            return Ok(false);
        }
    } else if scanner.scan.bauds.is_empty() && line != profile.line {
        // A virtual port gives its lines at any baud, and the profile's own is then the one to name.
        let there = hear_afresh(scanner, profile.line, BRIEF_LISTEN / 4, true).await?;
        line = streaming_model(scanner, profile.line, &there).map_or(line, |_| profile.line);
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
