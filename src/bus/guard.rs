//! Protects a USB ID2HP that was taken for something else. It obeys `@` and a letter wherever they appear, so that an
//! RS-485 request for address 90, which begins `@Z`, would erase its calibration.

use std::time::Duration;

use super::exchange::Ask;
use super::failure::Failure;
use super::transport::Transport;
use super::wire::Wire;
use crate::profile::blocks;
use crate::protocol::id2hp::{self, Command};
use crate::protocol::is_idle;
use crate::protocol::line::Line;
use crate::protocol::modbus::{Block, Envelope, Table};
use crate::protocol::request::Request;
use crate::time::millis;

const LISTEN: Duration = millis(60);
/// After an unclear answer, which may have been another master's talk.
const LISTEN_AGAIN: Duration = millis(1100);
const BRIEF: Duration = millis(200);
const PATIENT: Duration = millis(1000);
/// A probe that has just been plugged in is deaf and silent during its power-up test.
const POWER_UP: Duration = millis(2100);

pub const IS_USB_PROBE: &str = "this is an ID2HP on USB, which would take part of the request as a command to change \
                                itself. It was not sent. Use the profile id2hp-usb";

impl Wire {
    /// For whoever has the turn: the bytes that arrive in a while.
    pub async fn overhear(&self, duration: Duration) -> Result<Vec<u8>, Failure> {
        self.state().overheard = Some(vec![]);
        let slept = self.sleep(duration).await;
        let heard = self.state().overheard.take().unwrap_or_default();
        slept.map(|()| heard)
    }

    /// For whoever has the turn. A quick look, which a slow or starting probe can escape: it makes no line safe.
    pub async fn finds_usb_probe(&self, line: Line) -> Result<bool, Failure> {
        self.hears_usb_probe(line, BRIEF).await
    }

    /// Only silence rules a probe out: anything unclear is a failure.
    async fn hears_usb_probe(&self, line: Line, timeout: Duration) -> Result<bool, Failure> {
        let layout = id2hp::usual_layout(Command::AllSensors);
        let ask = Ask {
            request: Request::probe(None, Command::Serial),
            line,
            timeout,
            rest: Duration::ZERO,
            presence_only: true,
        };
        let mut unclear = Failure::Silent;
        for listen in [LISTEN, LISTEN_AGAIN, LISTEN] {
            let heard = self.overhear(listen).await?;
            if (0..heard.len()).filter(|&at| layout.fit(&heard[at..]).found().is_some()).count() >= 2 {
                return Ok(true);
            }
            if listen == LISTEN_AGAIN && !heard.iter().all(is_idle) {
                return Err(Failure::NeverSilent);
            }
            match self.exchange(&ask).await {
                Ok(_) => return Ok(true),
                Err(failure) if failure.is_absence() => return Ok(false),
                Err(failure) if failure.is_final() || failure == Failure::NeverSilent => return Err(failure),
                Err(failure) => unclear = failure,
            }
        }
        Err(Failure::Forbidden(format!(
            "nothing was sent, since a USB ID2HP could not be ruled out on this port ({unclear})"
        )))
    }

    pub fn would_endanger_usb_probe(&self, ask: &Ask) -> bool {
        let state = self.state();
        let is_ruled_out = state.setup.transport == Transport::ModbusTcp
            || state.has_modbus_answer
            || state.safe_lines.contains(&ask.line);
        !is_ruled_out
            && !state.setup.has_usb_probe()
            && id2hp::endangers_usb_probe(state.last_sent_byte, &ask.request.encode(Envelope::Rtu, 0))
    }

    /// A read, of the same device as `ask`, in which no probe could find a command.
    fn harmless_read(&self, ask: &Ask) -> Option<Ask> {
        let Request::Modbus { address, pdu } = &ask.request else { return None };
        let own = Block::read_by(pdu);
        let table = own.map_or(Table::Holding, |block| block.table);
        // A device may be silent about registers that it lacks, so those that it is known to have come first.
        let device = self.state().setup.at(ask.request.station()).cloned();
        let planned = device.map(|device| blocks::plan(&device.profile, &device.acquired())).unwrap_or_default();
        let known = planned.into_iter().map(|read| read.block).chain(own.map(|block| Block { count: 1, ..block }));
        let reads = known.chain((0..8).map(|start| Block { table, start, count: 1 }));
        let read = |block: Block| Request::Modbus { address: *address, pdu: block.read_request() };
        let asks = reads.map(|block| Ask { request: read(block), presence_only: true, ..ask.clone() });
        asks.into_iter().find(|ask| !self.would_endanger_usb_probe(ask))
    }

    /// For whoever has the turn, before a request that would harm a probe. No probe answers in Modbus, even to refuse.
    pub async fn rule_out_usb_probe(&self, ask: &Ask) -> Result<(), Failure> {
        let (line, timeout) = (ask.line, ask.timeout);
        if let Some(read) = self.harmless_read(ask).filter(|_| !ask.presence_only)
            && self.overhear(LISTEN).await?.iter().all(is_idle)
        {
            match self.exchange(&read).await {
                Err(failure) if failure.is_fatal() => return Err(failure),
                _ if self.state().has_modbus_answer => return Ok(()),
                _ => {}
            }
        }
        let starting = {
            let state = self.state();
            state.linked_at + POWER_UP - state.now
        };
        if self.hears_usb_probe(line, timeout.max(PATIENT).max(starting)).await?
            || (!starting.is_zero() && self.hears_usb_probe(line, BRIEF * 2).await?)
        {
            return Err(Failure::Forbidden(IS_USB_PROBE.into()));
        }
        self.state().safe_lines.push(line);
        Ok(())
    }
}
