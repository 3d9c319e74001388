//! A port's counts, latency and load, and what its faults most likely come from.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use super::event::{Event, Remark};
use super::transport::Transport;
use crate::protocol::frame::{Direction, Frame, Kind, Verdict};
use crate::protocol::is_idle;
use crate::protocol::line::{Line, LineErrors};
use crate::protocol::request::Station;
use crate::time::Time;

/// A diagnosis rests on this many of the latest frames, so it goes once its cause has.
const WINDOW: usize = 120;
/// And on this many of each device's own, since one that is offline is seldom asked and its neighbours' crowd it out.
const OWN_WINDOW: usize = 16;
/// How long a device's own frames count once no more come.
const OWN_MEMORY: Duration = Duration::from_secs(60);
const LOAD_SECONDS: u64 = 5;

#[derive(Clone, Copy)]
struct Clue {
    time: Time,
    verdict: Verdict,
    sent: bool,
    idle_noise: bool,
    swapped_crc: bool,
    /// Junk that starts or ends as a break does. Swapped wires hold the line in one.
    broken_line: bool,
    foreign_request: bool,
}

#[derive(Clone, Default)]
pub struct Statistics {
    counts: [u64; Verdict::ALL.len()],
    pub sent: u64,
    pub line_errors: LineErrors,
    /// The latest of those, newest first.
    recent_errors: VecDeque<(Time, LineErrors)>,
    /// What is known to be wrong, which makes guessing needless.
    pub cause: Option<String>,
    transport: Transport,
    clues: VecDeque<Clue>,
    /// What came back to the requests for each address, newest first.
    replies: HashMap<Station, VecDeque<Clue>>,
    latencies: VecDeque<Duration>,
    /// The bytes of each of the last seconds.
    traffic: VecDeque<(u64, usize)>,
}

impl Statistics {
    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::Setup(setup) => self.transport = setup.transport,
            Event::Frame(frame) => self.add(frame),
            Event::Remark(_, Remark::Cause { text }) => self.cause.clone_from(text),
            Event::LineErrors(time, errors) => {
                self.line_errors += *errors;
                self.recent_errors.truncate(WINDOW - 1);
                self.recent_errors.push_front((*time, *errors));
            }
            _ => {}
        }
    }

    /// A sentence for the end of a run, if there were any errors.
    pub fn driver_counts(&self) -> Option<String> {
        (self.line_errors != LineErrors::default()).then(|| format!("the driver counted {}", self.line_errors))
    }

    pub fn add(&mut self, frame: &Frame) {
        match frame.direction {
            Direction::Sent => self.sent += 1,
            Direction::Heard => self.counts[frame.verdict as usize] += 1,
        }
        if self.clues.len() == WINDOW {
            self.clues.pop_front();
        }
        let clue = Clue {
            time: frame.time,
            verdict: frame.verdict,
            sent: frame.direction == Direction::Sent,
            idle_noise: frame.is_idle_noise(),
            swapped_crc: frame.has_swapped_crc(),
            broken_line: frame.kind == Kind::Unknown
                && frame.bytes.first() == Some(&0)
                && frame.bytes.last().is_some_and(is_idle),
            foreign_request: frame.verdict == Verdict::Unexpected && frame.is_request(),
        };
        self.clues.push_back(clue);
        if let Some(asked) = frame.request.as_ref().filter(|_| !frame.is_request()) {
            let own = self.replies.entry(asked.station()).or_default();
            own.truncate(OWN_WINDOW - 1);
            own.push_front(clue);
        }
        if let Some(latency) = frame.latency.filter(|_| frame.is_answer()) {
            self.latencies.truncate(WINDOW);
            self.latencies.push_front(latency);
        }
        let second = frame.time.0 / 1_000_000_000;
        if self.traffic.back().is_none_or(|last| last.0 != second) {
            self.traffic.retain(|(earlier, _)| second.saturating_sub(*earlier) <= LOAD_SECONDS);
            self.traffic.push_back((second, 0));
        }
        if let Some(last) = self.traffic.back_mut().filter(|_| frame.verdict != Verdict::Echo) {
            last.1 += frame.bytes.len();
        }
    }

    /// Of the frames heard: our own are always sound, and would make a dead bus look half alive.
    pub fn count(&self, verdict: Verdict) -> u64 {
        self.counts[verdict as usize]
    }

    /// The least, the median and the most of recent replies.
    pub fn latency(&self) -> Option<[Duration; 3]> {
        let mut sorted: Vec<_> = self.latencies.iter().copied().collect();
        sorted.sort();
        Some([*sorted.first()?, sorted[sorted.len() / 2], *sorted.last()?])
    }

    /// The share of the last whole seconds for which the line carried bytes.
    pub fn load(&self, now: Time, line: Line) -> f64 {
        let second = now.0 / 1_000_000_000;
        let from = second.saturating_sub(LOAD_SECONDS).max(self.traffic.front().map_or(second, |first| first.0));
        let bytes = self.traffic.iter().filter(|(at, _)| (from..second).contains(at)).map(|(_, bytes)| bytes).sum();
        (line.wire_time(bytes).as_secs_f64() / second.saturating_sub(from).max(1) as f64).min(1.0)
    }

    /// Plain words, the gravest first, and only where several frames agree.
    pub fn diagnoses(&self) -> Vec<String> {
        if self.cause.is_some() {
            return vec![];
        }
        let count = |test: &dyn Fn(&Clue) -> bool| self.clues.iter().filter(|clue| test(clue)).count();
        let with = |verdict| count(&|clue| clue.verdict == verdict);
        let is_garbage = |clue: &Clue| clue.verdict == Verdict::Junk && !clue.idle_noise;
        let is_good = |clue: &Clue| clue.verdict.is_good() && !clue.sent;
        let (garbage, good, silent) = (count(&is_garbage), count(&is_good), with(Verdict::NoReply));
        let swapped = count(&|clue| clue.swapped_crc);
        let bad = with(Verdict::BadCrc) - swapped;
        let now = self.clues.back().map_or(Time::default(), |clue| clue.time);
        let own = |station: &Station, test: &dyn Fn(&Clue) -> bool| {
            self.replies[station].iter().filter(|clue| now - clue.time < OWN_MEMORY && test(clue)).count()
        };
        let most = |test: &dyn Fn(&Clue) -> bool| {
            self.replies.keys().map(|station| own(station, test)).fold(count(test), usize::max)
        };
        let is_shared = |station: &&Station| {
            let garbled = own(station, &|clue| clue.verdict == Verdict::BadCrc && !clue.swapped_crc);
            own(station, &|clue| clue.verdict == Verdict::Duplicate) >= 2
                || (garbled >= 3 && own(station, &is_good) == 0)
        };
        let shared = self.replies.keys().filter(is_shared).filter_map(|station| station.address()).min();
        let (since, mut errors) = (self.clues.front().map_or(now, |clue| clue.time), LineErrors::default());
        self.recent_errors.iter().filter(|(time, _)| *time >= since).for_each(|(_, more)| errors += *more);
        // Swapped wires give a break for each frame. Without the driver's word for it, 00 at both ends has to do.
        let reversed = match errors.parity.saturating_add(errors.framing).saturating_add(errors.breaks) {
            0 => count(&|clue| is_garbage(clue) && clue.broken_line) * 4 >= garbage * 3,
            _ => errors.breaks.saturating_mul(2) >= garbage as u64,
        };
        let has_wires = self.transport.sets_line();
        let either = |with_wires, without| if has_wires { with_wires } else { without };
        let garbage_text = match errors {
            _ if !has_wires => format!("Only garbage comes back: {}.", self.transport.why_garbled()),
            _ if reversed => "Only garbage comes back, framed by breaks. A and B are probably swapped: exchange the two wires. If not, check the baud and parity.".into(),
            LineErrors { parity, framing, .. } if parity > framing.saturating_mul(4) => {
                "Only garbage comes back, with parity errors. The parity is probably wrong: try a scan.".into()
            }
            LineErrors { framing: 1.., .. } => {
                "Only garbage comes back, with framing errors. The baud or parity is probably wrong: try a scan.".into()
            }
            _ => "Only garbage comes back. The baud or parity is probably wrong: try a scan. If not, swap A and B.".into(),
        };
        let silence_text = format!(
            "Nothing answers. Check {}, or try a scan.",
            either("power, A and B, the address and the baud", self.transport.checks())
        );
        let hopeless = garbage >= 3 && good == 0;
        let shared_text = shared.map(|address| {
            format!("Two devices may share address {address}: its replies come twice or collide. Unplug one, and move the other.")
        });
        let is_absent = |station: &&Station| {
            let unanswered = own(station, &|clue| clue.verdict == Verdict::NoReply);
            good > 0 && unanswered >= 3 && unanswered == own(station, &|_| true)
        };
        let absent =
            self.replies.keys().filter(is_absent).filter_map(|station| station.address()).min().map(|address| {
                let checks = either("power, address and baud", "power and address");
                format!("Address {address} does not answer, and others do. Check its {checks}, or try a scan.")
            });
        let findings = [
            (hopeless, garbage_text.as_str()),
            (shared.is_some(), shared_text.as_deref().unwrap_or_default()),
            (
                count(&|clue| clue.foreign_request) >= 2,
                "Another master is asking on this bus. Listen with sniff instead of polling.",
            ),
            (
                most(&|clue| clue.swapped_crc) >= 2,
                "The CRC bytes arrive swapped. If the device always does that, set swapped_crc = true in its profile.",
            ),
            (
                most(&|clue| clue.verdict == Verdict::BadLength) >= 3,
                match self.transport {
                    Transport::ModbusTcp => {
                        "Replies have the wrong byte count. The gateway may be handing out late replies, and need a longer timeout. Or the device does not serve these registers as the profile has them."
                    }
                    _ => {
                        "Replies have the wrong byte count. The device may not serve these registers as the profile has them."
                    }
                },
            ),
            (
                most(&|clue| clue.verdict == Verdict::OtherAddress) >= 2,
                "Replies come from another address than the one asked. Check the device's address.",
            ),
            (with(Verdict::Late) >= 2, "Replies arrive after their timeout. Give the device longer with --timeout."),
            (
                most(&|clue| clue.verdict == Verdict::OtherTransaction) >= 2,
                "Replies bear the wrong transaction id, so none is believed. If the gateway has a raw mode, use that, with tcp://.",
            ),
            (
                errors.overruns > 0,
                "The driver reports overruns: bytes were lost before they could be read. Try a lower baud, or a USB adapter.",
            ),
            (silent >= 3 && good + garbage + bad + swapped == 0, &silence_text),
            (
                good > 0 && bad + garbage == 0 && errors.parity.saturating_add(errors.framing) >= good as u64,
                "Frames check out, with parity or framing errors. The device probably uses another parity.",
            ),
            (absent.is_some(), absent.as_deref().unwrap_or_default()),
            (
                absent.is_none() && good > 0 && silent >= 3 + 2 * with(Verdict::Late) && silent * 10 >= good,
                "Many requests get no reply. Check the connections, and whether the device needs a rest between requests.",
            ),
            (
                shared.is_none() && good > 0 && bad + garbage >= 4 && (bad + garbage) * 10 >= good,
                "Many frames are damaged. Check termination, the shield and the ground wire.",
            ),
            (
                count(&|clue| clue.idle_noise) >= 3 && !hopeless,
                "Stray 00 or FF bytes surround replies: the bus has no bias. Values are unharmed; bias resistors would cure it.",
            ),
            (with(Verdict::Echo) >= 2, "The adapter echoes what is sent. The echoes are set aside, and do no harm."),
        ];
        findings.into_iter().filter(|finding| finding.0).map(|finding| finding.1.to_string()).collect()
    }
}
