//! Asks many addresses without waiting out each one. A reply names its sender however late it comes, and the sender is
//! then asked properly. [`Failure::NeverSilent`] from any of this means that something else is talking.

use std::collections::VecDeque;
use std::time::Duration;

use super::listen::is_traffic;
use super::order::{STRAGGLERS, Sweep};
use super::{BRIEF_LISTEN, Scanner};
use crate::bus::event::{Entry, Note};
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::holds::Ending;
use crate::bus::transport::Transport;
use crate::protocol::frame::{Frame, Verdict};
use crate::protocol::modbus::{Envelope, Table};
use crate::protocol::request::{Request, Station};
use crate::time::{Time, millis};

/// How long a device that has shown itself is given to answer.
pub const PROPERLY: Duration = Duration::from_secs(1);
/// How many replies' worth of garbage is more likely another master at another baud than a collision.
const MANY_REPLIES: usize = 3;

/// The latest requests, newest first, each with when it left the wire.
type Recent<'a> = VecDeque<(Time, &'a Request)>;

/// What has been heard and not yet followed up.
#[derive(Default)]
struct Harvest {
    senders: Vec<Station>,
    /// In bytes.
    garbage: usize,
    /// Those whose reply was sound but for the order of its CRC bytes.
    swapped_crc: Vec<Station>,
}

impl Scanner<'_> {
    pub(super) async fn sweep(&mut self, sweep: &Sweep) -> Result<(), Failure> {
        let mut recent = Recent::new();
        self.served.clear();
        self.wire.state().job.frames = Some(vec![]);
        // A gateway queues what it is sent, so asking faster than it answers only piles requests up.
        let queued = (self.transport == Transport::ModbusTcp).then_some(millis(100));
        for (index, request) in sweep.requests.iter().enumerate() {
            let rest = sweep.rest_before(sweep.requests.get(index + 1).unwrap_or(request));
            let brief = self.scan.timeout.or(queued).unwrap_or(rest.saturating_sub(sweep.line.wire_time(7)));
            let address = request.station().address().unwrap_or_default();
            self.progress(
                format!(
                    "Asking {}address {address}{}",
                    if sweep.probes { "probe " } else { "" },
                    self.transport.at(sweep.line)
                ),
                sweep.pace(self.scan, request),
            );
            let began = self.wire.now();
            if !self.has_found(request.station(), sweep.line) {
                self.first_asked.entry((request.station(), sweep.line.baud)).or_insert(began);
                self.try_once(sweep, request, brief).await?;
                recent.truncate(64);
                recent.push_front((self.wire.state().sent_until, request));
            }
            if index + 1 == sweep.requests.len() {
                self.let_replies_in(sweep, if sweep.factory { STRAGGLERS / 2 } else { STRAGGLERS }).await?;
            }
            self.follow_up(sweep, &recent, began).await?;
        }
        Ok(())
    }

    /// What it draws is left for [`Scanner::harvest`].
    async fn try_once(&mut self, sweep: &Sweep, request: &Request, timeout: Duration) -> Result<(), Failure> {
        let ask = Ask {
            request: request.clone(),
            line: sweep.line,
            timeout,
            rest: sweep.rest_before(request),
            presence_only: true,
        };
        let answer = self.wire.ask(&ask).await;
        self.echoes.expect(self.wire.state().sent_until, request.encode(Envelope::Rtu, 0));
        let Err(failure) = answer else { return Ok(()) };
        if failure.is_refusal() {
            return Ok(());
        }
        // Polling resumes when the scan ends or is cancelled, and must not take a slow reply to this for a reading.
        let mut state = self.wire.state();
        if let Some(device) = state.setup.at(request.station()).filter(|device| device.line.baud == sweep.line.baud) {
            let (sent, allowed) = (state.sent_until, device.timing.timeout);
            state.holds.update(request, sent, allowed, Ending::TimedOut);
        }
        if failure.is_final() || failure == Failure::NeverSilent { Err(failure) } else { Ok(()) }
    }

    /// Waits until a device that takes `delay` has answered the last request, and has all that came judged.
    async fn let_replies_in(&self, sweep: &Sweep, delay: Duration) -> Result<(), Failure> {
        let until = self.wire.state().sent_until + delay + sweep.line.wire_time(16);
        self.wire.until(until, |_| false).await?;
        if self.wire.state().decoder.framer().holds_something() {
            self.wire.sleep(sweep.line.wire_time(16)).await?;
            self.wire.state().tap(Entry::Note(Note::Settled));
        }
        Ok(())
    }

    /// Adds the frames heard since the last call, and returns how many bytes of them were garbage.
    fn harvest(&mut self, into: &mut Harvest) -> Result<usize, Failure> {
        let frames: Vec<Frame> = self.wire.state().job.frames.replace(vec![]).unwrap_or_default();
        let before = into.garbage;
        for frame in &frames {
            if frame.verdict == Verdict::Echo || (frame.checked_out() && frame.is_request()) {
                if !self.echoes.explains(frame) {
                    return Err(Failure::NeverSilent);
                }
            } else if frame.checked_out() && frame.exception().is_none_or(|exception| !exception.is_from_gateway()) {
                let function = frame.modbus().and_then(|(_, pdu)| pdu.first().copied());
                let table = Table::ALL.into_iter().find(|table| Some(table.read_function()) == function);
                self.served.extend(frame.station().zip(table));
                into.senders.extend(frame.station().filter(|station| !into.senders.contains(station)));
            } else if frame.is_damage() && !frame.checked_out() {
                into.garbage += frame.bytes.len();
                into.swapped_crc.extend(frame.station().filter(|_| frame.has_swapped_crc()));
            }
        }
        Ok(into.garbage - before)
    }

    /// Deals with what has come since `began`.
    async fn follow_up(&mut self, sweep: &Sweep, recent: &Recent<'_>, began: Time) -> Result<(), Failure> {
        let mut heard = Harvest::default();
        self.harvest(&mut heard)?;
        heard.senders.retain(|station| !self.has_found(*station, sweep.line));
        if heard.senders.is_empty() && heard.garbage == 0 {
            return Ok(());
        }
        // Whatever is asked next would run into the replies that are still on their way.
        self.let_replies_in(sweep, STRAGGLERS).await?;
        self.harvest(&mut heard)?;
        if heard.garbage > 0 {
            let since = began - (STRAGGLERS + sweep.line.frame_gap());
            self.ask_again(sweep, recent, since, &mut heard).await?;
        }
        while let Some(station) = heard.senders.pop() {
            if station != Station::Sole && !self.has_found(station, sweep.line) {
                self.confirm(station, sweep).await?;
                // Others' late replies may have come in meanwhile.
                let mut meanwhile = Harvest::default();
                let asked = |other: &Station| recent.iter().any(|(_, request)| request.station() == *other);
                self.harvest(&mut meanwhile)?;
                heard.senders.extend(meanwhile.senders.into_iter().filter(|other| *other != station && asked(other)));
            }
        }
        Ok(())
    }

    /// A late reply may have met a request, and both been lost: asks again, slowly, all that were asked `since`. Or the
    /// garbage may be somebody else's talk.
    async fn ask_again(
        &mut self,
        sweep: &Sweep,
        recent: &Recent<'_>,
        since: Time,
        heard: &mut Harvest,
    ) -> Result<(), Failure> {
        let longest_reply = recent.front().map_or(0, |(_, request)| request.reply_length());
        let is_much = heard.garbage > MANY_REPLIES * longest_reply;
        if is_much {
            self.rule_out_talk().await?;
        }
        let mut explained = is_much;
        for (_, request) in recent.iter().rev().filter(|(when, _)| *when >= since) {
            self.harvest(heard)?;
            if self.has_found(request.station(), sweep.line) || heard.senders.contains(&request.station()) {
                continue;
            }
            let senders = heard.senders.len();
            self.try_once(sweep, request, STRAGGLERS.max(self.scan.timeout.unwrap_or_default())).await?;
            let garbled = self.harvest(heard)? > 0;
            explained |= garbled || heard.senders.len() > senders;
            if garbled && heard.senders.len() == senders {
                self.rule_out_talk().await?;
                let address = request.station().address().unwrap_or_default();
                let cause = if heard.swapped_crc.contains(&request.station()) {
                    "their CRC bytes are swapped. A profile with swapped_crc = true can read such a device".into()
                } else {
                    format!("two devices may be at that address, or {}", self.transport.why_garbled())
                };
                let line = self.transport.at(sweep.line).replacen(" at", ",", 1);
                self.hint(format!("Garbled replies at address {address}{line}: {cause}."));
            }
        }
        if !explained {
            self.rule_out_talk().await?;
        }
        self.harvest(heard).map(|_| ())
    }

    /// Late replies die away once we stop asking. A talker or a master does not.
    async fn rule_out_talk(&self) -> Result<(), Failure> {
        let _turn = self.wire.turn().await?;
        for _ in 0..2 {
            if !is_traffic(&self.wire.overhear(BRIEF_LISTEN).await?) {
                return Ok(());
            }
        }
        Err(Failure::NeverSilent)
    }
}
