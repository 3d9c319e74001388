//! `scan`.

use std::io;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::args::{Global, LineControl, Printing, Sources, positive};
use super::output::{Format, Rows};
use super::session::Session;
use super::sources::Bench;
use super::{Done, failed, progress, say, usage};
use crate::bus::event::Event;
use crate::bus::job::Job;
use crate::bus::scan::{self, Finding, Scan};
use crate::platform::signals;
use crate::protocol::line::{Framing, parse_baud};
use crate::text::parse_integer;
use crate::time::{brief, millis};

#[derive(clap::Args)]
pub struct Arguments {
    /// The port to search
    port: String,
    /// Only these bauds
    #[arg(long, value_name = "BAUD,...", value_delimiter = ',', value_parser = parse_baud)]
    baud: Vec<u32>,
    /// Only these addresses, such as 1-32,247
    #[arg(long, value_name = "RANGE,...", value_delimiter = ',', value_parser = addresses)]
    address: Vec<RangeInclusive<u8>>,
    /// Only these framings, such as 8N1,8E1
    #[arg(long, value_name = "FRAMING,...", value_delimiter = ',')]
    framing: Vec<Framing>,
    /// Only these protocols
    #[arg(long, value_name = "PROTOCOL,...", value_delimiter = ',', ignore_case = true)]
    protocol: Vec<Protocol>,
    /// Listen for 4 s first, and wait for each address in turn
    #[arg(long)]
    patient: bool,
    /// Wait this long for each address in turn [default with --patient: 1s]
    #[arg(long, value_name = "S", value_parser = positive)]
    timeout: Option<Duration>,
    /// Go on through the other line settings after a find
    #[arg(long)]
    all: bool,
    #[command(flatten)]
    line: LineControl,
    #[command(flatten)]
    printing: Printing,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Protocol {
    Modbus,
    #[value(name = "id2hp")]
    Probe,
}

fn addresses(text: &str) -> Result<RangeInclusive<u8>, String> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = parse_integer(first).zip(parse_integer(last)).map(|(first, last)| first..=last);
    range.filter(|range| !range.is_empty()).ok_or("give an address from 0 to 255, or a range such as 1-32".into())
}

pub fn run(args: Arguments, global: &Global) -> Done {
    let bench = Bench::of(&Sources { targets: vec![args.port.clone()], line: args.line, ..Sources::default() })?;
    let port = bench
        .ports
        .first()
        .filter(|port| port.setup.devices.is_empty())
        .ok_or_else(|| usage("scan takes a bare port, such as /dev/ttyUSB0"))?;
    bench.profiles.catalog.broken().for_each(|error| say(format!("Passing over {error}")));
    let usual = port.scan(&bench.profiles);
    let skips = |protocol| !args.protocol.is_empty() && !args.protocol.contains(&protocol);
    let scan = Scan {
        exhaustive: args.all || args.baud.len() > 1,
        bauds: [usual.bauds, args.baud].concat(),
        framings: [usual.framings, args.framing].concat(),
        addresses: args.address,
        skip_modbus: skips(Protocol::Modbus),
        skip_probes: skips(Protocol::Probe),
        listen: if args.patient { scan::LONG_LISTEN } else { scan::BRIEF_LISTEN },
        timeout: args.timeout.or(args.patient.then_some(millis(1000))),
        ..usual
    };
    let format = args.printing.format;
    let mut rows = Rows::new(format, &["target", "profile", "address", "baud", "framing"]);
    let (mut found, mut hinted, mut printed) = (0, false, Ok(()));
    let scanned = Session::open(port.setup.clone(), bench.options(global))?.run(Job::Scan(scan), |event| match event {
        Event::Scan(_, Finding::Progress { doing, left, .. }) => {
            progress(&format!("{doing}, at most {} left", brief(left.max(millis(1000)))))
        }
        Event::Scan(_, Finding::Hint(hint)) => {
            hinted = true;
            say(hint)
        }
        Event::Scan(_, Finding::Found { device, .. }) => {
            progress("");
            found += 1;
            let row = [
                device.target().into(),
                device.profile.name.clone().into(),
                device.station().address().into(),
                device.line.baud.into(),
                device.line.framing.to_string().into(),
            ];
            printed = rows.print(&mut io::stdout(), if format == Format::Table { &row[..1] } else { &row });
            if printed.is_err() {
                signals::end();
            }
        }
        _ => {}
    });
    progress("");
    printed?;
    match scanned {
        _ if found > 0 && signals::ended() => Ok(()),
        // Something answered, so it has power, and the hint has said what may be wrong.
        Ok(_) if found == 0 && hinted => {
            Err(failed(format!("nothing was found on {} that answers soundly", port.setup.port)))
        }
        Ok(_) if found == 0 => {
            let more = if args.patient { "" } else { ", or try --patient" };
            Err(failed(format!("nothing was found on {}. {}{more}", port.setup.port, scan::advice(&port.setup))))
        }
        scanned => scanned.map(|_| ()),
    }
}
