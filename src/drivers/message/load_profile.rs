//! Loads a profile that has `[text]` or `[frame]`, and gives each field its place.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use toml::Spanned;

use super::frame_format::LONGEST_MESSAGE;
use super::frame_section::{BadFrame, check_offset};
use super::load_exchanges::{Builder, Source};
use super::messages::Messages;
use super::pattern::{Format, Notation, Pattern, Scope};
use super::schema::{BadMessage, File, Names};
use super::self_check;
use super::spec::{Cause, FAMILY, Message, Purpose, Spec, Wire};
use crate::bus::with_driver;
use crate::document::{BadFile, Document, Words};
use crate::framing::Layout;
use crate::model::{
    Action, Addresses, ByteOrder, Coding, CommSetting, DriverData, Field, FieldId, Meaning, Place, Profile, Protocol,
    Stream, TypeClass,
};
use crate::profile::load::{ProfileFile, ProtocolSchema, build, require};
use crate::text;

pub fn load(file: &ProfileFile) -> Result<Profile, BadFile> {
    let (written, document): (File, _) = (file.read()?, file.document);
    let (wire, section, addresses, refusals) = match (&written.text, &written.frame) {
        (Some(text), _) => {
            let own = text.get_ref();
            let format = own.format().map_err(|why| document.error(Some(text.span()), why))?;
            require(!written.messages.is_empty(), document.error(Some(text.span()), BadMessage::NoMessages))?;
            (Wire::Text(format), text.span(), &own.addresses, &own.refusals)
        }
        (_, Some(frame)) => {
            let own = frame.get_ref();
            (
                Wire::Binary(own.format().map_err(|why| document.error(Some(frame.span()), why))?),
                frame.span(),
                &own.addresses,
                &own.refusals,
            )
        }
        (None, None) => return Err(document.error(None, BadMessage::NoMessages)),
    };
    let is_text = matches!(wire, Wire::Text(_));
    let addresses = addresses_of(addresses, is_text, document)?;
    let fields: IndexSet<String> = written.fields.keys().map(|name| name.get_ref().clone()).collect();
    let scope = Scope { is_text, addresses: &addresses, fields: &fields, value: None };
    let mut builder =
        Builder { document, scope, spec: Spec { wire, messages: vec![], exchanges: vec![] }, sources: vec![] };
    if written.messages.is_empty() {
        builder.add_message(
            "readings",
            Cause::Unasked,
            vec![Pattern::default()],
            None,
            &Source(section, "frame".into()),
        )?;
    }
    builder.add_all(&written)?;
    add_refusals(&mut builder, refusals)?;
    let Builder { mut spec, sources, .. } = builder;
    let has_raw_bytes = spec
        .messages
        .iter()
        .flat_map(|it| &it.patterns)
        .flat_map(Pattern::holes)
        .any(|it| it.1.notation == Notation::Byte);
    if let Wire::Text(text) = &mut spec.wire {
        text.allow_raw_bytes(has_raw_bytes);
    }
    let protocol = protocol(&spec, addresses.clone());
    let mut schema = Schema { written: &written, spec, addresses };
    let (mut profile, spec) = (build(file, &mut schema, protocol)?, schema.spec);
    if !written.messages.is_empty() {
        self_check::check(&profile, &spec).map_err(|(id, why)| sources[id].blame(document, why))?;
    }
    let messages = Messages { profile: &profile, spec: &spec };
    let length = spec.messages_with(Cause::Unasked).map(|id| messages.usual_length(id)).min().unwrap_or_default();
    profile.protocol.stream.iter_mut().for_each(|stream| stream.length = length);
    Ok(with_driver(profile, spec))
}

fn addresses_of(
    written: &Option<Spanned<[toml::Value; 2]>>,
    is_text: bool,
    document: Document,
) -> Result<Addresses, BadFile> {
    let Some(written) = written else { return Ok(Addresses::None) };
    let number = |end: &toml::Value| u8::try_from(end.as_integer()?).ok();
    let letter = |end: &toml::Value| match end.as_str()?.as_bytes() {
        [letter] if letter.is_ascii_alphabetic() && is_text => Some(letter.to_ascii_uppercase()),
        _ => None,
    };
    match (written.get_ref().each_ref().map(number), written.get_ref().each_ref().map(letter)) {
        ([Some(first), Some(last)], _) if first <= last => Ok(Addresses::Numbers(first..=last)),
        (_, [Some(first), Some(last)]) if first <= last => Ok(Addresses::Letters(first..=last)),
        _ => Err(document.error(Some(written.span()), BadMessage::Addresses)),
    }
}

fn add_refusals(builder: &mut Builder, written: &IndexMap<Spanned<String>, Words>) -> Result<(), BadFile> {
    for (pattern, why) in written {
        let source = Source(pattern.span(), format!("refusal \"{}\"", text::excerpt(pattern.get_ref())));
        let parsed =
            Pattern::parse(pattern.get_ref(), builder.scope).map_err(|why| source.blame(builder.document, why))?;
        builder.add_message(&why.0, Cause::Refuses, vec![parsed], None, &source)?;
    }
    Ok(())
}

fn protocol(spec: &Spec, addresses: Addresses) -> Protocol {
    let is_polled = spec.exchange_for(Purpose::Poll).is_some() || !spec.has(Cause::Unasked);
    let (header, text) = match &spec.wire {
        Wire::Text(text) => (vec![], Some(text)),
        Wire::Binary(format) => (format.layout.header.clone(), None),
    };
    Protocol {
        stream: (!is_polled).then_some(Stream { header, length: 0, switch: None }),
        takes_commands: text.is_some() || !spec.exchanges.is_empty(),
        polls_in_rounds: is_polled,
        is_text: text.is_some(),
        echoes: text.is_some_and(|text| text.echoes),
        ..Protocol::new(FAMILY, addresses)
    }
}

struct Schema<'a> {
    written: &'a File,
    spec: Spec,
    addresses: Addresses,
}

impl Schema<'_> {
    fn place_in_frame(&mut self, id: FieldId, field: &Field, at: u16) -> Result<(), BadMessage> {
        match &self.written.fields[id].messages {
            Some(Names::One(name)) => self.place_in_message(id, field, at, Some(name)),
            Some(Names::Several(names)) if !names.is_empty() => {
                names.iter().try_for_each(|name| self.place_in_message(id, field, at, Some(name)))
            }
            _ => self.place_in_message(id, field, at, None),
        }
    }

    fn place_in_message(
        &mut self,
        id: FieldId,
        field: &Field,
        at: u16,
        wanted: Option<&str>,
    ) -> Result<(), BadMessage> {
        let Wire::Binary(format) = &self.spec.wire else { return Err(BadMessage::OffsetInText) };
        let with_values = || (0..self.spec.messages.len()).filter(|&id| self.spec.messages[id].gives_values());
        let is_start =
            |id: &usize| self.spec.exchanges.iter().any(|it| it.purpose == Purpose::Once && it.replies().contains(id));
        let found: Vec<usize> = match wanted {
            Some(name) => with_values().filter(|&id| self.spec.messages[id].name == name).collect(),
            None if with_values().count() == 1 => with_values().collect(),
            None => with_values().filter(|id| !is_start(id)).collect(),
        };
        let [message] = found[..] else {
            let names = with_values().map(|id| self.spec.messages[id].name.as_str());
            return Err(BadMessage::NoMessage(text::choices(wanted.unwrap_or_default(), names)));
        };
        let usual =
            if let super::frame_format::Length::Fixed(length) = format.length { length } else { LONGEST_MESSAGE };
        let layout = Layout { length: self.spec.messages[message].length.unwrap_or(usual), ..format.layout.clone() };
        let at = check_offset(at, field, &layout)?;
        self.spec.messages[message].offsets.push((id, at));
        Ok(())
    }

    fn share_hole(&mut self, id: FieldId, field: &Field, host: &str) -> Result<(), BadMessage> {
        let host =
            self.written.fields.keys().position(|name| name.get_ref() == host).filter(|_| field.coding.bits.is_some());
        let has_hole = |message: &&mut Message| {
            message.gives_values() && message.patterns.iter().flat_map(Pattern::holes).any(|it| Some(it.0) == host)
        };
        let shared = self
            .spec
            .messages
            .iter_mut()
            .filter(has_hole)
            .map(|message| message.shared.extend(host.map(|host| (id, host))));
        require(shared.count() > 0 && host != Some(id), BadMessage::SharedHole)
    }

    /// A setting is sent as its own value, even if it is read from some bits of a larger one, or else in its `words`.
    fn code_for_sending(&mut self, id: FieldId, field: &Field) -> Result<(), BadMessage> {
        let (Some(keys), Some(exchange)) =
            (&self.written.fields[id].setting, self.spec.exchange_for(Purpose::Setting(id)))
        else {
            return Ok(());
        };
        let mut coding = Coding { bits: field.coding.bits.map(|(low, high)| (0, high - low)), ..field.coding.clone() };
        let states = match &coding.meaning {
            Meaning::States(states) => states.clone(),
            Meaning::Switch => vec![(0, "off".into()), (coding.mask(), "on".into())],
            _ => vec![],
        };
        if !keys.words.is_empty() {
            let word = |(code, name): &(u64, Arc<str>)| Some((*code, keys.words.get(&**name)?.as_str().into()));
            let words = states
                .iter()
                .map(word)
                .collect::<Option<Vec<_>>>()
                .filter(|it| it.len() == keys.words.len() && self.is_text());
            coding.spelling.words = words.ok_or(BadMessage::Words)?;
        }
        let has_value =
            self.spec.exchanges[exchange].steps.iter().flat_map(|step| step.ask.holes()).any(|hole| hole.0 == id);
        match keys.toggles {
            true => require(!has_value && states.len() == 2 && field.is_sampled(), BadMessage::Toggles)?,
            false => require(has_value, BadMessage::NoValue)?,
        }
        let Spec { exchanges, messages, .. } = &mut self.spec;
        for step in &mut exchanges[exchange].steps {
            step.ask.sent_as = Some((id, coding.clone()));
            step.replies.iter().for_each(|&reply| {
                messages[reply].patterns.iter_mut().for_each(|it| it.sent_as.clone_from(&step.ask.sent_as))
            });
        }
        Ok(())
    }

    /// Notes the digits that the field's holes give it, as far as they agree.
    fn spell(&self, id: FieldId, field: &mut Field) -> Result<(), BadMessage> {
        let of = |patterns: &mut dyn Iterator<Item = &Pattern>| -> Vec<Format> {
            patterns.flat_map(Pattern::holes).filter(|hole| hole.0 == id).map(|hole| hole.1).collect()
        };
        let heard = of(&mut self.spec.messages.iter().filter(|it| it.gives_values()).flat_map(|it| &it.patterns));
        let sent = of(&mut self.spec.exchanges.iter().flat_map(|it| &it.steps).map(|step| &step.ask));
        let coding = &mut field.coding;
        let has_words =
            coding.kind.class.is_digits() && coding.spelling.words.iter().any(|it| f64::from_bits(it.0).is_nan());
        let is_named = matches!(coding.meaning, Meaning::States(_) | Meaning::Flags { .. });
        for format in heard.iter().chain(&sent) {
            let why = match format.notation {
                Notation::Free | Notation::Word
                    if !coding.kind.class.is_integer() && !coding.kind.class.is_digits() =>
                {
                    continue;
                }
                _ if coding.kind.class == TypeClass::Text => "a string takes only a width, such as 8s",
                Notation::Word if !has_words && coding.spelling.words.is_empty() => {
                    "s is for a string, or for states that are words"
                }
                Notation::Hex if has_words && is_named => "write the keys of a hex number with 0x",
                _ => continue,
            };
            return Err(BadMessage::FormatDoesNotSuit(why));
        }
        let formats = if heard.is_empty() { sent } else { heard };
        let decimals = |it: &Format| {
            if it.radix().is_some() { Some(0) } else { it.decimals.filter(|_| it.notation != Notation::Exponent) }
        };
        coding.spelling.decimals =
            formats.iter().map(decimals).reduce(|a, b| a.zip(b).map(|(a, b)| a.max(b))).flatten();
        coding.spelling.span = if let [only] = formats[..] { only.span() } else { None };
        Ok(())
    }

    /// An address setting takes the profile's addresses, unless it says otherwise.
    fn limit_address(&self, field: &mut Field) {
        match (&self.addresses, &mut field.setting) {
            (Addresses::Letters(letters), _)
                if matches!(field.coding.meaning, Meaning::Number) && field.coding.kind.class.is_digits() =>
            {
                let word = |letter: u8| (f64::NAN.to_bits() + u64::from(letter), char::from(letter).to_string().into());
                field.coding.spelling.words = letters.clone().map(word).collect();
                field.coding.meaning = Meaning::States(field.coding.spelling.words.clone());
            }
            (Addresses::Numbers(numbers), Some(setting)) => {
                setting.min = setting.min.or(Some((*numbers.start()).into()));
                setting.max = setting.max.or(Some((*numbers.end()).into()));
            }
            _ => {}
        }
    }
}

impl ProtocolSchema for Schema<'_> {
    type Error = BadMessage;

    fn byte_order(&self) -> ByteOrder {
        self.written.frame.as_ref().map_or(ByteOrder::Abcd, |frame| frame.get_ref().order)
    }

    fn is_text(&self) -> bool {
        self.written.text.is_some()
    }

    fn complete_field(&mut self, id: FieldId, field: &mut Field) -> Result<(), BadMessage> {
        let keys = &self.written.fields[id];
        match keys.at {
            Some(at) => self.place_in_frame(id, field, at)?,
            None if let (Some(Names::One(host)), true) = (&keys.messages, self.is_text()) => {
                self.share_hole(id, field, host)?
            }
            None if keys.messages.is_some() && self.is_text() => return Err(BadMessage::SharedHole),
            None => require(keys.messages.is_none(), BadFrame::NoOffset)?,
        }
        if field.sets() == Some(CommSetting::Address) {
            self.limit_address(field);
        }
        if self.is_text() {
            self.spell(id, field)?;
            if field.sets().is_some()
                && field.coding.kind.class.is_digits()
                && matches!(field.coding.meaning, Meaning::Number)
            {
                field.coding.meaning = Meaning::Whole;
            }
        }
        if self.spec.messages.iter().any(|message| message.fields().any(|own| own == id)) {
            require(field.place == Place::Nowhere, BadMessage::DerivedInReply)?;
            field.place = Place::Sample;
        }
        self.code_for_sending(id, field)?;
        match field.is_sampled() || field.setting.is_some() {
            true => Ok(()),
            false if self.is_text() => Err(BadMessage::NoHole(field.name.clone())),
            false => Err(BadFrame::NoOffset.into()),
        }
    }

    fn complete_action(&self, index: usize, action: &mut Action) -> Result<(), BadMessage> {
        action.driver_data = DriverData::new(self.spec.exchange_for(Purpose::Action(index)).ok_or(BadMessage::NoSend)?);
        Ok(())
    }
}
