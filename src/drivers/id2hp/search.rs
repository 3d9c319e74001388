//! What a scan asks of the addresses of probes on RS-485.

use std::sync::Arc;

use async_trait::async_trait;

use super::commands::{Command, FAMILY, request_to};
use super::schema::spec_of;
use crate::bus::driver_of;
use crate::bus::scan::{Pass, Search, Sweep, common_and_rare, factory_requests, ranked_lines};
use crate::model::{Device, DeviceAddress, Frame, Framing, Line, Profile, Request, Scan, Transport};
use crate::time::millis;

/// Each with its rank: the higher, the less common.
const BAUDS: [(u32, u32); 10] = [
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

pub struct Id2hpSearch;

#[async_trait(?Send)]
impl Search for Id2hpSearch {
    fn name(&self) -> &'static str {
        "id2hp"
    }

    fn sweeps(&self, scan: &Scan, transport: Transport) -> Vec<Sweep> {
        if transport == Transport::Gateway {
            return vec![];
        }
        // Probes are seldom moved to a slow baud. So if the user names one, we try it only if probes were asked for too.
        let allows = |it: Line| {
            it.framing == Framing::N1
                && it.check_binary().is_ok()
                && (scan.bauds.is_empty() || scan.families == [FAMILY] || it.baud >= 57_600)
        };
        let lines = ranked_lines(scan, transport, &BAUDS, allows);
        let sweep = |line: Line, pass, requests| {
            let delay = millis(5).max(line.frame_gap() * 2);
            Sweep { family: FAMILY, noun: "probe address", line, pass, requests, delay, short_delay: None }
        };
        let first_poll = |device: &Device| Some(driver_of(&device.profile).presence_request(device));
        let factory = factory_requests(scan, transport, FAMILY, &lines, first_poll).into_iter();
        let factory = factory.map(|(line, requests)| sweep(line, Pass::Factory, requests));
        let (common, rare) = common_and_rare(scan, (1..=255).chain([0]));
        let requests =
            |all: &[u8]| all.iter().map(|&it| self.usual_request(DeviceAddress::Number(FAMILY, it))).collect();
        let at_line =
            |(line, rank)| [&common, &rare].map(|addresses| sweep(line, Pass::First(rank), requests(addresses)));
        factory.chain(lines.into_iter().flat_map(at_line)).collect()
    }

    fn usual_request(&self, to: DeviceAddress) -> Request {
        request_to(to, Command::Pressures, &[])
    }

    fn identify_overheard(&self, _: &[&Frame], profiles: &[Arc<Profile>]) -> Option<Arc<Profile>> {
        profiles.iter().find(|profile| spec_of(profile).is_some_and(|spec| !spec.usb)).cloned()
    }
}
