//! When to open and close a port's link.
//!
//! Servers close connections in the ordinary course of things: after each reply, or when idle. Such a connection is made
//! again silently when it is next needed, and the link counts as down only if that fails. Tell it of each `open` and
//! `lose` and of what is heard. It answers with `due` and `take_hang_up`.

use std::collections::HashSet;
use std::time::Duration;

use crate::model::DeviceAddress;
use crate::time::{Time, millis};

const FIRST_RETRY: Duration = millis(100);
const LONGEST_RETRY: Duration = millis(400);
/// How long new connections may fail before the link counts as down.
const PATIENCE: Duration = millis(1000);
/// A server that closes after a reply usually does so within this time.
const CLOSING: Duration = millis(100);
/// After this many unanswered requests we reconnect, even if some seldom-polled device has not been asked yet.
const MOST_UNANSWERED: u32 = 6;
const RENEWALS_BETWEEN_TRIES: u32 = 30;

#[derive(Default)]
pub struct Connection {
    opened_at: Option<Time>,
    /// A request is waiting for it.
    is_wanted: bool,
    /// We have closed it, and the link has yet to be told.
    is_abandoned: bool,
    retry: Duration,
    retry_at: Time,
    /// Since when every try has failed.
    failing_since: Option<Time>,
    /// The valid frames that have come on it.
    answers: u32,
    /// How many answers the server gave before it last closed.
    answer_limit: u32,
    /// How many requests we have lost by sending them after that many answers.
    losses: u32,
    /// How often we have reconnected at the limit without being made to, since we last checked that there is one.
    renewals: u32,
    /// Half of the time for which the server has let an unused connection live.
    longest_quiet: Duration,
    /// The requests that have met silence since the last byte, and whom they were for.
    unanswered: u32,
    silent: HashSet<DeviceAddress>,
}

impl Connection {
    pub fn new(now: Time) -> Connection {
        let (retry, longest_quiet) = (FIRST_RETRY, Duration::MAX);
        Connection { retry, retry_at: now, answer_limit: 1, longest_quiet, ..Connection::default() }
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
    pub fn hear_valid_frame(&mut self) {
        (self.answers, self.retry, self.failing_since) = (self.answers.saturating_add(1), FIRST_RETRY, None);
        if self.answers > self.answer_limit {
            self.losses = 0;
        }
    }

    /// It has closed, or would not open. Says whether to give it another try before anyone is told.
    pub fn lose(&mut self, now: Time, is_asking: bool, listened_to: bool) -> bool {
        let lasted = self.opened_at.take().map(|opened_at| now - opened_at);
        let answers = std::mem::take(&mut self.answers);
        if answers > 0 {
            self.losses = if answers == self.answer_limit { self.losses } else { 0 } + u32::from(is_asking);
            self.answer_limit = answers;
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

    /// Reconnects now if the server is known to close at this point. Returns until when it may yet close by itself.
    pub fn prepare_request(&mut self, now: Time, last_heard: Time, is_read: bool) -> Time {
        let is_at_limit = self.answers == self.answer_limit;
        // A read that is lost can be sent again, and a write cannot.
        if is_at_limit && self.losses >= if is_read { 2 } else { 1 } {
            if is_read && self.renewals >= RENEWALS_BETWEEN_TRIES {
                self.renewals = 0;
            } else {
                self.renewals = self.renewals.saturating_add(1);
                self.abandon(now);
            }
        }
        if is_at_limit || (!is_read && self.is_used()) { last_heard + CLOSING } else { Time::default() }
    }

    pub fn set_wanted(&mut self, is_wanted: bool) {
        self.is_wanted = is_wanted;
    }

    /// A device needs `startup` after the connection opens, but the server may not leave it idle for that long.
    pub fn opened_and_ready_at(&self, startup: Duration) -> (Option<Time>, Time) {
        (self.opened_at, self.opened_at.unwrap_or_default() + startup.min(self.longest_quiet))
    }

    pub fn take_hang_up(&mut self) -> bool {
        std::mem::take(&mut self.is_abandoned)
    }

    /// Closes it from our side, to begin afresh.
    pub fn abandon(&mut self, now: Time) {
        if self.opened_at.take().is_some() {
            (self.is_abandoned, self.answers, self.retry_at) = (true, 0, now);
        }
    }

    /// A server may keep a connection that no longer leads anywhere. We close it once `everyone` has been silent, or many
    /// requests in a row have met silence.
    pub fn meet_silence(
        &mut self,
        now: Time,
        address: DeviceAddress,
        mut everyone: impl Iterator<Item = DeviceAddress>,
    ) {
        self.unanswered += 1;
        self.silent.insert(address);
        let are_all_silent = self.unanswered >= 2 && everyone.all(|address| self.silent.contains(&address));
        if are_all_silent || self.unanswered >= MOST_UNANSWERED {
            self.abandon(now);
        }
    }
}
