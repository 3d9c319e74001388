//! The library on the examples in manuals and drivers, and on each device's traps.

use std::sync::Arc;

use super::script::{Values, answering, hear, polled, samples, streamed};
use crate::bus::Policy;
use crate::bus::tests::rig::Rig;
use crate::bus::tests::seen::frames;
use crate::drivers::parse_profile;
use crate::model::{Device, Value, Verdict};
use crate::testing::{bytes, profile};
use crate::time::millis;

/// Whether no sample has a value for `name`.
fn never_gives(target: &str, script: &[(&str, &str)], name: &str) -> bool {
    let rig = polled(target, script);
    assert!(rig.sent().any(|sent| sent == script[0].0.as_bytes()));
    samples(&rig).iter().all(|sample| sample.0[name].is_absent())
}

fn nmea(body: &str) -> Values {
    streamed("nmea", format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte))).unwrap()
}

#[test]
fn nmea_gives_no_position_without_a_fix() {
    let gga = |quality: &str| nmea(&format!("GNGGA,094736.00,3454.3720,S,13836.4860,W,{quality},7,0.6,28.8,M,,,,"));
    for quality in ["1", "2", "4", "5"] {
        gga(quality).are("latitude=-34.9062, longitude=-138.6081, altitude=28.8, satellites=7");
    }
    ["0", "6", "8", ""].into_iter().for_each(|quality| gga(quality).are("latitude=-, longitude=-, altitude=-"));
    nmea("GPGGA,,,,,,0,00,99.99,,,,,,").are("latitude=-, quality=none, satellites=0");
    nmea("GPRMC,094737,V,5251.0093,N,00518.8170,E,5.6,230.5,200818,1.4,E,N").are("speed=-void, course=-void");
    nmea("PGRMC,A,218.8,100,6378137.000,298.257223563,0.0,0.0,0.0,A,3,1,1,4,30").are("speed=-, course=-");
}

#[test]
fn nmea_keeps_apart_the_winds_and_the_headings() {
    let (felt, real) = (nmea("WIMWV,73.7,R,11.1,N,A"), nmea("WIMWV,94.9,T,36.0,K,A"));
    felt.near("wind", 5.71, 0.005);
    real.near("true_wind", 10.0, 0.0001);
    felt.are("wind_angle=73.7");
    real.are("true_wind_angle=94.9");
    assert!(!felt.0.contains_key("true_wind") && !real.0.contains_key("wind"));
    nmea("WIMWV,73.7,R,11.1,N,V").are("wind=-void, wind_angle=-void");
    nmea("WIMWV,73.7,R,11.1,X,A").are("wind=-");
    nmea("HEHDT,231.3,T").are("heading=231.3");
    nmea("SDHDG,229.8,,,1.3,E").are("magnetic_heading=229.8");
    nmea("HCHDM,229.8,M").are("magnetic_heading=229.8");
    nmea("SDDBT,18.0,f,5.4,M,3.0,F").are("depth=5.4");
    nmea("YXMTW,17.5,C").are("water_temperature=17.5");
    nmea("SDVHW,231.3,T,229.9,M,6.6,N,12.3,K").near("water_speed", 3.395, 0.001);
}

/// A captured NAV-PVT, with another fix type and flags, and cut to `length`.
fn pvt(fix: u8, flags: u8, length: usize) -> Option<Values> {
    let mut payload = bytes(
        "30985811e107071308320037030000002780ad2f03030a0eadeb9d5289bb31eb50630000df7000006c04000042060000f6ffffffe4ffffff\
         260000001e000000aa053000e5000000685f0d00910000e0ac4c220000e000e000000080",
    );
    (payload[20], payload[21]) = (fix, flags);
    let body = [&[1, 7, length as u8, 0], &payload[..length]].concat();
    let sum = |[a, b]: [u8; 2], byte: &u8| [a.wrapping_add(*byte), b.wrapping_add(a.wrapping_add(*byte))];
    streamed("ubx", [&[0xB5, 0x62], &body[..], &body.iter().fold([0, 0], sum)].concat())
}

#[test]
fn ubx_takes_both_lengths_of_nav_pvt_and_gives_no_position_without_a_fix() {
    for length in [92, 84] {
        pvt(3, 3, length).unwrap().are("latitude=-34.9062263, longitude=138.6081197, altitude=28.895, satellites=14");
        pvt(2, 1, length).unwrap().are("latitude=-34.9062263, altitude=-");
        for (fix, flags) in [(0, 0), (0, 1), (1, 1), (5, 1), (3, 2)] {
            pvt(fix, flags, length).unwrap().are("latitude=-, longitude=-, altitude=-, speed=-, satellites=14");
        }
    }
    assert!(pvt(3, 3, 88).is_none());
}

#[test]
fn alicat_lines_of_any_width_are_read_and_an_overrange_is_no_value() {
    let read = |line: &str| answering("alicat", &[("A\r", &*format!("{line}\r"))]);
    read("A +13.60 +24.38 +16.67 +15.44 +15.44 Air")
        .are("pressure=13.6, temperature=24.38, volume_flow=16.67, flow=15.44, setpoint=15.44, gas=Air, status=none");
    read("A +014.70 +025.00 +02.004 +02.004 2.004 Air")
        .are("pressure=14.7, temperature=25, flow=2.004, setpoint=2.004");
    read("A +014.70 +025.00 -00.002 -00.001 000.00     N2 HLD LCK").are("flow=-0.001, gas=N2, status=hold locked");
    read("A +13.60 +24.38 +16.67 +15.44 Air").are("flow=15.44, setpoint=-, gas=Air");
    read("A +13.60 +24.38 +16.67 +15.44 +15.44 Air MOV VOV").are("flow=-, volume_flow=-, pressure=13.6");
    read("A +13.60 +24.38 +16.67 +15.44 +15.44 Air POV TOV").are("flow=15.44, pressure=-, temperature=-");
    read("A +13.60 +24.38 +16.67 +15.44 +15.44 Air MV").are("flow=-");
    read("A +13.60 +24.38 +16.67 +15.44 +15.44 022741.4 Air").are("flow=-, setpoint=-, gas=-");
    for line in [
        "B +13.60 +24.38 +16.67 +15.44 +15.44 Air\r",
        "A +13.60 +24.38 +16.67 15.44 +15.44 Air\r",
        "A +13.60 +24.38 +16.67 +15.\r",
    ] {
        assert!(never_gives("alicat", &[("A\r", line)], "flow"), "{line}");
    }
}

#[test]
fn the_ppt100_reads_its_manuals_pressures() {
    let sealed = |body: &str| format!("{body}{:03}\r", body.bytes().fold(0, u8::wrapping_add));
    for (data, wanted) in [("104223", "1042"), ("750015", "0.000075"), ("000000", "-under range"), ("999999", "-")] {
        let script = [("0010074002=?", &*format!("0011074006{data}")), ("0010030302=?", "0011030306000000")];
        let others = [("0010034902=?", "0011034906NO_DEF"), ("0010031202=?", "0011031206010100")];
        let script: Vec<_> = script.iter().chain(&others).map(|it| (sealed(it.0), sealed(it.1))).collect();
        answering("pfeiffer-ppt100", &script).are(&format!("pressure={wanted}"));
    }
}

#[test]
fn an_mt_sics_weight_is_in_grams_whatever_the_balance_shows() {
    for (line, wanted) in [
        ("S S 100.00 g", "weight=100, stability=stable, serial=0123456789"),
        ("S S     100.00 g", "weight=100"),
        ("S D 1.234 g", "weight=1.234, stability=moving"),
        ("S S    -0.2500 kg", "weight=-250"),
        ("S S      12.5  mg", "weight=0.0125"),
        ("S S         25 PCS", "weight=-, unit=PCS"),
        ("S A 1.234 g", "weight=-"),
        ("S +", "weight=-overload"),
        ("S -", "weight=-underload"),
        ("S I", "weight=-busy"),
        ("ES", "weight=-unknown command"),
    ] {
        let script = [("SI\r\n", &*format!("{line}\r\n")), ("I2\r\n", "ES\r\n"), ("I4\r\n", "I4 A \"0123456789\"\r\n")];
        answering("mt-sics", &script).are(wanted);
    }
}

#[test]
fn a_short_kern_line_that_loses_any_byte_gives_no_weight() {
    for line in ["+0026.90 G S", "-0000.04 G S", "+0000.00 G E", "+00635.8CT S"] {
        for lost in 0..line.len() {
            let damaged = format!("{}{}\r\n", &line[..lost], &line[lost + 1..]);
            assert!(streamed("kern", &damaged).is_none_or(|it| it.0["weight"].is_absent()), "{damaged:?}");
        }
    }
    streamed("kern", "+0000.00 G F\r\n").unwrap().are("weight=-");
    streamed("kern", "   26.90 GH \r\n").unwrap().are("weight=26.9, limit=high, stability=not-given");
    streamed("kern", "+00127.20 G  \r\n").unwrap().are("weight=127.2");
}

#[test]
fn a_lake_shore_reading_counts_only_while_its_status_is_clear() {
    let read = |status: &str| {
        let script = [
            ("*IDN?", "LSCI,MODEL335,1234567/1234567,1.0"),
            ("KRDG? A", "27.1"),
            ("RDGST? A", status),
            ("KRDG? B", "+004.215E+0"),
            ("RDGST? B", "000"),
            ("SETP? 1", "+77.350"),
            ("HTR? 1", "+032.5"),
        ];
        answering("lakeshore", &script.map(|(ask, reply)| (format!("{ask}\r\n"), format!("{reply}\r\n"))))
    };
    read("000").are("temperature=27.1, temperature_b=4.215, setpoint=77.35, heater=32.5, model=MODEL335, firmware=1.0");
    read("0").are("temperature=27.1");
    for status in ["001", "004", "016", "032", "064", "128", "00"] {
        read(status).are("temperature=-, temperature_b=4.215");
    }
}

#[test]
fn a_julabo_reads_its_manuals_setpoint() {
    let script = [
        ("VERSION\r", "JULABO FL601 VERSION 1.0\r\n"),
        ("IN_PV_00\r", "-4.02\r\n"),
        ("IN_SP_00\r", "55.5\r\n"),
        ("IN_MODE_05\r", "1\n"),
        ("STATUS\r", "03 REMOTE START\r\n"),
    ];
    answering("julabo", &script).are("temperature=-4.02, setpoint=55.5, circulation=on, status=03 REMOTE START");
    assert!(never_gives(
        "julabo",
        &[&[("IN_PV_00\r", "-08 INVALID COMMAND\r\n")], &script[..]].concat(),
        "temperature"
    ));
}

#[test]
fn an_adam_channel_is_in_volts_or_has_no_value() {
    for (configuration, reply, wanted) in [
        ("050600", ">+1.4567", "1.4567"),
        ("080680", ">-01.457", "-1.457"),
        ("0B0600", ">+145.67", "0.14567"),
        ("0D0600", ">+14.567", "-range is 20mA"),
        ("000600", ">+1.4567", "-"),
        ("200600", ">+145.67", "-"),
        ("090601", ">+029.13", "-"),
        ("090600", ">+1.457", "-"),
        ("090600", "?12", "-refused"),
    ] {
        let mut script =
            vec![("$122\r".into(), format!("!12{configuration}\r")), ("#120\r".into(), format!("{reply}\r"))];
        script.extend((1..8).map(|channel| (format!("#12{channel}\r"), format!(">+0.000{channel}\r"))));
        answering("adam-4000:18", &script).are(&format!("ch0={wanted}"));
    }
}

#[test]
fn scpi_supplies_differ_in_spelling_and_an_overload_is_no_value() {
    let read = |identity: &'static str, volts: &'static str, output: &'static str| {
        let script = [
            ("*IDN?\n", identity),
            ("MEAS:VOLT?\n", volts),
            ("MEAS:CURR?\n", "5.0E-1\n"),
            ("VOLT?\n", "12.000\n"),
            ("CURR?\n", "1\n"),
            ("OUTP?\n", output),
        ];
        answering("scpi-supply", &script)
    };
    read("KEPCO,BOP 50-20,E1234,2.6\r\n", "+1.19980000E+01\r\n", "1\r\n")
        .are("voltage=11.998, current=0.5, power=5.999, setpoint=12, current_limit=1, output=on, model=BOP 50-20");
    read("SCPI,MOCK,VERSION_1.0\n", "9.9E37\n", "OFF\n").are("voltage=-overload, power=-, output=off, serial=-");
}

#[test]
fn an_sps30_that_is_already_measuring_is_read_and_one_with_nothing_new_gives_no_value() {
    let zeros = format!("7E 00 03 00 28 {} D4 7E", "00 ".repeat(40));
    for (reply, why) in
        [("7E 00 03 00 00 FC 7E", "no new reading"), ("7E 00 03 43 00 B9 7E", "not measuring"), (&zeros, "warming up")]
    {
        let script = [("7E 00 00 02 01 03 F9 7E", "7E 00 00 43 00 BC 7E"), ("7E 00 03 00 FC 7E", reply)];
        answering("sps30", &script.map(|it| (bytes(it.0), bytes(it.1)))).are(&format!("pm2_5=-{why}"));
    }
}

#[test]
fn the_small_sensors_keep_their_fields_apart_and_zeros_at_start_are_no_value() {
    streamed("sds011", bytes("AA C0 D4 04 3A 0A A1 60 1D AB")).unwrap().are("pm2_5=123.6, pm10=261.8");
    let zeros = [
        streamed("sds011", bytes("AA C0 00 00 00 00 58 D9 31 AB")),
        streamed("pms5003", bytes(&format!("42 4D 00 1C {} 00 AB", "00 ".repeat(26)))),
    ];
    assert!(zeros.into_iter().all(|sample| sample.unwrap().0.values().all(Value::is_absent)));
    let script = [(bytes("FF 01 86 00 00 00 00 00 79"), bytes("FF 86 02 7C 42 00 00 00 BA"))];
    answering("mh-z19", &script).are("co2=636, temperature=26");
}

#[test]
fn a_copy_of_the_adam_profile_with_the_checksum_on_reads_the_manuals_exchange() {
    let source = profile("adam-4000").source.replace("[text]\n", "[text]\nchecksum = \"SUM_8\"\n");
    let device = Device::new(Arc::new(parse_profile(&source, "adam.toml").unwrap()), "/bench");
    let mut rig = Rig::with(vec![device], &[], &[], Policy::default());
    assert!(rig.run_until(millis(2000), |rig| rig.requests > 0));
    assert_eq!(rig.sent().next().unwrap(), b"$012B7\r");
    rig.run(0.06);
    hear(&mut rig, b"!01200600AA\r");
    assert!(frames(&rig).any(|frame| frame.is_answer() && frame.verdict == Verdict::Ok));
}
