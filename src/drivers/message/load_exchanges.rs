//! Makes messages and exchanges from their patterns.

use std::ops::Range;

use toml::Spanned;

use super::frame_format::Length;
use super::frame_section::{BadFrame, check_length};
use super::pattern::{Pattern, Scope, Token};
use super::schema::{BadMessage, File, MOST_MESSAGES, MOST_STEPS, MessageKeys, Patterns, SendKeys};
use super::spec::{Cause, Exchange, Message, MessageId, Purpose, Spec, Step, Wire};
use crate::document::{BadFile, Document};
use crate::model::Addresses;
use crate::profile::load::require;
use crate::text::printable;

/// What a mistake is blamed on: its place in the file, and its name there.
#[derive(Clone)]
pub struct Source(pub Range<usize>, pub String);

impl Source {
    pub fn blame(&self, document: Document, why: impl Into<BadMessage>) -> BadFile {
        document.error(Some(self.0.clone()), format!("{}: {}", self.1, why.into()))
    }
}

pub struct Builder<'a> {
    pub document: Document<'a>,
    pub scope: Scope<'a>,
    pub spec: Spec,
    /// One for each message.
    pub sources: Vec<Source>,
}

/// The keys of one message, setting or action.
struct Entry<'a> {
    name: &'a Spanned<String>,
    kind: &'static str,
    ask: &'a Option<Spanned<Patterns>>,
    reply: &'a Option<Spanned<Patterns>>,
    length: Option<usize>,
}

impl Entry<'_> {
    fn source(&self, patterns: &Option<Spanned<Patterns>>) -> Source {
        Source(
            patterns.as_ref().map_or(self.name.span(), Spanned::span),
            format!("{} {}", self.kind, self.name.get_ref()),
        )
    }
}

impl Builder<'_> {
    pub fn add_all(&mut self, file: &File) -> Result<(), BadFile> {
        for (name, MessageKeys { ask, reply, length, once }) in &file.messages {
            let entry = Entry { name, kind: "message", ask, reply, length: *length };
            let check = |holds, why| require(holds, why).map_err(|why| entry.source(&None).blame(self.document, why));
            check(ask.is_some() || !once, BadMessage::OnceWithoutAsk)?;
            check(reply.is_some() || *once, BadMessage::NoReply)?;
            self.add(&entry, if *once { Purpose::Once } else { Purpose::Poll })?;
        }
        let settings = file
            .fields
            .iter()
            .enumerate()
            .filter_map(|(id, (name, keys))| Some((name, keys.setting.as_ref()?, Purpose::Setting(id))));
        let actions = file.actions.iter().enumerate().map(|(index, (name, keys))| (name, keys, Purpose::Action(index)));
        for (name, SendKeys { send, reply, reply_length, .. }, purpose) in settings.chain(actions) {
            let kind = if matches!(purpose, Purpose::Action(_)) { "action" } else { "field" };
            let entry = Entry { name, kind, ask: send, reply, length: *reply_length };
            require(send.is_some(), BadMessage::NoSend).map_err(|why| entry.source(&None).blame(self.document, why))?;
            self.add(&entry, purpose)?;
        }
        Ok(())
    }

    fn parse(
        &self,
        entry: &Entry,
        written: &Option<Spanned<Patterns>>,
        purpose: Purpose,
    ) -> Result<Vec<Pattern>, BadFile> {
        let Some(list) = written.as_ref().map(|it| it.get_ref().list()) else { return Ok(vec![]) };
        let scope = Scope { value: if let Purpose::Setting(id) = purpose { Some(id) } else { None }, ..self.scope };
        let parse = |pattern: &String| Ok(Pattern::parse(pattern, scope)?);
        let parsed = require((1..=MOST_STEPS).contains(&list.len()), BadMessage::ListLength)
            .and_then(|()| list.iter().map(parse).collect());
        parsed.map_err(|why| entry.source(written).blame(self.document, why))
    }

    /// The replies go to the last steps, one each. If there are more replies than steps, the last has several lines.
    fn add(&mut self, entry: &Entry, purpose: Purpose) -> Result<(), BadFile> {
        let (asks, mut replies) = (self.parse(entry, entry.ask, purpose)?, self.parse(entry, entry.reply, purpose)?);
        self.check_asks(&asks, purpose).map_err(|why| entry.source(entry.ask).blame(self.document, why))?;
        let (name, source) = (String::from(printable(entry.name.get_ref())), entry.source(entry.reply));
        let last = replies.split_off(replies.len().min(asks.len()).saturating_sub(1));
        let cause = match purpose {
            _ if asks.is_empty() => Cause::Unasked,
            Purpose::Poll | Purpose::Once => Cause::Asked,
            _ => Cause::Acknowledges,
        };
        let mut answers = vec![vec![]; asks.len().saturating_sub(replies.len() + 1)];
        for reply in replies {
            require(reply.holes().next().is_none() || cause != Cause::Asked, BadMessage::FieldInStep)
                .map_err(|why| source.blame(self.document, why))?;
            answers.push(vec![self.add_message(&name, Cause::Acknowledges, vec![reply], None, &source)?]);
        }
        answers.push(if last.is_empty() {
            vec![]
        } else {
            vec![self.add_message(&name, cause, last, entry.length, &source)?]
        });
        let is_list = asks.len() > 1;
        let step = |(ask, replies): (Pattern, Vec<MessageId>)| {
            let ends_in_control =
                matches!(ask.tokens.last(), Some(Token::Literal(it)) if it.last().is_some_and(u8::is_ascii_control));
            Step { is_bare: ask.is_text && is_list && ends_in_control, ask, replies }
        };
        let mut steps: Vec<Step> = asks.into_iter().zip(answers).map(step).collect();
        // Messages that ask the same are forms of one reply.
        let asks_the_same = |it: &&mut Exchange| {
            it.purpose == purpose && it.steps.iter().map(|it| &it.ask.tokens).eq(steps.iter().map(|it| &it.ask.tokens))
        };
        match (self.spec.exchanges.iter_mut().find(asks_the_same).and_then(|it| it.steps.last_mut()), steps.last_mut())
        {
            (Some(known), Some(new)) => known.replies.append(&mut new.replies),
            (None, Some(_)) => self.spec.exchanges.push(Exchange { name, purpose, steps }),
            (_, None) => {}
        }
        let is_too_many = self.spec.exchanges.len().max(self.spec.messages.len()) > MOST_MESSAGES;
        require(!is_too_many, BadMessage::TooMany).map_err(|why| source.blame(self.document, why))
    }

    fn check_asks(&self, asks: &[Pattern], purpose: Purpose) -> Result<(), BadMessage> {
        let has_fields = asks.iter().flat_map(Pattern::holes).next().is_some();
        require(!has_fields || matches!(purpose, Purpose::Setting(_)), BadMessage::FieldInAsk)?;
        let needs_address = !matches!(self.scope.addresses, Addresses::None) && !asks.is_empty();
        require(!needs_address || asks.iter().any(Pattern::has_address), BadMessage::NoAddress)
    }

    pub fn add_message(
        &mut self,
        name: &str,
        cause: Cause,
        patterns: Vec<Pattern>,
        length: Option<usize>,
        source: &Source,
    ) -> Result<MessageId, BadFile> {
        let message = Message { name: name.into(), cause, patterns, length, offsets: vec![], shared: vec![] };
        self.check_message(&message).map_err(|why| source.blame(self.document, why))?;
        self.spec.messages.push(message);
        self.sources.push(source.clone());
        Ok(self.spec.messages.len() - 1)
    }

    fn check_message(&self, message: &Message) -> Result<(), BadMessage> {
        let Wire::Binary(format) = &self.spec.wire else {
            return require(message.length.is_none(), BadMessage::LengthInText);
        };
        let header = &format.layout.header;
        require(message.patterns.len() == 1, BadMessage::SeveralFrames)?;
        require(message.cause != Cause::Unasked || !header.is_empty(), BadFrame::NoHeader)?;
        if let Some(Token::Literal(start)) = message.patterns[0].tokens.first() {
            require(start.iter().zip(header).all(|(a, b)| a == b), BadMessage::NotFromHeader)?;
        }
        let length = match (message.length, &format.length) {
            (Some(length), _) | (None, &Length::Fixed(length)) => length,
            (None, Length::Unstated) if !format.is_stuffed() => return Err(BadMessage::NoLength),
            _ => return Ok(()),
        };
        check_length(&format.layout, length)?;
        require(message.literal_length() + format.trailer() <= length, BadMessage::LongReply)
    }
}
