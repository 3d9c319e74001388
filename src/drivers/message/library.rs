//! The built-in profiles of this family.

macro_rules! library {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../../profiles/", $name, ".toml")))),*] };
}

/// Each with its name.
pub const PROFILES: &[(&str, &str)] = library!("svs");
