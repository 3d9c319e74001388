//! The description of one model of device, once it has been checked, and choosing its fields by name.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::failure::ErrorText;
use super::field::{DriverData, Field, FieldId};
use super::line::{Line, Pins};
use super::protocol::Protocol;
use super::value::Value;
use crate::text::{self, excerpt};

#[derive(Clone, Debug)]
pub struct Profile {
    pub name: String,
    pub title: String,
    /// A caution that stands in the device's pane.
    pub notice: Option<String>,
    /// The best evidence that it is right, and where that is from.
    pub basis: Option<Basis>,
    pub sources: Vec<String>,
    /// Other words that `profile list` finds it by.
    pub keywords: Vec<String>,
    pub assumed: Vec<String>,
    /// Why the device lacks a setting or action that users will look for, by its name.
    pub unavailable: Vec<(String, String)>,
    pub line: Line,
    /// Other bauds that units ship at.
    pub other_bauds: Vec<u32>,
    pub pins: Pins,
    pub timing: Timing,
    pub protocol: Protocol,
    /// Holds its driver.
    pub driver_data: DriverData,
    pub fields: Vec<Field>,
    /// The fields that have inputs, each after those.
    pub computed: Vec<FieldId>,
    pub rules: Vec<Rule>,
    pub cross_checks: Vec<CrossCheck>,
    pub actions: Vec<Action>,
    pub scene: Option<Scene>,
    /// A scan may send its requests without being told to.
    pub is_scanned: bool,
    /// If it learns its fields: gives the profile with one more, of this name.
    pub add_field: Option<fn(&Profile, &str) -> Option<Profile>>,
    /// The TOML, which recordings keep.
    pub source: Arc<str>,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize, strum::IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Basis {
    /// It has been used with a real unit.
    Hardware,
    Capture,
    Emulator,
    Manual,
}

impl Basis {
    /// It follows the words "it rests on".
    pub fn text(self) -> &'static str {
        match self {
            Basis::Hardware => "a real unit",
            Basis::Capture => "a capture",
            Basis::Emulator => "an emulator",
            Basis::Manual => "a manual alone",
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub enum Origin {
    #[default]
    BuiltIn,
    File(String),
    /// A user's file that has the name of a built-in profile.
    Replacement(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    /// Between polls, or between the frames of a stream.
    pub interval: Duration,
    pub timeout: Duration,
    /// The silence that the device needs before a request.
    pub request_delay: Duration,
    /// How long it is silent after power-up or a reset, and how long it must be left alone after a TCP connection opens.
    pub startup: Duration,
    /// How long a written value may take to show.
    pub read_back: Duration,
}

/// Two settings that must stay in order, `gap` or more apart.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rule<Id = FieldId> {
    pub low: Id,
    pub high: Id,
    pub gap: Option<f64>,
}

/// A second copy of a reading, which shows that the register map is right on this unit.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CrossCheck<Id = FieldId> {
    pub field: Id,
    pub reading: Id,
    pub state: Id,
    pub within: f64,
}

#[derive(Clone, Debug)]
pub struct Action {
    pub name: String,
    pub label: String,
    pub description: String,
    /// What to warn of before running it.
    pub confirm: Option<String>,
    /// How its driver does it.
    pub driver_data: DriverData,
    pub file: Option<ActionFile>,
    /// What a read must show afterwards.
    pub expect: Vec<Expectation>,
    /// It restarts the device, which puts stored line settings into effect.
    pub restarts: bool,
}

/// The file that an action takes.
#[derive(Clone, Copy, Debug)]
pub enum ActionFile {
    /// Where to put a copy of the EEPROM backup that it makes.
    Backup,
    /// The EEPROM backup to put back.
    Restore(EepromFormat),
}

#[derive(Clone, Copy, Debug)]
pub struct EepromFormat {
    pub length: usize,
    pub has_valid_checksum: fn(&[u8]) -> bool,
}

#[derive(Clone, Debug)]
pub enum Expectation {
    Is(FieldId, Value),
    /// Within so much of another field, or of zero.
    Near(FieldId, Option<FieldId>, f64),
}

/// What the simulator plays to the device's fields.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scene {
    WindTunnel,
    Flight,
    Room,
    Transformer,
}

impl Profile {
    /// Finds a field however its name is cased or hyphenated.
    pub fn field(&self, name: &str) -> Option<FieldId> {
        let name = name.trim().replace('-', "_");
        self.fields.iter().position(|field| field.name.replace('-', "_").eq_ignore_ascii_case(&name))
    }

    /// Whether both are of one text. That of a profile which learns its fields grows with them.
    pub fn is_same_as(&self, other: &Profile) -> bool {
        let both_learn = self.protocol.learns_fields && other.protocol.learns_fields;
        self.name == other.name && (both_learn || self.source == other.source)
    }

    pub fn action(&self, name: &str) -> Option<&Action> {
        self.actions.iter().find(|action| action.name.eq_ignore_ascii_case(&name.trim().replace('_', "-")))
    }

    pub fn fields_where(&self, wanted: impl Fn(&Field) -> bool) -> Vec<FieldId> {
        (0..self.fields.len()).filter(|&id| wanted(&self.fields[id])).collect()
    }

    /// The fields of a sample, unless the user chooses others.
    pub fn readings(&self) -> Vec<FieldId> {
        self.fields_where(|field| !field.hidden && field.is_sampled())
    }

    /// What `get` prints.
    pub fn identity_and_settings(&self) -> Vec<FieldId> {
        let mut fields = self.fields_where(|field| !field.hidden && (field.identity || field.setting.is_some()));
        fields.sort_by_key(|&id| self.fields[id].setting.is_some());
        fields
    }

    /// `fields` and all that their values depend on.
    pub fn needed_for(&self, fields: &[FieldId]) -> Vec<FieldId> {
        let mut needed = vec![false; self.fields.len()];
        let mut waiting = fields.to_vec();
        while let Some(id) = waiting.pop() {
            if !std::mem::replace(&mut needed[id], true) {
                let field = &self.fields[id];
                waiting.extend(field.valid.iter().map(|condition| condition.field));
                waiting.extend(field.inputs());
            }
        }
        (0..needed.len()).filter(|&id| needed[id]).collect()
    }

    /// What it takes on trust, as a whole and field by field.
    pub fn assumptions(&self) -> Vec<String> {
        let of_fields = self.fields.iter().filter_map(|it| Some(format!("{}: {}", it.label, it.assumed.as_ref()?)));
        self.assumed.iter().cloned().chain(of_fields).collect()
    }

    pub fn why_unavailable(&self, name: &str) -> Option<&str> {
        self.unavailable.iter().find(|(key, _)| key == name || key == "all").map(|(_, why)| why.as_str())
    }

    /// `alarm1 = 90 °C, trip1 = 120 °C`.
    pub fn quote(&self, values: &[(FieldId, Value)]) -> String {
        let one =
            |(id, value): &(FieldId, Value)| format!("{} = {}", self.fields[*id].name, self.fields[*id].quote(value));
        values.iter().map(one).collect::<Vec<_>>().join(", ")
    }
}

impl Action {
    /// The fields that show whether it was carried out.
    pub fn expected_fields(&self) -> Vec<FieldId> {
        let fields_of = |expectation: &Expectation| match *expectation {
            Expectation::Is(id, _) => [Some(id), None],
            Expectation::Near(id, other, _) => [Some(id), other],
        };
        self.expect.iter().flat_map(fields_of).flatten().collect()
    }
}

/// What a profile is serialised as. Deserialising it, which `drivers` implements, loads and checks the text again.
#[derive(Serialize, Deserialize)]
pub struct ProfileText {
    pub name: String,
    pub origin: Origin,
    pub source: Arc<str>,
    pub raw_fields: Vec<String>,
}

impl Serialize for Profile {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let raw_fields = self.fields.iter().filter(|field| field.is_raw()).map(|field| field.name.clone()).collect();
        let (name, origin, source) = (self.name.clone(), self.origin.clone(), self.source.clone());
        ProfileText { name, origin, source, raw_fields }.serialize(serializer)
    }
}

/// The most fields that may be named by their place at once.
pub const MOST_RAW_FIELDS: usize = 2000;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadName {
    #[error("{profile} has no field '{name}'. {hint}")]
    Unknown { profile: String, name: String, hint: String },
    #[error("'{0}': {1}")]
    Malformed(String, ErrorText),
    #[error("more than {MOST_RAW_FIELDS} registers were named: ask for fewer at a time")]
    TooMany,
    #[error("{0} is a setting, not a reading: get prints it")]
    NotAReading(String),
}

/// The fields that `names` stand for. Those named by their place, such as `holding:5`, are added to a copy of the profile.
pub fn choose_fields(profile: &Arc<Profile>, names: &[String]) -> Result<(Arc<Profile>, Vec<FieldId>), BadName> {
    let mut profile = profile.clone();
    let mut chosen = vec![];
    for name in names {
        match (profile.field(name), profile.protocol.raw_fields) {
            (Some(id), _) => chosen.push(id),
            (None, _) if let Some(extended) = profile.add_field.and_then(|add| add(&profile, name.trim())) => {
                chosen.push(profile.fields.len());
                profile = Arc::new(extended);
            }
            (None, Some(raw)) if name.contains(':') => {
                for field in (raw.parse)(name, raw.is_generic).map_err(|why| BadName::Malformed(excerpt(name), why))? {
                    let fields = &mut Arc::make_mut(&mut profile).fields;
                    chosen.push(fields.iter().position(|known| known.name == field.name).unwrap_or_else(|| {
                        fields.push(field);
                        fields.len() - 1
                    }));
                    if chosen.len() > MOST_RAW_FIELDS && fields[chosen[chosen.len() - 1]].is_raw() {
                        return Err(BadName::TooMany);
                    }
                }
            }
            (None, raw) => {
                let known = profile.fields.iter().filter(|field| !field.hidden).map(|field| field.name.as_str());
                let hint = profile.why_unavailable(name).map(String::from);
                let hint = hint.or_else(|| raw.and_then(|raw| (raw.hint)(name, raw.is_generic)));
                let hint = hint.unwrap_or_else(|| text::choices(name, known));
                return Err(BadName::Unknown { profile: profile.name.clone(), name: excerpt(name), hint });
            }
        }
    }
    let mut seen = HashSet::new();
    chosen.retain(|&id| seen.insert(id));
    Ok((profile, chosen))
}
