//! Simulated devices on a simulated two-wire line. No I/O and no clock.
//!
//! The wire carries octets. Each end adds and removes the top bit of a 7-bit framing, so a master at 8N1 sees it.

use std::time::Duration;

use crate::drivers;
use crate::drivers::simulation::{Fault, FaultInjector, Faults, Instrument, Simulated};
use crate::model::{DeviceAddress, Line};
use crate::time::{Time, millis};

/// Bytes reach the master in pieces of about this much wire time, as from a UART's FIFO.
const PIECE: Duration = millis(4);
const MOST_TRANSMISSIONS: usize = 8192;

/// Two ends that agree in this receive each other's octets.
fn wire(line: Line) -> Line {
    Line { framing: line.framing.in_octets(), ..Line::n1(line.baud) }
}

fn octets(line: Line, characters: &[u8]) -> Vec<u8> {
    characters.iter().map(|&character| line.framing.to_octet(character)).collect()
}

/// What a device at `line` makes of `octets`. As from a terminal driver, a character with the wrong parity is a NUL.
fn received(line: Line, octets: &[u8]) -> Vec<u8> {
    let checked = |&octet: &u8| if line.framing.to_octet(octet) == octet { octet } else { line.framing.to_octet(0) };
    let mut characters: Vec<u8> = octets.iter().map(checked).collect();
    line.framing.to_characters(&mut characters);
    characters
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
    fn collide(&mut self, from: Time, to: Time, faults: &mut FaultInjector) -> bool {
        let (start, line) = (self.start, self.line);
        let overlaps = |index: usize| start + line.wire_time(index + 1) > from && start + line.wire_time(index) < to;
        let hit: Vec<usize> = (0..self.bytes.len()).filter(|&index| self.on_the_wire && overlaps(index)).collect();
        hit.iter().for_each(|&index| self.bytes[index] ^= faults.rng.u8(1..));
        !hit.is_empty()
    }
}

pub struct Bench {
    instruments: Vec<Box<dyn Instrument>>,
    pub(super) faults: FaultInjector,
    transmissions: Vec<Transmission>,
    /// When the master's last byte left the wire, and the earliest that any last byte can have.
    master_until: Time,
    busy_until: Time,
}

impl Bench {
    pub fn new(now: Time, devices: Vec<Simulated>, faults: Faults, seed: u64) -> Bench {
        let mut faults = FaultInjector::new(faults, seed);
        let build = |simulated: Simulated| {
            faults.address = simulated.device.bus_address().number();
            drivers::simulate(now, simulated, &mut faults)
        };
        let instruments = devices.into_iter().filter_map(build).collect();
        Bench { instruments, faults, transmissions: vec![], master_until: Time::default(), busy_until: Time::default() }
    }

    pub fn first_line(&self) -> Line {
        self.instruments.first().map_or(Line::n1(9600), |instrument| instrument.device().line)
    }

    /// The master wrote `bytes` some time between `earliest` and `now`. On a busy host we cannot tell more exactly, so the
    /// devices assume whichever suits the master.
    pub fn write(&mut self, earliest: Time, now: Time, line: Line, bytes: &[u8]) {
        let start = now.max(self.master_until);
        let end = start + line.wire_time(bytes.len());
        let silence = start - self.busy_until;
        (self.master_until, self.busy_until) = (end, self.busy_until.max(earliest + line.wire_time(bytes.len())));
        let mut bytes = octets(line, bytes);
        self.faults.address = None;
        if self.faults.strikes(Fault::Echo) {
            let lag = if self.faults.strikes(Fault::Split) { millis(16) } else { Duration::ZERO };
            let echo = Transmission { start, line, bytes: bytes.clone(), delivered: 0, lag, on_the_wire: false };
            self.transmissions.push(echo);
        }
        let mut collided = false;
        for transmission in &mut self.transmissions {
            collided |= transmission.collide(start, end, &mut self.faults);
        }
        if collided {
            bytes.iter_mut().for_each(|byte| *byte = self.faults.rng.u8(..));
        }
        for index in 0..self.instruments.len() {
            let instrument = &mut self.instruments[index];
            let (streams, own_line) = (instrument.device().streams(), instrument.device().line);
            self.faults.address = instrument.device().bus_address().number();
            let adapts = !streams && self.faults.strikes(Fault::AnyLine);
            let replies = if wire(own_line) == wire(line) || adapts {
                let heard = received(if adapts { line } else { own_line }, &bytes);
                instrument.hear(end, silence, &heard, &mut self.faults)
            } else {
                vec![]
            };
            // A device that has no address has wires of its own: nothing collides on them, and its replies queue.
            let shares_wire = !streams && instrument.device().bus_address() != DeviceAddress::Sole;
            for mut reply in replies {
                if self.faults.strikes(Fault::Doubled) {
                    reply.bytes.extend_from_within(..);
                }
                let queued = if shares_wire { None } else { self.transmissions.iter().map(Transmission::end).max() };
                let delay = if shares_wire || streams { reply.delay } else { reply.delay + self.faults.delay() };
                let start = queued.unwrap_or_default().max(end + delay);
                self.transmit(start, if adapts { line } else { reply.line }, reply.bytes, shares_wire);
            }
        }
    }

    fn transmit(&mut self, mut start: Time, line: Line, characters: Vec<u8>, on_the_wire: bool) {
        let (faults, mut bytes) = (&mut self.faults, octets(line, &characters));
        if bytes.is_empty() || faults.strikes(Fault::Silent) || self.transmissions.len() >= MOST_TRANSMISSIONS {
            return;
        }
        faults.damage(&mut bytes);
        if on_the_wire {
            start = start + faults.delay();
        }
        let lag = if faults.strikes(Fault::Split) { millis(faults.rng.u64(16..=35)) } else { Duration::ZERO };
        let mut sent = Transmission { start, line, bytes, delivered: 0, lag, on_the_wire };
        for other in self.transmissions.iter_mut().filter(|other| on_the_wire && other.on_the_wire) {
            other.collide(sent.start, sent.end(), faults);
            sent.collide(other.start, other.end(), faults);
        }
        // An adapter that holds bytes back still gives them in order.
        self.transmissions.insert(self.transmissions.partition_point(|other| other.start <= start), sent);
    }

    /// When [`Bench::read`] will next have something.
    pub fn next_due(&self) -> Time {
        let frames = self.instruments.iter().map(|instrument| {
            let device = instrument.device();
            let length = device.profile.protocol.stream.as_ref().map_or(0, |stream| stream.length);
            instrument.next_frame_at() + device.line.wire_time(length).min(PIECE)
        });
        frames.chain(self.transmissions.first().map(|first| first.next_piece().0)).min().unwrap_or(Time::NEVER)
    }

    /// What a master set to `line` has received by `now`.
    pub fn read(&mut self, now: Time, line: Line) -> Vec<u8> {
        let mut heard = vec![];
        for index in 0..self.instruments.len() {
            while self.instruments[index].next_frame_at() <= now {
                let instrument = &mut self.instruments[index];
                let (start, own_line) = (instrument.next_frame_at(), instrument.device().line);
                self.faults.address = None;
                let frame = instrument.next_frame(&mut self.faults);
                self.transmit(start, own_line, frame, false);
            }
        }
        while let Some(first) = self.transmissions.first_mut()
            && let (due, end) = first.next_piece()
            && due <= now
        {
            let piece = &first.bytes[first.delivered..end];
            if wire(first.line) == wire(line) {
                heard.extend_from_slice(piece);
            } else {
                let count = (piece.len() as u64 * u64::from(line.baud) / u64::from(first.line.baud)).clamp(1, 64);
                heard.extend((0..count).map(|_| self.faults.rng.u8(..)));
            }
            first.delivered = end;
            if first.on_the_wire {
                self.busy_until = self.busy_until.max(first.start + first.line.wire_time(end));
            }
            if end == first.bytes.len() {
                self.transmissions.remove(0);
            }
        }
        line.framing.to_characters(&mut heard);
        heard
    }
}

#[cfg(test)]
impl Bench {
    /// Where a device really is, whatever a master believes.
    pub fn device(&self, index: usize) -> &crate::model::Device {
        self.instruments[index].device()
    }

    /// What a device really holds.
    pub fn holds(&self, index: usize, name: &str) -> crate::model::Value {
        self.instruments[index].holds(self.device(index).profile.field(name).unwrap())
    }

    pub fn set_faults(&mut self, faults: Faults) {
        self.faults.settings = faults;
    }
}
