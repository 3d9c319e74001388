//! The part of the profile language that every protocol shares: loading a profile, and the values of its fields as
//! devices give them and as users type them. No I/O and no clock.

pub mod encoding;
pub mod formula;
pub mod input;
pub mod latest;
pub mod load;
pub mod reading;
#[cfg(test)]
mod tests;
