//! The shared keys of a profile as it is written. `docs/profiles.md` describes each. Where families add keys to a table,
//! `file.rs` looks for unknown ones.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use crate::document::{Span, Words};
use crate::model::{Basis, ByteOrder, CrossCheck, Formula, Limits, Polarity, Rule, Scene, Setting, Sign};

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct File {
    #[serde(rename = "format")]
    _format: u32,
    pub name: Option<Spanned<String>>,
    pub title: Option<Words>,
    pub notice: Option<Words>,
    pub basis: Option<Basis>,
    pub sources: Vec<Words>,
    pub keywords: Vec<Words>,
    pub assumed: Vec<Words>,
    pub scene: Option<Scene>,
    pub scan: bool,
    pub unavailable: IndexMap<String, Words>,
    pub line: Option<Spanned<Line>>,
    pub timing: Timing,
    pub fields: IndexMap<Spanned<String>, Field>,
    pub rules: Vec<Spanned<Rule<String>>>,
    pub cross_checks: Vec<Spanned<CrossCheck<String>>>,
    pub actions: IndexMap<Spanned<String>, Action>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Line {
    pub baud: Option<u32>,
    pub framing: Option<String>,
    pub flow: Option<String>,
    pub other_bauds: Vec<u32>,
    pub dtr: Option<bool>,
    pub rts: Option<bool>,
    pub rs485: Option<Polarity>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Timing {
    pub interval: Option<Span>,
    pub timeout: Option<Span>,
    #[serde(alias = "rest")]
    pub request_delay: Option<Span>,
    pub startup: Option<Span>,
    pub read_back: Option<Span>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct Field {
    pub label: Option<Words>,
    pub unit: Words,
    pub description: Words,
    pub assumed: Option<Words>,
    pub decimals: Option<u8>,
    #[serde(alias = "chief")]
    pub primary: bool,
    pub identity: bool,
    pub hidden: bool,

    pub derive: Option<Formula>,
    pub from: Vec<String>,
    pub formula: Option<String>,

    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub length: Option<u8>,
    pub order: Option<ByteOrder>,
    pub sign: Sign,
    pub bit: Option<u8>,
    pub bits: Option<[u8; 2]>,
    pub scale: Option<f64>,
    pub offset: Option<f64>,
    pub times: Option<String>,
    pub factors: Option<toml::Value>,
    pub whole: bool,
    pub switch: bool,
    pub states: IndexMap<String, Words>,
    pub flags: IndexMap<String, Words>,
    pub inverted: bool,
    pub nibbles: Option<Words>,
    pub missing: IndexMap<String, Words>,

    pub valid: Vec<Condition>,
    pub range: Option<[f64; 2]>,
    pub swapped_with: Option<String>,
    pub warn_above: Vec<toml::Value>,
    pub warn_below: Vec<toml::Value>,
    pub good: Option<toml::Value>,
    pub alarm: Option<Limits>,
    pub setting: Option<Setting>,
    pub sim: Option<toml::Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Condition {
    pub field: String,
    pub is: Option<toml::Value>,
    pub is_not: Option<toml::Value>,
    pub has: Option<String>,
    pub lacks: Option<String>,
    pub why: Option<Words>,
}

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct Action {
    pub label: Option<Words>,
    pub description: Words,
    pub confirm: Option<Words>,
    pub expect: Vec<Expectation>,
    pub restarts: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Expectation {
    pub field: String,
    pub is: Option<toml::Value>,
    pub near: Option<String>,
    pub within: Option<f64>,
}
