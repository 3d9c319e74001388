//! The log of writes holds a trace of each, and holds up none.

use std::sync::mpsc;

use rustix::fs::{CWD, FileType, Mode};

use super::{SOON, TWO_BLOCKS, assert_outcomes, lab_with};
use crate::support::fake::Link;
use crate::support::{Lab, PATIENCE, Signal, each};

const LOG: &str = "state/probetop/writes.log";

fn logged(lab: &Lab) -> Vec<serde_json::Value> {
    lab.write_log().iter().map(|line| line["outcome"].clone()).collect()
}

#[test]
fn a_write_is_in_the_log_before_it_arrives_and_stays_there_after_a_kill() {
    let cases = [
        ("set ./meter.toml@./bus amps=4321", "amps"),
        ("set modbus@./bus holding:0=4321", "holding:0"),
        ("do ./meter.toml@./bus clear --yes", "clear"),
    ];
    each(cases, |(job, name)| {
        let lab = lab_with(&format!("{TWO_BLOCKS}\n[actions.clear]\nwrite = {{ address = 0, value = 0 }}"));
        let fake = lab.fake(Link::Serial, &[(0, 1), (100, 2)]);
        let (path, (sender, on_arrival)) = (lab.path(LOG), mpsc::channel());
        fake.script(move |device, request| {
            if request.is_write() {
                sender.send(std::fs::read_to_string(&path).unwrap_or_default()).unwrap();
            }
            if device.requests.iter().any(|it| it.is_write()) { request.ignore() } else { device.answer(request) }
        });
        let set = lab.spawn(&format!("{job} --timeout 20"));
        let log = on_arrival.recv_timeout(PATIENCE).unwrap();
        set.stop(Signal::KILL);
        assert!(log.contains(r#""outcome":"sending""#) && log.contains(name), "the log held '{log}'");
        assert_eq!(logged(&lab), ["sending"]);
    });
}

#[test]
fn each_outcome_follows_its_intent_and_a_dry_run_leaves_neither() {
    let lab = lab_with(TWO_BLOCKS);
    let _fake = lab.fake(Link::Serial, &[(0, 1), (100, 2)]);
    lab.run("set ./meter.toml@./bus volts=5 --dry-run").ok();
    lab.run("set ./meter.toml@./bus volts=5 amps=6").ok();
    assert_eq!(logged(&lab), ["sending", "verified", "sending", "verified"]);
}

#[test]
fn a_log_that_blocks_holds_up_neither_the_writes_nor_the_end() {
    let lab = lab_with(TWO_BLOCKS);
    let fake = lab.fake(Link::Serial, &[(0, 1), (100, 2)]);
    std::fs::create_dir_all(lab.path(LOG).parent().unwrap()).unwrap();
    rustix::fs::mknodat(CWD, lab.path(LOG), FileType::Fifo, Mode::RUSR | Mode::WUSR, 0).unwrap();
    let ran = lab.spawn("set ./meter.toml@./bus volts=5 amps=6 --format jsonl").finish_within(SOON).ok();
    assert_outcomes(&ran, &["verified"; 2]);
    assert_eq!(fake.writes(), ["0=5", "100=6"]);
}
