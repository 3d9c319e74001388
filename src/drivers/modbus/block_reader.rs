//! Reads a device's registers in as few requests as it will take, and gives what it can when some fail. Polls and
//! jobs both read through this.

use std::time::Duration;

use super::pdu::Block;
use super::raw_fields::reference_hint;
use super::read_plan::Read;
use super::register_image::RegisterImage;
use super::request::{read_transaction, unpack};
use crate::bus::{BusHandle, Transaction};
use crate::model::{Device, Failure, Frame, Refusal, RefusalKind};
use crate::time::Time;

/// A read that was refused or failed is tried whole again after this long. A lasting refusal doubles the time.
const FIRST_REVIEW: Duration = Duration::from_secs(5);
const LONGEST_REVIEW: Duration = Duration::from_secs(60);
/// How many other blocks are tried before the device as a whole counts as silent.
const OTHER_BLOCKS_TRIED: usize = 2;

struct Part {
    read: Read,
    failure: Option<Failure>,
    /// It has already failed after all its retries, so it now gets only one try.
    is_suspect: bool,
}

/// A planned read, and the parts that the device now takes it in.
struct Group {
    whole: Read,
    parts: Vec<Part>,
    review_at: Time,
    pause: Duration,
}

impl Group {
    fn is_whole(&self) -> bool {
        matches!(&self.parts[..], [Part { failure: None, .. }])
    }

    fn failure(&self) -> Option<&Failure> {
        self.parts.iter().filter_map(|part| part.failure.as_ref()).find(|failure| !failure.is_final())
    }

    fn merge(&mut self) {
        let is_suspect = self.failure().is_some();
        (self.parts, self.review_at) =
            (vec![Part { read: self.whole.clone(), failure: None, is_suspect }], Time::NEVER);
    }

    fn plan_review(&mut self, now: Time, timeout: Duration) {
        if self.is_whole() {
            self.pause = FIRST_REVIEW;
        } else if self.review_at == Time::NEVER {
            let pause = match self.failure() {
                Some(Failure::Refused(_)) => FIRST_REVIEW,
                // Each try holds up the other values for two timeouts.
                Some(_) => FIRST_REVIEW.max(timeout * 10),
                None => self.pause,
            };
            (self.review_at, self.pause) = (now + pause, (self.pause * 2).min(LONGEST_REVIEW));
        }
    }
}

pub struct BlockReader {
    groups: Vec<Group>,
    last_answered: Option<Block>,
}

impl BlockReader {
    pub fn new(reads: Vec<Read>) -> BlockReader {
        let group = |whole| Group { whole, parts: vec![], review_at: Time::default(), pause: FIRST_REVIEW };
        BlockReader { groups: reads.into_iter().map(group).collect(), last_answered: None }
    }

    /// The blocks that have no value, and why. A read all of whose parts fail is named whole.
    pub fn failures(&self) -> Vec<(Block, Failure)> {
        let of_group = |group: &Group| match group.failure() {
            Some(failure) if group.parts.iter().all(|part| part.failure.as_ref() == Some(failure)) => {
                vec![(group.whole.block, failure.clone())]
            }
            _ => group.parts.iter().filter_map(|part| Some((part.read.block, part.failure.clone()?))).collect(),
        };
        self.groups.iter().flat_map(of_group).collect()
    }

    /// Reads them all. `with_retry` asks for a block until it is answered or has had its tries. Fails if none gives values.
    pub async fn read(
        &mut self,
        bus: &BusHandle,
        device: &Device,
        with_retry: impl AsyncFn(&Transaction) -> Result<Frame, Failure>,
    ) -> Result<RegisterImage, Failure> {
        self.groups.iter_mut().filter(|group| group.review_at <= bus.now()).for_each(Group::merge);
        let result = loop {
            if let Some(result) = self.pass(bus, device, &with_retry).await.transpose() {
                break result;
            }
        };
        for group in &mut self.groups {
            group.parts.iter_mut().for_each(|part| part.is_suspect = false);
            match &result {
                Ok(_) => group.plan_review(bus.now(), device.timing.timeout),
                Err(_) => (group.parts, group.review_at) = (vec![], Time::default()),
            }
        }
        result
    }

    /// `None` if it has to begin again, because a block was silent and what was read before it is now stale.
    async fn pass(
        &mut self,
        bus: &BusHandle,
        device: &Device,
        with_retry: &impl AsyncFn(&Transaction) -> Result<Frame, Failure>,
    ) -> Result<Option<RegisterImage>, Failure> {
        use RefusalKind::{BadValue, DeviceFailure, UnknownData};
        let (mut image, doubts) = (RegisterImage::default(), bus.doubts());
        let mut has_values = false;
        for index in 0..self.groups.len() {
            let mut at = 0;
            while let Some(part) = self.groups[index].parts.get_mut(at) {
                at += 1;
                if part.failure.is_some() {
                    continue;
                }
                let (block, read) = (part.read.block, read_transaction(device, part.read.block));
                let result = if part.is_suspect { try_suspect(bus, &read).await } else { with_retry(&read).await };
                match result {
                    Ok(answer) => {
                        image.put(block, &unpack(block, &answer));
                        (self.last_answered, has_values) = (Some(block), true);
                    }
                    Err(failure) if failure.is_fatal() || failure == Failure::NeverSilent => return Err(failure),
                    Err(Failure::Refused(Refusal {
                        kind: kind @ (UnknownData | BadValue | DeviceFailure), ..
                    })) if let Some(halves) = part.read.split() => {
                        let halves = halves.map(|read| Part { read, failure: None, is_suspect: kind == DeviceFailure });
                        at -= 1;
                        self.groups[index].parts.splice(at..=at, halves);
                    }
                    Err(failure) if failure.is_refusal() || part.is_suspect => part.failure = Some(failure),
                    Err(failure) => {
                        part.is_suspect = true;
                        return if self.others_answer(bus, device, block).await? { Ok(None) } else { Err(failure) };
                    }
                }
            }
        }
        let failures = self.failures();
        for (block, failure) in &failures {
            if failure.is_final() { image.refuse(*block) } else { image.fail(*block) }
        }
        match failures.into_iter().min_by_key(|(_, failure)| failure.is_final()) {
            Some((block, failure)) if !has_values && failure.is_final() => {
                Err(Failure::implausible(BlockError::new(block, &failure)))
            }
            Some((_, failure)) if !has_values => Err(failure),
            _ if bus.doubts() != doubts => Err(Failure::MayBeForeign),
            _ => Ok(Some(image)),
        }
    }

    /// Whether the device answers for any block but `silent`.
    async fn others_answer(&self, bus: &BusHandle, device: &Device, silent: Block) -> Result<bool, Failure> {
        let parts = self.groups.iter().flat_map(|group| &group.parts).filter(|part| part.failure.is_none());
        let mut others: Vec<Block> = parts.filter(|part| !part.is_suspect).map(|part| part.read.block).collect();
        // Failing blocks tend to lie together, so we try the one that last answered, and then the furthest.
        others.sort_by_key(|block| {
            (Some(*block) == self.last_answered, block.table != silent.table, block.start.abs_diff(silent.start))
        });
        let mut unanswered = vec![silent];
        for block in others.into_iter().rev().take(OTHER_BLOCKS_TRIED) {
            // We need not wait for a late reply that could not be mistaken for the answer to this.
            let presence_only = !unanswered.iter().any(|owed| owed.looks_like(block));
            unanswered.push(block);
            bus.await_retry(device, false).await?;
            match bus.request(&Transaction { presence_only, ..read_transaction(device, block) }).await {
                Err(failure) if failure.is_fatal() => return Err(failure),
                Err(failure) if !failure.is_refusal() => {}
                _ => return Ok(true),
            }
        }
        Ok(false)
    }
}

/// A damaged reply may be the fault of the line and not of the block, so it gets one more try.
async fn try_suspect(bus: &BusHandle, transaction: &Transaction) -> Result<Frame, Failure> {
    match bus.request(transaction).await {
        Err(Failure::Damaged(..) | Failure::Garbled(..) | Failure::Dropped | Failure::OutOfStep) => {
            bus.request(transaction).await
        }
        result => result,
    }
}

/// Why a block has no value.
#[derive(Debug, thiserror::Error)]
pub enum BlockError {
    #[error("{0} is refused with {1}{hint}", hint = reference_hint(.0.start.into()).map(|it| format!("; {it}")).unwrap_or_default())]
    Refused(Block, Refusal),
    #[error("{0} fails: {1}")]
    Failed(Block, Failure),
}

impl BlockError {
    pub fn new(block: Block, failure: &Failure) -> BlockError {
        match failure {
            Failure::Refused(refusal) if failure.is_final() => BlockError::Refused(block, refusal.clone()),
            _ => BlockError::Failed(block, failure.clone()),
        }
    }
}
