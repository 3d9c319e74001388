//! Helpers for the unit tests.

use std::sync::{Arc, LazyLock};

use proptest::test_runner::{Config, RngSeed};

use crate::drivers::dissectors;
use crate::drivers::modbus::pdu::{Block, Table};
use crate::drivers::modbus::register_image::RegisterImage;
use crate::files::profiles::Profiles;
use crate::framing::{describe, hex_dump};
use crate::model::{Frame, Profile, Value};
use crate::profile::reading::Counters;

pub fn bytes(hex: &str) -> Vec<u8> {
    hex_dump::parse(hex).unwrap()
}

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(2026), failure_persistence: None, ..Config::default() }
}

pub fn profile(name: &str) -> Arc<Profile> {
    static PROFILES: LazyLock<Profiles> = LazyLock::new(Profiles::built_in);
    PROFILES.get(name).unwrap()
}

pub fn summary_of(frame: &Frame) -> String {
    describe::summary(dissectors(), frame)
}

pub fn value_named(profile: &Profile, values: &[Value], name: &str) -> Value {
    values[profile.field(name).unwrap()].clone()
}

/// The sample that a device gives whose registers, from address 0 on, hold `words`.
pub fn register_values(profile: &Profile, table: Table, words: &[u16]) -> Vec<Value> {
    let mut image = RegisterImage::default();
    image.put(Block { table, start: 0, count: words.len() as u16 }, words);
    image.values(profile, &mut Counters::default())
}
