//! The profiles that can be named: the built-in ones, and the user's in their place or beside them.

use std::sync::Arc;

use super::{built_in_profiles, parse_profile};
use crate::document::BadFile;
use crate::model::{Origin, Profile};
use crate::text;

#[derive(Clone, Debug, thiserror::Error)]
pub enum NoProfile {
    #[error("there is no profile '{name}'. {hint} A profile of your own is named by its path, such as ./meter.toml")]
    Unknown { name: String, hint: String },
    #[error(transparent)]
    Broken(#[from] BadFile),
}

/// A broken file keeps its name's place, so that using the name gives its error and not another profile's values.
#[derive(Clone)]
pub struct Catalog(Vec<(String, Result<Arc<Profile>, BadFile>)>);

impl Catalog {
    pub fn built_in() -> Catalog {
        let load = |(name, source): (&str, _)| (name.into(), parse_profile(source, name).map(Arc::new));
        Catalog(built_in_profiles().map(load).collect())
    }

    /// Adds a user's file under `name`.
    pub fn add(&mut self, name: &str, path: &str, loaded: Result<Profile, BadFile>) {
        let earlier = self.0.iter().position(|entry| entry.0.eq_ignore_ascii_case(name));
        let origin = if earlier.is_some() { Origin::Replacement(path.into()) } else { Origin::File(path.into()) };
        let entry =
            (name.to_string(), loaded.map(|profile| Arc::new(Profile { name: name.into(), origin, ..profile })));
        match earlier {
            Some(index) => self.0[index] = entry,
            None => self.0.push(entry),
        }
    }

    pub fn get(&self, name: &str) -> Result<Arc<Profile>, NoProfile> {
        let hint = || text::choices(name, self.0.iter().map(|entry| entry.0.as_str()));
        let entry = self.0.iter().find(|entry| entry.0.eq_ignore_ascii_case(name));
        Ok(entry.ok_or_else(|| NoProfile::Unknown { name: text::excerpt(name), hint: hint() })?.1.clone()?)
    }

    pub fn profiles(&self) -> impl Iterator<Item = &Arc<Profile>> {
        self.0.iter().filter_map(|entry| entry.1.as_ref().ok())
    }

    pub fn broken(&self) -> impl Iterator<Item = &BadFile> {
        self.0.iter().filter_map(|entry| entry.1.as_ref().err())
    }
}
