//! The fake's registers, and the requests and replies that a script deals in.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

#[derive(Clone, Debug)]
pub struct Request {
    /// 0 except on Modbus TCP.
    pub transaction: u16,
    pub unit: u8,
    pub function: u8,
    pub address: u16,
    pub count: u16,
    /// What a write holds. A coil is 0 or 1.
    pub values: Vec<u16>,
    pub at: Instant,
    /// Which connection it came on, from 1, and when that was made.
    pub connection: usize,
    pub connected_at: Instant,
    /// Of the pseudo-terminal, or as RFC 2217 last set it.
    pub baud: Option<u32>,
}

impl Request {
    pub fn is_write(&self) -> bool {
        matches!(self.function, 5 | 6 | 15 | 16)
    }

    pub fn reads(&self, address: u16) -> bool {
        !self.is_write() && address.checked_sub(self.address).is_some_and(|offset| offset < self.count)
    }

    pub fn reply(&self, pdu: Vec<u8>) -> Reply {
        Reply { transaction: self.transaction, unit: self.unit, pdu, ..Reply::default() }
    }

    /// The reply of registers that hold `values`.
    pub fn give(&self, values: &[u16]) -> Reply {
        let data = values.iter().flat_map(|value| value.to_be_bytes());
        self.reply([self.function, 2 * values.len() as u8].into_iter().chain(data).collect())
    }

    /// Says that a write was taken, whether or not it was.
    pub fn acknowledge(&self) -> Reply {
        let last = match self.function {
            5 => self.values[0] * 0xFF00,
            6 => self.values[0],
            _ => self.count,
        };
        self.reply([&[self.function][..], &self.address.to_be_bytes(), &last.to_be_bytes()].concat())
    }

    pub fn refuse(&self, exception: u8) -> Reply {
        self.reply(vec![self.function | 0x80, exception])
    }

    pub fn ignore(&self) -> Reply {
        self.reply(vec![])
    }
}

#[derive(Clone, Default)]
pub struct Reply {
    pub transaction: u16,
    pub unit: u8,
    /// Empty for silence.
    pub pdu: Vec<u8>,
    /// Bytes that go out as they are, at once.
    pub preceded_by: Vec<u8>,
    pub delay: Duration,
    /// Closes the connection this long after the reply.
    pub hang_up: Option<Duration>,
}

#[derive(Default)]
pub struct Device {
    pub unit: u8,
    /// It is deaf at any other, where the link has a baud.
    pub baud: Option<u32>,
    pub holding: BTreeMap<u16, u16>,
    pub input: BTreeMap<u16, u16>,
    pub coils: BTreeMap<u16, u16>,
    /// A connection that has been quiet for this long is closed.
    pub idle_limit: Option<Duration>,
    /// A connection that brings bytes in no request is closed.
    pub hangs_up_on_junk: bool,
    pub requests: Vec<Request>,
    /// The bytes heard that were in no request.
    pub junk: Vec<u8>,
    pub connections: usize,
    pub(super) unplugged: bool,
}

impl Device {
    /// What a well-behaved device does.
    pub fn answer(&mut self, request: &Request) -> Reply {
        let is_deaf = self.baud.zip(request.baud).is_some_and(|(own, asked)| own != asked);
        if request.unit != self.unit || is_deaf { request.ignore() } else { self.obey(request) }
    }

    /// Answers whatever address the request bears.
    pub fn obey(&mut self, request: &Request) -> Reply {
        let table = match request.function {
            1 | 5 | 15 => &mut self.coils,
            3 | 6 | 16 => &mut self.holding,
            4 => &mut self.input,
            _ => return request.refuse(1),
        };
        let addresses = (0..request.count).map(|offset| request.address.wrapping_add(offset));
        let held: Option<Vec<u16>> = addresses.clone().map(|address| table.get(&address).copied()).collect();
        let Some(held) = held else { return request.refuse(2) };
        if request.is_write() {
            table.extend(addresses.zip(request.values.iter().copied()));
            request.acknowledge()
        } else if request.function == 1 {
            let bytes = held.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | bit as u8));
            request.reply([1, bytes.len() as u8].into_iter().chain(bytes).collect())
        } else {
            request.give(&held)
        }
    }
}
