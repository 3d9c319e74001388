//! The state of the whole screen.

use ratatui::layout::Rect;

use super::appearance::Appearance;
use super::context::UiContext;
use super::dialog::{Dialog, pickers};
use super::inspector::Inspector;
use super::source::{Live, Replay, Source};
use super::store::PaneId;
use super::view::Hit;
use super::view::detail::Detail;
use super::view::grid::Grid;
use crate::files::sharing::Grouped;
use crate::model::{Event, Level};
use crate::recording::player::Player;
use crate::text::printable;
use crate::time::Time;

pub struct App {
    pub(super) context: UiContext,
    pub(super) appearance: Appearance,
    pub(super) grid: Grid,
    pub(super) detail: Option<Detail>,
    pub(super) inspector: Inspector,
    pub(super) dialog: Option<Box<dyn Dialog>>,
    pub(super) has_quit: bool,
    pub(super) hits: Vec<(Rect, Hit)>,
}

impl App {
    fn new(source: Source, appearance: Appearance) -> App {
        let (context, grid, inspector) = (UiContext::new(source), Grid::default(), Inspector::default());
        App { context, appearance, grid, detail: None, inspector, dialog: None, has_quit: false, hits: vec![] }
    }

    /// If `ports` is empty, the app starts with the dialog that lists the machine's ports.
    pub fn live(live: Live, ports: Vec<Grouped>, appearance: Appearance) -> App {
        let profiles = live.profiles.broken();
        let mut warnings: Vec<_> =
            profiles.chain(&appearance.broken).map(|error| format!("Passing over {error}")).collect();
        let mut app = App::new(Source::Live(Box::new(live)), appearance);
        if ports.is_empty() {
            app.dialog = pickers::ports(&mut app.context).ok();
        }
        for port in ports {
            let opened = app.context.live().and_then(|(live, store)| Ok(live.open(port, store)?));
            warnings.extend(opened.err().map(|error| error.to_string()));
        }
        if !warnings.is_empty() {
            app.context.notify(Level::Warning, warnings.join(". "));
        }
        app
    }

    pub fn replay(player: Player, appearance: Appearance) -> App {
        App::new(Source::Replay(Box::new(Replay::new(player))), appearance)
    }

    /// Returns whether the open dialog received events, in which case the screen should be redrawn at once.
    pub(super) fn tick(&mut self, now: Time) -> bool {
        let events = self.context.tick(now);
        let Some(dialog) = &mut self.dialog else { return false };
        events.iter().for_each(|event| dialog.event(event, &mut self.context));
        !events.is_empty()
    }

    /// Stops the ports, and returns lines that report the outcome of any change that was still running.
    pub(super) fn stop(&mut self) -> Vec<String> {
        let Ok((live, _)) = self.context.live() else { return vec![] };
        live.ports.stop();
        let mut lines = vec![];
        for (_, event) in live.events() {
            if let Event::Done(job, report) = event {
                let is_awaited = self.dialog.as_ref().is_some_and(|dialog| dialog.is_changing(job));
                lines.extend(report.changes.iter().map(|change| change.sentence()));
                lines.extend(if is_awaited { report.why_not().map(String::from) } else { None });
                lines.extend(report.backup.map(|path| format!("The EEPROM was saved in {path}")));
                lines.extend(report.device.map(|device| format!("Reach it as {}", device.target())));
            }
        }
        lines.iter().map(|line| printable(line).into()).collect()
    }

    pub(super) fn focus(&self) -> Option<PaneId> {
        self.grid.focus(&self.context.panes())
    }

    pub(super) fn open_detail(&mut self) {
        self.detail = matches!(self.focus(), Some(PaneId::Device(_))).then(|| self.detail.take().unwrap_or_default());
    }
}
