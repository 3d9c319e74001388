//! Parses a profile's text, checks its keys, and hands it to the family that it is for.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeString, DeTable};

use super::mistake::Mistake;
use super::schema;
use crate::document::{self, BadFile, Document, Tree, keys_of};
use crate::model::{Action, ByteOrder, Field, FieldId, Profile, Setting};
use crate::text;

pub const FORMAT: u32 = 1;
pub const MOST_FIELDS: usize = 10_000;

/// One protocol family, as the profile language sees it.
pub trait Loader: Sync {
    /// Each with its name.
    fn built_in_profiles(&self) -> &'static [(&'static str, &'static str)];

    fn keys(&self) -> Keys;

    /// Reads the family's own keys from `file`, and calls `build::build` for the rest.
    fn load(&self, file: &ProfileFile) -> Result<Profile, BadFile>;
}

pub struct ProfileFile<'a> {
    pub document: Document<'a>,
    tree: Tree<'a>,
}

impl ProfileFile<'_> {
    /// The keys that `T` has. The others are passed over.
    pub fn read<T: DeserializeOwned>(&self) -> Result<T, BadFile> {
        self.document.read(self.tree.clone())
    }

    /// The tables within the table `name`, each with its key.
    fn entries(&self, name: &str) -> impl Iterator<Item = (&Spanned<DeString<'_>>, &DeTable<'_>)> {
        let table = self.tree.get_ref().get(name).and_then(|table| table.get_ref().as_table());
        table.into_iter().flatten().filter_map(|(key, entry)| Some((key, entry.get_ref().as_table()?)))
    }

    fn check_known(&self, table: &DeTable, known: &[&str]) -> Result<(), BadFile> {
        let Some(key) = table.keys().find(|key| !known.contains(&&**key.get_ref())) else { return Ok(()) };
        Err(self.document.error(Some(key.span()), document::unknown_key(key.get_ref(), known.iter().copied())))
    }

    /// A key of any family is known in every profile.
    fn check_keys(&self, families: &[Keys]) -> Result<(), BadFile> {
        let known = |of: fn(&Keys) -> Vec<&'static str>, shared: &[&'static str]| {
            let all: IndexSet<_> = families.iter().rev().flat_map(of).chain(shared.iter().copied()).collect();
            Vec::from_iter(all)
        };
        let check_only_one = |(name, table): (&Spanned<DeString>, &DeTable), what, keys: &[&str]| {
            let is_given = |key: &&&str| table.get(**key).is_some_and(|it| it.get_ref().as_bool() != Some(false));
            if keys.iter().filter(is_given).count() <= 1 {
                return Ok(());
            }
            let keys = text::list(keys.iter().map(ToString::to_string).collect(), "and");
            Err(self.document.error(Some(name.span()), format!("{what} {name}: give only one of {keys}")))
        };
        self.check_known(self.tree.get_ref(), &known(|keys| keys.sections.concat(), keys_of::<schema::File>()))?;
        let field_keys = known(|keys| keys.field.into(), keys_of::<schema::Field>());
        let setting_keys = known(|keys| keys.setting.into(), keys_of::<Setting>());
        let places = known(|keys| keys.place.into(), &["derive", "formula"]);
        for field in self.entries("fields") {
            self.check_known(field.1, &field_keys)?;
            let setting = field.1.get("setting").and_then(|setting| setting.get_ref().as_table());
            setting.map_or(Ok(()), |setting| self.check_known(setting, &setting_keys))?;
            check_only_one(field, "field", &places)?;
        }
        self.entries("actions").try_for_each(|action| {
            self.check_known(
                action.1,
                &known(|keys| [keys.action, keys.action_options].concat(), keys_of::<schema::Action>()),
            )?;
            check_only_one(action, "action", &known(|keys| keys.action.into(), &[]))
        })
    }
}

/// `file` names it in errors, and its stem names the profile unless the text does.
pub fn parse(loaders: &[&dyn Loader], source: &str, file: &str) -> Result<Profile, BadFile> {
    let document = Document { file, text: source };
    let file = ProfileFile { document, tree: document.tree(FORMAT)? };
    let families: Vec<Keys> = loaders.iter().map(|loader| loader.keys()).collect();
    file.check_keys(&families)?;
    let choices = || families.iter().rev().flat_map(|keys| keys.sections);
    let is_given = |section: &&&str| file.tree.get_ref().contains_key(**section);
    let given: HashSet<_> = choices().copied().flatten().filter(is_given).collect();
    let is_its = |keys: &Keys| keys.sections.iter().any(|sections| given == sections.iter().collect());
    let Some((loader, keys)) = loaders.iter().zip(&families).find(|(_, keys)| is_its(keys)) else {
        let alone = choices().filter(|sections| sections.len() == 1).map(|only| format!("a [{}] section", only[0]));
        return Err(document.error(None, Mistake::NoProtocol(text::list(alone.collect(), "or"))));
    };
    let profile = loader.load(&file)?;
    if profile.readings().is_empty() && !profile.protocol.learns_fields {
        Err(document.error(None, Mistake::NoReading(keys.example)))
    } else {
        Ok(profile)
    }
}

pub fn name_from_file(file: &str) -> String {
    let stem = std::path::Path::new(file).file_stem().unwrap_or_default().to_string_lossy();
    let name: String =
        stem.chars().take(64).map(|c| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' }).collect();
    Some(name.trim_matches(['-', '_'])).filter(|name| !name.is_empty()).unwrap_or("device").into()
}

/// The keys that one family adds.
#[derive(Default)]
pub struct Keys {
    /// Each list of sections that together make a profile one of this family's.
    pub sections: &'static [&'static [&'static str]],
    pub field: &'static [&'static str],
    /// Those keys of a field that say where it is. A field has at most one.
    pub place: &'static [&'static str],
    pub setting: &'static [&'static str],
    /// An action has one of these.
    pub action: &'static [&'static str],
    /// The other keys of an action.
    pub action_options: &'static [&'static str],
    /// The keys of the simplest field, to show in a message.
    pub example: &'static str,
}

/// A family's own keys in one file. Fields and actions are given to it in the order of the file.
pub trait ProtocolSchema {
    type Error: std::error::Error;

    /// For the fields that do not give their own.
    fn byte_order(&self) -> ByteOrder;

    /// Whether values are spelt out, and not coded in bytes.
    fn is_text(&self) -> bool {
        false
    }

    /// Whether the field is a single bit, whatever its other keys say.
    fn is_bit(&self, _id: FieldId) -> bool {
        false
    }

    /// Works out where the field is, unless it is derived, and checks that any setting of it can be written.
    fn complete_field(&mut self, id: FieldId, field: &mut Field) -> Result<(), Self::Error>;

    /// Works out how the action is done.
    fn complete_action(&self, index: usize, action: &mut Action) -> Result<(), Self::Error>;
}

pub fn require<E>(holds: bool, otherwise: E) -> Result<(), E> {
    if holds { Ok(()) } else { Err(otherwise) }
}
