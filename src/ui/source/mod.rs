//! What the screen shows: a bench, or a recording.

mod live;
mod replay;

use crate::model::PortId;
use crate::service::PortScan;
use crate::service::store::Store;
pub use live::Live;
pub use replay::Replay;

pub enum Source {
    Live(Live),
    Replay(Box<Replay>, Box<Store>),
}

impl Source {
    pub fn as_live(&self) -> Option<&Live> {
        if let Source::Live(live) = self { Some(live) } else { None }
    }

    pub fn scan(&self, port: PortId) -> Option<&PortScan> {
        self.as_live()?.scans.get(&port)
    }

    pub fn store(&self) -> &Store {
        match self {
            Source::Live(live) => &live.store,
            Source::Replay(_, store) => store,
        }
    }

    pub fn store_mut(&mut self) -> &mut Store {
        match self {
            Source::Live(live) => &mut live.store,
            Source::Replay(_, store) => store,
        }
    }

    /// Leaves the bench to others while `work` runs.
    pub fn unlocked<T>(&mut self, work: impl FnOnce() -> T) -> T {
        match self {
            Source::Live(live) => live.unlocked(work),
            Source::Replay(..) => work(),
        }
    }
}
