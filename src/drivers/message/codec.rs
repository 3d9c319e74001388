//! The messages of one port's devices: finding them, and matching replies to requests.

use std::sync::Arc;

use super::find_frames::FrameFinder as BinaryFinder;
use super::find_lines::{Awaited, LineFinder, UNKNOWN_MESSAGE};
use super::frame_format::LONGEST_MESSAGE;
use super::messages::Messages;
use super::spec::{Cause, FAMILY, StepId, Wire};
use crate::bus::driver_as;
use crate::framing::{Codec, Fit, FrameFinder, Listening, Piece, ReplyMatcher, SentRequest, is_line_break};
use crate::model::{
    Device, DeviceAddress, Frame, FrameKind, Profile, Refusal, RefusalKind, Request, Role, Setup, Verdict,
};

pub fn messages_of(profile: &Profile) -> Option<Messages<'_>> {
    Some(Messages { profile, spec: driver_as(profile)? })
}

pub struct MessageCodec {
    /// One for each profile.
    models: Vec<Arc<Device>>,
    devices: Vec<Arc<Device>>,
    /// No device of another family is on the port.
    is_alone: bool,
    listening: Listening,
}

impl MessageCodec {
    pub fn new(setup: &Setup, listening: Listening) -> MessageCodec {
        let devices: Vec<_> = setup.devices.iter().filter(|it| it.profile.protocol.family == FAMILY).cloned().collect();
        let is_first = |(index, device): &(usize, &Arc<Device>)| {
            devices[..*index].iter().all(|it| it.profile.source != device.profile.source)
        };
        let models = devices.iter().enumerate().filter(is_first).map(|(_, device)| device.clone()).collect();
        MessageCodec { models, is_alone: devices.len() == setup.devices.len(), devices, listening }
    }

    fn models(&self) -> impl Iterator<Item = Messages<'_>> {
        self.models.iter().filter_map(|device| messages_of(&device.profile))
    }

    /// Those of the device that `request` is for. Another master may ask a device that we were not told of.
    pub(super) fn messages_for(&self, request: &Request) -> Option<Messages<'_>> {
        let named = self.devices.iter().find(|device| device.bus_address() == request.to);
        let own = named.and_then(|device| messages_of(&device.profile));
        own.or_else(|| self.models().find(|it| it.asked(&request.body).is_some())).filter(|_| request.family == FAMILY)
    }

    /// The profile that best explains a frame.
    pub(super) fn profile_for(&self, frame: &Frame) -> Option<&Profile> {
        frame.request.as_ref().and_then(|it| self.messages_for(it)).or(self.models().next()).map(|it| it.profile)
    }

    fn awaited<'a>(messages: Messages, request: &'a Request) -> Awaited<'a> {
        Awaited { request, steps: messages.asked(&request.body).map(|asked| asked.steps).unwrap_or_default() }
    }

    fn binary_finders(&self) -> impl Iterator<Item = BinaryFinder<'_>> {
        self.models().filter_map(|messages| match &messages.spec.wire {
            Wire::Binary(format) => Some(BinaryFinder { messages, format }),
            Wire::Text(_) => None,
        })
    }

    fn fit_line(&self, awaited: Option<&Request>, bytes: &[u8], ended: bool) -> Fit<Piece> {
        let asked = awaited.and_then(|request| Some((self.messages_for(request)?, request)));
        let others = self.models().filter(|it| asked.is_none_or(|asked| asked.0.profile.source != it.profile.source));
        let candidates =
            asked.map(|(messages, request)| (messages, Some(request))).into_iter().chain(others.map(|it| (it, None)));
        let mut found = candidates.filter_map(|(messages, request)| {
            let awaited = request.map(|request| MessageCodec::awaited(messages, request));
            Some(LineFinder { messages, text: messages.text()?, awaited, listening: self.listening }.fit(bytes, ended))
        });
        let is_known = |found: &Fit<Piece>| matches!(found, Fit::Yes(it) if it.kind.family == FAMILY && it.kind.format != UNKNOWN_MESSAGE);
        let is_ours = asked.is_some_and(|asked| asked.0.text().is_some());
        let has_port = self.is_alone && self.binary_finders().next().is_none();
        match found.next() {
            None => Fit::No,
            Some(first) if is_known(&first) => first,
            // Other devices' bytes are not lines, and must not be held up while we wait for one to end.
            Some(Fit::More)
                if is_ours || has_port || bytes.iter().all(|it| it.is_ascii_graphic() || it.is_ascii_whitespace()) =>
            {
                Fit::More
            }
            Some(first) => found.find(is_known).unwrap_or(if is_ours || has_port { first } else { Fit::No }),
        }
    }
}

impl Codec for MessageCodec {
    fn parse_request(&self, bytes: &[u8]) -> Option<(Request, Piece)> {
        let known = self.models.iter().find_map(|device| {
            let asked = messages_of(&device.profile)?.asked(bytes)?;
            Some((device, Some(asked.steps[0]), asked.captured.address.unwrap_or(device.address)))
        });
        let typed = || self.devices.first().filter(|_| self.is_alone).map(|device| (device, None, device.address));
        let (device, step, address) = known.or_else(typed)?;
        let messages = messages_of(&device.profile)?;
        let kind = FrameKind { is_text: messages.text().is_some(), ..FrameKind::binary(FAMILY, Role::Request, 0) };
        let is_checked = messages.has_checksum(bytes) && step.is_some_and(|step| !messages.spec.step(step).is_bare);
        let piece = Piece::new(bytes.len(), kind, if is_checked { Verdict::Ok } else { Verdict::Unchecked });
        Some((messages.request(step, address, bytes.into()), piece))
    }

    fn in_context(&self, request: Request, before: &Request) -> Request {
        let Some(messages) = self.messages_for(&request) else { return request };
        let steps = messages.steps_of(&request);
        if steps.len() < 2 || before.to != request.to {
            return request;
        }
        let earlier = messages.steps_of(before);
        let follows = |&(id, step): &StepId| step > 0 && (earlier.contains(&(id, step - 1)) || earlier == [(id, step)]);
        match (1..=u8::MAX).zip(&steps).filter(|(_, step)| follows(step)).collect::<Vec<_>>()[..] {
            [(format, _)] => Request { format, ..request },
            _ => request,
        }
    }

    fn with_line_end(&self, line: &[u8]) -> Vec<u8> {
        let Some((messages, text)) = self.models().find_map(|it| Some((it, it.text()?))) else { return line.into() };
        let request = [line, &text.end].concat();
        let is_reply = || {
            messages
                .find(
                    messages
                        .spec
                        .messages_with(Cause::Asked)
                        .filter(|&id| messages.spec.messages[id].literal_length() > 0),
                    &[line, text.usual_reply_end()].concat(),
                )
                .is_some()
        };
        match () {
            () if messages.asked(line).is_some() || line.ends_with(text.usual_reply_end()) => line.into(),
            () if messages.asked(&request).is_some() && !is_reply() => request,
            () => [line, text.usual_reply_end()].concat(),
        }
    }

    fn is_typed_as_text(&self) -> bool {
        self.models().next().is_some_and(|messages| messages.text().is_some())
    }

    fn seal(&self, typed: &[u8]) -> Vec<u8> {
        self.models().next().map_or(typed.into(), |messages| messages.seal(typed))
    }
}

impl FrameFinder for MessageCodec {
    /// Every binary frame that has a header is found here, whether or not it was asked for.
    fn fit_unsolicited(&self, bytes: &[u8], ended: bool) -> Fit<Piece> {
        self.binary_finders().fold(Fit::No, |found, finder| {
            let request = || if self.listening == Listening::No { Fit::No } else { finder.fit_request(bytes, ended) };
            let frame =
                || if finder.format.layout.header.is_empty() { Fit::No } else { finder.fit_frame(bytes, ended) };
            found.or(ended, request).or(ended, frame)
        })
    }

    fn fit_at_boundary(&self, awaited: Option<&Request>, bytes: &[u8], ended: bool) -> Fit<Piece> {
        match awaited.and_then(|request| Some((self.messages_for(request)?, request))) {
            Some((messages, request)) if let Wire::Binary(format) = &messages.spec.wire => {
                match format.layout.header[..] {
                    [] => BinaryFinder { messages, format }.fit_headless(
                        &MessageCodec::awaited(messages, request),
                        bytes,
                        ended,
                    ),
                    _ => Fit::No,
                }
            }
            _ => self.fit_line(awaited, bytes, ended),
        }
    }

    fn is_whole_at_silence(&self, awaited: Option<&Request>, bytes: &[u8]) -> bool {
        let Some(messages) = awaited.map_or(self.models().next(), |request| self.messages_for(request)) else {
            return false;
        };
        let steps = awaited.map(|request| MessageCodec::awaited(messages, request).steps).unwrap_or_default();
        let is_blank_answer =
            || bytes.iter().all(is_line_break) && messages.find(messages.answers_to(&steps), bytes).is_some();
        // The rest of a reply of several lines may be slow to come.
        let is_first_of_several = || {
            let has_several = messages.answers_to(&steps).any(|id| messages.spec.messages[id].patterns.len() > 1);
            has_several && messages.find(messages.answers_to(&steps), bytes).is_none()
        };
        messages.text().is_some_and(|text| {
            (text.reply_end.is_whole_at_silence(bytes) && !is_first_of_several()) || is_blank_answer()
        })
    }

    fn fit_damaged(&self, awaited: Option<&Request>, bytes: &[u8], at_boundary: bool) -> Option<Piece> {
        let is_awaited = at_boundary && awaited.is_some_and(|request| request.family == FAMILY);
        let mut finders = self.binary_finders().filter(|finder| is_awaited || !finder.format.layout.header.is_empty());
        finders.find_map(|finder| finder.fit_damaged(bytes, is_awaited))
    }

    fn with_bad_checksum(&self, kind: FrameKind, bytes: &[u8]) -> Option<Piece> {
        let format = self.binary_finders().next()?.format;
        crate::framing::Layout { length: bytes.len(), ..format.layout.clone() }
            .with_bad_checksum(kind, bytes)
            .filter(|_| !format.is_stuffed())
    }

    /// Two flipped bits can cancel out in a sum.
    fn relies_on_parity(&self, kind: FrameKind) -> bool {
        kind.is_text
    }

    fn longest_frame(&self) -> usize {
        let longest = |finder: BinaryFinder| finder.messages.all().map(|id| finder.messages.usual_length(id)).max();
        self.binary_finders().filter_map(longest).max().unwrap_or_default().min(LONGEST_MESSAGE)
    }
}

impl ReplyMatcher for MessageCodec {
    fn address_in(&self, kind: FrameKind, bytes: &[u8]) -> Option<DeviceAddress> {
        let only = if let [only] = &self.devices[..] { Some(only.bus_address()) } else { None };
        if only == Some(DeviceAddress::Sole) || kind.format == UNKNOWN_MESSAGE {
            return only;
        }
        let borne = self.models().find_map(|messages| {
            let captured = match kind.role {
                Role::Request => messages.asked(bytes)?.captured,
                _ => messages.find(messages.all(), bytes)?.1,
            };
            Some(messages.profile.protocol.address(captured.address?))
        });
        borne.or(if kind.role == Role::Unsolicited { only } else { None })
    }

    fn refusal_in(&self, frame: &Frame) -> Option<Refusal> {
        let refusal = |messages: Messages| {
            let (id, _) = messages.find(messages.spec.messages_with(Cause::Refuses), &frame.bytes)?;
            Some(Refusal {
                kind: RefusalKind::Rejected,
                text: format!("\"{}\"", messages.spec.messages[id].name),
                code: None,
            })
        };
        self.models().filter(|_| frame.kind.role == Role::Reply).find_map(refusal)
    }

    fn answers(&self, sent: &SentRequest, reply: &Frame, _: &[SentRequest]) -> bool {
        let Some(messages) = self.messages_for(&sent.request).filter(|_| reply.kind.family == FAMILY) else {
            return false;
        };
        let Some(asked) = messages.asked(&sent.bytes) else { return true };
        let is_its_own = |address: u8| messages.profile.protocol.address(address) == sent.request.to;
        let fits = |id| messages.read(id, &reply.bytes).is_ok_and(|captured| captured.address.is_none_or(is_its_own));
        messages.answers_to(&asked.steps).any(fits)
    }

    fn mismatch(&self, sent: &SentRequest, reply: &Frame, _: &[SentRequest]) -> Verdict {
        if reply.address.is_some_and(|address| address != sent.request.to) {
            Verdict::OtherAddress
        } else {
            Verdict::Unexpected
        }
    }

    fn is_mirrored(&self, request: &Request) -> bool {
        self.messages_for(request)
            .is_some_and(|it| it.is_mirrored(&MessageCodec::awaited(it, request).steps, &request.body))
    }

    fn begins_its_reply(&self, request: &Request) -> bool {
        let Some(messages) = self.messages_for(request) else { return false };
        let begins = |id: usize| {
            let message = &messages.spec.messages[id];
            let read = message.patterns[0].read(messages.profile, &request.body);
            message.literal_length() > 0
                && read.map_or_else(|it| it.at == request.body.len(), |_| message.cause == Cause::Asked)
        };
        let has_no_end = match &messages.spec.wire {
            Wire::Text(text) => text.end.is_empty() && !text.echoes,
            Wire::Binary(format) => format.trailer() == 0,
        };
        has_no_end && messages.answers_to(&MessageCodec::awaited(messages, request).steps).any(begins)
    }

    fn is_really_reply(&self, frame: &Frame, awaited: &Request) -> bool {
        frame.verdict != Verdict::Echo && frame.bytes == awaited.body && self.is_mirrored(awaited)
    }
}
