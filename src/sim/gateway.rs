//! A Modbus TCP gateway in front of a bench. It serves one connection, and one request at a time. No clock and no I/O.

use std::collections::VecDeque;
use std::time::Duration;

use super::bench::Bench;
use crate::drivers::modbus::adu::{Adu, crc_ok};
use crate::drivers::modbus::frame_length::{answers, fit_tcp, frame_length, may_answer};
use crate::drivers::modbus::pdu::{EXCEPTION, Exception, word};
use crate::drivers::simulation::Fault;
use crate::framing::{Fit, LONGEST_FRAME};
use crate::model::{Line, Role};
use crate::time::{Time, millis};

/// How long it waits for a device, unless it gives up sooner. It then says nothing.
const PATIENCE: Duration = millis(950);
/// The silence that it keeps before a request, which is enough for any device here.
const REQUEST_DELAY: Duration = millis(35);
const MOST_WAITING: usize = 16;

struct Request {
    transaction: u16,
    unit: u8,
    pdu: Vec<u8>,
}

#[derive(Default)]
struct Connection {
    received: Vec<u8>,
    waiting: VecDeque<Request>,
    /// The request that is on the serial line, and when it is given up.
    serving: Option<(Request, Time)>,
    last_used: Time,
    is_mute: bool,
}

#[derive(Default)]
pub struct Gateway {
    connection: Option<Connection>,
    /// What has come from the serial line, and when that was last busy.
    heard: Vec<u8>,
    last_heard: Time,
}

impl Gateway {
    /// A new client takes the place of the last.
    pub fn connect(&mut self, now: Time) {
        self.connection = Some(Connection { last_used: now, ..Connection::default() });
        self.heard.clear();
    }

    pub fn disconnect(&mut self) {
        self.connection = None;
    }

    pub fn is_connected(&self) -> bool {
        self.connection.is_some()
    }

    /// Takes bytes from the client, and closes on any that are not Modbus TCP.
    pub fn write(&mut self, bench: &mut Bench, now: Time, bytes: &[u8]) {
        let Some(connection) = &mut self.connection else { return };
        connection.last_used = now;
        connection.received.extend(bytes);
        loop {
            let frame: Vec<u8> = match fit_tcp(&connection.received) {
                Fit::Yes(length) => connection.received.drain(..length).collect(),
                Fit::More => return,
                Fit::No => return self.disconnect(),
            };
            bench.faults.address = Some(frame[6]);
            connection.is_mute |= bench.faults.strikes(Fault::Mute);
            if !connection.is_mute && connection.waiting.len() < MOST_WAITING {
                let transaction = word(&frame, 0).unwrap_or_default();
                connection.waiting.push_back(Request { transaction, unit: frame[6], pdu: frame[7..].into() });
            }
        }
    }

    /// When [`Gateway::read`] will next have something to do.
    pub fn next_due(&self, bench: &Bench) -> Time {
        let due = |connection: &Connection| match (&connection.serving, bench.faults.duration(Fault::Idles)) {
            (Some((_, give_up)), _) => *give_up,
            _ if !connection.waiting.is_empty() => self.last_heard + REQUEST_DELAY,
            (_, Duration::ZERO) => Time::NEVER,
            _ if connection.is_mute => Time::NEVER,
            (_, idle) => connection.last_used + idle,
        };
        bench.next_due().min(self.connection.as_ref().map_or(Time::NEVER, due))
    }

    /// What it has sent to the client by `now`. It may have closed the connection after that.
    pub fn read(&mut self, bench: &mut Bench, now: Time) -> Vec<u8> {
        let line = bench.first_line();
        let heard = bench.read(now, line);
        if !heard.is_empty() {
            self.last_heard = now;
            self.heard.extend(heard);
            self.heard.drain(..self.heard.len().saturating_sub(4 * LONGEST_FRAME));
        }
        let Some(mut connection) = self.connection.take() else { return vec![] };
        if connection.serving.is_none()
            && now >= self.last_heard + REQUEST_DELAY
            && let Some(request) = connection.waiting.pop_front()
        {
            connection.serving = Some(self.forward(bench, now, line, request));
        }
        let reply = self.reply(bench, now, &mut connection);
        let idle = bench.faults.duration(Fault::Idles);
        let is_unused = connection.serving.is_none() && connection.waiting.is_empty() && !connection.is_mute;
        let closes = match reply.is_empty() {
            true => is_unused && !idle.is_zero() && now >= connection.last_used + idle,
            false => bench.faults.strikes(Fault::Closes),
        };
        self.connection = (!closes).then_some(connection);
        reply
    }

    fn forward(&mut self, bench: &mut Bench, now: Time, line: Line, request: Request) -> (Request, Time) {
        bench.faults.address = Some(request.unit);
        if !bench.faults.strikes(Fault::Relabels) {
            self.heard.clear();
        }
        let patience = Some(bench.faults.duration(Fault::GivesUp)).filter(|it| !it.is_zero()).unwrap_or(PATIENCE);
        let bytes = Adu::Rtu.wrap(0, request.unit, &request.pdu);
        bench.write(now, now, line, &bytes);
        self.last_heard = now + line.wire_time(bytes.len());
        (request, now + patience)
    }

    /// Its answer to the request in hand, once it has one.
    fn reply(&mut self, bench: &mut Bench, now: Time, connection: &mut Connection) -> Vec<u8> {
        let Some((request, give_up)) = &connection.serving else { return vec![] };
        bench.faults.address = Some(request.unit);
        let mut pdu = None;
        while pdu.is_none()
            && let Some(frame) = self.next_frame()
        {
            let reply = &frame[1..frame.len() - 2];
            let fits = may_answer(request.unit, &request.pdu, frame[0]) && answers(&request.pdu, reply);
            pdu = (fits || bench.faults.strikes(Fault::Relabels)).then(|| reply.to_vec());
        }
        if pdu.is_none() && now < *give_up {
            return vec![];
        }
        let gave_up = || vec![request.pdu[0] | EXCEPTION, Exception::NO_RESPONSE.0];
        let pdu = pdu.or_else(|| bench.faults.strikes(Fault::GivesUp).then(gave_up));
        let reply = pdu.map(|pdu| Adu::Tcp.wrap(request.transaction, request.unit, &pdu));
        (connection.serving, connection.last_used) = (None, now);
        reply.unwrap_or_default()
    }

    /// Takes the first valid reply out of what has been heard, with all that came before it.
    fn next_frame(&mut self) -> Option<Vec<u8>> {
        let valid = |start: usize| {
            let end = start + frame_length(&self.heard[start..], Role::Reply).found()?;
            crc_ok(self.heard.get(start..end)?).then_some((start, end))
        };
        let (start, end) = (0..self.heard.len()).find_map(valid)?;
        Some(self.heard.drain(..end).skip(start).collect())
    }
}
