//! The makers' frames and real register dumps in `tests/data`, from the wire to their values.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::rig::{START, device};
use crate::bus::inspect_frame;
use crate::drivers::modbus::adu::with_crc;
use crate::drivers::modbus::read_plan::nth_read;
use crate::drivers::{self, dissectors, families};
use crate::model::{Device, Entry, Event, Frame, Note, Record, Setup, Value};
use crate::testing::bytes;

struct Vector {
    what: String,
    device: Device,
    request: Vec<u8>,
    reply: Vec<u8>,
    values: Json,
}

fn vectors() -> Vec<Vector> {
    let file: Json = serde_json::from_str(include_str!("../../../tests/data/frames.json")).unwrap();
    let vector = |json: &Json| {
        let text = |key: &str| json[key].as_str().unwrap_or_default();
        let address = match text("profile") {
            "id2hp-rs485" => ":5",
            "ep5000" => ":3",
            "vts-co2" => ":7",
            _ => "",
        };
        Vector {
            what: format!("{}: {}", text("profile"), text("what")),
            device: device(&format!("{}{address}", text("profile"))),
            request: bytes(text("request")),
            reply: bytes(text("reply")),
            values: json["values"].clone(),
        }
    };
    file["vectors"].as_array().unwrap().iter().map(vector).collect()
}

/// The frames of some exchanges whose replies come a byte at a time, and the values of the sample that they make.
fn decode(device: &Device, exchanges: &[(&[u8], &[u8])]) -> (Vec<Frame>, Vec<Value>) {
    let mut decoder = families().decoder(Arc::new(Setup { devices: vec![device.clone().into()], ..Setup::default() }));
    let mut entries = vec![];
    for (request, reply) in exchanges {
        entries.extend((!request.is_empty()).then(|| Entry::Sent(request.to_vec())));
        entries.extend(reply.iter().map(|&byte| Entry::Heard(vec![byte])));
        entries.push(Entry::Note(Note::Settled));
    }
    entries.extend(device.profile.protocol.polls_in_rounds.then(|| Entry::Note(Note::Polled(device.id, vec![]))));
    let (mut frames, mut values) = (vec![], vec![]);
    for entry in entries {
        decoder.feed(&Record { time: START, entry }, &mut |event| match event {
            Event::Frame(frame) => frames.push(frame),
            Event::Sample(sample) => values = sample.values,
            _ => {}
        });
    }
    (frames, values)
}

fn assert_values(device: &Device, wanted: &Json, what: &str, value: impl Fn(usize) -> Value) {
    for (name, wanted) in wanted.as_object().unwrap() {
        let got = value(device.profile.field(name).unwrap());
        let agrees = match (wanted, &got) {
            (Json::Null, Value::Absent(_)) => got != Value::NOT_READ,
            (Json::Bool(wanted), Value::Bool(got)) => wanted == got,
            (Json::String(wanted), Value::Text(got)) => **wanted == **got,
            (Json::Number(wanted), got) => wanted.as_f64() == got.number(),
            _ => false,
        };
        assert!(agrees, "{what}: {name} is {got:?}, not {wanted}");
    }
}

#[test]
fn every_vector_with_values_decodes_to_them() {
    let probes_ok = [with_crc(&bytes("01 03 02 90 00 04")), with_crc(&bytes("01 03 08 0000 0000 0000 0000"))];
    let vectors: Vec<_> = vectors().into_iter().filter(|vector| !vector.values.is_null()).collect();
    assert_eq!(vectors.len(), 11);
    for Vector { what, device, request, reply, values } in vectors {
        let mut exchanges = vec![(&request[..], &reply[..])];
        exchanges.extend((device.profile.name == "tmd-t4").then_some((&probes_ok[0][..], &probes_ok[1][..])));
        let (frames, sample) = decode(&device, &exchanges);
        // A serial number or an EEPROM makes no sample.
        let held = inspect_frame::fields(dissectors(), frames.last().unwrap(), &device);
        let in_frame = |id| held.iter().find(|held| held.field == id).unwrap().value.clone();
        assert_values(&device, &values, &what, |id| sample.get(id).cloned().unwrap_or_else(|| in_frame(id)));
    }
}

#[test]
fn every_request_is_understood_and_every_reply_is_its_answer() {
    for Vector { what, device, request, reply, .. } in vectors().into_iter().filter(|it| !it.request.is_empty()) {
        let codecs = drivers::codecs(&Setup { devices: vec![device.clone().into()], ..Setup::default() });
        let (parsed, _) = codecs.parse_request(&request);
        assert_eq!((parsed.to, codecs.encode(&parsed)), (device.bus_address(), request.clone()), "{what}");
        assert_eq!(parsed.expects_reply(), !reply.is_empty(), "{what}");
        // An echo test's reply counts only once another exchange has shown that the adapter has no echo.
        let before = [with_crc(&bytes("01 03 02 80 00 01")), with_crc(&bytes("01 03 02 00 4E"))];
        let mut exchanges = vec![(&request[..], &reply[..])];
        exchanges.splice(0..0, (request == reply).then_some((&before[0][..], &before[1][..])));
        let last = decode(&device, &exchanges).0.pop().unwrap();
        assert_eq!(if last.is_answer() { last.bytes } else { vec![] }, reply, "{what}");
    }
}

#[test]
fn replies_that_hold_no_reading_are_put_into_words() {
    let summaries: Vec<_> = vectors()
        .iter()
        .map(|it| {
            inspect_frame::summary(
                dissectors(),
                &decode(&it.device, &[(&it.request, &it.reply)]).0.pop().unwrap(),
                Some(&it.device),
            )
        })
        .collect();
    for wanted in [
        "set rate to 500 Hz",
        "failed: thermistor",
        "offsets 12.5 and -3.25",
        "#5 set address to 9",
        "#5 set baud to 115200",
        "#3 acknowledged holding:36-37",
        "#3 exception 03 (illegal data value) to write registers",
        "#7 holding:4 = 61166",
        "#1 server ID \"T.$Ctt6s..\"",
        "#1 exception 02 (illegal data address) to read holding registers",
    ] {
        assert!(summaries.iter().any(|summary| summary == wanted), "{wanted} is not in {summaries:#?}");
    }
}

#[test]
fn no_vector_with_one_bit_wrong_gives_a_value() {
    for Vector { what, device, request, reply, .. } in
        vectors().into_iter().filter(|it| !it.values.is_null() && it.reply.len() > 4)
    {
        for at in 0..reply.len() {
            let mut damaged = reply.clone();
            damaged[at] ^= 1 << (at % 8);
            let (frames, sample) = decode(&device, &[(&request, &damaged)]);
            assert_eq!(sample, [], "{what}, byte {at}");
            assert!(
                frames.iter().all(|frame| inspect_frame::fields(dissectors(), frame, &device).is_empty()),
                "{what}, byte {at}"
            );
        }
    }
}

#[test]
fn the_real_ep5000_dumps_answer_our_own_request() {
    let file: Json = serde_json::from_str(include_str!("../../../tests/data/ep5000-dumps.json")).unwrap();
    let dumps: Vec<Vec<u16>> = serde_json::from_value(file["dumps"].clone()).unwrap();
    let wanted = [
        json!({"co2": 1653, "voc": 0, "temperature": 27.3, "humidity": 38, "pressure": 1005.3, "pm10": null}),
        json!({"co2": 783, "voc": 44, "temperature": 25, "humidity": 42, "pressure": 998.1, "ventilation": 0}),
        json!({"co2": 400, "voc": 11, "temperature": 24.6, "absolute_humidity": 9.04, "heating": 20}),
        json!({"co2": 536, "voc": 2, "temperature": null, "humidity": null, "pressure": 1004.7}),
    ];
    assert_eq!(dumps.len(), wanted.len());
    let ep5000 = device("ep5000:3");
    let request = dissectors().encode(&nth_read(&ep5000, 0));
    assert_eq!(request, bytes("03 04 00 00 00 28 F1 F6"));
    for (dump, wanted) in dumps.iter().zip(wanted) {
        let body: Vec<u8> = [3, 4, 80].into_iter().chain(dump.iter().flat_map(|word| word.to_be_bytes())).collect();
        let (_, sample) = decode(&ep5000, &[(&request, &with_crc(&body))]);
        assert_values(&ep5000, &wanted, "a real dump", |id| sample[id].clone());
    }
}
