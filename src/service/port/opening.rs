//! Opens a port's link, sets it up, notices who else has it, and finds it again whenever it goes.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::Driver;
use crate::bus::transport::Transport;
use crate::link::adapter::Follower;
use crate::link::{LineError, Link, LinkError};
use crate::platform::clock;
use crate::profile::Pins;
use crate::protocol::line::Line;
use crate::time::{Time, millis};

/// For what will not mend soon. Finding who holds a port reads all of /proc, which is too much to do often.
const SLOW_RETRY: Duration = millis(1500);
const TWIN_WATCH: Duration = millis(1000);
/// While there is trouble, other programs are looked for this soon at first, and then ever more seldom.
const FIRST_RIVAL_WATCH: Duration = Duration::from_secs(5);
const LONGEST_RIVAL_WATCH: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Opening {
    not_before: Time,
    /// The USB adapter that the port was first opened on.
    follower: Option<Follower>,
    twins_at: Time,
    rivals_at: Time,
    rival_watch: Duration,
    has_rivals: bool,
    /// The levels that the open link has been given.
    pins: Option<Pins>,
    warned_of_pins: bool,
}

impl Driver {
    pub(super) fn open_at(&self) -> Time {
        if self.link.is_some() { Time::NEVER } else { self.bus.link_due().max(self.opening.not_before) }
    }

    pub(super) async fn open(&mut self) {
        let setup = self.bus.setup();
        let path = match self.opening.follower.as_mut().map(|follower| follower.find().ok_or(follower.advice())) {
            None => setup.port.clone(),
            Some(Ok(node)) => node.to_string_lossy().into(),
            Some(Err(advice)) => {
                return self.bus.link_down(clock::now(), format!("{} was unplugged. {advice}", setup.port));
            }
        };
        let mut opening = std::pin::pin!(Link::open(&path, self.bus.line()));
        let opened = match self.inbox.is_some() {
            // Connecting can take seconds, which a stop must not wait out.
            true => loop {
                let Some(inbox) = &mut self.inbox else { return };
                tokio::select! {
                    biased;
                    opened = &mut opening => break opened,
                    command = inbox.recv() => self.obey(clock::now(), command),
                }
            },
            // A write is being seen through.
            false => opening.await,
        };
        match opened {
            Ok(link) => self.set_up(link, Path::new(&path)).await,
            Err(error @ LinkError::Busy { .. }) => self.give_up(error.to_string()),
            Err(error) => self.bus.link_down(clock::now(), error.to_string()),
        }
    }

    async fn set_up(&mut self, link: Link, path: &Path) {
        let (setup, line) = (self.bus.setup(), self.bus.line());
        match &link {
            Link::Serial(_) if self.opening.follower.is_none() => {
                self.opening.follower = Follower::new(Path::new("/"), path)
            }
            Link::Rfc2217(server) if !server.has_com_port() && setup.transport == Transport::Rfc2217 => {
                self.bus.set_transport(Transport::Bridge);
                self.warn(format!("{} speaks telnet without RFC 2217, so its own line settings apply", setup.port));
            }
            _ => {}
        }
        // The far end of a pseudo-terminal often holds this end open too, and does no harm.
        let is_real = matches!(&link, Link::Serial(serial) if !serial.is_pty());
        (self.link, self.opening.pins) = (Some(link), None);
        self.set_pins();
        let refusal = self.try_line(line).await;
        if self.link.is_some() {
            self.bus.link_up(clock::now());
            refusal.into_iter().for_each(|why| self.bus.refuse_baud(line.baud, why));
            (self.opening.rivals_at, self.opening.rival_watch) = (Time::default(), Duration::ZERO);
            if is_real {
                self.look_for_rivals();
            }
        }
    }

    /// For what is not worth another try at once.
    fn give_up(&mut self, why: String) {
        (self.link, self.opening.not_before) = (None, clock::now() + SLOW_RETRY);
        self.bus.link_fails(clock::now(), why);
    }

    /// Closes it at once: a descriptor that is held makes the adapter come back under another name.
    pub(super) fn lose_link(&mut self, error: &io::Error) {
        let setup = self.bus.setup();
        let why = match (setup.transport, error.kind()) {
            (_, io::ErrorKind::WouldBlock) => format!("{} takes no more bytes", setup.port),
            (Transport::Serial, _) => format!("{} was unplugged", setup.port),
            (_, io::ErrorKind::UnexpectedEof) => format!("{} closed the connection", setup.port),
            _ => format!("the connection to {} broke: {error}", setup.port),
        };
        self.link = None;
        self.opening.follower.iter_mut().for_each(Follower::look_for_twin);
        self.bus.link_down(clock::now(), why);
    }

    pub(super) async fn set_line(&mut self, line: Line) {
        if let Some(why) = self.try_line(line).await {
            self.bus.refuse_baud(line.baud, why);
        }
    }

    /// Returns why the port cannot do it, unless that leaves the port nothing to do, and it has been closed.
    async fn try_line(&mut self, line: Line) -> Option<String> {
        let setup = self.bus.setup();
        match self.link.as_mut()?.set_line(line).await.err()? {
            LineError::Link(error) if setup.transport.is_remote() => self.lose_link(&error),
            LineError::Link(error) => self.give_up(format!("{} cannot be set to {line}: {error}", setup.port)),
            LineError::Refused(why) => {
                let (why, bauds) =
                    (format!("{} {why}", setup.port), setup.devices.iter().map(|device| device.line.baud));
                let is_all_it_has = !setup.devices.is_empty() && bauds.into_iter().all(|baud| baud == line.baud);
                let is_listened_at = setup.listening && line == setup.first_line();
                if !is_all_it_has && !is_listened_at {
                    return Some(why);
                }
                self.give_up(why);
            }
        }
        None
    }

    /// Says whether all was as it should be already.
    pub(super) fn set_pins(&mut self) -> bool {
        let (setup, given) = (self.bus.setup(), self.context.options.pins);
        let pins = setup.devices.iter().fold(given, |pins, device| pins.or(device.pins));
        let Some(link) = self.link.as_mut().filter(|_| self.opening.pins != Some(pins)) else { return true };
        self.opening.pins = Some(pins);
        match link.set_pins(pins) {
            Ok(false) if given != Pins::default() && !std::mem::replace(&mut self.opening.warned_of_pins, true) => {
                self.warn(format!("{} gives no control of DTR and RTS, so they are left as they are", setup.port))
            }
            Ok(_) => {}
            Err(error) => self.give_up(error.to_string()),
        }
        false
    }

    /// When [`Driver::look_round`] next has something to do.
    pub(super) fn look_round_at(&self) -> Time {
        let Opening { follower, twins_at, has_rivals, rivals_at, .. } = &self.opening;
        let due = |is_due: bool, at: Time| if is_due && self.link.is_some() { at } else { Time::NEVER };
        due(follower.is_some(), *twins_at).min(due(*has_rivals, *rivals_at))
    }

    /// A twin of the adapter may come and go, and so may another program.
    pub(super) fn look_round(&mut self) {
        let now = clock::now();
        if now >= self.look_round_at() {
            self.opening.twins_at = now + TWIN_WATCH;
            self.opening.follower.iter_mut().for_each(Follower::look_for_twin);
            if self.opening.has_rivals {
                self.look_for_rivals();
            }
        }
    }

    /// Says whether it looked.
    pub(super) fn look_for_rivals(&mut self) -> bool {
        let (now, opening) = (clock::now(), &mut self.opening);
        let Some(Link::Serial(serial)) = self.link.as_mut().filter(|_| now >= opening.rivals_at) else { return false };
        let (names, was_changed) = (serial.rivals(), serial.restore_line());
        opening.has_rivals = !names.is_empty();
        opening.rivals_at = now + if opening.has_rivals { FIRST_RIVAL_WATCH } else { opening.rival_watch };
        opening.rival_watch = (opening.rival_watch * 2).clamp(FIRST_RIVAL_WATCH, LONGEST_RIVAL_WATCH);
        self.bus.set_rivals(names);
        if was_changed {
            self.warn(format!("another program changed the settings of {}. They are put back", self.bus.setup().port));
        }
        true
    }
}
