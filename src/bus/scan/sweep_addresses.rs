//! Asks many addresses without waiting out each one. A reply names its sender however late it comes, and the sender is
//! then confirmed. [`Failure::NeverSilent`] from any of this means that something else is sending.

use std::collections::VecDeque;
use std::time::Duration;

use super::listen::{LONGEST_PAUSE, is_traffic};
use super::progress_and_findings::{BRIEF_LISTEN, Scanner};
use super::search::{LATE_REPLY_WAIT, Pass, Sweep};
use crate::bus::job::address_conflict::is_same_device;
use crate::bus::late_replies::{ExchangeResult, ReplyWindow};
use crate::bus::transaction::Transaction;
use crate::model::{DeviceAddress, Failure, Frame, Note, RefusalKind, Request, Transport, Verdict};
use crate::time::{Time, millis};

/// How many replies' worth of garbage is more likely another master at another baud than a collision.
const MANY_REPLIES: usize = 3;
/// How long an address that has shown signs of life is given to answer.
const TIMEOUT: Duration = Duration::from_secs(1);
/// The least that it is given, however prompt it has been.
const SHORTEST_TIMEOUT: Duration = millis(150);

/// The latest requests, newest first, each with when it left the wire.
type Recent<'a> = VecDeque<(Time, &'a Request)>;

/// What has been heard and not yet followed up.
#[derive(Default)]
struct Heard {
    senders: Vec<DeviceAddress>,
    /// In bytes.
    garbage: usize,
    /// Those whose reply was valid but for the order of its CRC bytes.
    swapped_crc: Vec<DeviceAddress>,
}

pub async fn run_sweep(scanner: &mut Scanner<'_>, sweep: &Sweep) -> Result<(), Failure> {
    let mut recent = Recent::new();
    scanner.last_replies.clear();
    scanner.bus.state().traffic.collected.frames = Some(vec![]);
    // A gateway queues what it is sent, so asking faster than it answers only piles requests up.
    let queued = (scanner.transport == Transport::Gateway).then_some(millis(100));
    for (index, request) in sweep.requests.iter().enumerate() {
        let delay = sweep.delay_before(sweep.requests.get(index + 1).unwrap_or(request));
        let brief = scanner.scan.timeout.or(queued).unwrap_or(delay.saturating_sub(sweep.line.wire_time(7)));
        let doing = format!("Asking {} {}{}", sweep.noun, request.to, scanner.transport.at(sweep.line));
        scanner.progress(doing, sweep.time_for(scanner.scan, request));
        let began = scanner.bus.now();
        if !scanner.has_found(request.to, sweep.line) {
            scanner.first_asked.entry((request.to, sweep.line.baud)).or_insert(began);
            ask(scanner, sweep, request, brief).await?;
            recent.truncate(64);
            recent.push_front((scanner.bus.activity().sent_until, request));
        }
        if index + 1 == sweep.requests.len() {
            let wait = if sweep.pass == Pass::Factory { LATE_REPLY_WAIT / 2 } else { LATE_REPLY_WAIT };
            let_replies_in(scanner, sweep, wait).await?;
        }
        follow_up(scanner, sweep, &recent, began).await?;
    }
    Ok(())
}

/// Whatever comes back is left for `collect`.
async fn ask(scanner: &mut Scanner<'_>, sweep: &Sweep, request: &Request, timeout: Duration) -> Result<(), Failure> {
    let answer = scanner.bus.request(&sweep.transaction(request, timeout)).await;
    let sent = scanner.bus.activity().sent_until;
    scanner.echoes.expect(sent, scanner.bus.codecs().encode(request));
    let Err(failure) = answer else { return Ok(()) };
    if failure.is_refusal() {
        return Ok(());
    }
    // Polling resumes when the scan ends or is cancelled, and must not take a slow reply to this for a reading.
    if let Some(device) = scanner.bus.setup().at(request.to).filter(|device| device.line.baud == sweep.line.baud) {
        let window = ReplyWindow { request, sent, allowed: device.timing.timeout };
        scanner.bus.state().late_replies.hold(window, ExchangeResult::TimedOut);
    }
    if failure.is_final() || failure == Failure::NeverSilent { Err(failure) } else { Ok(()) }
}

/// Waits until a device that takes `delay` has answered the last request, and then has all that came framed.
async fn let_replies_in(scanner: &Scanner<'_>, sweep: &Sweep, delay: Duration) -> Result<(), Failure> {
    let until = scanner.bus.activity().sent_until + delay + sweep.line.wire_time(16);
    scanner.bus.sleep_until(until).await?;
    if scanner.bus.state().traffic.framer().holds_bytes() {
        scanner.bus.sleep(sweep.line.wire_time(16)).await?;
        scanner.bus.note(Note::Settled);
    }
    Ok(())
}

/// Adds the frames heard since the last call, and returns how many bytes of them were garbage.
fn collect(scanner: &mut Scanner<'_>, into: &mut Heard) -> Result<usize, Failure> {
    let frames: Vec<Frame> = scanner.bus.state().traffic.collected.frames.replace(vec![]).unwrap_or_default();
    let before = into.garbage;
    for frame in &frames {
        if frame.verdict == Verdict::Echo || (frame.is_intact() && frame.is_request()) {
            if !scanner.echoes.explains(frame) {
                return Err(Failure::NeverSilent);
            }
        } else if frame.is_intact() && !frame.refusal_kind().is_some_and(RefusalKind::is_from_gateway) {
            if frame.refusal.is_none() {
                scanner.last_replies.extend(frame.bus_address().map(|address| (address, frame.clone())));
            }
            into.senders.extend(frame.bus_address().filter(|address| !into.senders.contains(address)));
        } else if frame.is_damage() && !frame.is_intact() {
            into.garbage += frame.bytes.len();
            into.swapped_crc.extend(if frame.has_swapped_crc() { frame.bus_address() } else { None });
        }
    }
    Ok(into.garbage - before)
}

/// Deals with what has come since `began`.
async fn follow_up(scanner: &mut Scanner<'_>, sweep: &Sweep, recent: &Recent<'_>, began: Time) -> Result<(), Failure> {
    let mut heard = Heard::default();
    collect(scanner, &mut heard)?;
    heard.senders.retain(|address| !scanner.has_found(*address, sweep.line));
    if heard.senders.is_empty() && heard.garbage == 0 {
        return Ok(());
    }
    // Whatever is asked next would run into the replies that are still on their way.
    let_replies_in(scanner, sweep, LATE_REPLY_WAIT).await?;
    collect(scanner, &mut heard)?;
    if heard.garbage > 0 {
        let since = began - (LATE_REPLY_WAIT + sweep.line.frame_gap());
        ask_again(scanner, sweep, recent, since, &mut heard).await?;
    }
    while let Some(address) = heard.senders.pop() {
        if !scanner.has_found(address, sweep.line) {
            confirm(scanner, address, sweep).await?;
            // Others' late replies may have come in meanwhile.
            let mut meanwhile = Heard::default();
            let asked = |other: &DeviceAddress| recent.iter().any(|(_, request)| request.to == *other);
            collect(scanner, &mut meanwhile)?;
            heard.senders.extend(meanwhile.senders.into_iter().filter(|other| *other != address && asked(other)));
        }
    }
    Ok(())
}

/// Garbage may be a late reply that collided with a request, so that both were lost. This asks again, slowly, every
/// address that was asked `since`. If that does not explain the garbage, something else may be sending.
async fn ask_again(
    scanner: &mut Scanner<'_>,
    sweep: &Sweep,
    recent: &Recent<'_>,
    since: Time,
    heard: &mut Heard,
) -> Result<(), Failure> {
    let longest_reply = recent.front().map_or(0, |(_, request)| request.reply_length);
    let is_much = heard.garbage > MANY_REPLIES * longest_reply;
    if is_much {
        rule_out_other_sender(scanner).await?;
    }
    let mut explained = is_much;
    for (_, request) in recent.iter().rev().filter(|(when, _)| *when >= since) {
        collect(scanner, heard)?;
        if scanner.has_found(request.to, sweep.line) || heard.senders.contains(&request.to) {
            continue;
        }
        let senders = heard.senders.len();
        ask(scanner, sweep, request, LATE_REPLY_WAIT.max(scanner.scan.timeout.unwrap_or_default())).await?;
        let garbled = collect(scanner, heard)? > 0;
        explained |= garbled || heard.senders.len() > senders;
        if garbled && heard.senders.len() == senders {
            rule_out_other_sender(scanner).await?;
            let cause = if heard.swapped_crc.contains(&request.to) {
                "their CRC bytes are swapped. A profile with swapped_crc = true can read such a device".into()
            } else {
                format!("two devices may be at that address, or {}", scanner.transport.why_garbled())
            };
            let line = scanner.transport.at(sweep.line).replacen(" at", ",", 1);
            scanner.hint(format!("Garbled replies at address {}{line}: {cause}.", request.to));
        }
    }
    if !explained {
        rule_out_other_sender(scanner).await?;
    }
    collect(scanner, heard).map(|_| ())
}

/// Late replies die away once we stop asking. A stream or another master's traffic does not.
async fn rule_out_other_sender(scanner: &mut Scanner<'_>) -> Result<(), Failure> {
    let _turn = scanner.bus.turn().await?;
    scanner.doubts += 1;
    // Once is a stray reply. Twice may be something that prints a line every few seconds.
    let second = if scanner.doubts == 2 && scanner.found.is_empty() { LONGEST_PAUSE } else { Duration::ZERO };
    let is_busy = is_traffic(&scanner.bus.listen(BRIEF_LISTEN).await?);
    let wait = if is_busy { second.max(BRIEF_LISTEN) } else { second };
    if !wait.is_zero() && is_traffic(&scanner.bus.listen(wait).await?) { Err(Failure::NeverSilent) } else { Ok(()) }
}

/// Asks an address that has shown signs of life with a full timeout, and reports its model if it answers.
async fn confirm(scanner: &mut Scanner<'_>, address: DeviceAddress, sweep: &Sweep) -> Result<(), Failure> {
    let (bus, line, Some(search)) = (scanner.bus, sweep.line, scanner.search_for(address)) else { return Ok(()) };
    let mut requests: Vec<Request> = sweep.requests.iter().filter(|request| request.to == address).cloned().collect();
    if requests.is_empty() {
        requests.push(search.usual_request(address));
    }
    let longest = TIMEOUT.max(scanner.scan.timeout.unwrap_or_default());
    // The distinct request goes first. No late reply to the sweep can be mistaken for its answer, so that answer shows
    // how fast the device really is. And if it times out, those late replies have had time to come.
    let since = scanner.first_asked.get(&(address, line.baud)).map(|&when| bus.now() - when).unwrap_or_default();
    let distinct = search.distinct_request(address, scanner.last_replies.get(&address));
    let distinct = distinct.map(|request| (request, since.clamp(SHORTEST_TIMEOUT, longest)));
    let reads = requests.iter().cycle().take(requests.len() + 1).map(|request| (request.clone(), longest));
    let mut failure = Failure::Silent;
    for (request, timeout) in distinct.into_iter().chain(reads) {
        let transaction = Transaction { request_delay: sweep.delay, ..sweep.transaction(&request, timeout) };
        let asked_at = bus.now();
        match bus.request(&transaction).await {
            Err(it) if it.is_fatal() || it == Failure::NeverSilent => return Err(it),
            Err(it) if !it.is_refusal() => failure = it,
            _ => {
                // Now that its speed is known, a request that it ignores need not cost a whole timeout.
                let timeout = ((bus.now() - asked_at) * 3).clamp(SHORTEST_TIMEOUT, longest);
                bus.expect_no_late_reply(address);
                let transaction = Transaction { timeout, presence_only: false, ..transaction };
                let Some(profile) = search.identify(bus, transaction, scanner.scan).await? else {
                    return Ok(());
                };
                // On a virtual port one device answers at every line.
                match scanner.listed.iter().find(|known| known.bus_address() == address).cloned() {
                    Some(known) if is_same_device(bus, &known, line).await? => {
                        scanner.found.push((address, line));
                        scanner.hint(format!(
                            "{} answers alike at other line settings, and is listed once.",
                            known.name()
                        ));
                    }
                    _ => scanner.report(&profile, address, line, false),
                }
                return Ok(());
            }
        }
    }
    let at = scanner.transport.at(line);
    scanner.hint(format!("A reply named address {address}{at}, but asking that address gives: {failure}."));
    Ok(())
}
