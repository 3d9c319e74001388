//! Starts the bench of `serve` or of a screen, with its recording and its outputs.

use super::args::{BenchOptions, Global};
use super::messages::{CommandError, CommandResult, failed, usage};
use super::sources::{Targets, with_overrides};
use crate::files::sharing::Grouped;
use crate::model::Level;
use crate::outputs::{OutputError, Outputs};
use crate::platform::clock;
use crate::recording::recorder::{Recorder, StartError, Status};

use crate::service::{Launch, Role, Service, remote};
use crate::time::Time;
use crate::ui::viewer;

pub struct Owner {
    pub service: Service,
    outputs: Outputs,
}

/// What to say if a bench holds this serial port. A server may take a second connection.
fn why_busy(port: &Grouped) -> Option<String> {
    let holder = remote::holder_of(&port.setup.port).filter(|_| !port.setup.transport.is_remote())?;
    // Another adapter may have the name of one that the bench is waiting for.
    if std::path::Path::new(&port.setup.port).exists() {
        remote::setup_of(&holder, &port.setup.port)?;
    }
    Some(format!(
        "{} is busy: it is held by {}. To see it: probetop attach {holder}",
        port.setup.port,
        remote::title(&holder)
    ))
}

impl Owner {
    /// The ports are opening when it returns.
    pub fn start(role: Role, targets: Targets, args: BenchOptions, global: &Global) -> CommandResult<Owner> {
        let busy: Vec<_> = targets.ports.iter().filter_map(why_busy).collect();
        if role == Role::Kept && !busy.is_empty() {
            return Err(failed(busy.join("\n")));
        } else if let Some(path) = args.record.as_ref().filter(|path| path.exists()) {
            return Err(StartError::Exists(path.display().to_string()).into());
        }
        let (serving, default_name) = (args.serving.or(targets.serving.clone()), targets.default_name(&args.sources));
        let Targets { profiles, ports, demo, options, .. } = targets;
        let refuse = |error| if matches!(error, OutputError::Listen { .. }) { failed(error) } else { usage(error) };
        let mut outputs = Outputs::prepare(serving.clone(), global.read_only).map_err(refuse)?;
        let (is_name_given, name) = (serving.name.is_some(), serving.name.clone().unwrap_or(default_name));
        let (recorder, rotation, viewer) =
            (Recorder::with_pre_roll(), (&args.rotation).into(), Some(viewer::attached as _));
        let launch =
            Launch { role, name, is_name_given, is_shared: true, options, profiles, recorder, rotation, viewer };
        let service = Service::start(launch).map_err(failed)?;
        outputs.start(&service.bench)?;
        let mut bench = service.bench.lock();
        args.record.as_ref().map(|path| bench.recording.start(path)).transpose()?;
        bench.until = args.duration.map_or(Time::NEVER, |duration| clock::now() + duration);
        (bench.demo, bench.only_listens, bench.serving) = (demo, args.sniff, serving);
        bench.bench_file.clone_from(&args.sources.config);
        bench.tune = Box::new(move |device| with_overrides(device, &args.sources));
        let troubles = ports.into_iter().filter_map(|port| bench.open(port).err()).map(|error| error.to_string());
        let troubles: Vec<_> = troubles.chain(busy).collect();
        if !troubles.is_empty() {
            bench.announce(Level::Warning, &troubles.join(". "));
        }
        drop(bench);
        service.update_claims();
        Ok(Owner { service, outputs })
    }

    /// Returns how the recording ended.
    pub fn stop(self) -> Option<Status> {
        let recorded = self.service.stop();
        drop(self.outputs);
        recorded
    }
}

/// Fails if the recording did.
pub fn summary_of(recorded: Option<Status>) -> Result<Option<String>, CommandError> {
    recorded.map(|status| status.failure.clone().map_or(Ok(status.summary()), |why| Err(failed(why)))).transpose()
}
