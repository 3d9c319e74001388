//! A simulated device behind a real ser2net, on loopback.

use crate::support::fake::Link;
use crate::support::{Lab, Process, Signal};

const RAW: &str = "tcp";
const TELNET: &str = "telnet(rfc2217),tcp";

fn free_port() -> u16 {
    std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// Serves `./bus`, at 19200 8N1 until a client asks otherwise.
fn ser2net(lab: &Lab, accepter: &str, port: u16) -> Process {
    let connection = format!(
        "connection: &bus\n  accepter: {accepter},127.0.0.1,{port}\n  \
         connector: serialdev(nouucplock),{},19200n81,local\n",
        lab.path("bus").display()
    );
    lab.write("ser2net.yaml", connection);
    let mut server = Process::start(&mut lab.program("ser2net", "-n -u -c ser2net.yaml"));
    let listening = format!("0100007F:{port:04X} 00000000:0000 0A");
    server.wait_for("it listening", |server| {
        std::fs::read_to_string(server.proc("net/tcp")).unwrap().contains(&listening)
    });
    server
}

#[test]
#[ignore = "needs ser2net"]
fn a_device_is_read_through_ser2net_and_again_after_its_restart() {
    let lab = Lab::new();
    let _sim = lab.sim("bus", "vts-co2:7 --set co2=612");
    let port = free_port();
    let server = ser2net(&lab, RAW, port);
    let mut read = lab.spawn(&format!("read vts-co2:7@tcp://127.0.0.1:{port} --interval 50ms --format jsonl"));
    read.wait_for_lines(3);
    server.stop(Signal::TERM);
    read.wait_for_err("Waiting for it to come back");
    let (before, _server) = (read.json().len(), ser2net(&lab, RAW, port));
    read.wait_for_lines(before + 3);
    assert!(read.stop(Signal::INT).ok().column("/values/co2").iter().all(|co2| co2 == 612));
}

#[test]
#[ignore = "needs ser2net"]
fn values_that_hold_ff_are_read_and_written_over_rfc2217() {
    let (lab, port) = (Lab::new(), free_port());
    let fake = lab.fake(Link::Serial, &[(254, 0x00FF), (255, 0xFFFF), (256, 0xFFFB), (257, 0x0D00)]);
    let _server = ser2net(&lab, TELNET, port);
    let target = format!("modbus@rfc2217://127.0.0.1:{port},19200,8N1");
    let ran = lab.run(&format!("read {target} --fields holding:254-257 --interval 50ms -n 3 --format jsonl")).ok();
    for (address, value) in fake.device().holding.clone() {
        assert_eq!(ran.column(&format!("/values/holding:{address}")), [value; 3], "{ran}");
    }
    lab.run(&format!("set {target} holding:255=0xFFFA")).ok().prints("verified");
    assert_eq!(fake.writes(), ["255=65530"]);
}

#[test]
#[ignore = "needs ser2net"]
fn a_scan_over_rfc2217_finds_a_device_at_another_baud_than_the_servers() {
    let (lab, port) = (Lab::new(), free_port());
    let _sim = lab.sim("bus", "vts-co2:7 --baud 38400 --set co2=612");
    let _server = ser2net(&lab, TELNET, port);
    let options = "--address 7 --framing 8N1 --protocol modbus --timeout 500ms --format jsonl";
    let ran = lab.run(&format!("scan rfc2217://127.0.0.1:{port} {options}")).ok();
    let target = format!("vts-co2:7@rfc2217://127.0.0.1:{port},38400,8N1");
    assert_eq!(ran.column("/target"), [target.as_str()], "{ran}");
    assert_eq!(lab.run(&format!("get {target} co2 --format jsonl")).ok().column("/values/co2"), [612]);
}

#[test]
#[ignore = "needs ser2net"]
fn a_change_of_baud_is_followed_over_rfc2217() {
    let (lab, port) = (Lab::new(), free_port());
    let sim = lab.sim("bus", "vts-co2:7");
    let server = ser2net(&lab, TELNET, port);
    let target = format!("vts-co2:7@rfc2217://127.0.0.1:{port}");
    let ran = lab.run(&format!("set {target} baud=9600 --yes")).ok().prints("verified");
    assert_eq!(ran.lines().last(), Some(&format!("{target},9600,8N1").as_str()), "{ran}");
    server.stop(Signal::TERM);
    assert_eq!(sim.client("9600,8N1").registers(7, 3, 2, 1), [1000]);
}

#[test]
#[ignore = "needs ser2net"]
fn tcp_to_a_telnet_port_of_ser2net_names_telnet() {
    let (lab, port) = (Lab::new(), free_port());
    let _sim = lab.sim("bus", "vts-co2:7 --set co2=1023");
    let _server = ser2net(&lab, TELNET, port);
    let ran = lab.run(&format!("get vts-co2:7@tcp://127.0.0.1:{port} co2 --format jsonl"));
    let ran = ran.says("telnet").says("rfc2217://");
    assert!(ran.column("/values/co2").iter().all(|co2| co2.is_null() || co2 == 1023), "{ran}");
}
