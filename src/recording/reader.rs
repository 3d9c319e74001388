//! Reads a recording block by block, and decodes it, in constant memory.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use super::blocks::{self, word};
use super::notes::{Body, Stored, Unpacker};
use super::*;
use crate::bus::decoder::Decoder;
use crate::bus::event::{Entry, Event, Note, Record, Remark};
use crate::bus::setup::{PortId, Setup};
use crate::protocol::line::Line;
use crate::text::printable;
use crate::time::Time;

/// So many records are read to see which devices a substitute could be for. All would hold up the first screen.
const OPENING: usize = 10_000;

#[derive(Debug, thiserror::Error)]
pub enum BadRecording {
    #[error("cannot be read: {0}")]
    Io(#[from] io::Error),
    #[error("it is not a probetop recording: {0}")]
    Foreign(&'static str),
    #[error("it is in format {0}, and this probetop reads up to format {FORMAT}. Upgrade probetop")]
    Newer(u32),
    #[error("it is damaged at byte {0}: {1}")]
    Damaged(u64, String),
    #[error(
        "it is not clear which device the profile {profile} is for. Write --profile RECORDED=PROFILE. Choose from: {recorded}."
    )]
    Unmatched { profile: String, recorded: String },
}

#[derive(Clone)]
struct Port {
    setup: Arc<Setup>,
    line: Line,
    decoder: Decoder,
}

/// A place in a file, with all that is needed to go on decoding from there.
#[derive(Clone, Default)]
pub struct Bookmark {
    pub offset: u64,
    pub time: Time,
    unpacker: Unpacker,
    interfaces: u32,
    has_notes: bool,
    ports: BTreeMap<PortId, Port>,
}

impl Bookmark {
    fn feed(&mut self, id: PortId, record: &Record, emit: &mut impl FnMut(PortId, Event)) {
        if let Entry::Note(Note::Setup(setup)) = &record.entry {
            let new = || Port { setup: setup.clone(), line: setup.first_line(), decoder: Decoder::new(setup.clone()) };
            self.ports.entry(id).or_insert_with(new).setup = setup.clone();
        }
        let Some(port) = self.ports.get_mut(&id) else { return };
        match record.entry {
            Entry::Note(Note::Line(line)) => port.line = line,
            // Registers read before a gap must not pass for part of a round after it.
            Entry::Note(Note::Remark(Remark::Dropped { .. })) => {
                port.decoder = Decoder::new(port.setup.clone());
                port.decoder.feed(&Record { time: record.time, entry: Entry::Note(Note::Line(port.line)) }, &mut drop);
            }
            _ => {}
        }
        port.decoder.feed(record, &mut |event| emit(id, event));
    }
}

pub struct Reader<R> {
    source: R,
    block: Vec<u8>,
    here: Bookmark,
    /// The file stops in the middle of a block, as after a crash.
    pub torn: bool,
    failed: bool,
    /// Whatever is unfinished at the end has been judged, or is finished in the next file.
    settled: bool,
}

pub type FileReader = Reader<BufReader<File>>;

pub fn open(path: &Path, substitutes: &[Substitute]) -> Result<FileReader, BadRecording> {
    let open = |substitutes| Reader::new(BufReader::with_capacity(1 << 16, File::open(path)?), substitutes);
    if substitutes.iter().all(|substitute| substitute.recorded.is_some()) {
        return open(substitutes);
    }
    let (mut survey, mut devices) = (open(&[])?, BTreeMap::new());
    for (_, record) in std::iter::from_fn(|| survey.next_record().ok()?).take(OPENING) {
        if let Entry::Note(Note::Setup(setup)) = record.entry {
            devices.extend(setup.devices.iter().map(|device| (device.id, device.clone())));
        }
    }
    let devices: Vec<_> = devices.values().collect();
    open(&substitutes.iter().map(|substitute| substitute.among(&devices)).collect::<Result<Vec<_>, _>>()?)
}

impl<R: Read> Reader<R> {
    pub fn new(source: R, substitutes: &[Substitute]) -> Result<Reader<R>, BadRecording> {
        let here = Bookmark::default();
        let mut reader = Reader { source, block: vec![], here, torn: false, failed: false, settled: false };
        reader.here.unpacker.substitutes = substitutes.to_vec();
        if reader.next_block()? {
            blocks::check_section(&reader.block)?;
        } else if reader.block.is_empty() {
            return Err(BadRecording::Foreign("it is empty"));
        }
        Ok(reader)
    }

    /// Where the next record is, and the time of the last.
    pub fn bookmark(&self) -> &Bookmark {
        &self.here
    }

    fn damaged(&self, why: impl ToString) -> BadRecording {
        BadRecording::Damaged(self.here.offset, printable(&why.to_string()).into())
    }

    fn fill(&mut self, length: usize) -> io::Result<bool> {
        let missing = length - self.block.len();
        Ok((&mut self.source).take(missing as u64).read_to_end(&mut self.block)? == missing)
    }

    fn next_block(&mut self) -> Result<bool, BadRecording> {
        self.block.clear();
        let whole_head = self.fill(12)?;
        let is_section = self.block.iter().zip(blocks::SECTION.to_le_bytes()).all(|(got, wanted)| *got == wanted);
        if self.here.offset == 0 && !is_section {
            return Err(BadRecording::Foreign("it is not a pcapng file"));
        } else if is_section && whole_head && word(&self.block, 8) != Some(blocks::LITTLE_ENDIAN) {
            return Err(blocks::FOREIGN);
        }
        // After a power cut, some file systems leave zeros where the last writes should be.
        if !whole_head || self.block[4..].iter().all(|&byte| byte == 0) {
            self.torn |= !self.block.is_empty();
            return Ok(false);
        }
        let length = word(&self.block, 4).unwrap_or_default() as usize;
        if !(12..=LONGEST_BLOCK).contains(&length) || !length.is_multiple_of(4) {
            return Err(self.damaged(format!("a block claims the absurd length of {length} bytes")));
        }
        let whole = self.fill(length)?;
        match word(&self.block, length - 4).filter(|_| whole) {
            None | Some(0) => self.torn = true,
            Some(again) if again as usize == length => self.here.offset += length as u64,
            Some(_) => return Err(self.damaged("a block's two lengths disagree")),
        }
        Ok(!self.torn)
    }

    /// Nothing follows an error: what comes after a lost note could be taken for another device's.
    pub fn next_record(&mut self) -> Result<Option<(PortId, Record)>, BadRecording> {
        let record = if self.failed { Ok(None) } else { self.read_record() };
        self.failed |= record.is_err();
        record
    }

    fn read_record(&mut self) -> Result<Option<(PortId, Record)>, BadRecording> {
        let (mut note, mut running_up) = (vec![], false);
        while !self.torn && self.next_block()? {
            if word(&self.block, 0) != Some(blocks::PACKET) {
                self.take_description()?;
                continue;
            }
            let packet = blocks::packet(&self.block, self.here.interfaces).map_err(|why| self.damaged(why))?;
            let (time, port) = (packet.time, (packet.interface / 2) as u16);
            self.here.has_notes |= packet.interface == NOTES;
            let (port, entry) = match packet.interface {
                _ if !self.here.has_notes => return Err(self.damaged("another program has removed its notes")),
                NOTES => {
                    let Some(stored) = gather(&mut note, packet.data).map_err(|why| self.damaged(why))? else {
                        continue;
                    };
                    match stored.body {
                        Body::RunUp | Body::Begin => running_up = matches!(stored.body, Body::RunUp),
                        Body::Continued => self.settled = true,
                        _ => {}
                    }
                    let Some(note) = self.here.unpacker.unpack(stored.body).map_err(|why| self.damaged(why))? else {
                        continue;
                    };
                    (stored.port, Entry::Note(note))
                }
                interface if interface.is_multiple_of(2) => continue,
                _ if packet.is_outbound => (port, Entry::Sent(packet.data.into())),
                _ => (port, Entry::Heard(packet.data.into())),
            };
            let record = Record { time, entry };
            if running_up {
                self.here.feed(PortId(port), &record, &mut |_, _| {});
                continue;
            }
            self.here.time = self.here.time.max(time);
            return Ok(Some((PortId(port), record)));
        }
        Ok(None)
    }

    /// Takes a block that is no packet. Kinds that we do not write are passed over.
    fn take_description(&mut self) -> Result<(), BadRecording> {
        match word(&self.block, 0) {
            // Files can be joined end to end, and each stands alone.
            Some(blocks::SECTION) => {
                blocks::check_section(&self.block)?;
                (self.here.interfaces, self.here.ports, self.settled) = (0, BTreeMap::new(), false);
            }
            Some(blocks::INTERFACE) if blocks::is_our_interface(&self.block, self.here.interfaces) => {
                self.here.interfaces += 1
            }
            Some(blocks::INTERFACE) => return Err(self.damaged("another program has changed its interfaces")),
            _ => {}
        }
        Ok(())
    }

    /// Decodes one more record. `false` at the end of the file.
    pub fn advance(&mut self, emit: &mut impl FnMut(PortId, Event)) -> Result<bool, BadRecording> {
        if let Some((port, record)) = self.next_record()? {
            self.here.feed(port, &record, emit);
            return Ok(true);
        }
        if !std::mem::replace(&mut self.settled, true) {
            let end = Record { time: self.here.time, entry: Entry::Note(Note::Settled) };
            for (id, port) in &mut self.here.ports {
                if !port.decoder.framer().unframed().is_empty() {
                    port.decoder.feed(&end, &mut |event| emit(*id, event));
                }
            }
        }
        Ok(false)
    }
}

impl<R: Read + Seek> Reader<R> {
    pub fn go_to(&mut self, bookmark: &Bookmark, emit: &mut impl FnMut(PortId, Event)) -> io::Result<()> {
        self.source.seek(SeekFrom::Start(bookmark.offset))?;
        (self.here, self.torn, self.failed, self.settled) = (bookmark.clone(), false, false, false);
        bookmark.ports.iter().for_each(|(id, port)| emit(*id, Event::Setup(port.setup.clone())));
        Ok(())
    }
}

/// Adds a packet to the note so far, and gives the note if that was its last piece.
fn gather(so_far: &mut Vec<u8>, packet: &[u8]) -> Result<Option<Stored>, String> {
    let (tags, piece) = packet.split_at_checked(NOTE_TAGS).ok_or("a note is cut short")?;
    so_far.extend(piece);
    if so_far.len() > LONGEST_NOTE {
        return Err("a note is absurdly long".into());
    } else if tags[4..].starts_with(UNFINISHED_NOTE.as_bytes()) {
        return Ok(None);
    }
    let stored = serde_json::from_slice(so_far).map_err(|error| format!("a note is not readable ({error})"))?;
    so_far.clear();
    Ok(Some(stored))
}
