//! A serial port behind a server that speaks RFC 2217, such as ser2net. Its line settings are ours to change.

use std::collections::VecDeque;
use std::io::{self, Read};
use std::time::Duration;

use super::telnet::{self, Telnet};
use crate::model::{Flow, Line, LineErrors, Pins};
use crate::platform::serial::LineError;
use crate::platform::tcp::Tcp;
use crate::time::millis;

/// How long the server may take to answer a command.
const ANSWER_TIMEOUT: Duration = millis(2000);
/// How long to wait for the framing to be confirmed after the baud. Some servers never confirm it.
const FRAMING_TIMEOUT: Duration = millis(100);
/// The most data that is kept while an answer is awaited.
const BACKLOG: usize = 256 << 10;

pub struct Rfc2217 {
    tcp: Tcp,
    telnet: Telnet,
    /// The data that came while an answer was awaited.
    backlog: VecDeque<u8>,
    line: Option<Line>,
    flow: Flow,
}

impl Rfc2217 {
    /// `None` if the server does not speak telnet at all.
    pub async fn negotiate(mut tcp: Tcp) -> io::Result<Option<Rfc2217>> {
        tcp.write(&telnet::greeting())?;
        let mut port =
            Rfc2217 { tcp, telnet: Telnet::default(), backlog: VecDeque::new(), line: None, flow: Flow::None };
        port.await_answer(ANSWER_TIMEOUT, |telnet| telnet.has_com_port.is_some()).await?;
        if port.has_com_port() {
            port.tcp.write(&telnet::set_up())?;
        }
        // Any data so far was received before we set the line.
        port.backlog.clear();
        Ok(port.telnet.speaks_telnet.then_some(port))
    }

    /// Whether the server supports RFC 2217. Plain telnet carries data, but no line settings.
    pub fn has_com_port(&self) -> bool {
        self.telnet.has_com_port == Some(true)
    }

    async fn await_answer(&mut self, timeout: Duration, is_answered: fn(&Telnet) -> bool) -> io::Result<()> {
        let (deadline, mut buffer) = (tokio::time::Instant::now() + timeout, [0; 4096]);
        while !is_answered(&self.telnet) && tokio::time::Instant::now() < deadline {
            let Ok(count) = tokio::time::timeout_at(deadline, self.tcp.read(&mut buffer)).await else { break };
            let count = self.receive(&mut buffer[..count?])?;
            self.backlog.extend(buffer[..count].iter().take(BACKLOG - self.backlog.len()));
        }
        Ok(())
    }

    fn receive(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.telnet.receive(bytes);
        self.tcp.write(&std::mem::take(&mut self.telnet.answers)).map(|()| count)
    }

    /// Only the baud in the server's answer is checked, because a server on a virtual port always reports no parity.
    pub async fn set_line(&mut self, line: Line) -> Result<(), LineError> {
        if !self.has_com_port() || self.line == Some(line) {
            return Ok(());
        }
        (self.line, self.telnet.baud, self.telnet.has_set_framing) = (None, None, false);
        if std::mem::replace(&mut self.flow, line.flow) != line.flow {
            self.tcp.write(&telnet::set_flow(line.flow))?;
        }
        self.tcp.write(&telnet::set_line(line))?;
        self.await_answer(ANSWER_TIMEOUT, |telnet| telnet.baud.is_some()).await?;
        self.await_answer(FRAMING_TIMEOUT, |telnet| telnet.has_set_framing).await?;
        match self.telnet.baud {
            Some(actual) if line.tolerates(actual) => self.line = Some(line),
            Some(actual) => return Err(LineError::ServerChanged { baud: line.baud, actual }),
            None => return Err(LineError::Unconfirmed { baud: line.baud }),
        }
        Ok(())
    }

    /// Returns whether the server takes commands for the modem lines.
    pub fn set_pins(&mut self, pins: Pins) -> bool {
        self.has_com_port() && self.tcp.write(&telnet::set_pins(pins.dtr, pins.rts)).is_ok()
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.backlog.is_empty() {
            return self.read_now(buffer);
        }
        let count = self.tcp.read(buffer).await?;
        self.receive(&mut buffer[..count])
    }

    pub fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.backlog.is_empty() {
            return self.backlog.read(buffer);
        }
        let count = self.tcp.read_now(buffer)?;
        self.receive(&mut buffer[..count])
    }

    pub fn take_errors(&mut self) -> Option<LineErrors> {
        Some(std::mem::take(&mut self.telnet.errors)).filter(|errors| *errors != LineErrors::default())
    }

    /// Has the server drop what flow control may have held back. A broken connection shows at the next read.
    pub fn discard_held(&mut self) {
        if self.flow != Flow::None {
            let _ = self.tcp.write(&telnet::purge_unsent());
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.tcp.write(&telnet::escape(bytes))
    }
}
