//! `decode`: explains pasted bytes.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::Printing;
use super::output::FramePrinter;
use super::{Done, usage};
use crate::bus::device::Device;
use crate::bus::explain;
use crate::bus::setup::Setup;
use crate::bus::transport::Transport;
use crate::files::target;
use crate::files::{self, profiles::Profiles};
use crate::profile::value::{Reason, Value};
use crate::protocol::Fit;
use crate::protocol::dialects::{Dialects, Listening};
use crate::protocol::dump;
use crate::protocol::frame::{Frame, Kind, Verdict};
use crate::protocol::framer::Framer;
use crate::protocol::modbus::shape::{self, Role};
use crate::time::Time;

/// How much of the input is tried in each protocol.
const TRIAL: usize = 8192;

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

/// One way of reading the bytes.
struct Reading {
    device: Option<Arc<Device>>,
    transport: Transport,
}

impl Reading {
    fn each_frame(
        &self,
        bytes: &[u8],
        mut visit: impl FnMut(Frame, Option<&Device>) -> io::Result<()>,
    ) -> io::Result<()> {
        let setup = Setup {
            transport: self.transport,
            listening: true,
            devices: self.device.iter().cloned().collect(),
            ..Setup::default()
        };
        let mut dialects = Dialects { listening: Listening::ToTranscript, ..setup.dialects() };
        // The profile is for whatever address the bytes bear.
        if !dialects.swapped_crc.is_empty() {
            dialects.swapped_crc = (0..=255).collect();
        }
        let mut framer = Framer::new(dialects, setup.first_line());
        for chunk in bytes.chunks(TRIAL).map(Some).chain([None]) {
            match chunk {
                Some(chunk) => framer.heard(Time::default(), chunk),
                None => framer.settle(Time::default()),
            }
            for frame in framer.take_frames() {
                let is_modbus = matches!(frame.kind, Kind::Modbus(..));
                visit(frame, self.device.as_deref().filter(|device| device.profile.modbus().is_some() == is_modbus))?;
            }
        }
        Ok(())
    }

    /// How much of the bytes it makes sense of: those with a good checksum count most.
    fn score(&self, bytes: &[u8]) -> [usize; 4] {
        let mut score = [0; 4];
        let _ = self.each_frame(&bytes[..bytes.len().min(TRIAL)], |frame, device| {
            let held = device.map(|device| explain::held(&frame, device)).unwrap_or_default();
            let sensible =
                !held.is_empty() && held.iter().all(|held| held.value != Value::Absent(Reason::LooksSwapped));
            // Nearly anything passes for damaged Modbus, so a stream's header settles a tie.
            let has_header = matches!(frame.kind, Kind::Stream(_));
            let merits = [frame.verdict == Verdict::Ok, frame.verdict != Verdict::Junk, sensible, has_header];
            for (score, counts) in score.iter_mut().zip(merits) {
                *score += frame.bytes.len() * usize::from(counts);
            }
            Ok(())
        });
        score
    }
}

/// How many well-formed Modbus TCP frames `bytes` starts with, and what follows them.
fn tcp_run(mut bytes: &[u8]) -> (usize, &[u8]) {
    let mut count = 0;
    while let Fit::Yes(length) = shape::fit_tcp(bytes) {
        let pdu = &bytes[7..length];
        let lengths = [Role::Request, Role::Reply].map(|role| shape::pdu_length(pdu, role));
        // Without data, an unknown function is more likely the CRC of an RTU request for two registers.
        let is_unknown = lengths == [Fit::No, Fit::No] && pdu.len() > 1 && pdu[0] != 0;
        if !(is_unknown || lengths.contains(&Fit::Yes(pdu.len()))) {
            break;
        }
        (count, bytes) = (count + 1, &bytes[length..]);
    }
    (count, bytes)
}

/// Modbus TCP has no checksum, and any three zero bytes look like its header. So its frames must fill the input, or
/// come several in a row.
fn is_modbus_tcp(bytes: &[u8]) -> bool {
    const CONVINCING: usize = 3;
    let bytes = &bytes[..bytes.len().min(TRIAL)];
    let (count, rest) = tcp_run(bytes);
    (count > 0 && shape::fit_tcp(rest) == Fit::More) || (0..bytes.len()).any(|at| tcp_run(&bytes[at..]).0 >= CONVINCING)
}

pub fn run(args: Arguments) -> Done {
    let bytes = match args.file.as_deref() {
        None if !args.hex.is_empty() => dump::parse(&args.hex.join(" ")).map_err(usage)?,
        None if io::stdin().is_terminal() => {
            return Err(usage("give some hex, such as 07 03 02 02 64 30 CF, or --file FILE"));
        }
        path => {
            let path = path.filter(|path| *path != Path::new("-")).unwrap_or(Path::new("/dev/stdin"));
            dump::parse_file(&files::read(path, dump::LARGEST).map_err(usage)?)
                .map_err(|error| usage(format!("{}, {error}", path.display())))?
        }
    };
    if bytes.is_empty() {
        return Err(usage("there are no bytes to decode"));
    }
    let profiles = Profiles::load();
    // A Modbus reply does not tell its model, but a fixed frame does.
    let devices: Vec<Option<Device>> = match &args.profile {
        Some(spec) => vec![Some(target::device(spec, "", &profiles).map_err(usage)?)],
        None => [None]
            .into_iter()
            .chain(
                profiles
                    .catalog
                    .profiles()
                    .filter(|profile| profile.modbus().is_none())
                    .map(|profile| Some(Device::new(profile.clone(), ""))),
            )
            .collect(),
    };
    let over_tcp = devices
        .first()
        .filter(|_| is_modbus_tcp(&bytes))
        .filter(|device| device.as_ref().is_none_or(|device| device.profile.modbus().is_some()))
        .cloned();
    let ways = devices
        .into_iter()
        .map(|device| (device, Transport::Serial))
        .chain(over_tcp.map(|device| (device, Transport::ModbusTcp)));
    let readings = ways.map(|(device, transport)| Reading { device: device.map(Arc::new), transport });
    let Some(best) = readings.min_by_key(|reading| std::cmp::Reverse(reading.score(&bytes))) else { return Ok(()) };
    let (mut printer, mut out) = (FramePrinter::new(args.printing.format, false), BufWriter::new(io::stdout().lock()));
    printer.detailed = bytes.len() <= 300;
    best.each_frame(&bytes, |frame, device| printer.print(&mut out, &frame, None, device))?;
    Ok(out.flush()?)
}
