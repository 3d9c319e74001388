//! The probe's commands over USB and RS-485, and the formats of their replies.

use std::sync::LazyLock;

use crate::framing::{Checksum, Fit, Layout, fit};
use crate::model::{DeviceAddress, Effect, Expect, FamilyId, FrameKind, Request, Role, SelfTestResult};

pub const FAMILY: FamilyId = FamilyId('i');
pub const START: u8 = b'@';
pub const PACKET_LENGTH: usize = 9;
pub const EEPROM_LENGTH: usize = 51;
/// Offsets in the EEPROM.
pub const EEPROM_SERIAL: usize = 16;
pub const EEPROM_BAUD: usize = 20;
pub const EEPROM_ADDRESS: usize = 48;

static CRC: LazyLock<Checksum> = LazyLock::new(Checksum::crc16_ccitt);

const fn kind(role: Role, format: u8) -> FrameKind {
    FrameKind::binary(FAMILY, role, format)
}

/// A command over RS-485, with an address and a CRC.
pub const PACKET: FrameKind = kind(Role::Request, 0);
pub const USB_COMMAND: FrameKind = kind(Role::Request, 1);
/// A `#` frame, given when it is asked for.
pub const READINGS: FrameKind = kind(Role::Reply, 0);
/// A reply that has no header.
pub const UNFRAMED: FrameKind = kind(Role::Reply, 1);
pub const STREAMED: FrameKind = kind(Role::Unsolicited, 0);

/// Each is sent as its letter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Command {
    AllSensors = b'G',
    Pressures = b'g',
    Status = b's',
    SelfTest = b'S',
    Zero = b'z',
    ZeroPermanent = b'Z',
    ReadEeprom = b'R',
    WriteEeprom = b'W',
    StreamOn = b'D',
    StreamOff = b'd',
    SetRate = b'F',
    Serial = b'N',
    SetAddress = b'A',
    Address = b'a',
    SetBaud = b'B',
    Baud = b'b',
}

use Command::*;

/// Each command with its meaning, its reply, and the bytes that follow it over USB.
const COMMANDS: [(Command, &str, Expect, usize); 16] = [
    (AllSensors, "all sensors", Expect::Frame, 0),
    (Pressures, "pressures only", Expect::Frame, 0),
    (Status, "status", Expect::Unframed(4), 0),
    (SelfTest, "self-test", Expect::Unframed(4), 0),
    (Zero, "temporary zero", Expect::Unframed(8), 0),
    (ZeroPermanent, "permanent zero", Expect::Unframed(8), 0),
    (ReadEeprom, "read EEPROM", Expect::Unframed(EEPROM_LENGTH), 0),
    (WriteEeprom, "write EEPROM", Expect::Nothing, EEPROM_LENGTH),
    (StreamOn, "start streaming", Expect::Nothing, 0),
    (StreamOff, "stop streaming", Expect::Nothing, 0),
    (SetRate, "set rate", Expect::Nothing, 2),
    (Serial, "serial number", Expect::Unframed(4), 0),
    (SetAddress, "set address", Expect::Nothing, 1),
    (Address, "address", Expect::Unframed(1), 0),
    (SetBaud, "set baud", Expect::Nothing, 4),
    (Baud, "baud", Expect::Unframed(4), 0),
];

impl Command {
    pub fn from_letter(letter: u8) -> Option<Command> {
        COMMANDS.iter().map(|row| row.0).find(|&command| command as u8 == letter)
    }

    fn row(self) -> (Command, &'static str, Expect, usize) {
        COMMANDS.into_iter().find(|row| row.0 == self).unwrap_or(COMMANDS[0])
    }

    pub fn meaning(self) -> &'static str {
        self.row().1
    }

    pub fn reply(self) -> Expect {
        self.row().2
    }

    pub fn usb_payload(self) -> usize {
        self.row().3
    }

    pub fn changes_the_probe(self) -> bool {
        matches!(self, Zero | ZeroPermanent | WriteEeprom | SetRate | SetAddress | SetBaud)
    }
}

/// Whether a USB probe would take some part of `bytes` as a command that alters it, or that deafens it for seconds.
pub fn endangers_usb_probe(byte_before: Option<u8>, bytes: &[u8]) -> bool {
    let before = byte_before.into_iter().chain(bytes.iter().copied());
    before.zip(bytes.iter().skip(usize::from(byte_before.is_none()))).any(|(first, &letter)| {
        first == START && Command::from_letter(letter).is_some_and(|it| it.changes_the_probe() || it == SelfTest)
    })
}

/// The CRC that should end `bytes`.
pub fn wanted_crc(bytes: &[u8]) -> Vec<u8> {
    CRC.of(&bytes[..bytes.len().saturating_sub(2)]).collect()
}

pub fn crc_ok(bytes: &[u8]) -> bool {
    bytes.ends_with(&wanted_crc(bytes))
}

pub fn with_crc(body: &[u8]) -> Vec<u8> {
    body.iter().copied().chain(CRC.of(body)).collect()
}

pub fn request_to(to: DeviceAddress, command: Command, data: &[u8]) -> Request {
    let effect = match command {
        // Over USB, bytes after a command would be taken as further commands.
        _ if command.changes_the_probe() || (to == DeviceAddress::Sole && !data.is_empty()) => Effect::Write,
        StreamOn => Effect::StartStream,
        StreamOff => Effect::StopStream,
        _ => Effect::Read,
    };
    Request { effect, reply: command.reply(), ..Request::read(FAMILY, to, [&[command as u8], data].concat()) }
}

pub fn command_of(request: &Request) -> Option<Command> {
    if request.family == FAMILY { Command::from_letter(*request.body.first()?) } else { None }
}

pub fn fit_packet(bytes: &[u8]) -> Fit<usize> {
    fit(bytes, &[START], PACKET_LENGTH, |packet| Command::from_letter(packet[2]).is_some() && crc_ok(packet))
}

pub fn fit_usb_command(bytes: &[u8]) -> Fit<usize> {
    match bytes {
        [START] => Fit::More,
        [START, letter, ..] => match Command::from_letter(*letter) {
            Some(command) => fit(bytes, &[], 2 + command.usb_payload(), |_| true),
            None => Fit::No,
        },
        _ => Fit::No,
    }
}

/// The frames as the manual gives them, for probes that no profile describes yet.
pub fn usual_layout(command: Command) -> Layout {
    let (length, checksum) = (if command == Pressures { 16 } else { 52 }, CRC.clone());
    Layout { header: vec![b'#'], footer: vec![], length, checksum, checksum_from: 0, high_byte_first: false }
}

/// The little-endian float at `at`.
pub fn float(bytes: &[u8], at: usize) -> Option<f32> {
    Some(f32::from_le_bytes(*bytes.get(at..)?.first_chunk()?))
}

/// Serial numbers and bauds are whole numbers sent as floats, which is some check on a reply that has no CRC.
pub fn whole_float(bytes: &[u8]) -> Option<u32> {
    float(bytes, 0)
        .filter(|number| number.fract() == 0.0 && (0.0..=16_777_216.0).contains(number))
        .map(|number| number as u32)
}

pub fn serial(eeprom: &[u8]) -> Option<u32> {
    whole_float(eeprom.get(EEPROM_SERIAL..)?)
}

/// The twelve tests of a status reply. `None` unless all its other bits are 1, as they always are from a probe.
pub fn self_tests(status: &[u8]) -> Option<Vec<SelfTestResult>> {
    const TESTS: [(usize, u8, &str, &str); 12] = [
        (0, 0, "p0_checksum", "P0 sensor checksum"),
        (0, 1, "p1_checksum", "P1 sensor checksum"),
        (1, 0, "p0_temperature", "P0 temperature in range"),
        (1, 1, "p1_temperature", "P1 temperature in range"),
        (2, 0, "p0_range", "P0 value in range"),
        (2, 1, "p1_range", "P1 value in range"),
        (3, 0, "bme280", "BME280 identified"),
        (3, 1, "bmi160", "BMI160 identified"),
        (3, 2, "accelerometer", "Accelerometer self-test"),
        (3, 3, "gyroscope", "Gyroscope self-test"),
        (3, 4, "thermistor", "Thermistor in range"),
        (3, 5, "eeprom", "EEPROM checksum"),
    ];
    let &[a, b, c, d] = status else { return None };
    let test = |(byte, bit, name, label): (usize, u8, &str, &str)| SelfTestResult {
        name: name.into(),
        label: label.into(),
        passed: status[byte] >> bit & 1 == 1,
    };
    (a & b & c & 0xFC == 0xFC && d & 0xC0 == 0xC0).then(|| TESTS.map(test).to_vec())
}
