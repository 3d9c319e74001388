//! Where the screen's events come from: live ports, or a recording.

mod live;

mod recording;
mod replay;
mod scan;

use crate::model::PortId;
pub use live::Live;

pub use replay::Replay;
pub use scan::{PortScan, ScanPhase};

pub enum Source {
    Live(Box<Live>),
    Replay(Box<Replay>),
}

impl Source {
    pub fn as_live(&self) -> Option<&Live> {
        if let Source::Live(live) = self { Some(live) } else { None }
    }

    pub fn scan(&self, port: PortId) -> Option<&PortScan> {
        self.as_live()?.scans.get(&port)
    }
}
