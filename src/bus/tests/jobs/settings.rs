//! Registers, mailbox commands and actions of the Modbus devices.

use super::*;
use crate::model::{FieldId, Job, Obstacle, Outcome};

const EP5000: &str = "co2_setpoint=900 voc_setpoint=450 humidity_setpoint=45.5 pm2_5_setpoint=20 \
    productivity_setpoint=70.5 sleep_setpoint=60 health_setpoint=65 heating_setpoint=19.5 cooling_setpoint=30 \
    remediation=thresholds health_effects=off effects_target=sleep led_brightness=25 led_basis=thresholds \
    led_at_night=off led_night_dim=off";
const TMD: &str =
    "alarm1=91 alarm2=92 alarm3=93 alarm4=94 trip1=121 trip2=122 trip3=123 trip4=124 fan_off=55 fan_on=75";
const PROBE: &str = "p0_offset=1.5 p1_offset=-2.5 p_atm_offset=30 t_ext_offset=0.25 accel_scale=1.125 wx_offset=0.5 \
    wy_offset=0.75 wz_offset=-1 address=9 baud=115200 rate=100";
const EVERY_SETTING: [(&str, &str); 5] = [
    ("ep5000:3", EP5000),
    ("tmd-t4", TMD),
    ("vts-co2:7", "abc=on address=12 baud=9600 parity=even stop_bits=2"),
    (RS485, "address=0 baud=115200"),
    (USB, PROBE),
];

#[test]
fn the_lists_here_leave_out_no_setting() {
    for (spec, text) in EVERY_SETTING {
        let device = first(&alone(spec, &[]));
        assert_eq!(values(&device, text).len(), device.profile.fields_where(|it| it.setting.is_some()).len(), "{spec}");
    }
}

fn set_everything(spec: &str, text: &str, faults: &[&str]) {
    let mut rig = alone(spec, faults);
    for pair in text.split_whitespace() {
        expect(&mut rig, pair, if pair == "abc=on" { Outcome::Accepted } else { Outcome::Verified });
        assert_holds(&rig, pair);
    }
    assert_holds(&rig, text);
    assert_eq!(logged(&rig).len(), text.split_whitespace().count());

    let mut rig = alone(spec, faults);
    let report = run(&mut rig, text);
    assert!(report.is_success(), "{spec} {faults:?}: {}", summary(&report));
    assert_holds(&rig, text);
}

#[test]
fn every_setting_takes_alone_and_with_all_the_others() {
    for (spec, text) in EVERY_SETTING {
        lines_of(spec).for_each(|faults| set_everything(spec, text, faults));
    }
}

#[test]
fn inspecting_gives_what_the_device_holds() {
    for (spec, text) in EVERY_SETTING {
        for faults in lines_of(spec) {
            let mut rig = alone(spec, faults);
            let device = first(&rig);
            let fields: Vec<FieldId> = values(&device, text).into_iter().map(|value| value.0).collect();
            run(&mut rig, text);
            let report = rig.job(Job::Inspect { device: first(&rig), fields });
            let snapshot = report.snapshot.as_ref().unwrap_or_else(|| panic!("{spec} {faults:?} {}", summary(&report)));
            for (id, value) in values(&device, text) {
                match device.profile.fields[id].name.as_str() {
                    "abc" => assert!(snapshot.values[id].is_absent()),
                    name => assert_eq!(snapshot.values[id], value, "{spec} {name} {faults:?}"),
                }
            }
        }
    }
}

#[test]
fn the_simulated_vts_has_the_identity_of_its_profile() {
    let mut rig = alone("vts-co2:7", &[]);
    let fields = first(&rig).profile.fields_where(|field| field.identity);
    let values = rig.job(Job::Inspect { device: first(&rig), fields: fields.clone() }).snapshot.unwrap().values;
    assert_eq!(fields.iter().map(|&id| values[id].to_string()).collect::<Vec<_>>(), ["2.34f", "0", "duct"]);
}

#[test]
fn every_modbus_action_does_what_it_says() {
    for faults in LINES {
        let mut rig = alone("ep5000:3", faults);
        expect(&mut rig, "acknowledge-registration", Outcome::Verified);
        assert_holds(&rig, "registration=acknowledged");

        let mut rig = alone("tmd-t4", faults);
        expect(&mut rig, "echo-test", Outcome::Verified);
        expect(&mut rig, "reset-max", Outcome::Verified);
        assert_eq!(held(&rig, "t4_max"), held(&rig, "t4"));

        for action in ["reset", "reset-sensor"] {
            let mut rig = alone("vts-co2:7", faults);
            expect(&mut rig, action, Outcome::Accepted);
            let status = first(&rig).profile.field("status").unwrap();
            let report = rig.job(Job::Inspect { device: first(&rig), fields: vec![status] });
            assert_eq!(report.snapshot.unwrap().values[status].to_string(), "warming-up");
        }
    }
}

#[test]
fn an_adapters_echo_alone_does_not_pass_the_echo_test() {
    let mut rig = alone("tmd-t4", &["echo"]);
    expect(&mut rig, "echo-test", Outcome::Verified);
    rig.bench.set_faults(vec!["echo".parse().unwrap(), "silent=1".parse().unwrap()]);
    assert!(!run(&mut rig, "echo-test").is_success());
}

#[test]
fn a_refused_or_ignored_write_says_what_the_device_holds() {
    for line in LINES {
        for way in ["refuse-writes", "ignore-writes"] {
            let mut rig = alone("ep5000:3", &[line, &[way]].concat());
            let report = expect(&mut rig, "co2_setpoint=900", Outcome::Refused);
            assert!(report.changes[0].detail.contains("co2_setpoint = 1000 ppm"), "{}", summary(&report));
            assert_holds(&rig, "co2_setpoint=1000");
        }
        expect(&mut alone("vts-co2:7", &[line, &["refuse-writes"]].concat()), "abc=on", Outcome::Refused);
    }
}

#[test]
fn a_bit_field_keeps_its_neighbours() {
    for faults in LINES {
        let mut rig = alone("ep5000:3", faults);
        expect(&mut rig, "led_at_night=off effects_target=sleep", Outcome::Verified);
        assert_holds(&rig, "led_at_night=off led_brightness=60 led_night_dim=on led_basis=effects");
        assert_holds(&rig, "effects_target=sleep remediation=effects health_effects=on");
    }
}

#[test]
fn rules_are_checked_with_the_devices_present_values() {
    for faults in LINES {
        let report = expect_obstacle(&mut alone("ep5000:3", faults), "heating_setpoint=24", "28.9 °C");
        assert!(matches!(report.obstacle, Some(Obstacle::Invalid(_))));
        expect(&mut alone("ep5000:3", faults), "heating_setpoint=23.9", Outcome::Verified);
        expect(&mut alone("ep5000:3 cooling_setpoint=35", faults), "heating_setpoint=24", Outcome::Verified);
        expect_obstacle(&mut alone("tmd-t4", faults), "alarm2=120", "below trip2");
        expect_obstacle(&mut alone("tmd-t4", faults), "fan_on=60", "below fan_on");
    }
}

/// Real units have been seen with every setpoint at 0.
#[test]
fn a_rule_that_is_broken_already_bars_only_its_own_settings() {
    let mut rig = alone("ep5000:3 heating_setpoint=0 cooling_setpoint=0", &[]);
    expect_obstacle(&mut rig, "heating_setpoint=21", "Change both");
    expect(&mut rig, "co2_setpoint=900", Outcome::Verified);
    expect(&mut rig, "heating_setpoint=21 cooling_setpoint=26", Outcome::Verified);
}

#[test]
fn settings_that_a_rule_binds_move_without_ever_breaking_it() {
    for faults in LINES {
        let mut rig = alone("ep5000:3", faults);
        expect(&mut rig, "heating_setpoint=30 cooling_setpoint=36", Outcome::Verified);
        assert_holds(&rig, "heating_setpoint=30 cooling_setpoint=36");
        assert_eq!(writes(&rig).len(), 1);

        let mut rig = alone("tmd-t4", faults);
        let text = "alarm1=150 trip1=160 alarm2=40 trip2=50 alarm3=91 trip3=121";
        expect(&mut rig, text, Outcome::Verified);
        assert_holds(&rig, text);
    }
}

#[test]
fn the_tmd_is_written_only_when_its_cross_check_agrees() {
    for line in LINES {
        for write in ["alarm1=95", "reset-max"] {
            expect_obstacle(&mut alone("tmd-t4", &[line, &["cross-check"]].concat()), write, "cross-check");
            let all_open = "tmd-t4 probe1=open probe2=open probe3=shorted probe4=failed";
            expect_obstacle(&mut alone(all_open, line), write, "no probe has a reading");
            expect(&mut alone("tmd-t4 probe1=open probe3=failed", line), write, Outcome::Verified);
        }
    }
}
