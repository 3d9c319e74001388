//! Finds the devices on a port without harming any. It listens first, then rules out the devices that other protocols'
//! bytes could harm, and only then asks, with reads.

mod echoes;
mod listen;
pub(super) mod run;
mod scanner;
pub(super) mod search;
mod sweep;

pub use run::{LONG_LISTEN, advice};
pub use scanner::BRIEF_LISTEN;

pub use search::*;
