//! `--gateway`, with a master written here.

use std::io::{Read, Write};
use std::net::TcpStream;

use super::{meter, millis};
use crate::support::fake::Reply;
use crate::support::{Kept, Lab, PATIENCE, each, wait_until};

struct Master(TcpStream, u16);

impl Master {
    fn of(bench: &Kept) -> Master {
        let stream = TcpStream::connect(bench.address("gateway")).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        Master(stream, 0)
    }

    /// Returns the reply's PDU.
    fn ask(&mut self, unit: u8, pdu: &[u8]) -> Vec<u8> {
        self.1 += 257;
        let (id, mut header) = (self.1.to_be_bytes(), [0; 7]);
        self.0.write_all(&[&id[..], &[0, 0, 0, pdu.len() as u8 + 1, unit], pdu].concat()).unwrap();
        self.0.read_exact(&mut header).unwrap();
        assert_eq!(header, [id[0], id[1], 0, 0, 0, header[5], unit]);
        let mut reply = vec![0; usize::from(header[5]) - 1];
        self.0.read_exact(&mut reply).map(|()| reply).unwrap()
    }
}

#[test]
fn reads_and_exceptions_pass_and_writes_do_not() {
    each(["", "--gateway-writes --read-only"], |flags| {
        let lab = Lab::new();
        let meter = meter(&lab);
        let bench = lab.serve(&format!("./meter.toml@./bus --timeout 0.5 --gateway 0 {flags}")).live();
        let mut master = Master::of(&bench);
        assert_eq!(master.ask(1, &[3, 0, 0, 0, 2]), [3, 4, 0, 230, 0, 50]);
        assert_eq!(master.ask(1, &[3, 0, 7, 0, 1]), [0x83, 2]);
        assert_eq!(master.ask(9, &[3, 0, 0, 0, 1]), [0x83, 0x0B]);
        assert_eq!(master.ask(0, &[3, 0, 0, 0, 1]), [0x83, 0x0A]);
        let writes: [&[u8]; 5] =
            [&[6, 0, 100, 0, 8], &[5, 0, 0, 255, 0], &[8, 0, 4, 0, 0], &[23, 0, 0, 0, 1, 0, 100, 0, 1, 2, 0, 8], &[65]];
        writes.iter().for_each(|write| assert_eq!(master.ask(1, write), [write[0] | 0x80, 1]));
        assert!(meter.requests().iter().all(|request| request.function == 3) && meter.device().junk.is_empty());
    });
}

#[test]
fn an_allowed_write_is_sent_once_and_logged() {
    let lab = Lab::new();
    let meter = meter(&lab);
    meter.script(|device, request| if request.values == [13] { request.ignore() } else { device.answer(request) });
    let bench = lab.serve("./meter.toml@./bus --timeout 0.5 --gateway 0 --gateway-writes").live();
    let mut master = Master::of(&bench);
    assert_eq!(master.ask(1, &[6, 0, 100, 0, 8]), [6, 0, 100, 0, 8]);
    assert_eq!(master.ask(1, &[6, 0, 100, 0, 13]), [0x86, 0x0B]);
    assert_eq!(master.ask(0, &[6, 0, 100, 0, 9]), [0x86, 0x0A]);
    assert_eq!(meter.writes(), ["100=8", "100=13"]);
    wait_until("both are logged", || lab.writes().len() == 2);
    assert_eq!(lab.writes().iter().map(|it| it["outcome"].clone()).collect::<Vec<_>>(), ["accepted", "unknown"]);
    assert!(lab.writes()[0]["name"].as_str().unwrap().contains(&master.0.local_addr().unwrap().to_string()));
}

#[test]
fn a_late_reply_passes_for_nobody_elses() {
    let lab = Lab::new();
    let meter = meter(&lab);
    meter.script(|device, request| Reply {
        delay: millis(if request.address == 1 { 500 } else { 0 }),
        ..device.answer(request)
    });
    let bench = lab.serve("./meter.toml@./bus --timeout 0.3 --gateway 0 --record run.pcapng").live();
    let mut master = Master::of(&bench);
    for _ in 0..3 {
        assert_ne!(master.ask(1, &[3, 0, 1, 0, 1])[0], 3);
        let reply = master.ask(1, &[3, 0, 100, 0, 1]);
        assert!(reply == [3, 2, 0, 7] || reply[0] == 0x83, "{reply:?}");
    }
    lab.run("stop").ok();
    let values = lab.run("export run.pcapng --format jsonl").ok().column("/values");
    assert!(values.iter().all(|it| *it == serde_json::json!({"volts": 230, "limit": 7, "span": 9})), "{values:?}");
}

#[test]
fn busy_masters_get_their_own_answers_and_the_polls_go_on() {
    let lab = Lab::new();
    let _meter = meter(&lab);
    let bench = lab.serve("./meter.toml@./bus,115200 --interval 0 --gateway 0 --record run.pcapng").live();
    lab.run("mark begin").ok();
    // The last is refused, in the middle of what the bench polls.
    each(
        [(0, 1, vec![3, 2, 0, 230]), (1, 1, vec![3, 2, 0, 50]), (200, 1, vec![3, 2, 0, 9]), (0, 125, vec![0x83, 2])],
        |(at, count, reply)| {
            let mut master = Master::of(&bench);
            (0..15).for_each(|_| assert_eq!(master.ask(1, &[3, 0, at, 0, count]), reply));
        },
    );
    lab.run("stop").ok();
    let ran = lab
        .run("export run.pcapng --format jsonl")
        .only("/values", serde_json::json!({"volts": 230, "limit": 7, "span": 9}));
    assert!(ran.lines().len() >= 55, "{} polls beside 60 requests", ran.lines().len());
}

#[test]
fn junk_and_half_a_request_end_their_connection_and_reach_no_device() {
    let lab = Lab::new();
    let meter = meter(&lab);
    let bench = lab.serve("./meter.toml@./bus --gateway 0 --gateway-writes").live();
    let mut regular = Master::of(&bench);
    assert_eq!(regular.ask(1, &[3, 0, 0, 0, 1]), [3, 2, 0, 230]);
    let address = bench.address("gateway");
    let _idle: Vec<_> = (0..100).map(|_| TcpStream::connect(&address).unwrap()).collect();
    for junk in
        [&b"GET / HTTP/1.1\r\n\r\n"[..], &[0, 1, 0, 0, 0, 6, 1, 6], &[0, 1, 0, 0, 0, 0], &[0, 1, 0, 0, 255, 255, 1, 6]]
    {
        let mut master = Master::of(&bench);
        master.0.write_all(junk).unwrap();
        assert!(
            master
                .0
                .read(&mut [0])
                .map_or_else(|error| error.kind() != std::io::ErrorKind::WouldBlock, |count| count == 0)
        );
    }
    assert_eq!(regular.ask(1, &[3, 0, 0, 0, 1]), [3, 2, 0, 230]);
    assert!(meter.writes().is_empty() && meter.device().junk.is_empty());
}
