//! `export`: a recording as the samples that `read` would have printed, or as its events.

mod events;
mod rows;
mod select;

use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use super::args::{Substitutes, positive};
use super::output::{Format, SamplePrinter};
use super::{Done, Stop, failed, progress, say, usage};
use crate::bus::event::Event;
use crate::files::profiles::Profiles;
use crate::platform::clock;
use crate::platform::signals;
use crate::recording::Substitute;
use crate::recording::player::TORN;
use crate::recording::reader::{self, BadRecording, FileReader};
use crate::time::{Time, millis, parse_duration};
use rows::Export;
use select::{select, survey};

/// Events pass from the decoding thread to the printing one in batches of this many.
const BATCH: usize = 512;
/// Ports are interleaved a little out of order, and a sample is known a little after its time. This bounds both.
const DISORDER: Duration = millis(5000);

#[derive(clap::Args)]
pub struct Arguments {
    /// The recording
    file: PathBuf,
    /// Write to this file, which must not exist, instead of standard output
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    /// How to print [default: by the extension of -o, or else csv]
    #[arg(long, value_enum, ignore_case = true)]
    format: Option<Format>,
    /// Only these devices, by name, profile or label
    #[arg(long, visible_alias = "devices", value_name = "NAME,...", value_delimiter = ',')]
    device: Vec<String>,
    /// Only these fields
    #[arg(long, visible_alias = "field", value_name = "NAME,...", value_delimiter = ',')]
    fields: Vec<String>,
    /// Start here: so long into the recording, or a time such as 2026-01-05T10:00:00Z
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    from: Option<Moment>,
    /// Stop here
    #[arg(long, value_name = "WHEN", value_parser = moment)]
    to: Option<Moment>,
    /// One row for each such interval, with the mean of each number
    #[arg(long, value_name = "S", value_parser = positive)]
    average: Option<Duration>,
    /// Semicolons between cells and commas in numbers, for spreadsheets that expect them
    #[arg(long)]
    decimal_comma: bool,
    /// Print the markers, alarms, writes and outages instead of the samples
    #[arg(long, conflicts_with_all = ["device", "fields", "average", "decimal_comma"])]
    events: bool,
    #[command(flatten)]
    substitutes: Substitutes,
}

#[derive(Clone, Copy)]
enum Moment {
    Into(Duration),
    At(Time),
}

fn moment(text: &str) -> Result<Moment, String> {
    let at = text
        .parse::<jiff::Timestamp>()
        .ok()
        .and_then(|time| u64::try_from(time.as_nanosecond()).ok())
        .map(|nanos| Moment::At(Time(nanos)));
    at.or(parse_duration(text).ok().map(Moment::Into))
        .ok_or("give a duration such as 90s, or a time with its zone such as 2026-01-05T10:00:00Z".into())
}

pub fn substitutes(args: &Substitutes) -> Result<Vec<Substitute>, Stop> {
    let profiles = Profiles::load();
    let one = |text: &String| {
        let (recorded, spec) =
            text.split_once('=').map_or((None, text.as_str()), |(recorded, spec)| (Some(recorded.into()), spec));
        Ok(Substitute { recorded, profile: profiles.resolve(spec).map_err(usage)? })
    };
    args.profile.iter().map(one).collect()
}

pub fn bad_recording(path: &Path, error: &BadRecording) -> Stop {
    usage(format!("{}: {error}", path.display()))
}

pub fn run(args: Arguments) -> Done {
    let substitutes = substitutes(&args.substitutes)?;
    if args.file.metadata().is_ok_and(|file| !file.is_file()) {
        return Err(usage(format!(
            "{} is read twice, so it must be a file, not a pipe or folder",
            args.file.display()
        )));
    }
    let open = || reader::open(&args.file, &substitutes).map_err(|error| bad_recording(&args.file, &error));
    let (recorded, span) = survey(open()?).map_err(|error| bad_recording(&args.file, &error))?;
    let devices = select(&recorded, &args, &substitutes)?;
    let resolve = |moment| match moment {
        Moment::Into(duration) => *span.start() + duration,
        Moment::At(time) => time,
    };
    let range = args.from.map_or(Time::default(), resolve)..args.to.map_or(Time::NEVER, resolve);
    if range.is_empty() {
        return Err(usage("--from must come before --to"));
    }
    if range.start > *span.end() || range.end <= *span.start() {
        let which = if range.start > *span.end() { "--from is after its end" } else { "--to is not after its start" };
        say(format!("Nothing to export: the recording runs from {} to {}, and {which}", span.start(), span.end()));
    }
    let extension = args.output.as_ref().and_then(|path| Some(path.extension()?.to_string_lossy().to_lowercase()));
    let format = match (args.format, extension.as_deref()) {
        (Some(format), _) => format,
        (_, None | Some("csv")) => Format::Csv,
        (_, Some("tsv" | "txt")) => Format::Tsv,
        (_, Some("jsonl" | "ndjson" | "json")) => Format::Jsonl,
        (_, Some(other)) => {
            return Err(usage(format!("'.{other}' names no format. Use .csv, .tsv or .jsonl, or give --format")));
        }
    };
    // So that a file that is cut short can be removed.
    args.output.as_ref().map(|_| signals::watch(false)).transpose()?;
    let (reader, size) = (open()?, args.file.metadata()?.len());
    let out: Box<dyn Write> = match &args.output {
        None => Box::new(io::stdout().lock()),
        Some(path) => Box::new(File::create_new(path).map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => {
                usage(format!("{} exists already, and is never overwritten. Choose another name", path.display()))
            }
            _ => failed(format!("cannot write {}: {error}", path.display())),
        })?),
    };
    let shows_progress = args.output.is_some() || !io::stdout().is_terminal();
    let (printed, decoded) = if args.events {
        events::print_all(reader, range, format, out)
    } else {
        let end = range.end;
        // Printed batches go back, since freeing them here would contend for the decoding thread's allocator.
        let ((batches, inbox), (returns, returned)) = (mpsc::sync_channel(4), mpsc::sync_channel(8));
        let decoding = std::thread::Builder::new()
            .spawn(move || decode(reader, end, (batches, returned), shows_progress.then_some(size)))?;
        let printer = SamplePrinter::new(format, &devices, args.decimal_comma);
        let printed = Export::new(printer, out, devices, range, args.average)
            .print_all(inbox.into_iter(), |batch| drop(returns.try_send(batch)));
        (printed, decoding.join().map_err(|_| failed("decoding failed"))?)
    };
    progress("");
    if let Some(path) = args.output.as_ref().filter(|_| printed.is_err() || signals::ended()) {
        // Its last number may be cut short, and nothing in it would show that rows are missing.
        let _ = std::fs::remove_file(path);
        return Err(failed(match printed {
            Err(error) => format!("cannot write {}: {error}. Make room, or choose another place", path.display()),
            Ok(()) => format!("stopped, and the unfinished {} is removed", path.display()),
        }));
    }
    printed?;
    match decoded {
        Ok(torn) => {
            torn.then(|| say(TORN));
            Ok(())
        }
        Err(error) => Err(bad_recording(&args.file, &error)),
    }
}

/// Says whether the file was torn.
fn decode(
    mut reader: FileReader,
    end: Time,
    (batches, returned): (mpsc::SyncSender<Vec<Event>>, mpsc::Receiver<Vec<Event>>),
    progress_of: Option<u64>,
) -> Result<bool, BadRecording> {
    let (mut batch, mut shown_at) = (Vec::with_capacity(BATCH), clock::now());
    loop {
        let more =
            reader.advance(&mut |_, event| batch.extend(Some(event).filter(|event| !matches!(event, Event::Frame(_)))));
        let last = !matches!(more, Ok(true)) || reader.bookmark().time > end + DISORDER;
        if !last && batch.len() < BATCH {
            continue;
        }
        let heeded = batches.send(std::mem::replace(&mut batch, returned.try_recv().unwrap_or_default())).is_ok();
        batch.clear();
        if let Some(size) = progress_of.filter(|_| clock::now() - shown_at > millis(300)) {
            shown_at = clock::now();
            progress(&format!("Exporting: {} %", reader.bookmark().offset * 100 / size.max(1)));
        }
        if last || !heeded || signals::ended() {
            return more.map(|_| reader.torn);
        }
    }
}
