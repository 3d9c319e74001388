//! When to open a port's link. Servers close connections in the ordinary course of things: after each reply, or when idle.
//! Such a connection is made again in silence when it is next needed, and the link counts as down only if that fails.

use std::collections::HashSet;
use std::time::Duration;

use super::event::{Entry, Note, Remark};
use super::failure::Failure;
use super::state::State;
use super::wire::Wire;
use crate::protocol::frame::Frame;
use crate::protocol::request::Station;
use crate::time::{Time, millis};

const FIRST_RETRY: Duration = millis(100);
const LONGEST_RETRY: Duration = millis(400);
/// How long new connections may come to nothing before the link counts as down.
const PATIENCE: Duration = millis(1000);
/// How long after its last reply a server that is going to close usually has.
const CLOSING: Duration = millis(100);
/// Some device may be polled too seldom for its silence to be waited for.
const MOST_UNANSWERED: u32 = 6;
const RENEWALS_BETWEEN_TRIES: u32 = 30;

pub struct Connection {
    opened_at: Option<Time>,
    /// A request is waiting for it.
    is_wanted: bool,
    /// We have closed it, and the link has yet to be told.
    pub is_abandoned: bool,
    retry: Duration,
    retry_at: Time,
    /// Since when the tries have come to nothing.
    failing_since: Option<Time>,
    /// The sound frames that have come on it.
    answers: u32,
    /// How many the server gave before it last closed, and how many requests we have lost by sending one more.
    allowance: u32,
    losses: u32,
    /// How often we have closed first on that account, since we last tried whether the server still does.
    renewals: u32,
    /// Half of the time for which the server has let an unused connection live.
    longest_quiet: Duration,
    /// The requests that have met silence since the last byte, and whom they were for.
    unanswered: u32,
    silent: HashSet<Station>,
}

impl Connection {
    pub fn new(now: Time) -> Connection {
        Connection {
            opened_at: None,
            is_wanted: false,
            is_abandoned: false,
            retry: FIRST_RETRY,
            retry_at: now,
            failing_since: None,
            answers: 0,
            allowance: 1,
            losses: 0,
            renewals: 0,
            longest_quiet: Duration::MAX,
            unanswered: 0,
            silent: HashSet::new(),
        }
    }

    pub fn is_open(&self) -> bool {
        self.opened_at.is_some()
    }

    /// Whether it has carried a reply, and so may have been closed for that.
    pub fn is_used(&self) -> bool {
        self.answers > 0
    }

    /// When to try to open it. One that is `listened_to` is needed all the time.
    pub fn due(&self, listened_to: bool) -> Time {
        if !self.is_open() && (self.is_wanted || listened_to) { self.retry_at } else { Time::NEVER }
    }

    pub fn open(&mut self, now: Time) {
        (self.opened_at, self.answers) = (Some(now), 0);
        self.hear();
    }

    pub fn hear(&mut self) {
        self.unanswered = 0;
        self.silent.clear();
    }

    /// Only a frame shows that a link works: a bridge whose serial port is gone accepts each connection, and drops it.
    pub fn hear_sound_frame(&mut self) {
        (self.answers, self.retry, self.failing_since) = (self.answers.saturating_add(1), FIRST_RETRY, None);
        if self.answers > self.allowance {
            self.losses = 0;
        }
    }

    /// It has closed, or would not open. Says whether to give it another try before anyone is told.
    pub fn lose(&mut self, now: Time, is_asking: bool, listened_to: bool) -> bool {
        let lasted = self.opened_at.take().map(|opened_at| now - opened_at);
        let answers = std::mem::take(&mut self.answers);
        if answers > 0 {
            self.losses = if answers == self.allowance { self.losses } else { 0 } + u32::from(is_asking);
            self.allowance = answers;
            self.retry_at = if listened_to { now + FIRST_RETRY } else { now };
            return true;
        }
        (self.retry_at, self.retry) = (now + self.retry, (self.retry * 2).min(LONGEST_RETRY));
        match lasted {
            Some(idle) if !is_asking && idle > CLOSING => {
                self.longest_quiet = if self.is_wanted { idle / 2 } else { self.longest_quiet };
                true
            }
            _ => now - *self.failing_since.get_or_insert(now) < PATIENCE,
        }
    }

    /// Closes it from our side, to begin afresh.
    pub fn abandon(&mut self, now: Time) {
        if self.opened_at.take().is_some() {
            (self.is_abandoned, self.answers, self.retry_at) = (true, 0, now);
        }
    }

    /// A server may keep a connection that leads nowhere any more. That shows as silence from `everyone`, or a long one.
    pub fn meet_silence(&mut self, now: Time, station: Station, mut everyone: impl Iterator<Item = Station>) {
        self.unanswered += 1;
        self.silent.insert(station);
        let are_all_silent = self.unanswered >= 2 && everyone.all(|station| self.silent.contains(&station));
        if are_all_silent || self.unanswered >= MOST_UNANSWERED {
            self.abandon(now);
        }
    }
}

impl State {
    pub fn link_up(&mut self) {
        self.connection.open(self.now);
        // The line may have been busy just before.
        (self.sent_until, self.last_garbage, self.has_heard) = (self.now, self.now, false);
        if self.down.take().is_some() {
            // Something else may be plugged in now.
            (self.linked_at, self.next_retry) = (self.now, self.now);
            (self.has_modbus_answer, self.stream.on) = (false, None);
            self.safe_lines.clear();
            self.unsupported.clear();
            self.remark(Remark::LinkUp);
        }
    }

    pub fn link_down(&mut self, why: String, may_mend: bool) {
        let (was_open, is_listened_to) = (self.connection.is_open(), self.is_listened_to());
        let was_flowing = self.connection.is_used() && self.now - self.last_heard < millis(1000);
        let is_asking = self.exchange.as_ref().is_some_and(|frames| !frames.iter().any(Frame::is_answer));
        // A gateway may hang up on one unit or block, and serve the rest. That is then the device's trouble.
        let may_serve_others = is_asking && (self.fruitless.is_none() || self.setup.devices.len() > 1);
        let may_mend = (self.connection.lose(self.now, is_asking, is_listened_to) || may_serve_others) && may_mend;
        if was_open {
            self.tap(Entry::Note(Note::Settled));
        }
        // A cause may be why a server hangs up, and tells nothing of a port that is not there.
        if !was_open || !self.setup.transport.is_remote() {
            self.fruitless = self.fruitless.map(|_| 0);
            self.set_cause(None);
        }
        if may_mend && self.down.is_none() && self.setup.transport.is_remote() {
            if was_flowing && (self.setup.listening || self.setup.has_talker()) {
                self.remark(Remark::Warning { text: format!("{why}, so frames may be missing here") });
            }
        } else if self.down.replace(why.clone()).as_ref() != Some(&why) {
            self.remark(Remark::LinkDown { why });
        }
    }
}

impl Wire {
    /// For whoever has the turn: waits until a remote port has a connection that is fit to carry a request.
    pub async fn connect(&self, is_read: bool) -> Result<(), Failure> {
        if !self.state().setup.transport.is_remote() {
            return Ok(());
        }
        let closing_until = {
            let state = &mut *self.state();
            let connection = &mut state.connection;
            let is_spent = connection.answers == connection.allowance;
            // A read that is lost can be sent again, and a write cannot.
            if is_spent && connection.losses >= if is_read { 2 } else { 1 } {
                if is_read && connection.renewals >= RENEWALS_BETWEEN_TRIES {
                    connection.renewals = 0;
                } else {
                    connection.renewals = connection.renewals.saturating_add(1);
                    connection.abandon(state.now);
                }
            }
            (is_spent || (!is_read && connection.is_used())).then_some(state.last_heard + CLOSING)
        };
        self.until(closing_until.unwrap_or_default(), |state| !state.connection.is_open()).await?;
        self.state().connection.is_wanted = true;
        let connected = self.await_connection().await;
        self.state().connection.is_wanted = false;
        connected
    }

    async fn await_connection(&self) -> Result<(), Failure> {
        loop {
            self.until(Time::NEVER, |state| state.connection.is_open()).await?;
            let (opened_at, quiet) = {
                let state = self.state();
                (state.connection.opened_at, state.setup.startup().min(state.connection.longest_quiet))
            };
            let quiet_until = opened_at.unwrap_or_default() + quiet;
            if !self.until(quiet_until, |state| state.connection.opened_at != opened_at).await? {
                return Ok(());
            }
        }
    }
}
