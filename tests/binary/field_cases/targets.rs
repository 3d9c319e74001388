//! An `@` where it means nothing: in a request, or in a path.

use std::fs;

use super::{TWO_BLOCKS, assert_only, lab_with};
use crate::support::fake::Link;
use crate::support::{Lab, each, hex};

#[test]
fn a_modbus_device_is_sent_only_modbus_though_a_request_holds_an_id2hp_command() {
    // `@A` and `@Z` in a register's address, and `@W` in a value.
    let cases = [
        (Link::Serial, "get modbus@PORT holding:16449", "2301"),
        (Link::Serial, "read modbus@PORT --fields holding:16474 --count 1", "4400"),
        (Link::Serial, "set modbus@PORT holding:5=0x4057", "verified"),
        (Link::Bridge, "get modbus@PORT holding:16449", "2301"),
    ];
    each(cases, |(link, job, result)| {
        let lab = Lab::new();
        let fake = lab.fake(link, &[(5, 0), (0x4041, 2301), (0x405A, 4400)]);
        lab.run(&job.replace("PORT", &fake.port)).ok().prints(result);
        let junk = hex(&fake.device().junk);
        let first = fake.requests().remove(0);
        assert_eq!(junk, "");
        assert!(!first.is_write() && ![0x4041, 0x405A].contains(&first.address), "not harmless: {first:?}");
    });
}

#[test]
fn a_port_whose_path_holds_an_at_sign_opens() {
    let cases = [
        ("modbus:1@./hub@2", "hub@2"),
        ("modbus@./usb@1c:0/tty@3,9600,8N1", "usb@1c:0/tty@3"),
        ("modbus:1@./fsl,uart@30860000,9600", "fsl,uart@30860000"),
        ("modbus:1@LAB/soc/serial@7e201000", "soc/serial@7e201000"),
    ];
    each(cases, |(target, path)| {
        let lab = Lab::new();
        let _fake = lab.fake(Link::Serial, &[(0, 2301)]);
        fs::create_dir_all(lab.path(path).parent().unwrap()).unwrap();
        fs::rename(lab.path("bus"), lab.path(path)).unwrap();
        let target = target.replace("LAB/", lab.path("").to_str().unwrap());
        let ran = lab.run(&format!("get {target} holding:0 --format jsonl")).ok();
        assert_only(&ran, "holding:0", 2301);
        assert!(ran.column("/port")[0].as_str().unwrap().ends_with(path), "{ran}");
    });
}

#[test]
fn a_scan_of_such_a_port_prints_a_target_that_opens() {
    let lab = Lab::new();
    let _fake = lab.fake(Link::Serial, &[(0, 2301)]);
    fs::rename(lab.path("bus"), lab.path("hub@2")).unwrap();
    let ran =
        lab.run("scan ./hub@2 --baud 9600 --framing 8N1 --address 1 --protocol modbus --timeout 1 --format jsonl");
    let target = ran.ok().column("/target").remove(0);
    let ran = lab.run(&format!("get {} holding:0 --format jsonl", target.as_str().unwrap())).ok();
    assert_only(&ran, "holding:0", 2301);
}

#[test]
fn a_profile_whose_path_holds_an_at_sign_loads() {
    each(["bus", "hub@2"], |port| {
        let lab = Lab::new();
        lab.write("me@work/meter.toml", TWO_BLOCKS);
        let _fake = lab.fake(Link::Serial, &[(0, 2301), (100, 77)]);
        fs::rename(lab.path("bus"), lab.path(port)).unwrap();
        assert_only(&lab.run(&format!("get ./me@work/meter.toml:1@./{port} --format jsonl")).ok(), "volts", 2301);
    });
}

#[test]
fn the_harmless_read_is_of_registers_that_the_device_is_known_to_have() {
    let lab = lab_with("[modbus]\n[fields]\nvolts = { address = 0x4041 }\namps = { address = 0x5000 }");
    let fake = lab.fake(Link::Serial, &[(0x4041, 2301), (0x5000, 77)]);
    fake.script(|device, request| if request.address < 0x4041 { request.ignore() } else { device.answer(request) });
    assert_only(&lab.run("read ./meter.toml@./bus --count 1 --format jsonl").ok().says_nothing(), "volts", 2301);
    assert_eq!(hex(&fake.device().junk), "");
}
