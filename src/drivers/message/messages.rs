//! Prints a profile's requests and messages, and reads whole frames as one of them.

use std::ops::Range;

use super::frame_format::Length;
use super::pattern::{Captured, Hole, Mismatch, Pattern, Target, Unprintable, value_of};
use super::spec::{Cause, FAMILY, Message, MessageId, Purpose, Spec, StepId, Wire};
use super::text_format::TextFormat;
use crate::drivers::simulation::put;
use crate::framing::is_line_break;
use crate::model::{Effect, Expect, Profile, Reason, Request, Value};

/// A profile, with its driver's part.
#[derive(Clone, Copy)]
pub struct Messages<'a> {
    pub profile: &'a Profile,
    pub spec: &'a Spec,
}

/// Why a frame is not some message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Difference {
    /// In the pattern of this line. The offset is within the frame.
    Pattern(usize, Mismatch),
    /// The checksum fails, or a line is missing or surplus.
    Shape,
    /// It should have this length.
    Length(usize),
}

/// The requests that some bytes could be, and what the first of them holds.
pub struct Asked {
    pub steps: Vec<StepId>,
    pub captured: Captured,
}

fn shifted(captured: Captured, place: impl Fn(Range<usize>) -> Range<usize>) -> Captured {
    let holes = captured.holes.into_iter().map(|hole| Hole { range: place(hole.range), ..hole }).collect();
    Captured { holes, ..captured }
}

impl<'a> Messages<'a> {
    pub fn text(self) -> Option<&'a TextFormat> {
        if let Wire::Text(text) = &self.spec.wire { Some(text) } else { None }
    }

    pub fn has_checksum(self, request: &[u8]) -> bool {
        match &self.spec.wire {
            Wire::Text(text) => text
                .request_end()
                .next_line(request, 0, true)
                .found()
                .is_some_and(|it| text.is_checked(&request[it.content])),
            Wire::Binary(format) => format.has_checksum(),
        }
    }

    pub fn seal(self, body: &[u8]) -> Vec<u8> {
        match &self.spec.wire {
            Wire::Text(text) => text.seal_request(body),
            Wire::Binary(format) => format.seal(body),
        }
    }

    /// The requests of an exchange, for the device at `address`. `values` fill their holes.
    pub fn requests(self, exchange: usize, address: u8, values: &[Value]) -> Result<Vec<Request>, Unprintable> {
        let request = |step| {
            let own = self.spec.step((exchange, step));
            let body = own.ask.print_exactly(self.profile, address, values)?;
            Ok(self.request(Some((exchange, step)), address, if own.is_bare { body } else { self.seal(&body) }))
        };
        (0..self.spec.exchanges[exchange].steps.len()).map(request).collect()
    }

    /// `step` is `None` for bytes that are none of the profile's requests. They may be a question or a command.
    pub fn request(self, step: Option<StepId>, address: u8, bytes: Vec<u8>) -> Request {
        let usual = Request::read(FAMILY, self.profile.protocol.address(address), bytes);
        let answer = if self.spec.has_anonymous_replies() { Expect::Anonymous } else { Expect::Frame };
        let Some(step) = step else { return Request { effect: Effect::Write, reply: answer, ..usual } };
        let (exchange, replies) = (&self.spec.exchanges[step.0], &self.spec.step(step).replies);
        let may_be_refused = self.spec.has(Cause::Refuses) && exchange.purpose != Purpose::Poll;
        let reply = match replies[..] {
            [] if may_be_refused => Expect::Optional,
            [] => Expect::Nothing,
            _ => answer,
        };
        let reply_length = replies.iter().map(|&id| self.usual_length(id)).max().unwrap_or_default();
        Request { effect: exchange.effect(), reply, reply_length, ..usual }
    }

    /// About how many bytes a message takes.
    pub fn usual_length(self, id: MessageId) -> usize {
        let message = &self.spec.messages[id];
        let patterns = message.patterns.iter().map(|pattern| pattern.usual_length() + 4).sum();
        let ends = message.offsets.iter().map(|&(field, at)| at + self.profile.fields[field].coding.kind.width + 4);
        self.length_of(id).unwrap_or(ends.fold(patterns, usize::max))
    }

    /// The length that a binary message must have, if the profile gives one.
    pub fn length_of(self, id: MessageId) -> Option<usize> {
        match &self.spec.wire {
            Wire::Binary(format) if let Length::Fixed(usual) = format.length => {
                self.spec.messages[id].length.or(Some(usual))
            }
            _ => self.spec.messages[id].length,
        }
    }

    /// Reads `bytes` as one whole request. Those that only ask come first.
    pub fn asked(self, bytes: &[u8]) -> Option<Asked> {
        let whole = |pattern: &Pattern, body: &[u8]| {
            pattern.read(self.profile, body).ok().filter(|it| pattern.is_text || it.length == body.len())
        };
        let opened = if let Wire::Binary(format) = &self.spec.wire {
            format.open(bytes).filter(|it| format.is_valid(it))
        } else {
            None
        };
        let line = self.text().and_then(|text| {
            let line = text
                .request_end()
                .next_line(bytes, 0, true)
                .found()
                .filter(|it| it.length == bytes.len() && !it.is_cut)?;
            let (body, proof) = text.open(&bytes[line.content.clone()]);
            proof.allows_values().then_some((line.content.start, body))
        });
        let skipped = bytes.iter().take_while(|byte| is_line_break(byte)).count();
        let read = |id: StepId| match (self.spec.step(id), &opened, line) {
            (step, ..) if step.is_bare => whole(&step.ask, bytes)
                .or_else(|| whole(&step.ask, &bytes[skipped..]).map(|it| Captured { holes: vec![], ..it })),
            (step, Some(frame), _) => Some(shifted(whole(&step.ask, frame.data())?, |range| frame.on_wire(range))),
            (step, _, Some((start, body))) => {
                Some(shifted(whole(&step.ask, body)?, |it| it.start + start..it.end + start))
            }
            _ => None,
        };
        // An empty hole would let `VOLT` pass for `VOLT {value}`.
        let is_filled = |captured: &Captured| captured.holes.iter().all(|hole| !hole.value.is_absent());
        let mut found = self.spec.steps().filter_map(|id| Some((id, read(id).filter(is_filled)?)));
        let (first, captured) = found.next()?;
        Some(Asked { steps: [first].into_iter().chain(found.map(|it| it.0)).collect(), captured })
    }

    /// The steps that a request could be. Its `format`, unless that is 0, picks one of those that its bytes fit.
    pub fn steps_of(self, request: &Request) -> Vec<StepId> {
        let all = self.asked(&request.body).map(|asked| asked.steps).unwrap_or_default();
        usize::from(request.format)
            .checked_sub(1)
            .and_then(|index| all.get(index))
            .map_or(all.clone(), |step| vec![*step])
    }

    /// Reads one whole frame as a message. The places of its holes are those on the wire.
    pub fn read(self, id: MessageId, bytes: &[u8]) -> Result<Captured, Difference> {
        let message = &self.spec.messages[id];
        match &self.spec.wire {
            Wire::Text(text) => {
                let mut captured = self.read_lines(text, &message.patterns, bytes)?;
                for &(field, host) in &message.shared {
                    let (format, range) = (message.format_of(host), captured.range_of(host));
                    let value = value_of(&self.profile.fields[field].coding, format, &bytes[range.clone()]);
                    captured.holes.push(Hole {
                        target: Target::Field(field),
                        range,
                        value: value.unwrap_or(Value::Absent(Reason::NotANumber)),
                    });
                }
                Ok(captured)
            }
            Wire::Binary(format) => {
                let frame = format.open(bytes).ok_or(Difference::Shape)?;
                let placed =
                    |it: Mismatch| Difference::Pattern(0, Mismatch { at: frame.on_wire(it.at..it.at).start, ..it });
                let mut captured = message.patterns[0].read(self.profile, frame.data()).map_err(placed)?;
                let stated = if let Length::InFrame { .. } = format.length {
                    format.stated_length(&frame.plain).found()
                } else {
                    None
                };
                if let Some(length) =
                    self.length_of(id).into_iter().chain(stated).find(|length| *length != frame.plain.len())
                {
                    return Err(Difference::Length(length));
                }
                captured.holes.extend(message.offsets.iter().map(|&(field, at)| {
                    let coding = &self.profile.fields[field].coding;
                    let (range, value) = match frame.data().get(at..at + coding.kind.width) {
                        Some(own) => (at..at + own.len(), coding.decode(own)),
                        None => (0..0, Value::Absent(Reason::Given("past the frame's end".into()))),
                    };
                    Hole { target: Target::Field(field), range, value }
                }));
                Ok(shifted(captured, |range| frame.on_wire(range)))
            }
        }
    }

    fn read_lines(self, text: &TextFormat, patterns: &[Pattern], bytes: &[u8]) -> Result<Captured, Difference> {
        let mut all = Captured::default();
        for (index, pattern) in patterns.iter().enumerate() {
            let line = text.reply_end.next_line(bytes, all.length, true).found().ok_or(Difference::Shape)?;
            let (start, (body, proof)) = (line.content.start, text.open(&bytes[line.content]));
            let placed = |it: Mismatch| Difference::Pattern(index, Mismatch { at: start + it.at, ..it });
            let captured =
                shifted(pattern.read(self.profile, body).map_err(placed)?, |it| it.start + start..it.end + start);
            // A blank line would otherwise be a reply to `{voltage}`.
            let is_blank = body.trim_ascii().is_empty() && captured.holes.iter().any(|hole| hole.value.is_absent());
            if !proof.allows_values() || is_blank {
                return Err(Difference::Shape);
            }
            (all.address, all.length) = (all.address.or(captured.address), line.length);
            all.holes.extend(captured.holes);
        }
        if all.length == bytes.len() { Ok(all) } else { Err(Difference::Shape) }
    }

    /// The first of `candidates` that a frame is.
    pub fn find(self, candidates: impl IntoIterator<Item = MessageId>, bytes: &[u8]) -> Option<(MessageId, Captured)> {
        candidates.into_iter().find_map(|id| Some((id, self.read(id, bytes).ok()?)))
    }

    /// What may answer any of `steps`. Refusals come first, since a pattern that takes words would match them too.
    pub fn answers_to(self, steps: &[StepId]) -> impl Iterator<Item = MessageId> {
        self.spec
            .messages_with(Cause::Refuses)
            .chain(steps.iter().flat_map(move |&step| self.spec.step(step).replies.iter().copied()))
    }

    /// Every message, in the order in which a frame is tried as each.
    pub fn all(self) -> impl Iterator<Item = MessageId> {
        [Cause::Refuses, Cause::Unasked, Cause::Asked, Cause::Acknowledges]
            .into_iter()
            .flat_map(move |cause| self.spec.messages_with(cause))
    }

    /// Whether the device acknowledges `request` with the very same bytes.
    pub fn is_mirrored(self, steps: &[StepId], request: &[u8]) -> bool {
        let acknowledges = |message: &Message| message.cause == Cause::Acknowledges && message.literal_length() > 0;
        self.find(self.answers_to(steps).filter(|&id| acknowledges(&self.spec.messages[id])), request).is_some()
    }

    /// Whether the answer to `step` could as well be the answer to something else.
    pub fn is_ambiguous(self, step: StepId, bytes: &[u8]) -> bool {
        let own = &self.spec.step(step).replies;
        let is_rival = |id: &MessageId| !own.contains(id) || self.spec.messages[*id].literal_length() == 0;
        let is_shared = self.spec.has_anonymous_replies() && self.profile.protocol.address(0).number().is_some();
        is_shared || self.find(self.all().filter(is_rival), bytes).is_some()
    }

    /// `values`, with the bits of the fields that share a hole put into its own field.
    fn with_shared_bits(self, id: MessageId, values: &[Value]) -> Vec<Value> {
        let (fields, mut values) = (&self.profile.fields, values.to_vec());
        values.resize(fields.len(), Value::NOT_READ);
        for &(field, host) in &self.spec.messages[id].shared {
            let (own, whole) = (&fields[field].coding, &fields[host].coding);
            let shift = own.bits.map_or(0, |bits| bits.0);
            let code = whole.raw_of(&values[host]).unwrap_or_default();
            let before = if whole.kind.class.is_digits() { f64::from_bits(code) as u64 } else { code };
            let after = before & !(own.mask() << shift) | own.raw_of(&values[field]).unwrap_or_default() << shift;
            values[host] = whole.value_of(if whole.kind.class.is_digits() {
                (after as f64).to_bits()
            } else {
                after & whole.mask()
            });
        }
        values
    }

    /// A message as the device at `address` would send it.
    pub fn print(self, id: MessageId, address: u8, values: &[Value]) -> Result<Vec<u8>, Unprintable> {
        let (message, values) = (&self.spec.messages[id], &self.with_shared_bits(id, values));
        let mut bodies =
            message.patterns.iter().map(|it| it.print(self.profile, address, values)).collect::<Result<Vec<_>, _>>()?;
        let format = match &self.spec.wire {
            Wire::Text(text) => {
                return Ok(bodies
                    .iter()
                    .flat_map(|it| [&text.with_checksum(it), text.usual_reply_end()].concat())
                    .collect());
            }
            Wire::Binary(format) => format,
        };
        let (start, width) = (bodies.swap_remove(0), |field: usize| self.profile.fields[field].coding.kind.width);
        let mut least = message.offsets.iter().map(|&(field, at)| at + width(field)).fold(start.len(), usize::max);
        if let Length::InFrame { at, coding, .. } = &format.length {
            least = least.max(at + coding.kind.width);
        }
        let stated = format.stated_length(&start).found().filter(|length| *length >= least + format.trailer());
        let length =
            self.length_of(id).or(stated).unwrap_or(least.max(format.layout.header.len() + 1) + format.trailer());
        let mut data = vec![0; length - format.trailer()];
        for &(field, at) in &message.offsets {
            data.get_mut(at..at + width(field))
                .into_iter()
                .for_each(|bytes| put(&self.profile.fields[field].coding, &values[field], bytes));
        }
        if let Length::InFrame { at, coding, plus } = &format.length
            && let Some(bytes) = data.get_mut(*at..at + coding.kind.width)
        {
            let _ = coding.encode(&Value::Int(length as i64 - plus), bytes);
        }
        for start in [&format.layout.header, &start] {
            data.iter_mut().zip(start).for_each(|(byte, own)| *byte = *own);
        }
        Ok(format.seal(&data))
    }
}
