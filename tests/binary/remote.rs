//! `tcp://` and `modbus-tcp://`, through servers of the test's own on loopback.

use std::net::TcpStream;

use rustix::net::{AddressFamily, SocketType};

use crate::support::{Lab, Server, Signal, catch_miss, each_when_calm, within};

fn each_server(test: impl Fn(&Lab, &crate::support::Sim, &Server, &str) + Sync) {
    each_when_calm(["tcp", "modbus-tcp"], |scheme| {
        let lab = Lab::new();
        let sim = lab.sim("bus", "vts-co2:7 ep5000:3 --baud 19200 --set co2=612");
        let server = if scheme == "tcp" { Server::bridge } else { Server::gateway }(&sim, "19200,8N1");
        test(&lab, &sim, &server, &format!("{scheme}://{}", server.address));
    });
}

#[test]
fn devices_are_read_and_recorded_across_a_broken_connection() {
    each_server(|lab, _, server, port| {
        let options = "--interval 50ms --fields co2 --format jsonl --record run.pcapng";
        let mut read = lab.spawn(&format!("read vts-co2:7@{port} ep5000:3@{port} {options}"));
        let mut before = 0;
        let are_both_back = |samples: &[serde_json::Value]| {
            ["vts-co2:7", "ep5000:3"].iter().all(|name| samples.iter().filter(|it| it["device"] == *name).count() >= 3)
        };
        let waited = catch_miss(|| {
            read.wait_for_lines(4);
            server.hang_up();
            before = read.json().len();
            // The device whose request was lost rests until that can have no reply.
            while !are_both_back(&read.json()[before..]) && read.json().len() < 500 {
                read.wait_for_lines(read.json().len() + 1);
            }
        });
        let live = read.stop(Signal::INT);
        assert!(live.column("/values/co2").iter().all(|co2| co2 == 612), "{live}");
        assert_eq!(lab.run("export run.pcapng --format jsonl").ok().json(), live.json());
        waited.unwrap_or_else(|missed| missed.raise());
        assert!(are_both_back(&live.json()[before..]), "{live}");
        assert!(!live.ok().err.contains("closed"));
    });
}

#[test]
fn settings_and_the_address_are_changed_but_not_the_baud() {
    each_server(|lab, sim, _, port| {
        let ran = lab.run(&format!("set vts-co2:7@{port} baud=9600 --yes"));
        assert_eq!(lab.writes().len(), 0);
        ran.prints_nothing().exits(2).says("cannot");
        let changed = catch_miss(|| {
            lab.run(&format!("set ep5000:3@{port} co2_setpoint=900")).ok().prints("verified");
            lab.run(&format!("set vts-co2:7@{port} address=12 --yes")).ok().prints(&format!("vts-co2:12@{port}"));
        });
        if let Err(missed) = changed {
            assert!(matches!(sim.client("19200,8N1").registers(3, 4, 29, 1)[..], [1000 | 900]));
            sim.assert_on_the_way_to("vts-co2:12@./bus,19200,8N1");
            missed.raise();
        }
        let mut client = sim.client("19200,8N1");
        assert_eq!((client.registers(3, 4, 29, 1), client.registers(12, 3, 2, 1)), (vec![900], vec![1000]));
    });
}

#[test]
fn a_scan_lists_the_devices_and_not_the_gateways_excuses() {
    each_server(|lab, _, _, port| {
        let ran = lab.run(&format!("scan {port} --address 3-4,7 --protocol modbus --patient --format jsonl"));
        ran.finds("/profile", &["ep5000", "vts-co2"]);
        lab.run(&format!("get vts-co2:4@{port}")).exits(1).prints_nothing();
    });
}

#[test]
fn a_stream_comes_over_a_bridge() {
    let lab = Lab::new();
    let sim = lab.sim("air", "svs --set altitude=321.5");
    let server = Server::bridge(&sim, "115200,8N1");
    let ran = lab.run(&format!("read svs@tcp://{} -n 5 --format jsonl", server.address)).ok();
    assert_eq!(ran.column("/values/altitude"), [321.5; 5]);
}

#[test]
fn a_server_that_refuses_or_hangs_is_named_and_does_not_hold_up_a_signal() {
    let lab = Lab::new();
    let socket = rustix::net::socket(AddressFamily::INET, SocketType::STREAM, None).unwrap();
    rustix::net::bind(&socket, &std::net::SocketAddr::from(([127, 0, 0, 1], 0))).unwrap();
    let address: std::net::SocketAddr = rustix::net::getsockname(&socket).unwrap().try_into().unwrap();
    let get = format!("get vts-co2@tcp://{address}");
    lab.run(&get).exits(1).says(&format!("cannot connect to tcp://{address}")).says("refused");

    // Once its queue is full, a listener ignores whoever calls.
    rustix::net::listen(&socket, 0).unwrap();
    let _queued = TcpStream::connect(address).unwrap();
    lab.run(&get).exits(1).says("timed out");
    let waiting = lab.spawn(&get);
    let threads = || std::fs::read_dir(waiting.proc("task")).unwrap().count();
    assert!(within(crate::support::PATIENCE, || threads() >= 3));
    let ran = waiting.stop(Signal::INT).exits(1);
    assert!(!ran.err.contains("If this was a write"), "{ran}");
}

#[test]
fn the_simulator_plays_a_gateway_that_closes_and_its_loss_is_reported() {
    let lab = Lab::new();
    let mut sim = lab.spawn("sim vts-co2:7 --link modbus-tcp://127.0.0.1:0 --fault closes --set co2=612");
    sim.wait_for_lines(1);
    let mut read = lab.spawn(&format!("read {} --startup 0 --interval 50ms --format jsonl", sim.out().trim()));
    read.wait_for_lines(3);
    sim.stop(Signal::INT).ok();
    read.wait_for_err("Waiting for it to come back");
    assert!(read.stop(Signal::INT).ok().column("/values/co2").iter().all(|co2| co2 == 612));
    lab.run("sim vts-co2:7 --link ./bus --fault closes").exits(2).says("modbus-tcp://");
}
