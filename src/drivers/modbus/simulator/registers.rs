//! The registers of a simulated device, and reading them.

use std::collections::BTreeSet;
use std::time::Duration;

use crate::drivers::modbus::field_location::ModbusField;
use crate::drivers::modbus::pdu::{Block, Exception, Table};
use crate::drivers::modbus::register_image::RegisterImage;
use crate::drivers::modbus::schema::{IdentityCheck, Mailbox, Modbus};
use crate::drivers::simulation::{Fault, FaultInjector, Simulated, SimulatedValues, put};
use crate::model::{Device, Field, Value};
use crate::time::Time;

/// The real sensor takes three minutes, which nobody would sit through.
pub(super) const WARM_UP: Duration = Duration::from_secs(8);
/// How many addresses of each table the `modbus` profile serves.
pub(super) const BROWSED: u16 = 100;

pub struct Server {
    pub(super) device: Device,
    pub(super) spec: Modbus,
    pub(super) values: SimulatedValues,
    pub(super) image: RegisterImage,
    /// The addresses that some field or check uses.
    pub(super) used: BTreeSet<(Table, u16)>,
    pub(super) heard: Vec<u8>,
    pub(super) had_delay: bool,
    /// Where it will be after its next restart.
    pub(super) stored: Option<Device>,
    pub(super) deaf_until: Time,
}

/// Where a field can be read. One that is written to a shared register elsewhere shows there too.
fn registers_of(field: &Field) -> impl Iterator<Item = Block> {
    let shared = field.block().and_then(|own| field.shared_block().filter(|&shared| shared != own));
    field.block().into_iter().chain(shared)
}

impl Server {
    pub fn new(now: Time, simulated: Simulated, spec: Modbus, faults: &mut FaultInjector) -> Server {
        let (mut values, mut image) = (SimulatedValues::new(now, &simulated), RegisterImage::default());
        let device = simulated.device;
        let mut blocks: Vec<Block> = device.profile.fields.iter().flat_map(registers_of).collect();
        blocks.extend(
            spec.identify.iter().filter_map(IdentityCheck::block).chain(spec.mailbox.iter().map(Mailbox::block)),
        );
        blocks.iter().chain(&spec.served).for_each(|&block| image.put(block, &vec![0; block.count.into()]));
        for table in if device.profile.protocol.is_generic() { Table::ALL.to_vec() } else { vec![] } {
            let pattern = |address| {
                if table.holds_bits() { address % 2 } else { address + 1000 * u16::from(table == Table::Input) }
            };
            image.put(Block { table, start: 0, count: BROWSED }, &(0..BROWSED).map(pattern).collect::<Vec<_>>());
        }
        for check in &spec.identify {
            if let (IdentityCheck::Register { one_of, .. }, Some(block)) = (check, check.block()) {
                image.put(block, one_of);
            }
        }
        if faults.strikes(Fault::Cold) {
            values.warm_at = now + WARM_UP;
        }
        let used = blocks.iter().flat_map(|block| block.addresses().map(|address| (block.table, address))).collect();
        Server { device, spec, values, image, used, heard: vec![], had_delay: true, stored: None, deaf_until: now }
    }

    pub(super) fn refresh(&mut self, now: Time, faults: &mut FaultInjector) {
        let (profile, mut values) = (self.device.profile.clone(), self.values.at(now, faults));
        for check in &profile.cross_checks {
            let state =
                Some(&values[check.state]).filter(|state| profile.fields[check.field].coding.raw_of(state).is_ok());
            let error = if faults.strikes(Fault::CrossCheck) { 17.0 } else { 0.0 };
            values[check.field] =
                state.cloned().unwrap_or(Value::Double(values[check.reading].number().unwrap_or_default() + error));
        }
        for (field, value) in profile.fields.iter().zip(&values) {
            for block in registers_of(field) {
                if let Ok(mut bytes) = self.image.bytes(block) {
                    put(&field.coding, value, &mut bytes);
                    self.image.put_bytes(block, &bytes);
                }
            }
        }
    }

    pub(super) fn read(&mut self, now: Time, block: Block, faults: &mut FaultInjector) -> Result<Vec<u8>, Exception> {
        if !(1..=self.spec.longest_read(block)).contains(&block.count) {
            return Err(Exception::VALUE);
        }
        self.refresh(now, faults);
        let strict = faults.strikes(Fault::Holes);
        let value = |address: u16| {
            let held = self.image.word(block.table, address).ok();
            let is_used = |address| self.used.contains(&(block.table, address));
            let in_short_gap = self.spec.max_gap > 0 && is_used(block.start);
            held.or(in_short_gap.then_some(0)).filter(|_| !strict || is_used(address)).ok_or(Exception::ADDRESS)
        };
        let values = block.addresses().map(value).collect::<Result<Vec<_>, _>>()?;
        if values.len() < block.count.into() {
            return Err(Exception::ADDRESS);
        }
        Ok([vec![block.table.read_function(), block.data_length() as u8], block.pack(&values)].concat())
    }
}
