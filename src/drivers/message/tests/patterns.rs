//! Each kind of hole, matched and printed.

use proptest::prelude::*;

use crate::drivers::message::codec::messages_of;
use crate::drivers::message::pattern::Target;
use crate::drivers::parse_profile;
use crate::model::{Profile, Value};
use crate::profile::input;
use crate::testing::seeded;

/// A device that sends `pattern` unasked. `x` has the given keys, and `y` is a plain number if the pattern has it.
fn profile(pattern: &str, keys: &str) -> Profile {
    let y = if pattern.contains("{y") { "y = {}" } else { "" };
    let source = format!("[text]\n[messages]\nm = {{ reply = '{pattern}' }}\n[fields]\nx = {{ {keys} }}\n{y}");
    parse_profile(&source, "test").unwrap()
}

fn read(profile: &Profile, line: &str) -> Option<String> {
    let captured = messages_of(profile).unwrap().read(0, format!("{line}\n").as_bytes()).ok()?;
    let holes = captured.holes.iter().filter(|hole| hole.target != Target::Address);
    Some(
        holes
            .map(|hole| if hole.value.is_absent() { "-".into() } else { hole.value.to_string() })
            .collect::<Vec<_>>()
            .join("|"),
    )
}

/// Each line with what it gives. `None` does not match, and `-` is no value.
fn assert_reads(pattern: &str, keys: &str, lines: &[(&str, Option<&str>)]) {
    let profile = profile(pattern, keys);
    for (line, wanted) in lines {
        assert_eq!(read(&profile, line).as_deref(), *wanted, "'{line}' against {pattern}");
    }
}

#[test]
fn a_plain_hole_takes_any_decimal_number_and_nothing_else() {
    let good = [
        ("12.5", "12.5"),
        ("  +012.50 ", "12.5"),
        ("-  3", "-3"),
        (".5", "0.5"),
        ("5.", "5"),
        ("+1.2500E+01", "12.5"),
        ("1e-3", "0.001"),
        ("-0.0", "0"),
    ];
    assert_reads("{x}", "", &good.map(|(line, value)| (line, Some(value))));
    assert_reads(
        "{x}",
        "",
        &["", " ", "+", ".", "1.2.3", "12 V", "1,5", "0x10", "nan", "inf", "1e", "1 2", "--1", "OK"]
            .map(|line| (line, None)),
    );
    assert_reads("{x}", "", &[("1e999", Some("-"))]);
}

#[test]
fn nothing_at_all_is_no_value_and_never_zero() {
    assert_reads("A,{x},{y:02d},B", "", &[("A,,,B", Some("-|-")), ("A, ,07,B", Some("-|7")), ("A,0,,B", Some("0|-"))]);
    assert_reads("V {x}", "", &[("V", Some("-")), ("V  ", Some("-")), ("V   7", Some("7")), ("V7", None)]);
}

#[test]
fn decimals_and_widths_are_exact() {
    assert_reads(
        "{x:.2f}",
        "",
        &[("12.50", Some("12.5")), ("12.5", None), ("12.500", None), ("1250", None), ("1.25e1", None)],
    );
    assert_reads(
        "{x:06d}",
        "",
        &[
            ("000100", Some("100")),
            ("-00100", Some("-100")),
            ("00100", None),
            ("0000100", None),
            ("   100", None),
            ("0001.0", None),
        ],
    );
    assert_reads("{x:6d}", "", &[("   100", Some("100")), ("  100", None)]);
    assert_reads(
        "{x:+07.2f}",
        "",
        &[("+014.70", Some("14.7")), ("0014.70", None), ("+14.70", None), ("+0147.0", None)],
    );
    assert_reads("{x:04d}{y:02d}", "", &[("100023", Some("1000|23")), ("10023", None)]);
    assert_reads(
        "{x:+8f}{y:2d}",
        "",
        &[("+0026.9007", Some("26.9|7")), (" 0026.9007", Some("26.9|7")), ("00026.9007", None)],
    );
    assert_reads("{x:.3E}", "", &[("1.250E+01", Some("12.5")), ("1.250", None), ("1.25E+01", None)]);
}

#[test]
fn hex_is_a_number_or_the_bits_of_its_type() {
    assert_reads("{x:04X}", "", &[("FF9c", Some("65436")), ("F9C", None), ("FG9C", None), ("-F9C", None)]);
    assert_reads("{x:04X}", "type = 'i16', scale = 0.1", &[("FF9C", Some("-10"))]);
    assert_reads("{x:04X}", "type = 'u16', order = 'little'", &[("3412", Some("4660"))]);
    assert_reads("{x:08X}", "type = 'f32'", &[("41CD2F28", Some("25.648026"))]);
    assert_reads("{x:X}", "type = 'u8'", &[("FF", Some("255")), ("100", Some("-"))]);
    assert_reads("{x:08b}", "flags = { 0 = 'on', 7 = 'hot' }", &[("10000001", Some("on hot"))]);
    assert_reads(
        "{x}",
        "flags = { 4 = 'under', 5 = 'over' }",
        &[("032", Some("over")), ("0", Some("none")), ("-1", Some("-")), ("1.5", None)],
    );
}

#[test]
fn words_name_states_flags_and_missing_values() {
    let states = "states = { '000000' = 'ok', Err001 = 'bad-sensor', '03 REMOTE START' = 'running' }";
    assert_reads(
        "{x}",
        states,
        &[
            ("000000", Some("ok")),
            ("Err001", Some("bad-sensor")),
            ("03 REMOTE START", Some("running")),
            ("Err009", Some("Err009")),
        ],
    );
    assert_reads("{x}", "states = { 0 = 'off', 1 = 'on' }", &[("+1.0", Some("on")), ("2", Some("2")), ("ON", None)]);
    assert_reads("{x}", "switch = true", &[("1", Some("on")), ("00", Some("off")), ("2", Some("-"))]);
    let flags = "flags = { MOV = 'overrange', HLD = 'hold' }";
    assert_reads(
        "{y} {x}",
        flags,
        &[("1", Some("1|none")), ("1 HLD  MOV", Some("1|overrange hold")), ("1 MO", Some("1|MO"))],
    );
    assert_reads(
        "{x} V",
        "missing = { OL = 'overload', '- - -' = 'off', '-999' = 'open' }",
        &[("OL V", Some("-")), ("- - - V", Some("-")), ("-9.99E2 V", Some("-")), ("OK V", None), ("1 V", Some("1"))],
    );
    assert_reads(
        "{x},{y}",
        "type = 'string'",
        &[("BOP 50-20,1", Some("BOP 50-20|1")), ("a\x1b[2J,1", Some("a\u{FFFD}[2J|1"))],
    );
    assert_reads("{x} {y}", "type = 'string'", &[("Air 1", Some("Air|1")), ("Air x 1", None)]);
}

#[test]
fn the_codes_of_scpi_for_overload_are_never_a_value() {
    assert_reads("{x}", "", &["9.9E37", "+9.90000000E+37", "-9.9e+37", "9.91E37"].map(|line| (line, Some("-"))));
}

#[test]
fn anything_runs_to_the_next_literal_and_braces_are_doubled() {
    assert_reads(
        "${=GP}GGA,{x},{=M,46}",
        "",
        &[("$GNGGA,1,", Some("1")), ("$GPGGA,1,a,b", Some("1")), ("$GPGSV,1,", None)],
    );
    assert_reads("{{{x}}}{0x21}", "", &[("{7}!", Some("7"))]);
    assert_reads("{x}.{y}E", "sim = 1", &[("3.4E", Some("3|4"))]);
}

#[test]
fn degrees_and_minutes_give_degrees() {
    assert_reads(
        "{x}",
        "type = 'degrees-minutes'",
        &[("5251.0094", Some("52.8501566666667")), ("00518.8172", Some("5.31362")), ("5260.0", Some("-"))],
    );
}

#[test]
fn scaling_keeps_to_decimal_digits() {
    assert_reads("{x:03d}", "scale = 0.01, sim = 1", &[("057", Some("0.57"))]);
    assert_reads("{x}", "offset = -273.15", &[("273.16", Some("0.01"))]);
}

fn printed(pattern: &str, keys: &str, typed: &str) -> Option<String> {
    let profile = profile(pattern, keys);
    let value = input::parse(&profile.fields[0], typed).ok()?;
    let pattern = &messages_of(&profile).unwrap().spec.messages[0].patterns[0];
    pattern.print_exactly(&profile, 1, &[value]).ok().map(|bytes| String::from_utf8(bytes).unwrap())
}

#[test]
fn a_value_is_printed_exactly_or_refused() {
    for (pattern, keys, typed, wanted) in [
        ("{x}", "", "12.5", Some("12.5")),
        ("{x}", "", "12", Some("12")),
        ("{x:.3f}", "", "-12.5", Some("-12.500")),
        ("{x:.2f}", "", "12.3456", None),
        ("{x:+07.2f}", "", "14.7", Some("+014.70")),
        ("{x:+07.2f}", "", "1000", None),
        ("{x:06d}", "scale = 0.01", "1", Some("000100")),
        ("{x:06d}", "scale = 0.01", "0.0051", None),
        ("{x:02d}", "", "100", None),
        ("{x:04X}", "type = 'i16'", "-100", Some("FF9C")),
        ("{x:02X}", "", "-1", None),
        ("{x:.2E}", "", "0.00125", Some("1.25E-03")),
        ("{x:.2E}", "", "0.001251", None),
        ("{x}", "states = { ON = 'running', OFF = 'idle' }", "idle", Some("OFF")),
        ("{x:02d}", "states = { 0 = 'off', 1 = 'on' }", "on", Some("01")),
        ("{x},", "type = 'string'", "a,b", None),
    ] {
        assert_eq!(printed(pattern, keys, typed).as_deref(), wanted, "{typed} as {pattern}");
    }
}

/// The claim of docs/messages.md: with widths, no lost byte gives a value.
#[test]
fn a_line_of_fixed_widths_that_has_lost_any_byte_does_not_match() {
    let (profile, line) = (profile("A {x:+07.2f} {y:+07.3f} Air", "sim = 1"), "A +014.70 +02.004 Air");
    assert_eq!(read(&profile, line).as_deref(), Some("14.7|2.004"));
    for at in 0..line.len() {
        assert_eq!(read(&profile, &[&line[..at], &line[at + 1..]].concat()), None, "without byte {at}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn what_is_printed_reads_back(thousandths in -99_999_999..99_999_999i64, format in "(|:\\.3f|:\\+012\\.3f|:12\\.3f|:12f|:\\.9E)") {
        let (profile, value) = (profile(&format!("<{{x{format}}}>"), ""), Value::Double(thousandths as f64 / 1000.0));
        let bytes = messages_of(&profile).unwrap().print(0, 1, std::slice::from_ref(&value)).unwrap();
        prop_assert_eq!(read(&profile, str::from_utf8(&bytes).unwrap().trim_end()), Some(value.to_string()));
    }
}
