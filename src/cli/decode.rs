//! `decode`: explains pasted bytes.

use std::cmp::Reverse;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::args::Printing;
use super::messages::{CommandResult, usage};
use super::output::FramePrinter;
use crate::bus::{Decoder, inspect_frame};
use crate::drivers::modbus::frame_length::looks_like_tcp;
use crate::drivers::{self, dissectors};
use crate::files::profiles::Profiles;
use crate::files::{self, target};
use crate::framing::{Listening, hex_dump, is_line_break};
use crate::model::{
    Device, Entry, Event, FamilyId, Frame, Note, Profile, Reason, Record, Setup, Transport, Value, Verdict,
};
use crate::text;
use crate::time::Time;

/// How much of the input is used to detect the protocol.
const DETECTION_BYTES: usize = 8192;

#[derive(clap::Args)]
pub struct Arguments {
    /// The bytes: 07 03 02, 070302, "0x07, 0x03", <07><03>, 07:03 or '\x07\x03'. For a text protocol, each is a line
    #[arg(value_name = "HEX", conflicts_with = "file")]
    hex: Vec<String>,
    /// A file of hex or of lines, the output of hexdump -C or xxd, or the bytes themselves. - is standard input
    #[arg(long)]
    file: Option<PathBuf>,
    /// Decode by this profile. Without it, the protocol is worked out
    #[arg(long, value_name = "NAME")]
    profile: Option<String>,
    #[command(flatten)]
    printing: Printing,
}

/// Cuts the bytes into frames as a listener with this set-up would. It has one device at most, which may gain fields.
fn each_frame(
    setup: &Setup,
    bytes: &[u8],
    mut visit: impl FnMut(Frame, Option<&Device>) -> io::Result<()>,
) -> io::Result<()> {
    let codecs_for = Arc::new(|setup: &Setup| drivers::families().codecs(setup, Listening::ToTranscript));
    let (mut decoder, mut device) = (Decoder::new(Arc::new(setup.clone()), codecs_for), setup.devices.first().cloned());
    let mut result = Ok(());
    for entry in
        bytes.chunks(DETECTION_BYTES).map(|chunk| Entry::Heard(chunk.into())).chain([Entry::Note(Note::Settled)])
    {
        decoder.feed(&Record { time: Time::default(), entry }, &mut |event| match event {
            Event::Setup(setup) => device = setup.devices.first().cloned(),
            Event::Frame(frame) if result.is_ok() => result = visit(frame, device.as_deref()),
            _ => {}
        });
        std::mem::replace(&mut result, Ok(()))?;
    }
    Ok(())
}

/// Counts the bytes that decode well, by four measures. The first, a valid checksum, matters most.
fn score(setup: &Setup, bytes: &[u8]) -> [usize; 4] {
    let mut score = [0; 4];
    let _ = each_frame(setup, bytes, |frame, device| {
        let held = device.map_or(vec![], |device| inspect_frame::fields(dissectors(), &frame, device));
        let plausible = !held.is_empty() && held.iter().all(|held| held.value != Value::Absent(Reason::LooksSwapped));
        // Almost any bytes can be read as a damaged Modbus frame, so a stream's header breaks a tie.
        let has_header = frame.is_unsolicited();
        let is_proven = frame.verdict == Verdict::Ok || frame.verdict == Verdict::Other;
        let measures = [is_proven, !matches!(frame.verdict, Verdict::Junk | Verdict::Unmatched), plausible, has_header];
        for (score, counts) in score.iter_mut().zip(measures) {
            *score += frame.bytes.len() * usize::from(counts);
        }
        Ok(())
    });
    score
}

/// What was given, read as hex and as text.
struct Input {
    hex: CommandResult<Vec<u8>>,
    text: CommandResult<Vec<u8>>,
}

impl Input {
    fn of(args: &Arguments, named: Option<&Device>) -> CommandResult<Input> {
        let from_file = |source: io::Result<Box<dyn Read>>, path: &Path| {
            let contents = files::read_from(source, path, hex_dump::LARGEST).map_err(usage)?;
            let hex = hex_dump::parse_file(&contents).map_err(|error| usage(format!("{}, {error}", path.display())));
            Ok(Input { hex, text: Ok(text::without_byte_order_mark(contents)) })
        };
        match args.file.as_deref() {
            None if !args.hex.is_empty() => {
                let lines = args.hex.iter().map(|typed| Ok(ended(text::unescape(typed).map_err(usage)?, named)));
                let text = lines.collect::<CommandResult<Vec<_>>>().map(|lines| lines.concat());
                Ok(Input { hex: hex_dump::parse(&args.hex.join(" ")).map_err(usage), text })
            }
            None if io::stdin().is_terminal() => {
                Err(usage("give some hex, such as 07 03 02 02 64 30 CF, or --file FILE"))
            }
            Some(path) if path != Path::new("-") => from_file(File::open(path).map(|it| Box::new(it) as _), path),
            _ => from_file(Ok(Box::new(io::stdin())), Path::new("/dev/stdin")),
        }
    }
}

/// A typed line with its end, unless it has one.
fn ended(line: Vec<u8>, named: Option<&Device>) -> Vec<u8> {
    let codecs = drivers::codecs(&listener(named.cloned(), Transport::Serial));
    let family = named.map_or(FamilyId::UNKNOWN, |device| device.profile.protocol.family);
    if line.last().is_some_and(is_line_break) { line } else { codecs.of(family).with_line_end(&line) }
}

/// The share of `bytes` that is in some message of the device, in thousandths.
fn share_known(device: Option<&Device>, bytes: &[u8]) -> usize {
    let (start, mut known) = (&bytes[..bytes.len().min(DETECTION_BYTES)], 0);
    let _ = each_frame(&listener(device.cloned(), Transport::Serial), start, |frame, _| {
        known += if frame.verdict.is_good() { frame.bytes.len() } else { 0 };
        Ok(())
    });
    known * 1000 / start.len().max(1)
}

/// For a text protocol: whether what was given is the hex of its lines. `12 34` may as well be two numbers.
fn is_hex_of_lines(device: Option<&Device>, bytes: &[u8], text: &[u8]) -> bool {
    let is_text = |byte: &&u8| byte.is_ascii_graphic() || byte.is_ascii_whitespace();
    let has_whole_lines =
        bytes.last().is_some_and(is_line_break) && bytes.iter().filter(is_text).count() * 10 >= bytes.len() * 8;
    has_whole_lines || share_known(device, bytes) > share_known(device, text)
}

fn listener(device: Option<Device>, transport: Transport) -> Setup {
    Setup { transport, listening: true, devices: device.into_iter().map(Arc::new).collect(), ..Setup::default() }
}

/// A Modbus frame does not identify the device, but a header or a pattern does, so each profile that has one is tried.
fn guess(profiles: &Profiles, bytes: &[u8], named: Option<&Device>) -> Option<(Setup, [usize; 4])> {
    let can_be_known = |profile: &&Arc<Profile>| !profile.protocol.has_gateways && !profile.protocol.learns_fields;
    let known = profiles.iter().filter(can_be_known).map(|profile| Some(Device::new(profile.clone(), "")));
    let devices: Vec<Option<Device>> =
        if named.is_some() { vec![named.cloned()] } else { [None].into_iter().chain(known).collect() };
    let mut candidates: Vec<_> = devices.into_iter().map(|device| listener(device, Transport::Serial)).collect();
    let start = &bytes[..bytes.len().min(DETECTION_BYTES)];
    if named.is_none_or(|device| device.profile.protocol.has_gateways) && looks_like_tcp(start) {
        candidates.push(listener(named.cloned(), Transport::Gateway));
    }
    // Almost any bytes can be made to fit some text protocol, or one with a short header, so only a checksum counts there.
    let is_loose = |device: &Arc<Device>| {
        device.profile.protocol.is_text
            || device
                .profile
                .protocol
                .stream
                .as_ref()
                .map_or(device.profile.protocol.polls_in_rounds, |it| it.header.len() < 2 && it.switch.is_none())
    };
    let scored = candidates.into_iter().map(|setup| (score(&setup, start), setup));
    let plausible =
        scored.filter(|(score, setup)| named.is_some() || score[0] > 0 || !setup.devices.iter().any(is_loose));
    plausible.min_by_key(|(score, _)| Reverse(*score)).map(|(score, setup)| (setup, score))
}

pub fn run(args: Arguments) -> CommandResult {
    let profiles = Profiles::load();
    let named = args.profile.as_ref().map(|spec| target::device(spec, "", &profiles).map_err(usage)).transpose()?;
    let is_text = named.as_ref().is_some_and(|device| device.profile.protocol.is_text);
    let has_checksums = |text: &Vec<u8>| guess(&profiles, text, None).is_some_and(|(_, score)| score[0] > 0);
    let bytes = match Input::of(&args, named.as_ref())? {
        Input { hex: Ok(bytes), text }
            if is_text && text.as_ref().ok().is_none_or(|text| is_hex_of_lines(named.as_ref(), &bytes, text)) =>
        {
            bytes
        }
        Input { text, .. } if is_text => text?,
        // `:1103…` is a line of Modbus ASCII, and hex too.
        Input { text: Ok(text), .. } if text.starts_with(b":") && has_checksums(&text) => text,
        Input { hex: Err(_), text: Ok(text) } if named.is_none() && has_checksums(&text) => text,
        Input { hex, .. } => hex?,
    };
    let Some((best, _)) = guess(&profiles, &bytes, named.as_ref()).filter(|_| !bytes.is_empty()) else {
        return Err(usage("there are no bytes to decode"));
    };
    let (mut printer, mut out) = (FramePrinter::new(args.printing.format, false), BufWriter::new(io::stdout().lock()));
    printer.detailed = bytes.len() <= 300;
    each_frame(&best, &bytes, |frame, device| printer.print(&mut out, &frame, None, device))?;
    Ok(out.flush()?)
}
