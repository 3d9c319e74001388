//! Every fault of a line, or of a gateway, at once, for a long time: no sample may hold a value that its register did not.

use std::collections::BTreeMap;
use std::sync::Arc;

use strum::IntoEnumIterator;

use super::rig::device;
use super::seen::{behind_gateway, choosing, holding, listener, meter, overheard, rig_of};
use crate::drivers::parse_profile;
use crate::drivers::simulation::Simulated;
use crate::model::{Event, RefusalKind, Sample, Verdict};
use crate::time::millis;

/// Nothing in a reply tells twins apart, so the twin's address has one block: any value of either unit is in place.
const TWIN: u8 = 40;
const FAULTS: [&str; 17] = [
    "echo",
    "bias=0.2",
    "split=0.1",
    "late=0.03",
    "slow=300ms@20",
    "request-delay=10ms@9",
    "silent=0.03",
    "corrupt=0.05",
    "swapped-wires=0.01",
    "other-address=0.01",
    "twin=0.2@40",
    "byte-count=0.02",
    "swapped-crc=0.02",
    "false-sync=0.02",
    "holes=0.1",
    "nan=0.05",
    "no-sensor=0.05",
];

/// No two Modbus addresses are adjacent: a late reply that bore the next address would be a perfect forgery.
fn bench() -> Vec<Simulated> {
    // 1, 3 and 9 are a bit's flip apart.
    let meters = [(1, 3), (3, 3), (9, 2), (20, 2), (TWIN, 1)];
    let meters = meters.map(|(address, blocks)| meter(address, blocks, "interval = 0\nrequest_delay = \"10ms\""));
    let mut probe = choosing("id2hp-rs485:5,19200", &["p0", "p1"]);
    probe.timing.interval = millis(500);
    let built_in = [
        holding(probe, &[("p0", 245.0), ("p1", -1.5)]),
        holding(device("vts-co2:7"), &[("co2", 612.0)]),
        holding(device("ep5000:12,19200"), &[("co2", 783.0), ("temperature", -5.0), ("pressure", 998.1)]),
        holding(device("tmd-t4:14,19200"), &[("t1", 78.0), ("t1_max", 97.0), ("alarm1", 90.0), ("trip1", 120.0)]),
    ];
    meters.into_iter().chain(built_in).collect()
}

#[derive(Debug, Default)]
struct Counts {
    transactions: usize,
    connections: usize,
    /// Exceptions 0B.
    given_up: usize,
    verdicts: BTreeMap<&'static str, usize>,
    samples: usize,
    right: usize,
    /// NaN, no sensor, or a block that failed.
    absent: usize,
    /// Values of the second unit at the shared address, from when it alone was heard.
    from_the_twin: usize,
    wrong: Vec<String>,
}

impl Counts {
    fn add(&mut self, event: Event, bench: &[Simulated]) {
        match event {
            Event::Frame(frame) if !frame.is_request() || frame.verdict != Verdict::Ok => {
                self.given_up += usize::from(frame.refusal_kind() == Some(RefusalKind::NoResponse));
                *self.verdicts.entry(frame.verdict.name()).or_default() += 1;
            }
            Event::Sample(sample) => self.check(&sample, bench),
            _ => {}
        }
    }

    fn check(&mut self, sample: &Sample, bench: &[Simulated]) {
        let simulated = bench.iter().find(|it| it.device.id == sample.device).unwrap();
        self.samples += 1;
        for (field, held) in &simulated.pinned {
            match (sample.values[*field].number(), held.number().unwrap()) {
                (None, _) => self.absent += 1,
                (Some(got), held) if got == held => self.right += 1,
                (Some(got), held) if got == held + 1.0 && simulated.device.address == TWIN => self.from_the_twin += 1,
                (Some(got), held) => {
                    self.wrong.push(format!("{}: {} gave {got} for {held}", sample.time, simulated.device.name()));
                }
            }
        }
    }
}

fn soak(bench: &[Simulated], faults: &[&str], transactions: usize, seed: u64) -> Counts {
    let (mut rig, mut counts) = (rig_of(bench, faults, seed), Counts::default());
    while rig.requests < transactions {
        rig.run(60.0);
        rig.records.clear();
        rig.events.drain(..).for_each(|event| counts.add(event, bench));
    }
    (counts.transactions, counts.connections) = (rig.requests, rig.connections);
    println!("{counts:#?}\nin {:.1} simulated hours", super::seen::seconds(rig.now) / 3600.0);
    counts
}

fn assert_clean(counts: &Counts) {
    assert_eq!(counts.wrong, [""; 0]);
    assert!(counts.samples * 5 > counts.transactions && counts.absent * 20 < counts.right, "too little got through");
    for verdict in Verdict::iter().filter(|it| {
        !matches!(
            it,
            Verdict::Unchecked | Verdict::Other | Verdict::Unmatched | Verdict::Unexpected | Verdict::OtherTransaction
        )
    }) {
        assert!(counts.verdicts.contains_key(verdict.name()), "no frame was {}", verdict.name());
    }
}

#[test]
fn no_wrong_value_in_five_thousand_dirty_transactions() {
    assert_clean(&soak(&bench(), &FAULTS, 5000, 1));
}

#[test]
#[ignore = "takes minutes: cargo test --lib million -- --ignored --nocapture"]
fn no_wrong_value_in_a_million_dirty_transactions() {
    assert_clean(&soak(&bench(), &FAULTS, 1_000_000, 2026));
}

/// The same Modbus devices, speaking ASCII at 7E1. The simulated port reports no parity errors, so the LRC is on its own.
fn ascii_bench() -> Vec<Simulated> {
    let mut bench = bench();
    bench.retain(|it| it.device.profile.protocol.has_gateways);
    for Simulated { device, .. } in &mut bench {
        let source = device.profile.source.replace("[modbus]\n", "[modbus]\nascii = true\n");
        device.profile = Arc::new(parse_profile(&source, "ascii.toml").unwrap());
        device.line.framing = "7E1".parse().unwrap();
        assert!(device.profile.protocol.is_text);
    }
    bench
}

#[test]
fn no_wrong_value_in_five_thousand_dirty_ascii_transactions() {
    assert_clean(&soak(&ascii_bench(), &FAULTS, 5000, 1));
}

#[test]
#[ignore = "takes minutes: cargo test --lib million -- --ignored --nocapture"]
fn no_wrong_value_in_a_quarter_million_dirty_ascii_transactions() {
    assert_clean(&soak(&ascii_bench(), &FAULTS, 250_000, 2026));
}

const GATEWAY_FAULTS: [&str; 9] = [
    "gives-up=300ms",
    "relabels=0.9",
    "closes=0.1",
    "idles=400ms",
    "mute=0.003",
    "late=0.03",
    "slow=200ms@20",
    "silent=0.01",
    "corrupt=0.01",
];

/// Any reply of any of these meters fits any request, and the gateway hides even which unit it came from.
fn gateway_bench() -> Vec<Simulated> {
    let meters = [(1, 3), (2, 3), (9, 2), (20, 1)].map(|(address, blocks)| meter(address, blocks, "interval = 0"));
    meters
        .into_iter()
        .chain([holding(device("tmd-t4:14,19200,8N1"), &[("t1", 78.0), ("alarm1", 90.0)])])
        .map(behind_gateway)
        .collect()
}

fn assert_clean_through_gateway(counts: &Counts) {
    assert_eq!(counts.wrong, [""; 0]);
    assert!(counts.samples * 5 > counts.transactions && counts.absent * 20 < counts.right, "too little got through");
    assert!(counts.connections * 4 < counts.transactions, "connections are not kept while the gateway keeps them");
    // A relabelled reply shows only where its length is wrong.
    let struck = [counts.given_up, counts.connections, counts.verdicts["bad-length"], counts.verdicts["no-reply"]];
    assert!(struck.iter().all(|count| count * 1000 > counts.transactions), "too few faults struck: {struck:?}");
}

#[test]
fn no_wrong_value_in_twenty_thousand_transactions_through_a_faulty_gateway() {
    assert_clean_through_gateway(&soak(&gateway_bench(), &GATEWAY_FAULTS, 20_000, 1));
}

#[test]
#[ignore = "takes minutes: cargo test --lib million -- --ignored --nocapture"]
fn no_wrong_value_in_a_million_transactions_through_a_faulty_gateway() {
    assert_clean_through_gateway(&soak(&gateway_bench(), &GATEWAY_FAULTS, 1_000_000, 2026));
}

#[test]
fn a_listener_takes_no_wrong_value_from_a_dirty_bus() {
    assert_listener_is_right(bench());
}

#[test]
fn a_listener_takes_no_wrong_value_from_a_dirty_ascii_bus() {
    assert_listener_is_right(ascii_bench());
}

fn assert_listener_is_right(bench: Vec<Simulated>) {
    // The echo is inside the master's adapter, and never on the bus.
    let (mut rig, mut counts) = (rig_of(&bench, &FAULTS[1..], 2), Counts::default());
    rig.run(600.0);
    let events = overheard(&mut listener(bench.iter().map(|it| it.device.clone())), &rig.records);
    events.into_iter().for_each(|event| counts.add(event, &bench));
    assert_eq!(counts.wrong, [""; 0]);
    assert!(counts.samples * 2 > rig.samples().count(), "too little got through: {counts:?}");
}
