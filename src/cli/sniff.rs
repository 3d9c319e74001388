//! `sniff`: listening to a bus that another master drives.

use std::collections::HashSet;
use std::io::Write;
use std::time::Duration;

use super::args::{Global, LineControl, Printing, Sources, positive};
use super::output::{self, FramePrinter};
use super::session::LOOK_EVERY;
use super::sources::Bench;
use super::{Done, failed, say};
use crate::bus::diagnosis::Statistics;
use crate::bus::event::{Event, Remark};
use crate::platform::clock;
use crate::platform::signals;
use crate::recording::recorder::Recorder;
use crate::service::Service;
use crate::text::counted;
use crate::time::Time;

#[derive(clap::Args)]
pub struct Arguments {
    /// The port, or the devices on it for their values to be decoded
    #[arg(value_name = "TARGET", required = true)]
    targets: Vec<String>,
    /// Stop after this long
    #[arg(long, value_name = "S", value_parser = positive)]
    duration: Option<Duration>,
    #[command(flatten)]
    line: LineControl,
    #[command(flatten)]
    printing: Printing,
}

pub fn run(args: Arguments, global: &Global) -> Done {
    let mut bench = Bench::of(&Sources { targets: args.targets, line: args.line, ..Sources::default() })?;
    signals::watch(false)?;
    let mut service = Service::new(bench.options(global), Recorder::default());
    for port in &mut bench.ports {
        port.listen();
        service.open(port.setup.clone())?;
    }
    let end = args.duration.map_or(Time::NEVER, |duration| clock::now() + duration);
    let (mut printer, mut out) = (FramePrinter::new(args.printing.format, true), output::whole_lines());
    let (mut statistics, mut opened) = (Statistics::default(), HashSet::new());
    let (mut heard, mut understood, mut ending) = (false, false, false);
    while !ending {
        ending = signals::ended() || clock::now() >= end;
        if ending {
            service.stop();
        } else {
            std::thread::park_timeout(LOOK_EVERY);
        }
        for (id, event) in service.events() {
            let setup = &bench.ports[usize::from(id.0)].setup;
            statistics.observe(&event);
            match event {
                Event::Frame(frame) => {
                    (heard, understood) = (true, understood || frame.checked_out());
                    let device = frame.station().and_then(|station| setup.at(station));
                    printer.print(&mut out, &frame, Some(&setup.port), device.map(|device| &**device))?;
                }
                Event::Remark(_, Remark::LinkUp) if opened.insert(id) => {
                    say(format!("Listening on {}", setup.whereabouts()))
                }
                Event::Remark(_, Remark::LinkDown { why }) if !opened.contains(&id) => return Err(failed(why)),
                Event::Remark(
                    _,
                    Remark::LinkDown { why: text } | Remark::Warning { text } | Remark::Cause { text: Some(text) },
                ) => say(text),
                _ => {}
            }
        }
        out.flush()?;
    }
    statistics.diagnoses().iter().for_each(say);
    if !heard {
        say("Nothing was heard.");
    } else if !understood && bench.ports.iter().any(|port| port.setup.devices.is_empty()) {
        say("No frame checked out. A device that talks unasked is decoded only by its profile: sniff PROFILE@PORT");
    }
    statistics.driver_counts().iter().for_each(|counts| say(format!("In all, {counts}.")));
    match service.dropped_frames() {
        0 => Ok(()),
        dropped => Err(failed(format!(
            "the output was not read fast enough: {} were dropped. Use record --sniff, then replay",
            counted(dropped, "frame")
        ))),
    }
}
