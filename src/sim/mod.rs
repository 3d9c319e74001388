//! Simulated devices on a simulated two-wire line. The [`Bench`] has no clock or I/O; [`pty`] puts one on a
//! pseudo-terminal, and [`tcp`] behind a gateway.

#[cfg(unix)]
pub mod demo;
pub mod fault;
pub mod gateway;
mod modbus;
mod probe;
#[cfg(unix)]
pub mod pty;
pub mod running;
mod scene;
mod talker;
#[cfg(unix)]
pub mod tcp;
#[cfg(test)]
mod tests;

use std::time::Duration;

use crate::bus::device::Device;
use crate::profile::Protocol;
use crate::profile::field::FieldId;
use crate::profile::value::Value;
use crate::protocol::line::Line;
use crate::time::{Time, millis};
use fault::{Fault, Faults, Luck};

/// Bytes reach the master in pieces of about this much wire time, as from a UART's FIFO.
const PIECE: Duration = millis(4);
const MOST_TRANSMISSIONS: usize = 8192;

/// A device, with the values that it is made to hold whatever its scene does.
#[derive(Clone)]
pub struct Simulated {
    pub device: Device,
    pub pinned: Vec<(FieldId, Value)>,
}

struct Reply {
    bytes: Vec<u8>,
    delay: Duration,
    line: Line,
}

trait Instrument: Send {
    /// Where it is now.
    fn place(&self) -> &Device;

    /// Takes bytes that ended at `now` and came after `silence`.
    fn hear(&mut self, now: Time, silence: Duration, bytes: &[u8], luck: &mut Luck) -> Vec<Reply>;

    fn next_frame_at(&self) -> Time {
        Time::NEVER
    }

    fn next_frame(&mut self, _luck: &mut Luck) -> Vec<u8> {
        vec![]
    }

    #[cfg(test)]
    fn holds(&self, field: FieldId) -> Value;
}

struct Transmission {
    start: Time,
    line: Line,
    bytes: Vec<u8>,
    delivered: usize,
    /// Added by the adapter, after the wire, for each 32 bytes.
    lag: Duration,
    on_the_wire: bool,
}

impl Transmission {
    fn end(&self) -> Time {
        self.start + self.line.wire_time(self.bytes.len())
    }

    /// When the next piece is due, and where it ends.
    fn next_piece(&self) -> (Time, usize) {
        let size = if self.lag.is_zero() {
            (PIECE.as_nanos() / self.line.wire_time(1).as_nanos().max(1)).max(1) as usize
        } else {
            32
        };
        let end = (self.delivered + size).min(self.bytes.len());
        ((self.start + self.line.wire_time(end)).max(self.start + self.lag * end.div_ceil(32) as u32), end)
    }

    /// Damages the bytes that were on the wire between two times, and says whether there were any.
    fn collide(&mut self, from: Time, to: Time, luck: &mut Luck) -> bool {
        let (start, line) = (self.start, self.line);
        let overlaps = |index: usize| start + line.wire_time(index + 1) > from && start + line.wire_time(index) < to;
        let hit: Vec<usize> = (0..self.bytes.len()).filter(|&index| self.on_the_wire && overlaps(index)).collect();
        hit.iter().for_each(|&index| self.bytes[index] ^= luck.rng.u8(1..));
        !hit.is_empty()
    }
}

pub struct Bench {
    instruments: Vec<Box<dyn Instrument>>,
    luck: Luck,
    transmissions: Vec<Transmission>,
    /// When the master's last byte left the wire, and the earliest that any last byte can have.
    master_until: Time,
    busy_until: Time,
}

impl Bench {
    pub fn new(now: Time, devices: Vec<Simulated>, faults: Faults, seed: u64) -> Bench {
        let mut luck = Luck::new(faults, seed);
        let build = |simulated: Simulated| -> Box<dyn Instrument> {
            luck.address = simulated.device.station().address();
            match simulated.device.profile.protocol.clone() {
                Protocol::Modbus(modbus) => Box::new(modbus::Server::new(now, simulated, modbus, &mut luck)),
                Protocol::Probe(probe) => Box::new(probe::Probe::new(now, simulated, probe, &mut luck)),
                Protocol::Stream(layout) => Box::new(talker::Talker::new(now, simulated, layout, &mut luck)),
            }
        };
        let instruments = devices.into_iter().map(build).collect();
        Bench { instruments, luck, transmissions: vec![], master_until: Time::default(), busy_until: Time::default() }
    }

    pub fn first_line(&self) -> Option<Line> {
        self.instruments.first().map(|instrument| instrument.place().line)
    }

    /// The master wrote `bytes` some time between `earliest` and `now`. A busy host blurs that, and the devices must not
    /// hold it against the master.
    pub fn write(&mut self, earliest: Time, now: Time, line: Line, bytes: &[u8]) {
        let start = now.max(self.master_until);
        let end = start + line.wire_time(bytes.len());
        let silence = start - self.busy_until;
        (self.master_until, self.busy_until) = (end, self.busy_until.max(earliest + line.wire_time(bytes.len())));
        let mut bytes = bytes.to_vec();
        self.luck.address = None;
        if self.luck.strikes(Fault::Echo) {
            let lag = if self.luck.strikes(Fault::Split) { millis(16) } else { Duration::ZERO };
            self.transmissions.push(Transmission {
                start,
                line,
                bytes: bytes.clone(),
                delivered: 0,
                lag,
                on_the_wire: false,
            });
        }
        let mut collided = false;
        for transmission in &mut self.transmissions {
            collided |= transmission.collide(start, end, &mut self.luck);
        }
        if collided {
            bytes.iter_mut().for_each(|byte| *byte = self.luck.rng.u8(..));
        }
        for index in 0..self.instruments.len() {
            let instrument = &mut self.instruments[index];
            let (talks, own_line) = (instrument.place().talks(), instrument.place().line);
            self.luck.address = instrument.place().station().address();
            let adapts = !talks && self.luck.strikes(Fault::AnyLine);
            let replies =
                if own_line == line || adapts { instrument.hear(end, silence, &bytes, &mut self.luck) } else { vec![] };
            for reply in replies {
                // USB is not a shared wire: nothing collides on it, and replies queue behind frames.
                let start = self
                    .transmissions
                    .iter()
                    .filter(|_| talks)
                    .map(Transmission::end)
                    .fold(end + reply.delay, Time::max);
                self.transmit(start, if adapts { line } else { reply.line }, reply.bytes, !talks);
            }
        }
    }

    fn transmit(&mut self, mut start: Time, line: Line, mut bytes: Vec<u8>, on_the_wire: bool) {
        let luck = &mut self.luck;
        if bytes.is_empty() || luck.strikes(Fault::Silent) || self.transmissions.len() >= MOST_TRANSMISSIONS {
            return;
        }
        luck.damage(&mut bytes);
        if on_the_wire {
            start = start + luck.delay();
        }
        let lag = if luck.strikes(Fault::Split) { millis(luck.rng.u64(16..=35)) } else { Duration::ZERO };
        let mut sent = Transmission { start, line, bytes, delivered: 0, lag, on_the_wire };
        for other in self.transmissions.iter_mut().filter(|other| on_the_wire && other.on_the_wire) {
            other.collide(sent.start, sent.end(), luck);
            sent.collide(other.start, other.end(), luck);
        }
        // An adapter that holds bytes back still gives them in order.
        self.transmissions.insert(self.transmissions.partition_point(|other| other.start <= start), sent);
    }

    /// When [`Bench::read`] will next have something.
    pub fn next_due(&self) -> Time {
        let next_frame = |instrument: &dyn Instrument| {
            instrument.next_frame_at()
                + instrument
                    .place()
                    .line
                    .wire_time(instrument.place().profile.stream().map_or(0, |layout| layout.length))
                    .min(PIECE)
        };
        let frames = self.instruments.iter().map(|instrument| next_frame(&**instrument));
        frames.chain(self.transmissions.first().map(|first| first.next_piece().0)).min().unwrap_or(Time::NEVER)
    }

    /// What a master set to `line` has received by `now`.
    pub fn read(&mut self, now: Time, line: Line) -> Vec<u8> {
        let mut heard = vec![];
        for index in 0..self.instruments.len() {
            while self.instruments[index].next_frame_at() <= now {
                let instrument = &mut self.instruments[index];
                let (start, own_line) = (instrument.next_frame_at(), instrument.place().line);
                self.luck.address = None;
                let frame = instrument.next_frame(&mut self.luck);
                self.transmit(start, own_line, frame, false);
            }
        }
        while let Some(first) = self.transmissions.first_mut()
            && let (due, end) = first.next_piece()
            && due <= now
        {
            let piece = &first.bytes[first.delivered..end];
            if first.line == line {
                heard.extend_from_slice(piece);
            } else {
                let count = (piece.len() as u64 * u64::from(line.baud) / u64::from(first.line.baud)).clamp(1, 64);
                heard.extend((0..count).map(|_| self.luck.rng.u8(..)));
            }
            first.delivered = end;
            if first.on_the_wire {
                self.busy_until = self.busy_until.max(first.start + first.line.wire_time(end));
            }
            if end == first.bytes.len() {
                self.transmissions.remove(0);
            }
        }
        heard
    }
}

#[cfg(test)]
impl Bench {
    /// Where a device really is, whatever a master believes.
    pub fn place(&self, index: usize) -> &Device {
        self.instruments[index].place()
    }

    /// What a device really holds.
    pub fn holds(&self, index: usize, name: &str) -> Value {
        self.instruments[index].holds(self.place(index).profile.field(name).unwrap())
    }

    pub fn set_faults(&mut self, faults: Faults) {
        self.luck.faults = faults;
    }
}
