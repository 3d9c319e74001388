//! The ways in which a text instrument gives a believable wrong value, or a false outcome.

use std::cell::Cell;
use std::rc::Rc;

use crate::bus::tests::scripted::{Script, Scripted, answering, device_of, samples_in};
use crate::bus::{Policy, inspect_frame};
use crate::drivers::{dissectors, families};
use crate::model::{Device, Entry, Note, Outcome, Record, Setup, Verdict};
use crate::time::millis;

const KEPCO: &str = include_str!("../../../../tests/data/messages/kepco-bop.toml");
const ALICAT: &str = include_str!("../../../../tests/data/messages/alicat-mc.toml");
const PFEIFFER: &str = include_str!("../../../../tests/data/messages/pfeiffer.toml");
const NMEA: &str = include_str!("../../../../tests/data/messages/nmea.toml");
const NUMBERS: &str = "[text]\n[messages]\nm = { reply = '{x}' }\n[fields]\nx = {}";

const KEPCO_SAMPLE: &str = "voltage=12.4 current=0.5 setpoint=12.5 output=on model=BOP serial=E1 firmware=2.6";

/// `fault` has the number of each request and the right reply, and gives what is sent.
fn kepco(mut fault: impl FnMut(usize, &'static str) -> Vec<(u64, &'static str)> + 'static) -> Script {
    let mut count = 0;
    Box::new(move |_, request| {
        let reply = match request {
            b"*IDN?\n" => "KEPCO,BOP,E1,2.6\n",
            b"MEAS:VOLT?\n" => "12.4\n",
            b"MEAS:CURR?\n" => "0.5\n",
            b"VOLT?\n" => "12.5\n",
            b"OUTP?\n" => "1\n",
            _ => return vec![],
        };
        count += 1;
        fault(count - 1, reply).into_iter().map(|(delay, line)| (millis(delay), line.into())).collect()
    })
}

fn assert_only_right_samples(
    name: &str,
    fault: impl Fn(usize, &'static str) -> Vec<(u64, &'static str)> + Copy + 'static,
) {
    for first in 0..14 {
        let mut rig = Scripted::new(
            KEPCO,
            kepco(move |count, reply| if count < first { vec![(10, reply)] } else { fault(count - first, reply) }),
        );
        let samples = rig.run(20.0).samples();
        assert!(
            samples.len() >= 10 && samples.iter().all(|it| it == KEPCO_SAMPLE),
            "{name} from request {first}: {samples:#?}"
        );
    }
}

#[test]
fn a_late_lost_doubled_or_cut_reply_is_never_the_answer_to_the_next_question() {
    assert_only_right_samples("late", |count, reply| vec![(if count == 0 { 1500 } else { 10 }, reply)]);
    assert_only_right_samples("lost", |count, reply| if count == 0 { vec![] } else { vec![(10, reply)] });
    assert_only_right_samples("doubled", |count, reply| {
        [(10, reply), (25, reply)][..if count == 0 { 2 } else { 1 }].into()
    });
    assert_only_right_samples("doubled, then lost", |count, reply| {
        [(10, reply), (25, reply)][..[2, 0, 1][count.min(2)]].into()
    });
    assert_only_right_samples("surplus", |count, reply| {
        [(10, reply), (20, "7\n")][..if count == 0 { 2 } else { 1 }].into()
    });
    assert_only_right_samples("cut", |count, reply| match count {
        0 => vec![(10, &reply[..1]), (1200, &reply[1..])],
        _ => vec![(300, reply)][..].iter().map(|&(delay, it)| (if count == 1 { delay } else { 10 }, it)).collect(),
    });
}

#[test]
fn a_device_that_is_always_late_gives_no_value_at_all() {
    let mut rig = Scripted::new(KEPCO, kepco(|_, reply| vec![(1300, reply)]));
    assert_eq!(rig.run(120.0).samples(), [""; 0]);
}

#[test]
fn a_question_that_is_never_answered_costs_only_its_own_field() {
    let mut rig = Scripted::new(KEPCO, kepco(|_, reply| if reply == "0.5\n" { vec![] } else { vec![(10, reply)] }));
    let samples = rig.run(120.0).samples();
    assert!(samples.len() > 80 && samples.iter().all(|it| *it == KEPCO_SAMPLE.replace("0.5", "-")), "{samples:#?}");
    assert!(rig.warnings().contains(&"test: current has no value: no reply"), "{:?}", rig.warnings());
}

#[test]
fn identity_is_asked_once_and_again_after_the_device_has_been_lost() {
    let is_on = Rc::new(Cell::new(true));
    let power = is_on.clone();
    let mut rig = Scripted::new(KEPCO, kepco(move |_, reply| if power.get() { vec![(10, reply)] } else { vec![] }));
    let asked = |rig: &Scripted| rig.sent.iter().filter(|it| *it == b"*IDN?\n").count();
    assert_eq!(asked(rig.run(10.0)), 1);
    is_on.set(false);
    rig.run(15.0).sent.clear();
    rig.events.retain(|event| matches!(event, crate::model::Event::Setup(_)));
    is_on.set(true);
    assert!(asked(rig.run(20.0)) >= 1 && rig.samples().len() > 8);
    assert!(rig.samples().iter().all(|it| it == KEPCO_SAMPLE));
}

#[test]
fn a_write_that_is_dropped_in_local_mode_is_refused() {
    let mut rig = Scripted::on_demand(KEPCO, kepco(|_, reply| vec![(10, reply)]));
    let change = rig.set("setpoint=5").changes.remove(0);
    assert_eq!(
        (change.outcome, &*change.detail),
        (Outcome::Refused, "the write was ignored. The device holds setpoint = 12.5 V")
    );
    assert_eq!(rig.sent_text().iter().filter(|it| *it == r"VOLT 5.000\n").count(), 1);
}

#[test]
fn a_value_with_too_many_decimals_is_not_rounded_and_another_model_is_not_written() {
    let mut rig = Scripted::on_demand(KEPCO, kepco(|_, reply| vec![(10, reply)]));
    assert_eq!(
        rig.set("setpoint=5.0001").why_not(),
        Some("setpoint cannot be sent as 5.0001: the device takes a number with 3 decimals")
    );
    rig.script = kepco(|_, reply| vec![(10, if reply.starts_with('K') { "LSCI,335,1,1\n" } else { reply })]);
    assert!(rig.set("setpoint=5").why_not().unwrap().starts_with("it may not be the model"));
    assert!(rig.sent.iter().all(|request| request.ends_with(b"?\n")));
}

#[test]
fn an_echo_does_not_pass_for_pfeiffers_acknowledgement() {
    // The requests and replies are those of the pfeiffer-vacuum-protocol mock.
    let gauge = |takes_writes: bool, echoes: bool| -> Script {
        let mut held = b"0011074206000100022\r".to_vec();
        Box::new(move |_, request| {
            if takes_writes && request.starts_with(b"00110") {
                held = request.into();
            }
            let answers = takes_writes || request.starts_with(b"00100");
            echoes
                .then(|| (millis(0), request.into()))
                .into_iter()
                .chain(answers.then(|| (millis(10), held.clone())))
                .collect()
        })
    };
    for (takes_writes, echoes, wanted) in
        [(true, false, Outcome::Verified), (true, true, Outcome::Verified), (false, true, Outcome::Refused)]
    {
        let change = Scripted::on_demand(PFEIFFER, gauge(takes_writes, echoes)).set("correction=2").changes.remove(0);
        assert_eq!(change.outcome, wanted, "{}", change.detail);
        assert_eq!(change.detail.contains("only the adapter's echo"), !takes_writes);
    }
}

#[test]
fn refusals_noise_and_bad_checksums_give_no_value() {
    let mut rig = Scripted::new(
        PFEIFFER,
        answering(&[
            (b"0010074002=?106\r", b"\xFF\xFF\xFF\xFF\xFF0011074006100023025\r"),
            (b"0010030302=?101\r", b"0011030306000000015\r"),
            (b"0010074202=?108\r", b"0011074206NO_DEF192\r"),
        ]),
    );
    assert_eq!(rig.run(10.0).samples()[0], "pressure=1000 error=- correction=-");
    assert!(
        rig.warnings().contains(&r#"test:1: correction has no value: refused with "no such parameter""#),
        "{:?}",
        rig.warnings()
    );
    assert!(rig.warnings().contains(&"test:1: error has no value: bad CRC: got 015, want 014"), "{:?}", rig.warnings());
}

#[test]
fn a_reply_from_another_address_or_with_an_overrange_flag_gives_no_flow() {
    let flow = |reply: &'static [u8]| {
        let mut rig = Scripted::new(ALICAT, Box::new(move |_, _| vec![(millis(10), reply.into())]));
        (rig.run(1.5).samples().first().and_then(|it| it.split(' ').nth(3).map(String::from)), rig.verdicts()[0])
    };
    assert_eq!(flow(b"a +13.60 +24.38 +16.67 +15.44 +15.44 Air\r"), (Some("flow=15.44".into()), "unchecked"));
    assert_eq!(flow(b"A +13.60 +24.38 +16.67 +15.44 +15.44 Air MOV\r").0.unwrap(), "flow=-");
    assert_eq!(flow(b"A +13.60 +24.38 +16.67 +15.44 +15.44 Air MV\r").0.unwrap(), "flow=-");
    assert_eq!(flow(b"B +13.60 +24.38 +16.67 +15.44 +15.44 Air\r"), (None, "other-address"));
    assert_eq!(flow(b"A +13.60 +24.38 +16.67 +15.44 Air\r"), (None, "unmatched"));
}

#[test]
fn a_line_that_matches_nothing_says_where_it_stopped() {
    let mut rig = Scripted::new(ALICAT, answering(&[(b"A\r", b"A +13.60 +24.38 +16.67 +15.44 Air\r")]));
    rig.run(1.5);
    let frame = rig.frames().find(|frame| frame.verdict == Verdict::Unmatched).unwrap();
    let device = Some(&*rig.devices[0]);
    assert_eq!(
        inspect_frame::summary(dissectors(), frame, device),
        r#"at column 31, "Air": data wants setpoint (a number)"#
    );
    assert_eq!(inspect_frame::parts(dissectors(), frame, device)[0].range, 30..33);
}

#[test]
fn the_first_line_is_dropped_unless_silence_or_a_checksum_vouches_for_it() {
    let heard = |source, delay, text: &str| Scripted::new(source, answering(&[])).say(delay, text).run(1.0).samples();
    assert_eq!(heard(NUMBERS, 5, "3.5\n23.6\n"), ["x=23.6"]);
    assert_eq!(heard(NUMBERS, 5, "\n23.5\n23.6\n"), ["x=23.5", "x=23.6"]);
    assert_eq!(heard(NUMBERS, 300, "23.5\n23.6\n"), ["x=23.5", "x=23.6"]);
    assert_eq!(heard(NMEA, 5, "$WIMWV,73.7,R,11.1,N,A*21\r\n"), ["wind=5.7103284 wind_angle=73.7 wind_status=ok"]);
}

#[test]
fn neither_part_of_a_line_that_stalls_or_never_ends_is_a_value() {
    let mut rig = Scripted::new(NUMBERS, answering(&[]));
    rig.say(300, "2").say(5000, "3.5\n24\n").run(6.0);
    (0..100).for_each(|at| _ = rig.say(at, "1".repeat(1000)));
    rig.say(100, "\n25\r").run(1.0);
    assert_eq!(rig.samples(), ["x=24", "x=25"]);
    assert!(rig.frames().all(|frame| frame.bytes.len() <= 4096));
}

#[test]
fn a_banner_is_counted_and_harmless() {
    let mut rig = Scripted::new(
        KEPCO,
        kepco(|count, reply| [(5, "booting\r\n\r\n"), (300, reply)][usize::from(count > 0)..].into()),
    );
    assert_eq!(rig.run(3.0).samples()[0], KEPCO_SAMPLE);
    assert_eq!(rig.verdicts()[..2], ["unmatched", "unchecked"]);
}

#[test]
fn each_unasked_message_is_a_sample_of_its_own_and_others_are_no_fault() {
    // From gpsd's bundg_zeus_9.log, but for the last two, which have another unit and no fix.
    let lines = "$GPGGA,094736,5251.0094,N,00518.8172,E,1,12,0.60,-4,M,46.8,M,,*4B\r\n$WIMWV,94.9,T,11.3,N,A*22\r\n\
                 $WIMWV,73.7,R,11.1,S,A*3C\r\n$GPGGA,,,,,,0,,,,,,,,*66\r\n";
    let mut rig = Scripted::new(NMEA, answering(&[]));
    assert_eq!(
        rig.say(0, lines).run(1.0).samples(),
        [
            "latitude=52.8501566666667 longitude=5.31362 quality=gps satellites=12 hdop=0.6 altitude=-4",
            "wind=- wind_angle=73.7 wind_status=ok",
            "latitude=- longitude=- quality=none satellites=- hdop=- altitude=-"
        ]
    );
    assert_eq!(rig.verdicts(), ["ok", "other", "ok", "ok"]);
}

#[test]
fn read_only_holds_back_send_and_a_once_without_a_reply() {
    let source = KEPCO.replace("[messages]", "[messages]\nremote = { ask = 'SYST:REM', once = true }");
    let rig = |read_only| {
        Scripted::with(vec![device_of(&source)], Policy { read_only, on_demand: false }, kepco(|_, it| vec![(10, it)]))
    };
    let mut guarded = rig(true);
    assert_eq!(guarded.run(3.0).set("setpoint=5").why_not(), Some("--read-only allows no write"));
    assert!(guarded.samples().len() > 1 && guarded.sent.iter().all(|request| request.ends_with(b"?\n")));
    assert_eq!(rig(false).run(5.0).sent_text().iter().filter(|it| *it == r"SYST:REM\n").count(), 1);
}

#[test]
fn a_listener_drops_a_round_that_has_a_reply_too_many() {
    let devices = vec![Device::into(device_of(KEPCO))];
    let mut decoder = families().decoder(Setup { listening: true, devices, ..Setup::default() }.into());
    let good = "MEAS:VOLT?\n12.4\nMEAS:CURR?\n0.5\n";
    let (mut events, mut time) = (vec![crate::model::Event::Setup(decoder.setup().clone())], crate::time::Time(0));
    for text in ["\n", good, "MEAS:VOLT?\n12.4\nMEAS:CURR?\n12.4\n0.5\n", good, good] {
        time = time + millis(1000);
        for entry in [Entry::Heard(text.into()), Entry::Note(Note::Settled)] {
            decoder.feed(&Record { time, entry }, &mut |event| events.push(event));
        }
    }
    assert_eq!(samples_in(&events), ["voltage=12.4 current=0.5"; 2]);
}

#[test]
fn a_first_digit_that_came_as_00_or_a_unit_too_many_gives_no_value() {
    assert_only_right_samples("00", |count, reply| {
        vec![(10, if count == 0 && reply == "12.4\n" { "\x002.4\n" } else { reply })]
    });
    let mut rig = Scripted::new(KEPCO, kepco(|_, reply| vec![(10, if reply == "12.5\n" { "12.5V\n" } else { reply })]));
    let samples = rig.run(20.0).samples();
    assert!(
        !samples.is_empty() && samples.iter().all(|it| it.starts_with("voltage=12.4 current=0.5 setpoint=- ")),
        "{samples:?}"
    );
    assert!(rig.verdicts().contains(&"unmatched") && !rig.verdicts().contains(&"unexpected"), "{:?}", rig.verdicts());
}
