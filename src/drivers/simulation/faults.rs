//! What can be made to go wrong in the simulator.

use std::str::FromStr;
use std::time::Duration;

use crate::text;
use crate::time::{BadDuration, millis, parse_duration};

use Fault::*;

macro_rules! faults {
    ($($fault:ident: $name:literal, $chance:literal, $help:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub enum Fault { $($fault),* }

        pub const KINDS: &[(Fault, &str, f64, &str)] = &[$(($fault, $name, $chance, $help)),*];
    };
}

// Each fault with its name, how often it strikes unless told, and what it does.
faults! {
    Echo: "echo", 1.0, "the adapter gives back what is sent";
    Bias: "bias", 1.0, "stray 00 and FF bytes surround replies";
    Split: "split", 1.0, "replies come in pieces, 16 to 35 ms apart";
    Late: "late", 0.2, "a reply comes 1.1 to 1.8 s late";
    Slow: "slow", 1.0, "every reply takes 600 ms (slow=150ms to choose)";
    NeedsDelay: "request-delay", 1.0, "requests need 10 ms of silence first (request-delay=20ms to choose)";
    Silent: "silent", 0.2, "a reply or frame is lost";
    Doubled: "doubled", 0.2, "a reply comes twice";
    Cut: "cut", 0.2, "a reply or frame loses its end";
    Corrupt: "corrupt", 0.2, "a bit of a reply or frame is flipped";
    SwappedWires: "swapped-wires", 1.0, "A and B are swapped: only garbage arrives";
    OtherAddress: "other-address", 1.0, "replies bear the next address";
    Twin: "twin", 1.0, "a second device answers at the same address";
    ByteCount: "byte-count", 1.0, "read replies have the wrong byte count";
    SwappedCrc: "swapped-crc", 1.0, "the CRC goes high byte first";
    Holes: "holes", 1.0, "reads over registers that no field uses are refused";
    AnyLine: "any-line", 1.0, "a polled device answers at every baud and framing, as on a virtual port";
    IgnoreFunctions: "ignore-functions", 1.0, "a function that a device lacks draws silence, not exception 01";
    FalseSync: "false-sync", 0.2, "a torn frame comes before a stream frame";
    Nan: "nan", 0.2, "float readings are NaN or infinite";
    NoSensor: "no-sensor", 1.0, "the first primary reading has no sensor";
    SwappedLayout: "swapped-layout", 1.0, "a probe sends its fields in the other link's order";
    RefuseWrites: "refuse-writes", 1.0, "writes and commands are refused";
    IgnoreWrites: "ignore-writes", 1.0, "writes are acknowledged and ignored";
    AckFromNew: "ack-from-new", 1.0, "a move is acknowledged from the new address or line";
    NoAck: "no-ack", 1.0, "a write takes effect and is not acknowledged";
    FailMidway: "fail-midway", 1.0, "a write takes effect and draws exception 04";
    StillWorking: "still-working", 1.0, "a write takes effect and draws exception 05";
    AfterReset: "after-reset", 1.0, "a move takes effect only at a reset";
    DipSwitches: "dip-switches", 1.0, "a move is accepted and never takes effect";
    CrossCheck: "cross-check", 1.0, "the cross-check registers disagree";
    DamagedEeprom: "damaged-eeprom", 1.0, "a probe's EEPROM fails its CRC";
    Idle: "idle", 1.0, "a USB probe is not streaming at first";
    Cold: "cold", 1.0, "devices have just been powered, and start up first";
    Numbered: "numbered", 1.0, "a probe's p1 counts its frames, to show any loss";
    GivesUp: "gives-up", 1.0, "a gateway answers exception 0B after 300 ms (gives-up=1s to choose)";
    Relabels: "relabels", 1.0, "a gateway gives a late reply as the answer to its next request";
    Closes: "closes", 1.0, "a gateway closes the connection after a reply";
    Idles: "idles", 1.0, "a gateway drops a connection that is idle for 500 ms (idles=2s to choose)";
    Mute: "mute", 0.1, "a gateway keeps a connection, and stops answering on it";
}

/// `KIND[=CHANCE or DURATION][@ADDRESS]`.
#[derive(Clone, Copy, Debug)]
pub struct FaultSetting {
    fault: Fault,
    chance: f64,
    duration: Duration,
    address: Option<u8>,
}

impl FaultSetting {
    pub fn needs_gateway(&self) -> bool {
        matches!(self.fault, GivesUp | Relabels | Closes | Idles | Mute)
    }
}

pub type Faults = Vec<FaultSetting>;

#[derive(Debug, thiserror::Error)]
pub enum BadFault {
    #[error("after @ comes an address, 0 to 255")]
    Address,
    #[error("there is no such fault. {}", text::choices(.0, KINDS.iter().map(|kind| kind.1)))]
    Unknown(String),
    #[error(transparent)]
    Duration(#[from] BadDuration),
    #[error("after = comes a chance, from 0 to 1")]
    Chance,
}

impl FromStr for FaultSetting {
    type Err = BadFault;
    fn from_str(text: &str) -> Result<FaultSetting, BadFault> {
        let (text, address) = text.split_once('@').map_or((text, None), |(text, address)| (text, Some(address)));
        let address = address.map(|address| text::parse_integer(address).ok_or(BadFault::Address)).transpose()?;
        let (name, amount) = text.split_once('=').map_or((text, None), |(name, amount)| (name, Some(amount)));
        let name = if name.eq_ignore_ascii_case("rest") { "request-delay" } else { name };
        let known = KINDS.iter().copied().find(|kind| kind.1.eq_ignore_ascii_case(name));
        let (fault, _, chance, _) = known.ok_or_else(|| BadFault::Unknown(name.into()))?;
        let duration = millis(match fault {
            Slow => 600,
            GivesUp => 300,
            Idles => 500,
            _ => 10,
        });
        let mut setting = FaultSetting { fault, chance, duration, address };
        match (fault, amount) {
            (_, None) => {}
            (Slow | NeedsDelay | GivesUp | Idles, Some(amount)) => setting.duration = parse_duration(amount)?,
            (_, Some(amount)) => {
                setting.chance =
                    amount.parse().ok().filter(|chance| (0.0..=1.0).contains(chance)).ok_or(BadFault::Chance)?;
            }
        }
        Ok(setting)
    }
}

/// Decides by chance when each fault strikes. `address` is the device that it is being asked about.
pub struct FaultInjector {
    pub settings: Faults,
    pub rng: fastrand::Rng,
    pub address: Option<u8>,
}

impl FaultInjector {
    pub fn new(settings: Faults, seed: u64) -> FaultInjector {
        FaultInjector { settings, rng: fastrand::Rng::with_seed(seed), address: None }
    }

    fn setting(&self, fault: Fault) -> Option<FaultSetting> {
        let applies = |it: &FaultSetting| it.fault == fault && (it.address.is_none() || it.address == self.address);
        self.settings.iter().copied().find(applies)
    }

    pub fn strikes(&mut self, fault: Fault) -> bool {
        self.setting(fault).is_some_and(|setting| self.rng.f64() < setting.chance)
    }

    pub fn duration(&self, fault: Fault) -> Duration {
        self.setting(fault).map_or(Duration::ZERO, |setting| setting.duration)
    }

    pub fn delay(&mut self) -> Duration {
        if self.strikes(Late) { millis(self.rng.u64(1100..1800)) } else { self.duration(Slow) }
    }

    /// What the line does to a frame, whatever its protocol.
    pub fn damage(&mut self, bytes: &mut Vec<u8>) {
        if self.strikes(Corrupt) {
            let at = self.rng.usize(..bytes.len());
            bytes[at] ^= 1 << self.rng.u8(..8);
        }
        if self.strikes(Cut) {
            bytes.truncate(self.rng.usize(1..=bytes.len()));
        }
        if self.strikes(FalseSync) {
            let torn = bytes[..self.rng.usize(..bytes.len())].to_vec();
            bytes.splice(0..0, torn);
        }
        if self.strikes(SwappedWires) {
            // The receiver sees a break, and then inverted bits that it frames wrongly.
            *bytes = [0].into_iter().chain(bytes.iter().map(|byte| !byte >> 1 | 0x80 & byte << 3)).chain([0]).collect();
        }
        if self.strikes(Bias) {
            bytes.insert(0, if self.rng.bool() { 0x00 } else { 0xFF });
            bytes.extend(self.rng.bool().then_some(0x00));
        }
    }
}
