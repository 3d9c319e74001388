//! Fixed frames on fixed bytes, and from their simulator.

mod profiles;
mod simulator;
