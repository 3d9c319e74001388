//! Messages on fixed bytes, against devices that are played by hand, and from their simulator.

mod binary;
mod mistakes;
mod patterns;
mod profiles;
mod shapes;
mod simulator;
mod soak;
mod traps;
