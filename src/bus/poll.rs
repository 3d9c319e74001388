//! Polls one device by its own rules, for as long as it is on the bus.

use std::sync::Arc;
use std::time::Duration;

use super::device::{Device, DeviceId};
use super::event::{Entry, Note, Remark};
use super::exchange::{Ask, BUSY_PAUSE};
use super::failure::Failure;
use super::registers::{self, Registers, check_model};
use super::wire::Wire;
use crate::profile::blocks;
use crate::profile::value::Reason;
use crate::protocol::frame::Frame;
use crate::protocol::modbus::Block;
use crate::protocol::request::Request;
use crate::time::Time;

/// A request has had its tries at this many strikes. Silence counts two, and a damaged reply one.
const STRIKES: u32 = 6;
const OFFLINE_RETRY: Duration = Duration::from_secs(5);

struct Poller<'a> {
    wire: &'a Wire,
    device: Arc<Device>,
    registers: Registers,
    /// The blocks that have been said to have no value.
    lacking: Vec<Block>,
    /// The registers that tell its model have been read, and agree.
    is_identified: bool,
    /// While it is offline: what was last said of it, so that a lasting fault is not announced at every retry.
    complaint: Option<String>,
    retries: usize,
}

pub async fn poll(wire: Wire, id: DeviceId) {
    let mut poller: Option<Poller> = None;
    let (mut due, mut linked_at) = (wire.now(), Time::default());
    while let Some(device) = wire.unclaimed(id).await {
        if std::mem::replace(&mut linked_at, wire.state().linked_at) != linked_at
            || poller.as_ref().is_some_and(|it| !Arc::ptr_eq(&it.device, &device))
        {
            (poller, due) = (None, wire.now());
        }
        if wire.now() < due {
            let changed =
                |state: &super::state::State| state.setup.device(id).is_none_or(|now| !Arc::ptr_eq(now, &device));
            let _ = wire.until(due, changed).await;
            continue;
        }
        let poller = poller.get_or_insert_with(|| Poller::new(&wire, device.clone()));
        due = match poller.round().await {
            Ok(()) => (due + device.timing.interval).max(wire.now()),
            Err(Failure::Stopped | Failure::Link(_)) => wire.now(),
            Err(_) => wire.now() + OFFLINE_RETRY,
        };
    }
}

impl<'a> Poller<'a> {
    fn new(wire: &'a Wire, device: Arc<Device>) -> Poller<'a> {
        let registers = Registers::new(blocks::plan(&device.profile, &device.acquired()));
        Poller { wire, device, registers, lacking: vec![], is_identified: false, complaint: None, retries: 0 }
    }

    async fn round(&mut self) -> Result<(), Failure> {
        let result = self.poll_once().await;
        match &result {
            Ok(()) => {
                (self.complaint, self.retries) = (None, 0);
                self.wire.state().live.insert(self.device.id);
            }
            Err(Failure::Stopped | Failure::Link(_)) => {}
            Err(failure) => {
                // Another device may take its place.
                self.is_identified = false;
                self.wire.state().live.remove(&self.device.id);
                let why = describe(&self.device, failure);
                if self.complaint.replace(why.clone()).as_ref() != Some(&why) {
                    self.wire.trouble(self.device.id, why, true);
                }
            }
        }
        result
    }

    async fn poll_once(&mut self) -> Result<(), Failure> {
        let (wire, device, is_offline) = (self.wire, self.device.clone(), self.complaint.is_some());
        if is_offline {
            wire.await_retry(&device, true).await?;
            match wire.ask(&Ask::of(&device, self.next_retry())).await {
                Err(failure) if !failure.is_refusal() => return Err(failure),
                // A probe's one answer is its sample.
                answer if device.profile.modbus().is_none() => return answer.map(|_| ()),
                _ => {}
            }
        }
        let insist = async |ask: &Ask| insist(wire, &device, ask, !is_offline).await;
        if device.profile.modbus().is_none() {
            return insist(&Ask::of(&device, device.first_request())).await.map(|_| ());
        }
        let image = self.registers.read(wire, &device, insist).await?;
        check_model(&device, &image)?;
        let failures = self.registers.failures();
        match registers::unread_mark(&device, &image) {
            Some((block, Reason::Failed(_))) if !self.is_identified => return Err(registers::unidentified(block)),
            unread => self.is_identified |= unread.is_none(),
        }
        if let Some((block, failure)) = failures.iter().find(|(block, _)| !self.lacking.contains(block)) {
            let text = format!("{}: {}. The rest is still read", device.name(), registers::complaint(*block, failure));
            wire.state().remark(Remark::Warning { text });
        }
        self.lacking = failures.iter().map(|(block, _)| *block).collect();
        let failed = failures.iter().filter(|(_, failure)| !failure.is_final()).map(|(block, _)| *block).collect();
        wire.state().tap(Entry::Note(Note::Polled(device.id, failed)));
        Ok(())
    }

    /// Each retry asks for another block, since it may be only some that do not answer.
    fn next_retry(&mut self) -> Request {
        let reads = blocks::plan(&self.device.profile, &self.device.acquired());
        self.retries += 1;
        match self.retries.checked_rem(reads.len()) {
            Some(index) => self.device.modbus(reads[index].block.read_request()),
            None => self.device.first_request(),
        }
    }
}

/// Asks until it is answered or has had its tries.
async fn insist(wire: &Wire, device: &Device, ask: &Ask, complains: bool) -> Result<Frame, Failure> {
    let mut strikes = 0;
    loop {
        let is_starting = wire.state().is_starting();
        let failure = match wire.ask(ask).await {
            Err(failure) if !failure.is_final() => failure,
            answer => return answer,
        };
        strikes += if failure.is_absence() || failure == Failure::NeverSilent { 2 } else { 1 };
        if strikes >= STRIKES && !(is_starting && failure.is_absence()) {
            return Err(failure);
        } else if complains && (strikes == 1 || !failure.is_refusal()) {
            wire.trouble(device.id, describe(device, &failure), false);
        }
        if failure.is_busy() {
            wire.sleep(BUSY_PAUSE).await?;
        } else if strikes >= 2 && !failure.is_refusal() {
            wire.await_retry(device, false).await?;
        }
    }
}

fn describe(device: &Device, failure: &Failure) -> String {
    if failure.is_absence() { format!("{failure} at {}", device.whereabouts()) } else { failure.to_string() }
}
