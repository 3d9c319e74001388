//! Puts a bench behind a Modbus TCP gateway that any program can connect to.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Bench;
use super::gateway::Gateway;
use super::running::Running;
use crate::platform::clock;
use crate::time::millis;

pub fn start(bench: Bench, listener: TcpListener) -> io::Result<Running> {
    listener.set_nonblocking(true)?;
    Running::spawn(move |stop| serve(bench, &listener, stop))
}

fn serve(mut bench: Bench, listener: &TcpListener, stop: &AtomicBool) -> io::Result<()> {
    let (mut gateway, mut client, mut buffer) = (Gateway::default(), None::<TcpStream>, [0; 4096]);
    while !stop.load(Ordering::Relaxed) {
        let sockets = client.iter().map(AsFd::as_fd).chain([listener.as_fd()]);
        let mut watched: Vec<_> = sockets.map(|socket| PollFd::from_borrowed_fd(socket, PollFlags::IN)).collect();
        let wait = (gateway.next_due(&bench) - clock::now()).min(millis(50));
        // A signal only ends the wait early.
        let _ = poll(&mut watched, Timespec::try_from(wait).ok().as_ref());
        let now = clock::now();
        if let Ok((stream, _)) = listener.accept() {
            stream.set_nonblocking(true).and(stream.set_nodelay(true))?;
            client = Some(stream);
            gateway.connect(now);
        }
        match client.as_mut().map(|client| client.read(&mut buffer)) {
            Some(Ok(count @ 1..)) => gateway.write(&mut bench, now, &buffer[..count]),
            Some(Err(error)) if error.kind() == io::ErrorKind::WouldBlock => {}
            _ => gateway.disconnect(),
        }
        let reply = gateway.read(&mut bench, now);
        if client.as_mut().is_some_and(|client| client.write_all(&reply).is_err()) {
            gateway.disconnect();
        }
        client.take_if(|_| !gateway.is_connected());
    }
    Ok(())
}
