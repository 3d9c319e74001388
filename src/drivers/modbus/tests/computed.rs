//! `times`, `factors` and `formula`, which every protocol has.

use crate::bus::Policy;
use crate::bus::tests::rig::{Rig, START};
use crate::bus::tests::scripted::device_of;
use crate::drivers::modbus::pdu::Table;
use crate::drivers::parse_profile;
use crate::drivers::simulation::Simulated;
use crate::model::{Job, Outcome, WriteJob, WriteOptions, WriteRequest};
use crate::profile::input;
use crate::sim::bench::Bench;
use crate::testing::{register_values, value_named};

fn value(fields: &str, words: &[u16]) -> String {
    let profile = parse_profile(&format!("[modbus]\n[fields]\n{fields}"), "test").unwrap();
    value_named(&profile, &register_values(&profile, Table::Holding, words), "x").to_string()
}

fn mistake(fields: &str) -> String {
    parse_profile(&format!("[modbus]\n[fields]\n{fields}"), "test").unwrap_err().to_string()
}

#[test]
fn another_register_holds_the_scale() {
    let sunspec = "x = { address = 0, times = 'sf' }\nsf = { address = 1, type = 'i16', factors = 'power-of-ten' }";
    assert_eq!(value(sunspec, &[23456, 0xFFFE]), "234.56");
    assert_eq!(value(sunspec, &[57, 2]), "5700");
    assert_eq!(value(sunspec, &[57, 0x8000]), "sf is -32768");
    assert_eq!(value(sunspec, &[57]), "not read");
    let ranges =
        "x = { address = 0, times = 'r' }\nr = { address = 1, states = { 1 = 'mV' }, factors = { 0 = 1, mV = 0.001 } }";
    assert_eq!([0, 1, 2].map(|range| value(ranges, &[1500, range])), ["1500", "1.5", "r is 2"]);
    assert_eq!(value("x = { address = 0, scale = 0.1, times = 'ct' }\nct = { address = 1 }", &[15, 40]), "60");
}

#[test]
fn formulas_follow_the_rules_of_arithmetic() {
    for (formula, wanted) in [
        ("a * b", "12"),
        ("a + b * 65536", "262147"),
        ("10 ^ (b / 2 - 5)", "0.001"),
        ("-a ^ 2", "-9"),
        ("2 ^ a ^ 2", "512"),
        ("2 ** -b", "0.0625"),
        ("a - b - 1", "-2"),
        ("b % a + 0x10 + 1e-1 + .5E+1", "22.1"),
        ("a * 0.1", "0.3"),
        ("hypot(a, b) + max(1, a, 2) + round(cos(pi)) + ln(e)", "8"),
        ("a − b × 2", "-5"),
        ("twice + my_b", "10"),
        ("a / (b - 4)", "division by zero"),
        ("1 / (1 / (b - 4))", "division by zero"),
        ("a % 0", "division by zero"),
        ("sqrt(a - b)", "not a number"),
        ("min(a, 10 ^ 400)", "not a number"),
        ("a + gone * 0", "no sensor"),
    ] {
        let fields = "a = { address = 0 }\nb = { address = 1 }\nmy-b = { address = 1 }\ngone = { address = 2, missing = { 0 = 'no sensor' } }";
        assert_eq!(
            value(&format!("x = {{ formula = '{formula}' }}\ntwice = {{ formula = '2 * a' }}\n{fields}"), &[3, 4, 0]),
            wanted,
            "{formula}"
        );
    }
}

#[test]
fn a_mistake_in_a_formula_is_found_on_loading() {
    for (formula, cause) in [
        ("x + 1", "line 3: field x: it depends on itself, in a cycle: x → x"),
        ("y", "in a cycle: x → y → x"),
        ("a +", "the formula ends where a number, a field or ( should follow"),
        ("(a", "the formula ends where ) should follow"),
        ("a 2", "the formula has '2' where an operator should be"),
        ("2a", "the formula has '2a' where a number"),
        ("log(a)", "write ln or log10"),
        ("sqr(a)", "Did you mean 'sqrt'?"),
        ("pow(a)", "pow takes two numbers"),
        ("aa", "there is no field 'aa'"),
        ("1 + 2", "the formula uses no field"),
        ("s", "s is not a number"),
        (&format!("{}a{}", "(".repeat(60), ")".repeat(60)), "nested at most 50 deep"),
        (&"a+".repeat(600), "at most 1000 characters"),
    ] {
        let others = "y = { formula = 'x' }\na = { address = 0 }\ns = { address = 1, states = { 0 = 'off' } }";
        let error = mistake(&format!("x = {{ formula = '{formula}' }}\n{others}"));
        assert!(error.contains(cause), "{formula}: {error}");
    }
    assert!(mistake("x = { address = 0, times = 'y' }\ny = { address = 1, times = 'x' }").contains("cycle: x → y → x"));
    assert!(mistake("x = { formula = 'a', scale = 2 }\na = { address = 0 }").contains("takes no scale"));
}

#[test]
fn a_setting_is_divided_by_the_factor_that_the_device_holds() {
    let fields = "x = { address = 0, times = 'sf', setting = {}, sim = 50 }\nsf = { address = 1, type = 'i16', factors = 'power-of-ten', sim = -1 }";
    let device = device_of(&format!("[modbus]\n[fields]\n{fields}"));
    let bench = Bench::new(START, vec![Simulated { device: device.clone(), pinned: vec![] }], vec![], 1);
    let mut rig = Rig::on(vec![device.clone()], bench, Policy::default());
    let mut set = |typed: &str| {
        let write = WriteRequest::Set(input::assignments(&device.profile, &[typed.into()]).unwrap().1);
        rig.job(Job::Change(WriteJob { device: device.clone().into(), write, options: WriteOptions::default() }))
    };
    let change = set("x=75.5").changes.remove(0);
    assert_eq!((change.outcome, change.old.as_deref()), (Outcome::Verified, Some("50")));
    assert_eq!(set("x=75.55").why_not(), Some("x cannot hold 75.55 at its present scale: use 75.5 or 75.6"));
    assert_eq!(rig.bench.holds(0, "x").number(), Some(755.0));
}
