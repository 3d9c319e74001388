//! A serial port behind a server that speaks RFC 2217, such as ser2net. Its line settings are ours to change.

use std::io;
use std::time::Duration;

use super::LineError;
use super::tcp::Tcp;
use super::telnet::{self, Telnet};
use crate::profile::Pins;
use crate::protocol::line::{Line, LineErrors};
use crate::time::millis;

/// How long the server may take to answer a command.
const PATIENCE: Duration = millis(2000);
/// Not every server confirms the framing.
const AFTER_BAUD: Duration = millis(100);
/// The most data that is kept while an answer is awaited.
const BACKLOG: usize = 256 << 10;

pub struct Rfc2217 {
    tcp: Tcp,
    telnet: Telnet,
    /// The data that came while an answer was awaited.
    backlog: Vec<u8>,
    line: Option<Line>,
}

impl Rfc2217 {
    /// `None` if the server does not speak telnet at all.
    pub async fn negotiate(mut tcp: Tcp) -> io::Result<Option<Rfc2217>> {
        tcp.write(&telnet::greeting())?;
        let mut port = Rfc2217 { tcp, telnet: Telnet::default(), backlog: vec![], line: None };
        port.await_answer(PATIENCE, |telnet| telnet.has_com_port.is_some()).await?;
        if port.has_com_port() {
            port.tcp.write(&telnet::set_up())?;
        }
        // It came at line settings that were not ours.
        port.backlog.clear();
        Ok(port.telnet.speaks_telnet.then_some(port))
    }

    /// Plain telnet carries the bytes, and nothing else.
    pub fn has_com_port(&self) -> bool {
        self.telnet.has_com_port == Some(true)
    }

    async fn await_answer(&mut self, patience: Duration, has_come: fn(&Telnet) -> bool) -> io::Result<()> {
        let (deadline, mut buffer) = (tokio::time::Instant::now() + patience, [0; 4096]);
        while !has_come(&self.telnet) && tokio::time::Instant::now() < deadline {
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

    /// Only the baud is held against the server's answer: one on a virtual port denies any parity.
    pub async fn set_line(&mut self, line: Line) -> Result<(), LineError> {
        if !self.has_com_port() || self.line == Some(line) {
            return Ok(());
        }
        (self.line, self.telnet.baud, self.telnet.has_set_framing) = (None, None, false);
        self.tcp.write(&telnet::set_line(line))?;
        self.await_answer(PATIENCE, |telnet| telnet.baud.is_some()).await?;
        self.await_answer(AFTER_BAUD, |telnet| telnet.has_set_framing).await?;
        let why = match self.telnet.baud {
            Some(actual) if line.tolerates(actual) => {
                self.line = Some(line);
                return Ok(());
            }
            Some(actual) => format!("the server gives {actual} instead"),
            None => "the server does not confirm it".into(),
        };
        Err(LineError::Refused(format!("cannot do {} baud: {why}", line.baud)))
    }

    /// Returns whether the server takes commands for the modem lines.
    pub fn set_pins(&mut self, pins: Pins) -> bool {
        self.has_com_port() && self.tcp.write(&telnet::set_pins(pins.dtr, pins.rts)).is_ok()
    }

    fn take_backlog(&mut self, buffer: &mut [u8]) -> Option<usize> {
        let count = self.backlog.len().min(buffer.len());
        buffer[..count].copy_from_slice(self.backlog.drain(..count).as_slice());
        (count > 0).then_some(count)
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(count) = self.take_backlog(buffer) {
            return Ok(count);
        }
        let count = self.tcp.read(buffer).await?;
        self.receive(&mut buffer[..count])
    }

    pub fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(count) = self.take_backlog(buffer) {
            return Ok(count);
        }
        let count = self.tcp.read_now(buffer)?;
        self.receive(&mut buffer[..count])
    }

    pub fn take_errors(&mut self) -> Option<LineErrors> {
        Some(std::mem::take(&mut self.telnet.errors)).filter(|errors| *errors != LineErrors::default())
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.tcp.write(&telnet::escape(bytes))
    }
}
