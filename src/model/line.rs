//! Baud, framing, flow control and the modem lines, and the time that bytes take on the wire.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::text::{counted, excerpt};

pub const BAUDS: RangeInclusive<u32> = 50..=12_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, strum::Display, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Parity {
    None,
    Even,
    Odd,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Framing {
    /// 7 or 8.
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
}

/// How a device tells us to pause, and we tell it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize, strum::Display)]
#[strum(serialize_all = "kebab-case")]
pub enum Flow {
    #[default]
    None,
    RtsCts,
    XonXoff,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Line {
    pub baud: u32,
    pub framing: Framing,
    pub flow: Flow,
}

/// Levels for the modem lines. `None` leaves one as the driver sets it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Pins {
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    /// The kernel's RS-485 mode, in which the driver puts RTS at this level while it sends.
    pub rs485: Option<Polarity>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Polarity {
    High,
    Low,
}

impl Pins {
    /// With `other`'s levels where this gives none.
    pub fn or(self, other: Pins) -> Pins {
        Pins { dtr: self.dtr.or(other.dtr), rts: self.rts.or(other.rts), rs485: self.rs485.or(other.rs485) }
    }
}

/// What a UART reports of the bytes that it receives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LineErrors {
    pub parity: u64,
    pub framing: u64,
    pub overruns: u64,
    pub breaks: u64,
}

impl LineErrors {
    /// Each count, with the name of one such error.
    pub fn named(self) -> [(u64, &'static str); 4] {
        let LineErrors { parity, framing, overruns, breaks } = self;
        [(parity, "parity error"), (framing, "framing error"), (overruns, "overrun"), (breaks, "break")]
    }
}

impl std::ops::AddAssign for LineErrors {
    fn add_assign(&mut self, more: LineErrors) {
        self.parity = self.parity.saturating_add(more.parity);
        self.framing = self.framing.saturating_add(more.framing);
        self.overruns = self.overruns.saturating_add(more.overruns);
        self.breaks = self.breaks.saturating_add(more.breaks);
    }
}

/// `2 parity errors, 1 break`.
impl fmt::Display for LineErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let counts = self.named().into_iter().filter(|(count, _)| *count > 0).map(|(count, name)| counted(count, name));
        f.write_str(&counts.collect::<Vec<_>>().join(", "))
    }
}

#[derive(Debug, thiserror::Error)]
pub enum BadLine {
    #[error("'{0}' is not a framing: use 8N1, 8E1, 8O1, 8N2, 8E2, 8O2, 7E1, 7O1, 7N2, 7E2 or 7O2")]
    Framing(String),
    #[error("'{0}' is not a kind of flow control: use rts-cts, xon-xoff or none")]
    Flow(String),
    #[error("binary frames do not fit in the 7 data bits of {0}: use 8N1, or another framing with 8")]
    BinaryInSevenBits(Framing),
    #[error("binary frames may hold the bytes XON and XOFF, which xon-xoff would remove: use rts-cts or none")]
    BinaryWithXonXoff,
    #[error("'{0}' is not a baud: use a whole number from 50 to 12000000, such as 9600")]
    Baud(String),
}

impl Framing {
    pub const N1: Framing = Framing { data_bits: 8, parity: Parity::None, stop_bits: 1 };
    pub const N2: Framing = Framing { stop_bits: 2, ..Framing::N1 };
    pub const E1: Framing = Framing { parity: Parity::Even, ..Framing::N1 };
    pub const O1: Framing = Framing { parity: Parity::Odd, ..Framing::N1 };

    /// The bits of one character, with its start bit.
    fn length(self) -> u8 {
        1 + self.data_bits + u8::from(self.parity != Parity::None) + self.stop_bits
    }

    /// 7N1 is not: it is shorter than any character that a port at 8 data bits can receive.
    pub fn is_supported(self) -> bool {
        self.length() >= Framing::N1.length()
    }

    /// The framing with 8 data bits that looks the same on the wire. Not every port can be set to 7.
    pub fn in_octets(self) -> Framing {
        match self.data_bits {
            7 => Framing { stop_bits: self.length() - 9, ..Framing::N1 },
            _ => self,
        }
    }

    /// The byte that carries `character` at [`Framing::in_octets`]. Its top bit is the parity, or the first stop bit.
    pub fn to_octet(self, character: u8) -> u8 {
        let seven = character & 0x7F;
        let top = match self.parity {
            _ if self.data_bits == 8 => return character,
            Parity::None => true,
            Parity::Even => seven.count_ones() % 2 == 1,
            Parity::Odd => seven.count_ones().is_multiple_of(2),
        };
        seven | u8::from(top) << 7
    }

    /// Turns bytes that were received at [`Framing::in_octets`] into characters, and counts the wrong top bits.
    pub fn to_characters(self, octets: &mut [u8]) -> LineErrors {
        if self.data_bits == 8 {
            return LineErrors::default();
        }
        let wrong = octets.iter().filter(|&&octet| self.to_octet(octet) != octet).count() as u64;
        octets.iter_mut().for_each(|octet| *octet &= 0x7F);
        let (parity, framing) = if self.parity == Parity::None { (0, wrong) } else { (wrong, 0) };
        LineErrors { parity, framing, ..LineErrors::default() }
    }
}

impl Line {
    pub const fn n1(baud: u32) -> Line {
        Line { baud, framing: Framing::N1, flow: Flow::None }
    }

    /// Fails unless every byte gets through as it is.
    pub fn check_binary(self) -> Result<(), BadLine> {
        match (self.framing.data_bits, self.flow) {
            (7, _) => Err(BadLine::BinaryInSevenBits(self.framing)),
            (_, Flow::XonXoff) => Err(BadLine::BinaryWithXonXoff),
            _ => Ok(()),
        }
    }

    /// What in these settings may keep a device from answering, as a sentence with no full stop.
    pub fn silence_hint(self) -> Option<&'static str> {
        match (self.flow, self.framing.data_bits) {
            (Flow::RtsCts, _) => Some("With rts-cts nothing is sent while CTS is low: check that wire, or try none"),
            (_, 7) => Some("If the other end expects no parity bit, as on a virtual port, try 8N1"),
            _ => None,
        }
    }

    pub fn wire_time(self, bytes: usize) -> Duration {
        let bits = u64::from(self.framing.length());
        Duration::from_nanos(bytes as u64 * bits * 1_000_000_000 / u64::from(self.baud.max(1)))
    }

    /// Whether a port that runs at `baud` can talk to a device at this line. A UART allows about 3 %.
    pub fn tolerates(self, baud: u32) -> bool {
        baud.abs_diff(self.baud) <= self.baud / 33
    }

    /// The silence that separates frames: 3.5 characters, and 1.75 ms above 19200 baud.
    pub fn frame_gap(self) -> Duration {
        (self.wire_time(7) / 2).max(Duration::from_micros(1750))
    }
}

pub fn parse_baud(text: &str) -> Result<u32, BadLine> {
    text.trim().parse().ok().filter(|baud| BAUDS.contains(baud)).ok_or_else(|| BadLine::Baud(excerpt(text)))
}

impl FromStr for Framing {
    type Err = BadLine;
    fn from_str(text: &str) -> Result<Framing, BadLine> {
        let (bad, plain) = (|| BadLine::Framing(excerpt(text)), text.trim().to_ascii_uppercase().replace('-', ""));
        let &[data @ (b'7' | b'8'), parity, stop @ (b'1' | b'2')] = plain.as_bytes() else { return Err(bad()) };
        let parity = match parity {
            b'N' => Parity::None,
            b'E' => Parity::Even,
            b'O' => Parity::Odd,
            _ => return Err(bad()),
        };
        let framing = Framing { data_bits: data - b'0', parity, stop_bits: stop - b'0' };
        if framing.is_supported() { Ok(framing) } else { Err(bad()) }
    }
}

impl FromStr for Flow {
    type Err = BadLine;
    fn from_str(text: &str) -> Result<Flow, BadLine> {
        match text.trim().to_ascii_lowercase().replace(['-', '/', '_'], "").as_str() {
            "none" => Ok(Flow::None),
            "rtscts" => Ok(Flow::RtsCts),
            "xonxoff" => Ok(Flow::XonXoff),
            _ => Err(BadLine::Flow(excerpt(text))),
        }
    }
}

impl FromStr for Line {
    type Err = BadLine;
    fn from_str(text: &str) -> Result<Line, BadLine> {
        let (baud, rest) = text.split_once(' ').unwrap_or((text, ""));
        let (framing, flow) = rest.split_once(' ').unwrap_or((rest, "none"));
        Ok(Line { baud: parse_baud(baud)?, framing: framing.parse()?, flow: flow.parse()? })
    }
}

impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}{}", self.data_bits, ['N', 'E', 'O'][self.parity as usize], self.stop_bits)
    }
}

/// `9600 8N1`, or `9600 7E1 rts-cts`.
impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.baud, self.framing)?;
        if self.flow == Flow::None { Ok(()) } else { write!(f, " {}", self.flow) }
    }
}

/// What an undriven RS-485 pair reads as.
pub fn is_idle(byte: &u8) -> bool {
    matches!(byte, 0x00 | 0xFF)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn framing(text: &str) -> Framing {
        text.parse().unwrap()
    }

    #[test]
    fn lines_read_back_as_they_are_written() {
        for text in ["9600 8N1", "300 7E1", "1200 7O2 rts-cts", "2400 7N2 xon-xoff"] {
            assert_eq!(text.parse::<Line>().unwrap().to_string(), text);
        }
        for text in ["9600 7N1", "9600 6E2", "9600 7M1", "9600 8N1 dtr-dsr", "9600"] {
            assert!(text.parse::<Line>().is_err(), "{text}");
        }
    }

    /// `A` has two ones, and `C` three.
    #[test]
    fn seven_bits_travel_as_octets_of_the_same_length() {
        for (name, octets, wire, bits) in [
            ("7E1", [0x41, 0xC3], "8N1", 10),
            ("7O1", [0xC1, 0x43], "8N1", 10),
            ("7N2", [0xC1, 0xC3], "8N1", 10),
            ("7E2", [0x41, 0xC3], "8N2", 11),
            ("7O2", [0xC1, 0x43], "8N2", 11),
            ("8E1", [0x41, 0x43], "8E1", 11),
        ] {
            let (framing, mut received) = (framing(name), octets);
            assert_eq!((b"AC".map(|it| framing.to_octet(it)), framing.in_octets().to_string()), (octets, wire.into()));
            assert_eq!((framing.to_characters(&mut received), &received), (LineErrors::default(), b"AC"));
            assert_eq!(Line { framing, ..Line::n1(1000) }.wire_time(1), Duration::from_millis(bits));
        }
    }

    #[test]
    fn each_wrong_top_bit_is_counted() {
        assert_eq!(framing("7E1").to_characters(&mut b"ACC".to_vec()).to_string(), "2 parity errors");
        assert_eq!(framing("7O1").to_characters(&mut b"ACC".to_vec()).to_string(), "1 parity error");
        assert_eq!(framing("7N2").to_characters(&mut b"ACC".to_vec()).to_string(), "3 framing errors");
    }
}
