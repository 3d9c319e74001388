//! The keys of messages, settings and actions as they are written, and what can be wrong with them.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use super::frame_section::{BadFrame, FrameSection};
use super::pattern::BadPattern;
use super::text_section::TextSection;
use crate::document::keys_of;
use crate::model::Value;
use crate::profile::load::Keys;

pub const MOST_MESSAGES: usize = 1000;
pub const MOST_STEPS: usize = 32;

#[derive(Deserialize)]
pub struct File {
    pub text: Option<Spanned<TextSection>>,
    pub frame: Option<Spanned<FrameSection>>,
    #[serde(default)]
    pub messages: IndexMap<Spanned<String>, MessageKeys>,
    #[serde(default)]
    pub fields: IndexMap<Spanned<String>, FieldKeys>,
    #[serde(default)]
    pub actions: IndexMap<Spanned<String>, SendKeys>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a pattern in quotes, or a list of them")]
pub enum Patterns {
    One(String),
    Several(Vec<String>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MessageKeys {
    pub ask: Option<Spanned<Patterns>>,
    pub reply: Option<Spanned<Patterns>>,
    pub length: Option<usize>,
    #[serde(default)]
    pub once: bool,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a message's name in quotes, or a list of them")]
pub enum Names {
    One(String),
    Several(Vec<String>),
}

#[derive(Deserialize)]
pub struct FieldKeys {
    pub at: Option<u16>,
    #[serde(rename = "in")]
    pub messages: Option<Names>,
    pub setting: Option<SendKeys>,
}

#[derive(Deserialize)]
pub struct SendKeys {
    pub send: Option<Spanned<Patterns>>,
    pub reply: Option<Spanned<Patterns>>,
    pub reply_length: Option<usize>,
    /// These two are only for a setting.
    #[serde(default)]
    pub words: IndexMap<String, String>,
    #[serde(default)]
    pub toggles: bool,
}

pub fn keys() -> Keys {
    Keys {
        sections: &[&["frame"], &["text"], &["frame", "messages"], &["text", "messages"]],
        field: &["at", "in"],
        place: &["at"],
        setting: keys_of::<SendKeys>(),
        action: &["send"],
        action_options: &["reply", "reply_length"],
        example: "at = 2",
    }
}

impl Patterns {
    pub fn list(&self) -> &[String] {
        match self {
            Patterns::One(pattern) => std::slice::from_ref(pattern),
            Patterns::Several(patterns) => patterns,
        }
    }
}

#[derive(Debug, thiserror::Error)]
pub enum BadMessage {
    #[error(transparent)]
    Frame(#[from] BadFrame),
    #[error(transparent)]
    Pattern(#[from] BadPattern),
    #[error("addresses is the first and the last: two numbers from 0 to 255, or in text two letters")]
    Addresses,
    #[error("there are more than the limit of {MOST_MESSAGES} messages, settings and actions")]
    TooMany,
    #[error("a list takes 1 to {MOST_STEPS} patterns")]
    ListLength,
    #[error("a profile with [text] needs [messages], such as: level = {{ ask = \"LEV?\", reply = \"{{level}}\" }}")]
    NoMessages,
    #[error(
        "it needs a reply, or else an ask and once = true. What changes the device belongs in a setting or an action"
    )]
    NoReply,
    #[error("once needs an ask")]
    OnceWithoutAsk,
    #[error(
        "it gives no value, so it would never be asked. Put a {{field}} in its reply, or give a field in, or add once = true"
    )]
    NoFields,
    #[error("only {{address}} can stand in what is asked, and in an action")]
    FieldInAsk,
    #[error("only the last step's reply can hold fields")]
    FieldInStep,
    #[error("it has no {{address}}, so every device on the bus would take it")]
    NoAddress,
    #[error("a binary reply is one frame, and cannot have several lines")]
    SeveralFrames,
    #[error("a reply must start with the header")]
    NotFromHeader,
    #[error("its length is not known. Give length here or in [frame]")]
    NoLength,
    #[error("its reply is longer than its length")]
    LongReply,
    #[error("length is only for a binary message")]
    LengthInText,
    #[error("it is in no message. Put {{{0}}} in a reply")]
    NoHole(String),
    #[error("it is worked out from other fields, so it cannot be in a reply too")]
    DerivedInReply,
    #[error("at is only for a binary message. In text, a field's place is its {{hole}}")]
    OffsetInText,
    #[error("it needs in, to say which message it is in. {0}")]
    NoMessage(String),
    #[error("a setting or an action needs send, the request that carries it out")]
    NoSend,
    #[error("in text, in names the field whose hole this one takes its bit or bits from")]
    SharedHole,
    #[error("words is for a setting in text, and needs one for each state, such as {{ on = \"ON\", off = \"OFF\" }}")]
    Words,
    #[error("toggles is for a setting that has two states and is read back, and whose send has no {{value}}")]
    Toggles,
    #[error("its send has no {{value}}")]
    NoValue,
    #[error("its format does not suit it: {0}")]
    FormatDoesNotSuit(&'static str),
    #[error("the simulator cannot print {field} = {value} as {format}. Give the field a sim that fits")]
    Unprintable { field: String, value: Value, format: String },
    #[error(
        "its request, \"{0}\", does not match its own pattern. Give {{address}} a width, and keep line ends out of it"
    )]
    UnclearAsk(String),
    #[error("its reply says that it is {0} bytes long, which does not fit its fields or its length")]
    FieldPastLength(usize),
    #[error("its address does not fit its hole: give addresses that do")]
    AddressDoesNotFit,
    #[error("its simulated reply, {printed}, does not match its own pattern")]
    DoesNotReadBack { printed: String },
    #[error(
        "its simulated reply, {printed}, reads back as {field} = {read}, and not {held}. Check the pattern, or give a sim that fits it"
    )]
    ReadsBackWrongly { printed: String, field: String, read: Value, held: Value },
    #[error("its simulated reply, {printed}, would be taken for {other}")]
    TakenForOther { printed: String, other: String },
}
