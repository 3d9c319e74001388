//! Records in, frames and samples out. It has no clock and sends nothing, so live use, sniffing, replay and pasted hex
//! all share it, and give the same result for the same records.

use std::collections::HashMap;
use std::sync::Arc;

use super::device::{Device, DeviceId};
use super::event::{Entry, Event, Note, Record, Remark, Sample};
use super::registers::check_model;
use super::setup::Setup;
use crate::profile::blocks;
use crate::profile::reading::{self, Image, Memory, Source};
use crate::profile::value::Reason;
use crate::protocol::frame::{Frame, Kind};
use crate::protocol::framer::Framer;
use crate::protocol::id2hp::Command;
use crate::protocol::modbus::{Block, Exception};
use crate::time::Time;

const LONGEST_ROUND: usize = 1024;

#[derive(Clone, Default)]
struct Heard {
    image: Image,
    memory: Memory,
    last_reply: Time,
    /// The reads that another master has made in this round of its polling, and in the last.
    round: Vec<Block>,
    last_round: Vec<Block>,
    /// Its registers last showed it to be another model.
    is_impostor: bool,
    has_streamed: bool,
}

impl Heard {
    fn sample(&mut self, device: &Device) -> Sample {
        let values = reading::read(&device.profile, Source::Registers(&self.image), &mut self.memory);
        self.image.forget();
        self.last_round = std::mem::take(&mut self.round);
        Sample { device: device.id, time: self.last_reply, values }
    }

    /// Ends a round of another master's. There is no poller here to check the model.
    fn overheard(&mut self, device: &Device) -> Option<Event> {
        let (model, sample) = (check_model(device, &self.image), self.sample(device));
        let was_impostor = std::mem::replace(&mut self.is_impostor, model.is_err());
        let Err(failure) = model else { return Some(Event::Sample(sample)) };
        let trouble = Remark::Trouble { device: device.id, why: failure.to_string(), offline: true };
        (!was_impostor).then_some(Event::Remark(sample.time, trouble))
    }
}

#[derive(Clone)]
pub struct Decoder {
    setup: Arc<Setup>,
    framer: Framer,
    devices: HashMap<DeviceId, Heard>,
    frames: Vec<Frame>,
    /// Nobody reads a stream's samples, so after the first they have no values, unless an alarm needs them.
    pub skips_values: bool,
}

impl Decoder {
    pub fn new(setup: Arc<Setup>) -> Decoder {
        Decoder {
            framer: Framer::new(setup.dialects(), setup.first_line()),
            setup,
            devices: HashMap::new(),
            frames: vec![],
            skips_values: false,
        }
    }

    pub fn framer(&self) -> &Framer {
        &self.framer
    }

    pub fn feed(&mut self, record: &Record, emit: &mut impl FnMut(Event)) {
        match &record.entry {
            Entry::Sent(bytes) => self.framer.sent(record.time, bytes),
            Entry::Heard(bytes) => self.framer.heard(record.time, bytes),
            Entry::Note(Note::Settled) => self.framer.settle(record.time),
            Entry::Note(Note::Line(line)) => self.framer.set_line(*line),
            Entry::Note(Note::Setup(setup)) => {
                self.setup = setup.clone();
                self.devices.retain(|id, _| setup.device(*id).is_some());
                self.framer.set_dialects(setup.dialects());
                emit(Event::Setup(setup.clone()));
            }
            Entry::Note(Note::LineErrors(errors)) => {
                self.framer.distrust_next_read();
                emit(Event::LineErrors(record.time, *errors));
            }
            Entry::Note(Note::Polled(id, failed)) => {
                if let Some((device, heard)) = self.setup.device(*id).zip(self.devices.get_mut(id)) {
                    failed.iter().for_each(|&block| heard.image.lack(block, Reason::Failed(block)));
                    emit(Event::Sample(heard.sample(device)));
                }
            }
            Entry::Note(Note::Remark(remark)) => emit(Event::Remark(record.time, remark.clone())),
        }
        let mut frames = std::mem::take(&mut self.frames);
        frames.extend(self.framer.take_frames());
        for frame in frames.drain(..) {
            self.absorb(&frame, emit);
            emit(Event::Frame(frame));
        }
        self.frames = frames;
    }

    fn absorb(&mut self, frame: &Frame, emit: &mut impl FnMut(Event)) {
        let is_stream = matches!(frame.kind, Kind::Stream(_)) && frame.verdict.is_good();
        if !is_stream && !frame.is_answer() {
            return;
        }
        let Some(device) = frame.station().and_then(|station| self.setup.at(station)) else { return };
        let heard = self.devices.entry(device.id).or_default();
        if let Some(source) = frame_source(frame) {
            let is_skipped =
                std::mem::replace(&mut heard.has_streamed, is_stream) && self.skips_values && device.alarms.is_empty();
            let values = if is_skipped { vec![] } else { reading::read(&device.profile, source, &mut heard.memory) };
            return emit(Event::Sample(Sample { device: device.id, time: frame.time, values }));
        }
        let block = frame.request.as_ref().and_then(|request| Block::read_by(request.pdu()?));
        let Some((block, (_, pdu))) = block.zip(frame.modbus()) else { return };
        // Another master does not say where its rounds end. A repeated read starts one, and a full set ends one.
        if self.setup.listening && (heard.round.contains(&block) || heard.round.len() == LONGEST_ROUND) {
            heard.overheard(device).into_iter().for_each(&mut *emit);
        }
        match Exception::in_reply(pdu) {
            None => heard.image.put(block, &block.unpack(&pdu[2..])),
            Some(Exception::ADDRESS | Exception::VALUE | Exception::FUNCTION) if block.count <= 2000 => {
                heard.image.refuse(block)
            }
            Some(_) => return,
        }
        heard.last_reply = frame.time;
        if self.setup.listening {
            heard.round.push(block);
            let complete = || {
                blocks::plan(&device.profile, &device.fields).iter().all(|read| heard.image.words(read.block).is_ok())
            };
            if heard.round == heard.last_round || complete() {
                heard.overheard(device).into_iter().for_each(emit);
            }
        }
    }
}

/// The readings that one frame holds by itself.
pub fn frame_source(frame: &Frame) -> Option<Source<'_>> {
    match (frame.kind, frame.request.as_ref().and_then(|request| request.command())) {
        (Kind::ProbeFrame, Some(Command::Pressures)) => Some(Source::ShortFrame(&frame.bytes)),
        (Kind::ProbeFrame | Kind::Stream(_), _) => Some(Source::Frame(&frame.bytes)),
        _ => None,
    }
}
