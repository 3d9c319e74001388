//! From the arguments to the ports and devices that they name.

use std::path::Path;
use std::sync::Arc;

use clap::CommandFactory;

use super::args::{Cli, Global, OneDevice, Sources};
use super::session::Session;
use super::{Stop, failed, say, usage};
use crate::bus::Policy;
use crate::bus::device::Device;
use crate::bus::event::Event;
use crate::bus::job::Job;
use crate::bus::scan::{self, Finding, Scan};
use crate::bus::setup::Setup;
use crate::files::profiles::Profiles;
use crate::files::sharing::{self, Grouped};
use crate::files::target::Target;
use crate::files::{self, bench};
use crate::profile::Pins;
use crate::service::Options;
use crate::sim::demo::Demo;
use crate::text;

pub struct Bench {
    pub profiles: Profiles,
    pub ports: Vec<Grouped>,
    /// Runs for as long as it is kept.
    pub demo: Option<Demo>,
    pins: Pins,
}

impl Bench {
    pub fn of(sources: &Sources) -> Result<Bench, Stop> {
        let profiles = Profiles::load();
        let mut targets = sources
            .config
            .as_ref()
            .map(|path| bench::load(path, &profiles))
            .transpose()
            .map_err(usage)?
            .unwrap_or_default();
        for text in &sources.targets {
            let cli = Cli::command();
            let command = text::nearest(text, cli.get_subcommands().map(clap::Command::get_name));
            if let Some(command) =
                command.filter(|_| text.chars().all(char::is_alphabetic) && !Path::new(text).exists())
            {
                return Err(usage(format!("'{text}' is neither a command nor a port. Did you mean '{command}'?")));
            }
            targets.push(Target::parse(text, &profiles).map_err(usage)?);
        }
        let demo = sources
            .demo
            .then(Demo::start)
            .transpose()
            .map_err(|error| failed(format!("the demo needs pseudo-terminals and a temporary folder: {error}")))?;
        targets.extend(demo.iter().flat_map(|demo| demo.devices.iter().cloned()).map(Target::of));
        let mut devices: Vec<&mut Device> = targets.iter_mut().filter_map(|target| target.device.as_mut()).collect();
        tune(&mut devices, sources)?;
        // A device that has none of the chosen fields has nothing to say.
        targets.retain(|target| target.device.as_ref().is_none_or(|device| !device.fields.is_empty()));
        let mut ports = sharing::group(&targets).map_err(usage)?;
        demo.iter().for_each(|demo| demo.claim(&mut ports));
        Ok(Bench { ports, profiles, demo, pins: sources.line.pins() })
    }

    pub fn options(&self, global: &Global) -> Options {
        let policy = Policy { read_only: global.read_only, on_demand: false };
        Options { policy, pins: self.pins, state_folder: files::state_folder(), quiet: false }
    }

    /// Finds what is on each port that was named without a device.
    pub fn search_bare_ports(&mut self, sources: &Sources, global: &Global) -> Result<(), Stop> {
        let options = self.options(global);
        for port in self.ports.iter_mut().filter(|port| port.setup.devices.is_empty()) {
            say(format!("Searching {}", port.setup.port));
            let mut found = vec![];
            let scan = Scan { listen: scan::LONG_LISTEN, ..port.scan(&self.profiles) };
            Session::open(port.setup.clone(), options.clone())?.run(Job::Scan(scan), |event| match event {
                Event::Scan(_, Finding::Found { device, overheard }) => {
                    say(format!("Found {}", device.brief_target()));
                    port.setup.listening |= overheard;
                    found.push(Device::clone(&device));
                }
                Event::Scan(_, Finding::Hint(hint)) => say(hint),
                _ => {}
            })?;
            if found.is_empty() {
                return Err(failed(format!(
                    "nothing was found on {}. Name the device, or try: probetop scan {0} --patient",
                    port.setup.port
                )));
            }
            tune(&mut found.iter_mut().collect::<Vec<_>>(), sources)?;
            port.setup.devices = found.into_iter().map(Arc::new).collect();
        }
        Ok(())
    }
}

/// For a device that comes once the screen is up. One that has none of the chosen fields keeps all its own.
pub fn tuned(mut device: Device, sources: &Sources) -> Device {
    let has = |name: &&String| device.clone().choosing(std::slice::from_ref(name)).is_ok();
    let fields = sources.fields.iter().filter(has).cloned().collect();
    let _ = tune(&mut [&mut device], &Sources { fields, targets: vec![], config: None, ..*sources });
    device
}

fn tune(devices: &mut [&mut Device], sources: &Sources) -> Result<(), Stop> {
    for device in devices.iter_mut() {
        if !device.talks() {
            device.timing.interval = sources.interval.unwrap_or(device.timing.interval);
        }
        device.timing.timeout = sources.timeout.unwrap_or(device.timing.timeout);
        device.timing.startup = sources.startup.unwrap_or(device.timing.startup);
        device.pins = sources.line.pins().or(device.pins);
    }
    choose_fields(devices, &sources.fields)
}

/// Gives each device those of `names` that it has. A name that none has is a mistake.
pub fn choose_fields(devices: &mut [&mut Device], names: &[String]) -> Result<(), Stop> {
    let tried = |device: &Device, name: &String| device.clone().choosing(std::slice::from_ref(name)).map(|_| ());
    for name in names.iter().filter(|name| devices.iter().all(|device| tried(device, name).is_err())) {
        devices.iter().try_for_each(|device| tried(device, name)).map_err(usage)?;
    }
    for device in devices.iter_mut().filter(|_| !names.is_empty()) {
        let own: Vec<String> = names.iter().filter(|name| tried(device, name).is_ok()).cloned().collect();
        **device = if own.is_empty() {
            Device { fields: vec![], ..device.clone() }
        } else {
            device.clone().choosing(&own).map_err(usage)?
        };
    }
    Ok(())
}

/// The one device of `get`, `set` and `do`.
pub fn one_device(args: &OneDevice, global: &Global) -> Result<(Setup, Arc<Device>, Options), Stop> {
    let OneDevice { timeout, startup, line, .. } = *args;
    let bench =
        Bench::of(&Sources { targets: vec![args.target.clone()], timeout, startup, line, ..Sources::default() })?;
    let found = bench.ports.first().and_then(|port| Some((port.setup.clone(), port.setup.devices.first()?.clone())));
    let (setup, device) = found.ok_or_else(|| {
        usage(format!(
            "name the device's profile, as in PROFILE:ADDRESS@{0}. To find it: probetop scan {0}",
            args.target
        ))
    })?;
    Ok((setup, device, bench.options(global)))
}
