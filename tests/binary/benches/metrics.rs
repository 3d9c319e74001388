//! `--metrics` and `--format influx`. `interop` has the real servers.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::meter;
use crate::support::{Lab, PATIENCE, http, wait_until};

#[test]
fn a_value_that_is_invalid_or_stale_is_absent() {
    let lab = Lab::new();
    let meter = meter(&lab);
    let bench = lab.serve("./meter.toml@./bus --metrics 0").live();
    let has = |line: &str| bench.metrics().contains(line);
    let (up, volts) = (
        r#"probetop_up{device="meter:1",port="./bus"}"#,
        r#"probetop_value{device="meter:1",port="./bus",field="volts",unit="V"}"#,
    );
    wait_until("it has a value", || has(&format!("{volts} 230\n")));
    meter.device().holding.insert(0, 65_535);
    wait_until("it is up with none", || {
        let metrics = bench.metrics();
        assert!(!metrics.contains("65535"), "{metrics}");
        !metrics.contains(volts) && metrics.contains(&format!("{up} 1"))
    });
    let ran = lab.run("read ./meter.toml@./bus -n 1 --format influx").ok();
    assert!(ran.out.starts_with("meter,device=meter:1,port=./bus limit=7,span=9 1"), "{ran}");
    meter.script(|_, request| request.ignore());
    wait_until("it is down", || has(&format!("{up} 0")));
    assert!(!has("probetop_value"));
}

#[test]
fn junk_and_half_open_connections_are_closed_and_lock_no_scraper_out() {
    let lab = Lab::new();
    let bench = lab.serve("--demo --metrics 0");
    let address = bench.address("metrics");
    assert!(address.starts_with("127.0.0.1:"));
    let connect = |sent: &[u8]| {
        let mut stream = TcpStream::connect(&address).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        let _ = stream.write_all(sent);
        stream
    };
    let sent = [&b""[..], b"GET /metr", b"\x16\x03\x01junk", &[b'A'; 100_000]];
    let streams: Vec<_> = sent.into_iter().cycle().take(100).map(connect).collect();
    assert!(bench.metrics().contains(" 200 OK"));
    for mut stream in streams {
        assert!(!stream.read_to_end(&mut vec![]).is_err_and(|error| error.kind() == std::io::ErrorKind::WouldBlock));
    }
    assert!(
        http(&address, "GET /", "").unwrap().contains(" 404 ")
            && http(&address, "POST /metrics", "").unwrap().contains(" 405 ")
    );
}

#[test]
fn influx_is_a_format_only_for_samples() {
    let lab = Lab::new();
    let meter = meter(&lab);
    lab.run("set ./meter.toml@./bus limit=8 --format influx").exits(2);
    lab.run("get ./meter.toml@./bus --format influx").ok().prints("meter,device=meter:1,port=./bus limit=7,span=9 1");
    let read = lab.run("read ./meter.toml@./bus -n 1 --format influx --record run.pcapng").ok();
    assert_eq!(lab.run("export run.pcapng --format influx").ok().lines()[0], read.lines()[0]);
    lab.run("export run.pcapng --events --format influx").exits(2);
    assert_eq!(meter.writes(), [""; 0]);
}

#[test]
fn a_broker_that_is_mute_delays_nothing_and_what_it_misses_is_counted() {
    let lab = Lab::new();
    let (_sim, broker) =
        (lab.sim("usb", "id2hp-usb --fault numbered"), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let bench =
        lab.serve(&format!("id2hp-usb@./usb --record run.pcapng --mqtt mqtt://{}", broker.local_addr().unwrap()));
    wait_until("samples are dropped", || bench.status()["dropped"]["mqtt"].as_u64() > Some(1000));
    lab.run("stop").ok();
    assert!(lab.assert_no_gap() > 1000);
}
