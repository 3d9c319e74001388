//! A bridge that speaks telnet, where FF begins a command and is doubled as data.

use super::{assert_only, assert_outcomes, lab_with};
use crate::support::fake::Link;
use crate::support::{Lab, each};

#[test]
fn tcp_to_a_telnet_bridge_names_telnet_and_suggests_rfc2217() {
    let jobs = ["get modbus@PORT holding:0", "read modbus@PORT --fields holding:0 --interval 50ms --count 2"];
    each([0x00FF, 0xFFFF].into_iter().flat_map(|value| jobs.map(|job| (value, job))), |(value, job)| {
        let lab = Lab::new();
        let fake = lab.fake(Link::Telnet, &[(0, value)]);
        let ran = lab.run(&format!("{} --format jsonl", job.replace("PORT", &fake.port_as("tcp"))));
        let ran = ran.says("telnet").says("rfc2217://");
        assert!(!ran.err.contains("share"), "{ran}");
        assert!(ran.column("/values/holding:0").iter().all(|read| read.is_null() || read == value), "{ran}");
    });
}

#[test]
fn rfc2217_carries_any_bytes_both_ways() {
    // Doubled, then what would be a telnet command, then what telnet may do to the end of a line.
    each([(255, 0xFFFF), (0, 0x00FF), (0xFFFB, 0xFFFA), (9, 0x0D00), (9, 0x0D0A)], |(address, value)| {
        let lab = Lab::new();
        let fake = lab.fake(Link::Telnet, &[(address, 1)]);
        let ran = lab.run(&format!("set modbus@{fake} holding:{address}={value} --format jsonl")).ok();
        assert_outcomes(&ran, &["verified"]);
        assert_eq!(fake.writes(), [format!("{address}={value}")]);
        let ran = lab.run(&format!("get modbus@{fake} holding:{address} --format jsonl")).ok().says_nothing();
        assert_only(&ran, &format!("holding:{address}"), value);
        assert_eq!(fake.device().junk, [0u8; 0]);
    });
}

#[test]
fn rfc2217_sets_the_baud_and_follows_a_change_of_it() {
    let lab = lab_with(
        "[modbus]\n[fields]
        level = { address = 0 }
        baud = { address = 20, scale = 100, setting = { sets = 'baud', choices = [4800, 38400] } }",
    );
    let fake = lab.fake(Link::Telnet, &[(0, 5), (20, 48)]);
    fake.script(|device, request| {
        device.baud = Some(u32::from(device.holding[&20]) * 100);
        device.answer(request)
    });
    let ran = lab.run(&format!("set ./meter.toml@{fake},4800 baud=38400 --yes")).ok();
    ran.prints("verified").prints(&format!("{fake},38400"));
    assert_eq!(fake.writes(), ["20=384"]);
    let bauds: Vec<_> = fake.requests().iter().map(|request| request.baud).collect();
    assert!(bauds[0] == Some(4800) && bauds.contains(&Some(38400)), "{bauds:?}");
    assert_only(&lab.run(&format!("get ./meter.toml@{fake},38400 level --format jsonl")).ok(), "level", 5);
}
