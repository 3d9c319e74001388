//! The bus against the simulator, on a simulated clock.

mod alarms;
mod diagnoses;
mod dirty;
mod gateway;
mod guards;
mod jobs;
mod late;
mod line_errors;
mod polling;
pub mod rig;
mod scanning;
mod seen;
mod sniffing;
mod soak;
mod streams;
mod vectors;
