//! One interface to the byte transports: a serial port, a raw TCP connection or an RFC 2217 server.

mod rfc2217;
mod telnet;

use std::io;

use crate::model::{Line, LineErrors, Pins, Transport};

use crate::platform::serial::{LineError, Serial, SerialError};
use crate::platform::tcp::Tcp;
use rfc2217::Rfc2217;

/// The last part of a port's name, which is enough to identify it on screen.
pub fn short_name(port: &str) -> &str {
    port.rsplit('/').next().unwrap_or(port)
}

#[derive(Debug, thiserror::Error)]
pub enum LinkError {
    #[error(transparent)]
    Serial(#[from] SerialError),
    #[error("cannot connect to {port}: {cause}. Check the host, the port number and that the server is running")]
    Unreachable { port: String, cause: io::Error },
    #[error("{port} does not answer in telnet, as an RFC 2217 server would. If it is a raw bridge, use tcp://")]
    NotTelnet { port: String },
}

pub enum Link {
    Serial(Serial),
    Tcp(Tcp),
    Rfc2217(Rfc2217),
}

impl Link {
    pub async fn open(port: &str, line: Line) -> Result<Link, LinkError> {
        let unreachable = |cause| LinkError::Unreachable { port: port.into(), cause };
        match Transport::of(port) {
            (Transport::Serial, path) => Ok(Link::Serial(Serial::open(path, line)?)),
            (Transport::Rfc2217, address) => {
                let tcp = Tcp::connect(address).await.map_err(unreachable)?;
                let server = Rfc2217::negotiate(tcp).await.map_err(unreachable)?;
                server.map(Link::Rfc2217).ok_or(LinkError::NotTelnet { port: port.into() })
            }
            (_, address) => Tcp::connect(address).await.map(Link::Tcp).map_err(unreachable),
        }
    }

    /// Waits for input. The count is 0 if the input held no data, as with a telnet command. A closed link is an error.
    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Link::Serial(serial) => serial.read(buffer).await,
            Link::Tcp(tcp) => tcp.read(buffer).await,
            Link::Rfc2217(server) => server.read(buffer).await,
        }
    }

    /// Reads without waiting. The count is 0 if nothing has arrived.
    pub fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Link::Serial(serial) => serial.read_now(buffer),
            Link::Tcp(tcp) => tcp.read_now(buffer),
            Link::Rfc2217(server) => server.read_now(buffer),
        }
    }

    /// The line errors since the last call. `Some` means that the bytes last read may be damaged.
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

    /// Sends what flow control has held back, if it now may. Returns whether any is left.
    pub fn send_held(&mut self) -> io::Result<bool> {
        if let Link::Serial(serial) = self { serial.send_held() } else { Ok(false) }
    }

    /// Drops what flow control has held back. Returns whether there is known to have been any.
    pub fn discard_held(&mut self) -> bool {
        match self {
            Link::Serial(serial) => return serial.discard_held(),
            Link::Tcp(_) => {}
            Link::Rfc2217(server) => server.discard_held(),
        }
        false
    }

    pub async fn set_line(&mut self, line: Line) -> Result<(), LineError> {
        match self {
            Link::Serial(serial) => serial.set_line(line),
            Link::Tcp(_) => Ok(()),
            Link::Rfc2217(server) => server.set_line(line).await,
        }
    }

    /// Returns whether the port supports everything that `pins` sets.
    pub fn set_pins(&mut self, pins: Pins) -> Result<bool, LinkError> {
        match self {
            Link::Serial(serial) => Ok(serial.set_pins(pins)?),
            Link::Tcp(_) => Ok(pins == Pins::default()),
            Link::Rfc2217(server) => Ok(pins == Pins::default() || (server.set_pins(pins) && pins.rs485.is_none())),
        }
    }
}
