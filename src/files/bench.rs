//! Bench files: the devices of a set-up, with their labels, timings, fields and alarms.

use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::profiles::{Profiles, is_path};
use super::serving::Serving;
use super::sharing;
use super::target::Target;
use crate::document::{BadFile, Document, Span, Words};
use crate::model::{Device, Field, Flow, Limits, Pins, Polarity, choose_fields};
use crate::platform::ports;

const FORMAT: u32 = 1;
const MOST_DEVICES: usize = 1000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    #[serde(default, alias = "devices")]
    device: Vec<Entry>,
    #[serde(default)]
    serve: Serving,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    target: Spanned<String>,
    label: Option<Words>,
    interval: Option<Span>,
    timeout: Option<Spanned<Span>>,
    #[serde(alias = "rest")]
    request_delay: Option<Span>,
    startup: Option<Span>,
    dtr: Option<bool>,
    rts: Option<bool>,
    rs485: Option<Polarity>,
    fields: Option<Spanned<Vec<String>>>,
    #[serde(default)]
    alarms: IndexMap<Spanned<String>, Limits>,
}

pub fn load(path: &Path, profiles: &Profiles) -> Result<(Vec<Target>, Serving), BadFile> {
    let (file, text) = (path.to_string_lossy(), super::read_text(path)?);
    let document = Document { file: &file, text: &text };
    let written: File = document.parse(FORMAT)?;
    if !(1..=MOST_DEVICES).contains(&written.device.len()) {
        return Err(document.error(None, format!("it needs 1 to {MOST_DEVICES} [[device]] sections, each with a line such as: target = \"vts-co2:7@/dev/ttyUSB0\"")));
    }
    let (mut targets, folder) = (Vec::<Target>::new(), path.parent().unwrap_or(Path::new("")));
    for entry in &written.device {
        let target = build(entry, folder, profiles, document)?;
        let same_port = targets.iter().filter(|other| other.port == target.port);
        let others: Vec<_> = same_port.filter_map(|other| other.device.clone().map(Arc::new)).collect();
        let device = target.device.clone().map(|device| Device { line: target.line.over(device.line), ..device });
        if let Some(why) = device.and_then(|device| sharing::conflict(&others, &device)) {
            return Err(document.error(Some(entry.target.span()), why));
        }
        targets.push(target);
    }
    let beside = |path: &Path| folder.join(super::expand_home(&path.to_string_lossy()));
    Ok((targets, Serving { mqtt_credentials: written.serve.mqtt_credentials.as_deref().map(beside), ..written.serve }))
}

fn build(entry: &Entry, folder: &Path, profiles: &Profiles, document: Document) -> Result<Target, BadFile> {
    // A profile's path is relative to the bench file, so that the two can be moved together.
    let at_target = |why: &dyn ToString| document.error(Some(entry.target.span()), why.to_string());
    let mut target = Target::parse_in(folder, entry.target.get_ref(), profiles).map_err(|error| at_target(&error))?;
    let Some(mut device) = target.device.take() else {
        return Err(at_target(&"the target needs its profile, as in vts-co2:7@/dev/ttyUSB0. A scan prints targets"));
    };
    device.label = entry.label.clone().map(|label| label.0).filter(|label| !label.is_empty());
    if let Some(zero) = entry.timeout.as_ref().filter(|timeout| timeout.get_ref().0.is_zero()) {
        return Err(document.error(Some(zero.span()), "the timeout must be more than 0"));
    }
    let timeout = entry.timeout.clone().map(Spanned::into_inner);
    let timing = &mut device.timing;
    let slots = [&mut timing.interval, &mut timing.timeout, &mut timing.request_delay, &mut timing.startup];
    for (slot, given) in slots.into_iter().zip([entry.interval, timeout, entry.request_delay, entry.startup]) {
        *slot = given.map_or(*slot, |span| span.0);
    }
    device.pins = Pins { dtr: entry.dtr, rts: entry.rts, rs485: entry.rs485 }.or(device.pins);
    if let Some(fields) = &entry.fields {
        device = device.choosing(fields.get_ref()).map_err(|error| document.error(Some(fields.span()), error))?;
    }
    for (name, limits) in &entry.alarms {
        let at_name = |why: &dyn ToString| document.error(Some(name.span()), why.to_string());
        let (profile, ids) =
            choose_fields(&device.profile, std::slice::from_ref(name.get_ref())).map_err(|error| at_name(&error))?;
        device.profile = profile;
        for id in ids {
            // `{}` switches off an alarm that the profile gives.
            let is_off = *limits == Limits::default() && device.profile.fields[id].alarm.is_some();
            device.set_alarm(id, (!is_off).then_some(*limits)).map_err(|why| at_name(&why))?;
        }
    }
    Ok(Target { device: Some(device), ..target })
}

/// A name that finds the port from any folder. A symbolic link is not resolved, since its target may change.
fn stable_port_name(port: &str) -> String {
    ports::stable_name(port).unwrap_or_else(|| sharing::absolute_name(port))
}

/// The text of a bench file that loads as `devices` and `serving`.
pub fn render(devices: &[Arc<Device>], serving: &Serving) -> String {
    let quoted = |text: &str| toml::Value::from(text).to_string();
    let mut text = format!("format = {FORMAT}\n");
    let mqtt_credentials = serving.mqtt_credentials.as_ref().and_then(|path| std::path::absolute(path).ok());
    if *serving != Serving::default() {
        text += &format!(
            "\n[serve]\n{}",
            toml::to_string(&Serving { mqtt_credentials, ..serving.clone() }).unwrap_or_default()
        );
    }
    for device in devices {
        let spec = if is_path(&device.profile_spec) { std::fs::canonicalize(&device.profile_spec).ok() } else { None };
        let profile_spec = spec.map_or(device.profile_spec.clone(), |path| path.to_string_lossy().into());
        let port = stable_port_name(&device.port);
        let mut target = Device { profile_spec, port, ..Device::clone(device) }.target();
        // A target that gives no flow control would take its neighbour's.
        let is_neighbour = |other: &&Arc<Device>| other.port == device.port;
        if [device.line.flow, device.profile.line.flow] == [Flow::None; 2]
            && devices.iter().filter(is_neighbour).any(|other| other.line.flow != Flow::None)
        {
            target += ",none";
        }
        let mut lines = vec![format!("target = {}", quoted(&target))];
        lines.extend(device.label.as_deref().map(|label| format!("label = {}", quoted(label))));
        let (own, usual) = (device.timing, device.profile.timing);
        let timings = [
            ("interval", own.interval, usual.interval),
            ("timeout", own.timeout, usual.timeout),
            ("request_delay", own.request_delay, usual.request_delay),
            ("startup", own.startup, usual.startup),
        ];
        let changed = timings.iter().filter(|(_, own, usual)| own != usual);
        lines.extend(changed.map(|(key, span, _)| format!("{key} = {}", span.as_secs_f64())));
        let (own, usual) = (device.pins, device.profile.pins);
        for (key, own, usual) in [("dtr", own.dtr, usual.dtr), ("rts", own.rts, usual.rts)] {
            lines.extend(own.filter(|&level| Some(level) != usual).map(|level| format!("{key} = {level}")));
        }
        let rs485 = own.rs485.filter(|&polarity| Some(polarity) != usual.rs485);
        lines.extend(rs485.and_then(|polarity| Some(format!("rs485 = {}", toml::Value::try_from(polarity).ok()?))));
        if !device.chosen.is_empty() {
            lines.push(format!("fields = {}", toml::Value::from(device.chosen.clone())));
        }
        let alarm = |(id, field): (usize, &Field)| {
            let limits = device.alarms.iter().find(|alarm| alarm.0 == id).map(|alarm| alarm.1);
            let table = limits.map_or(Ok(toml::Table::new().into()), toml::Value::try_from).ok()?;
            (limits != field.alarm).then(|| format!("alarms.{} = {table}", quoted(&field.name)))
        };
        lines.extend(device.profile.fields.iter().enumerate().filter_map(alarm));
        text += &format!("\n[[device]]\n{}\n", lines.join("\n"));
    }
    text
}
