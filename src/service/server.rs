//! Answers on a bench's socket. Each client has a thread, so one that stalls holds up no other.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use super::bench::{Bench, ClientKind, Phase, SharedBench};
use super::channels::wake_this_thread;
use super::guest;
use super::socket::protocol::{Answer, DeviceStatus, Request, Status};
use super::socket::{Connection, ConnectionError};
use super::store::WatchedDevice;
use crate::platform::clock;
use crate::platform::socket::{Listener, Stream};
use crate::time::millis;

const MOST_CLIENTS: usize = 64;
/// So many more are told that there is no room. The rest are closed without a word.
const MOST_REFUSALS: usize = 64;
const REQUEST_PATIENCE: Duration = millis(2000);

/// Shows the bench on the terminal at the other end of the connection, until that leaves.
pub type Viewer = fn(Connection, SharedBench);

#[derive(Clone)]
pub struct Server {
    bench: SharedBench,
    viewer: Option<Viewer>,
    /// Each client's thread holds a strong reference, and so does the service.
    count: std::sync::Weak<()>,
}

impl Server {
    pub fn new(bench: SharedBench, viewer: Option<Viewer>, clients: &Arc<()>) -> Server {
        Server { bench, viewer, count: Arc::downgrade(clients) }
    }

    pub fn start(&self, listener: Arc<Listener>) -> io::Result<()> {
        let server = self.clone();
        let accept = move || loop {
            match listener.accept() {
                Ok((stream, _)) => server.admit(stream),
                Err(error) if error.kind() == ErrorKind::InvalidInput => return,
                // There may be no descriptor to spare.
                Err(_) => std::thread::sleep(millis(100)),
            }
        };
        std::thread::Builder::new().name("listener".into()).spawn(accept).map(drop)
    }

    fn admit(&self, stream: Stream) {
        let (server, number) = (self.clone(), self.count.strong_count());
        if let Some(counted) = self.count.upgrade().filter(|_| number <= MOST_CLIENTS + MOST_REFUSALS) {
            let serve = move || drop((server.serve(stream, number <= MOST_CLIENTS), counted));
            let _ = std::thread::Builder::new().name("client".into()).spawn(serve);
        }
    }

    fn serve(&self, stream: Stream, has_room: bool) -> Result<(), ConnectionError> {
        let mut connection = Connection::greet(stream)?;
        let answer = match connection.receive(Some(REQUEST_PATIENCE))? {
            Request::Status => Answer::Status(status(&mut self.bench.lock())),
            Request::Mark(text) => {
                let mut bench = self.bench.lock();
                let marked = Answer::Marked { is_recording: bench.recording.is_running() };
                bench.mark(None, &text).map_or_else(|why| Answer::Refused(why.to_string()), |()| marked)
            }
            Request::Stop => {
                connection.send(&self.stop())?;
                // It closes when the process ends, which tells the client that all is free again.
                std::mem::forget(connection);
                return Ok(());
            }
            _ if !has_room => Answer::Refused(format!("it has {MOST_CLIENTS} clients already, which is the limit")),
            Request::Attach if let Some(viewer) = self.viewer => {
                return connection.send(&Answer::Attached).map(|()| viewer(connection, self.bench.clone()));
            }
            Request::Attach => {
                Answer::Refused("it keeps no charts. For a bench to attach to, use serve or --keep".into())
            }
            Request::Borrow { port, is_read_only } => {
                return guest::serve(connection, &self.bench, &port, is_read_only);
            }
        };
        connection.send(&answer)
    }

    fn stop(&self) -> Answer {
        let mut bench = self.bench.lock();
        let _client = bench.clients.join(ClientKind::PLAIN, wake_this_thread(), |_, _| false);
        bench.request_stop();
        while bench.phase != Phase::Stopped {
            parking_lot::MutexGuard::unlocked(&mut bench, std::thread::park);
        }
        let last = bench.recording.last.as_ref();
        let recording = last.map(|status| status.failure.clone().unwrap_or_else(|| status.summary()));
        Answer::Stopped { recording, has_failed: last.is_some_and(|it| it.failure.is_some() || it.dropped > 0) }
    }
}

fn status(bench: &mut Bench) -> Status {
    bench.tick(clock::now());
    let device = |watched: &WatchedDevice| DeviceStatus {
        device: watched.device.name(),
        port: watched.device.port.clone(),
        state: <&str>::from(watched.state(bench.store.now)).into(),
        label: watched.device.label.clone(),
        problem: watched.problem.clone(),
        alarms: watched.alarms.iter().filter(|alarm| alarm.active).map(|alarm| alarm.text.clone()).collect(),
    };
    let recording = bench.recording.status.as_ref();
    let file = recording.filter(|it| it.failure.is_none()).and_then(|it| std::path::absolute(&it.file).ok());
    Status {
        name: bench.name.clone(),
        pid: None,
        since: bench.since.to_string(),
        recording: file.map(|path| path.to_string_lossy().into()),
        devices: bench.store.devices.iter().map(device).collect(),
        kind: bench.role.to_string(),
        viewers: bench.clients.viewers(),
        recording_failure: recording.and_then(|it| it.failure.clone()),
        outputs: bench.outputs.iter().map(|(name, at)| (name.to_string(), at.clone())).collect(),
        dropped: bench.dropped.iter().map(|(name, count)| (name.to_string(), *count)).collect(),
    }
}
