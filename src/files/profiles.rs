//! Finds profiles: built in, in the config folder, or by path.

use std::path::Path;
use std::sync::Arc;

use crate::document::BadFile;
use crate::drivers::catalog::{Catalog, NoProfile};
use crate::drivers::parse_profile;
use crate::model::{Origin, Profile};
use crate::profile::load::name_from_file;

#[derive(Clone)]
pub struct Profiles {
    pub catalog: Catalog,
}

pub fn is_path(spec: &str) -> bool {
    spec.contains('/') || spec.to_lowercase().ends_with(".toml")
}

pub fn load_file(path: &Path) -> Result<Profile, BadFile> {
    let file = path.to_string_lossy();
    Ok(Profile { origin: Origin::File(file.to_string()), ..parse_profile(&super::read_text(path)?, &file)? })
}

impl Profiles {
    pub fn built_in() -> Profiles {
        Profiles { catalog: Catalog::built_in() }
    }

    /// A profile in the config folder is named after its file, even if it was copied from one and keeps that `name`.
    pub fn load() -> Profiles {
        let mut profiles = Profiles::built_in();
        for path in super::user_files("profiles") {
            let file = path.to_string_lossy();
            profiles.catalog.add(&name_from_file(&file), &file, load_file(&path));
        }
        profiles
    }

    pub fn resolve(&self, spec: &str) -> Result<Arc<Profile>, NoProfile> {
        if is_path(spec) {
            Ok(Arc::new(load_file(Path::new(&super::expand_home(spec)))?))
        } else {
            self.catalog.get(spec)
        }
    }
}
