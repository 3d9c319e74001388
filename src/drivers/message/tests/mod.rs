//! Messages on fixed bytes, against devices that are played by hand, and from their simulator.

mod binary;
mod captures;
mod examples;
mod library;
mod manuals;
mod mistakes;
mod patterns;
mod profiles;
mod script;
mod shapes;
mod simulator;
mod soak;
mod traps;
