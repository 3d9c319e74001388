//! A TCP connection to a serial bridge or a Modbus gateway, and the wait in the simulator's own gateway.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::net::sockopt;
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;

use super::nonblocking;

/// The kernel resends a SYN after 1 s and then not until 3 s. Reconnecting sooner finds a restarted server within 2 s.
const CONNECT_TIMEOUT: Duration = Duration::from_millis(2400);
const KEEPALIVE: Duration = Duration::from_secs(3);

pub struct Tcp(AsyncFd<TcpStream>);

impl Tcp {
    pub async fn connect(address: &str) -> io::Result<Tcp> {
        let stream = connect_to_any(address).await?;
        stream.set_nodelay(true)?;
        // A bridge that loses power does not close the connection, and while we only listen no write would fail.
        sockopt::set_socket_keepalive(&stream, true)?;
        sockopt::set_tcp_keepidle(&stream, KEEPALIVE)?;
        sockopt::set_tcp_keepintvl(&stream, KEEPALIVE)?;
        sockopt::set_tcp_keepcnt(&stream, 3)?;
        #[cfg(target_os = "linux")]
        sockopt::set_tcp_user_timeout(&stream, 12_000)?;
        let stream = stream.into_std()?;
        // SAFETY: the stream owns its descriptor, and is only ever borrowed immutably from here on.
        Ok(Tcp(unsafe { AsyncFd::register_with_interest(stream, Interest::READABLE) }?))
    }

    pub async fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        nonblocking(self.0.async_io(Interest::READABLE, |stream| read(stream, buffer)).await)
    }

    pub fn read_now(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        nonblocking(read(self.0.get_ref(), buffer))
    }

    pub fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.0.get_ref().write_all(bytes)
    }
}

/// Reads, and sends the TCP acknowledgement at once. A bridge such as ser2net holds back its next bytes until then, so
/// an extra reply could otherwise stay hidden throughout the pause that is meant to reveal it.
fn read(mut stream: &TcpStream, buffer: &mut [u8]) -> io::Result<usize> {
    let count = stream.read(buffer)?;
    #[cfg(target_os = "linux")]
    let _ = sockopt::set_tcp_quickack(stream, true);
    Ok(count)
}

/// Each of a name's addresses has its own timeout, so that a dead IPv6 one does not use up the time of the IPv4 one.
async fn connect_to_any(address: &str) -> io::Result<tokio::net::TcpStream> {
    let mut failure = io::Error::from(io::ErrorKind::NotFound);
    for address in tokio::net::lookup_host(address).await? {
        match tokio::time::timeout(CONNECT_TIMEOUT, tokio::net::TcpStream::connect(address)).await {
            Ok(Ok(stream)) => return Ok(stream),
            Ok(Err(error)) => failure = error,
            Err(_) => failure = io::ErrorKind::TimedOut.into(),
        }
    }
    Err(failure)
}

/// Waits for a new connection, for input from `client`, or for `timeout`. A signal may end the wait early.
pub fn wait_for_input(listener: &TcpListener, client: Option<&TcpStream>, timeout: Duration) {
    let sockets = client.map(AsFd::as_fd).into_iter().chain([listener.as_fd()]);
    let mut watched: Vec<_> = sockets.map(|socket| PollFd::from_borrowed_fd(socket, PollFlags::IN)).collect();
    let _ = poll(&mut watched, Timespec::try_from(timeout).ok().as_ref());
}
