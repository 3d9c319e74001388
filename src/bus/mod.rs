//! One port's state machine, for any protocol. It has no I/O and no clock.
//!
//! [`Bus`] is the outside: bytes, jobs and the time go in, and bytes to send, events and the next deadline come
//! out. Inside, polling, writes and scans are `async` functions, so that they read in the order in which they happen.
//! No runtime is involved: `Bus::step` polls them, and they wait only on a [`BusHandle`].
//!
//! Each concern has a type that owns its state, and knows none of the others. `shared_state.rs` joins them.

mod alarms;
mod decoder;
mod detect_hazard;
mod diagnosis;
mod driver;
mod family;
mod in_step;
pub mod inspect_frame;
pub mod job;
mod late_replies;
mod link_status;
mod lookalike_replies;
mod other_masters;
mod poll;
mod public_api;
mod reconnect;
mod retry;
pub mod scan;
mod scheduler;
mod send;
mod send_guard;
mod seven_bit_diagnosis;
mod shared_state;
mod stay_in_step;
pub mod streaming_device;
mod task_handle;
mod write_steps;

mod line_activity;
#[cfg(test)]
pub mod tests;
mod transaction;

pub use alarms::Alarms;
pub use late_replies::{GatewayGuard, ReplyWindow};
pub use poll::OFFLINE_RETRY;
pub use stay_in_step::CheckedRound;
pub use {
    decoder::Decoder, diagnosis::Statistics, send_guard::Hazard, task_handle::BusHandle, transaction::Transaction,
};
pub use {driver::*, family::*, public_api::*, retry::*, write_steps::*};
