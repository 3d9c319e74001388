//! Settings that are written to Modbus registers, directly or through a mailbox.

use super::{Consent, Method, Plan, Step};
use crate::bus::device::Device;
use crate::bus::job::Snapshot;
use crate::bus::transport::Transport;
use crate::profile::coding::Meaning;
use crate::profile::field::{Field, FieldId};
use crate::profile::reading::Image;
use crate::profile::value::Value;
use crate::profile::{Mailbox, Modbus, Profile, Write};
use crate::protocol::modbus::{self, Block, Table};
use crate::protocol::request::Request;

/// The first rule on one of `changed` that `values` break.
pub fn broken_rule(profile: &Profile, values: &[Value], changed: &[(FieldId, Value)]) -> Option<String> {
    profile.rules.iter().filter(|rule| changed.iter().any(|(id, _)| [rule.low, rule.high].contains(id))).find_map(
        |rule| {
            let (low, high) = (&profile.fields[rule.low], &profile.fields[rule.high]);
            let distance = values[rule.high].number().zip(values[rule.low].number()).map(|(high, low)| high - low);
            let holds = distance.is_some_and(|distance| rule.gap.map_or(distance > 0.0, |gap| distance >= gap - 1e-9));
            let by = rule.gap.map(|gap| format!("at least {} ", low.quote(&Value::Double(gap)))).unwrap_or_default();
            (!holds).then(|| {
                let (is, other) = (low.quote(&values[rule.low]), high.quote(&values[rule.high]));
                format!(
                    "{} ({is}) must be {by}below {} ({other}). Change both in one go if need be",
                    low.name, high.name
                )
            })
        },
    )
}

/// Says where a write-only setting does more than was typed, or at another time.
pub fn warn_of_write_only(plan: &mut Plan, profile: &Profile, values: &[(FieldId, Value)]) {
    let mut last_move = None;
    for field in values.iter().map(|(id, _)| &profile.fields[*id]) {
        let (name, is_write_only) = (&field.name, field.block().is_none() && field.write_block().is_some());
        if is_write_only && field.shared_block().is_some() {
            plan.warn(
                Consent::Yes,
                format!("{name} cannot be read, so the bits that it does not name are written as 0."),
            );
        }
        if field.sets().is_some() {
            last_move = Some(name);
        } else if is_write_only && let Some(moved) = last_move {
            let advice = "What must follow a move belongs in the profile's after_write.";
            plan.warn(Consent::Yes, format!("{name} is written before {moved}, since a move goes last. {advice}"));
        }
    }
}

pub fn command(device: &Device, mailbox: &Mailbox, number: u16, parameter: u16) -> Request {
    let words = [&mailbox.prefix[..], &[number, parameter]].concat();
    device.modbus(
        Block { table: Table::Holding, start: mailbox.address, count: words.len() as u16 }.write_request(&words, false),
    )
}

/// The field's bytes once it holds `value`, with the bits that are not its own as `image` has them. Puts them there too.
fn patch(device: &Device, image: &mut Image, field: &Field, value: &Value) -> Result<Vec<u8>, String> {
    let shared = field.shared_block().filter(|_| field.block().is_some());
    let mut bytes = match shared.map(|block| (block, image.bytes(block))) {
        None => vec![0; field.coding.kind.width],
        Some(_) if device.is_broadcast() && device.transport() != Transport::ModbusTcp => {
            return Err(format!(
                "{} shares its register with others, and address 0 would give one device's values of those to all. \
                 Use the device's own address",
                field.name
            ));
        }
        Some((block, held)) => held
            .map_err(|why| format!("{} shares {block} with others, whose values are not known ({why})", field.name))?,
    };
    field.coding.encode(value, &mut bytes).map_err(|_| format!("{} cannot hold {value}", field.name))?;
    field.write_block().into_iter().for_each(|block| image.put_bytes(block, &bytes));
    Ok(bytes)
}

/// By the function that the profile gives for it.
fn write_pdu(modbus: &Modbus, block: Block, words: &[u16]) -> Vec<u8> {
    let single =
        if block.table.holds_bits() { modbus.functions.contains(&modbus::WRITE_COIL) } else { modbus.write_single };
    block.write_request(words, single)
}

pub fn register_pdu(modbus: &Modbus, write: Write) -> Vec<u8> {
    write_pdu(modbus, Block { table: Table::Holding, start: write.address, count: 1 }, &[write.value])
}

/// What the profile has sent before and after a write.
pub fn round_about(profile: &Profile, write: &Request) -> [Vec<Request>; 2] {
    let (Some(modbus), &Request::Modbus { address, .. }, false) = (profile.modbus(), write, write.is_read()) else {
        return Default::default();
    };
    let request = |write: &Write| Request::Modbus { address, pdu: register_pdu(modbus, *write) };
    [&modbus.before_write, &modbus.after_write].map(|writes| writes.iter().map(request).collect())
}

/// Settings that go in one request, and the registers that it writes. A mailbox command has none, and goes alone.
#[derive(Clone)]
pub struct Run {
    block: Option<Block>,
    is_readable: bool,
    values: Vec<(FieldId, Value)>,
}

impl Run {
    pub fn of(profile: &Profile, id: FieldId, value: Value) -> Run {
        let field = &profile.fields[id];
        let is_direct = field.setting.as_ref().is_some_and(|setting| setting.command.is_none());
        let block = field.write_block().filter(|_| is_direct);
        Run { block, is_readable: block.is_some() && field.block().is_some(), values: vec![(id, value)] }
    }

    /// The registers of both, if they are neighbours that fit in `most`. Fields that share a register always fit.
    fn span_with(&self, next: &Run, most: &dyn Fn(Table) -> u16) -> Option<Block> {
        let (one, other) = self.block.zip(next.block).filter(|_| self.is_readable == next.is_readable)?;
        let start = one.start.min(other.start);
        let count = u16::try_from(one.end().max(other.end()) - u32::from(start)).ok()?;
        let touch = one.table == other.table && count <= one.count + other.count;
        (touch && count <= most(one.table).max(one.count).max(other.count)).then_some(Block { start, count, ..one })
    }

    /// Leaves `image` as the step will leave the device.
    pub fn into_step(self, device: &Device, image: &mut Image) -> Result<Step, String> {
        let unwritable = || "the profile does not say how to write that".to_string();
        let (modbus, mut written) = (device.profile.modbus().ok_or_else(unwritable)?, Image::default());
        for (id, value) in &self.values {
            let field = &device.profile.fields[*id];
            if let Some((mailbox, number)) =
                modbus.mailbox.as_ref().zip(field.setting.as_ref().and_then(|it| it.command))
            {
                let keeps_bits = matches!(field.coding.meaning, Meaning::Flags { .. });
                let parameter = match keeps_bits {
                    true => field.coding.raw_in(&patch(device, image, field, value)?),
                    false => field.coding.raw_of(value).map_err(|_| format!("{} cannot hold {value}", field.name))?,
                };
                let request = command(device, mailbox, number, parameter as u16);
                return Ok(Step { request, method: Method::Command, values: self.values });
            }
            written.put_bytes(field.write_block().ok_or_else(unwritable)?, &patch(device, image, field, value)?);
        }
        let block = self.block.ok_or_else(unwritable)?;
        let request = device.modbus(write_pdu(modbus, block, &written.words(block).map_err(|_| unwritable())?));
        Ok(Step {
            request,
            method: if self.is_readable { Method::Registers } else { Method::WriteOnly },
            values: self.values,
        })
    }
}

/// Joins the runs that follow each other and are neighbours, in either order, up to `most` of each table.
fn merge(runs: &[Run], most: &dyn Fn(Table) -> u16) -> Vec<Run> {
    let mut merged: Vec<Run> = vec![];
    for mut run in runs.iter().cloned() {
        while let Some(block) = merged.last().and_then(|last| last.span_with(&run, most))
            && let Some(last) = merged.pop()
        {
            run = Run { block: Some(block), values: [last.values, run.values].concat(), ..run };
        }
        merged.push(run);
    }
    merged
}

/// The order nearest to the one given in which the rules hold after each write too, if there is one.
fn in_safe_order(profile: &Profile, mut held: Vec<Value>, mut runs: Vec<Run>) -> Option<Vec<Run>> {
    let mut ordered = vec![];
    while !runs.is_empty() {
        let applied = |values: &[(FieldId, Value)]| {
            let mut after = held.clone();
            values.iter().for_each(|(id, value)| after[*id] = value.clone());
            after
        };
        let is_safe = |run: &Run| broken_rule(profile, &applied(&run.values), &run.values).is_none();
        // Only what a rule is about may jump the queue: a save must not pass the limit that waits.
        let is_ruled = |(id, _): &(FieldId, Value)| profile.rules.iter().any(|rule| [rule.low, rule.high].contains(id));
        let may_go = |at: usize| at == 0 || runs[at].values.iter().any(is_ruled);
        let next = (0..runs.len()).find(|&at| may_go(at) && is_safe(&runs[at]))?;
        held = applied(&runs[next].values);
        ordered.push(runs.remove(next));
    }
    Some(ordered)
}

/// Keeps the order of `values`, since a device may give it meaning: change, then save. Leaves `image` as the writes will
/// leave the device.
pub fn plan_registers(
    plan: &mut Plan,
    device: &Device,
    snapshot: &Snapshot,
    image: &mut Image,
    values: Vec<(FieldId, Value)>,
) -> Result<(), String> {
    let profile = &device.profile;
    // A device that takes function 06 may take nothing else, so its registers go one field at a time.
    let most = |table: Table| {
        let takes_many =
            |it: &&Modbus| !it.write_single && (!table.holds_bits() || it.functions.contains(&modbus::WRITE_COILS));
        profile.modbus().filter(takes_many).map_or(1, |modbus| modbus.max_write)
    };
    let singles: Vec<Run> = values.into_iter().map(|(id, value)| Run::of(profile, id, value)).collect();
    // Where one limit rises and its neighbour falls, no order of whole runs is safe.
    let safe = |most: &dyn Fn(Table) -> u16| in_safe_order(profile, snapshot.values.clone(), merge(&singles, most));
    for run in safe(&most).or_else(|| safe(&|_| 1)).unwrap_or_else(|| merge(&singles, &most)) {
        plan.steps.push(run.into_step(device, image)?);
    }
    Ok(())
}
