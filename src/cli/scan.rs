//! `ports` and `scan`: finding the ports, and the devices on one.

use std::io;
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use super::args::{BadArgument, Global, LineControl, Printing, Sources, positive};
use super::messages::{CommandResult, failed, progress, say, usage};
use super::output::{Format, Rows, cells};
use super::session::Session;
use super::sources::Targets;
use crate::bus::scan;
use crate::drivers;
use crate::files::profiles::Profiles;
use crate::model::{DeviceAddress, Event, FamilyId, Finding, Framing, Job, Profile, Scan, Transport, parse_baud};
use crate::platform::{ports, signals};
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
    /// Only these protocols: a family, or a profile whose own requests may be sent, such as alicat
    #[arg(long, value_name = "PROTOCOL,...", value_delimiter = ',')]
    protocol: Vec<String>,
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

/// The families and the profiles that `--protocol` names.
fn protocols(names: &[String], profiles: &Profiles) -> CommandResult<(Vec<FamilyId>, Vec<Arc<Profile>>)> {
    let (searches, mut found): (Vec<_>, _) = (drivers::families().searches().collect(), (vec![], vec![]));
    for name in names {
        match searches.iter().find(|(_, search)| search.name().eq_ignore_ascii_case(name)) {
            Some((family, _)) => found.0.push(*family),
            None => found.1.push(profiles.resolve(name).map_err(|error| {
                let families: Vec<_> = searches.iter().map(|(_, search)| search.name()).collect();
                usage(format!("--protocol takes {}, or a profile, and {error}", families.join(", ")))
            })?),
        }
    }
    Ok(found)
}

fn addresses(text: &str) -> Result<RangeInclusive<u8>, BadArgument> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    let range = parse_integer(first).zip(parse_integer(last)).map(|(first, last)| first..=last);
    range.filter(|range| !range.is_empty()).ok_or(BadArgument::AddressRange)
}

pub fn ports(format: Format) -> CommandResult {
    let ports = ports::list();
    if ports.is_empty() {
        say(ports::missing_hint());
    }
    let rows = ports.into_iter().map(|port| {
        cells((port.path, port.usb_id, port.description, port.serial_number, port.held_by, port.stable_name))
    });
    Ok(Rows::print_all(format, &["port", "usb_id", "description", "serial_number", "held_by", "stable_name"], rows)?)
}

pub fn run(args: Arguments, global: &Global) -> CommandResult {
    let sources = Sources { targets: vec![args.port.clone()], line: args.line, ..Sources::default() };
    let bench = Targets::load(&sources, global)?;
    let bare_port = bench.ports.first().filter(|port| port.setup.devices.is_empty());
    let port = bare_port.ok_or_else(|| usage("scan takes a bare port, such as /dev/ttyUSB0"))?;
    bench.profiles.broken().for_each(|error| say(format!("Passing over {error}")));
    let defaults = port.scan(&bench.profiles);
    let (families, named) = protocols(&args.protocol, &bench.profiles)?;
    let profiles = named.iter().cloned().chain(defaults.profiles).collect();
    let scan = Scan {
        exhaustive: args.all || args.baud.len() > 1,
        bauds: [defaults.bauds, args.baud].concat(),
        framings: [defaults.framings, args.framing].concat(),
        addresses: args.address,
        families,
        named,
        profiles,
        listen: if args.patient { scan::LONG_LISTEN } else { scan::BRIEF_LISTEN },
        timeout: args.timeout.or(args.patient.then_some(millis(1000))),
        ..defaults
    };
    let format = args.printing.format;
    let mut rows = Rows::new(format, &["target", "profile", "address", "baud", "framing"]);
    let (mut found, mut hinted, mut printed) = (0, false, Ok(()));
    let scanned = Session::open_alone(&mut port.clone(), bench.options)?.run(Job::Scan(scan), |event| match event {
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
            let (address, line) = (device.bus_address(), device.line);
            let address = if let DeviceAddress::Letter(..) = address {
                json!(address.to_string())
            } else {
                json!(address.number())
            };
            let row = cells((device.target(), &device.profile.name, address, line.baud, line.framing.to_string()));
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
            Err(failed(format!("nothing was found on {} that answers with valid frames", port.setup.port)))
        }
        Ok(_) if found == 0 => {
            let more = if args.patient { "" } else { ", or try --patient" };
            if args.protocol.is_empty() && port.setup.transport != Transport::Gateway {
                say(
                    "An instrument that must be asked in text is looked for only with --protocol and its profile's name.",
                );
            }
            Err(failed(format!("nothing was found on {}. {}{more}", port.setup.port, scan::advice(&port.setup))))
        }
        scanned => scanned.map(|_| ()),
    }
}
