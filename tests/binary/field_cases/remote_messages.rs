//! What is said when a remote port fails.

use super::{TWO_BLOCKS, lab_with, shows_before};
use crate::support::fake::{Fake, Link, Reply};
use crate::support::{Lab, each};

const HELD: [(u16, u16); 2] = [(0, 2301), (100, 77)];
const JOBS: [&str; 2] = ["get modbus@PORT holding:0", "read modbus@PORT --fields holding:0 --interval 50ms --count 2"];

#[test]
fn a_wrong_transaction_id_is_named() {
    // The id is 0, one ahead, or has its bytes swapped.
    each(["zero", "ahead", "swapped"].into_iter().flat_map(|fault| JOBS.map(|job| (fault, job))), |(fault, job)| {
        let lab = Lab::new();
        let fake = lab.fake(Link::Gateway, &HELD);
        fake.script(move |device, request| {
            let transaction = match fault {
                "zero" => 0,
                "ahead" => request.transaction.wrapping_add(1),
                _ => request.transaction.swap_bytes(),
            };
            Reply { transaction, ..device.answer(request) }
        });
        let ran = lab.run(&job.replace("PORT", &fake.port)).says("transaction id").exits(1);
        assert!(!ran.err.contains("byte count"), "{ran}");
    });
}

#[test]
fn tcp_to_a_modbus_gateway_suggests_modbus_tcp() {
    each([false, true].into_iter().flat_map(|closes| JOBS.map(|job| (closes, job))), |(closes, job)| {
        let lab = Lab::new();
        let fake = lab.fake(Link::Gateway, &HELD);
        fake.device().hangs_up_on_junk = closes;
        let job = job.replace("PORT", &fake.port_as("tcp"));
        lab.run(&format!("{job} --timeout 300ms")).exits(1).says("modbus-tcp://");
    });
}

#[test]
fn modbus_tcp_to_a_raw_bridge_suggests_tcp() {
    each(JOBS, |job| {
        let lab = Lab::new();
        let fake = lab.fake(Link::Bridge, &HELD);
        let ran = lab.run(&format!("{} --timeout 300ms", job.replace("PORT", &fake.port_as("modbus-tcp")))).exits(1);
        assert!(ran.err.replace("modbus-tcp://", "").contains("tcp://"), "{ran}");
    });
}

#[track_caller]
fn assert_cites_no_line(said: &str, fake: &Fake) {
    // The server's port number may hold a baud's digits.
    let rest = said.replace(fake.port.rsplit(':').next().unwrap(), "");
    for word in ["115200", "8O2", "wiring", "A and B"] {
        assert!(!rest.contains(word), "'{word}' does not apply to {fake}: {said}");
    }
}

/// Its line settings are ones that no message holds by chance.
fn lab_with_line() -> Lab {
    lab_with(&format!("[line]\nbaud = 115200\nframing = '8O2'\n[timing]\ntimeout = '300ms'\n{TWO_BLOCKS}"))
}

#[test]
fn messages_about_a_tcp_port_cite_no_line_settings_or_wiring() {
    let jobs = [
        "get ./meter.toml@PORT",
        "read ./meter.toml@PORT --interval 50ms --count 1",
        "scan PORT --address 1-2 --protocol modbus",
    ];
    let faults = [(Link::Bridge, false), (Link::Bridge, true), (Link::Gateway, false), (Link::Gateway, true)];
    each(faults.into_iter().flat_map(|fault| jobs.map(|job| (fault, job))), |((link, is_garbled), job)| {
        let lab = lab_with_line();
        let fake = lab.fake(link, &HELD);
        let garbage = if is_garbled { vec![0x00, 0x9C, 0xE3, 0x7B, 0xD1, 0x66, 0xB8, 0x00] } else { vec![] };
        fake.script(move |_, request| Reply { preceded_by: garbage.clone(), ..request.ignore() });
        let ran = lab.run(&job.replace("PORT", &fake.port)).exits(1);
        assert!(!ran.err.is_empty(), "{ran}");
        assert_cites_no_line(&ran.err, &fake);
    });
}

#[test]
fn an_unknown_outcome_on_a_tcp_port_cites_no_line_settings_or_wiring() {
    each([Link::Bridge, Link::Gateway], |link| {
        let lab = lab_with_line();
        let fake = lab.fake(link, &HELD);
        fake.script(|device, request| match device.requests.iter().any(|it| it.is_write()) {
            true => request.ignore(),
            false => device.answer(request),
        });
        let ran = lab.run(&format!("set ./meter.toml@{fake} volts=5")).exits(1);
        let said = format!("{}{}", ran.out, ran.err);
        assert!(said.contains("unknown"), "{ran}");
        assert_cites_no_line(&said, &fake);
    });
}

#[test]
fn the_pane_of_a_tcp_port_cites_no_line_settings_or_wiring() {
    each([Link::Bridge, Link::Gateway], |link| {
        let lab = lab_with_line();
        let fake = lab.fake(link, &HELD);
        let mut screen = lab.screen(&format!("./meter.toml:2@{fake} --interval 50ms"));
        shows_before(&mut screen, "offline", "● live");
        assert_cites_no_line(&screen.shows("q quit").text(), &fake);
    });
}

#[test]
fn the_pane_keeps_the_suggestion_while_a_gateway_hangs_up_on_rtu_frames() {
    let lab = lab_with_line();
    let fake = lab.fake(Link::Gateway, &HELD);
    fake.device().hangs_up_on_junk = true;
    let mut screen = lab.screen(&format!("./meter.toml@{}", fake.port_as("tcp")));
    screen.shows("closed the connection. tcp://").shows("modbus-tcp://");
}
