//! `sim`.

use std::io::Write;
use std::net::TcpListener;
use std::path::PathBuf;
use std::sync::Arc;

use super::messages::{CommandResult, failed, say, usage};
use crate::drivers::simulation::{FaultSetting, KINDS, Simulated};
use crate::files::profiles::Profiles;
use crate::files::{sharing, target};
use crate::model::{Device, Framing, Line, Transport, parse_baud};
use crate::platform::{clock, signals};
use crate::profile::input;
use crate::sim::bench::Bench;
use crate::sim::serve;
use crate::text::printable;
use crate::time::millis;

#[derive(clap::Args)]
pub struct Arguments {
    /// The devices, which share one bus
    #[arg(value_name = "PROFILE[:ADDRESS]", required = true)]
    devices: Vec<String>,
    /// Where to put a link to the pseudo-terminal, or modbus-tcp://HOST:PORT to be a gateway there
    #[arg(long, value_name = "PATH")]
    link: PathBuf,
    /// The baud of them all [default: each profile's own]
    #[arg(long, value_parser = parse_baud)]
    baud: Option<u32>,
    /// The framing of them all, such as 8E1 or 7E1
    #[arg(long)]
    framing: Option<Framing>,
    /// Something to go wrong: KIND, KIND=CHANCE, or KIND@ADDRESS for one device
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    fault: Vec<FaultSetting>,
    /// Hold a reading still, or start a setting, at this value
    #[arg(long, value_name = "NAME=VALUE")]
    set: Vec<String>,
    /// For the noise and the faults
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub fn help() -> String {
    let line = |(_, name, chance, what): (_, &str, f64, &str)| {
        format!("  {name:15} {what}{}\n", if chance < 1.0 { format!(" (chance {chance})") } else { String::new() })
    };
    let examples = "probetop sim vts-co2:7 ep5000:3 --baud 19200 --link /tmp/bus\n  probetop sim tmd-t4 --link /tmp/bus --fault echo --fault corrupt=0.05\n  probetop sim tmd-t4 --link modbus-tcp://127.0.0.1:5020 --fault late,gives-up,relabels";
    format!("Faults:\n{}\nExamples:\n  {examples}", KINDS.iter().copied().map(line).collect::<String>())
}

/// The socket of the gateway, if there is to be one.
fn listen(args: &Arguments) -> CommandResult<Option<TcpListener>> {
    match Transport::of(&args.link.to_string_lossy()) {
        (Transport::Serial, _) if args.fault.iter().any(FaultSetting::needs_gateway) => {
            Err(usage("a gateway's faults need a gateway: give --link modbus-tcp://127.0.0.1:PORT"))
        }
        (Transport::Serial, _) => Ok(None),
        (Transport::Gateway, address) => TcpListener::bind(address).map(Some).map_err(|error| {
            failed(format!("cannot listen at {}: {error}. Give a free HOST:PORT of this machine", printable(address)))
        }),
        _ => Err(usage("the link is a path, or modbus-tcp://HOST:PORT")),
    }
}

pub fn run(args: Arguments) -> CommandResult {
    let listener = listen(&args)?;
    let port = match &listener {
        Some(listener) => format!("modbus-tcp://{}", listener.local_addr()?),
        None => args.link.to_string_lossy().into(),
    };
    let profiles = Profiles::load();
    let mut devices: Vec<Arc<Device>> = vec![];
    for who in &args.devices {
        let device = target::device(who, &port, &profiles).map_err(usage)?;
        if listener.is_some() && !device.profile.protocol.has_gateways {
            return Err(usage(format!("only Modbus devices can be behind a gateway, and {} is none", device.name())));
        }
        let (baud, framing) = (args.baud.unwrap_or(device.line.baud), args.framing.unwrap_or(device.line.framing));
        let line = match devices.first() {
            // The devices behind a gateway share the line settings of the first.
            Some(first) if listener.is_some() => first.line,
            _ => Line { baud, framing, ..device.line },
        };
        let device = Device { line, ..device };
        sharing::conflict(&devices, &device).map_or(Ok(()), |why| Err(usage(why)))?;
        devices.push(Arc::new(device));
    }
    let mut simulated: Vec<_> =
        devices.iter().map(|device| Simulated { device: Device::clone(device), pinned: vec![] }).collect();
    for assignment in &args.set {
        let (name, typed) = assignment.split_once('=').ok_or_else(|| usage("--set takes NAME=VALUE"))?;
        let mut holders = simulated.iter_mut().filter_map(|it| Some((it.device.profile.field(name)?, it))).peekable();
        holders.peek().ok_or_else(|| usage(format!("no simulated device has a field '{name}'")))?;
        for (id, holder) in holders {
            let value = input::parse(&holder.device.profile.fields[id], typed);
            holder.pinned.push((id, value.map_err(|why| usage(format!("{name}: {why}")))?));
        }
    }
    signals::watch(signals::Program::Command)?;
    let bench = Bench::new(clock::now(), simulated, args.fault, args.seed);
    let started = match listener {
        Some(listener) => serve::on_tcp(bench, listener),
        None => serve::on_pty(bench, &args.link),
    };
    let mut running = started.map_err(|error| match error.kind() {
        std::io::ErrorKind::AlreadyExists => {
            usage(format!("{port} exists, and is not a simulator's link. Choose another path"))
        }
        _ => failed(format!("cannot put a pseudo-terminal at {port}: {error}")),
    })?;
    // Keep simulating even if standard output is closed.
    let _ = devices.iter().try_for_each(|device| writeln!(std::io::stdout(), "{}", device.target()));
    say("Simulating. Ctrl-C stops.");
    while !signals::ended() {
        running.failure().map_or(Ok(()), |error| Err(failed(format!("{port} failed: {error}"))))?;
        std::thread::park_timeout(millis(500));
    }
    Ok(())
}
