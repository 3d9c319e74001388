//! Byte transports: serial ports and TCP. Opening them, reading them without spinning, and finding them again.

pub mod adapter;
mod holders;
pub mod ports;
mod rfc2217;
mod serial;
mod tcp;
mod telnet;

use std::io;

use crate::bus::transport::Transport;
use crate::profile::Pins;
use crate::protocol::line::{Line, LineErrors};

/// The last part of a port's name, which is enough to tell it on screen.
pub fn short_name(port: &str) -> &str {
    port.rsplit('/').next().unwrap_or(port)
}

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error("{port} does not exist. {hint}")]
    Missing { port: String, hint: String },
    #[error("{port} is busy: {hint}")]
    Busy { port: String, hint: String },
    #[error("permission to open {port} is denied. {hint}")]
    Denied { port: String, hint: String },
    #[error("{port} cannot be opened as a serial port: {cause}. To list the ports: probetop ports")]
    Unusable { port: String, cause: String },
    #[error("cannot connect to {port}: {cause}. Check the host, the port number and that the server is running")]
    Unreachable { port: String, cause: io::Error },
    #[error("{port} does not answer in telnet, as an RFC 2217 server would. If it is a raw bridge, use tcp://")]
    NotTelnet { port: String },
    #[error(
        "{port} has no RS-485 mode, or not with that polarity. Leave rs485 out: most adapters switch by themselves"
    )]
    NoRs485 { port: String },
}

#[derive(Debug, thiserror::Error)]
pub enum LineError {
    /// The port works, but not at those settings. The text follows its name.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Link(#[from] io::Error),
}

pub enum Link {
    Serial(serial::Serial),
    Tcp(tcp::Tcp),
    Rfc2217(rfc2217::Rfc2217),
}

impl Link {
    pub async fn open(port: &str, line: Line) -> Result<Link, LinkError> {
        let unreachable = |cause| LinkError::Unreachable { port: port.into(), cause };
        match Transport::of(port) {
            (Transport::Serial, path) => serial::Serial::open(path, line).map(Link::Serial),
            (Transport::Rfc2217, address) => {
                let tcp = tcp::Tcp::connect(address).await.map_err(unreachable)?;
                let server = rfc2217::Rfc2217::negotiate(tcp).await.map_err(unreachable)?;
                server.map(Link::Rfc2217).ok_or(LinkError::NotTelnet { port: port.into() })
            }
            (_, address) => tcp::Tcp::connect(address).await.map(Link::Tcp).map_err(unreachable),
        }
    }

    /// Waits until something arrives, which need not be data. The end of a link is an error.
    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Link::Serial(serial) => serial.read(buffer).await,
            Link::Tcp(tcp) => tcp.read(buffer).await,
            Link::Rfc2217(server) => server.read(buffer).await,
        }
    }

    /// What has arrived, which may be nothing.
    pub fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Link::Serial(serial) => serial.read_now(buffer),
            Link::Tcp(tcp) => tcp.read_now(buffer),
            Link::Rfc2217(server) => server.read_now(buffer),
        }
    }

    /// The errors of the line since the last call, if the bytes last read may have been harmed.
    pub fn take_errors(&mut self) -> Option<LineErrors> {
        match self {
            Link::Serial(serial) => serial.take_errors(),
            Link::Tcp(_) => None,
            Link::Rfc2217(server) => server.take_errors(),
        }
    }

    /// Requests are far smaller than any buffer, so one that does not fit means that the link is stuck.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        match self {
            Link::Serial(serial) => serial.write(bytes),
            Link::Tcp(tcp) => tcp.write(bytes),
            Link::Rfc2217(server) => server.write(bytes),
        }
    }

    pub async fn set_line(&mut self, line: Line) -> Result<(), LineError> {
        match self {
            Link::Serial(serial) => serial.set_line(line),
            Link::Tcp(_) => Ok(()),
            Link::Rfc2217(server) => server.set_line(line).await,
        }
    }

    /// Returns whether the port has what `pins` would set.
    pub fn set_pins(&mut self, pins: Pins) -> Result<bool, LinkError> {
        match self {
            Link::Serial(serial) => serial.set_pins(pins),
            Link::Tcp(_) => Ok(pins == Pins::default()),
            Link::Rfc2217(server) => Ok(pins == Pins::default() || (server.set_pins(pins) && pins.rs485.is_none())),
        }
    }
}

/// Tells "nothing yet" from the endless `Ok(0)` of a link that has gone.
fn nonblocking(result: io::Result<usize>) -> io::Result<usize> {
    match result {
        Ok(0) => Err(io::ErrorKind::UnexpectedEof.into()),
        Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => Ok(0),
        other => other,
    }
}
