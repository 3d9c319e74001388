//! Encodes records as pcapng blocks, in memory, so that each batch reaches the file in one write.

use std::borrow::Cow;
use std::io;
use std::time::Duration;

use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption, InterfaceTsResolution,
};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::blocks::section_header::{SectionHeaderBlock, SectionHeaderOption};
use pcap_file::{DataLink, Endianness};

use super::format::*;
use super::notes::{NoteBody, NoteEncoder, StoredNote};
use crate::drivers::modbus::adu::Adu;
use crate::model::{Direction, Entry, Event, LogEvent, Note, Output, PortId, Record, Verdict};
use crate::time::Time;

#[derive(Clone)]
pub enum Item {
    /// What probetop itself reads back.
    Record(Record),
    /// A whole Modbus frame, for Wireshark, which does not reassemble frames from separate reads. It knows no
    /// Modbus ASCII.
    Frame { time: Time, is_sent: bool, adu: Adu, is_request: bool, bytes: Vec<u8> },
}

impl Item {
    pub fn of(output: &Output) -> Option<Item> {
        match output {
            Output::Record(record) => Some(Item::Record(record.clone())),
            Output::Event(Event::Frame(frame))
                if frame.verdict != Verdict::Echo
                    && let Some(adu) = Adu::of(frame.kind).filter(|adu| *adu != Adu::Ascii) =>
            {
                let (time, is_sent, bytes) = (frame.time, frame.direction == Direction::Sent, frame.bytes.clone());
                Some(Item::Frame { time, is_sent, adu, is_request: frame.is_request(), bytes })
            }
            Output::Event(_) | Output::WriteLog(..) => None,
        }
    }

    pub fn time(&self) -> Time {
        match self {
            Item::Record(Record { time, .. }) | Item::Frame { time, .. } => *time,
        }
    }

    pub fn wire_bytes(&self) -> usize {
        match self {
            Item::Record(Record { entry: Entry::Sent(bytes) | Entry::Heard(bytes), .. }) => bytes.len(),
            _ => 0,
        }
    }

    /// Roughly how many bytes of memory it takes.
    pub fn memory_size(&self) -> usize {
        size_of::<Item>() + if let Item::Frame { bytes, .. } = self { bytes.len() } else { self.wire_bytes() }
    }
}

pub struct Queued {
    pub port: PortId,
    pub item: Item,
    /// How many of the bytes before it belong to a frame or poll round that was then unfinished on its port.
    pub pending_bytes: u64,
}

pub struct Encoder {
    pcap: PcapNgWriter<Vec<u8>>,
    notes: NoteEncoder,
    ports: u32,
}

fn exported_pdu(dissector: &str, ports: Option<[u32; 2]>, payload: &[u8]) -> Vec<u8> {
    let tag = |tag: u16, value: &[u8]| [&tag.to_be_bytes(), &(value.len() as u16).to_be_bytes(), value].concat();
    let mut packet = tag(TAG_DISSECTOR, format!("{dissector:\0<8}").as_bytes());
    for (which, port) in [TAG_SOURCE_PORT, TAG_DESTINATION_PORT].into_iter().zip(ports.into_iter().flatten()) {
        packet.extend(tag(which, &port.to_be_bytes()));
    }
    [packet, tag(0, &[]), payload.to_vec()].concat()
}

/// An option's length is 16 bits.
fn fitting_option(text: &str) -> Cow<'static, str> {
    text[..text.floor_char_boundary(u16::MAX.into())].to_string().into()
}

impl Encoder {
    pub fn new() -> io::Result<Encoder> {
        let options = vec![
            SectionHeaderOption::Common(CommonOption::Comment(format!("{SIGNATURE}{FORMAT}").into())),
            SectionHeaderOption::UserApplication(concat!("probetop ", env!("CARGO_PKG_VERSION")).into()),
        ];
        let section = SectionHeaderBlock { endianness: Endianness::Little, options, ..SectionHeaderBlock::default() };
        let pcap = PcapNgWriter::with_section_header(vec![], section).map_err(io::Error::other)?;
        let mut encoder = Encoder { pcap, notes: NoteEncoder::default(), ports: 0 };
        encoder.interface(EXPORTED_PDU, "notes")?;
        Ok(encoder)
    }

    fn interface(&mut self, link_type: u32, name: &str) -> io::Result<()> {
        let nanoseconds = InterfaceTsResolution::new(false, NANOSECONDS).map_err(io::Error::other)?;
        let options = vec![
            InterfaceDescriptionOption::IfName(fitting_option(name)),
            InterfaceDescriptionOption::IfTsResol(nanoseconds),
        ];
        let block = InterfaceDescriptionBlock { linktype: DataLink::from(link_type), snaplen: 0, options };
        self.pcap.write_pcapng_block(block).map(|_| ()).map_err(io::Error::other)
    }

    fn packet(&mut self, id: u32, time: Time, data: &[u8], option: Option<EnhancedPacketOption>) -> io::Result<()> {
        let (timestamp, original_len) = (Duration::from_nanos(time.0), data.len() as u32);
        let options = Vec::from_iter(option);
        let packet = EnhancedPacketBlock { interface_id: id, timestamp, original_len, data: data.into(), options };
        self.pcap.write_pcapng_block(packet).map(|_| ()).map_err(io::Error::other)
    }

    fn note(&mut self, time: Time, stored: &StoredNote, comment: Option<&str>) -> io::Result<()> {
        let json = serde_json::to_vec(stored)?;
        let mut pieces = json.chunks(LONGEST_PIECE);
        let last = pieces.next_back().unwrap_or_default();
        pieces.try_for_each(|piece| self.packet(NOTES, time, &exported_pdu(UNFINISHED_NOTE, None, piece), None))?;
        let comment = comment.map(|text| EnhancedPacketOption::Common(CommonOption::Comment(fitting_option(text))));
        self.packet(NOTES, time, &exported_pdu("json", None, last), comment)
    }

    /// A note about the file, and not about a port.
    pub fn mark(&mut self, time: Time, body: NoteBody) -> io::Result<()> {
        self.note(time, &StoredNote { port: 0, body }, None)
    }

    pub fn add(&mut self, port: PortId, item: &Item) -> io::Result<()> {
        let raw = 2 * u32::from(port.0) + 1;
        while self.ports <= port.0.into() {
            let is_own = self.ports == u32::from(port.0);
            let name = match item {
                Item::Record(Record { entry: Entry::Note(Note::Setup(setup)), .. }) if is_own => setup.port.clone(),
                _ => format!("port {}", self.ports),
            };
            self.interface(RAW, &name)?;
            self.interface(EXPORTED_PDU, &format!("{name} (Modbus)"))?;
            self.ports += 1;
        }
        let flags = |is_sent| Some(EnhancedPacketOption::Flags(if is_sent { OUTBOUND } else { INBOUND }));
        match item {
            Item::Record(Record { time, entry: Entry::Sent(bytes) }) => self.packet(raw, *time, bytes, flags(true)),
            Item::Record(Record { time, entry: Entry::Heard(bytes) }) => self.packet(raw, *time, bytes, flags(false)),
            Item::Record(Record { time, entry: Entry::Note(note) }) => {
                let comment = match note {
                    Note::Log(LogEvent::Marker { text } | LogEvent::Alarm { text, .. }) => Some(text.as_str()),
                    _ => None,
                };
                self.notes.encode(port, note).iter().try_for_each(|stored| self.note(*time, stored, comment))
            }
            Item::Frame { time, is_sent, adu, is_request, bytes } => {
                // Wireshark tells requests from replies by the Modbus port number.
                let ports = if *is_request { [50_000, 502] } else { [502, 50_000] };
                let dissector = if *adu == Adu::Tcp { "mbtcp" } else { "mbrtu" };
                self.packet(raw + 1, *time, &exported_pdu(dissector, Some(ports), bytes), flags(*is_sent))
            }
        }
    }

    pub fn buffered(&self) -> usize {
        self.pcap.get_ref().len()
    }

    /// The whole blocks encoded since the last call.
    pub fn take(&mut self) -> Vec<u8> {
        std::mem::take(self.pcap.get_mut())
    }
}
