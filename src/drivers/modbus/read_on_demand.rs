//! Reads registers on demand: for `get`, and for all that must be known before a write.

use super::block_reader::BlockReader;
use super::field_location::ModbusField;
use super::model_check::{IdentityError, binding_checks, check_model, unread_check};
use super::pdu::{Block, Table};
use super::read_plan::{nth_read, plan_reads};
use super::register_image::{RegisterImage, RegisterState};
use super::request::{read_transaction, unpack};
use super::write_plan::unclear_write_address;
use crate::bus::{BusHandle, Transaction, inspect, request_with_retry};
use crate::model::{
    Device, ErrorText, Failure, Field, FieldId, Place, Profile, Reason, RefusalKind, Snapshot, Transport, WriteJob,
    WriteRequest,
};
use crate::profile::reading::Counters;

/// How often two tables are compared, since a reading may change between two requests.
const COMPARISONS: usize = 3;

#[derive(Debug, thiserror::Error)]
enum InspectError {
    #[error("{device}: {why}")]
    Refused { device: String, why: ErrorText },
    #[error("{0}. Nothing was written. For a register that cannot be read, use --no-verify")]
    BeforeWrite(ErrorText),
}

pub async fn read_block(bus: &BusHandle, device: &Device, block: Block) -> Result<Vec<u16>, Failure> {
    Ok(unpack(block, &request_with_retry(bus, &read_transaction(device, block)).await?))
}

fn snapshot_of(profile: &Profile, image: RegisterImage) -> Snapshot {
    let snapshot = Snapshot { values: image.values(profile, &mut Counters::default()), ..Snapshot::default() };
    RegisterState { image, has_one_map: false }.store_in(snapshot)
}

pub async fn read_fields(bus: &BusHandle, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
    let (profile, mut reads) = (&device.profile, plan_reads(&device.profile, fields));
    if reads.is_empty() {
        reads.extend(plan_reads(profile, &profile.readings()).into_iter().take(1));
    }
    let mut reader = BlockReader::new(reads);
    let image = match reader.read(bus, device, async |transaction| request_with_retry(bus, transaction).await).await {
        Err(Failure::Implausible(why)) => {
            return Err(Failure::implausible(InspectError::Refused { device: device.name(), why }));
        }
        read => read?,
    };
    check_model(profile, &image)?;
    if let Some((block, Reason::Failed(_))) = unread_check(profile, &image) {
        return Err(Failure::implausible(IdentityError::Unreadable(block)));
    }
    let failures = reader.failures().into_iter().filter(|(_, failure)| !failure.is_final());
    let failures = failures.map(|(block, failure)| (block.to_string(), failure)).collect();
    Ok(Snapshot { failures, ..snapshot_of(profile, image) })
}

/// Leaves out those of `fields` that a write without a read-back can do without.
pub async fn prepare(bus: &BusHandle, job: &WriteJob, mut fields: Vec<FieldId>) -> Result<Snapshot, Failure> {
    let WriteJob { device, write, options } = job;
    let (profile, is_blind) = (&device.profile, options.no_verify || device.is_broadcast());
    let is_unneeded = |id: &FieldId| match &profile.fields[*id] {
        field if field.place == Place::Nowhere => is_blind || field.write_block().is_some(),
        _ => is_blind && !is_planned_from(profile, *id),
    };
    let has_identity = binding_checks(profile).next().is_some();
    let snapshot = if fields.iter().all(is_unneeded) && (is_blind || !fields.is_empty()) && !has_identity {
        // Only an exchange shows whether the adapter echoes, and an echo looks just like an acknowledgement.
        if !device.is_broadcast() && device.transport() != Transport::Gateway {
            let asked = bus.request(&Transaction::of(device, nth_read(device, 0))).await;
            asked.err().filter(Failure::is_fatal).map_or(Ok(()), Err)?;
        }
        snapshot_of(profile, RegisterImage::default())
    } else {
        fields.retain(|id| !is_unneeded(id));
        inspect(bus, device, &fields).await.map_err(|failure| match (failure, write) {
            (Failure::Implausible(why), WriteRequest::Set(_)) if !is_blind && !has_identity => {
                Failure::implausible(InspectError::BeforeWrite(why))
            }
            (failure, _) => failure,
        })?
    };
    let WriteRequest::Set(values) = write else { return Ok(snapshot) };
    let (settings, mut state) = (|| values.iter().map(|(id, _)| &profile.fields[*id]), RegisterState::of(&snapshot));
    if settings().any(|field| unclear_write_address(profile, field).is_some()) {
        state.has_one_map = has_one_map(bus, device).await?;
    }
    // The bits to keep are those of the register that is written, which need not be the one that is read.
    for block in settings().filter(|field| field.block().is_some()).filter_map(Field::shared_block) {
        if state.image.words(block) == Err(Reason::NotRead) {
            match read_block(bus, device, block).await {
                Ok(words) => state.image.put(block, &words),
                Err(failure) if failure.is_fatal() => return Err(failure),
                Err(failure) if failure.is_final() => state.image.refuse(block),
                Err(_) => state.image.fail(block),
            }
        }
    }
    Ok(state.store_in(snapshot))
}

/// Whether what is written, or whether it may be, depends on the field's present value.
fn is_planned_from(profile: &Profile, id: FieldId) -> bool {
    profile.fields[id].shared_block().is_some()
        || profile.rules.iter().any(|rule| [rule.low, rule.high].contains(&id))
        || profile.cross_checks.iter().any(|check| [check.field, check.reading, check.state].contains(&id))
}

/// Whether the device shows that its input registers are its holding registers: it refuses function 03, or gives the same
/// by 03 and 04 for all of the profile's input registers, and not only zeros.
async fn has_one_map(bus: &BusHandle, device: &Device) -> Result<bool, Failure> {
    let profile = &device.profile;
    let inputs = profile.fields_where(|field| field.block().is_some_and(|block| block.table == Table::Input));
    let reads = plan_reads(profile, &inputs);
    let mut holds_something = false;
    for &block in reads.iter().flat_map(|read| read.pieces()).filter(|block| block.table == Table::Input) {
        match read_alike(bus, device, block).await {
            Ok(Some(words)) => holds_something |= words.iter().any(|word| *word != 0),
            Err(it) if it.refusal_kind() == Some(RefusalKind::UnknownCommand) => {
                return Ok(read_block(bus, device, block).await.is_ok());
            }
            Err(failure) if failure.is_fatal() => return Err(failure),
            // A register that this model lacks is missing from both.
            Err(lack)
                if lack.refusal_kind() == Some(RefusalKind::UnknownData)
                    && is_refused_alike(bus, device, block, &lack).await => {}
            _ => return Ok(false),
        }
    }
    Ok(holds_something)
}

async fn is_refused_alike(bus: &BusHandle, device: &Device, inputs: Block, refusal: &Failure) -> bool {
    read_block(bus, device, inputs).await.as_ref() == Err(refusal)
        && read_block(bus, device, Block { table: Table::Holding, ..inputs }).await.as_ref() == Err(refusal)
}

/// What some input registers hold, if the holding registers of the same numbers hold it too.
async fn read_alike(bus: &BusHandle, device: &Device, inputs: Block) -> Result<Option<Vec<u16>>, Failure> {
    for _ in 0..COMPARISONS {
        let held = read_block(bus, device, Block { table: Table::Holding, ..inputs }).await?;
        if held == read_block(bus, device, inputs).await? {
            return Ok(Some(held));
        }
    }
    Ok(None)
}
