//! How a simulated device takes requests off the line, and answers them.

use std::time::Duration;

use super::registers::Server;
use crate::drivers::modbus::adu::{Adu, crc_ok};
use crate::drivers::modbus::ascii;
use crate::drivers::modbus::frame_length::frame_length;
use crate::drivers::modbus::pdu::{Block, DIAGNOSTICS, EXCEPTION, Exception, REPORT_ID, WRITE_COIL, is_read};
use crate::drivers::modbus::schema::IdentityCheck;
use crate::drivers::simulation::{Fault, FaultInjector, Instrument, Reply};
use crate::framing::LONGEST_FRAME;
use crate::model::{Device, Role};
use crate::time::{Time, millis};

impl Server {
    fn serve(&mut self, now: Time, pdu: &[u8], faults: &mut FaultInjector) -> Result<Vec<u8>, Exception> {
        let is_server_id = |check: &&IdentityCheck| matches!(check, IdentityCheck::ServerId(_));
        match pdu {
            [REPORT_ID] if let Some(IdentityCheck::ServerId(text)) = self.spec.identify.iter().find(is_server_id) => {
                Ok([&[pdu[0], text.len() as u8 + 4, 0x54, 0xFF], text.as_bytes(), &[3, 0]].concat())
            }
            [function, ..] if !self.spec.functions.contains(function) => Err(Exception::FUNCTION),
            [DIAGNOSTICS, 0, 0, data @ ..] if data.len() <= 10 => Ok(pdu.into()),
            [DIAGNOSTICS, 0, 0, ..] => Err(Exception::VALUE),
            [1..=4, ..] => self.read(now, Block::read_by(pdu).ok_or(Exception::VALUE)?, faults),
            [WRITE_COIL, _, _, value @ ..] if !matches!(value, [0x00 | 0xFF, 0x00]) => Err(Exception::VALUE),
            [5 | 6 | 15 | 16, ..] => {
                let (block, words) = Block::written_by(pdu).ok_or(Exception::VALUE)?;
                self.write(now, block, &words, faults)?;
                let trouble = [(Fault::FailMidway, 4), (Fault::StillWorking, 5)];
                trouble
                    .into_iter()
                    .find(|it| faults.strikes(it.0))
                    .map_or(Ok(pdu[..5].into()), |it| Err(Exception(it.1)))
            }
            _ => Err(Exception::FUNCTION),
        }
    }

    fn answer(&mut self, now: Time, to: u8, pdu: &[u8], faults: &mut FaultInjector) -> Vec<Reply> {
        let mut from = self.device.clone();
        let mut reply = self.serve(now, pdu, faults).unwrap_or_else(|exception| vec![pdu[0] | EXCEPTION, exception.0]);
        let ignored =
            Exception::in_reply(&reply) == Some(Exception::FUNCTION) && faults.strikes(Fault::IgnoreFunctions);
        if (to == 0 && from.address != 0) || ignored || (!is_read(pdu) && faults.strikes(Fault::NoAck)) {
            return vec![];
        }
        if faults.strikes(Fault::AckFromNew) {
            from = self.device.clone();
        }
        if matches!(reply[0], 1..=4) && faults.strikes(Fault::ByteCount) {
            reply[1] = reply[1].wrapping_add(2);
            reply.extend(if faults.rng.bool() { &[0, 0][..] } else { &[] });
        }
        let sealed = |pdu: &[u8], faults: &mut FaultInjector| {
            let address = from.address.wrapping_add(faults.strikes(Fault::OtherAddress).into());
            let mut bytes = self.spec.adu.wrap(0, address, pdu);
            if self.spec.adu == Adu::Rtu && (self.spec.swapped_crc || faults.strikes(Fault::SwappedCrc)) {
                bytes.rchunks_mut(2).take(1).for_each(<[u8]>::reverse);
            }
            bytes
        };
        let first = Reply { bytes: sealed(&reply, faults), delay: from.line.frame_gap(), line: from.line };
        if !faults.strikes(Fault::Twin) {
            return vec![first];
        }
        // The twin reads a little differently, and answers over the first or just behind it.
        reply.iter_mut().skip(3).step_by(2).for_each(|byte| *byte ^= 1);
        let behind = from.line.wire_time(if faults.rng.bool() { first.bytes.len() } else { 3 });
        vec![Reply { bytes: sealed(&reply, faults), delay: first.delay + behind, line: from.line }, first]
    }

    /// Whether `bytes`, which came after `silence`, cannot belong to a request that has begun.
    fn starts_anew(&self, silence: Duration, bytes: &[u8]) -> bool {
        if self.spec.adu == Adu::Ascii {
            return silence > ascii::LONGEST_PAUSE
                || bytes.first() == Some(&ascii::START)
                || self.heard.len() > ascii::LONGEST;
        }
        // A busy host may put a short pause inside a frame, but not before a whole one.
        let gap = self.device.line.frame_gap();
        silence > gap.max(millis(5)) || (silence >= gap && crc_ok(bytes)) || self.heard.len() > LONGEST_FRAME
    }

    /// Takes the next valid frame out of what has been heard.
    fn take_frame(&mut self) -> Option<Vec<u8>> {
        let heard = &self.heard;
        let (start, length) = if self.spec.adu == Adu::Ascii {
            let frame_at = |start| Some((start, ascii::fit_text(&heard[start..], false).found()?));
            (0..heard.len()).filter_map(frame_at).find(|&(start, length)| ascii::lrc_ok(&heard[start..][..length]))?
        } else {
            let mut lengths = frame_length(heard, Role::Request).found().into_iter().chain([heard.len()]);
            (0, lengths.find(|length| heard.get(..*length).is_some_and(crc_ok))?)
        };
        Some(self.heard.drain(..start + length).skip(start).collect())
    }
}

impl Instrument for Server {
    fn device(&self) -> &Device {
        &self.device
    }

    fn hear(&mut self, now: Time, silence: Duration, bytes: &[u8], faults: &mut FaultInjector) -> Vec<Reply> {
        if self.heard.is_empty() || self.starts_anew(silence, bytes) {
            self.heard.clear();
            let needed = self.device.timing.request_delay.max(faults.duration(Fault::NeedsDelay));
            self.had_delay = silence >= needed * 9 / 10;
        }
        self.heard.extend(bytes);
        let mut replies = vec![];
        while let Some(frame) = self.take_frame() {
            let Some((to, pdu)) = self.spec.adu.open(&frame) else { continue };
            if (to == self.device.address || to == 0) && self.had_delay && now >= self.deaf_until {
                replies.extend(self.answer(now, to, &pdu, faults));
            }
        }
        replies
    }

    #[cfg(test)]
    fn holds(&self, field: crate::model::FieldId) -> crate::model::Value {
        self.values.held[field].clone()
    }
}
