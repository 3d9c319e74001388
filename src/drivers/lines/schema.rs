//! The `[lines]` section, and adding what has been heard to a profile.
//!
//! New fields are added to the profile's text, which is then loaded again. So a recording, which keeps that text, has them.

use std::fmt::Write;

use indexmap::IndexMap;
use serde::Deserialize;

use super::parse::MOST_FIELDS;
use crate::bus::{Driver, driver_as, with_driver};
use crate::document::{BadFile, Words};
use crate::model::{
    Action, Addresses, ByteOrder, FamilyId, Field, FieldId, Place, Profile, Protocol, Stream, TypeClass,
};
use crate::profile::load::{Keys, LONGEST_NAME, Loader, ProfileFile, ProtocolSchema, build, is_name, parse, require};

pub const FAMILY: FamilyId = FamilyId('l');
const HEARD: &str = "\n[lines.heard]\n";

pub struct LinesFamily;

#[derive(Clone, Default)]
pub struct Lines {
    /// Ends a line that is typed.
    pub end: Vec<u8>,
    /// For each field that is read, its name in the lines.
    pub keys: Vec<Option<String>>,
    /// For each field, whether its key is merely its name.
    is_named_only: Vec<bool>,
    /// The names of bare columns: the profile's own, and those of the last header.
    pub columns: [Vec<String>; 2],
    /// Rows have also come that the header does not fit.
    pub has_bare_rows: bool,
}

/// The defaults are all that a device which only streams needs.
impl Driver for Lines {}

pub fn spec_of(profile: &Profile) -> Option<&Lines> {
    driver_as(profile)
}

impl Lines {
    pub fn field(&self, key: &str) -> Option<FieldId> {
        let with = |key: &str| self.keys.iter().position(|own| own.as_deref() == Some(key));
        // A field that was named before it was heard has only its name to go by.
        with(key).or_else(|| with(&name_for(key)).filter(|&id| self.is_named_only[id]))
    }

    /// The names of a row of `count` columns, if anything names them.
    pub fn names_for(&self, count: usize) -> Option<&[String]> {
        self.columns.iter().find(|names| names.len() == count).map(Vec::as_slice)
    }
}

#[derive(Deserialize)]
struct File {
    lines: Section,
    #[serde(default)]
    fields: IndexMap<String, FieldKeys>,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
struct Section {
    end: Option<String>,
    columns: Vec<Words>,
    heard: Heard,
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Heard {
    pub columns: Vec<String>,
    pub bare_rows: bool,
}

#[derive(Deserialize)]
struct FieldKeys {
    key: Option<String>,
}

#[derive(Debug, thiserror::Error)]
enum BadKey {
    #[error("a field of [lines] is a number or a string, and takes no other type, bits or flags")]
    Type,
    #[error("[lines] has no settings or actions. For those, describe the device with [text]")]
    Write,
}

impl Loader for LinesFamily {
    fn built_in_profiles(&self) -> &'static [(&'static str, &'static str)] {
        &[("lines", include_str!("../../../profiles/lines.toml"))]
    }

    fn keys(&self) -> Keys {
        Keys { sections: &[&["lines"]], field: &["key"], ..Keys::default() }
    }

    fn load(&self, file: &ProfileFile) -> Result<Profile, BadFile> {
        let File { lines: Section { end, columns, heard }, fields } = file.read()?;
        let spec = Lines {
            end: end.unwrap_or("\n".into()).into(),
            is_named_only: fields.values().map(|keys| keys.key.is_none()).collect(),
            keys: fields.into_iter().map(|(name, keys)| Some(keys.key.unwrap_or(name))).collect(),
            columns: [columns.into_iter().map(|name| name.0).collect(), heard.columns],
            has_bare_rows: heard.bare_rows,
        };
        let stream = Some(Stream { header: vec![], length: 1, switch: None });
        let protocol =
            Protocol { stream, is_text: true, learns_fields: true, ..Protocol::new(FAMILY, Addresses::None) };
        let mut schema = Schema(spec);
        let profile = Profile { add_field: Some(with_field), ..build(file, &mut schema, protocol)? };
        Ok(with_driver(profile, schema.0))
    }
}

struct Schema(Lines);

impl ProtocolSchema for Schema {
    type Error = BadKey;

    fn byte_order(&self) -> ByteOrder {
        ByteOrder::Abcd
    }

    fn is_text(&self) -> bool {
        true
    }

    fn complete_field(&mut self, id: FieldId, field: &mut Field) -> Result<(), BadKey> {
        if field.place != Place::Nowhere {
            self.0.keys[id] = None;
            return Ok(());
        }
        field.place = Place::Sample;
        let (key, header) = (self.0.keys[id].as_ref(), &self.0.columns[1]);
        field.former_name = header.iter().position(|name| Some(name) == key).map(column_name);
        let is_renamed = !self.0.is_named_only[id] && (0..header.len()).any(|index| key == Some(&column_name(index)));
        field.hidden |= is_renamed && field.former_name.is_none() && !self.0.has_bare_rows;
        require(field.coding.kind.class.is_digits() || field.coding.kind.class == TypeClass::Text, BadKey::Type)?;
        require(field.setting.is_none(), BadKey::Write)
    }

    fn complete_action(&self, _: usize, _: &mut Action) -> Result<(), BadKey> {
        Err(BadKey::Write)
    }
}

/// Of a bare column that nothing names.
pub fn column_name(index: usize) -> String {
    format!("value{}", index + 1)
}

pub struct NewField<'a> {
    pub key: &'a str,
    pub unit: &'a str,
    pub is_word: bool,
}

/// What a key is called as a field, and so in column headers and on the command line.
pub fn name_for(key: &str) -> String {
    let words = key.split(|c: char| !c.is_ascii_alphanumeric() && c != '-').filter(|word| !word.is_empty());
    let name: String =
        words.collect::<Vec<_>>().join("_").trim_start_matches('-').chars().take(LONGEST_NAME - 4).collect();
    if name.is_empty() { "value".into() } else { name }
}

/// For a field that the user names before it has been heard.
fn with_field(profile: &Profile, name: &str) -> Option<Profile> {
    let (known, heard) = profile.source.split_at(profile.source.find(HEARD).unwrap_or(profile.source.len()));
    let has_room = is_name(name) && profile.fields.len() < MOST_FIELDS;
    reloaded(profile, &has_room.then(|| format!("{known}\n[fields.{name}]\n{heard}"))?)
}

fn reloaded(profile: &Profile, source: &str) -> Option<Profile> {
    let loaded = parse(&[&LinesFamily], source, &profile.name).ok()?;
    Some(Profile { name: profile.name.clone(), origin: profile.origin.clone(), ..loaded })
}

/// The profile with as many of `new` as it has room for, and with these names for bare columns.
pub fn extended(profile: &Profile, new: &[NewField], heard: &Heard) -> Option<Profile> {
    let quoted = |text: &str| serde_json::Value::from(text.replace('\x7f', "")).to_string();
    let mut source = profile.source.split(HEARD).next()?.to_string();
    let mut names: Vec<String> =
        profile.fields.iter().map(|field| field.name.to_lowercase().replace('-', "_")).collect();
    for field in new.iter().take(MOST_FIELDS.saturating_sub(profile.fields.len())) {
        let numbered =
            |number| if number == 1 { name_for(field.key) } else { format!("{}_{number}", name_for(field.key)) };
        let name = (1..).map(numbered).find(|name| !names.contains(&name.to_lowercase().replace('-', "_")))?;
        names.push(name.to_lowercase().replace('-', "_"));
        let (key, unit, kind) =
            (quoted(field.key), quoted(field.unit), if field.is_word { "type = \"string\"\n" } else { "" });
        write!(source, "\n[fields.{name}]\nkey = {key}\nlabel = {key}\nunit = {unit}\n{kind}").ok()?;
    }
    if !heard.columns.is_empty() {
        let columns = heard.columns.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
        writeln!(source, "{HEARD}columns = [{columns}]\nbare_rows = {}", heard.bare_rows).ok()?;
    }
    reloaded(profile, &source)
}
