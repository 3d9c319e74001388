//! A bench that runs as a daemon.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;

use super::{Lab, PATIENCE, wait_until, within};

/// Killed when it is dropped.
pub struct Kept<'a> {
    lab: &'a Lab,
    pub name: String,
    pub pid: u32,
}

impl Lab {
    /// `serve --detach`.
    #[track_caller]
    pub fn serve(&self, arguments: &str) -> Kept<'_> {
        self.kept(self.run(&format!("serve --detach {arguments}")).ok().out.trim())
    }

    /// Waits for a bench that something else starts.
    #[track_caller]
    pub fn kept(&self, name: &str) -> Kept<'_> {
        let mut pids = vec![];
        wait_until("the bench runs", || {
            pids = self.run(&format!("status {name} --format jsonl")).column("/pid");
            !pids.is_empty()
        });
        Kept { lab: self, name: name.into(), pid: pids[0].as_u64().unwrap() as u32 }
    }

    /// The frames of `run.pcapng` are numbered in `p1`, and none is missing. Returns how many there are.
    #[track_caller]
    pub fn assert_no_gap(&self) -> usize {
        let ran = self.run("export run.pcapng --fields p1 --format jsonl").ok();
        let numbers: Vec<_> = ran.column("/values/p1").iter().map(|it| it.as_f64().unwrap()).collect();
        assert_eq!(numbers.windows(2).find(|pair| pair[1] != pair[0] + 1.0), None);
        numbers.len()
    }
}

impl Kept<'_> {
    #[track_caller]
    pub fn status(&self) -> Json {
        self.lab.run(&format!("status {} --format jsonl", self.name)).ok().json().remove(0)
    }

    /// Until the member at `pointer` of its status is `value`.
    #[track_caller]
    pub fn wait_for(&self, pointer: &str, value: impl Into<Json>) -> &Self {
        let value = value.into();
        assert!(within(PATIENCE, || self.status().pointer(pointer) == Some(&value)), "{value} in {}", self.status());
        self
    }

    #[track_caller]
    pub fn live(self) -> Self {
        (0..self.status()["devices"].as_array().unwrap().len())
            .for_each(|at| _ = self.wait_for(&format!("/devices/{at}/state"), "live"));
        self
    }

    /// Where an output listens.
    pub fn address(&self, output: &str) -> String {
        self.status()["outputs"][output].as_str().unwrap().into()
    }

    pub fn metrics(&self) -> String {
        http(&self.address("metrics"), "GET /metrics", "").unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_raw(self.pid as i32).unwrap(), signal).unwrap();
    }

    /// One that has ended may stay a zombie, if nothing collects orphans.
    pub fn is_running(&self) -> bool {
        std::fs::read_to_string(format!("/proc/{}/stat", self.pid)).is_ok_and(|stat| !stat.contains(") Z "))
    }

    pub fn kill(&self) {
        self.signal(Signal::KILL);
        // Its first thread is a zombie before the others have gone.
        let threads = || std::fs::read_dir(format!("/proc/{}/task", self.pid)).map_or(0, Iterator::count);
        wait_until("it has ended", || !self.is_running() && threads() <= 1);
    }
}

impl Drop for Kept<'_> {
    fn drop(&mut self) {
        if self.is_running() {
            let _ = kill_process(Pid::from_raw(self.pid as i32).unwrap(), Signal::KILL);
        }
    }
}

/// The whole response, or `None` if nothing listens there yet.
pub fn http(address: &str, request: &str, body: &str) -> Option<String> {
    let (mut stream, mut response) = (TcpStream::connect(address).ok()?, String::new());
    write!(stream, "{request} HTTP/1.0\r\nHost: {address}\r\nContent-Length: {}\r\n\r\n{body}", body.len()).ok()?;
    stream.read_to_string(&mut response).ok().map(|_| response)
}

/// For a server that cannot choose its own.
pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}
