//! The ports of a command. It opens one that is free, and then serves others on it. It borrows one that a bench holds.

use std::io;
use std::time::Duration;

use super::bench::{Client, ClientKind, Phase, Role};
use super::channels::{Dropped, wake_this_thread};
use super::loan::{self, LoanError};
use super::remote::{self, RemoteError, title};
use super::running::{Holder, Launch, Service, ServiceError};
use super::socket::protocol::{Answer, FromGuest, Loan, Request, ToGuest};
use super::socket::{ConnectionError, Duplex};
use crate::files::sharing::{self, Grouped};
use crate::model::{Event, Job, JobId, PortId, Report, Setup};
use crate::platform::{clock, signals};
use crate::recording::recorder::Status;
use crate::time::millis;

/// How often to ask again who has a port, when its holder leaves just as it is asked.
const TRIES: usize = 50;
/// How long a stop waits for the report of a job that a bench is running for us.
const REPORT_PATIENCE: Duration = millis(1600);

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("{port} is busy: it is held by {}. read, get, set and do can share it. For anything else, attach to it or stop it", title(.holder))]
    Busy { port: String, holder: String },
    #[error("{0} is busy: {1}")]
    Remote(String, RemoteError),
    #[error(transparent)]
    Loan(#[from] LoanError),
    #[error(transparent)]
    Service(#[from] ServiceError),
    #[error(transparent)]
    Resources(#[from] io::Error),
}

/// Why a borrowed port is of no more use.
pub struct Lost {
    pub why: String,
    /// A job had been sent, and nothing is known of its outcome.
    pub is_in_doubt: bool,
}

struct Borrowed {
    holder: String,
    loan: Loan,
    link: Duplex<ToGuest>,
    dropped: u64,
}

enum Place {
    Own(PortId),
    Borrowed(Box<Borrowed>),
}

struct Entry {
    port: Grouped,
    place: Place,
    /// The job that a bench has been sent, and has yet to report on.
    job: Option<Job>,
}

pub struct CommandPorts {
    launch: Launch,
    /// Whether a port that a bench holds will do.
    may_borrow: bool,
    own: Option<(Service, Client)>,
    entries: Vec<Entry>,
    events: Vec<(PortId, Event)>,
    pub lost: Option<Lost>,
}

impl CommandPorts {
    /// Events will wake the calling thread.
    pub fn new(launch: Launch, may_borrow: bool) -> CommandPorts {
        CommandPorts { launch, may_borrow, own: None, entries: vec![], events: vec![], lost: None }
    }

    /// The devices of a borrowed port may be changed to suit its bench.
    pub fn open(&mut self, port: &mut Grouped) -> Result<PortId, OpenError> {
        let place = self.find_place(port)?;
        self.entries.push(Entry { port: port.clone(), place, job: None });
        Ok(PortId(u16::try_from(self.entries.len() - 1).map_err(io::Error::other)?))
    }

    fn find_place(&mut self, port: &mut Grouped) -> Result<Place, OpenError> {
        let (name, identity) = (port.setup.port.clone(), sharing::identity(&port.setup.port));
        for _ in 0..TRIES {
            let holder = match self.launch.is_shared.then(|| remote::holder_of(&name)).flatten() {
                Some(holder) => holder,
                None => match self.own()?.0.unless_held(&name, |bench| bench.open_port(port.setup.clone())) {
                    Ok(opened) => return Ok(Place::Own(opened?)),
                    Err(Holder(holder)) => holder,
                },
            };
            let is_read_only = self.launch.options.policy.read_only;
            match remote::ask(&holder, &Request::Borrow { port: identity.clone(), is_read_only }) {
                // A server may take a second connection.
                _ if !self.may_borrow && port.setup.transport.is_remote() => break,
                Ok((Answer::Lent(_), _)) if !self.may_borrow => return Err(OpenError::Busy { port: name, holder }),
                Ok((Answer::Lent(loan), connection)) => {
                    let only_reads = self.launch.role == Role::Read;
                    loan::adapt(port, self.launch.options.pins, &loan, &holder, only_reads)?;
                    let link = connection.duplex()?;
                    // If it has gone meanwhile, that shows when its messages are collected.
                    let _ = only_reads.then(|| link.send(&FromGuest::Read(port.setup.devices.clone())));
                    return Ok(Place::Borrowed(Box::new(Borrowed { holder, loan, link, dropped: 0 })));
                }
                Ok(_) => break,
                Err(RemoteError::Connection(_, ConnectionError::Closed)) => std::thread::sleep(millis(20)),
                Err(error) => return Err(OpenError::Remote(name, error)),
            }
        }
        Ok(Place::Own(self.own()?.0.bench.lock().open_port(port.setup.clone())?))
    }

    fn own(&mut self) -> Result<&(Service, Client), ServiceError> {
        let own = match self.own.take() {
            Some(own) => own,
            None => {
                let (service, kind) = (
                    Service::start(self.launch.clone())?,
                    ClientKind { is_host: true, is_watching: self.launch.role != Role::Record, ..ClientKind::PLAIN },
                );
                let (wants_all, mut is_fault) = (self.launch.role != Role::Record, only_faults());
                let wants = move |_, event: &Event| wants_all || is_fault(event);
                let client = service.bench.lock().clients.join(kind, wake_this_thread(), wants);
                (service, client)
            }
        };
        Ok(self.own.insert(own))
    }

    /// The port with all the devices that are known to be on it.
    pub fn setup(&self, port: PortId) -> Setup {
        match &self.entries[usize::from(port.0)] {
            Entry { port, place: Place::Borrowed(borrowed), .. } => loan::with_neighbours(&port.setup, &borrowed.loan),
            Entry { port, .. } => port.setup.clone(),
        }
    }

    /// The bench whose `--read-only` binds the port, as a message calls it.
    pub fn read_only_holder(&self, port: PortId) -> Option<String> {
        let Place::Borrowed(borrowed) = &self.entries[usize::from(port.0)].place else { return None };
        borrowed.loan.is_read_only.then(|| title(&borrowed.holder))
    }

    /// A port takes the next job once the last has reported.
    pub fn submit(&mut self, port: PortId, job: Job) {
        let entry = &mut self.entries[usize::from(port.0)];
        match (&entry.place, &self.own) {
            (Place::Own(id), Some((service, client))) => {
                let refusal = service.bench.lock().submit(client, *id, job).err();
                self.events.extend(refusal.map(|why| (port, Event::Done(JobId::unique(), Report::failed(why).into()))));
            }
            (Place::Own(_), None) => {}
            // If the bench has gone, that shows when its messages are collected.
            (Place::Borrowed(borrowed), _) => {
                drop(borrowed.link.send(&FromGuest::Submit(entry.job.insert(job).clone().into())))
            }
        }
    }

    /// Of jobs, it has only the steps and reports of this command's.
    pub fn events(&mut self) -> Vec<(PortId, Event)> {
        if let Some((service, client)) = &self.own {
            let mut bench = service.bench.lock();
            bench.tick(clock::now());
            if bench.phase == Phase::Stopping {
                signals::end();
            }
            drop(bench);
            let index = |own| self.entries.iter().position(|entry| matches!(entry.place, Place::Own(id) if id == own));
            let renumbered = |(own, event)| Some((PortId(index(own)? as u16), event));
            self.events.extend(client.events.take().into_iter().filter_map(renumbered));
        }
        for index in 0..self.entries.len() {
            while let (Place::Borrowed(borrowed), None) = (&self.entries[index].place, &self.lost)
                && let Some(message) = borrowed.link.next().transpose()
            {
                self.take_message(index, message.ok());
            }
        }
        std::mem::take(&mut self.events)
    }

    /// `None` is for the end of the connection.
    fn take_message(&mut self, index: usize, message: Option<ToGuest>) {
        let (id, entry) = (PortId(index as u16), &mut self.entries[index]);
        let Place::Borrowed(borrowed) = &mut entry.place else { return };
        let (holder, port) = (title(&borrowed.holder), &entry.port.setup.port);
        let (mut why, is_in_doubt) = match message {
            Some(ToGuest::Events(events)) => {
                entry.job.take_if(|_| events.iter().any(|event| matches!(event, Event::Done(..))));
                return self.events.extend(events.into_iter().map(|event| (id, event)));
            }
            Some(ToGuest::Dropped(count)) => return borrowed.dropped = count,
            Some(ToGuest::Released { is_pending }) => (format!("{holder} no longer holds {port}"), is_pending),
            None => (format!("{holder}, which held {port}, has gone"), entry.job.is_some()),
        };
        // Another command has merely ended. A bench is stopped to free its ports, so those are left free.
        if self.may_borrow && !is_in_doubt && !borrowed.loan.role.has_screen() {
            let Err(error) = self.take_over(index) else { return };
            why = error.to_string();
        }
        self.lost = Some(Lost { why, is_in_doubt });
    }

    fn take_over(&mut self, index: usize) -> Result<(), OpenError> {
        // A process that was killed may close its port after its socket.
        std::thread::sleep(millis(50));
        self.entries[index].place = self.find_place(&mut self.entries[index].port.clone())?;
        self.entries[index].job.take().into_iter().for_each(|job| self.submit(PortId(index as u16), job));
        Ok(())
    }

    /// Cancels the jobs that have not begun to write, and gives the others a moment. Their last events can still be
    /// collected. Returns how the recording ended.
    pub fn stop(&mut self) -> Option<Status> {
        self.may_borrow = false;
        for index in 0..self.entries.len() {
            let deadline = clock::now() + REPORT_PATIENCE;
            while let Entry { place: Place::Borrowed(borrowed), job: Some(_), .. } = &self.entries[index]
                && borrowed.link.send(&FromGuest::Cancel).is_ok()
                && let Some(message) = borrowed.link.wait(deadline - clock::now())
            {
                self.take_message(index, Some(message));
            }
        }
        match &self.own {
            Some((service, _)) => service.stop(),
            None => self.launch.recorder.finish(),
        }
    }

    /// What was not collected in time.
    pub fn dropped(&self) -> Dropped {
        let own = self
            .own
            .iter()
            .flat_map(|(service, client)| [service.bench.lock().ports.dropped(), client.events.dropped()]);
        let of_entry = |entry: &Entry| if let Place::Borrowed(borrowed) = &entry.place { borrowed.dropped } else { 0 };
        let borrowed = Dropped { samples: self.entries.iter().map(of_entry).sum(), frames: 0 };
        own.fold(borrowed, |sum, it| Dropped { samples: sum.samples + it.samples, frames: sum.frames + it.frames })
    }
}

/// Bad frames, and each device's first sample after any trouble.
fn only_faults() -> impl FnMut(&Event) -> bool {
    let mut sampled = std::collections::HashSet::new();
    move |event| match event {
        Event::Frame(frame) => frame.verdict.is_bad(),
        Event::Sample(sample) => sampled.insert(sample.device),
        Event::Log(..) => {
            sampled.clear();
            true
        }
        _ => true,
    }
}
