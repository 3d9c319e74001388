//! What a scan asks of Modbus addresses, and how it tells the model that answers.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use super::adu::{Adu, FAMILY, open};
use super::pdu::{Block, REPORT_ID, Table};
use super::read_plan::nth_read;
use super::register_image::RegisterImage;
use super::request::{block_of, request_in, request_like, unpack};
use super::schema::{IdentityCheck, adu_of, spec_of};
use crate::bus::scan::{Pass, Search, Sweep, common_and_rare, factory_requests, ranked_lines};
use crate::bus::{BusHandle, Transaction, request_with_retry};
use crate::model::{Device, DeviceAddress, Failure, Frame, Line, Origin, Profile, Request, Scan, Transport};
use crate::time::millis;

/// Each with its rank: the higher, the less common.
const BAUDS: [(u32, u32); 8] =
    [(9600, 0), (19_200, 0), (115_200, 1), (38_400, 2), (57_600, 3), (4800, 3), (2400, 4), (1200, 8)];
/// What is added to the rank for the addresses other than the first sixteen and the last.
const RARE_ADDRESSES: u32 = 3;
/// What is added for a device that ignores a function that it lacks, where it should refuse it.
const SECOND_PASS: u32 = 2;
/// Up to here, every address is asked with both functions in the first pass.
const ASKED_BOTH_WAYS: u8 = 8;

pub struct ModbusSearch;

fn ships_at(profile: &Profile, line: Line) -> bool {
    profile.line.baud == line.baud || profile.other_bauds.contains(&line.baud)
}

fn reads_only_inputs(profile: &Profile) -> bool {
    spec_of(profile).is_some_and(|spec| spec.reads(Table::Input) && !spec.reads(Table::Holding))
}

/// A search is made in RTU.
fn read_request(address: u8, block: Block) -> Request {
    request_in(Adu::Rtu, address, block.read_request())
}

fn read(address: u8, table: Table, count: u16) -> Request {
    read_request(address, Block { table, start: 0, count })
}

/// The delay before a request is the longest that any model at this baud needs, if it serves that function.
fn sweep(scan: &Scan, line: Line, pass: Pass, requests: Vec<Request>) -> Sweep {
    let delay_among = |counts: fn(&Profile) -> bool| {
        let own = scan.profiles.iter().filter(|profile| profile.protocol.family == FAMILY);
        let models = own.filter(|profile| ships_at(profile, line) && counts(profile));
        let needed = models.map(|profile| profile.timing.request_delay).max().unwrap_or_default();
        // A prompt device needs some time to begin its reply, or the next request would collide with it.
        (needed.max(millis(15)) + Duration::from_micros(500)).max(line.frame_gap() * 2)
    };
    let is_holding: fn(&Request) -> bool = |request| block_of(request).is_some_and(|it| it.table == Table::Holding);
    let short_delay = Some((delay_among(|profile| !reads_only_inputs(profile)), is_holding));
    Sweep { family: FAMILY, noun: "address", line, pass, requests, delay: delay_among(|_| true), short_delay }
}

fn checks(profile: &Profile) -> &[IdentityCheck] {
    spec_of(profile).map_or(&[], |spec| &spec.identify)
}

/// The models that can be told from others, a user's own first.
fn candidates(profiles: &[Arc<Profile>], adu: Adu) -> impl Iterator<Item = &Arc<Profile>> {
    let mut models: Vec<_> =
        profiles.iter().filter(|profile| !checks(profile).is_empty() && adu_of(profile) == adu).collect();
    models.sort_by_key(|profile| profile.origin == Origin::BuiltIn);
    models.into_iter()
}

fn generic(profiles: &[Arc<Profile>], adu: Adu) -> Option<&Arc<Profile>> {
    profiles.iter().find(|it| it.protocol.family == FAMILY && it.protocol.is_generic() && adu_of(it) == adu)
}

async fn passes(bus: &BusHandle, check: &IdentityCheck, transaction: &Transaction) -> Result<bool, Failure> {
    let answer = match bus.request(transaction).await {
        Err(Failure::Damaged(..) | Failure::Garbled(..)) => request_with_retry(bus, transaction).await,
        answer => answer,
    };
    let (frame, mut image) = match answer {
        Ok(frame) => (frame, RegisterImage::default()),
        Err(failure) if failure.is_fatal() || failure == Failure::NeverSilent => return Err(failure),
        Err(_) => return Ok(false),
    };
    check.block().into_iter().for_each(|block| image.put(block, &unpack(block, &frame)));
    let (_, pdu) = open(&frame).unwrap_or_default();
    let data = pdu.get(2..).unwrap_or_default();
    Ok(match check {
        IdentityCheck::ServerId(text) => data.windows(text.len()).any(|window| window == text.as_bytes()),
        IdentityCheck::Register { .. } => check.holds_in(&image) == Some(true),
    })
}

#[async_trait(?Send)]
impl Search for ModbusSearch {
    fn name(&self) -> &'static str {
        "modbus"
    }

    fn sweeps(&self, scan: &Scan, transport: Transport) -> Vec<Sweep> {
        let lines = ranked_lines(scan, transport, &BAUDS, |line| line.check_binary().is_ok());
        let first_register = |device: &Device| {
            // A built-in model that a scan could not name is not worth the wait at each of its bauds.
            let profile = &device.profile;
            let is_sought =
                profile.origin != Origin::BuiltIn || profile.protocol.is_generic() || !checks(profile).is_empty();
            let block = if is_sought && adu_of(profile) == Adu::Rtu { block_of(&nth_read(device, 0)) } else { None };
            block.map(|block| read_request(device.address, Block { count: 1, ..block }))
        };
        let factory = factory_requests(scan, transport, FAMILY, &lines, first_register).into_iter();
        let mut sweeps: Vec<_> = factory.map(|(line, requests)| sweep(scan, line, Pass::Factory, requests)).collect();
        let (common, rare) = common_and_rare(scan, 1..=255);
        for (line, rank) in lines {
            // A device should refuse a function that it lacks, but some stay silent, and asking every address both ways
            // takes too long. So function 04 goes first at the bauds of the models that have no other.
            let inputs_first = scan.profiles.iter().any(|it| ships_at(it, line) && reads_only_inputs(it));
            let (first, other) =
                if inputs_first { (Table::Input, Table::Holding) } else { (Table::Holding, Table::Input) };
            let both_ways = |address: &&u8| **address <= ASKED_BOTH_WAYS || scan.timeout.is_some();
            for (addresses, rank) in [(&common, rank), (&rare, rank + RARE_ADDRESSES)] {
                let again = addresses.iter().filter(both_ways).map(|&address| read(address, other, 1));
                let requests = addresses.iter().map(|&address| read(address, first, 1)).chain(again).collect();
                sweeps.push(sweep(scan, line, Pass::First(rank), requests));
            }
            if inputs_first {
                let left = common.iter().chain(&rare).filter(|address| !both_ways(address));
                let requests = left.map(|&address| read(address, other, 1)).collect();
                sweeps.push(sweep(scan, line, Pass::Second(rank + RARE_ADDRESSES + SECOND_PASS), requests));
            }
        }
        sweeps
    }

    fn usual_request(&self, to: DeviceAddress) -> Request {
        read(to.number().unwrap_or_default(), Table::Holding, 1)
    }

    /// A longer read of a table that the device has served gets an answer even if it ignores other functions.
    fn distinct_request(&self, to: DeviceAddress, last_reply: Option<&Frame>) -> Option<Request> {
        let (address, served) = (to.number()?, last_reply.and_then(open).and_then(|(_, pdu)| Table::read_by(pdu[0])));
        Some(served.map_or(request_in(Adu::Rtu, address, vec![REPORT_ID]), |table| read(address, table, 2)))
    }

    async fn identify(&self, bus: &BusHandle, last: Transaction, scan: &Scan) -> Result<Option<Arc<Profile>>, Failure> {
        let adu = Adu::for_request(&last.request);
        'profiles: for profile in candidates(&scan.profiles, adu) {
            let request_delay = last.request_delay.max(profile.timing.request_delay);
            for check in checks(profile) {
                let request = request_like(&last.request, check.block().map_or(vec![REPORT_ID], Block::read_request));
                if !passes(bus, check, &Transaction { request, request_delay, ..last }).await? {
                    continue 'profiles;
                }
            }
            return Ok(Some(profile.clone()));
        }
        Ok(generic(&scan.profiles, adu).cloned())
    }

    fn identify_overheard(&self, answers: &[&Frame], profiles: &[Arc<Profile>]) -> Option<Arc<Profile>> {
        let mut image = RegisterImage::default();
        for (block, answer) in answers.iter().filter_map(|it| Some((block_of(it.request.as_ref()?)?, it))) {
            image.put(block, &unpack(block, answer));
        }
        let fits = |profile: &&Arc<Profile>| checks(profile).iter().all(|check| check.holds_in(&image) == Some(true));
        let adu = answers.first().and_then(|answer| answer.request.as_deref()).map_or(Adu::Rtu, Adu::for_request);
        candidates(profiles, adu).find(fits).or(generic(profiles, adu)).cloned()
    }
}
