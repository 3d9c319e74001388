//! Read-only ports and dry runs.

use super::*;
use crate::bus::Policy;
use crate::drivers::dissectors;
use crate::model::{Event, JobId};

const WRITES: [(&str, &[&str]); 5] = [
    ("ep5000:3", &["co2_setpoint=900", "acknowledge-registration"]),
    ("tmd-t4", &["alarm1=95", "reset-max"]),
    ("vts-co2:7", &["abc=on", "address=12", "baud=9600", "reset", "reset-sensor"]),
    (RS485, &["address=9", "zero", "zero-permanent"]),
    (USB, &["address=9", "rate=100", "p0_offset=1", "zero", "zero-permanent"]),
];

fn cases() -> impl Iterator<Item = (&'static str, &'static str, &'static [&'static str])> {
    let orders = WRITES.into_iter().flat_map(|(spec, orders)| orders.iter().map(move |text| (spec, *text)));
    orders.flat_map(|(spec, text)| lines_of(spec).map(move |line| (spec, text, line)))
}

#[test]
fn read_only_sends_no_write() {
    for (spec, text, line) in cases() {
        let mut rig = bench(&[spec], 1, line, Policy { read_only: true, ..ON_DEMAND });
        expect_obstacle(&mut rig, text, "--read-only");
        assert!(logged(&rig).is_empty());
    }
}

#[test]
fn a_dry_run_sends_no_write_and_shows_those_of_the_real_run() {
    for (spec, text, line) in cases() {
        let mut rig = alone(spec, line);
        let report = rig.job(job(&rig, text, true));
        assert!(writes(&rig).is_empty() && logged(&rig).is_empty() && rig.backups.saved.borrow().is_empty());
        let plan = report.planned.as_ref().unwrap_or_else(|| panic!("{spec} {text} {line:?}: {}", summary(&report)));
        let planned: Vec<_> = plan.iter().map(|request| dissectors().encode(request)).collect();
        run(&mut rig, text);
        assert_eq!(writes(&rig), planned, "{spec} {text}");
    }
}

#[test]
fn a_job_that_is_stopped_before_its_write_says_so() {
    let mut rig = alone("ep5000:3", &["slow=500ms"]);
    let id = JobId(99);
    rig.bus.submit(id, job(&rig, "co2_setpoint=900", false));
    rig.run(0.1);
    rig.bus.cancel(id);
    rig.run(5.0);
    let said = rig.events.iter().find_map(|event| if let Event::Done(_, it) = event { it.why_not() } else { None });
    assert_eq!((said, writes(&rig).len()), (Some("stopped, and nothing was written"), 0));
}
