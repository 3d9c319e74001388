//! The bus against the simulator, on a simulated clock.

mod alarms;
mod diagnoses;
mod dirty;
mod guards;
pub mod jobs;
mod late;
mod line_errors;
mod new_family;
mod polling;
pub mod rig;
mod scanning;
pub mod scripted;
pub mod seen;
mod serialising;
mod soak;
mod streams;
mod vectors;
