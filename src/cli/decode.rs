//! `decode`: explains pasted bytes.

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::Printing;
use super::messages::{CommandResult, usage};
use super::output::FramePrinter;
use crate::bus::inspect_frame;
use crate::drivers::modbus::frame_length::looks_like_tcp;
use crate::drivers::{self, dissectors};
use crate::files::profiles::Profiles;
use crate::files::{self, target};
use crate::framing::{Framer, Listening, hex_dump};
use crate::model::{Device, Frame, Reason, Setup, Transport, Value, Verdict};
use crate::time::Time;

/// How much of the input is used to detect the protocol.
const DETECTION_BYTES: usize = 8192;

#[derive(clap::Args)]
pub struct Arguments {
    /// The bytes: 07 03 02, 070302, "0x07, 0x03", <07><03>, 07:03 or '\x07\x03'
    #[arg(value_name = "HEX", conflicts_with = "file")]
    hex: Vec<String>,
    /// A file of hex, the output of hexdump -C or xxd, or the bytes themselves. - is standard input
    #[arg(long)]
    file: Option<PathBuf>,
    /// Decode by this profile. Without it, the protocol is worked out
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    #[command(flatten)]
    printing: Printing,
}

/// Cuts the bytes into frames as a listener with this set-up would. It has one device at most.
fn each_frame(setup: &Setup, bytes: &[u8], mut visit: impl FnMut(Frame) -> io::Result<()>) -> io::Result<()> {
    let codecs = drivers::families().codecs(setup, Listening::ToTranscript);
    let mut framer = Framer::new(Arc::new(codecs), setup.first_line());
    for chunk in bytes.chunks(DETECTION_BYTES).map(Some).chain([None]) {
        match chunk {
            Some(chunk) => framer.heard(Time::default(), chunk),
            None => framer.settle(Time::default()),
        }
        framer.take_frames().try_for_each(&mut visit)?;
    }
    Ok(())
}

/// Counts the bytes that decode well, by four measures. The first, a valid checksum, matters most.
fn score(setup: &Setup, bytes: &[u8]) -> [usize; 4] {
    let mut score = [0; 4];
    let _ = each_frame(setup, bytes, |frame| {
        let held = setup.devices.first().map_or(vec![], |device| inspect_frame::fields(dissectors(), &frame, device));
        let plausible = !held.is_empty() && held.iter().all(|held| held.value != Value::Absent(Reason::LooksSwapped));
        // Almost any bytes can be read as a damaged Modbus frame, so a stream's header breaks a tie.
        let has_header = frame.is_unsolicited();
        let measures = [frame.verdict == Verdict::Ok, frame.verdict != Verdict::Junk, plausible, has_header];
        for (score, counts) in score.iter_mut().zip(measures) {
            *score += frame.bytes.len() * usize::from(counts);
        }
        Ok(())
    });
    score
}

fn parse_file(source: io::Result<impl Read>, path: &Path) -> CommandResult<Vec<u8>> {
    let contents = files::read_from(source, path, hex_dump::LARGEST).map_err(usage)?;
    hex_dump::parse_file(&contents).map_err(|error| usage(format!("{}, {error}", path.display())))
}

pub fn run(args: Arguments) -> CommandResult {
    let bytes = match args.file.as_deref() {
        None if !args.hex.is_empty() => hex_dump::parse(&args.hex.join(" ")).map_err(usage)?,
        None if io::stdin().is_terminal() => {
            return Err(usage("give some hex, such as 07 03 02 02 64 30 CF, or --file FILE"));
        }
        Some(path) if path != Path::new("-") => parse_file(File::open(path), path)?,
        _ => parse_file(Ok(io::stdin()), Path::new("/dev/stdin"))?,
    };
    if bytes.is_empty() {
        return Err(usage("there are no bytes to decode"));
    }
    let profiles = Profiles::load();
    // A Modbus frame does not identify the device, but a fixed-format frame does, so each such profile is tried.
    let devices: Vec<Option<Device>> = match &args.profile {
        Some(spec) => vec![Some(target::device(spec, "", &profiles).map_err(usage)?)],
        None => {
            let fixed_format = profiles.iter().filter(|profile| !profile.protocol.polls_in_rounds);
            [None].into_iter().chain(fixed_format.map(|profile| Some(Device::new(profile.clone(), "")))).collect()
        }
    };
    let listener = |device: &Option<Device>, transport| {
        let devices = device.iter().cloned().map(Arc::new).collect();
        Setup { transport, listening: true, devices, ..Setup::default() }
    };
    let mut candidates: Vec<_> = devices.iter().map(|device| listener(device, Transport::Serial)).collect();
    let start = &bytes[..bytes.len().min(DETECTION_BYTES)];
    if devices[0].as_ref().is_none_or(|device| device.profile.protocol.has_gateways) && looks_like_tcp(start) {
        candidates.push(listener(&devices[0], Transport::Gateway));
    }
    let Some(best) = candidates.iter().min_by_key(|setup| Reverse(score(setup, start))) else { return Ok(()) };
    let (mut printer, mut out) = (FramePrinter::new(args.printing.format, false), BufWriter::new(io::stdout().lock()));
    printer.detailed = bytes.len() <= 300;
    each_frame(best, &bytes, |frame| printer.print(&mut out, &frame, None, best.devices.first().map(Arc::as_ref)))?;
    Ok(out.flush()?)
}
