//! Whatever goes into a bus or comes out of it can be written as JSON, and reads back the same.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::jobs::{self, POLLING, RS485, USB};
use super::rig::Rig;
use super::seen::choosing;
use crate::bus::Policy;
use crate::drivers::{families, parse_profile};
use crate::model::{Event, Failure, Job, Outcome, Profile, Value};

fn round_trip<T: Serialize + DeserializeOwned>(original: &T) -> T {
    let json = serde_json::to_string(original).unwrap();
    let copy = serde_json::from_str(&json).unwrap_or_else(|error| panic!("{error} in {json}"));
    assert_eq!(serde_json::to_string(&copy).unwrap(), json);
    copy
}

#[test]
fn every_event_of_a_faulty_bench_reads_back() {
    let writes = [
        ("vts-co2:7", "address=9"),
        ("ep5000:3", "acknowledge-registration"),
        (USB, "status"),
        (RS485, "address=6"),
        ("svs", ""),
    ];
    for (spec, write) in writes {
        let mut rig = jobs::bench(&[spec], 1, &["corrupt=0.1", "silent=0.1"], POLLING);
        rig.run(4.0);
        if !write.is_empty() {
            let job = round_trip(&jobs::job(&rig, write, false));
            rig.job(job);
        }
        assert!(rig.samples().count() > 0, "{spec}");
        for event in &rig.events {
            match (event, &round_trip(event)) {
                (Event::Sample(sample), Event::Sample(copy)) => assert_eq!(sample.values, copy.values),
                (Event::Frame(frame), Event::Frame(copy)) => assert_eq!(frame, copy),
                _ => {}
            }
        }
    }
}

#[test]
fn a_job_that_was_read_back_can_be_carried_out() {
    let device = choosing("modbus:1", &["holding:5"]);
    let mut rig = Rig::with(vec![device], &["modbus:1"], &[], Policy::default());
    let job: Job = round_trip(&jobs::job(&rig, "holding:5=77", false));
    assert_eq!(rig.job(job).changes[0].outcome, Outcome::Verified);
}

#[test]
fn a_failure_keeps_its_kind_and_its_words() {
    let mut rig = jobs::alone("vts-co2:7", &["corrupt=1"]);
    let inspect = Job::Inspect { device: jobs::first(&rig), fields: vec![0] };
    let report = rig.job(inspect);
    assert!(report.why_not().is_some());
    assert_eq!(round_trip(&report).why_not(), report.why_not());
    assert_eq!(round_trip(&Failure::NeverSilent), Failure::NeverSilent);
    assert_eq!(round_trip(&Value::Double(0.1 + 0.2)), Value::Double(0.1 + 0.2));
}

#[test]
fn a_users_profile_travels_with_its_text() {
    let profile = parse_profile("[modbus]\n[fields]\nlevel = { address = 7, scale = 0.1 }", "tank.toml").unwrap();
    let copy: Profile = round_trip(&profile);
    assert_eq!((&*copy.name, copy.fields[0].coding.decode(&[0, 25])), ("tank", Value::Double(2.5)));
}

#[test]
fn each_family_has_its_own_id() {
    let ids: std::collections::HashSet<_> = families().0.iter().map(|family| family.id()).collect();
    assert_eq!(ids.len(), families().0.len());
}
