//! A simulated ID2HP. Over USB it obeys `@` and a letter wherever they appear, as the real one does.

use std::time::Duration;

use super::commands::{
    Command, EEPROM_ADDRESS, EEPROM_BAUD, EEPROM_LENGTH, EEPROM_SERIAL, crc_ok, fit_packet, fit_usb_command, float,
    whole_float, with_crc,
};
use super::schema::Id2hp;
use crate::drivers::simulation::{Fault, FaultInjector, Instrument, Reply, Simulated, SimulatedValues};
use crate::framing::Fit;
use crate::model::{Device, Place, Value};
use crate::time::{Time, millis};

const TURNAROUND: Duration = Duration::from_micros(300);
const ZEROING: Duration = millis(1200);
/// It misses what is sent while it stores a setting.
const STORING: Duration = millis(30);
/// After a zero the flow stays off this long, as its operator would leave it, and then comes back.
const STILL_AIR: Duration = Duration::from_secs(3);

pub struct SimulatedProbe {
    device: Device,
    spec: Id2hp,
    values: SimulatedValues,
    eeprom: Vec<u8>,
    heard: Vec<u8>,
    streaming: bool,
    rate: u16,
    next: Time,
    busy_until: Time,
    zeroed_at: Option<Time>,
}

impl SimulatedProbe {
    pub fn new(now: Time, simulated: Simulated, spec: Id2hp, faults: &mut FaultInjector) -> SimulatedProbe {
        let values = SimulatedValues::new(now, &simulated);
        let device = simulated.device;
        let mut body = vec![0; EEPROM_LENGTH - 2];
        spec.in_eeprom.fill(&device.profile, &values.held, &mut body);
        let mut eeprom = with_crc(&body);
        eeprom[2] ^= u8::from(faults.strikes(Fault::DamagedEeprom));
        let rate_field = device.profile.fields.iter().position(|field| field.place == Place::Rate);
        let rate = rate_field.and_then(|id| values.held[id].number()).map_or(1000, |rate| rate as u16);
        let next = if faults.strikes(Fault::Cold) { now + device.timing.startup } else { now };
        let streaming = spec.usb && !faults.strikes(Fault::Idle);
        let (heard, busy_until) = (vec![], next);
        SimulatedProbe { device, spec, values, eeprom, heard, streaming, rate, next, busy_until, zeroed_at: None }
    }

    fn frame(&mut self, now: Time, short: bool, faults: &mut FaultInjector) -> Vec<u8> {
        let mut values = self.values.at(now, faults);
        let flow = self.zeroed_at.map_or(1.0, |zeroed| ((now - (zeroed + STILL_AIR)).as_secs_f64() / 3.0).min(1.0));
        let pressures: &[&str] = if flow < 1.0 { &["p0", "p1"] } else { &[] };
        for id in pressures.iter().filter_map(|name| self.values.id(name)) {
            values[id] =
                Value::Double(values[id].number().unwrap_or_default() * flow * flow + 0.05 * (faults.rng.f64() - 0.5));
        }
        if let Some(id) = self.values.id("p1")
            && faults.strikes(Fault::Numbered)
        {
            values[id] = Value::Double((self.values.frames % (1 << 24)) as f64);
        }
        if let Some((one, other)) = self.values.id("p_atm").zip(self.values.id("t_ext"))
            && faults.strikes(Fault::SwappedLayout)
        {
            values.swap(one, other);
        }
        self.values.frames += 1;
        let (layout, offsets) = match &self.spec.short_frame {
            Some(layout) if short => (layout, &self.spec.in_short_frame),
            _ => (&self.spec.frame, &self.spec.in_frame),
        };
        let mut frame = vec![0; layout.length];
        frame[1] = self.eeprom[EEPROM_ADDRESS].wrapping_add(faults.strikes(Fault::OtherAddress).into());
        offsets.fill(&self.device.profile, &values, &mut frame);
        layout.seal(&mut frame);
        if faults.strikes(Fault::SwappedCrc) {
            frame[layout.checksum_range()].reverse();
        }
        frame
    }

    fn store(&mut self, at: usize, bytes: &[u8]) {
        self.eeprom[at..at + bytes.len()].copy_from_slice(bytes);
        self.eeprom = with_crc(&self.eeprom[..EEPROM_LENGTH - 2]);
    }

    fn obey(&mut self, now: Time, command: Command, data: &[u8], faults: &mut FaultInjector) -> Reply {
        let (line, mut delay) = (self.device.line, TURNAROUND);
        let obeys = !(faults.strikes(Fault::IgnoreWrites) || faults.strikes(Fault::RefuseWrites));
        let mut bytes = vec![];
        match command {
            Command::AllSensors | Command::Pressures if !self.spec.usb => {
                bytes = self.frame(now, command == Command::Pressures, faults)
            }
            Command::Status | Command::SelfTest => {
                let failed = u8::from(faults.strikes(Fault::NoSensor)) << 4 | u8::from(!crc_ok(&self.eeprom)) << 5;
                bytes = vec![0xFF, 0xFF, 0xFF, !failed];
                delay = if command == Command::SelfTest { ZEROING } else { delay };
            }
            Command::Zero | Command::ZeroPermanent => {
                let offset = |at, faults: &mut FaultInjector| {
                    (float(&self.eeprom, at).unwrap_or_default() + (1 + faults.rng.u8(..8)) as f32 / 16.0).to_le_bytes()
                };
                (bytes, delay) = ([offset(0, faults), offset(4, faults)].concat(), ZEROING);
                self.zeroed_at = if obeys { Some(now + ZEROING) } else { self.zeroed_at };
                if command == Command::ZeroPermanent && obeys {
                    self.store(0, &bytes);
                }
            }
            Command::ReadEeprom => bytes = self.eeprom.clone(),
            Command::Serial => bytes = self.eeprom[EEPROM_SERIAL..][..4].into(),
            Command::Baud => bytes = self.eeprom[EEPROM_BAUD..][..4].into(),
            Command::Address => bytes = vec![self.eeprom[EEPROM_ADDRESS]],
            Command::StreamOn | Command::StreamOff if self.spec.usb => {
                self.next = if self.streaming { self.next } else { now };
                self.streaming = command == Command::StreamOn;
            }
            Command::WriteEeprom if obeys && self.spec.usb => self.eeprom = data.into(),
            Command::SetRate if obeys && self.spec.usb => {
                let rate = data.first_chunk().map(|rate| u16::from_le_bytes(*rate));
                self.rate = rate.filter(|rate| (1..=1000).contains(rate)).unwrap_or(self.rate);
            }
            Command::SetAddress if obeys => self.store(EEPROM_ADDRESS, &data[..1]),
            Command::SetBaud if obeys => self.store(EEPROM_BAUD, &data[..4]),
            _ => {}
        }
        if !self.spec.usb {
            self.device.address = self.eeprom[EEPROM_ADDRESS];
            self.device.line.baud =
                whole_float(&self.eeprom[EEPROM_BAUD..]).filter(|&baud| baud >= 50).unwrap_or(line.baud);
        }
        self.busy_until = match command {
            Command::Zero | Command::ZeroPermanent | Command::SelfTest => now + ZEROING,
            _ if command.changes_the_probe() => now + STORING,
            _ => now,
        };
        self.next = self.next.max(self.busy_until);
        Reply { bytes, delay, line }
    }
}

impl Instrument for SimulatedProbe {
    fn device(&self) -> &Device {
        &self.device
    }

    fn hear(&mut self, now: Time, _: Duration, bytes: &[u8], faults: &mut FaultInjector) -> Vec<Reply> {
        let mut replies = vec![];
        if now >= self.busy_until {
            self.heard.extend(bytes);
        }
        while !self.heard.is_empty() {
            let found = if self.spec.usb { fit_usb_command(&self.heard) } else { fit_packet(&self.heard) };
            let taken: Vec<u8> = match found {
                Fit::More => break,
                Fit::No => self.heard.drain(..1).collect(),
                Fit::Yes(length) => self.heard.drain(..length).collect(),
            };
            let command = match &taken[..] {
                [_, letter, data @ ..] if self.spec.usb => Some((*letter, data)),
                [_, address, letter, data @ .., _, _] if *address == self.device.address => Some((*letter, data)),
                _ => None,
            };
            if let Some((letter, data)) = command
                && let Some(command) = Command::from_letter(letter)
            {
                replies.push(self.obey(now, command, data, faults));
            }
        }
        replies
    }

    fn next_frame_at(&self) -> Time {
        if self.streaming { self.next } else { Time::NEVER }
    }

    fn next_frame(&mut self, faults: &mut FaultInjector) -> Vec<u8> {
        let frame = self.frame(self.next, false, faults);
        self.next = self.next
            + (Duration::from_secs(1) / u32::from(self.rate.max(1))).max(self.device.line.wire_time(frame.len()));
        frame
    }

    #[cfg(test)]
    fn holds(&self, field: crate::model::FieldId) -> Value {
        match &self.device.profile.fields[field] {
            field if field.place == Place::Rate => Value::Int(self.rate.into()),
            // Of its readings, it holds only that they have been zeroed.
            field if field.is_sampled() => self.zeroed_at.map_or(Value::NOT_READ, |_| Value::Int(0)),
            _ => self.spec.in_eeprom.decode(&self.device.profile, &self.eeprom).swap_remove(field),
        }
    }
}
