//! The task of one port: feeds its bus with bytes and commands, and carries out what the bus puts out.

mod opening;

use std::collections::HashSet;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::mpsc::Receiver;
use tokio::sync::mpsc::error::TryRecvError;

use super::mailbox::Mailbox;
use super::{Command, Options};
use crate::bus::Bus;
use crate::bus::device::DeviceId;
use crate::bus::event::{Entry, Event, Note, Output, Remark};
use crate::bus::setup::{PortId, Setup};
use crate::files::backup;
use crate::files::write_log::WriteLog;
use crate::link::Link;
use crate::platform::clock;
use crate::recording::recorder::Recorder;
use crate::time::{Time, millis};
use opening::Opening;

/// A fast stream is read this often, not at each frame. Its times stay within 5 ms, at a fraction of the wake-ups.
const BATCH: Duration = Duration::from_micros(4300);
/// A frame is dated back by the wire time of the bytes behind it, so a busy line can be left a little longer.
const LONGEST_BATCH: Duration = Duration::from_micros(5300);
/// The runtime's timer is good to a millisecond or two, which is a whole Modbus gap. Shorter waits block instead.
const COARSE: Duration = millis(3);
/// A terminal gives 4 kB a read, and the kernel holds 64 kB more for it.
const MOST_READS_TO_CATCH_UP: usize = 32;
/// How long the log of writes gets to store its last lines.
const LOG_WIND_DOWN: Duration = millis(250);

pub struct Context {
    pub id: PortId,
    pub options: Options,
    pub mailbox: Arc<Mailbox>,
    pub recorder: Recorder,
}

struct Driver {
    context: Context,
    bus: Bus,
    link: Option<Link>,
    opening: Opening,
    log: WriteLog,
    /// So that a log that cannot be written is not reported for each line.
    log_failure: Option<String>,
    batch: Duration,
    inbox: Option<Receiver<Command>>,
    outputs: Vec<Output>,
    announced: HashSet<DeviceId>,
    is_retired: bool,
}

pub async fn run(context: Context, setup: Setup, inbox: Receiver<Command>) {
    let folder = context.options.state_folder_of(&setup);
    let bus = Bus::new(clock::now(), setup, context.options.policy, Rc::new(backup::Folder(folder.clone())));
    let mut driver = Driver {
        context,
        bus,
        link: None,
        opening: Opening::default(),
        log: WriteLog::new(folder),
        log_failure: None,
        batch: BATCH,
        inbox: Some(inbox),
        outputs: vec![],
        announced: HashSet::new(),
        is_retired: false,
    };
    driver.bus.skip_values(driver.context.options.quiet);
    let mut buffer = vec![0; 16 << 10];
    loop {
        if clock::now() >= driver.open_at() {
            driver.flush().await;
            driver.open().await;
        }
        driver.look_round();
        driver.follow_log();
        let wake = driver.bus.step(clock::now());
        let undisturbed = driver.flush().await;
        if driver.bus.is_finished() {
            return driver.finish().await;
        } else if undisturbed {
            driver.wait(wake, &mut buffer).await;
        }
    }
}

impl Driver {
    async fn finish(mut self) {
        // The port gets its settings back before anything that may stall.
        self.link = None;
        if self.is_retired {
            self.bus.set_devices(clock::now(), vec![], false);
        }
        let give_up = clock::now() + LOG_WIND_DOWN;
        while self.log.is_busy() && clock::now() < give_up {
            std::thread::sleep(millis(1));
            self.follow_log();
        }
        if self.log.is_busy() {
            self.warn(self.log.stall());
        }
        self.flush().await;
    }

    fn warn(&mut self, text: String) {
        self.bus.note(clock::now(), Note::Remark(Remark::Warning { text }));
    }

    fn follow_log(&mut self) {
        let failure = self.log.take_failure();
        self.warn_of_log(failure);
        self.bus.set_log_busy(self.log.is_busy());
    }

    fn warn_of_log(&mut self, failure: Option<String>) {
        if let Some(why) = failure.filter(|why| self.log_failure.as_ref() != Some(why)) {
            self.log_failure = Some(why.clone());
            self.warn(why);
        }
    }

    /// Carries out and passes on what the bus has put out. `false` if that gave the bus something new to act on.
    async fn flush(&mut self) -> bool {
        let mut outputs = std::mem::take(&mut self.outputs);
        self.bus.take_outputs(&mut outputs);
        let mut undisturbed = true;
        for output in &outputs {
            match output {
                Output::Tap(record) => match (&record.entry, &mut self.link) {
                    (Entry::Sent(bytes), Some(link)) => {
                        if let Err(error) = link.write(bytes) {
                            self.lose_link(&error);
                            undisturbed = false;
                        }
                    }
                    (Entry::Note(Note::Line(line)), Some(_)) => {
                        self.set_line(*line).await;
                        undisturbed = false;
                    }
                    (Entry::Note(Note::Setup(_)), Some(_)) => undisturbed &= self.set_pins(),
                    _ => {}
                },
                Output::Log(time, written) => {
                    let failure = self.log.add(*time, written.clone()).err();
                    self.warn_of_log(failure);
                    undisturbed = false;
                }
                Output::Event(Event::Frame(frame)) if frame.verdict.is_bad() => undisturbed &= !self.look_for_rivals(),
                Output::Event(Event::Remark(_, Remark::Trouble { .. })) => undisturbed &= !self.look_for_rivals(),
                Output::Event(_) => {}
            }
        }
        if self.bus.take_hang_up() {
            self.link = None;
        }
        self.publish(&mut outputs);
        self.outputs = outputs;
        undisturbed
    }

    fn publish(&mut self, outputs: &mut Vec<Output>) {
        let _turn = self.context.mailbox.turn();
        self.context.recorder.take(self.context.id, outputs);
        let (quiet, announced) = (self.context.options.quiet, &mut self.announced);
        let mut events = outputs
            .drain(..)
            .filter_map(|output| if let Output::Event(event) = output { Some(event) } else { None })
            .filter(|event| match event {
                Event::Frame(frame) => !quiet || frame.verdict.is_bad(),
                Event::Sample(sample) => !quiet || announced.insert(sample.device),
                Event::Remark(_, Remark::Trouble { .. } | Remark::LinkDown { .. }) => {
                    announced.clear();
                    true
                }
                _ => true,
            })
            .peekable();
        if events.peek().is_some() {
            self.context.mailbox.post(self.context.id, &mut events);
        }
    }

    async fn wait(&mut self, wake: Time, buffer: &mut [u8]) {
        let wake = wake.min(self.open_at());
        let longest = if self.log.is_busy() { millis(4) } else { Duration::from_secs(60) };
        let wait = (wake.min(self.look_round_at()) - clock::now()).min(longest);
        let batching = self.bus.is_only_streaming();
        let (mut read, mut command) = (None, None);
        if batching || wait <= COARSE {
            std::thread::sleep(if batching { self.batch } else { wait });
            read = self.link.as_mut().map(|link| link.read_now(buffer));
            command = self.inbox.as_mut().and_then(|inbox| match inbox.try_recv() {
                Err(TryRecvError::Empty) => None,
                received => Some(received.ok()),
            });
        } else {
            tokio::select! {
                Some(result) = async { Some(self.link.as_mut()?.read(buffer).await) } => read = Some(result),
                Some(received) = async { Some(self.inbox.as_mut()?.recv().await) } => command = Some(received),
                () = tokio::time::sleep(wait - millis(2)) => {}
            }
        }
        let mut may_be_more = read.is_none_or(|read| self.hear(read, buffer));
        // If we were held up past a deadline, all that came meanwhile was in time, and at the old line settings.
        for _ in 0..MOST_READS_TO_CATCH_UP {
            let Some(link) = self.link.as_mut().filter(|_| may_be_more && clock::now() >= wake) else { break };
            let read = link.read_now(buffer);
            may_be_more = self.hear(read, buffer);
        }
        if let Some(command) = command {
            self.obey(clock::now(), command);
        }
    }

    /// Says whether there were any bytes.
    fn hear(&mut self, read: io::Result<usize>, buffer: &[u8]) -> bool {
        if let Some(errors) = self.link.as_mut().and_then(Link::take_errors) {
            self.bus.note(clock::now(), Note::LineErrors(errors));
        }
        match &read {
            Ok(0) => {}
            Ok(count) => {
                self.batch = (BATCH + self.bus.line().wire_time(*count) / 2).min(LONGEST_BATCH);
                self.bus.heard(clock::now(), &buffer[..*count]);
            }
            Err(error) => self.lose_link(error),
        }
        read.is_ok_and(|count| count > 0)
    }

    /// `None` is the end of the commands, and so of the port.
    fn obey(&mut self, now: Time, command: Option<Command>) {
        match command {
            Some(Command::Devices { devices, listening }) => self.bus.set_devices(now, devices, listening),
            Some(Command::Submit(id, job)) => self.bus.submit(id, job),
            Some(Command::Retire) => self.is_retired = true,
            Some(Command::Cancel(id)) => self.bus.cancel(id),
            Some(Command::Remark(remark)) => self.bus.note(now, Note::Remark(remark)),
            None => {
                self.inbox = None;
                self.bus.stop(now);
            }
        }
    }
}
