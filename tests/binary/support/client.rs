//! A second master, which shares no code with probetop, to see what a simulated device really holds.

use std::fs::File;
use std::io::{Read, Write};
use std::time::Duration;

use crc::{CRC_16_IBM_3740, CRC_16_MODBUS, Crc};
use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, ControlModes, InputModes, OptionalActions, QueueSelector, SpecialCodeIndex};

use super::calm::seen_in_any_look;
use super::{PATIENCE, Sim, wait_until, within};

/// The longest rest that a device needs.
const REST: Duration = Duration::from_millis(40);

pub fn with_modbus_crc(body: &[u8]) -> Vec<u8> {
    [body, &Crc::<u16>::new(&CRC_16_MODBUS).checksum(body).to_le_bytes()].concat()
}

pub fn with_probe_crc(body: &[u8]) -> Vec<u8> {
    // Its table is built once: long recordings take millions of these.
    static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_IBM_3740);
    [body, &CRC.checksum(body).to_le_bytes()].concat()
}

fn eeprom_request(address: u8) -> Vec<u8> {
    with_probe_crc(&[b'@', address, b'R', 0, 0, 0, 0])
}

pub fn float(bytes: &[u8], at: usize) -> f32 {
    f32::from_le_bytes(*bytes[at..].first_chunk().unwrap())
}

/// It takes no lock, which would live on for a moment in any child that another test is starting.
pub struct Client(pub(super) File);

impl Sim {
    /// `line` is such as `19200,8N1`.
    pub fn client(&self, line: &str) -> Client {
        let (baud, framing) = line.split_once(',').unwrap();
        let port =
            rustix::fs::open(&self.link, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap();
        let mut settings = termios::tcgetattr(&port).unwrap();
        settings.make_raw();
        settings.set_speed(baud.parse().unwrap()).unwrap();
        settings.input_modes.set(InputModes::INPCK, !framing.contains('N'));
        settings.control_modes.set(ControlModes::PARODD, framing.contains('O'));
        settings.control_modes.set(ControlModes::CSTOPB, framing.ends_with('2'));
        // A read gives up after half a second of silence.
        (settings.special_codes[SpecialCodeIndex::VMIN], settings.special_codes[SpecialCodeIndex::VTIME]) = (0, 5);
        termios::tcsetattr(&port, OptionalActions::Flush, &settings).unwrap();
        Client(port.into())
    }

    /// Whether a USB probe is streaming: it sends more than can be left over from before.
    pub fn is_streaming(&self) -> bool {
        seen_in_any_look(|| self.client("921600,8N1").0.read_exact(&mut [0; 52 * 200]).is_ok())
    }

    /// One look can fall in a stall, so a stream that is wanted is looked for again.
    #[track_caller]
    pub fn assert_streaming(&self, wanted: bool) {
        let streaming = if wanted { within(PATIENCE, || self.is_streaming()) } else { self.is_streaming() };
        assert_eq!(streaming, wanted, "whether the probe streams");
    }

    /// Its first device is where it began, at `target`, or part of the way there. Gives those places.
    #[track_caller]
    pub fn assert_on_the_way_to(&self, target: &str) -> Vec<String> {
        let began = self.process.out();
        let ends = [began.lines().next().unwrap(), target].map(|it| it.split(',').collect::<Vec<_>>());
        let place = |mix: usize| [0, 1, 2].map(|part| ends[mix >> part & 1][part]).join(",");
        let mut places: Vec<_> = (0..8).map(place).collect();
        places.sort();
        places.dedup();
        assert!(within(PATIENCE, || places.iter().any(|it| self.answers_at(it))), "it is at none of {places:?}");
        places
    }

    fn answers_at(&self, target: &str) -> bool {
        let (who, line) = target.split_once(',').unwrap();
        let (mut client, address) = (self.client(line), who.split([':', '@']).nth(1).unwrap().parse().unwrap());
        match who.starts_with("id2hp") {
            true => client.request(&eeprom_request(address), 51, with_probe_crc).is_some(),
            false => client.request(&with_modbus_crc(&[address, 3, 0, 2, 0, 1]), 7, with_modbus_crc).is_some(),
        }
    }

    /// A USB probe's. It is left streaming.
    pub fn eeprom(&self) -> Vec<u8> {
        let mut client = self.client("921600,8N1");
        wait_until("the probe is silent", || {
            client.0.write_all(b"@d").unwrap();
            client.0.read(&mut [0; 8192]).unwrap() == 0
        });
        let eeprom = client.request_with_retry(b"@R", 51, with_probe_crc);
        client.0.write_all(b"@D").unwrap();
        wait_until("the probe streams again", || client.0.read(&mut [0; 52]).unwrap() > 0);
        eeprom
    }
}

impl Client {
    /// Sends a Modbus request once, and gives the reply without its CRC.
    pub(super) fn ask(&mut self, request: &[u8]) -> Option<Vec<u8>> {
        std::thread::sleep(REST);
        termios::tcflush(&self.0, QueueSelector::IFlush).ok()?;
        self.0.write_all(request).ok()?;
        let mut reply = vec![];
        while reply.len() < 5 || with_modbus_crc(&reply[..reply.len() - 2]) != reply {
            let mut piece = [0; 256];
            let count = self.0.read(&mut piece).ok().filter(|&count| count > 0)?;
            reply.extend(&piece[..count]);
        }
        Some(reply[..reply.len() - 2].to_vec())
    }

    /// Asks once, for a reply of `length` bytes that checks out.
    fn request(&mut self, request: &[u8], length: usize, seal: fn(&[u8]) -> Vec<u8>) -> Option<Vec<u8>> {
        // An echo of the request may come first.
        let reply_in = |heard: &[u8]| match request.starts_with(heard) {
            true => vec![],
            false => heard.strip_prefix(request).unwrap_or(heard).to_vec(),
        };
        std::thread::sleep(REST);
        termios::tcflush(&self.0, QueueSelector::IFlush).unwrap();
        self.0.write_all(request).unwrap();
        let mut heard = vec![];
        while reply_in(&heard).len() < length {
            let mut piece = [0; 256];
            let count = self.0.read(&mut piece).ok().filter(|&count| count > 0)?;
            heard.extend(&piece[..count]);
        }
        Some(reply_in(&heard)).filter(|reply| reply.len() == length && seal(&reply[..length - 2]) == *reply)
    }

    /// Asks until it is answered. No stall excuses giving up, which is how a write of a wrong address or baud shows.
    #[track_caller]
    fn request_with_retry(&mut self, request: &[u8], length: usize, seal: fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
        let mut reply = None;
        let answered = within(PATIENCE, || {
            reply = self.request(request, length, seal);
            reply.is_some()
        });
        assert!(answered, "{request:02X?} is never answered");
        reply.unwrap()
    }

    #[track_caller]
    pub fn registers(&mut self, address: u8, function: u8, start: u16, count: u16) -> Vec<u16> {
        let request = with_modbus_crc(&[[address, function], start.to_be_bytes(), count.to_be_bytes()].concat());
        let reply = self.request_with_retry(&request, 5 + 2 * usize::from(count), with_modbus_crc);
        assert_eq!(reply[..2], [address, function]);
        reply[3..reply.len() - 2].chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect()
    }

    /// An RS-485 probe's.
    #[track_caller]
    pub fn eeprom(&mut self, address: u8) -> Vec<u8> {
        self.request_with_retry(&eeprom_request(address), 51, with_probe_crc)
    }
}
