//! The one-line questions.

use std::path::{Path, PathBuf};

use super::prompt::Prompt;
use super::question::Question;
use super::{Dialog, Next};
use crate::bus::device::Device;
use crate::bus::event::Remark;
use crate::bus::setup::PortId;
use crate::files::{self, bench};
use crate::profile::field::Level;
use crate::protocol::{dump, hex};
use crate::service::Command;
use crate::text::printable;
use crate::ui::desk::{Desk, Refusal};
use crate::ui::store::Tile;

/// With `~/` as a shell would take it.
pub fn path(typed: &str) -> Result<PathBuf, Refusal> {
    match typed.strip_prefix("~/").zip(std::env::home_dir()) {
        _ if typed.is_empty() => Err("Name a file.".into()),
        Some((rest, home)) => Ok(home.join(rest)),
        None => Ok(typed.into()),
    }
}

/// Starts at once, since the moment may not come again. It asks for a name only if ours will not do.
pub fn record(desk: &mut Desk) -> Next {
    let start = |name: &str, desk: &mut Desk| desk.live()?.0.recording.start(&path(name)?).map(|()| Next::Close);
    let stamp = crate::time::local(desk.store.now).strftime("%Y%m%d-%H%M%S");
    let name = format!("probetop-{stamp}.pcapng");
    start(&name, desk).unwrap_or_else(|why| {
        let mut prompt = Prompt::new("Record", "The file to record to.", &name, start);
        prompt.objection = Some(why);
        Next::Open(prompt)
    })
}

pub fn marker(port: PortId, is_recording: bool) -> Box<dyn Dialog> {
    let about = if is_recording {
        "Its name, for the recording."
    } else {
        "Its name. Nothing is being recorded, so it goes only to the event list."
    };
    Prompt::new("Marker", about, "", move |name, desk| {
        let text = printable(if name.is_empty() { "unnamed" } else { name }).into_owned();
        desk.say(Level::Good, format!("Marker: {text}"));
        desk.live()?.0.send(port, Command::Remark(Remark::Marker { text })).map(|()| Next::Close)
    })
}

pub fn save_bench(opened: Option<&Path>) -> Box<dyn Dialog> {
    let name = opened.map_or("bench.toml".into(), Path::to_string_lossy);
    Prompt::new("Save the bench", "A file for these devices, with their fields and alarms.", &name, |name, desk| {
        let path = path(name)?;
        if !path.is_file() {
            return save(&path, desk);
        }
        // The old file may have comments, which ours would not.
        let mut kept = (1..1000).map(|number| path.with_added_extension(format!("old{number}")));
        let kept = kept.find(|kept| !kept.exists()).ok_or("Choose another name.")?;
        let about = format!("The old one is kept as {}", kept.file_name().unwrap_or_default().display());
        Ok(Next::Open(Question::new(format!("{name} exists already"), about, "replace it", move |desk| {
            std::fs::rename(&path, &kept).map_err(|error| format!("It cannot be replaced: {error}"))?;
            save(&path, desk).inspect_err(|_| _ = std::fs::rename(&kept, &path))
        })))
    })
}

fn save(path: &Path, desk: &mut Desk) -> Result<Next, Refusal> {
    let devices: Vec<_> = desk.store.devices.iter().map(|watched| watched.device.clone()).collect();
    if devices.is_empty() {
        return Err("There is no device to save yet.".into());
    }
    let name = path.display();
    files::create_synced(path, &bench::render(&devices))
        .map_err(|error| format!("{name} cannot be written: {error}"))?;
    desk.say(Level::Good, format!("Saved. To open it: probetop --config {name}"));
    Ok(Next::Close)
}

/// It asks, because `X` is a slip of the Shift key from `x`, and the history cannot be had back.
pub fn remove(device: &Device) -> Box<dyn Dialog> {
    let (id, target) = (device.id, device.target());
    let about = "It will no longer be read or recorded, and its charts are lost. The device itself is not changed.";
    Question::new(format!("Remove {}?", device.title()), about.into(), "remove", move |desk| {
        let (live, store) = desk.live()?;
        live.remove(Tile::Device(id), store)?;
        desk.say(Level::Plain, format!("Removed {target}"));
        Ok(Next::Close)
    })
}

pub fn fields(device: &Device) -> Box<dyn Dialog> {
    let (id, registers) = (device.id, "Registers go by number: holding:0-9 input:5 coil:3 holding:10:f32:CDAB");
    let fields = device.profile.readings().into_iter().map(|id| device.profile.fields[id].name.as_str());
    let names: Vec<_> = fields.filter(|name| !name.contains(':')).take(50).collect();
    let about = format!(
        "The fields to read and show, or none for all: {}. {}",
        names.join(" "),
        if device.profile.modbus().is_some() { registers } else { "" }
    )
    .replace(": .", ".");
    Prompt::new(&format!("Fields · {}", device.title()), &about, &device.chosen.join(" "), move |typed, desk| {
        let (port, device) = desk.device(id)?;
        let names: Vec<_> = typed.split([' ', ',']).filter(|name| !name.is_empty()).map(String::from).collect();
        let (live, store) = desk.live()?;
        // From the profile as it was before any register was named, so that those no longer wanted go.
        let profile =
            live.profiles.resolve(&device.profile_spec).ok().filter(|profile| profile.source == device.profile.source);
        let profile = profile.unwrap_or(device.profile.clone());
        let plain =
            Device { fields: profile.readings(), profile, chosen: vec![], alarms: vec![], ..Device::clone(&device) };
        let mut chosen = plain.choosing(&names).map_err(|error| error.to_string())?;
        let kept = device
            .alarms
            .iter()
            .filter_map(|(id, limits)| Some((chosen.profile.field(&device.profile.fields[*id].name)?, *limits)));
        chosen.alarms = kept.collect();
        live.replace(port, chosen, store).map(|()| Next::Close)
    })
}

pub fn search(bytes: &[u8]) -> Box<dyn Dialog> {
    Prompt::new(
        "Search",
        "List only the frames that hold these bytes, in hex. Leave it empty for all.",
        &hex(bytes),
        |typed, _| {
            if typed.is_empty() { Ok(vec![]) } else { dump::parse(typed) }
                .map(Next::Search)
                .map_err(|error| error.to_string())
        },
    )
}

pub fn go_to() -> Box<dyn Dialog> {
    Prompt::new("Go to", "A time from the start (90s, 5m, 01:30:00, 50%), or a time of day.", "", |typed, desk| {
        let (replay, store) = desk.replay()?;
        replay.seek(replay.place(typed)?, store);
        Ok(Next::Close)
    })
}
