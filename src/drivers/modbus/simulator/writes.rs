//! How a simulated Modbus device takes writes: settings, actions and mailbox commands.

use super::registers::{BROWSED, Server, WARM_UP};
use crate::drivers::modbus::field_location::ModbusField;
use crate::drivers::modbus::pdu::{Block, Exception, Table};
use crate::drivers::modbus::register_image::RegisterImage;
use crate::drivers::modbus::schema::{ActionKind, Mailbox, kind_of};
use crate::drivers::simulation::{Fault, FaultInjector};
use crate::model::{Action, Expectation, Field, FieldId, Rule, Value};
use crate::profile::input;
use crate::time::Time;

/// The most that function 15 may carry.
const MOST_COILS: u16 = 1968;

fn contains(block: Block, address: u16) -> bool {
    (u32::from(block.start)..block.end()).contains(&address.into())
}

impl Server {
    pub(super) fn write(
        &mut self,
        now: Time,
        block: Block,
        words: &[u16],
        faults: &mut FaultInjector,
    ) -> Result<(), Exception> {
        let most = if block.table.holds_bits() { MOST_COILS } else { self.spec.max_write };
        if !(1..=most).contains(&block.count) {
            return Err(Exception::VALUE);
        } else if block.end() > 1 << 16 {
            return Err(Exception::ADDRESS);
        }
        if let Some(mailbox) = self.spec.mailbox.clone()
            && block.table == Table::Holding
            && block.addresses().all(|address| contains(mailbox.block(), address))
        {
            self.post(now, &mailbox, block, words, faults);
            return Ok(());
        }
        let mut written = RegisterImage::default();
        written.put(block, words);
        let elsewhere = self.settings_written_apart(&written);
        let is_taken_apart = |address| elsewhere.iter().any(|(_, block, _)| contains(*block, address));
        let block = self.spec.as_read(block);
        if !block.addresses().all(|address| self.is_writable(block.table, address) || is_taken_apart(address)) {
            return Err(Exception::ADDRESS);
        }
        self.refresh(now, faults);
        let (profile, after) = (self.device.profile.clone(), self.image_after(block, words));
        let value = |id: FieldId| match elsewhere.iter().find(|it| it.0 == id) {
            Some((.., value)) => value.clone(),
            None => after.decode(&profile.fields[id]),
        };
        let in_place = block.addresses().flat_map(|address| self.settings_at(block.table, address));
        let touched: Vec<FieldId> = in_place.chain(elsewhere.iter().map(|it| it.0)).collect();
        let in_range = |&id: &FieldId| input::parse(&profile.fields[id], &value(id).to_string()).is_ok();
        let in_order = |rule: &Rule| {
            let pair = value(rule.high).number().zip(value(rule.low).number());
            let is_touched = touched.contains(&rule.low) || touched.contains(&rule.high);
            !is_touched || pair.is_none_or(|(high, low)| high - low >= rule.gap.unwrap_or(1e-6) - 1e-9)
        };
        if faults.strikes(Fault::RefuseWrites) || !touched.iter().all(in_range) || !profile.rules.iter().all(in_order) {
            return Err(Exception::VALUE);
        }
        if faults.strikes(Fault::IgnoreWrites) {
            return Ok(());
        }
        for id in touched {
            self.take(id, value(id), faults);
        }
        self.image = after;
        let is_written = |address, value| block.addresses().zip(words).any(|it| it == (address, &value));
        let is_triggered = |action: &&Action| match kind_of(action) {
            Some(ActionKind::Write { address, value }) => is_written(address, value) && !block.table.holds_bits(),
            _ => false,
        };
        if let Some(action) = profile.actions.iter().find(is_triggered) {
            self.act(now, action, faults);
        }
        Ok(())
    }

    /// The settings that `written` holds and that are not read there, each with its registers and its new value.
    fn settings_written_apart(&self, written: &RegisterImage) -> Vec<(FieldId, Block, Value)> {
        let apart = |(id, field): (FieldId, &Field)| {
            let block = field.registers().written_at?;
            Some((id, block, field.coding.decode(&written.bytes(block).ok()?)))
        };
        self.device.profile.fields.iter().enumerate().filter_map(apart).collect()
    }

    fn settings_at(&self, table: Table, address: u16) -> Vec<FieldId> {
        let covers = |block: Block| block.table == table && contains(block, address);
        let is_in_place = |field: &Field| field.setting.is_some() && field.registers().written_at.is_none();
        self.device.profile.fields_where(|field| is_in_place(field) && field.block().is_some_and(covers))
    }

    fn is_writable(&self, table: Table, address: u16) -> bool {
        let is_action =
            |action: &Action| matches!(kind_of(action), Some(ActionKind::Write { address: own, .. }) if own == address);
        let mut keys = self.spec.before_write.iter().chain(&self.spec.after_write);
        (self.device.profile.protocol.is_generic() && address < BROWSED)
            || (!table.holds_bits() && self.device.profile.actions.iter().any(is_action))
            || (!table.holds_bits() && keys.any(|key| key.address == address))
            || !self.settings_at(table, address).is_empty()
    }

    /// An address that can only be written stays unreadable.
    fn image_after(&self, block: Block, words: &[u16]) -> RegisterImage {
        let mut after = self.image.clone();
        for (start, word) in block.addresses().zip(words) {
            let register = Block { start, count: 1, ..block };
            if after.words(register).is_ok() {
                after.put(register, &[*word]);
            }
        }
        after
    }

    fn post(&mut self, now: Time, mailbox: &Mailbox, block: Block, words: &[u16], faults: &mut FaultInjector) {
        let registers = mailbox.block();
        self.image.put(block, words);
        let held = self.image.words(registers).unwrap_or_default();
        // It is writing the password that runs the command.
        let command = if block.start == mailbox.address { held.strip_prefix(&mailbox.prefix[..]) } else { None };
        let Some(&[number, parameter]) = command else { return };
        self.image.put(registers, &vec![0; mailbox.prefix.len()]);
        let taken = !faults.strikes(Fault::RefuseWrites)
            && (faults.strikes(Fault::IgnoreWrites) || self.command(now, number, parameter, faults));
        if !taken {
            self.image.put(Block { start: mailbox.status_address, count: 1, ..registers }, &[mailbox.refused]);
        }
    }

    /// Says whether the command was one that the device takes.
    fn command(&mut self, now: Time, number: u16, parameter: u16, faults: &mut FaultInjector) -> bool {
        let profile = self.device.profile.clone();
        let is_commanded = |action: &&Action| kind_of(action) == Some(ActionKind::Command { number, parameter });
        if let Some(action) = profile.actions.iter().find(is_commanded) {
            self.values.warm_at = now + WARM_UP;
            self.act(now, action, faults);
            return true;
        }
        let commanded = profile.fields_where(|field| field.registers().command == Some(number));
        let Some(&id) = commanded.first() else { return false };
        let field = &profile.fields[id];
        match input::parse(field, &field.coding.value_of(parameter.into()).to_string()) {
            Ok(value) if u64::from(parameter) <= field.coding.mask() => {
                self.take(id, value, faults);
                true
            }
            _ => false,
        }
    }

    fn take(&mut self, id: FieldId, value: Value, faults: &mut FaultInjector) {
        let (field, here) = (&self.device.profile.fields[id], self.stored.as_ref().unwrap_or(&self.device));
        match field.sets().and_then(|part| here.moved(part, &value)) {
            Some(_) if faults.strikes(Fault::DipSwitches) => {}
            Some(moved) if faults.strikes(Fault::AfterReset) => self.stored = Some(moved),
            Some(moved) => self.device = moved,
            None => {}
        }
        self.values.held[id] = value;
    }

    fn act(&mut self, now: Time, action: &Action, faults: &mut FaultInjector) {
        let values = self.values.at(now, faults);
        for expectation in &action.expect {
            match expectation {
                Expectation::Is(id, value) => self.values.held[*id] = value.clone(),
                Expectation::Near(id, other, _) => {
                    self.values.held[*id] = other.map_or(Value::Int(0), |other| values[other].clone())
                }
            }
        }
        if action.restarts {
            self.device = self.stored.take().unwrap_or(self.device.clone());
            self.deaf_until = now + self.device.timing.startup / 2;
        }
    }
}
