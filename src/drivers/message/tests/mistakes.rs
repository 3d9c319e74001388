//! What `profile check` says of a mistake, and on which line.

use crate::drivers::parse_profile;

fn assert_mistakes(start: &str, cases: &[(&str, &str, usize, &str)]) {
    for (messages, fields, line, cause) in cases {
        let error = parse_profile(&format!("{start}\n[messages]\n{messages}\n[fields]\n{fields}"), "test").unwrap_err();
        assert!(error.line == Some(*line) && error.cause.contains(cause), "{messages} {fields}: {error}");
    }
}

#[test]
fn in_text() {
    let plain = "m = { ask = 'V?', reply = '{x}' }";
    assert_mistakes(
        "[text]",
        &[
            ("m = { reply = '{x}{y}' }", "x = {}\ny = {}", 3, "message m: {x} and {y} are side by side"),
            ("m = { reply = '{volts}' }", "volt = {}", 3, "there is no field 'volts'. Did you mean 'volt'?"),
            ("m = { reply = 'V {x' }", "x = {}", 3, "the { at column 3 is never closed"),
            ("m = { reply = '{x:%d}' }", "x = {}", 3, "'%d' is no format"),
            ("m = { reply = '{x},{x}' }", "x = {}", 3, "{x} is in it twice"),
            ("m = { reply = '{address} {x}' }", "x = {}", 3, "the profile needs addresses"),
            ("m = { ask = 'V? {x}', reply = '{x}' }", "x = {}", 3, "only {address} can stand in what is asked"),
            ("m = { ask = 'RST' }", "x = {}", 3, "it needs a reply, or else an ask and once = true"),
            ("m = { ask = 'V?', replay = '{x}' }", "x = {}", 3, "unknown key 'replay'. Did you mean 'reply'?"),
            ("m = { ask = 'V?', reply = 5 }", "x = {}", 3, "a pattern in quotes"),
            (&format!("{plain}\nn = {{ ask = 'E?', reply = 'OK' }}"), "x = {}", 4, "message n: it gives no value"),
            (plain, "x = {}\ny = {}", 6, "field y: it is in no message. Put {y} in a reply"),
            (
                &format!("{plain}\nn = {{ ask = 'V?', reply = '{{y}}' }}"),
                "x = {}\ny = {}",
                4,
                "would be taken for m, which asks the same",
            ),
            (plain, "x = { at = 2 }", 5, "a field's place is its {hole}"),
            (plain, "x = { setting = {} }", 5, "needs send"),
            (plain, "x = { setting = { send = 'V 5' } }", 5, "its send has no {value}"),
            (
                "m = { reply = '{x:.2f}' }",
                "x = { sim = 2.0041 }",
                3,
                r#""2.00\n", reads back as x = 2, and not 2.0041"#,
            ),
            ("m = { reply = '{x}0' }", "x = { sim = 1 }", 3, "does not match its own pattern"),
            (
                "m = { reply = '{x} {y}' }",
                "x = { type = 'string', sim = 'a b' }\ny = {}",
                3,
                "does not match its own pattern",
            ),
            ("m = { reply = '{x:2s}' }", "x = { type = 'string', sim = 'abc' }", 3, "cannot print x = abc"),
            ("m = { reply = '{x:.2f}' }", "x = { type = 'string' }", 5, "a string takes only a width"),
            (
                &format!("{plain}\nn = {{ reply = '{{y}}' }}"),
                "x = {}\ny = {}",
                3,
                "would be taken for n, which comes unasked",
            ),
            (&format!("m = {{ reply = '{}{{x}}' }}", "a".repeat(1100)), "x = {}", 3, "at most 1024 characters"),
        ],
    );
    for (section, cause) in [
        ("text = { end = '\\r' }", "needs double quotes"),
        ("text = { checksum = 'SUM_8', checksum_as = '{:02d}' }", "wide enough for any checksum"),
        ("text = { checksum = 'SUM8X' }", "there is no checksum 'SUM8X'. Did you mean 'SUM_8'?"),
        ("text = { addresses = [1, 300] }", "two numbers from 0 to 255"),
    ] {
        assert_mistakes(section, &[(plain, "x = {}", 1, cause)]);
    }
    assert_mistakes(
        "text = { addresses = [1, 9] }",
        &[
            (plain, "x = {}", 3, "it has no {address}"),
            ("m = { ask = '#{address}1', reply = '{x}' }", "x = {}", 3, "Give {address} a width"),
        ],
    );
}

#[test]
fn in_bytes() {
    let two = "a = { reply = 'AA 01' }\nb = { reply = 'AA 02' }";
    assert_mistakes(
        "frame = { header = 'AA', length = 6, order = 'big', checksum = 'XOR_8' }",
        &[
            (two, "x = { at = 2 }", 6, "it needs in, to say which message it is in. Choose from: a, b."),
            (two, "x = { in = 'a', at = 4 }", 6, "bytes 4 to 5 overrun the frame"),
            ("a = { reply = 'AB 01' }", "x = { at = 2 }", 3, "must start with the header"),
            ("a = { reply = 'AA 0G' }", "x = { at = 2 }", 3, "'AA 0G' is not hex"),
            ("a = { reply = 'AA', length = 5000 }", "x = { at = 2 }", 3, "at most 4096 bytes"),
            ("a = { reply = 'AA' }", "x = { at = 2, setting = { send = 'AA {value:02X}' } }", 5, "takes no format"),
        ],
    );
    let in_frame = "frame = { header = 'AA', length = { at = 1, plus = 3 }, order = 'big', checksum = 'XOR_8' }";
    assert_mistakes(in_frame, &[("a = { reply = 'AA 02' }", "x = { at = 3 }", 3, "says that it is 5 bytes long")]);
    let no_length = "frame = { header = 'AA', order = 'big', checksum = 'XOR_8' }";
    assert_mistakes(no_length, &[("a = { reply = 'AA' }", "x = { at = 2 }", 3, "its length is not known")]);
}

#[test]
fn the_examples_of_the_language_load() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/messages");
    for name in ["kepco-bop", "alicat-mc", "pfeiffer", "nmea", "mh-z19b", "ubx"] {
        parse_profile(&std::fs::read_to_string(format!("{folder}/{name}.toml")).unwrap(), name).unwrap();
    }
}
