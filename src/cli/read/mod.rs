//! `read` and `record`: acquiring without a screen.

mod complaints;
mod diagnoses;
mod watch;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::args::{self, Global, Printing, Sources, positive};
use super::output::{self, SamplePrinter};
use super::recording::start_recording;
use super::session::LOOK_EVERY;
use super::sources::Bench;
use super::{Done, Stop, failed, progress, say, usage};
use crate::bus::event::{Event, Remark};
use crate::files::sharing::Grouped;
use crate::platform::clock;
use crate::platform::signals;
use crate::recording::recorder::{Recorder, Rotation, StartError, Status};
use crate::service::{Options, Service};
use crate::text::{counted, size};
use crate::time::{Time, millis, stopwatch};
use diagnoses::Diagnoses;
use watch::Watch;

#[derive(clap::Args)]
pub struct Read {
    #[command(flatten)]
    sources: Sources,
    /// Stop after this many samples from each device
    #[arg(long, short = 'n', value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Stop after this long
    #[arg(long, value_name = "S", value_parser = positive)]
    duration: Option<Duration>,
    /// Also record to this pcapng file
    #[arg(long, value_name = "FILE")]
    record: Option<PathBuf>,
    #[command(flatten)]
    printing: Printing,
}

#[derive(clap::Args)]
pub struct Record {
    #[command(flatten)]
    sources: Sources,
    /// The pcapng file to write, which must not exist
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,
    /// Stop after this long
    #[arg(long, value_name = "S", value_parser = positive)]
    duration: Option<Duration>,
    #[command(flatten)]
    rotation: args::Rotation,
    /// Never transmit: record another master's traffic
    #[arg(long, visible_alias = "listen")]
    sniff: bool,
}

fn prepare(sources: &Sources, global: &Global, listening: bool, recording: Option<&Path>) -> Result<Bench, Stop> {
    // Now, since searching a bare port can take minutes.
    if let Some(path) = recording.filter(|path| path.exists()) {
        return Err(usage(StartError::Exists(path.display().to_string())));
    }
    let mut bench = Bench::of(sources)?;
    if bench.ports.is_empty() {
        return Err(usage(
            "name a device as PROFILE:ADDRESS@PORT, or a port to search, or give --config FILE or --demo",
        ));
    }
    bench.ports.iter().filter_map(|port| port.warning.as_ref()).for_each(say);
    if listening {
        bench.ports.iter_mut().for_each(Grouped::listen);
    } else {
        bench.search_bare_ports(sources, global)?;
    }
    Ok(bench)
}

pub fn read(args: Read, global: &Global) -> Done {
    let bench = prepare(&args.sources, global, false, args.record.as_deref())?;
    let devices: Vec<_> = bench.ports.iter().flat_map(|port| port.setup.devices.clone()).collect();
    let run = Run {
        watch: Watch::new(args.count, args.sources.interval),
        printer: Some(SamplePrinter::new(args.printing.format, &devices, false)),
        diagnoses: Diagnoses::default(),
    };
    run.go(&bench, bench.options(global), args.record.as_deref().map(|path| (path, Rotation::default())), args.duration)
}

pub fn record(args: Record, global: &Global) -> Done {
    let bench = prepare(&args.sources, global, args.sniff, Some(&args.output))?;
    let options = Options { quiet: true, ..bench.options(global) };
    let run = Run { watch: Watch::default(), printer: None, diagnoses: Diagnoses::default() };
    run.go(&bench, options, Some((&args.output, (&args.rotation).into())), args.duration)
}

struct Run {
    watch: Watch,
    /// `record` has none.
    printer: Option<SamplePrinter>,
    diagnoses: Diagnoses,
}

impl Run {
    fn go(
        mut self,
        bench: &Bench,
        options: Options,
        recording: Option<(&Path, Rotation)>,
        duration: Option<Duration>,
    ) -> Done {
        signals::watch(false)?;
        let mut service = Service::new(options, Recorder::default());
        recording.map(|(path, rotation)| start_recording(&service.recorder, path, rotation)).transpose()?;
        for port in &bench.ports {
            let id = service.open(port.setup.clone())?;
            self.watch.add(id, &port.setup);
            self.diagnoses.add_port(id, &port.setup.port);
        }
        let (mut out, end) = (output::whole_lines(), duration.map_or(Time::NEVER, |duration| clock::now() + duration));
        let acquired = self.acquire(&service, &mut out, end);
        self.watch.stopping = true;
        service.stop();
        // Before any more is printed, which may take for ever.
        let recorded = service.recorder.finish();
        let acquired = acquired.and_then(|()| self.collect(&service, &mut out));
        match recorded {
            // It holds nothing, and would only be in the way of the next try.
            Some(status) if acquired.is_err() && !self.watch.opened_a_port() => drop(std::fs::remove_file(status.file)),
            Some(status) => report_recording(status)?,
            None => {}
        }
        acquired?;
        match service.dropped_samples() {
            0 => self.watch.verdict(),
            dropped => Err(failed(format!(
                "the output was not read fast enough: {} were dropped. Use record, then export",
                counted(dropped, "sample")
            ))),
        }
    }

    fn acquire(&mut self, service: &Service, out: &mut impl Write, end: Time) -> Done {
        let prints = self.printer.is_some();
        loop {
            self.collect(service, out)?;
            let status = service.recorder.status();
            if let Some(Status { began, size: bytes, .. }) = status.as_ref().filter(|_| !prints) {
                progress(&format!("Recording {}  {}  (Ctrl-C stops)", stopwatch(clock::now() - *began), size(*bytes)));
            }
            if self.watch.has_its_count()
                || (prints && self.watch.is_hopeless())
                || signals::ended()
                || clock::now() >= end
                || status.is_some_and(|status| status.failure.is_some())
            {
                return Ok(());
            }
            std::thread::park_timeout(if prints { LOOK_EVERY } else { millis(1000) }.min(end - clock::now()));
        }
    }

    fn collect(&mut self, service: &Service, out: &mut impl Write) -> Done {
        for (port, event) in service.events() {
            // `record` is shown only the bad frames, which would make any port look hopeless.
            if self.printer.is_some() || !matches!(event, Event::Frame(_)) {
                self.diagnoses.add(port, &event);
            }
            match (event, &mut self.printer) {
                (Event::Setup(setup), Some(printer)) => {
                    setup.devices.iter().for_each(|device| printer.describe(device))
                }
                (Event::Sample(sample), printer) => {
                    if let (true, Some(printer)) = (self.watch.sample(&sample), printer) {
                        printer.print(out, &sample)?;
                    }
                }
                (Event::Frame(frame), _) => self.watch.frame(port, &frame),
                (Event::Remark(_, remark), _) => {
                    // A warning speaks of the samples after it.
                    if matches!(remark, Remark::Cause { .. }) {
                        out.flush()?;
                    }
                    self.watch.remark(port, remark)?
                }
                _ => {}
            }
        }
        self.diagnoses.say_new(self.watch.stopping);
        Ok(out.flush()?)
    }
}

fn report_recording(status: Status) -> Done {
    status.failure.map_or(Ok(()), |why| Err(failed(why)))?;
    let length = stopwatch(clock::now() - status.began);
    say(format!("Recorded {length} in {}: {}", status.file.display(), size(status.size)));
    match status.dropped {
        0 => Ok(()),
        bytes => Err(failed(format!(
            "the disk could not keep up: {} are missing from the recording",
            counted(bytes, "byte")
        ))),
    }
}
