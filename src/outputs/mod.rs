//! What a bench gives to other programs: metrics, MQTT, a gateway to its bus, an alarm command, and samples as text.
//!
//! Each output is a client of the bench, and none can hold it up. What one cannot pass on is dropped and counted.

mod alarm_command;
pub mod format;
mod gateway;
mod influx;
mod listener;
mod metrics;
mod mqtt;
pub mod samples;
mod start;
#[cfg(test)]
mod tests;

pub use start::{OutputError, Outputs};
