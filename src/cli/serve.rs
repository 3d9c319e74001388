//! `serve`: a bench with no screen, in the foreground or as a daemon.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};

use super::args::{BenchOptions, Global};
use super::messages::{CommandError, CommandResult, failed, say, usage};
use super::owner::{Owner, summary_of};
use super::sources::Targets;
use crate::platform::process;
use crate::platform::signals::{self, Program};
use crate::service::{ClientKind, Phase, Role, SharedBench, wake_this_thread};
use crate::time::{local, millis};

#[derive(clap::Args)]
pub struct Arguments {
    /// Go on in the background. It prints the bench's name, and returns once the ports are open
    #[arg(long)]
    detach: bool,
    #[command(flatten)]
    bench: BenchOptions,
}

pub fn run(args: Arguments, global: &Global) -> CommandResult {
    if args.detach && !global.as_daemon {
        let name = start_daemon()?;
        return Ok(writeln!(io::stdout(), "{name}")?);
    }
    let targets = load(&args.bench, global)?;
    if targets.ports.is_empty() {
        return Err(usage(
            "name a device as PROFILE:ADDRESS@PORT, or a port to search, or give --config FILE or --demo",
        ));
    }
    let owner = Owner::start(Role::Kept, targets, args.bench, global)?;
    if let Err(error) = await_ports(&owner.service.bench) {
        // The file holds nothing, and would make the next attempt fail because it exists.
        owner.stop().into_iter().for_each(|status| drop(std::fs::remove_file(status.file)));
        return Err(error);
    }
    let mut seen = 0;
    say_events(&owner.service.bench, &mut seen);
    let (name, pid) = (owner.service.bench.lock().name.clone(), std::process::id());
    say(format!("The bench {name} is running (pid {pid}). To see it: probetop attach {name}"));
    serve(owner, seen, global)
}

/// The daemon of `--keep`. As on any screen, a port that will not open is waited for.
pub fn keep(args: BenchOptions, global: &Global) -> CommandResult {
    serve(Owner::start(Role::Kept, load(&args, global)?, args, global)?, 0, global)
}

fn load(args: &BenchOptions, global: &Global) -> CommandResult<Targets> {
    global.as_daemon.then(process::leave_session).transpose()?;
    signals::watch(Program::Server)?;
    Targets::load(&args.sources, global)
}

fn await_ports(bench: &SharedBench) -> CommandResult {
    while !signals::ended() {
        let bench = bench.lock();
        if let Some(why) = bench.store.ports.values().find_map(|port| port.down.as_ref().filter(|_| !port.has_opened)) {
            return Err(failed(why));
        } else if bench.store.ports.values().all(|port| port.has_opened) {
            break;
        }
        drop(bench);
        std::thread::park_timeout(millis(5));
    }
    Ok(())
}

/// It prints with the bench unlocked, since standard error may stall.
fn say_events(bench: &SharedBench, seen: &mut u64) {
    let bench = bench.lock();
    let events: Vec<_> = bench.store.events.after(*seen).cloned().collect();
    *seen = bench.store.events.count();
    drop(bench);
    events.iter().for_each(|event| say(format!("{}  {}", local(event.time).strftime("%F %T"), event.text)));
}

fn serve(owner: Owner, mut seen: u64, global: &Global) -> CommandResult {
    let bench = owner.service.bench.clone();
    if global.as_daemon {
        let name = bench.lock().name.clone();
        // Whoever started us may have gone already.
        let _ = writeln!(io::stdout(), "{name}");
        process::release_outputs()?;
    }
    // A stalled log must not keep the bench from stopping, so it has a thread of its own.
    let logged = bench.clone();
    let log = std::thread::Builder::new().name("log".into()).spawn(move || {
        while logged.lock().phase != Phase::Stopped {
            say_events(&logged, &mut seen);
            std::thread::park_timeout(millis(1000));
        }
        say_events(&logged, &mut seen);
    })?;
    let client = bench.lock().clients.join(ClientKind::PLAIN, wake_this_thread(), |_, _| false);
    while !signals::ended() && bench.lock().phase == Phase::Running {
        client.events.take();
        log.thread().unpark();
        std::thread::park();
    }
    let recorded = owner.stop();
    // From here on, a stalled output is given up as at a signal.
    signals::abandon_stalled_output();
    log.thread().unpark();
    let _ = log.join();
    summary_of(recorded).map(|summary| summary.into_iter().for_each(say))
}

/// Runs this command again as a daemon, passes on what that says as it starts, and returns its bench's name.
pub fn start_daemon() -> CommandResult<String> {
    let mut command = Command::new(std::env::current_exe()?);
    command.arg("--as-daemon").args(std::env::args_os().skip(1));
    let mut daemon = command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let (mut said, mut name) = (String::new(), String::new());
    daemon.stderr.take().map(|mut from| from.read_to_string(&mut said)).transpose()?;
    daemon.stdout.take().map(|mut from| from.read_to_string(&mut name)).transpose()?;
    if !name.is_empty() {
        said.lines().for_each(say);
        return Ok(name.trim().into());
    }
    let why = said.lines().map(|line| line.trim_start_matches("probetop: ")).collect::<Vec<_>>().join("\n");
    Err(match daemon.wait()? {
        status if why.is_empty() => failed(format!("the bench ended as it started ({status})")),
        status if status.code() == Some(2) => CommandError::Usage(why),
        _ => CommandError::Failed(why),
    })
}
