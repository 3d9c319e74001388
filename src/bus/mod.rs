//! One port's state machine, for any protocol. It has no I/O and no clock.
//!
//! [`Bus`] is the outside: bytes, jobs and the time go in, and bytes to send, events and the next deadline come
//! out. Inside, polling, writes and scans are `async` functions, so that they read in the order in which they happen.
//! No runtime is involved: `Bus::step` polls them, and they wait only on a [`BusHandle`].
//!
//! Each concern has a type that owns its state, and knows none of the others. `state.rs` joins them.

mod alarms;
mod connection;
mod decoder;
mod diagnosis;
mod driver;
pub mod explain;
mod family;
mod handle;
mod hazard_check;
pub mod job;
mod late_replies;
mod link_status;
mod lookalike_replies;
mod other_masters;
mod plan;
mod poll;
mod port;
mod retry;
pub mod scan;
mod scheduler;
mod send;
mod send_guard;
mod state;
pub mod stream;

#[cfg(test)]
pub mod tests;
mod traffic;
mod transaction;

pub use late_replies::{GatewayGuard, ReplyWindow};
pub use {decoder::Decoder, diagnosis::Statistics, handle::BusHandle, send_guard::Hazard, transaction::Transaction};
pub use {driver::*, family::*, plan::*, port::*, retry::*};
