//! Listening for devices that talk unasked, and for another master.

use std::sync::Arc;
use std::time::Duration;

use super::{Scanner, Traffic};
use crate::bus::failure::Failure;

use crate::profile::Profile;
use crate::profile::reading::Image;
use crate::protocol::dialects::{Dialects, Listening};
use crate::protocol::frame::{Frame, Verdict};
use crate::protocol::framer::Framer;
use crate::protocol::is_idle;
use crate::protocol::line::{Framing, Line};
use crate::protocol::modbus::Block;
use crate::protocol::request::Station;
use crate::time::{Time, millis};

/// More than a bus without bias makes up by itself.
pub fn is_traffic(bytes: &[u8]) -> bool {
    bytes.len() >= 16 || bytes.iter().filter(|byte| !is_idle(byte)).count() >= 4
}

fn frames(dialects: Dialects, line: Line, bytes: &[u8]) -> Vec<Frame> {
    let mut framer = Framer::new(Dialects { listening: Listening::ToBus, ..dialects }, line);
    framer.heard(Time::default(), bytes);
    framer.settle(Time::default());
    framer.take_frames().collect()
}

impl Scanner<'_> {
    /// The lines to listen at: those asked for, those of the talkers that we know, and then the common ones.
    fn likely_lines(&self) -> Vec<Line> {
        let framings = if self.scan.framings.is_empty() { &[Framing::N1][..] } else { &self.scan.framings };
        let given =
            self.scan.bauds.iter().flat_map(|&baud| framings.iter().map(move |&framing| Line { baud, framing }));
        let talkers =
            self.scan.profiles.iter().filter(|profile| profile.stream().is_some()).map(|profile| profile.line);
        let even = [19_200, 9600].map(|baud| Line { baud, framing: Framing::E1 });
        let mut lines = vec![];
        for line in given
            .chain(talkers)
            .chain([9600, 19_200].map(Line::n1))
            .chain(even)
            .chain([38_400, 57_600, 4800, 2400].map(Line::n1))
        {
            if !lines.contains(&line) {
                lines.push(line);
            }
        }
        lines.truncate(if self.transport.sets_line() { lines.len() } else { 1 });
        lines
    }

    async fn overhear(&self, line: Line, duration: Duration) -> Result<Vec<u8>, Failure> {
        let _turn = self.wire.turn().await?;
        match self.wire.switch_line(line).await {
            // The time is still spent, so that a port that can do none of the lines is not tried without end.
            Err(Failure::Unsupported(_)) => self.wire.sleep(millis(1)).await.map(|()| vec![]),
            Err(failure) => Err(failure),
            Ok(()) => self.wire.overhear(duration).await,
        }
    }

    /// A talker is heard at nearly any baud, if only as garbage, so the time is shared among the likeliest few.
    pub(super) async fn listen(&mut self) -> Result<Traffic, Failure> {
        let lines = self.likely_lines();
        let lines = &lines[..lines.len().min(4 + self.scan.bauds.len())];
        let (dwell, until) = (super::BRIEF_LISTEN / lines.len() as u32, self.wire.now() + self.scan.listen);
        for &line in lines.iter().cycle() {
            if self.wire.now() + millis(20) >= until {
                break;
            }
            self.progress(format!("Listening{}", self.transport.at(line)), dwell);
            let heard = self.overhear(line, dwell).await?;
            if is_traffic(&heard) {
                if !self.recognise_stream(line, &heard, dwell).await? {
                    self.identify_talker().await?;
                }
                return Ok(Traffic::Heard);
            }
        }
        Ok(Traffic::None)
    }

    /// Fails if no device is found, since an empty list would say that nothing is there.
    pub(super) async fn identify_talker(&mut self) -> Result<(), Failure> {
        self.listen_at_each_line().await?;
        if self.found.is_empty() {
            let why = "no device was identified: something else is talking on this port, so the scan could not ask";
            return Err(Failure::Forbidden(why.into()));
        }
        Ok(())
    }

    async fn listen_at_each_line(&mut self) -> Result<(), Failure> {
        let lines = self.likely_lines();
        let dwells = [millis(150), millis(2300)];
        self.left = dwells.iter().sum::<Duration>() * lines.len() as u32;
        for dwell in dwells {
            for &line in &lines {
                self.progress(format!("Something is talking: listening{}", self.transport.at(line)), dwell);
                let mut heard = self.overhear(line, dwell).await?;
                if dwell < dwells[1]
                    && frames(Dialects { modbus: true, ..Dialects::default() }, line, &heard)
                        .iter()
                        .any(|frame| frame.is_answer() || (frame.verdict == Verdict::Ok && frame.is_request()))
                {
                    heard.extend(self.overhear(line, dwells[1]).await?);
                }
                if self.recognise_master(line, &heard) || self.recognise_stream(line, &heard, dwell).await? {
                    return Ok(());
                }
            }
        }
        let cause = if self.transport.sets_line() {
            "A and B may be swapped"
        } else {
            "Check the bridge's own serial settings"
        };
        self.hint(format!(
            "Something talks on this port, in no protocol or line setting that we know, so the scan sends nothing more. {cause}."
        ));
        Ok(())
    }

    fn talker(&self, line: Line, heard: &[u8]) -> Option<Arc<Profile>> {
        // A probe that another master polls sends frames like those of a USB stream.
        let polled = frames(Dialects::default().with_usual_probe_frames(), line, heard)
            .iter()
            .any(|frame| frame.is_request() && frame.checked_out());
        let talker = self.scan.profiles.iter().filter(|_| !polled).find(|profile| {
            let dialects = Dialects { streams: profile.stream().cloned().into_iter().collect(), ..Dialects::default() };
            let good: Vec<_> =
                frames(dialects, line, heard).into_iter().filter(|frame| frame.verdict.is_good()).collect();
            good.len() >= 2 && good.iter().map(|frame| frame.bytes.len()).sum::<usize>() * 2 > heard.len()
        });
        talker.cloned()
    }

    async fn recognise_stream(&mut self, mut line: Line, heard: &[u8], dwell: Duration) -> Result<bool, Failure> {
        let Some(profile) = self.talker(line, heard) else { return Ok(false) };
        if profile.probe().is_some() || !self.transport.sets_line() {
            // USB carries no baud, and a bridge's is not ours to know.
            line = profile.line;
        } else if self.talker(line, &self.overhear(line, dwell).await?).is_none() {
            // Those frames were received at the line before, and lay in a buffer.
            return Ok(false);
        }
        self.report(&profile, Station::Sole, line, false);
        Ok(true)
    }

    fn recognise_master(&mut self, line: Line, heard: &[u8]) -> bool {
        let frames = frames(Dialects { modbus: true, ..Dialects::default() }.with_usual_probe_frames(), line, heard);
        let sound = |frame: &&Frame| frame.verdict == Verdict::Ok;
        if !frames.iter().filter(sound).any(Frame::is_request)
            || frames.iter().filter(sound).map(|frame| frame.bytes.len()).sum::<usize>() * 2 < heard.len()
        {
            return false;
        }
        self.hint(format!(
            "Another master is polling this bus{}, so the scan sends nothing more. Watch it with sniff.",
            self.transport.at(line)
        ));
        for station in frames.iter().filter(|frame| frame.is_answer()).filter_map(Frame::station) {
            let mut image = Image::default();
            for frame in frames
                .iter()
                .filter(|frame| frame.is_answer() && frame.station() == Some(station) && frame.exception().is_none())
            {
                if let Some((block, (_, pdu))) =
                    frame.request.as_ref().and_then(|request| Block::read_by(request.pdu()?)).zip(frame.modbus())
                {
                    image.put(block, &block.unpack(&pdu[2..]));
                }
            }
            if let Some(profile) = self.model_overheard(station, &image).filter(|_| !self.has_found(station, line)) {
                self.report(&profile, station, line, true);
            }
        }
        true
    }
}
