//! Exchanges that are more than one line each way: echoes, prompts, steps, several lines and no end.

use crate::bus::tests::scripted::{Scripted, answering};
use crate::model::{Job, Outcome};
use crate::time::millis;

fn profile(text: &str, messages: &str, fields: &str) -> String {
    format!("[text]\n{text}\n[messages]\n{messages}\n[fields]\n{fields}")
}

fn assert_samples(rig: &mut Scripted, wanted: &str) {
    let samples = rig.run(3.5).samples();
    assert!(samples.len() >= 3 && samples.iter().all(|it| it == wanted), "{samples:?} {:?}", rig.verdicts());
    assert!(rig.frames().all(|frame| !frame.verdict.is_bad()), "{:?}", rig.verdicts());
}

#[test]
fn an_echo_and_a_prompt() {
    let source = profile(
        "end = \"\\r\"\nreply_end = \"\\r> \"\necho = true",
        "t = { ask = 'tact?', reply = '{t} C' }",
        "t = {}",
    );
    assert_samples(&mut Scripted::new(&source, answering(&[(b"tact?\r", b"tact?\r23.1 C\r> ")])), "t=23.1");
    assert_samples(&mut Scripted::new(&source, answering(&[(b"tact?\r", b"tact?\r\n23.1 C\r\n\r> ")])), "t=23.1");
    let source = profile("echo = true", "t = { ask = 'name?', reply = '{t}' }", "t = { type = 'string' }");
    assert_samples(&mut Scripted::new(&source, answering(&[(b"name?\n", b"name?\r\nbath\r\n")])), "t=bath");
}

#[test]
fn a_reply_may_end_in_any_way_and_come_byte_by_byte() {
    for end in ["\\n", "\\r", "\\r\\n"] {
        for reply_end in ["\n", "\r", "\r\n", "\n\r", "\r\n\r\n"] {
            let source = profile(
                &format!("end = \"{end}\""),
                "a = { ask = 'A', reply = '{a}' }\nb = { ask = 'B', reply = '{b}' }",
                "a = {}\nb = {}",
            );
            let reply = move |_, request: &[u8]| {
                (5..).map(millis).zip(format!("{}{reply_end}", request[0]).bytes().map(|it| vec![it])).collect()
            };
            assert_samples(&mut Scripted::new(&source, Box::new(reply)), "a=65 b=66");
        }
    }
}

#[test]
fn steps_that_share_their_last_request() {
    let messages = "a = { ask = ['PR1', \"\\u0005\"], reply = [\"\\u0006\", '0,{a}'] }\nb = { ask = ['PR2', \"\\u0005\"], reply = [\"\\u0006\", '0,{b}'] }";
    let mut chosen = b'0';
    let gauge = move |_, request: &[u8]| {
        chosen = if request.len() == 5 { request[2] } else { chosen };
        let reply = if request == [5] { format!("0,{}.0E-03\r\n", char::from(chosen)) } else { "\x06\r\n".into() };
        vec![(millis(10), reply.into())]
    };
    let mut rig = Scripted::new(&profile("end = \"\\r\\n\"", messages, "a = {}\nb = {}"), Box::new(gauge));
    assert_samples(&mut rig, "a=0.001 b=0.002");
    assert_eq!(rig.sent_text()[..2], [r"PR1\r\n", r"\x05"]);
    let summary =
        |frame| crate::bus::inspect_frame::summary(crate::drivers::dissectors(), frame, Some(&rig.devices[0]));
    assert_eq!(
        rig.frames().map(summary).skip(4).take(4).collect::<Vec<_>>(),
        ["ask b", "acknowledged b", "ask b", "b 0.002"]
    );
}

#[test]
fn a_step_without_a_reply_chooses_the_channel_for_reads_and_writes() {
    let messages = "a = { ask = ['INST 1', 'V?'], reply = '{a}' }\nb = { ask = ['INST 2', 'V?'], reply = '{b}' }";
    let source = profile("", messages, "a = {}\nb = { setting = { send = ['INST 2', 'V {value}'] } }");
    let (mut chosen, mut held) = (0, [b"1\n".to_vec(), b"2\n".to_vec()]);
    let supply = move |_, request: &[u8]| {
        match request {
            [b'I', .., channel, _] => chosen = usize::from(channel - b'1'),
            [b'V', b' ', value @ ..] => held[chosen] = value.into(),
            _ => return vec![(millis(10), held[chosen].clone())],
        }
        vec![]
    };
    let mut rig = Scripted::new(&source, Box::new(supply));
    assert_samples(&mut rig, "a=1 b=2");
    assert_eq!(rig.set("b=7").changes[0].outcome, Outcome::Verified);
    assert_eq!(rig.run(2.0).samples().last().unwrap(), "a=1 b=7");
}

#[test]
fn a_reply_of_several_lines_is_taken_whole_or_not_at_all() {
    let source = profile("", "m = { ask = 'R', reply = ['T {t}', 'H {h}', 'OK'] }", "t = {}\nh = {}");
    let lines = |all: &'static [&'static str]| {
        Box::new(move |_, _: &[u8]| (1..).map(|at| millis(at * 200)).zip(all.iter().map(|it| Vec::from(*it))).collect())
    };
    assert_samples(&mut Scripted::new(&source, lines(&["T 1\r\n", "H 2\r\n", "OK\r\n"])), "t=1 h=2");
    assert_eq!(Scripted::new(&source, lines(&["T 1\r\n", "OK\r\n"])).run(5.0).samples(), [""; 0]);
}

#[test]
fn silence_ends_a_reply_even_one_that_starts_as_its_request() {
    let source = profile(
        "end = ''",
        "v = { ask = 'VOUT1?', reply = '{v:05.2f}' }\np = { ask = 'P', reply = 'P={p}' }",
        "v = {}\np = {}",
    );
    assert_samples(&mut Scripted::new(&source, answering(&[(b"VOUT1?", b"12.00"), (b"P", b"P=3")])), "v=12 p=3");
}

#[test]
fn a_checksum_may_be_a_raw_byte_that_is_also_a_line_end() {
    let text = "end = ''\nreply_end = ''\nchecksum = 'XOR_8'\nchecksum_from = 1\nchecksum_as = '{:c}'";
    let source = profile(text, "m = { ask = \"\\u0002PV\\u0003\", reply = \"\\u0002PV{x}\\u0003\" }", "x = {}");
    assert_samples(&mut Scripted::new(&source, answering(&[(b"\x02PV\x03\x05", b"\x02PV19\x03\r")])), "x=19");
}

#[test]
fn messages_that_ask_the_same_are_forms_of_one_reply() {
    let source = profile(
        "",
        "a = { ask = 'SI', reply = 'S S {w} g' }\nb = { ask = 'SI', reply = 'S D {w} g {drift}' }",
        "w = {}\ndrift = {}",
    );
    assert_samples(&mut Scripted::new(&source, answering(&[(b"SI\n", b"S S 1.5 g\n")])), "w=1.5 drift=-");
    assert_samples(&mut Scripted::new(&source, answering(&[(b"SI\n", b"S D 1.5 g 2\n")])), "w=1.5 drift=2");
}

#[test]
fn a_write_takes_other_fields_along_as_they_are() {
    let fields = "high = { setting = { send = 'ALARM {value},{low}' } }\nlow = { setting = { send = 'ALARM {high},{value}', within = 0.1 } }";
    let mut held = b"300,10\n".to_vec();
    let monitor = move |_, request: &[u8]| match request.strip_prefix(b"ALARM ") {
        Some(values) => {
            held = String::from_utf8_lossy(values).replace("20.04", "20.0").into();
            vec![]
        }
        None => vec![(millis(10), held.clone())],
    };
    let mut rig =
        Scripted::on_demand(&profile("", "m = { ask = 'ALARM?', reply = '{high},{low}' }", fields), Box::new(monitor));
    let report = rig.set("high=250 low=20.04");
    assert_eq!(report.changes[1].sentence(), "low 10 → 20.04: verified, read back as low = 20");
    assert_eq!(
        rig.sent_text().iter().filter(|it| it.contains(' ')).collect::<Vec<_>>(),
        [r"ALARM 250,10\n", r"ALARM 250,20.04\n"]
    );
}

#[test]
fn a_stream_is_started_again_after_it_has_been_lost_and_takes_commands_between_its_lines() {
    let source = profile(
        "",
        "start = { ask = 'SIR', once = true }\nm = { reply = 'S {w}' }",
        "w = {}\n[actions.zero]\nsend = 'Z'\nreply = 'Z A'",
    );
    let mut rig = Scripted::new(&source, answering(&[(b"Z\n", b"Z A\n")]));
    (1..200).for_each(|at| _ = rig.say(at * 5, "S 1\n"));
    assert_eq!(rig.run(0.2).act("zero").changes[0].outcome, Outcome::Accepted);
    assert_eq!(rig.run(1.0).sent_text(), [r"SIR\n", r"Z\n"]);
    assert_eq!(rig.samples().len(), 198);
    assert_eq!(rig.run(4.0).sent_text()[2..], [r"SIR\n"]);
}

#[test]
fn a_typed_line_shows_its_reply_and_gives_no_value() {
    let source = profile("", "v = { ask = 'V?', reply = '{v}' }", "v = {}");
    let mut rig = Scripted::new(&source, answering(&[(b"V?\n", b"1\n"), (b"I?\n", b"2\n"), (b"ID?\n", b"Acme\n")]));
    for (typed, reply) in [("I?\n", "\"2\""), ("ID?\n", "\"Acme\"")] {
        let device = rig.run(1.2).devices[0].clone();
        assert_eq!(rig.job(Job::Send { device, bytes: typed.into() }).changes[0].detail, reply);
    }
    assert!(rig.run(2.0).samples().iter().all(|it| it == "v=1"));
}

#[test]
fn only_lines_with_a_start_mark_have_a_checksum() {
    // As in the Eurotherm Series 2000 communications handbook. The BCC of -9.5 is an LF.
    let text = "end = ''\nchecksum = 'XOR_8'\nchecksum_after = \"\\u0002\"\nchecksum_as = '{:c}'\nrefusals = { \"\\u0015\" = 'NAK' }";
    let setting = "sp = { setting = { send = \"\\u00040011\\u0002SL{value:.1f}\\u0003\", reply = \"\\u0006\" } }";
    let source = profile(
        text,
        "m = { ask = \"\\u00040011PV\\u0005\", reply = \"\\u0002PV{pv}\\u0003\" }",
        &format!("pv = {{}}\n{setting}"),
    );
    let controller = answering(&[
        (b"\x040011PV\x05", b"\x02PV-9.5\x03\n"),
        (b"\x040011\x02SL22.0\x03\x02", b"\x06"),
        (b"\x040011\x02SL23.0\x03\x03", b"\x15"),
    ]);
    let mut rig = Scripted::new(&source, controller);
    assert_samples(&mut rig, "pv=-9.5");
    assert_eq!(["sp=22", "sp=23"].map(|it| rig.set(it).changes[0].outcome), [Outcome::Accepted, Outcome::Refused]);
}

#[test]
fn any_raw_byte_gives_its_bits_to_several_fields_and_one_of_them_is_set_by_words() {
    let output =
        "output = { in = 'status', bit = 6, setting = { send = 'OUT {value}', words = { on = 'ON', off = 'OFF' } } }";
    let fields = format!(
        "status = {{}}\nmode = {{ in = 'status', bits = [1, 1], states = {{ 0 = 'cc', 1 = 'cv' }} }}\n{output}"
    );
    let source = profile("end = ''", "m = { ask = 'STATUS?', reply = '{status:c}' }", &fields);
    for (mut status, wanted) in
        [(0, "status=0 mode=cc output=off"), (10, "status=10 mode=cv output=off"), (32, "status=32 mode=cc output=off")]
    {
        let supply = move |_, request: &[u8]| {
            status |= if request == b"OUT ON" { 0x40 } else { 0 };
            Vec::from_iter((request == b"STATUS?").then(|| (millis(10), vec![status])))
        };
        let mut rig = Scripted::new(&source, Box::new(supply));
        assert_samples(&mut rig, wanted);
        assert_eq!(rig.set("output=on").changes[0].outcome, Outcome::Verified);
    }
}

#[test]
fn a_command_that_toggles_is_sent_only_if_the_state_differs() {
    let source = profile(
        "",
        "m = { ask = 'stat?', reply = '{on}' }",
        "on = { switch = true, setting = { send = 'ens', toggles = true } }",
    );
    let mut is_on = false;
    let heater = move |_, request: &[u8]| {
        is_on ^= request == b"ens\n";
        Vec::from_iter((request == b"stat?\n").then(|| (millis(10), format!("{}\n", u8::from(is_on)).into())))
    };
    let mut rig = Scripted::on_demand(&source, Box::new(heater));
    assert!(["on=off", "on=on", "on=on"].iter().all(|it| rig.set(it).changes[0].outcome == Outcome::Verified));
    assert_eq!(rig.sent.iter().filter(|it| *it == b"ens\n").count(), 1);
}
