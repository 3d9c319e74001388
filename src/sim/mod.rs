//! The simulator. [`bench::Bench`] puts the drivers' simulated devices on one line, and [`serve`] serves that.

pub mod bench;
pub mod demo;
pub mod gateway;
pub mod serve;
#[cfg(test)]
pub mod tests;
