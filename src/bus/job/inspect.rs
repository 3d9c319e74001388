//! Reads what a device holds now.

use super::probe;
use crate::bus::device::Device;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::registers::{self, Registers, check_model};
use crate::bus::wire::Wire;
use crate::profile::blocks;
use crate::profile::field::{FieldId, Place};
use crate::profile::reading::{self, Image, Memory, Source};
use crate::profile::value::{Reason, Value};
use crate::protocol::modbus::Block;

#[derive(Clone, Debug, Default)]
pub struct Snapshot {
    /// One for each field of the profile.
    pub values: Vec<Value>,
    pub image: Image,
    pub eeprom: Option<Eeprom>,
    /// The blocks that failed while others were answered, and why.
    pub failures: Vec<(Block, Failure)>,
    /// The device has shown that its input registers are its holding registers.
    pub has_one_map: bool,
}

impl Snapshot {
    pub(super) fn of(device: &Device, image: Image) -> Snapshot {
        let values = reading::read(&device.profile, Source::Registers(&image), &mut Memory::default());
        Snapshot { values, image, ..Snapshot::default() }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Eeprom {
    pub bytes: Vec<u8>,
    /// Two reads agreed, and failed the CRC.
    pub damaged: bool,
}

pub async fn inspect(wire: &Wire, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
    let profile = &device.profile;
    let mut snapshot = match profile.modbus() {
        Some(_) => read_registers(wire, device, fields).await?,
        None => probe::inspect(wire, device, fields).await?,
    };
    for (field, value) in
        profile.fields.iter().zip(&mut snapshot.values).filter(|(field, _)| field.place == Place::Nowhere)
    {
        // That it answered shows how it is reached.
        *value = field.sets().map_or(Value::Absent(Reason::Unknown), |part| device.reach(part));
    }
    Ok(snapshot)
}

/// What the device holds for each field of `written`. Fails if the read of any does.
pub async fn read_values(
    wire: &Wire,
    device: &Device,
    written: &[(FieldId, Value)],
) -> Result<Vec<(FieldId, Value)>, Failure> {
    let ids: Vec<FieldId> = written.iter().map(|(id, _)| *id).collect();
    let Snapshot { values, mut failures, .. } = inspect(wire, device, &ids).await?;
    failures.pop().map_or_else(|| Ok(ids.into_iter().map(|id| (id, values[id].clone())).collect()), |it| Err(it.1))
}

pub async fn read_block(wire: &Wire, device: &Device, block: Block) -> Result<Vec<u16>, Failure> {
    Ok(registers::unpack(block, &wire.read(&Ask::of(device, device.modbus(block.read_request()))).await?))
}

async fn read_registers(wire: &Wire, device: &Device, fields: &[FieldId]) -> Result<Snapshot, Failure> {
    let mut reads = blocks::plan(&device.profile, fields);
    if reads.is_empty() {
        reads.extend(blocks::plan(&device.profile, &device.profile.readings()).into_iter().take(1));
    }
    let mut registers = Registers::new(reads);
    let image =
        registers.read(wire, device, async |ask| wire.read(ask).await).await.map_err(|failure| match failure {
            Failure::Implausible(why) => Failure::Implausible(format!("{}: {why}", device.name())),
            failure => failure,
        })?;
    check_model(device, &image)?;
    let failures: Vec<_> = registers.failures().into_iter().filter(|(_, failure)| !failure.is_final()).collect();
    match registers::unread_mark(device, &image) {
        Some((mark, Reason::Failed(_))) => Err(registers::unidentified(mark)),
        _ => Ok(Snapshot { failures, ..Snapshot::of(device, image) }),
    }
}
