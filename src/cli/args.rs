//! The shared arguments. They are a contract with users' scripts: add to them, and change nothing.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};

use super::output::Format;
use crate::files::serving::Serving;
use crate::model::{Pins, Polarity};
use crate::text::{parse_decimal, split_unit};
use crate::time::{BadDuration, parse_duration};

#[derive(Debug, thiserror::Error)]
pub enum BadArgument {
    #[error("give on or off")]
    Level,
    #[error("give high or low: the level of RTS while sending")]
    Polarity,
    #[error(transparent)]
    Duration(#[from] BadDuration),
    #[error("it must be more than 0")]
    ZeroDuration,
    #[error("give a size of at least 1kB, such as 500MB")]
    Size,
    #[error("give an address from 0 to 255, or a range such as 1-32")]
    AddressRange,
    #[error("give a duration such as 90s, or a time with its zone such as 2026-01-05T10:00:00Z")]
    TimeBound,
}

#[derive(Args)]
pub struct Global {
    /// Send nothing that could change a device
    #[arg(long, global = true, display_order = 900)]
    pub read_only: bool,
    /// This process was started by `serve --detach` or `--keep`, to be the bench.
    #[arg(long, global = true, hide = true)]
    pub as_daemon: bool,
    /// For suggesting a command when a target looks like a misspelt one.
    #[arg(skip)]
    pub command_names: Vec<String>,
}

#[derive(Args)]
pub struct Monitor {
    /// Keep the bench running when this terminal has gone. attach brings the screen back
    #[arg(long)]
    pub keep: bool,
    #[command(flatten)]
    pub display: DisplayOptions,
    #[command(flatten)]
    pub bench: BenchOptions,
}

impl Monitor {
    pub fn is_used(&self) -> bool {
        self.keep || self.bench != BenchOptions::default()
    }
}

#[derive(Args, Default, PartialEq)]
pub struct BenchOptions {
    #[command(flatten)]
    pub sources: Sources,
    /// Record to this pcapng file from the start
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    #[command(flatten)]
    pub rotation: Rotation,
    /// Stop after this long
    #[arg(long, value_name = "S", value_parser = positive)]
    pub duration: Option<Duration>,
    /// Never transmit: show what another master asks and is told
    #[arg(long, visible_alias = "listen")]
    pub sniff: bool,
    #[command(flatten)]
    pub serving: Serving,
}

#[derive(Args)]
pub struct DisplayOptions {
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

#[derive(Args, Default, PartialEq)]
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

#[derive(Args, Clone, Copy, Default, PartialEq)]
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

fn level(text: &str) -> Result<bool, BadArgument> {
    match text.to_lowercase().as_str() {
        "on" | "high" | "true" | "1" => Ok(true),
        "off" | "low" | "false" | "0" => Ok(false),
        _ => Err(BadArgument::Level),
    }
}

fn polarity(text: &str) -> Result<Polarity, BadArgument> {
    match text.to_lowercase().as_str() {
        "high" => Ok(Polarity::High),
        "low" => Ok(Polarity::Low),
        _ => Err(BadArgument::Polarity),
    }
}

#[derive(Args, Default, PartialEq)]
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
    #[arg(long, value_parser = format_of_rows(), default_value = "table", ignore_case = true)]
    pub format: Format,
}

/// InfluxDB's format is only for samples.
fn format_of_rows() -> impl TypedValueParser<Value = Format> {
    let formats = Format::value_variants().iter().filter(|format| **format != Format::Influx);
    let names = PossibleValuesParser::new(formats.filter_map(Format::to_possible_value));
    names.map(|name| Format::from_str(&name, true).unwrap_or_default())
}

#[derive(Args)]
pub struct SamplePrinting {
    /// How to print
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    pub format: Format,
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
}

#[derive(Args)]
pub struct Replay {
    #[command(flatten)]
    pub recording: Recording,
    #[command(flatten)]
    pub display: DisplayOptions,
}

#[derive(Args)]
pub struct Recording {
    /// The recording
    pub file: PathBuf,
    /// Decode with this profile in place of the recorded one. RECORDED=PROFILE says which
    #[arg(long, value_name = "PROFILE")]
    pub profile: Vec<String>,
}

pub fn positive(text: &str) -> Result<Duration, BadArgument> {
    let duration = parse_duration(text)?;
    if duration.is_zero() { Err(BadArgument::ZeroDuration) } else { Ok(duration) }
}

fn size(text: &str) -> Result<u64, BadArgument> {
    let lower = text.trim().to_lowercase();
    let (number, unit) = split_unit(&lower);
    let power =
        ["", "k", "m", "g"].iter().position(|prefix| *prefix == unit.trim_end_matches('b').trim_end_matches('i'));
    let base: f64 = if unit.contains('i') { 1024.0 } else { 1000.0 };
    let bytes = parse_decimal(number).ok().zip(power).map(|(number, power)| number * base.powi(power as i32));
    bytes.filter(|bytes| *bytes >= 1000.0).map(|bytes| bytes as u64).ok_or(BadArgument::Size)
}
