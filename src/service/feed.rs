//! The samples of one device that a guest reads. They are the bench's own where those will do, and are otherwise read
//! for the guest, in turn with the bench's polls.

use std::sync::Arc;
use std::time::Duration;

use super::bench::{Bench, Client, Phase};
use super::store::Freshness;
use crate::bus::{Alarms, OFFLINE_RETRY, describe_trouble};
use crate::model::{
    Device, DeviceId, Event, Failure, FieldId, Formula, Job, JobId, LogEvent, Place, PortId, Report, Sample, Setup,
    Value,
};
use crate::time::{Time, millis};

/// The bench's polls are not shared if they are further apart, since the guest's first sample would be that late.
const LONGEST_SHARED_INTERVAL: Duration = millis(2000);

/// The bench's own description of the device, and where each of the guest's fields is in that.
struct Shared {
    device: Arc<Device>,
    places: Vec<Option<FieldId>>,
}

pub struct Feed {
    port: PortId,
    pub device: Arc<Device>,
    /// The bench's device at the same address, whose moves are followed.
    own: Option<DeviceId>,
    shared: Option<Shared>,
    /// The bench's samples are being passed on.
    is_sharing: bool,
    job: Option<JobId>,
    due: Time,
    /// What the guest was last told is wrong.
    trouble: Option<String>,
    alarms: Alarms,
}

impl Feed {
    pub fn new(port: PortId, device: Arc<Device>) -> Feed {
        let (is_sharing, due, alarms) = (device.streams(), Time::default(), Alarms::default());
        Feed { port, device, own: None, shared: None, is_sharing, job: None, due, trouble: None, alarms }
    }

    /// When it next reads by itself.
    pub fn due(&self) -> Time {
        // The bench asks again for a device that it polls itself.
        let is_awaited = self.shared.is_some() && self.trouble.is_some();
        if self.is_sharing || is_awaited || self.job.is_some() { Time::NEVER } else { self.due }
    }

    pub fn follow(&mut self, setup: &Setup) {
        if let Some(&Device { address, line, .. }) = self.own.and_then(|id| setup.device(id)).map(Arc::as_ref) {
            self.device = Arc::new(Device { address, line, ..Device::clone(&self.device) });
        }
        self.own = setup.same_unit(&self.device).map(|own| own.id);
        let own = setup.same_unit(&self.device).filter(|own| own.profile.is_same_as(&self.device.profile));
        if let Some(own) = own.filter(|own| own.profile.protocol.learns_fields && self.device.chosen.is_empty()) {
            self.device = Arc::new(self.device.with_more_fields(own.profile.clone()));
        }
        self.shared = own.and_then(|own| {
            let place_of = |name: &str| own.profile.fields.iter().position(|field| field.name == name);
            let places: Vec<_> = self.device.profile.fields.iter().map(|field| place_of(&field.name)).collect();
            let polled = own.acquired();
            let has_all = self.device.acquired().iter().all(|&id| places[id].is_some_and(|it| polled.contains(&it)));
            let is_often = own.timing.interval <= self.device.timing.interval.min(LONGEST_SHARED_INTERVAL);
            (own.streams() || (has_all && is_often)).then(|| Shared { device: own.clone(), places })
        });
    }

    /// A stream that was offline before the guest came will not be announced again.
    pub fn standing_trouble(&self, bench: &Bench) -> Option<Event> {
        let watched = bench
            .store
            .watched(self.shared.as_ref()?.device.id)
            .filter(|it| self.is_sharing && (it.offline || self.can_be_switched_off()))?;
        let trouble = LogEvent::Trouble { device: self.device.id, why: watched.problem.clone()?, offline: true };
        Some(Event::Log(bench.store.now, trouble))
    }

    /// A stream that someone has switched off is no fault of the bench's, but leaves the guest with nothing.
    fn can_be_switched_off(&self) -> bool {
        self.device.profile.protocol.stream.as_ref().is_some_and(|stream| stream.switch.is_some())
    }

    /// Reads the device, if that is due and the bench has no samples of it to share.
    pub fn poll(&mut self, bench: &mut Bench, client: &Client, outgoing: &mut Vec<Event>) {
        let (now, own) = (bench.store.now, self.shared.as_ref().and_then(|it| bench.store.watched(it.device.id)));
        self.is_sharing = self.device.streams() || own.is_some_and(|own| own.state(now) == Freshness::Live);
        if now < self.due() {
            return;
        }
        self.advance(now);
        let job = Job::Inspect { device: self.device.clone(), fields: self.device.acquired() };
        match (bench.phase == Phase::Running).then(|| bench.submit(client, self.port, job)) {
            Some(Ok(id)) => self.job = Some(id),
            Some(Err(why)) => self.take_report(&Report::failed(why), now, outgoing),
            None => self.due = Time::NEVER,
        }
    }

    fn advance(&mut self, now: Time) {
        let interval = self.device.timing.interval;
        self.due = if self.due + interval > now { self.due } else { now } + interval;
    }

    pub fn take(&mut self, event: &Event, bench: &Bench, outgoing: &mut Vec<Event>) {
        let shared = self.shared.as_ref().filter(|_| self.is_sharing && self.job.is_none());
        match (event, shared) {
            (Event::Done(id, report), _) if self.job == Some(*id) => {
                self.take_report(report, bench.store.now, outgoing)
            }
            (Event::Sample(sample), Some(Shared { device: own, places })) if sample.device == own.id => {
                let value = |place: &Option<FieldId>| place.and_then(|id| sample.values.get(id)).cloned();
                let values = places.iter().map(|place| value(place).unwrap_or(Value::ELSEWHERE)).collect();
                // The guest thins a stream by itself. Of polls, it gets the one that is nearest to being due.
                if own.streams() || own.timing.interval == self.device.timing.interval {
                    self.pass_on(sample.time, values, outgoing);
                } else if sample.time + own.timing.interval / 2 >= self.due {
                    self.advance(sample.time);
                    self.pass_on(sample.time, values, outgoing);
                }
            }
            (Event::Log(time, LogEvent::Trouble { device, why, offline }), Some(shared))
                if *device == shared.device.id =>
            {
                let trouble = LogEvent::Trouble {
                    device: self.device.id,
                    why: why.clone(),
                    offline: *offline || self.can_be_switched_off(),
                };
                outgoing.push(Event::Log(*time, trouble));
            }
            (Event::Frame(_) | Event::LineErrors(..), _) if self.device.streams() => outgoing.push(event.clone()),
            _ => {}
        }
    }

    fn pass_on(&mut self, time: Time, values: Vec<Value>, outgoing: &mut Vec<Event>) {
        let sample = Sample { device: self.device.id, time, values };
        let alarms = self.alarms.check(&self.device, &sample).into_iter().map(|alarm| Event::Log(time, alarm));
        outgoing.extend([Event::Sample(sample)].into_iter().chain(alarms));
        self.trouble = None;
    }

    fn take_report(&mut self, report: &Report, now: Time, outgoing: &mut Vec<Event>) {
        self.job = None;
        let why = match (&report.snapshot, &report.failure) {
            (Some(snapshot), _) => return self.pass_on(now, self.without_counts(snapshot.values.clone()), outgoing),
            (_, Some(Failure::Link(_) | Failure::Stopped)) => return self.due = self.due.max(now + millis(200)),
            (_, Some(failure)) => describe_trouble(&self.device, failure),
            (_, None) => report.why_not().unwrap_or_default().into(),
        };
        // Asking a silent device takes three timeouts of a line that others need.
        self.due = now + OFFLINE_RETRY.max(self.device.timing.timeout * 20);
        let why = why.strip_prefix(&format!("{}: ", self.device.name())).map_or(why.clone(), String::from);
        if self.trouble.replace(why.clone()).as_ref() != Some(&why) {
            outgoing.push(Event::Log(now, LogEvent::Trouble { device: self.device.id, why, offline: true }));
        }
    }

    /// A count of lost frames needs the samples before, which a single read knows nothing of.
    fn without_counts(&self, mut values: Vec<Value>) -> Vec<Value> {
        let counts = self
            .device
            .profile
            .fields
            .iter()
            .zip(&mut values)
            .filter(|(field, _)| matches!(field.place, Place::Derived(Formula::LostFrames, _)));
        counts.for_each(|(_, value)| *value = Value::NOT_READ);
        values
    }
}
