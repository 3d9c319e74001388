//! One process owns each port, and serves everybody else.
//!
//! A [`Bench`] holds the ports' threads, the store and the recording. A [`Service`] keeps it ticking and answers on its
//! socket. Screens and outputs are its clients. A command uses [`CommandPorts`], which opens a port that is free, and
//! is the guest of the bench that holds one that is not.

mod bench;
mod channels;
mod command_ports;
mod feed;
mod guest;
mod loan;
mod port;
mod ports;
mod registration;
pub mod remote;
mod running;
mod server;
pub mod socket;
pub mod store;

pub use bench::{Bench, Client, ClientKind, Phase, PortError, PortScan, Role, ScanPhase, SharedBench};
pub use channels::{Options, wake_this_thread};
pub use command_ports::{CommandPorts, Lost};
pub use running::{Launch, Service};
#[cfg(test)]
pub use {channels::Command, channels::Dropped, ports::Ports};
