//! A Modbus TCP server in front of the bench's buses. Each request becomes a job, so it takes its turn with the polls
//! and passes the same guards. It is sent once: asking again is its master's business.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::Notify;
use tokio::time::timeout;

use super::listener::{LastUse, note_use};
use crate::drivers::modbus::adu::{self, Adu, FAMILY};
use crate::drivers::modbus::generic_profile_like;
use crate::drivers::modbus::pdu::{self, Exception};
use crate::drivers::modbus::request::request_for;
use crate::model::{Device, DeviceAddress, Event, Failure, Job, Level, PortId, Report};
use crate::service::{Bench, Client, ClientKind, Phase, SharedBench};

/// How long a new connection may say nothing, and a request may take to arrive whole.
const FIRST_PATIENCE: Duration = Duration::from_secs(10);
const FRAME_PATIENCE: Duration = Duration::from_secs(2);
/// A request that has waited this long, beyond its device's own timeout, is withdrawn. Its master has given up.
const TURN_PATIENCE: Duration = Duration::from_secs(4);
const LONGEST_PDU: usize = 253;

struct Master {
    bench: SharedBench,
    client: Client,
    has_event: Arc<Notify>,
    name: String,
    may_write: bool,
    /// Its refused writes are logged once.
    was_refused: bool,
}

/// Ends at anything that is not Modbus TCP, since the next request could not be found in what follows.
pub async fn serve(mut stream: TcpStream, last_use: LastUse, bench: SharedBench, may_write: bool) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let (has_event, name) = (Arc::new(Notify::new()), format!("the gateway's client {}", stream.peer_addr()?));
    timeout(FIRST_PATIENCE, stream.peek(&mut [0])).await??;
    let (notify, kind) = (has_event.clone(), ClientKind { is_read_only: !may_write, ..ClientKind::PLAIN });
    let client = bench.lock().clients.join(kind, Box::new(move || notify.notify_one()), |_, _| false);
    let mut master = Master { bench, client, has_event, name, may_write, was_refused: false };
    while stream.peek(&mut [0]).await? > 0 {
        let (transaction, unit, request) = timeout(FRAME_PATIENCE, read_request(&mut stream)).await??;
        note_use(&last_use);
        let function = request[0];
        let reply = master.relay(unit, request).await.unwrap_or_else(|code| vec![function | pdu::EXCEPTION, code.0]);
        timeout(FRAME_PATIENCE, stream.write_all(&Adu::Tcp.wrap(transaction, unit, &reply))).await??;
    }
    Ok(())
}

/// Its transaction id, its unit and its PDU, which is not empty.
async fn read_request(stream: &mut TcpStream) -> io::Result<(u16, u8, Vec<u8>)> {
    let (transaction, protocol) = (stream.read_u16().await?, stream.read_u16().await?);
    let length = if protocol == 0 { usize::from(stream.read_u16().await?) } else { 0 };
    if !(2..=LONGEST_PDU + 1).contains(&length) {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let (unit, mut request) = (stream.read_u8().await?, vec![0; length - 1]);
    stream.read_exact(&mut request).await.map(|_| (transaction, unit, request))
}

/// The one Modbus device that has this address. Any other address is on the bench's Modbus port, if it has only one.
/// Address 0 reaches every device, so it is passed on only if the bench itself uses it.
fn route(bench: &Bench, unit: u8) -> Option<(PortId, Arc<Device>)> {
    let all: Vec<_> = bench.store.devices.iter().filter(|it| it.device.profile.protocol.family == FAMILY).collect();
    let named: Vec<_> =
        all.iter().filter(|it| it.device.bus_address() == DeviceAddress::Number(FAMILY, unit)).collect();
    match (&named[..], all.first()?) {
        ([only], _) => Some((only.port, only.device.clone())),
        ([], first) if unit != 0 && all.iter().all(|other| other.port == first.port) => {
            let generic = generic_profile_like(&first.device.profile, bench.profiles.iter())?;
            let Device { line, timing, .. } = *first.device;
            Some((
                first.port,
                Arc::new(Device { address: unit, line, timing, ..Device::new(generic, &first.device.port) }),
            ))
        }
        _ => None,
    }
}

impl Master {
    async fn relay(&mut self, unit: u8, request: Vec<u8>) -> Result<Vec<u8>, Exception> {
        let (port, id, patience) = {
            let mut bench = self.bench.lock();
            if request[0] == 0 || request[0] & pdu::EXCEPTION != 0 {
                return Err(Exception::FUNCTION);
            } else if !pdu::is_read(&request) && !self.may_write {
                if !std::mem::replace(&mut self.was_refused, true) {
                    let text = format!("Refused a write from {}. --gateway-writes would allow it", self.name);
                    let now = bench.store.now;
                    bench.store.log(now, Level::Warning, &text);
                }
                return Err(Exception::FUNCTION);
            }
            let (port, device) =
                route(&bench, unit).filter(|_| bench.phase == Phase::Running).ok_or(Exception::NO_PATH)?;
            let patience = TURN_PATIENCE + device.timing.timeout;
            let job = Job::Relay { request: request_for(&device, request), device, master: self.name.clone() };
            (port, bench.submit(&self.client, port, job).map_err(|_| Exception::BUSY)?, patience)
        };
        let report = match timeout(patience, self.report()).await {
            Ok(report) => report,
            Err(_) => {
                self.bench.lock().cancel(port, id);
                self.report().await
            }
        };
        reply_of(*report)
    }

    async fn report(&self) -> Box<Report> {
        loop {
            let done = |(_, event)| if let Event::Done(_, report) = event { Some(report) } else { None };
            match self.client.events.take().into_iter().find_map(done) {
                Some(report) => return report,
                None => self.has_event.notified().await,
            }
        }
    }
}

fn reply_of(report: Report) -> Result<Vec<u8>, Exception> {
    match report.reply {
        Some(Ok(Some(frame))) => adu::open(&frame).map(|(_, reply)| reply.into()).ok_or(Exception::NO_RESPONSE),
        Some(Err(Failure::Refused(refusal))) => Err(refusal.code.map_or(Exception::NO_RESPONSE, Exception)),
        Some(Err(Failure::Link(_) | Failure::Forbidden(_) | Failure::Unsupported(_))) => Err(Exception::NO_PATH),
        Some(_) => Err(Exception::NO_RESPONSE),
        // It never had its turn.
        None => Err(Exception::BUSY),
    }
}
