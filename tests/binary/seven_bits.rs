//! 7-bit framings, flow control and Modbus ASCII. The device is played here, from fixed text.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::time::Duration;

use rustix::termios::{self, ControlModes};

use crate::support::{Lab, Process, Pty, Signal, each, wait_until};

const READ: &[u8] = b":110300000002EA\r\n";
const REPLY: &[u8] = b":110304012C0A4170\r\n";
const XON: &[u8] = b"\x11";
const XOFF: &[u8] = b"\x13";

/// What a UART at `framing` puts on the wire, as one at 8 data bits sees it.
fn on_wire(framing: &str, text: &[u8]) -> Vec<u8> {
    let top = |ones: u32| match &framing[..2] {
        "7E" => ones % 2,
        "7O" => 1 - ones % 2,
        "7N" => 1,
        _ => 0,
    };
    text.iter().map(|byte| byte | (top(byte.count_ones()) as u8) << 7).collect()
}

fn read(lab: &Lab, port: &str, options: &str) -> Process {
    lab.spawn(&format!("read modbus-ascii:17@{port} --fields holding:0-1 --format jsonl {options}"))
}

/// Answers each request with `reply` until the reader ends.
fn answer(line: &mut Pty, reader: &mut Process, reply: &[u8]) {
    let mut answered = 0;
    wait_until("the reader ends", || {
        if line.heard().len() / READ.len() > answered {
            answered += 1;
            line.send(reply);
        }
        !reader.is_running()
    });
}

#[test]
fn the_parity_travels_in_the_top_bit_and_the_recording_holds_characters() {
    each(["7E1", "7O1", "7N2", "7E2", "7O2"], |framing| {
        let (lab, mut line) = (Lab::new(), Pty::line());
        let target = format!("modbus-ascii:17@{},9600,{framing}", line.path);
        let recorder = lab.spawn(&format!("record {target} --fields holding:0-1 --interval 0 --timeout 30 -o run"));
        wait_until("the first request", || line.heard().len() == READ.len());
        line.send(&on_wire(framing, REPLY));
        wait_until("the second request", || line.heard().len() == 2 * READ.len());
        recorder.stop(Signal::INT).ok();
        assert_eq!(line.heard(), on_wire(framing, &READ.repeat(2)));
        let modes = termios::tcgetattr(line.slave()).unwrap().control_modes;
        assert_eq!(modes.contains(ControlModes::CSTOPB), framing == "7E2" || framing == "7O2");
        assert_eq!(lab.run("export run --format jsonl").ok().column("/values/holding:1"), [2625]);
        let file = lab.read("run");
        assert!(file.contains(":110300000002EA") && file.contains(&format!("9600 {framing}")));
    });
}

#[test]
fn text_with_no_parity_bit_gives_no_value_and_the_advice_to_try_8n1() {
    each(["7E1", "7O1", "7N2"], |framing| {
        let (lab, mut line) = (Lab::new(), Pty::line());
        let mut reader = read(&lab, &format!("{},{framing}", line.path), "-n 1 --timeout 0.3");
        answer(&mut line, &mut reader, REPLY);
        reader.finish().exits(1).prints_nothing().says("wrong parity").says("try 8N1");
    });
}

#[test]
fn text_with_a_parity_bit_is_recognised_at_8n1() {
    let (lab, mut line) = (Lab::new(), Pty::line());
    let mut reader = read(&lab, &format!("{},8N1", line.path), "-n 1 --timeout 0.3");
    answer(&mut line, &mut reader, &on_wire("7O1", REPLY));
    reader.finish().exits(1).prints_nothing().says("try 7O1");
}

#[test]
fn the_simulator_is_a_seven_bit_device() {
    let lab = Lab::new();
    let sim = lab.sim("bus", "modbus-ascii:17 --framing 7O1");
    assert_eq!(sim.process.out(), "modbus-ascii:17@./bus,19200,7O1\n");
    let mut port = std::fs::File::options().read(true).write(true).open(&sim.link).unwrap();
    port.write_all(&on_wire("7O1", READ)).unwrap();
    let mut reply = [0; REPLY.len()];
    port.read_exact(&mut reply).unwrap();
    assert_eq!(reply[..], on_wire("7O1", b":11030400000001E7\r\n"));
    drop(port);
    lab.run("set modbus-ascii:17@./bus,7O1 holding:5=77 --timeout 5").ok().prints("5 → 77: verified");
    for framing in ["7E1", "8N1"] {
        lab.run(&format!("get modbus-ascii:17@./bus,{framing} holding:5 --timeout 0.1")).exits(1).says("no reply");
    }
}

#[test]
fn binary_protocols_are_refused_seven_bits_and_xon_xoff() {
    let lab = Lab::new();
    lab.write("bench.toml", "[[device]]\ntarget = 'svs@./bus,7O1'");
    for command in ["read vts-co2@./bus,7E1", "sim id2hp-rs485 --framing 7N2 --link ./bus", "read --config bench.toml"]
    {
        lab.run(command).exits(2).says("7 data bits");
    }
    lab.run("get modbus@./bus,xon-xoff").exits(2).says("use rts-cts or none");
}

#[test]
fn xoff_holds_requests_back_until_xon_and_neither_is_data() {
    each(["8N1", "7E1", "7O1"], |framing| {
        let (lab, mut line) = (Lab::new(), Pty::line());
        let mut reader = read(&lab, &format!("{},xon-xoff,{framing}", line.path), "-n 2 --interval 0 --timeout 30");
        wait_until("the first request", || line.heard().len() == READ.len());
        line.send(&on_wire(framing, &[&REPLY[..5], XOFF, &REPLY[5..]].concat()));
        reader.wait_for_lines(1);
        std::thread::sleep(Duration::from_millis(300));
        assert_eq!(line.heard().len(), READ.len());
        line.send(&on_wire(framing, XON));
        wait_until("the second request", || line.heard().len() == 2 * READ.len());
        line.send(&on_wire(framing, REPLY));
        assert_eq!(reader.finish().ok().column("/values/holding:0"), [300, 300]);
    });
}

#[test]
fn a_request_that_xoff_held_past_its_timeout_never_goes_out_and_the_port_closes() {
    let (lab, mut line) = (Lab::new(), Pty::line());
    let mut reader = read(&lab, &format!("{},8N1,xon-xoff", line.path), "--interval 0 --timeout 0.5");
    wait_until("the first request", || !line.heard().is_empty());
    line.send(XOFF);
    reader.wait_for_err("XOFF came, and no XON");
    let before = line.heard().len();
    reader.stop(Signal::INT).prints_nothing();
    line.send(XON);
    assert_eq!(line.heard().len(), before);
    // The terminal is not left stopped for the next program.
    line.slave().write_all(b"next").unwrap();
    line.wait_for("next");
}

#[test]
fn rts_cts_is_set_and_silence_then_draws_a_hint() {
    let (lab, mut line) = (Lab::new(), Pty::line());
    let reader = lab.spawn(&format!("read vts-co2@{},rts-cts -n 1 --timeout 0.5", line.path));
    wait_until("a request", || !line.heard().is_empty());
    assert!(termios::tcgetattr(line.slave()).unwrap().control_modes.contains(ControlModes::CRTSCTS));
    reader.finish().exits(1).says("19200 8N1 rts-cts").says("CTS is low");
    lab.run(&format!("get vts-co2@{},rts-cts --timeout 0.1", line.path)).exits(1).says("CTS is low");
}

/// Reads once through a server that greets with `greeting`, and returns all that it was sent.
fn through_server(scheme: &str, greeting: &[u8]) -> Vec<u8> {
    let (lab, listener) = (Lab::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    let port = format!("{scheme}://{},9600,7E1,rts-cts", listener.local_addr().unwrap());
    let reader = read(&lab, &port, "-n 1 --timeout 30");
    let (mut client, mut heard, mut byte) = (listener.accept().unwrap().0, vec![], [0]);
    client.write_all(greeting).unwrap();
    while !heard.ends_with(READ) {
        client.read_exact(&mut byte).unwrap();
        heard.extend(byte);
        if heard.ends_with(b"\xFF\xFA\x2C\x04\x01\xFF\xF0") {
            client.write_all(b"\xFF\xFA\x2C\x65\x00\x00\x25\x80\xFF\xF0\xFF\xFA\x2C\x68\x01\xFF\xF0").unwrap();
        }
    }
    client.write_all(REPLY).unwrap();
    assert_eq!(reader.finish().ok().column("/values/holding:0"), [300]);
    heard
}

#[test]
fn a_raw_bridge_gets_the_characters_untouched() {
    assert_eq!(through_server("tcp", b""), READ);
}

#[test]
fn an_rfc_2217_server_is_asked_for_seven_bits_and_flow_control() {
    let heard = through_server("rfc2217", b"\xFF\xFD\x2C");
    let last = |code| heard.windows(5).rfind(|it| it[..4] == [0xFF, 0xFA, 0x2C, code]).map(|it| it[4]);
    // SET-DATASIZE, SET-PARITY and SET-CONTROL.
    assert_eq!([2, 3, 5].map(last), [7, 3, 3].map(Some));
}
