//! The arguments. They are a contract with users' scripts: add to them, and change nothing.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};

use super::output::Format;
use super::{change, decode, export, get, profile, read, scan, sim, sniff};
use crate::profile::{Pins, Polarity};
use crate::time::parse_duration;

const MAIN_HELP: &str = "\
TARGET is [PROFILE[:ADDRESS]@]PORT[,BAUD][,FRAMING]. What is left out comes from the profile.
PORT is a device, tcp:// or rfc2217://HOST:PORT for a serial bridge, or modbus-tcp://HOST:PORT for a gateway.
Exit codes: 0 done and verified; 1 the device, link or disk failed or refused; 2 bad input, nothing written.

Examples:
  probetop --demo
  probetop /dev/ttyUSB0
  probetop vts-co2:7@/dev/ttyUSB0 ep5000:3@/dev/ttyUSB0,19200 id2hp-usb@/dev/ttyACM0";

/// A terminal monitor and configurator for serial and RS-485 instruments.
#[derive(Parser)]
#[command(name = "probetop", version, after_help = MAIN_HELP, max_term_width = 110, subcommand_precedence_over_arg = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub monitor: Monitor,
    #[command(flatten)]
    pub global: Global,
}

#[derive(Args)]
pub struct Global {
    /// Send nothing that could change a device
    #[arg(long, global = true, display_order = 900)]
    pub read_only: bool,
}

#[derive(Args)]
pub struct Monitor {
    #[command(flatten)]
    pub sources: Sources,
    /// Record to this pcapng file from the start
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    #[command(flatten)]
    pub rotation: Rotation,
    /// Never transmit: show what another master asks and is told
    #[arg(long, visible_alias = "listen")]
    pub sniff: bool,
    #[command(flatten)]
    pub look: Look,
}

impl Monitor {
    pub fn is_used(&self) -> bool {
        let Sources { targets, config, demo, interval, timeout, startup, fields, line } = &self.sources;
        *demo
            || self.sniff
            || !targets.is_empty()
            || !fields.is_empty()
            || config.is_some()
            || self.record.is_some()
            || interval.or(*timeout).or(*startup).is_some()
            || line.pins() != Pins::default()
    }
}

#[derive(Args)]
pub struct Look {
    /// dark, light, high-contrast, colour-blind, monochrome, one of your own, or a file
    #[arg(long, value_name = "NAME")]
    pub theme: Option<String>,
    /// Draw with ASCII characters only
    #[arg(long)]
    pub ascii: bool,
    /// Redraw once a second, for a slow link
    #[arg(long)]
    pub low_bandwidth: bool,
    /// Take clicks and the wheel from the start (m toggles; Shift still selects text)
    #[arg(long)]
    pub mouse: bool,
}

#[derive(Args, Default)]
pub struct Sources {
    /// The devices, each as PROFILE:ADDRESS@PORT. A bare port is searched
    #[arg(value_name = "TARGET")]
    pub targets: Vec<String>,
    /// A bench file that names the devices
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// Five simulated instruments
    #[arg(long)]
    pub demo: bool,
    /// Time between polls; 0 is flat out
    #[arg(long, value_name = "S", value_parser = parse_duration)]
    pub interval: Option<Duration>,
    /// How long a device may take to answer [default: 1s]
    #[arg(long, value_name = "S", value_parser = positive)]
    pub timeout: Option<Duration>,
    /// How long to leave a device alone after connecting, or let it be silent after opening its port
    #[arg(long, value_name = "S", value_parser = parse_duration)]
    pub startup: Option<Duration>,
    /// Only these fields, such as co2,status or holding:0-9
    #[arg(long, visible_alias = "field", value_name = "NAME,...", value_delimiter = ',')]
    pub fields: Vec<String>,
    #[command(flatten)]
    pub line: LineControl,
}

#[derive(Args, Clone, Copy, Default)]
pub struct LineControl {
    /// Hold DTR on or off
    #[arg(long, value_name = "on|off", value_parser = level)]
    dtr: Option<bool>,
    /// Hold RTS on or off
    #[arg(long, value_name = "on|off", value_parser = level)]
    rts: Option<bool>,
    /// Have the kernel raise RTS while sending, or with =low lower it
    #[arg(long, value_name = "low", value_parser = polarity, num_args = 0..=1, require_equals = true, default_missing_value = "high")]
    rs485: Option<Polarity>,
}

impl LineControl {
    pub fn pins(self) -> Pins {
        Pins { dtr: self.dtr, rts: self.rts, rs485: self.rs485 }
    }
}

fn level(text: &str) -> Result<bool, &'static str> {
    match text.to_lowercase().as_str() {
        "on" | "high" | "true" | "1" => Ok(true),
        "off" | "low" | "false" | "0" => Ok(false),
        _ => Err("give on or off"),
    }
}

fn polarity(text: &str) -> Result<Polarity, &'static str> {
    match text.to_lowercase().as_str() {
        "high" => Ok(Polarity::High),
        "low" => Ok(Polarity::Low),
        _ => Err("give high or low: the level of RTS while sending"),
    }
}

#[derive(Args)]
pub struct Rotation {
    /// Go on in a new file at this size, such as 500MB
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub rotate_size: Option<u64>,
    /// Go on in a new file after this long, such as 1h
    #[arg(long, value_name = "S", value_parser = positive)]
    pub rotate_time: Option<Duration>,
}

impl From<&Rotation> for crate::recording::recorder::Rotation {
    fn from(args: &Rotation) -> Self {
        Self { size: args.rotate_size, age: args.rotate_time }
    }
}

#[derive(Args)]
pub struct Printing {
    /// How to print
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: Format,
}

#[derive(Subcommand)]
pub enum Command {
    /// Print samples
    #[command(
        after_help = "Examples:\n  probetop read vts-co2:7@/dev/ttyUSB0 --count 1\n  probetop read id2hp-usb@/dev/ttyACM0 --duration 10 --fields p0,airspeed --format csv"
    )]
    Read(read::Read),
    /// Print a device's identity and settings
    #[command(
        after_help = "Examples:\n  probetop get ep5000:3@/dev/ttyUSB0\n  probetop get modbus:1@/dev/ttyUSB0,9600,8N1 holding:0-9 holding:10:f32:CDAB"
    )]
    Get(get::Arguments),
    /// Change settings, and verify them
    #[command(
        after_help = "Examples:\n  probetop set ep5000:3@/dev/ttyUSB0 heating_setpoint=21,5 cooling_setpoint=27\n  probetop set vts-co2:7@/dev/ttyUSB0 address=12 baud=9600 --yes"
    )]
    Set(change::Set),
    /// Run an action, such as zero or reset
    #[command(
        after_help = "Examples:\n  probetop do id2hp-usb@/dev/ttyACM0 zero\n  probetop do id2hp-usb@/dev/ttyACM0 eeprom-restore backup.toml"
    )]
    Do(change::Do),
    /// Find the devices on a port
    #[command(
        after_help = "Examples:\n  probetop scan /dev/ttyUSB0\n  probetop scan /dev/ttyUSB0 --baud 9600,19200 --address 1-32 --patient"
    )]
    Scan(scan::Arguments),
    /// Listen without ever transmitting, and print frames
    #[command(
        after_help = "Examples:\n  probetop sniff /dev/ttyUSB0,9600,8N1\n  probetop sniff vts-co2:7@/dev/ttyUSB0 --duration 1m --format jsonl"
    )]
    Sniff(sniff::Arguments),
    /// Explain bytes
    #[command(
        after_help = "Examples:\n  probetop decode 07 03 02 02 64 30 CF\n  probetop decode --profile svs --file capture.bin"
    )]
    Decode(decode::Arguments),
    /// Record without a screen
    #[command(
        after_help = "Examples:\n  probetop record id2hp-usb@/dev/ttyACM0 -o run.pcapng --duration 2h\n  probetop record --config bench.toml -o night.pcapng --rotate-time 1h"
    )]
    Record(read::Record),
    /// Play a recording on screen
    #[command(after_help = "Examples:\n  probetop replay run.pcapng")]
    Replay(Replay),
    /// Turn a recording into samples
    #[command(
        after_help = "Examples:\n  probetop export run.pcapng -o run.csv\n  probetop export run.pcapng --fields airspeed --from 10 --to 2m --average 1s --format tsv"
    )]
    Export(export::Arguments),
    /// Simulate devices on a pseudo-terminal
    #[command(after_help = sim::help())]
    Sim(sim::Arguments),
    /// List the serial ports, and who holds them
    #[command(after_help = "Examples:\n  probetop ports")]
    Ports(Printing),
    /// List, show, check and import device profiles
    #[command(
        subcommand,
        after_help = "Examples:\n  probetop profile show vts-co2\n  probetop profile import meter.csv"
    )]
    Profile(profile::Command),
    /// Print a shell's completion script
    #[command(after_help = "Examples:\n  probetop completions bash")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page
    #[command(after_help = "Examples:\n  probetop man | man -l -")]
    Man,
}

#[derive(Args)]
pub struct OneDevice {
    /// The device, as PROFILE:ADDRESS@PORT
    pub target: String,
    /// How long it may take to answer [default: 1s]
    #[arg(long, value_name = "S", value_parser = positive)]
    pub timeout: Option<Duration>,
    /// How long to leave it alone after connecting, or let it be silent after opening its port
    #[arg(long, value_name = "S", value_parser = parse_duration)]
    pub startup: Option<Duration>,
    #[command(flatten)]
    pub line: LineControl,
    #[command(flatten)]
    pub printing: Printing,
}

#[derive(Args)]
pub struct Replay {
    /// The recording
    pub file: PathBuf,
    #[command(flatten)]
    pub substitutes: Substitutes,
    #[command(flatten)]
    pub look: Look,
}

#[derive(Args)]
pub struct Substitutes {
    /// Decode with this profile in place of the recorded one. RECORDED=PROFILE says which
    #[arg(long, value_name = "PROFILE")]
    pub profile: Vec<String>,
}

pub fn positive(text: &str) -> Result<Duration, String> {
    let duration = parse_duration(text).map_err(|error| error.to_string())?;
    if duration.is_zero() { Err("it must be more than 0".into()) } else { Ok(duration) }
}

fn size(text: &str) -> Result<u64, String> {
    let lower = text.trim().to_lowercase();
    let (number, unit) = crate::text::split_unit(&lower);
    let power =
        ["", "k", "m", "g"].iter().position(|prefix| *prefix == unit.trim_end_matches('b').trim_end_matches('i'));
    let base: f64 = if unit.contains('i') { 1024.0 } else { 1000.0 };
    let bytes =
        crate::text::parse_decimal(number).ok().zip(power).map(|(number, power)| number * base.powi(power as i32));
    bytes
        .filter(|bytes| *bytes >= 1000.0)
        .map(|bytes| bytes as u64)
        .ok_or("give a size of at least 1kB, such as 500MB".into())
}
