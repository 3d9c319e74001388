//! Starts the screen, on live ports or on a recording.

use std::io::{self, IsTerminal};

use super::args::{Global, Look, Monitor, Replay};
use super::recording::start_recording;
use super::sources::{Bench, tuned};
use super::{Done, Stop, export, failed, say, usage};
use crate::platform::signals;
use crate::recording::player::Player;
use crate::recording::recorder::Recorder;
use crate::service::Service;

use crate::ui::{self, App, Appearance, Live};

fn appearance(look: &Look, instead: &str) -> Result<Appearance, Stop> {
    let appearance = Appearance::from_environment(look.theme.as_deref(), look.ascii, look.low_bandwidth, look.mouse)
        .map_err(usage)?;
    if !io::stdout().is_terminal()
        || !io::stdin().is_terminal()
        || std::env::var("TERM").is_ok_and(|term| term == "dumb")
    {
        return Err(usage(format!(
            "the screen needs a terminal (over SSH, use ssh -t). To print values instead, use: probetop {instead}"
        )));
    }
    signals::watch(true)?;
    Ok(appearance)
}

pub fn live(args: Monitor, global: &Global) -> Done {
    let bench = Bench::of(&args.sources)?;
    let appearance = appearance(&args.look, "read TARGET")?;
    let (options, recorder) = (bench.options(global), Recorder::with_pre_roll());
    let rotation = (&args.rotation).into();
    args.record.as_ref().map(|path| start_recording(&recorder, path, rotation)).transpose()?;

    let service = Service::new(options.clone(), recorder.clone());
    let mut live = Live::new(service, options, bench.profiles, recorder.clone(), rotation);
    (live.demo, live.only_listens) = (bench.demo, args.sniff);
    live.bench_file.clone_from(&args.sources.config);
    live.tune = Box::new(move |device| tuned(device, &args.sources));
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

pub fn replay(args: Replay) -> Done {
    let player = Player::open(&args.file, &export::substitutes(&args.substitutes)?)
        .map_err(|error| export::bad_recording(&args.file, &error))?;
    let appearance = appearance(&args.look, "export FILE")?;
    ui::run(App::replay(player, appearance)).map(|_| ()).map_err(failed)
}
