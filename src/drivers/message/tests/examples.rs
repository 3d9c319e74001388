//! The profiles in `examples/`, on the bytes of the sources that each names.

use crate::bus::tests::scripted::{Scripted, answering};
use crate::model::Outcome;
use crate::testing::bytes;
use crate::time::millis;

#[track_caller]
fn assert_reads(rig: &mut Scripted, wanted: &str) {
    assert_eq!(rig.run(6.0).samples().last().map(String::as_str), Some(wanted));
}

/// The device goes on giving its old value, so the write is refused.
#[track_caller]
fn assert_sends(rig: &mut Scripted, assignment: &str, request: &[u8]) {
    let report = rig.set(assignment);
    assert_eq!(report.changes.first().map(|it| it.outcome), Some(Outcome::Refused), "{report:?}");
    assert_eq!(rig.sent.iter().filter(|sent| *sent == request).count(), 1, "{:?}", rig.sent_text());
}

#[test]
fn eurotherm() {
    let device = answering(&[
        (b"\x040011PV\x05", b"\x02PV16.4\x03\x18"),
        (b"\x040011SL\x05", b"\x02SL20.0\x03\x00"),
        (b"\x040011OP\x05", b"\x02OP12.5\x03\x04"),
        (b"\x040011\x02SL22.0\x03\x02", b"\x15"),
    ]);
    let mut rig = Scripted::new(include_str!("../../../../examples/eurotherm-2400.toml"), device);
    assert_reads(&mut rig, "temperature=16.4 output=12.5 setpoint=20");
    assert_sends(&mut rig, "setpoint=22", b"\x040011\x02SL22.0\x03\x02");
}

#[test]
fn korad() {
    let device = answering(&[
        (b"*IDN?", b"KORADKA3005PV2.0"),
        (b"VOUT1?", b"11.99"),
        (b"IOUT1?", b"0.153"),
        (b"VSET1?", b"12.00"),
        (b"ISET1?", b"1.000K"),
        (b"STATUS?", b"\x51"),
    ]);
    let mut rig = Scripted::new(include_str!("../../../../examples/korad-ka3005p.toml"), device);
    assert_reads(
        &mut rig,
        "voltage=11.99 current=0.153 mode=constant-voltage output=on setpoint=12 current_limit=1 model=KA3005PV2.0",
    );
    assert_sends(&mut rig, "setpoint=5", b"VSET1:05.00");
    assert_sends(&mut rig, "output=off", b"OUT0");
}

#[test]
fn pfeiffer_tpg() {
    let mut answer = "";
    let device = move |_, request: &[u8]| {
        answer = match request {
            b"\x05" => return vec![(millis(10), format!("{answer}\r\n").into())],
            b"TID\r\n" => "TPR,noSEn",
            b"UNI\r\n" => "2",
            b"PRX\r\n" => "0, 8.3400E-03,5, 2.0000E-02",
            _ => "1,1",
        };
        vec![(millis(10), b"\x06\r\n".into())]
    };
    let mut rig = Scripted::new(include_str!("../../../../examples/pfeiffer-tpg262.toml"), Box::new(device));
    let wanted = "pressure1=0.0000834 pressure2=- status1=ok status2=no-sensor unit=Pa filter1=medium filter2=medium gauge1=TPR gauge2=noSEn";
    assert_reads(&mut rig, wanted);
    assert_sends(&mut rig, "filter2=slow", b"FIL,1,2\r\n");
}

#[test]
fn thorlabs() {
    let device = answering(&[
        (b"*idn?\r", b"*idn?\rTHORLABS TC200 VERSION 2.0\r> "),
        (b"tact?\r", b"tact?\r30.5 C\r> "),
        (b"tset?\r", b"tset?\r30 C\r> "),
        (b"sns?\r", b"sns?\rSensor = NTC10K, Beta = 5600\r> "),
        (b"stat?\r", b"stat?\r54 > "),
        (b"ens\r", b"ens\r> "),
        (b"sns=ptc100\r", b"sns=ptc100\r> "),
    ]);
    let mut rig = Scripted::new(include_str!("../../../../examples/thorlabs-tc200.toml"), device);
    assert_reads(&mut rig, "temperature=30.5 setpoint=30 heater=off sensor=ntc10k version=2.0");
    assert_sends(&mut rig, "heater=on", b"ens\r");
    assert_sends(&mut rig, "sensor=ptc100", b"sns=ptc100\r");
}

#[test]
fn neslab() {
    let device = |_, request: &[u8]| {
        let reply = match request[3] {
            0x20 => "CA 00 01 20 03 11 FF 97 34",
            0x70 => "CA 00 01 70 03 11 00 C8 B2",
            0x09 => "CA 00 01 09 05 00 00 00 08 00 E8",
            _ => "CA 00 01 F0 03 11 00 C8 32",
        };
        vec![(millis(10), bytes(reply))]
    };
    let mut rig = Scripted::new(include_str!("../../../../examples/neslab-rte.toml"), Box::new(device));
    assert_reads(&mut rig, "temperature=-10.5 setpoint=20 running=on");
    assert_sends(&mut rig, "setpoint=30", &bytes("CA 00 01 F0 02 01 2C DF"));
}
