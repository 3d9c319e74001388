//! A bench at work: the thread that keeps it ticking, its socket, and its orderly end.

use std::io;
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::thread::Thread;
use std::time::Duration;

use parking_lot::Mutex;

use super::bench::{Bench, Phase, Recording, Role, SharedBench};
use super::channels::{Consumer, Options};
use super::ports::PortThreads;
use super::registration::Registration;
use super::server::{Server, Viewer};
use super::socket::{Folder, NoFolder};
use crate::files::profiles::Profiles;
use crate::files::serving::BenchName;
use crate::files::sharing;
use crate::platform::clock;
use crate::recording::recorder::{Recorder, Rotation, Status};
use crate::time::millis;

/// Slow ports' frames and samples are taken in this often, unless a client wants them sooner.
const TICK: Duration = millis(500);
/// How long a stop waits for other people's jobs, and then for the clients to have been told.
const GUESTS_PATIENCE: Duration = Duration::from_secs(10);
const FAREWELL_PATIENCE: Duration = millis(500);

#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error("a bench named {0} is running already. Attach to it, stop it, or give another --name")]
    NameTaken(String),
    #[error(transparent)]
    NoFolder(#[from] NoFolder),
    #[error("the bench cannot start: {0}")]
    Resources(#[from] io::Error),
}

#[derive(Clone)]
pub struct Launch {
    pub role: Role,
    pub name: BenchName,
    /// The user chose the name, so no other will do.
    pub is_name_given: bool,
    /// Whether other processes may find it.
    pub is_shared: bool,
    pub options: Options,
    pub profiles: Profiles,
    pub recorder: Recorder,
    pub rotation: Rotation,
    pub viewer: Option<Viewer>,
}

impl Launch {
    /// For a command that has no screen.
    pub fn of(role: Role, options: Options) -> Launch {
        let name = BenchName::like(&format!("{role}-{}", std::process::id()));
        let (profiles, recorder, rotation) = Default::default();
        Launch {
            role,
            name,
            is_name_given: false,
            is_shared: true,
            options,
            profiles,
            recorder,
            rotation,
            viewer: None,
        }
    }

    fn register(&self) -> Result<Registration, ServiceError> {
        let (folder, name) = (Folder::find()?, self.name.as_str());
        Registration::new(folder.clone(), name, !self.is_name_given).map_err(|error| match error.kind() {
            io::ErrorKind::AddrInUse => ServiceError::NameTaken(name.into()),
            _ => NoFolder(folder.0, error).into(),
        })
    }
}

pub struct Service {
    pub bench: SharedBench,
    /// `None` once it has stopped, or if it could have no socket. It then works alone.
    registration: Arc<Mutex<Option<Registration>>>,
    clients: Arc<()>,
}

impl Service {
    pub fn start(launch: Launch) -> Result<Service, ServiceError> {
        let mut registration = match launch.is_shared.then(|| launch.register()).transpose() {
            Err(ServiceError::NoFolder(_)) if launch.role != Role::Kept => None,
            registered => registered?,
        };
        let Launch { role, name, options, profiles, recorder, rotation, viewer, .. } = launch;
        let ticker = Arc::new(OnceLock::<Thread>::new());
        let to_wake = ticker.clone();
        let wake = Box::new(move || to_wake.get().into_iter().for_each(Thread::unpark));
        let consumer = Arc::new(Consumer::default());
        let ports = PortThreads::new(options.clone(), recorder.clone(), wake, consumer.clone());
        let mut bench = Bench::new(clock::now(), role, ports, options, profiles);
        bench.name = registration.as_ref().map_or(name.as_str(), |it| &it.name).into();
        bench.recording = Recording::new(recorder, rotation);
        let (bench, clients) = (Arc::new(Mutex::new(bench)), Arc::new(()));
        connect(&consumer, &bench);
        registration.iter_mut().try_for_each(|it| it.serve(Server::new(bench.clone(), viewer, &clients)))?;
        let service = Service { bench, registration: Arc::new(Mutex::new(registration)), clients };
        let (bench, registration) = (service.bench.clone(), service.registration.clone());
        let thread =
            std::thread::Builder::new().name("bench".into()).spawn(move || keep_ticking(&bench, &registration))?;
        ticker.get_or_init(|| thread.thread().clone());
        Ok(service)
    }

    /// Runs `open` unless another bench holds the port, and otherwise gives that bench's name.
    pub fn unless_held<T>(&self, port: &str, open: impl FnOnce(&mut Bench) -> T) -> Result<T, Holder> {
        // The lock keeps the claim from being given up as unused before the port is open.
        let mut registration = self.registration.lock();
        match registration.as_mut().and_then(|it| it.claim(&sharing::identity(port))) {
            Some(holder) => Err(Holder(holder)),
            None => Ok(open(&mut self.bench.lock())),
        }
    }

    /// Lets other processes know at once of the ports that have been opened.
    pub fn update_claims(&self) {
        tick(&self.bench, &self.registration);
    }

    /// Lets other people's jobs end, closes the ports and the recording, and tells the clients. Returns how the
    /// recording ended, the first time.
    pub fn stop(&self) -> Option<Status> {
        let mut bench = self.bench.lock();
        if bench.phase == Phase::Stopped {
            return None;
        }
        bench.request_stop();
        let deadline = clock::now() + GUESTS_PATIENCE;
        while bench.clients.has_jobs_of_guests() && clock::now() < deadline {
            parking_lot::MutexGuard::unlocked(&mut bench, || std::thread::sleep(millis(10)));
            bench.tick(clock::now());
        }
        bench.ports.stop();
        bench.tick(clock::now());
        let (recorder, demo) = (bench.recording.recorder.clone(), bench.demo.take());
        drop((bench, demo));
        drop(self.registration.lock().take());
        // The ports have stopped by now, so the recording has their last bytes.
        let recorded = recorder.finish();
        let mut bench = self.bench.lock();
        (bench.recording.last, bench.phase) = (recorded.clone(), Phase::Stopped);
        bench.clients.wake_all();
        drop(bench);
        let deadline = clock::now() + FAREWELL_PATIENCE;
        while Arc::strong_count(&self.clients) > 1 && clock::now() < deadline {
            std::thread::sleep(millis(2));
        }
        recorded
    }
}

/// The name of the bench that holds a port.
pub struct Holder(pub String);

/// Even a panic leaves the devices as they were found.
impl Drop for Service {
    fn drop(&mut self) {
        self.stop();
    }
}

fn connect(consumer: &Arc<Consumer>, bench: &SharedBench) {
    let (weak_consumer, bench) = (Arc::downgrade(consumer), Arc::downgrade(bench));
    let take_in = move || {
        if let Some((consumer, bench)) = weak_consumer.upgrade().zip(bench.upgrade())
            && let Some(mut bench) = bench.try_lock()
        {
            bench.take_in_events();
            consumer.is_watched.store(bench.clients.is_watched(), Ordering::Relaxed);
        }
    };
    consumer.is_watched.store(true, Ordering::Relaxed);
    consumer.take_in.get_or_init(|| Box::new(take_in));
}

fn keep_ticking(bench: &SharedBench, registration: &Mutex<Option<Registration>>) {
    while tick(bench, registration) != Phase::Stopped {
        std::thread::park_timeout(TICK);
    }
}

fn tick(bench: &SharedBench, registration: &Mutex<Option<Registration>>) -> Phase {
    let (mut registration, mut bench) = (registration.lock(), bench.lock());
    bench.tick(clock::now());
    let (phase, held) = (bench.phase, bench.held());
    drop(bench);
    registration.iter_mut().filter(|_| phase == Phase::Running).for_each(|it| it.update(&held));
    phase
}
