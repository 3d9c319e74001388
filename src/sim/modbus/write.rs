//! How a simulated Modbus device takes writes: settings, actions and mailbox commands.

use super::{BROWSED, Server, WARM_UP};
use crate::profile::field::{Field, FieldId};
use crate::profile::reading::{Image, Source};
use crate::profile::value::Value;
use crate::profile::{Action, Deed, Expectation, Mailbox, Rule, input};
use crate::protocol::modbus::{Block, Exception, Table};
use crate::sim::fault::{Fault, Luck};
use crate::time::Time;

/// The most that function 15 may carry.
const MOST_COILS: u16 = 1968;

pub fn mailbox_registers(mailbox: &Mailbox) -> Block {
    Block { table: Table::Holding, start: mailbox.address, count: mailbox.prefix.len() as u16 + 2 }
}

fn contains(block: Block, address: u16) -> bool {
    (u32::from(block.start)..block.end()).contains(&address.into())
}

impl Server {
    pub(super) fn write(&mut self, now: Time, block: Block, words: &[u16], luck: &mut Luck) -> Result<(), Exception> {
        let most = if block.table.holds_bits() { MOST_COILS } else { self.spec.max_write };
        if !(1..=most).contains(&block.count) {
            return Err(Exception::VALUE);
        } else if block.end() > 1 << 16 {
            return Err(Exception::ADDRESS);
        }
        if let Some(mailbox) = self.spec.mailbox.clone()
            && block.table == Table::Holding
            && block.addresses().all(|address| contains(mailbox_registers(&mailbox), address))
        {
            self.post(now, &mailbox, block, words, luck);
            return Ok(());
        }
        let mut written = Image::default();
        written.put(block, words);
        let elsewhere = self.settings_written_apart(&written);
        let is_taken_apart = |address| elsewhere.iter().any(|(_, block, _)| contains(*block, address));
        let block = self.as_stored(block);
        if !block.addresses().all(|address| self.is_writable(block.table, address) || is_taken_apart(address)) {
            return Err(Exception::ADDRESS);
        }
        self.refresh(now, luck);
        let (profile, after) = (self.device.profile.clone(), self.image_after(block, words));
        let value = |id: FieldId| match elsewhere.iter().find(|it| it.0 == id) {
            Some((.., value)) => value.clone(),
            None => Source::Registers(&after).decode(&profile.fields[id]),
        };
        let in_place = block.addresses().flat_map(|address| self.settings_at(block.table, address));
        let touched: Vec<FieldId> = in_place.chain(elsewhere.iter().map(|it| it.0)).collect();
        let in_range = |&id: &FieldId| input::parse(&profile.fields[id], &value(id).to_string()).is_ok();
        let in_order = |rule: &Rule| {
            let pair = value(rule.high).number().zip(value(rule.low).number());
            let is_touched = touched.contains(&rule.low) || touched.contains(&rule.high);
            !is_touched || pair.is_none_or(|(high, low)| high - low >= rule.gap.unwrap_or(1e-6) - 1e-9)
        };
        if luck.strikes(Fault::RefuseWrites) || !touched.iter().all(in_range) || !profile.rules.iter().all(in_order) {
            return Err(Exception::VALUE);
        }
        if luck.strikes(Fault::IgnoreWrites) {
            return Ok(());
        }
        for id in touched {
            self.take(id, value(id), luck);
        }
        self.image = after;
        let is_triggered = |action: &&Action| {
            block.addresses().zip(words).any(|(address, &value)| action.deed == Deed::Write { address, value })
        };
        if let Some(action) = profile.actions.iter().find(is_triggered).filter(|_| !block.table.holds_bits()) {
            self.act(now, action, luck);
        }
        Ok(())
    }

    /// A device that serves no holding registers takes writes to the registers that it does serve.
    fn as_stored(&self, block: Block) -> Block {
        let aliased = block.table == Table::Holding && !self.spec.functions.contains(&Table::Holding.read_function());
        if aliased { Block { table: Table::Input, ..block } } else { block }
    }

    /// The settings that `written` holds and that are not read there, each with its registers and its new value.
    fn settings_written_apart(&self, written: &Image) -> Vec<(FieldId, Block, Value)> {
        let apart = |(id, field): (FieldId, &Field)| {
            let block = field.setting.as_ref()?.written_at?;
            Some((id, block, field.coding.decode(&written.bytes(block).ok()?)))
        };
        self.device.profile.fields.iter().enumerate().filter_map(apart).collect()
    }

    fn settings_at(&self, table: Table, address: u16) -> Vec<FieldId> {
        let covers = |block: Block| block.table == table && contains(block, address);
        let is_in_place = |field: &Field| field.setting.as_ref().is_some_and(|setting| setting.written_at.is_none());
        self.device.profile.fields_where(|field| is_in_place(field) && field.block().is_some_and(covers))
    }

    fn is_writable(&self, table: Table, address: u16) -> bool {
        let is_action = |action: &Action| matches!(action.deed, Deed::Write { address: own, .. } if own == address);
        let mut keys = self.spec.before_write.iter().chain(&self.spec.after_write);
        (self.spec.browse && address < BROWSED)
            || (!table.holds_bits() && self.device.profile.actions.iter().any(is_action))
            || (!table.holds_bits() && keys.any(|key| key.address == address))
            || !self.settings_at(table, address).is_empty()
    }

    /// An address that can only be written stays unreadable.
    fn image_after(&self, block: Block, words: &[u16]) -> Image {
        let mut after = self.image.clone();
        for (start, word) in block.addresses().zip(words) {
            let register = Block { start, count: 1, ..block };
            if after.words(register).is_ok() {
                after.put(register, &[*word]);
            }
        }
        after
    }

    fn post(&mut self, now: Time, mailbox: &Mailbox, block: Block, words: &[u16], luck: &mut Luck) {
        let registers = mailbox_registers(mailbox);
        self.image.put(block, words);
        let held = self.image.words(registers).unwrap_or_default();
        // It is writing the password that runs the command.
        let order = held.strip_prefix(&mailbox.prefix[..]).filter(|_| block.start == mailbox.address);
        let Some(&[number, parameter]) = order else { return };
        self.image.put(registers, &vec![0; mailbox.prefix.len()]);
        let taken = !luck.strikes(Fault::RefuseWrites)
            && (luck.strikes(Fault::IgnoreWrites) || self.command(now, number, parameter, luck));
        if !taken {
            self.image.put(Block { start: mailbox.status_address, count: 1, ..registers }, &[mailbox.refused]);
        }
    }

    /// Says whether the command was one that the device takes.
    fn command(&mut self, now: Time, number: u16, parameter: u16, luck: &mut Luck) -> bool {
        let profile = self.device.profile.clone();
        if let Some(action) = profile.actions.iter().find(|action| action.deed == Deed::Command { number, parameter }) {
            self.world.warm_at = now + WARM_UP;
            self.act(now, action, luck);
            return true;
        }
        let commanded =
            profile.fields_where(|field| field.setting.as_ref().is_some_and(|it| it.command == Some(number)));
        let Some(&id) = commanded.first() else { return false };
        let field = &profile.fields[id];
        match input::parse(field, &field.coding.value_of(parameter.into()).to_string()) {
            Ok(value) if u64::from(parameter) <= field.coding.mask() => {
                self.take(id, value, luck);
                true
            }
            _ => false,
        }
    }

    fn take(&mut self, id: FieldId, value: Value, luck: &mut Luck) {
        let moved = self.device.profile.fields[id]
            .sets()
            .and_then(|part| self.stored.as_ref().unwrap_or(&self.device).moved(part, &value));
        match moved {
            Some(_) if luck.strikes(Fault::DipSwitches) => {}
            Some(moved) if luck.strikes(Fault::AfterReset) => self.stored = Some(moved),
            Some(moved) => self.device = moved,
            None => {}
        }
        self.world.values[id] = value;
    }

    fn act(&mut self, now: Time, action: &Action, luck: &mut Luck) {
        let values = self.world.at(now, luck);
        for expectation in &action.expect {
            match expectation {
                Expectation::Is(id, value) => self.world.values[*id] = value.clone(),
                Expectation::Near(id, other, _) => {
                    self.world.values[*id] = other.map_or(Value::Int(0), |other| values[other].clone())
                }
            }
        }
        if action.restarts {
            self.device = self.stored.take().unwrap_or(self.device.clone());
            self.deaf_until = now + self.device.timing.startup / 2;
        }
    }
}
