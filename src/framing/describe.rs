//! What a frame says, as far as its protocol tells without a profile.

use super::codecs::Codecs;
use super::dissector::{Part, PartKind};
use crate::model::{DeviceAddress, Frame, Profile, Verdict, is_idle};
use crate::text::counted;

fn content(codecs: &Codecs, frame: &Frame) -> String {
    let codec = codecs.of(frame.kind.family);
    match (frame.request.as_deref(), frame.verdict) {
        (Some(request), _) if frame.is_request() => codecs.describe_request(request),
        // Only an accepted or late reply is known to belong to its request.
        (asked, Verdict::Ok | Verdict::Unchecked | Verdict::Late) => codec.describe_frame(frame, asked),
        _ => codec.describe_frame(frame, None),
    }
}

/// For a frame that has failed its checksum: a more exact cause if there is one, and the two checksums.
pub fn checksum_fault(frame: &Frame) -> Option<(Option<&'static str>, String)> {
    let (got, wanted) = frame.checksums()?;
    let cause =
        if frame.has_swapped_crc() { Some("CRC bytes swapped") } else { (got == wanted).then_some("bad footer") };
    Some((cause, format!("got {}, want {}", frame.kind.show(got), frame.kind.show(wanted))))
}

/// One line on what a frame means, or on what is wrong with it.
pub fn summary(codecs: &Codecs, frame: &Frame) -> String {
    let (content, sender) = (|| content(codecs, frame), frame.bus_address().unwrap_or(DeviceAddress::Sole));
    match frame.verdict {
        Verdict::Ok | Verdict::Unchecked | Verdict::Other | Verdict::Unmatched => content(),
        Verdict::Echo => "echo of our request".into(),
        Verdict::BadCrc if frame.wanted.is_none() => codecs.of(frame.kind.family).describe_bad_checksum(frame),
        Verdict::BadCrc => {
            let (cause, checksums) = checksum_fault(frame).unwrap_or_default();
            format!("{}: {checksums}", cause.unwrap_or("bad CRC"))
        }
        Verdict::BadLength => codecs.of(frame.kind.family).describe_bad_length(frame),
        Verdict::Junk if frame.bytes.iter().all(is_idle) => {
            format!("{} from an idle line", counted(frame.bytes.len(), "byte"))
        }
        Verdict::Junk if frame.kind.is_text => "what may be only the end of a line".into(),
        Verdict::Junk => format!("{} in no frame", counted(frame.bytes.len(), "byte")),
        Verdict::Late if frame.request.is_none() => format!("may answer an earlier request: {}", content()),
        Verdict::Late => format!("late reply: {}", content()),
        Verdict::OtherAddress => {
            let asked = frame.request.as_ref().map_or(DeviceAddress::Sole, |request| request.to);
            format!("another address answered: {sender} where {asked} was asked")
        }
        Verdict::OtherTransaction => {
            let id = frame.bytes.first_chunk().map_or(0, |id| u16::from_be_bytes(*id));
            format!("wrong transaction id {id}: the server does not give back the one that it was sent")
        }
        Verdict::Duplicate if sender == DeviceAddress::Sole => format!("a second reply: {}", content()),
        Verdict::Duplicate => format!("a second reply from address {sender}: two devices may share it"),
        Verdict::Unexpected if frame.is_request() => format!("another master's request: {}", content()),
        Verdict::Unexpected => format!("not asked for: {}", content()),
        Verdict::NoReply => {
            let request = frame.request.as_ref().map(|request| codecs.describe_request(request));
            format!("no reply to {}", request.unwrap_or_default())
        }
    }
}

/// The parts that a frame's protocol defines. A damaged frame has no data parts, since its values cannot be trusted.
pub fn parts(codecs: &Codecs, frame: &Frame, profile: Option<&Profile>) -> Vec<Part> {
    let mut parts = codecs.of(frame.kind.family).parts(frame, profile);
    parts.retain(|part| frame.is_intact() || part.kind != PartKind::Data);
    if let Some((at, wanted)) = frame.wanted.as_ref().filter(|(_, wanted)| !wanted.is_empty()) {
        parts.retain(|part| part.kind != PartKind::Checksum);
        parts.push(Part::checksum(frame, *at..at + wanted.len()));
    }
    parts
}
