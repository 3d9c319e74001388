//! What each action does.

use super::App;
use super::actions::{Action, Arrange, Inspect, Order, Wind};
use super::desk::Refusal;
use super::dialog::{self, Next};
use super::inspector::Size;
use super::key::moved;
use super::store::Tile;
use super::store::watched::Watched;
use super::terminal::{self, Request};
use crate::bus::scan::Scan;
use crate::bus::setup::PortId;
use crate::profile::field::Level;
use crate::protocol::hex;
use crate::recording::player::Landmark;
use crate::text::counted;

type Performed = Result<Next, Refusal>;

impl App {
    fn watched(&self) -> Result<&Watched, Refusal> {
        let watched = if let Some(Tile::Device(id)) = self.focus() { self.desk.shown().watched(id) } else { None };
        watched.ok_or("There is no device here. o adds one.".into())
    }

    fn port(&self) -> Result<PortId, Refusal> {
        self.focus().and_then(|tile| self.desk.shown().port_of(tile)).ok_or("No port is open. o adds one.".into())
    }

    pub(super) fn perform(&mut self, action: Action) -> Performed {
        match action {
            Action::Help => return Ok(Next::Open(dialog::help(self.desk.source.as_live().is_none()))),
            Action::Events => return Ok(Next::Open(dialog::events())),
            Action::About => return Ok(Next::Open(dialog::about(self.watched()?.device.id, &mut self.desk)?)),
            Action::Device(order) => return self.order(order),
            Action::Bench(arrange) => return self.arrange(arrange),
            Action::Inspect(inspect) => return self.inspect(inspect),
            Action::Replay(wind) => return self.wind(wind),
            Action::Open => return self.open(),
            Action::Quit => self.has_quit = true,
            Action::Back => self.back(),
            Action::Move(by) | Action::Sideways(by) | Action::Pane(by) => self.navigate(action, by),
            Action::Zoom(by) => {
                self.open_detail();
                self.detail.iter_mut().for_each(|detail| detail.zoom(by));
            }
            Action::Freeze => match self.desk.replay() {
                Ok((replay, _)) => replay.is_paused ^= true,
                Err(_) => self.desk.frozen = self.desk.frozen.is_none().then(|| self.desk.store.clone()),
            },
            Action::Acknowledge => self.desk.acknowledge(),
            Action::Theme => {
                self.look.next_theme();
                self.desk.say(Level::Plain, format!("Theme: {}", self.look.theme.name));
            }
            Action::Mouse => {
                self.look.mouse ^= true;
                self.desk.requests.push(Request::Mouse(self.look.mouse));
                self.desk.say(
                    Level::Plain,
                    if self.look.mouse { "Mouse on. Hold Shift to select text." } else { "Mouse off." },
                );
            }
            Action::Repaint => self.desk.requests.push(Request::Repaint),
            Action::Suspend if terminal::can_suspend() => self.desk.requests.push(Request::Suspend),
            Action::Suspend => return Err("There is no shell to suspend to.".into()),
            Action::Inspector => self.inspector.cycle_size(),
            Action::BadFrame { forwards } => self.bad_frame(forwards)?,
        }
        Ok(Next::Stay)
    }

    fn navigate(&mut self, action: Action, by: isize) {
        let (focus, tiles) = (self.focus(), self.desk.tiles());
        let fields = self.watched().map_or(0, |watched| watched.shown.len());
        match (action, &mut self.detail) {
            (Action::Move(_), _) if self.inspector.size != Size::Off => {
                return self.inspector.move_by(by, self.desk.shown(), focus);
            }
            (Action::Sideways(_), _) if self.inspector.is_in_dump() => return self.inspector.move_byte(by),
            (Action::Move(_), Some(detail)) if fields > 0 => detail.selected = moved(detail.selected, by, fields),
            (Action::Move(_), _) => self.grid.move_down(by, &tiles),
            _ => self.grid.cycle(by, &tiles),
        }
        if self.focus() != focus {
            self.inspector.follow();
            let is_a_device = self.watched().is_ok();
            self.detail.take_if(|_| !is_a_device);
            self.detail.iter_mut().for_each(|detail| detail.forget_fields());
        }
    }

    fn open(&mut self) -> Performed {
        if self.inspector.size == Size::Full || self.inspector.selected().is_some() {
            let bytes = self.inspector.enter(self.desk.shown(), self.focus());
            return Ok(bytes.map_or(Next::Stay, |bytes| Next::Open(dialog::read_as(bytes))));
        }
        let field = self.detail.as_ref().and_then(|detail| detail.field(self.watched().ok()?));
        match (self.focus(), self.detail.as_mut().zip(field)) {
            (None, _) => return self.arrange(Arrange::Add),
            (Some(Tile::Port(port)), _) if self.desk.source.search(port).is_some() => {
                return self.arrange(Arrange::Scan);
            }
            (Some(Tile::Port(_)), _) => self.inspector.size = Size::Full,
            (_, Some((detail, field))) => detail.toggle(field),
            _ => self.open_detail(),
        }
        Ok(Next::Stay)
    }

    fn back(&mut self) {
        let went_back = self.inspector.back() || self.detail.take().is_some() || self.desk.frozen.take().is_some();
        if let (false, Ok(port), Ok((live, _))) = (went_back, self.port(), self.desk.live()) {
            live.stop_search(port);
        }
    }

    fn bad_frame(&mut self, forwards: bool) -> Result<(), Refusal> {
        if let Ok((replay, store)) = self.desk.replay() {
            replay.jump(Landmark::BadFrame, forwards, store)?;
            self.inspector.select_latest_damage(self.desk.shown(), self.focus());
            return Ok(());
        }
        self.inspector.next_bad(forwards, self.desk.shown(), self.focus())
    }

    fn inspect(&mut self, inspect: Inspect) -> Performed {
        let (store, focus) = (self.desk.shown(), self.focus());
        match inspect {
            Inspect::Health => return Ok(Next::Open(dialog::health(self.port()?))),
            Inspect::Search => return Ok(Next::Open(dialog::search(&self.inspector.filter.bytes))),
            Inspect::Copy => {
                let bytes = self.inspector.selected().ok_or("Select a frame first: i, then Up.")?.frame.bytes.clone();
                self.desk.requests.push(Request::Copy(hex(&bytes)));
                self.desk
                    .say(Level::Good, format!("Sent {} to the terminal's clipboard.", counted(bytes.len(), "byte")));
            }
            _ => self.inspector.adjust(inspect, store, focus),
        }
        Ok(Next::Stay)
    }

    fn order(&mut self, order: Order) -> Performed {
        self.desk.live()?;
        self.desk.frozen.take_if(|_| order == Order::Fields);
        let watched = self.watched()?;
        let (id, field) = (watched.device.id, self.detail.as_ref().and_then(|detail| detail.field(watched)));
        dialog::order(order, id, field, &mut self.desk).map(Next::Open)
    }

    fn arrange(&mut self, arrange: Arrange) -> Performed {
        let (focus, port, device) = (self.focus(), self.port(), self.watched().map(|watched| watched.device.clone()));
        self.desk.frozen.take_if(|_| matches!(arrange, Arrange::Add | Arrange::Remove | Arrange::Scan));
        let (live, store) = self.desk.live()?;
        match arrange {
            Arrange::Add => return dialog::ports(&mut self.desk).map(Next::Open),
            Arrange::Save => return port.map(|_| Next::Open(dialog::save_bench(live.bench_file.as_deref()))),
            Arrange::Marker => return port.map(|port| Next::Open(dialog::marker(port, live.recording.is_running()))),
            Arrange::Send => return dialog::send(port?, focus, &mut self.desk).map(Next::Open),
            Arrange::Remove => match device {
                Ok(device) => {
                    self.detail = None;
                    return Ok(Next::Open(dialog::remove(&device)));
                }
                Err(_) => live.remove(Tile::Port(port?), store)?,
            },
            Arrange::Record if live.recording.is_running() => live.recording.stop(),
            Arrange::Record => return Ok(dialog::record(&mut self.desk)),
            Arrange::Scan => {
                let port = port?;
                if !live.stop_search(port) {
                    let scan =
                        Scan { profiles: live.profiles.catalog.profiles().cloned().collect(), ..Scan::default() };
                    return live.search(port, scan, store).map(|()| Next::Focus(Tile::Port(port)));
                }
            }
        }
        Ok(Next::Stay)
    }

    fn wind(&mut self, wind: Wind) -> Performed {
        let (replay, store) = self.desk.replay()?;
        self.inspector.follow();
        match wind {
            Wind::GoTo => return Ok(Next::Open(dialog::go_to())),
            Wind::Step => replay.step(store),
            Wind::Speed(by) => replay.change_speed(by),
            Wind::Seconds(seconds) => replay.skip(seconds, store),
            Wind::Marker { forwards } => {
                replay.jump(Landmark::Marker, forwards, store)?;
                if let Some(event) = store.events.back().cloned() {
                    self.desk.say(event.level, event.text);
                }
            }
        }
        Ok(Next::Stay)
    }
}
