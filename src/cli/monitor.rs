//! Starts the screen, on live ports or on a recording.

use std::io::{self, IsTerminal};

use super::args::{DisplayOptions, Global, Monitor, Replay};
use super::export;
use super::messages::{CommandResult, failed, say, usage};
use super::sources::{Bench, with_overrides};
use crate::platform::signals;
use crate::recording::player::Player;
use crate::recording::recorder::Recorder;
use crate::service::Service;
use crate::ui::{self, App, Appearance, Live};

fn appearance(display: &DisplayOptions, instead: &str) -> CommandResult<Appearance> {
    let appearance =
        Appearance::from_environment(display.theme.as_deref(), display.ascii, display.low_bandwidth, display.mouse)
            .map_err(usage)?;
    let is_dumb = std::env::var("TERM").is_ok_and(|term| term == "dumb");
    if !io::stdout().is_terminal() || !io::stdin().is_terminal() || is_dumb {
        return Err(usage(format!(
            "the screen needs a terminal (over SSH, use ssh -t). To print values instead, use: probetop {instead}"
        )));
    }
    signals::watch(true)?;
    Ok(appearance)
}

pub fn live(args: Monitor, global: &Global) -> CommandResult {
    let bench = Bench::load(&args.sources, global)?;
    let appearance = appearance(&args.display, "read TARGET")?;
    let (options, recorder) = (bench.options, Recorder::with_pre_roll());
    let rotation = (&args.rotation).into();
    args.record.as_ref().map(|path| recorder.start(path, rotation)).transpose()?;

    let service = Service::new(options.clone(), recorder.clone());
    let mut live = Live::new(service, options, bench.profiles, recorder.clone(), rotation);
    (live.demo, live.only_listens) = (bench.demo, args.sniff);
    live.bench_file.clone_from(&args.sources.config);
    live.tune = Box::new(move |device| with_overrides(device, &args.sources));
    let shown = ui::run(App::live(live, bench.ports, appearance));
    // The ports have stopped by now, so the recording has their last bytes.
    if let Some(status) = recorder.finish() {
        status.failure.clone().map_or(Ok(()), |why| Err(failed(why)))?;
        if matches!(shown, Ok(ui::Parting::Tidy)) {
            say(status.summary());
        }
    }
    shown.map(|_| ()).map_err(failed)
}

pub fn replay(args: Replay) -> CommandResult {
    let player = Player::open(&args.recording.file, &export::substitutes(&args.recording)?)
        .map_err(|error| export::bad_recording(&args.recording, &error))?;
    let appearance = appearance(&args.display, "export FILE")?;
    ui::run(App::replay(player, appearance)).map(|_| ()).map_err(failed)
}
