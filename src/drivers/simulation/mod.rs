//! What the simulated devices of every family share.

mod faults;
mod instrument;
mod scenes;

pub use {faults::*, instrument::*, scenes::*};
