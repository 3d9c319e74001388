//! `read` and `record`: acquiring without a screen.

mod held_rows;
mod tracker;
mod warnings;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::args::{self, Global, SamplePrinting, Sources, positive};
use super::messages::{CommandResult, check_none_dropped, failed, progress, say, usage};
use super::output;
use super::session::WAKE_INTERVAL;
use super::sources::Targets;
use crate::files::sharing::Grouped;
use crate::model::{Event, LogEvent};
use crate::platform::clock;
use crate::platform::signals::{self, Program};
use crate::recording::recorder::{Recorder, StartError, Status};
use crate::service::{CommandPorts, Launch, Role};
use crate::text::{counted, size};
use crate::time::{Time, millis, stopwatch};
use held_rows::HeldRows;
use tracker::Tracker;
use warnings::Diagnoses;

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
    printing: SamplePrinting,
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

fn prepare(sources: &Sources, global: &Global, listening: bool, recording: Option<&Path>) -> CommandResult<Targets> {
    // Check this first, since searching a bare port can take minutes.
    if let Some(path) = recording.filter(|path| path.exists()) {
        return Err(StartError::Exists(path.display().to_string()).into());
    }
    let mut bench = Targets::load(sources, global)?;
    if bench.ports.is_empty() {
        return Err(usage(
            "name a device as PROFILE:ADDRESS@PORT, or a port to search, or give --config FILE or --demo",
        ));
    }
    bench.ports.iter().filter_map(|port| port.warning.as_ref()).for_each(say);
    if listening {
        bench.ports.iter_mut().for_each(Grouped::listen);
    } else {
        bench.search_bare_ports(sources)?;
    }
    Ok(bench)
}

pub fn read(args: Read, global: &Global) -> CommandResult {
    let mut bench = prepare(&args.sources, global, false, args.record.as_deref())?;
    let devices: Vec<_> = bench.ports.iter().flat_map(|port| port.setup.devices.clone()).collect();
    let tracker = Tracker::new(args.count, args.sources.interval);
    let (printer, launch) =
        (Some(HeldRows::new(args.printing.format, &devices)), Launch::of(Role::Read, bench.options.clone()));
    // Trying the demo leaves nothing behind, not even the folder for sockets.
    let launch = Launch { is_shared: !bench.ports.iter().all(|port| port.setup.is_demo), ..launch };
    Run { tracker, printer, ..Run::default() }.execute(&mut bench, launch, args.record.as_deref(), args.duration)
}

pub fn record(args: Record, global: &Global) -> CommandResult {
    let mut bench = prepare(&args.sources, global, args.sniff, Some(&args.output))?;
    let (name, rotation) = (bench.default_name(&args.sources), (&args.rotation).into());
    let launch = Launch { name, rotation, ..Launch::of(Role::Record, bench.options.clone()) };
    Run::default().execute(&mut bench, launch, Some(&args.output), args.duration)
}

#[derive(Default)]
struct Run {
    recorder: Recorder,
    tracker: Tracker,
    /// `record` has none.
    printer: Option<HeldRows>,
    diagnoses: Diagnoses,
}

impl Run {
    fn execute(
        mut self,
        bench: &mut Targets,
        launch: Launch,
        recording: Option<&Path>,
        duration: Option<Duration>,
    ) -> CommandResult {
        signals::watch(Program::Command)?;
        self.recorder = launch.recorder.clone();
        recording.map(|path| self.recorder.start(path, launch.rotation)).transpose()?;
        // Only the owner of a port has its bytes to record.
        let mut ports = CommandPorts::new(launch, recording.is_none());
        let opened = bench.ports.iter_mut().try_for_each(|port| {
            let id = ports.open(port).map_err(failed)?;
            self.tracker.add(id, &port.setup);
            self.diagnoses.add_port(id, &port.setup.port);
            Ok(())
        });
        let (mut out, end) = (output::whole_lines(), duration.map_or(Time::NEVER, |duration| clock::now() + duration));
        let acquired = opened.and_then(|()| self.acquire(&mut ports, &mut out, end));
        self.tracker.stopping = true;

        // Close the recording before printing more, since printing can block for ever.
        let recorded = ports.stop();
        let acquired = acquired.and_then(|()| self.collect(&mut ports, &mut out));
        match recorded {
            // The file holds nothing, and would make the next attempt fail because it exists.
            Some(status) if acquired.is_err() && !self.tracker.opened_a_port() => {
                drop(std::fs::remove_file(status.file))
            }
            Some(status) => report_recording(status)?,
            None => {}
        }
        acquired?;
        check_none_dropped(
            if self.printer.is_some() { ports.dropped().samples } else { 0 },
            "sample",
            "Use record, then export",
        )?;
        self.tracker.result()
    }

    fn acquire(&mut self, ports: &mut CommandPorts, out: &mut impl Write, end: Time) -> CommandResult {
        let prints = self.printer.is_some();
        loop {
            self.collect(ports, out)?;
            let status = self.recorder.status();
            if !prints && let Some(Status { began, size: bytes, .. }) = &status {
                progress(&format!("Recording {}  {}  (Ctrl-C stops)", stopwatch(clock::now() - *began), size(*bytes)));
            }
            if self.tracker.reached_count()
                || (prints && self.tracker.all_unreachable())
                || signals::ended()
                || clock::now() >= end
                || status.is_some_and(|status| status.failure.is_some())
            {
                return Ok(());
            } else if let Some(lost) = &ports.lost {
                return Err(failed(&lost.why));
            }
            std::thread::park_timeout(if prints { WAKE_INTERVAL } else { millis(1000) }.min(end - clock::now()));
        }
    }

    fn collect(&mut self, ports: &mut CommandPorts, out: &mut impl Write) -> CommandResult {
        for (port, event) in ports.events() {
            // `record` is shown only the bad frames, which would make every port look faulty.
            if self.printer.is_some() || !matches!(event, Event::Frame(_)) {
                self.diagnoses.add(port, &event);
            }
            match (event, &mut self.printer) {
                (Event::Setup(setup), Some(printer)) => {
                    self.tracker.update(&setup);
                    setup.devices.iter().for_each(|device| printer.describe(device, clock::now()))
                }
                (Event::Sample(sample), printer) => {
                    if let (true, Some(printer)) = (self.tracker.sample(&sample, printer.is_some()), printer) {
                        printer.print(out, sample)?;
                    }
                }
                (Event::Frame(frame), _) => self.tracker.frame(port, &frame),
                (Event::Log(_, log_event), _) => {
                    // The warning applies to later samples, so print the earlier ones first.
                    if matches!(log_event, LogEvent::Cause { .. }) {
                        out.flush()?;
                    }
                    self.tracker.take_log_event(port, log_event)?
                }
                _ => {}
            }
        }
        let now = if self.tracker.stopping { Time::NEVER } else { clock::now() };
        self.printer.iter_mut().try_for_each(|printer| printer.release(out, now))?;
        self.diagnoses.say_new(self.tracker.stopping);
        Ok(out.flush()?)
    }
}

fn report_recording(status: Status) -> CommandResult {
    status.failure.map_or(Ok(()), |why| Err(failed(why)))?;
    let length = stopwatch(clock::now() - status.began);
    say(format!("Recorded {length} in {}: {}", status.file.display(), size(status.size)));
    let missing = counted(status.dropped, "byte");
    match status.dropped {
        0 => Ok(()),
        _ => Err(failed(format!("the disk could not keep up: {missing} are missing from the recording"))),
    }
}
