//! On a dirty bus, `read` prints the right value or names the cause.

use serde_json::json;

use crate::support::{Lab, Signal, catch_miss, each_when_calm};

#[test]
fn a_value_that_can_be_recovered_is_printed() {
    let faults = ["echo", "bias", "split", "echo,bias,split", "slow", "rest", "holes", "corrupt", "silent", "late"];
    each_when_calm(faults, |fault| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", &format!("vts-co2:7 --set co2=612 --fault {fault}"));
        let mut read = lab.spawn("read vts-co2:7@./bus --interval 20ms --fields co2,status --format jsonl");
        let cause = match fault {
            "corrupt" => "CRC",
            "silent" | "late" => "no reply",
            "echo" | "echo,bias,split" => "echoes",
            "bias" => "bias resistors",
            _ => "",
        };
        let waited = catch_miss(|| {
            read.wait_for_lines(4);
            read.wait_for_err(cause);
            read.wait_for_lines(read.json().len() + 1);
        });
        let ran = read.stop(Signal::INT).only("/values", json!({"co2": 612, "status": "ok"}));
        waited.unwrap_or_else(|missed| missed.raise());
        ran.ok();
    });
}

#[test]
fn a_value_that_cannot_be_recovered_is_not_printed_and_the_cause_is_named() {
    let cases = [
        ("swapped-crc", "swapped"),
        ("byte-count", "byte count"),
        ("other-address", "8"),
        ("swapped-wires", "A and B"),
        ("echo,silent=1", "echo"),
    ];
    each_when_calm(cases, |(fault, cause)| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", &format!("vts-co2:7 --fault {fault}"));
        let ran = lab.run("read vts-co2:7@./bus --count 1 --timeout 0.4").exits(1).prints_nothing();
        ran.assert_unless_late(ran.err.replace("8N1", "").contains(cause), cause);
    });
}

#[test]
fn two_devices_on_one_address_are_named() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 --fault twin");
    let mut read = lab.spawn("read vts-co2:7@./bus --interval 20ms");
    read.wait_for("the twins named", |read| read.err().to_lowercase().contains("two devices"));
}

#[test]
fn a_damaged_stream_gives_only_valid_frames_and_counts_the_rest() {
    each_when_calm(["corrupt", "false-sync", "bias"], |fault| {
        let lab = Lab::new();
        let _sim = lab.sim("air", &format!("svs --set altitude=321.5 --fault {fault}"));
        let ran = lab.run("read svs@./air --count 50 --format jsonl").only("/values/altitude", 321.5);
        ran.assert_unless_late(!ran.out.is_empty(), "samples");
        let last = ran.json().len() - 1;
        let growth = |name| ran.column(name)[last].as_u64().unwrap() - ran.column(name)[0].as_u64().unwrap();
        let lost = growth("/values/lost_frames");
        assert_eq!(growth("/values/counter"), last as u64 + lost);
        ran.ok().says(if fault == "bias" { "no bias" } else { "svs: skipped" });
        assert_eq!((last, lost > 0), (49, fault == "corrupt"));
    });
}

#[test]
fn what_is_no_reading_is_null() {
    let cases = [
        ("id2hp-rs485", "nan=1", "/values/p0", ""),
        ("id2hp-rs485", "swapped-layout", "/values/p_atm", "look swapped"),
        ("id2hp-usb", "swapped-layout", "/values/airspeed", "p_atm and t_ext look swapped"),
        ("tmd-t4", "no-sensor", "/values/t1", ""),
        ("ep5000", "no-sensor", "/values/co2", ""),
    ];
    each_when_calm(cases, |(profile, fault, field, cause)| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", &format!("{profile} --fault {fault}"));
        let ran = lab.run(&format!("read {profile}@./bus --count 1 --format jsonl")).only(field, json!(null));
        assert_eq!(ran.ok().says(cause).column(field), [json!(null)]);
    });
}

#[test]
fn another_model_or_baud_gives_no_values() {
    let cases = [("modbus --framing 8N1", "vts-co2@./bus", "this is no vts-co2"), ("svs", "svs@./bus,57600", "baud")];
    each_when_calm(cases, |(there, target, cause)| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", there);
        lab.run(&format!("read {target} --count 1")).exits(1).prints_nothing().says(cause);
    });
}

#[test]
fn a_device_that_is_starting_up_is_waited_for() {
    let lab = Lab::new();
    let _sim = lab.sim("air", "svs --fault cold --set altitude=321.5");
    assert_eq!(lab.run("read svs@./air --count 2 --format jsonl").ok().column("/values/altitude"), [321.5; 2]);
}
