//! The built-in Modbus profiles, on known register values.

use crate::drivers::modbus::pdu::{Block, Table};
use crate::drivers::modbus::read_plan::plan_reads;
use crate::drivers::modbus::register_image::RegisterImage;
use crate::model::{Value, choose_fields};
use crate::profile::reading::Counters;
use crate::testing::{profile, register_values, value_named};

#[test]
fn the_four_real_ep5000_dumps_decode() {
    let file: serde_json::Value =
        serde_json::from_str(include_str!("../../../../tests/data/ep5000-dumps.json")).unwrap();
    let dumps: Vec<Vec<u16>> = serde_json::from_value(file["dumps"].clone()).unwrap();
    let ep5000 = profile("ep5000");
    let expected = [
        "1653, 0, 27.3, 38, 9.99, 1005.3, no sensor, 100, none, not reported",
        "783, 44, 25, 42, 9.71, 998.1, no sensor, 7, none, not reported",
        "400, 11, 24.6, 40, 9.04, 1000.6, no sensor, 0, none, not reported",
        "536, 2, no sensor, no sensor, no sensor, 1004.7, no sensor, 0, temperature-humidity, not reported",
    ];
    for (dump, expected) in dumps.iter().zip(expected) {
        let values = register_values(&ep5000, Table::Input, dump);
        let names = [
            "co2",
            "voc",
            "temperature",
            "humidity",
            "absolute_humidity",
            "pressure",
            "pm10",
            "cooling",
            "faults",
            "boards",
        ];
        assert_eq!(names.map(|name| value_named(&ep5000, &values, name).to_string()).join(", "), expected);
    }
}

#[test]
fn the_ep5000_temperature_reads_with_either_sign_convention() {
    let ep5000 = profile("ep5000");
    let coding = &ep5000.fields[ep5000.field("temperature").unwrap()].coding;
    assert_eq!([0x8032, 0xFFCE, 0x0081].map(|raw| coding.value_of(raw)), [-5.0, -5.0, 12.9].map(Value::Double));
}

#[test]
fn reads_are_merged_as_far_as_the_device_allows() {
    let blocks = |name| {
        let profile = profile(name);
        plan_reads(&profile, &profile.readings())
            .iter()
            .map(|read| read.block.to_string())
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(blocks("ep5000"), "input:0-39");
    assert_eq!(blocks("vts-co2"), "holding:0-12");
    assert_eq!(
        blocks("tmd-t4"),
        "holding:626-627 holding:640-643 holding:648-651 holding:656-659 holding:768-771 holding:784-787"
    );
}

#[test]
fn registers_are_named_by_number_and_references_are_only_hinted() {
    let chosen = |name: &str| {
        let (profile, ids) = choose_fields(&profile("modbus"), &[name.into()]).map_err(|error| error.to_string())?;
        Ok::<_, String>(ids.iter().map(|&id| profile.fields[id].name.clone()).collect::<Vec<_>>().join(" "))
    };
    assert_eq!(chosen("Holding:10-13:F32:cdab").unwrap(), "holding:10:f32:CDAB holding:12:f32:CDAB");
    assert!(chosen("40001").unwrap_err().contains("40001 is holding:0"));
    assert!(chosen("holding:65535:u32").unwrap_err().contains("past address 65535"));
    assert!(chosen("coil:0-65535").unwrap_err().contains("fewer"));
}

#[test]
fn a_tmd_temperature_of_8000_is_no_value_and_fails_the_cross_check() {
    let tmd = profile("tmd-t4");
    let mut image = RegisterImage::default();
    for (start, words) in [(0x258, [50, 20]), (0x280, [0x8000, 0xFFFB]), (0x288, [0x8000, 30]), (0x290, [0, 0])] {
        image.put(Block { table: Table::Holding, start, count: 2 }, &words);
    }
    let values = image.values(&tmd, &mut Counters::default());
    let numbers =
        ["t1", "t1_max", "check1", "t2", "t2_max", "check2"].map(|name| value_named(&tmd, &values, name).number());
    assert_eq!(numbers, [None, None, None, Some(-5.0), Some(30.0), Some(-5.0)]);
}
