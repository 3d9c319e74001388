//! Runs the user's command for each alarm and outage. The event is on its standard input, and nowhere else.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::process::{Child, Stdio};
use std::time::Duration;

use serde::Serialize;
use tokio::sync::watch;
use tokio::time::{sleep, timeout};

use super::mqtt::PASSWORD_VARIABLE;
use crate::model::Level;
use crate::platform::{clock, process};
use crate::service::SharedBench;
use crate::service::store::Incident;
use crate::time::{Time, brief, millis};

pub const NAME: &str = "on-alarm";
const MOST_RUNNING: usize = 4;
const MOST_WAITING: usize = 100;
const TIME_LIMIT: Duration = Duration::from_secs(30);
/// How long the commands that are running or due get once the bench has stopped.
const LAST_TIME_LIMIT: Duration = millis(1000);
const TICK: Duration = millis(250);
const BUSY_TICK: Duration = millis(10);
/// A pipe takes this much without anybody reading it.
const PIPE_BUF: usize = 4096;

#[derive(Serialize)]
struct Line<'a> {
    bench: &'a str,
    #[serde(flatten)]
    incident: &'a Incident,
}

pub struct AlarmCommand {
    bench: SharedBench,
    command: String,
    seen: u64,
    waiting: VecDeque<String>,
    running: Vec<(Child, Time)>,
    /// The same trouble is announced once.
    last_trouble: Option<String>,
}

impl AlarmCommand {
    pub fn new(bench: SharedBench, command: String) -> AlarmCommand {
        AlarmCommand { bench, command, seen: 0, waiting: VecDeque::new(), running: vec![], last_trouble: None }
    }

    pub async fn run(mut self, mut stop: watch::Receiver<()>) {
        while timeout(if self.running.is_empty() { TICK } else { BUSY_TICK }, stop.changed()).await.is_err() {
            self.step(clock::now());
        }
        let deadline = clock::now() + LAST_TIME_LIMIT;
        self.step(clock::now());
        while !self.running.is_empty() && clock::now() < deadline {
            sleep(BUSY_TICK).await;
            self.step(clock::now());
        }
        self.running.iter_mut().for_each(|(child, _)| process::kill_group(child));
    }

    pub(super) fn step(&mut self, now: Time) {
        self.collect();
        for (mut child, began) in std::mem::take(&mut self.running) {
            match child.try_wait() {
                Ok(Some(status)) if status.success() => self.last_trouble = None,
                Ok(Some(status)) if status.code() == Some(127) => {
                    self.complain("was not found (exit status: 127)".into())
                }
                Ok(Some(status)) => self.complain(format!("failed ({status})")),
                Ok(None) if now - began < TIME_LIMIT => self.running.push((child, began)),
                _ => {
                    process::kill_group(&mut child);
                    self.complain(format!("was killed after {}", brief(TIME_LIMIT)));
                }
            }
        }
        while self.running.len() < MOST_RUNNING
            && let Some(line) = self.waiting.pop_front()
        {
            match self.start(line) {
                Ok(child) => self.running.push((child, now)),
                Err(error) => self.complain(format!("cannot be started: {error}")),
            }
        }
    }

    fn collect(&mut self) {
        let mut bench = self.bench.lock();
        let (incidents, before) = (&bench.store.incidents, self.waiting.len());
        let line = |incident| serde_json::to_string(&Line { bench: &bench.name, incident }).ok();
        self.waiting.extend(incidents.after(self.seen).filter_map(line).take(MOST_WAITING - before));
        let new = incidents.count() - std::mem::replace(&mut self.seen, incidents.count());
        let dropped = new - (self.waiting.len() - before) as u64;
        if dropped > 0 && bench.dropped.get(NAME) == Some(&0) {
            bench.announce(Level::Warning, "Events come faster than the alarm command ends, so some are dropped");
        }
        bench.count_dropped(NAME, dropped);
    }

    fn start(&self, line: String) -> io::Result<Child> {
        let mut command = process::shell(&self.command);
        command.env_remove(PASSWORD_VARIABLE).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let mut child = command.spawn()?;
        let (input, is_short) = (child.stdin.take(), line.len() < PIPE_BUF);
        // The command need not read it.
        let write = move || drop(input.map(|mut input| input.write_all((line + "\n").as_bytes())));
        if is_short {
            write()
        } else {
            drop(std::thread::Builder::new().spawn(write))
        }
        Ok(child)
    }

    fn complain(&mut self, trouble: String) {
        if self.last_trouble.replace(trouble.clone()).as_ref() != Some(&trouble) {
            self.bench.lock().announce(Level::Warning, &format!("The alarm command {trouble}"));
        }
    }
}
