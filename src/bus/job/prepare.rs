//! What is read before an order is planned, and what the device must show before it is written to.

use super::inspect::{inspect, read_block};
use super::{Manner, Order, Snapshot, plan};
use crate::bus::device::Device;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::registers::unread_mark;
use crate::bus::transport::Transport;
use crate::bus::wire::Wire;
use crate::profile::field::{Field, FieldId, Place};
use crate::profile::reading::Image;
use crate::profile::value::{Reason, Value};
use crate::profile::{Profile, blocks};
use crate::protocol::modbus::{Block, Exception, Table};

/// A reading may move between two requests.
const COMPARISONS: usize = 3;

pub async fn prepare(wire: &Wire, device: &Device, order: &Order, manner: Manner) -> Result<Snapshot, Failure> {
    let (profile, mut fields) = (&device.profile, plan::needs(&device.profile, order));
    let Some(modbus) = profile.modbus() else { return inspect(wire, device, &fields).await };
    let is_blind = manner.no_verify || device.is_broadcast();
    let needs_nothing = |id: &FieldId| match &profile.fields[*id] {
        field if field.place == Place::Nowhere => is_blind || field.write_block().is_some(),
        _ => is_blind && !is_planned_from(profile, *id),
    };
    let is_marked = modbus.identify.iter().any(|mark| mark.is_binding());
    let is_unneeded = fields.iter().all(needs_nothing) && (is_blind || !fields.is_empty()) && !is_marked;
    let mut snapshot = if !is_unneeded {
        fields.retain(|id| !needs_nothing(id));
        inspect(wire, device, &fields).await.map_err(|failure| match (failure, order) {
            (Failure::Implausible(why), Order::Set(_)) if !is_blind && !is_marked => Failure::Implausible(format!(
                "{why}. Nothing was written. For a register that cannot be read, use --no-verify"
            )),
            (failure, _) => failure,
        })?
    } else {
        // Only an exchange shows whether the adapter echoes, and an echo looks just like an acknowledgement.
        if !device.is_broadcast() && device.transport() != Transport::ModbusTcp {
            let asked = wire.ask(&Ask::of(device, device.first_request())).await;
            asked.err().filter(Failure::is_fatal).map_or(Ok(()), Err)?;
        }
        Snapshot::of(device, Image::default())
    };
    let Order::Set(values) = order else { return Ok(snapshot) };
    let settings = || values.iter().map(|(id, _)| &profile.fields[*id]);
    if settings().any(|field| profile.doubt_about(field).is_some()) {
        snapshot.has_one_map = has_one_map(wire, device).await?;
    }
    // The bits to keep are those of the register that is written, which need not be the one that is read.
    for block in settings().filter(|field| field.block().is_some()).filter_map(Field::shared_block) {
        if snapshot.image.words(block) == Err(Reason::NotRead) {
            match read_block(wire, device, block).await {
                Ok(words) => snapshot.image.put(block, &words),
                Err(failure) if failure.is_fatal() => return Err(failure),
                Err(failure) if failure.is_final() => snapshot.image.refuse(block),
                Err(_) => snapshot.image.lack(block, Reason::Failed(block)),
            }
        }
    }
    Ok(snapshot)
}

/// Whether what is written, or whether it may be, depends on the field's present value.
fn is_planned_from(profile: &Profile, id: FieldId) -> bool {
    profile.fields[id].shared_block().is_some()
        || profile.rules.iter().any(|rule| [rule.low, rule.high].contains(&id))
        || profile.cross_checks.iter().any(|check| [check.field, check.reading, check.state].contains(&id))
}

/// Whether the device shows that its input registers are its holding registers: it refuses function 03, or gives the same
/// by 03 and 04 for all of the profile's input registers, and not only zeros.
async fn has_one_map(wire: &Wire, device: &Device) -> Result<bool, Failure> {
    let profile = &device.profile;
    let inputs = profile.fields_where(|field| field.block().is_some_and(|block| block.table == Table::Input));
    let reads = blocks::plan(profile, &inputs);
    let mut holds_something = false;
    for &block in reads.iter().flat_map(|read| read.pieces()).filter(|block| block.table == Table::Input) {
        match read_alike(wire, device, block).await {
            Ok(Some(words)) => holds_something |= words.iter().any(|word| *word != 0),
            Err(Failure::Refused(Exception::FUNCTION)) => return Ok(read_block(wire, device, block).await.is_ok()),
            Err(failure) if failure.is_fatal() => return Err(failure),
            // A register that this model lacks is missing from both.
            Err(lack @ Failure::Refused(Exception::ADDRESS)) if is_refused_alike(wire, device, block, &lack).await => {}
            _ => return Ok(false),
        }
    }
    Ok(holds_something)
}

async fn is_refused_alike(wire: &Wire, device: &Device, inputs: Block, refusal: &Failure) -> bool {
    read_block(wire, device, inputs).await.as_ref() == Err(refusal)
        && read_block(wire, device, Block { table: Table::Holding, ..inputs }).await.as_ref() == Err(refusal)
}

/// What some input registers hold, if the holding registers of the same numbers hold it too.
async fn read_alike(wire: &Wire, device: &Device, inputs: Block) -> Result<Option<Vec<u16>>, Failure> {
    for _ in 0..COMPARISONS {
        let held = read_block(wire, device, Block { table: Table::Holding, ..inputs }).await?;
        if held == read_block(wire, device, inputs).await? {
            return Ok(Some(held));
        }
    }
    Ok(None)
}

/// Fails unless `snapshot` shows a device that is fit to take `order`.
pub fn check_fitness(device: &Device, snapshot: &Snapshot, order: &Order) -> Result<(), String> {
    let profile = &device.profile;
    if let Some((block, why)) = unread_mark(device, &snapshot.image) {
        let how = if why == Reason::Refused { "is refused" } else { "cannot be read" };
        return Err(format!(
            "{block}, which tells whether this is a {}, {how}. Nothing was written. Try a scan, or the profile modbus",
            profile.name
        ));
    }
    for id in plan::needs(profile, order) {
        if let Value::Absent(Reason::Failed(block)) = &snapshot.values[id] {
            return Err(format!("{block} cannot be read, so the change could not be checked. Nothing was written"));
        }
    }
    cross_check(profile, &snapshot.values)
}

/// Where a profile's map is a guess, second copies of its readings must bear it out before anything is written.
fn cross_check(profile: &Profile, values: &[Value]) -> Result<(), String> {
    let refuse = |why: String| {
        Err(format!("the cross-check does not confirm the register map on this unit: {why}. Nothing was written"))
    };
    for check in &profile.cross_checks {
        let (copy, reading, state) = (&values[check.field], &values[check.reading], &values[check.state]);
        let has_code_for_state =
            matches!(state, Value::Text(_)) && profile.fields[check.field].coding.raw_of(state).is_ok();
        let agrees = match (copy.number(), reading.number()) {
            _ if copy.is_absent() || !matches!(state, Value::Text(_)) => false,
            (Some(copy), Some(reading)) => (copy - reading).abs() <= check.within,
            (Some(_), None) => !has_code_for_state,
            (None, _) => copy == state,
        };
        if !agrees {
            let (field, shown) = (&profile.fields[check.reading], if reading.is_absent() { state } else { reading });
            return refuse(format!(
                "{} is {}, and its second copy says {}",
                field.name,
                field.quote(shown),
                field.quote(copy)
            ));
        }
    }
    if !profile.cross_checks.is_empty() && profile.cross_checks.iter().all(|check| values[check.reading].is_absent()) {
        return refuse("no probe has a reading to compare".into());
    }
    Ok(())
}
