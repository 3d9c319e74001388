//! A profile's messages once they have been checked: what is sent, what is heard, and what each is for.

use super::frame_format::FrameFormat;
use super::pattern::{Format, Pattern};
use super::text_format::TextFormat;
use crate::model::{Effect, FamilyId, FieldId};

pub const FAMILY: FamilyId = FamilyId('s');

#[derive(Clone, Debug)]
pub struct Spec {
    pub wire: Wire,
    pub messages: Vec<Message>,
    pub exchanges: Vec<Exchange>,
}

#[derive(Clone, Debug)]
pub enum Wire {
    Text(TextFormat),
    Binary(FrameFormat),
}

/// An index into the messages.
pub type MessageId = usize;

/// Something that the device sends.
#[derive(Clone, Debug)]
pub struct Message {
    pub name: String,
    pub cause: Cause,
    /// One for each line. A binary message has one.
    pub patterns: Vec<Pattern>,
    /// Of a binary message, whole.
    pub length: Option<usize>,
    /// The fields of a binary message, each with where it starts.
    pub offsets: Vec<(FieldId, usize)>,
    /// The fields of a line that are bits of another's hole, each with that other.
    pub shared: Vec<(FieldId, FieldId)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cause {
    Unasked,
    /// It answers a message's `ask`.
    Asked,
    /// It answers a `send`, or a step that leads up to something. No value is taken from it.
    Acknowledges,
    /// It may answer anything. Its name says why the device refused.
    Refuses,
}

/// One or more requests in order, and their replies.
#[derive(Clone, Debug)]
pub struct Exchange {
    pub name: String,
    pub purpose: Purpose,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    Poll,
    Once,
    Setting(FieldId),
    /// An index into the profile's actions.
    Action(usize),
}

#[derive(Clone, Debug)]
pub struct Step {
    pub ask: Pattern,
    /// It is sent as it stands, with no checksum or end.
    pub is_bare: bool,
    /// Any one of these answers it.
    pub replies: Vec<MessageId>,
}

/// An exchange, and one of its steps.
pub type StepId = (usize, usize);

impl Message {
    pub fn fields(&self) -> impl Iterator<Item = FieldId> {
        let holes = self.patterns.iter().flat_map(Pattern::holes).map(|hole| hole.0);
        holes.chain(self.offsets.iter().chain(&self.shared).map(|place| place.0)).filter(|_| self.gives_values())
    }

    pub fn format_of(&self, field: FieldId) -> Format {
        self.patterns
            .iter()
            .flat_map(Pattern::holes)
            .find(|hole| hole.0 == field)
            .map(|hole| hole.1)
            .unwrap_or_default()
    }

    pub fn gives_values(&self) -> bool {
        matches!(self.cause, Cause::Unasked | Cause::Asked)
    }

    pub fn literal_length(&self) -> usize {
        self.patterns.iter().map(Pattern::literal_length).sum()
    }

    pub fn has_address(&self) -> bool {
        self.patterns.iter().any(Pattern::has_address)
    }
}

impl Exchange {
    /// Nothing marks a line as a read or a write, so only the profile can say.
    pub fn effect(&self) -> Effect {
        match self.purpose {
            Purpose::Poll => Effect::Read,
            Purpose::Once if !self.replies().is_empty() => Effect::Read,
            _ => Effect::Write,
        }
    }

    /// The answers to its last step.
    pub fn replies(&self) -> &[MessageId] {
        self.steps.last().map_or(&[], |step| &step.replies)
    }
}

impl Spec {
    pub fn step(&self, (exchange, step): StepId) -> &Step {
        &self.exchanges[exchange].steps[step]
    }

    pub fn steps(&self) -> impl Iterator<Item = StepId> {
        self.exchanges
            .iter()
            .enumerate()
            .flat_map(|(id, exchange)| (0..exchange.steps.len()).map(move |step| (id, step)))
    }

    pub fn exchange_for(&self, purpose: Purpose) -> Option<usize> {
        self.exchanges.iter().position(|exchange| exchange.purpose == purpose)
    }

    /// The fields that an exchange can give.
    pub fn fields_of(&self, exchange: usize) -> impl Iterator<Item = FieldId> {
        self.exchanges[exchange].replies().iter().flat_map(|&id| self.messages[id].fields())
    }

    /// The exchanges that give any of `fields`.
    pub fn exchanges_with(&self, fields: &[FieldId]) -> Vec<usize> {
        (0..self.exchanges.len()).filter(|&id| self.fields_of(id).any(|field| fields.contains(&field))).collect()
    }

    pub fn messages_with(&self, cause: Cause) -> impl Iterator<Item = MessageId> {
        (0..self.messages.len()).filter(move |&id| self.messages[id].cause == cause)
    }

    pub fn has(&self, cause: Cause) -> bool {
        self.messages_with(cause).next().is_some()
    }

    /// Whether some reply with values does not say which device it is from.
    pub fn has_anonymous_replies(&self) -> bool {
        self.messages.iter().any(|message| message.cause == Cause::Asked && !message.has_address())
    }
}

/// Follows the requests to one device. Exchanges may share a step, so the steps before it say which one it belongs to.
#[derive(Clone, Default)]
pub struct Progress(Vec<StepId>);

impl Progress {
    /// `steps` are all that the latest request could be. A step may be repeated.
    pub fn advance(&mut self, mut steps: Vec<StepId>) {
        let follows =
            |&(id, step): &StepId| self.0.contains(&(id, step)) || (step > 0 && self.0.contains(&(id, step - 1)));
        steps.retain(|it| it.1 == 0 || follows(it));
        steps.sort_by_key(|it| std::cmp::Reverse(it.1));
        self.0 = steps;
    }

    pub fn step(&self) -> Option<StepId> {
        self.0.first().copied()
    }
}
