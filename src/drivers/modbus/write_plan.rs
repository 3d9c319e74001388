//! Plans the writing of settings to registers, directly or through a mailbox.

use super::field_location::ModbusField;
use super::pdu::{Block, Table, WRITE_COIL, WRITE_COILS};
use super::register_image::{RegisterImage, RegisterState};
use super::request::request_for;
use super::schema::{FixedWrite, Mailbox, Modbus, spec_of};
use crate::bus::job::{plan_moves, split_moves};
use crate::bus::{Consent, Method, Plan, PlanError, Planner, Step, check_rules};
use crate::model::{Device, DriverData, Field, FieldId, Meaning, Profile, Reason, Request, Transport, Value};

/// What a step has as its `Method::Write`.
#[derive(Clone, Copy, PartialEq)]
pub enum WriteKind {
    Registers,
    /// To registers that cannot be read back.
    WriteOnly,
    Command,
}

#[derive(Debug, thiserror::Error)]
pub enum BadWrite {
    #[error(
        "{field} is read from input:{start}, and holding:{start} may be something else. Find in the manual where it is \
         written, and add that to its setting, as in: setting = {{ write_address = {start} }}"
    )]
    UnclearAddress { field: String, start: u16 },
    #[error(
        "{0} shares its register with others, and address 0 would give one device's values of those to all. Use the \
         device's own address"
    )]
    SharedBroadcast(String),
    #[error("{field} shares {block} with others, whose values are not known ({why})")]
    SharedUnknown { field: String, block: Block, why: Reason },
}

/// For a setting that is read from an input register and does not say where it is written. The holding register of the
/// same number is a safe guess only in a device that has no holding registers to read.
pub fn unclear_write_address(profile: &Profile, field: &Field) -> Option<BadWrite> {
    let block = field.write_block()?;
    let is_unclear =
        block.table == Table::Input && field.registers().command.is_none() && spec_of(profile)?.reads(Table::Holding);
    is_unclear.then(|| BadWrite::UnclearAddress { field: field.name.clone(), start: block.start })
}

pub fn plan_settings(spec: &Modbus, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
    let (device, snapshot, profile) = (planner.device, planner.snapshot, &*planner.device.profile);
    // The image follows the steps, since a move may share its register with a setting that is written before it.
    let RegisterState { mut image, has_one_map } = RegisterState::of(snapshot);
    if !has_one_map
        && let Some(unclear) = values.iter().find_map(|it| unclear_write_address(profile, &profile.fields[it.0]))
    {
        return Err(PlanError::driver(unclear));
    }
    warn_of_write_only(&mut planner.plan, profile, values);
    let (others, moves) = split_moves(profile, values);
    for batch in batches(spec, profile, &snapshot.values, others) {
        planner.plan.steps.push(batch.into_step(spec, device, &mut image)?);
    }
    plan_moves(planner, moves, |here, _, id, value| {
        let is_held = match image.decode(&profile.fields[id]) {
            // Where it cannot be read, the device must at least have answered here.
            Value::Absent(why) => why == Reason::Refused || snapshot.values[id] == value,
            held => held == value,
        };
        let step = Batch::of(profile, id, value).into_step(spec, here, &mut image)?;
        Ok(if is_held && !device.is_broadcast() { Step { method: Method::Unchanged, ..step } } else { step })
    })
}

/// Says where a write-only setting does more than was typed, or at another time.
fn warn_of_write_only(plan: &mut Plan, profile: &Profile, values: &[(FieldId, Value)]) {
    let mut last_move = None;
    for field in values.iter().map(|(id, _)| &profile.fields[*id]) {
        let (name, is_write_only) = (&field.name, field.block().is_none() && field.write_block().is_some());
        if is_write_only && field.shared_block().is_some() {
            let warning = format!("{name} cannot be read, so the bits that it does not name are written as 0.");
            plan.warn(Consent::Yes, warning);
        }
        if field.sets().is_some() {
            last_move = Some(name);
        } else if is_write_only && let Some(moved) = last_move {
            let advice = "What must follow a move belongs in the profile's after_write.";
            plan.warn(Consent::Yes, format!("{name} is written before {moved}, since a move goes last. {advice}"));
        }
    }
}

pub fn mailbox_request(device: &Device, mailbox: &Mailbox, number: u16, parameter: u16) -> Request {
    let words = [&mailbox.prefix[..], &[number, parameter]].concat();
    request_for(device, mailbox.block().write_request(&words, false))
}

/// The field's bytes once it holds `value`. Bits that are not its own are kept as `image` has them, and `image` is updated.
fn patch(device: &Device, image: &mut RegisterImage, field: &Field, value: &Value) -> Result<Vec<u8>, PlanError> {
    let name = || field.name.clone();
    let mut bytes = match field.block().and(field.shared_block()) {
        None => vec![0; field.coding.kind.width],
        Some(_) if device.is_broadcast() && device.transport() != Transport::Gateway => {
            return Err(PlanError::driver(BadWrite::SharedBroadcast(name())));
        }
        Some(block) => image
            .bytes(block)
            .map_err(|why| PlanError::driver(BadWrite::SharedUnknown { field: name(), block, why }))?,
    };
    field.coding.encode(value, &mut bytes).map_err(|_| PlanError::does_not_fit(field, value))?;
    field.write_block().into_iter().for_each(|block| image.put_bytes(block, &bytes));
    Ok(bytes)
}

/// By the function that the profile gives for it.
fn write_pdu(modbus: &Modbus, block: Block, words: &[u16]) -> Vec<u8> {
    let single = if block.table.holds_bits() { modbus.functions.contains(&WRITE_COIL) } else { modbus.write_single };
    block.write_request(words, single)
}

pub fn register_pdu(modbus: &Modbus, write: FixedWrite) -> Vec<u8> {
    write_pdu(modbus, Block { table: Table::Holding, start: write.address, count: 1 }, &[write.value])
}

/// Settings that go in one request, and the registers that it writes. A mailbox command has none, and goes alone.
#[derive(Clone)]
struct Batch {
    block: Option<Block>,
    is_readable: bool,
    values: Vec<(FieldId, Value)>,
}

impl Batch {
    fn of(profile: &Profile, id: FieldId, value: Value) -> Batch {
        let field = &profile.fields[id];
        let block = if field.registers().command.is_none() { field.write_block() } else { None };
        Batch { block, is_readable: block.is_some() && field.block().is_some(), values: vec![(id, value)] }
    }

    /// The registers of both, if they are neighbours that fit in `most`. Fields that share a register always fit.
    fn span_with(&self, next: &Batch, most: &dyn Fn(Table) -> u16) -> Option<Block> {
        let (one, other) = self.block.zip(next.block)?;
        let start = one.start.min(other.start);
        let count = u16::try_from(one.end().max(other.end()) - u32::from(start)).ok()?;
        let touch =
            self.is_readable == next.is_readable && one.table == other.table && count <= one.count + other.count;
        (touch && count <= most(one.table).max(one.count).max(other.count)).then_some(Block { start, count, ..one })
    }

    /// Leaves `image` as the step will leave the device.
    fn into_step(self, modbus: &Modbus, device: &Device, image: &mut RegisterImage) -> Result<Step, PlanError> {
        let (mut written, method) = (RegisterImage::default(), |kind: WriteKind| Method::Write(DriverData::new(kind)));
        for (id, value) in &self.values {
            let field = &device.profile.fields[*id];
            if let Some((mailbox, number)) = modbus.mailbox.as_ref().zip(field.registers().command) {
                let keeps_bits = matches!(field.coding.meaning, Meaning::Flags { .. });
                let parameter = match keeps_bits {
                    true => field.coding.raw_in(&patch(device, image, field, value)?),
                    false => field.coding.raw_of(value).map_err(|_| PlanError::does_not_fit(field, value))?,
                };
                let request = mailbox_request(device, mailbox, number, parameter as u16);
                return Ok(Step::new(request, method(WriteKind::Command), self.values));
            }
            written
                .put_bytes(field.write_block().ok_or(PlanError::NotDescribed)?, &patch(device, image, field, value)?);
        }
        let block = self.block.ok_or(PlanError::NotDescribed)?;
        let words = written.words(block).map_err(|_| PlanError::NotDescribed)?;
        let method = method(if self.is_readable { WriteKind::Registers } else { WriteKind::WriteOnly });
        Ok(Step::new(request_for(device, write_pdu(modbus, block, &words)), method, self.values))
    }
}

/// Joins the batches that follow each other and are neighbours, in either order, up to `most` of each table.
fn merge(batches: &[Batch], most: &dyn Fn(Table) -> u16) -> Vec<Batch> {
    let mut merged: Vec<Batch> = vec![];
    for mut batch in batches.iter().cloned() {
        while let Some(block) = merged.last().and_then(|last| last.span_with(&batch, most))
            && let Some(last) = merged.pop()
        {
            batch = Batch { block: Some(block), values: [last.values, batch.values].concat(), ..batch };
        }
        merged.push(batch);
    }
    merged
}

/// The order nearest to the one given in which the rules hold after each write too, if there is one.
fn in_safe_order(profile: &Profile, mut held: Vec<Value>, mut batches: Vec<Batch>) -> Option<Vec<Batch>> {
    let mut ordered = vec![];
    while !batches.is_empty() {
        let is_safe = |batch: &Batch| check_rules(profile, &held, &batch.values).is_ok();
        // Only a setting that a rule is about may be moved forward. A save, say, must stay behind the limits that it saves.
        let is_ruled = |(id, _): &(FieldId, Value)| profile.rules.iter().any(|rule| [rule.low, rule.high].contains(id));
        let may_go = |at: usize| at == 0 || batches[at].values.iter().any(is_ruled);
        let next = (0..batches.len()).find(|&at| may_go(at) && is_safe(&batches[at]))?;
        batches[next].values.iter().for_each(|(id, value)| held[*id] = value.clone());
        ordered.push(batches.remove(next));
    }
    Some(ordered)
}

/// Keeps the order of `values`, since a device may give it meaning: change, then save.
fn batches(spec: &Modbus, profile: &Profile, held: &[Value], values: Vec<(FieldId, Value)>) -> Vec<Batch> {
    // A device that takes function 06 may take nothing else, so its registers go one field at a time.
    let takes_many =
        |table: Table| !spec.write_single && (!table.holds_bits() || spec.functions.contains(&WRITE_COILS));
    let most = |table| if takes_many(table) { spec.max_write } else { 1 };
    let singles: Vec<Batch> = values.into_iter().map(|(id, value)| Batch::of(profile, id, value)).collect();
    // Where one limit rises and its neighbour falls, no order of whole batches is safe.
    let safe = |most: &dyn Fn(Table) -> u16| in_safe_order(profile, held.into(), merge(&singles, most));
    safe(&most).or_else(|| safe(&|_| 1)).unwrap_or_else(|| merge(&singles, &most))
}
