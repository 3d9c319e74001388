//! A simulated Modbus device, derived from its profile and as strict as that says.

mod write;

use std::collections::BTreeSet;
use std::time::Duration;

use super::fault::{Fault, Luck};
use super::scene::{World, put};
use super::{Instrument, Reply, Simulated};
use crate::bus::device::Device;
use crate::profile::field::Field;
use crate::profile::reading::Image;
use crate::profile::value::Value;
use crate::profile::{Mark, Modbus};
use crate::protocol::modbus::shape::{self, Role};
use crate::protocol::modbus::{self, Block, Exception, Table};
use crate::time::{Time, millis};

/// The real sensor takes three minutes, which nobody would sit through.
const WARM_UP: Duration = Duration::from_secs(8);
/// How many addresses of each table the `modbus` profile serves.
const BROWSED: u16 = 100;

pub struct Server {
    device: Device,
    spec: Modbus,
    world: World,
    image: Image,
    /// The addresses that some field or mark uses.
    used: BTreeSet<(Table, u16)>,
    heard: Vec<u8>,
    rested: bool,
    /// Where it will be after its next restart.
    stored: Option<Device>,
    deaf_until: Time,
}

/// Where a field can be read. One that is written to a shared register elsewhere shows there too.
fn registers_of(field: &Field) -> impl Iterator<Item = Block> {
    field
        .block()
        .into_iter()
        .flat_map(|own| [Some(own), field.shared_block().filter(|&shared| shared != own)])
        .flatten()
}

impl Server {
    pub fn new(now: Time, simulated: Simulated, spec: Modbus, luck: &mut Luck) -> Server {
        let (mut world, mut image) = (World::new(now, &simulated), Image::default());
        let device = simulated.device;
        let blocks: Vec<Block> = device
            .profile
            .fields
            .iter()
            .flat_map(registers_of)
            .chain(spec.identify.iter().filter_map(Mark::block))
            .chain(spec.mailbox.as_ref().map(write::mailbox_registers))
            .collect();
        blocks.iter().chain(&spec.served).for_each(|&block| image.put(block, &vec![0; block.count.into()]));
        for table in Table::ALL.into_iter().filter(|_| spec.browse) {
            let pattern = |address| {
                if table.holds_bits() { address % 2 } else { address + 1000 * u16::from(table == Table::Input) }
            };
            image.put(Block { table, start: 0, count: BROWSED }, &(0..BROWSED).map(pattern).collect::<Vec<_>>());
        }
        for mark in &spec.identify {
            if let (Mark::Register { one_of, .. }, Some(block)) = (mark, mark.block()) {
                image.put(block, one_of);
            }
        }
        if luck.strikes(Fault::Cold) {
            world.warm_at = now + WARM_UP;
        }
        let used = blocks.iter().flat_map(|block| block.addresses().map(|address| (block.table, address))).collect();
        Server { device, spec, world, image, used, heard: vec![], rested: true, stored: None, deaf_until: now }
    }

    fn refresh(&mut self, now: Time, luck: &mut Luck) {
        let (profile, mut values) = (self.device.profile.clone(), self.world.at(now, luck));
        for check in &profile.cross_checks {
            let state =
                Some(&values[check.state]).filter(|state| profile.fields[check.field].coding.raw_of(state).is_ok());
            let error = if luck.strikes(Fault::CrossCheck) { 17.0 } else { 0.0 };
            values[check.field] =
                state.cloned().unwrap_or(Value::Double(values[check.reading].number().unwrap_or_default() + error));
        }
        for (field, value) in profile.fields.iter().zip(&values) {
            for block in registers_of(field) {
                if let Ok(mut bytes) = self.image.bytes(block) {
                    put(field, value, &mut bytes);
                    self.image.put_bytes(block, &bytes);
                }
            }
        }
    }

    fn read(&mut self, now: Time, block: Block, luck: &mut Luck) -> Result<Vec<u8>, Exception> {
        if !(1..=self.spec.longest_read(block)).contains(&block.count) {
            return Err(Exception::VALUE);
        }
        self.refresh(now, luck);
        let strict = luck.strikes(Fault::Holes);
        let value = |address: u16| {
            let held = self
                .image
                .words(Block { start: address, count: 1, ..block })
                .ok()
                .and_then(|words| words.first().copied());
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

    fn serve(&mut self, now: Time, pdu: &[u8], luck: &mut Luck) -> Result<Vec<u8>, Exception> {
        let server_id =
            self.spec.identify.iter().find_map(|mark| if let Mark::ServerId(text) = mark { Some(text) } else { None });
        match pdu {
            [modbus::REPORT_ID] if let Some(text) = server_id => {
                Ok([&[pdu[0], text.len() as u8 + 4, 0x54, 0xFF], text.as_bytes(), &[3, 0]].concat())
            }
            [function, ..] if !self.spec.functions.contains(function) => Err(Exception::FUNCTION),
            [modbus::DIAGNOSTICS, 0, 0, data @ ..] => {
                if data.len() <= 10 {
                    Ok(pdu.into())
                } else {
                    Err(Exception::VALUE)
                }
            }
            [1..=4, ..] => self.read(now, Block::read_by(pdu).ok_or(Exception::VALUE)?, luck),
            [modbus::WRITE_COIL, _, _, value @ ..] if !matches!(value, [0x00 | 0xFF, 0x00]) => Err(Exception::VALUE),
            [5 | 6 | 15 | 16, ..] => {
                let (block, words) = Block::written_by(pdu).ok_or(Exception::VALUE)?;
                self.write(now, block, &words, luck)?;
                let trouble = [(Fault::FailMidway, 4), (Fault::StillWorking, 5)];
                match trouble.into_iter().find(|(fault, _)| luck.strikes(*fault)) {
                    Some((_, code)) => Err(Exception(code)),
                    None => Ok(pdu[..5].into()),
                }
            }
            _ => Err(Exception::FUNCTION),
        }
    }

    fn answer(&mut self, now: Time, frame: &[u8], luck: &mut Luck) -> Vec<Reply> {
        let (pdu, mut from) = (&frame[1..frame.len() - 2], self.device.clone());
        let mut reply =
            self.serve(now, pdu, luck).unwrap_or_else(|exception| vec![pdu[0] | modbus::EXCEPTION, exception.0]);
        let ignored = Exception::in_reply(&reply) == Some(Exception::FUNCTION) && luck.strikes(Fault::IgnoreFunctions);
        if (frame[0] == 0 && from.address != 0) || ignored || (!modbus::is_read(pdu) && luck.strikes(Fault::NoAck)) {
            return vec![];
        }
        if luck.strikes(Fault::AckFromNew) {
            from = self.device.clone();
        }
        if matches!(reply[0], 1..=4) && luck.strikes(Fault::ByteCount) {
            reply[1] = reply[1].wrapping_add(2);
            reply.extend(if luck.rng.bool() { &[0, 0][..] } else { &[] });
        }
        let sealed = |pdu: &[u8], luck: &mut Luck| {
            let mut bytes = modbus::with_crc(
                &[&[from.address.wrapping_add(luck.strikes(Fault::OtherAddress).into())], pdu].concat(),
            );
            if self.spec.swapped_crc || luck.strikes(Fault::SwappedCrc) {
                bytes.rchunks_mut(2).take(1).for_each(<[u8]>::reverse);
            }
            bytes
        };
        let first = Reply { bytes: sealed(&reply, luck), delay: from.line.frame_gap(), line: from.line };
        if !luck.strikes(Fault::Twin) {
            return vec![first];
        }
        // The twin reads a little differently, and answers over the first or just behind it.
        reply.iter_mut().skip(3).step_by(2).for_each(|byte| *byte ^= 1);
        let behind = from.line.wire_time(if luck.rng.bool() { first.bytes.len() } else { 3 });
        vec![Reply { bytes: sealed(&reply, luck), delay: first.delay + behind, line: from.line }, first]
    }
}

impl Instrument for Server {
    fn place(&self) -> &Device {
        &self.device
    }

    fn hear(&mut self, now: Time, silence: Duration, bytes: &[u8], luck: &mut Luck) -> Vec<Reply> {
        // A busy host may put a short pause inside a frame, but not before a whole one.
        let gap = self.device.line.frame_gap();
        if self.heard.is_empty()
            || silence > gap.max(millis(5))
            || (silence >= gap && modbus::crc_ok(bytes))
            || self.heard.len() > modbus::LONGEST_FRAME
        {
            self.heard.clear();
            self.rested = silence >= self.device.timing.rest.max(luck.duration(Fault::Rest)) * 9 / 10;
        }
        self.heard.extend(bytes);
        let mut replies = vec![];
        loop {
            let by_shape = shape::frame_length(&self.heard, Role::Request)
                .found()
                .filter(|&length| self.heard.get(..length).is_some_and(modbus::crc_ok));
            let Some(length) = by_shape.or(modbus::crc_ok(&self.heard).then_some(self.heard.len())) else {
                return replies;
            };
            let frame: Vec<u8> = self.heard.drain(..length).collect();
            if (frame[0] == self.device.address || frame[0] == 0) && self.rested && now >= self.deaf_until {
                replies.extend(self.answer(now, &frame, luck));
            }
        }
    }

    #[cfg(test)]
    fn holds(&self, field: crate::profile::field::FieldId) -> Value {
        self.world.values[field].clone()
    }
}
