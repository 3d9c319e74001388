//! The thread that serves a bench to any program: on a pseudo-terminal, or behind a Modbus TCP gateway.

use std::io::{self, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

use super::bench::Bench;
use super::gateway::Gateway;
use crate::platform::pty::Pty;
use crate::platform::{clock, tcp};
use crate::time::{Time, millis};

/// The most bytes kept for a client that has fallen behind: some seconds of the fastest stream.
const BACKLOG: usize = 256 << 10;

/// Serves until it is dropped.
pub struct Running {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<io::Result<()>>>,
}

impl Running {
    /// `serve` must return once the flag that it is given is set.
    fn spawn(serve: impl FnOnce(&AtomicBool) -> io::Result<()> + Send + 'static) -> io::Result<Running> {
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let thread = std::thread::Builder::new().name("sim".into()).spawn(move || serve(&stopped))?;
        Ok(Running { stop, thread: Some(thread) })
    }

    /// The error that ended the thread, if one has.
    pub fn failure(&mut self) -> Option<io::Error> {
        self.thread.take_if(|thread| thread.is_finished())?.join().ok()?.err()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

pub fn on_pty(bench: Bench, link: &Path) -> io::Result<Running> {
    let terminal = Pty::create(link, bench.first_line())?;
    Running::spawn(move |stop| serve_pty(bench, terminal, stop))
}

fn serve_pty(mut bench: Bench, mut terminal: Pty, stop: &AtomicBool) -> io::Result<()> {
    let (mut backlog, mut buffer) = (Vec::new(), [0; 4096]);
    let (mut had_client, mut last_poll, mut last_request) = (false, clock::now(), Time::default());
    while !stop.load(Ordering::Relaxed) {
        let now = clock::now();
        // Polling often while requests arrive times them precisely enough to check the gaps between them.
        let longest = millis(if now - last_request < millis(100) || !backlog.is_empty() { 4 } else { 50 });
        let status = terminal.poll((bench.next_due() - now).min(longest))?;
        let (now, line) = (clock::now(), terminal.line()?);
        let output = bench.read(now, line);
        if status.has_input
            && let Ok(count @ 1..) = terminal.master.read(&mut buffer)
        {
            bench.write(last_poll, now, line, &buffer[..count]);
            last_request = now;
        }
        last_poll = now;
        if status.has_client {
            had_client = true;
            backlog.extend(output.into_iter().take(BACKLOG - backlog.len()));
            if !backlog.is_empty()
                && let Ok(count) = terminal.master.write(&backlog)
            {
                backlog.drain(..count);
            }
        } else if std::mem::take(&mut had_client) {
            // A real line keeps no bytes for the next client.
            backlog.clear();
            terminal.reset(line)?;
        } else if !status.has_input {
            // With no client, poll returns at once.
            std::thread::sleep(millis(4));
        }
    }
    Ok(())
}

pub fn on_tcp(bench: Bench, listener: TcpListener) -> io::Result<Running> {
    listener.set_nonblocking(true)?;
    Running::spawn(move |stop| serve_tcp(bench, &listener, stop))
}

fn serve_tcp(mut bench: Bench, listener: &TcpListener, stop: &AtomicBool) -> io::Result<()> {
    let (mut gateway, mut client, mut buffer) = (Gateway::default(), None::<TcpStream>, [0; 4096]);
    while !stop.load(Ordering::Relaxed) {
        tcp::wait_for_input(listener, client.as_ref(), (gateway.next_due(&bench) - clock::now()).min(millis(50)));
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
        if !gateway.is_connected() {
            client = None;
        }
    }
    Ok(())
}
