//! The order of a scan: the likeliest first.

use std::collections::VecDeque;
use std::time::Duration;

use super::Scan;
use crate::bus::device::Device;
use crate::bus::transport::Transport;
use crate::profile::Profile;
use crate::protocol::id2hp::Command;
use crate::protocol::line::{Framing, Line};
use crate::protocol::modbus::{Block, Table};
use crate::protocol::request::Request;
use crate::time::millis;

/// Each with how uncommon it is. A line is as uncommon as its baud and its framing together.
const BAUDS: [(u32, u32); 8] =
    [(9600, 0), (19_200, 0), (115_200, 1), (38_400, 2), (57_600, 3), (4800, 3), (2400, 4), (1200, 8)];
const PROBE_BAUDS: [(u32, u32); 10] = [
    (921_600, 0),
    (115_200, 2),
    (460_800, 5),
    (230_400, 5),
    (57_600, 7),
    (38_400, 7),
    (19_200, 7),
    (9600, 7),
    (4800, 9),
    (2400, 9),
];
const FRAMINGS: [(Framing, u32); 4] = [(Framing::N1, 0), (Framing::E1, 2), (Framing::N2, 4), (Framing::O1, 5)];
/// How much less likely the other addresses are than the first sixteen and the last.
const HIGH_ADDRESSES: u32 = 3;
/// How much less likely a device is to ignore a function that it lacks than to refuse it.
const SECOND_PASS: u32 = 2;
/// Up to here, every address is asked with both functions in the first pass.
const ASKED_BOTH_WAYS: u8 = 8;
/// How long replies are waited for after the last request of a sweep, and when an address is asked again.
pub const STRAGGLERS: Duration = millis(200);

pub struct Sweep {
    pub line: Line,
    pub probes: bool,
    pub factory: bool,
    /// Asks with function 03 those that were silent to 04. It is dropped once anything is found.
    pub second_pass: bool,
    pub requests: Vec<Request>,
    /// The silence before a request: the most that any model at this baud needs.
    pub rest: Duration,
    /// The same among the models that serve function 03.
    holding_rest: Duration,
}

impl Sweep {
    pub fn rest_before(&self, request: &Request) -> Duration {
        let is_holding = request.pdu().and_then(Block::read_by).is_some_and(|block| block.table == Table::Holding);
        if is_holding { self.holding_rest } else { self.rest }
    }

    pub fn pace(&self, scan: &Scan, request: &Request) -> Duration {
        self.line.wire_time(8) + scan.timeout.unwrap_or_default().max(self.rest_before(request))
    }

    pub fn duration(&self, scan: &Scan) -> Duration {
        self.requests.iter().map(|request| self.pace(scan, request)).sum::<Duration>() + STRAGGLERS
    }
}

fn ships_at(profile: &Profile, line: Line) -> bool {
    profile.line.baud == line.baud || profile.other_bauds.contains(&line.baud)
}

fn reads_only_inputs(profile: &Profile) -> bool {
    let serves =
        |table: Table| profile.modbus().is_some_and(|modbus| modbus.functions.contains(&table.read_function()));
    serves(Table::Input) && !serves(Table::Holding)
}

fn ranked<T: Copy>(given: &[T], usual: &[(T, u32)]) -> Vec<(T, u32)> {
    if given.is_empty() { usual.to_vec() } else { given.iter().map(|&choice| (choice, 0)).collect() }
}

pub fn sweeps(scan: &Scan, transport: Transport) -> VecDeque<Sweep> {
    let wanted = |address: &u8| scan.addresses.is_empty() || scan.addresses.iter().any(|range| range.contains(address));
    let sweep = |line: Line, probes: bool, factory, requests| {
        let rest_among = |counts: fn(&Profile) -> bool| {
            let models = scan.profiles.iter().filter(|profile| ships_at(profile, line) && counts(profile));
            let needed = models.map(|profile| profile.timing.rest).max().unwrap_or_default();
            // Time for a prompt device to begin its reply, so that it is not talked over.
            let rest = if probes { millis(5) } else { needed.max(millis(15)) + Duration::from_micros(500) };
            rest.max(line.frame_gap() * 2)
        };
        let (rest, holding_rest) = (rest_among(|_| true), rest_among(|profile| !reads_only_inputs(profile)));
        Sweep { line, probes, factory, second_pass: false, requests, rest, holding_rest }
    };
    let mut factory: Vec<Sweep> = vec![];
    let mut rest: Vec<(u32, Sweep)> = vec![];
    for probes in [false, true] {
        if if probes { scan.skip_probes || transport == Transport::ModbusTcp } else { scan.skip_modbus } {
            continue;
        }
        let mut lines: Vec<(Line, u32)> = ranked(&scan.bauds, if probes { &PROBE_BAUDS[..] } else { &BAUDS })
            .into_iter()
            .flat_map(|(baud, a)| {
                ranked(&scan.framings, &FRAMINGS).into_iter().map(move |(framing, b)| (Line { baud, framing }, a + b))
            })
            .filter(|(line, _)| !probes || line.framing == Framing::N1)
            .collect();
        // Probes are seldom moved to a slow baud, so naming one means Modbus unless probes were asked for.
        lines.retain(|(line, _)| !probes || scan.bauds.is_empty() || scan.skip_modbus || line.baud >= 57_600);
        if !transport.sets_line() {
            lines.truncate(1);
        }
        let polled = scan
            .profiles
            .iter()
            .filter(|profile| profile.stream().is_none() && profile.probe().is_some() == probes && wanted(&1));
        for profile in polled {
            let shipped = profile.other_bauds.iter().map(|&baud| Line { baud, ..profile.line }).chain([profile.line]);
            let allowed = |line: &Line| {
                lines.iter().any(|known| known.0 == *line)
                    || (transport.sets_line() && scan.bauds.is_empty() && scan.framings.is_empty())
            };
            for line in shipped.filter(allowed) {
                let request = match Device::new(profile.clone(), "").first_request() {
                    Request::Modbus { address, pdu } => Block::read_by(&pdu)
                        .map(|block| Request::Modbus { address, pdu: Block { count: 1, ..block }.read_request() }),
                    request => Some(request),
                };
                match factory.iter_mut().find(|sweep| sweep.line == line && sweep.probes == probes) {
                    Some(known) => known.requests.extend(request.filter(|request| !known.requests.contains(request))),
                    None => factory.push(sweep(line, probes, true, request.into_iter().collect())),
                }
            }
        }
        let ask = |address: u8, table| match probes {
            true => Request::probe(Some(address), Command::Pressures),
            false => Request::Modbus { address, pdu: Block { table, start: 0, count: 1 }.read_request() },
        };
        let addresses = (1..=255).chain(probes.then_some(0)).filter(wanted);
        let (low, high): (Vec<u8>, Vec<u8>) = addresses.partition(|address| matches!(address, 1..=16 | 247));
        for (line, rank) in lines {
            // A device should refuse a function that it lacks, but some stay silent, and asking everyone both ways takes
            // too long. So function 04 goes first where a model ships that has no other.
            let inputs_first = !probes && scan.profiles.iter().any(|it| ships_at(it, line) && reads_only_inputs(it));
            let (first, other) =
                if inputs_first { (Table::Input, Table::Holding) } else { (Table::Holding, Table::Input) };
            let both_ways = |address: &&u8| !probes && (**address <= ASKED_BOTH_WAYS || scan.timeout.is_some());
            let requests = |addresses: &[u8]| {
                let again = addresses.iter().filter(both_ways).map(|&address| ask(address, other));
                addresses.iter().map(|&address| ask(address, first)).chain(again).collect()
            };
            rest.push((rank, sweep(line, probes, false, requests(&low))));
            rest.push((rank + if probes { 0 } else { HIGH_ADDRESSES }, sweep(line, probes, false, requests(&high))));
            if inputs_first {
                let left = low.iter().chain(&high).filter(|address| !both_ways(address));
                let pass = sweep(line, probes, false, left.map(|&address| ask(address, other)).collect());
                rest.push((rank + HIGH_ADDRESSES + SECOND_PASS, Sweep { second_pass: true, ..pass }));
            }
        }
    }
    factory.sort_by_key(|sweep| sweep.line.framing != Framing::N1);
    rest.sort_by_key(|(rank, _)| *rank);
    let all = factory.into_iter().chain(rest.into_iter().map(|(_, sweep)| sweep));
    joined_if_alike(all.filter(|sweep| !sweep.requests.is_empty()).collect())
}

/// Each sweep ends with a wait for late replies, which a search of one line needs only once.
fn joined_if_alike(mut sweeps: VecDeque<Sweep>) -> VecDeque<Sweep> {
    let is_alike = sweeps.iter().all(|sweep| (sweep.line, sweep.probes) == (sweeps[0].line, sweeps[0].probes));
    if is_alike && sweeps.len() > 1 {
        let (second, first): (Vec<_>, Vec<_>) = sweeps.split_off(1).into_iter().partition(|sweep| sweep.second_pass);
        for request in first.into_iter().flat_map(|sweep| sweep.requests) {
            if !sweeps[0].requests.contains(&request) {
                sweeps[0].requests.push(request);
            }
        }
        sweeps[0].factory = false;
        sweeps.extend(second);
    }
    sweeps
}
