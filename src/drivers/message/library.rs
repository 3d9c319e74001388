//! The built-in profiles of this family.

macro_rules! library {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../../../profiles/", $name, ".toml")))),*] };
}

/// Each with its name.
pub const PROFILES: &[(&str, &str)] = library!(
    "svs" "nmea" "ubx" "alicat" "pfeiffer-ppt100" "mt-sics" "kern" "lakeshore" "julabo" "adam-4000" "scpi-supply"
    "mh-z19" "pms5003" "sds011" "sps30"
);
