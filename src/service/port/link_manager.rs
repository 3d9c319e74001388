//! Owns a port's link: configures it, notices other programs that use it, and finds it again after it is lost.

use std::io;
use std::time::Duration;

use crate::bus::Bus;
use crate::link::{Link, LinkError};
use crate::model::{Flow, Line, LogEvent, Note, Pins, Transport};
use crate::platform::adapter::AdapterTracker;
use crate::platform::serial::{LineError, SerialError};
use crate::platform::{clock, ports};
use crate::time::{Time, millis};

/// The delay after a failure that is likely to last. Finding who holds a port is too costly to do more often.
const SLOW_RETRY: Duration = millis(1500);
const DUPLICATE_CHECK: Duration = millis(1000);
/// While there is trouble, the interval between checks for other programs doubles from the first to the longest.
const FIRST_USERS_CHECK: Duration = Duration::from_secs(5);
const LONGEST_USERS_CHECK: Duration = Duration::from_secs(600);
/// How long the last bytes may wait for CTS or XON before the port is closed.
const LINGER: Duration = millis(500);

#[derive(Default)]
pub struct LinkManager {
    pub link: Option<Link>,
    retry_at: Time,
    /// The USB adapter that the port was first opened on.
    adapter: Option<AdapterTracker>,
    duplicate_check_at: Time,
    users_check_at: Time,
    users_check_interval: Duration,
    has_other_users: bool,
    /// The levels that the user asked for, which override those of the devices.
    user_pins: Pins,
    /// The levels that the open link has been given.
    applied_pins: Option<Pins>,
    warned_of_pins: bool,
    warned_of_flow: bool,
}

pub fn warn(bus: &mut Bus, text: String) {
    bus.note(clock::now(), Note::Log(LogEvent::Warning { text }));
}

impl LinkManager {
    pub fn new(user_pins: Pins) -> LinkManager {
        LinkManager { user_pins, ..LinkManager::default() }
    }

    pub fn open_at(&self, bus: &Bus) -> Time {
        if self.link.is_some() { Time::NEVER } else { bus.link_due().max(self.retry_at) }
    }

    /// The path to open. If the adapter is unplugged, tells the bus and returns `None`.
    pub fn current_path(&mut self, bus: &mut Bus) -> Option<String> {
        let setup = bus.setup();
        let Some(adapter) = &mut self.adapter else { return Some(setup.port.clone()) };
        let node = adapter.find();
        if node.is_none() {
            bus.link_down(clock::now(), format!("{} was unplugged. {}", setup.port, adapter.advice()));
        }
        node.map(|node| node.to_string_lossy().into())
    }

    /// Configures a link that has just been opened, or tells the bus why it could not be opened.
    pub async fn finish_opening(&mut self, bus: &mut Bus, opened: Result<Link, LinkError>, path: &str) {
        let link = match opened {
            Ok(link) => link,
            Err(error @ LinkError::Serial(SerialError::Busy { .. })) => return self.fail(bus, error.to_string()),
            Err(error) => return bus.link_down(clock::now(), error.to_string()),
        };
        let (setup, line) = (bus.setup(), bus.line());
        match &link {
            Link::Serial(_) if self.adapter.is_none() => self.adapter = ports::track_adapter(path),
            Link::Rfc2217(server) if !server.has_com_port() && setup.transport == Transport::Rfc2217 => {
                bus.set_transport(Transport::Bridge);
                warn(bus, format!("{} speaks telnet without RFC 2217, so its own line settings apply", setup.port));
            }
            _ => {}
        }
        // The far end of a pseudo-terminal often holds this end open too, and does no harm.
        let is_hardware = matches!(&link, Link::Serial(serial) if !serial.is_pty);
        (self.link, self.applied_pins) = (Some(link), None);
        self.set_pins(bus);
        let refusal = self.try_line(bus, line).await;
        if self.link.is_some() {
            bus.link_up(clock::now());
            refusal.into_iter().for_each(|why| bus.refuse_baud(line.baud, why));
            (self.users_check_at, self.users_check_interval) = (Time::default(), Duration::ZERO);
            if is_hardware {
                self.check_other_users(bus);
            }
        }
    }

    /// Closes the link after a failure that an immediate retry would not fix.
    fn fail(&mut self, bus: &mut Bus, why: String) {
        (self.link, self.retry_at) = (None, clock::now() + SLOW_RETRY);
        bus.link_fails(clock::now(), why);
    }

    /// Closes the link at once. While its descriptor is open, an adapter that is plugged back in gets another name.
    pub fn lose_link(&mut self, bus: &mut Bus, error: &io::Error) {
        let setup = bus.setup();
        let why = match (setup.transport, error.kind()) {
            (_, io::ErrorKind::WouldBlock) => format!("{} takes no more bytes", setup.port),
            (Transport::Serial, _) => format!("{} was unplugged", setup.port),
            (_, io::ErrorKind::UnexpectedEof) => format!("{} closed the connection", setup.port),
            _ => format!("the connection to {} broke: {error}", setup.port),
        };
        self.link = None;
        self.adapter.iter_mut().for_each(AdapterTracker::check_for_duplicate);
        bus.link_down(clock::now(), why);
    }

    /// Returns whether flow control still holds bytes back, so that this must be called again soon.
    pub fn send_held(&mut self) -> bool {
        // A broken link shows at the next read.
        self.link.as_mut().is_some_and(|link| link.send_held().unwrap_or(false))
    }

    /// A request that has been given up must not go out later: its reply could pass for another's. Returns whether
    /// there was one.
    pub fn discard_held(&mut self, bus: &mut Bus) -> bool {
        let was_held = self.link.as_mut().is_some_and(Link::discard_held);
        if was_held && !std::mem::replace(&mut self.warned_of_flow, true) {
            let (why, advice) = match bus.line().flow {
                Flow::XonXoff => ("XOFF came, and no XON", "Check the baud, or"),
                _ => ("CTS is low", "Check that wire and the device's handshake setting, or"),
            };
            let port = &bus.setup().port;
            warn(bus, format!("a request was not sent on {port}: {why}. {advice} end the target with ,none"));
        }
        was_held
    }

    pub fn close(&mut self, bus: &mut Bus) {
        let deadline = clock::now() + LINGER;
        while self.send_held() && clock::now() < deadline {
            std::thread::sleep(millis(4));
        }
        self.discard_held(bus);
        self.link = None;
    }

    pub async fn set_line(&mut self, bus: &mut Bus, line: Line) {
        if let Some(why) = self.try_line(bus, line).await {
            bus.refuse_baud(line.baud, why);
        }
    }

    /// Returns the message for an unsupported baud. If the port is of no use without that baud, closes it instead.
    async fn try_line(&mut self, bus: &mut Bus, line: Line) -> Option<String> {
        let setup = bus.setup();
        match self.link.as_mut()?.set_line(line).await.err()? {
            LineError::Io(error) if setup.transport.is_remote() => self.lose_link(bus, &error),
            LineError::Io(error) => self.fail(bus, format!("{} cannot be set to {line}: {error}", setup.port)),
            refusal => {
                let why = format!("{} {refusal}", setup.port);
                let all_need_it = !setup.devices.is_empty() && setup.devices.iter().all(|it| it.line.baud == line.baud);
                let is_listened_at = setup.listening && line == setup.first_line();
                if !all_need_it && !is_listened_at {
                    return Some(why);
                }
                self.fail(bus, why);
            }
        }
        None
    }

    /// Returns `true` if there was nothing to change.
    pub fn set_pins(&mut self, bus: &mut Bus) -> bool {
        let setup = bus.setup();
        let pins = setup.devices.iter().fold(self.user_pins, |pins, device| pins.or(device.pins));
        let Some(link) = &mut self.link else { return true };
        if self.applied_pins.replace(pins) == Some(pins) {
            return true;
        }
        match link.set_pins(pins) {
            Ok(false) if self.user_pins != Pins::default() && !std::mem::replace(&mut self.warned_of_pins, true) => {
                warn(bus, format!("{} gives no control of DTR and RTS, so they are left as they are", setup.port))
            }
            Ok(_) => {}
            Err(error) => self.fail(bus, error.to_string()),
        }
        false
    }

    /// When [`LinkManager::run_checks`] next has something to do.
    pub fn checks_due(&self) -> Time {
        let due = |is_needed: bool, at: Time| if is_needed && self.link.is_some() { at } else { Time::NEVER };
        due(self.adapter.is_some(), self.duplicate_check_at).min(due(self.has_other_users, self.users_check_at))
    }

    /// Checks periodically for an identical adapter, and for whether other programs still have the port open.
    pub fn run_checks(&mut self, bus: &mut Bus) {
        let now = clock::now();
        if now >= self.checks_due() {
            self.duplicate_check_at = now + DUPLICATE_CHECK;
            self.adapter.iter_mut().for_each(AdapterTracker::check_for_duplicate);
            if self.has_other_users {
                self.check_other_users(bus);
            }
        }
    }

    /// Tells the bus which other programs have the port open. Returns `false` if no check was due or possible.
    pub fn check_other_users(&mut self, bus: &mut Bus) -> bool {
        let now = clock::now();
        let (names, was_changed) = match &mut self.link {
            Some(Link::Serial(serial)) if now >= self.users_check_at => (serial.other_users(), serial.restore_line()),
            _ => return false,
        };
        self.has_other_users = !names.is_empty();
        self.users_check_at = now + if self.has_other_users { FIRST_USERS_CHECK } else { self.users_check_interval };
        self.users_check_interval = (self.users_check_interval * 2).clamp(FIRST_USERS_CHECK, LONGEST_USERS_CHECK);
        bus.set_other_programs(names);
        if was_changed {
            warn(bus, format!("another program changed the settings of {}. They are put back", bus.setup().port));
        }
        true
    }
}
