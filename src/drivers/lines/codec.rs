//! Cuts a port's bytes into lines, and says what each holds.

use super::parse::Parsed;
use super::sampler::{LineSampler, name_columns, parse_frame, value_of};
use super::schema::{FAMILY, spec_of};
use crate::framing::{
    Codec, Dissector, Fit, FrameFields, FrameFinder, LineEnd, Listening, Piece, ReplyMatcher, Sampler,
    describe_cut_line, fit_idle_noise,
};
use crate::model::{DeviceAddress, Effect, Expect, Frame, FrameKind, Profile, Request, Role, Setup, Verdict};
use crate::text::{counted, excerpt, visible};

const KIND: FrameKind = FrameKind::text(FAMILY, Role::Unsolicited, 0);

pub struct LineCodec {
    /// What ends a typed line, if the port's device is of this family.
    end: Option<Vec<u8>>,
    is_pasted: bool,
}

impl LineCodec {
    pub fn new(setup: &Setup, listening: Listening) -> LineCodec {
        let end = setup.devices.iter().find_map(|device| spec_of(&device.profile)).map(|spec| spec.end.clone());
        LineCodec { end, is_pasted: listening == Listening::ToTranscript }
    }
}

impl Codec for LineCodec {
    /// Nothing is known of what a line does. Any reply shows in the log.
    fn parse_request(&self, bytes: &[u8]) -> Option<(Request, Piece)> {
        let usual = Request::read(FAMILY, DeviceAddress::Sole, bytes.into());
        let piece = Piece::new(bytes.len(), FrameKind { role: Role::Request, ..KIND }, Verdict::Unchecked);
        self.end.is_some().then_some((Request { effect: Effect::Write, reply: Expect::Nothing, ..usual }, piece))
    }

    fn is_typed_as_text(&self) -> bool {
        true
    }

    fn seal(&self, typed: &[u8]) -> Vec<u8> {
        [typed, self.end.as_deref().unwrap_or_default()].concat()
    }
}

impl FrameFinder for LineCodec {
    fn fit_at_boundary(&self, _: Option<&Request>, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let line = || match LineEnd::default().next_line(bytes, 0, ended) {
            // Pasted text has no pauses, so the frames must not depend on where its reads end.
            Fit::Yes(line) if self.is_pasted && !ended && line.length == bytes.len() => Fit::More,
            found => found.map(|line| match parse_frame(&bytes[line.content.clone()]) {
                Parsed::Named(_) | Parsed::Columns(_) => line.piece(KIND, Verdict::Unchecked),
                _ => line.as_garbage(bytes).unwrap_or_else(|| line.piece(KIND, Verdict::Other)),
            }),
        };
        if self.end.is_some() { fit_idle_noise(bytes, ended).or(ended, line) } else { Fit::No }
    }

    fn is_whole_at_silence(&self, _: Option<&Request>, bytes: &[u8]) -> bool {
        self.end.is_some() && LineEnd::default().is_whole_at_silence(bytes)
    }
}

impl ReplyMatcher for LineCodec {
    fn address_in(&self, _: FrameKind, _: &[u8]) -> Option<DeviceAddress> {
        Some(DeviceAddress::Sole)
    }

    /// Whatever the device sends is one of its lines, even if it is what we typed.
    fn begins_its_reply(&self, _: &Request) -> bool {
        true
    }
}

impl Dissector for LineCodec {
    fn describe_request(&self, request: &Request) -> String {
        format!("\"{}\"", excerpt(&visible(request.body.trim_ascii())))
    }

    fn describe_frame(&self, frame: &Frame, _: Option<&Request>) -> String {
        match parse_frame(&frame.bytes) {
            _ if frame.bytes.trim_ascii().is_empty() => "a blank line".into(),
            Parsed::Named(all) => counted(all.len(), "value"),
            Parsed::Columns(all) => counted(all.len(), "column"),
            Parsed::Header { .. } | Parsed::Log => "no values".into(),
        }
    }

    fn describe_bad_length(&self, frame: &Frame) -> String {
        describe_cut_line(&frame.bytes)
    }

    fn fields_in(&self, frame: &Frame, profile: &Profile) -> Option<FrameFields> {
        let (spec, mut fields) = (spec_of(profile).filter(|_| !frame.is_request())?, vec![None; profile.fields.len()]);
        let readings = match parse_frame(&frame.bytes) {
            Parsed::Named(all) => all,
            Parsed::Columns(mut row) => {
                name_columns(spec, &mut row);
                // A row with fewer columns than the others may have lost its start.
                let is_short =
                    spec.names_for(row.len()).is_none() && spec.field(&format!("value{}", row.len() + 1)).is_some();
                if is_short { vec![] } else { row }
            }
            _ => vec![],
        };
        for (id, reading) in readings.iter().filter_map(|it| Some((spec.field(&it.key)?, it))) {
            fields[id] = Some((reading.range.clone(), value_of(&profile.fields[id], reading)));
        }
        Some(FrameFields { fields, assumed_read: None })
    }

    fn sampler(&self) -> Option<Box<dyn Sampler>> {
        Some(Box::new(LineSampler::default()))
    }
}
