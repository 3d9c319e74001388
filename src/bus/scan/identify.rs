//! Tells which model is at an address, by the marks in the profiles.

use std::sync::Arc;
use std::time::Duration;

use super::Scanner;
use super::order::Sweep;
use super::sweep::PROPERLY;
use crate::bus::exchange::Ask;
use crate::bus::failure::Failure;
use crate::bus::job::occupant::is_same_device;
use crate::profile::reading::Image;
use crate::profile::{Mark, Origin, Profile};
use crate::protocol::id2hp::Command;
use crate::protocol::line::Line;
use crate::protocol::modbus::{self, Block};
use crate::protocol::request::{Request, Station};
use crate::time::millis;

/// The least that a device is given, however prompt it has been.
const BRIEFEST: Duration = millis(150);

fn marks(profile: &Profile) -> &[Mark] {
    profile.modbus().map_or(&[], |modbus| &modbus.identify)
}

impl Scanner<'_> {
    /// The models that can be told, a user's own first.
    fn candidates(&self) -> Vec<Arc<Profile>> {
        let mut profiles: Vec<_> =
            self.scan.profiles.iter().filter(|profile| !marks(profile).is_empty()).cloned().collect();
        profiles.sort_by_key(|profile| profile.origin == Origin::BuiltIn);
        profiles
    }

    /// What a device is called when nothing tells its model.
    fn plain_model(&self, station: Station) -> Option<Arc<Profile>> {
        let fits = |profile: &&Arc<Profile>| match station {
            Station::Probe(_) => profile.probe().is_some_and(|probe| !probe.usb),
            _ => profile.modbus().is_some_and(|modbus| modbus.browse),
        };
        self.scan.profiles.iter().find(fits).cloned()
    }

    pub(super) fn model_overheard(&self, station: Station, image: &Image) -> Option<Arc<Profile>> {
        let told = self
            .candidates()
            .into_iter()
            .find(|profile| marks(profile).iter().all(|mark| mark.holds_in(image) == Some(true)));
        told.or_else(|| self.plain_model(station))
    }

    /// Asks an address that has shown signs of life, and reports it if it answers for itself.
    pub(super) async fn confirm(&mut self, station: Station, sweep: &Sweep) -> Result<(), Failure> {
        let address = station.address().unwrap_or_default();
        let mut requests: Vec<Request> =
            sweep.requests.iter().filter(|request| request.station() == station).cloned().collect();
        if requests.is_empty() {
            let pdu = Block { table: modbus::Table::Holding, start: 0, count: 1 }.read_request();
            requests.push(if let Station::Probe(_) = station {
                Request::probe(Some(address), Command::Pressures)
            } else {
                Request::Modbus { address, pdu }
            });
        }
        let timeout = PROPERLY.max(self.scan.timeout.unwrap_or_default());
        let mut ask =
            Ask { request: requests[0].clone(), line: sweep.line, timeout, rest: sweep.rest, presence_only: true };
        let mut failure = Failure::Silent;
        // No reply that is still owed to the sweep can pass for the answer to this request. So its answer shows the
        // device's true pace, and even its timeout sees those replies in. A longer read of a table that it serves draws
        // an answer even from a device that ignores other functions.
        let longer_read = |&table| Block { table, start: 0, count: 2 }.read_request();
        let fence = matches!(station, Station::Modbus(_)).then(|| {
            let since = self.first_asked.get(&(station, sweep.line.baud)).map(|&when| self.wire.now() - when);
            (
                Request::Modbus {
                    address,
                    pdu: self.served.get(&station).map_or(vec![modbus::REPORT_ID], longer_read),
                },
                since.unwrap_or_default().clamp(BRIEFEST, timeout),
            )
        });
        let reads = requests.iter().cycle().take(requests.len() + 1).map(|request| (request.clone(), timeout));
        for next in fence.into_iter().chain(reads) {
            (ask.request, ask.timeout) = next;
            let asked_at = self.wire.now();
            let answer = self.wire.ask(&ask).await;
            failure = answer.clone().err().unwrap_or(failure);
            if answer.is_ok() || failure.is_refusal() {
                // Now that its pace is known, a function that it ignores need not cost a whole timeout.
                ask.timeout = ((self.wire.now() - asked_at) * 3).clamp(BRIEFEST, timeout);
                self.wire.state().holds.clear(station);
                let told =
                    if let Station::Modbus(address) = station { self.tell_model(address, ask).await? } else { None };
                if let Some(profile) = told.or_else(|| self.plain_model(station)) {
                    self.report_once(&profile, station, sweep.line).await?;
                }
                return Ok(());
            } else if failure.is_final() || failure == Failure::NeverSilent {
                return Err(failure);
            }
        }
        self.hint(format!(
            "A reply named address {address}{}, but asking that address gives: {failure}.",
            self.transport.at(sweep.line)
        ));
        Ok(())
    }

    /// On a virtual port, one device answers at every line.
    async fn report_once(&mut self, profile: &Arc<Profile>, station: Station, line: Line) -> Result<(), Failure> {
        let known = self.listed.iter().find(|known| known.station() == station);
        match known.cloned() {
            Some(known) if is_same_device(self.wire, &known, line).await? => {
                self.found.push((station, line));
                self.hint(format!("{} answers alike at other line settings, and is listed once.", known.name()));
            }
            _ => self.report(profile, station, line, false),
        }
        Ok(())
    }

    async fn tell_model(&self, address: u8, mut ask: Ask) -> Result<Option<Arc<Profile>>, Failure> {
        ask.presence_only = false;
        let usual_rest = ask.rest;
        'profiles: for profile in self.candidates() {
            ask.rest = usual_rest.max(profile.timing.rest);
            for mark in marks(&profile) {
                ask.request =
                    Request::Modbus { address, pdu: mark.block().map_or(vec![modbus::REPORT_ID], Block::read_request) };
                let answer = match self.wire.ask(&ask).await {
                    Err(Failure::Damaged(_) | Failure::Garbled(..)) => self.wire.read(&ask).await,
                    answer => answer,
                };
                let frame = match answer {
                    Ok(frame) => frame,
                    Err(failure) if failure.is_fatal() || failure == Failure::NeverSilent => return Err(failure),
                    Err(_) => continue 'profiles,
                };
                let data = frame.modbus().and_then(|(_, pdu)| pdu.get(2..)).unwrap_or_default();
                let mut image = Image::default();
                mark.block().into_iter().for_each(|block| image.put(block, &block.unpack(data)));
                let holds = match mark {
                    Mark::ServerId(text) => data.windows(text.len()).any(|window| window == text.as_bytes()),
                    Mark::Register { .. } => mark.holds_in(&image) == Some(true),
                };
                if !holds {
                    continue 'profiles;
                }
            }
            return Ok(Some(profile));
        }
        Ok(None)
    }
}
