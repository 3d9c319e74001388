//! What a protocol family must say for its devices to be searched for: what to ask, at which line settings, and in
//! which order.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use indexmap::IndexMap;

use crate::bus::task_handle::BusHandle;
use crate::bus::transaction::Transaction;
use crate::model::{
    Device, DeviceAddress, Failure, FamilyId, Flow, Frame, Framing, Line, Profile, Request, Scan, Transport,
};
use crate::time::millis;

#[async_trait(?Send)]
pub trait Search: Sync {
    /// As `--protocol` takes it.
    fn name(&self) -> &'static str;

    /// In any order: the scan sorts them by their rank.
    fn sweeps(&self, scan: &Scan, transport: Transport) -> Vec<Sweep>;

    /// A read that most of the family's devices answer.
    fn usual_request(&self, to: DeviceAddress) -> Request;

    /// A read whose answer cannot be confused with a late reply to a sweep. `last_reply` is the latest from that address.
    fn distinct_request(&self, _to: DeviceAddress, _last_reply: Option<&Frame>) -> Option<Request> {
        None
    }

    /// Which of the scan's profiles describes the device that has just answered this transaction.
    async fn identify(&self, _: &BusHandle, _: Transaction, scan: &Scan) -> Result<Option<Arc<Profile>>, Failure> {
        Ok(self.identify_overheard(&[], &scan.profiles))
    }

    /// Which of `profiles` describes the device that gave these answers to another master.
    fn identify_overheard(&self, answers: &[&Frame], profiles: &[Arc<Profile>]) -> Option<Arc<Profile>>;
}

/// Each with its rank: the higher, the less common. The rank of a line is that of its baud plus that of its framing.
const FRAMINGS: [(Framing, u32); 4] = [(Framing::N1, 0), (Framing::E1, 2), (Framing::N2, 4), (Framing::O1, 5)];
/// How long replies are waited for after the last request of a sweep, and when an address is asked again.
pub const LATE_REPLY_WAIT: Duration = millis(200);

#[derive(Clone, Copy, PartialEq)]
pub enum Pass {
    /// The address and line settings that models are shipped with. These sweeps come first, and are always made.
    Factory,
    /// With its rank.
    First(u32),
    /// Asks in another way the addresses that were silent. It is dropped once anything has been found.
    Second(u32),
}

/// Requests to many addresses, at one line.
pub struct Sweep {
    pub family: FamilyId,
    /// What its addresses are called in the progress line.
    pub noun: &'static str,
    pub line: Line,
    pub pass: Pass,
    pub requests: Vec<Request>,
    /// The silence before a request.
    pub delay: Duration,
    /// A shorter one, which is enough before the requests that pass this test.
    pub short_delay: Option<(Duration, RequestTest)>,
}

type RequestTest = fn(&Request) -> bool;

impl Sweep {
    pub(super) fn delay_before(&self, request: &Request) -> Duration {
        self.short_delay.filter(|(_, applies)| applies(request)).map_or(self.delay, |(delay, _)| delay)
    }

    pub(super) fn transaction(&self, request: &Request, timeout: Duration) -> Transaction {
        let request_delay = self.delay_before(request);
        Transaction { request: request.clone(), line: self.line, timeout, request_delay, presence_only: true }
    }

    pub(super) fn time_for(&self, scan: &Scan, request: &Request) -> Duration {
        self.line.wire_time(8) + scan.timeout.unwrap_or_default().max(self.delay_before(request))
    }

    pub(super) fn duration(&self, scan: &Scan) -> Duration {
        self.requests.iter().map(|request| self.time_for(scan, request)).sum::<Duration>() + LATE_REPLY_WAIT
    }
}

fn ranked<T: Copy>(given: &[T], usual: &[(T, u32)]) -> Vec<(T, u32)> {
    if given.is_empty() { usual.to_vec() } else { given.iter().map(|&choice| (choice, 0)).collect() }
}

/// The lines to try, each with its rank: those that the scan names, or else the family's `usual_bauds`.
pub fn ranked_lines(
    scan: &Scan,
    transport: Transport,
    usual_bauds: &[(u32, u32)],
    allows: impl Fn(Line) -> bool,
) -> Vec<(Line, u32)> {
    let at_baud = |(baud, a)| {
        ranked(&scan.framings, &FRAMINGS)
            .into_iter()
            .map(move |(framing, b)| (Line { baud, framing, flow: scan.flow }, a + b))
    };
    let lines = ranked(&scan.bauds, usual_bauds).into_iter().flat_map(at_baud).filter(|(line, _)| allows(*line));
    lines.take(if transport.sets_line() { usize::MAX } else { 1 }).collect()
}

fn is_wanted(scan: &Scan, address: u8) -> bool {
    scan.addresses.is_empty() || scan.addresses.iter().any(|range| range.contains(&address))
}

/// Those of `all` that the scan is to try: the common addresses, and the rest.
pub fn common_and_rare(scan: &Scan, all: impl Iterator<Item = u8>) -> (Vec<u8>, Vec<u8>) {
    all.filter(|address| is_wanted(scan, *address)).partition(|address| matches!(address, 1..=16 | 247))
}

/// For each line that one of the family's polled models is shipped at, the requests that would find such a device.
pub fn factory_requests(
    scan: &Scan,
    transport: Transport,
    family: FamilyId,
    lines: &[(Line, u32)],
    request_for: impl Fn(&Device) -> Option<Request>,
) -> IndexMap<Line, Vec<Request>> {
    let allows_any =
        transport.sets_line() && scan.bauds.is_empty() && scan.framings.is_empty() && scan.flow == Flow::None;
    let mut requests = IndexMap::<Line, Vec<Request>>::new();
    for profile in scan.profiles.iter().filter(|it| it.protocol.family == family && it.protocol.stream.is_none()) {
        let device = Device::new(profile.clone(), "");
        let shipped = profile.other_bauds.iter().map(|&baud| Line { baud, ..profile.line }).chain([profile.line]);
        for line in shipped
            .filter(|line| is_wanted(scan, device.address) && (allows_any || lines.iter().any(|it| it.0 == *line)))
        {
            let known = requests.entry(line).or_default();
            known.extend(request_for(&device).filter(|request| !known.contains(request)));
        }
    }
    requests
}

pub(super) fn in_order(mut sweeps: Vec<Sweep>) -> VecDeque<Sweep> {
    sweeps.retain(|sweep| !sweep.requests.is_empty());
    sweeps.sort_by_key(|sweep| match sweep.pass {
        Pass::Factory => (0, u32::from(sweep.line.framing != Framing::N1)),
        Pass::First(rank) | Pass::Second(rank) => (1, rank),
    });
    let mut sweeps = VecDeque::from(sweeps);
    // Each sweep ends with a wait for late replies. A search of one line in one protocol needs that only once.
    if sweeps.len() > 1 && sweeps.iter().all(|sweep| (sweep.line, sweep.family) == (sweeps[0].line, sweeps[0].family)) {
        let (second, first): (Vec<_>, Vec<_>) =
            sweeps.split_off(1).into_iter().partition(|sweep| matches!(sweep.pass, Pass::Second(_)));
        for request in first.into_iter().flat_map(|sweep| sweep.requests) {
            if !sweeps[0].requests.contains(&request) {
                sweeps[0].requests.push(request);
            }
        }
        sweeps[0].pass = Pass::First(0);
        sweeps.extend(second);
    }
    sweeps
}
