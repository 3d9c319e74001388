//! Lines as sketches print them.

use crate::bus::tests::scripted::{Scripted, answering, samples_in};
use crate::drivers::families;
use crate::framing::{Framer, Listening};

const LINES: &str = include_str!("../../../profiles/lines.toml");

fn heard_by(source: &str, text: &str) -> Scripted {
    let mut rig = Scripted::new(source, answering(&[]));
    rig.say(0, format!("\n{text}\n")).run(1.0);
    rig
}

fn heard(text: &str) -> Vec<String> {
    heard_by(LINES, text).samples()
}

#[test]
fn named_values_in_every_notation() {
    for line in [
        "temp:21.5,rh:40",
        "temp=21.5 rh=40",
        "temp: 21.5, rh: 40\r",
        "temp = 21.5\trh = 40",
        "temp:21.5;rh:40;",
        "temp: 21.5 °C, rh: 40 %",
        "temp: 21.5 *C  rh: 40 %",
        "temp=21.5C rh=40%",
        "temp: 21.5 C rh: 40 %",
        "temp: 21.5 | rh: 40",
        ">temp:21.5,rh:40",
        r#"{"temp": 21.5, "rh": "40"}"#,
    ] {
        assert_eq!(heard(line), ["temp=21.5 rh=40"], "{line}");
    }
    assert_eq!(heard(">temp:21.5\n>rh:1627551892437:40§%|g\n>temp:-1e1"), ["temp=21.5", "rh=40", "temp=-10"]);
    assert_eq!(
        heard("Air temp: 21.5 Soil temp: 9\nmode=auto,T=1,t=2"),
        ["Air_temp=21.5 Soil_temp=9", "mode=auto T=1 t_2=2"]
    );
    assert_eq!(heard(r#"{"on":true,"v":null,"state":"idle"}"#), ["on=1 v=- state=idle"]);
}

#[test]
fn bare_columns_with_and_without_a_header() {
    for separator in [",", ", ", "\t", ";", " ", "   "] {
        let row = ["21.5", "-40"].join(separator);
        assert_eq!(heard(&row), ["value1=21.5 value2=-40"], "{row}");
        assert_eq!(heard(&format!("temp{separator}rh\n{row}\n{row}")), ["temp=21.5 rh=-40"; 2], "{row}");
    }
    assert_eq!(heard("512"), ["value1=512"]);
    assert_eq!(heard("21,5;40,1"), ["value1=21.5 value2=40.1"]);
    assert_eq!(heard("1,,nan,ovf,5,"), ["value1=1 value2=- value3=- value4=- value5=5"]);
    let rig = heard_by(LINES, "# \"time (ms)\",T [°C],error\r\n1,2,3");
    assert_eq!(rig.samples(), ["time=1 T=2 error=3"]);
    assert_eq!(rig.bus.setup().devices[0].profile.fields[1].unit, "°C");
}

#[test]
fn remarks_are_a_log_and_name_nothing() {
    // The first five are what an ESP32 prints as it boots.
    let remarks = "ets Jun  8 2016 00:22:57\nrst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)\nconfigsip: 0, SPIWP:0xee\n\
                   load:0x3fff0018,len:4\nentry 0x400806b8\nIP: 192.168.1.5\n12:30:45\nt=21,5\nt:1,t:2\nStatus: OK\n{\"a\":{\"b\":1}}\n\
                   Error: 3 sensors are missing\n>pos:1:2|xy\n5 errors\nSensor ready";
    let rig = heard_by(LINES, &format!("{remarks}\n1 2\nlow battery\n3 4"));
    assert_eq!(rig.samples(), ["value1=1 value2=2", "value1=3 value2=4"]);
    let log: Vec<_> = rig.frames().filter_map(|frame| rig.devices[0].log_line(frame)).collect();
    assert_eq!(log.join("\n"), format!("{remarks}\nlow battery"));
}

#[test]
fn a_row_that_has_lost_a_column_gives_nothing_and_a_new_shape_is_followed() {
    assert_eq!(heard("1,2,3\n2,3\n4,5,6"), ["value1=1 value2=2 value3=3", "value1=4 value2=5 value3=6"]);
    assert_eq!(heard("a,b\n1,2\n7\n8\nb,a\n3,4"), ["a=1 b=2", "value1=8", "a=4 b=3"]);
}

#[test]
fn a_value_in_another_unit_is_no_value() {
    assert_eq!(heard("v: 1.2 V\nv: 900 mV\nv: err, i: 1"), ["v=1.2", "v=-", "v=- i=1"]);
}

#[test]
fn the_number_of_fields_is_bounded_and_their_names_stay_text() {
    let many: String = (0..500).map(|number| format!("k{number}:1\n")).collect();
    let rig = heard_by(LINES, &many);
    assert_eq!((rig.bus.setup().devices[0].profile.fields.len(), rig.samples().len()), (64, 64));
    assert_eq!(rig.warnings(), ["lines has more than the limit of 64 fields, and the rest are left out"]);
    let rig = heard_by(LINES, r#"{"=cmd|\"\n[lines.heard]\n\u001b[2J":1,"температура":2,"влажность":3}"#);
    assert_eq!(rig.samples(), ["cmd_lines_heard_2J=1 value=2 value_2=3"]);
    assert!(rig.bus.setup().devices[0].profile.fields.iter().all(|field| !field.label.contains(char::is_control)));
}

#[test]
fn a_profile_may_name_columns_and_work_things_out() {
    let source = "lines = { columns = ['raw', 'amps'] }\n[fields]\nvolts = { key = 'raw', scale = 0.01 }\namps = {}\nwatts = { formula = 'volts * amps' }";
    assert_eq!(heard_by(source, "1200,2\nextra:1").samples(), ["volts=12 amps=2 watts=24", "extra=1"]);
}

#[test]
fn its_records_give_the_same_samples_again() {
    let rig = heard_by(LINES, "1,2\na,b\n3,4\nc:5");
    let (mut decoder, mut events) = (families().decoder(Default::default()), vec![]);
    rig.records.iter().for_each(|record| decoder.feed(record, &mut |event| events.push(event)));
    assert_eq!(samples_in(&events), ["value1=1 value2=2", "a=3 b=4", "c=5"]);
    assert_eq!(samples_in(&events), rig.samples());
}

#[test]
fn a_row_may_hold_a_time_or_a_word_and_follow_a_row_of_units() {
    assert_eq!(heard("clock,temp,rh,fan\n12:30:05,21.5,40,ON"), ["clock=12:30:05 temp=21.5 rh=40 fan=ON"]);
    assert_eq!(heard("2026-01-05 12:30:05;21,5"), ["value1=2026-01-05 12:30:05 value2=21.5"]);
    assert_eq!(heard("time,temp,rh\ns,°C,%\n1,21.5,40\n2,n/a,41"), ["time=1 temp=21.5 rh=40", "time=2 temp=- rh=41"]);
    assert_eq!(heard("A,1,2\nB,3,4\n5, done\n1,2x.5,3\n12:30:45"), [""; 0]);
}

#[test]
fn an_empty_request_in_a_recording_holds_nothing_up() {
    let rig = heard_by(LINES, "");
    let mut framer = Framer::new(families().codecs(&rig.bus.setup(), Listening::ToBus).into(), rig.bus.line());
    framer.sent(rig.now, b"");
    framer.heard(rig.now, b"a:1\n");
    framer.settle(rig.now);
    assert_eq!(framer.take_frames().flat_map(|frame| frame.bytes).collect::<Vec<_>>(), b"a:1\n");
}

#[test]
fn a_number_is_believed_only_in_the_unit_that_the_first_had() {
    assert_eq!(heard("R: 950\nR: 1.2k\nR: 990"), ["R=950", "R=-", "R=990"]);
    assert_eq!(heard("R: 1.2k\nR: 950"), ["R=1.2", "R=-"]);
    assert_eq!(heard("t: nan\nt: 21.5 C\nt: 70 F"), ["t=-", "t=21.5", "t=-"]);
    assert_eq!(heard("adc:3FF,id:00A,i:5A,g:5dB"), ["adc=3FF id=00A i=5 g=5"]);
}

#[test]
fn an_axis_belongs_to_its_sensor_and_a_time_may_come_first() {
    let wanted = ["Accel_X=1 Accel_Y=2", "Gyro_X=10 Gyro_Y=20 temp=7"];
    assert_eq!(heard("Accel X: 1, Y: 2\n12:30:05 Gyro X: 10, Y: 20, temp: 7"), wanted);
}

#[test]
fn failed_readings_and_short_rows_leave_the_names_and_types_alone() {
    assert_eq!(heard("t,rh\n21,40\nNA,ERR\n22,41"), ["t=21 rh=40", "t=22 rh=41"]);
    assert_eq!(heard("a,b,c\n1,2,3\n2,3\n2,3\n1,2,3\n4,5,6").last().unwrap(), "a=4 b=5 c=6");
    let rig = heard_by(LINES, "a:ERR,b:1\na:21.5,b:2");
    assert_eq!(rig.samples(), ["a=- b=1", "a=21.5 b=2"]);
    assert!(rig.bus.setup().devices[0].profile.fields[0].coding.is_numeric());
}

#[test]
fn a_number_that_may_have_lost_its_first_digit_or_been_joined_to_another_is_no_value() {
    assert_eq!(heard("21.5\n\x001.5\n22\n\x00t:23"), ["value1=21.5", "value1=22", "t=23"]);
    let mut rig = Scripted::new(LINES, answering(&[]));
    rig.say(0, "\n1234\n12").say(1200, "1235\n1236\n\x00").say(1500, "1237").say(2500, "\n").run(3.0);
    assert_eq!(rig.samples(), ["value1=1234", "value1=1236", "value1=1237"]);
}
