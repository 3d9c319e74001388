//! The library on what real devices sent, against other programs' values. `tests/data/captures/README.md` has the sources.

use serde_json::Value as Json;

use super::script::{Values, answering, hear, listening, polled, samples, streamed};
use crate::bus::tests::jobs::{alone, expect};
use crate::bus::tests::seen::{count, frames};
use crate::model::{Outcome, Verdict};
use crate::testing::bytes;

macro_rules! capture {
    ($name:literal) => {
        include_str!(concat!("../../../../tests/data/captures/", $name))
    };
}

fn rows(table: &str, separator: char) -> Vec<Vec<&str>> {
    table.lines().skip(1).map(|line| line.split(separator).collect()).collect()
}

fn unescaped(text: &str) -> String {
    text.replace("\\r", "\r").replace("\\n", "\n")
}

fn json(line: &str) -> Json {
    serde_json::from_str(line).unwrap()
}

/// gpsd reports the latest of each quantity, and its position may be that of GLL or RMC.
#[test]
fn the_chartplotter_reads_as_gpsd_reads_it() {
    let (mut rig, mut latest, mut is_gga) = (listening("nmea"), Values::default(), false);
    let (mut sentences, mut compared) = (0, 0);
    for line in capture!("nmea-zeus.chk").lines() {
        if line.starts_with('$') {
            latest.0.extend(hear(&mut rig, format!("{line}\r\n").as_bytes()).into_iter().flat_map(|it| it.0));
            let is_known = ["GGA", "RMC", "MWV", "MWD", "DPT", "DBT", "HDG", "VHW", "MTW"].contains(&&line[3..6]);
            let verdicts: Vec<_> = frames(&rig).map(|frame| frame.verdict).collect();
            assert_eq!(verdicts, [if is_known { Verdict::Ok } else { Verdict::Other }], "{line}");
            is_gga = &line[3..6] == "GGA" || (is_gga && !["GLL", "RMC"].contains(&&line[3..6]));
            sentences += 1;
            continue;
        }
        let position = [("lat", "latitude", 1e-9), ("lon", "longitude", 1e-9)];
        let others = [
            ("altMSL", "altitude", 0.0),
            ("speed", "speed", 0.0005),
            ("track", "course", 0.0),
            ("depth", "depth", 0.0),
            ("wangler", "wind_angle", 0.0),
            ("wspeedr", "wind", 0.05),
            ("wanglet", "wind_direction", 0.0),
        ];
        for (theirs, ours, within) in position.into_iter().filter(|_| is_gga).chain(others) {
            if let Some(wanted) = json(line)[theirs].as_f64() {
                latest.near(ours, wanted, within);
                compared += 1;
            }
        }
    }
    assert_eq!((sentences, compared), (400, 186));
    latest.are("water_temperature=-empty");
}

#[test]
fn each_gga_gives_the_position_that_gpsdecode_gives() {
    let sentences = capture!("nmea-zeus.chk").lines().filter(|line| line.starts_with("$GPGGA"));
    // gpsdecode reports nothing for the first.
    let pairs: Vec<_> = sentences.skip(1).zip(capture!("nmea-zeus-gga.chk").lines().map(json)).collect();
    assert_eq!(pairs.len(), 11);
    for (sentence, theirs) in pairs {
        let ours = streamed("nmea", format!("{sentence}\r\n")).unwrap();
        for (name, key) in [("latitude", "lat"), ("longitude", "lon"), ("altitude", "altMSL")] {
            ours.near(name, theirs[key].as_f64().unwrap(), 1e-9);
        }
    }
}

#[test]
fn the_neo_m8n_reads_as_gpsd_reads_it() {
    let mut rig = listening("ubx");
    let all = hear(&mut rig, include_bytes!("../../../../tests/data/captures/ubx-neo-m8n.log"));
    let (fixes, times): (Vec<_>, Vec<_>) = all.iter().partition(|it| it.0.contains_key("fix"));
    // The log ends one byte short of its 24th NAV-TIMEGPS.
    assert_eq!((fixes.len(), times.len(), count(&rig, Verdict::Other)), (24, 23, 5));
    times.iter().for_each(|time| time.are("leap_seconds=18, week=1958"));
    // gpsd reports neither the first, in which it learns where a cycle ends, nor the last, whose end is cut.
    let theirs: Vec<_> = capture!("ubx-neo-m8n.chk").lines().map(json).collect();
    assert_eq!(theirs.len(), 22);
    for (ours, theirs) in fixes[1..].iter().zip(theirs) {
        ours.are("fix=3d");
        let names = [
            ("latitude", "lat"),
            ("longitude", "lon"),
            ("altitude", "altMSL"),
            ("speed", "speed"),
            ("accuracy", "eph"),
        ];
        names.into_iter().for_each(|(name, key)| ours.near(name, theirs[key].as_f64().unwrap(), 1e-10));
        ours.near("course", theirs["track"].as_f64().unwrap(), 0.00005);
    }
}

#[test]
fn each_kern_line_is_its_weight_in_grams_or_else_no_weight() {
    let (mut rig, mut weights) = (listening("kern"), 0);
    let lines = rows(capture!("kern-balance.tsv"), '\t');
    for line in lines.iter().map(|row| unescaped(row[1])) {
        let all = hear(&mut rig, line.as_bytes());
        match line.as_str() {
            "+0000." => assert!(all.is_empty()),
            "+0000.00 G E\r\n" => all[0].are("weight=-out of range"),
            "+000000 PC S\r\n" => all[0].are("weight=-, unit=pieces"),
            "+000000  % U\r\n" => all[0].are("weight=-, unit=percent"),
            _ => {
                let (number, rest) = line.split_at(line.len() - 6);
                let grams = number.parse::<f64>().unwrap() * if rest.starts_with("CT") { 0.2 } else { 1.0 };
                all[0].near("weight", grams, 1e-9);
                all[0].are(if rest.contains('S') { "stability=stable" } else { "stability=moving" });
                weights += 1;
            }
        }
    }
    assert_eq!((lines.len(), weights), (42, 38));
    // The last line was cut, and its end must not be sought in the next.
    assert!(hear(&mut rig, b"+0000.07 G U\r\n").is_empty());
    hear(&mut rig, b"+00635.8CT S\r\n")[0].are("weight=127.16");
}

fn pypms_frames(sensor: &str) -> Vec<Vec<u8>> {
    let own = rows(capture!("pypms-frames.csv"), ',').into_iter().filter(|row| row[1] == sensor);
    own.map(|row| bytes(row[2])).collect()
}

/// `names` are our fields for the columns after the time, with `_` for one that we lack. PyPMS rounds as it prints.
fn assert_as_pypms(sensor: &str, table: &str, names: &str, read: impl Fn(Vec<u8>) -> Values) {
    let (frames, table) = (pypms_frames(sensor), rows(table, ','));
    assert_eq!((frames.len(), table.len()), (10, 10));
    for (frame, row) in frames.into_iter().zip(table) {
        let values = read(frame);
        assert_eq!(names.split(' ').count(), row.len() - 1);
        for (name, cell) in names.split(' ').zip(&row[1..]).filter(|it| it.0 != "_") {
            let decimals = cell.split_once('.').map_or(0, |it| it.1.len());
            values.near(name, cell.trim().parse().unwrap(), 0.5001 / 10f64.powi(decimals as i32));
        }
    }
}

#[test]
fn the_dust_and_co2_sensors_read_as_pypms_reads_them() {
    let names = "_ _ _ pm1 pm2_5 pm10 count0_3 count0_5 count1 count2_5 count5 count10";
    assert_as_pypms("PMSx003", capture!("pypms-PMSx003.csv"), names, |frame| streamed("pms5003", frame).unwrap());
    assert_as_pypms("SDS01x", capture!("pypms-SDS01x.csv"), "pm2_5 pm10", |frame| streamed("sds011", frame).unwrap());
    assert_as_pypms("MHZ19B", capture!("pypms-MHZ19B.csv"), "co2", |frame| {
        answering("mh-z19", &[(bytes("FF 01 86 00 00 00 00 00 79"), frame)])
    });
    let names = "pm1 pm2_5 pm4 pm10 count0_5 count1 count2_5 count4 count10 size";
    assert_as_pypms("SPS30", capture!("pypms-SPS30.csv"), names, |frame| {
        let start = (bytes("7E 00 00 02 01 03 F9 7E"), bytes("7E 00 00 00 00 FF 7E"));
        answering("sps30", &[start, (bytes("7E 00 03 00 FC 7E"), frame)])
    });
}

#[test]
fn the_frames_of_other_dust_sensors_give_no_value() {
    for sensor in ["PMS3003", "SDS198", "MCU680", "HPMA115C0"] {
        let frames = pypms_frames(sensor);
        assert!(frames.len() >= 6);
        for name in ["pms5003", "sds011"] {
            assert!(hear(&mut listening(name), &frames.concat()).is_empty(), "{sensor} as {name}");
        }
    }
}

#[test]
fn the_ppt100_is_asked_and_read_as_its_mock_is() {
    let table = rows(capture!("pfeiffer-ppt100.tsv"), '\t');
    let exchanges: Vec<_> = table.iter().map(|row| (unescaped(row[0]), unescaped(row[1]))).collect();
    let rig = polled("pfeiffer-ppt100", &exchanges);
    assert!(rig.sent().all(|sent| exchanges.iter().any(|it| it.0.as_bytes() == sent && !it.1.is_empty())));
    samples(&rig).last().unwrap().are("pressure=1000, error=ok, correction=1, firmware=010100, model=A3");
    for (code, wanted) in [("Err001", "error=bad-sensor, pressure=-"), ("Err002", "error=bad-memory, pressure=-")] {
        let first = exchanges.iter().filter(|it| it.1.contains(code));
        answering("pfeiffer-ppt100", &first.chain(&exchanges).cloned().collect::<Vec<_>>()).are(wanted);
    }
    let refusals: Vec<_> = exchanges.iter().filter(|it| it.1.contains('_')).collect();
    assert_eq!(refusals.len(), 6);
    for (_, refusal) in refusals {
        let script = [vec![("0010074202=?108\r".into(), refusal.clone())], exchanges.clone()].concat();
        let why = if refusal.contains("NO_DEF") { "no such parameter" } else { "out of range" };
        answering("pfeiffer-ppt100", &script).are(&format!("correction=-{why}, pressure=1000"));
    }
    let mut rig = alone("pfeiffer-ppt100 correction=2", &[]);
    expect(&mut rig, "correction=1", Outcome::Verified);
    assert!(rig.sent().any(|sent| sent == b"0011074206000100022\r"));
}
