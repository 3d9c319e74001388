//! Sending typed hex, or a typed line.

use std::sync::Arc;

use super::{Dialog, Key, Next, NextResult, PaneId, TextInput, UiContext, UiError, View, moved};
use crate::drivers;
use crate::framing::{Codecs, LONGEST_FRAME, hex_dump};
use crate::model::{Device, Event, Job, JobId, PortId, Report, Request, Setup, Transport};
use crate::text::unescape;
use crate::ui::error::{PortError, SendError};
use crate::ui::view::{Line, Style};

const MAX_HISTORY: usize = 50;

enum Stage {
    Typing,
    Confirming,
    Sending(JobId),
    Answered(Box<Report>),
}

struct SendDialog {
    port: PortId,
    setup: Arc<Setup>,
    codecs: Codecs,
    /// The device whose line settings and timing are used.
    device: Arc<Device>,
    entry: TextInput,
    adds_crc: bool,
    /// How far back in the history the entry is from.
    recalled: usize,
    stage: Stage,
}

pub fn open(port: PortId, focus: Option<PaneId>, context: &mut UiContext) -> NextResult {
    let live = context.live()?;
    let setup = live.store.ports.get(&port).ok_or(PortError::Closed)?.setup.clone();
    if live.is_read_only() {
        return Err(SendError::ReadOnly.into());
    }
    setup.why_silent().map_or(Ok(()), |why| Err(SendError::CannotTransmit(why)))?;
    let device = setup.devices.iter().find(|device| Some(PaneId::Device(device.id)) == focus).or(setup.devices.first());
    let device = device.ok_or(SendError::NoLineSettings)?.clone();
    // A device's own USB port needs no CRC.
    let adds_crc = !setup.is_usb();
    let (codecs, entry) = (drivers::codecs(&setup), TextInput::default());
    let dialog = SendDialog { port, setup, codecs, device, entry, adds_crc, recalled: 0, stage: Stage::Typing };
    Ok(Next::Open(Box::new(dialog)))
}

impl SendDialog {
    fn request(&self) -> Result<Request, UiError> {
        let codec = self.codecs.of(self.device.profile.protocol.family);
        let bytes = match codec.parse_typed(self.entry.text()) {
            Some(frame) => frame,
            None if codec.is_typed_as_text() => {
                let typed = unescape(self.entry.text()).map_err(SendError::Escape)?;
                if self.adds_crc { codec.seal(&typed) } else { typed }
            }
            None if self.adds_crc => codec.seal(&hex_dump::parse(self.entry.text())?),
            None => hex_dump::parse(self.entry.text())?,
        };
        if bytes.is_empty() || bytes.len() > LONGEST_FRAME {
            return Err(SendError::FrameLength.into());
        }
        Ok(self.codecs.parse_request(&bytes).0)
    }

    fn transmit(&mut self, request: Request, context: &mut UiContext) -> Result<JobId, UiError> {
        let (history, typed) = (&mut context.live()?.sent, (self.entry.text().to_string(), self.adds_crc));
        history.retain(|earlier| *earlier != typed);
        history.insert(0, typed);
        history.truncate(MAX_HISTORY);
        self.recalled = 1;
        context.submit(self.port, Job::Send { device: self.device.clone(), bytes: self.codecs.encode(&request) })
    }

    fn recall(&mut self, by: isize, context: &UiContext) {
        let history = context.source.as_live().map_or(&[][..], |live| &live.sent);
        self.recalled = moved(self.recalled, by, history.len() + 1);
        let (text, adds_crc) =
            self.recalled.checked_sub(1).map_or((String::new(), self.adds_crc), |at| history[at].clone());
        (self.entry, self.adds_crc) = (TextInput::new(text), adds_crc);
    }
}

impl Dialog for SendDialog {
    fn key(&mut self, key: &Key, context: &mut UiContext) -> Next {
        self.stage = match (key.name.as_str(), &self.stage, self.request()) {
            ("Esc", Stage::Confirming, _) => Stage::Typing,
            ("Esc", ..) => return Next::Close,
            (_, Stage::Sending(_), _) => return Next::Stay,
            // A write is confirmed with `y` rather than Enter, so that a repeated Enter cannot confirm it.
            ("Enter", _, Ok(request)) if !request.is_read() => Stage::Confirming,
            ("y" | "Y", Stage::Confirming, Ok(request)) | ("Enter", _, Ok(request)) => {
                let job = self.transmit(request, context);
                job.map_or_else(|why| Stage::Answered(Report::failed(why).into()), Stage::Sending)
            }
            (_, Stage::Confirming, _) => Stage::Typing,
            (name, ..) => {
                match name {
                    "Tab" => self.adds_crc ^= true,
                    "Up" => self.recall(1, context),
                    "Down" => self.recall(-1, context),
                    _ => _ = self.entry.edit(key),
                }
                Stage::Typing
            }
        };
        Next::Stay
    }

    fn event(&mut self, event: &Event, _: &mut UiContext) {
        match (event, &self.stage) {
            (Event::Done(job, report), Stage::Sending(ours)) if job == ours => {
                self.stage = Stage::Answered(report.clone())
            }
            _ => {}
        }
    }

    fn view(&self, view: &mut View, _: &UiContext) {
        let theme = view.theme;
        let at = self.setup.transport.at(self.device.line);
        view.title = format!("Send · {}{at}", crate::link::short_name(&self.setup.port));
        let is_text = self.codecs.of(self.device.profile.protocol.family).is_typed_as_text();
        let (typed, what, key) = match self.setup.transport {
            _ if is_text => {
                ("A line of text, with \\r, \\n or \\x05 for a control byte", "Its end, with any checksum,", "line end")
            }
            Transport::Gateway => ("Bytes in hex", "The Modbus TCP header", "CRC"),
            _ => ("Bytes in hex", "The CRC", "CRC"),
        };
        let added = if self.adds_crc { "added" } else { "not added" };
        view.head = view.text(&format!("{typed}. {what} is {added}."), theme.dim);
        view.head.extend([view.entry(&self.entry, ""), Line::default()]);
        view.keys = vec![("Enter", "send"), ("Tab", key), ("↑↓", "history"), ("Esc", "close")];
        view.list = match self.request() {
            _ if self.entry.text().is_empty() => vec![],
            Err(why) => view.error(why),
            Ok(request) => {
                let meaning = view.labelled("Means ", &self.codecs.describe_request(&request), Style::new());
                [view.bytes("Sends", &self.codecs.encode(&request), &self.device), meaning].concat()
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
                    view.labelled("Reply ", &change.detail, style)
                }
                (why, _) => view.error(why.unwrap_or_default()),
            },
        };
    }
}
