//! How each device of a run is doing: which samples to print, what to say of it, and whether the run succeeded.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::warnings::RateLimitedLog;
use crate::bus::inspect_frame;
use crate::cli::messages::{CommandResult, failed, say};
use crate::drivers::dissectors;
use crate::framing::describe;
use crate::model::{Device, DeviceId, FieldId, Frame, LogEvent, PortId, Reason, Sample, Setup, Value, Verdict};
use crate::platform::signals;
use crate::text::{counted, excerpt, visible};
use crate::time::Time;

struct DeviceState {
    device: Arc<Device>,
    port: PortId,
    /// We only listen, so it is silent unless another master polls it.
    listen_only: bool,
    samples: u64,
    last_error: Option<String>,
    offline: bool,
    /// The cause of its port's errors is known, and has been printed.
    is_explained: bool,
    /// With `--count`, a device is given up the first time that it goes offline.
    given_up: bool,
    warned_of_swap: bool,
    /// A stream cannot be asked to slow down, so an interval lets only some of its samples through.
    min_spacing: Duration,
    /// For each kind of message, by its first field.
    next_due: HashMap<FieldId, Time>,
}

impl DeviceState {
    fn go_offline(&mut self, why: &str, count: Option<u64>) {
        (self.offline, self.last_error) = (true, Some(why.into()));
        self.given_up |= count.is_some_and(|count| self.samples < count);
    }

    fn warn_of_swap(&mut self, sample: &Sample) {
        let fields = &self.device.profile.fields;
        // Fields derived from the pair are absent for the same reason, but have no `swapped_with`.
        let mut swapped = fields.iter().zip(&sample.values).filter(|it| *it.1 == Value::Absent(Reason::LooksSwapped));
        let pair = swapped.find_map(|(field, _)| Some((field, &fields[field.swapped_with?])));
        if !self.warned_of_swap
            && let Some((field, other)) = pair
        {
            say(format!(
                "{}: {} and {} look swapped, so they have no value. Try the other link's profile, or exchange them in a copy of this one",
                self.device.title(),
                field.name,
                other.name
            ));
            self.warned_of_swap = true;
        }
    }

    fn failure(&self) -> Option<String> {
        let never_answered = self.samples == 0 && !self.listen_only && (self.offline || !signals::ended());
        let (target, why) =
            (self.device.brief_target(), self.last_error.as_deref().unwrap_or("no reply in the time given"));
        (self.given_up || never_answered).then(|| match self.samples {
            0 if self.is_explained => format!("no reading from {target}: {why}"),
            0 => format!(
                "no reading from {target}: {why}. Check the target, {}, or try: probetop scan {}",
                self.device.transport().checks(),
                self.device.port
            ),
            samples => format!("{target} went offline after {}: {why}", counted(samples, "sample")),
        })
    }
}

#[derive(Default)]
pub struct Tracker {
    devices: BTreeMap<DeviceId, DeviceState>,
    opened: HashSet<PortId>,
    count: Option<u64>,
    interval: Option<Duration>,
    warnings: RateLimitedLog,
    pub stopping: bool,
}

impl Tracker {
    pub fn new(count: Option<u64>, interval: Option<Duration>) -> Tracker {
        Tracker { count, interval, ..Tracker::default() }
    }

    pub fn add(&mut self, port: PortId, setup: &Setup) {
        for device in &setup.devices {
            let from_bench_file = Some(device.timing.interval).filter(|own| *own > device.profile.timing.interval);
            let min_spacing = if device.streams() { self.interval.or(from_bench_file) } else { None };
            let state = DeviceState {
                device: device.clone(),
                port,
                listen_only: setup.listening,
                samples: 0,
                last_error: None,
                offline: false,
                is_explained: false,
                given_up: false,
                warned_of_swap: false,
                min_spacing: min_spacing.unwrap_or_default(),
                next_due: HashMap::new(),
            };
            self.devices.insert(device.id, state);
        }
    }

    /// A device may gain fields.
    pub fn update(&mut self, setup: &Setup) {
        for device in &setup.devices {
            self.devices.entry(device.id).and_modify(|state| state.device = device.clone());
        }
    }

    pub fn reached_count(&self) -> bool {
        self.count.is_some_and(|count| self.devices.values().all(|state| state.given_up || state.samples >= count))
    }

    /// Every device has been tried, and none has ever answered.
    pub fn all_unreachable(&self) -> bool {
        self.devices.values().all(|state| state.offline && state.samples == 0 && !state.listen_only)
    }

    /// Counts a sample, and returns whether to print it.
    pub fn sample(&mut self, sample: &Sample, prints: bool) -> bool {
        let Some(state) = self.devices.get_mut(&sample.device) else { return false };
        if std::mem::take(&mut state.offline) {
            say(format!("{} is back", state.device.title()));
        }
        state.warn_of_swap(sample);
        let reached_count = self.count.is_some_and(|count| state.samples >= count);
        // A device that is only recorded need have no fields.
        let first = sample.first_of(&state.device.fields).or((!prints).then_some(0));
        let Some(due) = first.map(|id| state.next_due.entry(id).or_default()) else { return false };
        if state.given_up || reached_count || sample.time < *due {
            return false;
        }
        if !state.min_spacing.is_zero() {
            *due = if *due + state.min_spacing > sample.time { *due } else { sample.time } + state.min_spacing;
        }
        state.samples += 1;
        true
    }

    /// Reports a stream's bad frames and any late reply. Other bad replies are reported as `LogEvent::Trouble`.
    pub fn frame(&mut self, port: PortId, frame: &Frame) {
        let Some(state) = self.devices.values().find(|state| state.port == port) else { return };
        // We start and stop reading a stream in mid-frame, so junk at either end is normal.
        let at_an_end = frame.verdict == Verdict::Junk && (state.samples == 0 || self.stopping);
        let at_an_end = at_an_end || (frame.kind.is_text && frame.verdict == Verdict::BadLength && self.stopping);
        if let Some(line) = state.device.log_line(frame) {
            self.warnings.add(format!("{}: {line}", state.device.title()));
        } else if frame.verdict == Verdict::Unmatched && state.device.streams() {
            let (text, why) = (
                excerpt(&visible(frame.bytes.trim_ascii())),
                inspect_frame::summary(dissectors(), frame, Some(&state.device)),
            );
            self.warnings.add(format!("{}: skipped \"{text}\": {why}", state.device.title()));
        } else if frame.is_damage() && !at_an_end && (state.device.streams() || frame.verdict == Verdict::Late) {
            let whose = if state.device.streams() { state.device.title() } else { state.device.port.clone() };
            self.warnings.add(format!("{whose}: skipped {}", describe::summary(dissectors(), frame)));
        }
    }

    /// Fails if a port cannot be opened in the first place.
    pub fn take_log_event(&mut self, port: PortId, log_event: LogEvent) -> CommandResult {
        match log_event {
            LogEvent::LinkUp => drop(self.opened.insert(port)),
            LogEvent::LinkDown { why } if !self.opened.contains(&port) => return Err(failed(why)),
            LogEvent::LinkDown { why } => {
                let mut on_port: Vec<_> = self.devices.values_mut().filter(|state| state.port == port).collect();
                if on_port.iter().any(|state| !state.offline) && self.count.is_none() {
                    say(format!("{why}. Waiting for it to come back"));
                }
                on_port.iter_mut().for_each(|state| state.go_offline(&why, self.count));
            }
            LogEvent::Trouble { device, why, offline } => {
                let Some(state) = self.devices.get_mut(&device) else { return Ok(()) };
                let title = state.device.title();
                if offline {
                    state.go_offline(&why, self.count);
                    say(format!("{title} is offline: {why}"));
                } else {
                    self.warnings.add(format!("{title}: {why}"));
                    state.last_error = Some(why);
                }
            }
            LogEvent::Alarm { device, text, .. } => {
                let title = self.devices.get(&device).map(|state| state.device.title());
                say(format!("{}: alarm: {text}", title.unwrap_or_default()))
            }
            LogEvent::Warning { text } => say(text),
            LogEvent::Cause { text } => {
                let on_port = self.devices.values_mut().filter(|state| state.port == port);
                on_port.for_each(|state| state.is_explained = text.is_some());
                text.iter().for_each(say);
            }
            _ => {}
        }
        Ok(())
    }

    pub fn opened_a_port(&self) -> bool {
        !self.opened.is_empty()
    }

    pub fn result(&self) -> CommandResult {
        let failures: Vec<_> = self.devices.values().filter_map(DeviceState::failure).collect();
        if failures.is_empty() { Ok(()) } else { Err(failed(failures.join("\n"))) }
    }
}
