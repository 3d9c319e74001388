//! What is on the screen, and who gets each key.

use crossterm::event::{
    Event as Input, KeyCode, KeyEvent, KeyEventKind, KeyModifiers, MouseButton, MouseEvent, MouseEventKind,
};
use ratatui::buffer::Buffer;
use ratatui::layout::{Constraint, Layout, Position, Rect};

use super::actions::Action;
use super::desk::{Desk, Refusal};
use super::dialog::{self, Dialog, Next};
use super::inspector::{Inspector, Size};
use super::key::Key;
use super::look::Appearance;
use super::source::{Live, Replay, Source};
use super::store::Tile;
use super::view::detail::Detail;
use super::view::grid::Grid;
use super::view::{Canvas, Hit, footer};
use crate::bus::event::Event;
use crate::files::sharing::Grouped;
use crate::profile::field::Level;
use crate::recording::player::Player;
use crate::text::printable;
use crate::time::Time;

pub struct App {
    pub(super) desk: Desk,
    pub(super) look: Appearance,
    pub(super) grid: Grid,
    pub(super) detail: Option<Detail>,
    pub(super) inspector: Inspector,
    pub(super) dialog: Option<Box<dyn Dialog>>,
    pub(super) has_quit: bool,
    hits: Vec<(Rect, Hit)>,
}

impl App {
    fn new(source: Source, look: Appearance) -> App {
        let (desk, grid, inspector) = (Desk::new(source), Grid::default(), Inspector::default());
        App { desk, look, grid, detail: None, inspector, dialog: None, has_quit: false, hits: vec![] }
    }

    /// With no port, it begins by offering those there are.
    pub fn live(live: Live, ports: Vec<Grouped>, look: Appearance) -> App {
        let profiles = live.profiles.catalog.broken();
        let mut warnings: Vec<_> = profiles.chain(&look.broken).map(|error| format!("Passing over {error}")).collect();
        let mut app = App::new(Source::Live(Box::new(live)), look);
        if ports.is_empty() {
            app.dialog = dialog::ports(&mut app.desk).ok();
        }
        for port in ports {
            warnings.extend(app.desk.live().and_then(|(live, store)| live.open(port, store)).err());
        }
        if !warnings.is_empty() {
            app.desk.say(Level::Warning, warnings.join(". "));
        }
        app
    }

    pub fn replay(player: Player, look: Appearance) -> App {
        App::new(Source::Replay(Box::new(Replay::new(player))), look)
    }

    /// Says whether a dialog has news, which should not wait for the next picture.
    pub(super) fn tick(&mut self, now: Time) -> bool {
        let events = self.desk.tick(now);
        let Some(dialog) = &mut self.dialog else { return false };
        events.iter().for_each(|event| dialog.event(event, &mut self.desk));
        !events.is_empty()
    }

    /// Stops the ports, and returns how any change that was still under way came out.
    pub(super) fn stop(&mut self) -> Vec<String> {
        let Ok((live, _)) = self.desk.live() else { return vec![] };
        live.stop();
        let mut lines = vec![];
        for (_, event) in live.events() {
            if let Event::Done(job, report) = event {
                let is_awaited = self.dialog.as_ref().is_some_and(|dialog| dialog.is_changing(job));
                lines.extend(report.changes.iter().map(|change| change.sentence()));
                lines.extend(report.why_not().filter(|_| is_awaited).map(String::from));
                lines.extend(report.backup.map(|path| format!("The EEPROM was saved in {path}")));
                lines.extend(report.device.map(|device| format!("Reach it as {}", device.target())));
            }
        }
        lines.iter().map(|line| printable(line).into()).collect()
    }

    pub(super) fn focus(&self) -> Option<Tile> {
        self.grid.focus(&self.desk.tiles())
    }

    pub(super) fn input(&mut self, input: Input) {
        match input {
            Input::Key(event) if event.kind != KeyEventKind::Release => {
                // Over a slow link Esc and the next key arrive together, and look like Alt. A cancel must stay one.
                if event.modifiers.contains(KeyModifiers::ALT) {
                    self.key(&Key::pressed(KeyCode::Esc.into()));
                }
                self.key(&Key::pressed(KeyEvent { modifiers: event.modifiers - KeyModifiers::ALT, ..event }));
            }
            Input::Paste(text) => {
                text.trim().chars().take(dialog::LONGEST_ENTRY + 1).for_each(|it| self.key(&Key::pasted(it)))
            }
            Input::Mouse(event) => self.mouse(event),
            _ => {}
        }
    }

    fn key(&mut self, key: &Key) {
        self.desk.toast = None;
        let action = Action::of(&key.name);
        let next = match &mut self.dialog {
            Some(dialog) if action.is_none() || !key.name.starts_with("Ctrl-") => dialog.key(key, &mut self.desk),
            _ => action.map_or(Next::Stay, Next::Do),
        };
        self.follow(Ok(next));
    }

    pub(super) fn follow(&mut self, next: Result<Next, Refusal>) {
        match next {
            Err(why) => self.desk.say(Level::Warning, why),
            Ok(Next::Stay) => {}
            Ok(Next::Close) => self.dialog = None,
            Ok(Next::Open(dialog)) => self.dialog = Some(dialog),
            Ok(Next::Focus(tile)) => {
                self.grid.select(tile, &self.desk.tiles());
                (self.dialog, self.detail) = (None, None);
            }
            Ok(Next::Search(bytes)) => {
                self.inspector.search(bytes, self.desk.shown(), self.focus());
                self.dialog = None;
            }
            Ok(Next::CloseAndDo(action)) => {
                self.dialog = None;
                self.follow(Ok(Next::Do(action)));
            }
            Ok(Next::Do(action)) => {
                let next = self.perform(action);
                self.follow(next);
            }
        }
    }

    fn mouse(&mut self, event: MouseEvent) {
        let at = Position::new(event.column, event.row);
        match event.kind {
            MouseEventKind::ScrollUp => self.key(&Key::pressed(KeyCode::Up.into())),
            MouseEventKind::ScrollDown => self.key(&Key::pressed(KeyCode::Down.into())),
            MouseEventKind::Down(MouseButton::Left) if self.dialog.is_none() => {
                match self.hits.iter().rev().find(|(area, _)| area.contains(at)).map(|hit| hit.1) {
                    Some(Hit::Tile(tile)) if Some(tile) == self.focus() => self.open_detail(),
                    Some(Hit::Tile(tile)) => self.grid.select(tile, &self.desk.tiles()),
                    Some(Hit::Field(row)) => self.detail.iter_mut().for_each(|detail| detail.selected = row),
                    Some(Hit::Frame(number)) => self.inspector.select(number, self.desk.shown(), self.focus()),
                    Some(Hit::Byte(at)) => self.inspector.select_byte(at),
                    Some(Hit::Action(action)) => self.follow(Ok(Next::Do(action))),
                    None => {}
                }
            }
            _ => {}
        }
    }

    pub(super) fn open_detail(&mut self) {
        self.detail = matches!(self.focus(), Some(Tile::Device(_))).then(|| self.detail.take().unwrap_or_default());
    }

    pub(super) fn draw(&mut self, buffer: &mut Buffer) {
        let (area, focus, hints) = (buffer.area, self.focus(), self.hints());
        buffer.set_style(area, self.look.theme.base);
        self.hits.clear();
        let canvas = &mut Canvas {
            buffer,
            theme: &self.look.theme,
            hits: &mut self.hits,
            is_thrifty: self.look.low_bandwidth,
            is_frozen: self.desk.frozen.is_some(),
        };
        let body = footer::draw(canvas, area, &self.desk, &hints);
        let strip = match self.inspector.size {
            Size::Off => 0,
            Size::Strip => (body.height / 3).max(9),
            Size::Full => body.height,
        };
        let [top, bottom] = Layout::vertical([Constraint::Fill(1), Constraint::Length(strip)]).areas(body);
        let store = self.desk.shown();
        let opened = if let Some(Tile::Device(id)) = focus { store.watched(id) } else { None };
        match self.detail.as_mut().zip(opened) {
            _ if top.is_empty() => {}
            Some((detail, watched)) => detail.draw(canvas, top, store, watched),
            None => self.grid.draw(canvas, top, &self.desk),
        }
        if !bottom.is_empty() {
            self.inspector.draw(canvas, bottom, store, focus);
        }
        if let Some(dialog) = &self.dialog {
            dialog::draw(canvas, body, dialog.as_ref(), &self.desk);
        }
        footer::draw_toast(canvas, area, &self.desk);
        self.look.finish(buffer);
    }
}
