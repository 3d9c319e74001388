//! `get`, `set` and `do` on Modbus devices. What a device holds afterwards is read by another master.

use serde_json::json;

use crate::support::{Lab, each_when_calm};

/// Fails when a profile gains a setting or action that `tested` does not mention.
pub fn assert_covers(lab: &Lab, profile: &str, tested: &str) {
    let profile: toml::Table = lab.run(&format!("profile show {profile}")).ok().out.parse().unwrap();
    let named = |section| profile.get(section).and_then(toml::Value::as_table).into_iter().flatten();
    for (name, _) in named("fields").filter(|(_, field)| field.get("setting").is_some()).chain(named("actions")) {
        assert!(tested.split([' ', '=']).any(|word| word == name), "{name} is not tested");
    }
}

#[test]
fn get_gives_identity_and_settings_as_one_sample() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 ep5000:3 --baud 19200 --set mounting=room --set co2=612");
    let ran = lab.run("get vts-co2:7@./bus --format jsonl").ok();
    assert_eq!(ran.column("/device"), ["vts-co2:7"]);
    for (name, value) in
        [("mounting", json!("room")), ("address", json!(7)), ("baud", json!(19200)), ("abc", json!(null))]
    {
        assert_eq!(ran.column(&format!("/values/{name}")), [value]);
    }
    let named = "get ep5000:3@./bus,19200 heating_setpoint co2";
    assert_eq!(lab.run(named).ok().lines(), ["heating_setpoint  20.9 °C", "co2               612 ppm"]);
    lab.run(&format!("{named} --format csv"))
        .ok()
        .prints("time,device,port,heating_setpoint,co2\n")
        .prints(",20.9,612\n");
    lab.run("get vts-co2:8@./bus --timeout 100ms").exits(1).prints_nothing().says("address 8, 19200 8N1");
}

#[test]
fn every_setting_and_action_of_the_ep5000() {
    const ALL: &str = "co2_setpoint=900 voc_setpoint=500 humidity_setpoint=45.5 pm2_5_setpoint=20 \
        productivity_setpoint=70.1 sleep_setpoint=71.2 health_setpoint=72.3 heating_setpoint=30 cooling_setpoint=36 \
        remediation=thresholds health_effects=off effects_target=sleep \
        led_brightness=33 led_basis=thresholds led_at_night=off led_night_dim=off";
    let lab = Lab::new();
    assert_covers(&lab, "ep5000", &format!("{ALL} acknowledge-registration"));
    let sim = lab.sim("bus", "ep5000:3");
    assert_eq!(lab.run(&format!("set ep5000:3@./bus {ALL} --format jsonl")).ok().column("/outcome"), ["verified"; 16]);
    lab.run("do ep5000:3@./bus acknowledge-registration").ok().prints("verified");
    assert_eq!(
        sim.client("9600,8N1").registers(3, 4, 28, 12),
        [0b100, 900, 500, 455, 20, 701, 712, 723, 300, 360, 33 << 8 | 0b001, 0xFF00]
    );
}

#[test]
fn a_bit_field_keeps_its_neighbours() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "ep5000");
    assert_eq!(sim.client("9600,8N1").registers(1, 4, 38, 1), [60 << 8 | 0b110]);
    lab.run("set ep5000@./bus led_at_night=off").ok();
    assert_eq!(sim.client("9600,8N1").registers(1, 4, 38, 1), [60 << 8 | 0b100]);
}

#[test]
fn every_setting_and_action_of_the_tmd_t4() {
    const ALL: &str =
        "alarm1=131 alarm2=132 alarm3=133 alarm4=134 trip1=141 trip2=142 trip3=143 trip4=144 fan_off=75 fan_on=85";
    let lab = Lab::new();
    assert_covers(&lab, "tmd-t4", &format!("{ALL} reset-max echo-test"));
    let sim = lab.sim("bus", "tmd-t4 --set t1=41 --set t2=42 --set t3=43 --set t4=44");
    let held = |start, count| sim.client("9600,8N1").registers(1, 3, start, count);
    assert_eq!(lab.run(&format!("set tmd-t4@./bus {ALL} --format jsonl")).ok().column("/outcome"), ["verified"; 10]);
    assert_eq!(
        [held(0x300, 4), held(0x310, 4), held(0x272, 2)].concat(),
        [131, 132, 133, 134, 141, 142, 143, 144, 75, 85]
    );
    assert_ne!(held(0x288, 4), [41, 42, 43, 44]);
    lab.run("do tmd-t4@./bus reset-max").ok().prints("verified");
    assert_eq!(held(0x288, 4), [41, 42, 43, 44]);
    lab.run("do tmd-t4@./bus echo-test --read-only").ok().prints("verified");
}

#[test]
fn the_tmd_t4_is_written_only_when_its_cross_check_agrees() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "tmd-t4 --fault cross-check");
    lab.run("set tmd-t4@./bus trip1=150 --yes").exits(1).says("cross-check").says("Nothing was written");
    lab.run("do tmd-t4@./bus reset-max --yes").exits(1).says("cross-check");
    assert_eq!(sim.client("9600,8N1").registers(1, 3, 0x310, 1), [120]);
}

#[test]
fn the_commands_of_the_vts_are_accepted_since_they_cannot_be_read_back() {
    // Its address and line settings are in `moves`.
    assert_covers(&Lab::new(), "vts-co2", "abc reset reset-sensor address baud parity stop_bits");
    let cases = [
        ("set", "abc=on", [5, 1]),
        ("set", "abc=off", [5, 0]),
        ("do", "reset", [6, 1]),
        ("do", "reset-sensor", [6, 2]),
    ];
    each_when_calm(cases, |(command, what, mailbox)| {
        let lab = Lab::new();
        let sim = lab.sim("bus", "vts-co2:7");
        let ran = lab.run(&format!("{command} vts-co2:7@./bus {what} --yes --format jsonl"));
        let held = sim.client("19200,8N1").registers(7, 3, 4, 2);
        assert!(held == mailbox || ran.was_late() && held == [0, 0], "it holds {held:?} after {ran}");
        ran.has_outcome("accepted").ok();
    });
}

#[test]
fn the_three_outcomes_are_never_confused() {
    let setpoint = "ep5000@./bus co2_setpoint=900";
    let cases = [
        ("ep5000 --fault echo", setpoint, "verified", "read back", Some(900)),
        ("ep5000 --fault no-ack", setpoint, "verified", "read back", Some(900)),
        ("ep5000 --fault fail-midway", setpoint, "verified", "read back", Some(900)),
        ("ep5000 --fault still-working", setpoint, "verified", "read back", Some(900)),
        ("ep5000 --fault refuse-writes", setpoint, "refused", "holds co2_setpoint = 1000", Some(1000)),
        ("ep5000 --fault ignore-writes", setpoint, "refused", "holds co2_setpoint = 1000", Some(1000)),
        ("vts-co2 --fault refuse-writes", "vts-co2@./bus abc=on", "refused", "refused", None),
        ("vts-co2 --fault no-ack", "vts-co2@./bus abc=on", "unknown", "Check", None),
    ];
    each_when_calm(cases, |(device, order, outcome, detail, held)| {
        let lab = Lab::new();
        let sim = lab.sim("bus", device);
        let ran = lab.run(&format!("set {order} --format jsonl"));
        if let Some(held) = held {
            let now = sim.client("9600,8N1").registers(1, 4, 29, 1);
            assert!(now == [held] || ran.was_late() && now == [1000], "it holds {now:?} after {ran}");
        }
        let logged: Vec<_> = lab.writes().iter().map(|write| write["outcome"].clone()).collect();
        assert_eq!(logged, ran.column("/outcome"));
        let ran = ran.has_outcome(outcome).exits((outcome != "verified").into()).prints(detail);
        assert_eq!(ran.err.contains(detail), outcome != "verified", "{ran}");
    });
}

#[test]
fn values_are_taken_as_people_write_them() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "ep5000");
    let values = "heating_setpoint=24,5 'cooling_setpoint=30 °C' CO2_Setpoint=0x320 voc_setpoint=550µg/m³ \
        humidity_setpoint=40% health_effects=OFF remediation=Thresholds";
    lab.run(&format!("set ep5000@./bus {values}")).ok().prints("20.9 °C → 24.5 °C");
    assert_eq!(sim.client("9600,8N1").registers(1, 4, 28, 10), [0, 800, 550, 400, 11, 885, 800, 750, 245, 300]);
}

#[test]
fn a_bad_value_is_exit_2_and_nothing_is_written_beside_it() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "ep5000");
    let before = sim.client("9600,8N1").registers(1, 4, 28, 12);
    for (bad, message) in [
        ("co2_setpoint=1,000", "thousands"),
        ("led_brightness=101", "100"),
        ("co2_setpoint=-1", "co2_setpoint"),
        ("heating_setpoint=20.55", "use 20.5 or 20.6"),
        ("heating_setpoint=20ppm", "heating_setpoint"),
        ("heating_setpoint=25", "5 °C below cooling_setpoint (28.9 °C)"),
        ("remediation=maybe", "thresholds"),
        ("co2_setpoint=", "co2_setpoint"),
        ("voc_setpoint=2", "voc_setpoint"),
        ("co2=400", "cannot be set"),
        ("co2_setpont=400", "co2_setpoint"),
        ("address=4", "no address register"),
    ] {
        lab.run(&format!("set ep5000@./bus voc_setpoint=1 {bad} --yes")).exits(2).prints_nothing().says(message);
    }
    assert_eq!(sim.client("9600,8N1").registers(1, 4, 28, 12), before);
    assert_eq!(lab.writes().len(), 0);
    lab.run("do svs@./air zero").exits(2).says("takes no commands");
}

#[test]
fn a_dry_run_prints_the_frames_and_read_only_refuses() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "ep5000");
    let frame = crate::support::client::with_modbus_crc(&[1, 16, 0, 29, 0, 1, 2, 0x03, 0x84]);
    let ran = lab.run("set ep5000@./bus co2_setpoint=900 --dry-run --format jsonl").ok().says("nothing was written");
    assert_eq!(ran.column("/hex"), [crate::support::hex(&frame)]);
    lab.run("set ep5000@./bus co2_setpoint=900 --dry-run --read-only").ok().prints(&crate::support::hex(&frame));
    lab.run("do ep5000@./bus acknowledge-registration --dry-run").ok().prints("FF 00");
    lab.run("set ep5000@./bus co2_setpoint=900 --read-only --yes").exits(2).says("--read-only");
    lab.run("--read-only do ep5000@./bus acknowledge-registration --yes").exits(2).says("--read-only");
    let held = sim.client("9600,8N1").registers(1, 4, 29, 11);
    assert_eq!((held[0], held[10], lab.writes().len()), (1000, 0x00FF, 0));
}

#[test]
fn writes_are_appended_to_a_log() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "ep5000:3");
    lab.run("set ep5000:3@./bus co2_setpoint=900").ok();
    lab.run("set ep5000:3@./bus co2_setpoint=800").ok();
    let log = lab.writes();
    let facts = |at: usize| ["device", "name", "old", "new", "outcome"].map(|key| log[at][key].as_str().unwrap());
    assert_eq!(log.len(), 2);
    assert_eq!(facts(0), ["ep5000:3", "co2_setpoint", "1000 ppm", "900 ppm", "verified"]);
    assert_eq!(facts(1), ["ep5000:3", "co2_setpoint", "900 ppm", "800 ppm", "verified"]);
    assert!(log[0]["time"].as_str().unwrap() < log[1]["time"].as_str().unwrap());
}

#[test]
fn any_modbus_device_is_read_and_written_by_raw_names() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "modbus:9");
    lab.run("set modbus:9@./bus holding:5=77 holding:10:f32:CDAB=77.5 holding:12:i16=-2 coil:2=on").ok();
    let held = sim.client("19200,8E1").registers(9, 3, 4, 9);
    assert_eq!(held, [4, 77, 6, 7, 8, 9, 0x0000, 0x429B, 0xFFFE]);
    let ran =
        lab.run("get modbus:9@./bus holding:5 holding:10:f32:CDAB input:0-1 coil:2 discrete:4 --format jsonl").ok();
    let wanted = json!({
        "holding:5": 77, "holding:10:f32:CDAB": 77.5, "input:0": 1000, "input:1": 1001, "coil:2": true, "discrete:4": false
    });
    assert_eq!(ran.column("/values"), [wanted]);
    let partly = lab.run("get modbus:9@./bus holding:99-100 --format jsonl").says("refuses to give holding:100");
    assert_eq!(partly.column("/values"), [json!({"holding:99": 99, "holding:100": null})]);
    lab.run("read modbus:9@./bus --fields holding:5 -n 1 --format csv").ok().prints(",77\n");
    lab.run("get modbus:9@./bus holding:40001").exits(1).says("40001 is holding:0");
    lab.run("set modbus:9@./bus input:5=1").exits(2);
    lab.run("set modbus:9@./bus holding:5=65536").exits(2);
}
