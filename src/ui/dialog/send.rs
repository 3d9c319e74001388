//! Sending typed hex.

use std::sync::Arc;

use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::entry::Entry;
use super::{Dialog, Next, View};
use crate::bus::device::Device;
use crate::bus::event::{Event, JobId};
use crate::bus::job::{Job, Report};
use crate::bus::setup::{PortId, Setup};
use crate::protocol::modbus::{self, Envelope};
use crate::protocol::request::Request;
use crate::protocol::{describe, dump};
use crate::ui::desk::{Desk, Refusal};
use crate::ui::key::{Key, moved};
use crate::ui::store::Tile;

const HISTORY: usize = 50;

enum Stage {
    Typing,
    Confirming,
    Sending(JobId),
    Answered(Box<Report>),
}

struct Send {
    port: PortId,
    setup: Arc<Setup>,
    /// Lends its line settings and timing.
    device: Arc<Device>,
    entry: Entry,
    adds_crc: bool,
    /// How far back in the history the entry is from.
    recalled: usize,
    stage: Stage,
}

pub fn send(port: PortId, focus: Option<Tile>, desk: &mut Desk) -> Result<Box<dyn Dialog>, Refusal> {
    let (live, store) = desk.live()?;
    let setup = store.ports.get(&port).ok_or("That port has been closed.")?.setup.clone();
    let read_only = live.options.policy.read_only.then(|| "probetop was started with --read-only".into());
    read_only.or(setup.why_mute()).map_or(Ok(()), |why| Err(format!("Nothing typed is sent: {why}.")))?;
    let device = setup.devices.iter().find(|device| Some(Tile::Device(device.id)) == focus).or(setup.devices.first());
    let device = device
        .ok_or("Add a device to this port first, such as modbus:1@PORT,9600,8N1, to give it line settings.")?
        .clone();
    // Over USB a probe's commands have no CRC.
    let adds_crc = !setup.has_usb_probe();
    Ok(Box::new(Send { port, setup, device, entry: Entry::default(), adds_crc, recalled: 0, stage: Stage::Typing }))
}

impl Send {
    fn request(&self) -> Result<Request, Refusal> {
        let typed = dump::parse(self.entry.text()).map_err(|error| error.to_string())?;
        let envelope = self.setup.envelope();
        let bytes = if self.adds_crc { self.device.seal(envelope, &typed) } else { typed };
        if bytes.is_empty() || bytes.len() > modbus::LONGEST_FRAME {
            return Err(format!("A frame has 1 to {} bytes.", modbus::LONGEST_FRAME));
        }
        Ok(Request::parse(&bytes, envelope, self.setup.has_usb_probe()))
    }

    fn transmit(&mut self, request: Request, desk: &mut Desk) -> Result<JobId, Refusal> {
        let (history, typed) = (&mut desk.live()?.0.sent, (self.entry.text().to_string(), self.adds_crc));
        history.retain(|earlier| *earlier != typed);
        history.insert(0, typed);
        history.truncate(HISTORY);
        self.recalled = 1;
        desk.submit(self.port, Job::Send { device: self.device.clone(), request })
    }

    fn recall(&mut self, by: isize, desk: &Desk) {
        let history = desk.source.as_live().map_or(&[][..], |live| &live.sent);
        self.recalled = moved(self.recalled, by, history.len() + 1);
        let (text, adds_crc) =
            self.recalled.checked_sub(1).map_or((String::new(), self.adds_crc), |at| history[at].clone());
        (self.entry, self.adds_crc) = (Entry::new(text), adds_crc);
    }
}

impl Dialog for Send {
    fn key(&mut self, key: &Key, desk: &mut Desk) -> Next {
        match (key.name.as_str(), &self.stage, self.request()) {
            ("Esc", Stage::Confirming, _) => {}
            ("Esc", ..) => return Next::Close,
            (_, Stage::Sending(_), _) => return Next::Stay,
            // Another key than Enter, so that a key that bounces confirms nothing.
            ("y" | "Y", Stage::Confirming, Ok(request)) | ("Enter", _, Ok(request))
                if request.is_read() || key.name != "Enter" =>
            {
                self.stage = self
                    .transmit(request, desk)
                    .map_or_else(|why| Stage::Answered(Report::failed(why).into()), Stage::Sending);
                return Next::Stay;
            }
            ("Enter", _, Ok(_)) => {
                self.stage = Stage::Confirming;
                return Next::Stay;
            }
            (_, Stage::Confirming, _) => {}
            ("Tab", ..) => self.adds_crc ^= true,
            ("Up", ..) => self.recall(1, desk),
            ("Down", ..) => self.recall(-1, desk),
            _ => _ = self.entry.edit(key),
        }
        self.stage = Stage::Typing;
        Next::Stay
    }

    fn event(&mut self, event: &Event, _: &mut Desk) {
        match (event, &self.stage) {
            (Event::Done(job, report), Stage::Sending(ours)) if job == ours => {
                self.stage = Stage::Answered(report.clone())
            }
            _ => {}
        }
    }

    fn view(&self, view: &mut View, _: &Desk) {
        let (theme, envelope) = (view.theme, self.setup.envelope());
        let at = self.setup.transport.at(self.device.line);
        view.title = format!("Send · {}{at}", crate::link::short_name(&self.setup.port));
        let what = if envelope == Envelope::Tcp { "The Modbus TCP header" } else { "The CRC" };
        view.head = view.text(
            &format!("Bytes in hex. {what} is {}.", if self.adds_crc { "added" } else { "not added" }),
            theme.dim,
        );
        view.head.extend([view.entry(&self.entry, ""), Line::default()]);
        view.keys = vec![("Enter", "send"), ("Tab", "CRC"), ("↑↓", "history"), ("Esc", "close")];
        view.list = match self.request() {
            _ if self.entry.text().is_empty() => vec![],
            Err(why) => view.objection(&why),
            Ok(request) => {
                let meaning =
                    view.hanging(Span::styled("Means ", theme.dim), &describe::request(&request), Style::new());
                [view.bytes("Sends", &request.encode(envelope, 0)), meaning].concat()
            }
        };
        view.reserved = 2;
        view.foot = match &self.stage {
            Stage::Typing => vec![],
            Stage::Sending(_) => view.text("Waiting for the reply…", theme.dim),
            Stage::Confirming => {
                view.keys = vec![("y", "send it"), ("Esc", "back")];
                view.warning("This is not known to be a read. It may change the device, and nothing is backed up or checked. Send it?")
            }
            Stage::Answered(report) => match (report.why_not(), report.changes.first()) {
                (None, Some(change)) => {
                    let style = if change.outcome.is_success() { theme.good } else { theme.warning };
                    view.hanging(Span::styled("Reply ", theme.dim), &change.detail, style)
                }
                (why, _) => view.objection(why.unwrap_or_default()),
            },
        };
    }
}
