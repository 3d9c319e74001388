//! `scan` finds devices and harms none. `ports` lists where to look.

use serde_json::json;

use crate::support::client::with_modbus_crc;
use crate::support::{Lab, Pty, Ran, Signal, catch_miss, each_when_calm, when_calm};

/// With a timeout, since on a busy machine a reply can come later than the fast scan allows.
fn scan(lab: &Lab, arguments: &str) -> Ran {
    lab.run(&format!("scan {arguments} --timeout 0.5"))
}

#[test]
fn each_device_is_found_at_its_factory_settings_as_a_target_that_works() {
    let cases = [
        ("vts-co2", "vts-co2:1@./port,19200,8N1"),
        ("ep5000", "ep5000:1@./port,9600,8N1"),
        ("tmd-t4", "tmd-t4:1@./port,9600,8N1"),
        ("id2hp-rs485", "id2hp-rs485:1@./port,921600,8N1"),
        ("id2hp-usb", "id2hp-usb@./port,921600,8N1"),
        ("id2hp-usb --fault idle", "id2hp-usb@./port,921600,8N1"),
        ("svs", "svs@./port,115200,8N1"),
        ("modbus", "modbus:1@./port,19200,8E1"),
    ];
    each_when_calm(cases, |(device, target)| {
        let lab = Lab::new();
        let _sim = lab.sim("port", device);
        let mut scan = lab.spawn("scan ./port");
        scan.wait_for_lines(1);
        let ran = scan.stop(Signal::INT);
        assert_eq!(ran.lines(), [target]);
        ran.ok();
        lab.run(&format!("read {target} --count 1")).ok();
    });
}

#[test]
fn a_find_is_one_json_object() {
    when_calm(|| {
        let lab = Lab::new();
        let _sim = lab.sim("bus", "vts-co2:200 --baud 38400 --framing 8E1");
        let ran = scan(&lab, "./bus --baud 38400 --framing 8N1,8E1 --address 199-200 --protocol modbus --format jsonl");
        let target = "vts-co2:200@./bus,38400,8E1";
        let find = json!({"target": target, "profile": "vts-co2", "address": 200, "baud": 38400, "framing": "8E1"});
        ran.finds("", &[find]);
    });
}

#[test]
fn a_scan_changes_no_modbus_device() {
    when_calm(|| {
        let lab = Lab::new();
        let sim = lab.sim("bus", "vts-co2:2 ep5000:3 tmd-t4:4 --baud 9600");
        let settings = || {
            let mut client = sim.client("9600,8N1");
            [(2, 3, 3, 3), (3, 4, 28, 12), (4, 3, 0x272, 2), (4, 3, 0x300, 4), (4, 3, 0x310, 4)]
                .map(|(address, function, start, count)| client.registers(address, function, start, count))
        };
        let before = settings();
        let ran = scan(&lab, "./bus --baud 9600 --framing 8N1 --address 1-4 --format jsonl");
        assert_eq!(settings(), before);
        ran.finds("/profile", &["vts-co2", "ep5000", "tmd-t4"]);
    });
}

#[test]
fn a_scan_of_the_addresses_that_spell_commands_leaves_a_silent_usb_probe_as_it_was() {
    let lab = Lab::new();
    let (sim, twin) = (lab.sim("usb", "id2hp-usb --fault idle"), lab.sim("twin", "id2hp-usb"));
    lab.run("scan ./usb --baud 921600 --address 64-122").ok().prints("id2hp-usb@./usb");
    assert!(!sim.is_streaming());
    assert_eq!(sim.eeprom(), twin.eeprom());
}

#[test]
fn nothing_is_sent_to_a_streaming_device_or_beside_another_master() {
    let air_data = [&[0x29, 0x10, 0x18, 0x20][..], &[0; 48]].concat();
    let checksum = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&air_data).to_le_bytes();
    let polling = [with_modbus_crc(&[9, 3, 0, 0, 0, 1]), with_modbus_crc(&[9, 3, 2, 0, 5])].concat();
    each_when_calm([("svs@", [&air_data[..], &checksum].concat()), ("modbus:9@", polling)], |(found, bytes)| {
        let (lab, mut line) = (Lab::new(), Pty::line());
        let mut scan = lab.spawn(&format!("scan {}", line.path));
        let ended = catch_miss(|| {
            scan.wait_for("a find", |scan| {
                line.send(&bytes);
                scan.out().contains(found)
            });
            scan.finish().ok();
        });
        assert_eq!(line.heard(), b"");
        ended.unwrap_or_else(|missed| missed.raise());
    });
}

#[test]
fn a_users_profile_identifies_its_device() {
    when_calm(|| {
        let lab = Lab::new();
        let vts = lab.run("profile show vts-co2").ok().out;
        lab.write("config/probetop/profiles/sibling.toml", vts.replace("1000", "1001"));
        let _sim = lab.sim("bus", "sibling:2");
        scan(&lab, "./bus --baud 19200 --framing 8N1 --address 2").gives("sibling:2@./bus");
    });
}

#[test]
fn a_garbled_reply_or_one_from_another_address_is_no_find() {
    each_when_calm(
        [("swapped-crc", "Garbled"), ("swapped-wires", "A and B"), ("silent=1", "--patient")],
        |(fault, hint)| {
            let lab = Lab::new();
            let _sim = lab.sim("bus", &format!("vts-co2 --fault {fault}"));
            scan(&lab, "./bus --baud 19200 --framing 8N1 --address 1").exits(1).prints_nothing().says(hint);
        },
    );
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2 --fault other-address");
    assert!(!scan(&lab, "./bus --baud 19200 --framing 8N1 --address 1").out.contains(":1@"));
}

#[test]
fn ports_lists_what_there_is_or_says_what_to_do() {
    let ran = Lab::new().run("ports --format jsonl").ok();
    assert_eq!(ran.out.is_empty(), !ran.err.is_empty(), "{ran}");
    for port in ran.json() {
        assert!(std::path::Path::new(port["port"].as_str().unwrap()).exists() && port["held_by"].is_array(), "{ran}");
    }
}
