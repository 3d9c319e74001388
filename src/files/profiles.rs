//! Finds profiles: built in, in the config folder, or by path.

use std::path::Path;
use std::sync::Arc;

use crate::document::BadFile;
use crate::drivers::{built_in_profiles, parse_profile};
use crate::model::{Origin, Profile};
use crate::profile::load::name_from_file;
use crate::text;

#[derive(Clone, Debug, thiserror::Error)]
pub enum NoProfile {
    #[error("there is no profile '{name}'. {hint} A profile of your own is named by its path, such as ./meter.toml")]
    Unknown { name: String, hint: String },
    #[error(transparent)]
    Broken(#[from] BadFile),
}

/// A broken file keeps its name's place, so that using the name gives its error and not another profile's values.
#[derive(Clone, Default)]
pub struct Profiles(Vec<(String, Result<Arc<Profile>, BadFile>)>);

impl Profiles {
    pub fn built_in() -> Profiles {
        let load = |(name, source): (&str, _)| (name.into(), parse_profile(source, name).map(Arc::new));
        Profiles(built_in_profiles().map(load).collect())
    }

    /// A profile in the config folder is named after its file, even if it was copied from one and keeps that `name`.
    pub fn load() -> Profiles {
        let mut profiles = Profiles::built_in();
        for path in super::user_files("profiles") {
            let file = path.to_string_lossy();
            profiles.add(&name_from_file(&file), &file, load_file(&path));
        }
        profiles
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

    /// `spec` is a name or a path.
    pub fn resolve(&self, spec: &str) -> Result<Arc<Profile>, NoProfile> {
        if is_path(spec) { Ok(Arc::new(load_file(Path::new(&super::expand_home(spec)))?)) } else { self.get(spec) }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Arc<Profile>> {
        self.0.iter().filter_map(|entry| entry.1.as_ref().ok())
    }

    pub fn broken(&self) -> impl Iterator<Item = &BadFile> {
        self.0.iter().filter_map(|entry| entry.1.as_ref().err())
    }
}

pub fn is_path(spec: &str) -> bool {
    spec.contains('/') || spec.to_lowercase().ends_with(".toml")
}

pub fn load_file(path: &Path) -> Result<Profile, BadFile> {
    let file = path.to_string_lossy();
    Ok(Profile { origin: Origin::File(file.to_string()), ..parse_profile(&super::read_text(path)?, &file)? })
}
