//! Baud, framing and the modem lines, and the time that bytes take on the wire.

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

/// Always eight data bits: every protocol here is binary.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Framing {
    pub parity: Parity,
    pub stop_bits: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Line {
    pub baud: u32,
    pub framing: Framing,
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
    #[error("'{0}' is not a framing: use 8N1, 8E1, 8O1, 8N2, 8E2 or 8O2")]
    Framing(String),
    #[error("'{0}' is not a baud: use a whole number from 50 to 12000000, such as 9600")]
    Baud(String),
}

impl Framing {
    pub const N1: Framing = Framing { parity: Parity::None, stop_bits: 1 };
    pub const N2: Framing = Framing { parity: Parity::None, stop_bits: 2 };
    pub const E1: Framing = Framing { parity: Parity::Even, stop_bits: 1 };
    pub const O1: Framing = Framing { parity: Parity::Odd, stop_bits: 1 };
}

impl Line {
    pub const fn n1(baud: u32) -> Line {
        Line { baud, framing: Framing::N1 }
    }

    pub fn wire_time(self, bytes: usize) -> Duration {
        let bits = 9 + u64::from(self.framing.parity != Parity::None) + u64::from(self.framing.stop_bits);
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
        let (parity, stop_bits) = match text.trim().to_ascii_uppercase().replace('-', "").as_bytes() {
            [b'8', b'N', stop @ (b'1' | b'2')] => (Parity::None, stop - b'0'),
            [b'8', b'E', stop @ (b'1' | b'2')] => (Parity::Even, stop - b'0'),
            [b'8', b'O', stop @ (b'1' | b'2')] => (Parity::Odd, stop - b'0'),
            _ => return Err(BadLine::Framing(excerpt(text))),
        };
        Ok(Framing { parity, stop_bits })
    }
}

impl FromStr for Line {
    type Err = BadLine;
    fn from_str(text: &str) -> Result<Line, BadLine> {
        let (baud, framing) = text.split_once(' ').unwrap_or((text, ""));
        Ok(Line { baud: parse_baud(baud)?, framing: framing.parse()? })
    }
}

impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "8{}{}", ['N', 'E', 'O'][self.parity as usize], self.stop_bits)
    }
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.baud, self.framing)
    }
}

/// What an undriven RS-485 pair reads as.
pub fn is_idle(byte: &u8) -> bool {
    matches!(byte, 0x00 | 0xFF)
}
