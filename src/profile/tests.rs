use super::input;
use crate::drivers::modbus::pdu::Table;
use crate::drivers::parse_profile;
use crate::files::profiles::Profiles;
use crate::model::{ByteOrder, Coding, DataType, Profile, Value};
use crate::testing::{bytes, profile, register_values};

fn parsed(profile: &Profile, name: &str, typed: &str) -> Result<String, String> {
    input::parse(&profile.fields[profile.field(name).unwrap()], typed)
        .map(|value| value.to_string())
        .map_err(|error| error.to_string())
}

#[test]
fn every_built_in_profile_loads() {
    assert_eq!(Profiles::built_in().broken().collect::<Vec<_>>(), Vec::<&crate::document::BadFile>::new());
}

#[test]
fn all_four_orders_are_defined_on_wire_bytes() {
    for (order, wire) in [
        (ByteOrder::Abcd, "42 9B 07 7A"),
        (ByteOrder::Cdab, "07 7A 42 9B"),
        (ByteOrder::Badc, "9B 42 7A 07"),
        (ByteOrder::Dcba, "7A 07 9B 42"),
    ] {
        let coding = Coding { kind: DataType::named("f32").unwrap(), order, ..Coding::default() };
        let value = coding.decode(&bytes(wire));
        assert_eq!(format!("{:.4}", value.number().unwrap()), "77.5146");
        let mut written = [0; 4];
        coding.encode(&value, &mut written).unwrap();
        assert_eq!(written.to_vec(), bytes(wire));
    }
}

#[test]
fn the_language_covers_common_instruments() {
    let source = r#"
        [modbus]
        [fields]
        big = { address = 0, type = "u64", order = "CDAB" }
        name = { address = 4, type = "string", length = 4 }
        digits = { address = 6, type = "bcd16", scale = 0.01 }
        sensor = { address = 7, type = "i16", missing = { 0x8000 = "no sensor" } }
        kelvin = { address = 8, scale = 0.1, offset = -273.15 }
    "#;
    let values = register_values(
        &parse_profile(source, "x").unwrap(),
        Table::Holding,
        &[1, 0, 0, 0xFFFF, 0x411B, 0x4300, 0x1234, 0x8000, 2931],
    );
    assert_eq!(
        values.iter().map(Value::to_string).collect::<Vec<_>>(),
        ["18446462598732840961", "A.C", "12.34", "no sensor", "19.95"]
    );
}

#[test]
fn values_are_taken_as_people_type_them() {
    let ep5000 = profile("ep5000");
    for typed in ["24,5", "24.5", "24.5°C", "24,5 c", " 2.45e1 degC"] {
        assert_eq!(parsed(&ep5000, "heating_setpoint", typed).unwrap(), "24.5", "{typed}");
    }
    assert_eq!(parsed(&ep5000, "voc_setpoint", "0x3E8").unwrap(), "1000");
    assert_eq!(parsed(&ep5000, "voc_setpoint", "600 ug/m3").unwrap(), "600");
    assert_eq!(parsed(&ep5000, "led_at_night", "OFF").unwrap(), "off");
    assert_eq!(parsed(&ep5000, "effects_target", "Sleep").unwrap(), "sleep");
    for (name, typed, cause) in [
        ("co2_setpoint", "1,000", "thousands"),
        ("heating_setpoint", "24.55", "use 24.5 or 24.6"),
        ("heating_setpoint", "75F", "give it in °C"),
        ("heating_setpoint", "nan", "not a number"),
        ("led_brightness", "101", "use 0 to 100 %"),
        ("led_at_night", "maybe", "on or off"),
    ] {
        assert!(parsed(&ep5000, name, typed).unwrap_err().contains(cause), "{typed}");
    }
}

/// The examples are those of the VTS manual.
#[test]
fn a_version_in_nibbles_goes_both_ways() {
    let vts = profile("vts-co2");
    let firmware = &vts.fields[vts.field("firmware").unwrap()];
    for (raw, text) in [(0x0000, "0.00a"), (0x3210, "3.21a"), (0x4321, "4.32b"), (0x2345, "2.34f")] {
        let value = Value::Text(text.into());
        assert_eq!((firmware.coding.value_of(raw), firmware.coding.raw_of(&value)), (value, Ok(raw)));
        assert_eq!(parsed(&vts, "firmware", text).unwrap(), text);
    }
    for text in ["2.34k", "2.34", "2,34f", "2.34fa", ""] {
        assert!(firmware.coding.raw_of(&Value::Text(text.into())).is_err(), "{text}");
    }
}

/// It must load for as long as format 1 is read: never change it.
#[test]
fn a_profile_in_format_1_opens_whole() {
    let oven = parse_profile(include_str!("../../tests/data/profile-v1.toml"), "profile-v1.toml").unwrap();
    let words = [0x0042, 1, 0x8032, 0x077A, 0x429B, 0x4F76, 0x656E, 0b01, 0x1234, 75, 1800, 2000, 0xFF03, 20];
    let values = register_values(&oven, Table::Holding, &words);
    let shown = oven.fields.iter().zip(&values).map(|(field, value)| format!("{} {}", field.name, field.quote(value)));
    assert_eq!(
        shown.collect::<Vec<_>>().join(", "),
        "state heating, air -5 °C, power 77.5146 W, model Oven, faults fan, firmware 1.23e, copy 50 °C, low 180 °C, \
        high 200 °C, lamp on, level 3, cycles 14, door not read, address not read"
    );
    assert_eq!((oven.name.as_str(), oven.line.to_string().as_str()), ("oven", "19200 8E1"));
    assert_eq!([oven.rules.len(), oven.cross_checks.len(), oven.actions.len(), oven.assumed.len()], [1, 1, 3, 1]);
}

#[test]
fn mistakes_give_the_line_and_the_nearest_key() {
    let frame = "[frame]\nheader = \"AA\"\nlength = 6\norder = \"big\"\nchecksum = \"xor\"\n[fields]\n";
    for (source, message) in [
        ("[modbus]\n[fields]\na = { adress = 1 }", "x.toml, line 3: unknown key 'adress'. Did you mean 'address'?"),
        ("[modbus]\n[fields]\na = { address = 1 }\na = { address = 2 }", "x.toml, line 4: duplicate name: 'a'"),
        (
            "[modbus]\n[fields]\na = { address = 1, setting = { min = 5, max = 1 } }",
            "x.toml, line 3: field a: the setting's range is impossible",
        ),
        (
            "[modbus]\n[fields]\na = { address = 1, valid = [{ field = \"b\", is = 1 }] }",
            "x.toml, line 3: field a: there is no field 'b'",
        ),
        (
            &format!("{frame}a = {{ at = 2, type = \"f32\" }}"),
            "x.toml, line 7: field a: bytes 2 to 5 overrun the frame",
        ),
        (
            "[modbus]\n[fields]\na = { address = 1, nibbles = \"9.99a\", setting = {} }",
            "x.toml, line 3: field a: a field with nibbles cannot be a setting",
        ),
        ("[modbus]\n[fields]\na = { address = 1, sim = -1 }", "x.toml, line 3: field a: in sim, '-1' is not allowed"),
        ("```toml\nformat = 1\n```", "x.toml, line 1: ``` marks a code block"),
        ("[modbus]\n[fields]\na = { address = \"1\" }", "x.toml, line 3: \"1\" is text: write the number without"),
        ("format = 2\nnovelty = 1", "x.toml: it is in format 2"),
        (&format!("a = {}", "[".repeat(5000)), "x.toml, line 1: it is nested deeper"),
    ] {
        let error = parse_profile(source, "x.toml").unwrap_err().to_string();
        assert!(error.starts_with(message), "{error}");
    }
}

#[test]
fn a_point_that_could_group_thousands_is_refused_unless_the_setting_has_three_decimals() {
    let (ep5000, probe) = (profile("ep5000"), profile("id2hp-usb"));
    for (profile, name, typed, advice) in [
        (&ep5000, "co2_setpoint", "1.000", "write 1000 or 1"),
        (&ep5000, "co2_setpoint", "1,000", "write 1000 or 1"),
        (&ep5000, "co2_setpoint", "1.200 ppm", "write 1200 or 1.2"),
        (&ep5000, "heating_setpoint", "21.500", "write 21500 or 21.5"),
        (&probe, "baud", "9.600", "write 9600 or 9.6"),
        (&probe, "p0_offset", "-1,125", "write -1125 or -1.1250"),
    ] {
        assert!(parsed(profile, name, typed).unwrap_err().ends_with(advice), "{typed}");
    }
    for (typed, held) in [("0.125", "0.125"), ("1.125", "1.125"), ("-1.1250", "-1.125"), ("1.000", "1")] {
        assert_eq!(parsed(&probe, "p0_offset", typed).unwrap(), held);
    }
    let fine = parse_profile("[modbus]\n[fields]\nk = { address = 0, scale = 0.001, setting = {} }", "k.toml").unwrap();
    assert_eq!(parsed(&fine, "k", "1.200").unwrap(), "1.2");
}
