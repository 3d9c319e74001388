//! What a message says, in a line and part by part, and where one stops matching the nearest pattern.

use std::ops::Range;

use super::codec::{MessageCodec, messages_of};
use super::find_lines::UNKNOWN_MESSAGE;
use super::frame_format::Length;
use super::messages::{Asked, Difference, Messages};
use super::pattern::{Captured, Target, Token};
use super::sampler::MessageSampler;
use super::spec::{Cause, MessageId, Purpose, Wire};
use super::text_format::Proof;
use crate::framing::{Dissector, FrameFields, Part, PartKind, Sampler, describe_cut_line};
use crate::model::{DeviceAddress, Frame, Profile, Request, Verdict};
use crate::text::{counted, excerpt, hex, visible};

fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", excerpt(&visible(bytes.trim_ascii())))
}

fn numbered(address: Option<DeviceAddress>, text: &str) -> String {
    address.filter(|it| it.number().is_some()).map_or(text.into(), |address| format!("#{address} {text}"))
}

/// The message that a frame is. Without its request, a reply is known only if it has something to know it by.
fn identify(messages: Messages, frame: &Frame) -> Option<(MessageId, Captured)> {
    let spec = messages.spec;
    let asked = frame.request.as_ref().filter(|_| frame.is_answer()).map(|it| messages.steps_of(it));
    let candidates: Vec<_> = match &asked {
        _ if frame.is_unsolicited() => return messages.find(spec.messages_with(Cause::Unasked), &frame.bytes),
        Some(steps) => messages.answers_to(steps).collect(),
        None => messages.all().collect(),
    };
    let (id, captured) = messages.find(candidates.iter().copied(), &frame.bytes)?;
    let is_own = |other: &MessageId| {
        let holds_both = |step| [id, *other].iter().all(|it| spec.step(step).replies.contains(it));
        !spec.messages[*other].gives_values() || spec.steps().any(holds_both)
    };
    let has_rival = messages.find(candidates.into_iter().filter(|other| !is_own(other)), &frame.bytes).is_some();
    let is_known = !has_rival && (asked.is_some() || spec.messages[id].literal_length() > 0);
    (is_known || spec.messages[id].cause == Cause::Refuses).then_some((id, captured))
}

/// The bytes from where a frame stops matching the nearest message, and why it does.
fn nearest(messages: Messages, frame: &Frame) -> Option<(Range<usize>, String)> {
    let Messages { spec, profile } = messages;
    let steps = frame.request.as_ref().map(|it| messages.steps_of(it)).unwrap_or_default();
    let is_awaited = |id: MessageId| steps.iter().any(|&step| spec.step(step).replies.contains(&id));
    let reach = |difference: &Difference| match difference {
        Difference::Pattern(_, mismatch) => mismatch.at,
        _ => frame.bytes.len(),
    };
    let candidates = messages.all().filter(|&id| spec.messages[id].gives_values() || is_awaited(id));
    let differences = candidates.filter_map(|id| Some((id, messages.read(id, &frame.bytes).err()?)));
    let (id, difference) =
        differences.min_by_key(|(id, difference)| (!is_awaited(*id), std::cmp::Reverse(reach(difference))))?;
    let (message, all) = (&spec.messages[id], frame.bytes.len());
    let (line, mismatch) = match difference {
        Difference::Pattern(line, mismatch) => (line, mismatch),
        Difference::Length(length) => {
            return Some((0..0, format!("{} has {length} bytes, and this has {all}", message.name)));
        }
        Difference::Shape if message.patterns.len() > 1 => {
            return Some((
                0..0,
                format!("{} has {} lines, and the rest did not follow", message.name, message.patterns.len()),
            ));
        }
        Difference::Shape => return None,
    };
    let wanted = match message.patterns[line].tokens.get(mismatch.token) {
        None => "the end of the line".into(),
        Some(Token::Literal(bytes)) if frame.kind.is_text => quoted(bytes),
        Some(Token::Literal(bytes)) => hex(bytes),
        Some(Token::Spaces(_)) => "a space".into(),
        Some(Token::Any(_)) => "more".into(),
        Some(Token::Hole(Target::Address, _)) => "an address".into(),
        Some(Token::Hole(Target::Field(id), format)) => format!("{} ({})", profile.fields[*id].name, format.describe()),
    };
    let rest = frame.bytes[mismatch.at..].trim_ascii_end();
    let place = match rest {
        _ if !frame.kind.is_text => format!("at byte {}", mismatch.at),
        [] => "at its end".into(),
        _ => format!("at column {}, {}", mismatch.at + 1, quoted(&rest[..rest.len().min(12)])),
    };
    Some((
        mismatch.at..mismatch.at + rest.len().max(1).min(all - mismatch.at),
        format!("{place}: {} wants {wanted}", message.name),
    ))
}

fn request_meaning(messages: Messages, request: &Request) -> Option<String> {
    let asked = Asked { steps: messages.steps_of(request), ..messages.asked(&request.body)? };
    let ((id, step), profile) = (asked.steps[0], messages.profile);
    let exchange = &messages.spec.exchanges[id];
    let what = match exchange.purpose {
        _ if asked.steps.iter().any(|other| other.0 != id) && exchange.steps.len() > 1 => {
            format!("step {} of several", step + 1)
        }
        Purpose::Setting(field) => {
            let value = asked.captured.holes.iter().find(|hole| hole.target == Target::Field(field));
            let field = &profile.fields[field];
            let value = value.filter(|_| field.times.is_none()).map(|hole| format!(" = {}", field.quote(&hole.value)));
            format!("set {}{}", field.name, value.unwrap_or_default())
        }
        Purpose::Poll | Purpose::Once if messages.spec.fields_of(id).next().is_some() => {
            format!("ask {}", exchange.name)
        }
        _ => exchange.name.clone(),
    };
    Some(numbered(asked.captured.address.map(|it| profile.protocol.address(it)), &what))
}

impl Dissector for MessageCodec {
    fn describe_request(&self, request: &Request) -> String {
        let is_text = request.body.iter().all(|byte| byte.is_ascii() && *byte != 0);
        let bytes = || if is_text { quoted(&request.body) } else { excerpt(&hex(&request.body)) };
        self.messages_for(request).and_then(|messages| request_meaning(messages, request)).unwrap_or_else(bytes)
    }

    fn describe_frame(&self, frame: &Frame, _: Option<&Request>) -> String {
        let shown = if frame.kind.is_text { quoted(&frame.bytes) } else { counted(frame.bytes.len(), "byte") };
        match self.profile_for(frame).and_then(|profile| self.describe_by(frame, profile)) {
            Some(why) if frame.kind.format == UNKNOWN_MESSAGE && !frame.verdict.is_good() => format!("{shown}: {why}"),
            Some(meaning) if !frame.kind.is_text => meaning,
            _ => shown,
        }
    }

    fn describe_by(&self, frame: &Frame, profile: &Profile) -> Option<String> {
        let messages = messages_of(profile)?;
        let line = messages.text().and_then(|text| {
            Some(text.open(&frame.bytes[text.reply_end.next_line(&frame.bytes, 0, true).found()?.content]))
        });
        Some(match frame.verdict {
            Verdict::Ok | Verdict::Unchecked if frame.is_request() => {
                request_meaning(messages, frame.request.as_ref()?)?
            }
            Verdict::NoReply => format!("no reply to {}", request_meaning(messages, frame.request.as_ref()?)?),
            Verdict::Ok | Verdict::Unchecked => {
                let meaning = match identify(messages, frame).map(|(id, _)| &messages.spec.messages[id]) {
                    Some(message) if message.cause == Cause::Refuses => format!("refused: {}", message.name),
                    Some(message) if message.cause == Cause::Acknowledges => format!("acknowledged {}", message.name),
                    Some(message) => message.name.clone(),
                    None if frame.request.is_some() => "the reply".into(),
                    None => "a reply, to a request that was not heard".into(),
                };
                numbered(frame.bus_address(), &meaning)
            }
            Verdict::Other | Verdict::Unmatched => match (line, nearest(messages, frame)) {
                (Some(([], _)), _) => "a blank line".into(),
                (Some((_, Proof::Missing)), _) => "it has no checksum".into(),
                (_, Some((range, _)))
                    if frame.verdict == Verdict::Other
                        && frame.is_unsolicited()
                        && !range.is_empty()
                        && range.start < 7 =>
                {
                    "a message that the profile does not describe".into()
                }
                (_, Some((_, why))) => why,
                (_, None) => "it matches no message".into(),
            },
            _ => return None,
        })
    }

    fn describe_bad_length(&self, frame: &Frame) -> String {
        if frame.kind.is_text {
            describe_cut_line(&frame.bytes)
        } else {
            format!("cut short after {}", counted(frame.bytes.len(), "byte"))
        }
    }

    fn parts(&self, frame: &Frame, profile: Option<&Profile>) -> Vec<Part> {
        let Some(messages) = profile.and_then(messages_of) else { return vec![] };
        let mut parts = envelope(messages, frame).unwrap_or_default();
        let (name, captured) = match frame.is_request() {
            true => (None, messages.asked(&frame.bytes).map(|it| it.captured)),
            false => identify(messages, frame).map(|(id, it)| (&messages.spec.messages[id].name, it)).unzip(),
        };
        let has_several = messages.spec.messages.len() > 1;
        parts.extend(name.filter(|_| has_several).map(|name| Part::new(0..0, PartKind::Command, "message", name)));
        for hole in captured.map(|it| it.holes).unwrap_or_default() {
            match hole.target {
                Target::Address => parts.push(Part::new(
                    hole.range,
                    PartKind::Address,
                    "address",
                    frame.address.or(frame.bus_address()).unwrap_or(DeviceAddress::Sole),
                )),
                Target::Field(id) if frame.is_request() => {
                    let field = &messages.profile.fields[id];
                    let unscaled = |by: usize| {
                        format!("{}, to be multiplied as {} says", hole.value, messages.profile.fields[by].name)
                    };
                    let value = field.times.map_or_else(|| field.quote(&hole.value), unscaled);
                    parts.push(Part::new(hole.range, PartKind::Data, &field.name, value));
                }
                Target::Field(_) => {}
            }
        }
        if let (Verdict::Unmatched | Verdict::Other, Some((range, why))) = (frame.verdict, nearest(messages, frame)) {
            let end = parts
                .iter()
                .map(|part| part.range.start)
                .filter(|start| *start > range.start)
                .fold(range.end, usize::min);
            parts.insert(0, Part::new(range.start..end, PartKind::Mismatch, "no match", why));
        }
        parts
    }

    fn fields_in(&self, frame: &Frame, profile: &Profile) -> Option<FrameFields> {
        let messages = messages_of(profile).filter(|_| !frame.is_request())?;
        let (id, captured) = identify(messages, frame)?;
        let message = Some(&messages.spec.messages[id]).filter(|message| message.gives_values())?;
        let mut fields = vec![None; profile.fields.len()];
        for hole in captured.holes {
            if let Target::Field(id) = hole.target {
                fields[id] = Some((hole.range, hole.value));
            }
        }
        let is_guess = message.cause == Cause::Asked && frame.request.is_none() && message.literal_length() < 2;
        Some(FrameFields { fields, assumed_read: is_guess.then(|| message.name.clone()) })
    }

    fn sampler(&self) -> Option<Box<dyn Sampler>> {
        Some(Box::new(MessageSampler::default()))
    }
}

/// The parts that every message has.
fn envelope(messages: Messages, frame: &Frame) -> Option<Vec<Part>> {
    match &messages.spec.wire {
        Wire::Text(text) => {
            let end = if frame.is_request() { text.request_end() } else { text.reply_end.clone() };
            let content = end.next_line(&frame.bytes, 0, true).found()?.content;
            let Proof::Good(range) = text.open(&frame.bytes[content.clone()]).1 else { return None };
            Some(vec![Part::checksum(frame, content.start + range.start..content.start + range.end)])
        }
        Wire::Binary(format) => {
            let (opened, header) =
                (format.open(&frame.bytes).filter(|_| frame.verdict != Verdict::BadLength)?, &format.layout.header);
            let mut parts = vec![];
            if !header.is_empty() && frame.bytes.starts_with(header) {
                parts.push(Part::new(0..header.len(), PartKind::Command, "header", hex(header)));
            }
            if let Length::InFrame { at, coding, .. } = &format.length
                && format.stated_length(&opened.plain).found() == Some(opened.plain.len())
            {
                let range = *at..at + coding.kind.width;
                parts.push(Part::new(
                    opened.on_wire(range.clone()),
                    PartKind::Length,
                    "length",
                    coding.decode(&opened.plain[range]),
                ));
            }
            let is_checked = format.has_checksum() && format.is_valid(&opened);
            parts.extend(is_checked.then(|| Part::checksum(frame, opened.on_wire(opened.checksum.clone()))));
            Some(parts)
        }
    }
}
