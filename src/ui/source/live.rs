//! A viewer's hold on a bench.

use std::ops::{Deref, DerefMut};
use std::path::PathBuf;
use std::time::Duration;

use parking_lot::{ArcMutexGuard, RawMutex};

use crate::model::{Job, JobId, Level, PortId};
use crate::service::{Bench, Client, ClientKind, PortError, SharedBench, wake_this_thread};

/// What a bench said in its first seconds is also shown to a viewer who comes in that time.
const YOUTH: Duration = Duration::from_secs(5);

/// It has the bench locked, except inside [`Live::unlocked`], where the viewer does all its waiting.
pub struct Live {
    bench: ArcMutexGuard<RawMutex, Bench>,
    pub client: Client,
    /// How many of the bench's notices have been shown.
    seen: u64,
    /// Hex that was typed and sent, the latest first, and whether a CRC was added.
    pub sent: Vec<(String, bool)>,
    /// What this viewer's paths are relative to. It is empty if that is the bench's own folder.
    pub folder: PathBuf,
}

impl Live {
    /// The bench of a host ends when the host leaves.
    pub fn join(bench: &SharedBench, is_host: bool, is_read_only: bool) -> Live {
        let (mut bench, kind) =
            (bench.lock_arc(), ClientKind { is_host, is_viewer: true, is_watching: true, is_read_only });
        let client = bench.clients.join(kind, wake_this_thread(), |_, _| false);
        let seen = if bench.store.now - bench.since < YOUTH { 0 } else { bench.notices.count() };
        Live { bench, client, seen, sent: vec![], folder: PathBuf::new() }
    }

    pub fn unlocked<T>(&mut self, work: impl FnOnce() -> T) -> T {
        ArcMutexGuard::unlocked_fair(&mut self.bench, work)
    }

    pub fn is_host(&self) -> bool {
        self.client.kind.is_host
    }

    pub fn is_read_only(&self) -> bool {
        self.client.kind.is_read_only || self.options.policy.read_only
    }

    pub fn submit(&mut self, port: PortId, job: Job) -> Result<JobId, PortError> {
        self.bench.submit(&self.client, port, job)
    }

    /// The latest of those that have not been shown.
    pub fn take_notice(&mut self) -> Option<(Level, String)> {
        let seen = std::mem::replace(&mut self.seen, self.bench.notices.count());
        self.bench.notices.after(seen).next_back().cloned()
    }
}

impl Deref for Live {
    type Target = Bench;

    fn deref(&self) -> &Bench {
        &self.bench
    }
}

impl DerefMut for Live {
    fn deref_mut(&mut self) -> &mut Bench {
        &mut self.bench
    }
}
