//! Polls one device: a round of block reads, whose replies make one sample.

use async_trait::async_trait;

use super::block_reader::{BlockError, BlockReader};
use super::model_check::{IdentityError, check_model, unread_check};
use super::pdu::Block;
use super::read_plan::{nth_read, plan_reads};
use crate::bus::{BusHandle, Poller, Transaction, poll_with_retry};
use crate::model::{Device, FailedRead, Failure, Note, Reason};

pub struct RegisterPoller {
    reader: BlockReader,
    /// The blocks that have been said to have no value.
    lacking: Vec<Block>,
    /// The registers that tell the model have been read, and agree with the profile.
    is_identified: bool,
    /// How often the device has been asked since it went offline.
    retries: usize,
}

impl RegisterPoller {
    pub fn new(device: &Device) -> RegisterPoller {
        let reader = BlockReader::new(plan_reads(&device.profile, &device.acquired()));
        RegisterPoller { reader, lacking: vec![], is_identified: false, retries: 0 }
    }

    async fn round(&mut self, bus: &BusHandle, device: &Device, is_offline: bool) -> Result<(), Failure> {
        if is_offline {
            // Each retry asks for another block, since it may be only some that do not answer.
            self.retries += 1;
            match bus.request(&Transaction::of(device, nth_read(device, self.retries))).await {
                Err(failure) if !failure.is_refusal() => return Err(failure),
                _ => {}
            }
        }
        let with_retry = async |transaction: &Transaction| poll_with_retry(bus, device, transaction, is_offline).await;
        let image = self.reader.read(bus, device, with_retry).await?;
        check_model(&device.profile, &image)?;
        match unread_check(&device.profile, &image) {
            Some((block, Reason::Failed(_))) if !self.is_identified => {
                return Err(Failure::implausible(IdentityError::Unreadable(block)));
            }
            unread => self.is_identified |= unread.is_none(),
        }
        let failures = self.reader.failures();
        if let Some((block, failure)) = failures.iter().find(|(block, _)| !self.lacking.contains(block)) {
            bus.warn(format!("{}: {}. The rest is still read", device.name(), BlockError::new(*block, failure)));
        }
        self.lacking = failures.iter().map(|(block, _)| *block).collect();
        let failed = failures.iter().filter(|(_, failure)| !failure.is_final());
        let failed =
            failed.map(|&(Block { table, start, count }, _)| FailedRead { table: table.name().into(), start, count });
        bus.note(Note::Polled(device.id, failed.collect()));
        Ok(())
    }
}

#[async_trait(?Send)]
impl Poller for RegisterPoller {
    async fn poll(&mut self, bus: &BusHandle, device: &Device, is_offline: bool) -> Result<(), Failure> {
        let result = self.round(bus, device, is_offline).await;
        match result {
            Ok(()) => self.retries = 0,
            Err(Failure::Stopped | Failure::Link(_)) => {}
            // Another device may take its place.
            Err(_) => self.is_identified = false,
        }
        result
    }
}
