//! The task of one port: feeds its bus with bytes and commands, and acts on the bus's outputs.

mod link_manager;
mod reading;

use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::mpsc::Receiver;
use tokio::sync::mpsc::error::TryRecvError;

use super::channels::{Command, Consumer, EventQueue, Options};
use crate::bus::Bus;
use crate::drivers;
use crate::files::write_log::{LogError, WriteLog};
use crate::files::{backup, sharing};
use crate::link::Link;
use crate::model::{Entry, Event, LogEvent, Note, Output, PortId, Setup};
use crate::platform::clock;
use crate::recording::recorder::Recorder;
use crate::time::{Time, millis};
use link_manager::{LinkManager, warn};
use reading::{Arrival, StreamReader};

/// The runtime's timer is good to a millisecond or two, which is a whole Modbus gap. Shorter waits block instead.
const SHORTEST_ASYNC_WAIT: Duration = millis(3);
/// A terminal returns at most 4 kB for each read, and the kernel buffers 64 kB more.
const MOST_READS_TO_CATCH_UP: usize = 32;
/// How long the log of writes gets to store its last lines.
const LOG_FLUSH_TIMEOUT: Duration = millis(250);

pub struct Context {
    pub id: PortId,
    pub options: Options,
    pub events: Arc<EventQueue>,
    pub consumer: Arc<Consumer>,
    /// Held while a port records and posts, so that a recording has the ports in the order in which they were shown.
    pub order: Arc<Mutex<()>>,
    pub node: Arc<Mutex<Option<String>>>,
    pub recorder: Recorder,
}

struct PortTask {
    context: Context,
    bus: Bus,
    manager: LinkManager,
    log: WriteLog,
    /// The last failure of the log, so that the same one is not reported for each line.
    log_failure: Option<LogError>,
    stream: StreamReader,
    inbox: Option<Receiver<Command>>,
    outputs: Vec<Output>,
    is_removed: bool,
    /// The records that are being published are of a run of reads, and so are old already.
    is_holding_back: bool,
}

pub async fn run(context: Context, setup: Setup, inbox: Receiver<Command>) {
    let folder = context.options.state_folder_of(&setup);
    let backups = Rc::new(backup::Folder(folder.clone()));
    let bus = Bus::new(clock::now(), setup, context.options.policy, drivers::families(), backups);
    let mut task = PortTask {
        manager: LinkManager::new(context.options.pins),
        context,
        bus,
        log: WriteLog::new(folder),
        log_failure: None,
        stream: StreamReader::default(),
        inbox: Some(inbox),
        outputs: vec![],

        is_removed: false,
        is_holding_back: false,
    };

    let mut buffer = vec![0; 128 << 10];
    loop {
        if clock::now() >= task.manager.open_at(&task.bus) {
            task.flush().await;
            task.open().await;
        }
        task.manager.run_checks(&mut task.bus);
        task.poll_log();
        let wake = task.bus.step(clock::now());
        let can_wait = task.flush().await;
        if task.bus.is_finished() {
            return task.finish().await;
        } else if can_wait {
            task.wait(wake, &mut buffer).await;
        }
    }
}

impl PortTask {
    async fn open(&mut self) {
        let Some(path) = self.manager.current_path(&mut self.bus) else { return };
        let mut opening = std::pin::pin!(Link::open(&path, self.bus.line()));
        let opened = match self.inbox.is_some() {
            // Connecting can take seconds, and a stop must not have to wait for it.
            true => loop {
                let Some(inbox) = &mut self.inbox else { return };
                tokio::select! {
                    biased;
                    opened = &mut opening => break opened,
                    command = inbox.recv() => self.handle_command(clock::now(), command),
                }
            },
            // The port is stopping, but needs its link to finish a write.
            false => opening.await,
        };
        *self.context.node.lock() = Some(sharing::identity(&path));
        self.manager.finish_opening(&mut self.bus, opened, &path).await;
    }

    async fn finish(mut self) {
        // The port gets its settings back before anything that may stall.
        self.manager.close(&mut self.bus);
        if self.is_removed {
            self.bus.set_devices(clock::now(), vec![], false);
        }
        let deadline = clock::now() + LOG_FLUSH_TIMEOUT;
        while self.log.is_busy() && clock::now() < deadline {
            std::thread::sleep(millis(1));
            self.poll_log();
        }
        if self.log.is_busy() {
            warn(&mut self.bus, self.log.stall_error().to_string());
        }
        self.flush().await;
    }

    fn poll_log(&mut self) {
        let failure = self.log.take_failure();
        self.warn_of_log(failure);
        self.bus.set_log_busy(self.log.is_busy());
    }

    fn warn_of_log(&mut self, failure: Option<LogError>) {
        if let Some(error) = failure
            && !self.log_failure.as_ref().is_some_and(|last| last.has_same_cause(&error))
        {
            warn(&mut self.bus, error.to_string());
            self.log_failure = Some(error);
        }
    }

    /// Acts on the bus's outputs and publishes them. Returns `false` if the bus must be stepped again before any wait.
    async fn flush(&mut self) -> bool {
        let mut outputs = std::mem::take(&mut self.outputs);
        self.bus.take_outputs(&mut outputs);
        let mut can_wait = true;
        for output in &outputs {
            match output {
                Output::Record(record) => match (&record.entry, &mut self.manager.link) {
                    (Entry::Sent(bytes), Some(link)) => {
                        if let Err(error) = link.write(bytes) {
                            self.manager.lose_link(&mut self.bus, &error);
                            can_wait = false;
                        }
                    }
                    (Entry::Note(Note::Line(line)), Some(_)) => {
                        self.manager.set_line(&mut self.bus, *line).await;
                        can_wait = false;
                    }
                    (Entry::Note(Note::Settled), Some(_)) => can_wait &= !self.manager.discard_held(&mut self.bus),
                    (Entry::Note(Note::Setup(_)), Some(_)) => can_wait &= self.manager.set_pins(&mut self.bus),
                    _ => {}
                },
                Output::WriteLog(time, written) => {
                    let failure = self.log.add(*time, *written.clone()).err();
                    self.warn_of_log(failure);
                    can_wait = false;
                }
                Output::Event(Event::Frame(frame)) if !frame.verdict.is_bad() => {}
                Output::Event(Event::Frame(_) | Event::Log(_, LogEvent::Trouble { .. })) => {
                    can_wait &= !self.manager.check_other_users(&mut self.bus)
                }
                Output::Event(_) => {}
            }
        }
        if self.bus.take_hang_up() {
            self.manager.link = None;
        }
        if !outputs.is_empty() {
            self.publish(&mut outputs);
        }
        if std::mem::take(&mut self.is_holding_back) {
            self.context.recorder.hurry();
        }
        self.outputs = outputs;
        can_wait
    }

    fn publish(&mut self, outputs: &mut Vec<Output>) {
        let _order = self.context.order.lock();
        self.context.recorder.take(self.context.id, outputs);
        let events = outputs.drain(..).filter_map(|it| if let Output::Event(event) = it { Some(event) } else { None });
        self.context.events.post(self.context.id, events);
    }

    async fn wait(&mut self, wake: Time, buffer: &mut [u8]) {
        let wake = wake.min(self.manager.open_at(&self.bus));
        let longest = if self.manager.send_held() || self.log.is_busy() { millis(4) } else { Duration::from_secs(60) };
        let wait = (wake.min(self.manager.checks_due()) - clock::now()).min(longest);
        let (mut read, mut command) = (None, None);
        if self.bus.is_only_streaming() {
            command = self.read_a_run(wake, buffer);
        } else if wait <= SHORTEST_ASYNC_WAIT {
            std::thread::sleep(wait);
            (read, command) =
                (self.manager.link.as_mut().map(|link| link.read_now(buffer)), command_now(&mut self.inbox));
        } else {
            tokio::select! {
                Some(result) = async { Some(self.manager.link.as_mut()?.read(buffer).await) } => read = Some(result),
                Some(received) = async { Some(self.inbox.as_mut()?.recv().await) } => command = Some(received),
                () = tokio::time::sleep(wait - millis(2)) => {}
            }
        }
        let mut may_be_more = read.is_none_or(|read| self.handle_read(read, buffer));
        // If this thread ran late and missed a deadline, read all buffered bytes before the bus acts on it. They count
        // as having arrived in time, and at the current line settings.
        for _ in 0..MOST_READS_TO_CATCH_UP {
            let read = match &mut self.manager.link {
                Some(link) if may_be_more && clock::now() >= wake => link.read_now(buffer),
                _ => break,
            };
            may_be_more = self.handle_read(read, buffer);
        }
        if let Some(command) = command {
            self.handle_command(clock::now(), command);
        }
    }

    /// Reads a fast stream until it pauses, the bus is due or a command comes, which it returns.
    fn read_a_run(&mut self, wake: Time, buffer: &mut [u8]) -> Option<Option<Command>> {
        let (link, mut command) = (self.manager.link.as_mut()?, None);
        let end = wake.min(clock::now() + self.context.consumer.patience());
        let has_command = || {
            command = command_now(&mut self.inbox);
            command.is_some()
        };
        let mut outputs = std::mem::take(&mut self.outputs);
        for (start, arrival) in self.stream.read_until(end, link, self.bus.line(), buffer, has_command) {
            self.take_in(arrival, &buffer[start..]);
            // A few frames go all the way while they are in the processor's cache. Anything else is for `flush`.
            self.bus.take_outputs(&mut outputs);
            if outputs.iter().all(Output::is_plain_stream) {
                self.publish(&mut outputs);
                self.context.consumer.offer();
            }
        }
        self.outputs = outputs;
        self.is_holding_back = true;
        command
    }

    fn handle_read(&mut self, read: io::Result<usize>, buffer: &[u8]) -> bool {
        let arrival = Arrival::of(read, self.manager.link.as_mut());
        self.take_in(arrival, buffer)
    }

    /// Returns whether any bytes were read.
    fn take_in(&mut self, Arrival { time, count, errors }: Arrival, buffer: &[u8]) -> bool {
        errors.into_iter().for_each(|errors| self.bus.note(time, Note::LineErrors(errors)));
        match &count {
            Ok(0) => {}
            Ok(count) => self.bus.heard(time, &buffer[..*count]),
            Err(error) => self.manager.lose_link(&mut self.bus, error),
        }
        count.is_ok_and(|count| count > 0)
    }

    /// `None` means that the command channel has closed, which stops the port.
    fn handle_command(&mut self, now: Time, command: Option<Command>) {
        match command {
            Some(Command::Devices { devices, listening }) => self.bus.set_devices(now, devices, listening),
            Some(Command::Submit { id, job, is_read_only: true }) => self.bus.submit_read_only(id, job),
            Some(Command::Submit { id, job, .. }) => self.bus.submit(id, job),
            Some(Command::Retire) => self.is_removed = true,
            Some(Command::Cancel(id)) => self.bus.cancel(id),
            Some(Command::Log(log_event)) => self.bus.note(now, Note::Log(log_event)),
            None => {
                self.inbox = None;
                self.bus.stop(now);
            }
        }
    }
}

/// As the channel's `recv` would give it, if there is one.
fn command_now(inbox: &mut Option<Receiver<Command>>) -> Option<Option<Command>> {
    match inbox.as_mut()?.try_recv() {
        Err(TryRecvError::Empty) => None,
        received => Some(received.ok()),
    }
}
