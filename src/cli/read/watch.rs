//! How each device of a run is doing: which samples to print, what to say of it, and whether the run succeeded.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::complaints::Complaints;
use crate::bus::device::{Device, DeviceId};
use crate::bus::event::{Remark, Sample};
use crate::bus::setup::{PortId, Setup};
use crate::cli::{Done, failed, say};
use crate::platform::signals;
use crate::profile::value::{Reason, Value};
use crate::protocol::describe;
use crate::protocol::frame::{Frame, Verdict};
use crate::text::counted;
use crate::time::Time;

struct Watched {
    device: Arc<Device>,
    port: PortId,
    /// Another master asks it, or does not.
    overheard: bool,
    samples: u64,
    trouble: Option<String>,
    offline: bool,
    /// A known cause of its port's trouble has been given.
    is_explained: bool,
    /// With `--count`, going offline once is the end of it.
    given_up: bool,
    warned_of_swap: bool,
    /// A stream cannot be asked to slow down, so an interval lets only some of its samples through.
    thinning: Duration,
    thinned_until: Time,
}

impl Watched {
    fn go_offline(&mut self, why: &str, count: Option<u64>) {
        (self.offline, self.trouble) = (true, Some(why.into()));
        self.given_up |= count.is_some_and(|count| self.samples < count);
    }

    fn warn_of_swap(&mut self, sample: &Sample) {
        let fields = &self.device.profile.fields;
        // What is derived from the pair lacks a value for the same reason, and has no partner.
        let mut swapped = fields.iter().zip(&sample.values).filter(|it| *it.1 == Value::Absent(Reason::LooksSwapped));
        let pair = swapped.find_map(|(field, _)| Some((field, &fields[field.swapped_with?])));
        if let Some((field, other)) = pair.filter(|_| !self.warned_of_swap) {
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
        let never_answered = self.samples == 0 && !self.overheard && (self.offline || !signals::ended());
        let (target, why) =
            (self.device.brief_target(), self.trouble.as_deref().unwrap_or("no reply in the time given"));
        (self.given_up || never_answered).then(|| match self.samples {
            0 if self.is_explained => format!("no reading from {target}: {why}"),
            0 => format!(
                "no reading from {target}: {why}. Check the target, {}, or try: probetop scan {}",
                self.device.transport().checks().trim_start_matches("the "),
                self.device.port
            ),
            samples => format!("{target} went offline after {}: {why}", counted(samples, "sample")),
        })
    }
}

#[derive(Default)]
pub struct Watch {
    devices: BTreeMap<DeviceId, Watched>,
    opened: HashSet<PortId>,
    count: Option<u64>,
    interval: Option<Duration>,
    complaints: Complaints,
    pub stopping: bool,
}

impl Watch {
    pub fn new(count: Option<u64>, interval: Option<Duration>) -> Watch {
        Watch { count, interval, ..Watch::default() }
    }

    pub fn add(&mut self, port: PortId, setup: &Setup) {
        for device in &setup.devices {
            let from_bench_file = Some(device.timing.interval).filter(|own| *own > device.profile.timing.interval);
            let watched = Watched {
                device: device.clone(),
                port,
                overheard: setup.listening,
                samples: 0,
                trouble: None,
                offline: false,
                is_explained: false,
                given_up: false,
                warned_of_swap: false,
                thinning: self.interval.or(from_bench_file).filter(|_| device.talks()).unwrap_or_default(),
                thinned_until: Time::default(),
            };
            self.devices.insert(device.id, watched);
        }
    }

    pub fn has_its_count(&self) -> bool {
        self.count
            .is_some_and(|count| self.devices.values().all(|watched| watched.given_up || watched.samples >= count))
    }

    /// Every device has been tried, and none has ever answered.
    pub fn is_hopeless(&self) -> bool {
        self.devices.values().all(|watched| watched.offline && watched.samples == 0 && !watched.overheard)
    }

    /// Says whether it is one to print.
    pub fn sample(&mut self, sample: &Sample) -> bool {
        let Some(watched) = self.devices.get_mut(&sample.device) else { return false };
        if std::mem::take(&mut watched.offline) {
            say(format!("{} is back", watched.device.title()));
        }
        watched.warn_of_swap(sample);
        let has_its_count = self.count.is_some_and(|count| watched.samples >= count);
        if watched.given_up || has_its_count || sample.time < watched.thinned_until {
            return false;
        }
        if !watched.thinning.is_zero() {
            let next = watched.thinned_until + watched.thinning;
            watched.thinned_until = if next > sample.time { next } else { sample.time + watched.thinning };
        }
        watched.samples += 1;
        true
    }

    /// A polled device's bad replies come as its trouble. This is for the frames that cost it no reading.
    pub fn frame(&mut self, port: PortId, frame: &Frame) {
        let Some(watched) = self.devices.values().find(|watched| watched.port == port) else { return };
        // A stream is joined and left in mid-frame.
        let at_an_end = frame.verdict == Verdict::Junk && (watched.samples == 0 || self.stopping);
        if frame.is_damage() && !at_an_end && (watched.device.talks() || frame.verdict == Verdict::Late) {
            let whose = if watched.device.talks() { watched.device.title() } else { watched.device.port.clone() };
            self.complaints.add(format!("{whose}: skipped {}", describe::summary(frame)));
        }
    }

    /// Fails if a port cannot be opened in the first place.
    pub fn remark(&mut self, port: PortId, remark: Remark) -> Done {
        match remark {
            Remark::LinkUp => drop(self.opened.insert(port)),
            Remark::LinkDown { why } if !self.opened.contains(&port) => return Err(failed(why)),
            Remark::LinkDown { why } => {
                let mut on_port: Vec<_> = self.devices.values_mut().filter(|watched| watched.port == port).collect();
                if on_port.iter().any(|watched| !watched.offline) && self.count.is_none() {
                    say(format!("{why}. Waiting for it to come back"));
                }
                on_port.iter_mut().for_each(|watched| watched.go_offline(&why, self.count));
            }
            Remark::Trouble { device, why, offline } => {
                let Some(watched) = self.devices.get_mut(&device) else { return Ok(()) };
                let title = watched.device.title();
                if offline {
                    watched.go_offline(&why, self.count);
                    say(format!("{title} is offline: {why}"));
                } else {
                    self.complaints.add(format!("{title}: {why}"));
                    watched.trouble = Some(why);
                }
            }
            Remark::Alarm { device, text, .. } => {
                let title = self.devices.get(&device).map(|watched| watched.device.title());
                say(format!("{}: alarm: {text}", title.unwrap_or_default()))
            }
            Remark::Warning { text } => say(text),
            Remark::Cause { text } => {
                let on_port = self.devices.values_mut().filter(|watched| watched.port == port);
                on_port.for_each(|watched| watched.is_explained = text.is_some());
                text.iter().for_each(say);
            }
            _ => {}
        }
        Ok(())
    }

    pub fn opened_a_port(&self) -> bool {
        !self.opened.is_empty()
    }

    pub fn verdict(&self) -> Done {
        let failures: Vec<_> = self.devices.values().filter_map(Watched::failure).collect();
        if failures.is_empty() { Ok(()) } else { Err(failed(failures.join("\n"))) }
    }
}
