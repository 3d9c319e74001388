//! What the simulated devices of every family share.

mod factors;
mod faults;
mod sensor_values;
mod traits;

pub use {faults::*, sensor_values::*, traits::*};
