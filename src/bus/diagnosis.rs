//! A port's counts, latency and load, and what its faults most likely come from.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use strum::EnumCount;

use super::seven_bit_diagnosis::{framing_of_text, missing_parity};
use crate::model::{
    DeviceAddress, Direction, Event, Frame, FrameKind, Framing, Line, LineErrors, LogEvent, Origin, Profile, Transport,
    Verdict, is_idle,
};
use crate::time::Time;

/// A diagnosis rests on this many of the latest frames, so it disappears soon after its cause does.
const WINDOW: usize = 120;
/// Each device's latest replies are also kept apart. One that is offline is seldom asked, so its frames would soon be
/// pushed out of the window by those of other devices.
const OWN_WINDOW: usize = 16;
/// How long a device's own frames count once no more come.
const OWN_MEMORY: Duration = Duration::from_secs(60);
const LOAD_SECONDS: u64 = 5;

#[derive(Clone, Copy)]
struct FrameFacts {
    time: Time,
    verdict: Verdict,
    sent: bool,
    is_text: bool,
    is_cut_line: bool,
    idle_noise: bool,
    swapped_crc: bool,
    /// Junk that starts and ends as a break does. Swapped wires hold the line in a break.
    broken_line: bool,
    foreign_request: bool,
    length: usize,
    /// For junk that is text with a parity bit.
    text_in: Option<Framing>,
    /// Junk that is clean text, with a line end in it.
    is_stray_text: bool,
}

#[derive(Clone, Default)]
pub struct Statistics {
    counts: [u64; Verdict::COUNT],
    pub sent: u64,
    pub line_errors: LineErrors,
    /// The latest of those, newest first.
    recent_errors: VecDeque<(Time, LineErrors)>,
    /// What is known to be wrong, which makes guessing needless.
    pub cause: Option<String>,
    transport: Transport,
    /// A device on the port repeats what it is sent.
    expects_echo: bool,
    /// The frames are as a profile of the user's says, which may be wrong.
    has_own_frames: bool,
    /// The line settings, where they are ours.
    line: Option<Line>,
    recent: VecDeque<FrameFacts>,
    /// What came back to the requests for each address, newest first.
    replies: HashMap<DeviceAddress, VecDeque<FrameFacts>>,
    latencies: VecDeque<Duration>,
    /// The bytes of each of the last seconds.
    traffic: VecDeque<(u64, usize)>,
}

impl Statistics {
    pub fn observe(&mut self, event: &Event) {
        match event {
            Event::Setup(setup) => {
                (self.transport, self.line) =
                    (setup.transport, setup.transport.sets_line().then(|| setup.first_line()));
                let is_own = |it: &Profile| it.origin != Origin::BuiltIn && !it.protocol.has_gateways;
                self.has_own_frames = setup.devices.iter().any(|device| is_own(&device.profile));
                self.expects_echo = setup.devices.iter().any(|it| it.profile.protocol.echoes || it.streams());
            }
            Event::Frame(frame) => self.add(frame),
            Event::Log(_, LogEvent::Cause { text }) => self.cause.clone_from(text),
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
        if self.recent.len() == WINDOW {
            self.recent.pop_front();
        }
        let facts = FrameFacts {
            time: frame.time,
            verdict: frame.verdict,
            sent: frame.direction == Direction::Sent,
            is_text: frame.kind.is_text,
            is_cut_line: frame.kind.is_text && frame.verdict == Verdict::BadLength && !frame.bytes.ends_with(b"\n"),
            idle_noise: frame.is_idle_noise(),
            swapped_crc: frame.has_swapped_crc(),
            broken_line: frame.kind == FrameKind::UNKNOWN
                && frame.bytes.first() == Some(&0)
                && frame.bytes.last().is_some_and(is_idle),
            foreign_request: frame.verdict == Verdict::Unexpected && frame.is_request(),
            is_stray_text: frame.kind == FrameKind::UNKNOWN
                && frame.bytes.len() >= 4
                && frame.bytes.iter().any(|byte| b"\r\n".contains(byte))
                && frame.bytes.iter().all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace()),
            length: frame.bytes.len(),
            text_in: if frame.verdict == Verdict::Junk { framing_of_text(&frame.bytes) } else { None },
        };
        self.recent.push_back(facts);
        if let (Some(asked), false) = (&frame.request, frame.is_request()) {
            let own = self.replies.entry(asked.to).or_default();
            own.truncate(OWN_WINDOW - 1);
            own.push_front(facts);
        }
        if let (Some(latency), true) = (frame.latency, frame.is_answer()) {
            self.latencies.truncate(WINDOW);
            self.latencies.push_front(latency);
        }
        let second = frame.time.0 / 1_000_000_000;
        if self.traffic.back().is_none_or(|last| last.0 != second) {
            self.traffic.retain(|(earlier, _)| second.saturating_sub(*earlier) <= LOAD_SECONDS);
            self.traffic.push_back((second, 0));
        }
        if let Some(last) = self.traffic.back_mut()
            && frame.verdict != Verdict::Echo
        {
            last.1 += frame.bytes.len();
        }
    }

    /// Of the frames heard: our own are always valid, and would make a dead bus look half alive.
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
        let count = |test: &dyn Fn(&FrameFacts) -> bool| self.recent.iter().filter(|frame| test(frame)).count();
        let with = |verdict| count(&|frame| frame.verdict == verdict);
        let is_garbage = |frame: &FrameFacts| frame.verdict == Verdict::Junk && !frame.idle_noise && !frame.is_text;
        let is_good = |frame: &FrameFacts| frame.verdict.is_good() && !frame.sent;
        let (garbage, good, silent) = (count(&is_garbage), count(&is_good), with(Verdict::NoReply));
        let swapped = count(&|frame| frame.swapped_crc);
        let bad = with(Verdict::BadCrc) - swapped;
        let now = self.recent.back().map_or(Time::default(), |frame| frame.time);
        let own = |address: &DeviceAddress, test: &dyn Fn(&FrameFacts) -> bool| {
            self.replies[address].iter().filter(|frame| now - frame.time < OWN_MEMORY && test(frame)).count()
        };
        let most = |test: &dyn Fn(&FrameFacts) -> bool| {
            self.replies.keys().map(|address| own(address, test)).fold(count(test), usize::max)
        };
        let is_shared = |address: &&DeviceAddress| {
            let garbled = own(address, &|frame| frame.verdict == Verdict::BadCrc && !frame.swapped_crc);
            own(address, &|frame| frame.verdict == Verdict::Duplicate) >= 2
                || (garbled >= 3 && own(address, &is_good) == 0)
        };
        let has_number = |address: &&DeviceAddress| address.number().is_some();
        let shared = self.replies.keys().filter(is_shared).filter(has_number).min_by_key(|it| it.number());
        let (since, mut errors) = (self.recent.front().map_or(now, |frame| frame.time), LineErrors::default());
        self.recent_errors.iter().filter(|(time, _)| *time >= since).for_each(|(_, more)| errors += *more);
        let heard = self.recent.iter().filter(|frame| !frame.sent).map(|frame| frame.length).sum();
        if let Some(text) = self.line.and_then(|line| missing_parity(line.framing, errors, heard)) {
            return vec![text];
        } else if let Some(framing) = self.recent.iter().find_map(|frame| frame.text_in).filter(|_| good == 0) {
            let whose = if self.line.is_some() { "try" } else { "set the bridge to" };
            return vec![format!("What arrives is text with a parity or stop bit in each top bit: {whose} {framing}.")];
        } else if good == 0 && garbage >= 2 && count(&|frame| frame.is_stray_text) * 2 > garbage {
            return vec![
                "What arrives is lines of text. Open the port as lines@PORT, or with the instrument's profile.".into(),
            ];
        }
        // Swapped wires give a break for each frame. If the serial driver counts no errors, we go by 00 at both ends.
        let reversed = match errors.parity.saturating_add(errors.framing).saturating_add(errors.breaks) {
            0 => count(&|frame| is_garbage(frame) && frame.broken_line) * 4 >= garbage * 3,
            _ => errors.breaks.saturating_mul(2) >= garbage as u64,
        };
        let remote_checks = format!("the {}", self.transport.checks());
        let has_wires = self.transport.sets_line();
        let either = |with_wires, without| if has_wires { with_wires } else { without };
        let mut found = vec![];
        let mut say = |is_so: bool, text: &str| found.extend(is_so.then(|| text.to_string()));

        let is_hopeless = garbage >= 3 && good + with(Verdict::Other) == 0;
        let cause = match errors {
            _ if !has_wires => &format!(": {}.", self.transport.why_garbled()),
            _ if reversed => {
                ", framed by breaks. A and B are probably swapped: exchange the two wires. If not, check the baud and \
                 parity."
            }
            LineErrors { parity, framing, .. } if parity > framing.saturating_mul(4) => {
                ", with parity errors. The parity is probably wrong: try a scan."
            }
            LineErrors { framing: 1.., .. } => {
                ", with framing errors. The baud or parity is probably wrong: try a scan."
            }
            _ => ". The baud or parity is probably wrong: try a scan. If not, swap A and B.",
        };
        let text = "No frame checks out. If the bytes look right, the profile's checksum, where that starts, or the length is wrong.";
        say(self.has_own_frames && bad + garbage >= 3 && good == 0, text);
        say(is_hopeless, &format!("Only garbage comes back{cause}"));
        if let Some(address) = shared {
            let advice = "Unplug one, and move the other.";
            say(true, &format!("Two devices may share address {address}: its replies come twice or collide. {advice}"));
        }
        let foreign = count(&|frame| frame.foreign_request);
        say(foreign >= 2, "Another master is asking on this bus. Listen with sniff instead of polling.");
        let text =
            "The CRC bytes arrive swapped. If the device always does that, set swapped_crc = true in its profile.";
        say(most(&|frame| frame.swapped_crc) >= 2, text);
        let most_with = |verdict| most(&|frame| frame.verdict == verdict);
        let cause = match self.transport {
            Transport::Gateway => {
                "The gateway may be handing out late replies, and need a longer timeout. Or the device does not"
            }
            _ => "The device may not",
        };
        let text = format!("Replies have the wrong byte count. {cause} serve these registers as the profile has them.");
        say(most(&|frame| frame.verdict == Verdict::BadLength && !frame.is_cut_line) >= 3, &text);
        let text = "Lines stop without their end. Bytes may be lost, or the device may end its replies with a prompt or \
                    with nothing: see reply_end in the docs.";
        say(most(&|frame| frame.is_cut_line) >= 3, text);
        let text = "Lines arrive that match no message. It may be another model, or be set to another format. The \
                    inspector shows where each stops matching.";
        say(with(Verdict::Unmatched) >= 3 && with(Verdict::Unmatched) * 5 >= good && !is_hopeless, text);
        let surplus =
            count(&|frame| matches!(frame.verdict, Verdict::Duplicate | Verdict::Unexpected) && frame.is_text);
        let text = "More lines come than were asked for, so readings are dropped. The device may be set to send by \
                    itself, or its reply may have several lines.";
        say(surplus >= 3 && shared.is_none() && foreign < 2, text);
        let text = "Replies come from another address than the one asked. Check the device's address.";
        say(most_with(Verdict::OtherAddress) >= 2, text);
        say(with(Verdict::Late) >= 2, "Replies arrive after their timeout. Give the device longer with --timeout.");
        let text = "Replies bear the wrong transaction id, so none is believed. If the gateway has a raw mode, use that, \
                    with tcp://.";
        say(most_with(Verdict::OtherTransaction) >= 2, text);
        let text = "The driver reports overruns: bytes were lost before they could be read. Try a lower baud, or a USB \
                    adapter.";
        say(errors.overruns > 0, text);

        let (checks, damaged) = (either("power, A and B, the address and the baud", &remote_checks), bad + garbage);
        let hint = self.line.and_then(Line::silence_hint).map(|hint| format!(" {hint}.")).unwrap_or_default();
        let text = format!("Nothing answers. Check {checks}, or try a scan.{hint}");
        say(silent >= 3 && good + damaged + swapped == 0, &text);
        let text = "Frames check out, with parity or framing errors. The device probably uses another parity.";
        say(good > 0 && damaged == 0 && errors.parity.saturating_add(errors.framing) >= good as u64, text);
        let is_absent = |address: &&DeviceAddress| {
            let unanswered = own(address, &|frame| frame.verdict == Verdict::NoReply);
            good > 0 && unanswered >= 3 && unanswered == own(address, &|_| true)
        };
        if let Some(address) = self.replies.keys().filter(is_absent).filter(has_number).min_by_key(|it| it.number()) {
            let checks = either("power, address and baud", "power and address");
            say(true, &format!("Address {address} does not answer, and others do. Check its {checks}, or try a scan."));
        } else {
            let text = "Many requests get no reply. Check the connections, and whether the device needs a delay between \
                        requests.";
            say(good > 0 && silent >= 3 + 2 * with(Verdict::Late) && silent * 10 >= good, text);
        }
        let text = "Many frames are damaged. Check termination, the shield and the ground wire.";
        say(shared.is_none() && good > 0 && damaged >= 4 && damaged * 10 >= good, text);
        let harm = match count(&|frame| frame.is_text && frame.verdict == Verdict::Junk) {
            0..2 => "Values are unharmed",
            _ => "A number straight after one may have lost a digit, and is dropped",
        };
        let text = &format!(
            "Stray 00 or FF bytes surround replies: the bus has no bias. {harm}; bias resistors would cure it."
        );
        say(count(&|frame| frame.idle_noise) >= 3 && !is_hopeless, text);
        say(
            with(Verdict::Echo) >= 2 && !self.expects_echo,
            "The adapter echoes what is sent. The echoes are set aside, and do no harm.",
        );
        found
    }
}
