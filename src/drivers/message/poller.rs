//! Polls one device: what is asked once, and then a round of its messages at each interval.

use std::collections::HashMap;
use std::time::Duration;

use async_trait::async_trait;

use super::codec::messages_of;
use super::round::{Asker, Retry};
use super::spec::Purpose;
use crate::bus::{BusHandle, Poller};
use crate::model::{Device, FailedRead, Failure, Note};
use crate::time::Time;

/// A message that fails while others are answered holds up the round, so it is asked less and less often.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const LONGEST_PAUSE: Duration = Duration::from_secs(300);

#[derive(Default)]
pub struct MessagePoller {
    /// The `once` messages that have been answered.
    settled: Vec<usize>,
    /// When each failing exchange is next asked, and after how long a pause.
    failing: HashMap<usize, (Time, Duration)>,
    /// The exchanges whose refusal or failure the user has been told of.
    reported: Vec<usize>,
    /// How often the device has been asked since it went offline.
    retries: usize,
}

impl MessagePoller {
    pub async fn round(&mut self, asker: Asker<'_>, exchanges: &[usize], is_there: bool) -> Result<(), Failure> {
        let (Asker { bus, device, messages }, now) = (asker, asker.bus.now());
        let is_due = |id: &usize| !self.settled.contains(id) && self.failing.get(id).is_none_or(|it| it.0 <= now);
        let mut due: Vec<usize> = exchanges.iter().copied().filter(is_due).collect();
        // If nothing else is left to ask, this shows whether the device is still there.
        if due.iter().all(|id| self.failing.contains_key(id)) && !device.streams() {
            due.extend(exchanges.iter().find(|id| self.settled.contains(id) && !self.failing.contains_key(id)));
        }
        due.sort_by_key(|id| self.failing.contains_key(id));
        let doubtful: Vec<usize> = self.failing.keys().copied().collect();
        for (id, answer) in asker.round(&due, &doubtful, Retry::AsPoll, is_there).await? {
            let (exchange, failure) = (&messages.spec.exchanges[id], answer.err());
            let pause = self
                .failing
                .remove(&id)
                .map_or(Duration::ZERO, |(_, pause)| (pause * 2).clamp(FIRST_PAUSE, LONGEST_PAUSE));
            match &failure {
                Some(failure) if !failure.is_refusal() => _ = self.failing.insert(id, (bus.now() + pause, pause)),
                _ if exchange.purpose == Purpose::Once && !self.settled.contains(&id) => self.settled.push(id),
                _ => {}
            }
            let is_news = !self.reported.contains(&id);
            self.reported.retain(|other| *other != id);
            if let Some(failure) = failure {
                self.reported.push(id);
                if is_news {
                    bus.warn(format!("{}: {} has no value: {failure}", device.name(), exchange.name));
                }
            }
        }
        let failed = exchanges.iter().filter(|id| self.failing.contains_key(id));
        let failed =
            failed.map(|&id| FailedRead { table: messages.spec.exchanges[id].name.clone(), start: 0, count: 0 });
        bus.note(Note::Polled(device.id, failed.collect()));
        Ok(())
    }
}

#[async_trait(?Send)]
impl Poller for MessagePoller {
    async fn poll(&mut self, bus: &BusHandle, device: &Device, is_offline: bool) -> Result<(), Failure> {
        let Some(messages) = messages_of(&device.profile) else { return Ok(()) };
        let asker = Asker { bus, device, messages };
        let mut exchanges = messages.spec.exchanges_with(&device.profile.needed_for(&device.acquired()));
        if exchanges.is_empty() {
            // The chosen fields come unasked, and this shows that the device is there.
            exchanges.extend(messages.spec.exchange_for(Purpose::Poll));
        }
        if is_offline {
            // It may be another unit by now.
            *self = MessagePoller { retries: self.retries + 1, ..MessagePoller::default() };
        }
        let has_started = asker.start(true, if is_offline { Retry::Never } else { Retry::AsPoll }).await?;
        if has_started && !is_offline {
            let pause = device.profile.timing.interval.min(FIRST_PAUSE);
            bus.sleep(pause).await?;
            // The next poll is nearly due, and a device that has a reading only so often would have none for it.
            if device.timing.interval < pause * 2 {
                return Ok(());
            }
        }
        // Each retry asks for another message, since it may be only some that get no answer.
        if is_offline && let Some(&id) = exchanges.get(self.retries % exchanges.len().max(1)) {
            asker.run(id, Retry::Never).await.err().filter(|failure| !failure.is_refusal()).map_or(Ok(()), Err)?;
        }
        self.round(asker, &exchanges, is_offline).await
    }
}
