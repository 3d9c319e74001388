//! A profile as it is written. `docs/profiles.md` describes each key.

use indexmap::IndexMap;
use serde::Deserialize;
use toml::Spanned;

use crate::document::{Span, Words};
use crate::profile::coding::{Order, Sign};
use crate::profile::field::{Formula, Limits, Setting};
use crate::profile::{Mailbox, Polarity, ProbeDeed, Scene, Write};
use crate::protocol::modbus::Table;

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct File {
    #[serde(rename = "format")]
    _format: u32,
    pub name: Option<Spanned<String>>,
    pub title: Option<Words>,
    pub notice: Option<Words>,
    pub assumed: Vec<Words>,
    pub scene: Option<Scene>,
    pub unavailable: IndexMap<String, Words>,
    pub line: Option<Spanned<Line>>,
    pub timing: Timing,
    pub modbus: Option<Spanned<Modbus>>,
    pub frame: Option<Spanned<Frame>>,
    pub id2hp: Option<Spanned<Probe>>,
    pub fields: IndexMap<Spanned<String>, Field>,
    pub rules: Vec<Spanned<Rule>>,
    pub cross_checks: Vec<Spanned<CrossCheck>>,
    pub actions: IndexMap<Spanned<String>, Action>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Line {
    pub baud: Option<u32>,
    pub framing: Option<String>,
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
    pub rest: Option<Span>,
    pub startup: Option<Span>,
    pub read_back: Option<Span>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Modbus {
    pub table: Table,
    pub order: Order,
    pub functions: Option<Vec<u8>>,
    pub max_read: Option<u16>,
    pub max_write: Option<u16>,
    pub max_gap: u16,
    pub served: Vec<[u16; 2]>,
    pub addresses: Option<[u8; 2]>,
    pub write_function: Option<u8>,
    pub swapped_crc: bool,
    pub browse: Option<Vec<String>>,
    pub identify: Vec<Mark>,
    pub mailbox: Option<Mailbox>,
    pub before_write: Vec<Write>,
    pub after_write: Vec<Write>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Mark {
    pub table: Option<Table>,
    pub address: Option<u16>,
    pub mask: Option<u16>,
    pub one_of: Option<Vec<u16>>,
    pub server_id: Option<String>,
    #[serde(default)]
    pub scan_only: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Frame {
    pub header: String,
    pub footer: Option<String>,
    pub length: usize,
    pub short_length: Option<usize>,
    pub order: Order,
    pub checksum: String,
    pub checksum_from: Option<usize>,
    pub checksum_order: Option<Order>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
pub enum Link {
    Usb,
    Rs485,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Probe {
    pub link: Link,
    pub address_bytes: Option<u8>,
    pub baud_bytes: Option<u8>,
    pub eeprom_bytes: Option<u8>,
    pub slow_timeout: Option<Span>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Field {
    pub label: Option<Words>,
    pub unit: Words,
    pub description: Words,
    pub assumed: Option<Words>,
    pub decimals: Option<u8>,
    pub chief: bool,
    pub identity: bool,
    pub hidden: bool,

    pub address: Option<u32>,
    pub table: Option<Table>,
    pub at: Option<u16>,
    pub short_at: Option<u16>,
    pub eeprom_at: Option<u16>,
    pub derive: Option<Formula>,
    pub from: Vec<String>,
    pub measured_rate: bool,

    #[serde(rename = "type")]
    pub kind: Option<String>,
    pub length: Option<u8>,
    pub order: Option<Order>,
    pub sign: Sign,
    pub bit: Option<u8>,
    pub bits: Option<[u8; 2]>,
    pub scale: Option<f64>,
    pub offset: Option<f64>,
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
    pub has: Option<String>,
    pub lacks: Option<String>,
    pub why: Option<Words>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule {
    pub low: String,
    pub high: String,
    pub gap: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CrossCheck {
    pub field: String,
    pub reading: String,
    pub state: String,
    pub within: f64,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields, default)]
pub struct Action {
    pub label: Option<Words>,
    pub description: Words,
    pub confirm: Option<Words>,
    pub write: Option<Write>,
    pub command: Option<[u16; 2]>,
    pub echo_test: bool,
    pub id2hp: Option<ProbeDeed>,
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
