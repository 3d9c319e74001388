//! The ports that one process holds, all that is known of them, and what clients can ask of them.
//!
//! Nothing here waits, and the time is given to `tick`. So clients share it under one lock, and tests run it on a
//! simulated clock.

mod clients;
mod devices;
mod error;
mod recording;
mod scan;
mod scanning;
mod state;
mod tick;

pub use clients::{Client, ClientKind};
pub use error::PortError;
pub use recording::Recording;
pub use scan::{PortScan, ScanPhase};
pub use state::{Bench, HeldPort, Phase, Role, SharedBench};
