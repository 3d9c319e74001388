//! Finds and explains the frames of a streaming device.

use super::decode_fields::FrameSampler;
use super::schema::{FAMILY, spec_of};
use crate::framing::{Codec, Dissector, Fit, FrameFields, FrameFinder, Layout, Part, Piece, ReplyMatcher, Sampler};
use crate::model::{DeviceAddress, Frame, FrameKind, Profile, Request, Role, Setup};
use crate::profile::reading::Counters;

const KIND: FrameKind = FrameKind { family: FAMILY, role: Role::Unsolicited, format: 0 };

/// The layout of the port's device, if that is of this family.
pub struct MessageCodec(Option<Layout>);

impl MessageCodec {
    pub fn new(setup: &Setup) -> MessageCodec {
        MessageCodec(setup.devices.iter().find_map(|device| spec_of(&device.profile)).map(|spec| spec.layout.clone()))
    }
}

impl Codec for MessageCodec {}

impl FrameFinder for MessageCodec {
    fn fit_unsolicited(&self, bytes: &[u8], _: bool) -> Fit<Piece> {
        self.0.as_ref().map_or(Fit::No, |layout| layout.fit_piece(KIND, bytes))
    }

    fn fit_damaged(&self, _: Option<&Request>, bytes: &[u8], _: bool) -> Option<Piece> {
        self.0.as_ref()?.fit_damaged(KIND, bytes)
    }

    fn with_bad_checksum(&self, kind: FrameKind, bytes: &[u8]) -> Option<Piece> {
        self.0.as_ref()?.with_bad_checksum(kind, bytes)
    }

    fn longest_frame(&self) -> usize {
        self.0.as_ref().map_or(0, |layout| layout.length)
    }
}

impl ReplyMatcher for MessageCodec {
    fn address_in(&self, _: FrameKind, _: &[u8]) -> Option<DeviceAddress> {
        Some(DeviceAddress::Sole)
    }
}

impl Dissector for MessageCodec {
    fn describe_frame(&self, _: &Frame, _: Option<&Request>) -> String {
        "readings".into()
    }

    fn parts(&self, frame: &Frame, profile: Option<&Profile>) -> Vec<Part> {
        let spec = profile.and_then(spec_of).filter(|spec| spec.layout.length == frame.bytes.len());
        spec.map(|spec| spec.layout.parts(frame)).unwrap_or_default()
    }

    fn fields_in(&self, frame: &Frame, profile: &Profile) -> Option<FrameFields> {
        Some(spec_of(profile)?.offsets.locate(profile, &frame.bytes))
    }

    fn sampler(&self) -> Option<Box<dyn Sampler>> {
        Some(Box::new(FrameSampler {
            offsets_in: |_, profile| Some(&spec_of(profile)?.offsets),
            counters: Counters::default(),
        }))
    }
}
