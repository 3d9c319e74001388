//! Finds the devices on a port without harming any. It listens first, then rules out the devices that other protocols'
//! bytes could harm, and only then asks, with reads.

mod adapter_echo;
mod ask_by_profile;
mod listen;
mod progress_and_findings;
pub(super) mod search;
pub(super) mod stages;
mod sweep_addresses;

pub use progress_and_findings::BRIEF_LISTEN;
pub use search::*;
pub use stages::{LONG_LISTEN, advice};
