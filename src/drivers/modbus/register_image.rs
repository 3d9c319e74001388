//! Registers and bits as they were last read, or why they could not be.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::field_location::ModbusField;
use super::pdu::{Block, Table};
use crate::model::{Field, Profile, Reason, Snapshot, Value};
use crate::profile::reading::{self, Counters};

#[derive(Clone, Debug, Default)]
pub struct RegisterImage(BTreeMap<(Table, u16), Result<u16, Reason>>);

impl RegisterImage {
    pub fn put(&mut self, block: Block, values: &[u16]) {
        self.0.extend(block.addresses().zip(values).map(|(address, &value)| ((block.table, address), Ok(value))));
    }

    pub fn put_bytes(&mut self, block: Block, bytes: &[u8]) {
        self.put(block, &Block { table: Table::Holding, ..block }.unpack(bytes));
    }

    pub fn refuse(&mut self, block: Block) {
        self.lack(block, Reason::Refused);
    }

    fn lack(&mut self, block: Block, why: Reason) {
        self.0.extend(block.addresses().map(|address| ((block.table, address), Err(why.clone()))));
    }

    /// Forgets the values, so that none becomes part of a later sample.
    pub fn forget(&mut self) {
        self.0.retain(|_, value| *value == Err(Reason::Refused));
    }

    pub fn word(&self, table: Table, address: u16) -> Result<u16, Reason> {
        self.0.get(&(table, address)).ok_or(Reason::NotRead)?.clone()
    }

    pub fn words(&self, block: Block) -> Result<Vec<u16>, Reason> {
        block.addresses().map(|address| self.word(block.table, address)).collect()
    }

    /// Two bytes for each address, a bit's too.
    pub fn bytes(&self, block: Block) -> Result<Vec<u8>, Reason> {
        Ok(self.words(block)?.into_iter().flat_map(u16::to_be_bytes).collect())
    }

    /// What the field's registers say, whether or not that is valid.
    pub fn decode(&self, field: &Field) -> Value {
        let Some(block) = field.block() else { return Value::NOT_READ };
        self.bytes(block).map_or_else(Value::Absent, |bytes| field.coding.decode(&bytes))
    }

    pub fn values(&self, profile: &Profile, counters: &mut Counters) -> Vec<Value> {
        reading::complete(profile, profile.fields.iter().map(|field| self.decode(field)).collect(), counters)
    }

    pub fn fail(&mut self, block: Block) {
        self.lack(block, Reason::Failed(block.to_string().into()));
    }
}

/// What a snapshot keeps for the planning of a write.
#[derive(Default)]
pub struct RegisterState {
    pub image: RegisterImage,
    /// The device has shown that its input registers are its holding registers.
    pub has_one_map: bool,
}

impl RegisterState {
    pub fn of(snapshot: &Snapshot) -> RegisterState {
        let (registers, has_one_map) = <(Vec<_>, bool)>::deserialize(&snapshot.driver_state).unwrap_or_default();
        RegisterState { image: RegisterImage(registers.into_iter().collect()), has_one_map }
    }

    pub fn store_in(self, snapshot: Snapshot) -> Snapshot {
        Snapshot { driver_state: serde_json::json!((Vec::from_iter(self.image.0), self.has_one_map)), ..snapshot }
    }
}
